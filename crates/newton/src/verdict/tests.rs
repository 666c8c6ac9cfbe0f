//! The verdict on results that no sound method would give.

use quell_schwarz::fem::{Boundary, Coefficient, Equation};

use super::certify::{Evidence, Jacobians, converge};
use super::diagnosis::diagnose;
use crate::linear::jacobian::Jacobian;
use crate::made_up::on_square;
use crate::problem::meshed::Meshed;
use crate::{Reason, Solver, System};

/// A problem with its solution.
fn poisson() -> (Meshed, Vec<f64>) {
    let model = on_square(8, &Equation::new().source(1.0).value(Boundary::Rest, 0.0));
    let u = Solver::new().tolerance(1e-14).solve(&model.problem).unwrap();
    (model, u)
}

#[test]
fn a_state_beyond_a_pole_is_not_taken_for_a_degenerate_solution() {
    let diffusion = Coefficient::of_grad2(|squared| (1.0 - squared).powf(-0.5));
    let model = on_square(4, &Equation::new().diffusion(diffusion).value("left", 0.0));
    let mut u = Coefficient::of_position(|x| 1.001 * x[0]).interpolate(model.problem.mesh());
    let (jacobians, goal) = (&mut Jacobians::automatic(&model), (1e-3, Evidence::Newton(None)));
    let verdict = converge(&model, jacobians, &mut u, goal, |_, _, _| Ok(()));
    assert_eq!(verdict.err(), Some(Reason::NotFinite));
}

#[test]
fn a_method_that_gains_less_than_it_is_asked_for_still_arrives() {
    let (model, exact) = poisson();
    let (jacobians, mut u) = (&mut Jacobians::automatic(&model), exact.clone());
    let verdict = converge(&model, jacobians, &mut u, (1e-6, Evidence::None), |_, u, asked| {
        u.iter_mut().zip(&exact).for_each(|(u, exact)| *u = exact * (1.0 + asked.powf(0.7)));
        Ok(())
    });
    assert!(verdict.is_ok());
}

#[test]
fn a_stall_at_the_solution_is_put_down_to_rounding() {
    let (model, u) = poisson();
    let jacobian = &mut Jacobian::automatic(&model);
    assert_eq!(diagnose(&model, jacobian, &u, Reason::Stalled), Reason::Rounding);
    assert_eq!(diagnose(&model, jacobian, &vec![0.0; u.len()], Reason::Stalled), Reason::Stalled);
}

#[test]
fn the_flows_do_not_move_a_solution_by_more_than_its_verdict_allows() {
    let (model, mut solver) = (poisson().0, Solver::new().prepare());
    let mut u = vec![0.0; model.size()];
    assert!(solver.solve_from(&model.problem, &mut u, &mut ()).unwrap().converged());
    u.iter_mut().for_each(|value| *value *= 1.01);
    let before = u.clone();
    assert!(solver.flows(&model.problem, &mut u).uncertainty > 1e-3 && u == before);
}
