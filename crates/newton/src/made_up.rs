//! Small problems for the tests of single parts.

use quell_schwarz::fem::mesh::Mesh;
use quell_schwarz::fem::{Discretization, Equation};
use quell_schwarz::{Error, Matrix, Preconditioner};

use crate::System;
use crate::problem::meshed::Meshed;

/// An equation on the unit square.
pub(crate) fn on_square(intervals: usize, equation: &Equation) -> Meshed {
    Meshed::new(&Discretization::new(&Mesh::grid(&[intervals; 2]).unwrap(), equation).unwrap())
}

pub(crate) fn diagonal_matrix(entries: &[f64]) -> Matrix {
    let mut matrix = Matrix::eye(entries.len());
    matrix.data_mut().copy_from_slice(entries);
    matrix
}

/// No preconditioner at all.
pub(crate) struct Identity;

impl Preconditioner for Identity {
    fn update(&mut self, _: &Matrix) -> Result<(), Error> {
        Ok(())
    }

    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        z.copy_from_slice(r);
    }
}

/// Equations that each have one unknown. `law(i, u)` is the residual of equation `i`, and its slope.
pub(crate) struct Uncoupled<F> {
    pub(crate) size: usize,
    pub(crate) range: [f64; 2],
    pub(crate) law: F,
}

impl<F: Fn(usize, f64) -> [f64; 2] + Sync> Uncoupled<F> {
    pub(crate) fn new(size: usize, law: F) -> Self {
        Self { size, range: [f64::NEG_INFINITY, f64::INFINITY], law }
    }
}

impl<F: Fn(usize, f64) -> [f64; 2] + Sync> System for Uncoupled<F> {
    fn size(&self) -> usize {
        self.size
    }

    fn matrix(&self) -> Matrix {
        Matrix::eye(self.size)
    }

    fn residual(&self, u: &[f64], residual: &mut [f64]) {
        self.linearize(u, residual, &mut self.matrix());
    }

    fn linearize(&self, u: &[f64], residual: &mut [f64], jacobian: &mut Matrix) {
        for (i, slope) in jacobian.data_mut().iter_mut().enumerate() {
            [residual[i], *slope] = (self.law)(i, u[i]);
        }
    }

    fn range(&self) -> [f64; 2] {
        self.range
    }
}
