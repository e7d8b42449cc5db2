//! Pictures of the data: one input with the nodes of its R-tree, and the slots made of a tree.

use anyhow::Result;
use outcore_algorithms::index::rtree::RTree;
use outcore_algorithms::join::SlotIndexJoin;
use outcore_algorithms::{Algorithm, Relation};
use outcore_storage::Machine;
use outcore_theory::Rect;

use super::grid::PlannedJoin;
use super::source::{Forest, Supply};
use crate::report::{Captioned, Sketch};
use crate::row::grouped;

const MOST_RECTS: u64 = 2500;
const MOST_NODES: usize = 400;
const MOST_SLOT_PICTURES: usize = 3;

/// A picture that is to be drawn, of one input of one run.
pub(super) struct Portrait<'a> {
    run: &'a PlannedJoin<'a>,
    input: usize,
    /// The join whose slots it shows, in place of the tree's nodes.
    slots_of: Option<SlotIndexJoin>,
}

/// The first input that has a tree, or else the first; and the slots of each way to split it.
pub(super) fn portraits<'a>(runs: &'a [PlannedJoin<'a>]) -> Vec<Portrait<'a>> {
    let inputs = || {
        runs.iter().flat_map(|run| {
            (0..run.inputs.len()).map(move |input| Portrait { run, input, slots_of: None })
        })
    };
    let first = inputs().find(|each| each.supply().tree.is_some()).or_else(|| inputs().next());
    let name = SlotIndexJoin::default().about().name;
    let slotted = runs.iter().filter(|run| {
        run.algorithm.about().name == name && run.algorithm.accepts(run.query).is_ok()
    });
    let splits = grouped(slotted, |run| run.setting.parameters.text("set.split"));
    let slots = splits.into_iter().take(MOST_SLOT_PICTURES).filter_map(|(_, runs)| {
        let (run, mut join) = (runs[0], SlotIndexJoin::default());
        for column in run.setting.parameters.columns() {
            if let Some(key) = column.strip_prefix("set.") {
                join.set(key, &run.setting.parameters.text(column)).ok()?;
            }
        }
        Some(Portrait { run, input: 0, slots_of: Some(join) })
    });
    first.into_iter().chain(slots).collect()
}

impl Portrait<'_> {
    pub(super) fn supply(&self) -> &Supply {
        &self.run.inputs[self.input]
    }

    /// There is no picture of slots if only the run itself builds the tree.
    pub(super) fn draw(&self, forest: &Forest) -> Result<Option<Captioned>> {
        let (name, supply) = (&self.run.query.names()[self.input], self.supply());
        let machine = match self.slots_of {
            Some(_) => self.run.setting.machine()?,
            None => Machine::builder().page_size(supply.page_size),
        };
        let relation = forest.load(supply, &machine.build()?)?;
        let (sample, all) = (sample(&relation)?, relation.len());
        let mut caption = match sample.len() as u64 {
            drawn if drawn == all => format!("The {all} rectangles of {name}."),
            drawn => format!("{drawn} of the {all} rectangles of {name}."),
        };
        let data = |title: &str| Sketch::new(title).filled("rectangles", sample);
        let (stem, sketch) = match (self.slots_of, relation.tree().filter(|t| !t.is_empty())) {
            (None, None) => ("data".into(), data(&format!("The input {name}"))),
            (None, Some(tree)) => {
                let (level, nodes) = lowest_small_level(tree)?;
                let what = if level == 0 { "leaves".into() } else { format!("level {level}") };
                let sketch = data(&format!("The input {name}"));
                ("data".into(), sketch.outlined(format!("R-tree {what}"), nodes))
            }
            (Some(join), Some(tree)) => {
                let (row, slots) = (&self.run.setting.parameters, join.slot_extents(tree)?);
                caption += &format!(" The slots are for M = {}.", row.shown("memory"));
                let title = format!("Slots of {}", row.text("label"));
                let sketch = data(&title).outlined(format!("{} slots", slots.len()), slots);
                (title, sketch)
            }
            (Some(_), None) => return Ok(None),
        };
        Ok(Some(Captioned { stem, figure: sketch.figure()?, caption }))
    }
}

fn sample(relation: &Relation) -> Result<Vec<Rect>> {
    let every = relation.len().div_ceil(MOST_RECTS).max(1);
    let (mut sample, mut seen) = (Vec::new(), 0);
    relation.scan(|record| {
        sample.extend((seen % every == 0).then_some(record.rect));
        seen += 1;
        Ok(())
    })?;
    Ok(sample)
}

fn lowest_small_level(tree: &RTree) -> Result<(u32, Vec<Rect>)> {
    let mut level = tree.root_level();
    let mut nodes = vec![(tree.root(), tree.node(tree.root(), level)?.rect())];
    while level > 0 {
        let mut below = Vec::new();
        for &(page, _) in &nodes {
            let node = tree.node(page, level)?;
            below.extend(node.entries().iter().map(|entry| (entry.child(), entry.rect)));
        }
        if below.len() > MOST_NODES {
            break;
        }
        (level, nodes) = (level - 1, below);
    }
    Ok((level, nodes.into_iter().map(|(_, rect)| rect).collect()))
}
