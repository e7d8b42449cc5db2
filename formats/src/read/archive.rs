//! Zip archives. Members are unpacked into files that have no name, so a member's name never
//! becomes a path, and nothing can stay behind.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use zip::ZipArchive;
use zip::result::ZipError;

use super::Format;
use super::open::Context;
use crate::error::{Fault, listed, quoted};
use crate::names::{extension, relation_name};

pub(super) struct Archive {
    zip: ZipArchive<BufReader<File>>,
    /// The name of each member, in the archive's order.
    names: Vec<String>,
}

impl Archive {
    pub(super) fn open(file: File) -> Result<Self, Fault> {
        let zip = ZipArchive::new(BufReader::new(file))?;
        let names = zip.file_names().map(|name| Ok(name?.replace('\\', "/")));
        let names = names.collect::<Result<_, Fault>>()?;
        Ok(Self { zip, names })
    }

    /// The member that holds the rows. Takes the layer, unless that is one within the member.
    pub(super) fn choose(&self, layer: &mut Option<String>) -> Result<String, Fault> {
        if self.names.iter().any(|name| name == "[Content_Types].xml" || name == "mimetype") {
            return Err(Fault::file("this is a spreadsheet or a document; save it as CSV"));
        }
        let hidden = |name: &str| name.rsplit('/').next().is_none_or(|last| last.starts_with('.'));
        let members = |suits: fn(&Path) -> bool| -> Vec<&String> {
            self.names.iter().filter(|name| !hidden(name) && suits(Path::new(name))).collect()
        };
        let mut data = members(|path| Format::of_extension(path).is_some());
        if data.is_empty() {
            data = members(|path| matches!(extension(path).as_str(), "txt" | "dat" | "gz"));
        }
        let Some(wanted) = layer.clone() else {
            return match data[..] {
                [only] => Ok(only.clone()),
                [] => Err(Fault::File(format!(
                    "the archive holds no file of a known format, only {}",
                    listed(&self.names)
                ))),
                _ => Err(Fault::several_layers(&data)),
            };
        };
        let called = |name: &&String| {
            Path::new(name).ends_with(&wanted) || relation_name(name).eq_ignore_ascii_case(&wanted)
        };
        let matches: Vec<_> = match self.names.iter().find(|name| **name == wanted) {
            Some(exact) => vec![exact],
            None => data.iter().copied().filter(called).collect(),
        };
        match (&matches[..], &data[..]) {
            (_, &[only]) if extension(Path::new(only)) == "gpkg" && *only != wanted => {
                Ok(only.clone())
            }
            (&[one], _) => {
                *layer = None;
                Ok(one.clone())
            }
            ([], _) => Err(Fault::no_layer(&wanted, &data)),
            _ => Err(Fault::several_layers(&matches)),
        }
    }

    /// The member of this name, in any letter case if none is spelled exactly so.
    pub(super) fn unpack(&mut self, name: &str, context: &Context) -> Result<Option<File>, Fault> {
        let exact = self.names.iter().position(|known| known == name);
        let loose = || self.names.iter().position(|known| known.eq_ignore_ascii_case(name));
        let Some(index) = exact.or_else(loose) else { return Ok(None) };
        let member = self.zip.by_index(index).map_err(|error| match error {
            ZipError::Io(_) | ZipError::InvalidArchive(_) => error.into(),
            _ => Fault::File(format!("cannot unpack {}: {error}; unzip it first", quoted(name))),
        })?;
        context.spool(member).map(Some)
    }
}

impl From<ZipError> for Fault {
    fn from(error: ZipError) -> Self {
        match error {
            ZipError::Io(error) => error.into(),
            _ => Self::damaged(error),
        }
    }
}
