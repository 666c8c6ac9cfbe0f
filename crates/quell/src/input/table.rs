//! `[tables.NAME]`: a measured curve, from a list of points or from a CSV file.

use std::path::Path;
use std::sync::Arc;

use quell_formula::{Table, TableError};

use super::csv::{self, Column};
use super::document::Value;
use super::number::Decimal;
use super::records::MAX_COLUMNS;
use super::section::Field;
use super::{Located, Place, Result, file};

#[derive(Clone, Debug)]
pub(crate) struct NamedTable {
    pub(crate) name: Located<String>,
    pub(crate) table: Arc<Table>,
    /// The file's own names for the argument and the value, to show the user what was read.
    pub(crate) headers: Option<[String; 2]>,
}

impl NamedTable {
    pub(super) fn read(name: Located<String>, field: &Field<'_>, folder: &Path) -> Result<Self> {
        let section = field.section(&["file", "points", "columns", "decimal"])?;
        section.exclude("points", &["columns", "decimal"])?;
        let (key, given) = section.either(["file", "points"])?;
        let (points, headers) = if key == "points" {
            let wanted = "a list of points, such as [[0, 400], [1.5, 900]]";
            (given.list(0..=usize::MAX, wanted, |field| field.located(point))?, None)
        } else {
            let marks = [(".", Decimal::Point), (",", Decimal::Comma)];
            let options = csv::Options {
                name: &name.value,
                columns: section.optional("columns", columns)?,
                decimal: section.optional("decimal", |field| field.choice(&marks))?,
            };
            let path = file::locate(&given.located(Field::text)?, folder)?;
            let curve = file::read(&path.value).and_then(|file| csv::read(&file, &options));
            curve.map_err(|error| error.or_at(given.place()))?
        };
        Ok(Self { table: Arc::new(interpolate(&points, given.place())?), name, headers })
    }
}

fn point(field: &Field<'_>) -> Result<(f64, f64)> {
    let pair = field.list(2..=2, "a pair [argument, value]", Field::number)?;
    Ok((pair[0], pair[1]))
}

fn columns(field: &Field<'_>) -> Result<[Located<Column>; 2]> {
    let column = |field: &Field<'_>| match &field.item.value {
        Value::Text(name) => Ok(Column::Named(name.clone())),
        _ => Ok(Column::Index(field.integer(1..=MAX_COLUMNS)? - 1)),
    };
    let wanted = "two column numbers or names, such as [1, 2]";
    let pair = field.list(2..=2, wanted, |field| field.located(column))?;
    Ok([pair[0].clone(), pair[1].clone()])
}

fn interpolate(points: &[Located<(f64, f64)>], table: &Place) -> Result<Table> {
    Table::new(points.iter().map(|point| point.value)).map_err(|error| match error {
        TableError::TwoValues { indices: [a, b], .. } => {
            let (first, second) = (&points[a.min(b)].place, &points[a.max(b)].place);
            let hint =
                format!("the other is at {first}; remove one, or move it a little for a jump");
            second.error(error.to_string()).hint(hint)
        }
        TableError::NotFinite { index } => points[index].place.error(error.to_string()),
        _ => table.error(error.to_string()),
    })
}
