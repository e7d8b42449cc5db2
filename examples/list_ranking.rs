//! List ranking (Chiang et al. 1995): each node's distance from the head of a linked list, in
//! O(sort(N)) I/Os with high probability. Following the links would cost an I/O for each node.
//!
//! Coin flips choose an independent set, which is a quarter of the nodes on average. The links are
//! led past those, the shorter list is ranked, and each of them then takes its rank from its
//! predecessor. Every step is a sort or a scan with all of M, and the sizes fall geometrically.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use outcore::experiments::{Experiment, Result, Spec, Trial, Workload};
use outcore::storage::{Buffer, Storable, Stream, StreamWriter, sort};
use outcore::{Bound, Machine};

/// The successor of the last node.
const END: u64 = u64::MAX;

#[derive(Clone, Copy, Storable)]
struct Node {
    id: u64,
    next: u64,
    /// How far away `next` is in the whole list.
    distance: u64,
}

/// A node that was taken out of the list.
#[derive(Clone, Copy, Storable)]
struct Skipped {
    id: u64,
    predecessor: u64,
    /// How far it is from its predecessor.
    distance: u64,
}

#[derive(Clone, Copy, Storable)]
struct Ranked {
    id: u64,
    rank: u64,
}

fn random(of: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(of)
}

fn sort_by_key<T: Storable>(records: &Stream<T>, key: impl Fn(&T) -> u64) -> Result<Stream<T>> {
    Ok(sort(records, records.machine().available(), |a, b| key(a).cmp(&key(b)))?)
}

/// The ranks, in the order of the nodes' ids. The nodes may come in any order.
fn rank(list: &Stream<Node>, head: u64, round: u64) -> Result<Stream<Ranked>> {
    let machine = list.machine();
    let room = (machine.available() - machine.page_size()) / size_of::<Node>();
    let ranks = if list.len() <= room as u64 {
        rank_in_memory(list, head)?
    } else {
        let (shorter, skipped) = contract(list, head, round)?;
        expand(&rank(&shorter, head, round + 1)?, &skipped)?
    };
    sort_by_key(&ranks, |ranked| ranked.id)
}

fn rank_in_memory(list: &Stream<Node>, head: u64) -> Result<Stream<Ranked>> {
    let mut nodes = Buffer::with_capacity(list.machine(), list.len() as usize)?;
    nodes.resize(list.len() as usize, Node { id: 0, next: END, distance: 0 })?;
    list.reader()?.read_into(&mut nodes)?;
    nodes.sort_unstable_by_key(|node| node.id);
    let mut ranks = StreamWriter::new(list.machine())?;
    let mut current = Ranked { id: head, rank: 0 };
    while let Ok(at) = nodes.binary_search_by_key(&current.id, |node| node.id) {
        ranks.push(current)?;
        current = Ranked { id: nodes[at].next, rank: current.rank + nodes[at].distance };
    }
    Ok(ranks.finish()?)
}

/// The list without an independent set, and that set.
fn contract(list: &Stream<Node>, head: u64, round: u64) -> Result<(Stream<Node>, Stream<Skipped>)> {
    let machine = list.machine();
    // A coin is a hash of the id, so a node knows its successor's without any I/O.
    let shows_heads = |id: u64| random((round, id)).is_multiple_of(2);
    let mut chosen = StreamWriter::new(machine)?;
    let mut others = StreamWriter::new(machine)?;
    let mut nodes = list.reader()?;
    while let Some(node) = nodes.read()? {
        let is_chosen = node.id != head && shows_heads(node.id) && !shows_heads(node.next);
        if is_chosen { chosen.push(node)? } else { others.push(node)? }
    }
    // The sorts get all of M, so every buffer is given back first.
    drop(nodes);
    let chosen = chosen.finish()?;
    let others = others.finish()?;
    // In these orders, each chosen node meets its predecessor.
    let chosen = sort_by_key(&chosen, |node| node.id)?;
    let others = sort_by_key(&others, |node| node.next)?;

    let mut chosen = chosen.reader()?;
    let mut others = others.reader()?;
    let mut shorter = StreamWriter::new(machine)?;
    let mut skipped = StreamWriter::new(machine)?;
    while let Some(mut node) = others.read()? {
        if let Some(next) = chosen.peek()?.filter(|next| next.id == node.next) {
            chosen.read()?;
            skipped.push(Skipped { id: next.id, predecessor: node.id, distance: node.distance })?;
            node.next = next.next;
            node.distance += next.distance;
        }
        shorter.push(node)?;
    }
    Ok((shorter.finish()?, skipped.finish()?))
}

/// Adds the skipped nodes to `ranks`, which are in the order of their ids.
fn expand(ranks: &Stream<Ranked>, skipped: &Stream<Skipped>) -> Result<Stream<Ranked>> {
    let mut skipped = sort_by_key(skipped, |node| node.predecessor)?.reader()?;
    let mut all = StreamWriter::new(ranks.machine())?;
    let mut ranks = ranks.reader()?;
    while let Some(ranked) = ranks.read()? {
        all.push(ranked)?;
        if let Some(next) = skipped.peek()?.filter(|next| next.predecessor == ranked.id) {
            skipped.read()?;
            all.push(Ranked { id: next.id, rank: ranked.rank + next.distance })?;
        }
    }
    Ok(all.finish()?)
}

fn work(machine: &Machine, trial: &Trial) -> Result<()> {
    // The ids along the list, and the list in the order of the ids.
    let (order, list) = trial.uncounted(|| {
        let mut order: Vec<_> = (0..trial.count()).collect();
        order.sort_by_cached_key(|&id| random(("order", trial.seed(), id)));
        let mut nodes: Vec<_> =
            (0..trial.count()).map(|id| Node { id, next: END, distance: 1 }).collect();
        for pair in order.windows(2) {
            nodes[pair[0] as usize].next = pair[1];
        }
        Ok((order, Stream::collect(machine, nodes)?))
    })?;

    let ranks = rank(&list, order.first().copied().unwrap_or(END), 0)?;

    trial.uncounted(|| {
        assert_eq!(ranks.len(), trial.count());
        let mut ranks = ranks.reader()?;
        while let Some(ranked) = ranks.read()? {
            let id = ranks.position() - 1;
            assert_eq!([ranked.id, order[ranked.rank as usize]], [id, id]);
        }
        Ok(())
    })
}

/// The guarantee holds if each round takes out a fifth of the nodes, as it all but surely does.
fn bound(trial: &Trial) -> Result<Bound> {
    let model = trial.model();
    // The nodes of a round lie in two streams, so there is one more page that is not full.
    let sort = |n: u64| model.sort(n + model.block).at_most;
    let scan = |n: u64| model.scan(n + model.block).at_most;
    let mut n = trial.count();
    let mut at_most = 0;
    while n > model.memory() - model.block {
        // The chosen and the others are sorted, later the skipped, and then all.
        at_most += 2 * sort(n) + sort(n / 3) + 6 * scan(n);
        n = n * 4 / 5;
    }
    at_most += 2 * scan(n) + sort(n);
    Ok(model.sort(trial.count()).at_most(at_most as f64))
}

const GRID: &str = r#"
    title = "List ranking"
    workload = "list-ranking"
    count = { from = 4_000, to = 512_000, factor = 2 }
    seed = [1, 2, 3]
    page_size = "1KiB"
    memory = "32KiB"
"#;

fn main() -> Result<()> {
    let workload = Workload::new::<Node>("list-ranking", work, bound);
    let results = Experiment::of(&Spec::parse(GRID)?, &[workload]).run_in("list-ranking")?;
    println!("{}; see list-ranking/report.html", results.summary());
    results.check()
}

#[test]
fn the_ranks_are_right_and_cost_a_constant_number_of_sorts() -> Result<()> {
    let grid = "workload = 'w'\ncount = [0, 1, 2, 500, 20_000]\nseed = [1, 2]\n\
                page_size = [1024, 4096]\nmemory = '16KiB'\ndevice = 'memory'";
    let results =
        Experiment::of(&Spec::parse(grid)?, &[Workload::new::<Node>("w", work, bound)]).run()?;
    results.check()?;
    // None was refused, and none exceeds its guarantee.
    assert_eq!(results.warnings(), [""; 0]);
    for row in results.rows().iter().filter(|row| row.text("count") == "20000") {
        assert!(row.number("io") <= row.number("bound").map(|pages| 30.0 * pages), "{row:?}");
    }
    Ok(())
}
