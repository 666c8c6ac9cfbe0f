//! Threaded construction of sparse matrices in compressed rows.

use rayon::prelude::*;
use sprs::CsMatI;

use super::{CHUNK, group_by_key};

/// The columns and values of one row of a matrix in compressed rows.
#[inline(always)]
pub fn row<T>(matrix: &CsMatI<T, u32>, row: usize) -> (&[u32], &[T]) {
    let starts = matrix.indptr().into_raw_storage();
    let entries = starts[row] as usize..starts[row + 1] as usize;
    (&matrix.indices()[entries.clone()], &matrix.data()[entries])
}

/// The row that [`build_rows`] is filling.
#[derive(Debug)]
pub struct Row<T> {
    columns: Vec<u32>,
    values: Vec<T>,
}

impl<T> Row<T> {
    /// Appends an entry. Columns must ascend.
    #[inline]
    pub fn push(&mut self, column: u32, value: T) {
        self.columns.push(column);
        self.values.push(value);
    }

    /// Appends ascending columns that all have one value.
    #[inline]
    pub(crate) fn extend(&mut self, columns: &[u32], value: T)
    where
        T: Clone,
    {
        self.columns.extend_from_slice(columns);
        self.values.resize(self.columns.len(), value);
    }

    /// Appends distinct columns that come in any order, with `value(column)` for each.
    #[inline]
    pub fn push_unordered(&mut self, columns: &[u32], value: impl FnMut(u32) -> T) {
        let start = self.columns.len();
        self.columns.extend_from_slice(columns);
        let sorted = &mut self.columns[start..];
        match columns.len() {
            0..=4 => sort_by_rank::<4>(sorted),
            5..=8 => sort_by_rank::<8>(sorted),
            9..=16 => sort_by_rank::<16>(sorted),
            17..=32 => sort_by_rank::<32>(sorted),
            _ => sorted.sort_unstable(),
        }
        self.values.extend(sorted.iter().copied().map(value));
    }
}

/// Sorts up to `N` distinct numbers by counting the smaller ones, which takes no branches.
#[inline]
fn sort_by_rank<const N: usize>(columns: &mut [u32]) {
    let padded: [u32; N] = std::array::from_fn(|i| columns.get(i).copied().unwrap_or(u32::MAX));
    for &column in &padded[..columns.len()] {
        columns[padded.iter().map(|&other| u32::from(other < column)).sum::<u32>() as usize] =
            column;
    }
}

/// Builds a matrix of the given shape in parallel. `fill(scratch, i, row)` gives row `i`; each task
/// has its own `scratch()` and visits its rows in ascending order.
///
/// # Panics
/// If the columns of a row do not ascend or are out of range.
pub fn build_rows<T: Copy + Default + Send + Sync, S>(
    shape: (usize, usize),
    scratch: impl Fn() -> S + Sync,
    fill: impl Fn(&mut S, usize, &mut Row<T>) + Sync,
) -> CsMatI<T, u32> {
    let share = shape.0.div_ceil(rayon::current_num_threads()).max(CHUNK / 8);
    let mut starts = vec![0u32; shape.0 + 1];
    let pieces: Vec<Row<T>> = (starts[1..].par_chunks_mut(share).enumerate())
        .map(|(task, ends)| {
            let (mut scratch, mut piece) =
                (scratch(), Row { columns: Vec::new(), values: Vec::new() });
            // The first piece grows into the whole matrix. Room that stays unused costs no memory.
            let expected_rows = if task == 0 { shape.0 } else { ends.len() };
            for (i, end) in ends.iter_mut().enumerate() {
                if i == 256 {
                    let expected = piece.columns.len() * expected_rows / 170;
                    piece.columns.reserve(expected);
                    piece.values.reserve(expected);
                }
                fill(&mut scratch, task * share + i, &mut piece);
                *end = piece.columns.len() as u32;
            }
            piece
        })
        .collect();

    let mut pieces = pieces.into_iter();
    let mut whole = pieces.next().unwrap_or(Row { columns: Vec::new(), values: Vec::new() });
    for (piece, ends) in pieces.zip(starts[1..].chunks_mut(share).skip(1)) {
        let before = whole.columns.len() as u32;
        ends.iter_mut().for_each(|end| *end += before);
        rayon::join(|| whole.columns.extend(piece.columns), || whole.values.extend(piece.values));
    }
    CsMatI::new(shape, starts, whole.columns, whole.values)
}

/// The transpose of the first `rows` rows of a matrix, the others counting as zero.
pub fn transpose<T: Copy + Default + Send + Sync>(
    matrix: &CsMatI<T, u32>,
    rows: usize,
) -> CsMatI<T, u32> {
    let (starts, entries) = group_by_key(rows, matrix.cols(), |i| {
        let (columns, values) = row(matrix, i);
        columns.iter().zip(values).map(move |(&column, &value)| (column, (i as u32, value)))
    });
    let (columns, values) = entries.into_par_iter().with_min_len(CHUNK).unzip();
    CsMatI::new((matrix.cols(), matrix.rows()), starts, columns, values)
}
