//! `A = L D U` without pivoting, for one small dense matrix in each lane.

use super::wide::{WIDTH, Wide, across_lanes, vectorized};

/// A pivot that has fallen to this share of its diagonal entry is all rounding, and is put back to that share.
const LOST: f64 = 1e-13;

/// The factors, in any precision. A triangle is stored without its diagonal of ones, row by row.
#[derive(Debug, Default)]
pub struct Ldu<T> {
    lower: Vec<T>,
    /// `Uᵀ`, or nothing if that is `L`.
    upper: Vec<T>,
    inverse_pivots: Vec<Wide>,
}

/// Where a row of a triangle starts.
#[inline(always)]
fn start(row: usize) -> usize {
    row * row.saturating_sub(1) / 2
}

#[inline(always)]
fn dot<T: Copy + Into<Wide>>(a: &[T], b: &[Wide]) -> Wide {
    // Independent sums, so that the additions overlap.
    let mut sums = [Wide::ZERO; 4];
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    for (a, b) in a.iter().zip(b) {
        for k in 0..4 {
            sums[k] += a[k].into() * b[k];
        }
        across_lanes();
    }
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        sums[0] += a.into() * b;
        across_lanes();
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

impl Ldu<Wide> {
    /// Factors matrices of this size, which are given row by row. Of symmetric ones, only the lower
    /// triangles are read.
    pub fn factor(&mut self, matrix: &[Wide], size: usize, is_symmetric: bool) {
        let Self { lower, upper, inverse_pivots } = self;
        lower.clear();
        upper.clear();
        inverse_pivots.clear();
        // Row `i` of `L D`, and column `i` of `D U`.
        let (mut row, mut column) = (vec![Wide::ZERO; size], vec![Wide::ZERO; size]);
        vectorized(
            #[inline(always)]
            || {
                for i in 0..size {
                    let above = if is_symmetric { &*lower } else { &*upper };
                    for j in 0..i {
                        row[j] = matrix[i * size + j] - dot(&above[start(j)..][..j], &row);
                    }
                    for j in (0..i).filter(|_| !is_symmetric) {
                        column[j] = matrix[j * size + i] - dot(&lower[start(j)..][..j], &column);
                    }
                    for j in 0..i {
                        lower.push(row[j] * inverse_pivots[j]);
                        if !is_symmetric {
                            upper.push(column[j] * inverse_pivots[j]);
                        }
                    }
                    let own = matrix[i * size + i];
                    let pivot =
                        own - dot(&lower[start(i)..], if is_symmetric { &row } else { &column });
                    inverse_pivots.push(Wide::from_fn(|lane| {
                        let least = LOST * own.0[lane];
                        (if pivot.0[lane].abs() < least.abs() { least } else { pivot.0[lane] })
                            .recip()
                    }));
                }
            },
        );
    }

    /// The same with its triangles in single precision.
    pub fn rounded(&self) -> Ldu<[f32; WIDTH]> {
        let round =
            |all: &[Wide]| all.iter().map(|wide| wide.0.map(|entry| entry as f32)).collect();
        let inverse_pivots = self.inverse_pivots.clone();
        Ldu { lower: round(&self.lower), upper: round(&self.upper), inverse_pivots }
    }
}

impl From<[f32; WIDTH]> for Wide {
    #[inline(always)]
    fn from(narrow: [f32; WIDTH]) -> Self {
        Self::from_fn(|lane| f64::from(narrow[lane]))
    }
}

impl<T: Copy + Into<Wide>> Ldu<T> {
    /// One over each entry of `D`.
    pub fn inverse_pivots(&self) -> &[Wide] {
        &self.inverse_pivots
    }

    /// Overwrites `x` with `A⁻¹ x`.
    pub fn solve(&self, x: &mut [Wide]) {
        let upper = if self.upper.is_empty() { &self.lower } else { &self.upper };
        vectorized(
            #[inline(always)]
            || {
                for i in 0..x.len() {
                    x[i] = x[i] - dot(&self.lower[start(i)..][..i], x);
                }
                for (x, &inverse) in x.iter_mut().zip(&self.inverse_pivots) {
                    *x = *x * inverse;
                    across_lanes();
                }
                for i in (0..x.len()).rev() {
                    let known = x[i];
                    for (x, &entry) in x.iter_mut().zip(&upper[start(i)..][..i]) {
                        *x = *x - entry.into() * known;
                        across_lanes();
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::{Ldu, Wide};

    #[test]
    fn it_solves_symmetric_and_other_systems_in_every_lane() {
        for is_symmetric in [true, false] {
            let entry = |i: usize, j: usize, lane: usize| {
                let skew = if is_symmetric { 0.0 } else { i as f64 - j as f64 };
                ((i * j + lane) as f64 + skew).sin() + if i == j { 9.0 } else { 0.0 }
            };
            let matrix =
                Vec::from_iter((0..121).map(|k| Wide::from_fn(|l| entry(k / 11, k % 11, l))));
            let times_ramp =
                |i: usize| Wide::from_fn(|l| (0..11).map(|j| entry(i, j, l) * j as f64).sum());
            let (mut factors, mut x) = (Ldu::default(), Vec::from_iter((0..11).map(times_ramp)));
            factors.factor(&matrix, 11, is_symmetric);
            factors.solve(&mut x);
            assert!((0..11).all(|j| x[j].0.iter().all(|x| (x - j as f64).abs() < 1e-12)));
        }
    }
}
