//! `[accuracy]` and `[output]` as the settings of a solve to a target.

use super::{Result, boundary, coefficient, labels, memory};
use crate::formula::Scope;
use crate::input::{Domain, ProblemFile};
use crate::{Accuracy, Boundary, Goal, Mesh, Space};

/// Where a goal's figure stands in the summary.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Path {
    Probe(usize),
    Integral(String),
    /// By the boundary's label.
    Flow(String),
    Solution,
}

/// The settings if the file has a target, with the path of each goal.
pub(crate) fn accuracy(
    file: &ProblemFile,
    scope: &Scope,
    space: &Space,
) -> Result<Option<(Accuracy, Vec<Path>)>> {
    let Some((given, target)) = file.accuracy.as_ref().zip(file.target()) else { return Ok(None) };
    let mut accuracy = Accuracy::new(target.value);
    if given.order.is_some() || file.solver.only_linear().is_some() {
        accuracy = accuracy.order(space.degree());
    }
    let (mesh, most) = (space.mesh(), given.max_unknowns.as_ref().map(|most| most.value));
    // The mesh as given has passed the check of the memory, so it is solved on at least.
    let usual = || memory::most_unknowns(file, mesh.dimension()).max(space.size());
    accuracy = accuracy.max_unknowns(most.unwrap_or_else(usual));
    let (goals, paths): (Vec<Goal>, _) = goals(file, scope, mesh)?.into_iter().unzip();
    Ok(Some((goals.into_iter().fold(accuracy, Accuracy::goal), paths)))
}

fn goals(file: &ProblemFile, scope: &Scope, mesh: &Mesh) -> Result<Vec<(Goal, Path)>> {
    let probes = file.output.probes.iter().enumerate();
    let mut goals: Vec<_> =
        probes.map(|(i, at)| (Goal::Value(at.value.clone()), Path::Probe(i))).collect();
    for integral in &file.output.integrals {
        let integrand = coefficient(&integral.formula, scope)?;
        let goal = match &integral.domain {
            Domain::Whole => Goal::Integral(integrand, None),
            Domain::Region(name) => Goal::Integral(integrand, Some(name.value.clone())),
            Domain::Boundary(name) => Goal::BoundaryIntegral(integrand, boundary(&name.value)),
        };
        goals.push((goal, Path::Integral(integral.name.value.clone())));
    }
    for name in &file.output.flows {
        let through = boundary(&name.value);
        let group = mesh.boundaries().find(&name.value).filter(|_| through != Boundary::Rest);
        let label = group.map_or(name.value.clone(), |g| labels(mesh.boundaries()).swap_remove(g));
        if !goals.iter().any(|(_, path)| *path == Path::Flow(label.clone())) {
            goals.push((Goal::Flow(through), Path::Flow(label)));
        }
    }
    if goals.is_empty() {
        goals.push((Goal::Solution, Path::Solution));
    }
    Ok(goals)
}
