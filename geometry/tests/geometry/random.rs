//! The predicates on random shapes, against the oracle.

use outcore_geometry::{Shape, Tester};
use outcore_theory::{Predicate, Rect};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{RngSeed, TestCaseResult};

use crate::model::{Part, Path, Row, Style, wavy_ring};
use crate::oracle::{Answers, judge, polygon_of};

/// `EFFORT=100` tries a hundred times as many cases.
fn seeded(cases: u32) -> ProptestConfig {
    let effort = std::env::var("EFFORT").map_or(1, |effort| effort.parse().unwrap());
    let rng_seed = RngSeed::Fixed(7);
    ProptestConfig {
        cases: cases * effort,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

fn vertex(values: &[f64]) -> impl Strategy<Value = [f64; 2]> + Clone + use<> {
    [select(values.to_vec()), select(values.to_vec())]
}

/// Any parts whose coordinates are among `values`. Most polygons are invalid.
fn parts(values: &[f64]) -> BoxedStrategy<Vec<Part>> {
    let vertex = vertex(values);
    let path = |lengths| vec(vertex.clone(), lengths);
    let part = prop_oneof![
        2 => vertex.clone().prop_map(Part::Point),
        3 => path(0..4).prop_map(Part::Line),
        4 => path(3..7).prop_map(|ring| Part::Polygon(vec![ring])),
        3 => vec(path(0..5), 2..4).prop_map(Part::Polygon),
        1 => rect(values).prop_map(polygon_of),
    ];
    let parts = prop_oneof![vec(part.clone(), 1), vec(part, 2..4)];
    parts.prop_filter("not empty", |parts| Row::new(Style::PLAIN.write(parts)).is_some()).boxed()
}

fn rect(values: &[f64]) -> impl Strategy<Value = Rect> + Clone + use<> {
    let corners = [vertex(values), vertex(values)];
    corners.prop_map(|[a, b]| Rect::point(a[0], a[1]).union(&Rect::point(b[0], b[1])))
}

/// Two shapes. Often the first is large or takes in the second's parts, so that it nearly covers it.
fn pair(values: &[f64]) -> BoxedStrategy<[Vec<Part>; 2]> {
    let [low, high] = [values[0], values[values.len() - 1]];
    let all = vec![[low, low], [high, low], [high, high], [low, high]];
    let with_holes = (vec(vec(vertex(values), 3..5), 1..3), parts(values));
    let with_holes = with_holes.prop_map(move |(holes, mut patches)| {
        patches.push(Part::Polygon([vec![all.clone()], holes].concat()));
        patches
    });
    let sharing = (parts(values), parts(values), any::<bool>()).prop_map(|(own, other, flips)| {
        let reversed = |path: &Path| path.iter().rev().copied().collect();
        let copy = own.iter().map(|part| match part {
            Part::Polygon(rings) if flips => {
                Part::Polygon(rings.iter().rev().map(reversed).collect())
            }
            part => part.clone(),
        });
        [copy.chain(other.into_iter().take(1)).collect(), own]
    });
    let any_two = [parts(values), parts(values)];
    prop_oneof![3 => any_two, 2 => [with_holes.boxed(), parts(values)], 1 => sharing].boxed()
}

fn pairs(values: Vec<Vec<f64>>) -> impl Strategy<Value = [Vec<Part>; 2]> {
    select(values).prop_flat_map(|values| pair(&values))
}

fn grid(steps: i32, step: f64, start: f64) -> Vec<f64> {
    (0..=steps).map(|at| start + f64::from(at) * step).collect()
}

fn style() -> impl Strategy<Value = Style> {
    let rare = || proptest::bool::weighted(0.25);
    (rare(), rare(), rare(), select(&[1, 5, 23][..])).prop_map(
        |(big_endian, has_z, open, repeats)| Style {
            big_endian,
            has_z,
            closes_rings: !open,
            repeats,
        },
    )
}

fn answers(tester: &mut Tester, a: &Shape, b: &Shape) -> Answers {
    Answers {
        intersects: tester.holds(Predicate::Intersects, a, b),
        contains: tester.holds(Predicate::Contains, a, b),
        within: tester.holds(Predicate::Within, a, b),
    }
}

/// Holds the two rows to what the oracle says, prepared in several sizes or not.
fn check(rows: [&Row; 2], (expected, distance): &(Answers, f64)) -> TestCaseResult {
    const SIZES: [[usize; 2]; 5] =
        [[0, 0], [1 << 14, 0], [0, 700], [300, 2000], [1 << 14, 1 << 14]];
    for (scratch, sizes) in [256, 1 << 14].into_iter().flat_map(|at| SIZES.map(|sizes| (at, sizes)))
    {
        let tester = &mut Tester::new(scratch);
        let prepared = [0, 1].map(|at| (sizes[at] > 0).then(|| rows[at].prepare(sizes[at])));
        let [a, b] = [0, 1].map(|at| {
            prepared[at]
                .as_ref()
                .map_or(rows[at].shape(), |prepared| rows[at].shape().with(prepared))
        });
        prop_assert_eq!(&answers(tester, &a, &b), expected, "{:?}", sizes);
        prop_assert_eq!(tester.intersects(&b, &a), expected.intersects);
        for (a, b) in [(&a, &b), (&b, &a)] {
            let enough = distance.max(f64::from_bits(1));
            prop_assert!(!enough.is_finite() || tester.near(a, b, enough), "{enough} {sizes:?}");
            for short in [distance.next_down(), distance / 2.0] {
                let is_short = (0.0..*distance).contains(&short);
                prop_assert!(!is_short || !tester.near(a, b, short), "{short} {sizes:?}");
            }
        }
    }
    Ok(())
}

fn check_pair([a, b]: &[Vec<Part>; 2], styles: [Style; 2]) -> TestCaseResult {
    let expected = judge(a, b);
    check([&Row::of(a), &Row::of(b)], &expected)?;
    let styled = |style: Style, parts| Row::new(style.write(parts)).unwrap();
    check([&styled(styles[0], a), &styled(styles[1], b)], &expected)
}

fn extreme_values() -> Vec<Vec<f64>> {
    let least = f64::from_bits(1);
    vec![
        grid(5, least, -2.0 * least),
        grid(5, 1e-162, 0.0),
        grid(5, 1e-105, 0.0),
        grid(5, 3e153, 0.0),
        [-1.0, -0.5, -0.1, 0.25, 1.0].map(|share| share * f64::MAX).to_vec(),
        grid(6, f64::EPSILON, 1.0),
    ]
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn ties_on_small_grids(
        pair in pairs(vec![grid(2, 1.0, 0.0), grid(4, 1.0, -2.0), grid(9, 1.0, 0.0)]),
        styles in [style(), style()],
    ) {
        check_pair(&pair, styles)?;
    }

    #[test]
    fn rectangles_without_geometry(
        (rects, other) in select([extreme_values(), vec![grid(4, 1.0, 0.0), grid(9, 0.1, 0.0)]].concat())
            .prop_flat_map(|values| ([rect(&values), rect(&values)], parts(&values))),
    ) {
        let [a, b] = rects.map(|rect| Row { rect, wkb: vec![] });
        check([&a, &b], &judge(&[polygon_of(a.rect)], &[polygon_of(b.rect)]))?;
        check([&a, &Row::of(&other)], &judge(&[polygon_of(a.rect)], &other))?;
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn near_ties_among_decimals(
        pair in pairs(vec![grid(4, 0.1, 0.1), grid(7, 0.1, 0.0), grid(5, 0.3, -73.7)]),
        styles in [style(), style()],
    ) {
        check_pair(&pair, styles)?;
    }

    #[test]
    fn extreme_scales(pair in pairs(extreme_values()), styles in [style(), style()]) {
        check_pair(&pair, styles)?;
    }

    /// Points are put on vertices, beside them and between them, where grids and trees can go wrong.
    #[test]
    fn indexes_change_no_answer_on_large_shapes(
        rings in vec((vertex(&grid(9, 0.7, 0.0)), 0.2..4.0, 3..300usize), 1..14),
        is_one_polygon: bool,
        snap in select(&[0.25, 0.1, 1e-9][..]),
        bytes in select(&[900, 3000, 1 << 16][..]),
        places in vec((any::<prop::sample::Index>(), vertex(&[0.0, 1e-15, -1e-15, 0.125, -0.3])), 60),
    ) {
        let rings = rings.into_iter().map(|(center, radius, count)| {
            let snapped = |value: f64| (value / snap).round() * snap;
            wavy_ring(center, radius, count).into_iter().map(|at| at.map(snapped)).collect()
        });
        let rings: Vec<Path> = rings.collect();
        let vertices = rings.concat();
        let row = if is_one_polygon {
            Row::of(&[Part::Polygon(rings)])
        } else {
            Row::of(&rings.into_iter().map(|ring| Part::Polygon(vec![ring])).collect::<Vec<_>>())
        };
        let prepared = row.prepare(bytes);
        let tester = &mut Tester::new(0);
        for (at, (vertex, [dx, dy])) in places.into_iter().enumerate() {
            let &[x, y] = vertex.get(&vertices);
            let path = vec![[x + dx, y + dy], [x + 2.0 * dx, y], [x, y - dy]];
            let other = Row::of(&[match at % 6 {
                0 => Part::Line(path),
                1 => Part::Polygon(vec![path]),
                _ => Part::Point(path[0]),
            }]);
            let [plain, indexed] = [row.shape(), row.shape().with(&prepared)].map(|shape| {
                (answers(tester, &shape, &other.shape()), tester.near(&shape, &other.shape(), 0.1))
            });
            prop_assert_eq!(plain, indexed);
        }
    }

    #[test]
    fn part_boxes_lie_in_the_box_and_cover_the_shape(parts in parts(&grid(6, 1.0, 0.0))) {
        let row = Row::of(&parts);
        let mut boxes = Vec::new();
        row.shape().part_boxes(|rect| boxes.push(rect));
        prop_assert!(boxes.len() <= parts.len() && boxes.iter().all(|rect| row.rect.contains(rect)));
        prop_assert!(judge(&boxes.into_iter().map(polygon_of).collect::<Vec<_>>(), &parts).0.contains);
    }
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn damaged_bytes_are_refused_or_read_and_never_panic(
        [a, b] in pair(&grid(4, 1.0, 0.0)),
        style in style(),
        changes in vec((any::<prop::sample::Index>(), select(&[0, 1, 3, 7, 0x7f, 0xf0, 0xff][..])), 1..9),
    ) {
        let sound = Row::new(style.write(&a)).unwrap();
        let mut damaged = Row { rect: sound.rect, wkb: sound.wkb.clone() };
        for (at, byte) in changes {
            *at.get_mut(&mut damaged.wkb) = byte;
        }
        let tester = &mut Tester::new(4096);
        let other = Row::of(&b);
        for prepared in [damaged.prepare(0), damaged.prepare(4096), other.prepare(4096)] {
            answers(tester, &damaged.shape().with(&prepared), &other.shape());
            tester.near(&damaged.shape().with(&prepared), &other.shape(), 0.5);
        }
        damaged.shape().part_boxes(|rect| assert!(sound.rect.contains(&rect)));
        if let Ok(outline) = outcore_geometry::wkb::outline(&damaged.wkb) && let Some(rect) = outline.rect {
            let shape = Shape::new(rect, &damaged.wkb);
            prop_assert!(tester.intersects(&shape, &shape));
        }
    }
}
