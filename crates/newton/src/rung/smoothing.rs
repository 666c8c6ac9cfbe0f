//! Continuation in the smoothness of the laws.
//!
//! A clay's conductivity halves within a millimetre of suction, so for Newton's method it jumps, wherever a
//! quadrature point passes saturation. Here each law is first made linear between widely spaced values of
//! `u`, and the spacing is halved from one solve to the next.
//!
//! It ends within the tolerance, not at zero. A point at which the law takes a value within its jump lies nearer
//! to the jump than `u` has digits.

use quell_schwarz::kernels::assign;

use super::approach::{Rung, Task, newton};
use super::simple::patient;
use crate::direction::transient::Transient;
use crate::iteration::line_search::variation;
use crate::iteration::stopping::Criterion;
use crate::report::run::{Ending, Run};
use crate::start::poisson::balance;
use crate::{Newton, Reason, Stage};

/// The last spacing, as a share of the error that the tolerance allows.
const FINEST: f64 = 0.1;
/// Each solve is taken to this share of its spacing.
const ACCURACY: f64 = 0.02;
/// The path can fold, and a finer spacing may have a solution nearby again. This many failures in a row end it.
const FAILURES: usize = 3;

pub(crate) struct Smoothing;

impl Rung for Smoothing {
    fn stage(&self) -> Stage {
        Stage::Smoothing
    }

    /// With gain, a smoothed law could lead to another branch, or past a turning point.
    fn suits(&self, task: &Task<'_, '_>, _: &[f64]) -> bool {
        task.model.smoothed(1.0).is_some() && task.model.gain(task.start).is_none()
    }

    fn approach(&self, task: &mut Task<'_, '_>, u: &mut [f64], run: &mut Run<'_>) -> Ending {
        let (model, halo) = (task.model, task.model.halo());
        u.copy_from_slice(task.start);
        if variation(&halo, u) == 0.0 {
            balance(model, model, u)?;
        }
        let (mut width, mut failures) = (variation(&halo, u).log2().round().exp2(), 0);
        let (mut wider, mut successes) = (None::<Vec<f64>>, 0);
        loop {
            let finest = finest(task, u);
            width = finest.max(0.5 * width);
            let smoothed = model.smoothed(width).ok_or(Reason::Stalled)?;
            // Points within a jump close in on it as the spacing does.
            let solved = u.to_vec();
            if let Some(wider) = wider.replace(solved).filter(|_| successes >= 2) {
                assign(u, &wider, |last, wider| last + 0.5 * (last - wider));
            }
            let (before, tolerance) = (u.to_vec(), ACCURACY * width / halo.max_norm(u));
            let settings = Newton::of(self.stage(), Criterion::rough(tolerance));
            let mut ending = newton(&settings, (model, &*smoothed), task.jacobian, u, run);
            if ending.as_ref().is_err_and(|reason| !reason.is_final()) {
                u.copy_from_slice(&before);
                let direction = &mut Transient::regularized(&*smoothed, model, task.jacobian);
                ending = patient(self.stage(), tolerance).iterate(direction, u, run);
            }
            match ending {
                Ok(()) => (successes, failures) = (successes + 1, 0),
                Err(reason) if reason.is_final() || failures + 1 == FAILURES => return Err(reason),
                Err(_) => (successes, failures) = (0, failures + 1),
            }
            if width == finest {
                return Ok(());
            }
        }
    }

    fn last_smoothing(&self, task: &Task<'_, '_>, u: &[f64]) -> Option<f64> {
        Some(finest(task, u))
    }
}

/// A power of two, so that it does not follow every change of `u`.
fn finest(task: &Task<'_, '_>, u: &[f64]) -> f64 {
    (FINEST * task.tolerance * task.model.halo().max_norm(u)).log2().floor().exp2()
}
