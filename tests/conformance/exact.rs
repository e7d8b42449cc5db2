//! Answers on geometry, held against `geo`'s `Relate` and against cases worked out by hand.

mod refinement;

use geo::{BoundingRect, MapCoords, MultiLineString, MultiPolygon, Relate, Validation};
use geo::{Coord, Distance, Euclidean, Geometry, Line, LineString, MultiPoint, Point, Polygon};
use geozero::{CoordDimensions, ToGeo, ToWkb, wkt::Wkt};
use outcore::index::rtree::TreeOptions;
use outcore::join::NestedLoop;
use outcore::storage::Faults;
use outcore::theory::evaluate;
use outcore::{DeviceKind, Error, Join, Machine, Predicate, Query, Rect, Relation};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::cases::on_grid;
use crate::trial::variants;

fn machine(page_size: usize, pages: usize) -> Machine {
    let builder = Machine::builder().page_size(page_size).memory(pages * page_size);
    builder.device(DeviceKind::File).build().unwrap()
}

fn rect_of(shape: &Geometry) -> Rect {
    let rect = shape.bounding_rect().unwrap();
    Rect::new(rect.min().x, rect.min().y, rect.max().x, rect.max().y)
}

/// Shape i is row 2i. Points and rectangles are stored without WKB.
fn load(machine: &Machine, shapes: &[Geometry]) -> Relation {
    let mut builder = Relation::builder(machine).unwrap();
    for (at, shape) in (0..).zip(shapes) {
        let wkb = match shape {
            Geometry::Point(_) | Geometry::Rect(_) | Geometry::Line(_) => Vec::new(),
            _ => shape.to_wkb(CoordDimensions::xy()).unwrap(),
        };
        builder.push_with(2 * at, rect_of(shape), &wkb, &[]).unwrap();
    }
    builder.finish().unwrap()
}

/// A valid shape on a coarse grid, so that touching is common.
fn shape(rng: &mut Pcg64) -> Geometry {
    let (kind, frame) = (rng.random_range(0..8), on_grid(rng, 5, 6));
    let mut path = |len: usize| -> LineString {
        let mut along = |lo: f64, hi: f64| f64::from(rng.random_range(lo as i32..=hi as i32));
        (0..len).map(|_| (along(frame.xmin, frame.xmax), along(frame.ymin, frame.ymax))).collect()
    };
    let (low, high) =
        (Coord::from((frame.xmin, frame.ymin)), Coord::from((frame.xmax, frame.ymax)));
    let shape: Geometry = match kind {
        0 if low == high => Point(low).into(),
        0 if frame.area() == 0.0 => Line::new(low, high).into(),
        0 => geo::Rect::new(low, high).into(),
        1 => MultiPoint::from(path(2).0).into(),
        2 => path(2).into(),
        3 => MultiLineString::new(vec![path(2), path(2)]).into(),
        4 => Polygon::new(path(3), vec![]).into(),
        5 => Polygon::new(path(5), vec![]).into(),
        6 => {
            let shell = geo::Rect::new(low, high).to_polygon().exterior().clone();
            Polygon::new(shell, vec![path(3)]).into()
        }
        _ => MultiPolygon::new([3, 3].map(|len| Polygon::new(path(len), vec![])).into()).into(),
    };
    // `Relate` rounds the point where a line crosses itself, and is then wrong about it.
    let crossed =
        matches!(&shape, Geometry::MultiLineString(two) if two.0[0].relate(&two.0[1]).is_crosses());
    if shape.is_valid() && !crossed { shape } else { self::shape(rng) }
}

fn holds(predicate: Predicate, a: &Geometry, b: &Geometry) -> bool {
    match predicate {
        Predicate::Intersects => a.relate(b).is_intersects(),
        Predicate::Contains => a.relate(b).is_covers(),
        Predicate::Within => a.relate(b).is_coveredby(),
        Predicate::Near(distance) => Euclidean.distance(a, b) <= distance,
        _ => true,
    }
}

fn expected(query: &Query, shapes: &[Vec<Geometry>]) -> Vec<Vec<u64>> {
    let rects: Vec<Vec<_>> = shapes.iter().map(|of| of.iter().map(rect_of).collect()).collect();
    let mut tuples = Vec::new();
    evaluate(query, &rects.iter().map(Vec::as_slice).collect::<Vec<_>>(), |at| {
        let shape = |input: usize| &shapes[input][at[input] as usize];
        if query.edges().iter().all(|e| holds(e.predicate, shape(e.left), shape(e.right))) {
            tuples.push(at.iter().map(|at| 2 * at).collect());
        }
    });
    tuples
}

fn results(join: &Join) -> Vec<Vec<u64>> {
    let mut tuples = Vec::new();
    join.run(|rows| tuples.push(rows.to_vec())).unwrap();
    tuples.sort();
    tuples
}

fn random(seed: u64, inputs: usize, len: usize) -> Vec<Vec<Geometry>> {
    let rng = &mut Pcg64::seed_from_u64(seed);
    (0..inputs).map(|_| (0..len).map(|_| shape(rng)).collect()).collect()
}

fn load_all(machine: &Machine, shapes: &[Vec<Geometry>]) -> Vec<Relation> {
    shapes.iter().map(|of| load(machine, of)).collect()
}

#[test]
fn each_predicate_agrees_with_geo_at_any_scale() {
    let (shapes, machine) = (random(1, 2, 220), machine(4096, 256));
    for predicate in [Predicate::Intersects, Predicate::Contains, Predicate::Near(0.77)] {
        let wanted = expected(&predicate.into(), &shapes);
        for scale in [1.0, 2f64.powi(1019), 2f64.powi(-1000)] {
            let scaled = |of: &Vec<Geometry>| -> Vec<_> {
                of.iter().map(|shape| shape.map_coords(|c| c * scale)).collect()
            };
            let inputs = load_all(&machine, &shapes.iter().map(scaled).collect::<Vec<_>>());
            let predicate = match predicate {
                Predicate::Near(distance) => Predicate::Near(distance * scale),
                other => other,
            };
            let found = results(&Join::new(predicate, &inputs));
            let is_in = |all: &[Vec<u64>], pair| all.binary_search(pair).is_ok();
            let wrong = found.iter().chain(&wanted).find(|p| is_in(&found, p) != is_in(&wanted, p));
            let wrong = wrong.map(|pair| [0, 1].map(|at| &shapes[at][pair[at] as usize / 2]));
            assert_eq!(wrong, None, "{predicate} at {scale:e}");
        }
    }
}

#[test]
fn every_algorithm_is_exact_in_64_pages() {
    let queries = [
        "a intersects b",
        "a within b",
        "a near(1.3) b",
        "a intersects b and b intersects c",
        "a contains b and c NE b",
    ];
    for (seed, query) in (0..).zip(queries) {
        let query: Query = query.parse().unwrap();
        let shapes = random(seed, query.relations(), if query.relations() == 2 { 50 } else { 22 });
        let wanted = expected(&query, &shapes);
        assert!(!wanted.is_empty(), "{query}");
        for variant in variants().iter().map(|all| &all[0]) {
            let algorithm = &*variant.algorithm;
            if algorithm.accepts(&query).is_err() {
                continue;
            }
            let machine = machine(256, if algorithm.memory_grows() { 4096 } else { 64 });
            let inputs = load_all(&machine, &shapes);
            let join = Join::new(&query, &inputs).algorithm(algorithm);
            assert_eq!(results(&join), wanted, "{} on `{query}`", variant.label);
            let counted = join.count_by(0, |_, _| Ok(())).unwrap();
            assert_eq!(counted.results, wanted.len() as u128, "{} on `{query}`", variant.label);
            assert_eq!(machine.available(), machine.memory());
        }
    }
}

fn relates(a: &str, predicate: Predicate, b: &str) -> bool {
    let machine = machine(4096, 64);
    let inputs = [a, b].map(|text| load(&machine, &[Wkt(text).to_geo().unwrap()]));
    Join::new(predicate, &inputs).count().unwrap().results == 1
}

#[test]
fn collections_are_unions_and_invalid_rings_count_by_parity() {
    let halves =
        "GEOMETRYCOLLECTION(POLYGON((0 0,3 0,4 7,0 7,0 0)),POLYGON((3 0,7 0,7 7,4 7,3 0)))";
    let frame = "GEOMETRYCOLLECTION(POLYGON((0 0,9 0,9 3,3 3,3 9,0 9,0 0)),\
        POLYGON((9 9,0 9,0 6,6 6,6 0,9 0,9 9)),LINESTRING(3 3,6 6),POINT(4 5))";
    let bow_tie = "POLYGON((0 0,6 6,6 0,0 6,0 0))";
    for (outer, inner, intersects, contains) in [
        (halves, "LINESTRING(1 1,6 3)", true, true),
        (halves, "POLYGON((1 1,6 2,5 6,1 1))", true, true),
        (frame, "POLYGON((1 1,8 1,8 2,1 1))", true, true),
        (frame, "POLYGON((1 1,8 1,8 8,1 8,1 1))", true, false),
        (frame, "POLYGON((3 3,6 3,6 6,3 6,3 3))", true, false),
        (frame, "LINESTRING(1 1,8 8)", true, true),
        (frame, "MULTIPOINT(4 5,7 1)", true, true),
        (frame, "POINT(5 4)", false, false),
        (bow_tie, "LINESTRING(1 3,5 3)", true, true),
        (bow_tie, "LINESTRING(3 1,3 5)", true, false),
        (bow_tie, "POINT(3 1)", false, false),
        (bow_tie, bow_tie, true, true),
        ("POLYGON((0 0,4 4,0 0,0 0))", "POINT(1 1)", true, true),
        ("POLYGON((0 0,4 4,0 0,0 0))", "POINT(1 2)", false, false),
    ] {
        assert_eq!(relates(outer, Predicate::Intersects, inner), intersects, "{outer} {inner}");
        assert_eq!(relates(outer, Predicate::Contains, inner), contains, "{outer} {inner}");
    }
}

fn circle(vertices: u32, radius: f64) -> Geometry {
    let angles =
        (0..vertices).map(|at| f64::from(at) / f64::from(vertices) * std::f64::consts::TAU);
    Polygon::new(angles.map(|t| (radius * t.cos(), radius * t.sin())).collect(), vec![]).into()
}

fn lattice() -> Vec<Geometry> {
    (0..3600).map(|at| Point::new(f64::from(at % 60), f64::from(at / 60)).into()).collect()
}

#[test]
fn a_large_shape_stays_within_m_and_one_too_large_is_named() {
    let nested = NestedLoop::default();
    let inside = (0..3600).filter(|at| f64::from(at % 60).hypot(f64::from(at / 60)) < 50.5).count();
    let count = |pages| {
        let machine = machine(4096, pages);
        let dots = MultiPoint::from_iter((0..99).map(|at| (-f64::from(at * 37 % 99), -1.0)));
        let zones = load(&machine, &[dots.into(), circle(10_000, 50.5)]);
        let inputs = [load(&machine, &lattice()), zones];
        let (join, mut run) = (Join::new(Predicate::Within, &inputs).algorithm(&nested), None);
        let heap = crate::heap::peak(|| run = Some(join.count())).1;
        assert!(heap <= machine.memory() + (16 << 10), "{heap} bytes of heap in {pages} pages");
        run.unwrap()
    };
    // In the smaller memory it fits only when the join has ended.
    for pages in [1024, 64] {
        assert_eq!(count(pages).unwrap().results, inside as u128);
    }
    let error = count(32).unwrap_err().to_string();
    assert!(error.contains("row 2 of `b`") && error.contains("--memory 256KiB"), "{error}");
}

#[test]
fn rectangles_are_found_by_row_in_a_tree() {
    let machine = machine(256, 64);
    let (points, disc) = (load(&machine, &lattice()), load(&machine, &[circle(12, 40.0)]));
    let tree = points.indexed(&TreeOptions::default()).unwrap().tree().unwrap().clone();
    let shuffled = Relation::from_tree(tree, points.rows());
    let wanted = expected(&Predicate::Within.into(), &[lattice(), vec![circle(12, 40.0)]]);
    let join = Join::new(Predicate::Within, [&shuffled, &disc]);
    assert_eq!(results(&join), wanted);
    assert_eq!(results(&join.algorithm(&NestedLoop::default())), wanted);
}

#[test]
fn a_shared_pair_is_tested_once_and_a_limit_stops_early() {
    let (machine, nested) = (machine(4096, 2048), NestedLoop::default());
    let discs = load(&machine, &vec![circle(8, 1.0); 40]);
    let query: Query = "a intersects b and b intersects c".parse().unwrap();
    let join = Join::new(query, [&discs; 3]).algorithm(&nested);
    let run = join.count().unwrap();
    assert_eq!(run.results, 64_000);
    assert_eq!(run.details["exact_tests"], 2 * 1600);
    assert_eq!(join.limit(5).count().unwrap().candidates, 5);
}

#[test]
fn bad_wkb_and_device_faults_are_errors_that_leak_nothing() {
    let faults = Faults::default();
    let machine =
        Machine::builder().page_size(256).memory(16 << 10).faults(&faults).build().unwrap();
    let inputs = load_all(&machine, &random(9, 2, 12));
    let nested = NestedLoop::default();
    let join = Join::new(Predicate::Contains, &inputs).algorithm(&nested);
    for join in [join, Join::new(Predicate::Contains, &inputs)] {
        for nth in 1..=join.count().unwrap().io.total() {
            faults.fail_at(nth);
            assert!(matches!(join.count(), Err(Error::Storage(_))), "fault {nth}");
            assert_eq!(machine.available(), machine.memory());
        }
    }
    let wkb = circle(8, 9.0).to_wkb(CoordDimensions::xy()).unwrap();
    for len in 1..wkb.len() {
        let mut builder = Relation::builder(&machine).unwrap();
        builder.push_with(7, Rect::new(-9.0, -9.0, 9.0, 9.0), &wkb[..len], &[]).unwrap();
        let cut = builder.finish().unwrap();
        let join = Join::new(Predicate::Intersects, [&cut, &inputs[0]]);
        for join in [join.clone(), join.algorithm(&nested)] {
            let error = join.count().unwrap_err();
            assert!(error.to_string().contains("row 7 of `a`"), "{error}");
        }
    }
}
