//! A user's records, in a crate that depends on `outcore` and not on `bytemuck`.

#![forbid(unsafe_code)]

use outcore::index::btree::BTree;
use outcore::storage::{PriorityQueue, Storable, Stream, sort};
use outcore::{Machine, Record, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, outcore::storage::Storable)]
struct Edge {
    from: u64,
    to: u64,
}

#[derive(Clone, Copy, Storable)]
struct Road {
    r#type: [u8; 8],
    edge: Edge,
    record: Record,
}

#[derive(Clone, Copy, Storable)]
#[repr(C, packed)]
#[storable(crate = outcore::storage)]
struct Tagged<T>(u8, T);

fn description<T: Storable>() -> String {
    let mut text = String::new();
    T::describe(&mut text);
    text
}

#[test]
fn a_derived_record_suits_every_structure() -> Result<()> {
    let machine = Machine::builder().page_size(256).memory(16 << 10).build()?;
    let edge = |from| Edge { from, to: from * 2 };
    let edges = Stream::collect(&machine, (0..500).rev().map(edge))?;
    assert_eq!(sort(&edges, 1024, Edge::cmp)?.get(7)?, Some(edge(7)));

    let mut queue = PriorityQueue::new(&machine, 4096)?;
    (3..500).rev().try_for_each(|from| queue.push(edge(from)))?;
    assert_eq!(queue.pop()?, Some(edge(3)));

    let tree = BTree::bulk_load(&machine, (0..500).map(|from| Ok((edge(from), from))))?;
    assert_eq!(tree.get(&edge(9))?, Some(9));

    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("alone.ocs");
    edges.save(&path)?;
    assert_eq!(Stream::open(&machine, &path)?.get(0)?, Some(edge(499)));
    tree.save(&path)?;
    assert_eq!(BTree::open(&machine, &path)?.get(&edge(9))?, Some(9u64));
    Ok(())
}

/// Saved files hold these texts, so they can never change.
#[test]
fn descriptions_are_as_documented() {
    assert_eq!(description::<Tagged<[f32; 2]>>(), "Tagged{0:u8,1:[f32;2]}");
    assert_eq!(
        description::<Road>(),
        "Road{type:[u8;8],edge:Edge{from:u64,to:u64},\
         record:Record{rect:Rect{xmin:f64,ymin:f64,xmax:f64,ymax:f64},row:u64}}"
    );
}
