//! Words and numbers from text, and long lists of them in parallel.

use std::fmt::Display;

use memchr::{memchr, memchr_iter, memmem};
use rayon::prelude::*;

use super::fault::{Fault, Parsed, Place, check_room, quote};

/// The bytes that one task parses.
const SHARE: usize = 1 << 18;

/// A position in text whose words are separated by white space.
#[derive(Clone)]
pub(super) struct Text<'a> {
    bytes: &'a [u8],
    at: usize,
    /// Whether `#` starts a comment.
    comments: bool,
    /// Whether long lists have so far had one record on each line.
    regular: bool,
    in_bytes: bool,
}

impl<'a> Text<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, comments: false, regular: true, in_bytes: false }
    }

    pub(super) fn with_comments(bytes: &'a [u8]) -> Self {
        Self { comments: true, ..Self::new(bytes) }
    }

    pub(super) fn starting_at(bytes: &'a [u8], at: usize) -> Self {
        Self { at: at.min(bytes.len()), ..Self::new(bytes) }
    }

    /// Makes places offsets, for text with binary data in it.
    pub(super) fn count_bytes(&mut self) {
        self.in_bytes = true;
    }

    pub(super) fn rest(&self) -> &'a [u8] {
        &self.bytes[self.at..]
    }

    pub(super) fn place(&self) -> Place {
        if self.in_bytes {
            return Place::Byte(self.at);
        }
        let before = &self.bytes[..self.at.min(self.bytes.trim_ascii_end().len())];
        Place::Line(memchr_iter(b'\n', before).count() + 1)
    }

    #[cold]
    pub(super) fn fault(&self, cause: impl Display) -> Fault {
        Fault::new(cause).at(self.place())
    }

    /// Complains of the next word.
    #[cold]
    pub(super) fn expected(&self, what: &str) -> Fault {
        let mut ahead = self.clone();
        match ahead.word() {
            [] => self.fault(format!("the file is cut short: it ends where {what} should follow")),
            word => ahead.fault(format!("expected {what}, found {}", quote(word))),
        }
    }

    #[inline]
    fn skip_space(&mut self) {
        while let Some(&byte) = self.bytes.get(self.at) {
            if byte <= b' ' {
                self.at += 1;
            } else if byte == b'#' && self.comments {
                self.through_line();
            } else {
                break;
            }
        }
    }

    #[inline]
    fn ends_word(&self, at: usize) -> bool {
        self.bytes.get(at).is_none_or(|&byte| byte <= b' ' || byte == b'#' && self.comments)
    }

    pub(super) fn is_done(&mut self) -> bool {
        self.skip_space();
        self.at == self.bytes.len()
    }

    /// The next word, which is empty at the end.
    pub(super) fn word(&mut self) -> &'a [u8] {
        self.skip_space();
        let start = self.at;
        while !self.ends_word(self.at) {
            self.at += 1;
        }
        &self.bytes[start..self.at]
    }

    /// The rest of the line, trimmed. The position stays on this line, for the sake of messages.
    pub(super) fn through_line(&mut self) -> &'a [u8] {
        let rest = self.rest();
        let length = memchr(b'\n', rest).unwrap_or(rest.len());
        self.at += length;
        rest[..length].trim_ascii()
    }

    /// Moves past the next word if it is this keyword, in any case.
    pub(super) fn accept(&mut self, keyword: &str) -> bool {
        let mut ahead = self.clone();
        let found = ahead.word().eq_ignore_ascii_case(keyword.as_bytes());
        if found {
            *self = ahead;
        }
        found
    }

    /// Passes over the next line that has words, and counts them.
    pub(super) fn words_in_line(&mut self) -> usize {
        self.skip_space();
        let mut line = Self { bytes: self.through_line(), at: 0, ..*self };
        std::iter::repeat_with(|| line.word()).take_while(|word| !word.is_empty()).count()
    }

    /// The next `length` bytes, or all that are left.
    pub(super) fn take(&mut self, length: usize) -> &'a [u8] {
        let taken = &self.rest()[..length.min(self.rest().len())];
        self.at += taken.len();
        taken
    }

    /// Moves to the next occurrence of `mark`, if there is one.
    pub(super) fn skip_to(&mut self, mark: &[u8]) -> bool {
        memmem::find(self.rest(), mark).map(|at| self.at += at).is_some()
    }

    /// Moves past the next occurrence of `mark`, if there is one.
    pub(super) fn skip_past(&mut self, mark: &[u8]) -> bool {
        self.skip_to(mark) && self.take(mark.len()) == mark
    }

    pub(super) fn check_room(&self, (count, items): (usize, &str), each: usize) -> Parsed<()> {
        check_room(count, items, each, self.rest().len()).map_err(|fault| fault.at(self.place()))
    }

    #[inline]
    pub(super) fn integer(&mut self) -> Parsed<i64> {
        self.skip_space();
        let (mut end, mut value) = (self.at, 0i64);
        while let Some(digit @ b'0'..=b'9') = self.bytes.get(end) {
            value = value.wrapping_mul(10).wrapping_add(i64::from(digit - b'0'));
            end += 1;
        }
        if (1..=18).contains(&(end - self.at)) && self.ends_word(end) {
            self.at = end;
            return Ok(value);
        }
        self.unusual("a whole number", integer)
    }

    pub(super) fn count(&mut self) -> Parsed<usize> {
        let value = self.integer()?;
        value.try_into().map_err(|_| self.fault(format!("expected a count, found {value}")))
    }

    #[inline]
    pub(super) fn real(&mut self) -> Parsed<f64> {
        self.skip_space();
        match fast_float2::parse_partial(self.rest()) {
            Ok((value, length)) if self.ends_word(self.at + length) => {
                self.at += length;
                Ok(value)
            }
            _ => self.unusual("a number", real),
        }
    }

    /// A point of up to three coordinates.
    #[inline]
    pub(super) fn point(&mut self, dimension: usize) -> Parsed<[f64; 3]> {
        let mut point = [0.0; 3];
        for x in &mut point[..dimension] {
            *x = self.real()?;
        }
        Ok(point)
    }

    #[inline(never)]
    fn unusual<T>(&mut self, what: &str, parse: fn(&[u8]) -> Option<T>) -> Parsed<T> {
        let before = self.clone();
        parse(self.word()).ok_or_else(|| before.expected(what))
    }

    /// Reads `count` records of at least `words` words into parts, which are returned in order.
    ///
    /// Formats allow any layout, but programs write one record on each line. So a long list is cut
    /// between lines and read in parallel. If that goes wrong in any way it is read again from the
    /// start, which also finds the first fault.
    pub(super) fn records<Part: Default + Send>(
        &mut self,
        (count, items): (usize, &str),
        words: usize,
        record: impl Fn(&mut Self, &mut Part) -> Parsed<()> + Sync,
    ) -> Parsed<Vec<Part>> {
        self.check_room((count, items), 2 * words - 1)?;
        let read = |text: &mut Self, count: usize, part: &mut Part| {
            (0..count).try_for_each(|_| record(text, part)).map_err(|fault| fault.at(text.place()))
        };
        if count >= 4096 && self.regular {
            let shares = self.shares(count);
            let end = shares.last().map(|last| last.0.bytes.len());
            let mut parts: Vec<Part> = shares.iter().map(|_| Part::default()).collect();
            let tasks =
                shares.into_iter().zip(&mut parts).map(|((mut share, lines), part)| -> Task {
                    Box::new(move || read(&mut share, lines, part).is_ok() && share.is_done())
                });
            if let (true, Some(end)) = (all_succeed(tasks.collect()), end) {
                self.at = end;
                return Ok(parts);
            }
            self.regular = false;
        }
        let mut part = Part::default();
        read(self, count, &mut part)?;
        Ok(vec![part])
    }

    /// The next `lines` lines in pieces, each with its number of lines; none if there are too few.
    fn shares(&mut self, mut lines: usize) -> Vec<(Self, usize)> {
        self.skip_space();
        let (mut shares, mut at) = (Vec::new(), self.at);
        while lines > 0 {
            let window = &self.bytes[at..self.bytes.len().min(at + SHARE)];
            let found = memchr_iter(b'\n', window).count();
            let last = if found > lines {
                memchr_iter(b'\n', window).nth(lines - 1)
            } else {
                memchr::memrchr(b'\n', window)
            };
            let Some(last) = last else { return Vec::new() };
            let end = at + last + 1;
            shares.push((Self { bytes: &self.bytes[..end], at, ..*self }, found.min(lines)));
            (at, lines) = (end, lines.saturating_sub(found));
        }
        shares
    }
}

type Task<'a> = Box<dyn FnOnce() -> bool + Send + 'a>;

/// Not being generic, the threading is compiled only once.
fn all_succeed(tasks: Vec<Task>) -> bool {
    tasks.into_par_iter().all(|task| task())
}

/// A whole number, even if it is written like `3.0`.
pub(super) fn integer(word: &[u8]) -> Option<i64> {
    str::from_utf8(word).ok()?.parse().ok().or_else(|| whole(real(word)?))
}

/// The value as an integer, if it is exactly one.
pub(super) fn whole(value: f64) -> Option<i64> {
    (value.abs() < 9e15 && value as i64 as f64 == value).then_some(value as i64)
}

/// A number, with Fortran's exponents too: `1.5D+03`, and `1.5-100`.
pub(super) fn real(word: &[u8]) -> Option<f64> {
    let (value, length) = fast_float2::parse_partial(word).ok()?;
    let (mantissa, exponent) = match word.split_at(length) {
        (_, []) => return Some(value),
        (mantissa, [b'd' | b'D', exponent @ ..]) => (mantissa, exponent),
        (mantissa, exponent @ [b'+' | b'-', _, _, _]) if mantissa.contains(&b'.') => {
            (mantissa, exponent)
        }
        _ => return None,
    };
    fast_float2::parse([mantissa, b"e", exponent].concat()).ok()
}
