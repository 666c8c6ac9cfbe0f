//! Sparse direct solves through faer: Cholesky where it applies, LU otherwise.

use faer::linalg::solvers::SolveCore;
use faer::sparse::linalg::solvers::{Llt, Lu, SymbolicLlt, SymbolicLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Side};
use quell_fem::mesh::parallel::row;

use crate::galerkin::{Triplet, from_triplets};
use crate::kernels::{entry, is_symmetric};
use crate::{Error, Halo, Matrix, Preconditioner};

/// The exact inverse of a matrix. The symbolic factorization is made once.
///
/// On several ranks, each gathers and factors the whole matrix, which suits only a coarse level.
#[derive(Debug)]
pub struct Direct {
    halo: Halo,
    /// Where each rank's rows start in the whole matrix.
    offsets: Vec<usize>,
    cholesky: Option<SymbolicLlt<u32>>,
    lu: Option<SymbolicLu<u32>>,
    factors: Option<Factors>,
    is_indefinite: bool,
    /// The matrix is factored as `S A S`, with a unit diagonal, so that pivots compare across units.
    scales: Vec<f64>,
}

#[derive(Debug)]
enum Factors {
    Cholesky(Box<Llt<u32, f64>>),
    /// Of the transpose, since faer takes compressed rows for compressed columns.
    Lu(Box<Lu<u32, f64>>),
}

impl Direct {
    /// A solver for matrices on vectors of this layout.
    pub fn new(halo: &Halo) -> Self {
        let sizes = halo.ranks().all_gather(&[halo.owned()]).concat();
        let offsets = sizes
            .iter()
            .scan(0, |start, size| Some(std::mem::replace(start, *start + size)))
            .collect();
        Self {
            halo: halo.clone(),
            offsets,
            cholesky: None,
            lu: None,
            factors: None,
            is_indefinite: false,
            scales: Vec::new(),
        }
    }

    fn whole_index(&self, entry: usize) -> usize {
        let id = self.halo.id(entry);
        self.offsets[(id >> 32) as usize] + id as u32 as usize
    }

    fn gather(&self, matrix: &Matrix) -> Matrix {
        let triplets_of = |i: usize| {
            let (columns, values) = row(matrix, i);
            columns.iter().zip(values).map(move |(&j, value)| {
                [self.whole_index(i) as u64, self.whole_index(j as usize) as u64, value.to_bits()]
            })
        };
        let own: Vec<Triplet> = (0..self.halo.owned()).flat_map(triplets_of).collect();
        let size = self.halo.global_size();
        from_triplets((size, size), self.halo.ranks().all_gather(&own).concat())
    }

    fn factor(&mut self, matrix: &Matrix) -> Result<(), Error> {
        let size = matrix.rows();
        (self.factors, self.is_indefinite) = (None, false);
        if matrix.data().iter().any(|value| !value.is_finite()) {
            return Err(Error::NotFinite);
        }
        let scale = |i: usize| {
            Some(entry(matrix, i, i).abs())
                .filter(|size| size.is_normal())
                .map_or(1.0, |size| size.sqrt().recip())
        };
        self.scales = (0..size).map(scale).collect();
        if size == 0 {
            return Ok(());
        }
        let mut values = Vec::with_capacity(matrix.nnz());
        for (i, scale) in self.scales.iter().enumerate() {
            let (columns, entries) = row(matrix, i);
            if entries.iter().all(|&entry| entry == 0.0) {
                return Err(Error::Singular);
            }
            values.extend(
                columns
                    .iter()
                    .zip(entries)
                    .map(|(&j, entry)| scale * entry * self.scales[j as usize]),
            );
        }
        let pattern = SymbolicSparseColMatRef::new_checked(
            size,
            size,
            matrix.indptr().into_raw_storage(),
            None,
            matrix.indices(),
        );
        let scaled = SparseColMatRef::new(pattern, &values);

        if is_symmetric(matrix, &Halo::serial(size), 1) {
            let symbolic =
                self.cholesky.take().map_or_else(|| SymbolicLlt::try_new(pattern, Side::Lower), Ok);
            let symbolic = self.cholesky.insert(symbolic.map_err(|_| Error::Memory)?).clone();
            self.factors = Llt::try_new_with_symbolic(symbolic, scaled, Side::Lower)
                .ok()
                .map(|llt| Factors::Cholesky(llt.into()));
            self.is_indefinite = self.factors.is_none();
        }
        if self.factors.is_none() {
            let symbolic = self.lu.take().map_or_else(|| SymbolicLu::try_new(pattern), Ok);
            let symbolic = self.lu.insert(symbolic.map_err(|_| Error::Memory)?).clone();
            self.factors = Some(Factors::Lu(
                Lu::try_new_with_symbolic(symbolic, scaled).map_err(|_| Error::Singular)?.into(),
            ));
        }

        // A factorization can succeed on a singular matrix. A trial solve then blows up.
        let mut trial: Vec<f64> = (0..size).map(|i| 1.0 + (i % 7) as f64 / 7.0).collect();
        self.solve_scaled(&mut trial);
        if trial.iter().all(|x| x.abs() < 1e15) { Ok(()) } else { Err(Error::Singular) }
    }

    fn solve_scaled(&self, x: &mut [f64]) {
        let x = MatMut::from_column_major_slice_mut(x, self.scales.len(), 1);
        match &self.factors {
            Some(Factors::Cholesky(factors)) => factors.solve_in_place_with_conj(Conj::No, x),
            Some(Factors::Lu(factors)) => factors.solve_transpose_in_place_with_conj(Conj::No, x),
            None => {}
        }
    }

    /// Overwrites `b` with `A⁻¹ b`, for the matrix of the last update. `b` is whole, not one rank's share.
    pub fn solve_in_place(&self, b: &mut [f64]) {
        b.iter_mut().zip(&self.scales).for_each(|(x, scale)| *x *= scale);
        self.solve_scaled(b);
        b.iter_mut().zip(&self.scales).for_each(|(x, scale)| *x *= scale);
    }
}

impl Preconditioner for Direct {
    fn update(&mut self, matrix: &Matrix) -> Result<(), Error> {
        Error::check_shape(matrix, &self.halo)?;
        if self.halo.is_distributed() {
            self.factor(&self.gather(matrix))
        } else {
            self.factor(matrix)
        }
    }

    fn found_indefinite(&self) -> bool {
        self.is_indefinite
    }

    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        if self.halo.is_distributed() {
            let mut whole = self.halo.ranks().all_gather(&r[..self.halo.owned()]).concat();
            self.solve_in_place(&mut whole);
            z.iter_mut().enumerate().for_each(|(entry, z)| *z = whole[self.whole_index(entry)]);
        } else {
            z.copy_from_slice(r);
            self.solve_in_place(z);
        }
    }
}
