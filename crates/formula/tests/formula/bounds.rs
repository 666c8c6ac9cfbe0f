//! Bounds on a simplex, where they are known exactly.

use std::f64::consts::PI;

use crate::compile;

const INFINITY: f64 = f64::INFINITY;

/// On a triangle with `x` from -1 to 2 and `y` from -1 to 2, under the diagonal `x + y = 1`.
fn bounds(text: &str) -> ([f64; 2], f64) {
    let corners = [[-1.0, -1.0, 0.0], [2.0, -1.0, 0.0], [-1.0, 2.0, 0.0]];
    compile(text).bounds(&corners, [3.0; 2], [[0.0; 2]; 3])
}

#[test]
fn single_operations_have_tight_bounds() {
    for (text, exact) in [
        ("x*x", [0.0, 4.0]),
        ("-3*x*x", [-12.0, 0.0]),
        ("x^4", [0.0, 16.0]),
        ("x^34", [0.0, 2f64.powi(34)]),
        ("x^35", [-1.0, 2f64.powi(35)]),
        ("2^x", [0.5, 4.0]),
        ("u*x + u*y", [-6.0, 3.0]),
        ("if(x + y <= 1, 5, 7)", [5.0, 5.0]),
        ("if(x < y, 5, 7)", [5.0, 7.0]),
        ("x == 0.3", [0.0, 1.0]),
        ("if(x < 3, 1, sqrt(x - 5))", [1.0, 1.0]),
        ("sqrt(2*x)", [0.0, 2.0]),
        ("log2(x)", [-INFINITY, 1.0]),
        ("acos(x)", [0.0, PI]),
        ("1/x", [-INFINITY, INFINITY]),
        ("x^-2", [0.0, INFINITY]),
        ("1/(x + 1)", [1.0 / 3.0, INFINITY]),
        ("tan(x)", [-INFINITY, INFINITY]),
        ("cos(x)", [2f64.cos(), 1.0]),
        ("atan2(y, x - 3)", [-PI, PI]),
        ("atan2(y + 1, x)", [0.0, PI]),
        ("k(x + 2)", [2.0, 9.0]),
    ] {
        assert_eq!(bounds(text).0, exact, "{text}");
    }
}

#[test]
fn only_narrow_features_are_rough() {
    for text in ["sin(x/9)^2 + cos(x/9)^2", "x*y*(1 - x)", "exp(x/3)/(9 + y)", "abs(x + y - 2)"] {
        assert_eq!(bounds(text).1, 0.0, "{text}");
    }
    for text in ["exp(-1e6*x^2)", "1/(1 + 1e6*x^2)", "x < 0.3", "max(0, 1 - 1e6*abs(x))"] {
        let roughness = bounds(&format!("sin(y/9) + 2*({text})")).1;
        assert!((roughness - 2.0).abs() < 1e-5, "{text}: {roughness}");
    }
}

#[test]
fn the_terms_of_a_quadratic_cancel_to_second_order() {
    let h = 1e-4;
    let corners = [[0.4 - h, 0.6 - h, 0.0], [0.4 + h, 0.6, 0.0], [0.4, 0.6 + h, 0.0]];
    for text in ["x^2 - 0.8*x + 0.16", "x*y - 0.6*x - 0.4*y + 0.24", "9*x^2 - 12*x*y + 4*y*y"] {
        let ([low, high], _) = compile(text).bounds(&corners, [0.0; 2], [[0.0; 2]; 3]);
        assert!(low <= 1e-15 && high > 0.0 && high - low < 40.0 * h * h, "{text}: {low} {high}");
    }
}
