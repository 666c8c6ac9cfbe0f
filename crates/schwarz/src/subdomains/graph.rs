//! Subdomains of a matrix's graph, for problems that come from no mesh.

use quell_fem::mesh::parallel::row;
use quell_fem::mesh::{Partition, Relation};

use super::{Subdomains, affordable, no_cells, share};
use crate::{Error, Halo, Matrix};

impl Subdomains {
    /// Divides the unknowns of a matrix into `count` parts over all ranks, and grows each by `overlap`
    /// layers of neighbours. Only the pattern matters, and it need not be symmetric.
    ///
    /// The count and the overlap are chosen and limited as in [`new`](Self::new).
    pub fn of_matrix(
        matrix: &Matrix,
        halo: &Halo,
        count: Option<usize>,
        overlap: usize,
    ) -> Result<Self, Error> {
        Error::agree(halo, Error::check_shape(matrix, halo))?;
        let owned = halo.owned();
        let columns = |i: usize| if i < matrix.rows() { row(matrix, i).0 } else { &[] };
        let graph = Relation::from_fn(owned, owned, |i, row| {
            row.extend(columns(i).iter().filter(|&&j| (j as usize) < owned));
        });
        let partition = Partition::of_graph(&graph, share(halo, count));
        let parts = partition.count();
        let unknowns = Relation::from_fn(parts, halo.size(), |part, set| {
            set.extend(partition.cells(part));
            let mut layer = set.clone();
            for _ in 0..affordable(overlap, owned, parts, 2) {
                let reached = layer.iter().flat_map(|&i| columns(i as usize)).copied();
                layer = reached.filter(|j| set.binary_search(j).is_err()).collect();
                layer.sort_unstable();
                layer.dedup();
                set.extend(&layer);
                set.sort();
            }
        });
        Ok(Self::assemble(halo, no_cells(parts), unknowns, partition.part_of().to_vec()))
    }
}
