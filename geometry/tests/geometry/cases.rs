//! Pairs whose answers are known.

use geozero::wkt::Wkt;
use geozero::{CoordDimensions, ToWkb};
use outcore_geometry::Tester;
use outcore_theory::Predicate::{self, Contains, Intersects, Near, Within};

use crate::model::Row;

fn row(text: &str) -> Option<Row> {
    let text = text.replace("LINEARRING", "LINESTRING");
    // `geozero` knows no empty point. An empty line stands for the same nothing.
    let text =
        text.replace("MULTIPOINT EMPTY", "POINT EMPTY").replace("POINT EMPTY", "LINESTRING EMPTY");
    let text = text
        .replace("MULTIPOINT(EMPTY,", "MULTIPOINT(")
        .replace("MULTIPOINT (EMPTY,", "MULTIPOINT (");
    let text = text.replace("), EMPTY)", "))");
    Row::new(
        Wkt(&text).to_wkb(CoordDimensions::xy()).unwrap_or_else(|error| panic!("{text}: {error}")),
    )
}

/// The answer, which is the same whether the shapes are prepared or not.
fn answer(a: &Row, predicate: Predicate, b: &Row) -> bool {
    let mut tester = Tester::new(4096);
    let [first, second] = [a, b].map(|row| row.prepare(1 << 16));
    let plain = tester.holds(predicate, &a.shape(), &b.shape());
    assert_eq!(tester.holds(predicate, &a.shape().with(&first), &b.shape().with(&second)), plain);
    plain
}

fn holds(a: &str, predicate: Predicate, b: &str) -> bool {
    answer(&row(a).unwrap(), predicate, &row(b).unwrap())
}

#[test]
fn crossings_and_distances_are_not_rounded() {
    let two = "GEOMETRYCOLLECTION (POLYGON ((0.3 0.1, 1.5 0.7, 1.5 0.1, 0.3 0.1)), \
               POLYGON ((-1 -1, 1.08 -1, 1.08 9, -1 9, -1 -1)))";
    assert!(holds(two, Contains, "LINESTRING (0.5 0.2, 1.1 0.5)"));
    let notched = "POLYGON ((0 0, 1 0, 1 1, 0.2 1, 0.1 0.6, 0.1 1, 0 1, 0 0))";
    assert!(!holds(notched, Contains, "LINESTRING (0 0.4, 0.2 0.8)"));
    assert!(holds("LINESTRING (0 0, 15 20)", Near(7.0), "POINT (11 3)"));
    assert!(!holds("LINESTRING (0 0, 15 20)", Near(7f64.next_down()), "POINT (11 3)"));
}

#[test]
fn what_strays_outside_the_box_matches_nothing() {
    let stray = "POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0), (5 5, 6 5, 6 6, 5 6, 5 5))";
    let line = "LINESTRING (0.5 3, 3 0.5, 5.5 5.5)";
    assert!(!holds(stray, Intersects, "POINT (5.5 5.5)"));
    assert!(!holds(stray, Intersects, line));
    assert!(!holds(stray, Near(1.0), line));
    assert!(holds(stray, Within, "POLYGON ((0 0, 2 0, 0 2, 0 0))"));
}

#[test]
fn a_line_covers_part_of_a_segment_that_it_crosses() {
    let line = "LINESTRING (0 8, 8 0, 6 7, 0 8, 3 8, 3 1, 5 6, 2 0, 8 6, 4 5, 0 7, 5 6)";
    assert!(holds(line, Contains, "LINESTRING (3 5, 5 3)"));
}

#[test]
#[ignore = "reads ../../shared/data"]
fn real_checks_of_the_jts_suite() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/data/predicates.csv");
    let mut checked = 0;
    for record in csv::Reader::from_path(path).unwrap().records() {
        let record = record.unwrap();
        let [source, a, b, operation, argument, expected] = std::array::from_fn(|at| &record[at]);
        let predicate = match operation.to_lowercase().as_str() {
            "intersects" => Intersects,
            "covers" => Contains,
            "coveredby" => Within,
            "iswithindistance" => Near(argument.parse().unwrap()),
            _ => continue,
        };
        let (Some(first), Some(second)) = (row(a), row(b)) else { continue };
        let found = answer(&first, predicate, &second);
        assert_eq!(found.to_string(), expected, "{source}: {a} {predicate} {b}");
        checked += 1;
    }
    assert!(checked > 500, "{checked}");
}
