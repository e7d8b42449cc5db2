//! The ways to say which record comes first.

use std::cmp::Ordering;

/// A total order on records: [`Natural`], [`ByKey`], or any function that compares two of them.
pub trait Order<T> {
    /// Whether `a` comes before `b`, after it, or ties with it.
    fn compare(&self, a: &T, b: &T) -> Ordering;
}

impl<T, F: Fn(&T, &T) -> Ordering> Order<T> for F {
    #[inline]
    fn compare(&self, a: &T, b: &T) -> Ordering {
        self(a, b)
    }
}

/// The records' own order, that of [`Ord`].
#[derive(Clone, Copy, Debug)]
pub struct Natural;

impl<T: Ord> Order<T> for Natural {
    #[inline]
    fn compare(&self, a: &T, b: &T) -> Ordering {
        a.cmp(b)
    }
}

/// The order of the keys that a function gives the records. It is called at each comparison.
#[derive(Clone, Copy, Debug)]
pub struct ByKey<F>(pub F);

impl<T, K: Ord, F: Fn(&T) -> K> Order<T> for ByKey<F> {
    #[inline]
    fn compare(&self, a: &T, b: &T) -> Ordering {
        self.0(a).cmp(&self.0(b))
    }
}
