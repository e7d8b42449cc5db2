//! Flipped bits, truncation, torn headers, and nonsense under a valid checksum.

use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

use outcore_algorithms::Result;
use outcore_algorithms::index::file::{IndexFile, IndexWriter};
use outcore_storage::{Machine, PageFile, PageId};
use outcore_theory::Rect;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::data::{Kind, Row, machine, place, read_rows, records, relation, stored};

const PAGE: usize = 256;

/// A closed file with one commit, and so with dead pages. Returns its bytes and rows.
fn specimen(machine: &Machine, path: &Path) -> (Vec<u8>, Vec<Row>) {
    let records = records(Kind::Uniform, 30, 1);
    IndexFile::create(path, &relation(machine, &records)).unwrap();
    let mut writer = IndexWriter::open(machine, path).unwrap();
    records[..12].iter().for_each(|&record| assert!(writer.delete(record).unwrap()));
    writer.commit().unwrap();
    (fs::read(path).unwrap(), stored(machine, path))
}

fn overwrite(path: &Path, at: usize, bytes: &[u8]) {
    let mut file = File::options().write(true).open(path).unwrap();
    file.seek(SeekFrom::Start(at as u64)).unwrap();
    file.write_all(bytes).unwrap();
}

/// Overwrites bytes within one page, and gives it a valid checksum.
fn forge(machine: &Machine, path: &Path, at: usize, bytes: &[u8]) {
    let file = File::options().read(true).write(true).open(path).unwrap();
    let file = PageFile::sealed(machine, file, "forged", true).unwrap();
    file.write(PageId((at / PAGE) as u64)).unwrap()[at % PAGE..][..bytes.len()]
        .copy_from_slice(bytes);
    file.flush().unwrap();
}

/// Damage never passes the check, and never gives wrong rows.
fn assert_noticed(machine: &Machine, path: &Path, rows: &[Row], what: &str) {
    let Ok(index) = IndexFile::open(machine, path) else { return };
    assert!(index.check().is_err(), "{what}");
    assert!(read_rows(index.relation()).ok().is_none_or(|found| found == rows), "{what}");
}

#[test]
fn a_flipped_bit_in_any_byte_is_found() {
    let (place, machine) = (place(), machine(PAGE, 16));
    let (bytes, rows) = specimen(&machine, &place.path);
    assert!(IndexFile::open(&machine, &place.path).unwrap().check().unwrap().unused_pages > 0);
    for (at, &byte) in bytes.iter().enumerate() {
        let bits = if at < 16 { 0..8 } else { at % 7..at % 7 + 1 };
        for bit in bits {
            overwrite(&place.path, at, &[byte ^ 1 << bit]);
            assert_noticed(&machine, &place.path, &rows, &format!("byte {at}, bit {bit}"));
        }
        overwrite(&place.path, at, &[byte]);
    }
    assert_eq!(stored(&machine, &place.path), rows);
}

#[test]
fn a_cut_at_any_length_is_refused() {
    let (place, machine) = (place(), machine(PAGE, 16));
    let (bytes, _) = specimen(&machine, &place.path);
    let file = File::options().write(true).open(&place.path).unwrap();
    for len in (0..bytes.len()).rev() {
        file.set_len(len as u64).unwrap();
        let error = IndexFile::open(&machine, &place.path).unwrap_err();
        assert!(error.to_string().contains("short"), "{len}: {error}");
    }
}

#[test]
fn a_page_in_the_wrong_place_is_found() {
    let (place, machine) = (place(), machine(PAGE, 16));
    let (bytes, rows) = specimen(&machine, &place.path);
    for at in (PAGE..bytes.len()).step_by(PAGE) {
        overwrite(&place.path, at, &bytes[at - PAGE..at]);
        assert_noticed(&machine, &place.path, &rows, &format!("byte {at}"));
        overwrite(&place.path, 0, &bytes);
    }
}

#[test]
fn a_torn_header_falls_back_with_a_warning_and_a_writer_repairs_it() {
    let (place, machine) = (place(), machine(PAGE, 16));
    let (before, rows) = specimen(&machine, &place.path);
    let mut writer = IndexWriter::open(&machine, &place.path).unwrap();
    writer.insert(Rect::point(0.5, 0.5)).unwrap();
    writer.commit().unwrap();
    drop(writer);
    let after = fs::read(&place.path).unwrap();

    // The commit got as far as the middle of the second copy, or of the first.
    for (torn_at, len) in [(PAGE + 100, rows.len() + 1), (100, rows.len())] {
        overwrite(&place.path, 0, &after);
        overwrite(&place.path, torn_at, &before[torn_at..2 * PAGE]);
        let index = IndexFile::open(&machine, &place.path).unwrap();
        assert_eq!(read_rows(index.relation()).unwrap().len(), len);
        let warning = index.warning().filter(|text| text.contains("at commit 1"));
        assert_eq!(warning.is_some(), torn_at < PAGE);
        assert!(index.check().is_err());
        assert_eq!(IndexWriter::open(&machine, &place.path).unwrap().warning(), warning);
        assert_eq!(stored(&machine, &place.path).len(), len);
    }
    assert_eq!(fs::read(&place.path).unwrap(), before);
}

#[test]
fn broken_invariants_under_valid_checksums_are_found() {
    let (place, machine) = (place(), machine(PAGE, 16));
    IndexFile::create(&place.path, &relation(&machine, &records(Kind::Uniform, 30, 1))).unwrap();
    let bytes = fs::read(&place.path).unwrap();
    let word = |at: usize| u64::from_le_bytes(bytes[at..at + 8].try_into().unwrap());
    let (first_entry, directory) = (2 * PAGE + 32, word(32) as usize * PAGE);
    let [metadata, grid, geometry_ends] = [0, 40, 80].map(|offset| directory + offset);
    for (at, value, cause) in [
        (first_entry, (-9.0f64).to_bits(), "does not fit its child"),
        (first_entry + 32, word(first_entry + 72), "is used twice"),
        (first_entry + 32, 30, "row 30 is used, but there are only 30"),
        (PAGE + 48, 31, "copies of its header differ"),
        (word(grid + 24) as usize * PAGE, 99f64.to_bits(), "grid does not describe"),
        (metadata + 24, 2, "page 2 is used twice"),
        (metadata + 32, u64::MAX, "does not fit into it"),
        (word(geometry_ends + 24) as usize * PAGE, 999, "does not fit section geometry"),
    ] {
        forge(&machine, &place.path, at, &value.to_le_bytes());
        let error = IndexFile::open(&machine, &place.path).and_then(|index| index.check());
        assert!(error.as_ref().is_err_and(|e| e.to_string().contains(cause)), "{cause}: {error:?}");
        overwrite(&place.path, 0, &bytes);
    }

    forge(&machine, &place.path, metadata, b"novelty\0");
    assert_eq!(stored(&machine, &place.path).len(), 30);
    let error = IndexWriter::open(&machine, &place.path).unwrap_err();
    assert!(error.to_string().contains("section novelty"), "{error}");
}

#[test]
fn a_nan_under_a_valid_checksum_reaches_no_sort() {
    let (place, machine) = (place(), machine(PAGE, 16));
    IndexFile::create(&place.path, &relation(&machine, &records(Kind::Uniform, 30, 1))).unwrap();
    forge(&machine, &place.path, 2 * PAGE + 32, &f64::NAN.to_le_bytes());
    let error = IndexFile::open(&machine, &place.path).unwrap().relation().packed().unwrap_err();
    assert!(error.to_string().contains("xmin"), "{error}");
}

/// `OUTCORE_FUZZ_ROUNDS` lengthens it.
#[test]
fn nonsense_under_valid_checksums_gives_errors_and_no_panic() {
    let (place, machine) = (place(), machine(PAGE, 24));
    let ((bytes, rows), mut rng) = (specimen(&machine, &place.path), Pcg64::seed_from_u64(1));
    let exercise = |write: bool| -> Result<()> {
        let index = IndexFile::open(&machine, &place.path)?;
        let (checked, read) = (index.check(), read_rows(index.relation()));
        assert!(checked.is_err() || read.is_ok(), "{read:?}");
        if write {
            let mut writer = IndexWriter::open(&machine, &place.path)?;
            rows.iter().try_for_each(|(record, _)| writer.insert(record.rect).map(drop))?;
            rows.iter().try_for_each(|&(record, _)| writer.delete(record).map(drop))?;
            writer.commit()?;
        }
        checked.map(drop)
    };
    let rounds = std::env::var("OUTCORE_FUZZ_ROUNDS").map_or(2000, |text| text.parse().unwrap());
    let mut refused = 0;
    for round in 0..rounds {
        fs::write(&place.path, &bytes).unwrap();
        for _ in 0..rng.random_range(1..4) {
            let page =
                if rng.random_bool(0.2) { 0 } else { rng.random_range(0..bytes.len() / PAGE) };
            let small = rng.random_range(0..40);
            let values =
                [small, u64::MAX - small, 1 << (small + 24), f64::NAN.to_bits(), rng.random()];
            let value = values[rng.random_range(0..values.len())].to_le_bytes();
            let width = [2, 4, 8, 8][rng.random_range(0..4)];
            let at = page * PAGE + rng.random_range(0..248 / width) * width;
            forge(&machine, &place.path, at, &value[..width]);
        }
        refused += u64::from(exercise(round % 8 == 0).is_err());
        assert_eq!(machine.available(), machine.memory());
    }
    assert!(refused > rounds / 4, "{refused}");
}
