//! Steps do not grow with the subdomains or the mesh.

use quell_newton::Solver;
use quell_newton::schwarz::fem::mesh::Mesh;

use crate::problems::*;

/// A square with `12 * 2^level` intervals a side, with or without its coarser levels.
fn square(level: usize, is_refined: bool) -> Mesh {
    let refinements = if is_refined { level + 1 } else { 0 };
    Mesh::grid(&[(12 << level) >> refinements; 2]).unwrap().refine(refinements).unwrap()
}

fn gmres_per_step(solver: &Solver, level: usize, is_refined: bool) -> f64 {
    let solver = solver.clone().subdomains(1 << (2 * level));
    let (_, report) = solve(&solver, &square(level, is_refined), &model());
    assert!(report.notes.is_empty() && report.nonlinear_iterations() <= 8, "{report:?}");
    report.linear_iterations() as f64 / report.nonlinear_iterations() as f64
}

#[test]
fn the_coarse_level_keeps_gmres_from_growing_with_the_subdomains() {
    for solver in [raspen(), aspin()] {
        for is_refined in [true, false] {
            let [few, many] = [2, 4].map(|level| gmres_per_step(&solver, level, is_refined));
            assert!(many <= 1.5 * few, "{solver:?}: from {few} to {many}");
        }
        let [few, many] =
            [2, 4].map(|level| gmres_per_step(&solver.clone().coarse(false), level, true));
        assert!(many > 2.0 * few, "one level, {solver:?}: from {few} to {many}");
    }
}

#[test]
fn cycles_do_not_grow_with_the_mesh() {
    for equation in [model(), convection(), bratu(6.0)] {
        for is_refined in [true, false] {
            let cycles = |level| {
                solve(&fas(), &square(level, is_refined), &equation).1.nonlinear_iterations()
            };
            let (coarse, fine) = (cycles(2), cycles(4));
            assert!(fine <= coarse + 1 && fine <= 10, "from {coarse} to {fine}");
        }
    }
}
