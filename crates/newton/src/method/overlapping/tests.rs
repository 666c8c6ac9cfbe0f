//! The Jacobians against finite differences, and the residuals against their definitions.

use quell_schwarz::fem::mesh::Mesh;
use quell_schwarz::fem::mesh::parallel::Ranks;
use quell_schwarz::fem::{Coefficient, Discretization, Equation, Point};
use quell_schwarz::kernels::add_scaled;
use quell_schwarz::{CoarseSpace, Subdomains};

use super::aspin::Aspin;
use super::coarse::CoarseCorrection;
use super::locals::LocalCorrections;
use super::raspen::Raspen;
use crate::direction::preconditioned::PreconditionedResidual;
use crate::{Reason, Solver};

/// Every kind of term, with a Jacobian that is not symmetric.
fn problem(mesh: &Mesh) -> Discretization {
    let equation = Equation::new()
        .diffusion(|p: Point| 1.0 + p.u * p.u + 0.1 * p.grad2())
        .reaction(|p: Point| p.u * p.grad[0] + p.u.powi(3))
        .source(10.0)
        .value("left", Coefficient::of_position(|x| x[1]))
        .inflow("right", Coefficient::of_u(|u| 1.0 - u.powi(3)));
    Discretization::new(mesh, &equation).unwrap()
}

/// A function of position that vanishes at the fixed vertices.
fn wave(problem: &Discretization, frequency: f64) -> Vec<f64> {
    let value = |x: &[f64]| x[0] * (frequency * (x[0] + 2.0 * x[1])).sin();
    (0..problem.size()).map(|vertex| value(problem.mesh().point(vertex))).collect()
}

/// Calls `check` with RASPEN and both kinds of ASPIN, on one level and on two.
fn for_each_method(problem: &Discretization, check: impl Fn(&mut dyn PreconditionedResidual)) {
    let subdomains = Subdomains::new(problem, Some(6), 1);
    let space = CoarseSpace::new(problem, &subdomains).unwrap();
    for space in [None, Some(&space)] {
        let coarse = || space.map(|space| CoarseCorrection::new(problem, space));
        let locals = |restricted| LocalCorrections::new(problem, &subdomains, restricted).unwrap();
        check(&mut Raspen::new(&mut locals(true), coarse()));
        check(&mut Aspin::new(&mut locals(true), coarse()));
        check(&mut Aspin::new(&mut locals(false), coarse()));
    }
}

fn check_jacobians(mesh: &Mesh) {
    const STEP: f64 = 1e-5;
    let (problem, halo) = (problem(mesh), mesh.halo());
    // Far from the solution, so that no subspace's own solution is near `u`.
    let (mut u, direction) = (wave(&problem, 2.0), wave(&problem, 17.0));
    problem.impose(&mut u);
    for_each_method(&problem, |function| {
        let [mut ahead, mut behind, mut exact, mut point] = std::array::from_fn(|_| u.clone());
        for (step, residual) in [(STEP, &mut ahead), (-STEP, &mut behind)] {
            add_scaled(&mut point, &u, step, &direction);
            function.evaluate(&point, residual).unwrap();
        }
        function.evaluate(&u, &mut point).unwrap();
        function.linearize(&u).unwrap();
        function.apply(&direction, &mut exact);
        let gap: Vec<f64> =
            (0..u.len()).map(|i| (ahead[i] - behind[i]) / (2.0 * STEP) - exact[i]).collect();
        let error = halo.max_norm(&gap) / halo.max_norm(&exact);
        assert!(error < 1e-5, "the Jacobian is off by {error:e}");
    });
}

#[test]
fn jacobians_match_finite_differences() {
    check_jacobians(&Mesh::grid(&[24, 24]).unwrap());
    check_jacobians(&Mesh::grid(&[6, 6]).unwrap().refine(2).unwrap());
    check_jacobians(&Mesh::grid(&[8, 8, 8]).unwrap());
}

#[test]
fn jacobians_match_finite_differences_across_ranks() {
    Ranks::on_threads(3, |ranks| {
        check_jacobians(&Mesh::grid(&[30, 30]).unwrap().distribute(&ranks, 0, 3).unwrap());
    });
}

#[test]
fn the_solution_is_a_root_of_every_preconditioned_residual() {
    let problem = problem(&Mesh::grid(&[24, 24]).unwrap());
    let u = Solver::new().tolerance(1e-12).solve(&problem).unwrap();
    for_each_method(&problem, |function| {
        let mut residual = u.clone();
        function.evaluate(&u, &mut residual).unwrap();
        assert!(problem.space().halo().max_norm(&residual) < 1e-10);
    });
}

#[test]
fn a_failure_in_one_subdomain_is_known_to_all_ranks() {
    Ranks::on_threads(4, |ranks| {
        let mesh = Mesh::grid(&[40, 40]).unwrap().distribute(&ranks, 0, 3).unwrap();
        let equation = Equation::new().reaction(Coefficient::of_u(|u| u.exp())).value("left", 0.0);
        let problem = Discretization::new(&mesh, &equation).unwrap();
        let overflow = |vertex| if mesh.point(vertex) == [1.0, 1.0] { 1e300 } else { 0.0 };
        let u: Vec<f64> = (0..problem.size()).map(overflow).collect();
        for_each_method(&problem, |function| {
            assert_eq!(function.evaluate(&u, &mut u.clone()), Err(Reason::Stalled));
        });
    });
}
