//! What is wrong with a file, and where.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use crate::Error;

/// A place in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// A line of text, counted from 1.
    Line(usize),
    /// An offset into binary data, counted from 0.
    Byte(usize),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Byte(byte) => write!(f, "byte {byte}"),
        }
    }
}

pub(super) type Parsed<T> = Result<T, Fault>;

/// A reader's error. It is boxed so that the results of the innermost loops fit in registers.
#[derive(Debug)]
pub(super) struct Fault(Box<Details>);

#[derive(Debug)]
struct Details {
    path: Option<PathBuf>,
    place: Option<Place>,
    cause: Result<String, io::Error>,
}

impl Fault {
    #[cold]
    pub(super) fn new(cause: impl fmt::Display) -> Self {
        Self(Box::new(Details { path: None, place: None, cause: Ok(cause.to_string()) }))
    }

    /// Says where, unless that is known already.
    pub(super) fn at(mut self, place: Place) -> Self {
        if self.0.path.is_none() {
            self.0.place.get_or_insert(place);
        }
        self
    }

    /// Says in which file, unless that is known already.
    pub(super) fn in_file(mut self, path: &Path) -> Self {
        self.0.path.get_or_insert_with(|| path.into());
        self
    }

    pub(super) fn into_error(self, path: Option<&Path>) -> Error {
        let Details { path, place, cause } = *path.into_iter().fold(self, Self::in_file).0;
        match cause {
            Ok(cause) => Error::File { path, place, cause },
            Err(error) => Error::Unreadable { path: path.unwrap_or_default(), error },
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self(Box::new(Details { path: None, place: None, cause: Err(error) }))
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::new(error)
    }
}

/// Refuses a count before anything is allocated for it, if the `left` bytes cannot hold that many
/// items of at least `each` bytes.
pub(super) fn check_room(count: usize, items: &str, each: usize, left: usize) -> Parsed<()> {
    if count.checked_mul(each).is_some_and(|needed| needed <= left) {
        return Ok(());
    }
    Err(Fault::new(format!(
        "the remaining {left} bytes cannot hold {count} {items}: \
         the file is cut short, or the count is wrong"
    )))
}

/// A piece of a file, made short and printable for a message.
pub(super) fn quote(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(40)]);
    format!("`{}`", text.replace(char::is_control, "?"))
}
