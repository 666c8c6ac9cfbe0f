//! `[solver]`.

use super::section::Field;
use super::{Located, Result};

/// The settings that the user gave. The solvers have the defaults for the others.
#[derive(Clone, Debug, Default)]
pub(crate) struct Solver {
    pub(crate) method: Option<Located<Method>>,
    pub(crate) preconditioner: Option<Located<Preconditioner>>,
    pub(crate) subdomains: Option<Located<usize>>,
    pub(crate) overlap: Option<Located<usize>>,
    pub(crate) coarse: Option<Located<bool>>,
    pub(crate) tolerance: Option<Located<f64>>,
    pub(crate) max_iterations: Option<Located<usize>>,
    /// Richardson's step.
    pub(crate) step: Option<Located<f64>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Auto,
    Richardson,
    Newton,
    Aspin,
    Raspen,
    Fas,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Preconditioner {
    Auto,
    Direct,
    Additive,
    Restricted,
    Mds,
    Multigrid,
    CoarsenedAway,
}

impl Method {
    pub(crate) const NAMES: [(&str, Self); 6] = [
        ("auto", Self::Auto),
        ("richardson", Self::Richardson),
        ("newton", Self::Newton),
        ("aspin", Self::Aspin),
        ("raspen", Self::Raspen),
        ("fas", Self::Fas),
    ];
}

impl Preconditioner {
    pub(crate) const NAMES: [(&str, Self); 7] = [
        ("auto", Self::Auto),
        ("direct", Self::Direct),
        ("additive", Self::Additive),
        ("restricted", Self::Restricted),
        ("mds", Self::Mds),
        ("multigrid", Self::Multigrid),
        ("coarsened-away", Self::CoarsenedAway),
    ];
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
        Ok(Self {
            method: section.located("method", |f| f.choice(&Method::NAMES))?,
            preconditioner: section
                .located("preconditioner", |f| f.choice(&Preconditioner::NAMES))?,
            subdomains: section.located("subdomains", |f| f.integer(1..=10_000_000))?,
            overlap: section.located("overlap", |f| f.integer(0..=1000))?,
            coarse: section.located("coarse", Field::boolean)?,
            tolerance: section.located("tolerance", tolerance)?,
            max_iterations: section.located("max_iterations", |f| f.integer(1..=1_000_000_000))?,
            step: section.located("step", Field::positive)?,
        })
    }
}
