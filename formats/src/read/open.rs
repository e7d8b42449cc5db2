//! From a path to the reader of its format.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use super::charset::Charset;
use super::stream::{Stream, read_some};
use super::{Format, Opened, Progress, ReadOptions, geojson, shapefile, table};
use crate::Error;
use crate::error::{Fault, quoted};
use crate::names::extension;

/// Where bytes come from.
enum Origin {
    Path(PathBuf),
    #[cfg(feature = "zip")]
    Member {
        archive: super::archive::Archive,
        name: String,
        unpacked: File,
    },
}

/// The checked options, and the progress that a reader reports.
pub(super) struct Context {
    pub(super) options: ReadOptions,
    pub(super) charset: Option<Charset>,
    pub(super) progress: Progress,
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
        Ok(Self { options, charset: charset.transpose()?, progress })
    }

    pub(super) fn open(&mut self, path: &Path) -> Result<(Format, Opened), Fault> {
        let stream = if path == Path::new("-") {
            Stream::new(Box::new(self.progress.watch(io::stdin())), None)?
        } else {
            self.stream(File::open(path).map_err(Fault::Io)?)?
        };
        let origin = Origin::Path(path.to_owned());
        if stream.is_zip() {
            return self.open_archive(&origin, stream);
        }
        self.open_stream(origin, path.to_owned(), stream)
    }

    #[cfg(feature = "zip")]
    fn open_archive(&mut self, origin: &Origin, stream: Stream) -> Result<(Format, Opened), Fault> {
        let mut archive = super::archive::Archive::open(self.seekable(origin, stream)?)?;
        let name = archive.choose(&mut self.options.layer)?;
        let unpacked = archive.unpack(&name, self)?.ok_or_else(|| Fault::damaged(quoted(&name)))?;
        let (path, stream) = (PathBuf::from(&name), self.stream(unpacked.try_clone()?)?);
        self.open_stream(Origin::Member { archive, name, unpacked }, path, stream)
    }

    #[cfg(not(feature = "zip"))]
    fn open_archive(&mut self, _: &Origin, _: Stream) -> Result<(Format, Opened), Fault> {
        Err(Fault::file("this build cannot read zip archives"))
    }

    fn open_stream(
        &self,
        mut origin: Origin,
        mut name: PathBuf,
        mut stream: Stream,
    ) -> Result<(Format, Opened), Fault> {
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
                let shp = self.seekable(&origin, stream)?;
                let side_file = |extension: &str| self.side_file(&mut origin, extension);
                Ok((format, shapefile::open(shp, side_file, self)?))
            }
            #[cfg(feature = "flatgeobuf")]
            Some(format @ Format::FlatGeobuf) => Ok((format, super::flatgeobuf::open(stream)?)),
            #[cfg(feature = "geopackage")]
            Some(format @ Format::GeoPackage) => Ok((format, self.open_database(&origin, stream)?)),
            #[cfg(feature = "parquet")]
            Some(format @ Format::Parquet) => {
                Ok((format, super::parquet::open(self.seekable(&origin, stream)?, self)?))
            }
            None | Some(Format::Csv | Format::GeoJson) => {
                let text = stream.into_text(self.charset)?;
                let json = matches!(text.head.trim_ascii_start(), [b'{' | geojson::SEPARATOR, ..]);
                match format.or(json.then_some(Format::GeoJson)).or(named) {
                    Some(Format::GeoJson) => Ok((Format::GeoJson, geojson::open(text))),
                    _ => Ok((Format::Csv, table::open(text, &self.options)?)),
                }
            }
            #[allow(unreachable_patterns, reason = "reached where features are off")]
            Some(format) => Err(Fault::File(format!("this build cannot read {format}"))),
        }
    }

    fn stream(&self, file: File) -> Result<Stream, Fault> {
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(Fault::file("this is a directory; name a file in it"));
        }
        let length = metadata.is_file().then_some(metadata.len());
        self.progress.restart(length.unwrap_or(0));
        Ok(Stream::new(Box::new(self.progress.watch(file)), length)?)
    }

    /// A regular file with the stream's bytes: its own, or a copy.
    fn seekable(&self, origin: &Origin, stream: Stream) -> Result<File, Fault> {
        match origin {
            _ if stream.length.is_none() => self.spool(stream.into_reader()),
            Origin::Path(path) => Ok(File::open(path)?),
            #[cfg(feature = "zip")]
            Origin::Member { unpacked, .. } => {
                let mut file = unpacked.try_clone()?;
                file.rewind()?;
                Ok(file)
            }
        }
    }

    /// The file that differs from a Shapefile's `.shp` only in its extension.
    fn side_file(&self, origin: &mut Origin, extension: &str) -> Result<Option<File>, Fault> {
        match origin {
            Origin::Path(path) if path == Path::new("-") => Ok(None),
            Origin::Path(path) => {
                let spellings = [extension.to_owned(), extension.to_uppercase()];
                let paths = spellings.map(|spelling| path.with_extension(spelling));
                Ok(paths.iter().find(|path| path.is_file()).map(File::open).transpose()?)
            }
            #[cfg(feature = "zip")]
            Origin::Member { archive, name, .. } => {
                let stem = name.rsplit_once('.').map_or(name.as_str(), |(stem, _)| stem);
                archive.unpack(&format!("{stem}.{extension}"), self)
            }
        }
    }

    /// SQLite needs a name. A copy has one only for as long as it takes to open it.
    #[cfg(feature = "geopackage")]
    fn open_database(&self, origin: &Origin, stream: Stream) -> Result<Opened, Fault> {
        if let (Origin::Path(path), Some(_)) = (origin, stream.length) {
            return super::geopackage::open(path, self);
        }
        let unusable = |error| self.unusable_scratch(error);
        let unused =
            tempfile::Builder::new().prefix("outcore-").make_in(self.scratch(), |_| Ok(()));
        let path = unused.map_err(unusable)?.into_temp_path();
        let copy = outcore_storage::PendingFile::create(&path).map_err(unusable)?;
        #[cfg(unix)]
        copy.file()
            .set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))
            .map_err(unusable)?;
        self.copy(stream.into_reader(), copy.file())?;
        copy.commit().map_err(unusable)?;
        super::geopackage::open(&path, self)
    }

    /// A copy of `input` in a file without a name, which goes when it is closed.
    pub(super) fn spool(&self, input: impl Read) -> Result<File, Fault> {
        let file = tempfile::tempfile_in(self.scratch());
        let mut file = file.map_err(|error| self.unusable_scratch(error))?;
        self.copy(input, &file)?;
        file.rewind()?;
        Ok(file)
    }

    fn copy(&self, mut input: impl Read, mut copy: &File) -> Result<(), Fault> {
        let mut buffer = vec![0; 64 << 10];
        while let count @ 1.. = read_some(&mut input, &mut buffer)? {
            copy.write_all(&buffer[..count]).map_err(|error| self.unusable_scratch(error))?;
        }
        Ok(())
    }

    fn scratch(&self) -> PathBuf {
        self.options.temp_dir.clone().unwrap_or_else(std::env::temp_dir)
    }

    fn unusable_scratch(&self, error: io::Error) -> Fault {
        Fault::File(format!("cannot unpack it into {}: {error}", self.scratch().display()))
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
