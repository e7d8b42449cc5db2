//! The two kinds of number in which a polynomial is evaluated.

use std::ops::{Add, Mul, Sub};

/// What a polynomial needs. [`Rounded`] and `Dyadic` have it.
pub(super) trait Number:
    Clone + From<f64> + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
}

impl<T: Clone + From<f64> + Add<Output = T> + Sub<Output = T> + Mul<Output = T>> Number for T {}

/// The sign of `polynomial(arguments)`, which is generic in its [`Number`].
macro_rules! sign {
    ($polynomial:ident($($argument:expr),*)) => {
        $polynomial::<$crate::exact::number::Rounded>($($argument),*).sign().unwrap_or_else(|| {
            $polynomial::<outcore_theory::dyadic::Dyadic>($($argument),*).sign()
        })
    };
}

pub(super) use sign;

/// A double, and how far the true value can be from it. Overflow makes that infinite or NaN.
#[derive(Clone, Copy)]
pub(super) struct Rounded {
    value: f64,
    error: f64,
}

impl Rounded {
    /// `value`, which has just been rounded, from operands that carried an error of `carried`.
    #[inline]
    fn new(value: f64, carried: f64) -> Self {
        Self { value, error: carried + value.abs() * (f64::EPSILON / 2.0) }
    }

    /// The sign, if it is certain.
    #[inline]
    pub(super) fn sign(self) -> Option<i8> {
        // The error was itself rounded, by far less than half.
        (self.value.abs() > 2.0 * self.error).then_some(if self.value > 0.0 { 1 } else { -1 })
    }
}

impl From<f64> for Rounded {
    #[inline]
    fn from(value: f64) -> Self {
        Self { value, error: 0.0 }
    }
}

impl Add for Rounded {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.value + other.value, self.error + other.error)
    }
}

impl Sub for Rounded {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self::new(self.value - other.value, self.error + other.error)
    }
}

impl Mul for Rounded {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        let carried =
            (self.value.abs() + self.error) * other.error + other.value.abs() * self.error;
        // The last term is more than the product and its error can lose to underflow.
        Self::new(self.value * other.value, carried + f64::MIN_POSITIVE)
    }
}
