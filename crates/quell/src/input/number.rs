//! Numbers as spreadsheets write them, with either decimal mark and with grouped thousands.

use super::diagnostic::quoted;
use super::records::BLANKS;
use super::{Place, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Decimal {
    Point,
    Comma,
}

/// The decimal mark with which to read the `numbers` of a `table`; `None` if it makes no difference.
///
/// `0.125` proves the mark. `1.250` does not, and is an error unless other numbers do.
pub(super) fn decimal_mark(
    numbers: impl Iterator<Item = Place>,
    separator: char,
    table: &str,
) -> Result<Option<Decimal>> {
    let (mut points, mut commas, mut doubts) = (false, false, Vec::new());
    for number in numbers {
        match [Decimal::Point, Decimal::Comma].map(|mark| parse(number.text(), mark)) {
            [Some(point), Some(comma)] if point != comma => doubts.push((number, point, comma)),
            [Some(_), None] => points = true,
            [None, Some(_)] => commas = true,
            _ => {}
        }
    }
    // Programs that separate by commas or blanks do not group thousands by points.
    let is_usual =
        |number: &Place| matches!(separator, ',' | BLANKS) && number.text().contains('.');
    let doubt = match (points, commas) {
        _ if doubts.is_empty() => return Ok(None),
        (true, false) => None,
        (false, true) => return Ok(Some(Decimal::Comma)),
        (false, false) => doubts.iter().find(|doubt| !is_usual(&doubt.0)),
        (true, true) => doubts.first(),
    };
    doubt.map_or(Ok(Some(Decimal::Point)), |(number, point, comma)| {
        let error =
            number.error(format!("{} is ambiguous: {point} or {comma}", quoted(number.text())));
        Err(error.hint(if points && commas {
            "the file has both decimal points and decimal commas: use one kind throughout".into()
        } else {
            format!("in {table}, write decimal = \".\" for {point} or decimal = \",\" for {comma}")
        }))
    })
}

/// The number that `text` spells with a decimal point, or else with a decimal comma.
pub(super) fn parse_either(text: &str) -> Option<f64> {
    parse(text, Decimal::Point).or_else(|| parse(text, Decimal::Comma))
}

/// The finite number that `text` spells with this decimal mark.
pub(super) fn parse(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let text: String = text.chars().map(plain).collect();
    // In `1, 2` the comma is a separator.
    if text.ends_with(',') {
        return None;
    }
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(&text);
    let whole = unsigned.split([mark, 'e']).next()?;
    let rest = &unsigned[whole.len()..];
    let grouped = [other, ' ', '\''].into_iter().find(|&c| whole.contains(c));
    if rest.contains(other)
        || grouped.is_some_and(|c| rest.contains('e') || !in_thousands(whole, c))
    {
        return None;
    }
    let digits: String = text
        .chars()
        .filter(|&c| Some(c) != grouped)
        .map(|c| if c == mark { '.' } else { c })
        .collect();
    digits.parse().ok().filter(|value: &f64| value.is_finite())
}

/// Whether digits are grouped as in 1,234,567, or in the Indian way as in 12,34,567.
fn in_thousands(whole: &str, separator: char) -> bool {
    let lengths: Vec<_> = whole.split(separator).map(str::len).collect();
    let [1..=3, inner @ .., 3] = &lengths[..] else { return false };
    let all = |length| inner.iter().all(|&n| n == length);
    !whole.starts_with('0') && (all(3) || (separator == ',' && all(2)))
}

fn plain(c: char) -> char {
    match c {
        '−' | '–' => '-',
        '’' => '\'',
        // Fortran writes 1.5D+03.
        'E' | 'D' | 'd' => 'e',
        // Full-width forms, from East Asian keyboards.
        '！'..='～' => char::from_u32(c as u32 - 0xFEE0).map_or(c, plain),
        '\u{a0}' | '\u{2009}' | '\u{202f}' => ' ',
        _ => c,
    }
}
