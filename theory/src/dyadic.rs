//! Sums and products of doubles, without rounding.

use std::ops::{Add, Mul, Neg, Sub};

use num_bigint::{BigInt, Sign};

/// The bits of a double's fraction.
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// The least positive double is 2 to this power.
const LEAST_EXPONENT: i32 = f64::MIN_EXP - f64::MANTISSA_DIGITS as i32;

/// An integer of any size times a power of two.
#[derive(Clone, Debug)]
pub struct Dyadic {
    integer: BigInt,
    exponent: i32,
}

impl Dyadic {
    /// -1, 0 or 1.
    pub fn sign(&self) -> i8 {
        match self.integer.sign() {
            Sign::Minus => -1,
            Sign::NoSign => 0,
            Sign::Plus => 1,
        }
    }

    /// Its value in units of 2 to the power `exponent`, which is at most its own.
    fn in_units(self, exponent: i32) -> BigInt {
        self.integer << self.exponent.abs_diff(exponent)
    }
}

impl From<f64> for Dyadic {
    /// Infinity and NaN become numbers beyond the largest double.
    fn from(value: f64) -> Self {
        let bits = value.abs().to_bits();
        let biased = (bits >> FRACTION_BITS) as i32;
        let fraction = bits & ((1 << FRACTION_BITS) - 1);
        let mantissa = if biased == 0 { fraction } else { fraction | 1 << FRACTION_BITS };
        if mantissa == 0 {
            return Self { integer: BigInt::ZERO, exponent: 0 };
        }
        let zeros = mantissa.trailing_zeros();
        let exponent = LEAST_EXPONENT + (biased - 1).max(0) + zeros as i32;
        let size = Self { integer: (mantissa >> zeros).into(), exponent };
        if value < 0.0 { -size } else { size }
    }
}

impl Neg for Dyadic {
    type Output = Self;

    fn neg(self) -> Self {
        Self { integer: -self.integer, ..self }
    }
}

impl Add for Dyadic {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let exponent = self.exponent.min(other.exponent);
        Self { integer: self.in_units(exponent) + other.in_units(exponent), exponent }
    }
}

impl Sub for Dyadic {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Dyadic {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self { integer: self.integer * other.integer, exponent: self.exponent + other.exponent }
    }
}
