//! The vectorised functions against the system's library.

use quell_formula::Points;

use crate::compile;

/// Special values, then numbers of every size and both signs, then a fine grid over `-span..span`.
fn arguments(span: f64) -> Vec<f64> {
    let special = [0.0, 1.0, 5e-324, f64::MAX, f64::INFINITY, f64::NAN, 709.7, 710.4, 745.1, 746.0];
    let sizes = (0..20_000).map(|i| 10f64.powf(f64::from(i) * 0.0315 - 322.0));
    let grid = (0..100_000).map(|i| f64::from(i) * 1e-5 * span);
    special.into_iter().chain(sizes).chain(grid).flat_map(|x| [x, -x]).collect()
}

fn assert_within(ulps: u64, text: &str, span: f64, library: impl Fn(f64) -> f64) {
    let u = arguments(span);
    let mut values = u.clone();
    compile(text).evaluate(&Points { u: &u, ..Points::default() }, &mut values);
    for (u, value) in u.into_iter().zip(values) {
        let expected = library(u);
        let close = value == expected || value.to_bits().abs_diff(expected.to_bits()) <= ulps;
        let agrees = if expected.is_nan() { value.is_nan() } else { close };
        assert!(agrees, "{text} at {u:e} is {value:e}, not {expected:e}");
    }
}

#[test]
fn exp_log_and_powers_are_within_one_ulp() {
    for span in [2.0, 760.0] {
        assert_within(1, "exp(u)", span, f64::exp);
        assert_within(1, "log(u)", span, f64::ln);
        assert_within(1, "2.5^u", span, |u| 2.5f64.powf(u));
        for exponent in [-1.0 / 3.0, 0.1, 2.3, -17.7, 41.0] {
            assert_within(1, &format!("u^{exponent}"), span, |u| u.powf(exponent));
        }
    }
}

/// The library's own error here is up to two ulps.
#[test]
fn hyperbolic_functions_are_within_four_ulps() {
    for span in [2.0, 50.0, 720.0] {
        assert_within(4, "sinh(u)", span, f64::sinh);
        assert_within(4, "cosh(u)", span, f64::cosh);
        assert_within(4, "tanh(u)", span, f64::tanh);
    }
}
