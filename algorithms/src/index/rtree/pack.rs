//! Bulk loading by external sort, in O(sort(N)) I/Os.
//!
//! Each level is put in order and cut into full nodes, whose entries are the next level's input.
//! The last two nodes of a level share their entries if the last would be underfull. Of M, one
//! page holds the node being filled, one buffers the next level, and the sorts have the rest.

use std::cmp::Ordering;

use bytemuck::{Pod, Zeroable, cast_slice_mut};
use outcore_storage::{Buffer, Machine, PageFile, Sorter, Stream, StreamWriter};
use outcore_theory::{Axis, Record, Rect};

use super::sides::Dmax;
use super::{Branch, Build, Item, Layout, RTree, Shape, TreeOptions, hilbert_key, validated};
use crate::Result;

/// Packs `records` at the end of `file`.
pub(super) fn pack(
    file: &PageFile,
    records: &Stream<Record>,
    options: &TreeOptions,
) -> Result<RTree> {
    let layout = Layout::new(file.machine().page_size(), options.max_info);
    let (first_page, by_hilbert) = (file.pages(), options.build == Build::Hilbert);
    let mut leaves = Level::new(file, layout, 0, records.len())?;
    let mut dmax = Dmax::default();
    let mut add = |record: Record| {
        let branch = validated(record)?.branch();
        dmax.add(branch.sides);
        leaves.push(&branch)
    };
    if by_hilbert {
        in_hilbert_order(records, add)?;
    } else {
        in_tile_order(records, layout.capacity(0), &mut add)?;
    }
    let (mut branches, mut height) = (leaves.finish()?, 1);
    while branches.len() > 1 {
        let mut level = Level::new(file, layout, height, branches.len())?;
        if by_hilbert {
            for_each(&branches, |branch| level.push(&branch))?;
        } else {
            in_tile_order(&branches, layout.capacity(height), |branch| level.push(&branch))?;
        }
        (branches, height) = (level.finish()?, height + 1);
    }
    let mut shape = Shape { height: height.into(), len: records.len(), dmax, ..Shape::zeroed() };
    shape.nodes = file.pages() - first_page;
    for_each(&branches, |root| {
        (shape.root, shape.extent) = (root.entry.child(), root.entry.rect);
        Ok(())
    })?;
    Ok(RTree::assemble(file, options.max_info, shape, 0))
}

pub(super) fn for_each<T: Pod>(
    items: &Stream<T>,
    mut visit: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let mut reader = items.reader()?;
    while let Some(item) = reader.read()? {
        visit(item)?;
    }
    Ok(())
}

/// What is left for sorting, after a page for the input and the bookkeeping of a few files.
fn sort_memory(machine: &Machine) -> usize {
    let left = machine.available().saturating_sub(machine.page_size());
    left - (left / 8).min(4096)
}

#[inline(always)]
fn by_center<T: Item>(a: &T, b: &T, axis: Axis) -> Ordering {
    // Ties are out of line, so that the usual case compiles without a branch on its outcome.
    #[cold]
    fn break_tie<T: Item>(a: &T, b: &T, axis: Axis) -> Ordering {
        let on = |axis| a.rect().center(axis).total_cmp(&b.rect().center(axis));
        on(axis).then_with(|| on(axis.other())).then_with(|| a.entry().id.cmp(&b.entry().id))
    }
    let gap = a.rect().center(axis) - b.rect().center(axis);
    match gap.abs() > 0.0 {
        true if gap < 0.0 => Ordering::Less,
        true => Ordering::Greater,
        false => break_tie(a, b, axis),
    }
}

/// Sort-Tile-Recursive: √P slabs by x, for P nodes, and each slab by y.
fn in_tile_order<T: Item>(
    items: &Stream<T>,
    capacity: usize,
    mut emit: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let machine = items.machine();
    let nodes = items.len().div_ceil(capacity as u64);
    if nodes <= 1 {
        return for_each(items, emit);
    }
    let slab = ((nodes - 1).isqrt() + 1) * capacity as u64;
    let (memory, page_size) = (sort_memory(machine), machine.page_size());
    if items.len() <= (memory / size_of::<T>()) as u64 {
        let mut all = Buffer::filled(machine, items.len() as usize, T::zeroed())?;
        items.reader()?.read_into(&mut all)?;
        tile(&mut all, slab as usize);
        return all.iter().try_for_each(|&item| emit(item));
    }
    let slab_pages = (slab as usize).div_ceil(page_size / size_of::<T>());
    let slab_memory = ((slab_pages + 1) * page_size).min(memory / 2).max(3 * page_size);

    let mut by_x =
        Sorter::new(machine, memory, items.len(), |a: &T, b: &T| by_center(a, b, Axis::X))?;
    for_each(items, |item| Ok(by_x.push(item)?))?;
    let mut by_x = by_x.into_sorted(memory.saturating_sub(slab_memory))?;
    while by_x.peek().is_some() {
        let mut by_y =
            Sorter::new(machine, slab_memory, slab, |a: &T, b: &T| by_center(a, b, Axis::Y))?;
        while by_y.len() < slab
            && let Some(item) = by_x.read()?
        {
            by_y.push(item)?;
        }
        let mut by_y = by_y.into_sorted(slab_memory)?;
        while let Some(item) = by_y.read()? {
            emit(item)?;
        }
    }
    Ok(())
}

/// The same order in memory, where selection finds the slabs in half the steps of a sort.
fn tile<T: Item>(items: &mut [T], slab: usize) {
    if items.len() <= slab {
        return items.sort_unstable_by(|a, b| by_center(a, b, Axis::Y));
    }
    let cut = items.len().div_ceil(slab) / 2 * slab;
    items.select_nth_unstable_by(cut, |a, b| by_center(a, b, Axis::X));
    let (west, east) = items.split_at_mut(cut);
    tile(west, slab);
    tile(east, slab);
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Keyed {
    key: u64,
    record: Record,
}

fn in_hilbert_order(
    records: &Stream<Record>,
    mut emit: impl FnMut(Record) -> Result<()>,
) -> Result<()> {
    let mut centers = Rect::EMPTY;
    for_each(records, |Record { rect, .. }| {
        centers = centers.union(&Rect::point(rect.center(Axis::X), rect.center(Axis::Y)));
        Ok(())
    })?;
    let order = |a: &Keyed, b: &Keyed| {
        a.key.cmp(&b.key).then_with(|| by_center(&a.record, &b.record, Axis::X))
    };
    let memory = sort_memory(records.machine());
    let mut sorter = Sorter::new(records.machine(), memory, records.len(), order)?;
    for_each(records, |record| {
        Ok(sorter.push(Keyed { key: hilbert_key(&record.rect, &centers), record })?)
    })?;
    let mut sorted = sorter.into_sorted(memory)?;
    while let Some(keyed) = sorted.read()? {
        emit(keyed.record)?;
    }
    Ok(())
}

/// Cuts a known number of entries into the nodes of one level.
struct Level<'a> {
    file: &'a PageFile,
    layout: Layout,
    level: u32,
    page: Buffer<u64>,
    /// The entries still to come, in all and for the node in `page`.
    left: u64,
    wanted: u64,
    parents: StreamWriter<Branch>,
}

impl<'a> Level<'a> {
    fn new(file: &'a PageFile, layout: Layout, level: u32, entries: u64) -> Result<Self> {
        let machine = file.machine();
        let page = Buffer::filled(machine, machine.page_size().div_ceil(8), 0)?;
        let parents = StreamWriter::new(machine)?;
        let mut this = Self { file, layout, level, page, left: entries, wanted: 0, parents };
        this.begin_node();
        Ok(this)
    }

    fn begin_node(&mut self) {
        let capacity = self.layout.capacity(self.level) as u64;
        self.wanted = match self.left.saturating_sub(capacity) {
            0 => self.left,
            rest if rest < self.layout.minimum(self.level) as u64 => self.left.div_ceil(2),
            _ => capacity,
        };
        self.layout.format(cast_slice_mut(&mut self.page[..]), self.level, 0);
    }

    #[inline]
    fn push(&mut self, branch: &Branch) -> Result<()> {
        if self.wanted == 0 {
            self.end_node()?;
            self.begin_node();
        }
        self.layout.edit(cast_slice_mut(&mut self.page[..])).push(branch);
        self.left -= 1;
        self.wanted -= 1;
        Ok(())
    }

    fn end_node(&mut self) -> Result<()> {
        let page = self.file.extend(1)?;
        let bytes: &mut [u8] = cast_slice_mut(&mut self.page[..]);
        self.parents.push(self.layout.edit(bytes).summary(page))?;
        Ok(self.file.write_pages(page, &mut bytes[..self.file.machine().page_size()])?)
    }

    fn finish(mut self) -> Result<Stream<Branch>> {
        self.end_node()?;
        Ok(self.parents.finish()?)
    }
}
