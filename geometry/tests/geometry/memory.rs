//! Claimed bytes against the allocator's.

use allocation_counter::measure;
use outcore_geometry::{Prepared, Tester};

use crate::model::{Part, Row, wavy_ring};

fn large_shapes() -> Vec<Row> {
    let place = |at: usize| [(at * 37 % 101) as f64 - 50.0, (at * 53 % 97) as f64 - 48.0];
    let islands = || (0..300).map(|at| wavy_ring(place(at), 0.3, 4 + at % 7 * 9));
    let coast = wavy_ring([0.0; 2], 100.0, 20_000);
    vec![
        Row::of(&[Part::Polygon(vec![coast.clone()])]),
        Row::of(&[Part::Line(coast.clone())]),
        Row::of(&[Part::Polygon([coast].into_iter().chain(islands()).collect())]),
        Row::of(&islands().map(|ring| Part::Polygon(vec![ring])).collect::<Vec<_>>()),
        Row::of(&(0..1000).map(|at| Part::Point(place(at))).collect::<Vec<_>>()),
    ]
}

#[test]
fn a_prepared_shape_stays_within_its_bytes_and_uses_most_of_them() {
    for row in large_shapes() {
        for most in (0..22).flat_map(|power| [1 << power, 3 << power]) {
            let peak = |bytes| measure(|| drop(row.prepare(bytes))).bytes_max as usize;
            assert!(peak(most) <= most);
            if let Some(wanted) = Prepared::bytes_wanted(&row.shape(), 100_000, most) {
                let used = peak(wanted);
                assert!(used <= wanted && wanted <= most);
                assert!(wanted <= 2 * used + 256, "{used} of {wanted}");
            }
        }
        assert!(Prepared::bytes_wanted(&row.shape(), 100_000, usize::MAX).is_some());
        assert_eq!(Prepared::bytes_wanted(&row.shape(), 1, usize::MAX), None);
    }
}

#[test]
fn many_small_parts_leave_room_for_the_index_of_a_large_one() {
    let islands =
        (0..2000).map(|at| Part::Polygon(vec![wavy_ring([f64::from(at), 200.0], 0.3, 12)]));
    let mainland = Part::Polygon(vec![wavy_ring([0.0; 2], 100.0, 20_000)]);
    let row = Row::of(&islands.chain([mainland]).collect::<Vec<_>>());
    // The tree that finds the parts takes less than a tenth of the WKB.
    let bytes = Prepared::bytes_wanted(&row.shape(), 100_000, row.wkb.len() / 4).unwrap();
    assert!(measure(|| drop(row.prepare(bytes))).bytes_max as usize > row.wkb.len() / 5);
}

#[test]
fn a_large_polygon_wants_less_than_its_wkb() {
    let row = &large_shapes()[0];
    let wanted = Prepared::bytes_wanted(&row.shape(), u64::MAX, usize::MAX).unwrap();
    assert!(wanted < row.wkb.len() / 5 * 3, "{wanted}");
}

#[test]
fn a_tester_stays_within_its_scratch_space() {
    let ring = |radius| wavy_ring([0.0; 2], radius, 1500);
    let [outer, inner] = [100.0, 99.0].map(|radius| Row::of(&[Part::Polygon(vec![ring(radius)])]));
    for scratch in [256, 3000, 1 << 20] {
        let used = measure(|| {
            let mut tester = Tester::new(scratch);
            assert!(tester.covers(&outer.shape(), &inner.shape()));
            assert!(tester.covers(&outer.shape(), &outer.shape()));
            assert!(tester.near(&inner.shape(), &outer.shape(), 0.1));
        });
        assert!(used.bytes_max <= scratch as u64);
    }
}

#[test]
fn small_shapes_are_tested_without_allocation() {
    let shape = |at: usize| {
        let ring = wavy_ring([at as f64 * 0.31, at as f64 * 0.17], 1.0, 4 + at);
        Row::of(&[if at.is_multiple_of(3) { Part::Line(ring) } else { Part::Polygon(vec![ring]) }])
    };
    let rows: Vec<_> = (0..14).map(shape).collect();
    let used = measure(|| {
        let mut tester = Tester::new(1 << 20);
        for (a, b) in rows.iter().flat_map(|a| rows.iter().map(move |b| (a.shape(), b.shape()))) {
            let intersects = tester.intersects(&a, &b);
            assert!(intersects || !tester.covers(&a, &b));
            assert!(tester.near(&a, &b, 0.3) || !intersects);
        }
    });
    assert_eq!(used.count_total, 0);
}
