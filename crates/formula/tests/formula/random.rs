//! Random formulas against a naive evaluator and its finite differences; random text.

use std::rc::Rc;

use proptest::prelude::*;
use proptest::sample::select;
use quell_formula::{Formula, Variables};

use crate::{compile, jet, scope, seeded};

/// A formula's text, and its meaning as a closure over the standard library.
#[derive(Clone)]
struct Sample(String, Rc<dyn Fn([f64; 7]) -> f64>);

impl std::fmt::Debug for Sample {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

type Operation = (&'static str, fn(f64, f64) -> f64);

/// Operations on `A` and `B`, composed so that each is defined everywhere and of moderate size.
const OPERATIONS: &[Operation] = &[
    ("A + B", |a, b| a + b),
    ("A - B", |a, b| a - b),
    ("A*B", |a, b| a * b),
    ("-A/4 + B/3", |a, b| -a / 4.0 + b / 3.0),
    ("A/(1 + B^2)", |a, b| a / (1.0 + b * b)),
    ("A^3 - (2 + abs(B))^-2", |a, b| a.powi(3) - (2.0 + b.abs()).powi(-2)),
    ("(1 + A^2)^-1.5 + abs(B)^2.5", |a, b| (1.0 + a * a).powf(-1.5) + b.abs().powf(2.5)),
    ("(A^2)^1.3*sqrt(2 + B*B)", |a, b| (a * a).powf(1.3) * (2.0 + b * b).sqrt()),
    ("(2 + sin(A))^cos(B)", |a, b| (2.0 + a.sin()).powf(b.cos())),
    ("exp(-A^2) + log(1 + B^2)", |a, b| (-a * a).exp() + (1.0 + b * b).ln()),
    ("log2(2 + A^2)*log10(3 + B^2)", |a, b| (2.0 + a * a).log2() * (3.0 + b * b).log10()),
    ("tan(sin(A)) + cbrt(1 + B^2)", |a, b| a.sin().tan() + (1.0 + b * b).cbrt()),
    ("asin(sin(A)/2) - acos(cos(B)/2)", |a, b| (a.sin() / 2.0).asin() - (b.cos() / 2.0).acos()),
    ("sinh(atan(A))*cosh(tanh(B))", |a, b| a.atan().sinh() * b.tanh().cosh()),
    ("asinh(A) + acosh(2 + B^2)", |a, b| a.asinh() + (2.0 + b * b).acosh()),
    ("atanh(sin(A)/2)*sign(B - 0.123)", |a, b| (a.sin() / 2.0).atanh() * (b - 0.123).signum()),
    ("atan2(A, 1 + B^2)", |a, b| a.atan2(1.0 + b * b)),
    ("min(A, B) + 2*max(A, B)", |a, b| a.min(b) + 2.0 * a.max(b)),
    ("if(A > 0.123, B, A)", |a, b| if a > 0.123 { b } else { a }),
];

fn samples() -> impl Strategy<Value = Sample> {
    let square = |p: [f64; 7]| p[4] * p[4] + p[5] * p[5] + p[6] * p[6];
    let mut leaves = vec![
        Sample("grad2".into(), Rc::new(square)),
        Sample("grad".into(), Rc::new(move |p| square(p).sqrt())),
    ];
    for (i, name) in ["x", "y", "z", "u", "ux", "uy", "uz"].into_iter().enumerate() {
        leaves.push(Sample(name.into(), Rc::new(move |p| p[i])));
    }
    leaves.extend([0.0, 1.0, -0.7].map(|c| Sample(c.to_string(), Rc::new(move |_| c))));
    select(leaves).prop_recursive(3, 12, 2, |inner| {
        (select(OPERATIONS), inner.clone(), inner).prop_map(|((text, f), a, b)| {
            let text = text.replace('A', &format!("({a:?})")).replace('B', &format!("({b:?})"));
            Sample(text, Rc::new(move |p| f(a.1(p), b.1(p))))
        })
    })
}

const FRAGMENTS: &[&str] = &[
    "u", "x", "grad", "k(", "if(", "min(", "sqrt(", "(", ")", ")", ",", "+", "-", "*", "/", "^",
    "<", "=", "0", "1", "2.5", "1e308", "e", ".", " ", "−", "²", "⁻", "π", "[", "\u{0}", "𝑥",
];

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn values_and_derivatives_match_a_naive_evaluator(
        sample in samples(),
        point in prop::array::uniform7(-1.0..1.0f64),
    ) {
        let (value, slopes) = jet(&compile(&sample.0), point);
        let expected = sample.1(point);
        prop_assert!((value - expected).abs() <= 1e-11 * (1.0 + expected.abs()));
        for (i, slope) in slopes.into_iter().enumerate() {
            let shifted = |h: f64| {
                let mut point = point;
                point[i] += h;
                sample.1(point)
            };
            let difference = (shifted(1e-7) - shifted(-1e-7)) / 2e-7;
            let bound = 1e-6 * (1.0 + expected.abs() + difference.abs());
            prop_assert!((slope - difference).abs() <= bound, "{i}: {slope} or {difference}");
        }
    }

    #[test]
    fn bounds_hold_the_values_and_close_in_on_them(
        sample in samples(),
        point in prop::array::uniform7(-1.0..1.0f64),
        offsets in prop::array::uniform3(prop::array::uniform3(-1.0..1.0f64)),
    ) {
        let (formula, value) = (compile(&sample.0), sample.1(point));
        let scale = 1.0 + value.abs();
        for size in [2.0, 0.1, 1e-10] {
            // The point is the centre of the tetrahedron.
            let last = [0, 1, 2].map(|i| -offsets.iter().map(|offset| offset[i]).sum::<f64>());
            let corners = [offsets[0], offsets[1], offsets[2], last]
                .map(|offset| [0, 1, 2].map(|i| point[i] + size * offset[i]));
            let [u, gradient @ ..] = [3, 4, 5, 6].map(|i| [point[i] - size, point[i] + size / 3.0]);
            let ([low, high], _) = formula.bounds(&corners, u, gradient);
            prop_assert!(low - 1e-11 * scale <= value && value <= high + 1e-11 * scale);
            prop_assert!(size > 1e-10 || high - low < 1e-6 * scale, "{low} to {high}");
        }
    }

    #[test]
    fn any_text_gives_a_formula_or_a_place(parts in prop::collection::vec(select(FRAGMENTS), 0..9)) {
        let text = parts.concat();
        match Formula::compile(&text, &scope(), Variables::All) {
            Ok(formula) => _ = jet(&formula, [0.5; 7]),
            Err(error) => prop_assert!(text.get(error.span()).is_some()),
        }
    }
}
