//! From lists to tuples: nested loops, one for each condition, that never meet an empty list.

use std::ops::Range;

use outcore_storage::{Buffer, Machine};

use super::lists::{Lists, Span, StarTree};
use super::shape::Shape;
use crate::{Output, Result};

/// One relation's loop.
struct Loop {
    /// The list that its parent's current record has for it.
    list: Span,
    /// Up to a page's worth of the file, and its positions.
    numbers: Buffer<u64>,
    loaded: Range<u64>,
    /// The handle that the lists below it come from.
    handle: Option<u64>,
}

struct Merge<'a> {
    shape: &'a Shape,
    lists: &'a Lists,
    /// By relation.
    loops: Vec<Loop>,
    rows: Vec<u64>,
    handle: Buffer<u64>,
}

/// Emits every tuple. The arms of each star are in the order of [`Shape::below`].
pub(super) fn merge(
    machine: &Machine,
    shape: &Shape,
    root: &StarTree,
    lists: &Lists,
    out: &mut Output,
) -> Result<()> {
    let _phase = machine.phase("merge");
    let new_loop = |_| {
        let numbers = Buffer::with_capacity(machine, lists.per_page as usize)?;
        Ok(Loop { list: Span::default(), numbers, loaded: 0..0, handle: None })
    };
    let widest = shape.links.iter().map(|link| shape.below[link.child].len()).max().unwrap_or(0);
    let mut merge = Merge {
        shape,
        lists,
        loops: shape.below.iter().map(new_loop).collect::<Result<_>>()?,
        rows: vec![0; shape.below.len()],
        handle: Buffer::with_capacity(machine, 1 + 2 * widest)?,
    };
    root.scan(|row, spans| {
        merge.rows[shape.root] = row;
        for (link, span) in shape.below[shape.root].iter().zip(spans) {
            merge.loops[link.child].list = *span;
        }
        merge.extend(0, out)
    })
}

/// The list in pieces of at most a page's worth.
pub(super) fn pieces(list: Span, per_page: u64) -> impl Iterator<Item = Range<u64>> {
    let end = list.start + list.len;
    (list.start..end).step_by(per_page as usize).map(move |at| at..end.min(at + per_page))
}

impl Merge<'_> {
    fn extend(&mut self, depth: usize, out: &mut Output) -> Result<()> {
        let input = self.shape.links[depth].child;
        for piece in pieces(self.loops[input].list, self.lists.per_page) {
            let own = &mut self.loops[input];
            if own.loaded != piece {
                self.lists.read(piece.clone(), &mut own.numbers)?;
                own.loaded = piece;
            }
            if depth + 1 == self.shape.links.len() {
                for &row in own.numbers.iter() {
                    self.rows[input] = row;
                    out.emit(&self.rows)?;
                }
                continue;
            }
            for at in 0..own.numbers.len() {
                self.bind(input, self.loops[input].numbers[at])?;
                self.extend(depth + 1, out)?;
            }
        }
        Ok(())
    }

    /// `number` is a row if the input is a leaf of the query, and otherwise a handle's position.
    #[inline]
    fn bind(&mut self, input: usize, number: u64) -> Result<()> {
        let below = &self.shape.below[input];
        if below.is_empty() {
            self.rows[input] = number;
        } else if self.loops[input].handle.replace(number) != Some(number) {
            self.lists.read(number..number + 1 + 2 * below.len() as u64, &mut self.handle)?;
            self.rows[input] = self.handle[0];
            for (link, span) in below.iter().zip(bytemuck::cast_slice(&self.handle[1..])) {
                self.loops[link.child].list = *span;
            }
        }
        Ok(())
    }
}
