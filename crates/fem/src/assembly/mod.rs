//! Threaded assembly of the residual and the Jacobian, in one pass over the cells.

mod block;
mod inflow;
mod pack;
mod plan;
mod slots;

use pulp::{Simd, WithSimd};
use quell_mesh::{Matrix, Mesh};
use rayon::prelude::*;

use self::block::Block;
use self::inflow::add_inflow;
use self::pack::LANES;
pub(crate) use self::plan::Plan;
use self::plan::Task;
use self::slots::Slots;
use crate::Coefficient;
use crate::conditions::Law;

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
    /// Each with its facets, ascending.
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
            let is_negative = pulp::Arch::new().dispatch(Cells {
                form: self,
                task,
                u,
                derivative,
                rows: &mut rows,
            });
            for (inflow, facets) in self.inflows {
                let facets: Vec<u32> = task
                    .facets
                    .iter()
                    .copied()
                    .filter(|facet| facets.binary_search(facet).is_ok())
                    .collect();
                let add =
                    if self.mesh.dimension() == 2 { add_inflow::<2> } else { add_inflow::<3> };
                add(self.mesh, inflow, &facets, u, derivative, &mut rows);
            }
            is_negative
        });
        negatives.reduce(|| false, |a, b| a || b)
    }
}

/// The cells of one task, to be added to its rows with the processor's widest instructions.
struct Cells<'a, 'b> {
    form: &'a Form<'a>,
    task: &'a Task,
    u: &'a [f64],
    derivative: Derivative,
    rows: &'a mut Rows<'b>,
}

impl WithSimd for Cells<'_, '_> {
    /// Whether any diffusion was negative.
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        if self.form.mesh.dimension() == 2 {
            self.add::<S, 2, 3>(simd)
        } else {
            self.add::<S, 3, 4>(simd)
        }
    }
}

impl Cells<'_, '_> {
    #[inline(always)]
    fn add<S: Simd, const D: usize, const N: usize>(self, simd: S) -> bool {
        let Self { form: Form { mesh, laws, .. }, task, u, derivative, rows } = self;
        let (points, corners) = (mesh.points().as_chunks::<D>().0, mesh.cells().as_chunks::<N>().0);
        let pattern = mesh.vertex_vertex().matrix();
        let starts = &pattern.indptr().into_raw_storage()[task.rows.clone()];
        let (first_row, first_entry) = (rows.first, starts[0]);
        let (residual, entries) = (&mut rows.residual[..starts.len()], &mut *rows.entries);
        let columns = &pattern.indices()[first_entry as usize..];
        // Cells reach their vertices in an order that no prefetcher follows, so these are streamed in first.
        stream(&u[task.rows.clone()]);
        stream(points[task.rows.clone()].as_flattened());
        stream(&columns[..entries.len()]);

        let (slots, mut block, mut cells) =
            (Slots::new(columns), Block::<D, N>::new(), [[0; N]; LANES]);
        for zone in task
            .zones
            .iter()
            .filter(|zone| laws[zone.zone].terms().any(|(_, term)| !term.is_zero()))
        {
            for indices in zone.cells.chunks(LANES) {
                let cells = &mut cells[..indices.len()];
                cells
                    .iter_mut()
                    .zip(indices)
                    .for_each(|(cell, &index)| *cell = corners[index as usize]);
                block.integrate(simd, cells, points, u, &laws[zone.zone], derivative);
                for (lane, cell) in cells.iter().enumerate() {
                    for a in 0..N {
                        let row = (cell[a] as usize).wrapping_sub(first_row);
                        let Some(sum) = residual.get_mut(row) else { continue };
                        *sum += block.vector[a][lane];
                        if derivative != Derivative::None {
                            let start = (starts[row] - first_entry) as usize;
                            let slots = slots.find(start, cell);
                            for b in 0..N {
                                entries[start + slots[b]] += block.matrix[a][b][lane];
                            }
                        }
                    }
                }
            }
        }
        block.saw_negative_diffusion()
    }
}

/// Reads one value from each cache line.
fn stream<T: Copy>(values: &[T]) {
    values.iter().step_by(64 / size_of::<T>()).for_each(|&value| _ = std::hint::black_box(value));
}
