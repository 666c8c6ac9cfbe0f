//! One number for each cell of a bundle, and the product of a table with a column of such numbers.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Range, Sub};

use bytemuck::{Pod, Zeroable};
use pulp::{Simd, WithSimd};

use crate::dual::absorbing;
use crate::simplex::Real;

/// Cells in a bundle: as many as the widest register holds.
pub const WIDTH: usize = 8;
/// Rows of a table that are multiplied at once, so that their sums stay in registers.
const PANEL: usize = 8;

/// One number for each lane.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Wide(pub [f64; WIDTH]);

/// Runs `work`, which must be inlined, with the processor's widest instructions.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// In a loop over [`Wide`] numbers, keeps the compiler from vectorizing across the loop instead of across
/// the lanes, which is several times slower.
#[inline(always)]
pub(crate) fn across_lanes() {
    std::hint::black_box(());
}

impl Wide {
    /// Zero in each lane.
    pub const ZERO: Self = Self::splat(0.0);

    /// All lanes of each in turn.
    pub fn flatten(all: &[Self]) -> &[f64] {
        bytemuck::cast_slice(all)
    }

    #[inline(always)]
    pub(crate) const fn splat(value: f64) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    pub(crate) fn from_fn(mut lane: impl FnMut(usize) -> f64) -> Self {
        let mut all = Self::ZERO;
        for i in 0..WIDTH {
            all.0[i] = lane(i);
        }
        all
    }

    #[inline(always)]
    pub(crate) fn map(self, f: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(|i| f(self.0[i]))
    }

    /// The product in which zero times anything is zero.
    #[inline(always)]
    pub(crate) fn absorbing(self, other: Self) -> Self {
        Self::from_fn(|i| absorbing(self.0[i], other.0[i]))
    }

    #[inline(always)]
    pub(crate) fn positive_part(self) -> Self {
        self.map(|value| if value > 0.0 { value } else { 0.0 })
    }
}

macro_rules! operators {
    ($($Trait:ident $name:ident),*) => {$(
        impl $Trait for Wide {
            type Output = Self;
            #[inline(always)]
            fn $name(mut self, other: Self) -> Self {
                for i in 0..WIDTH {
                    self.0[i] = self.0[i].$name(other.0[i]);
                }
                self
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl Mul<f64> for Wide {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self * Self::splat(factor)
    }
}

impl AddAssign for Wide {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Neg for Wide {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl Real for Wide {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::splat(value)
    }
}

/// A dense matrix that is the same for all cells, stored in panels of rows.
#[derive(Debug)]
pub(crate) struct Dense {
    columns: usize,
    panels: Vec<[f64; PANEL]>,
}

impl Dense {
    pub(crate) fn from_fn(
        rows: usize,
        columns: usize,
        entry: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let mut panels = vec![[0.0; PANEL]; rows.div_ceil(PANEL) * columns];
        for row in 0..rows {
            for column in 0..columns {
                panels[row / PANEL * columns + column][row % PANEL] = entry(row, column);
            }
        }
        Self { columns, panels }
    }

    /// `y = A x`, for as many rows as `y` has.
    pub(crate) fn multiply(&self, x: &[Wide], y: &mut [Wide]) {
        self.multiply_columns(0..self.columns, x, y);
    }

    /// The same if `x` is zero outside these columns.
    pub(crate) fn multiply_columns(&self, columns: Range<usize>, x: &[Wide], y: &mut [Wide]) {
        pulp::Arch::new().dispatch(Product { matrix: self, columns, x, y });
    }
}

struct Product<'a> {
    matrix: &'a Dense,
    columns: Range<usize>,
    x: &'a [Wide],
    y: &'a mut [Wide],
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { matrix, columns, x, y } = self;
        let registers = WIDTH / S::F64_LANES;
        for (panel, y) in matrix.panels.chunks(matrix.columns).zip(y.chunks_mut(PANEL)) {
            let (panel, x) = (&panel[columns.clone()], &x[columns.clone()]);
            if registers == 1 {
                tile::<S, PANEL, 1>(simd, panel, [0, 0], x, y);
                continue;
            }
            for first_row in (0..y.len()).step_by(PANEL / 2) {
                for register in (0..registers).step_by(2) {
                    tile::<S, { PANEL / 2 }, 2>(simd, panel, [first_row, register], x, y);
                }
            }
        }
    }
}

/// The products of some rows of a panel with some registers' worth of the lanes.
#[inline(always)]
fn tile<S: Simd, const ROWS: usize, const REGISTERS: usize>(
    simd: S,
    panel: &[[f64; PANEL]],
    [first_row, first_register]: [usize; 2],
    x: &[Wide],
    y: &mut [Wide],
) {
    let mut sums = [[simd.splat_f64s(0.0); REGISTERS]; ROWS];
    for (entries, x) in panel.iter().zip(x) {
        let x = &S::as_simd_f64s(&x.0).0[first_register..][..REGISTERS];
        for (sums, &entry) in sums.iter_mut().zip(&entries[first_row..][..ROWS]) {
            for k in 0..REGISTERS {
                sums[k] = simd.mul_add_e_f64s(simd.splat_f64s(entry), x[k], sums[k]);
            }
        }
    }
    for (y, sums) in y[first_row..].iter_mut().zip(sums) {
        S::as_mut_simd_f64s(&mut y.0).0[first_register..][..REGISTERS].copy_from_slice(&sums);
    }
}
