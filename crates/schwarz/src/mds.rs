//! Multilevel diagonal scaling (Zhang 1992): equation (11) of Marcinkowski (1996),
//!
//! ```text
//! B⁻¹ = Π_1 K_1⁻¹ Π_1ᵀ + Σ Π_l D_l⁻¹ Π_lᵀ,    K_l = Π_lᵀ K Π_l,    D_l = diag K_l,
//! ```
//!
//! where `Π_l` interpolates from level `l` to the finest, and the sum is over all levels but the coarsest.

use quell_fem::Discretization;
use quell_fem::mesh::parallel::Grain;
use rayon::prelude::*;

use crate::kernels::{assign, inverse_diagonal, multiply};
use crate::multigrid::aggregation::smoothed_aggregation;
use crate::{CoarseLevel, Direct, Error, Halo, Hierarchy, Matrix, Preconditioner, Prolongation};

/// No level is made below one this small.
const COARSEST: usize = 400;

/// The additive multilevel Schwarz method whose subspaces are single basis functions, with an exact
/// solve on the coarsest level. Its condition number is bounded whatever the number of levels.
///
/// It is applied level by level, in `O(N)` operations, as in Marcinkowski's thesis (1994), unless the
/// [levels run in parallel](Self::levels_in_parallel).
#[derive(Debug)]
pub struct Mds {
    halo: Halo,
    /// From each level to the next finer one, the finest first.
    steps: Vec<Prolongation>,
    /// `Π_l` for the same levels, if they run in parallel, each with room for its term of the sum.
    jumps: Option<Vec<(Prolongation, Vec<f64>)>>,
    /// `D_l⁻¹` for each level, the finest first; for the coarsest only if it is too large to factor.
    scales: Vec<Vec<f64>>,
    coarsest: Option<Direct>,
    /// A vector on each level below the finest.
    vectors: Vec<Vec<f64>>,
}

impl Mds {
    /// For any matrix that is like a diffusion's. The levels come from smoothed aggregation of the first
    /// matrix that it is updated with.
    pub fn algebraic(halo: &Halo) -> Self {
        Self {
            halo: halo.clone(),
            steps: Vec::new(),
            jumps: None,
            scales: Vec::new(),
            coarsest: None,
            vectors: Vec::new(),
        }
    }

    /// For a discretization's matrices. The levels are all the meshes that its own was refined from,
    /// then agglomerated ones, and algebraic ones if the geometry stops those early.
    pub fn new(problem: &Discretization) -> Self {
        Self::on(&Hierarchy::new(problem.mesh()), problem)
    }

    /// The same, with the coarser meshes of a hierarchy that others use too.
    #[doc(hidden)]
    pub fn on(hierarchy: &Hierarchy, problem: &Discretization) -> Self {
        let levels = hierarchy.levels(problem, |above| {
            let mesh = above.mesh();
            (mesh.parent().is_some() || mesh.halo().global_size() > COARSEST).then_some(1)
        });
        let steps = CoarseLevel::prolongations(&levels, problem).collect();
        Self { steps, ..Self::algebraic(problem.space().halo()) }
    }

    /// Computes the terms of the sum independently, each from the finest level, and all at once. The
    /// result is the same up to rounding. It takes `O(N)` operations a level, and no level waits for another.
    pub fn levels_in_parallel(self) -> Self {
        Self { jumps: Some(Vec::new()), ..self }
    }

    /// The number of levels, after an update.
    pub fn depth(&self) -> usize {
        self.steps.len() + 1
    }

    /// Applies `D_l⁻¹` or `K_1⁻¹` on each level below the finest.
    fn solve_levels(&mut self) {
        let levels = self.vectors.par_iter_mut().zip(&self.scales[1..]);
        levels.grain(1).for_each(|(vector, scales)| assign(vector, scales, |r, scale| r * scale));
        if let (Some(direct), Some(vector)) = (&mut self.coarsest, self.vectors.last_mut()) {
            direct.apply(&vector.clone(), vector);
        }
    }

    /// Adds the coarser levels' terms to `z`: restricts from each level to the next, and sums on the way back.
    fn add_level_by_level(&mut self, r: &[f64], z: &mut [f64]) {
        let mut finer = r;
        for (step, vector) in self.steps.iter().zip(&mut self.vectors) {
            step.restrict(finer, vector);
            finer = vector;
        }
        self.solve_levels();
        for level in (1..self.steps.len()).rev() {
            let (finer, coarser) = self.vectors.split_at_mut(level);
            self.steps[level].prolong_add(&coarser[0], &mut finer[level - 1]);
        }
        self.steps[0].prolong_add(&self.vectors[0], z);
    }

    /// Adds the same terms, each through its own `Π_l`.
    fn add_in_parallel(
        &mut self,
        jumps: &mut [(Prolongation, Vec<f64>)],
        r: &[f64],
        z: &mut [f64],
    ) {
        jumps.par_iter().zip(&mut self.vectors).grain(1).for_each(|((jump, _), vector)| {
            multiply(&jump.transpose, r, vector);
            vector[jump.transpose.rows()..].fill(0.0);
        });
        // Only the calling thread may talk to other ranks.
        for ((jump, _), vector) in jumps.iter().zip(&mut self.vectors) {
            jump.coarse.sum_shares(&self.halo, vector);
        }
        self.solve_levels();
        let levels = jumps.par_iter_mut().zip(&self.vectors);
        levels.grain(1).for_each(|((jump, term), vector)| multiply(&jump.matrix, vector, term));
        jumps.iter().for_each(|(_, term)| assign(z, term, |sum, term| sum + term));
    }
}

impl Preconditioner for Mds {
    fn update(&mut self, matrix: &Matrix) -> Result<(), Error> {
        Error::agree(&self.halo, Error::check_shape(matrix, &self.halo))?;
        let is_first = self.vectors.is_empty() && self.coarsest.is_none();
        let (mut halo, mut coarse, mut scales) = (self.halo.clone(), None::<Matrix>, Vec::new());
        for level in 0.. {
            let a = coarse.as_ref().unwrap_or(matrix);
            scales.push(inverse_diagonal(a, &halo)?);
            if is_first && level == self.steps.len() && halo.global_size() > COARSEST {
                self.steps.extend(smoothed_aggregation(a, &halo));
            }
            let Some(step) = self.steps.get_mut(level) else { break };
            coarse = Some(step.galerkin(a));
            halo = step.coarse.clone();
        }
        // A large level that aggregation cannot shrink has no strong couplings, so its diagonal will do.
        if halo.global_size() <= 20 * COARSEST {
            scales.pop();
            let direct = self.coarsest.get_or_insert_with(|| Direct::new(&halo));
            direct.update(coarse.as_ref().unwrap_or(matrix))?;
        }
        self.scales = scales;
        self.vectors = self.steps.iter().map(|step| vec![0.0; step.coarse.size()]).collect();
        if let Some(jumps) = &mut self.jumps {
            for step in &self.steps[jumps.len()..] {
                let jump = jumps.last().map_or_else(|| step.clone(), |(jump, _)| jump.after(step));
                jumps.push((jump, vec![0.0; self.halo.size()]));
            }
        }
        Ok(())
    }

    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        match (self.scales.first(), &mut self.coarsest) {
            (Some(scales), _) => {
                z.par_iter_mut().zip(r).zip(scales).grain(1 << 15).for_each(|((z, r), s)| {
                    *z = r * s;
                });
            }
            (None, Some(direct)) => return direct.apply(r, z),
            (None, None) => return z.fill(f64::NAN),
        }
        if let Some(mut jumps) = self.jumps.take() {
            self.add_in_parallel(&mut jumps, r, z);
            self.jumps = Some(jumps);
        } else if !self.steps.is_empty() {
            self.add_level_by_level(r, z);
        }
    }
}
