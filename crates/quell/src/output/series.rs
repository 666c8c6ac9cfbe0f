//! The results of a sweep, as columns.

use std::io::{self, Write};

use serde::Serialize;

use super::{Table, number};
use crate::summary::{Figures, Swept};

#[derive(Clone, Copy, Serialize)]
pub(crate) struct Series<'a> {
    pub(crate) parameter: &'a str,
    pub(crate) results: &'a [Swept],
}

/// The range of `u`, and the figures that the problem file asks for.
pub(super) fn main_columns(figures: &Figures) -> Vec<(String, f64)> {
    let range = [("min u", figures.solution.min), ("max u", figures.solution.max)];
    let errors =
        figures.error.iter().flat_map(|error| [("L2 error", error.l2), ("H1 error", error.h1)]);
    let at = |point: &[f64]| point.iter().map(f64::to_string).collect::<Vec<_>>().join(" ");
    (range.into_iter().chain(errors).map(|(name, value)| (name.into(), value)))
        .chain(
            figures
                .probes
                .iter()
                .map(|probe| (format!("u at ({})", at(&probe.point)), probe.value)),
        )
        .chain(figures.integrals.0.iter().cloned())
        .collect()
}

fn all_columns(figures: &Figures) -> Vec<(String, f64)> {
    let mut columns = main_columns(figures);
    columns.push(("integral of u".into(), figures.solution.integral));
    columns.push(("L2 norm of u".into(), figures.solution.l2_norm));
    for (name, flow) in figures.flows.iter().flat_map(|flows| &flows.boundaries.0) {
        columns.push((format!("inflow through {name}"), *flow));
    }
    for (name, region) in &figures.regions.0 {
        let figures = [
            ("mean u", region.mean),
            ("mean grad", region.mean_gradient),
            ("max grad", region.max_gradient),
        ];
        columns.extend(figures.map(|(what, value)| (format!("{what} in {name}"), value)));
    }
    columns
}

impl Series<'_> {
    /// The names of the columns, which only a solve that converged has.
    pub(super) fn names(self, columns: fn(&Figures) -> Vec<(String, f64)>) -> Vec<String> {
        let solved = self.results.iter().find(|result| result.summary.converged);
        solved
            .iter()
            .flat_map(|result| columns(&result.summary.figures))
            .map(|(name, _)| name)
            .collect()
    }

    /// A table that fits a screen.
    pub(crate) fn table(self) -> Table {
        const WIDEST: usize = 8;
        let names = self.names(main_columns).into_iter().take(WIDEST);
        let mut table = Table::new(
            &[self.parameter.into(), "steps".into()].into_iter().chain(names).collect::<Vec<_>>(),
        );
        for Swept { value, summary } in self.results {
            let figures = main_columns(&summary.figures)
                .into_iter()
                .take(WIDEST)
                .filter(|_| summary.converged);
            let steps = if summary.converged {
                summary.iterations.nonlinear.to_string()
            } else {
                "failed".into()
            };
            table.row(
                [number(*value), steps].into_iter().chain(figures.map(|(_, value)| number(value))),
            );
        }
        table
    }

    /// One row for each value, with every digit. Where a solve failed, the figures are empty.
    pub(crate) fn write_csv(self, out: &mut dyn Write) -> io::Result<()> {
        let names = self.names(all_columns);
        let lead = [self.parameter, "converged", "steps", "linear iterations"];
        let head: Vec<_> =
            lead.into_iter().chain(names.iter().map(String::as_str)).map(text_cell).collect();
        // Without the mark, Excel reads names beyond ASCII in a legacy code page.
        let mark = if head.iter().all(|name| name.is_ascii()) { "" } else { "\u{feff}" };
        writeln!(out, "{mark}{}", head.join(","))?;
        for Swept { value, summary } in self.results {
            let (steps, linear) = (summary.iterations.nonlinear, summary.iterations.linear);
            write!(out, "{value:?},{},{steps},{linear}", summary.converged)?;
            let figures = all_columns(&summary.figures);
            for column in 0..names.len() {
                match figures.get(column).filter(|(_, value)| value.is_finite()) {
                    Some((_, value)) => write!(out, ",{value:?}")?,
                    None => write!(out, ",")?,
                }
            }
            writeln!(out)?;
        }
        Ok(())
    }
}

/// A cell that a spreadsheet takes as text, and never as a formula.
fn text_cell(text: &str) -> String {
    let text = text.replace(char::is_control, " ");
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    if text.contains([',', ';', '"']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}
