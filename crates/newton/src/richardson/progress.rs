//! The stopping test, for an iteration whose single steps say little about its error.
//!
//! Steps are gathered in *stretches*, over each of which the residual falls by a fixed factor. What `u`
//! moves in a stretch is about the error before it, so that is the correction which [`Stopping`] sees.

use quell_schwarz::Halo;

use super::iterate::Iterate;
use super::spectral::distance;
use crate::Reason;
use crate::newton::Linearization;
use crate::stopping::Stopping;

/// The fall of the residual that ends a stretch.
const FALL: f64 = 0.2;
/// The steps without a new least residual after which the iteration has stalled.
const PATIENCE: usize = 150;
/// And the growth of the residual at which it has diverged.
const DIVERGED: f64 = 1e10;

pub(super) struct Progress {
    stopping: Stopping,
    tolerance: f64,
    /// Where the stretch began.
    start: Vec<f64>,
    /// The merit that ends the stretch, the least so far, and the last; all under today's preconditioner.
    merits: Option<[f64; 3]>,
    idle: usize,
    /// The largest entry that `u` has had.
    largest: f64,
}

impl Progress {
    pub(super) fn new(tolerance: f64, u: &[f64]) -> Self {
        let stopping = Stopping::new(tolerance, PATIENCE);
        Self { stopping, tolerance, start: u.to_vec(), merits: None, idle: 0, largest: 0.0 }
    }

    /// Takes note of a new preconditioner, and so of a new norm. Returns whether its `natural` step is
    /// so short that `here` is a solution already.
    pub(super) fn restart(&mut self, halo: &Halo, here: &Iterate, natural: f64) -> bool {
        let now = here.merit(halo);
        let merits = self.merits.unwrap_or([FALL, 1.0, 1.0]);
        self.merits = Some(merits.map(|merit| merit / merits[2] * now));
        let length = natural * halo.max_norm(&here.direction);
        Stopping::new(self.tolerance, 0).would_accept(length, halo.max_norm(&here.u))
    }

    /// Takes note of a step of this `length` to `here`: whether the solve has converged, or why it will not.
    pub(super) fn check(
        &mut self,
        here: &mut Iterate,
        length: f64,
        problem: &mut dyn Linearization,
    ) -> Result<bool, Reason> {
        let halo = &problem.halo().clone();
        let (now, Some([goal, least, last])) = (here.merit(halo), &mut self.merits) else {
            return Ok(false);
        };
        self.idle = if now < *least { 0 } else { self.idle + 1 };
        (*least, *last) = (least.min(now), now);
        if self.idle > PATIENCE || now > DIVERGED * *least {
            let is_noise = length <= 1e-13 * halo.max_norm(&here.u) && length > 0.0;
            return Err(if is_noise { Reason::Rounding } else { Reason::Stalled });
        }
        if now > *goal {
            return Ok(false);
        }
        // A stretch that ends far below its goal vouches for an error that much smaller.
        let surplus = (10.0 * now / *goal).min(1.0);
        let (moved, size) = (distance(halo, &self.start, &here.u), halo.max_norm(&here.u));
        (*goal, self.largest) = (FALL * now, self.largest.max(size).max(moved));
        self.start.copy_from_slice(&here.u);
        if size <= self.tolerance * self.largest && is_solved_by_zero(problem) {
            here.u.fill(0.0);
            return Ok(true);
        }
        let has_arrived = Stopping::new(self.tolerance, 0).would_accept(surplus * moved, size);
        Ok(has_arrived || self.stopping.check(moved, size, now)?)
    }
}

/// No error is small relative to a solution that is zero, so that one is tried outright.
fn is_solved_by_zero(problem: &mut dyn Linearization) -> bool {
    let [zero, mut residual] = std::array::from_fn(|_| vec![0.0; problem.halo().size()]);
    problem.evaluate(&zero, &mut residual, false);
    problem.halo().max_norm(&residual) == 0.0
}
