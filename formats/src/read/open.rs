//! From a path to the reader of its format.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::charset::Charset;
use super::stream::Stream;
use super::{Format, Opened, Progress, ReadOptions, geojson, shapefile, table};
use crate::Error;
use crate::error::{Fault, quoted};
use crate::names::extension;

/// The checked options, and what must live as long as the reader.
pub(super) struct Context {
    pub(super) options: ReadOptions,
    pub(super) charset: Option<Charset>,
    pub(super) progress: Progress,
    scratch: Vec<TempDir>,
}

impl Context {
    pub(super) fn new(options: &ReadOptions) -> Result<Self, Error> {
        if !matches!(options.columns.len(), 0 | 1 | 2 | 4) {
            return Err(Error::Option(format!(
                "--columns takes one column (WKT or WKB), two (x,y) or four (xmin,ymin,xmax,ymax), \
                 not {}",
                options.columns.len()
            )));
        }
        if matches!(options.delimiter, Some(b'"' | b'\r' | b'\n' | 0x80..)) {
            let cause = "the delimiter must be an ASCII character other than a quote or a line end";
            return Err(Error::Option(cause.into()));
        }
        let charset = options.encoding.as_deref().map(|label| {
            Charset::from_label(label).ok_or_else(|| {
                Error::Option(format!(
                    "unknown encoding {label:?}; try utf-8, utf-16le, windows-1252 or cp850"
                ))
            })
        });
        let (options, progress) = (options.clone(), Progress::default());
        Ok(Self { options, charset: charset.transpose()?, progress, scratch: vec![] })
    }

    pub(super) fn open(&mut self, path: &Path) -> Result<(Format, Opened), Fault> {
        let mut stream = self.stream(path)?;
        let mut name = path.to_owned();
        if stream.is_gzip() {
            stream = stream.gunzip()?;
            name.set_extension("");
        }
        if stream.head.is_empty() {
            return Err(Fault::file("the file is empty"));
        }
        if matches!(extension(&name).as_str(), "dbf" | "shx" | "prj" | "cpg") {
            return Err(Fault::file("this is a side file of a Shapefile; name the .shp file"));
        }
        let named = Format::of_extension(&name);
        let binary = named.filter(|format| !matches!(format, Format::Csv | Format::GeoJson));
        let format = self.options.format.or(by_signature(&stream.head)).or(binary);
        if let Some(layer) = &self.options.layer
            && format != Some(Format::GeoPackage)
        {
            return Err(Fault::File(format!(
                "no layer {}; only GeoPackages and zip archives have layers",
                quoted(layer)
            )));
        }
        match format {
            Some(format @ Format::Shapefile) => {
                Ok((format, shapefile::open(&self.seekable(path, stream)?, self)?))
            }
            None | Some(Format::Csv | Format::GeoJson) => {
                let text = stream.into_text(self.charset)?;
                let json = matches!(text.head.trim_ascii_start(), [b'{' | geojson::SEPARATOR, ..]);
                match format.or(json.then_some(Format::GeoJson)).or(named) {
                    Some(Format::GeoJson) => Ok((Format::GeoJson, geojson::open(text))),
                    _ => Ok((Format::Csv, table::open(text, &self.options)?)),
                }
            }
            Some(format) => Err(Fault::File(format!("this build cannot read {format}"))),
        }
    }

    fn stream(&self, path: &Path) -> Result<Stream, Fault> {
        if path == Path::new("-") {
            return Ok(Stream::new(Box::new(self.progress.watch(io::stdin())), None)?);
        }
        let file = File::open(path).map_err(Fault::Io)?;
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(Fault::file("this is a directory; name a file in it"));
        }
        let length = metadata.is_file().then_some(metadata.len());
        self.progress.restart(length.unwrap_or(0));
        Ok(Stream::new(Box::new(self.progress.watch(file)), length)?)
    }

    /// The path of a regular file with the stream's bytes: its own, or a temporary copy.
    fn seekable(&mut self, path: &Path, stream: Stream) -> Result<PathBuf, Fault> {
        if stream.length.is_some() {
            return Ok(path.to_owned());
        }
        let copy = self.scratch_dir()?.join("input");
        io::copy(&mut stream.into_reader(), &mut File::create(&copy)?)?;
        Ok(copy)
    }

    /// A new directory that is removed when reading ends.
    pub(super) fn scratch_dir(&mut self) -> Result<PathBuf, Fault> {
        let parent = self.options.temp_dir.clone().unwrap_or_else(std::env::temp_dir);
        let dir = TempDir::with_prefix_in("outcore-", &parent).map_err(|error| {
            Fault::File(format!("cannot unpack it into {}: {error}", parent.display()))
        })?;
        let path = dir.path().to_owned();
        self.scratch.push(dir);
        Ok(path)
    }
}

fn by_signature(head: &[u8]) -> Option<Format> {
    match head {
        [0, 0, 0x27, 0x0a, ..] => Some(Format::Shapefile),
        [b'f', b'g', b'b', 0..=8, b'f', b'g', b'b', ..] => Some(Format::FlatGeobuf),
        // A table's first column may be called PAR1, but no control character follows then.
        [b'P', b'A', b'R', b'1', 0..=8 | 0x0e..=0x1f, ..] => Some(Format::Parquet),
        _ => head.starts_with(b"SQLite format 3\0").then_some(Format::GeoPackage),
    }
}
