//! The step from tuples of rectangles to tuples of geometry.
//!
//! Candidates are written to a stream, and refined once the join has ended and all of M is free.
//! A *round* passes them through each condition in turn; `condition` says how.
//!
//! Rounds also run during the join, in the share of M that the refiner keeps from it: under a limit,
//! so that the join can stop early, and when the stream outgrows the inputs, so that scratch space
//! stays linear. Such a round is put off to the end if it meets a pair too large for that share.

mod block;
mod condition;
mod links;
mod probe;
mod room;
mod source;

use outcore_storage::{Buffer, Machine, Reservation, Stream, StreamWriter};
use outcore_theory::{Edge, Query};

use crate::{Error, Relation, Result, Task};
use condition::Condition;
use room::Room;
use source::Source;

/// Takes the tuples that pass.
pub(crate) type Passed<'a> = &'a mut dyn FnMut(&[u64]) -> Result<()>;

/// Candidates may take this many times the space of the inputs before they are refined.
const SPOOL_PER_INPUT: u64 = 4;

fn is_refined(edge: &Edge, inputs: &[Relation]) -> bool {
    edge.predicate.direction().is_none()
        && [edge.left, edge.right].iter().any(|&end| inputs[end].geometry().is_some())
}

/// Whether some condition's answer can differ between rectangles and geometry.
pub(crate) fn is_needed(query: &Query, inputs: &[Relation]) -> bool {
    query.edges().iter().any(|edge| is_refined(edge, inputs))
}

/// Tests candidates on their geometry.
pub(crate) struct Refiner {
    machine: Machine,
    edges: Vec<Edge>,
    sources: Vec<Source>,
    /// The candidates since the last round, end to end. Each of these writers has a page of the share.
    spool: Option<StreamWriter<u64>>,
    put_off: Option<StreamWriter<u64>>,
    /// The rest of the share, which is kept from the join between rounds.
    idle: Reservation,
    /// How many candidates start the next round. Under a limit it starts small and doubles.
    round: u64,
    longest_round: u64,
    waiting: u64,
    tests: u64,
}

impl Refiner {
    /// Those of a round, and one for the candidates that are put off.
    pub(crate) const MIN_PAGES: usize = Room::MIN_PAGES + 1;

    /// A refiner that takes at most `spare` bytes of M from the join.
    pub(crate) fn new(task: &Task, spare: usize) -> Result<Self> {
        let Task { machine, query, inputs, .. } = task;
        let names = query.names().iter();
        let sources: Vec<_> = names.zip(inputs).map(|(name, of)| Source::new(name, of)).collect();
        let stored = sources.iter().map(Source::pages).sum::<u64>() * machine.page_size() as u64;
        let share = room::share(machine, spare, inputs.len(), stored);
        let spool_bytes = (SPOOL_PER_INPUT * stored).max(machine.memory() as u64);
        let longest_round = (spool_bytes / (inputs.len() * size_of::<u64>()) as u64).max(1);
        Ok(Self {
            machine: machine.clone(),
            edges: query.edges().iter().filter(|edge| is_refined(edge, inputs)).copied().collect(),
            sources,
            spool: Some(StreamWriter::new(machine)?),
            put_off: None,
            idle: machine.reserve(share - machine.page_size())?,
            round: task.limit.unwrap_or(u128::MAX).clamp(1, longest_round.into()) as u64,
            longest_round,
            waiting: 0,
            tests: 0,
        })
    }

    /// How many pairs of shapes it has tested.
    pub(crate) fn tests(&self) -> u64 {
        self.tests
    }

    #[inline]
    pub(crate) fn push(&mut self, rows: &[u64], passed: Passed) -> Result<()> {
        let Some(spool) = &mut self.spool else {
            return Err(Error::Usage("the algorithm went on after an error".into()));
        };
        // Entering a phase takes a lock, so it is done only when a page is about to be written.
        let per_page = (self.machine.page_size() / size_of::<u64>()) as u64;
        let before_turn = spool.len().wrapping_neg() & (per_page - 1);
        let phase = (rows.len() as u64 > before_turn).then(|| self.machine.top_phase("refine"));
        spool.extend_from_slice(rows)?;
        drop(phase);
        self.waiting += 1;
        if self.waiting < self.round { Ok(()) } else { self.interrupt(passed) }
    }

    /// Refines the candidates so far, within the share.
    #[cold]
    fn interrupt(&mut self, passed: Passed) -> Result<()> {
        self.waiting = 0;
        self.round = (2 * self.round).min(self.longest_round);
        let phase = self.machine.top_phase("refine");
        let Some(candidates) = self.spool.take().map(StreamWriter::finish).transpose()? else {
            return Ok(());
        };
        let page = self.machine.page_size();
        let mut share = self.idle.bytes() + page;
        self.idle.shrink_to(0);
        let room = Room::of(&self.machine, share);
        let refined = match room.is_enough().then(|| self.refine(candidates.clone(), &room)) {
            Some(Ok(results)) => Some(results),
            None | Some(Err(Error::Limit(_))) => {
                share -= if self.put_off.is_none() { page } else { 0 };
                self.postpone(&candidates)?;
                None
            }
            Some(Err(error)) => return Err(error),
        };
        drop((candidates, phase));
        refined.into_iter().try_for_each(|results| self.hand_on(&results, passed))?;
        let _phase = self.machine.top_phase("refine");
        self.spool = Some(StreamWriter::new(&self.machine)?);
        // A further file may have been charged for.
        Ok(self.idle.resize((share - page).min(self.machine.available()))?)
    }

    fn postpone(&mut self, candidates: &Stream<u64>) -> Result<()> {
        let put_off = match &mut self.put_off {
            Some(writer) => writer,
            none => none.insert(StreamWriter::new(&self.machine)?),
        };
        let mut reader = candidates.reader()?;
        while let Some(row) = reader.read()? {
            put_off.push(row)?;
        }
        Ok(())
    }

    /// Refines the candidates that are left. The join must have ended.
    pub(crate) fn finish(&mut self, passed: Passed) -> Result<()> {
        self.idle.shrink_to(0);
        let phase = self.machine.top_phase("refine");
        let writers = [self.spool.take(), self.put_off.take()].into_iter().flatten();
        let rounds = writers.map(StreamWriter::finish).collect::<Result<Vec<_>, _>>()?;
        drop(phase);
        for candidates in rounds {
            let phase = self.machine.top_phase("refine");
            let room = Room::of(&self.machine, self.machine.available());
            let results = self.refine(candidates, &room)?;
            drop(phase);
            self.hand_on(&results, passed)?;
        }
        Ok(())
    }

    /// One round. It fails with [`Error::Limit`] if a pair of shapes does not fit in `room`.
    fn refine(&mut self, mut tuples: Stream<u64>, room: &Room) -> Result<Stream<u64>> {
        for edge in &self.edges {
            if !tuples.is_empty() {
                let condition = Condition::new(edge, &self.sources, room);
                tuples = condition.apply(&tuples, &mut self.sources, &mut self.tests)?;
            }
        }
        Ok(tuples)
    }

    /// Only the reading is booked to refinement, and not what `passed` does.
    fn hand_on(&self, results: &Stream<u64>, passed: Passed) -> Result<()> {
        let width = self.sources.len();
        let per_page = self.machine.page_size() / size_of::<u64>();
        let phase = self.machine.top_phase("refine");
        let mut reader = results.reader()?;
        let mut rows = Buffer::filled(&self.machine, (per_page / width).max(1) * width, 0)?;
        drop(phase);
        loop {
            let phase = self.machine.top_phase("refine");
            let len = reader.read_into(&mut rows)?;
            drop(phase);
            if len == 0 {
                return Ok(());
            }
            rows[..len].chunks(width).try_for_each(&mut *passed)?;
        }
    }
}
