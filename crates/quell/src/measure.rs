//! Measures a solution: its range, flows, regions, probes, integrals and errors.

use crate::formula::Scope;
use crate::input::{Diagnostic, Domain, ProblemFile};
use crate::setup::{REST, coefficient, labels};
use crate::summary::{Errors, Figures, Flows, Named, Probe, Range, Region};
use crate::{Discretization, Field, Mesh};

/// All ranks call this, and get the same figures.
pub(crate) fn figures(
    file: &ProblemFile,
    scope: &Scope,
    problem: &Discretization,
    u: &[f64],
) -> Result<Figures, Diagnostic> {
    let mesh = problem.mesh();
    let field = Field::new(mesh, u).expect("the solver keeps the length");
    let whole = field.statistics(None);
    let region = |(index, label)| {
        let (figures, (mean_gradient, max_gradient)) =
            (field.statistics(Some(index)), field.gradient_lengths(Some(index)));
        let (measure, min, max) = (figures.measure, figures.min, figures.max);
        let mean = figures.integral / measure;
        (measure > 0.0)
            .then_some((label, Region { measure, min, max, mean, mean_gradient, max_gradient }))
    };
    let probe = |point: &[f64]| {
        let (value, gradient) = field.at(point).unwrap_or((f64::NAN, [f64::NAN; 3]));
        Probe { point: point.into(), value, gradient: gradient[..point.len()].into() }
    };

    let mut integrals = Vec::new();
    for integral in &file.output.integrals {
        let integrand = coefficient(&integral.formula, scope)?;
        let value = match &integral.domain {
            Domain::Whole => field.integral(&integrand, None),
            Domain::Region(name) => field.integral(&integrand, mesh.regions().find(&name.value)),
            Domain::Boundary(name) => {
                field.facet_integral(&integrand, facets(file, mesh, &name.value))
            }
        };
        integrals.push((integral.name.value.clone(), value));
    }
    let exact = file.exact.as_ref().map(|exact| coefficient(exact, scope)).transpose()?;
    Ok(Figures {
        solution: Range {
            min: whole.min,
            max: whole.max,
            integral: whole.integral,
            l2_norm: whole.l2_norm,
        },
        error: exact.map(|exact| field.errors(&exact)).map(|e| Errors { l2: e.l2, h1: e.h1 }),
        flows: Some(flows(file, problem, u)),
        regions: Named(labels(mesh.regions()).into_iter().enumerate().filter_map(region).collect()),
        probes: file.output.probes.iter().map(|point| probe(&point.value)).collect(),
        integrals: Named(integrals),
    })
}

fn flows(file: &ProblemFile, problem: &Discretization, u: &[f64]) -> Flows {
    let flows = problem.flows(u);
    let has_rest = file.boundaries.iter().any(|boundary| boundary.name.value == REST);
    let groups = labels(problem.mesh().boundaries()).into_iter().zip(flows.boundaries);
    let boundaries = Named(groups.chain(has_rest.then(|| (REST.into(), flows.rest))).collect());
    Flows { boundaries, total: flows.total, production: flows.production }
}

/// This rank's facets of a boundary, which may be `rest`.
pub(crate) fn facets(file: &ProblemFile, mesh: &Mesh, name: &str) -> Vec<usize> {
    let groups = mesh.boundaries();
    let find = |name: &str| groups.find(name).filter(|_| name != REST);
    if let Some(group) = find(name) {
        return groups.members(group).collect();
    }
    let taken: Vec<usize> = file.boundaries.iter().filter_map(|b| find(&b.name.value)).collect();
    let is_free = |zone: u32| !groups.groups_of(zone as usize).iter().any(|g| taken.contains(g));
    (0..mesh.facet_count()).filter(|&f| mesh.is_outer(f) && is_free(groups.zones()[f])).collect()
}
