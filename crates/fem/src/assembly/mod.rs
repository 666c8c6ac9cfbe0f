//! Threaded assembly of the residual and the Jacobian, in one pass over the cells.

mod block;
mod inflow;
mod pack;
mod plan;

use quell_mesh::{Matrix, Mesh};
use rayon::prelude::*;

use self::block::Block;
use self::inflow::add_inflow;
use self::pack::LANES;
pub(crate) use self::plan::Plan;
use self::plan::{FAR, Task};
use crate::Coefficient;
use crate::conditions::Law;
use crate::simd::vectorized;

/// Which matrix is assembled with the residual.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Derivative {
    None,
    Exact,
    /// Picard's: the diffusion as it stands, and those derivatives of sinks that damp.
    Frozen,
}

/// What is assembled.
pub(crate) struct Form<'a> {
    pub(crate) mesh: &'a Mesh,
    pub(crate) plan: &'a Plan,
    pub(crate) laws: &'a [Law],
    pub(crate) inflows: &'a [(&'a Coefficient, &'a [u32])],
    /// What the residual starts from, if not from zero.
    pub(crate) load: Option<&'a [f64]>,
}

/// The rows of the residual and the matrix that one task fills.
struct Rows<'a> {
    first: usize,
    residual: &'a mut [f64],
    /// Empty if no matrix is wanted.
    entries: &'a mut [f64],
}

impl Form<'_> {
    /// Assembles every row, without regard to fixed values. Returns whether any diffusion was negative.
    pub(crate) fn assemble(
        &self,
        u: &[f64],
        mut residual: &mut [f64],
        matrix: Option<(&mut Matrix, Derivative)>,
    ) -> bool {
        let starts = self.mesh.vertex_vertex().matrix().indptr().into_raw_storage();
        let (mut entries, derivative) =
            matrix.map_or((&mut [][..], Derivative::None), |(m, kind)| (m.data_mut(), kind));
        let sizes = (u.len(), residual.len());
        assert_eq!(
            sizes,
            (starts.len() - 1, starts.len() - 1),
            "vectors have one entry for each vertex"
        );
        assert!(
            derivative == Derivative::None || entries.len() == starts[u.len()] as usize,
            "the matrix has the mesh's pattern"
        );

        let mut split = |task: &Task| Rows {
            first: task.rows.start,
            residual: residual.split_off_mut(..task.rows.len()).unwrap_or_default(),
            entries: entries
                .split_off_mut(..(starts[task.rows.end] - starts[task.rows.start]) as usize)
                .unwrap_or_default(),
        };
        let work: Vec<_> = self.plan.tasks.iter().map(|task| (task, split(task))).collect();
        let negatives = work.into_par_iter().map(|(task, mut rows)| {
            match self.load {
                Some(load) => rows.residual.copy_from_slice(&load[task.rows.clone()]),
                None => rows.residual.fill(0.0),
            }
            rows.entries.fill(0.0);
            let is_negative = vectorized!(match self.mesh.dimension() {
                2 => self.add_cells::<2, 3>(task, u, derivative, &mut rows),
                _ => self.add_cells::<3, 4>(task, u, derivative, &mut rows),
            });
            for (inflow, facets) in self.inflows {
                add_inflow(self.mesh, inflow, facets, u, derivative, &mut rows);
            }
            is_negative
        });
        negatives.reduce(|| false, |a, b| a || b)
    }

    #[cold]
    fn search(&self, row: u32, column: u32) -> usize {
        self.mesh.vertex_vertex().row(row as usize).partition_point(|&other| other < column)
    }

    #[inline(always)]
    fn add_cells<const D: usize, const N: usize>(
        &self,
        task: &Task,
        u: &[f64],
        derivative: Derivative,
        rows: &mut Rows<'_>,
    ) -> bool {
        let (points, corners) =
            (self.mesh.points().as_chunks::<D>().0, self.mesh.cells().as_chunks::<N>().0);
        let starts =
            &self.mesh.vertex_vertex().matrix().indptr().into_raw_storage()[task.rows.clone()];
        let (first_row, first_entry) = (rows.first, starts[0]);
        let (residual, entries) = (&mut rows.residual[..starts.len()], &mut *rows.entries);
        // Cells reach their vertices in an order that no prefetcher follows, so these are streamed in first.
        for values in [&u[task.rows.clone()], points[task.rows.clone()].as_flattened()] {
            std::hint::black_box(
                values.iter().step_by(8).fold(0, |all, value| all | value.to_bits()),
            );
        }
        let (mut block, mut cells) = (Block::<D, N>::new(), [[0; N]; LANES]);
        for zone in task
            .zones
            .iter()
            .filter(|zone| self.laws[zone.zone].terms().any(|(_, term)| !term.is_zero()))
        {
            let slots = zone.slots.as_chunks::<N>().0.as_chunks::<N>().0;
            for (indices, slots) in zone.cells.chunks(LANES).zip(slots.chunks(LANES)) {
                for (cell, &index) in cells.iter_mut().zip(indices) {
                    *cell = corners[index as usize];
                }
                block.integrate(
                    &cells[..indices.len()],
                    points,
                    u,
                    &self.laws[zone.zone],
                    derivative,
                );
                for (lane, (cell, slots)) in cells.iter().zip(slots).enumerate() {
                    for a in 0..N {
                        let row = (cell[a] as usize).wrapping_sub(first_row);
                        let Some(sum) = residual.get_mut(row) else { continue };
                        *sum += block.vector[a][lane];
                        if derivative != Derivative::None {
                            let start = (starts[row] - first_entry) as usize;
                            for b in 0..N {
                                let slot = if slots[a][b] == FAR {
                                    self.search(cell[a], cell[b])
                                } else {
                                    slots[a][b] as usize
                                };
                                entries[start + slot] += block.matrix[a][b][lane];
                            }
                        }
                    }
                }
            }
        }
        block.saw_negative_diffusion()
    }
}
