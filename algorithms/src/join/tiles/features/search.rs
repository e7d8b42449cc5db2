//! Finding the rows of a table whose boxes meet those of some features, each row once.

use outcore_theory::Rect;

use super::super::kernel::{Kernel, LANES};
use super::large::{scattered_parts, shape};
use super::shortcuts::Shortcuts;
use super::table::{Member, Table};
use super::tree::Hit;
use crate::Feature;

/// How many hits ahead an entry is fetched, and then its row.
const ENTRIES_AHEAD: usize = 16;
const ROWS_AHEAD: usize = 8;
/// The windows that are searched at once. More would not stay in the first-level cache.
const MOST_WINDOWS: usize = 256;

/// What to search for.
#[derive(Clone, Copy)]
pub(super) struct Request<'t> {
    pub(super) table: &'t Table,
    pub(super) shortcuts: Option<&'t Shortcuts>,
    pub(super) kernel: Kernel,
    /// How far apart two boxes may be.
    pub(super) reach: f64,
    /// The most parts of a feature that are searched for one by one.
    pub(super) most_parts: usize,
}

/// One thread's room for searching one table.
#[derive(Default)]
pub(super) struct Searcher {
    windows: Vec<Rect>,
    /// For each window, its feature, and whether that has others.
    owners: Vec<(u32, bool)>,
    /// Whether some feature of this search has several windows.
    has_parts: bool,
    queues: Vec<Hit>,
    seen: Seen,
}

impl Searcher {
    /// For `table`, in about `bytes` beside a bit for each entry.
    pub(super) fn new(table: &Table, bytes: usize) -> Self {
        let queues = table.tree.queues();
        // A queue holds four hits for each window.
        let per_window = size_of::<Rect>() + 8 + 4 + 4 * queues * size_of::<Hit>();
        let windows = (bytes / per_window).clamp(1, MOST_WINDOWS);
        Self {
            windows: Vec::with_capacity(windows),
            owners: Vec::with_capacity(windows),
            has_parts: false,
            queues: vec![Hit::default(); queues * (4 * windows).max(2 * LANES)],
            seen: Seen { marked: Vec::with_capacity(windows), ..Seen::default() },
        }
    }

    /// Calls `found` with the position of each feature and each row that comes near it. The calls for
    /// one feature come together.
    #[inline]
    pub(super) fn search<'t, E>(
        &mut self,
        request: Request<'t>,
        features: &[Feature],
        mut found: impl FnMut(usize, Member<'t>) -> Result<(), E>,
    ) -> Result<(), E> {
        // An earlier search may have been left in its middle.
        self.windows.clear();
        self.owners.clear();
        self.seen.clear();
        self.has_parts = false;
        for (owner, feature) in (0..).zip(features) {
            if scattered_parts(feature, request.most_parts).is_none() {
                self.push(request, &feature.record.rect, (owner, false), &mut found)?;
                continue;
            }
            self.has_parts = true;
            let mut pushed = Ok(());
            shape(feature).part_boxes(|part| {
                if pushed.is_ok() {
                    pushed = self.push(request, &part, (owner, true), &mut found);
                }
            });
            pushed?;
        }
        self.flush(request, &mut found)
    }

    #[inline(always)]
    fn push<'t, E>(
        &mut self,
        request: Request<'t>,
        rect: &Rect,
        owner: (u32, bool),
        found: &mut impl FnMut(usize, Member<'t>) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.windows.len() == self.windows.capacity() {
            self.flush(request, found)?;
        }
        self.windows.push(rect.grown(request.reach));
        self.owners.push(owner);
        Ok(())
    }

    fn flush<'t, E>(
        &mut self,
        Request { table, shortcuts, kernel, .. }: Request<'t>,
        found: &mut impl FnMut(usize, Member<'t>) -> Result<(), E>,
    ) -> Result<(), E> {
        let Self { windows, owners, has_parts, queues, seen } = self;
        // The windows of one feature must be searched in order, so that its hits come together.
        let shortcuts = shortcuts.filter(|_| !*has_parts);
        table.tree.search(kernel, shortcuts, windows, queues, &mut |hits| {
            for (at, hit) in hits.iter().enumerate() {
                if let Some(later) = hits.get(at + ENTRIES_AHEAD) {
                    table.prefetch_entry(later.entry());
                }
                if let Some(later) = hits.get(at + ROWS_AHEAD) {
                    table.prefetch_row(later.entry());
                }
                let (owner, has_parts) = owners[hit.window()];
                let may_repeat = has_parts || table.is_part(hit.entry());
                if !may_repeat || seen.is_first(owner, table.first_entry(hit.entry()), table) {
                    found(owner as usize, table.member(hit.entry()))?;
                }
            }
            Ok(())
        })?;
        windows.clear();
        owners.clear();
        Ok(())
    }
}

/// The entries that one feature has met so far.
#[derive(Default)]
struct Seen {
    owner: u32,
    /// A bit for each entry of the table, from the first use on.
    bits: Vec<u64>,
    /// The words of `bits` that were changed. If it is full, there may be more.
    marked: Vec<u32>,
}

impl Seen {
    #[inline]
    fn is_first(&mut self, owner: u32, entry: usize, table: &Table) -> bool {
        if owner != self.owner {
            self.clear();
            self.owner = owner;
        }
        if self.bits.is_empty() {
            self.bits = vec![0; table.entries().div_ceil(64)];
        }
        let word = &mut self.bits[entry / 64];
        if *word == 0 && self.marked.len() < self.marked.capacity() {
            self.marked.push((entry / 64) as u32);
        }
        let bit = 1 << (entry % 64);
        let is_first = *word & bit == 0;
        *word |= bit;
        is_first
    }

    #[inline]
    fn clear(&mut self) {
        if self.marked.len() == self.marked.capacity() {
            self.bits.fill(0);
        }
        for word in self.marked.drain(..) {
            self.bits[word as usize] = 0;
        }
    }
}
