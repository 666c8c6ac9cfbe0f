//! The loop: solve, estimate, mark, refine.

use super::answer::{Answer, Round, Shortfall};
use super::degree;
use super::marking::{Marks, Outlook};
use super::settings::Accuracy;
use super::solve::Solve;
use super::steepness::singularities;
use super::tracker::Tracker;
use crate::fem::{Coefficient, Discretization, Equation, Space};
use crate::mesh::{Bisection, Mesh};
use crate::newton::{Note, Observer, Reason};
use crate::{Error, Goal};

/// The solver may stop at this share of the last error, or at this multiple of the target, both relative to the
/// range of `u`. A goal feels about a thousandth of that, and the tolerance is tightened if it feels too much.
const TOLERANCE: (f64, f64) = (0.01, 10.0);
const LOOSEST: f64 = 3e-4;
const TIGHTEST: f64 = 1e-14;
/// The tolerance of the solve with linear elements that gives a nonlinear problem its start.
const WARM: f64 = 1e-2;
/// A step multiplies the cells by at most this, and is not worth taking for less than that.
const GROWTH: (f64, f64) = (6.0, 1.05);
/// A first solve that fails is tried on a finer mesh this often, up to this many unknowns.
const RETRIES: usize = 2;
const RETRIED: usize = 20_000;
/// The accuracy of the first adjoint solves, and of those that start from an earlier one.
const ADJOINTS: (f64, f64) = (1e-3, 0.03);
/// Rounds in all, and without a new lowest error.
const MOST_ROUNDS: usize = 60;
const PATIENCE: usize = 12;

pub(super) struct Adaptation<'a> {
    settings: &'a Accuracy,
    equation: &'a Equation,
    start: &'a Coefficient,
    observer: &'a mut dyn Observer,
    tolerance: f64,
    /// The tolerance that has proved to be needed.
    needed: f64,
    trackers: Vec<Tracker>,
    history: Vec<Round>,
}

/// The next space, and the bisection that made its mesh if that is new.
struct Step {
    space: Space,
    bisection: Option<Bisection>,
}

impl<'a> Adaptation<'a> {
    pub(super) fn new(
        settings: &'a Accuracy,
        equation: &'a Equation,
        start: &'a Coefficient,
        observer: &'a mut dyn Observer,
    ) -> Self {
        let tolerance = (TOLERANCE.1 * settings.target).clamp(TIGHTEST, LOOSEST);
        Self {
            settings,
            equation,
            start,
            observer,
            tolerance,
            needed: LOOSEST,
            trackers: Vec::new(),
            history: Vec::new(),
        }
    }

    pub(super) fn run(mut self, mesh: &Mesh) -> Result<Answer, Error> {
        let Accuracy { goals, target, max_unknowns: most, .. } = self.settings;
        let goals = if goals.is_empty() { &[Goal::Solution] } else { &goals[..] };
        let degree = self.settings.order.unwrap_or_else(|| degree::first(mesh, *target, *most));
        let space = Space::new(mesh, degree)?;
        if space.size() > *most {
            return Err(Error::TooLarge { unknowns: space.size(), most: *most });
        }

        let mut solve = self.first_solve(&space)?;
        // A mesh that misses a layer, or is just past a turning point, may lack the solution that there is.
        let limit = RETRIED.min(*most) >> mesh.dimension();
        for _ in 0..RETRIES {
            if matches!(solve.report.reason, Reason::Converged | Reason::Cancelled)
                || solve.u.len() > limit
            {
                break;
            }
            solve = self.first_solve(&Space::new(&solve.problem.mesh().refine(1)?, degree)?)?;
        }
        let tracker = |goal: &Goal| Tracker::new(goal.clone(), solve.problem.mesh());
        self.trackers = goals.iter().map(tracker).collect();
        self.estimate(&mut solve, None, None)?;
        let unrefined = (solve.problem.space().clone(), solve.u.clone());
        let shortfall = loop {
            if !solve.report.converged() || !self.trackers.iter().any(Tracker::is_open) {
                break Shortfall::Unknowns;
            }
            match self.next_step(&solve)? {
                Ok(step) => solve = self.take(step, solve)?,
                Err(shortfall) => break shortfall,
            }
        };
        Ok(self.answer(solve, shortfall, unrefined))
    }

    fn solve(
        &mut self,
        problem: Discretization,
        u: Vec<f64>,
        tolerance: f64,
    ) -> Result<Solve, Error> {
        Ok(Solve::new(problem, u, &self.settings.solver.within(tolerance), self.observer)?)
    }

    fn first_solve(&mut self, space: &Space) -> Result<Solve, Error> {
        let problem = Discretization::on(space, self.equation)?;
        let is_alike = |(other, _): &&(Space, _)| other.mesh().cells() == space.mesh().cells();
        if let Some((other, u)) = self.settings.guide.as_ref().filter(is_alike) {
            return self.solve_after(problem, space.transfer(other, u, None));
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
                    return self.solve_after(problem, space.transfer(&linear, &rough.u, None));
                }
                _ => {}
            }
        }
        self.solve(problem, space.interpolate(self.start), self.tolerance)
    }

    /// Solves from an earlier solution and, if that fails, from the user's start.
    fn solve_after(&mut self, problem: Discretization, mut u: Vec<f64>) -> Result<Solve, Error> {
        problem.impose(&mut u);
        let solve = self.solve(problem, u, self.tolerance)?;
        if solve.report.converged()
            || solve.report.reason == Reason::Cancelled
            || solve.problem.is_linear()
        {
            return Ok(solve);
        }
        let start = solve.problem.space().interpolate(self.start);
        self.solve(solve.problem, start, self.tolerance)
    }

    fn take(&mut self, Step { space, bisection }: Step, last: Solve) -> Result<Solve, Error> {
        let old = last.problem.space().clone();
        let carry = |u: &[f64]| space.transfer(&old, u, bisection.as_ref());
        let before = carry(&last.u);
        let ran_away = last.report.notes.iter().any(|note| matches!(note, Note::Runaway { .. }));
        drop(last);
        for tracker in &mut self.trackers {
            tracker.adjoint = carry(&tracker.adjoint);
            if space.degree() != old.degree() {
                tracker.regularity.forget_errors();
            }
        }
        let problem = Discretization::on(&space, self.equation)?;
        // A finer mesh may have the solution that a coarser one ran past.
        let mut solve = match ran_away {
            true => self.solve(problem, space.interpolate(self.start), self.tolerance)?,
            false => self.solve_after(problem, before.clone())?,
        };
        self.estimate(
            &mut solve,
            Some(&before),
            bisection.as_ref().map(|step| (old.mesh(), step)),
        )?;
        Ok(solve)
    }

    fn estimate(
        &mut self,
        solve: &mut Solve,
        before: Option<&[f64]>,
        step: Option<(&Mesh, &Bisection)>,
    ) -> Result<(), Error> {
        if !solve.report.converged() {
            return Ok(());
        }
        let target = self.settings.target;
        let accuracy = if before.is_some() { ADJOINTS.1 } else { ADJOINTS.0 };
        let measured = match solve.measure(&mut self.trackers, before, accuracy)? {
            Ok(measured) => measured,
            Err(reason) => {
                solve.report.reason = reason;
                return Ok(());
            }
        };
        let space = solve.problem.space();
        for (tracker, measured) in self.trackers.iter_mut().zip(measured) {
            if std::env::var("QD").is_ok() {
                eprint!(
                    "  [{:.12e} raw {:.1e} alg {:.0e}",
                    measured.value,
                    measured.estimate.cells.iter().sum::<f64>() / measured.size,
                    measured.estimate.algebraic / measured.size
                );
            }
            tracker.observe(space, step, measured, target);
            if std::env::var("QD").is_ok() {
                let f = tracker.figure.as_ref().unwrap();
                eprint!(" bar {:.1e}]", f.error / f.size);
            }
        }
        if std::env::var("QD").is_ok() {
            eprintln!(
                " p{} cells {} N {} its {}/{}",
                space.degree(),
                space.mesh().cell_count(),
                space.size(),
                solve.report.nonlinear_iterations(),
                solve.report.linear_iterations()
            );
        }
        let figures = self.trackers.iter().filter_map(|tracker| tracker.figure.as_ref());
        let error = figures.filter(|f| f.error > 0.0).map(|f| f.error / f.size).fold(0.0, f64::max);
        let (order, cells, unknowns) = (space.degree(), space.mesh().cell_count(), space.size());
        self.history.push(Round { order, cells, unknowns, error });
        Ok(())
    }

    /// Sets the tolerance of the next solve, and returns whether the last one's was too loose.
    fn choose_tolerance(&mut self, last: &Solve, error: f64) -> bool {
        let before = self.tolerance;
        let excess = self.trackers.iter().filter_map(Tracker::solver_excess).reduce(f64::max);
        if let Some(excess) = excess {
            self.needed = self.needed.min(0.1 * before / excess);
        }
        let (low, high) = last.problem.space().halo().range(|unknown| Some(last.u[unknown]));
        let variation = ((high - low) / high.max(-low)).min(1.0);
        let wanted =
            (TOLERANCE.0 * error).max(TOLERANCE.1 * self.settings.target).min(LOOSEST) * variation;
        self.tolerance = wanted.min(self.needed).max(TIGHTEST);
        excess.is_some() && self.tolerance < before
    }

    /// The next space, or why there is none.
    fn next_step(&mut self, last: &Solve) -> Result<Result<Step, Shortfall>, Error> {
        let space = last.problem.space();
        let (mesh, most) = (space.mesh(), self.settings.max_unknowns);
        let errors = self.history.iter().map(|round| round.error).enumerate();
        let best = errors.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|best| best.1.is_finite());
        let waited = best.map_or(0, |(best, _)| self.history.len() - best);
        if self.history.len() >= MOST_ROUNDS || waited > PATIENCE {
            return Ok(Err(Shortfall::Stalled));
        }
        let error = self.history.last().map_or(f64::INFINITY, |round| round.error);
        let has_tightened = self.choose_tolerance(last, error);
        let outlooks: Vec<Outlook> =
            self.trackers.iter().filter_map(|tracker| tracker.outlook(space)).collect();
        if outlooks.is_empty() {
            let again = Step { space: space.clone(), bisection: None };
            return Ok(if has_tightened { Ok(again) } else { Err(Shortfall::Rounding) });
        }

        if self.settings.order.is_none()
            && let Some(degree) = degree::raised(space, &outlooks, error, most)
        {
            return Ok(Ok(Step { space: Space::new(mesh, degree)?, bisection: None }));
        }

        let cells = mesh.cell_count() as f64;
        let room = most as f64 / space.size() as f64;
        let mut growth = GROWTH.0.min(room);
        while room > GROWTH.1 && growth > 1.0 + 1.0 / cells {
            let marks = Marks::new(mesh, &outlooks, growth * cells);
            let bisection = marks.apply(mesh)?;
            if bisection.mesh().cell_count() == mesh.cell_count() {
                return Ok(Err(if marks.cells(mesh) > cells {
                    Shortfall::Rounding
                } else {
                    Shortfall::Unknowns
                }));
            }
            let finer = Space::new(bisection.mesh(), space.degree())?;
            if finer.size() <= most {
                return Ok(Ok(Step { space: finer, bisection: Some(bisection) }));
            }
            // Conformity has taken more cells than were marked.
            let overshoot = (finer.size() - space.size()) as f64 / (most - space.size()) as f64;
            growth = 1.0 + 0.9 * (marks.cells(mesh) / cells - 1.0) / overshoot;
        }
        Ok(Err(Shortfall::Unknowns))
    }

    /// Goals that are still open have this shortfall.
    fn answer(
        self,
        mut solve: Solve,
        shortfall: Shortfall,
        unrefined: (Space, Vec<f64>),
    ) -> Answer {
        solve.find_flows();
        let Solve { problem, u, report, flows, .. } = solve;
        let singularities = if report.converged() {
            singularities(&problem, self.equation, &u)
        } else {
            Vec::new()
        };
        let mut figures = Vec::new();
        for tracker in self.trackers.into_iter().filter(|_| report.converged()) {
            let is_open = tracker.is_open();
            figures.extend(tracker.figure.map(|mut figure| {
                figure.shortfall = if is_open { Some(shortfall) } else { figure.shortfall };
                figure
            }));
        }
        Answer {
            discretization: problem,
            u,
            report,
            flows,
            figures,
            history: self.history,
            singularities,
            unrefined,
        }
    }
}
