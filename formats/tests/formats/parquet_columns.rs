//! Parquet's columns of bytes in every encoding, and the types that statistics settle.

use outcore_formats::{Attributes, ColumnType, Error, Source, Value, Wanted, encode_values};
use parquet::basic::{Compression, Encoding};
use parquet::data_type::{DoubleType, Int32Type, Int64Type};
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterVersion};

use crate::batches::{assert_batches_match, everything};
use crate::fixture::{Sample, defaults, wkb_line, wkb_point};
use crate::parquet::{file_with, put, put_bytes};

#[test]
fn text_reads_the_same_in_every_encoding() {
    const ROWS: usize = 130_000;
    let name = |row: usize| match row {
        _ if row.is_multiple_of(11) || (20_000..45_000).contains(&row) => None,
        ..70_000 => Some(format!("{}", row / 20 % 300)),
        _ => Some(format!("name {row}")),
    };
    let builder = || WriterProperties::builder().set_data_page_row_count_limit(7000);
    let encoded = |encoding| {
        builder().set_dictionary_enabled(false).set_column_encoding("name".into(), encoding)
    };
    for properties in [
        builder().set_dictionary_page_size_limit(20_000),
        builder().set_compression(Compression::SNAPPY),
        // The dictionary gives way to a delta encoding.
        builder()
            .set_dictionary_page_size_limit(20_000)
            .set_writer_version(WriterVersion::PARQUET_2_0),
        encoded(Encoding::PLAIN).set_writer_version(WriterVersion::PARQUET_2_0),
        encoded(Encoding::DELTA_LENGTH_BYTE_ARRAY),
    ] {
        let schema = "optional binary geometry; optional binary name (STRING);";
        let sample = file_with(properties, schema, 1, |_, group| {
            put_bytes(group, (0..ROWS).map(|row| Some(wkb_point(row as f64, 0.0))));
            put_bytes(group, (0..ROWS).map(|row| name(row).map(String::into_bytes)));
        });
        let rows = assert_batches_match(&sample.path, &defaults()).unwrap();
        assert_eq!(rows.len(), ROWS);
        for (number, row) in rows.iter().enumerate() {
            let mut expected = Vec::new();
            encode_values([&name(number).map_or(Value::Null, Value::Text)], &mut expected);
            assert_eq!((row.record.rect.xmin, &row.values), (number as f64, &expected));
        }
    }
}

#[test]
fn a_dictionary_may_be_asked_for_large_values_in_any_order() {
    let shape = |row: usize| wkb_line(2000, (if row < 60 { row } else { row * 37 % 60 }) as f64);
    let properties = WriterProperties::builder().set_dictionary_page_size_limit(1 << 30);
    let sample = file_with(properties, "optional binary geometry;", 1, |_, group| {
        put_bytes(group, (0..150).map(|row| Some(shape(row))));
    });
    let rows = assert_batches_match(&sample.path, &defaults()).unwrap();
    assert!(rows.into_iter().map(|row| row.wkb).eq((0..150).map(shape)));
}

/// Writers look at the size of a page or a dictionary only every thousand values or so.
#[test]
fn many_large_shapes_in_one_page_or_dictionary_are_not_held_at_once() {
    let line = |row: usize| wkb_line(4000, row as f64);
    for has_dictionary in [false, true] {
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(has_dictionary)
            .set_dictionary_page_size_limit(1 << 30)
            .set_data_page_size_limit(1 << 30);
        // Some shapes come again, at once or much later.
        let shape_of = |row: usize| match row {
            50 => None,
            101 => Some(100),
            190 => Some(3),
            _ => Some(row),
        };
        let sample = file_with(properties, "optional binary geometry;", 1, |_, group| {
            put_bytes(group, (0..200).map(|row| shape_of(row).map(line)));
        });
        let heap = allocation_counter::measure(|| {
            let source = Source::open(&sample.path, &defaults()).unwrap();
            let summary = source.read_batches(&everything(), 1, |_, batch| {
                for (at, record) in batch.records().iter().enumerate() {
                    assert!(batch.wkb(at) == line(shape_of(record.row as usize).unwrap()));
                }
                Ok::<_, Error>(())
            });
            assert_eq!(summary.map(|it| (it.rows, it.empty)).unwrap(), (200, 1));
        });
        assert!(heap.bytes_max < 2 << 20, "{} bytes of 12.8 MB", heap.bytes_max);
    }
}

fn typed_file(statistics: EnabledStatistics) -> Sample {
    let schema = "required double x; required double y; optional int64 none; optional int64 late;
        required int64 small (INTEGER(64,false)); required int64 large (INTEGER(64,false));
        required int32 day (DATE); required int32 never (DATE); required int32 price (DECIMAL(5,2));
        optional binary name (STRING);";
    let properties = WriterProperties::builder().set_statistics_enabled(statistics);
    file_with(properties, schema, 2, |number, group| {
        (0..2).for_each(|_| put::<DoubleType>(group, &[1.0], &[], &[]));
        put::<Int64Type>(group, &[], &[0], &[0]);
        put::<Int64Type>(group, &[7][..number], &[number as i16], &[0]);
        put::<Int64Type>(group, &[i64::MAX], &[], &[]);
        put::<Int64Type>(group, &[-(number as i64)], &[], &[]);
        put::<Int32Type>(group, &[20_000], &[], &[]);
        put::<Int32Type>(group, &[i32::MAX], &[], &[]);
        put::<Int32Type>(group, &[100], &[], &[]);
        put_bytes(group, [Some(b"\xff".to_vec())].into_iter());
    })
}

#[test]
fn statistics_settle_most_types() {
    use ColumnType::{Float, Int, Null, Text};
    let with = typed_file(EnabledStatistics::Chunk);
    let without = typed_file(EnabledStatistics::None);
    for (name, actual, settled_with, settled_without) in [
        ("x", Float, true, true),
        ("none", Null, true, false),
        ("late", Int, true, false),
        ("small", Int, true, false),
        ("large", Text, true, false),
        ("day", Text, true, false),
        ("never", Int, false, false),
        ("price", Float, true, true),
        ("name", Text, true, false),
    ] {
        let wanted = Wanted::default().attributes(Attributes::Named(vec![name.into()]));
        for (sample, settled) in [(&with, settled_with), (&without, settled_without)] {
            let source = Source::open(&sample.path, &defaults()).unwrap();
            assert_eq!(source.column_types(&wanted), settled.then(|| vec![actual]), "{name}");
            let summary = source.read_batches(&wanted, 2, |_, _| Ok::<_, Error>(())).unwrap();
            assert_eq!(summary.columns[0].kind, actual, "{name}");
        }
    }
}
