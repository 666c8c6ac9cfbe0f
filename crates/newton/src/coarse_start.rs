//! A start from the solution on a coarser mesh, for the methods that have one at hand.

use quell_schwarz::Prolongation;
use quell_schwarz::fem::Discretization;
use quell_schwarz::kernels::assign;

use crate::run::{Ending, Run};
use crate::{Reason, Solver, auto};

/// A coarse solution need be no better than its own discretization error.
const TOLERANCE: f64 = 1e-5;

/// Solves a coarse problem, by whatever it takes.
pub(crate) fn solve_coarse(coarse: &Discretization, u: &mut [f64], run: &mut Run<'_>) -> Ending {
    auto::solve(&Solver::new().tolerance(TOLERANCE), coarse, u, run).unwrap_or(Err(Reason::Stalled))
}

/// Gives `u` the change that took a coarse function from `start` to `solution`, and its boundary values.
pub(crate) fn follow(
    (fine, u): (&Discretization, &mut [f64]),
    start: &[f64],
    mut solution: Vec<f64>,
    add_interpolated: impl FnOnce(&[f64], &mut [f64]),
) {
    assign(&mut solution, start, |solution, start| solution - start);
    add_interpolated(&solution, u);
    fine.impose(u);
}

/// A problem on a coarser mesh, and a function's values at its vertices.
pub(crate) struct CoarseStart<'a> {
    pub(crate) problem: &'a Discretization,
    pub(crate) prolongation: &'a Prolongation,
    pub(crate) injected: Vec<f64>,
}

impl CoarseStart<'_> {
    /// Runs `solve` from the injected `u`, one level down, and gives `u` the same change. If that solve
    /// fails, `u` stays as it is; only a cancellation is an error.
    pub(crate) fn improve(
        self,
        (fine, u): (&Discretization, &mut [f64]),
        run: &mut Run<'_>,
        solve: impl FnOnce(&Discretization, &mut [f64], &mut Run<'_>) -> Ending,
        add_interpolated: impl FnOnce(&[f64], &mut [f64]),
    ) -> Ending {
        if self.is_outdone_by(fine, u) {
            return Ok(());
        }
        let mut coarse = self.injected.clone();
        run.depth += 1;
        let ending = solve(self.problem, &mut coarse, run);
        run.depth -= 1;
        // A mesh that is whole on every rank is solved by each alone.
        let ranks = fine.mesh().halo().ranks();
        if ranks.any(ending == Err(Reason::Cancelled)) {
            return Err(Reason::Cancelled);
        }
        if !ranks.any(ending.is_err()) {
            follow((fine, u), &self.injected, coarse, add_interpolated);
        }
        Ok(())
    }

    /// Whether `u` is better than the coarse mesh can tell, as the last solution of a sweep may be. The
    /// coarse residual is then mostly that mesh's own error, and far above the restricted fine one.
    fn is_outdone_by(&self, fine: &Discretization, u: &[f64]) -> bool {
        let (halo, mut residual) = (self.problem.mesh().halo(), vec![0.0; u.len()]);
        let [mut own, mut restricted] = std::array::from_fn(|_| vec![0.0; self.injected.len()]);
        fine.residual(u, &mut residual);
        self.prolongation.restrict(&residual, &mut restricted);
        self.problem.residual(&self.injected, &mut own);
        fine.mesh().halo().ranks().any(halo.norm(&restricted) < 0.3 * halo.norm(&own))
    }
}
