//! Derivatives where the plain rules give NaN, and values that must stay NaN.

use quell_formula::{Derivatives, Points};

use crate::{at_u, compile, jet};

#[test]
fn a_derivative_that_has_a_limit_takes_it() {
    for (text, u, expected) in [
        ("sqrt(u^2)*u", 0.0, (0.0, 0.0)),
        ("sqrt(u*u)*u", 0.0, (0.0, 0.0)),
        ("abs(u)^1.5", 0.0, (0.0, 0.0)),
        ("abs(u)^0.3*u", 0.0, (0.0, 0.0)),
        ("u^2.5", 0.0, (0.0, 0.0)),
        ("u^1.7", 0.0, (0.0, 0.0)),
        ("u*sqrt(u)", 0.0, (0.0, 0.0)),
        ("u^(2 + x)", 0.0, (0.0, 0.0)),
        ("x^u", 2.0, (0.0, 0.0)),
        ("x*sqrt(u)", 0.0, (0.0, 0.0)),
        ("exp(-1/u^2)", 0.0, (0.0, 0.0)),
        ("1/(1 + exp(u))", 800.0, (0.0, 0.0)),
        ("sqrt(max(u, 0))", 0.0, (0.0, 0.0)),
        ("sqrt(max(0, u))", 0.0, (0.0, 0.0)),
        ("if(u > 0, u*log(u), 2*u)", -1.0, (-2.0, 2.0)),
        ("if(u == 0, 1, sin(u)/u)", 0.0, (1.0, 0.0)),
        ("u^(1 + 2*(x == 0))", -2.0, (-8.0, 12.0)),
    ] {
        assert_eq!(at_u(text, u), expected, "{text}");
    }
    assert_eq!(at_u("sqrt(u)", 0.0), (0.0, f64::INFINITY));
}

#[test]
fn laws_of_the_gradient_are_flat_where_it_vanishes_or_underflows() {
    let laws =
        ["grad", "grad^3", "grad2^0", "grad2^0.2", "sqrt(ux^2 + uy^2)", "k(grad)", "grad*ux"];
    for text in laws {
        for ux in [0.0, 1e-170] {
            let (value, slopes) = jet(&compile(text), [0.0, 0.0, 0.0, 0.0, ux, 0.0, 0.0]);
            assert!(value.is_finite(), "{text}");
            assert_eq!(slopes, [0.0; 7], "{text}");
        }
    }
}

#[test]
fn an_undefined_value_stays_undefined() {
    for text in [
        "log(u)",
        "sqrt(u)^2",
        "u^0.3",
        "min(log(u), 1)",
        "min(1, log(u))",
        "max(log(u), 1)",
        "max(1, log(u))",
        "sign(log(u))",
        "if(log(u) > 0, 1, 1)",
        "1^log(u)",
        "x*log(u)",
        "k(log(u))",
        "tanh(log(u))",
        "max(0, log(-1))",
    ] {
        assert!(at_u(text, -1.0).0.is_nan(), "{text}");
    }
}

#[test]
fn batches_of_any_length_equal_single_points_on_any_thread() {
    let formula = &compile("if(u > 1, exp(-u)*grad^2.3, k(u)/(1 + grad2))");
    std::thread::scope(|threads| {
        for count in [0, 1, 7, 256, 257, 1000] {
            threads.spawn(move || {
                let u: Vec<_> = (0..count).map(|i| 3.0 * f64::from(i).sin()).collect();
                let points = Points { u: &u, gradient: [&u, &u, &u], ..Points::default() };
                let [mut value, mut du, mut duy] = [u.clone(), u.clone(), u.clone()];
                let derivatives =
                    Derivatives { u: &mut du, gradient: [&mut [], &mut duy, &mut []] };
                formula.linearize(&points, &mut value, derivatives);
                for i in 0..u.len() {
                    let (single, slopes) = jet(formula, [u[i]; 7]);
                    assert_eq!([value[i], du[i], duy[i]], [single, slopes[3], slopes[5]]);
                }
            });
        }
    });
}
