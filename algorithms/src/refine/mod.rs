//! The step from tuples of rectangles to tuples of geometry.
//!
//! Candidates wait in a batch, which is tested one condition at a time. The left rows are fetched
//! in rising order until they fill half of the cache, and then their partners, in rising order
//! too. A pair that is too large for the share of M that the join leaves is put off until the
//! join has ended and all of M is free.

mod cache;
mod covers;
mod decode;
mod segment;
mod shape;
mod source;
mod tester;

use outcore_storage::{Buffer, Bytes, Reservation, StreamWriter};
use outcore_theory::{Edge, Query};

use crate::{Error, Relation, Result, Task};
use cache::Obstacle;
use source::Source;
use tester::Tester;

/// Takes the tuples that pass.
pub(crate) type Passed<'a> = &'a mut dyn FnMut(&[u64]) -> Result<()>;

/// Larger batches save next to nothing, and keep the first results waiting.
const MOST_TUPLES: usize = 1 << 20;

fn is_refined(edge: &Edge, inputs: &[Relation]) -> bool {
    edge.predicate.direction().is_none()
        && [edge.left, edge.right].iter().any(|&end| inputs[end].geometry().is_some())
}

/// Whether some condition's answer can differ between rectangles and geometry.
pub(crate) fn is_needed(query: &Query, inputs: &[Relation]) -> bool {
    query.edges().iter().any(|edge| is_refined(edge, inputs))
}

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    /// It has passed all conditions so far.
    Open,
    Failed,
    PutOff,
}

/// Tests candidates on their geometry.
pub(crate) struct Refiner {
    edges: Vec<Edge>,
    width: usize,
    rows: Buffer<u64>,
    verdicts: Buffer<Verdict>,
    order: Buffer<u32>,
    /// How many tuples make the next batch. Under a limit it starts small and doubles.
    batch: usize,
    tester: Tester,
    /// Kept from the join between batches, and given to the readers of two inputs during one.
    reader_room: Reservation,
    /// `None` once the join has ended.
    put_off: Option<StreamWriter<u64>>,
}

impl Refiner {
    /// Readers, the tuples put off, a batch, and enough of a cache to sort in.
    pub(crate) const MIN_PAGES: usize = 2 * Source::PAGES + 1 + 1 + 4;

    /// A refiner that takes at most `spare` bytes of M from the join.
    pub(crate) fn new(task: &Task, spare: usize) -> Result<Self> {
        let Task { machine, query, inputs, .. } = task;
        let (page, width) = (machine.page_size(), inputs.len());
        // 14 pages of 64.
        let share = (machine.available() / 32 * 7).min(spare).max(Self::MIN_PAGES * page);
        let own = share - (2 * Source::PAGES + 1) * page;
        let per_tuple = width * size_of::<u64>() + size_of::<u32>() + size_of::<Verdict>();
        let tuples = (own / 5 / per_tuple).clamp(1, MOST_TUPLES);
        let answers = if width > 2 { (own / 8).min(4 << 20) } else { 0 };
        let stored = inputs.iter().map(|of| of.pages() + of.geometry().map_or(0, |of| of.pages()));
        let useful = (stored.sum::<u64>() as usize * page).saturating_mul(16).max(1 << 20);
        let shapes =
            own.saturating_sub(tuples * per_tuple + answers).clamp(3 * page, useful.max(3 * page));
        Ok(Self {
            edges: query.edges().iter().filter(|edge| is_refined(edge, inputs)).copied().collect(),
            width,
            rows: Buffer::with_capacity(machine, tuples * width)?,
            verdicts: Buffer::with_capacity(machine, tuples)?,
            order: Buffer::with_capacity(machine, tuples)?,
            batch: task.limit.map_or(tuples, |limit| limit.clamp(1, tuples as u128) as usize),
            tester: Tester::new(task, shapes, answers)?,
            reader_room: machine.reserve(2 * Source::PAGES * page)?,
            put_off: Some(StreamWriter::new(machine)?),
        })
    }

    /// How many pairs of shapes it has tested.
    pub(crate) fn tests(&self) -> u64 {
        self.tester.tests
    }

    #[inline]
    pub(crate) fn push(&mut self, rows: &[u64], passed: Passed) -> Result<()> {
        self.rows.extend_from_slice(rows)?;
        if self.rows.len() < self.batch * self.width {
            return Ok(());
        }
        self.batch = (2 * self.batch).min(self.order.capacity());
        self.flush(passed)
    }

    /// Tests the last batch and the tuples that were put off. The join must have ended.
    pub(crate) fn finish(&mut self, passed: Passed) -> Result<()> {
        self.flush(passed)?;
        let Some(put_off) = self.put_off.take().filter(|all| !all.is_empty()) else {
            return Ok(());
        };
        let machine = self.tester.machine().clone();
        let phase = machine.top_phase("refine");
        let mut reader = put_off.finish()?.reader()?;
        let memory = &mut self.tester.cache.memory;
        memory.resize(memory.bytes() + machine.available())?;
        drop(phase);
        loop {
            let phase = machine.top_phase("refine");
            self.rows.resize(self.order.capacity() * self.width, 0)?;
            let len = reader.read_into(&mut self.rows)?;
            self.rows.truncate(len);
            drop(phase);
            if len == 0 {
                return Ok(());
            }
            self.flush(passed)?;
        }
    }

    fn flush(&mut self, passed: Passed) -> Result<()> {
        let phase = self.tester.machine().top_phase("refine");
        self.verdicts.clear();
        self.verdicts.resize(self.rows.len() / self.width, Verdict::Open)?;
        let room = self.reader_room.bytes();
        self.reader_room.shrink_to(0);
        for condition in 0..self.edges.len() {
            while let Err(obstacle) = self.apply(condition) {
                match obstacle {
                    Obstacle::Unsorted(input) => self.tester.sort(input)?,
                    Obstacle::TooLarge { input, row, bytes } => {
                        return Err(self.too_large(input, row, bytes));
                    }
                    Obstacle::Failed(error) => return Err(error),
                }
            }
            self.tester.close_readers();
        }
        self.reader_room.resize(room)?;
        let with = |wanted| {
            let tuples = self.rows.chunks(self.width).zip(self.verdicts.iter());
            tuples.filter(move |(_, verdict)| **verdict == wanted).map(|(rows, _)| rows)
        };
        if let Some(put_off) = &mut self.put_off {
            with(Verdict::PutOff).try_for_each(|rows| put_off.extend_from_slice(rows))?;
        }
        drop(phase);
        with(Verdict::Open).try_for_each(passed)?;
        self.rows.clear();
        Ok(())
    }

    /// Tests one condition on the open tuples of the batch, each distinct pair once.
    fn apply(&mut self, condition: usize) -> Result<(), Obstacle> {
        let Self { edges, width, rows, verdicts, order, tester, put_off, .. } = self;
        let edge = &edges[condition];
        let ends =
            |tuple: u32| [edge.left, edge.right].map(|end| rows[tuple as usize * *width + end]);
        order.clear();
        for (tuple, verdict) in (0..).zip(verdicts.iter_mut()).filter(|at| *at.1 == Verdict::Open) {
            match tester.recall(&(condition, ends(tuple))) {
                None => order.push(tuple)?,
                Some(true) => {}
                Some(false) => *verdict = Verdict::Failed,
            }
        }
        order.sort_unstable_by_key(|&tuple| ends(tuple)[0]);
        let mut rest = &mut order[..];
        while !rest.is_empty() {
            tester.cache.next_block();
            let mut len = 0;
            for same_left in rest.chunk_by(|&a, &b| ends(a)[0] == ends(b)[0]) {
                match tester.pin(edge.left, ends(same_left[0])[0]) {
                    Ok(false) if len > 0 => break,
                    Ok(_) | Err(Obstacle::TooLarge { .. }) => len += same_left.len(),
                    Err(obstacle) => return Err(obstacle),
                }
            }
            let block;
            (block, rest) = rest.split_at_mut(len);
            block.sort_unstable_by_key(|&tuple| (ends(tuple)[1], ends(tuple)[0]));
            for same in block.chunk_by(|&a, &b| ends(a) == ends(b)) {
                let verdict = match tester.test(edge, (condition, ends(same[0]))) {
                    Ok(true) => Verdict::Open,
                    Ok(false) => Verdict::Failed,
                    Err(Obstacle::TooLarge { .. }) if put_off.is_some() => Verdict::PutOff,
                    Err(obstacle) => return Err(obstacle),
                };
                same.iter().for_each(|&tuple| verdicts[tuple as usize] = verdict);
            }
        }
        Ok(())
    }

    fn too_large(&self, input: usize, row: u64, bytes: usize) -> Error {
        let (name, memory) = (&self.tester.sources[input].name, self.tester.machine().memory());
        // What is not the cache's grows with M, and stays below a sixth of it.
        let enough = (memory - self.tester.cache.memory.bytes() + bytes) / 4 * 5;
        Error::Limit(format!(
            "testing the geometry of row {row} of `{name}` takes about {}, which M = {} cannot \
             spare; pass --memory {} or more, or --filter-only",
            Bytes(bytes.next_multiple_of(1 << 10)),
            Bytes(memory),
            Bytes(enough.next_power_of_two()),
        ))
    }
}
