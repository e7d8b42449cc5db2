//! Evaluation by definition: the oracle that every join is tested against.

use crate::{Query, Rect};

/// Calls `each` with the positions of every tuple that satisfies the query's spatial conditions,
/// in lexicographic order. `relations` go with [`Query::names`]; a missing one counts as empty.
///
/// It tries every rectangle for every variable, in memory, so it is for small inputs.
pub fn evaluate(query: &Query, relations: &[&[Rect]], mut each: impl FnMut(&[u64])) {
    if relations.len() >= query.relations() {
        extend(query, relations, &mut Vec::new(), &mut each);
    }
}

fn extend(query: &Query, relations: &[&[Rect]], rows: &mut Vec<u64>, each: &mut dyn FnMut(&[u64])) {
    let next = rows.len();
    if next == query.relations() {
        return each(rows);
    }
    let due: Vec<_> = query.edges_at(next).filter(|edge| edge.other(next) < next).collect();
    for row in 0..relations[next].len() as u64 {
        rows.push(row);
        let rect = |relation: usize| &relations[relation][rows[relation] as usize];
        if due.iter().all(|edge| edge.predicate.holds(rect(edge.left), rect(edge.right))) {
            extend(query, relations, rows, each);
        }
        rows.pop();
    }
}
