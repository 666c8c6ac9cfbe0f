//! Nonlinear Schwarz methods on overlapping subdomains: [`aspin`] and [`raspen`].
//!
//! Both run Newton on a sum of corrections, each of which solves the nonlinear equation on a subspace.
//! The corrections keep no memory: they are functions of `u` alone, so a rejected trial leaves no trace,
//! and the Jacobians are their exact derivatives.
//!
//! A coarse mesh can be too coarse for an equation, so that its correction misleads or does not exist.
//! If the two-level method stalls, the subdomains go on alone.

mod aspin;
mod coarse;
mod local;
mod locals;
mod raspen;
#[cfg(test)]
mod tests;

use quell_schwarz::fem::Discretization;
use quell_schwarz::{CoarseSpace, Subdomains};

use self::aspin::Aspin;
use self::coarse::CoarseCorrection;
use self::locals::LocalCorrections;
use self::raspen::Raspen;
use crate::coarse_start::{CoarseStart, solve_coarse};
use crate::preconditioned::{Preconditioned, PreconditionedResidual};
use crate::run::{Ending, Run};
use crate::{Error, Method, Newton, Note, Preconditioning, Solver, Stage};

/// An evaluation factors every subdomain several times, and a GMRES step only substitutes. So it pays
/// to solve each linear system well.
const FORCING: f64 = 1e-4;

/// Solves by the solver's method, RASPEN or ASPIN, from `u`.
pub(crate) fn solve(
    solver: &Solver,
    problem: &Discretization,
    u: &mut [f64],
    run: &mut Run<'_>,
) -> Result<Ending, Error> {
    let stage = if solver.method == Method::Raspen { Stage::Raspen } else { Stage::Aspin };
    let is_restricted =
        stage == Stage::Raspen || solver.preconditioning == Preconditioning::Restricted;
    let subdomains = Subdomains::new(problem, solver.subdomains, solver.overlap);
    let space = solver.coarse.then(|| CoarseSpace::new(problem, &subdomains)).flatten();
    let mut locals = LocalCorrections::new(problem, &subdomains, is_restricted)?;
    drop(subdomains);

    let mut attempt = |space: Option<&CoarseSpace>, u: &mut [f64], run: &mut Run<'_>| {
        let (locals, coarse) = (&mut locals, space.map(|v| CoarseCorrection::new(problem, v)));
        let function: &mut dyn PreconditionedResidual = match stage {
            Stage::Raspen => &mut Raspen::new(locals, coarse),
            _ => &mut Aspin::new(locals, coarse),
        };
        let mut system = Preconditioned::new(function, problem.mesh().halo());
        let patience = if space.is_some() { 8 } else { 25 };
        let newton = Newton { stage, patience, ..Newton::new().forcing(FORCING) };
        solver.drive(problem, u, run, &mut |u, tolerance, run| {
            newton.tolerance(tolerance).iterate(&mut system, u, run)
        })
    };
    let Some(space) = space else { return Ok(attempt(None, u, run)) };

    let start = CoarseStart {
        problem: space.discretization(),
        prolongation: space.prolongation(),
        injected: space.inject(u),
    };
    let interpolate = |coarse: &[f64], fine: &mut [f64]| space.interpolate(coarse, fine);
    Ok(start.improve((problem, u), run, solve_coarse, interpolate).and_then(|()| {
        match attempt(Some(&space), u, run) {
            Err(reason) if !reason.is_final() => {
                run.notes.push(Note::OneLevel(reason));
                attempt(None, u, run)
            }
            ending => ending,
        }
    }))
}
