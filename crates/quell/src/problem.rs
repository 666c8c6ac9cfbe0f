//! A problem file with its mesh, and its solution.

use std::path::Path;
use std::time::Instant;

use crate::error::agreed;
use crate::input::ProblemFile;
use crate::mesh::parallel::Ranks;
use crate::newton::{self, Note, Observer, Report};
use crate::setup::{self, Domain};
use crate::summary::{Figures, Iterations, Seconds, Size, Summary, lap};
use crate::{Discretization, Error, Field, Mesh, Method, Solver, measure};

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
    pub(crate) size: Size,
    pub(crate) seconds: Seconds,
}

/// The solution of a [`Problem`], with the figures that its file asks for.
// Inside the crate it is the outcome of any solve, and `report` tells whether `u` is a solution.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) mesh: Mesh,
    pub(crate) u: Vec<f64>,
    pub(crate) report: Report,
    pub(crate) summary: Summary,
}

/// How one solve departs from its problem file.
#[derive(Clone, Copy, Default)]
pub(crate) struct Case<'a> {
    /// The value of the sweep's parameter.
    pub(crate) swept: Option<f64>,
    /// Replaces `[initial]`.
    pub(crate) start: Option<&'a [f64]>,
    /// Replaces `[solver]`.
    pub(crate) solver: Option<(Method, &'a Solver)>,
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
        let seconds = Seconds { read, refine: lap(&mut clock), ..Seconds::default() };
        Ok(Self { file, domain, size, seconds })
    }

    /// The mesh, scaled and refined.
    pub fn mesh(&self) -> &Mesh {
        &self.domain.mesh
    }

    /// Solves once, with the values of `[parameters]` whether or not there is a `[sweep]`. It writes no file.
    pub fn solve(&self) -> Result<Solution, Error> {
        let outcome = self.attempt(Case::default(), &mut ())?;
        if outcome.report.converged() {
            Ok(outcome)
        } else {
            Err(Error::NotConverged(outcome.report.into()))
        }
    }

    /// Solves, and measures the result if there is one.
    pub(crate) fn attempt(
        &self,
        case: Case<'_>,
        observer: &mut dyn Observer,
    ) -> Result<Solution, Error> {
        let (file, mesh, mut clock) = (&self.file, self.mesh(), Instant::now());
        let explain = |error: newton::Error| setup::explain(&error, file, mesh);
        let scope = file.scope(mesh.dimension(), case.swept)?;
        let problem = Discretization::new(mesh, &setup::equation(file, &scope)?)
            .map_err(|error| explain(error.into()))?;
        let mut u = match (case.start, &file.initial) {
            (Some(start), _) => start.to_vec(),
            (None, Some(initial)) => setup::coefficient(initial, &scope)?.interpolate(mesh),
            (None, None) => vec![0.0; problem.size()],
        };
        let mut seconds = Seconds { setup: lap(&mut clock), ..self.seconds };

        let own = file.solver.build();
        let named = file.solver.method.as_ref().map_or(Method::Auto, |method| method.value);
        let (method, solver) = case.solver.unwrap_or((named, &own));
        let report = solver.solve_from(&problem, &mut u, observer).map_err(explain)?;
        seconds.solve = lap(&mut clock);

        let (mut notes, mut warnings) = (self.domain.notes.clone(), self.domain.warnings.clone());
        for note in &report.notes {
            if let Note::Suspect(_) = note { &mut warnings } else { &mut notes }
                .push(note.to_string());
        }
        if report.notes.iter().any(|note| matches!(note, Note::ZeroMean { .. })) {
            warnings.extend(setup::unmerged_hint(file, mesh));
        }
        let figures = if report.converged() {
            measure::figures(file, &scope, &problem, &u)?
        } else {
            Figures::void(file.exact.is_some())
        };
        seconds.measure = lap(&mut clock);
        seconds.total =
            seconds.read + seconds.refine + seconds.setup + seconds.solve + seconds.measure;

        let stages: Vec<String> = report.stages().iter().map(ToString::to_string).collect();
        let summary = Summary {
            converged: report.converged(),
            reason: report.reason.to_string(),
            method: match method {
                Method::Auto => stages.last().map_or(Method::Newton.name(), String::as_str).into(),
                method => method.name().into(),
            },
            stages,
            threads: rayon::current_num_threads(),
            ranks: mesh.halo().ranks().size(),
            mesh: self.size,
            iterations: Iterations {
                nonlinear: report.nonlinear_iterations(),
                linear: report.linear_iterations(),
            },
            figures,
            notes,
            warnings,
            seconds,
        };
        Ok(Solution { mesh: mesh.clone(), u, report, summary })
    }
}

impl Solution {
    /// The value at each vertex of the problem's mesh.
    pub fn values(&self) -> &[f64] {
        &self.u
    }

    /// The solution as a function, to be measured or probed.
    pub fn field(&self) -> Field<'_> {
        Field::new(&self.mesh, &self.u).expect("the solver keeps the length")
    }

    /// How the solve went.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The figures, notes and warnings, as `quell solve --json` prints them.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(&self.summary).expect("all keys are strings")
    }
}
