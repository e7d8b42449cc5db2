use outcore::join::NestedLoop;
use outcore::{Algorithm, Predicate, Relation};

use crate::inputs::{machine, squares};

#[test]
fn two_inputs_cost_exactly_the_textbook_count() {
    let machine = machine(400, 12);
    let [a, b] = [(1, 950), (2, 300)]
        .map(|(seed, count)| Relation::from_rects(&machine, squares(count, 0.5, seed)).unwrap());
    let run = NestedLoop::default().run(Predicate::Intersects, [&a, &b], |_| {}).unwrap();
    assert_eq!((run.io.reads, run.io.writes), (95 + 10 * 30, 0));
    assert_eq!(run.bound.pages, run.io.reads);
}
