//! Nested iteration: the steps far from the solution are taken on a coarse mesh, where they are cheap.

use quell_schwarz::CoarseLevel;
use quell_schwarz::fem::Discretization;
use quell_schwarz::kernels::assign;

use crate::run::{Ending, Run};
use crate::{Error, Preconditioning, Solver};

/// A mesh with fewer vertices is solved outright; a coarser one would resolve too little to be a guide.
const SMALL: usize = 10_000;
/// A coarse solution need be no better than its own discretization error.
const COARSE_TOLERANCE: f64 = 1e-5;

/// Solves on the next coarser mesh, if one is worth it. If that converges, `u` gets the change that the
/// coarse start underwent, and its boundary values; so the detail of a good start is kept.
pub(super) fn start_from_coarser(
    solver: &Solver,
    problem: &Discretization,
    u: &mut [f64],
    run: &mut Run<'_>,
) -> Result<Option<Ending>, Error> {
    if problem.mesh().halo().global_size() < SMALL {
        return Ok(None);
    }
    // Data can be undefined at a coarse mesh's quadrature points alone. That is no reason to fail.
    let Ok(Some(level)) =
        CoarseLevel::below(problem, if problem.mesh().dimension() == 2 { 3 } else { 2 })
    else {
        return Ok(None);
    };
    let start = level.inject(u);
    let mut coarse = start.clone();
    let solver = solver
        .clone()
        .preconditioner(Preconditioning::Auto)
        .tolerance(solver.tolerance.max(COARSE_TOLERANCE));
    run.depth += 1;
    let ending = super::solve(&solver, level.discretization(), &mut coarse, run);
    run.depth -= 1;

    let ending = ending?;
    if ending.is_ok() {
        let mut change = vec![0.0; u.len()];
        assign(&mut coarse, &start, |solution, start| solution - start);
        level.interpolate(&coarse, &mut change);
        assign(u, &change, |u, change| u + change);
        problem.impose(u);
    }
    Ok(Some(ending))
}
