//! The arithmetic: each operation as a loop over a block of points.
//!
//! Everything here is inlined into its caller, so that it is compiled once for each instruction set.

use crate::elementary;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Abs,
    Sign,
    Sqrt,
    Cbrt,
    Exp,
    Ln,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Atan2,
    Min,
    Max,
    Less,
    AtMost,
    Equal,
    Unequal,
    /// The product, but zero if either factor is zero.
    AbsorbingMul,
    /// The first operand, but zero where the second is zero.
    ZeroWith,
}

/// The values of an operand at the points of a block.
#[derive(Clone, Copy)]
pub(crate) enum Values<'a> {
    Each(&'a [f64]),
    All(f64),
}

impl Values<'_> {
    #[inline(always)]
    pub(crate) fn at(self, index: usize) -> f64 {
        match self {
            Self::Each(values) => values[index],
            Self::All(value) => value,
        }
    }
}

/// `out = f(a)` or `out = f(a, b)` at each point, with a loop for each kind of operand.
///
/// A macro, since a closure that is not inlined would lose its caller's instruction set.
macro_rules! each {
    ($out:ident, |$a:ident| $value:expr) => {
        match $a {
            Values::Each($a) => {
                for (out, &$a) in $out.iter_mut().zip($a) {
                    *out = $value;
                }
            }
            Values::All($a) => $out.fill($value),
        }
    };
    ($out:ident, |$a:ident, $b:ident| $value:expr) => {
        match ($a, $b) {
            (Values::Each($a), Values::Each($b)) => {
                for ((out, &$a), &$b) in $out.iter_mut().zip($a).zip($b) {
                    *out = $value;
                }
            }
            (Values::Each($a), Values::All($b)) => {
                for (out, &$a) in $out.iter_mut().zip($a) {
                    *out = $value;
                }
            }
            (Values::All($a), _) => each!($out, |$b| $value),
        }
    };
}

impl Unary {
    pub(crate) fn of(self, a: f64) -> f64 {
        let mut out = [0.0];
        self.run(&mut out, Values::All(a));
        out[0]
    }

    /// The values at two points, with the processor's own fused products.
    pub(crate) fn of_each(self, a: [f64; 2]) -> [f64; 2] {
        let mut out = [0.0; 2];
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || self.run(&mut out, Values::Each(&a)),
        );
        out
    }

    #[inline(always)]
    pub(crate) fn run(self, out: &mut [f64], a: Values<'_>) {
        let library: fn(f64) -> f64 = match self {
            Self::Abs => return each!(out, |a| a.abs()),
            Self::Sign => return each!(out, |a| if a == 0.0 { 0.0 } else { a.signum() }),
            Self::Sqrt => return each!(out, |a| a.sqrt()),
            Self::Exp => return each!(out, |a| elementary::exp(a)),
            Self::Ln => return each!(out, |a| elementary::ln(a)),
            Self::Sinh => return each!(out, |a| elementary::sinh(a)),
            Self::Cosh => return each!(out, |a| elementary::cosh(a)),
            Self::Tanh => return each!(out, |a| elementary::tanh(a)),
            Self::Cbrt => f64::cbrt,
            Self::Log2 => f64::log2,
            Self::Log10 => f64::log10,
            Self::Sin => f64::sin,
            Self::Cos => f64::cos,
            Self::Tan => f64::tan,
            Self::Asin => f64::asin,
            Self::Acos => f64::acos,
            Self::Atan => f64::atan,
            Self::Asinh => f64::asinh,
            Self::Acosh => f64::acosh,
            Self::Atanh => f64::atanh,
        };
        each!(out, |a| library(a));
    }
}

impl Binary {
    pub(crate) fn of(self, a: f64, b: f64) -> f64 {
        if self == Self::Pow {
            // The library rounds correctly, so that 10^-3 is 1e-3.
            return defined(a, b, a.powf(b));
        }
        let mut out = [0.0];
        self.run(&mut out, Values::All(a), Values::All(b));
        out[0]
    }

    #[inline(always)]
    pub(crate) fn run(self, out: &mut [f64], a: Values<'_>, b: Values<'_>) {
        match self {
            Self::Add => each!(out, |a, b| a + b),
            Self::Sub => each!(out, |a, b| a - b),
            Self::Mul => each!(out, |a, b| a * b),
            Self::Div => each!(out, |a, b| a / b),
            Self::Atan2 => each!(out, |a, b| a.atan2(b)),
            Self::Min => each!(out, |a, b| defined(a, b, if a < b { a } else { b })),
            Self::Max => each!(out, |a, b| defined(a, b, if a > b { a } else { b })),
            Self::Less => each!(out, |a, b| defined(a, b, truth(a < b))),
            Self::AtMost => each!(out, |a, b| defined(a, b, truth(a <= b))),
            Self::Equal => each!(out, |a, b| defined(a, b, truth(a == b))),
            Self::Unequal => each!(out, |a, b| defined(a, b, truth(a != b))),
            Self::AbsorbingMul => {
                each!(out, |a, b| if (a == 0.0) | (b == 0.0) { 0.0 } else { a * b })
            }
            Self::ZeroWith => each!(out, |a, b| if b == 0.0 { 0.0 } else { a }),
            Self::Pow => {
                each!(out, |a, b| elementary::pow(a, b));
                // The rare cases that the vector code declines, such as a negative base.
                if out.iter().fold(false, |any, value| any | value.is_nan()) {
                    for (i, out) in out.iter_mut().enumerate().filter(|(_, out)| out.is_nan()) {
                        *out = defined(a.at(i), b.at(i), a.at(i).powf(b.at(i)));
                    }
                }
            }
        }
    }
}

/// `a` where `condition` is nonzero, `b` where it is zero, and NaN where it is NaN.
#[inline(always)]
pub(crate) fn select(out: &mut [f64], condition: Values<'_>, a: Values<'_>, b: Values<'_>) {
    each!(out, |condition, a| if condition.is_nan() { condition } else { a });
    let Values::Each(condition) = condition else { unreachable!("a constant condition is folded") };
    match b {
        Values::Each(b) => {
            for ((out, &condition), &b) in out.iter_mut().zip(condition).zip(b) {
                *out = if condition == 0.0 { b } else { *out };
            }
        }
        Values::All(b) => {
            for (out, &condition) in out.iter_mut().zip(condition) {
                *out = if condition == 0.0 { b } else { *out };
            }
        }
    }
}

#[inline(always)]
fn truth(holds: bool) -> f64 {
    if holds { 1.0 } else { 0.0 }
}

/// `result`, unless an operand is undefined.
#[inline(always)]
fn defined(a: f64, b: f64, result: f64) -> f64 {
    if a.is_nan() | b.is_nan() { f64::NAN } else { result }
}
