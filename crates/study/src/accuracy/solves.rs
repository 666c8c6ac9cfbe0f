//! Where each solve of the sequence starts, and where it stops.

use super::settings::Accuracy;
use super::solve::Solve;
use crate::fem::{Coefficient, Discretization, Equation, Space};
use crate::newton::{Note, Observer, Reason};
use crate::{Error, Goal};

/// The solver may stop at this share of the last error, or at this multiple of the target, both relative to the
/// range of `u`. A goal feels about a hundredth of that, and the tolerance is tightened if it feels too much.
const TOLERANCE: (f64, f64) = (0.005, 3.0);
const LOOSEST: f64 = 1e-4;
const TIGHTEST: f64 = 1e-14;
/// The tolerance of the solve with linear elements that gives a nonlinear problem its start.
const WARM: f64 = 1e-2;
/// No adjoint sees all of the error in `u` itself, so with that goal the solver stops at this share of the target.
const WHOLE: f64 = 0.03;
/// A first solve that fails is tried on a finer mesh this often, up to this many unknowns.
const RETRIES: usize = 2;
const RETRIED: usize = 20_000;

pub(super) struct Solves<'a> {
    settings: &'a Accuracy,
    equation: &'a Equation,
    start: &'a Coefficient,
    observer: &'a mut dyn Observer,
    tolerance: f64,
    /// The tolerance that is known to be needed.
    needed: f64,
}

impl<'a> Solves<'a> {
    pub(super) fn new(
        settings: &'a Accuracy,
        equation: &'a Equation,
        start: &'a Coefficient,
        observer: &'a mut dyn Observer,
    ) -> Self {
        let Accuracy { goals, target, .. } = settings;
        let wants_whole =
            goals.is_empty() || goals.iter().any(|goal| matches!(goal, Goal::Solution));
        let needed = if wants_whole { (WHOLE * target).min(LOOSEST) } else { LOOSEST };
        let tolerance = (TOLERANCE.1 * target).min(needed).max(TIGHTEST);
        Self { settings, equation, start, observer, tolerance, needed }
    }

    /// The first solve, in this space or, if it fails there, in a finer one.
    pub(super) fn first(&mut self, space: &Space) -> Result<Solve, Error> {
        let mut solve = self.unrefined(space)?;
        // A mesh that misses a layer, or is just past a turning point, may lack the solution that there is.
        let limit = RETRIED.min(self.settings.max_unknowns) >> space.mesh().dimension();
        for _ in 0..RETRIES {
            if matches!(solve.report.reason, Reason::Converged | Reason::Cancelled)
                || solve.u.len() > limit
            {
                break;
            }
            solve =
                self.unrefined(&Space::new(&solve.problem.mesh().refine(1)?, space.degree())?)?;
        }
        Ok(solve)
    }

    /// Solves from the user's start.
    pub(super) fn anew(&mut self, problem: Discretization) -> Result<Solve, Error> {
        let start = problem.space().interpolate(self.start);
        self.solve(problem, start, self.tolerance)
    }

    fn solve(
        &mut self,
        problem: Discretization,
        u: Vec<f64>,
        tolerance: f64,
    ) -> Result<Solve, Error> {
        Ok(Solve::new(problem, u, &self.settings.solver.within(tolerance), self.observer)?)
    }

    fn unrefined(&mut self, space: &Space) -> Result<Solve, Error> {
        let problem = Discretization::on(space, self.equation)?;
        let is_alike = |(other, _): &&(Space, _)| other.mesh().cells() == space.mesh().cells();
        if let Some((other, u)) = self.settings.guide.as_ref().filter(is_alike) {
            return self.after(problem, space.transfer(other, u, None));
        }
        if space.degree() > 1 && !problem.is_linear() {
            let linear = Space::new(space.mesh(), 1)?;
            let start = linear.interpolate(self.start);
            let rough = Discretization::on(&linear, self.equation).map_err(Error::from);
            let rough = rough.and_then(|rough| self.solve(rough, start, WARM));
            // So coarse a solution is a guide only if nothing is amiss with it.
            match rough {
                Ok(rough) if rough.report.reason == Reason::Cancelled => return Ok(rough),
                Ok(rough)
                    if rough.report.converged()
                        && !rough.report.notes.iter().any(Note::is_warning) =>
                {
                    return self.after(problem, space.transfer(&linear, &rough.u, None));
                }
                _ => {}
            }
        }
        self.anew(problem)
    }

    /// Solves from an earlier solution and, if that fails, from the user's start.
    pub(super) fn after(
        &mut self,
        problem: Discretization,
        mut u: Vec<f64>,
    ) -> Result<Solve, Error> {
        problem.impose(&mut u);
        let solve = self.solve(problem, u, self.tolerance)?;
        if solve.report.converged()
            || solve.report.reason == Reason::Cancelled
            || solve.problem.is_linear()
        {
            return Ok(solve);
        }
        self.anew(solve.problem)
    }

    /// Sets the tolerance of the next solve, from the last one's relative `error` and the `excess` of the solver's
    /// part over its share. Returns whether that has tightened it.
    pub(super) fn choose_tolerance(
        &mut self,
        last: &Solve,
        error: f64,
        excess: Option<f64>,
    ) -> bool {
        let before = self.tolerance;
        if let Some(excess) = excess {
            self.needed = self.needed.min(0.1 * before / excess);
        }
        let (low, high) = last.problem.space().halo().range(|unknown| Some(last.u[unknown]));
        let variation = ((high - low) / high.max(-low)).min(1.0);
        let wanted = (TOLERANCE.0 * error).max(TOLERANCE.1 * self.settings.target).min(LOOSEST);
        self.tolerance = (wanted * variation).min(self.needed).max(TIGHTEST);
        excess.is_some() && self.tolerance < before
    }
}
