//! Plain forward checking: Mamoulis and Papadias (1998), §4.
//!
//! It reads each input once, uses no index, and keeps all records in memory with the domain table:
//! 44 bytes a record, and 4 more for each neighbour that comes earlier in the order. That is the
//! paper's O(n²N). If M is less, it refuses before it reads the inputs.

use outcore_storage::Bytes;
use outcore_theory::{Bound, Query, Record};

use super::domains::{Domains, Place, Room};
use super::graph::Graph;
use super::order::{Order, VariableOrder};
use super::{from_clique_paper, has_empty_input};
use crate::index::rtree::Entry;
use crate::{About, Access, Algorithm, Error, Outcome, Output, Result, Task};

const FORMULA: &str = "Σ_i P_i";

/// Forward checking in memory, `fc`.
#[derive(Clone, Copy, Debug, Default)]
pub struct ForwardChecking {
    order: VariableOrder,
}

impl ForwardChecking {
    /// Sets the order of the variables.
    #[must_use]
    pub fn order(self, order: VariableOrder) -> Self {
        Self { order }
    }
}

impl Algorithm for ForwardChecking {
    fn about(&self) -> About {
        let summary = "forward checking with all inputs in memory; any query";
        from_clique_paper("fc", summary, FORMULA)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        self.order.set(&self.about(), key, value)
    }

    fn min_pages(&self, _: &Query) -> usize {
        4
    }

    fn memory_grows(&self) -> bool {
        true
    }

    fn join(&self, task: &Task, out: &mut Output) -> Result<()> {
        if has_empty_input(task) {
            return Ok(());
        }
        let graph = Graph::new(&task.query);
        let order = self.order.of(task, &graph, Access::Packed)?;
        order.note(task, out);
        let mut domains = Domains::new(&task.machine, &graph, room(task, &graph, &order)?)?;
        for variable in 0..graph.variables() {
            let mut reader = task.records(variable)?.reader()?;
            domains.fill(variable, true, |values| {
                while let Some(Record { rect, row }) = reader.read()? {
                    values.push(Entry { rect, id: row })?;
                }
                Ok(())
            })?;
        }
        let (mut place, mut rows) = (Place::new(&graph), vec![0; graph.variables()]);
        let mut result = Ok(());
        while result.is_ok() && domains.advance(&order, &mut place) {
            rows.iter_mut().enumerate().for_each(|(at, row)| *row = domains.value(at).id);
            result = out.emit(&rows);
        }
        out.note("comparisons", domains.comparisons);
        result
    }

    fn bound(&self, task: &Task, _: &Outcome) -> Bound {
        let pages = task.inputs.iter().map(|input| input.pages() as f64).sum::<f64>();
        Bound::new(FORMULA, pages).at_most(pages + self.order.ios(task, Access::Packed))
    }
}

/// What the task needs at worst, if M has that.
fn room(task: &Task, graph: &Graph, order: &Order) -> Result<Room> {
    let mut room = Room { values: 0, table: 0 };
    for (variable, input) in task.inputs.iter().enumerate() {
        let links = graph.links(variable).iter();
        let earlier = links.filter(|link| order.rank[link.neighbour] < order.rank[variable]);
        room.values += input.len() as usize;
        room.table += input.len() as usize * (1 + earlier.count());
    }
    let needed = room.bytes(graph) + task.machine.page_size();
    let problem = if u32::try_from(room.table).is_err() {
        "its table cannot hold 2^32 values".to_owned()
    } else if needed > task.memory {
        let needed = Bytes(needed.next_multiple_of(1 << 10));
        format!("that takes {needed}, but {} of memory is free", Bytes(task.memory))
    } else {
        return Ok(room);
    };
    Err(Error::Limit(format!(
        "fc keeps all rectangles and its domain table in memory: {problem}; \
         wr, jwr, mfc and mrj run this query in little memory"
    )))
}
