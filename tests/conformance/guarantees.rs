//! `at_most` follows from the sizes of the inputs and of the results, b and M, and nothing else.

use std::sync::Arc;

use outcore::index::file::IndexFile;
use outcore::index::rtree::{Build, MaxInfo, TreeOptions};
use outcore::theory::evaluate;
use outcore::{
    About, Access, Algorithm, Bound, Choice, DeviceKind, Error, Goal, Join, Machine, Outcome,
    Output, Query, Rect, Registry, Relation, Run, Task,
};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::cases::{Case, on_grid};
use crate::trial::{self, Variant};

/// The one detail that is the size of a result: the theorems' K.
const PAIRS: &str = "pairs";

/// In the [layouts](Layout), none of these conditions holds for any pair.
const QUERIES: [&str; 7] = [
    "a intersects b",
    "a near(0.125) b",
    "a contains b",
    "a weak-N b",
    "a intersects b and b within c",
    "a weak-N b and c weak-W b",
    "a intersects b and b intersects c and c intersects a",
];
const SIZES: [usize; 3] = [330, 250, 40];

/// Holds a run to the details that bounds are made of.
pub(crate) fn check_details(run: &Run, case: &Case) {
    let detail = |key| run.details.get(key).and_then(|value| value.as_f64());
    // A guarantee grows with K, so the K that a run notes must not exceed that of the definition.
    if let Some(noted) = detail(PAIRS) {
        let mut pairs = 0.0;
        for edge in case.query.edges() {
            let sides = [edge.left, edge.right].map(|input| &case.relations[input][..]);
            evaluate(&edge.predicate.into(), &sides, |_| pairs += 1.0);
        }
        assert!(noted <= pairs, "K is {pairs}: {run:?}");
    }
    // The partition joins and their plans also state a limit for the work that they came to do.
    let ios = run.join_io().total() as f64;
    assert!(detail("at_most").is_none_or(|limit| ios <= limit), "{run:?}");
    // In `tiles`, each copy of a record is written, sampled and read at most once. A block has room
    // for one record less than its pages, and the last of each list may be nearly empty.
    if let (Some(copies), Some(lists), "tiles") =
        (detail("copies"), detail("lists"), &run.algorithm[..])
    {
        let per_page = (run.page_size / size_of::<outcore::Record>() - 1) as f64;
        let inputs: u64 = run.inputs.iter().map(|input| input.pages).sum();
        assert!(ios <= inputs as f64 + 3.0 * (copies / per_page + lists), "{run:?}");
    }
}

/// All but `auto`, whose choice depends on the data and has a test of its own.
fn variants() -> Vec<Vec<Variant>> {
    let mut variants = trial::variants();
    variants.retain(|of_one| of_one[0].algorithm.about().name != "auto");
    variants
}

/// Points at whole coordinates. Each input has its own residue, so no two inputs share an x or a y.
#[derive(Clone, Copy, Debug)]
enum Layout {
    Scattered,
    /// The inputs' extents are disjoint, so that most joins have nothing to do.
    Apart,
    /// In order along a diagonal.
    Diagonal,
    /// All but one in the same place.
    Heaped,
}

impl Layout {
    fn rects(self, input: usize) -> Vec<Rect> {
        let mut rng = Pcg64::seed_from_u64(input as u64);
        let point = |at: usize| {
            let cell = match self {
                Self::Scattered => [(); 2].map(|()| rng.random_range(0..50)),
                Self::Apart => [(); 2].map(|()| 1000 * input + rng.random_range(0..50)),
                Self::Diagonal => [at; 2],
                Self::Heaped => [if at == 0 { 900 } else { 0 }; 2],
            };
            let [x, y] = cell.map(|cell| (SIZES.len() * cell + input) as f64);
            Rect::point(x, y)
        };
        (0..SIZES[input]).map(point).collect()
    }
}

/// Runs an algorithm, and asks it for its bound again without the details, and with wrong ones.
struct Censored(Arc<dyn Algorithm>);

impl Algorithm for Censored {
    fn about(&self) -> About {
        self.0.about()
    }

    fn min_pages(&self, query: &Query) -> usize {
        self.0.min_pages(query)
    }

    fn access(&self, input: usize) -> Access {
        self.0.access(input)
    }

    fn choose(&self, task: &Task) -> outcore::Result<Option<Choice>> {
        let censor =
            |choice: Choice| Choice::new(Box::new(Self(choice.algorithm.into())), choice.reason);
        Ok(self.0.choose(task)?.map(censor))
    }

    fn join(&self, task: &Task, out: &mut Output) -> outcore::Result<()> {
        self.0.join(task, out)
    }

    fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
        let mut without = outcome.clone();
        without.details.retain(|key, _| key == PAIRS);
        let mut wrong = outcome.clone();
        for (_, value) in wrong.details.iter_mut().filter(|(key, _)| *key != PAIRS) {
            *value = 1_000_000_007.into();
        }
        let bound = self.0.bound(task, outcome);
        for changed in [without, wrong] {
            let at_most = self.0.bound(task, &changed).at_most;
            assert_eq!(at_most, bound.at_most, "{} relies on its details", self.about().name);
        }
        bound
    }
}

fn load(pages: usize, build: Option<Build>, rects: &[Vec<Rect>]) -> Vec<Relation> {
    let machine = Machine::builder().device(DeviceKind::Memory).page_size(512).memory(pages * 512);
    let machine = machine.build().unwrap();
    let load = |rects: &Vec<Rect>| {
        let packed = Relation::from_rects(&machine, rects.iter().copied()).unwrap();
        let Some(build) = build else { return packed };
        packed.indexed(&TreeOptions::default().build(build).max_info(MaxInfo::Emax)).unwrap()
    };
    rects.iter().map(load).collect()
}

/// None if the algorithm needs more memory for this input, and has said that it may.
fn run(algorithm: &Censored, query: &Query, inputs: &[Relation], goal: Goal) -> Option<Run> {
    let join = Join::new(query, &inputs[..query.relations()]).algorithm(algorithm);
    let run = match if goal == Goal::Count { join.count() } else { join.run(|_| {}) } {
        Err(Error::Limit(_)) if algorithm.0.memory_grows() => return None,
        run => run.unwrap(),
    };
    let ios = run.join_io().total();
    assert!(run.bound.admits(ios), "{} on `{query}`: {ios}, {:?}", run.algorithm, run.bound);
    Some(run)
}

/// All layouts, in trees of different sizes.
fn layouts(pages: usize) -> [Vec<Relation>; 4] {
    let layouts = [
        (Layout::Scattered, Build::Str),
        (Layout::Apart, Build::Hilbert),
        (Layout::Diagonal, Build::RStar),
        (Layout::Heaped, Build::RStar),
    ];
    let inputs = layouts
        .map(|(layout, build)| load(pages, Some(build), &[0, 1, 2].map(|at| layout.rects(at))));
    let nodes = |layout: usize| inputs[layout][0].tree().unwrap().nodes();
    assert!(nodes(2) > nodes(0) && nodes(3) > nodes(0), "{:?}", [0, 1, 2, 3].map(nodes));
    inputs
}

#[test]
fn inputs_of_equal_sizes_without_results_have_equal_guarantees() {
    let memories = [48, 700].map(layouts);
    for variant in variants().into_iter().flatten() {
        let algorithm = Censored(variant.algorithm.into());
        let name = algorithm.about().name;
        let queries = QUERIES.iter().map(|text| text.parse::<Query>().unwrap());
        let mut compared = 0;
        for query in queries.filter(|query| algorithm.0.accepts(query).is_ok()) {
            for (layouts, goal) in memories.iter().zip([Goal::Count, Goal::Tuples]) {
                let runs =
                    layouts.iter().filter_map(|inputs| run(&algorithm, &query, inputs, goal));
                let runs: Vec<_> = runs.filter(|run| run.algorithm == name).collect();
                let limits: Vec<_> = runs.iter().map(|run| run.bound.at_most).collect();
                assert!(runs.iter().all(|run| run.results == 0), "{query}");
                let are_equal = limits.windows(2).all(|pair| pair[0] == pair[1]);
                assert!(are_equal, "{} on `{query}`: {limits:?}", variant.label);
                compared += usize::from(runs.len() == layouts.len());
            }
        }
        assert!(compared > 0, "{} ran none of the queries", variant.label);
    }
}

/// Stretching the plane unevenly changes extents, areas and trees, but no result of these queries.
#[test]
fn inputs_of_equal_sizes_with_equal_results_have_equal_guarantees() {
    let rng = &mut Pcg64::seed_from_u64(9);
    let even = SIZES.map(|len| (0..len).map(|_| on_grid(rng, 60, 6)).collect::<Vec<_>>());
    let stretch = |rect: &Rect| {
        Rect::new(rect.xmin.exp2(), rect.ymin.powi(3), rect.xmax.exp2(), rect.ymax.powi(3))
    };
    let stretched = even.each_ref().map(|rects| rects.iter().map(stretch).collect());
    let layouts = [load(64, Some(Build::Str), &even), load(64, Some(Build::RStar), &stretched)];
    for mut variants in variants() {
        let algorithm = Censored(variants.swap_remove(0).algorithm.into());
        let name = algorithm.about().name;
        let queries = QUERIES.iter().filter(|text| !text.contains("near"));
        let queries = queries.map(|text| text.parse::<Query>().unwrap());
        for query in queries.filter(|query| algorithm.0.accepts(query).is_ok()) {
            for goal in [Goal::Tuples, Goal::Count] {
                let [a, b] =
                    layouts.each_ref().map(|it| run(&algorithm, &query, it, goal).unwrap());
                assert!(a.results > 0 && a.results == b.results, "{name} on `{query}`");
                if a.algorithm == b.algorithm {
                    assert_eq!(a.bound.at_most, b.bound.at_most, "{name} on `{query}`");
                }
            }
        }
    }
}

/// Such an input is only a tree, so those that read it as it comes scan it through the pool.
#[test]
fn guarantees_hold_on_index_files() {
    let machine = Machine::builder().page_size(400).memory(48 * 400).build().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let rng = &mut Pcg64::seed_from_u64(10);
    let inputs = [900, 700].map(|len| {
        let path = folder.path().join(format!("{len}.ocx"));
        let rects = (0..len).map(|_| on_grid(rng, 200, 6));
        IndexFile::create(&path, &Relation::from_rects(&machine, rects).unwrap()).unwrap();
        IndexFile::open(&machine, &path).unwrap().relation().clone()
    });
    for mut variants in variants() {
        let algorithm = Censored(variants.swap_remove(0).algorithm.into());
        for query in ["a intersects b", "a weak-N b"].map(|text| text.parse().unwrap()) {
            if algorithm.0.accepts(&query).is_ok() {
                run(&algorithm, &query, &inputs, Goal::Count);
            }
        }
    }
}

#[test]
fn auto_reports_the_bound_of_what_it_ran() {
    let inputs = load(64, None, &[0, 1, 2].map(|at| Layout::Scattered.rects(at)));
    for query in QUERIES.map(|text| text.parse::<Query>().unwrap()) {
        let join = Join::new(&query, &inputs[..query.relations()]);
        let chosen = join.count().unwrap();
        let named = Registry::default().create(&chosen.algorithm).unwrap();
        assert_eq!(chosen.bound, join.algorithm(&*named).count().unwrap().bound, "{query}");
    }
}

#[test]
fn a_guarantee_too_large_for_a_count_saturates() {
    let names: Vec<_> = (0..30).map(|at| format!("r{at}")).collect();
    let chain = names.windows(2).map(|pair| (&pair[0], outcore::Predicate::Intersects, &pair[1]));
    let query = Query::new(chain).unwrap();
    let pair = load(400, Some(Build::Str), &[0, 1].map(|at| Layout::Apart.rects(at)));
    for name in ["wr", "jwr", "mfc", "mrj", "backtrack", "pairwise"] {
        let algorithm = Registry::default().create(name).unwrap();
        let join = Join::new(&query, pair.iter().cycle().take(30)).algorithm(&*algorithm);
        assert_eq!(join.count().unwrap().bound.at_most, u64::MAX, "{name}");
    }
}
