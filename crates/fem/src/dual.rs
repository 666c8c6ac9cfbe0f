//! Forward-mode differentiation with respect to `u` and its gradient.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// A number with its derivatives by `u`, `ux`, `uy` and `uz`.
///
/// It computes like an `f64`. In derivatives zero absorbs infinity, so that a term such as
/// `u * sqrt(u * u)` has its true derivative at zero instead of NaN.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Dual {
    pub(crate) value: f64,
    pub(crate) derivatives: [f64; 4],
}

/// The product in which zero times anything is zero.
#[inline(always)]
pub(crate) fn absorbing(a: f64, b: f64) -> f64 {
    if (a == 0.0) | (b == 0.0) { 0.0 } else { a * b }
}

macro_rules! functions {
    ($($(#[$doc:meta])* $name:ident($x:ident, $y:ident) = $slope:expr;)*) => {$(
        $(#[$doc])*
        #[inline(always)]
        pub fn $name(self) -> Self {
            let ($x, $y) = (self.value, self.value.$name());
            self.chain($y, $slope)
        }
    )*};
}

impl Dual {
    #[inline(always)]
    pub(crate) fn variable(value: f64, index: usize) -> Self {
        Self { value, derivatives: std::array::from_fn(|i| f64::from(u8::from(i == index))) }
    }

    /// The number without its derivatives, for comparisons.
    #[inline(always)]
    pub fn value(self) -> f64 {
        self.value
    }

    /// Any function of this number, given its value and its slope here.
    #[inline(always)]
    pub fn chain(self, value: f64, slope: f64) -> Self {
        let [a, b, c, d] = self.derivatives;
        Self {
            value,
            derivatives: [
                absorbing(a, slope),
                absorbing(b, slope),
                absorbing(c, slope),
                absorbing(d, slope),
            ],
        }
    }

    #[inline(always)]
    fn combine(value: f64, a: Self, b: Self) -> Self {
        let (a, b) = (a.derivatives, b.derivatives);
        Self { value, derivatives: [a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]] }
    }

    functions! {
        /// The square root.
        sqrt(_x, y) = 0.5 / y;
        /// The exponential.
        exp(_x, y) = y;
        /// The natural logarithm.
        ln(x, _y) = 1.0 / x;
        /// The magnitude; its slope at zero is zero.
        abs(x, _y) = if x == 0.0 { 0.0 } else { x.signum() };
        /// The sine.
        sin(x, _y) = x.cos();
        /// The cosine.
        cos(x, _y) = -x.sin();
        /// The tangent.
        tan(_x, y) = 1.0 + y * y;
        /// The inverse tangent.
        atan(x, _y) = 1.0 / (1.0 + x * x);
        /// The hyperbolic sine.
        sinh(x, _y) = x.cosh();
        /// The hyperbolic cosine.
        cosh(x, _y) = x.sinh();
        /// The hyperbolic tangent.
        tanh(_x, y) = 1.0 - y * y;
    }

    /// An integer power.
    #[inline(always)]
    pub fn powi(self, n: i32) -> Self {
        self.chain(
            self.value.powi(n),
            absorbing(f64::from(n), self.value.powi(n.saturating_sub(1))),
        )
    }

    /// A real power.
    #[inline(always)]
    pub fn powf(self, p: f64) -> Self {
        self.chain(self.value.powf(p), absorbing(p, self.value.powf(p - 1.0)))
    }

    /// The larger of two numbers; NaN if either is.
    #[inline(always)]
    pub fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        if self.value >= other.value || self.value.is_nan() { self } else { other }
    }

    /// The smaller of two numbers; NaN if either is.
    #[inline(always)]
    pub fn min(self, other: impl Into<Self>) -> Self {
        -(-self).max(-other.into())
    }
}

impl From<f64> for Dual {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self { value, derivatives: [0.0; 4] }
    }
}

impl Neg for Dual {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        let [a, b, c, d] = self.derivatives;
        Self { value: -self.value, derivatives: [-a, -b, -c, -d] }
    }
}

macro_rules! operator {
    ($Trait:ident, $name:ident, |$a:ident, $b:ident| $both:expr, $dual_first:expr, $number_first:expr) => {
        operator!(@ $Trait, $name, $a: Dual, $b: Dual, $both);
        operator!(@ $Trait, $name, $a: Dual, $b: f64, $dual_first);
        operator!(@ $Trait, $name, $a: f64, $b: Dual, $number_first);
    };
    (@ $Trait:ident, $name:ident, $a:ident: $A:ty, $b:ident: $B:ty, $result:expr) => {
        impl $Trait<$B> for $A {
            type Output = Dual;
            #[inline(always)]
            fn $name(self, $b: $B) -> Dual {
                let $a = self;
                $result
            }
        }
    };
}

operator!(
    Add,
    add,
    |a, b| Dual::combine(a.value + b.value, a, b),
    Dual { value: a.value + b, ..a },
    b + a
);
operator!(Sub, sub, |a, b| a + -b, a + -b, a + -b);
operator!(
    Mul,
    mul,
    |a, b| Dual::combine(a.value * b.value, a * b.value, b * a.value),
    a.chain(a.value * b, b),
    b * a
);
operator!(
    Div,
    div,
    |a, b| Dual::combine(a.value / b.value, a / b.value, a.value / b),
    a.chain(a.value / b, 1.0 / b),
    b.chain(a / b.value, -a / b.value / b.value)
);

#[cfg(test)]
mod tests {
    use super::Dual;

    #[test]
    fn derivatives_match_differences() {
        let f = |x: Dual| {
            let first =
                (x.sqrt() * x.exp() - x.ln() / x.sin() + 2.0 / x.cos() - x.tan() / 3.0).abs();
            first + (1.0 - x.atan()) * x.sinh().powi(3) + x.cosh().powf(1.7).max(x)
                - x.tanh().min(5.0)
        };
        let difference = (f(0.700_001.into()).value - f(0.699_999.into()).value) / 2e-6;
        assert!((f(Dual::variable(0.7, 2)).derivatives[2] - difference).abs() < 1e-8);
    }

    #[test]
    fn removable_singularities_give_no_nan() {
        let u = Dual::variable(0.0, 0);
        assert_eq!((u * (u * u).sqrt() + u * u.sqrt() + 0.0 * u.sqrt()).derivatives, [0.0; 4]);
    }
}
