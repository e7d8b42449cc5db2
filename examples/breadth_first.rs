//! Breadth-first search of an undirected graph (Munagala and Ranade 1999), in O(V + sort(N)) I/Os
//! for V vertices and N entries in their lists of neighbours.
//!
//! A neighbour of a vertex on level t lies on level t − 1, t or t + 1. So the next level is the
//! neighbours of this one, sorted, without repeats and without the last two levels, and no vertex
//! has to be marked as seen. Fetching the lists costs the V, and the rest sorts and scans.
//!
//! Six pages of M go to readers and writers, and the sort has the rest.

use std::collections::VecDeque;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use outcore::experiments::{Error, Experiment, Result, Spec, Trial, Workload};
use outcore::storage::{Sorter, Storable, Stream, StreamReader, StreamWriter};
use outcore::theory::Model;
use outcore::{Bound, Machine};

const STREAM_PAGES: usize = 6;

struct Graph {
    /// The lists of all vertices, end to end.
    neighbours: Stream<u64>,
    /// Where each list begins, and where the last one ends.
    starts: Stream<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Storable)]
struct Visit {
    level: u64,
    vertex: u64,
}

/// The vertices that can be reached from `source`, by level and then by number.
fn search(graph: &Graph, source: u64) -> Result<Stream<Visit>> {
    let machine = graph.starts.machine();
    let memory = machine.available().saturating_sub(STREAM_PAGES * machine.page_size());
    let mut starts = graph.starts.reader()?;
    let mut neighbours = graph.neighbours.reader()?;
    let mut visits = StreamWriter::new(machine)?;
    let mut previous = Stream::collect(machine, [])?;
    let mut current = Stream::collect(machine, [source])?;
    let mut level = 0;
    while !current.is_empty() {
        let mut sorter = Sorter::new(machine, memory, u64::MAX, u64::cmp)?;
        let mut on_current = current.reader()?;
        while let Some(vertex) = on_current.read()? {
            visits.push(Visit { level, vertex })?;
            starts.seek(vertex);
            let (Some(start), Some(end)) = (starts.read()?, starts.read()?) else {
                return Err(Error::msg(format!("there is no vertex {vertex}")));
            };
            neighbours.seek(start);
            while neighbours.position() < end
                && let Some(neighbour) = neighbours.read()?
            {
                sorter.push(neighbour)?;
            }
        }

        on_current.seek(0);
        let mut on_previous = previous.reader()?;
        let mut next = StreamWriter::new(machine)?;
        let mut last = None;
        for vertex in sorter.into_sorted(memory)? {
            let vertex = vertex?;
            let is_repeated = last.replace(vertex) == Some(vertex);
            if !is_repeated && !has(&mut on_previous, vertex)? && !has(&mut on_current, vertex)? {
                next.push(vertex)?;
            }
        }
        previous = std::mem::replace(&mut current, next.finish()?);
        level += 1;
    }
    Ok(visits.finish()?)
}

/// Whether a sorted level has `vertex`, which is no less than those asked for before.
fn has(level: &mut StreamReader<u64>, vertex: u64) -> Result<bool> {
    while level.peek()?.is_some_and(|next| next < vertex) {
        level.read()?;
    }
    Ok(level.peek()? == Some(vertex))
}

fn random(of: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(of)
}

/// The neighbours of `count` vertices, with about two edges for each. A `random` graph has few
/// levels, and a `grid` many. Both are numbered at random.
fn adjacency_lists(trial: &Trial) -> Result<Vec<Vec<u64>>> {
    let count = trial.count();
    let width = count.isqrt();
    let is_grid = trial.text("graph")? == "grid";
    let mut numbers: Vec<_> = (0..count).collect();
    numbers.sort_by_cached_key(|&vertex| random((trial.seed(), vertex)));
    let mut lists = vec![Vec::new(); count as usize];
    for from in 0..count {
        let ends = match is_grid {
            true => [if (from + 1).is_multiple_of(width) { count } else { from + 1 }, from + width],
            false => [0, 1].map(|edge| random((trial.seed(), from, edge)) % count),
        };
        for to in ends.into_iter().filter(|&to| to < count) {
            let [from, to] = [from, to].map(|end| numbers[end as usize]);
            lists[from as usize].push(to);
            lists[to as usize].push(from);
        }
    }
    Ok(lists)
}

fn search_in_memory(lists: &[Vec<u64>], source: u64) -> Vec<Visit> {
    let mut is_seen = vec![false; lists.len()];
    let mut queue = VecDeque::from([Visit { level: 0, vertex: source }]);
    let mut visits = Vec::new();
    while let Some(visit @ Visit { level, vertex }) = queue.pop_front() {
        if !std::mem::replace(&mut is_seen[vertex as usize], true) {
            visits.push(visit);
            let neighbours = lists[vertex as usize].iter();
            queue.extend(neighbours.map(|&vertex| Visit { level: level + 1, vertex }));
        }
    }
    visits.sort();
    visits
}

fn work(machine: &Machine, trial: &Trial) -> Result<()> {
    let (lists, graph) = trial.uncounted(|| {
        let lists = adjacency_lists(trial)?;
        let mut starts = vec![0];
        for list in &lists {
            starts.push(starts[starts.len() - 1] + list.len() as u64);
        }
        let neighbours = Stream::collect(machine, lists.iter().flatten().copied())?;
        Ok((lists, Graph { neighbours, starts: Stream::collect(machine, starts)? }))
    })?;
    trial.set_input(graph.neighbours.len());
    trial.note("entries", graph.neighbours.len());

    let visits = search(&graph, 0)?;

    trial.uncounted(|| {
        let expected = search_in_memory(&lists, 0);
        trial.note("levels", expected.last().map_or(0, |visit| visit.level + 1));
        assert_eq!(visits.len(), expected.len() as u64);
        let mut visits = visits.reader()?;
        for visit in expected {
            assert_eq!(visits.read()?, Some(visit));
        }
        Ok(())
    })
}

fn bound(trial: &Trial) -> Result<Bound> {
    let vertices = trial.count();
    let entries = trial.number("details.entries")? as u64;
    let model = trial.model();
    let sort_memory = trial.memory() - STREAM_PAGES * trial.page_size();
    let sorter = Model::new(trial.page_size(), sort_memory, size_of::<u64>());
    // A vertex may cost two pages of `starts`, and two of `neighbours` that it shares with others.
    let fetching = 4 * vertices + model.scan(entries).at_most;
    // A level is written once and read three times, and there may be one for each vertex.
    let levels = 4 * (vertices + model.scan(vertices).at_most);
    // The second sort covers the last page of each level, which is not full.
    let sorting = 2 * sorter.sort(entries).at_most;
    let output = model.scan(2 * vertices).at_most;
    let formula = vertices + model.sort(entries).pages;
    Ok(Bound::new("V + (N/B)·log_{M/B}(N/B)", formula as f64)
        .at_most((fetching + levels + sorting + output) as f64))
}

const GRID: &str = r#"
    title = "Breadth-first search"
    workload = "breadth-first"
    count = { from = 4_000, to = 256_000, factor = 2 }
    seed = [1, 2, 3]
    page_size = "1KiB"
    memory = "32KiB"
    parameters.graph = ["random", "grid"]
"#;

fn main() -> Result<()> {
    let workload = Workload::new::<u64>("breadth-first", work, bound);
    let results = Experiment::of(&Spec::parse(GRID)?, &[workload]).run_in("breadth-first")?;
    println!("{}; see breadth-first/report.html", results.summary());
    results.check()
}

#[test]
fn the_levels_are_right_and_cost_about_an_io_for_each_vertex() -> Result<()> {
    let grid = "workload = 'w'\ncount = [1, 3, 200, 10_000]\nseed = [1, 2]\npage_size = 256\n\
                memory = [2304, 8192]\ndevice = 'memory'\nparameters.graph = ['random', 'grid']";
    let results =
        Experiment::of(&Spec::parse(grid)?, &[Workload::new::<u64>("w", work, bound)]).run()?;
    results.check()?;
    // None was refused, and none exceeds its guarantee.
    assert_eq!(results.warnings(), [""; 0]);
    for row in results.rows().iter().filter(|row| row.text("count") == "10000") {
        assert!(row.number("io") <= row.number("bound").map(|pages| 3.0 * pages), "{row:?}");
        let levels = if row.text("graph") == "grid" { 100.0..200.0 } else { 5.0..20.0 };
        assert!(row.number("details.levels").is_some_and(|found| levels.contains(&found)));
    }
    Ok(())
}
