//! Results go to stdout, and everything else to stderr. Neither may fail the work by being closed.

use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};

use serde::Serialize;

use super::Failure;
use crate::input::printable;

#[derive(Clone, Copy)]
pub(super) struct Console {
    speaks: bool,
    is_quiet: bool,
}

impl Console {
    /// A console that prints nothing at all unless it `speaks`.
    pub(super) fn new(speaks: bool) -> Self {
        Self { speaks, is_quiet: false }
    }

    pub(super) fn quiet(self, is_quiet: bool) -> Self {
        Self { is_quiet, ..self }
    }

    pub(super) fn shows_progress(self) -> bool {
        self.speaks && !self.is_quiet
    }

    /// Prints results. A reader that has gone away, as `head` does, is no failure; a full disk is.
    pub(super) fn results(self, text: &str) -> Result<(), Failure> {
        if !self.speaks {
            return Ok(());
        }
        let mut stdout = io::stdout().lock();
        match writeln!(stdout, "{}", text.trim_end()).and_then(|()| stdout.flush()) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(Failure::Other(format!("cannot print the results: {error}")))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn json(self, value: &impl Serialize) -> Result<(), Failure> {
        self.results(&crate::summary::json(value))
    }

    pub(super) fn progress(self, line: &str) {
        if self.shows_progress() {
            emit(format!("{}\n", printable(line, 500)));
        }
    }

    pub(super) fn remarks(self, notes: &[String], warnings: &[String]) {
        // A mesh of many loose parts has a note for each.
        const MOST: usize = 20;
        let more = (notes.len() > MOST).then(|| format!("and {} more", notes.len() - MOST));
        for note in notes.iter().take(MOST).chain(&more).filter(|_| !self.is_quiet) {
            self.labelled("note", CYAN, printable(note, 1000));
        }
        warnings
            .iter()
            .for_each(|warning| self.labelled("warning", YELLOW, printable(warning, 1000)));
    }

    pub(super) fn error(self, message: impl Display) {
        self.labelled("error", RED, message);
    }

    fn labelled(self, label: &str, colour: u8, message: impl Display) {
        if !self.speaks {
            return;
        }
        emit(if is_terminal() && std::env::var_os("NO_COLOR").is_none() {
            // The line is cleared first, since the progress display may be on it.
            format!("\r\x1b[K\x1b[1;{colour}m{label}\x1b[0m: {message}\n")
        } else {
            format!("{label}: {message}\n")
        });
    }
}

const RED: u8 = 31;
const YELLOW: u8 = 33;
const CYAN: u8 = 36;

/// Whether stderr is a terminal that can redraw a line.
pub(super) fn is_terminal() -> bool {
    io::stderr().is_terminal() && std::env::var_os("TERM").is_some_and(|name| name != "dumb")
}

/// One write, so that lines from several processes do not mix.
fn emit(text: String) {
    io::stderr().write_all(text.as_bytes()).ok();
}
