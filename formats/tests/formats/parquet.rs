//! Parquet, and GeoParquet.

use std::fs::File;

use geo_types::{Geometry, wkt};
use outcore_formats::{Attributes, Error, Source, Value, Wanted};
use outcore_theory::Rect;
use parquet::basic::{Compression, Encoding, GzipLevel};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int32Type, Int64Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder, WriterVersion};
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::parser::parse_message_type;

use crate::batches::assert_batches_match;
use crate::fixture::{Sample, defaults, point, read_boxes, wkb_point};

pub(crate) type Group<'a> = SerializedRowGroupWriter<'a, File>;

fn file(
    schema: &str,
    geo: Option<&str>,
    groups: usize,
    fill: impl FnMut(usize, &mut Group),
) -> Sample {
    let properties = WriterProperties::builder()
        .set_compression(if groups > 1 { Compression::SNAPPY } else { Compression::UNCOMPRESSED })
        .set_key_value_metadata(geo.map(|geo| vec![KeyValue::new("geo".into(), geo.to_owned())]));
    file_with(properties, schema, groups, fill)
}

pub(crate) fn file_with(
    properties: WriterPropertiesBuilder,
    schema: &str,
    groups: usize,
    mut fill: impl FnMut(usize, &mut Group),
) -> Sample {
    let sample = Sample::named("a.parquet");
    let schema = parse_message_type(&format!("message m {{ {schema} }}")).unwrap();
    let out = File::create(&sample.path).unwrap();
    let mut writer =
        SerializedFileWriter::new(out, schema.into(), properties.build().into()).unwrap();
    for number in 0..groups {
        let mut group = writer.next_row_group().unwrap();
        fill(number, &mut group);
        group.close().unwrap();
    }
    writer.close().unwrap();
    sample
}

pub(crate) fn put<T: DataType>(
    group: &mut Group,
    values: &[T::T],
    definitions: &[i16],
    repetitions: &[i16],
) {
    let mut column = group.next_column().unwrap().unwrap();
    let [definitions, repetitions] = [definitions, repetitions]
        .map(|levels| Some(levels).filter(|_| !levels.is_empty() || values.is_empty()));
    column.typed::<T>().write_batch(values, definitions, repetitions).unwrap();
    column.close().unwrap();
}

/// Box columns, in row groups of the given sizes.
pub(crate) fn boxes_file(groups: &[usize], edges: impl Fn(usize) -> [Option<f64>; 4]) -> Sample {
    let schema = ["xmin", "ymin", "xmax", "ymax"].map(|name| format!("optional double {name};"));
    file(&schema.concat(), None, groups.len(), |number, group| {
        let first: usize = groups[..number].iter().sum();
        for edge in 0..4 {
            let cells: Vec<_> =
                (first..first + groups[number]).map(|row| edges(row)[edge]).collect();
            let levels: Vec<_> = cells.iter().map(|cell| i16::from(cell.is_some())).collect();
            put::<DoubleType>(
                group,
                &cells.into_iter().flatten().collect::<Vec<_>>(),
                &levels,
                &[],
            );
        }
    })
}

/// WKB with each row's number and a name that some lack, in row groups of the given sizes.
pub(crate) fn wkb_file(groups: &[usize], wkb: impl Fn(usize) -> Option<Vec<u8>>) -> Sample {
    let schema = "optional binary geometry; required int64 id; optional binary name (STRING);";
    let name = |row: usize| (!row.is_multiple_of(5)).then(|| format!("é{row}").into_bytes());
    file(schema, None, groups.len(), |number, group| {
        let first: usize = groups[..number].iter().sum();
        let rows = first..first + groups[number];
        put_bytes(group, rows.clone().map(&wkb));
        put::<Int64Type>(group, &rows.clone().map(|row| row as i64).collect::<Vec<_>>(), &[], &[]);
        put_bytes(group, rows.map(name));
    })
}

pub(crate) fn put_bytes(group: &mut Group, cells: impl Iterator<Item = Option<Vec<u8>>>) {
    let cells: Vec<_> = cells.collect();
    let levels: Vec<_> = cells.iter().map(|cell| i16::from(cell.is_some())).collect();
    let values: Vec<_> = cells.into_iter().flatten().map(ByteArray::from).collect();
    put::<ByteArrayType>(group, &values, &levels, &[]);
}

/// Two polygons, the first with a hole; then an empty row, and a null.
pub(crate) fn native_file() -> Sample {
    let list = |inner: &str| {
        format!("(LIST) {{ repeated group list {{ required group element {inner} }} }}")
    };
    let nested = list(&list(&list("{ required double x; required double y; }")));
    let geo = r#"{"primary_column": "g", "columns":
        {"g": {"encoding": "multipolygon", "edges": "spherical", "crs": null}}}"#;
    file(&format!("optional group g {nested}"), Some(geo), 1, |_, group| {
        let definitions = [4, 4, 4, 4, 4, 4, 4, 4, 4, 1, 0];
        let repetitions = [0, 3, 3, 2, 3, 3, 1, 3, 3, 0, 0];
        for axis in [[0., 9., 0., 1., 2., 1., 10., 11., 10.], [0., 0., 9., 1., 1., 2., 0., 0., 1.]]
        {
            put::<DoubleType>(group, &axis, &definitions, &repetitions);
        }
    })
}

#[test]
fn native_geometry_keeps_its_polygons_and_holes() {
    let contents = native_file().read();
    let expected = wkt!(MULTIPOLYGON(
        ((0. 0., 9. 0., 0. 9., 0. 0.), (1. 1., 2. 1., 1. 2., 1. 1.)),
        ((10. 0., 11. 0., 10. 1., 10. 0.))
    ));
    assert_eq!(contents.geometries, [Some(Geometry::from(expected)), None, None]);
    assert_eq!((contents.crs(), contents.summary.columns.len()), (None, 0));
    assert!(contents.summary.warnings[0].contains("spherical"));
}

#[test]
fn wkb_comes_with_attributes_of_logical_types() {
    let schema =
        "optional binary place; required int32 day (DATE); required int32 price (DECIMAL(5,2));
        required int64 seen (TIMESTAMP(MILLIS,true)); required int64 id (INTEGER(64,false));
        optional group tags (LIST) { repeated group list { optional binary element (STRING); } }";
    let geo = r#"{"primary_column": "place", "columns": {"place": {"encoding": "WKB"}}}"#;
    let sample = file(schema, Some(geo), 1, |_, group| {
        put::<ByteArrayType>(group, &[wkb_point(1.0, 2.0).into()], &[1, 0, 0], &[]);
        put::<Int32Type>(group, &[0, -1, i32::MAX], &[], &[]);
        put::<Int32Type>(group, &[150, -5, 0], &[], &[]);
        put::<Int64Type>(group, &[1500, -1, 0], &[], &[]);
        put::<Int64Type>(group, &[1, -1, 0], &[], &[]);
        put::<ByteArrayType>(group, &[ByteArray::from("a\"")], &[3, 2, 1, 0], &[0, 1, 0, 0]);
    });
    let contents = sample.read();
    assert_eq!(contents.rects, [point(1.0, 2.0), None, None]);
    assert_eq!(contents.crs().as_deref(), Some("EPSG:4326"));
    assert_eq!(contents.column("day"), ["1970-01-01", "1969-12-31", "2147483647"]);
    assert_eq!(contents.column("price"), ["1.50", "-0.05", "0.00"]);
    assert_eq!(
        contents.column("seen")[..2],
        ["1970-01-01T00:00:01.500Z", "1969-12-31T23:59:59.999Z"]
    );
    assert_eq!(contents.column("id")[1], u64::MAX.to_string());
    assert_eq!(contents.column("tags"), [r#"["a\"",null]"#, "[]", ""]);

    assert_eq!(assert_batches_match(&sample.path, &defaults()).unwrap().len(), 1);

    let by_columns = sample.read_with(defaults().columns(["price", "id"]));
    assert_eq!(by_columns.rects[0], point(1.5, 1.0));
    sample.assert_refused(defaults().columns(["day", "id"]), "row 0, column \"day\"");
    sample.assert_refused(defaults().columns(["tags"]), "holds lists");
}

#[test]
fn the_footer_gives_hints() {
    let sample =
        boxes_file(&[5, 7], |row| [0.0, -1.0, 2.0, 3.0].map(|edge| Some(edge + row as f64)));
    let source = Source::open(&sample.path, &defaults()).unwrap();
    assert_eq!(source.rows_hint(), Some(12));
    assert_eq!(source.extent_hint(), Some(Rect::new(0.0, -1.0, 13.0, 14.0)));
}

#[test]
fn a_row_group_is_not_read_at_once() {
    let rows = 500_000;
    let sample = boxes_file(&[rows], |row| [Some(row as f64); 4]);
    let heap = allocation_counter::measure(|| {
        let source = Source::open(&sample.path, &defaults()).unwrap();
        source.read(&Wanted::default(), |_| Ok::<_, Error>(())).unwrap();
    });
    assert!(heap.bytes_max < (rows * 32 / 2) as u64, "{} bytes", heap.bytes_max);
}

#[test]
fn a_huge_page_is_not_read_at_once() {
    const ROWS: usize = 200_000;
    // Long runs, and levels that alternate and so are bit-packed.
    let level = |row: usize| if row % 50_000 < 1000 { (row % 3) as i16 } else { 2 };
    let (ys, notes) = (|row: usize| (row * 7) as i64, |row: usize| format!("{row:040}"));
    let schema =
        "required double x; optional group at { optional int64 y; optional binary note (STRING); }";
    for (codec, version, page_rows) in [
        (Compression::SNAPPY, WriterVersion::PARQUET_1_0, ROWS),
        (Compression::ZSTD(Default::default()), WriterVersion::PARQUET_2_0, ROWS),
        (Compression::GZIP(GzipLevel::try_new(1).unwrap()), WriterVersion::PARQUET_1_0, ROWS),
        (Compression::UNCOMPRESSED, WriterVersion::PARQUET_2_0, 70_000),
    ] {
        let properties = WriterProperties::builder()
            .set_compression(codec)
            .set_writer_version(version)
            .set_dictionary_enabled(false)
            .set_encoding(Encoding::PLAIN)
            .set_write_page_header_statistics(true)
            .set_data_page_size_limit(1 << 30)
            .set_data_page_row_count_limit(page_rows);
        let present = || (0..ROWS).filter(|&row| level(row) == 2);
        let sample = file_with(properties, schema, 1, |_, group| {
            let levels: Vec<_> = (0..ROWS).map(level).collect();
            let notes: Vec<_> = present().map(|row| notes(row).into_bytes().into()).collect();
            put::<DoubleType>(
                group,
                &(0..ROWS).map(|row| row as f64).collect::<Vec<_>>(),
                &[],
                &[],
            );
            put::<Int64Type>(group, &present().map(ys).collect::<Vec<_>>(), &levels, &[]);
            put::<ByteArrayType>(group, &notes, &levels, &[]);
        });
        let options = defaults().columns(["x", "at.y"]);
        let heap = allocation_counter::measure(|| {
            let source = Source::open(&sample.path, &options).unwrap();
            let summary = source.read(&Wanted::default().attributes(Attributes::All), |row| {
                let number = row.number as usize;
                let note =
                    if level(number) == 2 { Value::Text(notes(number)) } else { Value::Null };
                assert_eq!(row.values, [note]);
                Ok::<_, Error>(())
            });
            assert_eq!(summary.unwrap().rows, ROWS as u64);
        });
        assert!(heap.bytes_max < 2 << 20, "{codec}: {} bytes", heap.bytes_max);
        let records = read_boxes(&sample.path, &options, 2).unwrap().0;
        let expected = present().map(|row| point(row as f64, ys(row) as f64));
        assert!(records.iter().map(|record| Some(record.rect)).eq(expected), "{codec}");
    }
}
