//! A numbering in which neighbours in space are neighbours in memory: the order of Morton's curve.
//!
//! Any run of consecutive vertices is then a compact piece of the domain, which is what both the
//! caches and the threaded kernels want.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;

use crate::Error;
use crate::parallel::{CHUNK, Grain, map_chunks, select, sort_by_index};

/// The vertices that `cells` uses, in their new order.
pub(crate) fn locality_order<const D: usize>(
    points: &[[f64; D]],
    cells: &[u32],
) -> Result<Vec<u32>, Error> {
    let used: Vec<AtomicBool> = points.iter().map(|_| AtomicBool::new(false)).collect();
    cells.par_chunks(8 * CHUNK).grain(1).for_each(|corners| {
        corners.iter().for_each(|&vertex| used[vertex as usize].store(true, Relaxed));
    });
    let vertices = select(points.len(), |vertex| used[vertex].load(Relaxed));
    let point = |vertex: &u32| points[*vertex as usize];

    let boxes = map_chunks(vertices.len(), |chunk| bounds(vertices[chunk].iter().map(point)));
    let boxes = boxes.into_iter().collect::<Result<Vec<_>, _>>()?;
    let [low, high] = bounds(boxes.into_iter().flatten())?;
    let side = (0..D).map(|i| high[i] - low[i]).fold(0.0, f64::max);

    let bits = 60 / D;
    let scale = ((1u64 << bits) - 1) as f64 / side;
    let mut keyed: Vec<(u64, u32)> = (vertices.par_iter().grain(CHUNK))
        .map(|vertex| {
            let point = point(vertex);
            let cell =
                |i: usize| u64::from((((point[i] - low[i]) * scale) as u32).min((1 << bits) - 1));
            ((0..D).fold(0, |key, i| key | spread::<D>(cell(i)) << i), *vertex)
        })
        .collect();
    let leading_bits = keyed.len().ilog2();
    sort_by_index(&mut keyed, 1 << leading_bits, |(key, _)| (key >> (60 - leading_bits)) as u32);
    Ok(keyed.into_par_iter().grain(CHUNK).map(|(_, vertex)| vertex).collect())
}

/// The lowest and the highest corner of the box around some points.
fn bounds<const D: usize>(points: impl Iterator<Item = [f64; D]>) -> Result<[[f64; D]; 2], Error> {
    let (mut low, mut high) = ([f64::INFINITY; D], [f64::NEG_INFINITY; D]);
    for point in points {
        for (axis, x) in point.into_iter().enumerate() {
            if !x.is_finite() {
                return Err(Error::NotFinite(point.into()));
            }
            low[axis] = if x < low[axis] { x } else { low[axis] };
            high[axis] = if x > high[axis] { x } else { high[axis] };
        }
    }
    Ok([low, high])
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
