//! A hint to the processor's caches.

/// How far ahead of the vertex at hand to ask for others. Most of its neighbours lie nearer.
#[doc(hidden)]
pub const AHEAD: usize = 4096;

/// Asks for the cache line of `values[index]` ahead of its use. Any index will do: nothing is read.
///
/// Kernels that alternate between arithmetic and memory, or jump about in it, outwit the processor's own
/// prefetcher. This takes a third off a matrix product.
#[doc(hidden)]
#[inline(always)]
#[allow(unsafe_code)]
pub fn prefetch<T>(values: &[T], index: usize) {
    let _address = values.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, which neither faults nor changes memory at any address.
    unsafe {
        std::arch::x86_64::_mm_prefetch(_address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn any_index_is_harmless() {
        let values = vec![1.0, 2.0];
        [0, 2, 1 << 30, usize::MAX].into_iter().for_each(|index| super::prefetch(&values, index));
        assert_eq!(values, [1.0, 2.0]);
    }
}
