//! Dominance on two keys, by one sweep.

use outcore_storage::Buffer;

use super::Answers;
use super::ranks::Order;
use crate::Result;

const AHEAD: usize = 64;

/// Matches each query with the points that come before it in `order` and have a lower rank.
/// `point` and `query` turn the numbers here, each from 0, into those of the answers.
pub(super) fn sweep(
    order: &Order,
    ranks: &[u32],
    point: impl Fn(u32) -> u32,
    query: impl Fn(u32) -> u32,
    answers: &mut Answers,
) -> Result<()> {
    let (machine, points) = (&order.machine, order.points);
    // Ranks are fetched a few at a time, so that their cache misses overlap.
    let events = order.words.chunks(AHEAD).flat_map(|words| {
        let mut events = [(0, 0); AHEAD];
        for (event, &word) in events.iter_mut().zip(words) {
            *event = (word as u32, ranks[word as u32 as usize]);
        }
        events.into_iter().take(words.len()).map(|(at, rank)| (at, rank as usize))
    });
    match answers {
        Answers::Sums { weights: [], add } => {
            // A tree over words of bits stays in the cache where one over points would not.
            let mut bits = Buffer::filled(machine, points as usize / 64 + 1, 0u64)?;
            let mut tree = Buffer::filled(machine, bits.len(), 0u32)?;
            for (at, rank) in events {
                if at < points {
                    bits[rank / 64] |= 1 << (rank % 64);
                    covering(rank / 64, tree.len()).for_each(|node| tree[node] += 1);
                } else {
                    let near = (bits[rank / 64] & ((1 << (rank % 64)) - 1)).count_ones();
                    let far: u32 = below(rank / 64).map(|node| tree[node]).sum();
                    add(query(at - points), (near + far).into());
                }
            }
        }
        Answers::Sums { weights, add } => {
            let mut tree = Buffer::filled(machine, points as usize, 0u128)?;
            for (at, rank) in events {
                if at < points {
                    let weight = weights[point(at) as usize];
                    for node in covering(rank, tree.len()) {
                        tree[node] = tree[node].saturating_add(weight);
                    }
                } else {
                    let sum = below(rank).map(|node| tree[node]).fold(0, u128::saturating_add);
                    add(query(at - points), sum);
                }
            }
        }
        Answers::Pairs(each) => {
            // Backwards, points only leave, so a ring in the order of their ranks will do. Each
            // link has its neighbours and its point; the last is the ring's head.
            let mut ring = Buffer::filled(machine, points as usize + 1, [points - 1, 0, 0])?;
            for (at, &rank) in (0..points).zip(ranks) {
                ring[rank as usize] = [rank.checked_sub(1).unwrap_or(points), rank + 1, point(at)];
            }
            for (at, rank) in events.rev() {
                if at < points {
                    let [before, after, _] = ring[rank];
                    (ring[before as usize][1], ring[after as usize][0]) = (after, before);
                } else {
                    let (query, mut next) = (query(at - points), ring[points as usize][1] as usize);
                    while next < rank {
                        each(ring[next][2], query)?;
                        next = ring[next][1] as usize;
                    }
                }
            }
        }
    }
    Ok(())
}

/// The nodes of a Fenwick tree of `len` places that cover place `at`.
#[inline]
fn covering(at: usize, len: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(at), |node| Some(node | (node + 1))).take_while(move |&at| at < len)
}

/// The nodes that together cover the places below `end`.
#[inline]
fn below(end: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(end.checked_sub(1), |node| (node & (node + 1)).checked_sub(1))
}
