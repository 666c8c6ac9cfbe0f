//! The automatic method on one mesh: Newton's method and, when that fails, a ladder of stronger ones.
//!
//! The stronger methods only bring the iterate close. Newton on the user's own equation always takes the
//! last steps. If it arrives at a solution that the start would not settle to, steps in time find that one.

use std::cell::LazyCell;

use crate::iteration::forcing::ForcingTerm;
use crate::iteration::stopping::Criterion;
use crate::problem::linearity::is_affine;
use crate::problem::model::Model;
use crate::problem::system::residual_at;
use crate::report::run::Run;
use crate::rung::approach::{Rung, Task, newton};
use crate::rung::homotopy::Homotopy;
use crate::rung::raspen::Raspen;
use crate::rung::simple::{Balanced, InTime, Picard, Regularized};
use crate::rung::smoothing::Smoothing;
use crate::start::given::Given;
use crate::start::poisson::lift;
use crate::verdict::branch::{Crossing, is_near};
use crate::verdict::certify::{Certificate, Evidence, Jacobians, converge};
use crate::verdict::diagnosis::diagnose;
use crate::{Newton, Note, Reason, Stage};

const RUNGS: [&dyn Rung; 8] = [
    &InTime,
    &Regularized::FromStart,
    &Balanced,
    &Picard,
    &Regularized::FromBest,
    &Smoothing,
    &Homotopy,
    &Raspen,
];
/// A turning point that a coarser mesh has met before this share of the data is not that mesh's fault.
const CLEARLY_SHORT: f64 = 0.99;
/// Rounding errors can be the cause only once the residual has fallen to this share.
const ARRIVED: f64 = 1e-3;
/// From this size on, even a doubtful turning point is too dear to find again.
const LARGE: usize = 200_000;

/// How a solve ends.
pub(crate) type Solved = Result<Certificate, Reason>;

pub(super) struct Ladder<'a> {
    pub(super) model: &'a dyn Model,
    pub(super) jacobians: &'a mut Jacobians,
    pub(super) criterion: Criterion,
    pub(super) given: &'a Given,
}

impl Ladder<'_> {
    /// `below` is how the solve on a coarser mesh ended, if there was one. If that converged, `u` comes from it.
    pub(super) fn solve(
        &mut self,
        below: Option<Solved>,
        u: &mut [f64],
        run: &mut Run<'_>,
    ) -> Solved {
        let guide = below.as_ref().and_then(|below| below.as_ref().ok());
        if guide.is_none() {
            lift(self.model, u)?;
        }
        // A coarser mesh has a turning point of its own, which may come a little too soon.
        if guide.is_some_and(|guide| guide.runaway.is_some())
            && let Some(certificate) = self.short_of_turning_point(u, run)?
        {
            return Ok(certificate);
        }

        let (model, start) = (self.model, u.to_vec());
        // No other method helps an affine problem, and it has no other solution.
        let is_affine = LazyCell::new(|| is_affine(model, &start));
        let (mut certificate, tried_time) = match self.newton(guide, u, run) {
            Ok(certificate) => (certificate, false),
            Err(reason @ (Reason::Cancelled | Reason::IterationLimit)) => return Err(reason),
            Err(reason) if *is_affine => return Err(reason),
            Err(reason) => {
                self.climb(reason, below.clone().and_then(Result::err), &start, u, run)?
            }
        };
        // The coarser mesh has chosen the branch, or else the user may have.
        let is_chosen = match guide {
            Some(guide) => !guide.is_stable || (certificate.is_stable && is_near(model, &start, u)),
            None => is_near(model, &self.given.to_vec(), u),
        };
        if !is_chosen && !model.is_linear() {
            let may_differ = || !tried_time && !*is_affine;
            certificate = self.settle(certificate, may_differ, &start, u, run)?;
        }
        certificate.runaway = certificate.runaway.or(guide.and_then(|guide| guide.runaway.clone()));
        Ok(certificate)
    }

    /// Newton's method to the tolerance, and the verdict.
    fn newton(&mut self, guide: Option<&Certificate>, u: &mut [f64], run: &mut Run<'_>) -> Solved {
        let model = self.model;
        let criterion = Criterion { may_have_poles: model.may_have_poles(), ..self.criterion };
        let forcing =
            if model.is_linear() { ForcingTerm::Linear } else { ForcingTerm::EisenstatWalker };
        let settings = Newton { forcing, ..Newton::of(Stage::Newton, criterion) };
        let goal = (criterion.tolerance, Evidence::Newton(guide));
        let solved = converge(model, self.jacobians, u, goal, |jacobian, u, tolerance| {
            newton(&settings.tolerance(tolerance), (model, model), jacobian, u, run)
        });
        solved.map_err(|reason| diagnose(model, self.jacobians.strongest(), u, reason))
    }

    /// One rung, and Newton's method after it.
    fn try_rung(
        &mut self,
        rung: &dyn Rung,
        [start, best]: [&[f64]; 2],
        u: &mut [f64],
        run: &mut Run<'_>,
    ) -> Solved {
        let approach = rung.approach(&mut self.task(start, best), u, run);
        self.jacobians.own.expire();
        self.jacobians.strongest().expire();
        approach?;
        let (model, smoothing) = (self.model, rung.last_smoothing(&self.task(start, best), u));
        let smoothed = smoothing.and_then(|width| model.smoothed(width));
        let model = smoothed.as_deref().unwrap_or(model);
        let mut ladder = Ladder { model, jacobians: self.jacobians, ..*self };
        Ok(Certificate { smoothing, ..ladder.newton(None, u, run)? })
    }

    fn task<'t>(&'t mut self, start: &'t [f64], best: &'t [f64]) -> Task<'t, 'static> {
        Task {
            model: self.model,
            jacobian: &mut self.jacobians.own,
            tolerance: self.criterion.tolerance,
            given: self.given,
            start,
            best,
        }
    }

    /// Tries the rungs in turn after Newton's method has failed for a `first` reason. Also returns whether
    /// steps in time were among them.
    fn climb(
        &mut self,
        first: Reason,
        below: Option<Reason>,
        start: &[f64],
        u: &mut [f64],
        run: &mut Run<'_>,
    ) -> Result<(Certificate, bool), Reason> {
        let (model, halo) = (self.model, self.model.halo());
        let size_of_residual = |u: &[f64]| halo.norm(&residual_at(model, u)).min(f64::INFINITY);
        // An iterate that has run off towards infinity is all rounding errors too.
        let near_solution = ARRIVED * size_of_residual(start);
        let genuine = |reason: Reason, u: &[f64]| match reason {
            Reason::Rounding | Reason::Contrast { .. }
                if reason.is_final() && size_of_residual(u) > near_solution =>
            {
                Reason::Stalled
            }
            reason => reason,
        };
        let first = genuine(first, u);
        if first.is_final() {
            return Err(first);
        }
        let has_gain = [start, u].iter().any(|state| model.gain(state).is_some());
        match below {
            Some(Reason::TurningPoint { fraction, .. }) if fraction >= CLEARLY_SHORT => {}
            Some(cause @ Reason::TurningPoint { .. }) if halo.global_size() >= LARGE => {
                return Err(cause);
            }
            Some(cause) if is_conclusive(&cause, has_gain) => return Err(cause),
            _ => {}
        }

        let (mut best, mut cause) = (start.to_vec(), None);
        let (mut last, mut tried_time) = ((Stage::Newton, first.clone()), false);
        for rung in RUNGS {
            if size_of_residual(u) < size_of_residual(&best) {
                best.copy_from_slice(u);
            }
            if !rung.suits(&self.task(start, &best), u) {
                continue;
            }
            run.note(Note::GaveUp(last.0, last.1));
            tried_time |= rung.stage() == Stage::Transient;
            let solved = self.try_rung(rung, [start, &best], u, run);
            last = match solved.map_err(|reason| genuine(reason, u)) {
                Ok(certificate) => return Ok((certificate, tried_time)),
                Err(reason) if reason.is_final() => return Err(reason),
                Err(reason) => (rung.stage(), reason),
            };
            // Only the homotopy looks for the cause.
            if last.0 == Stage::Homotopy && !last.1.is_vague() {
                cause = Some(last.1.clone());
                if is_conclusive(&last.1, has_gain) {
                    break;
                }
            }
        }
        Err(cause.unwrap_or(first))
    }

    /// Replaces `u` by the solution that `start` settles to, if that `may_differ` and can be found.
    fn settle(
        &mut self,
        mut certificate: Certificate,
        may_differ: impl FnOnce() -> bool,
        start: &[f64],
        u: &mut [f64],
        run: &mut Run<'_>,
    ) -> Solved {
        let mut crossing = self.crossing(&certificate, start, u);
        let is_doubtful = crossing.is_some() || !certificate.is_stable;
        if is_doubtful && may_differ() {
            let mut settled = u.to_vec();
            match self.try_rung(&InTime, [start, start], &mut settled, run) {
                Ok(other) if other.is_stable => {
                    u.copy_from_slice(&settled);
                    certificate = other;
                    crossing = self.crossing(&certificate, start, u);
                }
                Err(Reason::Cancelled) => return Err(Reason::Cancelled),
                _ => self.jacobians.strongest().expire(),
            }
        }
        let jacobian = self.jacobians.strongest();
        certificate.runaway = crossing.and_then(|way| way.runaway(self.model, jacobian, start));
        Ok(certificate)
    }

    fn crossing(
        &mut self,
        certificate: &Certificate,
        start: &[f64],
        u: &[f64],
    ) -> Option<Crossing> {
        let jacobian = self.jacobians.strongest();
        certificate.is_stable.then(|| Crossing::find(self.model, jacobian, start, u)).flatten()
    }

    /// Replaces `u` by the solution that Newton's method finds from the user's start, if that is stable and
    /// no other can lie before it.
    fn short_of_turning_point(
        &mut self,
        u: &mut [f64],
        run: &mut Run<'_>,
    ) -> Result<Option<Certificate>, Reason> {
        let mut start = self.given.to_vec();
        lift(self.model, &mut start)?;
        let mut own = start.clone();
        self.jacobians.own.expire();
        match self.newton(None, &mut own, run) {
            Ok(found) if found.is_stable && self.crossing(&found, &start, &own).is_none() => {
                u.copy_from_slice(&own);
                return Ok(Some(found));
            }
            Err(Reason::Cancelled) => return Err(Reason::Cancelled),
            _ => self.jacobians.own.expire(),
        }
        Ok(None)
    }
}

/// Whether a cause leaves no hope for another method or a finer mesh. A layer that the mesh does not resolve
/// can look like a turning point, or like a diffusion that fades, but it has no gain.
fn is_conclusive(cause: &Reason, has_gain: bool) -> bool {
    match cause {
        Reason::TurningPoint { .. } => has_gain,
        Reason::Fault(fault) => fault.value <= 0.0 || !fault.value.is_finite(),
        cause => matches!(cause, Reason::OutOfRange { .. }),
    }
}
