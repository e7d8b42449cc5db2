//! One run of one algorithm, held against the definition, its bound and its memory.

use std::collections::BTreeMap;

use outcore::index::rtree::{Build, MaxInfo, TreeOptions};
use outcore::storage::MachineBuilder;
use outcore::theory::evaluate;
use outcore::{
    Algorithm, DeviceKind, Error, Goal, Join, Machine, Policy, Query, Registry, Relation, Run,
};

use crate::cases::Case;
use crate::heap;

/// The heap that a run may use beyond M: its query, phases, file tables and the like.
const HEAP_CONSTANT: usize = 40 << 10;

/// An algorithm with some options set.
pub(crate) struct Variant {
    pub(crate) label: String,
    pub(crate) algorithm: Box<dyn Algorithm>,
}

/// The registry's algorithms, each with its defaults and then every combination of its options.
/// `OUTCORE_ALGORITHM=a,b` narrows them down.
pub(crate) fn variants() -> Vec<Vec<Variant>> {
    let registry = Registry::default();
    let names: Vec<String> = match std::env::var("OUTCORE_ALGORITHM") {
        Ok(names) => names.split(',').map(Into::into).collect(),
        Err(_) => registry.algorithms().map(|each| each.about().name.into()).collect(),
    };
    let of = |name: &String| {
        let mut combinations = vec![vec![]];
        for option in registry.create(name).unwrap().about().options {
            if !option.values.is_empty() {
                let with = |set: Vec<_>| {
                    option
                        .values
                        .iter()
                        .map(move |&value| [&set[..], &[(option.key, value)]].concat())
                };
                combinations = combinations.into_iter().flat_map(with).collect();
            }
        }
        combinations.retain(|set| !set.is_empty());
        let variant = |set: Vec<(&str, &str)>| {
            let mut algorithm = registry.create(name).unwrap();
            set.iter().for_each(|(key, value)| algorithm.set(key, value).unwrap());
            Variant { label: format!("{name} {set:?}"), algorithm }
        };
        std::iter::once(vec![]).chain(combinations).map(variant).collect()
    };
    names.iter().map(of).collect()
}

/// A set of tuples, as its size and a sum of hashes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Digest {
    pub(crate) count: u128,
    sum: u64,
}

impl Digest {
    fn add(&mut self, values: &[u64], weight: u128) {
        let mix = |hash: u64, value: &u64| {
            (hash ^ value)
                .wrapping_mul(0x9E37_79B9_7F4A_7C15)
                .rotate_left(29)
                .wrapping_add(hash >> 7)
        };
        let hash = mix(values.iter().fold(0x51_7C_C1_B7, mix), &1);
        self.count += weight;
        self.sum = self.sum.wrapping_add(hash.wrapping_mul(weight as u64));
    }
}

/// Rows are numbered with gaps, as after a filter.
fn row_at(position: u64) -> u64 {
    3 * position + 1
}

/// The answer by definition.
pub(crate) struct Expected {
    pub(crate) tuples: Digest,
    by_input: Vec<Digest>,
}

impl Expected {
    pub(crate) fn of(case: &Case) -> Self {
        let relations: Vec<_> = case.relations.iter().map(Vec::as_slice).collect();
        let (mut tuples, mut by_input) =
            (Digest::default(), vec![Digest::default(); relations.len()]);
        let mut rows = Vec::new();
        evaluate(&case.query, &relations, |positions| {
            rows.clear();
            rows.extend(positions.iter().copied().map(row_at));
            tuples.add(&rows, 1);
            by_input.iter_mut().zip(&rows).for_each(|(digest, &row)| digest.add(&[row], 1));
        });
        Self { tuples, by_input }
    }
}

/// How a case is run.
#[derive(Clone, Debug)]
pub(crate) struct Setup {
    pub(crate) page_size: usize,
    /// Pages of memory above the algorithm's minimum.
    pub(crate) extra_pages: usize,
    pub(crate) device: DeviceKind,
    pub(crate) policy: Policy,
    pub(crate) goal: Goal,
    pub(crate) limit: Option<u128>,
    pub(crate) threads: usize,
    /// For inputs by number: a tree to build first, and whether to keep only that.
    pub(crate) trees: BTreeMap<usize, (Build, bool)>,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            page_size: 256,
            extra_pages: 0,
            device: DeviceKind::File,
            policy: Policy::Lru,
            goal: Goal::Tuples,
            limit: None,
            threads: 1,
            trees: BTreeMap::new(),
        }
    }
}

impl Setup {
    pub(crate) fn machine(&self, algorithm: &dyn Algorithm, query: &Query) -> MachineBuilder {
        let tally = if matches!(self.goal, Goal::CountBy(_)) { 2 } else { 0 };
        let pages = algorithm.min_pages(query).max(16) + tally + self.extra_pages;
        let builder = Machine::builder().page_size(self.page_size).memory(pages * self.page_size);
        builder.device(self.device).policy(self.policy)
    }

    /// Equal inputs become one relation that is joined with itself.
    pub(crate) fn load(&self, machine: &Machine, case: &Case) -> Vec<Relation> {
        let mut inputs: Vec<Relation> = Vec::new();
        for (at, rects) in case.relations.iter().enumerate() {
            if let Some(twin) = case.relations[..at].iter().position(|other| other == rects) {
                inputs.push(inputs[twin].clone());
                continue;
            }
            let mut builder = Relation::builder(machine).unwrap();
            (0..)
                .zip(rects)
                .for_each(|(position, &rect)| builder.push(row_at(position), rect).unwrap());
            let mut input = builder.finish().unwrap();
            if let Some(&(build, only)) = self.trees.get(&at) {
                let options = TreeOptions::default().build(build).max_info(MaxInfo::Emax);
                input = input.indexed(&options).unwrap();
                if only {
                    input = Relation::from_tree(input.tree().unwrap().clone(), input.rows());
                }
            }
            inputs.push(input);
        }
        inputs
    }

    pub(crate) fn run(
        &self,
        algorithm: &dyn Algorithm,
        case: &Case,
        inputs: &[Relation],
    ) -> Result<(Run, Digest), Error> {
        let join = Join::new(&case.query, inputs).algorithm(algorithm).threads(self.threads);
        let join = self.limit.into_iter().fold(join, Join::limit);
        let mut digest = Digest::default();
        let run = match self.goal {
            Goal::Count => join.count(),
            Goal::CountBy(input) => {
                let mut last = None;
                join.count_by(input, |row, count| {
                    assert!(count > 0 && last.replace(row) < Some(row));
                    digest.add(&[row], count);
                    Ok(())
                })
            }
            _ => join.run(|rows| {
                let rect = |input: usize| &case.relations[input][rows[input] as usize / 3];
                let mut edges = case.query.edges().iter();
                let holds =
                    edges.all(|edge| edge.predicate.holds(rect(edge.left), rect(edge.right)));
                assert!(holds, "{rows:?} is no result of {}", case.query);
                digest.add(rows, 1);
            }),
        };
        Ok((run?, digest))
    }

    /// Runs the case and asserts all that every join promises.
    pub(crate) fn check(&self, variant: &Variant, case: &Case, expected: &Expected) -> Run {
        let algorithm = &*variant.algorithm;
        let sizes: Vec<_> = case.relations.iter().map(Vec::len).collect();
        let context = format!("{} on `{}`, sizes {sizes:?}, {self:?}", variant.label, case.query);
        let machine = self.machine(algorithm, &case.query).build().unwrap();
        let inputs = self.load(&machine, case);
        let (available, before) = (machine.available(), machine.io());

        let (result, heap) = heap::peak(|| self.run(algorithm, case, &inputs));
        let (run, digest) = match result {
            Err(Error::Limit(_) | Error::Storage(_))
                if algorithm.memory_grows() && self.extra_pages < 1 << 16 =>
            {
                let extra_pages = 8 * self.extra_pages + 256;
                return Self { extra_pages, ..self.clone() }.check(variant, case, expected);
            }
            result => result.unwrap_or_else(|error| panic!("{context}: {error}")),
        };

        let wanted = expected.tuples.count.min(self.limit.unwrap_or(u128::MAX));
        assert_eq!(run.results, wanted, "{context}");
        match self.goal {
            Goal::Count => {}
            _ if wanted < expected.tuples.count => assert_eq!(digest.count, wanted, "{context}"),
            Goal::CountBy(input) => assert_eq!(digest, expected.by_input[input], "{context}"),
            _ => assert_eq!(digest, expected.tuples, "{context}"),
        }
        let (ios, bound) = (run.join_io().total(), &run.bound);
        assert!(bound.admits(ios), "{context}: {ios} I/Os, but {bound:?}");
        assert_eq!(run.io, machine.io() - before, "{context}: I/O outside the phases");
        assert!(run.peak_memory <= machine.memory(), "{context}");
        if self.device != DeviceKind::Memory {
            let most = machine.memory() + HEAP_CONSTANT;
            assert!(heap <= most, "{context}: {heap} bytes of heap, more than {most}");
        }
        assert_eq!(machine.available(), available, "{context}: a reservation leaked");
        run
    }
}

mod tests {
    use std::hint::black_box;
    use std::thread;

    use outcore::join::NestedLoop;
    use outcore::theory::Bound;
    use outcore::{About, Algorithm, Outcome, Output, Predicate, Result, Task};
    use rand::SeedableRng;
    use rand_pcg::Pcg64;

    use super::{Case, Expected, HEAP_CONSTANT, Setup, Variant};
    use crate::cases::on_grid;

    /// A sound join, but for the memory that it takes on a second thread.
    struct Greedy(NestedLoop);

    impl Algorithm for Greedy {
        fn about(&self) -> About {
            About::new("greedy", "allocates outside M")
        }

        fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
            let bytes = task.machine.memory() + HEAP_CONSTANT + 1;
            thread::spawn(move || drop(black_box(vec![1u8; bytes]))).join().unwrap();
            self.0.join(task, out)
        }

        fn bound(&self, task: &Task, outcome: &Outcome) -> Bound {
            self.0.bound(task, outcome)
        }
    }

    #[test]
    #[should_panic(expected = "bytes of heap, more than")]
    fn a_join_that_allocates_on_a_second_thread_is_caught() {
        let rng = &mut Pcg64::seed_from_u64(7);
        let relations = (0..2).map(|_| (0..50).map(|_| on_grid(rng, 28, 7)).collect()).collect();
        let case = Case { query: Predicate::Intersects.into(), relations };
        let algorithm = Box::new(Greedy(NestedLoop::default()));
        let variant = Variant { label: "greedy".into(), algorithm };
        Setup::default().check(&variant, &case, &Expected::of(&case));
    }
}
