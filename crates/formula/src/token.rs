//! Splits a formula into tokens, reading the typographic signs of papers as their plain forms.

use std::ops::Range;

use crate::error::{Error, quoted};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// An exponent in raised digits.
    Superscript(f64),
    /// An operator, a bracket or a comma, in its plain spelling.
    Symbol(&'static str),
    End,
}

/// The tokens of `text` with their bytes. The last is [`Token::End`].
pub(crate) fn tokenize(text: &str) -> Result<Vec<(Token<'_>, Range<usize>)>, Error> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start_matches(is_blank);
    while let Some(first) = rest.chars().next() {
        let start = text.len() - rest.len();
        let (token, length) = if first.is_ascii_digit() || first == '.' {
            number(rest, start, decimal_length(rest), Token::Number)?
        } else if lowered(first).is_some() {
            number(rest, start, run(rest, |c| lowered(c).is_some()), Token::Superscript)?
        } else if starts_name(first) {
            let length = run(rest, continues_name);
            (Token::Name(&rest[..length]), length)
        } else {
            symbol(rest).ok_or_else(|| stray(first, start))?
        };
        tokens.push((token, start..start + length));
        rest = rest[length..].trim_start_matches(is_blank);
    }
    tokens.push((Token::End, text.len()..text.len()));
    Ok(tokens)
}

/// Whether a formula would read `text` as one name.
pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

fn starts_name(c: char) -> bool {
    (c.is_alphabetic() && c != 'ˆ') || c == '_'
}

fn continues_name(c: char) -> bool {
    starts_name(c) || matches!(c, '0'..='9' | '₀'..='₉')
}

/// White space, and the invisible characters that come along with pasted text.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{2060}'..='\u{2062}' | '\u{feff}')
}

/// The ASCII character for which a typographic sign stands.
fn plain(c: char) -> char {
    match c {
        '−' | '‐' | '‑' | '‒' | '–' | '—' => '-',
        '×' | '·' | '⋅' | '∙' | '∗' => '*',
        '÷' | '∕' | '⁄' => '/',
        'ˆ' => '^',
        _ => c,
    }
}

/// The character of which `c` is the superscript.
fn lowered(c: char) -> Option<char> {
    "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻".chars().zip("0123456789+-".chars()).find(|pair| pair.0 == c).map(|pair| pair.1)
}

/// The bytes that the leading characters of one class take.
fn run(text: &str, class: impl Fn(char) -> bool) -> usize {
    text.len() - text.trim_start_matches(class).len()
}

/// The bytes that a leading decimal number takes, with its exponent.
fn decimal_length(text: &str) -> usize {
    let mantissa = run(text, |c| c.is_ascii_digit() || c == '.');
    let Some(exponent) = text[mantissa..].strip_prefix(['e', 'E']) else { return mantissa };
    let digits = exponent.strip_prefix(|c| matches!(plain(c), '+' | '-')).unwrap_or(exponent);
    match run(digits, |c| c.is_ascii_digit()) {
        0 => mantissa,
        count => text.len() - digits.len() + count,
    }
}

fn number<'a>(
    rest: &str,
    start: usize,
    length: usize,
    token: fn(f64) -> Token<'a>,
) -> Result<(Token<'a>, usize), Error> {
    let text = &rest[..length];
    let ascii: String = text.chars().map(|c| lowered(c).unwrap_or(plain(c))).collect();
    let fault = match ascii.parse::<f64>() {
        Ok(value) if value.is_finite() => return Ok((token(value), length)),
        Ok(_) => "is too large a number",
        Err(_) => "is not a number",
    };
    Err(Error::syntax(start..start + length, format!("{} {fault}", quoted(text))))
}

fn symbol<'a>(rest: &str) -> Option<(Token<'a>, usize)> {
    const SPELLINGS: [(&str, &str); 8] = [
        ("**", "^"),
        ("<=", "<="),
        (">=", ">="),
        ("==", "=="),
        ("!=", "!="),
        ("≤", "<="),
        ("≥", ">="),
        ("≠", "!="),
    ];
    if let Some((spelling, symbol)) = SPELLINGS.iter().find(|s| rest.starts_with(s.0)) {
        return Some((Token::Symbol(symbol), spelling.len()));
    }
    let first = rest.chars().next()?;
    let symbols = ["+", "-", "*", "/", "^", "(", ")", ",", "<", ">"];
    let symbol = symbols.into_iter().find(|s| s.starts_with(plain(first)))?;
    Some((Token::Symbol(symbol), first.len_utf8()))
}

fn stray(c: char, start: usize) -> Error {
    let message = format!("a formula cannot hold `{}` (U+{:04X})", c.escape_debug(), c as u32);
    let error = Error::syntax(start..start + c.len_utf8(), message);
    let hint = match c {
        '[' | ']' | '{' | '}' => "group with round brackets: ( )",
        '=' => "write only the right-hand side of a definition; compare with `==`",
        '&' => "multiply conditions that must both hold: (x > 0)*(y > 0)",
        '|' => "write abs(u) for |u|, grad for |∇u|, and max(a, b) for `a or b`",
        '?' | ':' => "write if(condition, a, b)",
        ';' => "separate arguments with commas",
        '√' => "write sqrt(...)",
        '∇' | '∂' => "the gradient is (ux, uy, uz), and its length is grad",
        '\\' => "write names without a backslash: pi, sqrt(u)",
        '%' | '°' => "numbers carry no units",
        _ => return error,
    };
    error.with_hint(hint)
}
