//! `tiles` against what its design predicts: the inputs are read, and what does not fit in M is written
//! once and read once.

use outcore::join::Tiles;
use outcore::{Join, Machine, Predicate, Rect, Relation, Run};

use crate::inputs::{machine, squares};
use crate::tight::assert_tight;

const PREDICATES: [Predicate; 4] =
    [Predicate::Intersects, Predicate::Contains, Predicate::Within, Predicate::Near(0.001)];

/// Squares of two sizes, so that some contain others.
fn mixed(count: usize, seed: u64) -> Vec<Rect> {
    [squares(count / 2, 0.02, seed), squares(count / 2, 0.5, !seed)].concat()
}

/// A polygon of so many vertices that touches the sides of `rect`.
fn ellipse(rect: &Rect, vertices: u32) -> Vec<u8> {
    let mut wkb = [&[1, 3, 0, 0, 0, 1, 0, 0, 0][..], &(vertices + 1).to_le_bytes()].concat();
    for at in (0..vertices).chain([0]) {
        let (sine, cosine) =
            (f64::from(at) / f64::from(vertices) * std::f64::consts::TAU).sin_cos();
        let between = |lo: f64, hi: f64, share: f64| (lo + (hi - lo) * (1.0 + share) / 2.0).min(hi);
        wkb.extend(between(rect.xmin, rect.xmax, cosine).to_le_bytes());
        wkb.extend(between(rect.ymin, rect.ymax, sine).to_le_bytes());
    }
    wkb
}

fn load(machine: &Machine, shapes: impl IntoIterator<Item = (Rect, u32)>) -> Relation {
    let mut builder = Relation::builder(machine).unwrap();
    for (row, (rect, vertices)) in (0..).zip(shapes) {
        let wkb = if vertices == 0 { Vec::new() } else { ellipse(&rect, vertices) };
        builder.push_with(row, rect, &wkb, &[]).unwrap();
    }
    builder.finish().unwrap()
}

fn pages_of(input: &Relation) -> f64 {
    (input.pages() + input.geometry().map_or(0, |geometry| geometry.pages())) as f64
}

/// Counts in so many pages of the inputs' machine.
fn count(predicate: Predicate, inputs: &[Relation; 2], pages: usize) -> Run {
    let machine = inputs[0].machine();
    let _rest = machine.reserve(machine.available() - pages * machine.page_size()).unwrap();
    let run = Join::new(predicate, inputs).algorithm(&Tiles::default()).count().unwrap();
    assert!(run.results > 0, "{predicate}");
    run.bound.assert_admits(run.join_io().total());
    run
}

#[test]
fn rectangles_are_read_once_if_they_fit_and_otherwise_move_three_times() {
    let machine = machine(4096, 16_384);
    let inputs =
        [1, 2].map(|seed| load(&machine, mixed(100_000, seed).into_iter().zip([0; 100_000])));
    let pages: f64 = inputs.iter().map(pages_of).sum();
    for predicate in PREDICATES {
        // A tenth is allowed for copies, and a tenth for blocks that are not full.
        for (memory, transfers) in [(16_384, 1.0), (1024, 3.4), (640, 3.4)] {
            let run = count(predicate, &inputs, memory);
            let what = format!("{predicate} in {memory} pages");
            assert_tight(what, run.join_io().total(), transfers * pages);
        }
    }
}

#[test]
fn geometry_is_read_once_if_one_input_fits_and_otherwise_moves_three_times() {
    let machine = machine(4096, 4096);
    let input = |count, seed| load(&machine, mixed(count, seed).into_iter().map(|rect| (rect, 8)));
    let inputs = [input(40_000, 1), input(20_000, 2)];
    let pages: f64 = inputs.iter().map(pages_of).sum();
    // The records and the lengths of the shapes, a quarter of it all, are read once more to plan.
    for predicate in PREDICATES {
        for (memory, transfers) in [(4096, 1.3), (1024, 3.7), (400, 3.9)] {
            let run = count(predicate, &inputs, memory);
            let what = format!("{predicate} in {memory} pages");
            assert_tight(what, run.join_io().total(), transfers * pages);
            assert!(run.phases.named("refine").is_none());
        }
    }
}

#[test]
fn a_shape_that_meets_every_slab_is_stored_once() {
    let machine = machine(4096, 4096);
    let points = squares(150_000, 0.0, 1).into_iter().map(|rect| (rect, 0));
    let small = squares(12_000, 0.2, 2).into_iter().map(|rect| (rect, 8));
    let huge = (Rect::new(0.0, 0.0, 1.0, 1.0), 60_000);
    let points = load(&machine, points);
    let with = [points.clone(), load(&machine, small.clone().chain([huge]))];
    let without = [points, load(&machine, small)];
    let shape = pages_of(&with[1]) - pages_of(&without[1]);
    for memory in [512, 700] {
        let [with, without] = [&with, &without].map(|it| count(Predicate::Within, it, memory));
        assert!(without.details["spilled"].as_u64() > Some(150_000), "{without:?}");
        let [with, without] = [with, without].map(|run| run.join_io().writes as f64);
        // Copying it to each slab would write it a dozen times.
        assert!(with - without < 1.5 * shape, "{with} writes against {without}, for {shape} pages");
    }
}
