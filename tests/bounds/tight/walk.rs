//! R-trees copied into memory, and the requests of the textbook walks over them.

use outcore::index::rtree::{Entry, RTree};
use outcore::theory::Operand;
use outcore::{Predicate, Rect, Relation};

use super::lru::{Page, Requests};

/// A node, or a record if it has no children.
pub(super) struct Node {
    pub(super) page: Page,
    pub(super) rect: Rect,
    pub(super) children: Vec<Node>,
}

/// The root of each input's tree.
pub(super) fn roots(inputs: &[Relation]) -> Vec<Node> {
    let root = |(input, relation): (usize, &Relation)| {
        let tree = relation.tree().unwrap();
        let entry = Entry { rect: tree.extent().unwrap(), id: tree.root().0 };
        Node::copy(tree, input, &entry, tree.height())
    };
    inputs.iter().enumerate().map(root).collect()
}

impl Node {
    /// An entry with so many `levels` of nodes below it.
    fn copy(tree: &RTree, input: usize, entry: &Entry, levels: u32) -> Self {
        let mut children = Vec::new();
        if let Some(level) = levels.checked_sub(1) {
            let node = tree.node(entry.child(), level).unwrap();
            children.extend(node.entries().iter().map(|each| Self::copy(tree, input, each, level)));
        }
        Self { page: (input, entry.id), rect: entry.rect, children }
    }

    pub(super) fn is_record(&self) -> bool {
        self.children.is_empty()
    }

    pub(super) fn is_leaf(&self) -> bool {
        self.children[0].is_record()
    }

    pub(super) fn operand(&self) -> Operand {
        if self.is_record() { Operand::Is(self.rect) } else { Operand::Inside(self.rect) }
    }

    /// Enters each child that `passes`, holding the path, and gives `found` the records.
    pub(super) fn search(
        &self,
        passes: &dyn Fn(&Node) -> bool,
        requests: &mut Requests,
        found: &mut dyn FnMut(&Node, &mut Requests),
    ) {
        if self.is_record() {
            return found(self, requests);
        }
        requests.holding(self.page, |requests| {
            for child in self.children.iter().filter(|child| passes(child)) {
                child.search(passes, requests, found);
            }
        });
    }
}

pub(super) fn may_hold(predicate: Predicate, a: &Node, b: &Node) -> bool {
    predicate.may_hold(a.operand(), b.operand())
}

/// The western edges of some nodes, from west to east. Tuples of nodes sort by it in sweep order.
pub(super) fn sweep_order<const N: usize>(nodes: &[&Node; N]) -> [f64; N] {
    let mut edges = nodes.map(|node| node.rect.xmin);
    edges.sort_by(f64::total_cmp);
    edges
}

/// The pairs of children that may hold a result, in sweep order.
pub(super) fn child_pairs(predicate: Predicate, [a, b]: [&Node; 2]) -> Vec<[&Node; 2]> {
    let all = a.children.iter().flat_map(|a| b.children.iter().map(move |b| [a, b]));
    let mut pairs: Vec<_> = all.filter(|[a, b]| may_hold(predicate, a, b)).collect();
    pairs.sort_by(|a, b| sweep_order(a).partial_cmp(&sweep_order(b)).unwrap());
    pairs
}

/// The depth-first join of two trees of one height. It gives `found` the pairs of records.
pub(super) fn join(
    predicate: Predicate,
    pair: [&Node; 2],
    requests: &mut Requests,
    found: &mut dyn FnMut([&Node; 2], &mut Requests),
) {
    if pair[0].is_record() {
        return found(pair, requests);
    }
    requests.holding(pair[0].page, |requests| {
        requests.holding(pair[1].page, |requests| {
            for children in child_pairs(predicate, pair) {
                join(predicate, children, requests, found);
            }
        });
    });
}

/// The requests of that join.
pub(super) fn join_requests(predicate: Predicate, pair: [&Node; 2]) -> Requests {
    let mut requests = Requests::default();
    join(predicate, pair, &mut requests, &mut |_, _| {});
    requests
}
