//! Any bytes under valid checksums are opened, checked, joined and changed. Nothing panics or
//! keeps memory, and a file that passes the check gives every algorithm the right answer.
#![no_main]

use std::path::Path;
use std::sync::LazyLock;

use outcore_algorithms::index::file::{IndexFile, IndexWriter};
use outcore_algorithms::{Join, Registry, Relation, Result};
use outcore_storage::{Buffer, DeviceKind, Machine};
use outcore_theory::{Direction, Predicate, Query, Record, Rect};
use tempfile::NamedTempFile;

const PAGE: usize = 256;
/// Keeps each run short.
const MOST_RESULTS: u128 = 20_000;

static REGISTRY: LazyLock<Registry> = LazyLock::new(Registry::default);

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    outcore_fuzz::stop_at_cpu_limit();
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, sealed(bytes)).unwrap();
    let machine = Machine::builder().page_size(PAGE).memory(256 * PAGE);
    let machine = machine.device(DeviceKind::Memory).build().unwrap();
    // This byte of the first checksum is overwritten, so it is free to choose the join.
    let choice = bytes.get(PAGE - 1).copied().unwrap_or(0);
    drop(exercise(&machine, file.path(), choice.into()));
    assert_eq!(machine.available(), machine.memory());
});

/// Repairs the checksums and the second header, as docs/index-files.md lays them out. A page
/// whose checksum begins with a zero stays as it is, so that damage is tried too.
fn sealed(bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    if bytes.len() >= 2 * PAGE && bytes[PAGE] == bytes[0] {
        bytes.copy_within(..PAGE - 4, PAGE);
    }
    for (number, page) in (0u64..).zip(bytes.chunks_exact_mut(PAGE)) {
        let (body, checksum) = page.split_at_mut(PAGE - 4);
        if checksum[0] != 0 {
            let crc = crc32fast::hash(&[&number.to_le_bytes(), &*body].concat());
            checksum.copy_from_slice(&crc.to_le_bytes());
        }
    }
    bytes
}

fn exercise(machine: &Machine, path: &Path, choice: usize) -> Result<()> {
    let index = IndexFile::open(machine, path)?;
    let (sound, relation) = (index.check().is_ok(), index.relation());
    let records =
        read(relation).inspect_err(|error| assert!(!sound, "{error}")).unwrap_or_default();

    let predicate = [Predicate::Intersects, Direction::NorthEast.into(), Predicate::Near(0.5)];
    let predicate = predicate[choice % 3];
    let names = REGISTRY.accepting(&Query::from(predicate));
    let algorithm = REGISTRY.create(names[choice / 3 % names.len()])?;
    let join = Join::new(predicate, [relation; 2]).algorithm(&*algorithm).limit(MOST_RESULTS);
    // The check does not look into geometry, and an algorithm may want max-info that is not there.
    if let (Ok(run), true) = (join.clone().filter_only(true).count(), sound) {
        let partners =
            |a: &Record| records.iter().filter(|b| predicate.holds(&a.rect, &b.rect)).count();
        let expected = records.iter().map(partners).sum::<usize>() as u128;
        assert_eq!(run.results, expected.min(MOST_RESULTS), "{}", run.algorithm);
    }
    if relation.geometry().is_some() {
        drop(join.run(|rows| assert_eq!(rows.len(), 2)));
    }
    drop(index);

    if choice % 4 == 0 && change(machine, path, &records).is_ok() && sound {
        IndexFile::open(machine, path).and_then(|index| index.check()).unwrap();
    }
    Ok(())
}

fn read(relation: &Relation) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    relation.scan(|record| {
        records.push(record);
        Ok(())
    })?;
    if let Some(attributes) = relation.attributes() {
        let (mut reader, mut values) = (attributes.reader()?, Vec::new());
        for record in &records {
            let mut bytes = Buffer::new(relation.machine());
            reader.read(record.row, &mut bytes)?;
            drop(outcore_formats::decode_values(&bytes, &mut values));
        }
    }
    Ok(records)
}

fn change(machine: &Machine, path: &Path, records: &[Record]) -> Result<()> {
    let mut writer = IndexWriter::open(machine, path)?;
    for x in 0..6 {
        writer.insert(Rect::point(x.into(), 0.5))?;
    }
    for &record in records.iter().take(8) {
        writer.delete(record)?;
    }
    writer.commit().map(drop)
}
