//! Random queries and inputs.

use outcore::{Direction, Predicate, Query, Rect};
use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_pcg::Pcg64;

/// A query and the rectangles of its relations.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) query: Query,
    pub(crate) relations: Vec<Vec<Rect>>,
}

/// Ends on a coarse grid, so ties, duplicates, points and segments are common.
pub(crate) fn on_grid(rng: &mut Pcg64, grid: u32, longest: u32) -> Rect {
    let mut interval = || {
        let lo = rng.random_range(0..grid);
        let length = if rng.random_bool(0.2) { 0 } else { rng.random_range(0..=longest) };
        (f64::from(lo) - 3.0, f64::from(lo + length) - 3.0)
    };
    let ((xmin, xmax), (ymin, ymax)) = (interval(), interval());
    Rect::new(xmin, ymin, xmax, ymax)
}

fn graph(rng: &mut Pcg64) -> Vec<(usize, usize)> {
    let n = *[2, 2, 2, 3, 3, 3, 4, 4, 5, 6, 7].choose(rng).unwrap();
    let chain = (1..n).map(|at| (at - 1, at));
    let all = (0..n).flat_map(|b| (0..b).map(move |a| (a, b)));
    let mut edges: Vec<_> = match rng.random_range(0..7) {
        0 => chain.collect(),
        1 => (1..n).map(|at| (0, at)).collect(),
        2 | 3 => (1..n).map(|at| (rng.random_range(0..at), at)).collect(),
        // For two relations, the ring is two conditions on one pair.
        4 => chain.chain([(n - 1, 0)]).collect(),
        5 => all.filter(|&(a, b)| a + 1 == b || rng.random_bool(0.3)).collect(),
        _ => all.collect(),
    };
    edges.shuffle(rng);
    edges.into_iter().map(|(a, b)| if rng.random() { (a, b) } else { (b, a) }).collect()
}

fn predicates(rng: &mut Pcg64) -> Vec<Predicate> {
    use Predicate::{Contains, Intersects, Near, Within};
    let topological =
        vec![Intersects, Contains, Within, Near(0.0), Near(1.0), Near(2.5), Near(5.0)];
    let directions = Direction::ALL.iter().map(|&direction| Predicate::from(direction));
    match rng.random_range(0..4) {
        0 => vec![Intersects],
        1 => topological,
        2 => directions.collect(),
        _ => directions.chain(topological).collect(),
    }
}

/// A query of any shape, and a tuple that satisfies it if one was found.
pub(crate) fn query(rng: &mut Pcg64) -> (Query, Vec<Rect>) {
    let (edges, predicates) = (graph(rng), predicates(rng));
    let count = edges.iter().map(|&(a, b)| a.max(b)).max().unwrap() + 1;
    let mut tuple: Vec<Rect> = Vec::new();
    let holding = |a: &Rect, b: &Rect| -> Vec<_> {
        predicates.iter().copied().filter(|predicate| predicate.holds(a, b)).collect()
    };
    for next in 0..count {
        let earlier = edges.iter().filter(|&&(a, b)| a.max(b) == next).map(|&(a, b)| a.min(b));
        let fits = |rect: &Rect| earlier.clone().all(|at| !holding(rect, &tuple[at]).is_empty());
        let rect = (0..200).map(|_| on_grid(rng, 10, 7)).find(fits);
        tuple.push(rect.unwrap_or(Rect::point(0.0, 0.0)));
    }
    let conditions: Vec<_> = edges
        .iter()
        .map(|&(a, b)| {
            let predicate = holding(&tuple[a], &tuple[b]).choose(rng).copied();
            (format!("r{a}"), predicate.unwrap_or(predicates[0]), format!("r{b}"))
        })
        .collect();
    let query = Query::new(conditions).unwrap();
    let tuple =
        query.names().iter().map(|name| tuple[name[1..].parse::<usize>().unwrap()]).collect();
    (query, tuple)
}

/// Inputs of unequal sizes, up to `scale` percent of what the oracle can bear, some empty.
pub(crate) fn case(rng: &mut Pcg64, (query, tuple): (Query, Vec<Rect>), scale: usize) -> Case {
    let most = [400, 90, 40, 24, 15, 11][query.relations() - 2] * scale / 100;
    let mut relation = |planted: &Rect| {
        let len = match rng.random_range(0..40) {
            0 => return Vec::new(),
            1..8 => rng.random_range(0..=most.min(6)),
            _ => rng.random_range(0..=most),
        };
        let (grid, longest) = *[(10, 7), (12, 3), (24, 4), (60, 9)].choose(rng).unwrap();
        let mut rects: Vec<_> = (0..len).map(|_| on_grid(rng, grid, longest)).collect();
        rects.extend(std::iter::repeat_n(planted, rng.random_range(1..3)));
        rects.shuffle(rng);
        rects
    };
    let mut relations: Vec<_> = tuple.iter().map(&mut relation).collect();
    if rng.random_bool(0.1) {
        relations[1] = relations[0].clone();
    }
    Case { query, relations }
}
