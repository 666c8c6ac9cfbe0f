//! Picard's iteration, with Anderson's acceleration (Walker and Ni 2011).
//!
//! Each step solves with the coefficients frozen. That leaves out the convection-like terms of the
//! Jacobian, which make Newton overshoot when the diffusion depends steeply on `u`.

use std::collections::VecDeque;

use quell_schwarz::Halo;
use quell_schwarz::kernels::assign;

use super::Ladder;
use crate::linear::LinearSolver;
use crate::run::{Ending, Run};
use crate::stopping::Stopping;
use crate::{Reason, Stage};

/// The steps that Anderson's method remembers.
const MEMORY: usize = 5;

impl Ladder<'_> {
    pub(super) fn picard(&mut self, u: &mut [f64], run: &mut Run<'_>) -> Ending {
        let (problem, halo) = (self.problem, self.problem.mesh().halo());
        let [mut residual, mut correction] = std::array::from_fn(|_| vec![0.0; u.len()]);
        let mut solver = LinearSolver::new(problem.matrix(), halo, self.linear.preconditioner());
        let (mut anderson, mut stopping) = (Anderson::default(), Stopping::new(1e-4, 15));
        loop {
            problem.freeze(u, &mut residual, &mut solver.matrix);
            let (norm, size) = (halo.norm(&residual), halo.max_norm(u));
            let mut step = run.begin(Stage::Picard, halo, norm)?;
            solver.update()?;
            let linear = solver.solve(&residual, None, 1e-3, &mut correction);
            let length = halo.max_norm(&correction);
            // No step may more than double `u`, since an exponential would not forgive it.
            let damping = if size > 0.0 { (size / length).min(1.0) } else { 1.0 };
            (step.linear_iterations, step.correction, step.damping) =
                (linear.iterations, length / size.max(length), damping);
            run.record(step, halo)?;
            if !linear.converged {
                return Err(Reason::LinearSolver);
            }
            if stopping.check(length, size, norm)? {
                return Ok(());
            }
            if damping < 1.0 {
                anderson = Anderson::default();
                assign(u, &correction, |u, correction| u - damping * correction);
            } else {
                anderson.advance(halo, u, &correction);
            }
        }
    }
}

/// Extrapolates the fixed-point iteration `u -> u - correction(u)` from its last steps.
#[derive(Default)]
pub(crate) struct Anderson {
    /// The last correction and its result.
    last: Option<[Vec<f64>; 2]>,
    /// Their changes from step to step, newest first.
    changes: VecDeque<[Vec<f64>; 2]>,
}

impl Anderson {
    /// Moves `u` to the combination of recent results whose combined correction is least.
    pub(crate) fn advance(&mut self, halo: &Halo, u: &mut [f64], correction: &[f64]) {
        assign(u, correction, |u, correction| u - correction);
        if let Some(mut change) = self.last.replace([correction.to_vec(), u.to_vec()]) {
            assign(&mut change[0], correction, |before, now| now - before);
            assign(&mut change[1], u, |before, now| now - before);
            self.changes.push_front(change);
            self.changes.truncate(MEMORY);
        }
        // Least squares by Gram-Schmidt, which skips a change that the newer ones nearly span.
        let mut basis: Vec<[Vec<f64>; 2]> = Vec::new();
        for change in &self.changes {
            let mut pair = change.clone();
            for other in &basis {
                let projection = halo.dot(&pair[0], &other[0]);
                (0..2).for_each(|i| {
                    assign(&mut pair[i], &other[i], |own, other| own - projection * other)
                });
            }
            let length = halo.norm(&pair[0]);
            if length > 1e-4 * halo.norm(&change[0]) {
                pair.iter_mut().flatten().for_each(|entry| *entry /= length);
                let weight = halo.dot(&pair[0], correction);
                assign(u, &pair[1], |u, change| u - weight * change);
                basis.push(pair);
            }
        }
    }
}
