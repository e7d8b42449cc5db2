//! The pairs that a block is tested on, and how their streamed shapes reach it.

use std::cmp::Ordering;
use std::ops::Range;

use bytemuck::{Pod, Zeroable, bytes_of, bytes_of_mut};
use outcore_storage::{Buffer, Sorted, Stream, StreamReader, StreamWriter};
use outcore_theory::Rect;

use super::room::Room;
use super::source::Source;
use crate::Result;

/// A tuple's streamed row, and the place of its held row.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Link {
    pub(super) streamed: u64,
    pub(super) held: u64,
    pub(super) tuple: u64,
    pub(super) block: u32,
    pub(super) slot: u32,
}

impl Link {
    /// The order of links, if 2 to the power `group_bits` blocks make a group.
    #[inline]
    pub(super) fn key(&self, group_bits: u32) -> (u32, u64, u64) {
        (self.block >> group_bits, self.streamed, self.held)
    }
}

pub(super) trait LinkOrder: Fn(&Link, &Link) -> Ordering {}

impl<F: Fn(&Link, &Link) -> Ordering> LinkOrder for F {}

/// What a bucket says of a streamed shape. If it is copied, its WKB follows.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Copied {
    /// `Rect::EMPTY` if the geometry is empty.
    pub(super) rect: Rect,
    pub(super) len: u64,
}

impl Copied {
    /// A shape of more than a page is not copied, since it costs no more to read where it is.
    const NOT: Self = Self { rect: Rect::EMPTY, len: u64::MAX };
}

/// The links into one block, in the order of their streamed rows.
pub(super) trait Links {
    fn next(&mut self) -> Result<Option<Link>>;

    /// Called after the first link of each streamed row. `None` if its shape is to be read from
    /// the input, and otherwise its WKB must be [read](Self::read_wkb) next.
    fn copied(&mut self) -> Result<Option<Copied>> {
        Ok(None)
    }

    fn read_wkb(&mut self, _into: &mut [u8]) -> Result<()> {
        Ok(())
    }
}

/// The links of a block that is a group of its own, straight from their sort.
pub(super) struct Direct<'a, F> {
    pub(super) links: &'a mut Sorted<Link, F>,
    pub(super) block: u32,
}

impl<F: LinkOrder> Links for Direct<'_, F> {
    #[inline]
    fn next(&mut self) -> Result<Option<Link>> {
        let is_own = self.links.peek().is_some_and(|link| link.block == self.block);
        Ok(if is_own { self.links.read()? } else { None })
    }
}

/// Links end to end, with the shape of each streamed row after its first link.
pub(super) struct Bucket(StreamReader<u8>);

impl Bucket {
    pub(super) fn new(bytes: &Stream<u8>) -> Result<Self> {
        Ok(Self(bytes.reader()?))
    }

    #[inline]
    fn read<T: Pod>(&mut self) -> Result<Option<T>> {
        let mut value = T::zeroed();
        Ok((self.0.read_into(bytes_of_mut(&mut value))? > 0).then_some(value))
    }
}

impl Links for Bucket {
    #[inline]
    fn next(&mut self) -> Result<Option<Link>> {
        self.read()
    }

    #[inline]
    fn copied(&mut self) -> Result<Option<Copied>> {
        Ok(self.read::<Copied>()?.filter(|copied| copied.len != Copied::NOT.len))
    }

    #[inline]
    fn read_wkb(&mut self, into: &mut [u8]) -> Result<()> {
        self.0.read_into(into)?;
        Ok(())
    }
}

/// Writes the [`Bucket`] of each block of the next `group`, in one pass over the `streamed` input.
pub(super) fn distribute(
    links: &mut Sorted<Link, impl LinkOrder>,
    group: Range<u32>,
    streamed: &Source,
    room: &Room,
) -> Result<Vec<Stream<u8>>> {
    let mut shapes = streamed.reader()?;
    let mut wkb = Buffer::with_capacity(&room.machine, room.pages(1))?;
    let buckets = group.clone().map(|_| StreamWriter::new(&room.machine));
    let mut buckets = buckets.collect::<Result<Vec<_>, _>>()?;
    let mut copied = Copied::NOT;
    let mut last: Option<Link> = None;
    while let Some(&link) = links.peek().filter(|link| group.contains(&link.block)) {
        links.read()?;
        let is_new_row = last.is_none_or(|last| last.streamed != link.streamed);
        if is_new_row {
            wkb.clear();
            copied = Copied::NOT;
            if shapes.len(link.streamed)? <= room.pages(1) {
                let rect = shapes.read(link.streamed, &mut wkb)?.unwrap_or(Rect::EMPTY);
                copied = Copied { rect, len: wkb.len() as u64 };
            }
        }
        let bucket = &mut buckets[(link.block - group.start) as usize];
        bucket.extend_from_slice(bytes_of(&link))?;
        if is_new_row || last.is_some_and(|last| last.block != link.block) {
            bucket.extend_from_slice(bytes_of(&copied))?;
            bucket.extend_from_slice(&wkb)?;
        }
        last = Some(link);
    }
    Ok(buckets.into_iter().map(StreamWriter::finish).collect::<Result<_, _>>()?)
}
