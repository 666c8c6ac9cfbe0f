//! Overlapping additive Schwarz (Dryja and Widlund 1987; sections 2 and 3 of Cai and Dryja 1994),
//!
//! ```text
//! M⁻¹ = R_0ᵀ A_0⁻¹ R_0 + Σ R_iᵀ A_i⁻¹ R_i,    A_i = R_i A R_iᵀ,
//! ```
//!
//! and the restricted variant (Cai and Sarkis 1999), in which a subdomain gives back only what it owns.

use quell_fem::mesh::parallel::{Grain, transpose};
use rayon::prelude::*;

use crate::kernels::{entry, multiply, multiply_with};
use crate::submatrix::Rows;
use crate::{Direct, Error, Matrix, Preconditioner, Prolongation, Subdomains};

/// One- or two-level additive Schwarz, with exact solves on the subdomains, in parallel.
///
/// Updated with each Jacobian it is Cai and Dryja's `M_AS(u)`; [held](crate::Held) on the Poisson
/// operator it is their `M`.
///
/// ```
/// use quell_schwarz::fem::{Boundary, Discretization, Equation, mesh::Mesh};
/// use quell_schwarz::{AdditiveSchwarz, Cg, CoarseSpace, Preconditioner, Subdomains, Target};
///
/// let equation = Equation::new().source(-1.0).value(Boundary::Rest, 0.0);
/// let problem = Discretization::new(&Mesh::grid(&[64, 64])?, &equation)?;
/// let mut x = vec![0.0; problem.size()];
/// let (mut b, mut matrix) = (x.clone(), problem.matrix());
/// problem.linearize(&x, &mut b, &mut matrix);
///
/// let subdomains = Subdomains::new(&problem, Some(16), 2);
/// let coarse = CoarseSpace::new(&problem, &subdomains).expect("a grid can be coarsened");
/// let mut schwarz = AdditiveSchwarz::new(subdomains).with_coarse(coarse.prolongation().clone());
/// schwarz.update(&matrix)?;
/// let mut cg = Cg::new(problem.space().halo());
/// let outcome = cg.solve(&mut &matrix, &mut schwarz, &b, &mut x, Target::relative(1e-8));
/// assert!(outcome.converged && outcome.iterations < 30);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct AdditiveSchwarz {
    subdomains: Subdomains,
    is_restricted: bool,
    solvers: Vec<Direct>,
    /// The subdomains' vectors, one after another.
    locals: Vec<f64>,
    /// Sums them into one vector, in an order that no thread can change.
    extension: Matrix,
    /// The fixed vertices, which are in no subdomain, with their diagonal entries.
    outside: Vec<(usize, f64)>,
    coarse: Option<Coarse>,
}

#[derive(Debug)]
struct Coarse {
    prolongation: Prolongation,
    /// Made at the first update, which settles the coarse layout.
    solver: Option<Direct>,
    /// The fine matrix, if the subdomains come after the coarse level and need the residual it leaves.
    matrix: Option<Matrix>,
    residual: Vec<f64>,
}

impl AdditiveSchwarz {
    /// The one-level method. It is symmetric.
    pub fn new(subdomains: Subdomains) -> Self {
        Self::build(subdomains, false)
    }

    /// The restricted one-level method. It is not symmetric, and usually takes fewer steps.
    pub fn restricted(subdomains: Subdomains) -> Self {
        Self::build(subdomains, true)
    }

    /// Adds a coarse level: that of a [`CoarseSpace`](crate::CoarseSpace) or, for a plain matrix,
    /// [`Prolongation::aggregated`].
    ///
    /// The restricted method has no symmetry to keep, so its subdomains work on the residual that the
    /// coarse level leaves, which saves steps.
    pub fn with_coarse(self, prolongation: Prolongation) -> Self {
        let coarse = Coarse { prolongation, solver: None, matrix: None, residual: Vec::new() };
        Self { coarse: Some(coarse), ..self }
    }

    fn build(subdomains: Subdomains, is_restricted: bool) -> Self {
        let (mut starts, mut columns, mut solvers) = (vec![0], Vec::new(), Vec::new());
        for i in 0..subdomains.count() {
            for &unknown in subdomains.unknowns(i) {
                let gives_back = !is_restricted || subdomains.owner(unknown as usize) == Some(i);
                columns.extend(gives_back.then_some(unknown));
                starts.push(columns.len() as u32);
            }
            solvers.push(Direct::new(&crate::Halo::serial(subdomains.unknowns(i).len())));
        }
        let (halo, length, ones) = (subdomains.halo(), starts.len() - 1, vec![1.0; columns.len()]);
        let restriction = Matrix::new((length, halo.size()), starts, columns, ones);
        let outside = (0..halo.owned()).filter(|&i| subdomains.owner(i).is_none());
        Self {
            is_restricted,
            solvers,
            locals: vec![0.0; length],
            extension: transpose(&restriction, length),
            outside: outside.map(|i| (i, 1.0)).collect(),
            coarse: None,
            subdomains,
        }
    }

    fn factor_subdomains(&mut self, matrix: &Matrix) -> Result<(), Error> {
        let (subdomains, rows) = (&self.subdomains, Rows::new(matrix, self.subdomains.halo()));
        let factor = |(i, solver): (usize, &mut Direct)| {
            solver.update(&rows.submatrix(subdomains.unknowns(i)))
        };
        let verdicts: Vec<_> =
            self.solvers.par_iter_mut().enumerate().grain(1).map(factor).collect();
        verdicts.into_iter().collect::<Result<(), _>>()?;
        self.outside.iter_mut().for_each(|(i, diagonal)| *diagonal = entry(matrix, *i, *i));
        let is_regular = self.outside.iter().all(|(_, diagonal)| diagonal.is_normal());
        if is_regular { Ok(()) } else { Err(Error::Singular) }
    }

    /// `z = Σ R_iᵀ A_i⁻¹ R_i r`.
    fn solve_subdomains(&mut self, r: &[f64], z: &mut [f64]) {
        let (subdomains, mut rest) = (&self.subdomains, &mut self.locals[..]);
        let locals: Vec<&mut [f64]> = (0..subdomains.count())
            .map(|i| rest.split_off_mut(..subdomains.unknowns(i).len()).unwrap_or_default())
            .collect();
        locals.into_par_iter().zip(&self.solvers).enumerate().grain(1).for_each(
            |(i, (local, solver))| {
                local
                    .iter_mut()
                    .zip(subdomains.unknowns(i))
                    .for_each(|(x, &at)| *x = r[at as usize]);
                solver.solve_in_place(local);
            },
        );
        multiply(&self.extension, &self.locals, z);
        self.outside.iter().for_each(|&(i, diagonal)| z[i] = r[i] / diagonal);
        if self.is_restricted {
            subdomains.halo().update(z)
        } else {
            subdomains.halo().accumulate(z)
        }
    }
}

impl Preconditioner for AdditiveSchwarz {
    fn update(&mut self, matrix: &Matrix) -> Result<(), Error> {
        let halo = self.subdomains.halo().clone();
        Error::agree(&halo, Error::check_shape(matrix, &halo))?;
        Error::agree(&halo, self.factor_subdomains(matrix))?;
        let Some(coarse) = &mut self.coarse else { return Ok(()) };
        Error::agree(&halo, Error::check_shape(matrix, &coarse.prolongation.fine))?;
        coarse.matrix = self.is_restricted.then(|| matrix.clone());
        let product = coarse.prolongation.galerkin(matrix);
        let layout = coarse.prolongation.coarse();
        coarse.solver.get_or_insert_with(|| Direct::new(layout)).update(&product)
    }

    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        let Some(mut coarse) = self.coarse.take() else { return self.solve_subdomains(r, z) };
        let correction = coarse.solve(r);
        if let Some(matrix) = &coarse.matrix {
            z.fill(0.0);
            coarse.prolongation.prolong_add(&correction, z);
            r.clone_into(&mut coarse.residual);
            multiply_with(matrix, z, &mut coarse.residual, |r, az| r - az);
            self.subdomains.halo().update(&mut coarse.residual);
            self.solve_subdomains(&coarse.residual, z);
        } else {
            self.solve_subdomains(r, z);
        }
        coarse.prolongation.prolong_add(&correction, z);
        self.coarse = Some(coarse);
    }

    fn is_symmetric(&self) -> bool {
        !self.is_restricted
    }
}

impl Coarse {
    /// `A_0⁻¹ R_0 r`.
    fn solve(&mut self, r: &[f64]) -> Vec<f64> {
        let mut b = vec![0.0; self.prolongation.coarse().size()];
        let mut x = b.clone();
        self.prolongation.restrict(r, &mut b);
        self.solver.iter_mut().for_each(|solver| solver.apply(&b, &mut x));
        x
    }
}
