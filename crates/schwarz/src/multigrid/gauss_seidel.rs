//! Gauss-Seidel within blocks of rows, Jacobi between them.
//!
//! The blocks depend on the matrix alone, so the result is the same on any number of threads. Each
//! fits the second cache: rows are divided by their diagonal and kept in single precision, which any
//! units then allow, with 16-bit columns.

use quell_fem::mesh::parallel::row;
use rayon::prelude::*;

use crate::{Error, Halo, Matrix};

#[derive(Debug, Default)]
pub(super) struct GaussSeidel {
    halo: Option<Halo>,
    rows_per_block: usize,
    blocks: Vec<Block>,
}

#[derive(Debug, Default)]
struct Block {
    diagonal: Vec<f64>,
    lengths: Vec<u16>,
    /// The scaled entries within the block, without the diagonal.
    columns: Vec<u16>,
    values: Vec<f32>,
    /// Those that reach outside it: row within the block, column, value.
    outside: Vec<(u16, u32, f32)>,
    /// Room for the block's right-hand side, scaled, less the outside entries' part.
    outside_terms: Vec<f64>,
}

impl GaussSeidel {
    pub(super) fn update(&mut self, a: &Matrix, halo: &Halo) -> Result<(), Error> {
        let (rows, size) = (halo.owned(), (halo.owned() / 8).clamp(2048, 16384));
        self.blocks.resize_with(rows.div_ceil(size), Block::default);
        let blocks = self.blocks.par_iter_mut().enumerate();
        blocks
            .for_each(|(index, block)| block.update(a, index * size..rows.min((index + 1) * size)));
        (self.halo, self.rows_per_block) = (Some(halo.clone()), size);

        let any = |bad: fn(&f64) -> bool| {
            halo.ranks().any(self.blocks.par_iter().any(|block| block.diagonal.iter().any(bad)))
        };
        match any(|entry| !entry.is_normal()) {
            false => Ok(()),
            true if any(|entry| !entry.is_finite()) => Err(Error::NotFinite),
            true => Err(Error::Singular),
        }
    }

    /// One forward sweep from `x = 0`, and the owned entries of `residual = b - A x` after it.
    pub(super) fn forward_from_zero(&self, b: &[f64], x: &mut [f64], residual: &mut [f64]) {
        let size = self.rows_per_block;
        let pieces =
            x.par_chunks_mut(size).zip(residual.par_chunks_mut(size)).zip(b.par_chunks(size));
        pieces
            .zip(&self.blocks)
            .for_each(|(((x, residual), b), block)| block.forward_from_zero(b, x, residual));
        self.halo.iter().for_each(|halo| halo.update(x));
        residual.par_chunks_mut(size).zip(&self.blocks).for_each(|(residual, block)| {
            for &(i, j, value) in &block.outside {
                residual[i as usize] -=
                    block.diagonal[i as usize] * f64::from(value) * x[j as usize];
            }
        });
    }

    /// One backward sweep: the adjoint of the forward one.
    pub(super) fn backward(&mut self, b: &[f64], x: &mut [f64]) {
        self.blocks.par_iter_mut().for_each(|block| {
            block.outside_terms.clear();
            block.outside_terms.extend(
                block.outside.iter().map(|&(_, j, value)| f64::from(value) * x[j as usize]),
            );
        });
        let pieces = x.par_chunks_mut(self.rows_per_block).zip(b.par_chunks(self.rows_per_block));
        pieces.zip(&self.blocks).for_each(|((x, b), block)| block.backward(b, x));
        self.halo.iter().for_each(|halo| halo.update(x));
    }
}

impl Block {
    fn update(&mut self, a: &Matrix, rows: std::ops::Range<usize>) {
        self.diagonal.clear();
        self.lengths.clear();
        self.columns.clear();
        self.values.clear();
        self.outside.clear();
        let starts = a.indptr().into_raw_storage();
        self.columns.reserve((starts[rows.end] - starts[rows.start]) as usize);
        self.values.reserve((starts[rows.end] - starts[rows.start]) as usize);
        for i in rows.clone() {
            let ((columns, values), start) = (row(a, i), self.columns.len());
            let own = crate::kernels::entry(a, i, i);
            // Where convection outweighs the diagonal a sweep would blow up, so there it is damped.
            let others = values.iter().map(|value| value.abs()).sum::<f64>() - own.abs();
            let diagonal = if own >= 0.5 * others { own } else { 0.5 * others + 0.0 * own };
            let inverse = diagonal.recip();
            for (&j, &value) in columns.iter().zip(values) {
                let value = if j as usize == i { value - diagonal } else { value };
                if !rows.contains(&(j as usize)) {
                    self.outside.push(((i - rows.start) as u16, j, (value * inverse) as f32));
                } else if j as usize != i || value != 0.0 {
                    self.columns.push((j as usize - rows.start) as u16);
                    self.values.push((value * inverse) as f32);
                }
            }
            self.diagonal.push(diagonal);
            self.lengths.push((self.columns.len() - start) as u16);
        }
    }

    #[inline(always)]
    fn product(&self, entries: std::ops::Range<usize>, x: &[f64]) -> f64 {
        let terms = self.columns[entries.clone()].iter().zip(&self.values[entries]);
        terms.fold(0.0, |sum, (&j, &value)| sum + f64::from(value) * x[j as usize])
    }

    fn forward_from_zero(&self, b: &[f64], x: &mut [f64], residual: &mut [f64]) {
        x.fill(0.0);
        let mut start = 0;
        for (i, &length) in self.lengths.iter().enumerate() {
            x[i] = b[i] / self.diagonal[i] - self.product(start..start + length as usize, x);
            start += length as usize;
        }
        start = 0;
        for (i, &length) in self.lengths.iter().enumerate() {
            residual[i] =
                b[i] - self.diagonal[i] * (x[i] + self.product(start..start + length as usize, x));
            start += length as usize;
        }
    }

    fn backward(&self, b: &[f64], x: &mut [f64]) {
        let (mut end, mut outside) = (self.columns.len(), self.outside.len());
        for (i, &length) in self.lengths.iter().enumerate().rev() {
            let mut rhs = b[i] / self.diagonal[i];
            while outside > 0 && self.outside[outside - 1].0 as usize == i {
                outside -= 1;
                rhs -= self.outside_terms[outside];
            }
            x[i] = rhs - self.product(end - length as usize..end, x);
            end -= length as usize;
        }
    }
}
