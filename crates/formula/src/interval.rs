//! Interval arithmetic (Moore, *Interval Analysis*), without outward rounding.
//!
//! An operation's result holds its values wherever it is defined on its operands.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::{Add, Mul, Neg};

use crate::operation::Unary;

/// The numbers from `low` to `high`, either of which may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Interval {
    pub(crate) const EMPTY: Self = Self::new(f64::INFINITY, f64::NEG_INFINITY);
    pub(crate) const ZERO: Self = Self::new(0.0, 0.0);
    const ALL: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);

    pub(crate) const fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    /// The least interval that holds those of the `values` that are not NaN.
    pub(crate) fn around(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self::EMPTY, |all, value| all.hull(Self::new(value, value)))
    }

    pub(crate) fn hull(self, other: Self) -> Self {
        let low = if other.low < self.low { other.low } else { self.low };
        let high = if other.high > self.high { other.high } else { self.high };
        Self::new(low, high)
    }

    pub(crate) fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub(crate) fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub(crate) fn width(self) -> f64 {
        if self.low < self.high { self.high - self.low } else { 0.0 }
    }

    pub(crate) fn abs(self) -> Self {
        Self::new(self.low.max(-self.high).max(0.0), self.high.max(-self.low))
    }

    pub(crate) fn scaled(self, factor: f64) -> Self {
        let (a, b) = (product(factor, self.low), product(factor, self.high));
        if factor < 0.0 { Self::new(b, a) } else { Self::new(a, b) }
    }

    pub(crate) fn square(self) -> Self {
        let Self { low, high } = self.abs();
        Self::new(low * low, high * high)
    }

    pub(crate) fn reciprocal(self) -> Self {
        if !self.contains(0.0) {
            return Self::new(self.high.recip(), self.low.recip());
        }
        match (self.low < 0.0, self.high > 0.0) {
            (false, true) => Self::new(self.high.recip(), f64::INFINITY),
            (true, false) => Self::new(f64::NEG_INFINITY, self.low.recip()),
            _ => Self::ALL,
        }
    }

    pub(crate) fn pow(self, exponent: Self) -> Self {
        let of_positive =
            |base: Self| base.clipped(0.0, f64::INFINITY).corners(exponent, |a, b| a.abs().powf(b));
        // A negative base has only whole powers.
        if self.low >= 0.0 || exponent.low.ceil() > exponent.high {
            return of_positive(self);
        }
        let size = of_positive(-self);
        let of_negative = match exponent.low % 2.0 {
            _ if exponent.width() > 0.0 => size.hull(-size),
            0.0 => size,
            _ => -size,
        };
        of_positive(self).hull(of_negative)
    }

    /// The angles of the points `(x, self)`.
    pub(crate) fn atan2(self, x: Self) -> Self {
        let meets_cut = self.low < 0.0 && self.high >= 0.0 && x.low <= 0.0;
        if meets_cut { Self::new(-PI, PI) } else { self.corners(x, f64::atan2) }
    }

    pub(crate) fn unary(self, operation: Unary) -> Self {
        use Unary::*;
        let monotone = match operation {
            Abs => return self.abs(),
            Sin => return self.wave(f64::sin, FRAC_PI_2),
            Cos => return self.wave(f64::cos, 0.0),
            Tan if self.meets(FRAC_PI_2, PI) => return Self::ALL,
            Cosh => self.abs(),
            Sqrt | Ln | Log2 | Log10 => self.clipped(0.0, f64::INFINITY),
            Asin | Acos | Atanh => self.clipped(-1.0, 1.0),
            Acosh => self.clipped(1.0, f64::INFINITY),
            Sign | Cbrt | Exp | Tan | Atan | Sinh | Tanh | Asinh => self,
        };
        if monotone.is_empty() {
            return Self::EMPTY;
        }
        Self::around(operation.of_each([monotone.low, monotone.high]))
    }

    pub(crate) fn clipped(self, low: f64, high: f64) -> Self {
        Self::new(self.low.max(low), self.high.min(high))
    }

    /// The range of an `f` that has its extremes at the corners of the rectangle.
    fn corners(self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        if self.is_empty() {
            return Self::EMPTY;
        }
        let (Self { low: a, high: b }, Self { low: c, high: d }) = (self, other);
        if c == d {
            return Self::around([f(a, c), f(b, c)]);
        }
        Self::around([f(a, c), f(a, d), f(b, c), f(b, d)])
    }

    /// Whether it holds `phase` plus a multiple of `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        ((self.low - phase) / period).ceil() <= (self.high - phase) / period
    }

    /// The range of a sine or cosine `f` that has a maximum at `crest`.
    fn wave(self, f: fn(f64) -> f64, crest: f64) -> Self {
        let ends = Self::around([f(self.low), f(self.high)]);
        let low = if self.meets(crest + PI, TAU) { -1.0 } else { ends.low };
        let high = if self.meets(crest, TAU) { 1.0 } else { ends.high };
        Self::new(low, high)
    }
}

impl Neg for Interval {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(-self.high, -self.low)
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        // Opposite infinities add up to NaN, which `max` and `min` turn into no bound.
        Self::new(self.low + other.low, self.high + other.high)
            .clipped(f64::NEG_INFINITY, f64::INFINITY)
    }
}

impl Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        self.corners(other, product)
    }
}

/// The product of two bounds, of which a zero is attained and an infinity is not.
pub(crate) fn product(a: f64, b: f64) -> f64 {
    let product = a * b;
    if product.is_nan() { 0.0 } else { product }
}
