//! The same solves on several ranks, which here are threads.

use std::ops::ControlFlow;

use quell::mesh::parallel::Ranks;
use quell::newton::{Reason, Step};
use quell::{Boundary, Coefficient, Discretization, Equation, Method, Point, Solver};

use crate::{attempt, statistics, uneven};

#[test]
fn ranks_reach_the_serial_answer_in_about_as_many_steps() {
    let heat = Equation::new()
        .diffusion(|p: Point| 1.0 + p.u * p.u)
        .source(30.0)
        .value("left", 1.0)
        .inflow(Boundary::Rest, |p: Point| -p.u.powi(3));
    let degenerate = Equation::new()
        .diffusion(Coefficient::of_grad2(|g| g))
        .source(1.0)
        .value(Boundary::Rest, 0.0);
    let floating = Equation::new()
        .diffusion(Coefficient::of_grad2(|g| 1.0 + g))
        .inflow("left", 1.0)
        .inflow("top", -1.0);
    let meshes = [(&[104, 100][..], 0), (&[27, 25], 2), (&[4, 3], 5), (&[11, 11, 10], 1)];
    for ((intervals, refinements), equation) in
        meshes.into_iter().flat_map(|mesh| [&heat, &degenerate, &floating].map(|e| (mesh, e)))
    {
        for solver in [Solver::new(), Solver::new().method(Method::Newton)] {
            let (coarse, context) =
                (uneven(intervals), format!("{intervals:?}, {solver:?}, {equation:?}"));
            let mesh = coarse.refine(refinements).unwrap();
            let (u, report) = attempt(&solver, &mesh, equation);
            let (serial, steps) = (statistics(&mesh, &u), report.linear_iterations());
            Ranks::on_threads(3, |ranks| {
                let part = coarse.distribute(&ranks, refinements, solver.halo_layers()).unwrap();
                let (u, report) = attempt(&solver, &part, equation);
                let figures = statistics(&part, &u);
                assert!(
                    report.converged() && 2 * report.linear_iterations() <= 3 * steps + 6,
                    "{context}: {report:?}"
                );
                assert!(
                    (figures.max / serial.max - 1.0).abs() < 1e-7
                        && (figures.l2_norm / serial.l2_norm - 1.0).abs() < 1e-7,
                    "{context}"
                );
            });
        }
    }
}

#[test]
fn one_rank_that_cancels_on_a_coarse_mesh_ends_all() {
    let (mesh, equation) =
        (uneven(&[110, 110]), Equation::new().source(1.0).value(Boundary::Rest, 0.0));
    Ranks::on_threads(3, |ranks| {
        let problem =
            Discretization::new(&mesh.distribute(&ranks, 0, 1).unwrap(), &equation).unwrap();
        let mut observer = |_: &Step| {
            if ranks.rank() == 1 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let report = Solver::new()
            .solve_from(&problem, &mut vec![0.0; problem.size()], &mut observer)
            .unwrap();
        assert_eq!((&report.reason, report.nonlinear_iterations()), (&Reason::Cancelled, 0));
    });
}

#[test]
fn ranks_reach_the_serial_verdict() {
    let layers = Coefficient::of_position(|x| if x[0] < 0.5 { 1e-11 } else { 0.1 });
    let equations = [
        Equation::new().diffusion(layers).value("left", 100.0).value("right", 110.0),
        Equation::new()
            .diffusion(2e-4)
            .reaction(|p: Point| p.grad[0])
            .value("left", 0.0)
            .value("right", 1.0),
        Equation::new().reaction(|p: Point| -900.0 * p.u).source(1.0).value(Boundary::Rest, 0.0),
        Equation::new()
            .reaction(Coefficient::of_u(|u| 80.0 * (u.powi(3) - u)))
            .source(0.01)
            .value("left", 0.0),
    ];
    let whole = quell::Mesh::grid(&[104, 100]).unwrap();
    for equation in &equations {
        let verdict = |mesh: &quell::Mesh| {
            let (problem, mut solver) =
                (Discretization::new(mesh, equation).unwrap(), Solver::new().prepare());
            let mut u = vec![0.0; problem.size()];
            let report = solver.solve_from(&problem, &mut u, &mut ()).unwrap();
            assert!(report.converged(), "{}", report.reason);
            let warnings = report.notes.iter().filter(|note| note.is_warning());
            let flows = solver.flows(&problem, &mut u);
            (
                Vec::from_iter(warnings.map(std::mem::discriminant)),
                flows.boundaries[0],
                statistics(mesh, &u).max,
            )
        };
        let serial = verdict(&whole);
        Ranks::on_threads(3, |ranks| {
            let (warnings, flow, max) = verdict(&whole.distribute(&ranks, 0, 1).unwrap());
            assert_eq!(warnings, serial.0);
            crate::assert_close(flow, serial.1, 1e-5);
            crate::assert_close(max, serial.2, 1e-6);
        });
    }
}
