//! Which parts of a shape get an index, and how many bytes each.

use super::Entry;
use super::part_index::{PartIndex, Size};
use super::tree::Tree;
use crate::Shape;
use crate::shape::Part;
use crate::wkb::Members;

/// Parts are classed by the logarithm of their vertices, of which there are fewer than 2^28.
const CLASSES: usize = 28;

/// The parts that are not empty, each with the offset of its header.
pub(super) fn parts<'a>(
    shape: &Shape<'a>,
) -> impl Iterator<Item = (u32, Part<'a>, Size)> + use<'a> {
    // Offsets have 32 bits, so longer WKB gets no index.
    let wkb = if u32::try_from(shape.wkb.len()).is_ok() { shape.wkb } else { &[] };
    Members::new(wkb).filter_map(move |(header, member)| {
        let part = Part { wkb, member, index: None };
        Some((header as u32, part, Size::of(&part)?))
    })
}

/// Some parts that could have an index.
#[derive(Clone, Copy, Default)]
struct Class {
    parts: usize,
    vertices: usize,
    /// The heap of their indexes at the coarsest.
    least_bytes: usize,
}

#[derive(Default)]
pub(super) struct Census {
    pub(super) parts: usize,
    pub(super) vertices: usize,
    classes: [Class; CLASSES],
}

/// The parts that get an index: those of some class and above.
pub(super) struct Choice {
    class: usize,
    pub(super) parts: usize,
    vertices: usize,
    /// What is left once each has the least.
    spare: usize,
}

fn class_of(size: &Size) -> Option<usize> {
    size.can_have_index().then(|| size.vertices.ilog2() as usize)
}

impl Census {
    pub(super) fn of(shape: &Shape) -> Self {
        let mut census = Self::default();
        for (_, _, size) in parts(shape) {
            census.parts += 1;
            census.vertices += size.vertices;
            if let Some(class) = class_of(&size).map(|class| &mut census.classes[class]) {
                class.parts += 1;
                class.vertices += size.vertices;
                class.least_bytes += size.least_bytes();
            }
        }
        census
    }

    /// The bytes that find the parts.
    pub(super) fn directory_bytes(&self) -> usize {
        if self.parts > 1 { Tree::bytes(self.parts) + self.parts * size_of::<Entry>() } else { 0 }
    }

    /// What the index of a part takes of the heap beside its own arrays.
    pub(super) fn index_bytes(&self) -> usize {
        if self.parts > 1 { size_of::<PartIndex>() } else { 0 }
    }

    /// Takes classes from the largest parts down. After the first, it stops before their coarsest
    /// indexes take half of what the directory leaves, so that small parts never starve large ones.
    pub(super) fn choose(&self, bytes: usize) -> Option<Choice> {
        let room = bytes.checked_sub(self.directory_bytes()).filter(|&room| room > 0)?;
        let mut choice = Choice { class: CLASSES, parts: 0, vertices: 0, spare: room };
        for (at, class) in self.classes.iter().enumerate().rev().filter(|(_, of)| of.parts > 0) {
            let least = class.least_bytes + class.parts * self.index_bytes();
            let kept = if choice.parts == 0 { 0 } else { room / 2 };
            if least + kept > choice.spare {
                break;
            }
            choice.class = at;
            choice.parts += class.parts;
            choice.vertices += class.vertices;
            choice.spare -= least;
        }
        (choice.parts > 0).then_some(choice)
    }
}

impl Choice {
    /// The bytes for the index of a part, if it gets one. What is spare is shared out by vertices.
    pub(super) fn bytes_for(&self, size: &Size) -> Option<usize> {
        class_of(size).filter(|&class| class >= self.class)?;
        let share = self.spare as u128 * size.vertices as u128 / self.vertices as u128;
        Some(size.least_bytes() + share as usize)
    }
}
