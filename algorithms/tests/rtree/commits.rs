//! Changing index files.

use std::fs;
use std::path::Path;

use outcore_algorithms::Result;
use outcore_algorithms::index::file::{IndexFile, IndexWriter};
use outcore_algorithms::index::rtree::{MaxInfo, TreeOptions};
use outcore_storage::{DeviceKind, Faults, Machine};
use outcore_theory::{Record, Rect};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::data::{
    KINDS, Kind, Row, blobs_of, machine, place, read_rows, records, rect, relation, rows_of,
    settings, stored,
};

fn create(machine: &Machine, path: &Path, count: u64) -> Vec<Row> {
    let records = records(Kind::Uniform, count, 1);
    IndexFile::create(path, &relation(machine, &records)).unwrap();
    rows_of(&records)
}

#[test]
fn commits_follow_a_model_and_old_readers_keep_their_state() {
    let (place, mut rng) = (place(), Pcg64::seed_from_u64(1));
    let infos = MaxInfo::ALL.iter().cycle();
    for ((kind, &device), &info) in KINDS.into_iter().zip(DeviceKind::ALL).zip(infos) {
        let machine = settings(256, 24).device(device).build().unwrap();
        let (records, options) = (records(kind, 100, 2), TreeOptions::default().max_info(info));
        IndexFile::create(&place.path, &relation(&machine, &records).indexed(&options).unwrap())
            .unwrap();
        let (mut model, mut readers) = (rows_of(&records), Vec::new());
        let mut writer = IndexWriter::open(&machine, &place.path).unwrap();
        let mut next_row = 100;
        for round in 1..=16 {
            readers.push((IndexFile::open(&machine, &place.path).unwrap(), model.clone()));
            for _ in 0..rng.random_range(1..60) {
                if rng.random_bool(0.5) && !model.is_empty() {
                    let (record, _) = model.remove(rng.random_range(0..model.len()));
                    assert!(writer.delete(record).unwrap());
                    continue;
                }
                let rect = rect(kind, &mut rng);
                let blobs = if round % 8 == 0 { blobs_of(next_row) } else { Default::default() };
                assert_eq!(writer.insert_with(rect, &blobs[0], &blobs[1]).unwrap(), next_row);
                model.push((Record { rect, row: next_row }, blobs));
                next_row += 1;
            }
            assert_eq!(stored(&machine, &place.path), readers[readers.len() - 1].1);
            writer.commit().unwrap();
            assert_eq!(stored(&machine, &place.path), model);
            if round % 5 == 0 {
                drop(writer);
                writer = IndexWriter::open(&machine, &place.path).unwrap();
            }
        }
        for (commits, (reader, model)) in (0..).zip(&readers) {
            assert_eq!(
                (reader.commits(), &read_rows(reader.relation()).unwrap()),
                (commits, model)
            );
            assert_eq!(reader.relation().metadata(), b"columns");
        }
    }
}

#[test]
fn a_small_commit_is_cheap_and_the_file_does_not_grow_for_ever() {
    let (place, machine) = (place(), machine(512, 32));
    create(&machine, &place.path, 1000);
    let fresh = IndexFile::open(&machine, &place.path).unwrap().pages();
    let mut writer = IndexWriter::open(&machine, &place.path).unwrap();
    let before = machine.io();
    for _ in 0..100 {
        let rect = Rect::point(0.5, 0.5);
        let row = writer.insert(rect).unwrap();
        assert!(writer.delete(Record { rect, row }).unwrap());
        writer.commit().unwrap();
        assert!(fs::metadata(&place.path).unwrap().len() / 512 <= 2 * fresh + 100);
    }
    let writes = (machine.io() - before).writes;
    assert!(writes <= 100 * (2 * u64::from(writer.tree().height()) + 4), "{writes}");
}

#[test]
fn statistics_are_offered_only_while_they_are_current() {
    let (place, machine) = (place(), machine(4096, 64));
    let side = || IndexFile::open(&machine, &place.path).unwrap().relation().grid_side();
    create(&machine, &place.path, 3000);
    assert_eq!(side(), Some(50));
    let mut writer = IndexWriter::open(&machine, &place.path).unwrap();
    for (value, expected) in [(&b""[..], None), (b"forces a rewrite", Some(50))] {
        writer.insert_with(Rect::point(9.0, 9.0), b"", value).unwrap();
        writer.commit().unwrap();
        assert_eq!(side(), expected);
    }
}

#[test]
fn changes_without_a_commit_leave_the_same_bytes() {
    let (place, machine) = (place(), machine(256, 16));
    let model = create(&machine, &place.path, 200);
    let bytes = fs::read(&place.path).unwrap();
    let mut writer = IndexWriter::open(&machine, &place.path).unwrap();
    assert!(writer.insert(Rect::point(f64::NAN, 0.0)).is_err());
    model.iter().for_each(|&(record, _)| assert!(writer.delete(record).unwrap()));
    assert!(IndexFile::open(&machine, &place.path).unwrap().check().unwrap().interrupted);
    drop(writer);
    assert_eq!(fs::read(&place.path).unwrap(), bytes);
}

#[test]
fn a_clone_of_the_writers_tree_cannot_change_a_commit() {
    let (place, machine) = (place(), machine(256, 16));
    create(&machine, &place.path, 20);
    let mut writer = IndexWriter::open(&machine, &place.path).unwrap();
    let rect = Rect::point(0.5, 0.5);
    let row = writer.insert(rect).unwrap();
    let mut clone = writer.tree().clone();
    writer.commit().unwrap();
    drop(writer);
    assert!(clone.delete(Record { rect, row }).unwrap());
    machine.clear_pool().unwrap();
    assert_eq!(stored(&machine, &place.path).len(), 21);
}

#[test]
fn a_second_writer_is_refused_and_a_replaced_file_is_noticed() {
    let (place, machine) = (place(), machine(256, 16));
    create(&machine, &place.path, 20);
    let mut writer = IndexWriter::open(&machine, &place.path).unwrap();
    // This commit writes a new file, to which the lock has to pass.
    writer.insert_with(Rect::point(0.0, 0.0), b"", b"value").unwrap();
    writer.commit().unwrap();
    let second = IndexWriter::open(&machine, &place.path).unwrap_err();
    assert!(second.to_string().contains("another writer"), "{second}");

    let model = create(&machine, &place.path, 7);
    writer.insert(Rect::point(0.0, 0.0)).unwrap();
    assert!(writer.commit().unwrap_err().to_string().contains("replaced"));
    assert_eq!(stored(&machine, &place.path), model);
}

#[test]
fn a_fault_at_any_transfer_leaves_the_old_state_or_the_new() {
    let (place, faults) = (place(), Faults::default());
    let machine = settings(256, 16).faults(&faults).build().unwrap();
    for value in [&b""[..], b"makes the commit write a new file"] {
        let old = create(&machine, &place.path, 30);
        let (bytes, rect) = (fs::read(&place.path).unwrap(), Rect::point(0.5, 0.5));
        let mut new = old[4..].to_vec();
        new.push((Record { rect, row: 30 }, [Vec::new(), value.to_vec()]));
        let change = || -> Result<()> {
            let mut writer = IndexWriter::open(&machine, &place.path)?;
            old[..4].iter().try_for_each(|&(record, _)| writer.delete(record).map(drop))?;
            writer.insert_with(rect, b"", value)?;
            writer.commit().inspect_err(|_| assert!(writer.commit().is_err()))
        };
        for nth in 1.. {
            fs::write(&place.path, &bytes).unwrap();
            faults.fail_at(nth);
            let outcome = change();
            assert_eq!(outcome.is_ok(), faults.is_pending());
            faults.fail_at(0);
            assert_eq!(machine.available(), machine.memory());
            let found = stored(&machine, &place.path);
            assert!(found == new || (found == old && outcome.is_err()), "transfer {nth}");
            drop(IndexWriter::open(&machine, &place.path).unwrap());
            assert!(!IndexFile::open(&machine, &place.path).unwrap().check().unwrap().interrupted);
            if outcome.is_ok() {
                break;
            }
        }
    }
}
