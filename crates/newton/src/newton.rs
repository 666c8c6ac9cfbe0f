//! Inexact Newton (Dembo, Eisenstat and Steihaug 1982): the one outer loop, which nonlinear Schwarz
//! methods run too, on their preconditioned residuals.

use quell_schwarz::kernels::{add_scaled, assign};
use quell_schwarz::{Halo, Outcome, Preconditioner};

use crate::forcing::ForcingTerm;
use crate::line_search::Line;
use crate::linear::Assembled;
use crate::run::{Ending, Run};
use crate::stopping::Stopping;
use crate::{Observer, Reason, Report, Stage, System};

/// What the loop needs of a problem: residuals, and solves with a Jacobian that need not be a matrix.
pub(crate) trait Linearization {
    fn halo(&self) -> &Halo;

    /// Computes the residual; entries that are not finite mark a failure. `likely_next` says that
    /// [`prepare`](Self::prepare) will probably follow at this point.
    fn evaluate(&mut self, u: &[f64], residual: &mut [f64], likely_next: bool);

    /// Sets up the Jacobian and its preconditioner at `u`, the point last evaluated. `moved` is the
    /// distance from the last set-up, relative to `u`.
    fn prepare(&mut self, u: &[f64], moved: f64) -> Ending;

    /// Applies the preconditioner of the last set-up.
    fn precondition(&mut self, residual: &[f64], estimate: &mut [f64]);

    /// Solves for the correction, until the preconditioned residual, which starts as `estimate`, has
    /// fallen by the factor `forcing`.
    fn solve(
        &mut self,
        residual: &[f64],
        estimate: &[f64],
        forcing: f64,
        correction: &mut [f64],
    ) -> Outcome;

    /// Whether the last solve found the Jacobian symmetric and positive, as that of an energy is.
    fn has_energy(&self) -> bool {
        false
    }
}

/// Newton's method with a Krylov solver and a line search, for any [`System`].
///
/// ```
/// use quell_newton::schwarz::{Direct, Halo, Matrix};
/// use quell_newton::{Newton, System};
///
/// /// Kepler's equation.
/// struct Kepler;
///
/// impl System for Kepler {
///     fn size(&self) -> usize {
///         1
///     }
///     fn matrix(&self) -> Matrix {
///         Matrix::eye(1)
///     }
///     fn residual(&self, u: &[f64], residual: &mut [f64]) {
///         residual[0] = u[0] - 0.9 * u[0].sin() - 1.0;
///     }
///     fn linearize(&self, u: &[f64], residual: &mut [f64], jacobian: &mut Matrix) {
///         self.residual(u, residual);
///         jacobian.data_mut()[0] = 1.0 - 0.9 * u[0].cos();
///     }
/// }
///
/// let mut u = [0.0];
/// let report = Newton::new().solve(&Kepler, &mut Direct::new(&Halo::serial(1)), &mut u, &mut ());
/// assert!(report.converged() && (u[0] - 1.862_086_686).abs() < 1e-8);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Newton {
    pub(crate) tolerance: f64,
    pub(crate) max_iterations: usize,
    pub(crate) forcing: ForcingTerm,
    /// The steps without progress after which it gives up.
    pub(crate) patience: usize,
    pub(crate) stage: Stage,
}

impl Default for Newton {
    fn default() -> Self {
        let forcing = ForcingTerm::EisenstatWalker { previous: None };
        Self { tolerance: 1e-8, max_iterations: 200, forcing, patience: 25, stage: Stage::Newton }
    }
}

impl Newton {
    /// A tolerance of 1e-8, at most 200 steps, and Eisenstat and Walker's forcing terms.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the bound on the estimated error, relative to the solution's largest entry.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Sets the most steps.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Solves every linear system to this same relative accuracy.
    pub fn forcing(self, term: f64) -> Self {
        Self { forcing: ForcingTerm::Fixed(term), ..self }
    }

    /// Solves from `u`, which ends as the last iterate.
    ///
    /// # Panics
    /// If `u` does not have the system's size.
    pub fn solve(
        &self,
        system: &dyn System,
        preconditioner: &mut dyn Preconditioner,
        u: &mut [f64],
        observer: &mut dyn Observer,
    ) -> Report {
        assert_eq!(u.len(), system.size(), "the start has the system's size");
        let mut run = Run::new(observer, self.max_iterations);
        let ending = self.iterate(&mut Assembled::new(system, preconditioner), u, &mut run);
        run.report(ending)
    }

    pub(crate) fn iterate(
        &self,
        problem: &mut dyn Linearization,
        u: &mut [f64],
        run: &mut Run<'_>,
    ) -> Ending {
        let halo = problem.halo().clone();
        let [mut residual, mut estimate, mut correction, mut trial] =
            std::array::from_fn(|_| vec![0.0; u.len()]);
        let (mut stopping, mut forcing) =
            (Stopping::new(self.tolerance, self.patience), self.forcing);
        let (mut size, mut moved) = (halo.max_norm(u), f64::INFINITY);
        let mut largest = size;
        problem.evaluate(u, &mut residual, true);
        loop {
            let norm = halo.norm(&residual);
            if norm == 0.0 || !norm.is_finite() {
                return if norm == 0.0 { Ok(()) } else { Err(Reason::NotFinite) };
            }
            let mut step = run.begin(self.stage, &halo, norm)?;

            problem.prepare(u, moved)?;
            problem.precondition(&residual, &mut estimate);
            step.preconditioned_residual = Some(halo.dot(&residual, &estimate).abs().sqrt());
            let term = forcing.next(halo.max_norm(&estimate), size, self.tolerance);
            let linear = problem.solve(&residual, &estimate, term, &mut correction);
            let length = halo.max_norm(&correction);
            (step.linear_iterations, step.correction) =
                (linear.iterations, length / size.max(length));

            // A correction that was not solved for says nothing about the error.
            let is_solved = linear.converged || linear.reduction() <= 0.1;
            let verdict = if is_solved {
                stopping.check(length, size, norm)
            } else {
                Err(Reason::LinearSolver)
            };
            let damping = verdict.and_then(|converged| {
                let (u, correction) = (&*u, &correction[..]);
                if converged || length <= 1e-9 * size {
                    // So close, rounding errors would mislead a line search.
                    add_scaled(&mut trial, u, -1.0, correction);
                    if !converged {
                        problem.evaluate(&trial, &mut residual, true);
                    }
                    return Ok((1.0, converged));
                }
                let has_energy = problem.has_energy();
                let mut line = Line {
                    problem: &mut *problem,
                    u,
                    correction,
                    trial: &mut trial,
                    residual: &mut residual,
                };
                Ok((line.search(has_energy, linear.initial, &mut estimate)?, false))
            });
            step.damping = damping.as_ref().map_or(0.0, |&(damping, _)| damping);
            run.record(step, &halo)?;
            let (damping, converged) = damping?;
            assign(u, &trial, |_, trial| trial);
            if converged {
                return Ok(());
            }

            // A step that lowers an energy is progress, if slow. Otherwise a heavily damped one bodes ill.
            let is_descent = problem.has_energy() && length > 1e-6 * size;
            stopping.weigh(if is_descent {
                0.2
            } else if damping < 0.1 {
                3.0
            } else {
                1.0
            });
            size = halo.max_norm(u);
            (moved, largest) = (damping * length / size, largest.max(size));
            // No error is small relative to a solution that is zero, so that one is tried outright.
            if size <= self.tolerance * largest {
                trial.fill(0.0);
                problem.evaluate(&trial, &mut residual, false);
                if halo.max_norm(&residual) == 0.0 {
                    u.fill(0.0);
                    return Ok(());
                }
                largest = size;
                problem.evaluate(u, &mut residual, true);
            }
        }
    }
}
