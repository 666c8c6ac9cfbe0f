//! Where an element matrix's entries go in the rows of the sparse matrix.
//!
//! A row fits in a vector register or three, where one comparison finds a column. That is as fast as
//! reading stored places from memory, and needs neither set-up nor room.

/// The matrix's columns, with the means to search them.
#[derive(Clone, Copy)]
pub(super) struct Slots<'a> {
    columns: &'a [u32],
    #[cfg(target_arch = "x86_64")]
    avx2: Option<pulp::x86::V3>,
}

impl<'a> Slots<'a> {
    pub(super) fn new(columns: &'a [u32]) -> Self {
        Self {
            columns,
            #[cfg(target_arch = "x86_64")]
            avx2: pulp::x86::V3::try_new(),
        }
    }

    /// How far into the row that begins at entry `start` the `wanted` columns stand. The row has them all.
    #[inline(always)]
    pub(super) fn find<const N: usize>(&self, start: usize, wanted: &[u32; N]) -> [usize; N] {
        let (from_start, mut slots) = (&self.columns[start..], [0; N]);
        #[cfg(target_arch = "x86_64")]
        if let (Some(simd), Some(window)) =
            (self.avx2, from_start.as_chunks::<8>().0.get(..if N <= 3 { 1 } else { 3 }))
        {
            // The window runs on into later rows, but the first match is in this one.
            let mut found_all = true;
            for (slot, &column) in slots.iter_mut().zip(wanted) {
                let mut matches = 0;
                for (i, eight) in window.iter().enumerate() {
                    let equal = simd.avx2._mm256_cmpeq_epi32(
                        pulp::cast(*eight),
                        simd.avx._mm256_set1_epi32(column as i32),
                    );
                    matches |= simd.avx._mm256_movemask_ps(pulp::cast(equal)) << (8 * i);
                }
                (*slot, found_all) =
                    (matches.trailing_zeros() as usize, found_all & (matches != 0));
            }
            if found_all {
                return slots;
            }
        }
        for (slot, &column) in slots.iter_mut().zip(wanted) {
            *slot = from_start.iter().take_while(|&&other| other != column).count();
        }
        slots
    }
}

#[cfg(test)]
mod tests {
    use super::Slots;

    #[test]
    fn columns_are_found_in_rows_of_any_length() {
        let columns: Vec<u32> = (0..40).chain(0..40).map(|i| 3 * i).collect();
        for (start, last) in [(0, 7), (0, 8), (0, 23), (0, 39), (40, 39), (77, 39)] {
            let (first, slots) = (start % 40, Slots::new(&columns));
            let (wanted, expected) = (
                [last, first, last, first + 1].map(|i| 3 * i as u32),
                [last - first, 0, last - first, 1],
            );
            assert_eq!(slots.find(start, &wanted), expected);
            assert_eq!(slots.find(start, &[wanted[0], wanted[1], wanted[2]]), expected[..3]);
        }
    }
}
