//! The joins of any query, on chains of three: by formula, or by a walk replayed through LRU.

use outcore::theory::{Axis, Edge, Operand};
use outcore::{Goal, Join, Predicate, Query, Rect, Registry, Relation};

use super::lru::Requests;
use super::walk::{Node, join, may_hold, roots, sweep_order};
use super::{PAGE_SIZE, Trial, chain, load, load_trees, mixed};

/// The three trees have 167 nodes.
const MEMORIES: [usize; 3] = [28, 48, 96];
/// A walk knows neither the order of equals nor exactly how many frames there are.
const SLACK: f64 = 1.1;
/// Nor does it know the order in which `mrj` completes a tuple from the sweep line.
const MRJ_SLACK: f64 = 1.25;

fn rects() -> [Vec<Rect>; 3] {
    [mixed(400, 0.3, 1), mixed(500, 0.4, 2), mixed(700, 0.5, 3)]
}

/// The predicate as the second condition, and unless it has too many results, as the first.
fn chains(predicate: Predicate) -> Vec<Query> {
    let mut chains = vec![chain(Predicate::Intersects, predicate)];
    if predicate.direction().is_none() && predicate != Predicate::Intersects {
        chains.push(chain(predicate, Predicate::Intersects));
    }
    chains
}

/// Holds an algorithm to a walk, which has all of M but the `reserved` pages as its frames.
fn check_walk(
    algorithm: &str,
    predicate: Predicate,
    reserved: usize,
    walk: impl Fn([Predicate; 2], &[Node], &[Relation], &mut Requests),
) {
    let inputs = load_trees(PAGE_SIZE, &rects());
    let roots = roots(&inputs);
    for query in &chains(predicate) {
        let mut requests = Requests::default();
        walk([0, 1].map(|at| query.edges()[at].predicate), &roots, &inputs, &mut requests);
        for pages in MEMORIES {
            let run = Trial { algorithm, query, inputs: &inputs }.list(pages);
            run.assert_requests(requests.count());
            let slack = if algorithm == "mrj" { MRJ_SLACK } else { SLACK };
            run.assert_ios(slack * requests.misses(pages - reserved));
        }
    }
}

/// The textbook count for two inputs: the second is scanned for each memoryful of the first.
pub(super) fn nested_loop(algorithm: &str, predicate: Predicate) {
    let inputs = load(PAGE_SIZE, &rects()[..2]);
    let [outer, inner] = [0, 1].map(|at| inputs[at].pages());
    for pages in [4, 12, 40] {
        let run = Trial { algorithm, query: &predicate.into(), inputs: &inputs }.list(pages);
        let textbook = outer + outer.div_ceil(pages as u64 - 2) * inner;
        run.assert_ios(textbook as f64);
        assert_eq!([run.ios(), run.run.bound.pages, run.run.bound.at_most], [textbook; 3]);
    }
}

pub(super) fn forward_checking(algorithm: &str, predicate: Predicate) {
    let inputs = load(PAGE_SIZE, &rects());
    let query = &chain(Predicate::Intersects, predicate);
    for pages in [160, 1000] {
        let run = Trial { algorithm, query, inputs: &inputs }.list(pages);
        run.assert_ios(inputs.iter().map(Relation::pages).sum::<u64>() as f64);
    }
}

pub(super) fn window_reduction(name: &str, predicate: Predicate) {
    check_walk(name, predicate, 1, |[first, second], roots, _, requests| {
        roots[0].search(&|_| true, requests, &mut |a, requests| {
            roots[1].search(&|b| may_hold(first, a, b), requests, &mut |b, requests| {
                roots[2].search(&|c| may_hold(second, b, c), requests, &mut |_, _| {});
            });
        });
    });
}

pub(super) fn join_window_reduction(name: &str, predicate: Predicate) {
    check_walk(name, predicate, 1, |[first, second], roots, _, requests| {
        join(first, [&roots[0], &roots[1]], requests, &mut |[_, b], requests| {
            roots[2].search(&|c| may_hold(second, b, c), requests, &mut |_, _| {});
        });
    });
}

/// The descent of three trees of one height together.
struct Descent {
    predicates: [Predicate; 2],
    /// Whether it has the restriction, the sweep and the indirect predicates of `mrj`.
    is_mrj: bool,
    /// The sides of the largest rectangles of the middle relation.
    longest: [f64; 2],
}

impl Descent {
    fn visit(&self, nodes: [&Node; 3], requests: &mut Requests) {
        let mut order = [0, 1, 2];
        if self.is_mrj {
            order.sort_by(|&a, &b| self.share(nodes, a).total_cmp(&self.share(nodes, b)));
        }
        for at in order {
            requests.request(nodes[at].page);
            if self.is_mrj && !nodes[at].children.iter().any(|it| self.survives(nodes, at, it)) {
                return;
            }
        }
        if nodes[0].is_leaf() {
            return;
        }
        let mut tuples = Vec::new();
        for a in &nodes[0].children {
            for b in nodes[1].children.iter().filter(|b| may_hold(self.predicates[0], a, b)) {
                let third = nodes[2].children.iter().filter(|c| may_hold(self.predicates[1], b, c));
                tuples.extend(third.map(|c| [a, b, c]));
            }
        }
        if self.is_mrj {
            tuples.retain(|&[a, _, c]| self.can_be_bridged(a, c));
            tuples.sort_by(|a, b| sweep_order(a).partial_cmp(&sweep_order(b)).unwrap());
        }
        tuples.into_iter().for_each(|tuple| self.visit(tuple, requests));
    }

    /// The part of a node's box that lies within reach of its neighbours' boxes.
    fn window(&self, nodes: [&Node; 3], at: usize) -> Rect {
        let neighbours = (0..3_usize).filter(|other| other.abs_diff(at) == 1);
        neighbours.fold(nodes[at].rect, |window, other| {
            let reach = self.predicates[at.min(other)].reach();
            reach.map_or(window, |reach| window.intersection(&nodes[other].rect.grown(reach)))
        })
    }

    /// Space restriction ordering goes by this. Neighbours that are apart make it negative.
    fn share(&self, nodes: [&Node; 3], at: usize) -> f64 {
        let window = self.window(nodes, at);
        let [x, y] = Axis::BOTH.map(|axis| window.side(axis) / nodes[at].rect.side(axis));
        if x < 0.0 || y < 0.0 { x.min(y) } else { x * y }
    }

    fn survives(&self, nodes: [&Node; 3], at: usize, child: &Node) -> bool {
        (at == 0 || may_hold(self.predicates[at - 1], nodes[at - 1], child))
            && (at == 2 || may_hold(self.predicates[at], child, nodes[at + 1]))
    }

    /// The indirect predicate between the ends of the chain.
    fn can_be_bridged(&self, a: &Node, c: &Node) -> bool {
        let reach: f64 = self.predicates.iter().map(|it| it.reach().unwrap_or(f64::INFINITY)).sum();
        (0..2).all(|axis| a.rect.gap(&c.rect, Axis::BOTH[axis]) <= self.longest[axis] + reach)
    }
}

pub(super) fn traversal(name: &str, predicate: Predicate) {
    /// The entries and the domains of a node tuple on each of three levels.
    const RESERVED_PAGES: usize = 11;
    check_walk(name, predicate, RESERVED_PAGES, |predicates, roots, inputs, requests| {
        let dmax = inputs[1].tree().unwrap().dmax();
        let descent =
            Descent { predicates, is_mrj: name == "mrj", longest: [dmax.width, dmax.height] };
        descent.visit([&roots[0], &roots[1], &roots[2]], requests);
    });
}

/// Counting by backtracking, with the variables in a given order.
struct Backtracking<'a> {
    query: &'a Query,
    roots: &'a [Node],
    order: Vec<usize>,
}

impl Backtracking<'_> {
    /// Whether `variable` and those beyond it can be bound, given the edge to its parent's record.
    fn count(&self, variable: usize, parent: Option<(Edge, Rect)>, walk: &mut Requests) -> bool {
        let passes = |node: &Node| {
            parent.is_none_or(|(edge, rect)| {
                edge.may_hold_at(variable, node.operand(), Operand::Is(rect))
            })
        };
        let edge_to = |&other: &usize| {
            self.query.edges_at(variable).find(|edge| edge.other(variable) == other).copied()
        };
        let is_onward = |edge: &Edge| parent.is_none_or(|(up, _)| up != *edge);
        let onward: Vec<_> = self.order.iter().filter_map(edge_to).filter(is_onward).collect();
        let mut is_bound = false;
        if passes(&self.roots[variable]) {
            search_without_holding(&self.roots[variable], &passes, walk, &mut |rect, walk| {
                let mut edges = onward.iter();
                is_bound |= edges.all(|&it| self.count(it.other(variable), Some((it, rect)), walk));
            });
        }
        is_bound
    }
}

/// It requests a node again for each further child that passes.
fn search_without_holding(
    node: &Node,
    passes: &dyn Fn(&Node) -> bool,
    requests: &mut Requests,
    found: &mut dyn FnMut(Rect, &mut Requests),
) {
    requests.request(node.page);
    for (nth, child) in node.children.iter().filter(|child| passes(child)).enumerate() {
        if child.is_record() {
            found(child.rect, requests);
            continue;
        }
        if nth > 0 {
            requests.request(node.page);
        }
        search_without_holding(child, passes, requests, found);
    }
}

pub(super) fn backtrack(algorithm: &str, predicate: Predicate) {
    let inputs = load_trees(PAGE_SIZE, &rects());
    let roots = roots(&inputs);
    let backtrack = Registry::default().create(algorithm).unwrap();
    for query in &chains(predicate) {
        for pages in MEMORIES {
            // The order is planned for the memory, without reading a page.
            let machine = inputs[0].machine();
            let rest = machine.reserve(machine.available() - pages * PAGE_SIZE).unwrap();
            let plan = Join::new(query, &inputs).algorithm(&*backtrack).explain(Goal::Count);
            drop(rest);
            let plan = plan.unwrap();
            let names = plan.split_once("order of the variables: ").unwrap().1.trim().split(", ");
            let order: Vec<_> = names.map(|name| query.position(name).unwrap()).collect();

            let mut walk = Requests::default();
            let first = order[0];
            Backtracking { query, roots: &roots, order }.count(first, None, &mut walk);
            // Each variable has a page for values at hand, and together a quarter of the rest.
            let frames = (pages - 3) * 3 / 4;
            let run = Trial { algorithm, query, inputs: &inputs }.count(pages);
            run.assert_requests(SLACK * walk.count());
            run.assert_ios(SLACK * walk.misses(frames));
        }
    }
}
