//! Finds the curve in a CSV file, among titles, headers, empty rows and notes.
//!
//! The rule throughout: what could be a measurement is never dropped or guessed at. A row or a
//! number that has two readings is an error which says how to settle it.

use std::collections::BTreeSet;

use super::diagnostic::quoted;
use super::number::{self, Decimal};
use super::records::{self, BLANKS, MAX_COLUMNS, Row};
use super::{Diagnostic, Located, Place, Result};

const MAX_CELLS: usize = 1_000_000;

#[derive(Clone, Debug)]
pub(super) enum Column {
    /// Counted from zero.
    Index(usize),
    Named(String),
}

/// What the problem file says about a table.
pub(super) struct Options<'a> {
    pub(super) name: &'a str,
    pub(super) columns: Option<[Located<Column>; 2]>,
    pub(super) decimal: Option<Decimal>,
}

/// The points, and the headers of their two columns if there are any.
pub(super) type Curve = (Vec<Located<(f64, f64)>>, Option<[String; 2]>);

pub(super) fn read(file: &Place, options: &Options<'_>) -> Result<Curve> {
    let separator = records::separator(file.text());
    let rows = rows(file, separator)?;
    let sheet = Sheet { file, separator, rows: &rows, options };
    let Some(first) = rows.iter().position(Row::is_data) else {
        let path = file.source.path.clone().unwrap_or_default();
        return Err(Diagnostic::new(format!("{} has no row with two numbers", path.display()))
            .hint(
                "a table needs a column of arguments and one of values, with no units in the cells",
            ));
    };
    let columns = sheet.columns(first)?;
    let (header, data) = sheet.data(columns)?;
    sheet.check_widths(header, &data)?;
    let headers = header.map(|row| columns.map(|column| row.text(column).to_owned()));
    Ok((sheet.points(&data, columns)?, headers))
}

/// The rows, with each run of empty ones as one: a spreadsheet may save a million of those.
fn rows(file: &Place, separator: char) -> Result<Vec<Row<'_>>> {
    let is_empty = |row: &Row<'_>| row.cells.iter().all(|cell| cell.text.is_empty());
    let (mut rows, mut cells) = (Vec::new(), 0);
    for row in records::rows(file.text(), separator) {
        if is_empty(&row) && rows.last().is_some_and(is_empty) {
            continue;
        }
        cells += row.cells.len();
        if cells > MAX_CELLS || row.cells.len() > MAX_COLUMNS {
            let limits = format!("a table may have {MAX_CELLS} cells and {MAX_COLUMNS} columns");
            return Err(file.part(row.span).error(format!("the file is too large: {limits}")));
        }
        rows.push(row);
    }
    Ok(rows)
}

struct Sheet<'a> {
    file: &'a Place,
    separator: char,
    rows: &'a [Row<'a>],
    options: &'a Options<'a>,
}

impl<'a> Sheet<'a> {
    fn cell(&self, row: &Row<'_>, column: usize) -> Place {
        self.file.part(row.span_of(column))
    }

    /// The table's header in the problem file.
    fn table(&self) -> String {
        format!("[tables.{}]", self.options.name)
    }

    /// The columns of the argument and of the value, where `first` is the first row of numbers.
    fn columns(&self, first: usize) -> Result<[usize; 2]> {
        let numeric: BTreeSet<_> =
            self.rows.iter().filter(|row| row.is_data()).flat_map(Row::numbers).collect();
        if let Some([argument, value]) = &self.options.columns {
            let columns = [self.find(argument, first)?, self.find(value, first)?];
            if columns[0] == columns[1] {
                return Err(value.place.error("the argument and the value are the same column"));
            }
            return Ok(columns);
        }
        let numeric: Vec<_> = numeric.into_iter().collect();
        let (a, b) = (numeric[0], numeric[1]);
        let choose = |argument: usize, value: usize| {
            let line = format!("columns = [{}, {}]", argument + 1, value + 1);
            format!("name the argument's column and the value's in {}, as in {line}", self.table())
        };
        if let Some(&third) = numeric.get(2) {
            let row = self.rows.iter().find(|row| row.is_data() && row.has_number(third));
            let message = format!("{} columns hold numbers; a table has two", numeric.len());
            let error = self.cell(row.unwrap_or(&self.rows[first]), third).error(message);
            return Err(error.hint(choose(a, b) + "; a number with a comma in it needs quotes"));
        }
        // A file headed `k,T` for the table k(T) would otherwise be read the wrong way round.
        let is_ours = |header| without_unit(header).eq_ignore_ascii_case(self.options.name);
        let reversed = self.rows[..first].iter().find(|row| {
            let headed = self.is_aligned(row, first) && self.is_header(row, [a, b]);
            headed && is_ours(row.text(a)) && !is_ours(row.text(b))
        });
        reversed.map_or(Ok([a, b]), |row| {
            let message = "this column has the table's name, so it may not be the argument";
            Err(self.cell(row, a).error(message).hint(choose(b, a)))
        })
    }

    /// Whether a row's cells stand over those of a row of data. Between blanks, `T [K]` is two.
    fn is_aligned(&self, row: &Row<'_>, data: usize) -> bool {
        self.separator != BLANKS || row.cells.len() == self.rows[data].cells.len()
    }

    /// The column that the user chose. A name may leave out the unit, and differ in case.
    fn find(&self, column: &Located<Column>, first: usize) -> Result<usize> {
        let name = match &column.value {
            Column::Index(index) => return Ok(*index),
            Column::Named(name) => name.trim(),
        };
        // A header may itself hold numbers, such as the temperature of each column.
        let headers = || self.rows[..=first].iter().rev().filter(|row| self.is_aligned(row, first));
        let tests: [&dyn Fn(&str) -> bool; 3] =
            [&|header| header == name, &|header| without_unit(header) == name, &|header| {
                [header, without_unit(header)]
                    .iter()
                    .any(|h| h.to_lowercase() == name.to_lowercase())
            }];
        for (test, row) in tests.iter().flat_map(|test| headers().map(move |row| (test, row))) {
            let mut found = (0..row.cells.len()).filter(|&index| test(row.text(index)));
            match (found.next(), found.next()) {
                (Some(index), None) => return Ok(index),
                (Some(_), Some(second)) => {
                    let message = format!("several columns are called {}", quoted(name));
                    return Err(self.cell(row, second).error(message).hint("choose by number"));
                }
                _ => {}
            }
        }
        let cells = headers().flat_map(|row| &row.cells);
        let names = cells.filter(|cell| !cell.is_number && !cell.text.is_empty()).map(|c| c.text);
        let error = column.place.error(format!("the file has no column {}", quoted(name)));
        Err(error.hint("choose by number, as in columns = [1, 2]").suggest(name, names.take(50)))
    }

    /// The header, and the rows that must hold points.
    fn data(&self, [a, b]: [usize; 2]) -> Result<(Option<&'a Row<'a>>, Vec<&'a Row<'a>>)> {
        let rows = self.rows;
        let is_point = |row: &Row<'_>| row.has_number(a) && row.has_number(b);
        let is_empty = |row: &Row<'_>| row.text(a).is_empty() && row.text(b).is_empty();
        let is_damaged = |row: &Row<'_>| self.may_be_point(row, [a, b]);
        let (Some(first), Some(last)) =
            (rows.iter().position(is_point), rows.iter().rposition(is_point))
        else {
            let message = format!("no row has numbers in both columns {} and {}", a + 1, b + 1);
            return Err(Diagnostic::new(message));
        };

        // Above the header anything may stand.
        let header = rows[..first].iter().rposition(|row| self.is_header(row, [a, b]));
        let above = rows[header.map_or(0, |row| row + 1)..first].iter().filter(|r| is_damaged(r));
        let within = rows[first..=last].iter().filter(|row| !row.is_comment && !is_empty(row));
        // Below an empty row, a labelled number such as `mean,17` is a note.
        let gap = last + rows[last..].iter().position(is_empty).unwrap_or(rows.len() - last);
        let below = (last + 1..rows.len())
            .filter(|&i| is_damaged(&rows[i]) && !(i > gap && is_label(rows[i].text(a))));
        let data = above.chain(within).chain(below.map(|index| &rows[index])).collect();
        let header = header.map(|row| &rows[row]);
        Ok((header.filter(|row| !row.is_comment && self.is_aligned(row, first)), data))
    }

    /// Whether a row may be meant as a point, though with a bad cell, units or another separator.
    fn may_be_point(&self, row: &Row<'_>, columns: [usize; 2]) -> bool {
        let resplit =
            || !row.is_data() && records::starts_with_pair(&self.file.text()[row.span.clone()]);
        !row.is_comment
            && (columns.iter().any(|&column| row.has_number(column))
                || columns.iter().all(|&column| starts_with_number(row.text(column)))
                || resplit())
    }

    fn is_header(&self, row: &Row<'_>, [a, b]: [usize; 2]) -> bool {
        // `T,300,400` is a header if the user asks for the column "400".
        let chosen = self.options.columns.as_ref().map(|[_, value]| &value.value);
        let is_chosen = matches!(chosen, Some(Column::Named(name)) if name == row.text(b));
        is_label(row.text(a)) && (is_label(row.text(b)) || is_chosen)
    }

    /// Refuses rows whose cells have shifted, as when a number holds the separator.
    fn check_widths(&self, header: Option<&Row<'_>>, data: &[&Row<'_>]) -> Result<()> {
        let count = |row: &Row<'_>| row.numbers().count();
        let shifted = data.iter().filter(|row| row.is_data()).find(|row| match self.separator {
            BLANKS => data[0].is_data() && count(row) != count(data[0]),
            ',' => match header {
                Some(header) => row.numbers().any(|column| column >= header.cells.len()),
                None => row.cells.len() != data[0].cells.len() && count(row) != count(data[0]),
            },
            _ => false,
        });
        shifted.map_or(Ok(()), |row| {
            let error = self.file.part(row.span.clone()).error("this row does not fit the columns");
            Err(error.hint("is a cell missing, or does a number hold the separator? Save with `;`"))
        })
    }

    fn points(&self, data: &[&Row<'_>], columns: [usize; 2]) -> Result<Vec<Located<(f64, f64)>>> {
        let cells = || data.iter().flat_map(|&row| columns.map(|column| (row, column)));
        if let Some((row, column)) = cells().find(|(row, column)| !row.has_number(*column)) {
            let message = match row.text(column) {
                "" => format!("the cell in column {} is empty", column + 1),
                text => format!("{} is not a finite number", quoted(text)),
            };
            let hint = "correct the cell, or start the line with # to leave it out";
            return Err(self.cell(row, column).error(message).hint(hint));
        }
        let numbers = cells().map(|(row, column)| self.cell(row, column));
        let decimal = match self.options.decimal {
            Some(decimal) => Some(decimal),
            None => number::decimal_mark(numbers, self.separator, &self.table())?,
        };
        let number = |row: &Row<'_>, column| {
            let text = row.text(column);
            let value =
                decimal.map_or_else(|| number::parse_either(text), |d| number::parse(text, d));
            value.ok_or_else(|| {
                let message = format!("{} has the other decimal mark", quoted(text));
                self.cell(row, column).error(message).hint("correct it, or the table's `decimal`")
            })
        };
        let [a, b] = columns;
        let point =
            |row: &&Row<'_>| Ok(self.cell(row, a).holding((number(row, a)?, number(row, b)?)));
        data.iter().map(point).collect()
    }
}

/// `T` of `T [K]`, `T (K)` and `T / K`.
fn without_unit(header: &str) -> &str {
    header.split(['[', '(', '/']).next().unwrap_or(header).trim()
}

/// Whether a cell is like `300 K`, rather than a label such as `T` or `1/T`.
fn starts_with_number(text: &str) -> bool {
    text.trim_start_matches(['-', '+', '−', '.']).starts_with(|c: char| c.is_ascii_digit())
        && !text.starts_with("1/")
}

/// Whether a cell is a name, rather than a quantity or the mark of a missing one.
fn is_label(text: &str) -> bool {
    const MISSING: [&str; 7] = ["n/a", "na", "nan", "null", "none", "inf", "-inf"];
    text.contains(char::is_alphabetic)
        && !starts_with_number(text)
        && !records::is_failed_formula(text)
        && !MISSING.iter().any(|mark| text.eq_ignore_ascii_case(mark))
}
