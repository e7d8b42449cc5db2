//! The three decisions of the R*-tree (Beckmann, Kriegel, Schneider and Seeger 1990, §4), on
//! slices and free of I/O: where to descend, how to split, and what to reinsert.
//!
//! Where the paper's criteria all tie, as they do for points on a line, the margin decides.

use std::cmp::Ordering;

use outcore_theory::{Axis, Rect};

use super::Bounded;

/// Lengths are capped here, so that no sum or difference of areas is infinite or NaN.
const LONGEST: f64 = 1e150;
/// How many entries, those of least area enlargement, are tested for overlap: the paper's p.
const CANDIDATES: usize = 32;

// Coordinates are never NaN, and these compile to one instruction, unlike `f64::min`.
#[inline]
fn least(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline]
fn most(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline]
pub(super) fn union(a: &Rect, b: &Rect) -> Rect {
    let (xmin, ymin) = (least(a.xmin, b.xmin), least(a.ymin, b.ymin));
    Rect::new(xmin, ymin, most(a.xmax, b.xmax), most(a.ymax, b.ymax))
}

#[inline]
fn area(rect: &Rect) -> f64 {
    least(rect.xmax - rect.xmin, LONGEST) * least(rect.ymax - rect.ymin, LONGEST)
}

#[inline]
fn margin(rect: &Rect) -> f64 {
    least(rect.xmax - rect.xmin, LONGEST) + least(rect.ymax - rect.ymin, LONGEST)
}

#[inline]
fn overlap(a: &Rect, b: &Rect) -> f64 {
    let width = least(a.xmax, b.xmax) - most(a.xmin, b.xmin);
    let height = least(a.ymax, b.ymax) - most(a.ymin, b.ymin);
    least(most(width, 0.0), LONGEST) * least(most(height, 0.0), LONGEST)
}

/// The `N` entries that `new` enlarges least, best first, and how many there are.
#[inline]
fn least_enlarged<const N: usize, T: Bounded>(
    entries: &[T],
    new: &Rect,
) -> ([([f64; 3], usize); N], usize) {
    let (mut best, mut len) = ([([f64::INFINITY; 3], 0); N], 0);
    for (slot, entry) in entries.iter().enumerate() {
        let (rect, grown) = (entry.rect(), union(entry.rect(), new));
        let enlargement = area(&grown) - area(rect);
        if enlargement > best[N - 1].0[0] {
            continue;
        }
        let cost = [enlargement, area(rect), margin(&grown) - margin(rect)];
        if cost < best[N - 1].0 {
            len = N.min(len + 1);
            let mut at = len - 1;
            while at > 0 && cost < best[at - 1].0 {
                best[at] = best[at - 1];
                at -= 1;
            }
            best[at] = (cost, slot);
        }
    }
    (best, len)
}

/// ChooseSubtree: which of `entries`, at least one, should take `new`. Entries that point to
/// leaves are judged by the overlap that they gain, others by the area.
pub(crate) fn choose_subtree<T: Bounded>(entries: &[T], new: &Rect, above_leaves: bool) -> usize {
    let ([(_, first)], _) = least_enlarged::<1, T>(entries, new);
    if !above_leaves || entries[first].rect().contains(new) {
        return first;
    }
    // No term is negative, so a sum may stop once it has lost.
    let gained_overlap = |slot: usize, limit: f64| {
        let (rect, grown) = (entries[slot].rect(), union(entries[slot].rect(), new));
        let mut sum = 0.0;
        for (at, other) in entries.iter().map(T::rect).enumerate() {
            if grown.intersects(other) && at != slot {
                sum += overlap(&grown, other) - overlap(rect, other);
                if sum >= limit {
                    break;
                }
            }
        }
        sum
    };
    let mut best = (gained_overlap(first, f64::INFINITY), first);
    if best.0 > 0.0 {
        let (candidates, len) = least_enlarged::<CANDIDATES, T>(entries, new);
        for &(_, slot) in candidates[..len].iter().skip(1) {
            let gain = gained_overlap(slot, best.0);
            if gain < best.0 {
                best = (gain, slot);
            }
            if best.0 == 0.0 {
                break;
            }
        }
    }
    best.1
}

/// Reorders `items` and says where to cut them, with at least `minimum` ≥ 1 on either side.
/// `scratch` is at least as long as `items`, and its content does not matter.
pub(crate) fn split<T: Bounded>(items: &mut [T], minimum: usize, scratch: &mut [Rect]) -> usize {
    let len = items.len();
    let mut judge = |axis| {
        let (mut margins, mut best) = (0.0, ([f64::INFINITY; 3], false, len / 2));
        for by_high in [false, true] {
            sort_along(items, axis, by_high);
            let mut tail = Rect::EMPTY;
            for at in (minimum..len).rev() {
                tail = union(&tail, items[at].rect());
                scratch[at] = tail;
            }
            let mut head = super::cover(&items[..minimum - 1]);
            for cut in minimum..=len - minimum {
                head = union(&head, items[cut - 1].rect());
                let tail = &scratch[cut];
                margins += margin(&head) + margin(tail);
                let imbalance = len.abs_diff(2 * cut) as f64;
                let cost = [overlap(&head, tail), area(&head) + area(tail), imbalance];
                if cost < best.0 {
                    best = (cost, by_high, cut);
                }
            }
        }
        (margins, axis, best.1, best.2)
    };
    let (x, y) = (judge(Axis::X), judge(Axis::Y));
    let (_, axis, by_high, cut) = if x.0 <= y.0 { x } else { y };
    sort_along(items, axis, by_high);
    cut
}

/// The order is total on rectangles, so sorting again gives the same groups.
fn sort_along<T: Bounded>(items: &mut [T], axis: Axis, by_high: bool) {
    let edges = |item: &T, axis| {
        let (lo, hi) = (item.rect().lo(axis), item.rect().hi(axis));
        if by_high { (hi, lo) } else { (lo, hi) }
    };
    let compare = |a: &T, b: &T, axis| -> Ordering {
        let (a, b) = (edges(a, axis), edges(b, axis));
        a.0.total_cmp(&b.0).then_with(|| a.1.total_cmp(&b.1))
    };
    items.sort_unstable_by(|a, b| compare(a, b, axis).then_with(|| compare(a, b, axis.other())));
}

/// Forced reinsertion: reorders the `items` of an overfull node and says how many stay. The rest
/// are the 30% farthest from the centre, in the order of "close reinsert", the nearest first.
pub(crate) fn pick_reinserts<T: Bounded>(items: &mut [T]) -> usize {
    let all = super::cover(items);
    let distance = |item: &T| {
        let on = |axis| least((item.rect().center(axis) - all.center(axis)).abs(), LONGEST);
        on(Axis::X) * on(Axis::X) + on(Axis::Y) * on(Axis::Y)
    };
    let nearer = |a: &T, b: &T| distance(a).total_cmp(&distance(b));
    let staying = items.len() - ((items.len() - 1) * 3 / 10).max(1);
    items.select_nth_unstable_by(staying, nearer).2.sort_unstable_by(nearer);
    staying
}
