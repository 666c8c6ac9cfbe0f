//! The formulas of a problem file as the coefficients of an equation.

use super::{REST, Result};
use crate::formula::Scope;
use crate::input::{Condition, Expression, ProblemFile};
use crate::{Boundary, Coefficient, Equation, Terms};

/// The file's equation, with the parameters of `scope`.
pub(crate) fn equation(file: &ProblemFile, scope: &Scope) -> Result<Equation> {
    // `Equation` and `Terms` have the same setters, but no trait in common.
    macro_rules! with_terms {
        ($target:expr, $terms:expr) => {{
            let mut target = $target;
            if let Some(diffusion) = &$terms.diffusion {
                target = target.diffusion(coefficient(diffusion, scope)?);
            }
            if let Some(flux) = &$terms.flux {
                let components = flux.value.iter().map(|component| coefficient(component, scope));
                target = target.flux(components.collect::<Result<Vec<_>>>()?);
            }
            if let Some(reaction) = &$terms.reaction {
                target = target.reaction(coefficient(reaction, scope)?);
            }
            if let Some(source) = &$terms.source {
                target = target.source(coefficient(source, scope)?);
            }
            target
        }};
    }
    let mut equation = with_terms!(Equation::new(), file.equation);
    if let Some(range) = &file.range {
        equation = equation.range(range.value[0], range.value[1]);
    }
    for region in &file.regions {
        equation = equation.region(&region.name.value, with_terms!(Terms::new(), region.terms));
    }
    for table in &file.boundaries {
        let boundary = boundary(&table.name.value);
        let given = coefficient(table.expression(), scope)?;
        equation = match table.condition {
            Condition::Value(_) => equation.value(boundary, given),
            Condition::Inflow(_) => equation.inflow(boundary, given),
        };
    }
    Ok(equation)
}

pub(crate) fn coefficient(expression: &Expression, scope: &Scope) -> Result<Coefficient> {
    Ok(crate::coefficient(expression.compile(scope)?))
}

pub(super) fn boundary(name: &str) -> Boundary {
    if name == REST { Boundary::Rest } else { name.into() }
}
