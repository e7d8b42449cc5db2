//! Files to read, and all that reading them gives.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use geo_types::Geometry;
use outcore_formats::{
    Attributes, Column, Error, OutputFormat, ReadOptions, Source, Summary, Value, Wanted,
    WriteOptions, Writer,
};
use outcore_theory::{Record, Rect};
use tempfile::TempDir;

/// A file in a directory of its own.
pub(crate) struct Sample {
    pub(crate) dir: TempDir,
    pub(crate) path: PathBuf,
}

impl Sample {
    pub(crate) fn named(name: &str) -> Self {
        let dir = TempDir::new().unwrap();
        Self { path: dir.path().join(name), dir }
    }

    pub(crate) fn new(name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let sample = Self::named(name);
        std::fs::write(&sample.path, bytes).unwrap();
        sample
    }

    pub(crate) fn bytes(&self) -> Vec<u8> {
        std::fs::read(&self.path).unwrap()
    }

    pub(crate) fn read(&self) -> Contents {
        self.read_with(ReadOptions::default())
    }

    pub(crate) fn read_with(&self, options: ReadOptions) -> Contents {
        read(&self.path, &options).unwrap()
    }

    #[track_caller]
    pub(crate) fn assert_refused(&self, options: ReadOptions, cause: &str) {
        let message = read(&self.path, &options).unwrap_err().to_string();
        assert!(message.contains(cause), "{message:?} lacks {cause:?}");
        assert!(message.starts_with(self.path.to_str().unwrap()), "{message:?} names no file");
    }

    pub(crate) fn neighbours(&self) -> usize {
        std::fs::read_dir(self.dir.path()).unwrap().count()
    }
}

#[derive(Debug)]
pub(crate) struct Contents {
    pub(crate) rects: Vec<Option<Rect>>,
    pub(crate) geometries: Vec<Option<Geometry>>,
    pub(crate) values: Vec<Vec<Value>>,
    pub(crate) summary: Summary,
}

impl Contents {
    /// One column as it prints.
    pub(crate) fn column(&self, name: &str) -> Vec<String> {
        let at = self.summary.columns.iter().position(|column| column.name == name).expect(name);
        self.values
            .iter()
            .map(|row| row.get(at).map(Value::to_string).unwrap_or_default())
            .collect()
    }

    pub(crate) fn crs(&self) -> Option<String> {
        self.summary.crs.as_ref().map(ToString::to_string)
    }
}

pub(crate) fn read(path: &Path, options: &ReadOptions) -> Result<Contents, Error> {
    let (mut rects, mut geometries, mut values) = (vec![], vec![], vec![]);
    let wanted = Wanted::default().geometry(true).attributes(Attributes::All);
    let summary = Source::open(path, options)?.read(&wanted, |row| {
        assert_eq!(row.number, rects.len() as u64);
        rects.push(row.rect);
        geometries.push(row.geometry.cloned());
        values.push(row.values.to_vec());
        Ok::<_, Error>(())
    })?;
    Ok(Contents { rects, geometries, values, summary })
}

/// The records of [`Source::read_boxes`], ordered by row.
pub(crate) fn read_boxes(
    path: &Path,
    options: &ReadOptions,
    threads: usize,
) -> Result<(Vec<Record>, Summary), Error> {
    let records = Mutex::new(Vec::<Record>::new());
    let summary = Source::open(path, options)?.read_boxes(threads, |worker, batch| {
        assert!(worker < threads && (1..=4096).contains(&batch.len()));
        records.lock().unwrap().extend(batch);
        Ok::<_, Error>(())
    })?;
    let mut records = records.into_inner().unwrap();
    assert!(threads > 1 || records.is_sorted_by_key(|record| record.row));
    records.sort_by_key(|record| record.row);
    Ok((records, summary))
}

pub(crate) fn written(format: OutputFormat, columns: &[Column], rows: &[Vec<Value>]) -> Vec<u8> {
    let mut writer = Writer::new(vec![], columns, &WriteOptions::default().format(format)).unwrap();
    rows.iter().for_each(|row| writer.write_values(row).unwrap());
    writer.finish().unwrap()
}

pub(crate) fn point(x: f64, y: f64) -> Option<Rect> {
    Some(Rect::point(x, y))
}

pub(crate) fn wkb_point(x: f64, y: f64) -> Vec<u8> {
    [&[1, 1, 0, 0, 0][..], &x.to_le_bytes(), &y.to_le_bytes()].concat()
}

/// A line from (0, `y`) eastwards.
pub(crate) fn wkb_line(vertices: u32, y: f64) -> Vec<u8> {
    let mut wkb = [[1, 2, 0, 0, 0].as_slice(), &vertices.to_le_bytes()].concat();
    wkb.extend((0..vertices).flat_map(|x| [f64::from(x), y]).flat_map(f64::to_le_bytes));
    wkb
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

pub(crate) fn defaults() -> ReadOptions {
    ReadOptions::default()
}
