//! A finest level on top of the multigrid of a coarser mesh's own Jacobian.
//!
//! After a solve on the coarser mesh, that Jacobian is as good as the Galerkin product and costs
//! nothing. Nor is the interpolation copied or transposed: it is applied too seldom to repay that.

use std::ops::Range;
use std::sync::Arc;

use quell_fem::mesh::parallel::{CHUNK, map_chunks, row};
use rayon::prelude::*;

use super::gauss_seidel::GaussSeidel;
use super::{Multigrid, sweeps};
use crate::kernels::multiply_with;
use crate::{CoarseLevel, Halo, Matrix, Preconditioner};

#[derive(Debug)]
pub(super) struct Borrowed {
    pub(super) smoother: GaussSeidel,
    pub(super) below: Multigrid,
    sweeps: usize,
    fine: Halo,
    interpolation: Arc<Matrix>,
    /// Chunks of its owned rows, each with the columns that it spans.
    spans: Vec<(Range<usize>, Range<usize>)>,
    /// The coarse vertices that must not be corrected. Fixed fine ones need no care: smoothing leaves no
    /// residual there, and undoes any correction.
    fixed: Vec<usize>,
    residual: Vec<f64>,
    coarse_b: Vec<f64>,
    coarse_x: Vec<f64>,
}

impl Borrowed {
    pub(super) fn new(fine: &Halo, level: &CoarseLevel, below: Multigrid) -> Self {
        let (interpolation, fixed) =
            (level.coarsening.interpolation().clone(), level.discretization().fixed());
        let starts = interpolation.indptr().into_raw_storage();
        let spans = map_chunks(fine.owned(), |rows| {
            let columns = interpolation.indices()
                [starts[rows.start] as usize..starts[rows.end] as usize]
                .iter();
            let (low, high) =
                columns.fold((u32::MAX, 0), |(low, high), &j| (low.min(j), high.max(j)));
            (rows, low as usize..high as usize + 1)
        });
        Self {
            smoother: GaussSeidel::default(),
            sweeps: sweeps(fine, &below.halo),
            below,
            fine: fine.clone(),
            interpolation,
            spans,
            fixed: (0..fixed.len()).filter(|&vertex| fixed[vertex]).collect(),
            residual: vec![0.0; fine.size()],
            coarse_b: vec![0.0; fixed.len()],
            coarse_x: vec![0.0; fixed.len()],
        }
    }

    pub(super) fn cycle(&mut self, b: &[f64], x: &mut [f64]) {
        self.smoother.forward_from_zero(self.sweeps, b, x, &mut self.residual);
        self.restrict();
        self.below.apply(&self.coarse_b, &mut self.coarse_x);
        multiply_with(&self.interpolation, &self.coarse_x, x, |x, correction| x + correction);
        self.smoother.backward(self.sweeps, b, x);
    }

    /// Each task sums a range of coarse entries, from the chunks of rows that reach it, in their order.
    fn restrict(&mut self) {
        let share = self.coarse_b.len().div_ceil(rayon::current_num_threads()).max(CHUNK / 4);
        self.coarse_b.par_chunks_mut(share).enumerate().for_each(|(task, sums)| {
            let first = task * share;
            sums.fill(0.0);
            for (rows, _) in
                self.spans.iter().filter(|(_, span)| span.start < first + share && first < span.end)
            {
                for (i, residual) in rows.clone().zip(&self.residual[rows.clone()]) {
                    let (columns, weights) = row(&self.interpolation, i);
                    for (&j, weight) in columns.iter().zip(weights) {
                        if let Some(sum) = sums.get_mut((j as usize).wrapping_sub(first)) {
                            *sum += weight * residual;
                        }
                    }
                }
            }
        });
        self.below.halo.sum_shares(&self.fine, &mut self.coarse_b);
        self.fixed.iter().for_each(|&vertex| self.coarse_b[vertex] = 0.0);
    }
}
