//! Vector instructions chosen at run time.

/// Runs a block of code compiled for the widest instructions that this processor has. What the block
/// calls gets them too if it is inlined.
macro_rules! vectorized {
    ($body:expr) => {
        pulp::Arch::new().dispatch($crate::simd::Task(
            #[inline(always)]
            || $body,
        ))
    };
}
pub(crate) use vectorized;

/// pulp takes closures too, but calls them through a shim that is compiled without the instructions.
pub(crate) struct Task<F>(pub(crate) F);

impl<R, F: FnMut() -> R> pulp::WithSimd for Task<F> {
    type Output = R;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(mut self, _: S) -> R {
        (self.0)()
    }
}
