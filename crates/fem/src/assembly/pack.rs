//! One number for each of eight cells. The compiler turns its loops into vector instructions.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use crate::dual::absorbing;
use crate::simplex::Real;

const WIDTH: usize = 8;
/// Cells in a block: enough to repay a call to a coefficient, few enough to stay in the first cache.
pub(super) const LANES: usize = 64;
pub(super) const PACKS: usize = LANES / WIDTH;

/// One number for each cell of a block.
pub(super) type Lanes = [f64; LANES];

#[derive(Clone, Copy)]
pub(super) struct Pack([f64; WIDTH]);

impl Pack {
    pub(super) const ZERO: Self = Self([0.0; WIDTH]);

    #[inline(always)]
    pub(super) fn load(lanes: &Lanes, pack: usize) -> Self {
        Self(lanes.as_chunks().0[pack])
    }

    #[inline(always)]
    pub(super) fn store(self, lanes: &mut Lanes, pack: usize) {
        lanes.as_chunks_mut().0[pack] = self.0;
    }

    #[inline(always)]
    fn zip(mut self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        for i in 0..WIDTH {
            self.0[i] = f(self.0[i], other.0[i]);
        }
        self
    }

    /// The product in which zero times anything is zero.
    #[inline(always)]
    pub(super) fn absorbing(self, other: Self) -> Self {
        self.zip(other, absorbing)
    }

    #[inline(always)]
    pub(super) fn positive_part(self) -> Self {
        self.zip(Self::ZERO, f64::max)
    }
}

macro_rules! operators {
    ($($Trait:ident $name:ident),*) => {$(
        impl $Trait for Pack {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                self.zip(other, f64::$name)
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl Mul<f64> for Pack {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self * Self::from(factor)
    }
}

impl AddAssign for Pack {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Neg for Pack {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl From<f64> for Pack {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self([value; WIDTH])
    }
}

impl Real for Pack {}
