//! Text tables as people save them.

use outcore_theory::Rect;

use crate::fixture::{Sample, defaults, point};

const CLEAN: &str = "name,xmin,ymin,xmax,ymax\nCafé,1.5,-2,3,4.25\nb,0,0,1,1\n";

#[test]
fn saved_forms_read_like_the_clean_one() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let forms = [
        format!("\u{feff}{CLEAN}").into_bytes(),
        utf16(&format!("\u{feff}{}", CLEAN.replace(',', "\t"))),
        utf16(CLEAN),
        CLEAN.replace(',', ";").replace('.', ",").into(),
        format!("sep=|\r\n{}", CLEAN.replace(',', "|").replace('\n', "\r\n")).into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.replace('\n', "\n,,,,\n\n").into(),
        format!("Sites, by x and y\n\n{CLEAN}").into(),
        CLEAN.replace("xmin,ymin,xmax,ymax", " Min X ,BOTTOM,max_x,Top").into(),
        "xmin, ymin, xmax, ymax, name\n1.5, -2, 3, 4.25, Café\n0, 0, 1, 1, b".into(),
        "ymax,xmax,name,ymin,xmin\n4.25,3,Café,\u{2212}2,\"1.5\"\n1,1,b,0,0".into(),
    ];
    for form in forms {
        let contents = Sample::new("a.csv", &form).read();
        let expected = [Rect::new(1.5, -2.0, 3.0, 4.25), Rect::new(0.0, 0.0, 1.0, 1.0)];
        assert_eq!(contents.rects, expected.map(Some), "{}", String::from_utf8_lossy(&form));
        assert_eq!(contents.column("name"), ["Café", "b"]);
    }
}

#[test]
fn text_comes_out_as_it_went_in() {
    let sample = Sample::new("a.csv", "x,y,name\n1,2, a\0\0\n1,2,007\n1,2,\"\"\"\r\n\"\n");
    assert_eq!(sample.read().column("name"), [" a\0\0", "007", "\"\r\n"]);
}

#[test]
fn a_code_page_must_be_named() {
    let sample = Sample::new("a.csv", b"name,x,y\nCaf\xe9,1,2\n");
    sample.assert_refused(defaults(), "--encoding");
    assert_eq!(sample.read_with(defaults().encoding("latin1")).column("name"), ["Café"]);
}

#[test]
fn positions_serve_a_table_without_a_header() {
    let sample = Sample::new("a.txt", "1  0.5 1\t2 3\n 2 4 4 4 4\n");
    sample.assert_refused(defaults(), "no header");
    let contents = sample.read_with(defaults().columns(["2", "3", "4", "5"]));
    assert_eq!(contents.rects, [Some(Rect::new(0.5, 1.0, 2.0, 3.0)), point(4.0, 4.0)]);
}

#[test]
fn geometry_may_be_wkt_or_hexadecimal_wkb() {
    let text = "id,geom\n1,SRID=4326;POINT Z (1 2 3)\n2,\n3,POINT EMPTY\n\
                4,0101000000000000000000F03F0000000000000040\n";
    let contents = Sample::new("a.csv", text).read();
    assert_eq!(contents.rects, [point(1.0, 2.0), None, None, point(1.0, 2.0)]);
    assert_eq!(contents.crs().as_deref(), Some("EPSG:4326"));
    assert!(contents.summary.warnings[0].ends_with("2 rows have no geometry and match nothing"));
}

#[test]
fn text_that_is_not_quite_wkt_is_refused() {
    let deep = format!("{}POINT(1 2){}", "GEOMETRYCOLLECTION(".repeat(65), ")".repeat(65));
    let malformed = [
        "POINT (1)",
        "POINT (1-2)",
        "POINT (1 2 3 4 5)",
        "POINT (1 2, 3 4)",
        "POINT (1 2) 3",
        "POINT ()",
        "LINESTRING (1 2,)",
        "LINESTRING (1 2, 3 4",
        "POLYGON (1 2, 3 4)",
        "POINTS (1 2)",
    ];
    let others = [
        ("POINT (1e999 2)", "must be finite"),
        ("GEOMETRYCOLLECTION (CIRCULARSTRING (0 0, 1 1, 2 0))", "curves"),
        (&deep, "more than 64 levels"),
    ];
    for (cell, cause) in malformed.map(|cell| (cell, "neither WKT")).into_iter().chain(others) {
        let sample = Sample::new("a.csv", format!("wkt;n\nPOINT (0 0);1\n{cell};2\n"));
        sample.assert_refused(defaults(), cause);
    }
}

#[test]
fn a_bad_row_is_named_or_skipped() {
    for (row, cause) in [
        ("c,0,zero,1,1", ", column \"ymin\": \"zero\" is not a number"),
        ("c,0,0,NaN,1", ", column \"xmax\": \"NaN\" is not a finite number"),
        ("c,2,0,1,1", ", column \"xmin\""),
        ("c,0,0,\"1,234\",1", ", column \"xmax\": \"1,234\" is ambiguous"),
        ("c,0,0", ": expected 5 cells"),
    ] {
        let sample = Sample::new("a.csv", format!("{CLEAN}{row}\nd,5,5,5,5\n"));
        sample.assert_refused(defaults(), &format!("row 2 (line 4){cause}"));
        let contents = sample.read_with(defaults().skip_invalid(true));
        assert_eq!(contents.rects[2..], [None, point(5.0, 5.0)]);
        assert_eq!((contents.summary.skipped, contents.summary.empty), (1, 0));
    }
}

#[test]
fn what_is_unclear_is_not_guessed() {
    for (text, cause) in [
        ("x,lon,y\n1,2,3\n", "could each be meant"),
        ("xmin,ymin,xmax\n1,2,3\n", "only three edges"),
        ("a,b\nc,d\n", "no coordinate columns"),
        ("x,y,name\n1,2,\"open\n3,4,b\n", "never closed"),
        ("", "empty"),
        ("PNG\r\n\x1a\n\0\0\0\x02", "unknown binary format"),
        (&format!("x,y\n1,2\n{}1", "1,".repeat(20_000)), "more than 16384 cells"),
    ] {
        Sample::new("a.csv", text).assert_refused(defaults(), cause);
    }
}

#[test]
fn a_point_between_semicolons_may_mark_thousands() {
    let contents = Sample::new("a.csv", "x;y;people\n1;2;1.200\n1;2;1,5\n1;2;2.5\n").read();
    let numbers: Vec<_> = contents.values.iter().map(|row| format!("{:?}", row[0])).collect();
    assert_eq!(numbers, [r#"Text("1.200")"#, r#"Numeral("1,5")"#, r#"Numeral("2.5")"#]);

    let unclear = Sample::new("a.csv", "x;y\n13.405;52.520\n").read();
    assert_eq!(unclear.rects, [point(13.405, 52.52)]);
    assert!(unclear.summary.warnings[0].contains("could separate thousands"));
    assert!(Sample::new("a.csv", "x;y\n13.405;52.52\n").read().summary.warnings.is_empty());
}
