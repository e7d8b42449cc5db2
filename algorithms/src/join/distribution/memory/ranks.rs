//! Sorting the keys of points together with the bounds of queries.

use outcore_storage::{Buffer, Machine};

use super::super::form::Key;
use crate::Result;

/// The buckets of the first radix pass, and the fewest keys that are worth it.
const BUCKET_BITS: u32 = 11;
const RADIX_FROM: usize = 2048;
/// The largest bucket that gets a second pass.
const SPREAD: usize = 4096;

/// A column of keys.
pub(super) struct Keys {
    values: Buffer<f64>,
    tags: Buffer<i8>,
}

impl Keys {
    pub(super) fn new(machine: &Machine, capacity: usize) -> Result<Self> {
        let values = Buffer::with_capacity(machine, capacity)?;
        Ok(Self { values, tags: Buffer::with_capacity(machine, capacity)? })
    }

    #[inline]
    pub(super) fn extend(&mut self, keys: impl ExactSizeIterator<Item = Key>) -> Result<()> {
        let at = self.values.len();
        self.values.resize(at + keys.len(), 0.0)?;
        self.tags.resize(at + keys.len(), 0)?;
        for ((value, tag), key) in self.values[at..].iter_mut().zip(&mut self.tags[at..]).zip(keys)
        {
            (*value, *tag) = (key.value, key.tag);
        }
        Ok(())
    }
}

/// Points and bounds in order. They are numbered through, the points first.
pub(super) struct Order {
    pub(super) machine: Machine,
    pub(super) points: u32,
    /// A rough key in the high half, and the number in the low half.
    pub(super) words: Buffer<u64>,
}

impl Order {
    pub(super) fn with_capacity(machine: &Machine, capacity: usize) -> Result<Self> {
        Ok(Self {
            machine: machine.clone(),
            points: 0,
            words: Buffer::with_capacity(machine, capacity)?,
        })
    }

    /// The order of some columns, of which the first is of points.
    pub(super) fn of(machine: &Machine, parts: &[&Keys]) -> Result<Self> {
        let mut order = Self::with_capacity(machine, parts.iter().map(|of| of.values.len()).sum())?;
        order.sort(parts)?;
        Ok(order)
    }

    /// Sorts by a 32-bit image of the keys, and then by the keys themselves where that ties.
    pub(super) fn sort(&mut self, parts: &[&Keys]) -> Result<()> {
        let len = parts.iter().map(|of| of.values.len()).sum();
        self.points = parts[0].values.len() as u32;
        self.words.resize(len, 0)?;
        let rough = rough_keys(parts);
        let values = || parts.iter().flat_map(|of| of.values.iter().copied());
        let words =
            values().enumerate().map(|(at, value)| u64::from(rough(value)) << 32 | at as u64);
        let key = |word: &u64| {
            let (mut at, mut part) = (*word as u32 as usize, 0);
            while at >= parts[part].values.len() {
                (at, part) = (at - parts[part].values.len(), part + 1);
            }
            Key { value: parts[part].values[at], tag: parts[part].tags[at] }
        };
        let finish = |words: &mut [u64]| {
            for tied in words.chunk_by_mut(|a, b| a >> 32 == b >> 32).filter(|tied| tied.len() > 1)
            {
                tied.sort_unstable_by(|a, b| key(a).order(&key(b)));
            }
        };
        let sorted = &mut self.words[..];
        if len < RADIX_FROM {
            words.for_each(|word| sorted[word as u32 as usize] = word);
            sorted.sort_unstable();
            finish(sorted);
            return Ok(());
        }
        let mut next = [0u32; 1 << BUCKET_BITS];
        values().for_each(|value| next[(rough(value) >> (32 - BUCKET_BITS)) as usize] += 1);
        next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        words.for_each(|word| {
            let place = &mut next[(word >> (64 - BUCKET_BITS)) as usize];
            sorted[*place as usize] = word;
            *place += 1;
        });
        let (mut start, mut room) = (0, [0; SPREAD]);
        for end in next {
            let bucket = &mut sorted[std::mem::replace(&mut start, end as usize)..end as usize];
            sort_bucket(bucket, &mut room);
            finish(bucket);
        }
        Ok(())
    }

    /// Sorts ranks that are known already: those of points, and then those of bounds.
    pub(super) fn sort_ranks(
        &mut self,
        points: &[u32],
        bounds: impl Iterator<Item = u32>,
    ) -> Result<()> {
        self.points = points.len() as u32;
        self.words.clear();
        let keys = points.iter().map(|rank| 2 * rank + 1).chain(bounds.map(|bound| 2 * bound));
        keys.zip(0..).try_for_each(|(key, at)| self.words.push(u64::from(key) << 32 | at))?;
        self.words.sort_unstable();
        Ok(())
    }

    /// For each point and bound, how many points come before it.
    pub(super) fn ranks(&self) -> Result<Buffer<u32>> {
        let (mut ranks, mut before) = (Buffer::filled(&self.machine, self.words.len(), 0)?, 0);
        let slots = &mut ranks[..];
        for &word in self.words.iter() {
            slots[word as u32 as usize] = before;
            before += u32::from((word as u32) < self.points);
        }
        Ok(ranks)
    }
}

/// Sorts words that agree in their first bits. If there are some hundreds, a second radix pass
/// leaves so little disorder that insertion is fastest.
fn sort_bucket(words: &mut [u64], room: &mut [u64; SPREAD]) {
    if !(64..=SPREAD).contains(&words.len()) {
        return words.sort_unstable();
    }
    let bits = words.len().ilog2() + 1;
    let digit = |word: u64| (word << BUCKET_BITS >> (64 - bits)) as usize;
    let next = &mut [0u16; 2 * SPREAD][..1 << bits];
    words.iter().for_each(|&word| next[digit(word)] += 1);
    if next.iter().max() > Some(&32) {
        return words.sort_unstable();
    }
    next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    for &word in words.iter() {
        room[usize::from(next[digit(word)])] = word;
        next[digit(word)] += 1;
    }
    for (mut at, &word) in room[..words.len()].iter().enumerate() {
        while at > 0 && words[at - 1] > word {
            words[at] = words[at - 1];
            at -= 1;
        }
        words[at] = word;
    }
}

/// A function that never decreases, and spreads all but the outliers among the keys over 32 bits.
fn rough_keys(parts: &[&Keys]) -> impl Fn(f64) -> u32 + Copy + use<> {
    const SAMPLE: usize = 64;
    let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
    for Keys { values, .. } in parts {
        let mut sample: [f64; SAMPLE] =
            std::array::from_fn(|at| values[at * values.len() / SAMPLE]);
        sample.sort_unstable_by(f64::total_cmp);
        // Eighths cannot overflow below.
        (low, high) = (low.min(sample[1] / 8.0), high.max(sample[SAMPLE - 2] / 8.0));
    }
    let margin = (high - low) / 4.0;
    let (start, scale) = (low - margin, (4_294_967_296.0 / (6.0 * margin)).min(f64::MAX));
    move |value| ((value * 0.125 - start) * scale) as u32
}
