//! Whole solves, across the layers: accuracy, invariance, hard problems and failures.

mod branches;
mod failures;
mod invariance;
mod levels;
mod orders;
mod problem_files;
mod ranks;

use quell::fem::Statistics;
use quell::newton::Report;
use quell::{Discretization, Equation, Field, Mesh, Solver};

/// Solves from zero; the report says whether that worked.
fn attempt(solver: &Solver, mesh: &Mesh, equation: &Equation) -> (Vec<f64>, Report) {
    let problem = Discretization::new(mesh, equation).unwrap();
    let mut u = vec![0.0; problem.size()];
    let report = solver.solve_from(&problem, &mut u, &mut ()).unwrap();
    (u, report)
}

fn solve(mesh: &Mesh, equation: &Equation) -> Vec<f64> {
    let (u, report) = attempt(&Solver::new(), mesh, equation);
    assert!(report.converged(), "{}", report.reason);
    u
}

fn statistics(mesh: &Mesh, u: &[f64]) -> Statistics {
    Field::new(mesh, u).unwrap().statistics(None)
}

/// The largest difference, relative to the largest entry of `b`.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert!(a.iter().chain(b).all(|value| value.is_finite()));
    let largest = |values: &mut dyn Iterator<Item = f64>| {
        values.fold(0.0, |far: f64, value| far.max(value.abs()))
    };
    largest(&mut a.iter().zip(b).map(|(a, b)| a - b)) / largest(&mut b.iter().copied())
}

/// The unit square or cube with its inner vertices moved, so that no symmetry of the grid helps.
fn uneven(intervals: &[usize]) -> Mesh {
    let (grid, dimension) = (Mesh::grid(intervals).unwrap(), intervals.len());
    let shake = |(at, &x): (usize, &f64)| {
        let reach = if x > 0.0 && x < 1.0 { 0.15 / intervals[at % dimension] as f64 } else { 0.0 };
        x + reach * (1e3 * (at as f64).sqrt()).sin()
    };
    let mut builder = quell::mesh::MeshBuilder::new(
        dimension,
        grid.points().iter().enumerate().map(shake).collect(),
    );
    builder.cells(grid.cells(), &[]);
    for (index, group) in grid.boundaries().list().iter().enumerate() {
        let facets: Vec<u32> =
            grid.boundaries().members(index).flat_map(|facet| grid.facet(facet)).copied().collect();
        let boundary = builder.boundary(group.clone());
        builder.facets(&facets, &[boundary]);
    }
    builder.build().unwrap()
}
