//! Schwarz on coarsened-away subspaces at scale, with the weights of Bank and Holst (2000):
//!
//! ```text
//! M⁻¹ = Σ_G D_G P_G (P_Gᵀ A P_G)⁻¹ P_Gᵀ,    Σ_G D_G = I.
//! ```

mod grid;
mod levels;
mod patches;

use std::sync::Arc;

use quell_fem::Discretization;
use quell_fem::mesh::Partition;
use quell_fem::mesh::parallel::Grain;
use rayon::prelude::*;

pub use self::grid::CompositeGrid;
use self::grid::Marks;
use self::levels::Levels;
pub use self::patches::Patch;
use crate::subdomains::affordable;
use crate::{Error, Hierarchy, Matrix, Preconditioner};

/// The vertices of a subdomain, in 2D and in 3D, when the count is left open.
const USUAL_SIZE: [usize; 2] = [1500, 1000];

/// Schwarz on subspaces that are coarsened away from their subdomains, in a form whose cost is
/// proportional to the mesh and whose iterations do not grow with the subdomains.
///
/// It differs from [`CoarsenedAway`](crate::CoarsenedAway), the method as printed, in three ways.
///
/// - **One hierarchy.** The mesh is coarsened once, along its refinement where it has one. Each
///   subspace is a [`CompositeGrid`]: a ring of each level around its subdomain. Its matrix comes from
///   the levels' matrices, at a cost that depends on the rings alone.
/// - **Weights.** Every subspace solves for the smooth part of the error, so a plain sum counts that
///   part once for each subdomain. Here a partition of unity keeps of each solution only the part on
///   its own subdomain, where it is accurate. `M⁻¹ A` is then close to the identity, but not symmetric.
/// - **One sweep.** The residual is restricted to all levels once, and each subspace reads its rings.
///   Nothing need be prolonged, since the weights vanish wherever a subspace is coarse.
///
/// ```
/// use quell_schwarz::fem::{Boundary, Discretization, Equation, mesh::Mesh};
/// use quell_schwarz::{BankHolst, Gmres, Preconditioner, Target};
///
/// let equation = Equation::new().source(-1.0).value(Boundary::Rest, 0.0);
/// let problem = Discretization::new(&Mesh::grid(&[8, 8])?.refine(4)?, &equation)?;
/// let mut x = vec![0.0; problem.size()];
/// let (mut b, mut matrix) = (x.clone(), problem.matrix());
/// problem.linearize(&x, &mut b, &mut matrix);
///
/// let mut schwarz = BankHolst::new(&problem, Some(64), 2)?;
/// schwarz.update(&matrix)?;
/// let mut gmres = Gmres::new(problem.space().halo());
/// let outcome = gmres.solve(&mut &matrix, &mut schwarz, &b, &mut x, Target::relative(1e-8));
/// assert!(outcome.converged && outcome.iterations < 10);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct BankHolst {
    levels: Arc<Levels>,
    grids: Vec<CompositeGrid>,
    /// The residual on each level but the finest.
    residuals: Vec<Vec<f64>>,
}

impl BankHolst {
    /// Subspaces for a number of subdomains, or for one that suits the mesh. Each is fine on its
    /// subdomain and `overlap` layers around it. A distributed mesh is refused.
    pub fn new(
        problem: &Discretization,
        subdomains: Option<usize>,
        overlap: usize,
    ) -> Result<Self, Error> {
        Self::on(&Hierarchy::new(problem.mesh()), problem, subdomains, overlap)
    }

    /// The same, with the coarser meshes of a hierarchy that others use too.
    #[doc(hidden)]
    pub fn on(
        hierarchy: &Hierarchy,
        problem: &Discretization,
        subdomains: Option<usize>,
        overlap: usize,
    ) -> Result<Self, Error> {
        let (mesh, size) = (problem.mesh(), problem.size());
        if mesh.halo().is_distributed() {
            return Err(Error::Distributed);
        }
        let levels = Arc::new(Levels::new(hierarchy, problem));
        let partition = divide(&levels, subdomains);
        let overlap = affordable(overlap, size, partition.count(), mesh.dimension());

        let parts: Vec<usize> = (0..partition.count()).collect();
        let mut grids: Vec<_> = (parts.par_chunks(share(parts.len())).grain(1))
            .flat_map_iter(|parts| {
                let (levels, partition, mut marks) = (&levels, &partition, Marks::new(&levels));
                let cells = parts.iter().map(|&part| partition.cells(part));
                cells.map(move |cells| CompositeGrid::new(levels, cells, overlap, &mut marks))
            })
            .filter(|grid| !grid.weights.is_empty())
            .collect();
        let mut totals = vec![0.0; size];
        let weights = grids.iter().flat_map(|grid| &grid.weights);
        weights.for_each(|&(vertex, _, weight)| totals[vertex as usize] += weight);
        let weights = grids.iter_mut().flat_map(|grid| &mut grid.weights);
        weights.for_each(|(vertex, _, weight)| *weight /= totals[*vertex as usize]);

        let residuals = levels.problems[1..].iter().map(|p| vec![0.0; p.size()]).collect();
        Ok(Self { levels, grids, residuals })
    }

    /// The subdomains that [`new`](Self::new) would choose; none on a distributed mesh.
    pub fn partition(problem: &Discretization, subdomains: Option<usize>) -> Option<Partition> {
        (!problem.space().halo().is_distributed())
            .then(|| divide(&Levels::new(&Hierarchy::new(problem.mesh()), problem), subdomains))
    }

    /// The subspaces. A subdomain whose vertices are all fixed has none.
    pub fn grids(&self) -> &[CompositeGrid] {
        &self.grids
    }

    /// The problem on each level of the hierarchy, finest first.
    pub fn levels(&self) -> &[Discretization] {
        &self.levels.problems
    }

    /// The values of a fine function at the vertices of each level.
    pub fn inject(&self, u: &[f64]) -> Vec<Vec<f64>> {
        let mut levels = vec![u.to_vec()];
        for (level, injection) in self.levels.injections.iter().enumerate() {
            levels.push(injection.iter().map(|&vertex| levels[level][vertex as usize]).collect());
        }
        levels
    }

    /// Like [`update`](Preconditioner::update), with a matrix for each level in place of Galerkin's products.
    pub fn update_levels(&mut self, matrices: &[&Matrix]) -> Result<(), Error> {
        let (given, expected) = (matrices.len(), self.levels().len());
        if given != expected {
            return Err(Error::Misfit { items: "levels", given, expected });
        }
        for (matrix, level) in matrices.iter().zip(self.levels()) {
            Error::check_shape(matrix, level.mesh().halo())?;
        }
        let share = share(self.grids.len());
        self.grids.par_chunks_mut(share).grain(1).try_for_each(|grids| {
            let mut marks = Marks::new(&self.levels);
            grids
                .iter_mut()
                .try_for_each(|grid| grid.solver.update(&grid.matrix(matrices, &mut marks)))
        })
    }

    /// `z = Σ_G D_G P_G x_G`, where `solve(grid, x)` overwrites `x = P_Gᵀ r` with `x_G`.
    pub fn apply_with(
        &mut self,
        r: &[f64],
        z: &mut [f64],
        solve: &(dyn Fn(&CompositeGrid, &mut [f64]) + Sync),
    ) {
        let mut levels = vec![r];
        for (transfer, coarse) in self.levels.prolongations.iter().zip(&mut self.residuals) {
            transfer.restrict(levels[levels.len() - 1], coarse);
            levels.push(coarse);
        }
        self.grids.par_iter_mut().grain(1).for_each(|grid| {
            let mut x = Vec::with_capacity(grid.size());
            grid.restrict(&levels, &mut x);
            solve(grid, &mut x);
            grid.solution = x;
        });
        let fixed = self.levels.fixed[0].iter();
        z.iter_mut().zip(r).zip(fixed).for_each(|((z, &r), &is)| *z = if is { r } else { 0.0 });
        for grid in &self.grids {
            for &(vertex, unknown, weight) in &grid.weights {
                z[vertex as usize] += weight * grid.solution[unknown as usize];
            }
        }
    }
}

fn divide(levels: &Levels, subdomains: Option<usize>) -> Partition {
    // Where the geometry resists coarsening, subdomains smaller than the coarsest mesh save nothing.
    let (fine, coarsest) = (&levels.problems[0], &levels.problems[levels.problems.len() - 1]);
    let usual = fine.size().div_ceil(USUAL_SIZE[fine.mesh().dimension() - 2].max(coarsest.size()));
    fine.mesh().partition(subdomains.unwrap_or(usual.max(4)))
}

/// The grids for one task: few tasks, since each needs marks for the whole hierarchy.
fn share(grids: usize) -> usize {
    grids.div_ceil(4 * rayon::current_num_threads()).max(1)
}

impl Preconditioner for BankHolst {
    fn update(&mut self, matrix: &Matrix) -> Result<(), Error> {
        Error::check_shape(matrix, self.levels()[0].mesh().halo())?;
        let mut coarse: Vec<Matrix> = Vec::new();
        for transfer in &self.levels.prolongations {
            coarse.push(transfer.share_of_product(coarse.last().unwrap_or(matrix)));
        }
        self.update_levels(&std::iter::once(matrix).chain(&coarse).collect::<Vec<_>>())
    }

    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.apply_with(r, z, &CompositeGrid::solve_in_place);
    }

    fn is_symmetric(&self) -> bool {
        false
    }
}
