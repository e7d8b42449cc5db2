//! The forward plane sweep of two lists in memory (Brinkhoff, Kriegel and Seeger 1993).
//!
//! The rectangle with the least xmin of both lists is tested against those of the other list that
//! begin before it ends, and then leaves. No structure is kept along the line.

use outcore_theory::Rect;

use crate::Result;

/// Visits, in sweep order, the pairs that are at most `reach` apart on both axes: with a reach of
/// 0, those that intersect. Each list is sorted by xmin, and comes with the way to an item's
/// rectangle. The pairs tested are added to `tested`.
#[inline]
pub(super) fn sweep<A, B>(
    (mut a, rect_a): (&[A], impl Fn(&A) -> Rect),
    (mut b, rect_b): (&[B], impl Fn(&B) -> Rect),
    reach: f64,
    tested: &mut u64,
    mut visit: impl FnMut(&A, &B) -> Result<()>,
) -> Result<()> {
    while let (Some(first_a), Some(first_b)) = (a.first(), b.first()) {
        let (own_a, own_b) = (rect_a(first_a), rect_b(first_b));
        if own_a.xmin <= own_b.xmin {
            scan(&own_a, b, &rect_b, reach, tested, |other| visit(first_a, other))?;
            a = &a[1..];
        } else {
            scan(&own_b, a, &rect_a, reach, tested, |other| visit(other, first_b))?;
            b = &b[1..];
        }
    }
    Ok(())
}

/// Whether `other`, and so all that follows it in xmin order, begins out of `own`'s reach. This
/// subtracts as [`Rect::gap`] does, so the two round alike.
#[inline]
pub(super) fn is_beyond(own: &Rect, other: &Rect, reach: f64) -> bool {
    other.xmin - own.xmax > reach
}

#[inline]
fn scan<T>(
    own: &Rect,
    ahead: &[T],
    rect: impl Fn(&T) -> Rect,
    reach: f64,
    tested: &mut u64,
    mut visit: impl FnMut(&T) -> Result<()>,
) -> Result<()> {
    for item in ahead {
        let other = rect(item);
        *tested += 1;
        if is_beyond(own, &other, reach) {
            break;
        }
        if (other.ymin - own.ymax <= reach) & (own.ymin - other.ymax <= reach) {
            visit(item)?;
        }
    }
    Ok(())
}
