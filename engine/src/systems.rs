//! Making sure that the inputs of a join are in one coordinate system.

use outcore_formats::Crs;
use parking_lot::Mutex;

use crate::{Error, Input, Result, printable};

/// The systems that the inputs have declared so far. A file may do so in its header, in its rows, or
/// after them.
pub(crate) struct Systems<'a> {
    inputs: &'a [Input],
    /// `None` if they need not agree.
    declared: Option<Mutex<Vec<Option<Crs>>>>,
}

impl<'a> Systems<'a> {
    pub(crate) fn new(inputs: &'a [Input], must_agree: bool) -> Self {
        Self { inputs, declared: must_agree.then(|| Mutex::new(vec![None; inputs.len()])) }
    }

    /// Takes note of an input's system. Fails if another input has declared a different one.
    pub(crate) fn note(&self, input: usize, crs: Option<&Crs>) -> Result<()> {
        let (Some(declared), Some(crs)) = (&self.declared, crs) else { return Ok(()) };
        let mut declared = declared.lock();
        if declared[input].as_ref().is_some_and(|known| known.definition() == crs.definition()) {
            return Ok(());
        }
        let system_of = |at: usize| if at == input { Some(crs) } else { declared[at].as_ref() };
        let mut systems =
            self.inputs.iter().enumerate().filter_map(|(at, of)| Some((of, system_of(at)?)));
        if let Some((first, own)) = systems.next()
            && let Some((second, other)) = systems.find(|(_, other)| !other.same_as(own))
        {
            let [own, other] = [own, other].map(|crs| printable(&crs.to_string()));
            return Err(Error::Systems(format!(
                "{} is in {own}, but {} is in {other}; reproject one, or pass --ignore-crs if they \
                 are the same",
                first.file(),
                second.file()
            )));
        }
        declared[input] = Some(crs.clone());
        Ok(())
    }
}
