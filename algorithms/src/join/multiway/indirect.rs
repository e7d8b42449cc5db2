//! Indirect predicates: Park, Min, Chung and Chang (2004), §3 and §4.
//!
//! If a meets b and b meets c, then a and c are no further apart on an axis than b is long. In
//! general, two variables are at most as far apart as the path between them is long: the longest
//! rectangles of the variables on the way, and the distances of its `near` conditions. No path
//! crosses a direction, which sets no limit.
//!
//! The shortest path for each pair and axis is chosen once, by DMAX. With NMAX or EMAX its
//! length is added up anew for each tuple. Each sum is rounded up. Distances need
//! no such care: rounding to nearest cannot lift one above a floating-point number that it does
//! not exceed.

use outcore_theory::{Axis, Rect};

use super::graph::Graph;
use crate::index::rtree::{MaxInfo, Sides};

/// Which lengths [`MultiwayRTreeJoin`](super::MultiwayRTreeJoin) builds indirect predicates from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndirectFilter {
    /// It uses only the query's own conditions.
    None,
    /// The longest rectangle of each relation. Every tree knows that.
    #[default]
    Dmax,
    /// The longest below each node. It needs trees with [`MaxInfo::Nmax`].
    Nmax,
    /// The longest below each entry. It needs trees with [`MaxInfo::Emax`].
    Emax,
}

impl IndirectFilter {
    pub(super) fn max_info(self) -> MaxInfo {
        match self {
            Self::None | Self::Dmax => MaxInfo::None,
            Self::Nmax => MaxInfo::Nmax,
            Self::Emax => MaxInfo::Emax,
        }
    }
}

/// One edge of the tree of shortest paths from `source`.
#[derive(Clone, Copy)]
struct Step {
    axis: Axis,
    source: usize,
    from: usize,
    to: usize,
    reach: f64,
    /// The length of the path to here by DMAX.
    longest: f64,
    /// Whether the path to here is a predicate, and not only the start of a longer one.
    is_tested: bool,
}

/// The indirect predicates of a query.
pub(super) struct Paths {
    /// Each comes after the step that leads to it.
    steps: Vec<Step>,
    /// For each variable, the length of the current source's path to it.
    lengths: Vec<f64>,
    /// For each variable, the highest rank on that path.
    ranks: Vec<usize>,
    pub(super) comparisons: u64,
}

impl Paths {
    /// The shortest paths if the variables' rectangles are at most `dmax` long.
    pub(super) fn new(graph: &Graph, dmax: &[Sides]) -> Self {
        let mut steps = Vec::new();
        for source in 0..graph.variables() {
            for axis in Axis::BOTH {
                steps.extend(shortest_paths(graph, dmax, source, axis));
            }
        }
        let count = graph.variables();
        Self { steps, lengths: vec![0.0; count], ranks: vec![0; count], comparisons: 0 }
    }

    /// Tests boxes whose rectangles are at most `sides` long, or without that, DMAX. If no result can
    /// lie in them, it returns the least `rank` such that the variables up to it suffice to show that.
    #[inline]
    pub(super) fn conflict<'r>(
        &mut self,
        rank: &[usize],
        rect: impl Fn(usize) -> &'r Rect,
        sides: Option<impl Fn(usize) -> Sides>,
    ) -> Option<usize> {
        let mut least = None;
        for step in &self.steps {
            let before = if step.from == step.source { rank } else { &self.ranks }[step.from];
            let highest = before.max(rank[step.to]);
            self.ranks[step.to] = highest;
            if least.is_some_and(|least| least <= highest) {
                continue;
            }
            let length = sides.as_ref().map_or(step.longest, |sides| {
                self.lengths[step.to] = step.length(&self.lengths, sides(step.from));
                self.lengths[step.to]
            });
            if step.is_tested {
                self.comparisons += 1;
                if rect(step.source).gap(rect(step.to), step.axis) > length {
                    least = Some(highest);
                }
            }
        }
        least
    }
}

impl Step {
    /// The length of the path that ends with this step, which crosses a rectangle of `sides`.
    #[inline]
    fn length(&self, lengths: &[f64], sides: Sides) -> f64 {
        if self.from == self.source {
            return self.reach;
        }
        sum_up(sum_up(lengths[self.from], sides.on(self.axis)), self.reach)
    }
}

/// No less than the true sum of two lengths.
#[inline]
fn sum_up(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { a + b } else { (a + b).next_up() }
}

/// Dijkstra's algorithm. It keeps the paths of several edges that lead to a variable after
/// `source`, so that each pair is tested once.
fn shortest_paths(graph: &Graph, dmax: &[Sides], source: usize, axis: Axis) -> Vec<Step> {
    let count = graph.variables();
    let (mut lengths, mut settled) = (vec![0.0; count], vec![false; count]);
    let (mut best, mut steps) = (vec![None::<Step>; count], Vec::new());
    let mut from = source;
    loop {
        settled[from] = true;
        for link in graph.links(from).iter().filter(|link| !settled[link.neighbour]) {
            let Some(reach) = link.reach else { continue };
            // `near` compares a rounded gap, so the true one may be a little more.
            let reach = if reach > 0.0 { reach.next_up() } else { 0.0 };
            let to = link.neighbour;
            let is_tested = from != source && to > source;
            let step = Step { axis, source, from, to, reach, longest: 0.0, is_tested };
            let length = step.length(&lengths, dmax[from]);
            if best[to].is_none() || length < lengths[to] {
                (best[to], lengths[to]) = (Some(Step { longest: length, ..step }), length);
            }
        }
        let open = best.iter().flatten().filter(|step| !settled[step.to]);
        let Some(&step) = open.min_by(|a, b| lengths[a.to].total_cmp(&lengths[b.to])) else {
            break;
        };
        steps.push(step);
        from = step.to;
    }
    let mut leads_on = vec![false; count];
    for step in steps.iter().rev() {
        leads_on[step.from] |= step.is_tested || leads_on[step.to];
    }
    steps.retain(|step| step.is_tested || leads_on[step.to]);
    steps
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether the paths chosen by `dmax` let the first and the last variable be `gap` apart. The
    /// others' boxes are the plane.
    fn admits(query: &str, dmax: &[Sides], now: &[Sides], gap: (f64, f64)) -> bool {
        let mut rects = vec![Rect::PLANE; dmax.len()];
        (rects[0], rects[dmax.len() - 1]) = (Rect::point(0.0, 0.0), Rect::point(gap.0, gap.1));
        let mut paths = Paths::new(&Graph::new(&query.parse().unwrap()), dmax);
        paths
            .conflict(&Vec::from_iter(0..dmax.len()), |at| &rects[at], Some(|at: usize| now[at]))
            .is_none()
    }

    fn sides<const N: usize>(all: [(f64, f64); N]) -> [Sides; N] {
        all.map(|(width, height)| Sides { width, height })
    }

    const RING: &str = "a intersects b and a intersects c and b intersects d and c intersects d";

    #[test]
    fn each_axis_has_its_own_shortest_path() {
        let dmax = sides([(99.0, 99.0), (10.0, 40.0), (30.0, 20.0), (99.0, 99.0)]);
        assert!(admits(RING, &dmax, &dmax, (10.0, 20.0)));
        assert!(!admits(RING, &dmax, &dmax, (10.1, 0.0)));
        assert!(!admits(RING, &dmax, &dmax, (0.0, 20.1)));
    }

    #[test]
    fn paths_stay_while_their_lengths_shrink() {
        let dmax = sides([(0.0, 0.0), (10.0, 10.0), (30.0, 30.0), (0.0, 0.0)]);
        let below = sides([(0.0, 0.0), (5.0, 5.0), (1.0, 1.0), (0.0, 0.0)]);
        assert!(admits(RING, &dmax, &below, (5.0, 5.0)));
        assert!(!admits(RING, &dmax, &below, (5.1, 0.0)));
    }

    #[test]
    fn near_lengthens_a_path_and_a_direction_ends_it() {
        let dmax = sides([(1.0, 1.0); 3]);
        assert!(admits("a near(2) b and b near(4) c", &dmax, &dmax, (7.0, 0.0)));
        assert!(!admits("a near(2) b and b near(4) c", &dmax, &dmax, (7.1, 0.0)));
        assert!(admits("a intersects b and b W c", &dmax, &dmax, (1e300, 0.0)));
        assert!(!admits("a within b and b contains c and a W c", &dmax, &dmax, (1.1, 0.0)));
    }

    #[test]
    fn lengths_that_rounding_would_swallow_still_count() {
        // 1 + ε/2 rounds to 1, twice over, but the true sum is 1 + ε.
        let half = (f64::EPSILON / 2.0, 0.0);
        let dmax = sides([(0.0, 0.0), (1.0, 0.0), half, half, (0.0, 0.0)]);
        let chain = "a intersects b and b intersects c and c intersects d and d intersects e";
        assert!(admits(chain, &dmax, &dmax, (1.0 + f64::EPSILON, 0.0)));
        assert!(!admits(chain, &dmax, &dmax, (1.0 + 1e-14, 0.0)));
    }
}
