//! `[solver]`.

use crate::newton::{Method, Preconditioning};

use super::section::Field;
use super::{Located, Place, Result};

/// The settings that the user gave. The solvers have the defaults for the others.
#[derive(Clone, Debug, Default)]
pub(crate) struct Solver {
    pub(crate) method: Option<Located<Method>>,
    pub(crate) preconditioner: Option<Located<Preconditioning>>,
    pub(crate) subdomains: Option<Located<usize>>,
    pub(crate) overlap: Option<Located<usize>>,
    pub(crate) coarse: Option<Located<bool>>,
    pub(crate) tolerance: Option<Located<f64>>,
    pub(crate) max_iterations: Option<Located<usize>>,
    /// Richardson's step.
    pub(crate) step: Option<Located<f64>>,
}

impl Solver {
    pub(super) fn read(field: &Field<'_>) -> Result<Self> {
        let section = field.section(&[
            "method",
            "preconditioner",
            "subdomains",
            "overlap",
            "coarse",
            "tolerance",
            "max_iterations",
            "step",
        ])?;
        let tolerance = |field: &Field<'_>| {
            field.number_that("at least 1e-15 and less than 1", |x| (1e-15..1.0).contains(&x))
        };
        let methods: Vec<_> = Method::ALL.iter().map(|&m| (m.name(), m)).collect();
        let preconditioners: Vec<_> = Preconditioning::ALL.iter().map(|&p| (p.name(), p)).collect();
        Ok(Self {
            method: section.located("method", |f| f.choice(&methods))?,
            preconditioner: section.located("preconditioner", |f| f.choice(&preconditioners))?,
            subdomains: section.located("subdomains", |f| f.integer(1..=10_000_000))?,
            overlap: section.located("overlap", |f| f.integer(0..=1000))?,
            coarse: section.located("coarse", Field::boolean)?,
            tolerance: section.located("tolerance", tolerance)?,
            max_iterations: section.located("max_iterations", |f| f.integer(1..=1_000_000_000))?,
            step: section.located("step", Field::positive)?,
        })
    }

    pub(crate) fn method(&self) -> Method {
        self.method.as_ref().map_or(Method::Auto, |method| method.value)
    }

    /// The name and the place of a choice that runs only on linear elements.
    pub(crate) fn only_linear(&self) -> Option<(&'static str, &Place)> {
        use Preconditioning::{CoarsenedAway, Mds};
        let method = self.method.as_ref().filter(|given| given.value == Method::Fas);
        let preconditioner =
            self.preconditioner.as_ref().filter(|given| matches!(given.value, Mds | CoarsenedAway));
        (method.map(|given| (given.value.name(), &given.place)))
            .or(preconditioner.map(|given| (given.value.name(), &given.place)))
    }

    /// The solver with these settings.
    pub(crate) fn build(&self) -> crate::newton::Solver {
        let mut solver = crate::newton::Solver::new();
        macro_rules! apply {
            ($($key:ident),*) => {$(
                if let Some(given) = &self.$key {
                    solver = solver.$key(given.value);
                }
            )*};
        }
        apply!(
            method,
            preconditioner,
            subdomains,
            overlap,
            coarse,
            tolerance,
            max_iterations,
            step
        );
        solver
    }
}
