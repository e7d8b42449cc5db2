//! Writing tables.

use outcore_formats::{
    Column, ColumnType, OutputFormat, Value, WriteOptions, Writer, decode_values, encode_values,
};

use crate::fixture::{Sample, point, written};

fn text(text: &str) -> Value {
    Value::Text(text.into())
}

#[test]
fn text_is_quoted_and_only_csv_guards_formulas() {
    let columns = [Column::new("a\"", ColumnType::Text), Column::new("n", ColumnType::Float)];
    let rows = [
        vec![text("=1+1"), Value::Numeral("-1.50".into())],
        vec![text("a,\"b\"\n"), Value::Float(-0.1)],
        vec![Value::Null, Value::Float(f64::NAN)],
    ];
    let printed = |format| String::from_utf8(written(format, &columns, &rows)).unwrap();
    assert_eq!(
        printed(OutputFormat::Csv),
        "\"a\"\"\",n\n'=1+1,-1.50\n\"a,\"\"b\"\"\n\",-0.1\n,NaN\n"
    );
    let lines = [
        r#"{"a\"":"=1+1","n":-1.50}"#,
        r#"{"a\"":"a,\"b\"\n","n":-0.1}"#,
        r#"{"a\"":null,"n":null}"#,
    ];
    assert_eq!(printed(OutputFormat::JsonLines), lines.join("\n") + "\n");
}

#[test]
fn parquet_reads_back_across_row_groups() {
    use ColumnType::{Bool, Float, Int, Null, Text};
    let columns = [("x", Float), ("y", Int), ("name", Text), ("flag", Bool), ("none", Null)]
        .map(|(name, kind)| Column::new(name, kind));
    let row = |n: i64| {
        let name = if n % 3 == 0 { Value::Null } else { text(&format!("={n:0200}")) };
        vec![Value::Int(n), Value::Numeral("-7".into()), name, Value::Bool(n % 2 == 0), Value::Null]
    };
    for count in [0, 30_000] {
        let rows: Vec<_> = (0..count).map(row).collect();
        let contents =
            Sample::new("a.parquet", written(OutputFormat::Parquet, &columns, &rows)).read();
        assert!(contents.rects.into_iter().eq((0..count).map(|n| point(n as f64, -7.0))));
        assert!(contents.values.iter().eq(rows.iter().map(|row| &row[2..])));
    }
    let options = WriteOptions::default().format(OutputFormat::Parquet);
    let mut writer = Writer::new(vec![], &columns[1..2], &options).unwrap();
    assert!(writer.write_integers(&[u64::MAX]).unwrap_err().to_string().contains("does not fit"));
}

#[test]
fn integers_of_every_length_print_as_in_the_standard_library() {
    let edges = (0..20).flat_map(|power| [10u64.pow(power) - 1, 10u64.pow(power)]);
    let numbers: Vec<_> = (0..20_000).map(|n| n * 10_001).chain(0..10_000).chain(edges).collect();
    let column = [Column::new("n", ColumnType::Int)];
    let writer = Writer::new(vec![], &column, &WriteOptions::default()).unwrap().into_shared();
    writer.write_integers(&numbers).unwrap();
    let printed = String::from_utf8(writer.finish().unwrap()).unwrap();
    assert!(printed.lines().skip(1).eq(numbers.iter().map(u64::to_string)));
}

#[test]
fn threads_share_a_writer_without_tearing_rows() {
    let columns = ["x", "y", "n"].map(|name| Column::new(name, ColumnType::Int));
    for (name, format) in [("a.csv", OutputFormat::Csv), ("a.parquet", OutputFormat::Parquet)] {
        let options = WriteOptions::default().format(format);
        let writer = Writer::new(vec![], &columns, &options).unwrap().into_shared();
        std::thread::scope(|scope| {
            for x in 0..3 {
                let rows: Vec<_> = (0..10_000).flat_map(|y| [x, y, 7]).collect();
                let writer = &writer;
                scope.spawn(move || writer.write_integers(&rows).unwrap());
            }
        });
        assert!(writer.write_integers(&[1, 2]).is_err());
        let rects = Sample::new(name, writer.finish().unwrap()).read().rects;
        for x in [0.0, 1.0, 2.0] {
            let own = rects.iter().flatten().filter(|rect| rect.xmin == x);
            assert!(own.map(|rect| rect.ymin).eq((0..10_000).map(f64::from)));
        }
    }
}

#[test]
fn stored_values_decode_to_the_same() {
    let numeral = Value::Numeral("007".into());
    let row = [Value::Null, Value::Bool(true), Value::Int(i64::MIN), Value::Float(0.1), numeral];
    let (mut bytes, mut values) = (vec![], vec![text("old"); 9]);
    encode_values(&row, &mut bytes);
    decode_values(&bytes, &mut values).unwrap();
    assert_eq!(values, row);
    assert!(decode_values(&bytes[..bytes.len() - 1], &mut values).is_err());
}
