//! Time-forward processing (Chiang et al. 1995), with a priority queue as in Arge (1995): the
//! longest path to each vertex of a directed acyclic graph, in O(sort(N)) I/Os for N edges.
//!
//! The vertices are visited in topological order. Each sends its value along its edges, and the
//! queue keeps the message until the receiver's turn. `docs/tutorial.md` goes through this file.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use outcore::experiments::{Experiment, Result, Spec, Trial, Workload};
use outcore::storage::{PriorityQueue, Storable, Stream, StreamWriter};
use outcore::theory::Model;
use outcore::{Bound, Machine};

#[derive(Clone, Copy, Storable)]
struct Edge {
    from: u64,
    to: u64,
}

#[derive(Clone, Copy, Storable)]
struct Message {
    to: u64,
    length: u64,
}

/// Every edge leads to a higher vertex, and `edges` is sorted by `from`.
fn longest_paths(vertices: u64, edges: &Stream<Edge>) -> Result<Stream<u64>> {
    let machine = edges.machine();
    let mut edges = edges.reader()?;
    let mut lengths = StreamWriter::new(machine)?;
    // The reader and the writer have a page each, and the queue gets the rest of M.
    let mut queue = PriorityQueue::by_key(machine, machine.available(), |m: &Message| m.to)?;
    for vertex in 0..vertices {
        let mut length = 0;
        while let Some(message) = queue.peek().filter(|message| message.to == vertex) {
            length = length.max(message.length);
            queue.pop()?;
        }
        lengths.push(length)?;
        while let Some(edge) = edges.peek()?.filter(|edge| edge.from == vertex) {
            queue.push(Message { to: edge.to, length: length + 1 })?;
            edges.read()?;
        }
    }
    Ok(lengths.finish()?)
}

const DEGREE: u64 = 4;

fn work(machine: &Machine, trial: &Trial) -> Result<()> {
    let vertices = trial.count().div_ceil(DEGREE) + 1;
    let edge = |number: u64| {
        let random = BuildHasherDefault::<DefaultHasher>::new().hash_one((trial.seed(), number));
        let from = number / DEGREE;
        Edge { from, to: from + 1 + random % (vertices - 1 - from) }
    };
    let edges = || (0..trial.count()).map(edge);
    let input = trial.uncounted(|| Ok(Stream::collect(machine, edges())?))?;

    let lengths = longest_paths(vertices, &input)?;

    trial.uncounted(|| {
        let mut expected = vec![0; vertices as usize];
        for Edge { from, to } in edges() {
            expected[to as usize] = expected[to as usize].max(expected[from as usize] + 1);
        }
        let mut lengths = lengths.reader()?;
        for length in expected {
            assert_eq!(lengths.read()?, Some(length));
        }
        Ok(())
    })
}

fn bound(trial: &Trial) -> Result<Bound> {
    let n = trial.count();
    let queue_memory = trial.memory() - 2 * trial.page_size();
    let queue = Model::new(trial.page_size(), queue_memory, size_of::<Message>());
    // A queue costs at most six sorts. The edges are read, and fewer lengths are written.
    let at_most = 6 * queue.sort(n).at_most + 2 * trial.model().scan(n).at_most;
    Ok(trial.model().sort(n).at_most(at_most as f64))
}

const GRID: &str = r#"
    title = "Time-forward processing"
    workload = "time-forward"
    count = { from = 4_000, to = 1_024_000, factor = 2 }
    seed = [1, 2, 3]
    page_size = "1KiB"
    memory = "32KiB"
"#;

fn main() -> Result<()> {
    let workload = Workload::new::<Edge>("time-forward", work, bound);
    let results = Experiment::of(&Spec::parse(GRID)?, &[workload]).run_in("time-forward")?;
    println!("{}; see time-forward/report.html", results.summary());
    results.check()
}

#[test]
fn the_lengths_are_right_and_cost_a_few_sorts() -> Result<()> {
    let grid = "workload = 'w'\ncount = [1, 50, 3000, 40_000]\nseed = [1, 2]\n\
                page_size = 256\nmemory = ['2KiB', '16KiB']\ndevice = 'memory'";
    let results =
        Experiment::of(&Spec::parse(grid)?, &[Workload::new::<Edge>("w", work, bound)]).run()?;
    results.check()?;
    // None was refused, and none exceeds its guarantee.
    assert_eq!(results.warnings(), [""; 0]);
    // In practice a queue costs under 2.5 sorts. A sort reads and writes the formula's pages, and
    // the two scans are less than another.
    for row in results.rows() {
        assert!(row.number("io") <= row.number("bound").map(|pages| 7.0 * pages), "{row:?}");
    }
    Ok(())
}

#[test]
fn the_tutorial_shows_this_program() {
    let tutorial = include_str!("../docs/tutorial.md");
    let blocks = tutorial.split("```rust\n").skip(1).filter_map(|rest| rest.split("```").next());
    let program = blocks.collect::<Vec<_>>().join("\n");
    assert!(program.starts_with("use std") && program.contains("fn main"));
    assert!(include_str!("time_forward.rs").contains(&program));
}
