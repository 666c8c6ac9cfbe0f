//! The methods under test, and problems to try them on.

use quell_newton::schwarz::fem::mesh::Mesh;
use quell_newton::schwarz::fem::{Boundary, Coefficient, Discretization, Equation, Point};
use quell_newton::{Method, Preconditioning, Report, Solver};

pub(crate) fn raspen() -> Solver {
    Solver::new().method(Method::Raspen)
}

pub(crate) fn aspin() -> Solver {
    Solver::new().method(Method::Aspin).preconditioner(Preconditioning::Additive)
}

pub(crate) fn fas() -> Solver {
    Solver::new().method(Method::Fas)
}

pub(crate) fn all_methods() -> [Solver; 6] {
    let restricted = aspin().preconditioner(Preconditioning::Restricted);
    [raspen(), raspen().coarse(false), aspin(), aspin().coarse(false), restricted, fas()]
}

/// That of Cai, Marcinkowski and Vassilevski (2005).
pub(crate) fn model() -> Equation {
    Equation::new()
        .diffusion(Coefficient::of_u(|u| (1.0 + u * u).sqrt()))
        .reaction(Coefficient::of_u(|u| u.powi(3)))
        .source(100.0)
        .value(Boundary::Rest, 0.0)
}

pub(crate) fn convection() -> Equation {
    let reaction = |p: Point| p.u * (p.grad[0] + p.grad[1]);
    Equation::new().reaction(reaction).source(200.0).value(Boundary::Rest, 0.0)
}

/// Its Jacobian vanishes at the zero start.
pub(crate) fn p_laplace() -> Equation {
    Equation::new().diffusion(Coefficient::of_grad2(|g| g)).source(1.0).value(Boundary::Rest, 0.0)
}

/// No value is given anywhere.
pub(crate) fn radiation() -> Equation {
    Equation::new()
        .diffusion(Coefficient::of_u(|u| 15.0 + 0.012 * u))
        .inflow("left", 5e4)
        .inflow("right", Coefficient::of_u(|u| 4.5e-8 * (81.0 - u.powi(4))))
}

/// There is no solution for a load above 6.81.
pub(crate) fn bratu(load: f64) -> Equation {
    Equation::new().reaction(Coefficient::of_u(move |u| -load * u.exp())).value(Boundary::Rest, 0.0)
}

pub(crate) fn attempt(solver: &Solver, mesh: &Mesh, equation: &Equation) -> (Vec<f64>, Report) {
    let problem = Discretization::new(mesh, equation).unwrap();
    let mut u = vec![0.0; problem.size()];
    let report = solver.solve_from(&problem, &mut u, &mut ()).unwrap();
    (u, report)
}

pub(crate) fn solve(solver: &Solver, mesh: &Mesh, equation: &Equation) -> (Vec<f64>, Report) {
    let (u, report) = attempt(solver, mesh, equation);
    assert!(report.converged(), "{solver:?}: {}", report.reason);
    (u, report)
}

/// The largest difference, relative to the largest entry.
pub(crate) fn distance(u: &[f64], truth: &[f64]) -> f64 {
    let gap = u.iter().zip(truth).map(|(u, truth)| (u - truth).abs()).fold(0.0, f64::max);
    gap / truth.iter().fold(0.0, |size, truth| truth.abs().max(size))
}
