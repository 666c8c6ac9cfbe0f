//! The same methods on a distributed mesh.

use quell_newton::Solver;
use quell_newton::schwarz::fem::mesh::Mesh;
use quell_newton::schwarz::fem::mesh::parallel::Ranks;
use quell_newton::schwarz::fem::{Equation, Field};

use crate::problems::*;

fn compare(solver: &Solver, coarse: &Mesh, refinements: usize, equation: &Equation) {
    let run = |ranks: Ranks| {
        let mesh = coarse.distribute(&ranks, refinements, solver.halo_layers()).unwrap();
        let (u, report) = solve(solver, &mesh, equation);
        let statistics = Field::new(&mesh, &u).unwrap().statistics(None);
        let steps = report.linear_iterations().max(report.nonlinear_iterations());
        ([statistics.max, statistics.integral], steps)
    };
    let (serial, serial_steps) = run(Ranks::single());
    for (figures, steps) in Ranks::on_threads(4, run) {
        assert!(distance(&figures, &serial) <= 2e-8, "{solver:?}: {figures:?}, not {serial:?}");
        assert!(2 * steps <= 3 * serial_steps, "{solver:?}: {steps} steps, not {serial_steps}");
    }
}

#[test]
fn ranks_give_the_serial_answer_in_about_as_many_steps() {
    for solver in all_methods().map(|solver| solver.subdomains(16)) {
        compare(&solver, &Mesh::grid(&[48, 48]).unwrap(), 0, &convection());
        compare(&solver, &Mesh::grid(&[8, 8]).unwrap(), 3, &p_laplace());
        compare(&solver, &Mesh::grid(&[6, 6, 6]).unwrap(), 1, &radiation());
    }
}

#[test]
fn the_coarse_level_may_itself_be_distributed() {
    for solver in [raspen(), aspin()] {
        compare(&solver.subdomains(100), &Mesh::grid(&[36, 36]).unwrap(), 1, &model());
    }
}

#[test]
fn all_ranks_fail_together() {
    for solver in [raspen(), aspin().coarse(false), fas()] {
        let reasons = Ranks::on_threads(3, |ranks| {
            let grid = Mesh::grid(&[14, 14]).unwrap();
            let mesh = grid.distribute(&ranks, 0, solver.halo_layers()).unwrap();
            attempt(&solver, &mesh, &bratu(50.0)).1
        });
        assert!(reasons.iter().all(|own| !own.converged() && own.reason == reasons[0].reason));
    }
}
