//! Dominance on three keys: with the points in the order of x, a query looks at a window of them.

use std::ops::Range;

use outcore_storage::{Buffer, Machine};

use super::kernel::{self, LANES, vectorised};
use super::ranks::Order;
use super::{Answers, both, plane};
use crate::Result;

/// The longest window that is scanned, for counting, for listing and for summing weights. A scan
/// of this length takes about as long as the sweeps that would replace it.
const SCAN_LIMITS: [u32; 3] = [8192, 4096, 512];
/// Queries whose windows end within 2^this points of each other are neighbours in memory.
const NEIGHBOURS: u32 = 9;

#[derive(Clone, Copy, Default)]
struct Probe {
    from: u32,
    to: u32,
    /// On u and t.
    bounds: [u32; 2],
    query: u32,
    count: u32,
}

impl Probe {
    /// What is scanned: all of a short window, and of a long one what lies outside whole blocks.
    #[inline]
    fn scanned(&self, limit: u32) -> [Range<usize>; 2] {
        let (Self { from, to, .. }, block) = (*self, block(limit));
        let parts = if to - from <= limit {
            [from..to, 0..0]
        } else {
            [from..from.next_multiple_of(block), to / block * block..to]
        };
        parts.map(|part| part.start as usize..part.end as usize)
    }
}

/// The points in the smallest block that gets a sweep.
fn block(limit: u32) -> u32 {
    limit / 4
}

/// The points in the order of x.
struct Points {
    u: Buffer<u32>,
    t: Buffer<u32>,
    numbers: Buffer<u32>,
}

impl Points {
    #[inline(always)]
    fn ranks(&self, window: Range<usize>) -> [&[u32]; 2] {
        [&self.u[window.clone()], &self.t[window]]
    }
}

pub(super) struct Windows {
    machine: Machine,
    points: Points,
    probes: Buffer<Probe>,
}

impl Windows {
    /// From the ranks of `len` points and then of the bounds; `x` may end with those of the floors.
    pub(super) fn new(
        machine: &Machine,
        len: usize,
        [x, u, t]: [&[u32]; 3],
        threads: usize,
    ) -> Result<Self> {
        let arrange_points = || {
            let column = || Buffer::filled(machine, len, 0);
            let mut points = Points { u: column()?, t: column()?, numbers: column()? };
            for (at, &place) in x[..len].iter().enumerate() {
                let place = place as usize;
                (points.u[place], points.t[place], points.numbers[place]) =
                    (u[at], t[at], at as u32);
            }
            // For each bound on u, the least window that holds all points below it.
            let mut hulls = Buffer::filled(machine, len + 1, [u32::MAX, 0])?;
            for (place, &rank) in (0..).zip(points.u.iter()) {
                hulls[rank as usize + 1] = [place, place + 1];
            }
            for at in 1..=len {
                hulls[at] =
                    [hulls[at][0].min(hulls[at - 1][0]), hulls[at][1].max(hulls[at - 1][1])];
            }
            Ok((points, hulls))
        };
        let arrange_queries = || {
            let (ends, floors) = x[len..].split_at(u.len() - len);
            let mut next = Buffer::filled(machine, (len >> NEIGHBOURS) + 1, 0u32)?;
            ends.iter().for_each(|&to| next[(to >> NEIGHBOURS) as usize] += 1);
            next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
            let mut probes = Buffer::filled(machine, ends.len(), Probe::default())?;
            for (at, &to) in ends.iter().enumerate() {
                let (from, bounds) =
                    (floors.get(at).map_or(0, |&from| from), [u[len + at], t[len + at]]);
                let place = &mut next[(to >> NEIGHBOURS) as usize];
                probes[*place as usize] = Probe { from, to, bounds, query: at as u32, count: 0 };
                *place += 1;
            }
            Ok(probes)
        };
        let ((points, hulls), mut probes) = both(threads, arrange_points, arrange_queries)?;
        for probe in probes.iter_mut() {
            let [from, to] = hulls[probe.bounds[0] as usize];
            probe.to = probe.to.min(to);
            probe.from = probe.from.max(from).min(probe.to);
        }
        Ok(Self { machine: machine.clone(), points, probes })
    }

    pub(super) fn answer(mut self, threads: usize, answers: &mut Answers) -> Result<()> {
        let limit = match answers {
            Answers::Sums { weights: [], add } => {
                self.count(SCAN_LIMITS[0], threads);
                self.probes.iter().for_each(|probe| add(probe.query, probe.count.into()));
                SCAN_LIMITS[0]
            }
            Answers::Pairs(each) => {
                self.list(SCAN_LIMITS[1], each)?;
                SCAN_LIMITS[1]
            }
            Answers::Sums { weights, add } => {
                self.list(SCAN_LIMITS[2], |point, query| {
                    add(query, weights[point as usize]);
                    Ok(())
                })?;
                SCAN_LIMITS[2]
            }
        };
        self.probes.retain(|probe| probe.to - probe.from > limit);
        self.sweep_blocks(block(limit), answers)
    }

    fn count(&mut self, limit: u32, threads: usize) {
        let points = &self.points;
        let count = |probes: &mut [Probe]| {
            vectorised(
                #[inline(always)]
                || {
                    for probe in probes {
                        for window in probe.scanned(limit) {
                            probe.count += kernel::count(points.ranks(window), probe.bounds);
                        }
                    }
                },
            );
        };
        let share = self.probes.len().div_ceil(threads);
        let (own, others) = self.probes.split_at_mut(share);
        std::thread::scope(|scope| {
            others.chunks_mut(share).for_each(|probes| drop(scope.spawn(|| count(probes))));
            count(own);
        });
    }

    fn list(&self, limit: u32, mut each: impl FnMut(u32, u32) -> Result<()>) -> Result<()> {
        vectorised(
            #[inline(always)]
            || {
                for probe in self.probes.iter() {
                    for window in probe.scanned(limit) {
                        for start in window.clone().step_by(LANES) {
                            // A whole chunk has a length that the compiler knows.
                            let mut mask = if start + LANES <= self.points.u.len() {
                                kernel::matches(
                                    self.points.ranks(start..start + LANES),
                                    probe.bounds,
                                )
                            } else {
                                kernel::matches(self.points.ranks(start..window.end), probe.bounds)
                            };
                            mask &= u32::MAX >> (start + LANES).saturating_sub(window.end);
                            while mask != 0 {
                                let place = start + mask.trailing_zeros() as usize;
                                each(self.points.numbers[place], probe.query)?;
                                mask &= mask - 1;
                            }
                        }
                    }
                }
                Ok(())
            },
        )
    }

    /// Covers each window with aligned blocks of `size` points times a power of two, at most two of
    /// a size, and sweeps each block with all its queries at once.
    fn sweep_blocks(self, size: u32, answers: &mut Answers) -> Result<()> {
        let Self { machine, points, mut probes } = self;
        if probes.is_empty() {
            return Ok(());
        }
        for probe in probes.iter_mut() {
            (probe.from, probe.to) = (probe.from.div_ceil(size), probe.to / size);
        }
        let mut visits: Buffer<[u32; 2]> = Buffer::with_capacity(&machine, 2 * probes.len())?;
        let mut order = Order::with_capacity(&machine, points.u.len() + probes.len())?;
        let mut size = size as usize;
        while !probes.is_empty() {
            visits.clear();
            for (at, probe) in (0..).zip(probes.iter_mut()) {
                if probe.from % 2 == 1 {
                    visits.push([probe.from, at])?;
                }
                if probe.to % 2 == 1 {
                    visits.push([probe.to - 1, at])?;
                }
                (probe.from, probe.to) = (probe.from.div_ceil(2), probe.to / 2);
            }
            visits.sort_unstable_by_key(|visit| visit[0]);
            for visits in visits.chunk_by(|a, b| a[0] == b[0]) {
                let start = visits[0][0] as usize * size;
                let [u, t] = points.ranks(start..start + size);
                let probe = |at: usize| &probes[visits[at][1] as usize];
                let bounds = |key: usize| (0..visits.len()).map(move |at| probe(at).bounds[key]);
                order.sort_ranks(u, bounds(0))?;
                let ranks = order.ranks()?;
                order.sort_ranks(t, bounds(1))?;
                let point = |at| points.numbers[start + at as usize];
                plane::sweep(&order, &ranks, point, |at| probe(at as usize).query, answers)?;
            }
            probes.retain(|probe| probe.from < probe.to);
            size *= 2;
        }
        Ok(())
    }
}
