//! A preconditioner that keeps the numbers of one matrix.

use quell_fem::Discretization;

use crate::{Error, Matrix, Preconditioner};

/// A preconditioner that was set up for one matrix, and ignores all later updates.
///
/// Solvers update their preconditioner with the Jacobian. The methods of Cai and Dryja (1994, section 2)
/// and Marcinkowski (1996) build it on the Poisson operator instead, once.
#[derive(Clone, Debug)]
pub struct Held<P>(P);

impl<P: Preconditioner> Held<P> {
    /// Sets it up for this matrix.
    pub fn new(mut preconditioner: P, matrix: &Matrix) -> Result<Self, Error> {
        preconditioner.update(matrix)?;
        Ok(Self(preconditioner))
    }

    /// Sets it up for the stiffness matrix of `-Δ`, with the problem's mesh and fixed vertices. That
    /// is singular if some connected part has none.
    pub fn on_poisson(preconditioner: P, problem: &Discretization) -> Result<Self, Error> {
        Self::new(preconditioner, &problem.laplacian(0.0).jacobian(&vec![0.0; problem.size()]))
    }
}

impl<P: Preconditioner> Preconditioner for Held<P> {
    fn update(&mut self, _: &Matrix) -> Result<(), Error> {
        Ok(())
    }

    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.0.apply(r, z);
    }

    fn is_symmetric(&self) -> bool {
        self.0.is_symmetric()
    }
}
