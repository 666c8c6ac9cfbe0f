//! A numbering in which neighbours in space are neighbours in memory: the order of Morton's curve.
//!
//! Any run of consecutive vertices is then a compact piece of the domain, which is what both the
//! caches and the threaded kernels want.

use rayon::prelude::*;

use crate::Error;
use crate::parallel::{CHUNK, sort_by_index};

/// The vertices that `cells` uses, in their new order.
pub(crate) fn locality_order<const D: usize>(
    points: &[[f64; D]],
    cells: &[u32],
) -> Result<Vec<u32>, Error> {
    let mut used = vec![false; points.len()];
    cells.iter().for_each(|&vertex| used[vertex as usize] = true);
    let vertices: Vec<u32> =
        (0..points.len() as u32).filter(|&vertex| used[vertex as usize]).collect();
    let point = |vertex: &u32| points[*vertex as usize];
    if let Some(stray) =
        vertices.par_iter().map(point).find_first(|point| point.iter().any(|x| !x.is_finite()))
    {
        return Err(Error::NotFinite(stray.into()));
    }

    type Bounds<const D: usize> = ([f64; D], [f64; D]);
    let empty = || ([f64::INFINITY; D], [f64::NEG_INFINITY; D]);
    let hull = |a: Bounds<D>, b: Bounds<D>| {
        (std::array::from_fn(|i| a.0[i].min(b.0[i])), std::array::from_fn(|i| a.1[i].max(b.1[i])))
    };
    let (low, high) = (vertices.par_chunks(CHUNK))
        .map(|chunk| {
            chunk.iter().map(point).fold(empty(), |bounds, point| hull(bounds, (point, point)))
        })
        .reduce(empty, hull);
    let side = (0..D).map(|i| high[i] - low[i]).fold(0.0, f64::max);

    let bits = 60 / D;
    let scale = ((1u64 << bits) - 1) as f64 / side;
    let mut keyed: Vec<(u64, u32)> = (vertices.par_iter())
        .map(|vertex| {
            let point = point(vertex);
            let cell = |i: usize| (((point[i] - low[i]) * scale) as u64).min((1 << bits) - 1);
            ((0..D).fold(0, |key, i| key | spread::<D>(cell(i)) << i), *vertex)
        })
        .collect();
    let leading_bits = keyed.len().ilog2();
    sort_by_index(&mut keyed, 1 << leading_bits, |(key, _)| (key >> (60 - leading_bits)) as u32);
    Ok(keyed.into_par_iter().map(|(_, vertex)| vertex).collect())
}

/// Moves bit `i` to bit `D * i`, halving the runs of bits at each step.
#[inline]
fn spread<const D: usize>(mut bits: u64) -> u64 {
    const fn mask(run: usize, period: usize) -> u64 {
        let (mut mask, mut at) = (0, 0);
        while at < 64 {
            mask |= ((1u64 << run) - 1) << at;
            at += period;
        }
        mask
    }
    let masks =
        const { [mask(16, 16 * D), mask(8, 8 * D), mask(4, 4 * D), mask(2, 2 * D), mask(1, D)] };
    for (step, mask) in masks.into_iter().enumerate() {
        bits = (bits | bits << ((16 >> step) * (D - 1))) & mask;
    }
    bits
}

#[cfg(test)]
mod tests {
    use super::spread;

    #[test]
    fn spreading_moves_each_bit() {
        for bit in 0..20 {
            assert_eq!(spread::<2>(1 << (bit + 10)), 1 << (2 * (bit + 10)));
            assert_eq!(spread::<3>(1 << bit), 1 << (3 * bit));
        }
    }
}
