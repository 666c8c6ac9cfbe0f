//! What formulas mean, and what their mistakes are called.

use quell_formula::{ErrorKind, Formula, MAX_LENGTH, MAX_NESTING, NameError, Scope, Variables};

use crate::{at_u, compile, scope};

#[test]
fn precedence_and_pasted_signs_are_those_of_mathematics() {
    for (text, value) in [
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("8/4/2 - 1 - 1", -1.0),
        ("2*-3 + .5 + 1.", -4.5),
        ("1 + 1 < 3", 1.0),
        ("3 > 2 > 1", 1.0),
        ("0 < 2 < 1", 0.0),
        ("if(p >= 3, max(1, 5, 2), log(-1))", 5.0),
        ("2\u{a0}−\u{2009}3 × 4 · 2 ÷ 8", -1.0),
        ("−p² + 10⁻¹", -8.9),
        ("1e−3", 1e-3),
        ("cos(π) ≤ -1", 1.0),
    ] {
        assert_eq!(compile(text).constant(), Some(value), "{text}");
    }
}

#[test]
fn dependence_is_judged_after_folding() {
    let reads = |text| {
        let f = compile(text);
        [f.depends_on_position(), f.depends_on_u(), f.depends_on_gradient()]
    };
    assert_eq!(compile("c*sqrt(u^2)*u").constant(), Some(0.0));
    assert_eq!(compile("grad2^((p - 1)/2 - 1)").constant(), Some(1.0));
    assert_eq!(reads("x + c*grad"), [true, false, false]);
    assert_eq!(reads("if(c, x, sign(u))"), [false, true, false]);
    assert_eq!(reads("k(grad)"), [false, false, true]);
    assert!(compile("p*c").parameters().eq(["c", "p"]));
}

#[test]
fn mistakes_are_named_and_placed() {
    for (text, at, says) in [
        ("1 + kapa*u", "kapa", "did you mean `kappa`"),
        ("Sin(x)", "Sin", "did you mean `sin`"),
        ("e^u", "e", "exp(u)"),
        ("sqrt(1 + u^2", "(", "never closed"),
        ("u)", ")", "closes no bracket"),
        ("2u", "u", "`2*u`"),
        ("kappa(1 + u)", "(", "`kappa*(`"),
        ("2*[1 + u]", "[", "round brackets"),
        ("1,5", ",", "decimal point"),
        ("1.2.3", "1.2.3", "not a number"),
        ("1e999", "1e999", "too large"),
        ("sin²(x)", "sin", "is a function"),
        ("k(1, 2)", "k(1, 2)", "1 argument, not 2"),
        ("min(u)", "min(u)", "2 or more"),
        ("u + * 2", "*", "expected a number"),
        ("u +", "", "ends"),
        (" ", "", "empty"),
    ] {
        let error = Formula::compile(text, &scope(), Variables::All).unwrap_err();
        let message = format!("{error}; {}", error.hint().unwrap_or(""));
        assert!(message.contains(says), "{text}: {message}");
        assert_eq!(&text[error.span()], at, "{text}");
    }
}

#[test]
fn variables_are_limited_by_use_and_dimension() {
    for (text, allowed) in [
        ("z", Variables::All),
        ("uz", Variables::All),
        ("grad", Variables::PositionAndU),
        ("0*u", Variables::Position),
        ("x", Variables::None),
    ] {
        let error = Formula::compile(text, &Scope::new(2), allowed).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::ForbiddenVariable, "{text}");
    }
}

#[test]
fn names_cannot_be_shadowed() {
    let mut scope = scope();
    assert_eq!(scope.set_parameter("pi", 3.0), Err(NameError::BuiltIn("pi".into())));
    assert_eq!(scope.set_parameter("k", 3.0), Err(NameError::Taken("k".into())));
    assert_eq!(scope.set_parameter("a-b", 3.0), Err(NameError::Malformed("a-b".into())));
    assert_eq!(scope.set_parameter("μ₀", 3.0), Ok(()));
}

#[test]
fn limits_hold_and_long_formulas_need_no_stack() {
    let nested = |depth| format!("{}u{}", "abs(".repeat(depth), ")".repeat(depth));
    assert_eq!(at_u(&nested(MAX_NESTING), -2.0), (2.0, -1.0));
    for text in [nested(MAX_NESTING + 1), "-".repeat(20_000), "u^".repeat(20_000)] {
        let error = Formula::compile(&text, &scope(), Variables::All).unwrap_err();
        assert!(error.to_string().contains("nest"));
    }
    let sum = format!("u{}", "+u".repeat(MAX_LENGTH / 2 - 1));
    assert_eq!(at_u(&sum, 2.0), (MAX_LENGTH as f64, MAX_LENGTH as f64 / 2.0));
    let error = Formula::compile(&(sum + "+u"), &scope(), Variables::All).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
}
