//! Machines and records for the tests.

use std::path::{Path, PathBuf};

use outcore_algorithms::index::file::IndexFile;
use outcore_algorithms::index::rtree::{Build, MaxInfo, RTree, TreeOptions};
use outcore_algorithms::{Relation, Result};
use outcore_storage::{Buffer, DeviceKind, Machine, MachineBuilder, Stream};
use outcore_theory::{Record, Rect};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tempfile::TempDir;

pub(crate) fn settings(page_size: usize, pages: usize) -> MachineBuilder {
    Machine::builder().page_size(page_size).memory(page_size * pages).device(DeviceKind::Memory)
}

pub(crate) fn machine(page_size: usize, pages: usize) -> Machine {
    settings(page_size, pages).build().unwrap()
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Uniform,
    /// Few distinct rectangles, many of them points and segments.
    Grid,
    Identical,
    Extreme,
}

pub(crate) const KINDS: [Kind; 4] = [Kind::Uniform, Kind::Grid, Kind::Identical, Kind::Extreme];

pub(crate) fn rect(kind: Kind, rng: &mut Pcg64) -> Rect {
    const EXTREMES: [f64; 9] = [f64::MIN, -1e308, -1.0, -0.0, 5e-324, 0.1, 1e200, 1e308, f64::MAX];
    let mut interval = || match kind {
        Kind::Uniform => {
            let lo = rng.random::<f64>();
            (lo, lo + rng.random::<f64>() * 0.02)
        }
        Kind::Grid => {
            let lo = f64::from(rng.random_range(0..6));
            (lo, lo + f64::from(rng.random_range(0..2)))
        }
        Kind::Identical => (1.0, 2.0),
        Kind::Extreme => {
            let (a, b) = (rng.random_range(0..9usize), rng.random_range(0..9usize));
            (EXTREMES[a.min(b)], EXTREMES[a.max(b)])
        }
    };
    let (x, y) = (interval(), interval());
    Rect::new(x.0, y.0, x.1, y.1)
}

pub(crate) fn records(kind: Kind, count: u64, seed: u64) -> Vec<Record> {
    let mut rng = Pcg64::seed_from_u64(seed);
    (0..count).map(|row| Record { rect: rect(kind, &mut rng), row }).collect()
}

pub(crate) fn all_options() -> impl Iterator<Item = TreeOptions> {
    Build::ALL.iter().flat_map(|&build| {
        MaxInfo::ALL.iter().map(move |&info| TreeOptions::default().build(build).max_info(info))
    })
}

pub(crate) fn build(machine: &Machine, records: &[Record], options: &TreeOptions) -> RTree {
    RTree::build(&Stream::collect(machine, records.iter().copied()).unwrap(), options).unwrap()
}

/// The records that meet `window`, by row.
pub(crate) fn found(tree: &RTree, window: &Rect) -> Vec<Record> {
    let mut found = Vec::new();
    let keep = |record| {
        found.push(record);
        Ok(())
    };
    tree.window(window, keep).unwrap();
    found.sort_by_key(|record| record.row);
    found
}

/// Checks the invariants, and that the tree holds just `model`, which is in the order of rows.
pub(crate) fn assert_holds(tree: &RTree, model: &[Record]) {
    tree.check().unwrap();
    assert_eq!(tree.len(), model.len() as u64);
    assert_eq!(found(tree, &Rect::PLANE), model);
    for probe in model.iter().step_by(model.len() / 3 + 1) {
        let expected = model.iter().filter(|record| record.rect.intersects(&probe.rect));
        assert_eq!(found(tree, &probe.rect), expected.copied().collect::<Vec<_>>());
    }
}

/// A path in a folder of its own, which goes when this is dropped.
pub(crate) struct Place {
    pub(crate) folder: TempDir,
    pub(crate) path: PathBuf,
}

pub(crate) fn place() -> Place {
    let folder = tempfile::tempdir().unwrap();
    Place { path: folder.path().join("test.ocx"), folder }
}

/// The geometry and the attributes that [`relation`] gives a row. Some rows lack either.
pub(crate) fn blobs_of(row: u64) -> [Vec<u8>; 2] {
    [vec![row as u8; (row % 3 * 9) as usize], "abcde".as_bytes()[..(row % 5) as usize].to_vec()]
}

/// A relation with geometry, attributes and metadata.
pub(crate) fn relation(machine: &Machine, records: &[Record]) -> Relation {
    let mut builder = Relation::builder(machine).unwrap();
    for &Record { rect, row } in records {
        let [geometry, attributes] = blobs_of(row);
        builder.push_with(row, rect, &geometry, &attributes).unwrap();
    }
    builder.finish().unwrap().with_metadata(b"columns")
}

/// A row with its geometry and attributes.
pub(crate) type Row = (Record, [Vec<u8>; 2]);

pub(crate) fn rows_of(records: &[Record]) -> Vec<Row> {
    records.iter().map(|&record| (record, blobs_of(record.row))).collect()
}

/// All that `relation` holds, by row.
pub(crate) fn read_rows(relation: &Relation) -> Result<Vec<Row>> {
    let mut rows: Vec<Row> = Vec::new();
    relation.scan(|record| {
        rows.push((record, Default::default()));
        Ok(())
    })?;
    rows.sort_by_key(|(record, _)| record.row);
    for (at, blobs) in [relation.geometry(), relation.attributes()].into_iter().enumerate() {
        let Some(blobs) = blobs else { continue };
        let (mut reader, mut bytes) = (blobs.reader()?, Buffer::new(relation.machine()));
        for (record, blobs) in &mut rows {
            bytes.clear();
            reader.read(record.row, &mut bytes)?;
            blobs[at] = bytes.to_vec();
        }
    }
    Ok(rows)
}

/// The rows of the file at `path`, which must pass its check.
pub(crate) fn stored(machine: &Machine, path: &Path) -> Vec<Row> {
    let index = IndexFile::open(machine, path).unwrap();
    index.check().unwrap();
    read_rows(index.relation()).unwrap()
}
