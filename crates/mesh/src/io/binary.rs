//! Numbers from binary data, and long tables of them in parallel.

use std::borrow::Cow;
use std::fmt::Display;
use std::fs::File;
use std::io;

use memchr::{memchr, memmem};
use rayon::prelude::*;

use super::fault::{Fault, Parsed, Place, check_room};
use crate::parallel::Grain;

/// The bytes fetched at once: few enough to stay in a core's cache until they are converted.
const WINDOW: usize = 1 << 17;

/// Where the bytes are.
#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Memory(&'a [u8]),
    /// A file, with its length.
    File(&'a File, usize),
}

/// The order of the bytes in a number.
#[derive(Clone, Copy, Default)]
pub(super) struct Order {
    pub(super) big_endian: bool,
}

impl Order {
    /// A signed integer of 4 or 8 bytes.
    #[inline(always)]
    pub(super) fn integer(self, bytes: &[u8]) -> i64 {
        match (<[u8; 8]>::try_from(bytes), self.big_endian) {
            (Ok(bytes), false) => i64::from_le_bytes(bytes),
            (Ok(bytes), true) => i64::from_be_bytes(bytes),
            (_, false) => i32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]).into(),
            (_, true) => i32::from_be_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]).into(),
        }
    }

    /// An unsigned integer of at most 8 bytes.
    #[inline]
    pub(super) fn unsigned(self, bytes: &[u8]) -> u64 {
        let append = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
        if self.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) }
    }

    /// A floating-point number of 4 or 8 bytes.
    #[inline(always)]
    pub(super) fn real(self, bytes: &[u8]) -> f64 {
        let bits = self.integer(bytes);
        if bytes.len() == 8 {
            f64::from_bits(bits as u64)
        } else {
            f32::from_bits(bits as u32).into()
        }
    }

    /// Three coordinates of 8 bytes.
    #[inline(always)]
    pub(super) fn point(self, bytes: &[u8]) -> [f64; 3] {
        [self.real(&bytes[..8]), self.real(&bytes[8..16]), self.real(&bytes[16..24])]
    }
}

/// Records of equal length that have been passed over, to be read later.
#[derive(Clone, Copy)]
pub(super) struct Table {
    start: usize,
    pub(super) count: usize,
    stride: usize,
}

impl Table {
    /// The same bytes, with each number of this width as a record.
    pub(super) fn numbers(self, width: usize) -> Self {
        Self { count: self.count * (self.stride / width), stride: width, ..self }
    }
}

/// A position in binary data.
pub(super) struct Binary<'a> {
    source: Source<'a>,
    length: usize,
    at: usize,
    /// The bytes at hand, and the offset of the first.
    window: (Cow<'a, [u8]>, usize),
    pub(super) order: Order,
}

impl<'a> Binary<'a> {
    pub(super) fn new(source: Source<'a>) -> Self {
        let (window, length) = match source {
            Source::Memory(bytes) => (bytes, bytes.len()),
            Source::File(_, length) => (&[][..], length),
        };
        Self { source, length, at: 0, window: (window.into(), 0), order: Order::default() }
    }

    pub(super) fn left(&self) -> usize {
        self.length - self.at
    }

    pub(super) fn place(&self) -> Place {
        Place::Byte(self.at)
    }

    #[cold]
    pub(super) fn fault(&self, cause: impl Display) -> Fault {
        Fault::new(cause).at(self.place())
    }

    /// The next `length` bytes, or all that are left, without moving.
    #[inline]
    fn peek(&mut self, length: usize) -> Parsed<&[u8]> {
        let (length, left) = (length.min(self.left()), self.left());
        let (window, start) = &mut self.window;
        if let Source::File(file, _) = self.source
            && (self.at < *start || self.at + length > *start + window.len())
        {
            window.to_mut().resize(length.max(WINDOW).min(left), 0);
            read_at(file, window.to_mut(), self.at)?;
            *start = self.at;
        }
        Ok(&window[self.at - *start..][..length])
    }

    #[inline]
    pub(super) fn take(&mut self, length: usize) -> Parsed<&[u8]> {
        if length > self.left() {
            return Err(self.fault("the file is cut short"));
        }
        self.peek(length)?;
        self.at += length;
        Ok(&self.window.0[self.at - length - self.window.1..][..length])
    }

    #[inline]
    pub(super) fn integer(&mut self, width: usize) -> Parsed<i64> {
        let order = self.order;
        Ok(order.integer(self.take(width)?))
    }

    pub(super) fn count(&mut self, width: usize) -> Parsed<usize> {
        let value = self.integer(width)?;
        value.try_into().map_err(|_| self.fault(format!("expected a count, found {value}")))
    }

    pub(super) fn real(&mut self, width: usize) -> Parsed<f64> {
        let order = self.order;
        Ok(order.real(self.take(width)?))
    }

    /// The next line that is not blank, trimmed. It is empty at the end.
    pub(super) fn line(&mut self) -> Parsed<Vec<u8>> {
        while self.peek(1)?.first().is_some_and(u8::is_ascii_whitespace) {
            self.at += 1;
        }
        let ahead = self.peek(4096)?;
        let length = memchr(b'\n', ahead).map_or(ahead.len(), |end| end + 1);
        Ok(self.take(length)?.trim_ascii().to_vec())
    }

    /// Moves forwards to an offset.
    pub(super) fn skip_to(&mut self, offset: usize) -> Parsed<()> {
        if !(self.at..=self.length).contains(&offset) {
            return Err(
                self.fault(format!("the file is cut short, or the offset {offset} is wrong"))
            );
        }
        self.at = offset;
        Ok(())
    }

    /// Moves past the next occurrence of `mark`, if there is one.
    pub(super) fn skip_past(&mut self, mark: &[u8]) -> Parsed<bool> {
        while self.left() >= mark.len() {
            let ahead = self.peek(WINDOW / 4 + mark.len())?;
            let (found, length) = (memmem::find(ahead, mark), ahead.len());
            self.at += found.map_or(length + 1 - mark.len(), |at| at + mark.len());
            if found.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) fn check_room(&self, (count, items): (usize, &str), each: usize) -> Parsed<()> {
        check_room(count, items, each, self.left()).map_err(|fault| fault.at(self.place()))
    }

    /// Passes over `count` records of `stride` bytes.
    pub(super) fn table(&mut self, (count, items): (usize, &str), stride: usize) -> Parsed<Table> {
        self.check_room((count, items), stride)?;
        let start = self.at;
        self.at += count * stride;
        Ok(Table { start, count, stride })
    }

    /// Converts each record of a table to its own item of `target`.
    pub(super) fn convert<T: Send>(
        &self,
        table: Table,
        target: &mut [T],
        convert: impl Fn(&[u8]) -> Parsed<T> + Sync,
    ) -> Parsed<()> {
        let (stride, convert) = (table.stride, &convert);
        let tasks = target.chunks_mut(WINDOW.div_ceil(stride)).map(|target| -> Task {
            Box::new(move |bytes, start| {
                for (i, (record, item)) in bytes.chunks_exact(stride).zip(target).enumerate() {
                    *item = convert(record)
                        .map_err(|fault| fault.at(Place::Byte(start + i * stride)))?;
                }
                Ok(())
            })
        });
        self.run(table, tasks.collect())
    }

    /// Gives each task its share of a table. Not being generic, the threading is compiled only once.
    fn run(&self, table: Table, tasks: Vec<Task>) -> Parsed<()> {
        let share = WINDOW.div_ceil(table.stride) * table.stride;
        let run = |buffer: &mut Vec<u8>, (index, task): (usize, Task)| {
            let start = table.start + index * share;
            let length = share.min(table.count * table.stride - index * share);
            match self.source {
                Source::Memory(bytes) => task(&bytes[start..][..length], start),
                Source::File(file, _) => {
                    buffer.resize(length, 0);
                    read_at(file, buffer, start)?;
                    task(buffer, start)
                }
            }
        };
        let outcomes = tasks.into_par_iter().enumerate().grain(8).map_init(Vec::new, run);
        outcomes.find_map_first(Result::err).map_or(Ok(()), Err)
    }
}

/// Converts some records, given with the offset of the first.
type Task<'a> = Box<dyn FnOnce(&[u8], usize) -> Parsed<()> + Send + 'a>;

#[cfg(unix)]
fn read_at(file: &File, buffer: &mut [u8], offset: usize) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, buffer, offset as u64)
}

#[cfg(not(unix))]
fn read_at(mut file: &File, buffer: &mut [u8], offset: usize) -> io::Result<()> {
    use io::{Read, Seek};
    static CURSOR: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = CURSOR.lock();
    file.seek(io::SeekFrom::Start(offset as u64))?;
    file.read_exact(buffer)
}
