//! Richardson's iteration for a linear system: equation (19) of Marcinkowski (1996),
//!
//! ```text
//! x ← x + τ M⁻¹ (b - A x).
//! ```

use super::{Outcome, Target};
use crate::kernels::assign;
use crate::{Halo, Operator, Preconditioner};

/// Preconditioned Richardson with a fixed step, the inner iteration that the papers analyse.
///
/// If the eigenvalues of `M⁻¹ A` are positive, it converges for steps below 2 over the largest, and
/// fastest at [`Spectrum::best_step`](crate::Spectrum::best_step).
#[derive(Clone, Debug)]
pub struct LinearRichardson {
    halo: Halo,
    step: f64,
    work: [Vec<f64>; 2],
}

impl LinearRichardson {
    /// A solver with the step `τ`, for vectors of this layout.
    pub fn new(halo: &Halo, step: f64) -> Self {
        Self { halo: halo.clone(), step, work: Default::default() }
    }

    /// Solves `A x = b`.
    pub fn solve(
        &mut self,
        a: &mut dyn Operator,
        m: &mut dyn Preconditioner,
        b: &[f64],
        x: &mut [f64],
        target: Target,
    ) -> Outcome {
        self.work.iter_mut().for_each(|vector| vector.resize(b.len(), 0.0));
        let (halo, step, [r, z]) = (&self.halo, self.step, &mut self.work);
        assign(x, b, |_, _| 0.0);
        m.apply(b, z);
        let initial = halo.norm(z);
        let mut outcome = target.outcome(0, initial, initial);
        while !target.ends(&outcome) {
            assign(x, z, |x, z| x + step * z);
            a.apply(x, r);
            halo.update(r);
            assign(r, b, |ax, b| b - ax);
            m.apply(r, z);
            outcome = target.outcome(outcome.iterations + 1, initial, halo.norm(z));
        }
        outcome
    }
}
