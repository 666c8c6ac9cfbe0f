//! The least and the greatest of a vector's entries.

use quell_schwarz::Halo;
use quell_schwarz::fem::mesh::parallel::map_chunks;

/// The range, over all ranks, of what `select` makes of the owned entries.
pub(crate) fn range(
    halo: &Halo,
    vector: &[f64],
    select: impl Fn(f64) -> Option<f64> + Sync,
) -> (f64, f64) {
    const EMPTY: (f64, f64) = (f64::INFINITY, f64::NEG_INFINITY);
    let widen = |(low, high): (f64, f64), (lower, higher): (f64, f64)| {
        (if lower < low { lower } else { low }, if higher > high { higher } else { high })
    };
    let ranges = map_chunks(halo.owned(), |rows| {
        vector[rows].iter().filter_map(|&entry| select(entry)).map(|x| (x, x)).fold(EMPTY, widen)
    });
    let (low, high) = ranges.into_iter().fold(EMPTY, widen);
    (-halo.ranks().max(-low), halo.ranks().max(high))
}

/// The size of `u` without its offset, which is what a law such as `exp(u - 300)` sees.
pub(crate) fn variation(halo: &Halo, u: &[f64]) -> f64 {
    let (low, high) = range(halo, u, Some);
    (high - low).min(high.max(-low))
}
