//! Adds element vectors and matrices to the rows that one task owns.

use std::array::from_fn;

use super::pack::{LANES, Lanes};
use super::slots::Slots;

/// The rows of the residual and the matrix that one task fills.
pub(super) struct Rows<'a> {
    pub(super) first: usize,
    pub(super) residual: &'a mut [f64],
    /// Where the rows start among the matrix's columns, and where the last ends. Empty, as the next two
    /// are, if no matrix is wanted.
    pub(super) starts: &'a [u32],
    /// From the task's first entry to the matrix's end.
    pub(super) columns: &'a [u32],
    pub(super) entries: &'a mut [f64],
}

impl Rows<'_> {
    #[inline(always)]
    pub(super) fn add_vectors<const N: usize>(&mut self, cells: &[[u32; N]], vectors: &[Lanes; N]) {
        let (first, residual) = (self.first, &mut *self.residual);
        for (cell, lane) in cells.iter().zip(0..LANES) {
            for a in 0..N {
                if let Some(sum) = residual.get_mut((cell[a] as usize).wrapping_sub(first)) {
                    *sum += vectors[a][lane];
                }
            }
        }
    }

    /// The diagonal is summed apart, where it needs no search. The rest goes corner by corner, so that
    /// additions to one entry lie far apart and do not wait for each other.
    #[inline(always)]
    pub(super) fn add_matrices<const D: usize, const N: usize>(
        &mut self,
        cells: &[[u32; N]],
        matrices: &[[Lanes; N]; N],
        diagonal: &mut [f64],
    ) {
        let (first, starts, entries) =
            (self.first, &self.starts[..diagonal.len()], &mut *self.entries);
        let (slots, offset) = (Slots::<D>::new(self.columns), starts[0]);
        for a in 0..N {
            let others: [usize; D] = from_fn(|step| (a + 1 + step) % N);
            for (cell, lane) in cells.iter().zip(0..LANES) {
                let row = (cell[a] as usize).wrapping_sub(first);
                let Some(own) = diagonal.get_mut(row) else { continue };
                *own += matrices[a][a][lane];
                let start = (starts[row] - offset) as usize;
                let found = slots.find::<D>(start, from_fn(|k| cell[others[k]]));
                for k in 0..D {
                    entries[start + found[k]] += matrices[a][others[k]][lane];
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn set_diagonal<const D: usize>(&mut self, diagonal: &[f64]) {
        let slots = Slots::<D>::new(self.columns);
        for (row, &entry) in diagonal.iter().enumerate() {
            let start = (self.starts[row] - self.starts[0]) as usize;
            self.entries[start + slots.find(start, [(self.first + row) as u32])[0]] = entry;
        }
    }
}
