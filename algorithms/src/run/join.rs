//! Running an algorithm: from a query and its inputs to a report.

use std::fmt::Write;
use std::time::Instant;

use outcore_theory::{Query, Record, Rect};

use super::output::{Sink, Target};
use super::tally::Tally;
use super::{
    Access, Algorithm, Carried, Choice, Feature, Goal, InputSize, Outcome, Output, Run, Task,
};
use crate::index::rtree::{Build, TreeOptions};
use crate::refine::{self, Refiner};
use crate::{Auto, Error, Relation, Result, Select};

/// A query on its inputs, ready to run.
///
/// ```
/// # use outcore_algorithms::{Join, Relation};
/// # use outcore_storage::Machine;
/// # use outcore_theory::{Predicate, Rect};
/// let machine = Machine::builder().memory(1 << 20).build()?;
/// let squares = (0..100).map(f64::from).map(|x| Rect::new(x, 0.0, x + 1.0, 1.0));
/// let squares = Relation::from_rects(&machine, squares)?;
///
/// let run = Join::new(Predicate::Intersects, [&squares, &squares]).count()?;
/// assert_eq!(run.results, 298); // each with itself and its neighbours
/// # Ok::<(), outcore_algorithms::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Join<'a> {
    query: Query,
    inputs: Vec<Relation>,
    algorithm: Option<&'a dyn Algorithm>,
    limit: Option<u128>,
    filter_only: bool,
    build: Build,
    threads: usize,
    /// For each input, whether results come with its attributes. Empty if they are row numbers.
    selected: Vec<bool>,
}

impl<'a> Join<'a> {
    /// `inputs` are on one machine, and in the order of [`Query::names`].
    pub fn new<'r>(
        query: impl Into<Query>,
        inputs: impl IntoIterator<Item = &'r Relation>,
    ) -> Self {
        Self {
            query: query.into(),
            inputs: inputs.into_iter().cloned().collect(),
            algorithm: None,
            limit: None,
            filter_only: false,
            build: Build::default(),
            threads: 1,
            selected: Vec::new(),
        }
    }

    /// Sets the algorithm. The default is [`Auto`].
    pub fn algorithm(self, algorithm: &'a dyn Algorithm) -> Self {
        Self { algorithm: Some(algorithm), ..self }
    }

    /// Stops after this many results, without doing the rest of the work.
    pub fn limit(self, results: u128) -> Self {
        Self { limit: Some(results), ..self }
    }

    /// Whether to join only bounding rectangles, as the papers do. The default is the exact answer.
    pub fn filter_only(self, filter_only: bool) -> Self {
        Self { filter_only, ..self }
    }

    /// Sets how R-trees are built for inputs that need one.
    pub fn build(self, build: Build) -> Self {
        Self { build, ..self }
    }

    /// Sets how many threads an algorithm may use. The default is 1, which makes counts repeatable.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: threads.max(1), ..self }
    }

    /// Calls `each` with the row numbers of every result, in no set order.
    pub fn run(&self, mut each: impl FnMut(&[u64])) -> Result<Run> {
        self.try_run(|rows| {
            each(rows);
            Ok(())
        })
    }

    /// Like [`run`](Self::run). An error from `each` ends the run and is returned, except that
    /// [`Error::Stopped`] ends it in good order.
    pub fn try_run(&self, mut each: impl FnMut(&[u64]) -> Result<()>) -> Result<Run> {
        self.execute(Goal::Tuples, Target::Tuples(&mut each), &mut |_, _| Ok(()))
    }

    /// Like [`try_run`](Self::try_run), but `each` takes many tuples end to end, and may be called
    /// by several threads at once.
    pub fn run_in_batches(&self, each: impl Fn(&[u64]) -> Result<()> + Sync) -> Result<Run> {
        self.execute(Goal::Tuples, Target::Batches(&each, Vec::new()), &mut |_, _| Ok(()))
    }

    /// Like [`run_in_batches`](Self::run_in_batches), with the attributes of the `selected` inputs.
    /// `each` also gets the number of its thread, and may rely only on row numbers and attributes.
    #[doc(hidden)]
    pub fn run_with_attributes(
        &self,
        selected: &[bool],
        each: impl Fn(usize, &[Feature]) -> Result<()> + Sync,
    ) -> Result<Run> {
        let task = self.task(Goal::Tuples)?;
        let auto = Auto::default();
        let named = self.algorithm.unwrap_or(&auto);
        let choice = self.admit(named, &task, Goal::Tuples)?;
        let algorithm = choice.as_ref().map_or(named, |choice| &*choice.algorithm);
        if algorithm.carries_features() {
            let join = Join { selected: selected.to_vec(), ..self.clone() }.algorithm(algorithm);
            return join.execute(Goal::Tuples, Target::Features(&each), &mut |_, _| Ok(()));
        }

        let inputs = self.inputs.iter().zip(selected);
        let blobs: Vec<_> = inputs.map(|(input, &on)| input.attributes().filter(|_| on)).collect();
        let mut select = Select::new(&blobs, task.machine.available() / 8)?;
        let mut hand_on = |rows: &[u64], attributes: &[&[u8]]| {
            let feature = |(&row, &attributes)| Feature {
                record: Record { rect: Rect::EMPTY, row },
                wkb: &[],
                attributes,
            };
            each(0, &rows.iter().zip(attributes).map(feature).collect::<Vec<_>>())
        };
        let run = self.try_run(|rows| select.push(rows, &mut hand_on))?;
        select.finish(&mut hand_on)?;
        Ok(run)
    }

    /// Only counts the results, which some algorithms can do without listing them.
    pub fn count(&self) -> Result<Run> {
        self.execute(Goal::Count, Target::Count, &mut |_, _| Ok(()))
    }

    /// Calls `each` with every row of this input that has results, in rising order, and their number.
    pub fn count_by(
        &self,
        input: usize,
        mut each: impl FnMut(u64, u128) -> Result<()>,
    ) -> Result<Run> {
        self.execute(Goal::CountBy(input), Target::Count, &mut each)
    }

    /// The plan for this goal, as text. It builds the trees that the plan needs.
    pub fn explain(&self, goal: Goal) -> Result<String> {
        let (auto, mut task) = (Auto::default(), self.task(goal)?);
        let named = self.algorithm.unwrap_or(&auto);
        let choice = self.admit(named, &task, goal)?;
        let algorithm = choice.as_ref().map_or(named, |choice| &*choice.algorithm);
        let about = algorithm.about();
        let mut text = format!("{}: {}\n", about.name, about.summary);
        self.prepare(algorithm, &mut task)?;
        for InputSize { name, rows, pages } in sizes(algorithm, &task) {
            let _ = writeln!(text, "input {name}: {rows} rows in {pages} pages");
        }
        let _ = writeln!(text, "bound: {}", about.bound);
        let own = algorithm.explain(&task)?;
        if let Some(estimate) = algorithm.estimate(&task).filter(|_| !own.starts_with("estimated"))
        {
            let _ = writeln!(text, "estimated I/Os: {:.0}", estimate.ios);
        }
        let reason = choice.as_ref().map_or("", |choice| &choice.reason);
        for line in own.lines().chain(reason.lines()) {
            let _ = writeln!(text, "{line}");
        }
        Ok(text)
    }

    fn refines(&self) -> bool {
        !self.filter_only && refine::is_needed(&self.query, &self.inputs)
    }

    fn carried(&self, input: usize) -> Carried {
        let attributes = self.selected.get(input).is_some_and(|&selected| selected);
        Carried { geometry: !self.filter_only, attributes }
    }

    /// The pages that refinement and a tally need beside the join's.
    fn pages_beside(&self, goal: Goal) -> usize {
        usize::from(self.refines()) * Refiner::MIN_PAGES
            + usize::from(matches!(goal, Goal::CountBy(_))) * Tally::MIN_PAGES
    }

    fn task(&self, goal: Goal) -> Result<Task> {
        let Self { query, inputs, limit, threads, .. } = self;
        let (wanted, given) = (query.relations(), inputs.len());
        query.edges().iter().try_for_each(|edge| edge.predicate.check()).map_err(Error::Usage)?;
        let problem = if given != wanted {
            format!("the query has {wanted} relations, but there are {given} inputs")
        } else if inputs.iter().any(|input| input.machine() != inputs[0].machine()) {
            "the inputs of a join must be on one machine".into()
        } else if !query.filters().is_empty() {
            "a join cannot test attributes: apply those conditions while loading, and pass \
             `Query::without_filters`"
                .into()
        } else if matches!(goal, Goal::CountBy(input) if input >= given) {
            format!("the input to count by must be below {given}")
        } else {
            let machine = inputs[0].machine().clone();
            let beside = self.pages_beside(goal) * machine.page_size();
            return Ok(Task {
                query: query.clone(),
                inputs: inputs.clone(),
                goal: if self.refines() { Goal::Tuples } else { goal },
                limit: *limit,
                memory: machine.available().saturating_sub(beside),
                threads: *threads,
                build: self.build,
                is_exact: !self.filter_only,
                carried: Vec::new(),
                machine,
            });
        };
        Err(Error::Usage(problem))
    }

    /// Makes sure that `named`, or the algorithm that it hands over to, can do the task.
    fn admit(&self, named: &dyn Algorithm, task: &Task, goal: Goal) -> Result<Option<Choice>> {
        let unsuited = |reason| Error::Unsuited { algorithm: named.about().name.into(), reason };
        named.accepts(&task.query).map_err(unsuited)?;
        let choice = named.choose(task)?;
        let algorithm = choice.as_ref().map_or(named, |choice| &*choice.algorithm);
        let pages = algorithm.min_pages(&task.query) + self.pages_beside(goal);
        task.machine.require_pages(pages, algorithm.about().name)?;
        Ok(choice)
    }

    /// Brings each input into the form that the algorithm reads, once if it comes twice.
    fn prepare(&self, algorithm: &dyn Algorithm, task: &mut Task) -> Result<()> {
        for (at, name) in self.query.names().iter().enumerate() {
            let (input, access) = (&task.inputs[at], algorithm.access(at));
            let twin = (0..at).find(|&earlier| {
                let (own, other) = (&self.inputs[at], &self.inputs[earlier]);
                algorithm.access(earlier) == access
                    && own.is(other)
                    && own.tree().is_none() == other.tree().is_none()
            });
            let made = |make: &dyn Fn() -> Result<Relation>| match twin {
                Some(twin) => Ok(task.inputs[twin].clone()),
                None => make(),
            };
            task.inputs[at] = match (access, input.tree()) {
                (Access::Packed, _) if input.records().is_none() => made(&|| input.packed())?,
                (Access::Tree(max_info), None) => {
                    made(&|| input.indexed(&TreeOptions { build: self.build, max_info }))?
                }
                (Access::Tree(wanted), Some(tree)) if tree.max_info() < wanted => {
                    return Err(Error::Usage(format!(
                        "the R-tree of `{name}` keeps no {}; build one that does with \
                         `outcore index FILE -o X.ocx --max-info {wanted}`",
                        wanted.name().to_uppercase()
                    )));
                }
                _ => continue,
            };
        }
        Ok(())
    }

    fn output<'o>(
        &self,
        task: &Task,
        join_pages: usize,
        goal: Goal,
        target: Target<'o>,
    ) -> Result<Output<'o>> {
        let (machine, page_size) = (&task.machine, task.machine.page_size());
        let spare = || machine.available() - join_pages * page_size;
        let target = match goal {
            Goal::Tuples | Goal::Count => target,
            Goal::CountBy(input) => {
                let above_all = spare() - self.pages_beside(goal) * page_size;
                let memory = Tally::MIN_PAGES * page_size + above_all / 4;
                Target::CountBy(
                    input,
                    Tally::new(machine, task.inputs[input].rows(), memory)?.into(),
                )
            }
        };
        let is_refined = self.refines() && task.carried.is_empty();
        let refiner = is_refined.then(|| Refiner::new(task, spare())).transpose()?;
        let sink = Sink { target, results: 0, limit: self.limit };
        Ok(Output { sink, refiner, outcome: Outcome::default() })
    }

    fn execute(
        &self,
        goal: Goal,
        target: Target,
        each_count: &mut dyn FnMut(u64, u128) -> Result<()>,
    ) -> Result<Run> {
        let (auto, mut task) = (Auto::default(), self.task(goal)?);
        let machine = task.machine.clone();
        machine.clear_pool()?;
        let (started, earlier) = (Instant::now(), machine.phases());
        let named = self.algorithm.unwrap_or(&auto);
        let choice = self.admit(named, &task, goal)?;
        let algorithm = choice.as_ref().map_or(named, |choice| &*choice.algorithm);
        self.prepare(algorithm, &mut task)?;
        if algorithm.carries_features() && (self.refines() || !self.selected.is_empty()) {
            task.goal = goal;
            task.carried = (0..self.inputs.len()).map(|input| self.carried(input)).collect();
        }

        let mut out = self.output(&task, algorithm.min_pages(&task.query), goal, target)?;
        machine.clear_pool()?;
        task.memory = machine.available();
        let joined = match self.limit {
            Some(0) => Err(Error::Stopped),
            _ => {
                let _phase = machine.top_phase("join");
                algorithm.join(&task, &mut out)
            }
        };
        out.outcome.stopped = was_stopped(joined.and_then(|()| out.drain()))?;
        let Output { sink, outcome, refiner } = out;
        drop(refiner);
        was_stopped(match sink.target {
            Target::CountBy(_, tally) => tally.finish(each_count),
            Target::Batches(each, batch) if !batch.is_empty() => each(&batch),
            _ => Ok(()),
        })?;
        let mut inputs = sizes(algorithm, &task);
        for (input, &len) in inputs.iter_mut().zip(&outcome.input_lens) {
            input.rows = len.max(input.rows);
            input.pages = task.model().pages(input.rows);
        }

        let phases = machine.phases() - &earlier;
        Ok(Run {
            algorithm: algorithm.about().name.into(),
            page_size: machine.page_size(),
            memory: machine.memory(),
            peak_memory: machine.peak_memory(),
            cache_bypassed: machine.bypasses_cache(),
            results: sink.results,
            candidates: outcome.results.saturating_add(outcome.rejected),
            stopped: outcome.stopped,
            seconds: started.elapsed().as_secs_f64(),
            inputs,
            io: phases.io(),
            phases,
            bound: algorithm.bound(&task, &outcome),
            details: outcome.details,
        })
    }
}

fn was_stopped(result: Result<()>) -> Result<bool> {
    match result {
        Err(Error::Stopped) => Ok(true),
        other => other.map(|()| false),
    }
}

fn sizes(algorithm: &dyn Algorithm, task: &Task) -> Vec<InputSize> {
    let size = |(at, (name, input)): (usize, (&String, &Relation))| {
        let tree = input.tree().filter(|_| algorithm.access(at) != Access::Packed);
        let pages = tree.map_or(input.pages(), |tree| tree.nodes());
        InputSize { name: name.clone(), rows: input.len(), pages }
    };
    task.query.names().iter().zip(&task.inputs).enumerate().map(size).collect()
}
