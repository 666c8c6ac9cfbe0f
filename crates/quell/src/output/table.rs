//! The figures of a solve as tables of text, which the terminal and the report both show.

use super::{counted, duration, grouped, number, significant};
use crate::input::printable;
use crate::summary::{Figures, Size, Summary};

/// Rows of text, each led by its name.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    /// Empty for a list of facts.
    pub(super) head: Vec<String>,
    pub(super) rows: Vec<Vec<String>>,
}

impl Table {
    pub(crate) fn new(head: &[impl AsRef<str>]) -> Self {
        Self {
            head: head.iter().map(|name| printable(name.as_ref(), 60)).collect(),
            rows: Vec::new(),
        }
    }

    /// Names, each with a phrase.
    pub(crate) fn facts<'a>(facts: impl IntoIterator<Item = (&'a str, String)>) -> Self {
        let rows = facts.into_iter().map(|(name, fact)| vec![name.into(), fact]).collect();
        Self { head: Vec::new(), rows }
    }

    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().map(|cell| printable(&cell, 100)).collect());
    }

    fn figures(&mut self, name: &str, figures: impl IntoIterator<Item = f64>) {
        self.row([name.into()].into_iter().chain(figures.into_iter().map(number)));
    }

    fn plain(&self) -> String {
        let lines = || [&self.head].into_iter().chain(&self.rows).filter(|line| !line.is_empty());
        let width = |column: usize| {
            lines().filter_map(|line| line.get(column)).map(|cell| cell.chars().count()).max()
        };
        let widths: Vec<usize> = (0..).map_while(width).collect();
        let line = |line: &Vec<String>| {
            let cells = line.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
                if column == 0 || self.head.is_empty() {
                    format!("{cell:<width$}  ")
                } else {
                    format!(" {cell:>width$} ")
                }
            });
            cells.collect::<String>().trim_end().to_owned() + "\n"
        };
        lines().map(line).collect()
    }
}

/// The tables that have rows, in aligned columns.
pub(crate) fn plain(tables: &[Table]) -> String {
    let filled = tables.iter().filter(|table| !table.rows.is_empty());
    filled.map(Table::plain).collect::<Vec<_>>().join("\n")
}

pub(crate) fn mesh_size(size: Size) -> String {
    let cells = if size.dimension == 2 { "triangles" } else { "tetrahedra" };
    format!("{} vertices, {} {cells}", grouped(size.vertices), grouped(size.cells))
}

/// What was solved, how, and how fast.
pub(crate) fn solve_facts(summary: &Summary) -> Table {
    let Summary { iterations, threads, ranks, .. } = *summary;
    let methods = if summary.stages.len() > 1 {
        summary.stages.join(", then ")
    } else {
        summary.method.clone()
    };
    let verdict = if summary.converged { "converged" } else { "failed" };
    let steps =
        [counted(iterations.nonlinear, "step"), counted(iterations.linear, "linear iteration")];
    let workers = match ranks {
        1 => counted(threads, "thread"),
        _ => format!("{ranks} ranks of {}", counted(threads, "thread")),
    };
    Table::facts([
        ("mesh", mesh_size(summary.mesh)),
        (verdict, format!("{methods}: {}", steps.join(", "))),
        ("time", format!("{} on {workers}", duration(summary.seconds.total))),
    ])
}

/// The solution's range and errors, its regions, flows, probes and integrals.
pub(crate) fn figure_tables(figures: &Figures) -> Vec<Table> {
    let mut range = Table::new(&["solution", "min", "max", "integral", "L2 norm"]);
    let u = figures.solution;
    range.figures("u", [u.min, u.max, u.integral, u.l2_norm]);

    let mut errors = Table::new(&["error", "L2", "H1"]);
    figures.error.iter().for_each(|error| errors.figures("u - exact", [error.l2, error.h1]));

    let mut regions = Table::new(&["region", "min", "mean", "max", "mean grad", "max grad"]);
    for (name, region) in &figures.regions.0 {
        regions.figures(
            name,
            [region.min, region.mean, region.max, region.mean_gradient, region.max_gradient],
        );
    }

    let mut flows = Table::new(&["boundary", "inflow"]);
    if let Some(all) = &figures.flows {
        all.boundaries.0.iter().for_each(|(name, flow)| flows.figures(name, [*flow]));
        flows.figures("(all boundaries)", [all.total]);
        flows.figures("(source - reaction)", [all.production]);
    }

    let dimension = figures.probes.first().map_or(0, |probe| probe.point.len());
    let mut probes = Table::new(&["probe", "u", "grad", "ux", "uy", "uz"][..3 + dimension]);
    for probe in &figures.probes {
        // On a map, probes differ only in their last digits.
        let given: Vec<_> = probe.point.iter().map(|&x| significant(x, 15)).collect();
        probes.figures(
            &format!("({})", given.join(", ")),
            [probe.value, probe.gradient.iter().fold(0.0, |length, &x| x.hypot(length))]
                .into_iter()
                .chain(probe.gradient.iter().copied()),
        );
    }

    let mut integrals = Table::new(&["integral", "value"]);
    figures.integrals.0.iter().for_each(|(name, value)| integrals.figures(name, [*value]));
    vec![range, errors, regions, flows, probes, integrals]
}
