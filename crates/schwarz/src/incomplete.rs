//! Incomplete LU with a threshold (Saad 1994), as the last stage of another preconditioner:
//!
//! ```text
//! z = M⁻¹ r,    z += (L U)⁻¹ (r - A z).
//! ```
//!
//! Where convection is strong, the factors' entries fade quickly away from the streamlines, so few of them
//! make a nearly exact inverse. That mends what an upwinded multigrid cannot: the oscillations that the
//! true matrix allows. On several ranks, each factors its own block.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use quell_fem::mesh::parallel::row;

use crate::kernels::{assign, multiply_with};
use crate::{Error, Halo, Matrix, Preconditioner};

/// Entries below this share of the largest in their row of the matrix are dropped.
const THRESHOLD: f64 = 0.005;
/// Each factor keeps at most this many entries in a row.
const FILL: usize = 30;

/// A preconditioner, followed by an incomplete factorization of the same matrix.
#[derive(Debug)]
pub struct IncompleteLu<P> {
    first: P,
    halo: Halo,
    matrix: Matrix,
    factors: Factors,
    work: Vec<f64>,
}

impl<P: Preconditioner> IncompleteLu<P> {
    /// Follows `first`, on vectors of this layout.
    pub fn after(first: P, halo: &Halo) -> Self {
        let matrix = Matrix::zero((0, 0));
        Self { first, halo: halo.clone(), matrix, factors: Factors::default(), work: Vec::new() }
    }
}

impl<P: Preconditioner> Preconditioner for IncompleteLu<P> {
    fn update(&mut self, matrix: &Matrix) -> Result<(), Error> {
        Error::agree(&self.halo, Error::check_shape(matrix, &self.halo))?;
        // The factorization is serial, so it gets a thread beside the rest.
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| self.factors.update(matrix, self.halo.owned()));
            self.matrix.clone_from(matrix);
            self.first.update(matrix)
        })?;
        let is_singular = self.factors.is_singular();
        if self.halo.ranks().any(is_singular) { Err(Error::Singular) } else { Ok(()) }
    }

    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.first.apply(r, z);
        let x = &mut self.work;
        x.resize(r.len(), 0.0);
        assign(x, r, |_, r| r);
        multiply_with(&self.matrix, z, x, |r, product| r - product);
        self.factors.solve(x);
        self.halo.update(x);
        assign(z, x, |first, second| first + second);
    }

    fn is_symmetric(&self) -> bool {
        false
    }
}

/// `S A ≈ L D U`. `S` makes the largest entry of each row one, so that single precision serves in any units.
#[derive(Debug, Default)]
struct Factors {
    scales: Vec<f64>,
    /// `L D` and `U`, without their diagonals.
    lower: Rows,
    upper: Rows,
    inverse_pivots: Vec<f64>,
}

impl Factors {
    fn update(&mut self, matrix: &Matrix, size: usize) {
        self.scales.clear();
        self.lower.clear();
        self.upper.clear();
        self.inverse_pivots.clear();
        let mut open = OpenRow::new(size);
        for i in 0..size {
            let (columns, values) = row(matrix, i);
            let scale = values.iter().fold(0.0, |most, value| value.abs().max(most)).recip();
            for (&j, &value) in columns.iter().zip(values) {
                if (j as usize) < size {
                    open.add(i, j, scale * value);
                }
            }
            self.scales.push(scale);
            self.eliminate(i, &mut open);
        }
    }

    /// Appends row `i` to the factors, and leaves `open` empty.
    fn eliminate(&mut self, i: usize, open: &mut OpenRow) {
        while let Some(Reverse(k)) = open.left.pop() {
            let entry = open.take(k);
            if entry.abs() > THRESHOLD {
                self.lower.entries.push((k, entry as f32));
                for &(j, value) in self.upper.row(k as usize) {
                    open.add(i, j, -entry * f64::from(value));
                }
            }
        }
        let pivot = open.take(i as u32);
        let inverse = pivot.abs().max(THRESHOLD).copysign(pivot).recip();
        while let Some(j) = open.right.pop() {
            let entry = open.take(j);
            if entry.abs() > THRESHOLD {
                self.upper.entries.push((j, (inverse * entry) as f32));
            }
        }
        self.lower.end_row();
        self.upper.end_row();
        self.inverse_pivots.push(inverse);
    }

    fn is_singular(&self) -> bool {
        self.scales.iter().chain(&self.inverse_pivots).any(|factor| !factor.is_normal())
    }

    fn solve(&self, x: &mut [f64]) {
        for (i, inverse) in self.inverse_pivots.iter().enumerate() {
            x[i] = inverse * (self.scales[i] * x[i] - self.lower.dot(i, x));
        }
        for i in (0..self.inverse_pivots.len()).rev() {
            x[i] -= self.upper.dot(i, x);
        }
    }
}

#[derive(Debug, Default)]
struct Rows {
    starts: Vec<usize>,
    entries: Vec<(u32, f32)>,
}

impl Rows {
    fn clear(&mut self) {
        self.starts = vec![0];
        self.entries.clear();
    }

    #[inline]
    fn row(&self, i: usize) -> &[(u32, f32)] {
        &self.entries[self.starts[i]..self.starts[i + 1]]
    }

    #[inline]
    fn dot(&self, i: usize, x: &[f64]) -> f64 {
        self.row(i).iter().map(|&(j, entry)| f64::from(entry) * x[j as usize]).sum()
    }

    /// Makes a row of the largest entries that have been pushed since the last.
    fn end_row(&mut self) {
        let start = self.starts[self.starts.len() - 1];
        let row = &mut self.entries[start..];
        if row.len() > FILL {
            row.select_nth_unstable_by(FILL, |a, b| b.1.abs().total_cmp(&a.1.abs()));
            self.entries.truncate(start + FILL);
        }
        self.starts.push(self.entries.len());
    }
}

/// The row that is being eliminated, as a dense vector with lists of its entries.
struct OpenRow {
    values: Vec<f64>,
    is_listed: Vec<bool>,
    /// The columns before the diagonal, which are taken in order, and those after it.
    left: BinaryHeap<Reverse<u32>>,
    right: Vec<u32>,
}

impl OpenRow {
    fn new(size: usize) -> Self {
        let (left, right) = (BinaryHeap::new(), Vec::new());
        Self { values: vec![0.0; size], is_listed: vec![false; size], left, right }
    }

    #[inline]
    fn add(&mut self, i: usize, j: u32, value: f64) {
        self.values[j as usize] += value;
        if !self.is_listed[j as usize] {
            self.is_listed[j as usize] = true;
            match (j as usize).cmp(&i) {
                std::cmp::Ordering::Less => self.left.push(Reverse(j)),
                std::cmp::Ordering::Greater => self.right.push(j),
                std::cmp::Ordering::Equal => {}
            }
        }
    }

    fn take(&mut self, j: u32) -> f64 {
        self.is_listed[j as usize] = false;
        std::mem::take(&mut self.values[j as usize])
    }
}
