//! The matrix `R A Rᵀ` of a set of unknowns, ghosts among them.

use quell_fem::mesh::parallel::row;

use crate::galerkin::{Numbering, from_triplets};
use crate::{Halo, Matrix};

/// A matrix with the rows of its ghosts, as their owners have them.
pub(crate) struct Rows<'a> {
    matrix: &'a Matrix,
    owned: usize,
    ghosts: Matrix,
}

impl<'a> Rows<'a> {
    /// All ranks call this.
    pub(crate) fn new(matrix: &'a Matrix, halo: &Halo) -> Self {
        let lists = halo.fetch_lists(|i, list| {
            let (columns, values) = row(matrix, i);
            let entries = columns.iter().zip(values);
            list.extend(entries.flat_map(|(&j, value)| [halo.id(j as usize), value.to_bits()]));
        });
        let (mut numbering, mut triplets) = (Numbering::new(halo), Vec::new());
        for (list, ghost) in lists.iter().zip(0..) {
            let entries = list.as_chunks::<2>().0.iter();
            triplets.extend(entries.map(|&[id, value]| [ghost, numbering.local(id).into(), value]));
        }
        let ghosts = from_triplets((lists.len(), numbering.size()), triplets);
        Self { matrix, owned: halo.owned(), ghosts }
    }

    /// The rows and columns of these unknowns, which ascend.
    pub(crate) fn submatrix(&self, unknowns: &[u32]) -> Matrix {
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for &i in unknowns {
            let (others, entries) = match (i as usize).checked_sub(self.owned) {
                None => row(self.matrix, i as usize),
                Some(ghost) => row(&self.ghosts, ghost),
            };
            for (other, &entry) in others.iter().zip(entries) {
                if let Ok(place) = unknowns.binary_search(other) {
                    columns.push(place as u32);
                    values.push(entry);
                }
            }
            starts.push(columns.len() as u32);
        }
        Matrix::new((unknowns.len(), unknowns.len()), starts, columns, values)
    }
}
