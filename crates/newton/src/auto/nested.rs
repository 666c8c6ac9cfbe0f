//! Nested iteration: the steps far from the solution are taken on a coarse mesh, where they are cheap.

use quell_schwarz::fem::Discretization;
use quell_schwarz::{CoarseLevel, Multigrid};

use crate::coarse_start::follow;
use crate::run::{Ending, Run};
use crate::{Error, Reason, Solver};

/// A mesh with fewer vertices is solved outright; a coarser one would resolve too little to be a guide.
const SMALL: usize = 10_000;
/// Of agglomerates, in edges. Wider ones save as much on the coarse mesh as they cost in cycles on the fine.
const RADIUS: usize = 2;

/// Solves on the next coarser mesh, if one is worth it. If that converges, `u` gets the change that the
/// coarse start underwent, and its boundary values; so the detail of a good start is kept.
///
/// Returns how the coarse solve ended, and a multigrid that builds on its last one.
pub(crate) fn start_from_coarser(
    solver: &Solver,
    problem: &Discretization,
    u: &mut [f64],
    run: &mut Run<'_>,
) -> Result<(Option<Ending>, Option<Multigrid>), Error> {
    // Data can be undefined at a coarse mesh's quadrature points alone. That is no reason to fail.
    let level =
        (problem.mesh().halo().global_size() >= SMALL).then(|| CoarseLevel::below(problem, RADIUS));
    let Some(Ok(Some(level))) = level else { return Ok((None, None)) };
    let start = level.inject(u);
    let mut coarse = start.clone();
    // A coarse solution need be no better than its own discretization error.
    let mesh = level.discretization().mesh();
    let tolerance = (50.0 / mesh.halo().global_size() as f64).min(1e-3).max(solver.tolerance);
    run.depth += 1;
    let solved = super::solve_level(
        &Solver::new().tolerance(tolerance),
        level.discretization(),
        &mut coarse,
        run,
    );
    run.depth -= 1;

    let (ending, multigrid) = solved?;
    // A mesh that is whole on every rank is solved by each alone, so only some may have cancelled.
    if problem.mesh().halo().ranks().any(ending == Err(Reason::Cancelled)) {
        return Ok((Some(Err(Reason::Cancelled)), None));
    }
    if ending.is_err() {
        return Ok((Some(ending), None));
    }
    follow((problem, u), &start, coarse, |coarse, fine| level.add_interpolated(coarse, fine));
    Ok((Some(ending), multigrid.map(|below| Multigrid::above(problem, &level, below))))
}
