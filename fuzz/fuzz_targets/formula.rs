//! Any text gives an error with a valid span, or a formula whose ways of evaluation agree.
//!
//! `cargo +nightly fuzz run formula -- -dict=fuzz/formula.dict`

#![no_main]

use libfuzzer_sys::fuzz_target;
use quell_formula::{Derivatives, Formula, Points, Scope, Table, Variables};

const VALUES: [f64; 8] = [0.0, 1.0, -2.5, 0.3, 1e-200, 1e200, f64::INFINITY, f64::NAN];

fuzz_target!(|text: &str| {
    let mut scope = Scope::new(3);
    scope.set_parameter("c", 0.0).unwrap();
    scope.set_table("k", Table::new([(0.0, 1.0), (1.0, 3.0), (2.0, 2.0)]).unwrap()).unwrap();
    match Formula::compile(text, &scope, Variables::All) {
        Ok(formula) => evaluate(&formula),
        Err(error) => {
            assert!(text.get(error.span()).is_some());
            assert!(error.to_string().len() < 500);
        }
    }
});

fn evaluate(formula: &Formula) {
    // What the formula claims not to depend on is left empty, so that reading it panics.
    let given = |needed| if needed { &VALUES[..] } else { &[] };
    let points = Points {
        position: [given(formula.depends_on_position()); 3],
        u: given(formula.depends_on_u()),
        gradient: [given(formula.depends_on_gradient()); 3],
    };
    let [mut plain, mut linearized, mut placed, mut u, mut x, mut y, mut z] = [VALUES; 7];
    formula.evaluate(&points, &mut plain);
    formula.differentiate_by_position(&points, &mut placed, [&mut x, &mut y, &mut z]);
    let derivatives = Derivatives { u: &mut u, gradient: [&mut x, &mut y, &mut z] };
    formula.linearize(&points, &mut linearized, derivatives);
    formula.table_uses(&points, VALUES.len());

    for (a, b) in [linearized, placed].iter().flat_map(|other| plain.iter().zip(other)) {
        assert!(a == b || (a.is_nan() && b.is_nan()));
    }
    assert!(formula.depends_on_u() || u == [0.0; 8]);
    assert!(formula.depends_on_gradient() || [x, y, z] == [[0.0; 8]; 3]);
}
