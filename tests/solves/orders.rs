//! Manufactured solutions: `u = exp(k . x)` under `-div((1 + u²) grad u + (u², 0, 0)) + u ux = f`.

use quell::{Boundary, Coefficient, Discretization, Equation, Field, Point};

use crate::{solve, uneven};

const K: [f64; 3] = [0.7, -0.9, 0.5];

fn exact(x: [f64; 3]) -> f64 {
    (K[0] * x[0] + K[1] * x[1] + K[2] * x[2]).exp()
}

fn flux(u: f64, axis: usize) -> f64 {
    (1.0 + u * u) * K[axis] * u + if axis == 0 { u * u } else { 0.0 }
}

fn equation(dimension: usize) -> Equation {
    let k2: f64 = K[..dimension].iter().map(|k| k * k).sum();
    let source = move |u: f64| -k2 * (u + 3.0 * u.powi(3)) - K[0] * u * u;
    Equation::new()
        .diffusion(Coefficient::of_u(|u| 1.0 + u * u))
        .flux(
            (0..dimension)
                .map(|axis| if axis == 0 { Coefficient::of_u(|u| u * u) } else { 0.0.into() }),
        )
        .reaction(|p: Point| p.u * p.grad[0])
        .source(Coefficient::of_position(move |x| source(exact(x))))
}

/// The exact inflow on each side, plus `radiation` times a nonlinear term that vanishes at the solution.
fn with_inflows(mut equation: Equation, dimension: usize, radiation: f64) -> Equation {
    for (side, name) in
        ["left", "right", "bottom", "top", "back", "front"][..2 * dimension].iter().enumerate()
    {
        let sign = if side % 2 == 0 { -1.0 } else { 1.0 };
        let inflow = move |p: Point| {
            sign * flux(exact(p.x), side / 2) + radiation * (exact(p.x).powi(3) - p.u.powi(3))
        };
        equation = equation.inflow(*name, inflow);
    }
    equation
}

#[test]
fn errors_are_of_second_order_in_l2_and_first_in_h1() {
    for intervals in [&[10, 9][..], &[5, 4, 4]] {
        let (dimension, exact) = (intervals.len(), Coefficient::of_position(exact));
        let conditions = [
            ("values", equation(dimension).value(Boundary::Rest, exact.clone())),
            (
                "given inflow",
                with_inflows(equation(dimension), dimension, 0.0).value("left", exact.clone()),
            ),
            ("nonlinear inflow", with_inflows(equation(dimension), dimension, 5.0)),
        ];
        for (name, equation) in conditions {
            let [coarse, fine] = [2, 3].map(|times| {
                let mesh = uneven(intervals).refine(times).unwrap();
                Field::new(&mesh, &solve(&mesh, &equation)).unwrap().errors(&exact)
            });
            let (l2, h1) = ((coarse.l2 / fine.l2).log2(), (coarse.h1 / fine.h1).log2());
            assert!(
                (l2 - 2.0).abs() < 0.15 && (h1 - 1.0).abs() < 0.1,
                "{name} in {dimension}D: orders {l2} and {h1}"
            );
        }
    }
}

#[test]
fn boundary_flows_balance_the_source_and_match_the_exact_ones() {
    let mesh = uneven(&[10, 9]).refine(3).unwrap();
    let equation = with_inflows(equation(2), 2, 5.0)
        .value("left", Coefficient::of_position(exact))
        .value("top", Coefficient::of_position(exact));
    let flows = Discretization::new(&mesh, &equation).unwrap().flows(&solve(&mesh, &equation));
    assert!((flows.total + flows.production).abs() < 1e-8 * flows.production.abs());
    for (side, flow) in flows.boundaries.iter().enumerate() {
        let along = |t: f64| {
            if side < 2 { [(side % 2) as f64, t, 0.0] } else { [t, (side % 2) as f64, 0.0] }
        };
        let outward: f64 = (0..2000)
            .map(|i| flux(exact(along((f64::from(i) + 0.5) / 2000.0)), side / 2) / 2000.0)
            .sum();
        let expected = if side % 2 == 0 { -outward } else { outward };
        assert!((flow / expected - 1.0).abs() < 1e-3, "side {side}: {flow} for {expected}");
    }
}
