//! Writes TOML.

use super::document::{Entry, Item, Value};

/// A key, in quotes if it needs them.
pub(crate) fn toml_key(name: &str) -> String {
    let is_bare =
        !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    if is_bare { name.into() } else { toml_string(name) }
}

/// A string on one line.
pub(crate) fn toml_string(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() || matches!(c, '\u{2028}' | '\u{2029}') => {
            format!("\\u{:04X}", u32::from(c))
        }
        _ => c.into(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

/// A document as it stands after its overrides, which are marked. `path` leads to these entries.
pub(super) fn document(path: &str, entries: &[Entry]) -> String {
    let (mut keys, mut tables) = (String::new(), String::new());
    for Entry { key, item } in entries {
        let key = toml_key(&key.value);
        match &item.value {
            Value::Table(inner) if path.is_empty() => tables += &document(&key, inner),
            Value::Table(inner) => tables += &document(&format!("{path}.{key}"), inner),
            _ if item.place.is_override() => {
                keys += &format!("{key} = {}    # from --set\n", value(item))
            }
            _ => keys += &format!("{key} = {}\n", value(item)),
        }
    }
    if keys.is_empty() { tables } else { format!("[{path}]\n{keys}\n{tables}") }
}

fn value(item: &Item) -> String {
    match &item.value {
        Value::Text(text) => toml_string(text),
        _ => item.place.text().into(),
    }
}
