use outcore_theory::{Direction, Operand, Predicate, Query, Rect, evaluate};
use proptest::prelude::*;

use crate::seeded;

/// Every rectangle with ends in 0..4, points and segments too: all ways for two to lie.
fn all_rects() -> Vec<Rect> {
    let intervals = || (0..4).flat_map(|lo| (lo..4).map(move |hi| (f64::from(lo), f64::from(hi))));
    intervals().flat_map(|x| intervals().map(move |y| Rect::new(x.0, y.0, x.1, y.1))).collect()
}

fn all_predicates() -> Vec<Predicate> {
    use Predicate::{Contains, Intersects, Near, Within};
    Direction::ALL
        .map(Predicate::from)
        .into_iter()
        .chain([Intersects, Contains, Within, Near(1.2)])
        .collect()
}

fn direction(name: &str) -> Direction {
    format!("a {name} b").parse::<Query>().unwrap().as_pair().unwrap().direction().unwrap()
}

#[test]
fn each_direction_is_where_its_name_says() {
    let centre = Rect::new(2.0, 2.0, 5.0, 5.0);
    let spans = [(0.0, 2.0), (1.0, 3.0), (2.0, 4.0), (1.0, 6.0), (4.0, 6.0), (5.0, 7.0)];
    let compass = [
        "SW SW-S S weak-S SE-S SE",
        "SW-W . . . . SE-E",
        "W . . . . E",
        "weak-W . . . . weak-E",
        "NW-W . . . . NE-E",
        "NW NW-N N weak-N NE-N NE",
    ];
    for (y, names) in spans.iter().zip(compass) {
        for (x, name) in spans.iter().zip(names.split(' ')) {
            let found = Direction::of(&Rect::new(x.0, y.0, x.1, y.1), &centre);
            assert_eq!(found, (name != ".").then(|| direction(name)));
        }
    }
}

#[test]
fn the_twenty_directions_and_the_overlaps_make_up_all_pairs() {
    let rects = all_rects();
    let mut in_a_direction = 0;
    for direction in Direction::ALL {
        evaluate(&direction.into(), &[&rects, &rects], |_| in_a_direction += 1);
    }
    let meet = |a: (f64, f64), b: (f64, f64)| (a.1 > b.0 && a.0 < b.1) || a == b;
    let overlap = |a: &Rect, b: &Rect| {
        meet((a.xmin, a.xmax), (b.xmin, b.xmax)) && meet((a.ymin, a.ymax), (b.ymin, b.ymax))
    };
    let overlapping: usize =
        rects.iter().map(|a| rects.iter().filter(|b| overlap(a, b)).count()).sum();
    assert_eq!(in_a_direction + overlapping, rects.len() * rects.len());
}

#[test]
fn opposite_corners_are_converses() {
    for (a, b) in all_rects().iter().flat_map(|&a| all_rects().into_iter().map(move |b| (a, b))) {
        assert_eq!(direction("NW").holds(&a, &b), direction("SE").holds(&b, &a));
        assert_eq!(direction("NE").holds(&a, &b), direction("SW").holds(&b, &a));
    }
}

#[test]
fn near_is_euclidean_and_does_not_overflow() {
    let origin = Rect::point(0.0, -0.0);
    assert!(Predicate::Near(5.0).holds(&origin, &Rect::new(3.0, 4.0, 9.0, 9.0)));
    assert!(!Predicate::Near(4.999).holds(&origin, &Rect::new(3.0, 4.0, 9.0, 9.0)));
    assert!(Predicate::Near(1.5e308).holds(&origin, &Rect::point(1e308, 1e308)));
    assert!(!Predicate::Near(f64::MAX).holds(&Rect::point(-1e308, 0.0), &Rect::point(1e308, 0.0)));
    assert!(!Predicate::Near(0.0).holds(&origin, &Rect::point(5e-324, 0.0)));
}

#[test]
fn near_is_not_rounded() {
    let near = |distance, a: [f64; 2], b: [f64; 2]| {
        Predicate::Near(distance).holds(&Rect::point(a[0], a[1]), &Rect::point(b[0], b[1]))
    };
    for unit in [1.0, 2f64.powi(1000), 2f64.powi(-540), f64::from_bits(1)] {
        let corner = [3.0 * unit, 4.0 * unit];
        assert!(near(5.0 * unit, [0.0; 2], corner) && near(3.0 * unit, [0.0, corner[1]], corner));
        assert!(!near((5.0 * unit).next_down(), [0.0; 2], corner));
    }
    // Each of these distances rounds to 1 or to 5.
    assert!(!near(1.0, [-1e-30, 0.0], [1.0, 0.0]) && near(1.0, [1e-30, 0.0], [1.0, 0.0]));
    assert!(!near(1.0, [0.0, 1e-200], [1.0, 0.0]));
    assert!(!near(5.0, [-1e-30, 0.0], [3.0, 4.0]) && near(5.0, [1e-30, 0.0], [3.0, 4.0]));
}

#[test]
fn only_finite_ordered_numbers_are_a_rectangle() {
    for xmax in [f64::NAN, f64::INFINITY, -1.0] {
        assert!(Rect::new(0.0, 0.0, xmax, 0.0).validated().is_err());
    }
    assert!(Rect::point(-0.0, 0.0).validated().unwrap().xmin.is_sign_positive());
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn pruning_by_enclosing_boxes_loses_nothing(rects in prop::collection::vec(prop::sample::select(all_rects()), 4)) {
        let [a, b] = [0, 1].map(|at| [Operand::Is(rects[at]), Operand::Inside(rects[at].union(&rects[at + 2]))]);
        for predicate in all_predicates().into_iter().filter(|each| each.holds(&rects[0], &rects[1])) {
            prop_assert!(a.iter().all(|&a| b.iter().all(|&b| predicate.may_hold(a, b))), "{predicate}");
            prop_assert!(predicate.reach().is_none_or(|reach| rects[0].grown(reach).intersects(&rects[1])));
        }
    }
}
