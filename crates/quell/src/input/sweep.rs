//! `[sweep]`.

use super::section::{Field, Section};
use super::{Located, Result};

const MAX_VALUES: usize = 100_000;

#[derive(Clone, Debug)]
pub(crate) struct Sweep {
    /// One of `[parameters]`.
    pub(crate) parameter: Located<String>,
    /// At least one, in the order in which to solve.
    pub(crate) values: Vec<f64>,
}

impl Sweep {
    pub(super) fn read(field: &Field<'_>) -> Result<Self> {
        let section = field.section(&["parameter", "values", "from", "to", "steps", "scale"])?;
        let parameter = section.required("parameter")?.located(|f| f.text().map(String::from))?;
        section.exclude("values", &["to", "steps", "scale"])?;
        let values = match section.either(["values", "from"])? {
            ("values", values) => {
                let wanted = format!("a list of 1 to {MAX_VALUES} numbers");
                values.list(1..=MAX_VALUES, &wanted, Field::number)?
            }
            (_, from) => range(&section, &from)?,
        };
        Ok(Self { parameter, values })
    }
}

fn range(section: &Section<'_>, from: &Field<'_>) -> Result<Vec<f64>> {
    let (first, to) = (from.number()?, section.required("to")?);
    let last = to.number()?;
    let steps = section.required("steps")?.integer(2..=MAX_VALUES)?;
    let scale = section.optional("scale", |f| f.choice(&[("linear", false), ("log", true)]))?;
    let logarithmic = scale == Some(true);
    if logarithmic && (first == 0.0 || last == 0.0 || first.signum() != last.signum()) {
        return Err(to.place().error("a sweep on a log scale cannot reach or cross zero"));
    }
    let inner = (1..steps - 1).map(|step| {
        let between = |a: f64, b: f64| {
            let intervals = (steps - 1) as f64;
            a / intervals * (steps - 1 - step) as f64 + b / intervals * step as f64
        };
        if logarithmic {
            10f64.powf(between(first.abs().log10(), last.abs().log10())).copysign(first)
        } else {
            between(first, last)
        }
    });
    // Values label results, so 0.3 should not be 0.30000000000000004.
    let tidy = |value: f64| format!("{value:.13e}").parse().unwrap_or(value);
    Ok([first].into_iter().chain(inner.map(tidy)).chain([last]).collect())
}
