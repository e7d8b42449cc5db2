//! The expected number of results: in closed form for uniform data, and by grid for any.

use super::{Cell, Grid};
use crate::{Axis, Edge, Predicate};

/// Equal squares, spread evenly over the unit square.
///
/// ```
/// # use outcore_theory::estimate::Uniform;
/// let [u1, u2] = [0.5, 1.0].map(|density| Uniform::of_density(1e5, density));
/// assert_eq!(u1.join_size(&u2).round(), 291_421.0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Uniform {
    /// How many there are.
    pub count: f64,
    /// The length of a side.
    pub side: f64,
}

impl Uniform {
    /// So many squares of this side.
    pub fn new(count: f64, side: f64) -> Self {
        Self { count, side }
    }

    /// Eq. (9): so many squares, whose areas add up to `density`.
    pub fn of_density(count: f64, density: f64) -> Self {
        Self::new(count, if count > 0.0 { (density / count).sqrt() } else { 0.0 })
    }

    /// Eq. (8): the pairs that intersect.
    pub fn join_size(&self, other: &Self) -> f64 {
        self.count * other.count * self.selectivity(other)
    }

    pub(super) fn selectivity(&self, other: &Self) -> f64 {
        (self.side + other.side).min(1.0).powi(2)
    }
}

/// The results of an acyclic query of intersections, whose `edges` are positions in `inputs`
/// (Papadias, Mamoulis and Theodoridis 1999).
pub fn tree_size(inputs: &[Uniform], edges: &[Edge]) -> f64 {
    let selectivity = |edge: &Edge| inputs[edge.left].selectivity(&inputs[edge.right]);
    combinations(inputs) * edges.iter().map(selectivity).product::<f64>()
}

/// The tuples in which every two intersect (Papadias, Mamoulis and Theodoridis 1999).
pub fn clique_size(inputs: &[Uniform]) -> f64 {
    // Σ_i Π_{j≠i} s_j and Π_j s_j, one input at a time.
    let step = |(sum, all): (f64, f64), next: &Uniform| (sum * next.side + all, all * next.side);
    combinations(inputs) * inputs.iter().fold((0.0, 1.0), step).0.min(1.0).powi(2)
}

fn combinations(inputs: &[Uniform]) -> f64 {
    inputs.iter().map(|input| input.count).product()
}

/// The results of these connected conditions, given each relation's `cells` in one `grid`.
///
/// Within each cell, relations join one at a time, the one with most conditions to the earlier ones
/// first. A new rectangle must meet what its earlier neighbours have in common. That gives
/// [`tree_size`] and [`clique_size`] where they apply, and their product for a tree of cliques. The
/// correction for a cycle without chords is ours. A direction is taken to hold for every pair.
pub fn output_size(edges: &[Edge], grid: &Grid, cells: &[&[Cell]]) -> f64 {
    let steps = order(edges, cells.len());
    let mut lengths = vec![[Length::default(); 2]; steps.len()];
    // A cell's own rectangles are `side` times as likely to meet on an axis as any two.
    let scale = grid.side() as f64;
    let flat = Axis::BOTH.map(|axis| grid.is_flat(axis));
    let in_cell = |at: usize| {
        let mut size = 1.0;
        for (position, step) in steps.iter().enumerate() {
            let cell = &cells[step.relation][at];
            if cell.count() * size <= 0.0 {
                return 0.0;
            }
            size *= cell.count();
            lengths[position] = Axis::BOTH.map(|axis| Length::of(cell, axis));
            for axis in Axis::BOTH.into_iter().filter(|&axis| position > 0 && !flat[axis as usize])
            {
                size *= step.chance(&mut lengths[..=position], grid, axis).min(1.0) * scale;
            }
        }
        size.min(f64::MAX)
    };
    let size: f64 = (0..grid.cells()).map(in_cell).sum();
    let count = |step: &Step| cells[step.relation].iter().map(Cell::count).sum::<f64>();
    size.min(steps.iter().map(count).product()).min(f64::MAX)
}

/// The lengths of one relation's rectangles on one axis.
#[derive(Clone, Copy, Default)]
struct Length {
    mean: f64,
    variance: f64,
    /// The mean among the results so far, in which long rectangles are more common.
    biased: f64,
}

impl Length {
    fn of(cell: &Cell, axis: Axis) -> Self {
        Self { mean: cell.side(axis), variance: cell.variance(axis), biased: cell.side(axis) }
    }
}

/// A relation, and its conditions `this P earlier` with those at earlier positions.
struct Step {
    relation: usize,
    conditions: Vec<(Predicate, usize)>,
    /// The factor by which those have less in common than if they met each other.
    slack: f64,
}

impl Step {
    /// The length of the range of places in which the last of `lengths` satisfies its conditions.
    fn chance(&self, lengths: &mut [[Length; 2]], grid: &Grid, axis: Axis) -> f64 {
        let (own, at) = (lengths.len() - 1, axis as usize);
        let (new, mut least, mut inverses) = (lengths[own][at], f64::INFINITY, 0.0);
        for &(predicate, earlier) in &self.conditions {
            let old = lengths[earlier][at];
            // The mean of max(0, x) for a roughly normal x.
            let excess =
                |by: f64| (by + (by * by + 0.64 * (new.variance + old.variance)).sqrt()) / 2.0;
            let range = match predicate {
                Predicate::Intersects => {
                    inverses += old.mean.recip();
                    new.mean + old.biased
                }
                Predicate::Contains => excess(new.mean - old.biased),
                Predicate::Within => excess(old.biased - new.mean),
                Predicate::Near(distance) => {
                    // Around a point the region is a disc, and around a large box nearly a box.
                    let (gap, sides) = (grid.fraction(axis, distance), new.mean + old.biased);
                    let round = gap / (gap + sides + f64::MIN_POSITIVE);
                    sides + gap * (2.0 - round * (2.0 - std::f64::consts::PI.sqrt()))
                }
                Predicate::Direction(_) => 1.0,
            };
            least = least.min(range);
        }
        match self.conditions[..] {
            [(Predicate::Intersects | Predicate::Near(_), earlier)] if least > 0.0 => {
                for end in [own, earlier] {
                    lengths[end][at].biased += lengths[end][at].variance / least;
                }
                least
            }
            [_] => least,
            // Intervals that all intersect have a mean length of 1/Σ(1/s) in common.
            _ => least.min(new.mean + inverses.recip()) * self.slack,
        }
    }
}

/// Maximum cardinality search, in which the earlier neighbours in a chordal graph form a clique.
fn order(edges: &[Edge], relations: usize) -> Vec<Step> {
    let (mut links, mut positions) = (vec![0usize; relations], vec![None; relations]);
    let (mut steps, mut next) = (Vec::new(), edges.first().map(|edge| edge.left));
    while let Some(relation) = next {
        let mut conditions = Vec::new();
        for edge in edges.iter().filter(|edge| edge.left == relation || edge.right == relation) {
            let predicate = match edge.predicate {
                Predicate::Contains if edge.right == relation => Predicate::Within,
                Predicate::Within if edge.right == relation => Predicate::Contains,
                symmetric => symmetric,
            };
            match positions[edge.other(relation)] {
                Some(earlier) => conditions.push((predicate, earlier)),
                None => links[edge.other(relation)] += 1,
            }
        }
        (links[relation], positions[relation]) = (0, Some(steps.len()));
        // Along a path, centres drift apart like a random walk. For equal squares this is within 1%
        // of the exact factor in cycles of up to seven.
        let hops =
            conditions.first().zip(conditions.last()).map_or(1, |(a, b)| hops(&steps, a.1, b.1));
        steps.push(Step { relation, conditions, slack: (3.5 / (hops as f64 + 2.5)).sqrt() });
        next = (0..relations).filter(|&each| links[each] > 0).max_by_key(|&each| links[each]);
    }
    steps
}

/// The fewest conditions on a path between two of the `steps`, and at least one.
fn hops(steps: &[Step], from: usize, to: usize) -> usize {
    if from == to || steps[from.max(to)].conditions.iter().any(|&(_, at)| at == from.min(to)) {
        return 1;
    }
    let mut reached = vec![usize::MAX; steps.len()];
    reached[from] = 0;
    let spread = |&hops: &usize| {
        for (own, step) in steps.iter().enumerate() {
            for &(_, earlier) in &step.conditions {
                for (near, far) in [(own, earlier), (earlier, own)] {
                    if reached[near] < hops {
                        reached[far] = reached[far].min(hops);
                    }
                }
            }
        }
        reached[to] == hops
    };
    (1..steps.len()).find(spread).unwrap_or(1)
}
