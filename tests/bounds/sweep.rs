use std::collections::HashSet;

use outcore::join::{Side, Sweep};
use outcore::theory::{Bound, Direction};
use outcore::{About, Algorithm, Join, Machine, Outcome, Output, Rect, Relation, Run, Task};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::inputs::{machine, squares};

const SIDES: [Side; 2] = [Side::Left, Side::Right];

/// How a relation's intervals lie on one axis.
#[derive(Clone, Copy, Debug)]
enum Layout {
    Scattered,
    Sorted,
    Reversed,
    Nested,
    Equal,
    /// Their lengths overflow. Each spans those of the other layouts, and none holds another.
    Huge,
}

const LAYOUTS: [Layout; 6] = {
    use Layout::*;
    [Scattered, Sorted, Reversed, Nested, Equal, Huge]
};

fn rects(layouts: [Layout; 2], count: usize, rng: &mut Pcg64) -> Vec<Rect> {
    let rect = |i| {
        let (at, step) = (i as f64 / count as f64, 1.0 / count as f64);
        let [x, y] = layouts.map(|layout| match layout {
            Layout::Scattered => {
                let lo = rng.random::<f64>();
                [lo, lo + 4.0 * step * rng.random::<f64>()]
            }
            Layout::Sorted => [at, at + 1.5 * step],
            Layout::Reversed => [1.0 - at, 1.0 - at + 1.5 * step],
            Layout::Nested => [0.5 - at / 2.0, 0.5 + at / 2.0],
            Layout::Equal => [0.5, 0.5 + step],
            Layout::Huge => [(at - 1.5) * 1e308, (at + 0.5) * 1e308],
        });
        Rect::new(x[0], y[0], x[1], y[1])
    };
    (0..count).map(rect).collect()
}

fn load(machine: &Machine, sides: &[Vec<Rect>; 2]) -> [Relation; 2] {
    sides.each_ref().map(|rects| Relation::from_rects(machine, rects.iter().copied()).unwrap())
}

/// The guarantee, and the formula times 12. Under 1 KiB a node's header takes more pages and its
/// fan-out is far below B, so the factor is 24.
fn keeps_bound(run: &Run) -> [bool; 2] {
    let (ios, factor) = (run.join_io().total(), if run.page_size < 1024 { 24 } else { 12 });
    [run.bound.admits(ios), ios <= factor * run.bound.pages]
}

proptest! {
    #![proptest_config(Config {
        cases: 120,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        max_shrink_iters: 20,
        ..Config::default()
    })]

    #[test]
    fn any_input_keeps_the_bound_and_comes_out_grouped(
        seed: u64,
        sizes in [1..2500usize, 1..2500usize],
        page_size in select(&[256, 400, 512, 1024, 2048, 4096][..]),
        pages in prop_oneof![16..24usize, 24..200usize],
        direction in select(&Direction::ALL[..]),
        side in select(&SIDES[..]),
        layouts in prop::array::uniform2(prop::array::uniform2(select(&LAYOUTS[..]))),
    ) {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let sides = [0, 1].map(|at| rects(layouts[at], sizes[at], rng));
        let inputs = load(&machine(page_size, pages), &sides);
        let (mut groups, mut current) = (HashSet::new(), None);
        let run = Sweep::default().group_by(side).run(direction, &inputs, |rows| {
            let centre = rows[usize::from(side == Side::Right)];
            assert!(current.replace(centre) == Some(centre) || groups.insert(centre));
        })?;
        let partners = |a| sides[1].iter().filter(|b| direction.holds(a, b)).count() as u128;
        prop_assert_eq!(run.results, sides[0].iter().map(partners).sum::<u128>());
        prop_assert_eq!(keeps_bound(&run), [true; 2], "{:?}", run);
    }
}

/// All of the left relation is dead before the first search, and enters in the order of `layout`.
fn all_dead(layouts: [Layout; 2], count: usize) -> [Vec<Rect>; 2] {
    let rng = &mut Pcg64::seed_from_u64(1);
    let left = rects([Layout::Sorted, layouts[0]], count, rng);
    let right = rects([Layout::Sorted, layouts[1]], count, rng);
    let shifted = |rect: Rect| Rect { xmin: rect.xmin + 2.0, xmax: rect.xmax + 2.0, ..rect };
    [left, right.into_iter().map(shifted).collect()]
}

/// Layouts on y that give few results or none, so that only the trees' own work counts.
const HURTFUL: [(Direction, [Layout; 2]); 8] = [
    (Direction::West, [Layout::Scattered, Layout::Scattered]),
    (Direction::West, [Layout::Sorted, Layout::Scattered]),
    (Direction::West, [Layout::Reversed, Layout::Scattered]),
    (Direction::West, [Layout::Nested, Layout::Scattered]),
    (Direction::West, [Layout::Huge, Layout::Huge]),
    (Direction::WeakWest, [Layout::Equal, Layout::Equal]),
    (Direction::NorthWestWest, [Layout::Scattered, Layout::Nested]),
    (Direction::NorthWest, [Layout::Scattered, Layout::Huge]),
];

fn hurtful_inputs_keep_the_bound(count: usize, page_size: usize, pages: usize) {
    for (direction, layouts) in HURTFUL {
        let inputs = load(&machine(page_size, pages), &all_dead(layouts, count));
        let run = Join::new(direction, &inputs).algorithm(&Sweep::default()).count().unwrap();
        let (ios, formula) = (run.join_io().total(), run.bound.pages);
        println!(
            "{direction} {layouts:?}: k {}, {ios} I/Os of {formula}, {:.1} s",
            run.results, run.seconds
        );
        assert!(run.results <= 4 * count as u128);
        assert_eq!(keeps_bound(&run), [true; 2], "{direction} {layouts:?}: {run:?}");
    }
}

#[test]
fn a_dead_set_far_larger_than_memory_keeps_the_bound() {
    hurtful_inputs_keep_the_bound(4000, 256, 16);
    hurtful_inputs_keep_the_bound(8000, 1024, 16);
}

#[test]
#[ignore = "slow"]
fn two_hundred_thousand_a_side_in_512_kib_take_at_most_twelve_times_the_formula() {
    hurtful_inputs_keep_the_bound(200_000, 4096, 128);
}

/// Scans the left relation for each rectangle of the right, and claims the sweep's bound.
struct ScanPerRectangle(Direction);

impl Algorithm for ScanPerRectangle {
    fn about(&self) -> About {
        About::new("scan-per-rectangle", "a negative control")
    }

    fn min_pages(&self, _: &outcore::Query) -> usize {
        2
    }

    fn join(&self, task: &Task, out: &mut Output) -> outcore::Result<()> {
        let mut rights = task.records(1)?.reader()?;
        while let Some(right) = rights.read()? {
            let mut lefts = task.records(0)?.reader()?;
            while let Some(left) = lefts.read()? {
                if self.0.holds(&left.rect, &right.rect) {
                    out.emit(&[left.row, right.row])?;
                }
            }
        }
        Ok(())
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        Sweep::default().bound(task, outcome)
    }
}

#[test]
fn a_scan_per_rectangle_fails_the_same_check() {
    let inputs = load(&machine(1024, 48), &all_dead([Layout::Scattered; 2], 6000));
    let sweep = Sweep::default().run(Direction::West, &inputs, |_| {}).unwrap();
    let scans = ScanPerRectangle(Direction::West).run(Direction::West, &inputs, |_| {}).unwrap();
    assert_eq!((scans.results, &scans.bound), (sweep.results, &sweep.bound));
    assert_eq!([keeps_bound(&sweep), keeps_bound(&scans)], [[true; 2], [false; 2]]);
}

#[test]
fn every_way_for_ends_to_coincide_gets_its_one_direction() {
    let ends = [-1e308, -5e-324, -0.0, 0.0, 1.0];
    let intervals = || (0..5).flat_map(|lo| (lo..5).map(move |hi| (ends[lo], ends[hi])));
    let all = intervals().flat_map(|x| intervals().map(move |y| Rect::new(x.0, y.0, x.1, y.1)));
    let rects: Vec<_> = all.collect();
    let input = Relation::from_rects(&machine(256, 16), rects.iter().copied()).unwrap();
    for side in SIDES {
        let mut found = vec![vec![None; rects.len()]; rects.len()];
        for direction in Direction::ALL {
            let note = |rows: &[u64]| {
                assert_eq!(found[rows[0] as usize][rows[1] as usize].replace(direction), None);
            };
            Sweep::default().group_by(side).run(direction, [&input, &input], note).unwrap();
        }
        for (a, found) in rects.iter().zip(found) {
            assert!(rects.iter().map(|b| Direction::of(a, b)).eq(found), "{a:?}");
        }
    }
}

#[test]
fn the_twenty_counts_and_the_overlapping_pairs_add_up_to_all_pairs() {
    let sides = [squares(700, 3.0, 1), squares(500, 9.0, 2)];
    let inputs = load(&machine(512, 20), &sides);
    let count = |direction| Sweep::default().run(direction, &inputs, |_| {}).unwrap().results;
    let overlapping = |a| sides[1].iter().filter(|b| b.intersects(a)).count() as u128;
    let apart: u128 = Direction::ALL.into_iter().map(count).sum();
    assert_eq!(apart + sides[0].iter().map(overlapping).sum::<u128>(), 700 * 500);
}

#[test]
fn a_tree_that_fits_in_memory_costs_nothing() {
    let inputs = load(&machine(4096, 256), &all_dead([Layout::Scattered; 2], 3060));
    for direction in [Direction::West, Direction::NorthWest] {
        let run = Sweep::default().run(direction, &inputs, |_| {}).unwrap();
        // Each input's 30 pages are read, written in order, and read again.
        assert_eq!((run.io.reads, run.io.writes), (120, 60));
    }
}
