//! Damaged files give rows or an error, and never a panic.

use outcore_formats::{Format, Source};

use crate::batches::read_batches;
use crate::containers::{every_format, gzipped, zipped};
use crate::fixture::{Sample, defaults, read};

#[test]
fn any_byte_may_be_wrong() {
    let text = b"x,y\n1,2\n";
    let packed = [zipped(&[("a.csv", text)]), Sample::new("a.csv.gz", gzipped(text))];
    for sample in every_format().into_iter().chain(packed) {
        let bytes = sample.bytes();
        let mut refusals = 0;
        for at in (0..bytes.len()).step_by(1 + bytes.len() / 1000) {
            for wrong in [0xff, bytes[at] ^ 2] {
                let mut damaged = bytes.clone();
                damaged[at] = wrong;
                overwrite(&sample, &damaged);
                let outcome = read(&sample.path, &defaults());
                refusals += usize::from(outcome.is_err());
                let batches = read_batches(&sample.path, &defaults(), 1);
                assert_eq!(batches.is_ok(), outcome.is_ok(), "{:?} at {at}", sample.path);
                let rows = batches.map(|(rows, _)| rows).unwrap_or_default();
                assert!(rows.iter().all(|row| row.record.rect.validated().is_ok()));
            }
        }
        assert!(refusals > 0, "{:?}", sample.path);
    }
}

#[test]
fn a_file_that_is_cut_short_is_refused_unless_it_is_a_text_table() {
    for sample in every_format() {
        if Source::open(&sample.path, &defaults()).unwrap().format() == Format::Csv {
            continue;
        }
        let (bytes, whole) = (sample.bytes(), sample.read().rects);
        for length in (0..bytes.len()).step_by(1 + bytes.len() / 500) {
            overwrite(&sample, &bytes[..length]);
            let rects = read(&sample.path, &defaults()).map(|contents| contents.rects);
            assert!(rects.is_err(), "{:?} at {length}: {rects:?} of {whole:?}", sample.path);
        }
    }
}

/// A new file each time: some file systems flush one that is truncated and written again.
fn overwrite(sample: &Sample, bytes: &[u8]) {
    std::fs::remove_file(&sample.path).unwrap();
    std::fs::write(&sample.path, bytes).unwrap();
}
