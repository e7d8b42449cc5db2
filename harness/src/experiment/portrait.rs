//! A picture of one input, with the nodes of its R-tree.

use anyhow::Result;
use outcore_algorithms::index::rtree::RTree;
use outcore_storage::Machine;
use outcore_theory::Rect;

use super::source::{Forest, Supply};
use super::trial::Trial;
use crate::report::Sketch;

const MOST_RECTS: u64 = 2500;
const MOST_NODES: usize = 400;

/// The input to draw, and its name: the first that has a tree, or else the first.
pub(super) fn sitter<'a>(trials: &'a [Trial]) -> Option<(&'a String, &'a Supply)> {
    let mut inputs = trials.iter().flat_map(|trial| trial.query.names().iter().zip(&trial.inputs));
    inputs.clone().find(|(_, supply)| supply.tree.is_some()).or_else(|| inputs.next())
}

/// The figure and its caption.
pub(super) fn draw(name: &str, supply: &Supply, forest: &Forest) -> Result<(String, String)> {
    let relation = forest.load(supply, &Machine::builder().page_size(supply.page_size).build()?)?;
    let every = relation.len().div_ceil(MOST_RECTS).max(1);
    let (mut sample, mut seen) = (Vec::new(), 0);
    relation.scan(|record| {
        sample.extend((seen % every == 0).then_some(record.rect));
        seen += 1;
        Ok(())
    })?;
    let caption = format!("{} of the {} rectangles of {name}.", sample.len(), relation.len());
    let mut sketch = Sketch::new(format!("The input {name}")).filled("rectangles", sample);
    if let Some(tree) = relation.tree().filter(|tree| !tree.is_empty()) {
        let (level, nodes) = lowest_small_level(tree)?;
        let what = if level == 0 { "leaves".into() } else { format!("nodes of level {level}") };
        sketch = sketch.outlined(format!("R-tree {what}"), nodes);
    }
    Ok((sketch.svg()?, caption))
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
