//! The guarantees on an input that has no result, and on which nothing can be pruned.

use outcore::index::rtree::TreeOptions;
use outcore::{Algorithm, Join, Predicate, Registry, Relation};

use crate::inputs::{machine, squares};

/// Large squares of one size: all intersect, and none contains another.
fn overlapping(records: usize) -> [Relation; 2] {
    let machine = machine(512, 48);
    [1, 2].map(|seed| {
        let packed = Relation::from_rects(&machine, squares(records, 0.8 * records as f64, seed));
        packed.unwrap().indexed(&TreeOptions::default()).unwrap()
    })
}

/// The I/Os of the dearer of `contains` and `within`. A search can prune for one of the two.
fn ios(algorithm: &dyn Algorithm, inputs: &[Relation; 2]) -> u64 {
    let ios = [Predicate::Contains, Predicate::Within].map(|predicate| {
        let run = Join::new(predicate, inputs).algorithm(algorithm).count().unwrap();
        assert_eq!(run.results, 0);
        run.bound.assert_admits(run.join_io().total());
        run.join_io().total()
    });
    ios[0].max(ios[1])
}

#[test]
fn joins_that_state_a_quadratic_worst_case_have_one_and_keep_their_guarantee_on_it() {
    let inputs = [600, 1200].map(overlapping);
    let mut tested = 0;
    for algorithm in Registry::default().algorithms() {
        let about = algorithm.about();
        let accepts = algorithm.accepts(&Predicate::Contains.into()).is_ok();
        if accepts && about.bound.contains("at worst") {
            let [small, large] = inputs.each_ref().map(|inputs| ios(&*algorithm, inputs));
            println!("{}: {small} and {large} I/Os", about.name);
            // Twice the records would cost a sort about 2.2 times as much.
            assert!(2 * large > 5 * small, "{}: {small} and {large} I/Os", about.name);
            tested += 1;
        }
    }
    assert!(tested >= 15, "{tested}");
}
