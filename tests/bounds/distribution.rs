//! `distribution-sweep` and `dominance-count` on inputs that need every level of their recursions.

use outcore::join::{DistributionSweep, DominanceCount, Sweep};
use outcore::{Algorithm, Direction, Error, Join, Machine, Predicate, Query, Rect, Relation, Run};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::inputs::{machine, squares};

fn load(machine: &Machine, rects: &[Rect]) -> Relation {
    Relation::from_rects(machine, rects.iter().copied()).unwrap()
}

/// Both ends anywhere on a grid, so that rectangles are wide, and a coarse grid gives many ties.
fn wide(count: usize, grid: u32, seed: u64) -> Vec<Rect> {
    let mut rng = Pcg64::seed_from_u64(seed);
    let rect = |_| {
        let [a, b, c, d] = [(); 4].map(|()| f64::from(rng.random_range(0..grid)));
        Rect::new(a.min(b), c.min(d), a.max(b), c.max(d))
    };
    (0..count).map(rect).collect()
}

fn within_bound(run: Run) -> Run {
    run.bound.assert_admits(run.join_io().total());
    run
}

/// For each row of `b`, the sum of `weight` over the rows of `a` that match it.
fn sums(predicate: Predicate, a: &[Rect], b: &[Rect], weight: impl Fn(usize) -> u128) -> Vec<u128> {
    let of = |b| (0..a.len()).filter(|&at| predicate.holds(&a[at], b)).map(&weight).sum();
    b.iter().map(of).collect()
}

fn counts_by(join: &Join, input: usize, rows: usize) -> Vec<u128> {
    let mut counts = vec![0; rows];
    let run = join.count_by(input, |row, count| {
        counts[row as usize] = count;
        Ok(())
    });
    within_bound(run.unwrap());
    counts
}

/// Checks the pairs, through a sum of hashes for each row of `b`, and the counts.
fn check(machine: &Machine, predicate: Predicate, a: &[Rect], b: &[Rect]) {
    let inputs = [load(machine, a), load(machine, b)];
    let hash = |row: usize| 1 << 96 | u128::from((row as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let (wanted, mut found) = (sums(predicate, a, b, hash), vec![0; b.len()]);
    let (listing, counting) = (DistributionSweep::default(), DominanceCount::default());
    let join = Join::new(predicate, &inputs).algorithm(&listing).threads(2);
    let listed = join.run(|rows| found[rows[1] as usize] += hash(rows[0] as usize));
    let listed = within_bound(listed.unwrap());
    assert!(found == wanted, "{predicate}");
    assert_eq!(within_bound(join.count().unwrap()).results, listed.results, "{predicate}");
    if predicate.direction().is_some() {
        let join = join.algorithm(&counting);
        let counts = wanted.iter().map(|sum| sum >> 96);
        assert!(counts_by(&join, 1, b.len()).into_iter().eq(counts), "{predicate}");
        assert_eq!(counts_by(&join, 0, a.len()).iter().sum::<u128>(), listed.results);
    }
}

#[test]
fn wide_rectangles_in_every_direction_through_deep_recursions() {
    let all = Direction::ALL.map(Predicate::from).into_iter().chain([Predicate::Intersects; 3]);
    for (seed, predicate) in (0..).zip(all) {
        let (grid, pages) = [(7, 34), (1000, 34), (40, 90)][seed as usize % 3];
        check(&machine(256, pages), predicate, &wide(700, grid, seed), &wide(600, grid, 99));
    }
}

#[test]
fn windows_too_long_to_scan() {
    let machine = machine(4096, 2048);
    let (many, few) = (wide(30_000, 5000, 1), wide(60, 5000, 2));
    for direction in [Direction::North, Direction::WeakWest, Direction::SouthEastEast] {
        check(&machine, direction.into(), &many, &few);
    }
    check(&machine, Predicate::Intersects, &many, &few);
}

#[test]
fn inputs_that_make_trees_and_grids_quadratic_cost_only_sorting() {
    let n = 12_000;
    let each =
        |rect: &dyn Fn(f64) -> Rect| (0..n).map(|at| rect(f64::from(at * 7919 % n))).collect();
    let top = f64::from(n);
    // Rows and columns that stop just short of each other along a diagonal.
    let rows: Vec<_> = each(&|at| Rect::new(0.0, at, at, at));
    let columns: Vec<_> = each(&|at| Rect::new(at + 0.5, 0.0, at + 0.5, at + 0.25));
    // Full-width rows that interleave, and nested intervals of which none is inside its rival.
    let even: Vec<_> = each(&|at| Rect::new(at % 97.0, at, top - at % 89.0, at + 0.25));
    let odd: Vec<_> = each(&|at| Rect::new(at % 83.0, at + 0.5, top - at % 79.0, at + 0.75));
    let funnel: Vec<_> = each(&|at| Rect::new(-at - 1.0, at, at + 1.0, at + 0.25));
    let falling: Vec<_> = each(&|at| Rect::point(at, -at));
    for (predicate, a, b) in [
        (Predicate::Intersects, &rows, &columns),
        (Predicate::Intersects, &even, &odd),
        (Direction::North.into(), &funnel, &funnel),
        (Direction::NorthEast.into(), &falling, &falling),
    ] {
        let machine = machine(1024, 64);
        let inputs = [load(&machine, a), load(&machine, b)];
        let run =
            within_bound(DistributionSweep::default().run(predicate, &inputs, |_| ()).unwrap());
        let passes = run.join_io().total() / (2 * inputs[0].pages());
        println!("{predicate}: {} I/Os, {passes} a page, {:?}", run.join_io().total(), run.bound);
        assert!(run.results == 0 && passes <= 40, "{predicate}: {passes} I/Os a page");
    }
}

#[test]
fn a_deep_tree_is_counted_by_every_input_in_any_memory() {
    let query: Query = "a N b and b weak-E c and d NE c and d SW-S e".parse().unwrap();
    let rects: Vec<_> = (0..5).map(|seed| wide(1300, 300, seed)).collect();
    /// The weight of each row of `at`, in the tree that hangs from it away from `parent`.
    fn weights(query: &Query, rects: &[Vec<Rect>], at: usize, parent: usize) -> Vec<u128> {
        let mut own = vec![1; rects[at].len()];
        for edge in query.edges_at(at).filter(|edge| edge.other(at) != parent) {
            let below = weights(query, rects, edge.other(at), at);
            for (weight, rect) in own.iter_mut().zip(&rects[at]) {
                let others = rects[edge.other(at)].iter().zip(&below);
                let matching = others.filter(|(other, _)| edge.holds_at(at, rect, other));
                *weight *= matching.map(|(_, weight)| weight).sum::<u128>();
            }
        }
        own
    }
    for input in [0, 2, 4] {
        let wanted = weights(&query, &rects, input, usize::MAX);
        for machine in [machine(256, 64), machine(4096, 256)] {
            let inputs: Vec<_> = rects.iter().map(|of| load(&machine, of)).collect();
            let join = Join::new(&query, &inputs);
            assert!(counts_by(&join, input, 1300) == wanted, "by input {input}");
            let run = within_bound(join.count().unwrap());
            assert_eq!((&*run.algorithm, run.results), ("dominance-count", wanted.iter().sum()));
        }
    }
}

#[test]
fn counts_pass_64_bits_and_fail_only_if_the_answer_overflows() {
    let machine = machine(4096, 256);
    let [centre, arm, far] = [(1, 0.0), (1024, 1.0), (1, -5.0)]
        .map(|(count, at)| load(&machine, &vec![Rect::point(at, at); count]));
    let count = |arms: usize, last: Direction| {
        let edges = (0..arms).map(|at| (format!("a{at}"), Direction::NorthEast, "c".to_owned()));
        let query = Query::new([("f".into(), last, "c".into())].into_iter().chain(edges)).unwrap();
        let inputs = [&far, &centre].into_iter().chain(vec![&arm; arms]);
        let counting = DominanceCount::default();
        Join::new(query, inputs)
            .algorithm(&counting)
            .count_by(0, |_, _| Ok(()))
            .map(|run| run.results)
    };
    assert_eq!(count(12, Direction::SouthWest).unwrap(), 1 << 120);
    assert!(matches!(count(13, Direction::SouthWest), Err(Error::Limit(_))));
    assert_eq!(count(13, Direction::NorthWest).unwrap(), 0);
}

#[test]
#[ignore = "slow"]
fn a_tenth_of_the_sweeps_ios_at_150_thousand_a_side() {
    let machine = machine(4096, 256);
    let inputs =
        [(1e-6, 1), (4e-6, 2)].map(|(area, seed)| load(&machine, &squares(150_000, area, seed)));
    for direction in [Direction::West, Direction::NorthEastNorth] {
        let batched = DistributionSweep::default().run(direction, &inputs, |_| ()).unwrap();
        let single = Sweep::default().run(direction, &inputs, |_| ()).unwrap();
        let ios = [&batched, &single].map(|run| run.join_io().total());
        println!("{direction}: {} results, {ios:?} I/Os", batched.results);
        assert_eq!(batched.results, single.results);
        assert!(10 * ios[0] <= ios[1], "{ios:?}");
    }
}

#[test]
#[ignore = "slow"]
fn every_memory_gives_the_count_of_a_large_one() {
    let flat = |rect: Rect| Rect { ymax: rect.ymin + 3.0, ..rect };
    let rects = [1, 2].map(|seed| wide(40_000, 100_000, seed).into_iter().map(flat).collect());
    let count = |machine: Machine, predicate: Predicate| {
        let inputs = rects.each_ref().map(|of: &Vec<_>| load(&machine, of));
        let sweep = DistributionSweep::default();
        let join = Join::new(predicate, &inputs).algorithm(&sweep);
        within_bound(join.clone().limit(1_000_000).run(|_| ()).unwrap());
        within_bound(join.count().unwrap()).results
    };
    let directions = [Direction::SouthEastSouth, Direction::NorthEast].map(Predicate::from);
    for predicate in directions.into_iter().chain([Predicate::Intersects]) {
        let wanted = count(machine(4096, 4096), predicate);
        for (page_size, pages) in [(256, 32), (256, 300), (256, 1500), (1000, 200), (4096, 128)] {
            assert_eq!(count(machine(page_size, pages), predicate), wanted, "{predicate} {pages}");
        }
    }
}
