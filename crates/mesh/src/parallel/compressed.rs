//! Makes a `sprs` matrix of its three arrays, and checks them on all threads.
//!
//! `sprs` checks on one thread and row by row, which took a twentieth of a large solve.

use std::ops::Range;

use sprs::{CompressedStorage, CsMatI};

use super::map_chunks;

/// A square matrix of zeros with this pattern.
///
/// # Panics
/// If the columns of a row do not ascend or are out of range.
#[doc(hidden)]
pub fn matrix_of_zeros(starts: Vec<u32>, columns: Vec<u32>) -> crate::Matrix {
    let (size, values) = (starts.len() - 1, super::filled(0.0, columns.len()));
    compressed_rows((size, size), starts, columns, values)
}

/// Like [`CsMatI::new`].
///
/// # Panics
/// If the arrays do not describe a matrix of this shape, with ascending columns in each row.
#[allow(unsafe_code)]
pub(crate) fn compressed_rows<T>(
    shape: (usize, usize),
    starts: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<T>,
) -> CsMatI<T, u32> {
    assert!(
        values.len() == columns.len() && is_pattern(shape, &starts, &columns),
        "the columns of each row ascend and are in range"
    );
    // SAFETY: `is_pattern` has established all that `CsMatI::new` would, as the test below confirms.
    unsafe { CsMatI::new_unchecked(CompressedStorage::CSR, shape, starts, columns, values) }
}

fn is_pattern((rows, width): (usize, usize), starts: &[u32], columns: &[u32]) -> bool {
    let is_framed = u32::try_from(width.max(rows.saturating_add(1))).is_ok()
        && starts.len() == rows + 1
        && (starts[0], starts[rows] as usize) == (0, columns.len());
    let are_rows = |rows: Range<usize>| are_rows(&starts[rows.start..=rows.end], columns, width);
    is_framed && !map_chunks(rows, are_rows).contains(&false)
}

/// The columns of consecutive rows may fall only where a row begins. Counting the falls takes no branches.
fn are_rows(starts: &[u32], columns: &[u32], width: usize) -> bool {
    let (first, last) = (starts[0], starts[starts.len() - 1]);
    let is_sorted = starts.windows(2).fold(true, |is_sorted, row| is_sorted & (row[0] <= row[1]));
    let Some(run) = columns.get(first as usize..last as usize).filter(|_| is_sorted) else {
        return false;
    };
    let falls = run.iter().zip(run.get(1..).unwrap_or_default()).map(|(a, b)| u32::from(a >= b));
    let begun = starts.windows(2).filter(|row| first < row[0] && row[0] < row[1]);
    let allowed =
        begun.map(|row| u32::from(columns[row[0] as usize - 1] >= columns[row[0] as usize]));
    falls.sum::<u32>() == allowed.sum::<u32>()
        && run.iter().fold(true, |all, &column| all & (column < width as u32))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::outer::mix;

    #[test]
    fn the_verdict_is_that_of_sprs() {
        let mut accepted = 0;
        for seed in 0..200_000 {
            let mut state = mix(seed);
            let mut draw = |below: u64| {
                state = mix(state);
                (state % below) as u32
            };
            let (shape, count) = ((draw(4) as usize, draw(5) as usize), draw(5));
            let columns: Vec<u32> = (0..count).map(|_| draw(5)).collect();
            let mut starts: Vec<u32> = (0..=shape.0).map(|_| draw(u64::from(count) + 2)).collect();
            starts[0] = 0;
            let expected = CsMatI::try_new(shape, starts.clone(), columns.clone(), columns.clone());
            assert_eq!(is_pattern(shape, &starts, &columns), expected.is_ok(), "seed {seed}");
            accepted += usize::from(expected.is_ok() && count > 1);
        }
        assert!(accepted > 500);
    }
}
