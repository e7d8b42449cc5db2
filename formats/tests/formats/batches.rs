//! `read_batches` gives what `read` gives, on any number of threads, and all threads get work.

use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use geo_types::Geometry;
use outcore_formats::{
    Attributes, Batch, Error, ReadOptions, Source, Summary, Wanted, encode_values, encode_wkb,
};
use outcore_geometry::wkb::outline;
use outcore_theory::Record;

use crate::containers::{every_format, gzipped};
use crate::fixture::{Sample, defaults, hex, wkb_line, wkb_point};
use crate::parquet::wkb_file;

#[derive(Debug, PartialEq)]
pub(crate) struct BatchRow {
    pub(crate) record: Record,
    pub(crate) wkb: Vec<u8>,
    pub(crate) values: Vec<u8>,
}

pub(crate) fn everything() -> Wanted {
    Wanted::default().geometry(true).attributes(Attributes::All)
}

/// All batches' rows in order, after checking the batches' sizes.
pub(crate) fn read_batches(
    path: &Path,
    options: &ReadOptions,
    threads: usize,
) -> Result<(Vec<BatchRow>, Summary), Error> {
    let all = Mutex::new(Vec::new());
    let source = Source::open(path, options)?;
    let summary = source.read_batches(&everything(), threads, |thread, batch| {
        let rows = rows_of(batch);
        let bytes: usize = rows.iter().map(|row| row.wkb.len() + row.values.len()).sum();
        assert!(thread < threads && (1..=4096).contains(&rows.len()));
        assert!(bytes <= 256 << 10 || rows.len() == 1);
        assert_eq!(batch.has_bytes(), bytes > 0);
        all.lock().unwrap().extend(rows);
        Ok::<_, Error>(())
    })?;
    let mut all = all.into_inner().unwrap();
    assert!(threads > 1 || all.is_sorted_by_key(|row| row.record.row));
    all.sort_by_key(|row| row.record.row);
    Ok((all, summary))
}

fn rows_of(batch: &Batch) -> Vec<BatchRow> {
    let row = |(at, &record)| BatchRow {
        record,
        wkb: batch.wkb(at).to_vec(),
        values: batch.values(at).to_vec(),
    };
    batch.records().iter().enumerate().map(row).collect()
}

/// Holds batches on one and three threads to `read`, and gives their rows or the error.
pub(crate) fn assert_batches_match(
    path: &Path,
    options: &ReadOptions,
) -> Result<Vec<BatchRow>, String> {
    let mut expected = Vec::new();
    let source = Source::open(path, options).map_err(|error| error.to_string())?;
    let types = source.column_types(&everything());
    let summary = source.read(&everything(), |row| {
        let Some(rect) = row.rect else { return Ok::<_, Error>(()) };
        let mut values = Vec::new();
        encode_values(row.values, &mut values);
        let is_point = matches!(row.geometry, None | Some(Geometry::Point(_)));
        expected.push((Record { rect, row: row.number }, is_point, values));
        Ok(())
    });
    if let (Some(types), Ok(summary)) = (types, &summary) {
        assert!(summary.columns.iter().map(|column| column.kind).eq(types), "{path:?}");
    }
    let summary = summary.map(|it| format!("{it:?}")).map_err(|error| error.to_string());
    let [one, three] = [1, 3].map(|threads| {
        let found = read_batches(path, options, threads).map_err(|error| error.to_string());
        assert_eq!(found.as_ref().map(|it| format!("{:?}", it.1)).map_err(String::clone), summary);
        found.map(|(rows, _)| rows)
    });
    assert!(one == three, "{path:?} depends on the threads");
    let rows = one?;
    assert_eq!(rows.len(), expected.len());
    for (row, (record, is_point, values)) in rows.iter().zip(&expected) {
        assert_eq!((&row.record, row.wkb.is_empty(), &row.values), (record, *is_point, values));
        assert_eq!(outline(&row.wkb).unwrap().rect.unwrap_or(record.rect), record.rect);
    }
    Ok(rows)
}

#[test]
fn in_every_format() {
    for sample in every_format() {
        assert!(!assert_batches_match(&sample.path, &defaults()).unwrap().is_empty());
    }
}

#[test]
fn wkb_from_vertices_is_that_of_the_built_geometry() {
    let shapes = [
        "MULTIPOINT (1 2)",
        "multipoint z ((1 2 3), EMPTY, (4 5 6))",
        "LINESTRING (1 2)",
        "LINESTRINGM(0 0 1, 1e1 -1 2)",
        "MULTILINESTRING ((0 0, 1 1), EMPTY, (2 2, 3 4))",
        "POLYGON ((0 0, 9 0, 0 9), (1 1, 2 1, 1 2, 1 1))",
        "MULTIPOLYGON (((0 0, 1 0, 0 1, 0 0)), EMPTY, ((5 5, 6 5, 5 6, 5 5)))",
        "GEOMETRYCOLLECTION (POINT (1 2))",
        "GEOMETRYCOLLECTION (POINT EMPTY, GEOMETRYCOLLECTION (POINT (1 2), LINESTRING (0 0, 1 1)))",
    ];
    let sample = Sample::new("a.csv", format!("wkt;n\n{};1\n", shapes.join(";1\n")));
    let rows = assert_batches_match(&sample.path, &defaults()).unwrap();
    assert_eq!(rows.len(), shapes.len());
    for (row, geometry) in rows.iter().zip(sample.read().geometries) {
        let mut expected = Vec::new();
        encode_wkb(&geometry.unwrap(), &mut expected).unwrap();
        assert_eq!(row.wkb, expected, "{}", shapes[row.record.row as usize]);
    }
}

#[test]
fn a_rows_own_wkb_comes_as_it_is_unless_it_is_a_point() {
    let numbers = |count| [1f64, 2., 3., 4., 5., 6.].map(f64::to_be_bytes)[..count].concat();
    let line_z = [&[0, 0xa0, 0, 0, 2, 0, 0, 0x10, 0xe6, 0, 0, 0, 2][..], &numbers(6)].concat();
    let point_z = [&[0, 0, 0, 3, 0xe9][..], &numbers(3)].concat();
    let nested = [&[1, 7, 0, 0, 0, 1, 0, 0, 0].repeat(2)[..], &wkb_point(1.0, 2.0)].concat();
    let huge = wkb_line(30_000, 0.0);
    let shapes = [line_z, point_z, nested, huge, wkb_line(2, 1.0)];
    let cells: Vec<_> = shapes.iter().map(|shape| hex(shape)).collect();
    let table = Sample::new("a.csv", format!("wkb\n{}\n", cells.join("\n")));
    for sample in [table, wkb_file(&[shapes.len()], |row| Some(shapes[row].clone()))] {
        let rows = assert_batches_match(&sample.path, &defaults()).unwrap();
        let expected = [&shapes[0][..], &[], &shapes[2], &shapes[3], &shapes[4]];
        assert!(rows.iter().map(|row| &row.wkb).eq(expected));
        let source = Source::open(&sample.path, &defaults()).unwrap();
        let summary = source.read_batches(&Wanted::default(), 1, |_, batch| {
            assert!(!batch.has_bytes());
            assert_eq!(batch.crs().unwrap().to_string(), "EPSG:4326");
            Ok::<_, Error>(())
        });
        assert_eq!(summary.unwrap().rows, 5);
    }
}

/// The first SRID comes late in its task, so other threads meet theirs sooner.
#[test]
fn the_first_srid_of_the_file_counts_whichever_thread_is_first() {
    let srid = |row: usize| match row {
        ..19_000 => None,
        19_000..20_000 | 50_000.. => Some(25_832u32),
        _ => Some(4326),
    };
    let wkb = |row: usize| {
        let mut point = wkb_point(row as f64, 1.0);
        if let Some(srid) = srid(row) {
            point.splice(4..5, [0x20].into_iter().chain(srid.to_le_bytes()));
        }
        Some(point)
    };
    let wkt = |row| match srid(row) {
        Some(srid) => format!("SRID={srid};POINT({row} 1),a\n"),
        None => format!("POINT({row} 1),a\n"),
    };
    let text: String = (0..60_000).map(wkt).collect();
    for sample in [wkb_file(&[20_000; 3], wkb), Sample::new("a.csv", format!("wkt,n\n{text}"))] {
        let error = assert_batches_match(&sample.path, &defaults()).unwrap_err();
        assert!(error.contains("row 20000") && error.contains("4326 follows rows with SRID 25832"));
        let rows = assert_batches_match(&sample.path, &defaults().skip_invalid(true)).unwrap();
        assert_eq!(rows.len(), 30_000);
    }
}

#[test]
fn in_one_long_row_group_with_nulls_and_bad_rows() {
    let sample = wkb_file(&[190_000], |row| match row {
        59_000 | 61_000 | 150_000 => Some(wkb_line(2, f64::NAN)),
        _ if row.is_multiple_of(7) => None,
        _ if row % 100 == 1 => Some(wkb_line(2, row as f64)),
        _ => Some(wkb_point(row as f64, 1.0)),
    });
    let error = assert_batches_match(&sample.path, &defaults()).unwrap_err();
    assert!(error.contains("row 59000, column \"geometry\""), "{error}");
    let rows = assert_batches_match(&sample.path, &defaults().skip_invalid(true)).unwrap();
    assert_eq!(rows.len(), 190_000 - 190_000usize.div_ceil(7) - 3);
}

#[test]
fn a_columns_type_and_its_bad_text_may_turn_up_in_any_chunk() {
    let rows = "1,2,3,4\n".repeat(40_000);
    let text = format!("x,y,a,b\n{rows},,0.5,\n{rows}1,2,,007\n{rows}");
    let sample = Sample::new("a.csv", &text);
    assert_eq!(assert_batches_match(&sample.path, &defaults()).unwrap().len(), 120_001);
    let sample = Sample::new("a.csv", [text.as_bytes(), b"1,2,\xe9,\n", rows.as_bytes()].concat());
    let error = assert_batches_match(&sample.path, &defaults().skip_invalid(true)).unwrap_err();
    assert!(error.contains("row 120002 (line 120004), column \"a\""), "{error}");
}

/// Files of 100 batches that one task, or one chunk's worth of threads, decodes.
fn files_of_many_batches() -> [Sample; 3] {
    let feature = format!(
        "{{\"type\":\"Feature\",\"geometry\":{{\"type\":\"Point\",\"coordinates\":[1,2]}},\
         \"properties\":{{\"a\":\"{}\"}}}}\n",
        "a".repeat(140_000)
    );
    [
        wkb_file(&[100], |row| Some(wkb_line(9000, row as f64))),
        Sample::new("a.geojsonl", feature.repeat(100)),
        Sample::new("a.csv.gz", gzipped(format!("x,y\n{}", "1,2\n".repeat(409_600)).as_bytes())),
    ]
}

#[test]
fn all_threads_get_batches_and_the_earliest_refusal_stops_them() {
    for sample in files_of_many_batches() {
        let seen = [const { AtomicBool::new(false) }; 3];
        let source = Source::open(&sample.path, &defaults()).unwrap();
        let summary = source.read_batches(&everything(), seen.len(), |thread, _| {
            seen[thread].store(true, Relaxed);
            // Work that is heavier than decoding, for as long as it matters.
            if !seen.iter().all(|seen| seen.load(Relaxed)) {
                std::thread::sleep(Duration::from_millis(50));
            }
            Ok::<_, Error>(())
        });
        let rows = summary.unwrap().rows;
        assert!(seen.iter().all(|seen| seen.load(Relaxed)), "{:?}", sample.path);

        let source = Source::open(&sample.path, &defaults()).unwrap();
        let outcome = source.read_batches(&everything(), 3, |_, batch| {
            let refused = batch.records().iter().find(|record| record.row >= rows / 2);
            refused.map_or(Ok(()), |record| Err(Error::Option(record.row.to_string())))
        });
        assert_eq!(outcome.unwrap_err().to_string(), (rows / 2).to_string());
    }
}

#[test]
fn a_panic_on_any_thread_reaches_the_caller() {
    let sample = wkb_file(&[40], |row| Some(wkb_line(9000, row as f64)));
    let outcome = std::panic::catch_unwind(|| {
        let source = Source::open(&sample.path, &defaults()).unwrap();
        source.read_batches(&everything(), 3, |_, batch| {
            assert_ne!(batch.records()[0].row, 20);
            Ok::<_, Error>(())
        })
    });
    assert!(outcome.is_err());
}

#[test]
fn the_hint_of_bytes_is_near_and_nothing_for_points() {
    let geometry = Wanted::default().geometry(true);
    let hint = |sample: &Sample, wanted: &Wanted| {
        Source::open(&sample.path, &defaults()).unwrap().bytes_hint(wanted).unwrap()
    };
    let points = wkb_file(&[50, 50], |row| Some(wkb_point(row as f64, 0.0)));
    assert_eq!(hint(&points, &geometry), 0);
    assert_eq!(hint(&Sample::new("a.csv", "x,y,name\n1,2,a\n"), &geometry), 0);
    // A dictionary makes this file far smaller than its rows.
    let lines = wkb_file(&[1000], |row| Some(wkb_line(10, (row % 2) as f64)));
    assert_eq!(hint(&lines, &Wanted::default()), 0);
    let rows = read_batches(&lines.path, &defaults(), 1).unwrap().0;
    let bytes = rows.iter().map(|row| (row.wkb.len() + row.values.len()) as u64).sum::<u64>();
    assert!((bytes..bytes + bytes / 10).contains(&hint(&lines, &everything())));
}
