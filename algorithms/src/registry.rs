//! The list of algorithms that the command line, `auto`, experiments and tests all read.

use outcore_theory::{Query, suggest};

use crate::{Algorithm, Auto, Error, Result, join, plan};

/// Join algorithms by name. `auto` is always there, and chooses among the others.
///
/// ```
/// # use outcore_algorithms::Registry;
/// let algorithm = Registry::default().create("nested-loop")?;
/// assert_eq!(algorithm.about().name, "nested-loop");
/// # Ok::<(), outcore_algorithms::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Registry {
    makers: Vec<fn() -> Box<dyn Algorithm>>,
}

/// All of outcore's algorithms.
impl Default for Registry {
    fn default() -> Self {
        let mut registry = Self { makers: Vec::new() };
        join::register(&mut registry);
        plan::register(&mut registry);
        registry
    }
}

impl Registry {
    /// Adds an algorithm, in place of any other of its name.
    pub fn register<A: Algorithm + Default + 'static>(&mut self) -> &mut Self {
        let name = A::default().about().name;
        self.makers.retain(|make| make().about().name != name);
        self.makers.push(|| Box::new(A::default()));
        self
    }

    /// Each algorithm with its default options, `auto` first.
    pub fn algorithms(&self) -> impl Iterator<Item = Box<dyn Algorithm>> {
        let auto: Box<dyn Algorithm> = Box::new(Auto::among(self.clone()));
        std::iter::once(auto).chain(self.named())
    }

    /// Each algorithm but `auto`.
    pub(crate) fn named(&self) -> impl Iterator<Item = Box<dyn Algorithm>> {
        self.makers.iter().map(|make| make())
    }

    /// The algorithm of this name, with its default options.
    pub fn create(&self, name: &str) -> Result<Box<dyn Algorithm>> {
        self.algorithms().find(|each| each.about().name.eq_ignore_ascii_case(name)).ok_or_else(
            || {
                let names: Vec<_> = self.algorithms().map(|each| each.about().name).collect();
                let help = suggest(name, names);
                Error::Usage(format!("there is no algorithm `{name}`; {help}"))
            },
        )
    }

    /// The names of the algorithms that can run `query`.
    pub fn accepting(&self, query: &Query) -> Vec<&'static str> {
        let able = self.algorithms().filter(|each| each.accepts(query).is_ok());
        able.map(|each| each.about().name).collect()
    }
}
