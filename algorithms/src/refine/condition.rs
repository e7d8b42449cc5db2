//! One condition on a stream of tuples, at the cost of a few sorts.
//!
//! The condition's input with fewer pages is *held*, and the other *streamed*.
//!
//! 1. The tuples' pairs are sorted by held row, and those rows are cut into blocks that fit in M.
//! 2. The pairs, now *links* into blocks, are sorted by streamed row.
//! 3. One pass over the streamed input copies each shape to the bucket of every block in which it
//!    has partners. A lone block needs no bucket, and if there are more blocks than buckets fit in
//!    M, they are taken in groups, with a pass for each.
//! 4. Each block is loaded, and its bucket streamed past it.
//!
//! With three inputs or more, the numbers of the tuples that pass are then sorted, and merged with
//! the tuples.

use bytemuck::{Pod, Zeroable};
use outcore_storage::{Sorted, Sorter, Stream, StreamWriter};
use outcore_theory::{Edge, Predicate};

use super::block::{Blocks, Planner};
use super::links::{Bucket, Direct, Link, LinkOrder, distribute};
use super::probe::Probe;
use super::room::Room;
use super::source::{ShapeReader, Source};
use crate::Result;

/// The pages that sorted records keep while they are read: one in so many of the room's.
const PAIRS_PART: usize = 4;
const LINKS_PART: usize = 8;

/// The rows of a tuple that the condition is on.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Pair {
    held: u64,
    streamed: u64,
    tuple: u64,
}

pub(super) struct Condition<'a> {
    pub(super) predicate: Predicate,
    pub(super) held: usize,
    pub(super) streamed: usize,
    /// Whether the held input is the predicate's first operand.
    pub(super) holds_left: bool,
    pub(super) room: &'a Room,
    /// The rows in a tuple.
    width: usize,
}

impl<'a> Condition<'a> {
    pub(super) fn new(edge: &Edge, sources: &[Source], room: &'a Room) -> Self {
        let holds_left = sources[edge.left].pages() < sources[edge.right].pages();
        let [held, streamed] =
            if holds_left { [edge.left, edge.right] } else { [edge.right, edge.left] };
        Self { predicate: edge.predicate, held, streamed, holds_left, room, width: sources.len() }
    }

    /// The `tuples` that satisfy it. It adds the pairs of shapes that it tests to `tests`.
    pub(super) fn apply(
        &self,
        tuples: &Stream<u64>,
        sources: &mut [Source],
        tests: &mut u64,
    ) -> Result<Stream<u64>> {
        for input in [self.held, self.streamed] {
            let source = &mut sources[input];
            if !source.is_sorted() && self.needs_rectangles(tuples, input, source)? {
                // The other half is for the pool, through which a tree is scanned.
                source.sort(self.room.part(2))?;
            }
        }
        // The buckets' buffers take at most half of the room.
        let buckets = self.room.machine.streams_fitting(self.room.part(2)).max(1);
        let group_bits = buckets.ilog2();
        let order = move |a: &Link, b: &Link| a.key(group_bits).cmp(&b.key(group_bits));
        let (blocks, mut links) = self.link(tuples, &sources[self.held], order)?;

        let mut passed = StreamWriter::new(&self.room.machine)?;
        let mut pass = |link: &Link| {
            let mut pair = [link.held, link.streamed];
            pair.rotate_left(usize::from(self.held > self.streamed));
            let tuple = if self.width == 2 { &pair[..] } else { std::slice::from_ref(&link.tuple) };
            Ok(passed.extend_from_slice(tuple)?)
        };
        let count = blocks.count;
        let mut probe = Probe::new(self, sources, blocks, tests);
        for first in (0..count).step_by(1 << group_bits) {
            let group = first..count.min(first.saturating_add(1 << group_bits));
            if group.len() == 1 {
                probe.next_block(&mut Direct { links: &mut links, block: first }, &mut pass)?;
                continue;
            }
            for bucket in distribute(&mut links, group, &sources[self.streamed], self.room)? {
                probe.next_block(&mut Bucket::new(&bucket)?, &mut pass)?;
            }
        }
        drop((probe, links));
        let passed = passed.finish()?;
        if self.width == 2 { Ok(passed) } else { self.select(tuples, &passed) }
    }

    /// Calls `each` with the number and the rows of every tuple. It takes a page.
    fn scan(
        &self,
        tuples: &Stream<u64>,
        mut each: impl FnMut(u64, &[u64]) -> Result<()>,
    ) -> Result<()> {
        let mut reader = tuples.reader()?;
        let mut rows = vec![0; self.width];
        for tuple in 0..self.count(tuples) {
            reader.read_into(&mut rows)?;
            each(tuple, &rows)?;
        }
        Ok(())
    }

    fn count(&self, tuples: &Stream<u64>) -> u64 {
        tuples.len() / self.width as u64
    }

    /// A sorter for a record from each tuple, in all that is free but for `pages`.
    fn sorter<T: Pod, F>(
        &self,
        tuples: &Stream<u64>,
        pages: usize,
        order: F,
    ) -> Result<Sorter<T, F>>
    where
        F: Fn(&T, &T) -> std::cmp::Ordering,
    {
        Ok(Sorter::new(
            &self.room.machine,
            self.room.free_beside(pages),
            self.count(tuples),
            order,
        )?)
    }

    /// Whether a row of `input` in some tuple has no geometry.
    fn needs_rectangles(
        &self,
        tuples: &Stream<u64>,
        input: usize,
        source: &Source,
    ) -> Result<bool> {
        let mut sorter = self.sorter(tuples, 1, u64::cmp)?;
        self.scan(tuples, |_, rows| Ok(sorter.push(rows[input])?))?;
        let mut rows = sorter.into_sorted(self.room.part(2))?;
        let mut shapes = source.reader()?;
        while let Some(row) = rows.read()? {
            if shapes.len(row)? == 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Cuts the held rows into blocks, and sorts the links into them.
    fn link<F: LinkOrder>(
        &self,
        tuples: &Stream<u64>,
        held: &Source,
        order: F,
    ) -> Result<(Blocks, Sorted<Link, F>)> {
        let mut sorter = self.sorter(tuples, 1, |a: &Pair, b: &Pair| a.held.cmp(&b.held))?;
        self.scan(tuples, |tuple, rows| {
            Ok(sorter.push(Pair { held: rows[self.held], streamed: rows[self.streamed], tuple })?)
        })?;
        let mut pairs = sorter.into_sorted(self.room.part(PAIRS_PART))?;

        let mut sorter = self.sorter(tuples, ShapeReader::PAGES + 1, order)?;
        let mut shapes = held.reader()?;
        let beside = self.room.part(LINKS_PART) + self.room.pages(Probe::PAGES);
        let mut planner = Planner::new(&self.room.machine, self.room.bytes.saturating_sub(beside))?;
        while let Some(Pair { held, streamed, tuple }) = pairs.read()? {
            let (block, slot) = planner.place(held, &mut shapes)?;
            sorter.push(Link { held, streamed, tuple, block, slot })?;
        }
        drop((pairs, shapes));
        Ok((planner.finish()?, sorter.into_sorted(self.room.part(LINKS_PART))?))
    }

    /// The tuples with these `numbers`.
    fn select(&self, tuples: &Stream<u64>, numbers: &Stream<u64>) -> Result<Stream<u64>> {
        let mut sorter = self.sorter(tuples, 1, u64::cmp)?;
        let mut unsorted = numbers.reader()?;
        while let Some(number) = unsorted.read()? {
            sorter.push(number)?;
        }
        drop(unsorted);
        let mut numbers = sorter.into_sorted(self.room.part(2))?;
        let mut reader = tuples.reader()?;
        let mut selected = StreamWriter::new(&self.room.machine)?;
        let mut rows = vec![0; self.width];
        while let Some(number) = numbers.read()? {
            reader.seek(number * self.width as u64);
            reader.read_into(&mut rows)?;
            selected.extend_from_slice(&rows)?;
        }
        Ok(selected.finish()?)
    }
}
