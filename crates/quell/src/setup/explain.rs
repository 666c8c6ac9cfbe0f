//! Traces the layers' errors back to their places in the problem file.

use crate::fem::{self, Fault, Term};
use crate::input::{Diagnostic, Expression, MeshSource, ProblemFile};
use crate::{Mesh, newton, schwarz, study};

/// Why the problem cannot be solved as posed, and what to do about it.
pub(crate) fn explain(error: &newton::Error, file: &ProblemFile, mesh: &Mesh) -> Diagnostic {
    let diagnostic = Diagnostic::new(error.to_string());
    match error {
        newton::Error::Unbalanced { .. } => match unmerged_hint(file, mesh) {
            Some(hint) => diagnostic.or_at(&file.mesh.source.place).hint(hint),
            None => {
                let terms = file.regions.iter().map(|region| &region.terms).chain([&file.equation]);
                let loads = terms.flat_map(|terms| terms.source.iter().chain(&terms.reaction));
                let inflows = file.boundaries.iter().map(|boundary| boundary.expression());
                let inflows = inflows.filter(|given| given.key.ends_with(".inflow"));
                at(diagnostic, loads.chain(inflows).next()).hint(
                    "what enters cannot leave: give one of this part's boundaries a `value`, or an \
                     `inflow` that depends on u, such as \"10*(300 - u)\"",
                )
            }
        },
        newton::Error::Unsupported { method, preconditioning, .. }
            if let Some((name, place)) = file.solver.only_linear()
                && file.order() > 1
                && [method.name(), preconditioning.name()].contains(&name) =>
        {
            let message =
                format!("`{name}` needs linear elements, and the order is {}", file.order());
            place
                .error(message)
                .hint("leave the choice to the solver, with \"auto\", or set accuracy.order = 1")
        }
        newton::Error::Unsupported { .. } => {
            let preconditioner = file.solver.preconditioner.as_ref().map(|given| &given.place);
            let place = preconditioner.or(file.solver.method.as_ref().map(|given| &given.place));
            let diagnostic = place.into_iter().fold(diagnostic, Diagnostic::or_at);
            diagnostic.hint("leave the choice to the solver, with \"auto\"")
        }
        newton::Error::Start(_) => {
            at(Diagnostic::new("the initial value is not finite everywhere"), file.initial.as_ref())
        }
        newton::Error::Schwarz(schwarz::Error::Fem(fem::Error::Undefined(fault))) => {
            at(diagnostic, culprit(fault, file))
                .hint("where a formula does not apply, guard it with if(condition, a, b)")
        }
        newton::Error::Schwarz(schwarz::Error::Fem(fem::Error::OutsideRange(fault))) => {
            at(diagnostic, culprit(fault, file)).hint("change the value, or widen equation.range")
        }
        _ => diagnostic.or_at(&file.mesh.source.place),
    }
}

/// The same for a solve to a target.
pub(crate) fn explain_study(error: &study::Error, file: &ProblemFile, mesh: &Mesh) -> Diagnostic {
    if let study::Error::Newton(error) = error {
        return explain(error, file, mesh);
    }
    let given =
        file.accuracy.iter().map(|a| a.max_unknowns.as_ref().map_or(&a.place, |most| &most.place));
    let diagnostic = given.fold(Diagnostic::new(error.to_string()), Diagnostic::or_at);
    diagnostic.hint("start from a coarser mesh, or raise accuracy.max_unknowns")
}

fn at(diagnostic: Diagnostic, expression: Option<&Expression>) -> Diagnostic {
    expression.iter().fold(diagnostic, |diagnostic, given| diagnostic.or_at(&given.place))
}

/// The formula that gives a faulty term.
pub(crate) fn culprit<'a>(fault: &Fault, file: &'a ProblemFile) -> Option<&'a Expression> {
    let is_named = |name: &String| Some(name) == fault.group.as_ref();
    let region = file.regions.iter().find(|region| is_named(&region.name.value));
    let terms = region.map_or(&file.equation, |region| &region.terms);
    match fault.term {
        Term::Diffusion => terms.diffusion.as_ref(),
        Term::Flux(axis) => terms.flux.as_ref()?.value.get(axis),
        Term::Reaction => terms.reaction.as_ref(),
        Term::Source => terms.source.as_ref(),
        _ => Some(file.boundaries.iter().find(|b| is_named(&b.name.value))?.expression()),
    }
}

/// The likely cause of a part that floats, if the mesh has parts that touch but share no vertices.
fn unmerged_hint(file: &ProblemFile, mesh: &Mesh) -> Option<String> {
    let MeshSource::File(path) = &file.mesh.source.value else { return None };
    let given = std::iter::successors(Some(mesh), |mesh| Some(mesh.parent()?.mesh())).last()?;
    // A rank's share would not show it.
    let quality = if given.halo().is_distributed() {
        Mesh::read(path).ok()?.quality()
    } else {
        given.quality()
    };
    (quality.connected_parts > 1 && quality.coincident_vertices > 0).then(|| {
        format!(
            "the mesh has {} connected parts, and {} of its vertices lie on top of others; if the \
             parts should be joined, merge them (in Gmsh, with BooleanFragments or Coherence)",
            quality.connected_parts, quality.coincident_vertices
        )
    })
}
