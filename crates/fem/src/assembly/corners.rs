//! The corners of a block of cells, laid out for vector instructions across the cells.

use super::pack::{LANES, Lanes};

/// The coordinates, by axis, and a function's values, at each corner of each cell.
#[repr(C, align(64))]
pub(crate) struct Corners<const D: usize, const N: usize> {
    pub(crate) points: [[Lanes; N]; D],
    pub(crate) values: [Lanes; N],
}

impl<const D: usize, const N: usize> Corners<D, N> {
    pub(crate) const ZERO: Self =
        Self { points: [[[0.0; LANES]; N]; D], values: [[0.0; LANES]; N] };

    #[inline(always)]
    pub(crate) fn gather(&mut self, cells: &[[u32; N]; LANES], points: &[[f64; D]], u: &[f64]) {
        // Stores are the dearest part, so four cells share each.
        let u = &u[..points.len()];
        for a in 0..N {
            for (at, four) in cells.as_chunks::<4>().0.iter().enumerate() {
                let vertices = [four[0][a], four[1][a], four[2][a], four[3][a]].map(|v| v as usize);
                let [i, j, k, l] = vertices;
                let (x, values) =
                    ([points[i], points[j], points[k], points[l]], [u[i], u[j], u[k], u[l]]);
                self.values[a].as_chunks_mut().0[at] = values;
                for axis in 0..D {
                    self.points[axis][a].as_chunks_mut().0[at] =
                        [x[0][axis], x[1][axis], x[2][axis], x[3][axis]];
                }
            }
        }
    }
}

/// Reads one value from each cache line. Cells reach their vertices in an order that no prefetcher
/// follows, so a tile's are streamed in first.
pub(crate) fn stream<T: Copy>(values: &[T]) {
    values.iter().step_by(64 / size_of::<T>()).for_each(|&value| _ = std::hint::black_box(value));
}
