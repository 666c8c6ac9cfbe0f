//! The automatic method: Newton from a solution on coarser meshes and, when that stalls, a ladder of
//! stronger methods.
//!
//! The stronger methods only bring the iterate close. Newton on the user's own equation always takes
//! the last steps, and alone gives the verdict.

mod homotopy;
mod nested;
mod picard;
mod regularized;

use quell_schwarz::fem::Discretization;
use quell_schwarz::{Direct, Preconditioner};

use crate::linear::Assembled;
use crate::run::{Ending, Run};
use crate::start::{leave_singular, lift};
use crate::{Error, Newton, Note, Preconditioning, Reason, Solver, Stage};

/// Solves from `u`, which need not have the boundary values.
pub(crate) fn solve(
    solver: &Solver,
    problem: &Discretization,
    u: &mut [f64],
    run: &mut Run<'_>,
) -> Result<Ending, Error> {
    let given = u.to_vec();
    let coarse = nested::start_from_coarser(solver, problem, u, run)?;
    if coarse == Some(Err(Reason::Cancelled)) {
        return Ok(Err(Reason::Cancelled));
    }
    let mut ladder = Ladder {
        solver,
        problem,
        preconditioner: solver.linear_preconditioner(problem)?,
        is_direct: false,
    };
    Ok(ladder.climb(&given, coarse, u, run))
}

/// One problem, with the preconditioner that all rungs share.
struct Ladder<'a> {
    solver: &'a Solver,
    problem: &'a Discretization,
    preconditioner: Box<dyn Preconditioner>,
    is_direct: bool,
}

impl Ladder<'_> {
    /// `coarse` is how the solve on the next coarser mesh ended, if there was one; if it converged, `u` comes from it.
    fn climb(
        &mut self,
        given: &[f64],
        coarse: Option<Ending>,
        u: &mut [f64],
        run: &mut Run<'_>,
    ) -> Ending {
        if coarse != Some(Ok(())) {
            lift(self.problem, u)?;
        }
        let mut best = u.to_vec();
        let mut stage = Stage::Newton;
        let mut reason =
            match self.newton(self.problem, self.solver.tolerance, Stage::Newton, u, run) {
                Err(reason) if !reason.is_final() => reason,
                ending => return ending.and_then(|()| self.confirm(u, run)),
            };
        // A turning point well short of the data is no fault of the coarse mesh, and is dear to find again.
        if let Some(Err(turning @ Reason::TurningPoint { fraction: ..0.99, .. })) = coarse {
            return Err(turning);
        }

        if coarse == Some(Ok(())) && self.residual_norm(&best).is_infinite() {
            best.copy_from_slice(given);
            lift(self.problem, &mut best)?;
        }
        for next in [Stage::Regularized, Stage::Picard, Stage::Homotopy] {
            if run.depth == 0 {
                run.notes.push(Note::GaveUp(stage, reason));
            }
            if self.residual_norm(u) < self.residual_norm(&best) {
                best.copy_from_slice(u);
            }
            u.copy_from_slice(&best);
            let approach = match next {
                Stage::Regularized => self.regularized(u, run),
                Stage::Picard => self.picard(u, run),
                _ => self.homotopy(given, u, run),
            };
            (stage, reason) = match approach.and_then(|()| {
                self.newton(self.problem, self.solver.tolerance, Stage::Newton, u, run)
            }) {
                Err(reason) if !reason.is_final() => (next, reason),
                ending => return ending.and_then(|()| self.confirm(u, run)),
            };
        }
        Err(reason)
    }

    /// Newton, restarted once from a singular Jacobian, and once with a factorization if the Krylov solver fails.
    fn newton(
        &mut self,
        problem: &Discretization,
        tolerance: f64,
        stage: Stage,
        u: &mut [f64],
        run: &mut Run<'_>,
    ) -> Ending {
        let (newton, mut may_leave) =
            (Newton { patience: 8, stage, ..Newton::new().tolerance(tolerance) }, true);
        loop {
            let may_factor = self.may_factor();
            let mut assembled = Assembled::new(problem, &mut self.preconditioner);
            if may_factor {
                assembled.solver.max_iterations = 150;
            }
            match newton.iterate(&mut assembled, u, run) {
                Err(reason @ (Reason::Singular | Reason::NotFinite))
                    if std::mem::take(&mut may_leave) =>
                {
                    leave_singular(problem, u).map_err(|_| reason)?;
                }
                Err(Reason::LinearSolver) if may_factor => self.factor_from_now_on(),
                ending => return ending,
            }
        }
    }

    /// Whether a factorization is still to be tried, and affordable.
    fn may_factor(&self) -> bool {
        let mesh = self.problem.mesh();
        let affordable =
            if mesh.dimension() == 2 { 1_500_000 } else { 100_000 } / mesh.halo().ranks().size();
        !self.is_direct
            && self.solver.preconditioning == Preconditioning::Auto
            && mesh.halo().global_size() <= affordable
    }

    fn factor_from_now_on(&mut self) {
        (self.preconditioner, self.is_direct) =
            (Box::new(Direct::new(self.problem.mesh().halo())), true);
    }

    /// Checks the verdict of a preconditioner that the user chose and that may be weak.
    fn confirm(&mut self, u: &mut [f64], run: &mut Run<'_>) -> Ending {
        if self.solver.is_trusted() {
            return Ok(());
        }
        let (solver, problem) = (self.solver, self.problem);
        solver.drive(problem, u, run, &mut |u, tolerance, run| {
            self.newton(problem, tolerance, Stage::Newton, u, run)
        })
    }

    /// Infinite where the residual is undefined.
    fn residual_norm(&self, u: &[f64]) -> f64 {
        let mut residual = u.to_vec();
        self.problem.residual(u, &mut residual);
        self.problem.mesh().halo().norm(&residual).min(f64::INFINITY)
    }
}
