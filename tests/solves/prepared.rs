//! One solve after another.

use quell::formula::{Formula, Scope, Variables};
use quell::{Boundary, Discretization, Equation, Mesh, Solver};

use crate::{distance, uneven};

fn problem(mesh: &Mesh, load: f64, boundary: Boundary) -> Discretization {
    let formula = Formula::compile("sqrt(1 + u^2)", &Scope::new(2), Variables::All).unwrap();
    let diffusion = quell::coefficient(formula);
    Discretization::new(
        mesh,
        &Equation::new().diffusion(diffusion).source(load).value(boundary, 0.0),
    )
    .unwrap()
}

#[test]
fn a_good_start_is_not_spoilt_by_a_coarser_mesh() {
    let mesh = uneven(&[150, 150]);
    let (mut solver, mut u) = (Solver::new().prepare(), vec![0.0; mesh.vertex_count()]);
    let first = solver.solve_from(&problem(&mesh, 100.0, Boundary::Rest), &mut u, &mut ()).unwrap();
    assert!(first.history[0].depth > 0);
    let next = problem(&mesh, 100.0001, Boundary::Rest);
    for mut solver in [solver, Solver::new().prepare()] {
        let mut u = u.clone();
        let report = solver.solve_from(&next, &mut u, &mut ()).unwrap();
        assert!(
            report.converged() && report.history.len() <= 2 && report.linear_iterations() <= 5,
            "{report:?}"
        );
        assert!(distance(&u, &Solver::new().tolerance(1e-11).solve(&next).unwrap()) < 1e-8);
    }
}

#[test]
fn a_solution_for_other_boundary_values_is_not_taken_for_a_good_start() {
    let mesh = Mesh::grid(&[104, 104]).unwrap();
    let mut u = vec![0.0; mesh.vertex_count()];
    for value in [0.0, 1.0] {
        let equation = Equation::new().source(10.0).value("left", 0.0).value("right", value);
        let problem = Discretization::new(&mesh, &equation).unwrap();
        let report = Solver::new().solve_from(&problem, &mut u, &mut ()).unwrap();
        assert!(report.converged() && report.history[0].depth > 0);
    }
}

#[test]
fn what_is_kept_never_changes_the_answer() {
    let meshes = [uneven(&[110, 110]), Mesh::grid(&[110, 110]).unwrap()];
    let (mut solver, mut u) = (Solver::new().prepare(), vec![0.0; meshes[0].vertex_count()]);
    let cases = [
        (0, 1.0, Boundary::Rest),
        (0, 1e4, Boundary::Rest),
        (0, 1e4, "left".into()),
        (1, 3.0, "left".into()),
    ];
    for (mesh, load, boundary) in cases {
        let problem = problem(&meshes[mesh], load, boundary);
        assert!(solver.solve_from(&problem, &mut u, &mut ()).unwrap().converged());
        assert!(distance(&u, &Solver::new().tolerance(1e-11).solve(&problem).unwrap()) < 1e-8);
    }
}
