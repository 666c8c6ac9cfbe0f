//! Linear interpolation with the same number of terms at every fine vertex.
//!
//! A sparse matrix has rows of one to four entries in no pattern, and a loop over them spends most of
//! its time on mispredicted branches. So rows are padded with zero weights, and the matrix is made
//! only for those who ask.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::restriction::Restriction;
use crate::Matrix;
use crate::mesh::cached;
use crate::parallel::{CHUNK, Grain, build_rows};

/// The coarse vertices that one fine vertex is interpolated from.
pub(super) trait Stencil<const N: usize>: Copy + Send + Sync {
    /// Their numbers, ascending, and their weights.
    fn terms(&self) -> ([u32; N], [f64; N]);
}

/// The midpoint of two coarse vertices, which may be the same.
impl Stencil<2> for [u32; 2] {
    #[inline(always)]
    fn terms(&self) -> ([u32; 2], [f64; 2]) {
        (*self, [0.5; 2])
    }
}

/// A point in a coarse cell: its corners, ascending, and their weights.
#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed(4))]
pub(crate) struct Barycentric<const N: usize>(pub(crate) [u32; N], pub(crate) [f64; N]);

impl<const N: usize> Barycentric<N> {
    /// Sorts the terms that have a weight, and pads them with the last one's vertex.
    pub(super) fn of_terms((vertices, weights): ([u32; 4], [f64; 4])) -> Self {
        let mut terms: [(u32, f64); 4] = std::array::from_fn(|i| (vertices[i], weights[i]));
        terms.sort_unstable_by_key(|&(vertex, weight)| (weight == 0.0, vertex));
        let last = terms.iter().rposition(|&(_, weight)| weight != 0.0).unwrap_or(0);
        Self(std::array::from_fn(|i| terms[i.min(last)].0), std::array::from_fn(|i| terms[i].1))
    }
}

impl<const N: usize> Stencil<N> for Barycentric<N> {
    #[inline(always)]
    fn terms(&self) -> ([u32; N], [f64; N]) {
        (self.0, self.1)
    }
}

/// A stencil for each fine vertex.
#[derive(Debug)]
pub(crate) enum Rows {
    Midpoints(Vec<[u32; 2]>),
    Triangles(Vec<Barycentric<3>>),
    Tetrahedra(Vec<Barycentric<4>>),
}

/// Evaluates an expression of the rows, whichever their kind.
macro_rules! with_rows {
    ($stencils:expr, |$rows:ident| $body:expr) => {
        match &$stencils.rows {
            Rows::Midpoints($rows) => $body,
            Rows::Triangles($rows) => $body,
            Rows::Tetrahedra($rows) => $body,
        }
    };
}

#[derive(Debug)]
pub(crate) struct Stencils {
    rows: Rows,
    columns: usize,
    restriction: OnceLock<Restriction>,
    matrix: OnceLock<Arc<Matrix>>,
}

impl Stencils {
    pub(crate) fn new(rows: Rows, columns: usize) -> Arc<Self> {
        Self { rows, columns, restriction: OnceLock::new(), matrix: OnceLock::new() }.into()
    }

    /// The ends of each fine vertex's edge, if these come from a refinement.
    pub(crate) fn midpoints(&self) -> Option<&[[u32; 2]]> {
        if let Rows::Midpoints(ends) = &self.rows { Some(ends) } else { None }
    }

    /// The stencils of some fine vertices.
    pub(crate) fn select(&self, vertices: &[u32]) -> Arc<Self> {
        fn pick<S: Copy>(rows: &[S], vertices: &[u32]) -> Vec<S> {
            vertices.iter().map(|&vertex| rows[vertex as usize]).collect()
        }
        let rows = match &self.rows {
            Rows::Midpoints(rows) => Rows::Midpoints(pick(rows, vertices)),
            Rows::Triangles(rows) => Rows::Triangles(pick(rows, vertices)),
            Rows::Tetrahedra(rows) => Rows::Tetrahedra(pick(rows, vertices)),
        };
        Self::new(rows, self.columns)
    }

    pub(super) fn matrix(&self) -> &Arc<Matrix> {
        cached(&self.matrix, || with_rows!(self, |rows| matrix(rows, self.columns)).into())
    }

    pub(super) fn add_interpolated(&self, coarse: &[f64], fine: &mut [f64]) {
        with_rows!(self, |rows| add_interpolated(rows, coarse, &mut fine[..rows.len()]));
    }

    pub(super) fn restrict(&self, fine: &[f64], coarse: &mut [f64]) {
        with_rows!(self, |rows| {
            cached(&self.restriction, || Restriction::new(rows, self.columns))
                .apply(rows, fine, coarse)
        });
    }
}

fn matrix<const N: usize>(rows: &[impl Stencil<N>], columns: usize) -> Matrix {
    build_rows(
        (rows.len(), columns),
        || (),
        |(), vertex, row| {
            let ((columns, weights), mut sum) = (rows[vertex].terms(), 0.0);
            for i in 0..N {
                sum += weights[i];
                if sum > 0.0 && columns.get(i + 1) != Some(&columns[i]) {
                    row.push(columns[i], std::mem::take(&mut sum));
                }
            }
        },
    )
}

fn add_interpolated<const N: usize>(rows: &[impl Stencil<N>], coarse: &[f64], fine: &mut [f64]) {
    fine.par_chunks_mut(CHUNK).zip(rows.par_chunks(CHUNK)).grain(1).for_each(|(fine, rows)| {
        for (value, row) in fine.iter_mut().zip(rows) {
            let (columns, weights) = row.terms();
            *value += (0..N).map(|i| weights[i] * coarse[columns[i] as usize]).sum::<f64>();
        }
    });
}
