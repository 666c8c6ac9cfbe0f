//! ASPIN on coarsened-away subspaces, at a cost that is proportional to the mesh:
//!
//! ```text
//! 𝓕(u) = Σ_G D_G P_G g_G,    F_G(u) - F_G(u - g_G) = P_Gᵀ F(u),    𝓙(u) ≈ Σ_G D_G P_G J_G(u)⁻¹ P_Gᵀ J(u).
//! ```
//!
//! The subspaces and the weights `D_G` are those of [`BankHolst`]. This is where it leaves
//! Algorithm 3.1 as printed, and why:
//!
//! - **`F_G` is the user's equation** on rings of ever coarser meshes, not an average over agglomerates.
//!   Those have true gradients, share the tuned assembly, and are free on a refined mesh.
//! - **The iterate is the anchor**, in place of a precomputed `u_G*`. That saves a solve in each
//!   subspace, and keeps `J_G` in step with `J`, so that `𝓙` stays close to the identity. It is then the
//!   exact Jacobian only at the solution, which is enough for quadratic convergence.
//! - **Local solves are inexact.** Each subspace first takes a linear step, with Galerkin's matrix. If
//!   the equation proves linear along the sum of those steps, as it does near the solution, that is
//!   all; only otherwise are the subspaces' own problems cut out and iterated on. Their Jacobians
//!   would serve the linear step too, but GMRES then slows with the number of levels that do not nest.
//! - **A large mesh starts from a coarser one**, where the steps far from the solution are cheap.
//! - **A local solve that fails** makes `𝓕` undefined, so the line search steps back. Where that does
//!   not help, as at the start, Newton on the same subspaces brings the iterate closer, and the report
//!   says so.

use std::sync::atomic::{AtomicBool, Ordering};

use quell_schwarz::fem::Discretization;
use quell_schwarz::kernels::{add_scaled, assign, diagonal, is_symmetric, multiply, multiply_with};
use quell_schwarz::{BankHolst, Halo, Matrix, Operator, Preconditioner};

use super::composite;
use crate::direction::inexact;
use crate::direction::preconditioned::{Preconditioned, PreconditionedResidual};
use crate::iteration::stopping::Criterion;
use crate::linear::jacobian::Jacobian;
use crate::report::run::{Ending, Run};
use crate::{Newton, Note, Reason, Stage};

/// The accuracy of a local solve, relative to its correction.
const LOCAL: f64 = 0.02;
/// A correction this small, relative to `u`, shows more rounding errors than nonlinearity.
const NOISE: f64 = 1e-7;
/// Factors are kept while no diagonal entry of the Jacobian has changed by more than this share.
const LAG: f64 = 0.1;
/// Nor `u` by more than this one.
const DRIFT: f64 = 0.01;
/// The points that one line search may try, each at the cost of all local solves.
const TRIALS: usize = 6;
/// The error to which Newton takes the iterate before ASPIN is tried again.
const CLOSER: f64 = 1e-2;

pub(crate) struct Scalable<'a> {
    problem: &'a Discretization,
    schwarz: BankHolst,
    /// `J(u)` and `F(u)` at the point last evaluated.
    jacobian: Matrix,
    residual: Vec<f64>,
    work: Vec<f64>,
    /// The iterate and the diagonal of `J(u)` for which Galerkin's matrices were factored.
    made_for: Option<[Vec<f64>; 2]>,
    /// Why the last evaluation failed.
    failure: Option<Reason>,
    /// The evaluations since the last direction was found.
    trials: usize,
}

impl<'a> Scalable<'a> {
    pub(crate) fn new(problem: &'a Discretization, schwarz: BankHolst) -> Self {
        Self {
            problem,
            schwarz,
            jacobian: problem.matrix(),
            work: vec![0.0; problem.size()],
            residual: vec![0.0; problem.size()],
            made_for: None,
            failure: None,
            trials: 0,
        }
    }

    /// Solves from `u`, with Newton's help if need be.
    pub(crate) fn solve(&mut self, u: &mut [f64], tolerance: f64, run: &mut Run<'_>) -> Ending {
        for rescue in [CLOSER.max(tolerance), tolerance] {
            match self.iterate(u, tolerance, run) {
                // A degenerate start is no failure of the method; the caller moves away from it.
                Err(Reason::Singular | Reason::NotFinite) => {}
                Err(reason) if !reason.is_final() => run.note(Note::GaveUp(Stage::Aspin, reason)),
                ending => return ending,
            }
            self.made_for = None;
            let jacobian = &mut Jacobian::lent(self.problem, &mut self.schwarz);
            inexact::solve(&Newton::new().tolerance(rescue), self.problem, jacobian, u, run)?;
        }
        Ok(())
    }

    fn halo(&self) -> &'a Halo {
        self.problem.space().halo()
    }

    fn iterate(&mut self, u: &mut [f64], tolerance: f64, run: &mut Run<'_>) -> Ending {
        self.trials = 0;
        let newton = Newton::of(Stage::Aspin, Criterion::attempt(tolerance));
        let halo = self.halo();
        match newton.iterate(&mut Preconditioned::new(self, halo, newton.forcing), u, run) {
            Err(Reason::NotFinite) => Err(self.failure.take().unwrap_or(Reason::NotFinite)),
            ending => ending,
        }
    }

    /// `g = 𝓕(u)`.
    fn correct(&mut self, u: &[f64], g: &mut [f64]) -> Ending {
        self.problem.linearize(u, &mut self.residual, &mut self.jacobian);
        let norm = self.halo().norm(&self.residual);
        if norm == 0.0 || !norm.is_finite() {
            g.fill(norm);
            return Ok(());
        }
        if self.is_stale(u) {
            self.made_for = None;
            self.schwarz.update(&self.jacobian)?;
            self.made_for = Some([u.to_vec(), diagonal(&self.jacobian, u.len())]);
        }
        // The linear step in every subspace.
        self.schwarz.apply(&self.residual, g);
        let noise = NOISE * self.halo().max_norm(u);
        if self.halo().max_norm(g) <= noise || self.nonlinearity(u, g) <= LOCAL * norm {
            return Ok(());
        }

        self.rediscretize(u)?;
        let newton =
            Newton { scale: noise, ..Newton::of(Stage::Newton, Criterion::attempt(LOCAL)) };
        let has_energy = is_symmetric(&self.jacobian, self.halo(), 13);
        let (levels, failed) = (self.schwarz.inject(u), AtomicBool::new(false));
        self.schwarz.apply_with(&self.residual, g, &|grid, x| {
            if !failed.load(Ordering::Relaxed) {
                let ending = composite::solve(grid, &levels, (&newton, has_energy), x);
                failed.fetch_or(ending.is_err(), Ordering::Relaxed);
            }
        });
        if failed.into_inner() { Err(Reason::Stalled) } else { Ok(()) }
    }

    fn is_stale(&self, u: &[f64]) -> bool {
        self.made_for.as_ref().is_none_or(|[then, before]| {
            let (now, far) = (diagonal(&self.jacobian, u.len()), DRIFT * self.halo().max_norm(u));
            (0..u.len()).any(|i| {
                (now[i] - before[i]).abs() > LAG * before[i].abs() || (u[i] - then[i]).abs() > far
            })
        })
    }

    /// Factors the Jacobian of each `F_G` at `u`, in place of Galerkin's matrices.
    fn rediscretize(&mut self, u: &[f64]) -> Ending {
        let (matrix, schwarz) = (&self.jacobian, &mut self.schwarz);
        let levels = schwarz.levels().iter().zip(schwarz.inject(u)).skip(1);
        let coarse: Vec<Matrix> = levels.map(|(level, u)| level.jacobian(&u)).collect();
        self.made_for = None;
        schwarz.update_levels(&std::iter::once(matrix).chain(&coarse).collect::<Vec<_>>())?;
        Ok(())
    }

    /// `|F(u - g) - F(u) + J g|`: what a linear model of the step `g` leaves out.
    fn nonlinearity(&mut self, u: &[f64], g: &[f64]) -> f64 {
        let (matrix, work, mut rest) = (&self.jacobian, &mut self.work, vec![0.0; u.len()]);
        add_scaled(work, u, -1.0, g);
        self.problem.residual(work, &mut rest);
        assign(&mut rest, &self.residual, |after, before| after - before);
        multiply_with(matrix, g, &mut rest, |change, linear| change + linear);
        self.halo().norm(&rest)
    }
}

impl PreconditionedResidual for Scalable<'_> {
    fn evaluate(&mut self, u: &[f64], g: &mut [f64]) -> Ending {
        self.trials += 1;
        let ending = if self.trials > TRIALS { Err(Reason::Stalled) } else { self.correct(u, g) };
        self.failure = ending.clone().err();
        ending
    }

    fn linearize(&mut self, _: &[f64]) -> Ending {
        self.trials = 0;
        Ok(())
    }
}

impl Operator for Scalable<'_> {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) {
        multiply(&self.jacobian, x, &mut self.work);
        self.schwarz.apply(&self.work, y);
    }
}
