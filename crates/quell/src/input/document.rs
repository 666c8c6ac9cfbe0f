//! TOML as a tree in which every key and value has its place, and tables keep the file's order.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::file::BACKSLASH_HINT;
use super::{Diagnostic, Located, Place, Result};

pub(super) type Item = Located<Value>;

#[derive(Debug)]
pub(super) enum Value {
    Text(String),
    Number(f64),
    Boolean(bool),
    Date,
    List(Vec<Item>),
    Table(Vec<Entry>),
}

#[derive(Debug)]
pub(super) struct Entry {
    pub(super) key: Located<String>,
    pub(super) item: Item,
}

/// The top-level table of a file.
pub(super) fn parse(file: &Place) -> Result<Vec<Entry>> {
    let table = DeTable::parse(file.text()).map_err(|error| syntax_error(file, &error))?;
    Ok(entries(file, table.into_inner()))
}

/// The value that `place` spells, if it is TOML.
pub(super) fn parse_value(place: &Place) -> Option<Item> {
    DeValue::parse(place.text()).ok().map(|value| item(place, value))
}

fn entries(text: &Place, table: DeTable<'_>) -> Vec<Entry> {
    let entry = |(key, value): (Spanned<_>, _)| Entry {
        key: text.part(key.span()).holding(String::from(key.into_inner())),
        item: item(text, value),
    };
    let mut entries: Vec<_> = table.into_iter().map(entry).collect();
    entries.sort_by_key(|entry| entry.key.place.span.start);
    entries
}

/// The parser limits the nesting, and so this recursion.
fn item(text: &Place, value: Spanned<DeValue<'_>>) -> Item {
    // A number that does not fit is refused later, along with `inf` and `nan`.
    text.part(value.span()).holding(match value.into_inner() {
        DeValue::String(string) => Value::Text(string.into()),
        DeValue::Integer(n) => Value::Number(
            i128::from_str_radix(n.as_str(), n.radix()).map_or(f64::NAN, |n| n as f64),
        ),
        DeValue::Float(x) => Value::Number(x.as_str().parse().unwrap_or(f64::NAN)),
        DeValue::Boolean(truth) => Value::Boolean(truth),
        DeValue::Datetime(_) => Value::Date,
        DeValue::Array(list) => Value::List(list.into_iter().map(|v| item(text, v)).collect()),
        DeValue::Table(table) => Value::Table(entries(text, table)),
    })
}

fn syntax_error(file: &Place, error: &toml::de::Error) -> Diagnostic {
    let place = file.part(error.span().unwrap_or(0..0));
    let (before, rest) = place.line();
    let diagnostic = place.error(match error.message() {
        deep if deep.contains("recurs") => "lists or tables are nested too deeply".into(),
        message => format!("this is not valid TOML: {message}"),
    });
    match likely_cause(&format!("{before}{rest}"), error.message()) {
        Some(cause) => diagnostic.hint(cause),
        None => diagnostic,
    }
}

/// What editors, web pages and habits from other formats do to a line.
fn likely_cause(line: &str, message: &str) -> Option<String> {
    let code = line.split('#').next()?.trim_matches([' ', '\t']);
    // Unusual characters are at home in strings, so look only outside them.
    let mut bare = code.split(['"', '\'']).step_by(2).flat_map(str::chars);
    let unusual = bare.find(|c| !c.is_ascii());
    let value = code.split_once('=').map(|(_, value)| value.trim());
    let numeric = |text: &str| text.chars().all(|c| "0123456789+-.,eE".contains(c));
    Some(match (unusual, value) {
        _ if message.contains("duplicate") => "each key and each table may appear only once".into(),
        _ if code.starts_with("```") => "remove the Markdown code fence (```)".into(),
        _ if code.starts_with("$MeshFormat") => {
            "this is a mesh: name it in a problem file, as `file` under [mesh]".into()
        }
        _ if code.starts_with("//") || code.starts_with([';', '%']) => {
            "comments start with #".into()
        }
        _ if code.contains(['“', '”', '„', '‘', '’', '«', '»']) => {
            "replace the typographic (smart) quotes by straight ones: \"".into()
        }
        (Some(c), _) if c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}') => {
            format!("the line holds a no-break or invisible space (U+{:04X}): retype it", c as u32)
        }
        (Some('−' | '–' | '—'), _) => {
            "replace the typographic minus sign by a plain -".into()
        }
        (Some(c), _) => format!("`{c}` (U+{:04X}) may stand only between quotes", c as u32),
        _ if code.contains('\\') && code.contains('"') => BACKSLASH_HINT.into(),
        (_, Some("")) => "the value is missing".into(),
        (_, Some(value)) if numeric(value) => {
            "write a number as 0.5, 1500 or 1.5e3: no comma, and digits on both sides of the point"
                .into()
        }
        (_, Some(value)) if ["true", "false"].contains(&&*value.to_lowercase()) => {
            "write true and false in lower case, and a key with spaces in quotes".into()
        }
        (_, Some(value)) if !value.contains(['"', '\'']) => {
            "formulas, paths and names go in quotes, as in source = \"2*x\"".into()
        }
        (_, None) if code.starts_with('[') && code.contains(' ') => {
            "a name with spaces goes in quotes, as in [boundary.\"outer wall\"]".into()
        }
        (_, None) if code.contains(':') => "write key = value".into(),
        _ => return None,
    })
}
