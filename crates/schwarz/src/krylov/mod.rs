//! Krylov solvers.
//!
//! All start from zero and watch the preconditioned residual `|M⁻¹ (b - A x)|`. Under a good
//! preconditioner that is the size of the error, whatever the scaling of the rows.

mod cg;
mod gmres;
mod lanczos;
mod richardson;

pub use cg::Cg;
pub use gmres::Gmres;
pub use lanczos::{Lanczos, Spectrum};
pub use richardson::LinearRichardson;

/// When a linear solve stops: at the first of these that is reached.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Target {
    /// The preconditioned residual has fallen by this factor.
    pub relative: f64,
    /// After at least one step, its Euclidean norm is below this.
    pub absolute: f64,
    /// This many steps were taken.
    pub max_iterations: usize,
}

impl Target {
    /// A fall by this factor, within 1000 steps.
    pub fn relative(relative: f64) -> Self {
        Self { relative, absolute: 0.0, max_iterations: 1000 }
    }

    /// The same, within this many steps.
    pub fn within(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// The same, or a residual this small.
    pub fn or_below(self, absolute: f64) -> Self {
        Self { absolute, ..self }
    }

    fn outcome(&self, iterations: usize, initial: f64, last: f64) -> Outcome {
        let converged =
            last <= self.relative * initial || (iterations > 0 && last <= self.absolute);
        Outcome { converged: converged && last.is_finite(), iterations, initial, last }
    }

    fn ends(&self, outcome: &Outcome) -> bool {
        outcome.converged || outcome.iterations >= self.max_iterations || !outcome.last.is_finite()
    }
}

/// How a linear solve ended.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether it met its target, rather than running out of steps or breaking down.
    pub converged: bool,
    /// The steps taken.
    pub iterations: usize,
    /// The preconditioned residual's norm at the start.
    pub initial: f64,
    /// And at the end.
    pub last: f64,
}

impl Outcome {
    /// The outcome of a solver of one's own.
    pub fn new(converged: bool, iterations: usize, initial: f64, last: f64) -> Self {
        Self { converged, iterations, initial, last }
    }

    /// The factor by which the preconditioned residual fell.
    pub fn reduction(&self) -> f64 {
        if self.last == 0.0 { 0.0 } else { self.last / self.initial }
    }
}
