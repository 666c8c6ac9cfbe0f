//! Where an element matrix's entries go in the rows of the sparse matrix.
//!
//! A row fits in a vector register or three, where one comparison finds a column. That is as fast as
//! reading stored places from memory, and needs neither set-up nor room.

/// The columns of a matrix on a mesh of `D` dimensions, with the means to search them.
#[derive(Clone, Copy)]
pub(super) struct Slots<'a, const D: usize> {
    columns: &'a [u32],
    #[cfg(target_arch = "x86_64")]
    avx2: Option<pulp::x86::V3>,
}

impl<'a, const D: usize> Slots<'a, D> {
    pub(super) fn new(columns: &'a [u32]) -> Self {
        Self {
            columns,
            #[cfg(target_arch = "x86_64")]
            avx2: pulp::x86::V3::try_new(),
        }
    }

    /// How far into the row that begins at entry `start` the `wanted` columns stand. The row has them all.
    #[inline(always)]
    pub(super) fn find<const K: usize>(&self, start: usize, wanted: [u32; K]) -> [usize; K] {
        #[cfg(target_arch = "x86_64")]
        if let (Some(simd), Some(window)) =
            (self.avx2, self.columns.get(start..start + if D == 2 { 8 } else { 24 }))
        {
            // The window runs on into later rows, but the first match is in this one.
            let (mut slots, mut any) = ([0; K], 0);
            for k in 0..K {
                let (column, mut matches) = (simd.avx._mm256_set1_epi32(wanted[k] as i32), 0);
                for (i, eight) in window.as_chunks::<8>().0.iter().enumerate() {
                    let equal = simd.avx2._mm256_cmpeq_epi32(pulp::cast(*eight), column);
                    matches |= simd.avx._mm256_movemask_ps(pulp::cast(equal)) << (8 * i);
                }
                slots[k] = matches.trailing_zeros() as usize;
                any |= slots[k];
            }
            // A column that is not in the window has 32 trailing zeros.
            if any < 32 {
                return slots;
            }
        }
        let mut slots = [0; K];
        for k in 0..K {
            slots[k] = search(&self.columns[start..], wanted[k]);
        }
        slots
    }
}

fn search(columns: &[u32], wanted: u32) -> usize {
    columns.iter().take_while(|&&column| column != wanted).count()
}

#[cfg(test)]
mod tests {
    use super::Slots;

    #[test]
    fn columns_are_found_in_rows_of_any_length() {
        let columns: Vec<u32> = (0..40).chain(0..40).map(|i| 3 * i).collect();
        for start in [0, 5, 40, 60, 77] {
            let first = start % 40;
            for last in first..40 {
                let [a, b] = [first, last].map(|i| 3 * i as u32);
                assert_eq!(Slots::<2>::new(&columns).find(start, [b, a]), [last - first, 0]);
                assert_eq!(Slots::<3>::new(&columns).find(start, [a, b, a]), [0, last - first, 0]);
            }
        }
    }
}
