//! Threads that each encode their own rows of one file.

use std::fs::File;

use outcore_formats::{
    Column, ColumnType, OutputFormat, PartWriter, SharedWriter, Value, WriteOptions, Writer,
    encode_values, split_value,
};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::file::statistics::Statistics;
use parquet::record::Field;

use crate::fixture::{Sample, written};

const ROWS: u64 = 70_000;

fn columns() -> Vec<Column> {
    use ColumnType::{Bool, Float, Int, Null, Text};
    let columns = [("n", Int), ("unique", Text), ("few", Text), ("real", Float), ("flag", Bool)];
    let others = [("late", Int), ("none", Null)];
    columns.into_iter().chain(others).map(|(name, kind)| Column::new(name, kind)).collect()
}

/// The columns give up their dictionary or keep it, and have nulls singly and in whole pages.
fn row(n: u64) -> Vec<Value> {
    let unless = |null: bool, value| if null { Value::Null } else { value };
    let scrambled = n.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    vec![
        n.into(),
        Value::Text(format!(
            "={scrambled:x},\"é\\\n{:x}",
            scrambled.rotate_left(7).wrapping_mul(n)
        )),
        unless(n.is_multiple_of(3), Value::Text(format!("kind {}", n % 300))),
        Value::Float(n as f64 / 4.0),
        unless(n.is_multiple_of(5), Value::Bool(n.is_multiple_of(2))),
        unless(n % 40_000 < 20_000, Value::Int(-7)),
        Value::Null,
    ]
}

fn shared(format: OutputFormat, columns: &[Column]) -> SharedWriter<Vec<u8>> {
    Writer::new(vec![], columns, &WriteOptions::default().format(format)).unwrap().into_shared()
}

fn write_row<W: std::io::Write>(part: &mut PartWriter<W>, n: u64) {
    let mut bytes = Vec::new();
    encode_values(&row(n)[1..], &mut bytes);
    part.integer(0, n).unwrap();
    let mut rest = &bytes[..];
    for (at, value) in std::iter::from_fn(|| split_value(&mut rest)).enumerate() {
        part.encoded(1 + at, value).unwrap();
    }
    part.end_row().unwrap();
}

/// One thread writes most rows, one a few, and one none.
fn written_in_parts(format: OutputFormat) -> Vec<u8> {
    let writer = shared(format, &columns());
    std::thread::scope(|scope| {
        for rows in [0..ROWS - 10, ROWS - 10..ROWS, 0..0] {
            let mut part = writer.part();
            scope.spawn(move || {
                rows.for_each(|n| write_row(&mut part, n));
                part.finish().unwrap();
            });
        }
    });
    writer.finish().unwrap()
}

#[test]
fn parts_write_the_same_text_as_one_writer() {
    let rows: Vec<_> = (0..ROWS).map(row).collect();
    for format in [OutputFormat::Csv, OutputFormat::JsonLines] {
        let texts = [written_in_parts(format), written(format, &columns(), &rows)];
        let [mut found, mut expected] =
            texts.each_ref().map(|text| text.split(|&byte| byte == b'\n').collect::<Vec<_>>());
        assert!(format != OutputFormat::Csv || found[0] == expected[0]);
        found.sort_unstable();
        expected.sort_unstable();
        assert!(found == expected);
    }
}

#[test]
fn the_parquet_crate_reads_the_rows_of_parts_and_their_statistics() {
    let sample = Sample::new("a.parquet", written_in_parts(OutputFormat::Parquet));
    let reader = SerializedFileReader::new(File::open(&sample.path).unwrap()).unwrap();
    assert!(reader.num_row_groups() > 2);
    let value = |(_, field): (String, Field)| match field {
        Field::Null => Value::Null,
        Field::Bool(flag) => Value::Bool(flag),
        Field::Long(whole) => Value::Int(whole),
        Field::Double(real) => Value::Float(real),
        Field::Str(text) => Value::Text(text),
        other => panic!("{other:?}"),
    };
    let mut numbers = Vec::new();
    for group in 0..reader.num_row_groups() {
        let group = reader.get_row_group(group).unwrap();
        let mut rows = Vec::new();
        for found in group.get_row_iter(None).unwrap() {
            let found: Vec<_> = found.unwrap().into_columns().into_iter().map(value).collect();
            let n = found[0].as_f64().unwrap() as u64;
            assert_eq!(found, row(n));
            numbers.push(n);
            rows.push(found);
        }
        for (at, chunk) in group.metadata().columns().iter().enumerate() {
            assert_describes(
                chunk.statistics().unwrap(),
                rows.iter().map(|row| &row[at]).collect(),
            );
        }
    }
    numbers.sort_unstable();
    assert!(numbers.into_iter().eq(0..ROWS));
}

fn assert_describes(statistics: &Statistics, mut values: Vec<&Value>) {
    let rows = values.len();
    values.retain(|value| **value != Value::Null);
    values.sort_by(|a, b| a.compare(b).unwrap());
    assert_eq!(statistics.null_count_opt(), Some((rows - values.len()) as u64));
    let bounds = match statistics {
        Statistics::Boolean(it) => {
            [it.min_opt(), it.max_opt()].map(|it| it.copied().map(Value::Bool))
        }
        Statistics::Int64(it) => [it.min_opt(), it.max_opt()].map(|it| it.copied().map(Value::Int)),
        Statistics::Double(it) => {
            [it.min_opt(), it.max_opt()].map(|it| it.copied().map(Value::Float))
        }
        // Text has bounds only while it has a dictionary.
        Statistics::ByteArray(it) if it.min_opt().is_none() => return,
        Statistics::ByteArray(it) => [it.min_opt(), it.max_opt()]
            .map(|it| it.map(|text| Value::Text(text.as_utf8().unwrap().into()))),
        other => panic!("{other:?}"),
    };
    assert_eq!(bounds, [values.first(), values.last()].map(|it| it.copied().cloned()));
}

#[test]
fn a_part_stays_within_its_memory() {
    let options = WriteOptions::default().format(OutputFormat::Parquet);
    let writer = Writer::new(std::io::sink(), &columns(), &options).unwrap().into_shared();
    let heap = allocation_counter::measure(|| {
        let mut part = writer.part();
        (0..3 * ROWS).for_each(|n| write_row(&mut part, n));
        part.finish().unwrap();
    });
    assert!(heap.bytes_max <= PartWriter::<Vec<u8>>::BYTES as u64, "{} bytes", heap.bytes_max);
}

#[test]
fn a_part_refuses_what_would_make_a_bad_file() {
    let columns = [Column::new("a", ColumnType::Int), Column::new("b", ColumnType::Text)];
    for format in [OutputFormat::Csv, OutputFormat::Parquet] {
        let writer = shared(format, &columns);
        let started = || {
            let mut part = writer.part();
            part.encoded(0, &[]).unwrap();
            part
        };
        assert!(started().integer(0, 1).is_err());
        assert!(started().end_row().is_err());
        assert!(started().finish().is_err());
        for damaged in [&[5, 1, 0xff][..], &[5, 2, b'a'], &[9], &[0, 0]] {
            assert!(started().encoded(1, damaged).unwrap_err().to_string().contains("damaged"));
        }
    }
    let error =
        shared(OutputFormat::Parquet, &columns).part().encoded(0, &[5, 1, b'a']).unwrap_err();
    assert_eq!(error.to_string(), r#""a" does not fit column "a", which is of type int"#);
}

#[test]
fn values_split_until_they_end_or_are_cut_short() {
    let mut bytes = Vec::new();
    encode_values(&row(20_001), &mut bytes);
    let count = |mut bytes: &[u8]| std::iter::from_fn(|| split_value(&mut bytes)).count();
    assert_eq!([count(&bytes), count(&bytes[..10]), count(&[])], [7, 1, 0]);
}
