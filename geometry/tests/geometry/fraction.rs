//! Rational numbers for the oracle. They are never reduced, which would take longer.

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Sub};

use num_bigint::BigInt;

/// The denominator is positive.
#[derive(Clone, Debug)]
pub(crate) struct Fraction(BigInt, BigInt);

/// An odd integer or zero, and the power of two that it is multiplied by to give `value`.
pub(crate) fn decompose(mut value: f64) -> (i64, i32) {
    let mut exponent = 0;
    while value.fract() != 0.0 {
        value *= 2.0;
        exponent -= 1;
    }
    while value != 0.0 && (value / 2.0).fract() == 0.0 {
        value /= 2.0;
        exponent += 1;
    }
    (value as i64, exponent)
}

impl Fraction {
    pub(crate) fn whole(number: i64) -> Self {
        Self(number.into(), 1.into())
    }

    /// `value` in units of 2 to the power `unit`.
    pub(crate) fn of(value: f64, unit: i32) -> Self {
        let (odd, exponent) = decompose(value);
        let shift = if odd == 0 { 0 } else { exponent - unit };
        Self(BigInt::from(odd) << shift.max(0), BigInt::from(1) << (-shift).max(0))
    }

    pub(crate) fn middle(&self, other: &Self) -> Self {
        &(self + other) / &Self::whole(2)
    }
}

impl Add for &Fraction {
    type Output = Fraction;

    fn add(self, other: Self) -> Fraction {
        if self.1 == other.1 {
            return Fraction(&self.0 + &other.0, self.1.clone());
        }
        Fraction(&self.0 * &other.1 + &other.0 * &self.1, &self.1 * &other.1)
    }
}

impl Sub for &Fraction {
    type Output = Fraction;

    fn sub(self, other: Self) -> Fraction {
        self + &Fraction(-&other.0, other.1.clone())
    }
}

impl Mul for &Fraction {
    type Output = Fraction;

    fn mul(self, other: Self) -> Fraction {
        Fraction(&self.0 * &other.0, &self.1 * &other.1)
    }
}

impl Div for &Fraction {
    type Output = Fraction;

    fn div(self, other: Self) -> Fraction {
        let numerator = &self.0 * &other.1;
        let denominator = &self.1 * &other.0;
        match denominator.cmp(&BigInt::ZERO) {
            Ordering::Greater => Fraction(numerator, denominator),
            Ordering::Less => Fraction(-numerator, -denominator),
            Ordering::Equal => panic!("division by zero"),
        }
    }
}

impl Ord for Fraction {
    fn cmp(&self, other: &Self) -> Ordering {
        if self.1 == other.1 {
            return self.0.cmp(&other.0);
        }
        (&self.0 * &other.1).cmp(&(&other.0 * &self.1))
    }
}

impl PartialOrd for Fraction {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Fraction {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Fraction {}
