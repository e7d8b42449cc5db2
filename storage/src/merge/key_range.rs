//! Merging sorted slices in memory, in parts that threads can take.

use std::hint::select_unpredictable;

use crate::Order;

/// The records of sorted slices within a range of keys, and the place of their merge.
pub(super) struct KeyRange<'a, T> {
    inputs: Vec<&'a [T]>,
    output: &'a mut [T],
    /// As long as the output.
    scratch: &'a mut [T],
}

impl<'a, T: Copy> KeyRange<'a, T> {
    /// All keys. `space` has room for all records twice, and gets their merge at its start.
    pub(super) fn whole(inputs: Vec<&'a [T]>, space: &'a mut [T]) -> Self {
        let len = total_len(&inputs);
        let (output, scratch) = space[..2 * len].split_at_mut(len);
        Self { inputs, output, scratch }
    }

    /// Cuts it into `count` ranges, at keys that divide the longest input evenly.
    pub(super) fn cut(mut self, count: usize, order: &impl Order<T>) -> Vec<Self> {
        let longest = self.inputs.iter().copied().max_by_key(|input| input.len());
        let longest = longest.unwrap_or_default();
        let mut ranges = Vec::with_capacity(count);
        for cut in 1..count {
            ranges.push(self.take_before(&longest[cut * longest.len() / count], order));
        }
        ranges.push(self);
        ranges
    }

    fn take_before(&mut self, key: &T, order: &impl Order<T>) -> Self {
        let take_front = |input: &mut &'a [T]| {
            let len = input.partition_point(|record| order.compare(record, key).is_lt());
            let (front, rest) = input.split_at(len);
            *input = rest;
            front
        };
        let inputs: Vec<_> = self.inputs.iter_mut().map(take_front).collect();
        let len = total_len(&inputs);
        let take_space = |space: &mut &'a mut [T]| {
            let (front, rest) = std::mem::take(space).split_at_mut(len);
            *space = rest;
            front
        };
        Self {
            inputs,
            output: take_space(&mut self.output),
            scratch: take_space(&mut self.scratch),
        }
    }

    pub(super) fn merge(mut self, order: &impl Order<T>) {
        self.inputs.retain(|input| !input.is_empty());
        match self.inputs[..] {
            [] => {}
            [only] => self.output.copy_from_slice(only),
            _ => _ = merge_all(&self.inputs, self.output, self.scratch, order),
        }
    }
}

fn total_len<T>(inputs: &[&[T]]) -> usize {
    inputs.iter().map(|input| input.len()).sum()
}

/// Merges two at a time. That moves each of k inputs log₂ k times, but within the processor's
/// cache, and is faster than a tournament, whose comparisons must wait for one another.
/// The result is in `output`, unless there is only one input.
fn merge_all<'a, T: Copy>(
    inputs: &[&'a [T]],
    output: &'a mut [T],
    scratch: &mut [T],
    order: &impl Order<T>,
) -> &'a [T] {
    if let [only] = inputs {
        return only;
    }
    let (left, right) = inputs.split_at(inputs.len() / 2);
    let (left_output, right_output) = output.split_at_mut(total_len(left));
    let (left_scratch, right_scratch) = scratch.split_at_mut(total_len(left));
    let left = merge_all(left, left_scratch, left_output, order);
    let right = merge_all(right, right_scratch, right_output, order);
    merge_two(left, right, output, order);
    output
}

/// Works from both ends, which gives the processor two things to do at once, and without branches.
fn merge_two<T: Copy>(mut a: &[T], mut b: &[T], mut output: &mut [T], order: &impl Order<T>) {
    loop {
        // In so many steps the ends cannot meet, whatever the order says.
        let steps = a.len().min(b.len()) / 2;
        if steps == 0 {
            break;
        }
        let (front, rest) = std::mem::take(&mut output).split_at_mut(steps);
        let (rest, back) = rest.split_at_mut(rest.len() - steps);
        let mut in_a = 0..a.len();
        let mut in_b = 0..b.len();
        for (least, greatest) in front.iter_mut().zip(back.iter_mut().rev()) {
            let is_b = order.compare(&b[in_b.start], &a[in_a.start]).is_lt();
            *least = *select_unpredictable(is_b, &b[in_b.start], &a[in_a.start]);
            in_a.start += usize::from(!is_b);
            in_b.start += usize::from(is_b);

            let is_a = order.compare(&b[in_b.end - 1], &a[in_a.end - 1]).is_lt();
            *greatest = *select_unpredictable(is_a, &a[in_a.end - 1], &b[in_b.end - 1]);
            in_a.end -= usize::from(is_a);
            in_b.end -= usize::from(!is_a);
        }
        a = &a[in_a];
        b = &b[in_b];
        output = rest;
    }
    let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    let Some(last) = short.first() else { return output.copy_from_slice(long) };
    let at = long.partition_point(|record| order.compare(record, last).is_lt());
    output[..at].copy_from_slice(&long[..at]);
    output[at] = *last;
    output[at + 1..].copy_from_slice(&long[at..]);
}
