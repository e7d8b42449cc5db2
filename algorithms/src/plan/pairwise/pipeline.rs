//! Running a plan as a pipeline (§4.2, Table 2).
//!
//! Opening an operator opens its sides and drains them into its buckets. Draining it matches the
//! buckets and passes each tuple up. So two operators at most are at work: one matches, in all of M
//! but the S pages through which the one above it partitions.

use std::cell::Cell;

use outcore_storage::Buffer;

use super::Operator;
use super::layout::{Combiner, Layout};
use super::set::Graph;
use super::tree::{Joint, Node};
use crate::index::rtree::RTree;
use crate::join::partition::{
    Built, Feed, Figures, Hashed, Matches, Sink, Slotted, Split, Tuples, reach, with_whole, words,
};
use crate::join::rtree::{DepthFirstJoin, Subtree};
use crate::{Result, Task};

/// Passes each result of `plan` to `sink`, and books the I/Os and results of each operator. No
/// input is empty, and each has a tree if the plan needs one.
pub(super) fn run(task: &Task, graph: &Graph, plan: &Node, sink: &mut Sink) -> Result<()> {
    let pipeline = Pipeline { task, graph, booked: task.machine.io().total().into() };
    pipeline.drain(&pipeline.open(plan, None)?, None, sink)
}

struct Pipeline<'a> {
    task: &'a Task,
    graph: &'a Graph,
    /// The machine's count when I/Os were last booked.
    booked: Cell<u64>,
}

/// A node that is ready to be drained.
struct Opened<'a> {
    layout: Layout,
    source: Source<'a>,
}

enum Source<'a> {
    Input(usize),
    Join(&'a Joint, Combiner, Box<State<'a>>),
}

enum State<'a> {
    Trees([&'a RTree; 2]),
    Slotted(Slotted<'a>),
    Hashed(Hashed),
}

impl<'a> Pipeline<'a> {
    /// Books the I/Os since the last time to an operator, or to none.
    #[inline]
    fn book(&self, joint: Option<&Joint>) {
        let now = self.task.machine.io().total();
        let since = now - self.booked.replace(now);
        if let Some(joint) = joint {
            joint.ios.set(joint.ios.get() + since);
        }
    }

    /// `key` is the relation on which the operator above joins.
    fn open(&self, node: &'a Node, key: Option<usize>) -> Result<Opened<'a>> {
        let layout = Layout::new(self.graph, node.part.set, key);
        let Some(joint) = node.join.as_deref() else {
            return Ok(Opened { layout, source: Source::Input(key.unwrap_or_default()) });
        };
        let keys = joint.sides.each_ref().map(|side| side.part.set.end(&joint.edge));
        let (figures, reach) = (&mut *joint.figures.borrow_mut(), reach(joint.edge.predicate));
        let state = match joint.operator {
            Operator::Dfrj => State::Trees([self.task.tree(keys[0])?, self.task.tree(keys[1])?]),
            Operator::Sisj => State::Slotted(self.feed(joint, 1, figures, |feed, figures| {
                let tree = self.task.tree(keys[0])?;
                Slotted::open(tree, Split::default(), joint.share, reach, feed, figures)
            })?),
            Operator::Hash => {
                let built =
                    match joint.sides[0].part.input.and_then(|at| self.task.inputs[at].records()) {
                        Some(records) => Built::from_records(records, joint.share, figures)?,
                        None => self.feed(joint, 0, figures, |feed, figures| {
                            Built::from_feed(&self.task.machine, feed, joint.share, figures)
                        })?,
                    };
                let probe = |feed: Feed, figures: &mut Figures| built.probe(reach, feed, figures);
                State::Hashed(self.feed(joint, 1, figures, probe)?)
            }
        };
        self.book(Some(joint));
        let sides =
            [0, 1].map(|at| Layout::new(self.graph, joint.sides[at].part.set, Some(keys[at])));
        let combiner = Combiner::new(&self.task.query, sides.each_ref(), &layout);
        Ok(Opened { layout, source: Source::Join(joint, combiner, state.into()) })
    }

    /// Opens one side of an operator, and lets `consume` drain it.
    fn feed<T>(
        &self,
        joint: &'a Joint,
        side: usize,
        figures: &mut Figures,
        consume: impl FnOnce(Feed, &mut Figures) -> Result<T>,
    ) -> Result<T> {
        self.book(Some(joint));
        let node = &joint.sides[side];
        let opened = self.open(node, Some(node.part.set.end(&joint.edge)))?;
        if let Some(input) = node.part.input {
            figures.at_most += self.stored(input, |tuples| Ok(tuples.scan_at_most()))?;
        }
        let run = &mut |sink: &mut Sink| self.drain(&opened, Some(joint), sink);
        consume(Feed { width: opened.layout.width(), run }, figures)
    }

    fn stored<T>(&self, input: usize, work: impl FnOnce(&dyn Tuples) -> Result<T>) -> Result<T> {
        match self.task.inputs[input].records() {
            Some(records) => work(records),
            None => with_whole(self.task.tree(input)?, |whole| work(whole)),
        }
    }

    /// What `sink` does is booked to `above`.
    fn drain(&self, opened: &Opened, above: Option<&Joint>, sink: &mut Sink) -> Result<()> {
        let (joint, combiner, state) = match &opened.source {
            Source::Input(input) => return self.stored(*input, |tuples| tuples.scan(sink)),
            Source::Join(joint, combiner, state) => (*joint, combiner, &**state),
        };
        self.book(above);
        let mut tuple = Buffer::filled(&self.task.machine, opened.layout.width(), 0)?;
        let matches: &mut Matches = &mut |build, probe| {
            if !combiner.combine([build, probe], &mut tuple) {
                return Ok(());
            }
            joint.results.set(joint.results.get() + 1);
            self.book(Some(joint));
            let passed = sink(&tuple);
            self.book(above);
            passed
        };
        let figures = &mut *joint.figures.borrow_mut();
        let drained = match state {
            State::Trees(trees) => join_trees(joint, *trees, figures, matches),
            State::Slotted(slots) => slots.drain(figures, matches),
            State::Hashed(buckets) => buckets.drain(figures, matches),
        };
        self.book(Some(joint));
        drained
    }
}

fn join_trees(
    joint: &Joint,
    trees: [&RTree; 2],
    figures: &mut Figures,
    matches: &mut Matches,
) -> Result<()> {
    // The predicate's left operand may be the plan's second side.
    let swapped = joint.sides[1].part.set.has(joint.edge.left);
    let trees = super::space::ordered(trees, swapped);
    let mut traversal = DepthFirstJoin::default().traversal(trees, joint.edge.predicate)?;
    let joined = traversal.run(trees.map(Subtree::root), &mut |left, right| {
        let [first, second] = super::space::ordered([left, right], swapped);
        matches(words(first), words(second))
    });
    figures.at_most += 2.0 * (traversal.work().node_pairs + traversal.work().returns) as f64;
    joined
}
