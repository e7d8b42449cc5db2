//! `read_boxes` gives what `read` gives: records, counts, warnings and errors.

use std::sync::atomic::{AtomicUsize, Ordering};

use outcore_formats::{Error, ReadOptions, Source, Summary, Wanted};
use outcore_theory::Record;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::batches::assert_batches_match;
use crate::fixture::{Sample, defaults, read_boxes};
use crate::parquet::boxes_file;

/// Gives the number of records, or the error.
fn assert_same(sample: &Sample, options: &ReadOptions) -> Result<usize, String> {
    let told = |(records, summary): (Vec<Record>, Summary)| (records, format!("{summary:?}"));
    let mut records = Vec::new();
    let summary = Source::open(&sample.path, options).and_then(|source| {
        source.read(&Wanted::default(), |row| {
            records.extend(row.rect.map(|rect| Record { rect, row: row.number }));
            Ok::<_, Error>(())
        })
    });
    let expected = summary.map(|it| told((records, it))).map_err(|error| error.to_string());
    for threads in [1, 3] {
        let found = read_boxes(&sample.path, options, threads);
        let found = found.map(told).map_err(|error| error.to_string());
        assert_eq!(found.as_ref().map(|it| &it.1), expected.as_ref().map(|it| &it.1));
        assert!(found == expected, "the records differ with {threads} threads");
    }
    expected.map(|(records, _)| records.len())
}

const ODD_ROWS: [&str; 16] = [
    "",
    ",,,,,",
    "a,,,,,b",
    "\"two\nlines\",1,2,3,4,\"and \"\"\n\"\" more\"",
    "5\" pipe,1,2,3,4,b",
    "\"a\"b\",1,2,3,4,c",
    "a, 1 ,\"2\",3,4,b",
    "a,-0.0,-0,+3.,4e0,",
    "a,1,2,3,4",
    "a,1,2,3,4,b,,",
    "a,1,2,3,4,b,c",
    "a,1,2,3x,4,b",
    "a,nan,2,inf,4,b",
    "a,3,2,1,4,b",
    "a,1,2,3,1e,b",
    "\"open,1,2,3,4,b",
];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 32,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 20,
        ..ProptestConfig::default()
    })]

    /// Runs of odd rows are long enough to lie across the ends of chunks.
    #[test]
    fn in_tables_with_odd_rows(
        runs in prop::collection::vec((0..6000usize, 0..ODD_ROWS.len(), 1..4000usize), 4),
        line_end in prop::sample::select(vec!["\n", "\r\n", "\r"]),
        delimiter in prop::sample::select(vec![",", ";", " "]),
        skip_invalid: bool,
    ) {
        let mut text = "name,xmin,ymin,xmax,ymax,note\na,1,2,3,4,b\n".to_owned();
        for (plain, odd, count) in runs {
            text.extend((0..plain).map(|n| format!("n{n},{n}.25,-{n}.5,{n}.75,1e3,\"x, y\"\n")));
            text += &format!("{}\n", ODD_ROWS[odd]).repeat(count);
        }
        let text = text.trim_end().replace('\n', line_end).replace(',', delimiter);
        let sample = Sample::new("a.csv", text);
        let options = defaults().skip_invalid(skip_invalid);
        let boxes = assert_same(&sample, &options);
        prop_assert_eq!(assert_batches_match(&sample.path, &options).map(|rows| rows.len()), boxes);
    }
}

#[test]
fn in_a_table_of_points_with_a_row_longer_than_a_chunk() {
    let (rows, long) = ("2,1,a\n".repeat(60_000), "text\n".repeat(200_000));
    let sample = Sample::new("a.csv", format!("Title\ny,x,note\n{rows}4,3,\"{long}\"\n{rows}"));
    assert_eq!(assert_same(&sample, &defaults()), Ok(120_001));
}

#[test]
fn in_parquet_with_nulls_and_bad_rows() {
    let edges = |row: usize| match row {
        70_000 | 170_000 => [Some(1.0), None, Some(2.0), Some(3.0)],
        130_000 => [Some(2.0), Some(0.0), Some(1.0), Some(0.0)],
        190_001 => [Some(0.0), Some(0.0), Some(f64::INFINITY), Some(0.0)],
        _ => [Some(-0.0), Some(row as f64), Some(1.0), Some(row as f64 + 0.5)],
    };
    for groups in [&[200_000][..], &[3, 0, 130_000, 69_997]] {
        let sample = boxes_file(groups, edges);
        assert_eq!(assert_same(&sample, &defaults().skip_invalid(true)), Ok(199_996));
        let error = assert_same(&sample, &defaults()).unwrap_err();
        assert!(error.contains("row 130000, column \"xmin\""), "{error}");
        let points = defaults().columns(["xmin", "ymin"]);
        assert_eq!(assert_same(&sample, &points), Ok(199_998));
    }
}

#[test]
fn in_a_table_of_geometry() {
    let sample =
        Sample::new("a.csv", format!("wkt\n{}", "POINT (1 2)\nPOINT EMPTY\n".repeat(5000)));
    assert_eq!(assert_same(&sample, &defaults()), Ok(5000));
}

#[test]
fn the_callers_error_stops_all_threads() {
    let sample = Sample::new("a.csv", format!("x,y\n{}", "1,2\n".repeat(1_000_000)));
    let calls = AtomicUsize::new(0);
    let outcome = Source::open(&sample.path, &defaults()).unwrap().read_boxes(3, |_, _| {
        calls.fetch_add(1, Ordering::Relaxed);
        Err(Error::Option("enough".into()))
    });
    assert_eq!(outcome.unwrap_err().to_string(), "enough");
    assert!(calls.into_inner() <= 3);
}
