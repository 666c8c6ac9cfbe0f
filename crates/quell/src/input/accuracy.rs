//! `[accuracy]`.

use super::section::Field;
use super::{Located, Place, Result};
use crate::Space;

#[derive(Clone, Debug)]
pub(crate) struct Accuracy {
    pub(crate) place: Place,
    pub(crate) order: Option<Located<usize>>,
    pub(crate) target: Option<Located<f64>>,
    pub(crate) max_unknowns: Option<Located<usize>>,
}

impl Accuracy {
    pub(super) fn read(field: &Field<'_>) -> Result<Self> {
        let section = field.section(&["order", "target", "max_unknowns"])?;
        let target = |field: &Field<'_>| {
            field.number_that("at least 1e-15 and less than 1", |x| (1e-15..1.0).contains(&x))
        };
        let this = Self {
            place: field.place().clone(),
            order: section.located("order", |field| field.integer(1..=Space::MAX_DEGREE))?,
            target: section.located("target", target)?,
            max_unknowns: section.located("max_unknowns", |f| f.integer(1..=4_000_000_000))?,
        };
        if this.target.is_none() && (this.order.is_none() || this.max_unknowns.is_some()) {
            let error = this.max_unknowns.as_ref().map_or_else(
                || this.place.error("[accuracy] needs `target` or `order`"),
                |given| given.place.error("`max_unknowns` limits a `target`, and there is none"),
            );
            return Err(error.hint("for errors within 0.01%, write target = 1e-4"));
        }
        Ok(this)
    }
}
