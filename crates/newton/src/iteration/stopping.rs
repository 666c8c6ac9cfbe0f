//! The stopping test of every method.
//!
//! A correction `δ` estimates the error before it. If corrections shrink by the factor `θ`, those still to
//! come add up to `|δ| / (1 - θ)`. Slow rates are seldom steady, so the test asks that `|δ| / (1 - θ)²` be
//! within the tolerance, relative to the largest entry of `u`. No drop of the residual is enough, so neither
//! units nor a bad start can flatter it.
//!
//! The residual can only delay a verdict. Beside a pole of the law the Jacobian is huge, so a correction is
//! tiny however far the solution is, and the next is larger. There the residual does not plunge, and then two
//! corrections in a row must be within the tolerance.

use crate::Reason;

/// Corrections this small, relative to `u`, are rounding errors whatever their ratio.
const NOISE: f64 = 4.0 * f64::EPSILON;
/// A solve that stalls with corrections below this is stopped by rounding errors alone.
const ROUNDING: f64 = 1e-12;
/// With no rate to go by, a correction may be the first of a crawl, and must be this share of the tolerance.
const CRAWL: f64 = 1e-4;
/// Beside a pole, or on any power law, a Newton step leaves more than this share of the residual.
const PLUNGE: f64 = 0.25;
/// A step that lowers an energy counts only this much against the patience: it is progress, if slow.
const DESCENT: f64 = 0.05;

/// When an iteration ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Criterion {
    /// The bound on the estimated error, relative to `u`.
    pub(crate) tolerance: f64,
    /// The steps after which it gives up, if none has halved the correction or the residual.
    pub(crate) patience: usize,
    /// The share of the tolerance within which the very first correction must be.
    pub(crate) first_share: f64,
    /// The growth of the residual, from its first value, at which it gives up at once.
    pub(crate) divergence: f64,
    /// Whether the iterate could be beside a pole.
    pub(crate) may_have_poles: bool,
}

impl Criterion {
    /// For a method that has nothing to fall back on.
    pub(crate) const fn new(tolerance: f64) -> Self {
        Self {
            tolerance,
            patience: 25,
            first_share: CRAWL,
            divergence: f64::INFINITY,
            may_have_poles: true,
        }
    }

    /// For an attempt after which something else can be tried.
    pub(crate) const fn attempt(tolerance: f64) -> Self {
        Self { patience: 8, ..Self::new(tolerance) }
    }

    /// For a result that is only another solve's start.
    pub(crate) const fn rough(tolerance: f64) -> Self {
        Self { first_share: 1.0, ..Self::attempt(tolerance) }
    }
}

/// Watches the corrections of one iteration. Their sizes, and the solution's, are largest magnitudes.
pub(crate) struct Stopping {
    criterion: Criterion,
    /// The correction and the residual of the last step.
    last: Option<[f64; 2]>,
    /// The smallest of each so far, and the steps since either was halved.
    best: [f64; 2],
    idle: f64,
    first_residual: Option<f64>,
}

impl Stopping {
    pub(crate) fn new(criterion: Criterion) -> Self {
        Self { criterion, last: None, best: [f64::INFINITY; 2], idle: 0.0, first_residual: None }
    }

    pub(crate) fn tolerance(&self) -> f64 {
        self.criterion.tolerance
    }

    /// Whether a correction ends the solve.
    pub(crate) fn accepts(&self, correction: f64, solution: f64, residual: f64) -> bool {
        let allowed = self.tolerance() * solution;
        let may_have_poles = self.criterion.may_have_poles;
        let share = match self.last {
            None => self.criterion.first_share,
            Some([before, _]) if correction > before => 0.0,
            Some([before, was])
                if may_have_poles && residual > PLUNGE * was && before > allowed =>
            {
                0.0
            }
            Some([before, _]) => (1.0 - correction / before).powi(2).max(CRAWL),
        };
        let is_noise = correction <= allowed.min(NOISE * solution);
        solution.is_finite() && (correction <= share * allowed || is_noise)
    }

    /// Takes note of a correction that did not end the solve, and says why no later one will, if so.
    pub(crate) fn go_on(
        &mut self,
        correction: f64,
        solution: f64,
        residual: f64,
    ) -> Result<(), Reason> {
        if !correction.is_finite() || !residual.is_finite() {
            return Err(Reason::NotFinite);
        }
        if residual > self.criterion.divergence * *self.first_residual.get_or_insert(residual) {
            return Err(Reason::Stalled);
        }
        self.last = Some([correction, residual]);
        self.idle += 1.0;
        for (best, now) in self.best.iter_mut().zip([correction, residual]) {
            if now < 0.5 * *best {
                *best = now;
                self.idle = 0.0;
            }
        }
        if self.idle <= self.criterion.patience as f64 {
            return Ok(());
        }
        Err(if correction <= ROUNDING * solution { Reason::Rounding } else { Reason::Stalled })
    }

    /// Takes note that the last step has lowered an energy.
    pub(crate) fn credit_descent(&mut self) {
        if self.idle > 0.0 {
            self.idle += DESCENT - 1.0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of these corrections, each with its residual, are made before one is accepted.
    fn accepted(steps: impl IntoIterator<Item = [f64; 2]>) -> Result<usize, Reason> {
        let mut test = Stopping::new(Criterion { patience: 1000, ..Criterion::new(1e-8) });
        for (count, [correction, residual]) in steps.into_iter().enumerate() {
            if test.accepts(correction, 1.0, residual) {
                return Ok(count);
            }
            test.go_on(correction, 1.0, residual)?;
        }
        Err(Reason::IterationLimit)
    }

    fn geometric(first: f64, rate: f64) -> impl Iterator<Item = [f64; 2]> {
        (0..).map(move |k| [first * rate.powi(k); 2])
    }

    #[test]
    fn tiny_corrections_beside_a_pole_are_not_taken_for_arrival() {
        let corrections = [1e-2, 2e-5, 2e-6, 3e-9, 9e-9, 2.7e-8];
        let with = |residuals: [f64; 6]| accepted((0..6).map(|k| [corrections[k], residuals[k]]));
        assert_eq!(with([1.0, 2e5, 1.2e5, 6.5e4, 3.7e4, 2.1e4]), Err(Reason::IterationLimit));
        assert_eq!(with([1.0, 1e-3, 1e-4, 1e-7, 1e-7, 1e-7]), Ok(3));
    }

    #[test]
    fn a_residual_of_rounding_errors_delays_the_verdict_by_one_step() {
        assert_eq!(accepted([[1e-2, 1.0], [1e-5, 1.1], [1e-10, 0.9], [1e-13, 1.0]]), Ok(3));
        assert_eq!(accepted([[1e-2, 1.0], [1e-16, 1.1]]), Ok(1));
    }

    #[test]
    fn slow_convergence_is_not_taken_for_arrival() {
        for (first, rate) in [(1.0, 0.1), (1.0, 0.99), (5e-9, 0.99)] {
            let steps = accepted(geometric(first, rate)).unwrap();
            assert!(first * rate.powi(steps as i32) / (1.0 - rate) <= 1e-8);
        }
        assert_eq!(accepted(geometric(5e-9, 1.01)), Err(Reason::Stalled));
        assert_eq!(accepted(geometric(1e-10, 1.001)), Err(Reason::Stalled));
        assert_eq!(accepted(geometric(f64::NAN, 0.5)), Err(Reason::NotFinite));
    }

    #[test]
    fn a_stall_in_the_last_digits_is_put_down_to_rounding() {
        let mut test = Stopping::new(Criterion::new(1e-15));
        let reason = (0..100).find_map(|_| test.go_on(1e-14, 1.0, 1.0).err());
        assert_eq!(reason, Some(Reason::Rounding));
    }

    #[test]
    fn steps_down_an_energy_stretch_the_patience() {
        let steps_allowed = |is_descent: bool| {
            let mut test = Stopping::new(Criterion::attempt(1e-8));
            let goes_on = |_: &usize| {
                let result = test.go_on(1e-2, 1.0, 1.0);
                if is_descent {
                    test.credit_descent();
                }
                result.is_ok()
            };
            (0..1000).take_while(goes_on).count()
        };
        assert!(steps_allowed(true) > 10 * steps_allowed(false));
    }
}
