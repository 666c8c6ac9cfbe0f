//! The two traits that linear solvers are written against.

use crate::{Error, Matrix, kernels};

/// A linear map. A reference to a sparse matrix is one.
pub trait Operator {
    /// `y = A x`. On several ranks only the owned entries of `y` need be right.
    fn apply(&mut self, x: &[f64], y: &mut [f64]);
}

impl Operator for &Matrix {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) {
        kernels::multiply(self, x, y);
    }
}

/// An approximate inverse of a matrix.
pub trait Preconditioner: Send + Sync {
    /// Takes the numbers of a matrix. All matrices given to one preconditioner have the same pattern.
    /// On several ranks, all call this, and all fail if one does.
    fn update(&mut self, matrix: &Matrix) -> Result<(), Error>;

    /// Like [`update`](Self::update), for a matrix that differs from the last only in detail. A multilevel
    /// preconditioner may keep its coarse levels.
    fn refresh(&mut self, matrix: &Matrix) -> Result<(), Error> {
        self.update(matrix)
    }

    /// `z = M⁻¹ r`, ghosts included. It may follow only an [`update`](Self::update) that succeeded.
    fn apply(&mut self, r: &[f64], z: &mut [f64]);

    /// Whether it is symmetric when the matrix is, as conjugate gradients need.
    fn is_symmetric(&self) -> bool {
        true
    }

    /// Whether the last update happened to show that the matrix is symmetric but not positive definite.
    fn found_indefinite(&self) -> bool {
        false
    }
}

impl<P: Preconditioner + ?Sized> Preconditioner for Box<P> {
    fn update(&mut self, matrix: &Matrix) -> Result<(), Error> {
        (**self).update(matrix)
    }

    fn refresh(&mut self, matrix: &Matrix) -> Result<(), Error> {
        (**self).refresh(matrix)
    }

    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        (**self).apply(r, z);
    }

    fn is_symmetric(&self) -> bool {
        (**self).is_symmetric()
    }

    fn found_indefinite(&self) -> bool {
        (**self).found_indefinite()
    }
}

/// No preconditioning.
#[derive(Clone, Copy, Debug, Default)]
pub struct Identity;

impl Preconditioner for Identity {
    fn update(&mut self, _: &Matrix) -> Result<(), Error> {
        Ok(())
    }

    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        kernels::assign(z, r, |_, r| r);
    }
}
