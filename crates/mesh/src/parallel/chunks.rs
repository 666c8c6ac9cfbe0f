//! Threaded reductions that repeat exactly.

use std::ops::Range;

use rayon::prelude::*;

/// Items in one task: enough to repay handing it to another thread.
pub const CHUNK: usize = 8192;

/// Applies `task` to `0..count` in ranges of [`CHUNK`], in parallel, and returns the results in order.
pub fn map_chunks<T: Send>(count: usize, task: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
    (0..count.div_ceil(CHUNK))
        .into_par_iter()
        .map(|chunk| task(chunk * CHUNK..count.min((chunk + 1) * CHUNK)))
        .collect()
}

/// Adds up the results of [`map_chunks`] in order.
pub fn sum_chunks<const N: usize>(
    count: usize,
    task: impl Fn(Range<usize>) -> [f64; N] + Sync,
) -> [f64; N] {
    map_chunks(count, task)
        .into_iter()
        .fold([0.0; N], |sum, part| std::array::from_fn(|i| sum[i] + part[i]))
}
