//! Exponentials and logarithms without branches or tables, so that loops over them vectorise.
//!
//! Both reduce the argument as in Cody and Waite, *Software Manual for the Elementary Functions*:
//!
//! ```text
//! exp x = 2^k exp r,                 r = x - k ln 2,                  |r| <= ln 2 / 2
//! ln x  = k ln 2 + 2 atanh s,        s = (m - 1)/(m + 1), m = x/2^k,  |s| <= 0.172
//! ```
//!
//! and sum the Taylor series of what remains. The tests compare them with the system's library.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// `ln 2 - LN_2`.
const LN_2_TAIL: f64 = 2.319_046_813_846_299_6e-17;

/// Adding this to a small number rounds it to an integer, which then stands in the lowest bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// `(exp r - 1 - r) / r^2`: the inverse factorials from 1/2!.
const EXP_SERIES: [f64; 12] = {
    let (mut series, mut factorial, mut n) = ([0.0; 12], 1.0, 0);
    while n < series.len() {
        factorial *= (n + 2) as f64;
        series[n] = 1.0 / factorial;
        n += 1;
    }
    series
};

/// `(2 atanh s - 2 s) / s^3` in powers of `s^2`: 2/3, 2/5, ...
const ATANH_SERIES: [f64; 10] = {
    let (mut series, mut n) = ([0.0; 10], 0);
    while n < series.len() {
        series[n] = 2.0 / (2 * n + 3) as f64;
        n += 1;
    }
    series
};

/// Horner's rule on the even and the odd terms, which the processor can overlap. `N` is even.
#[inline(always)]
fn polynomial<const N: usize>(coefficients: &[f64; N], x: f64) -> f64 {
    let (square, mut even, mut odd) = (x * x, coefficients[N - 2], coefficients[N - 1]);
    for pair in 2..N / 2 + 1 {
        even = even.mul_add(square, coefficients[N - 2 * pair]);
        odd = odd.mul_add(square, coefficients[N - 2 * pair + 1]);
    }
    odd.mul_add(x, even)
}

/// `2^k` for an integer `k` in the normal range.
#[inline(always)]
fn two_to(k: f64) -> f64 {
    f64::from_bits((k + (ROUNDER + 1023.0)).to_bits() << 52)
}

/// `value * 2^k`, in two steps so that the result may overflow or be subnormal.
#[inline(always)]
fn scaled(value: f64, k: f64) -> f64 {
    let half = k.mul_add(0.5, ROUNDER) - ROUNDER;
    value * two_to(half) * two_to(k - half)
}

/// `k` and `q` with `exp(x + tail) = 2^k (1 + q)`, for a tail of the size of `x`'s rounding error.
#[inline(always)]
fn exp_parts(x: f64, tail: f64) -> (f64, f64) {
    // Beyond this the result is zero or infinite anyway. NaN passes through.
    let x = x.clamp(-750.0, 750.0);
    let k = x.mul_add(LOG2_E, ROUNDER) - ROUNDER;
    let r = k.mul_add(-LN_2, x) + k.mul_add(-LN_2_TAIL, tail);
    (k, (r * r).mul_add(polynomial(&EXP_SERIES, r), r))
}

#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    let (k, q) = exp_parts(x, 0.0);
    scaled(1.0 + q, k)
}

#[inline(always)]
pub(crate) fn cosh(x: f64) -> f64 {
    let (k, q) = exp_parts(x.abs(), 0.0);
    let half = scaled(1.0 + q, k - 1.0);
    half + 0.25 / half
}

#[inline(always)]
pub(crate) fn sinh(x: f64) -> f64 {
    let (k, q) = exp_parts(x.abs(), 0.0);
    let t = exp_minus_one(k, q);
    let size = if x.abs() < 40.0 { 0.5 * (t + t / (t + 1.0)) } else { scaled(1.0 + q, k - 1.0) };
    size.copysign(x)
}

#[inline(always)]
pub(crate) fn tanh(x: f64) -> f64 {
    let (k, q) = exp_parts((2.0 * x.abs()).clamp(0.0, 80.0), 0.0);
    let t = exp_minus_one(k, q);
    (t / (t + 2.0)).copysign(x)
}

/// `2^k (1 + q) - 1`, without cancellation near zero.
#[inline(always)]
fn exp_minus_one(k: f64, q: f64) -> f64 {
    let power = two_to(k);
    power.mul_add(q, power - 1.0)
}

/// `ln x` as a sum of a head and a tail, good to about 60 bits, for a positive and finite `x`.
#[inline(always)]
fn ln_parts(x: f64) -> (f64, f64) {
    let subnormal = x < f64::MIN_POSITIVE;
    let bits = (if subnormal { x * two_to(54.0) } else { x }).to_bits();
    // The offset makes the exponent step at sqrt(1/2) rather than at 1.
    let biased = bits.wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
    let m = f64::from_bits(bits.wrapping_sub(biased.wrapping_sub(1023) << 52));
    let bias = if subnormal { 1023.0 + 54.0 } else { 1023.0 };
    let k = f64::from_bits(ROUNDER.to_bits() | biased) - (ROUNDER + bias);

    let (f, inverse) = (m - 1.0, 1.0 / (m + 1.0));
    let s = f * inverse;
    let s_tail = s.mul_add(-f, s.mul_add(-2.0, f)) * inverse;
    let s2 = s * s;
    let series = (s * s2).mul_add(polynomial(&ATANH_SERIES, s2), 2.0 * s_tail.mul_add(s2, s_tail));

    let whole = k * LN_2;
    let whole_tail = k.mul_add(LN_2_TAIL, k.mul_add(LN_2, -whole));
    let head = whole + 2.0 * s;
    let tail = ((whole - head) + 2.0 * s) + (series + whole_tail);
    let sum = head + tail;
    (sum, (head - sum) + tail)
}

#[inline(always)]
pub(crate) fn ln(x: f64) -> f64 {
    let edge = if x < 0.0 { f64::NAN } else { x };
    let edge = if x == 0.0 { f64::NEG_INFINITY } else { edge };
    let logarithm = ln_parts(x).0;
    if (x > 0.0) & (x < f64::INFINITY) { logarithm } else { edge }
}

/// `x^y`, or NaN unless `x` is positive and finite and the result is well within range.
#[inline(always)]
pub(crate) fn pow(x: f64, y: f64) -> f64 {
    let (head, tail) = ln_parts(x);
    let product = y * head;
    let (k, q) = exp_parts(product, y.mul_add(tail, y.mul_add(head, -product)));
    let power = (1.0 + q) * two_to(k);
    if (x > 0.0) & (x < f64::INFINITY) & (product.abs() < 700.0) { power } else { f64::NAN }
}
