//! The coarse matrix `Pᵀ A P`.

use std::collections::HashMap;

use quell_fem::mesh::parallel::{build_rows, row};

use crate::{Halo, Matrix, Prolongation};

/// A row, a column and the bits of a value, as sent between ranks.
pub(crate) type Triplet = [u64; 3];

impl Prolongation {
    /// The Galerkin product `Pᵀ A P`, with a row for each owned coarse entry. A coarse unknown that
    /// nothing interpolates from gets the identity's row.
    ///
    /// On several ranks the product can reach coarse entries that `P` does not; the first call adds
    /// them to the ghosts of [`coarse`](Self::coarse).
    pub fn galerkin(&mut self, a: &Matrix) -> Matrix {
        let mut product = self.share_of_product(a);
        if self.fine.is_distributed() {
            product = self.sum_shares(&product);
        }
        let mut is_used: Vec<f64> = (0..self.coarse.size())
            .map(|i| f64::from(i < self.transpose.rows() && !row(&self.transpose, i).0.is_empty()))
            .collect();
        self.coarse.sum_shares(&self.fine, &mut is_used);
        for unused in (0..product.rows()).filter(|&i| is_used[i] == 0.0) {
            product.set(unused, unused, 1.0);
        }
        product
    }

    /// The product over this rank's rows of `A`, one row at a time: first `Pᵀ A`, then that times `P`.
    pub(crate) fn share_of_product(&self, a: &Matrix) -> Matrix {
        let (p, size) = (&self.matrix, self.transpose.rows());
        build_rows(
            (size, size),
            || (Accumulator::new(a.cols()), Accumulator::new(size)),
            |(fine, coarse), i, out| {
                let (rows, weights) = row(&self.transpose, i);
                rows.iter()
                    .zip(weights)
                    .for_each(|(&k, &weight)| fine.add(weight, row(a, k as usize)));
                coarse.add_one(i as u32, 0.0);
                let (columns, sums) = fine.finish();
                for &k in columns {
                    coarse.add(sums[k as usize].take(), row(p, k as usize));
                }
                let (columns, sums) = coarse.finish();
                out.push_unordered(columns, |j| sums[j as usize].take());
            },
        )
    }

    /// Sends each row of the ranks' shares to its owner, or to all if the coarse level is whole on each.
    fn sum_shares(&mut self, share: &Matrix) -> Matrix {
        let (ranks, coarse) = (self.fine.ranks(), &self.coarse);
        let triplets_of = |i: usize| {
            let (columns, values) = row(share, i);
            columns
                .iter()
                .zip(values)
                .map(move |(&j, value)| [coarse.id(i), coarse.id(j as usize), value.to_bits()])
        };
        if !coarse.is_distributed() {
            let own: Vec<Triplet> = (0..share.rows()).flat_map(triplets_of).collect();
            return from_triplets(share.shape(), ranks.all_gather(&own).concat());
        }

        let mut outgoing = vec![Vec::new(); ranks.size()];
        for ghost in (coarse.owned()..share.rows())
            .filter(|&ghost| !row(&self.transpose, ghost).0.is_empty())
        {
            outgoing[(coarse.id(ghost) >> 32) as usize].extend(triplets_of(ghost));
        }
        let mut numbering = Numbering::new(coarse);
        let received = ranks.all_to_all(&outgoing).into_iter().flatten();
        let received: Vec<Triplet> = received
            .map(|[i, j, value]| [i & 0xFFFF_FFFF, numbering.local(j).into(), value])
            .collect();
        if ranks.any(numbering.size() > coarse.size()) {
            self.coarse = numbering.into_halo(&self.fine);
        }

        let shape = (self.coarse.owned(), self.coarse.size());
        let received = from_triplets(shape, received);
        build_rows(
            shape,
            || Accumulator::new(shape.1),
            |sum, i, out| {
                sum.add(1.0, row(share, i));
                sum.add(1.0, row(&received, i));
                let (columns, sums) = sum.finish();
                out.push_unordered(columns, |j| sums[j as usize].take());
            },
        )
    }
}

/// A matrix from entries in any order; repeats are added.
pub(crate) fn from_triplets(shape: (usize, usize), mut triplets: Vec<Triplet>) -> Matrix {
    triplets.sort_by_key(|&[i, j, _]| (i, j));
    let (mut starts, mut columns, mut values) = (vec![0; shape.0 + 1], Vec::new(), Vec::new());
    for same in triplets.chunk_by(|a, b| a[..2] == b[..2]) {
        starts[same[0][0] as usize + 1] += 1;
        columns.push(same[0][1] as u32);
        values.push(same.iter().map(|&[_, _, value]| f64::from_bits(value)).sum());
    }
    (0..shape.0).for_each(|i| starts[i + 1] += starts[i]);
    Matrix::new(shape, starts, columns, values)
}

/// Local indices for the ids of a distributed vector; an id not seen before becomes a new ghost.
pub(crate) struct Numbering {
    rank: u64,
    owned: usize,
    ghosts: Vec<u64>,
    index: HashMap<u64, u32>,
}

impl Numbering {
    pub(crate) fn new(halo: &Halo) -> Self {
        let ghosts: Vec<u64> = (halo.owned()..halo.size()).map(|ghost| halo.id(ghost)).collect();
        let index = ghosts.iter().copied().zip(halo.owned() as u32..).collect();
        Self { rank: halo.ranks().rank() as u64, owned: halo.owned(), ghosts, index }
    }

    pub(crate) fn size(&self) -> usize {
        self.owned + self.ghosts.len()
    }

    pub(crate) fn local(&mut self, id: u64) -> u32 {
        if id >> 32 == self.rank {
            return id as u32;
        }
        *self.index.entry(id).or_insert_with(|| {
            self.ghosts.push(id);
            (self.owned + self.ghosts.len() - 1) as u32
        })
    }

    /// The layout with all ghosts seen, on the ranks of `peer`.
    pub(crate) fn into_halo(self, peer: &Halo) -> Halo {
        Halo::new(peer.ranks(), self.owned, self.ghosts)
    }
}

/// Sums sparse rows in a dense array (Gustavson 1978).
pub(crate) struct Accumulator {
    sums: Vec<Sum>,
    columns: Vec<u32>,
    count: usize,
}

/// A sum that is negative zero exactly until something is added, which saves an array of marks.
#[derive(Clone, Copy)]
pub(crate) struct Sum(f64);

impl Sum {
    const EMPTY: Self = Self(-0.0);

    #[inline]
    pub(crate) fn take(&mut self) -> f64 {
        std::mem::replace(self, Self::EMPTY).0
    }
}

impl Accumulator {
    pub(crate) fn new(columns: usize) -> Self {
        Self { sums: vec![Sum::EMPTY; columns], columns: Vec::new(), count: 0 }
    }

    #[inline]
    pub(crate) fn add(&mut self, factor: f64, (columns, values): (&[u32], &[f64])) {
        if self.columns.len() < self.count + columns.len() {
            self.columns.resize(2 * (self.count + columns.len()), 0);
        }
        let mut count = self.count;
        for (&column, value) in columns.iter().zip(values) {
            let Sum(sum) = &mut self.sums[column as usize];
            self.columns[count] = column;
            count += usize::from(sum.to_bits() == Sum::EMPTY.0.to_bits());
            // Adding zero makes a negative zero positive.
            *sum += factor * value + 0.0;
        }
        self.count = count;
    }

    #[inline]
    pub(crate) fn add_one(&mut self, column: u32, value: f64) {
        self.add(1.0, (&[column], &[value]));
    }

    /// Multiplies the sums so far by a positive factor.
    #[inline]
    pub(crate) fn scale(&mut self, factor: f64) {
        self.columns[..self.count]
            .iter()
            .for_each(|&column| self.sums[column as usize].0 *= factor);
    }

    /// The columns that were added to, and all sums. The caller takes the sum of each such column.
    #[inline]
    pub(crate) fn finish(&mut self) -> (&[u32], &mut [Sum]) {
        (&self.columns[..std::mem::take(&mut self.count)], &mut self.sums)
    }
}
