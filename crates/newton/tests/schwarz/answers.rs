//! Every method finds Newton's solution, or says that it has not.

use quell_newton::schwarz::fem::mesh::Mesh;
use quell_newton::schwarz::fem::{Boundary, Coefficient, Discretization, Equation};
use quell_newton::{Error, Preconditioning, Reason, Solver, Stage};

use crate::problems::*;

fn check_all_methods(mesh: &Mesh, equation: &Equation) {
    let reference = Solver::new().preconditioner(Preconditioning::Direct).tolerance(1e-12);
    let (truth, _) = solve(&reference, mesh, equation);
    for solver in all_methods() {
        let error = distance(&solve(&solver, mesh, equation).0, &truth);
        assert!(error <= 1e-8, "{solver:?} is off by {error:e}");
    }
}

#[test]
fn the_answer_is_newtons_on_refined_and_unrefined_meshes() {
    for mesh in [Mesh::grid(&[40, 40]).unwrap(), Mesh::grid(&[5, 5]).unwrap().refine(3).unwrap()] {
        for equation in [model(), convection(), bratu(6.7)] {
            check_all_methods(&mesh, &equation);
        }
    }
}

#[test]
fn the_answer_is_newtons_in_three_dimensions() {
    for equation in [model(), radiation()] {
        check_all_methods(&Mesh::grid(&[11, 11, 11]).unwrap(), &equation);
    }
}

#[test]
fn singular_starts_are_left() {
    let porous = p_laplace().diffusion(Coefficient::of_u(|u| u * u));
    for equation in [p_laplace(), porous, radiation()] {
        check_all_methods(&Mesh::grid(&[32, 32]).unwrap(), &equation);
    }
}

#[test]
fn subdomains_that_are_harder_than_the_whole_do_not_end_the_solve() {
    // The layer is unresolved, and any rim that cuts through it makes a local solution overshoot.
    let electrode = Equation::new()
        .reaction(Coefficient::of_u(|u| u.sinh()))
        .value(Boundary::Rest, Coefficient::of_position(|x| 80.0 * (x[0] - 0.5)));
    let mesh = Mesh::grid(&[20, 20]).unwrap();
    let (truth, _) = solve(&Solver::new().tolerance(1e-11), &mesh, &electrode);
    for solver in [raspen(), aspin()] {
        assert!(distance(&solve(&solver, &mesh, &electrode).0, &truth) <= 1e-8);
    }
}

#[test]
fn a_floating_problem_gets_its_zero_mean_solution() {
    let equation = Equation::new()
        .diffusion(Coefficient::of_grad2(|g| 1.0 + g))
        .source(Coefficient::of_position(|x| 10.0 * (x[0] - 0.5)));
    check_all_methods(&Mesh::grid(&[24, 24]).unwrap(), &equation);
}

#[test]
fn tiny_meshes_and_odd_subdomains_are_solved() {
    for intervals in [2, 3, 12] {
        let mesh = Mesh::grid(&[intervals; 2]).unwrap();
        let (truth, _) = solve(&Solver::new().tolerance(1e-12), &mesh, &model());
        for solver in all_methods() {
            for (count, overlap) in [(1, 2), (5, 0), (3, 1000), (100_000, 1)] {
                let solver = solver.clone().subdomains(count).overlap(overlap);
                assert!(distance(&solve(&solver, &mesh, &model()).0, &truth) <= 1e-8, "{solver:?}");
            }
        }
    }
}

#[test]
fn units_change_neither_the_answer_nor_the_steps() {
    let scaled = |factor: f64, unit: f64| {
        Equation::new()
            .diffusion(Coefficient::of_u(move |u| factor * (1.0 + (u / unit).powi(2)).sqrt()))
            .source(100.0 * factor * unit)
            .value(Boundary::Rest, 0.0)
    };
    let mesh = Mesh::grid(&[32, 32]).unwrap();
    for solver in all_methods() {
        let (plain, usual) = solve(&solver, &mesh, &scaled(1.0, 1.0));
        for (factor, unit) in [(1e-12, 1e-9), (1e12, 1e6)] {
            let (u, report) = solve(&solver, &mesh, &scaled(factor, unit));
            assert!(distance(&u.iter().map(|u| u / unit).collect::<Vec<_>>(), &plain) <= 2e-8);
            assert!(report.nonlinear_iterations().abs_diff(usual.nonlinear_iterations()) <= 1);
        }
    }
}

#[test]
fn a_loose_tolerance_still_bounds_the_error() {
    let mesh = Mesh::grid(&[48, 48]).unwrap();
    let (truth, _) = solve(&Solver::new().tolerance(1e-12), &mesh, &p_laplace());
    for solver in all_methods() {
        let (u, _) = solve(&solver.subdomains(64).overlap(1).tolerance(1e-3), &mesh, &p_laplace());
        assert!(distance(&u, &truth) <= 1e-3);
    }
}

#[test]
fn a_start_at_the_solution_is_kept() {
    let mesh = Mesh::grid(&[40, 40]).unwrap();
    let problem = Discretization::new(&mesh, &model()).unwrap();
    let truth = Solver::new().tolerance(1e-13).solve(&problem).unwrap();
    for solver in all_methods() {
        let report = solver.solve_from(&problem, &mut truth.clone(), &mut ()).unwrap();
        assert!(report.converged() && report.nonlinear_iterations() <= 2, "{solver:?}: {report:?}");
    }
}

#[test]
fn a_problem_without_a_solution_is_not_called_solved() {
    for solver in all_methods() {
        let (_, report) = attempt(&solver, &Mesh::grid(&[16, 16]).unwrap(), &bratu(7.5));
        assert!(!report.converged(), "{solver:?}");
    }
}

#[test]
fn steps_are_named_limited_and_can_be_cancelled() {
    let mesh = Mesh::grid(&[40, 40]).unwrap();
    let problem = Discretization::new(&mesh, &model()).unwrap();
    for (solver, stage) in [(raspen(), Stage::Raspen), (aspin(), Stage::Aspin), (fas(), Stage::Fas)]
    {
        let (_, report) = attempt(&solver.clone().max_iterations(1), &mesh, &model());
        assert_eq!((report.stages(), report.reason), (vec![stage], Reason::IterationLimit));
        let mut cancel = |_: &quell_newton::Step| std::ops::ControlFlow::Break(());
        let report =
            solver.solve_from(&problem, &mut vec![0.0; problem.size()], &mut cancel).unwrap();
        assert_eq!((report.history.len(), report.reason), (1, Reason::Cancelled));
    }
}

#[test]
fn threads_do_not_change_a_bit() {
    let mesh = Mesh::grid(&[40, 40]).unwrap();
    for solver in [raspen(), aspin(), fas()] {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| solve(&solver, &mesh, &p_laplace()))
        });
        assert!(one == three, "{solver:?}");
    }
}

#[test]
fn senseless_combinations_are_refused_by_name() {
    use Preconditioning::{Additive, Direct, Mds, Multigrid};
    let problem = Discretization::new(&Mesh::grid(&[4, 4]).unwrap(), &model()).unwrap();
    let pairs = [(raspen(), Additive), (raspen(), Mds), (aspin(), Multigrid), (fas(), Direct)];
    for (solver, preconditioning) in pairs {
        let error = solver.preconditioner(preconditioning).solve(&problem).unwrap_err();
        assert!(matches!(error, Error::Unsupported { .. }));
        assert!(error.to_string().contains(preconditioning.name()));
    }
}
