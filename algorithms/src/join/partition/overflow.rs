//! The hash join's way with two buckets of which neither fits (§2.2): it builds an R-tree on one,
//! and searches that for each tuple of the other.
//!
//! We search in Hilbert order, so that one search finds in the pool what the last one read. Tuples
//! too wide for a leaf lie in a file in that order too, and the tree holds their positions.

use std::cell::Cell;

use bytemuck::{Pod, Zeroable};
use outcore_storage::{Buffer, Machine, Sorter, StreamWriter};
use outcore_theory::{Model, Record, Rect};

use super::Figures;
use super::buckets::{Partitioner, payload};
use super::tuples::{Matches, RECORD_WORDS, RECT_WORDS, Sink, Tuples, key, words};
use crate::Result;
use crate::index::rtree::{RTree, TreeOptions, hilbert_key};

/// Part of a tuple. The sorter takes records of one size, and tuples have many.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Piece {
    /// The tuple's place on the curve, then a serial number that keeps its pieces together.
    order: [u64; 2],
    words: [u64; RECORD_WORDS],
}

pub(super) const PIECE_BYTES: usize = size_of::<Piece>();

/// The most I/Os of sorting `count` records of `size` bytes in half of the available memory.
fn sort_at_most(machine: &Machine, count: u64, size: usize) -> f64 {
    Model::new(machine.page_size(), machine.available() / 2, size).sort(count).at_most as f64
}

/// Passes the tuples to `sink` in Hilbert order, and holds a quarter of the memory meanwhile.
fn in_hilbert_order(
    tuples: &dyn Tuples,
    extent: &Rect,
    figures: &mut Figures,
    sink: &mut Sink,
) -> Result<()> {
    let (machine, per_tuple) = (tuples.machine(), tuples.width().div_ceil(RECORD_WORDS));
    let mut whole = Buffer::with_capacity(machine, per_tuple * RECORD_WORDS)?;
    let (pieces, memory) = (tuples.count() * per_tuple as u64, machine.available());
    figures.at_most += sort_at_most(machine, pieces, PIECE_BYTES);
    let order = |a: &Piece, b: &Piece| a.order.cmp(&b.order);
    let mut sorter = Sorter::new(machine, memory / 4 * 3, pieces, order)?;
    tuples.scan(&mut |tuple| {
        let place = hilbert_key(key(tuple), extent);
        for part in tuple.chunks(RECORD_WORDS) {
            let mut piece = Piece { order: [place, sorter.len()], words: [0; RECORD_WORDS] };
            piece.words[..part.len()].copy_from_slice(part);
            sorter.push(piece)?;
        }
        Ok(())
    })?;
    let mut sorted = sorter.into_sorted(memory / 4)?;
    while let Some(piece) = sorted.read()? {
        whole.extend_from_slice(&piece.words)?;
        if whole.len() >= tuples.width() {
            sink(&whole[..tuples.width()])?;
            whole.clear();
        }
    }
    Ok(())
}

/// Indexed nested loops. The caller accounts for one scan of both buckets.
pub(super) fn match_indexed(
    indexed: &dyn Tuples,
    probing: &dyn Tuples,
    reach: f64,
    figures: &mut Figures,
    matches: &mut Matches,
) -> Result<()> {
    let (machine, width) = (indexed.machine(), indexed.width());
    let mut records = StreamWriter::new(machine)?;
    let wide = if width == RECORD_WORDS {
        indexed.scan(&mut |tuple| {
            Ok(records.push(Record { rect: *key(tuple), row: tuple[RECT_WORDS] })?)
        })?;
        None
    } else {
        let (mut extent, mut file) = (Rect::EMPTY, Partitioner::new(machine, 1, width)?);
        indexed.scan(&mut |tuple| {
            extent = extent.union(key(tuple));
            Ok(())
        })?;
        in_hilbert_order(indexed, &extent, figures, &mut |tuple| {
            records.push(Record { rect: *key(tuple), row: records.len() })?;
            file.push(0, tuple)
        })?;
        figures.at_most += 2.0 * indexed.scan_at_most();
        Some(file.finish()?)
    };
    let records = records.finish()?;
    // Packing sorts the records twice and writes the leaves; the levels above cost less than that.
    let sort = sort_at_most(machine, records.len(), size_of::<Record>());
    let tree = RTree::build(&{ records }, &TreeOptions::default())?;
    figures.at_most += 4.0 * sort + 3.0 * tree.nodes() as f64;

    let mut tuple = Buffer::filled(machine, width, 0)?;
    // Each pair of a search and a node that it meets, and each fetch of a tuple, may miss.
    let (requests, fetch) = (Cell::new(0), width.div_ceil(payload(machine.page_size())) + 1);
    let searched =
        in_hilbert_order(probing, &tree.extent().unwrap_or(Rect::EMPTY), figures, &mut |probe| {
            let window = key(probe).grown(reach);
            let descend = |rect: &Rect| {
                let meets = rect.intersects(&window);
                requests.set(requests.get() + usize::from(meets));
                meets
            };
            tree.search(
                descend,
                |rect| rect.intersects(&window),
                |record| {
                    let Some(file) = &wide else { return matches(words(&record), probe) };
                    requests.set(requests.get() + fetch);
                    file.fetch(record.row, &mut tuple)?;
                    matches(&tuple, probe)
                },
            )
        });
    figures.at_most += probing.count() as f64 + requests.get() as f64;
    searched
}
