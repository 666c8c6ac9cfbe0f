//! Multigrid's smoother on its own, for those who write their own cycle.

use super::gauss_seidel::GaussSeidel;
use crate::{Error, Halo, Matrix, Preconditioner};

/// Symmetric Gauss-Seidel: a few forward sweeps from zero, and as many backward.
///
/// It removes the rough part of an error, and is damped where convection outweighs the diagonal.
#[derive(Debug)]
pub struct Smoother {
    halo: Halo,
    sweeps: usize,
    gauss_seidel: GaussSeidel,
    residual: Vec<f64>,
}

impl Smoother {
    /// A smoother for vectors of this layout, with this many sweeps each way, and at least one.
    pub fn new(halo: &Halo, sweeps: usize) -> Self {
        let (gauss_seidel, residual) = (GaussSeidel::default(), vec![0.0; halo.size()]);
        Self { halo: halo.clone(), sweeps: sweeps.max(1), gauss_seidel, residual }
    }
}

impl Preconditioner for Smoother {
    fn update(&mut self, matrix: &Matrix) -> Result<(), Error> {
        Error::agree(&self.halo, Error::check_shape(matrix, &self.halo))?;
        self.gauss_seidel.update(matrix, &self.halo)
    }

    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.gauss_seidel.forward_from_zero(self.sweeps, r, z, &mut self.residual);
        self.gauss_seidel.backward(self.sweeps, r, z);
    }
}
