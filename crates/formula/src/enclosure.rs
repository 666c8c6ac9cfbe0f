//! What an expression can do on a simplex: interval arithmetic, with two additions.
//!
//! - A linear expression keeps its values at the corners. So its range is that on the simplex, not
//!   on the box around it, and `x + y < 1` is decided on both sides of a diagonal. A quadratic
//!   keeps those of its tangent plane, so that the terms of `x^2 - 2*x*y + y^2` cancel.
//! - Intervals overestimate, so a wide range does not show that there is a narrow feature. Such a
//!   feature can only arise where an operation jumps, or has an argument that varies by more than
//!   the scale on which the operation bends. The *roughness* is the part of the range's width that
//!   comes from such operations.

use crate::interval::{Interval, product};
use crate::operation::{Binary, Unary};
use crate::table::Table;

/// A wave, a power or an angle is close to a parabola up to this change in phase or relative size.
const GENTLE_CHANGE: f64 = 1.5;

/// Up to this change of its argument, an exponential's middle value is within 1.5 times its mean.
const GENTLE_GROWTH: f64 = 3.0;

/// Linear expressions that are multiples of each other agree to this share, after rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Enclosure {
    pub(crate) range: Interval,
    /// An estimate of how far the expression may lie from one that is smooth across the simplex.
    pub(crate) roughness: f64,
    /// Known if it is a polynomial in the position, of at most second degree.
    plane: Option<Plane>,
}

/// A linear function plus a remainder.
#[derive(Clone, Copy, Debug)]
struct Plane {
    /// The values at the corners. The last is repeated to make four.
    corners: [f64; 4],
    remainder: Interval,
}

impl Enclosure {
    pub(crate) const UNDEFINED: Self = Self { range: Interval::EMPTY, roughness: 0.0, plane: None };

    pub(crate) fn constant(value: f64) -> Self {
        if value.is_nan() {
            return Self::UNDEFINED;
        }
        let plane = Plane { corners: [value; 4], remainder: Interval::ZERO };
        Self::polynomial(Interval::new(value, value), plane)
    }

    pub(crate) fn linear(corners: [f64; 4]) -> Self {
        Self::polynomial(Interval::around(corners), Plane { corners, remainder: Interval::ZERO })
    }

    fn polynomial(range: Interval, plane: Plane) -> Self {
        let is_finite = (range.high - range.low).is_finite();
        Self { range, roughness: 0.0, plane: is_finite.then_some(plane) }
    }

    pub(crate) fn new(range: Interval, roughness: f64) -> Self {
        if range.low == range.high {
            return Self::constant(range.low);
        }
        Self { range, roughness: roughness.min(range.width()), plane: None }
    }

    fn rough(range: Interval) -> Self {
        Self::new(range, f64::INFINITY)
    }

    /// The result of an operation on `self`. A gentle one passes on its argument's rough share.
    fn mapped(self, range: Interval, is_gentle: bool) -> Self {
        if !is_gentle {
            return Self::rough(range);
        }
        Self::new(range, product(self.rough_share(), range.width()))
    }

    fn rough_share(self) -> f64 {
        if self.roughness == 0.0 { 0.0 } else { (self.roughness / self.range.width()).min(1.0) }
    }

    /// The values at the corners, if it is linear.
    fn as_linear(self) -> Option<[f64; 4]> {
        self.plane.filter(|plane| plane.remainder == Interval::ZERO).map(|plane| plane.corners)
    }

    /// The middle of the range, and the range around it.
    fn centred(self) -> (f64, Interval) {
        let radius = self.range.width() / 2.0;
        (self.range.low + radius, Interval::new(-radius, radius))
    }

    fn is_undefined(self) -> bool {
        self.range.is_empty()
    }

    /// The least and the greatest absolute value.
    fn size(self) -> Interval {
        self.range.abs()
    }

    pub(crate) fn unary(self, operation: Unary) -> Self {
        use Unary::*;
        if self.is_undefined() {
            return self;
        }
        let (range, size) = (self.range.unary(operation), self.size());
        // Where there is a singularity, real or complex, the scale is the distance from it.
        let scale = match operation {
            Abs if self.range.low >= 0.0 => return self,
            Abs if self.range.high <= 0.0 => return self.negated(),
            Abs | Sign => 0.0,
            Exp | Sinh | Cosh => GENTLE_GROWTH,
            Tanh | Sin | Cos => GENTLE_CHANGE,
            Sqrt | Cbrt | Ln | Log2 | Log10 => size.low,
            Atan | Asinh => size.low.max(1.0),
            Asin | Acos | Atanh => 1.0 - size.high,
            Acosh => size.low - 1.0,
            Tan => range.abs().high.recip().atan(),
        };
        self.mapped(range, self.range.width() <= scale)
    }

    pub(crate) fn binary(self, operation: Binary, other: Self) -> Self {
        if self.is_undefined() || other.is_undefined() {
            return Self::UNDEFINED;
        }
        match operation {
            Binary::Add => self.plus(other),
            Binary::Sub => self.plus(other.negated()),
            Binary::Mul => self.times(other),
            Binary::Div => self.times(other.reciprocal()),
            Binary::Pow => self.pow(other),
            Binary::Atan2 => self.atan2(other),
            Binary::Min => self.min(other),
            Binary::Max => self.negated().min(other.negated()).negated(),
            Binary::Less | Binary::AtMost | Binary::Equal | Binary::Unequal => {
                self.compared(operation, other)
            }
            Binary::AbsorbingMul | Binary::ZeroWith => unreachable!("only derivatives use these"),
        }
    }

    pub(crate) fn square(self) -> Self {
        if self.is_undefined() {
            return self;
        }
        if let Some(a) = self.as_linear() {
            let (middle, offsets) = self.centred();
            let corners = a.map(|a| middle * (2.0 * a - middle));
            let plane = Plane { corners, remainder: offsets.square() };
            return Self::polynomial(self.range.square(), plane);
        }
        Self::new(self.range.square(), 2.0 * product(self.roughness, self.size().high))
    }

    /// `if(self, a, b)`.
    pub(crate) fn select(self, a: Self, b: Self) -> Self {
        if self.is_undefined() {
            self
        } else if !self.range.contains(0.0) {
            a
        } else if self.range.width() == 0.0 {
            b
        } else {
            Self::rough(a.range.hull(b.range))
        }
    }

    pub(crate) fn look_up(self, table: &Table) -> Self {
        if self.is_undefined() {
            return self;
        }
        let (range, is_one_piece) = table.bounds(self.range);
        self.mapped(range, is_one_piece)
    }

    fn negated(self) -> Self {
        self.scaled(-1.0)
    }

    fn scaled(self, factor: f64) -> Self {
        let range = self.range.scaled(factor);
        let Some(Plane { corners, remainder }) = self.plane else {
            return Self::new(range, product(self.roughness, factor.abs()));
        };
        let corners = corners.map(|value| factor * value);
        Self::polynomial(range, Plane { corners, remainder: remainder.scaled(factor) })
    }

    fn plus(self, other: Self) -> Self {
        let range = self.range + other.range;
        let (Some(a), Some(b)) = (self.plane, other.plane) else {
            return Self::new(range, self.roughness + other.roughness);
        };
        let corners = std::array::from_fn(|i| a.corners[i] + b.corners[i]);
        let remainder = a.remainder + b.remainder;
        let common = (Interval::around(corners) + remainder).clipped(range.low, range.high);
        // Rounding may part two ranges that are both nearly a point.
        Self::polynomial(
            if common.is_empty() { range } else { common },
            Plane { corners, remainder },
        )
    }

    fn times(self, other: Self) -> Self {
        if self.range.width() == 0.0 {
            return other.scaled(self.range.low);
        }
        if other.range.width() == 0.0 {
            return self.scaled(other.range.low);
        }
        if let (Some(a), Some(b)) = (self.as_linear(), other.as_linear()) {
            // `-x*x` is read as `(-x)*x`, and must not seem to change its sign.
            if let Some(factor) = ratio(a, b) {
                return other.square().scaled(factor);
            }
            let ((a0, a_offsets), (b0, b_offsets)) = (self.centred(), other.centred());
            let corners = std::array::from_fn(|i| a0 * b[i] + b0 * (a[i] - a0));
            let plane = Plane { corners, remainder: a_offsets * b_offsets };
            return Self::polynomial(self.range * other.range, plane);
        }
        let roughness =
            product(self.roughness, other.size().high) + product(other.roughness, self.size().high);
        Self::new(self.range * other.range, roughness)
    }

    fn reciprocal(self) -> Self {
        self.mapped(self.range.reciprocal(), self.range.width() < self.size().low)
    }

    fn pow(self, exponent: Self) -> Self {
        let (range, size) = (self.range.pow(exponent.range), self.size());
        let is_gentle =
            self.range.width() < size.low && range.width() <= GENTLE_CHANGE * range.abs().low;
        self.rougher(exponent).mapped(range, is_gentle)
    }

    fn atan2(self, x: Self) -> Self {
        let range = self.range.atan2(x.range);
        let from_origin = self.size().low.max(x.size().low);
        let is_near = self.range.width().max(x.range.width()) < from_origin;
        self.rougher(x).mapped(range, is_near && range.width() <= GENTLE_CHANGE)
    }

    fn rougher(self, other: Self) -> Self {
        if self.rough_share() >= other.rough_share() { self } else { other }
    }

    fn min(self, other: Self) -> Self {
        let (a, b) = (self.range, other.range);
        match self.plus(other.negated()).range {
            difference if difference.high <= 0.0 => self,
            difference if difference.low >= 0.0 => other,
            _ => Self::rough(Interval::new(a.low.min(b.low), a.high.min(b.high))),
        }
    }

    fn compared(self, relation: Binary, other: Self) -> Self {
        let Interval { low, high } = self.plus(other.negated()).range;
        let differences = [low, high, 0f64.max(low).min(high)];
        Self::rough(Interval::around(differences.map(|difference| relation.of(difference, 0.0))))
    }
}

/// The factor that turns `b` into `a`, if there is one.
fn ratio(a: [f64; 4], b: [f64; 4]) -> Option<f64> {
    let largest = (1..4).fold(0, |best, i| if b[i].abs() > b[best].abs() { i } else { best });
    let factor = a[largest] / b[largest];
    let agrees = |i: usize| (a[i] - factor * b[i]).abs() <= ROUNDING * a[largest].abs();
    (0..4).all(agrees).then_some(factor)
}
