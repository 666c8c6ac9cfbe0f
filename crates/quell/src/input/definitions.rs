//! `[parameters]` and `[tables]`: the user's names, and the scope that they make.

use std::collections::BTreeMap;

use quell_formula::{NameError, Scope};

use super::diagnostic::quoted;
use super::{Diagnostic, Expression, Located, NamedTable, Result};

#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub(crate) name: Located<String>,
    pub(crate) value: Expression,
}

#[derive(Clone, Debug)]
pub(crate) struct Definitions {
    /// Each comes after those that it uses.
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) tables: Vec<NamedTable>,
}

impl Definitions {
    pub(super) fn new(parameters: Vec<Parameter>, tables: Vec<NamedTable>) -> Result<Self> {
        let mut definitions = Self { parameters, tables };
        let order = definitions.order()?;
        definitions.parameters = order.iter().map(|&i| definitions.parameters[i].clone()).collect();
        Ok(definitions)
    }

    /// A scope with all names, in which the parameters have no values yet.
    pub(super) fn names(&self, dimension: usize) -> Result<Scope> {
        let mut scope = Scope::new(dimension);
        for NamedTable { name, table, .. } in &self.tables {
            scope.set_table(&name.value, table.clone()).map_err(|error| misnamed(name, &error))?;
        }
        for Parameter { name, .. } in &self.parameters {
            scope.set_parameter(&name.value, f64::NAN).map_err(|error| misnamed(name, &error))?;
        }
        Ok(scope)
    }

    /// The scope in which one parameter may have a `given` value, which the others follow.
    pub(super) fn scope(&self, dimension: usize, given: Option<(&str, f64)>) -> Result<Scope> {
        let mut scope = self.names(dimension)?;
        for Parameter { name, value } in &self.parameters {
            let value = match given {
                Some((swept, value)) if swept == name.value => value,
                _ => value.compile(&scope)?.constant().expect("it may use no variable"),
            };
            scope.set_parameter(&name.value, value).map_err(|error| misnamed(name, &error))?;
        }
        Ok(scope)
    }

    /// The parameters in an order in which they can be evaluated, by depth-first search.
    fn order(&self) -> Result<Vec<usize>> {
        let scope = self.names(3)?;
        let name = |index: usize| self.parameters[index].name.value.as_str();
        let count = self.parameters.len();
        let indices: BTreeMap<_, _> = (0..count).map(|index| (name(index), index)).collect();
        let mut waits_for = Vec::new();
        for parameter in &self.parameters {
            let formula = parameter.value.parse(&scope)?;
            waits_for.push(formula.parameters().map(|name| indices[name]).collect::<Vec<_>>());
        }

        let (mut order, mut begun, mut done) = (Vec::new(), vec![false; count], vec![false; count]);
        for first in 0..count {
            let mut path = vec![first];
            while let Some(&current) = path.last().filter(|&&current| !done[current]) {
                begun[current] = true;
                match waits_for[current].pop() {
                    Some(next) if done[next] => {}
                    Some(next) if begun[next] => {
                        let cycle = path.iter().skip_while(|&&i| i != next).chain([&next]);
                        let cycle: Vec<_> = cycle.map(|&index| name(index)).collect();
                        let message = format!("parameters form a cycle: {}", cycle.join(" -> "));
                        return Err(self.parameters[current].value.place.error(message));
                    }
                    Some(next) => path.push(next),
                    None => {
                        done[current] = true;
                        order.extend(path.pop());
                    }
                }
            }
        }
        Ok(order)
    }
}

fn misnamed(name: &Located<String>, error: &NameError) -> Diagnostic {
    let diagnostic = name.place.error(error.to_string());
    match error {
        NameError::Malformed(_) => diagnostic,
        _ => diagnostic.hint(format!("rename it, say to {}", quoted(&format!("{}_0", name.value)))),
    }
}
