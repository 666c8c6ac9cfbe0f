//! A problem file with its mesh, and its solution.

use std::path::Path;
use std::time::Instant;

use crate::error::agreed;
use crate::formula::Scope;
use crate::input::ProblemFile;
use crate::mesh::parallel::{Ranks, filled};
use crate::newton::{self, Observer, Prepared, Report};
use crate::setup::{self, Domain};
use crate::study::Answer;
use crate::summary::{self, Communication, Figures, Iterations, Seconds, Size, Summary, lap};
use crate::{Accuracy, Discretization, Error, Field, Mesh, Method, Space, fem, measure};

/// A problem file with its mesh, ready to be solved.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("problem.toml");
/// # std::fs::write(&path, "mesh.grid = [8, 8]\nboundary.rest.value = 0")?;
/// let solution = quell::Problem::read(&path, &["equation.source=exp(u)"])?.solve()?;
/// assert!(solution.field().statistics(None).max > 0.07);
/// println!("{}", solution.to_json());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) file: ProblemFile,
    pub(crate) domain: Domain,
    /// Of the order that the file gives, unless it has a target.
    space: Space,
    pub(crate) size: Size,
    pub(crate) seconds: Seconds,
}

/// The solution of a [`Problem`], with the figures that its file asks for.
// Inside the crate it is the outcome of any solve, and `report` tells whether `u` is a solution.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) discretization: Discretization,
    pub(crate) u: Vec<f64>,
    pub(crate) report: Report,
    pub(crate) summary: Summary,
    /// With a target, what the next solve of a sweep starts from.
    answer: Option<Box<Answer>>,
}

/// How one solve departs from its problem file.
#[derive(Clone, Copy, Default)]
pub(crate) struct Case<'a> {
    /// The value of the sweep's parameter.
    pub(crate) swept: Option<f64>,
    /// Replaces `[initial]`.
    pub(crate) start: Option<&'a Solution>,
    /// Replaces the method of `[solver]`.
    pub(crate) method: Option<Method>,
}

impl Problem {
    /// Reads a problem file and its mesh. Each override is `KEY=VALUE`, as for the command's `--set`.
    pub fn read(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self, Error> {
        Self::read_on(&Ranks::single(), path, overrides)
    }

    /// The same on several ranks, each of which keeps its share of the mesh. All ranks call this, and
    /// then [`solve`](Self::solve), and all get the same verdict.
    pub fn read_on(
        ranks: &Ranks,
        path: impl AsRef<Path>,
        overrides: &[&str],
    ) -> Result<Self, Error> {
        let file =
            agreed(ranks, ProblemFile::read(path.as_ref(), overrides)).map_err(Error::Input)?;
        let layers = file.solver.build().halo_layers();
        Self::new(file, ranks, layers)
    }

    pub(crate) fn new(file: ProblemFile, ranks: &Ranks, layers: usize) -> Result<Self, Error> {
        let mut clock = Instant::now();
        let mut domain = Domain::whole(&file, ranks)?;
        let read = lap(&mut clock);
        domain.mesh = domain.share(&file, ranks, layers)?;
        let size = Size::of(&domain.mesh);
        let order = if file.target().is_some() { 1 } else { file.order() };
        let space = Space::new(&domain.mesh, order)
            .map_err(|error| setup::explain(&error.into(), &file, &domain.mesh))?;
        let seconds = Seconds { read, refine: lap(&mut clock), ..Seconds::default() };
        Ok(Self { file, domain, space, size, seconds })
    }

    /// The mesh, scaled and refined.
    pub fn mesh(&self) -> &Mesh {
        &self.domain.mesh
    }

    /// Solves once, with the values of `[parameters]` whether or not there is a `[sweep]`. It writes no file.
    pub fn solve(&self) -> Result<Solution, Error> {
        let mut outcome = self.attempt(Case::default(), &mut self.solver(), &mut ())?;
        self.add_remarks(&mut outcome.summary);
        if outcome.report.converged() {
            Ok(outcome)
        } else {
            Err(Error::NotConverged(outcome.report.into()))
        }
    }

    /// The solver that the file asks for.
    pub(crate) fn solver(&self) -> Prepared {
        self.file.solver.build().prepare()
    }

    /// Solves, and measures the result if there is one. Its notes and warnings are those of this solve alone.
    pub(crate) fn attempt(
        &self,
        case: Case<'_>,
        solver: &mut Prepared,
        observer: &mut dyn Observer,
    ) -> Result<Solution, Error> {
        let (file, mesh) = (&self.file, self.mesh());
        let scope = file.scope(mesh.dimension(), case.swept)?;
        let (mut solution, flows) = match setup::accuracy(file, &scope, mesh)? {
            Some(settings) => self.solve_to_target(settings, &scope, case, solver, observer)?,
            None => self.solve_in_space(&scope, case, solver, observer)?,
        };
        let mut clock = Instant::now();
        let Solution { discretization, u, report, summary, .. } = &mut solution;
        let own_warnings = std::mem::take(&mut summary.warnings);
        summary.record(case.method.unwrap_or(file.solver.method()), report);
        summary.warnings.extend(own_warnings);
        if let Some(flows) = flows {
            let space = discretization.space();
            let given = file.solver.tolerance.as_ref().or(file.target());
            let tolerance = given.map_or(0.0, |given| given.value);
            summary.warnings.extend(measure::imbalance(&flows, tolerance, space, u));
            summary.figures = measure::figures(file, &scope, space, u, flows)?;
            summary.warnings.extend(measure::warnings(file, &scope, space, u, &summary.figures)?);
        }
        summary.seconds.measure += lap(&mut clock);
        summary.seconds.add_up();
        Ok(solution)
    }

    /// On the mesh as it is. There are flows if it converges.
    fn solve_in_space(
        &self,
        scope: &Scope,
        case: Case<'_>,
        solver: &mut Prepared,
        observer: &mut dyn Observer,
    ) -> Result<(Solution, Option<fem::Flows>), Error> {
        let (file, mesh, mut clock) = (&self.file, self.mesh(), Instant::now());
        let explain = |error: newton::Error| setup::explain(&error, file, mesh);
        let problem = Discretization::on(&self.space, &setup::equation(file, scope)?)
            .map_err(|error| explain(error.into()))?;
        let mut u = match (case.start, &file.initial) {
            (Some(start), _) => start.u.clone(),
            (None, Some(initial)) => self.space.interpolate(&setup::coefficient(initial, scope)?),
            (None, None) => filled(0.0, problem.size()),
        };
        let mut summary = self.unsolved("");
        summary.accuracy = file.accuracy.as_ref().map(|_| summary::Accuracy::of(&self.space));
        summary.seconds.setup = lap(&mut clock);

        let ranks = mesh.halo().ranks();
        let traffic = ranks.traffic();
        let report = solver.solve_from(&problem, &mut u, observer).map_err(explain)?;
        summary.communication = Communication::since(traffic, ranks);
        summary.seconds.solve = lap(&mut clock);

        let flows = report.converged().then(|| solver.flows(&problem, &mut u));
        summary.seconds.measure = lap(&mut clock);
        Ok((Solution { discretization: problem, u, report, summary, answer: None }, flows))
    }

    /// On a mesh that is adapted to the goals.
    fn solve_to_target(
        &self,
        (mut accuracy, paths): (Accuracy, Vec<setup::Path>),
        scope: &Scope,
        case: Case<'_>,
        solver: &Prepared,
        observer: &mut dyn Observer,
    ) -> Result<(Solution, Option<fem::Flows>), Error> {
        let (file, mesh, mut clock) = (&self.file, self.mesh(), Instant::now());
        if let Some(earlier) = case.start.and_then(|start| start.answer.as_ref()) {
            accuracy = accuracy.after(earlier);
        }
        let initial = file.initial.as_ref().map(|initial| setup::coefficient(initial, scope));
        let start = initial.transpose()?.unwrap_or(0.0.into());
        let mut answer = (accuracy.solver(solver.settings().clone()))
            .solve_from(mesh, &setup::equation(file, scope)?, &start, observer)
            .map_err(|error| setup::explain_study(&error, file, mesh))?;

        let (mut summary, target) = (self.unsolved(""), file.target().map_or(0.0, |t| t.value));
        summary.seconds.solve = lap(&mut clock);
        summary.mesh = Size::of(answer.discretization.mesh());
        summary.accuracy = Some(measure::accuracy(&answer, &paths, target));
        summary.warnings = measure::shortfalls(&answer, &paths, target);
        let (u, flows) = (std::mem::take(&mut answer.u), answer.flows.take());
        let (discretization, report) = (answer.discretization.clone(), answer.report.clone());
        Ok((Solution { discretization, u, report, summary, answer: Some(answer.into()) }, flows))
    }

    /// The summary of a solve that has not begun, with the first line of `reason`.
    pub(crate) fn unsolved(&self, reason: &str) -> Summary {
        Summary {
            converged: false,
            reason: reason.lines().next().unwrap_or("").into(),
            diagnosis: None,
            method: self.file.solver.method().name().into(),
            stages: Vec::new(),
            threads: rayon::current_num_threads(),
            ranks: self.mesh().halo().ranks().size(),
            mesh: self.size,
            iterations: Iterations::default(),
            figures: Figures::void(self.file.exact.is_some()),
            accuracy: None,
            notes: Vec::new(),
            warnings: Vec::new(),
            files: Vec::new(),
            communication: Communication::default(),
            seconds: self.seconds,
        }
    }

    /// Puts the notes and warnings about the input before those of a solve.
    pub(crate) fn add_remarks(&self, summary: &mut Summary) {
        summary.notes = [&self.file.table_notes()[..], &self.domain.notes, &summary.notes].concat();
        summary.warnings = [&self.domain.warnings[..], &summary.warnings].concat();
    }
}

impl Solution {
    /// The problem's mesh or, with a target, the one that was adapted to it.
    pub fn mesh(&self) -> &Mesh {
        self.discretization.mesh()
    }

    /// The elements.
    pub fn space(&self) -> &Space {
        self.discretization.space()
    }

    /// The value at each node of the [`space`](Self::space). Without `[accuracy]`, those are the vertices.
    pub fn values(&self) -> &[f64] {
        &self.u
    }

    /// The solution as a function, to be measured or probed.
    pub fn field(&self) -> Field<'_> {
        Field::on(self.space(), &self.u).expect("the solver keeps the length")
    }

    /// How the solve went.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The figures, notes and warnings, as `quell solve --json` prints them.
    pub fn to_json(&self) -> String {
        crate::summary::json(&self.summary)
    }
}
