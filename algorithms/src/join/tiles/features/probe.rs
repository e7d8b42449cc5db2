//! Streaming one input past tables of the others.
//!
//! For two inputs, a whole batch is searched at once. For more, each streamed row is extended step by
//! step along the query graph, and every condition is tested as soon as both its rows are known.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use super::super::order::Step;
use super::Job;
use super::budget::Budget;
use super::completions::Completions;
use super::exact::{Context, Exact};
use super::feed::FeatureFeed;
use super::large::{Large, Preparation, scattered_parts};
use super::results::Pending;
use super::search::{Request, Searcher};
use super::shortcuts::Shortcuts;
use super::table::{Member, Table};
use crate::{Error, Feature, Goal, Result};

/// No prepared form is of use beyond so many bytes for each byte of WKB.
const MOST_ALLOWANCE: f64 = 64.0;
/// How many more rows are expected for each one so far, if a feed does not tell.
const UNKNOWN_OUTLOOK: f64 = 16.0;

/// What one thread keeps throughout a join.
pub(super) struct Scratch {
    thread: usize,
    pub(super) exact: Exact,
    /// The input that was streamed last.
    root: Option<usize>,
}

impl Scratch {
    /// A quarter of the budget's scratch is for searching, and three eighths for batches.
    pub(super) fn new(thread: usize, budget: &Budget) -> Self {
        let answers = if budget.inputs > 2 { budget.scratch / 4 } else { 0 };
        Self { thread, exact: Exact::new((budget.scratch / 8).max(256), answers), root: None }
    }
}

/// All inputs but the streamed one, in memory.
pub(super) struct Tables<'t> {
    /// The first is the streamed input.
    pub(super) steps: &'t [Step],
    /// One for each later step.
    pub(super) tables: Vec<&'t Table>,
    /// The bytes that are left for prepared forms.
    pub(super) spare: usize,
}

impl Job<'_> {
    /// Joins `feed` with `tables`, on one thread for each of `scratch`.
    pub(super) fn stream(
        &self,
        feed: Box<dyn FeatureFeed + '_>,
        tables: &Tables,
        scratch: &[Mutex<Scratch>],
    ) -> Result<()> {
        let root = tables.steps[0].input;
        let expected = feed.hints().len;
        // An eighth of what is spare goes to shortcuts, and of the rest half to the tables' shapes and
        // half to the streamed ones.
        let for_shortcuts = tables.spare / 8 / tables.tables.len();
        let shortcuts = tables.tables.iter().map(|table| {
            table.tree.shortcuts(&self.task.machine, expected.unwrap_or(u64::MAX), for_shortcuts)
        });
        let shortcuts = shortcuts.collect::<Result<Vec<_>>>()?;
        let completions = (1..)
            .zip(&tables.tables)
            .map(|(step, table)| Completions::new(&self.task.machine, tables.steps, step, table));
        let completions = completions.collect::<Result<Vec<_>>>()?;
        let for_shapes = tables.spare / 16 * 7;
        let large_bytes: usize = tables.tables.iter().map(|table| table.large_bytes).sum();
        let extra = for_shapes as f64 / large_bytes.max(1) as f64;
        let allowance = (Large::LEAST_ALLOWANCE + extra).min(MOST_ALLOWANCE);
        let streamed_allowance = for_shapes / scratch.len();

        let bytes = self.budget.scratch / 4 / tables.tables.len();
        let searchers =
            |_| Mutex::new(tables.tables.iter().map(|table| Searcher::new(table, bytes)).collect());
        let searchers: Vec<Mutex<Vec<_>>> = scratch.iter().map(searchers).collect();
        let streamed = AtomicU64::new(0);
        self.pour(feed, scratch.len(), |thread, batch| {
            let seen = streamed.fetch_add(batch.len() as u64, Relaxed) + batch.len() as u64;
            let outlook =
                expected.map_or(UNKNOWN_OUTLOOK, |len| (len as f64 / seen as f64).max(1.0));
            let preparation = Preparation { machine: &self.task.machine, allowance, outlook };
            let scratch = &mut *scratch[thread].lock();
            if scratch.root.replace(root) != Some(root) {
                scratch.exact.next_order();
            }
            let mut probe = Probe {
                job: self,
                tables,
                shortcuts: &shortcuts,
                completions: &completions,
                context: Context { root, streamed_allowance, preparation },
                searchers: &mut searchers[thread].lock(),
                pending: self.results.pending(scratch.thread, self.budget.batch()),
                exact: &mut scratch.exact,
                tuple: Vec::new(),
                root_may_be_scattered: true,
            };
            let joined = match tables.tables.len() {
                1 => probe.join_pairs(batch),
                _ => batch.iter().try_for_each(|feature| probe.join_row(feature)),
            };
            probe.exact.next_row();
            joined.and_then(|()| probe.pending.flush())
        })
    }
}

/// Why the partners of a step were not all visited.
enum Halt {
    /// What was asked is known already.
    Enough,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// One thread's work on one batch.
struct Probe<'a, 's> {
    job: &'a Job<'a>,
    tables: &'a Tables<'a>,
    /// For each table.
    shortcuts: &'a [Option<Shortcuts>],
    completions: &'a [Completions],
    context: Context<'a>,
    searchers: &'s mut [Searcher],
    exact: &'s mut Exact,
    pending: Pending<'a>,
    /// The rows so far, by input.
    tuple: Vec<Member<'a>>,
    root_may_be_scattered: bool,
}

impl<'a> Probe<'a, '_> {
    /// The search of a step, and the earlier input whose row it starts from.
    fn request(&self, step: usize) -> (Request<'a>, usize) {
        let Step { input, earlier, .. } = &self.tables.steps[step];
        // The parts of a row may each meet another earlier row, so only one gives the window.
        let from = earlier[0].other(*input);
        // Finding a row's parts takes a scan of it, which a row of a table would pay again and again.
        let by_parts = from == self.context.root && self.root_may_be_scattered;
        let request = Request {
            table: self.tables.tables[step - 1],
            shortcuts: self.shortcuts[step - 1].as_ref(),
            kernel: self.job.kernel,
            reach: earlier[0].predicate.reach().unwrap_or(f64::INFINITY),
            most_parts: if by_parts { usize::MAX } else { 0 },
        };
        (request, from)
    }

    fn join_pairs(&mut self, batch: &'a [Feature<'a>]) -> Result<()> {
        let (request, root) = self.request(1);
        let Self { tables, context, searchers, exact, pending, .. } = self;
        let edges = &tables.steps[1].earlier[..];
        let mut current = usize::MAX;
        searchers[0].search(request, batch, |at, partner| {
            if at != current {
                current = at;
                exact.next_row();
            }
            let streamed = Member::streamed(batch[at]);
            let pair = if root == 0 { [&streamed, &partner] } else { [&partner, &streamed] };
            for edge in edges {
                if !exact.holds(edge, [pair[edge.left], pair[edge.right]], context) {
                    return pending.tick();
                }
            }
            pending.push(pair.iter().map(|row| &row.feature))
        })
    }

    fn join_row(&mut self, feature: &Feature<'a>) -> Result<()> {
        self.exact.next_row();
        self.root_may_be_scattered = scattered_parts(feature, usize::MAX).is_some();
        let root = Member::streamed(*feature);
        self.tuple.resize(self.tables.steps.len(), root);
        self.tuple[self.context.root] = root;
        match self.job.task.goal {
            Goal::Count => {
                let count = self.count(0, self.job.task.limit.unwrap_or(u128::MAX))?;
                self.pending.add(feature.record.row, count)
            }
            Goal::CountBy(input) if input == self.context.root => {
                let count = self.count(0, self.job.task.limit.unwrap_or(u128::MAX))?;
                self.pending.add(feature.record.row, count)
            }
            Goal::Tuples | Goal::CountBy(_) => self.list(0),
        }
    }

    /// Binds each row of a step that passes its conditions with the earlier ones, and calls `visit`.
    fn for_each_partner(
        &mut self,
        step: usize,
        visit: &mut dyn FnMut(&mut Self) -> Result<(), Halt>,
    ) -> Result<()> {
        let (request, from) = self.request(step);
        let Step { input, earlier, .. } = &self.tables.steps[step];
        let start = [self.tuple[from].feature];
        // `visit` searches later steps only, so this one's searcher can leave meanwhile.
        let mut searcher = std::mem::take(&mut self.searchers[step - 1]);
        let searched = searcher.search(request, &start, |_, partner| {
            self.pending.tick()?;
            if self.completions[step - 1].get(partner.entry) == Some(0) {
                return Ok(());
            }
            self.tuple[*input] = partner;
            for (place, edge) in (0..=u16::MAX).zip(earlier) {
                let rows = [&self.tuple[edge.left], &self.tuple[edge.right]];
                if !self.exact.recall_or_test([step as u16, place], edge, rows, &self.context) {
                    return Ok(());
                }
            }
            visit(self)
        });
        self.searchers[step - 1] = searcher;
        match searched {
            Ok(()) | Err(Halt::Enough) => Ok(()),
            Err(Halt::Failed(error)) => Err(error),
        }
    }

    /// In how many ways the subtree of a step that is bound can be completed, if fewer than `enough`.
    ///
    /// `enough` is the same throughout a join: 1 when it lists, and otherwise its limit.
    fn count(&mut self, step: usize, enough: u128) -> Result<u128> {
        let Some(completions) = self.kept_completions(step) else {
            return self.count_children(step, enough);
        };
        let entry = self.tuple[self.tables.steps[step].input].entry;
        if let Some(known) = completions.get(entry) {
            return Ok(known);
        }
        let count = self.count_children(step, enough)?;
        completions.set(entry, count);
        Ok(count)
    }

    fn kept_completions(&self, step: usize) -> Option<&'a Completions> {
        self.completions.get(step.checked_sub(1)?).filter(|completions| completions.are_kept())
    }

    fn count_children(&mut self, step: usize, enough: u128) -> Result<u128> {
        let mut product = 1u128;
        for &child in &self.tables.steps[step].children {
            let ways = self.count_child(child, enough)?;
            if ways == 0 {
                return Ok(0);
            }
            product = product.saturating_mul(ways);
        }
        Ok(product)
    }

    fn count_child(&mut self, child: usize, enough: u128) -> Result<u128> {
        let mut sum = 0u128;
        self.for_each_partner(child, &mut |probe| {
            sum = sum.saturating_add(probe.count(child, enough)?);
            if sum >= enough { Err(Halt::Enough) } else { Ok(()) }
        })?;
        Ok(sum)
    }

    /// Whether listing on from a step that is bound can be worth it.
    fn may_complete(&mut self, step: usize) -> Result<bool> {
        if self.kept_completions(step).is_some() {
            return Ok(self.count(step, 1)? > 0);
        }
        // A later branch without partners would otherwise be searched for each tuple of the first.
        for &child in self.tables.steps[step].children.iter().skip(1) {
            if self.count_child(child, 1)? == 0 {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Completes the tuple in every way, given that `step` and those before it are bound.
    fn list(&mut self, step: usize) -> Result<()> {
        if step + 1 == self.tables.steps.len() {
            return self.pending.push(self.tuple.iter().map(|row| &row.feature));
        }
        if !self.may_complete(step)? {
            return Ok(());
        }
        self.for_each_partner(step + 1, &mut |probe| Ok(probe.list(step + 1)?))
    }
}
