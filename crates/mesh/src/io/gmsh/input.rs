//! One way to read the values of a Gmsh file, whether it is text or binary.

use crate::io::binary::Binary;
use crate::io::fault::{Fault, Parsed, Place, quote};
use crate::io::text::Text;

pub(super) enum Input<'a> {
    Text(Text<'a>),
    /// The data, and the bytes of a `size_t`.
    Binary(Binary<'a>, usize),
}

impl Input<'_> {
    pub(super) fn place(&self) -> Place {
        match self {
            Self::Text(text) => text.place(),
            Self::Binary(data, _) => data.place(),
        }
    }

    pub(super) fn int(&mut self) -> Parsed<i64> {
        match self {
            Self::Text(text) => text.integer(),
            Self::Binary(data, _) => data.integer(4),
        }
    }

    pub(super) fn size(&mut self) -> Parsed<usize> {
        match self {
            Self::Text(text) => text.count(),
            Self::Binary(data, width) => data.count(*width),
        }
    }

    pub(super) fn real(&mut self) -> Parsed<f64> {
        match self {
            Self::Text(text) => text.real(),
            Self::Binary(data, _) => data.real(8),
        }
    }

    /// A size, and then that many integers.
    pub(super) fn ints(&mut self) -> Parsed<Vec<i64>> {
        (0..self.size()?).map(|_| self.int()).collect()
    }

    /// The next line that is not blank. It is empty at the end.
    pub(super) fn line(&mut self) -> Parsed<Vec<u8>> {
        match self {
            Self::Text(text) => {
                text.is_done();
                Ok(text.through_line().to_vec())
            }
            Self::Binary(data, _) => data.line(),
        }
    }

    /// A count that is text in binary files too.
    pub(super) fn written_count(&mut self) -> Parsed<usize> {
        match self {
            Self::Text(text) => text.count(),
            Self::Binary(data, _) => {
                let line = data.line()?;
                let fault = |_| Fault::new(format!("expected a count, found {}", quote(&line)));
                Text::new(&line).count().map_err(fault)
            }
        }
    }

    /// Moves past the next occurrence of `mark`, if there is one.
    pub(super) fn skip_past(&mut self, mark: &[u8]) -> Parsed<bool> {
        match self {
            Self::Text(text) => Ok(text.skip_past(mark)),
            Self::Binary(data, _) => data.skip_past(mark),
        }
    }
}
