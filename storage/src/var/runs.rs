//! Sorted runs of records of variable length, and a pass that merges them.
//!
//! The runs differ in length. Each begins a page with a header that says where it ends, so there
//! is no list of them in memory. The header has the run's longest record too: a merge takes runs
//! for as long as they fit, and one long record costs memory for its own run alone.

use std::cmp::Ordering;

use bytemuck::{Pod, Zeroable};

use super::{VarReader, write_record};
use crate::budget::Bookkeeping;
use crate::merge::LoserTree;
use crate::{Machine, PageFile, PageId, Result, Stream, StreamWriter};

/// For a run's reader, its place in the tree and the allocator's headers.
const BOOKKEEPING: Bookkeeping = Bookkeeping { free: 64, each: 320 };

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct RunHeader {
    /// Of the records that follow, with their prefixes.
    pub(super) bytes: u64,
    pub(super) longest: u64,
}

const HEADER: u64 = size_of::<RunHeader>() as u64;

/// Boxed, so that a growing list of them takes little more than they do.
struct OpenRun(Box<VarReader>);

pub(super) struct Runs {
    file: PageFile,
    pub(super) count: u64,
    /// The pages of the whole runs. A write that failed may have left more in the file.
    pages: u64,
    /// The records of the run written last.
    pub(super) last: Stream<u8>,
}

impl Runs {
    pub(super) fn new(machine: &Machine) -> Result<Self> {
        let file = PageFile::scratch(machine)?;
        let last = Stream::within(&file, PageId(0), 0)?;
        Ok(Self { file, count: 0, pages: 0, last })
    }

    /// Adds a run, whose records `write` supplies. It takes a page of M meanwhile.
    pub(super) fn append(
        &mut self,
        header: RunHeader,
        write: impl FnOnce(&mut StreamWriter<u8>) -> Result<()>,
    ) -> Result<()> {
        self.file.truncate(self.pages)?;
        let mut writer = StreamWriter::appending(&self.file, 1)?;
        writer.extend_from_slice(bytemuck::bytes_of(&header))?;
        write(&mut writer)?;
        let run = writer.finish()?;
        self.count += 1;
        self.pages += run.pages();
        self.last = run.slice(HEADER..run.len());
        Ok(())
    }

    /// Merges the runs in groups of two or more, within `memory` bytes.
    pub(super) fn pass(
        &self,
        memory: usize,
        order: &impl Fn(&[u8], &[u8]) -> Ordering,
    ) -> Result<Self> {
        let machine = self.file.machine();
        // The file comes first: its bookkeeping may be charged, and the merge takes the rest.
        let mut merged = Self::new(machine)?;
        let for_readers = memory.min(machine.available()).saturating_sub(machine.page_size());
        let mut page = 0;
        while page < self.pages {
            let (header, group) = self.open_group(&mut page, for_readers)?;
            let _bookkeeping = machine.reserve(BOOKKEEPING.cost(group.len()))?;
            merged.append(header, |writer| merge_group(group, writer, order))?;
        }
        Ok(merged)
    }

    /// Opens the runs from `page` on that fit in `memory`, each at its first record, and moves
    /// `page` past them. Returns the header of their merge too.
    fn open_group(&self, page: &mut u64, memory: usize) -> Result<(RunHeader, Vec<OpenRun>)> {
        let page_size = self.file.machine().page_size();
        let mut group = Vec::new();
        let mut total = RunHeader::default();
        let mut used = 0;
        while *page < self.pages {
            // With fewer than two a pass would gain nothing, so their reservations may fail.
            let fits = |bytes: usize| {
                group.len() < 2 || used + bytes + BOOKKEEPING.cost(group.len() + 1) <= memory
            };
            if !fits(page_size) {
                break;
            }
            let rest = (self.pages - *page) * page_size as u64;
            let mut bytes = Stream::<u8>::within(&self.file, PageId(*page), rest)?.reader()?;
            let mut header = RunHeader::default();
            bytes.read_into(bytemuck::bytes_of_mut(&mut header))?;
            let longest = header.longest as usize;
            if !fits(page_size + longest) {
                break;
            }
            let mut reader = VarReader::new(bytes, HEADER + header.bytes, longest)?;
            // No run is empty.
            reader.read()?;
            group.push(OpenRun(Box::new(reader)));
            used += page_size + longest;
            total.bytes += header.bytes;
            total.longest = total.longest.max(header.longest);
            *page += (HEADER + header.bytes).div_ceil(page_size as u64);
        }
        Ok((total, group))
    }
}

fn merge_group(
    mut group: Vec<OpenRun>,
    writer: &mut StreamWriter<u8>,
    order: &impl Fn(&[u8], &[u8]) -> Ordering,
) -> Result<()> {
    // The tree holds the runs' numbers, since their records stay in the readers.
    let mut tree = LoserTree::of((0..group.len()).collect(), &by_current(&group, order));
    while let Some((leaf, &run)) = tree.winner() {
        let reader = &mut group[run].0;
        write_record(writer, reader.current())?;
        if reader.read()?.is_some() {
            tree.replace_winner(run, &by_current(&group, order));
        } else {
            tree.remove(leaf..leaf + 1, &by_current(&group, order));
        }
    }
    Ok(())
}

#[inline]
fn by_current(
    group: &[OpenRun],
    order: &impl Fn(&[u8], &[u8]) -> Ordering,
) -> impl Fn(&usize, &usize) -> Ordering {
    move |&a, &b| order(group[a].0.current(), group[b].0.current())
}
