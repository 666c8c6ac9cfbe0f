//! Who assembles what, and where it goes. This depends on the mesh alone, and is built once.
//!
//! Each task owns a range of rows and visits every cell that touches them. Cells on a seam are
//! computed twice, but nothing is shared, and each row sums its cells in the same order whatever
//! the number of tasks.

use std::ops::Range;

use quell_mesh::Mesh;
use quell_mesh::parallel::{CHUNK, map_chunks};
use rayon::prelude::*;

use crate::Error;

#[derive(Debug)]
pub(crate) struct Plan {
    pub(super) tasks: Vec<Task>,
}

#[derive(Debug)]
pub(super) struct Task {
    pub(super) rows: Range<usize>,
    pub(super) zones: Vec<Zone>,
}

/// A task's cells of one zone.
#[derive(Debug)]
pub(super) struct Zone {
    pub(super) zone: usize,
    pub(super) cells: Vec<u32>,
    /// For each entry of each element matrix, its place within its row.
    pub(super) slots: Vec<u16>,
}

impl Plan {
    pub(crate) fn new(mesh: &Mesh) -> Result<Self, Error> {
        let starts = mesh.vertex_vertex().matrix().indptr().into_raw_storage();
        if let Some(vertex) = starts.windows(2).position(|row| row[1] - row[0] > 1 << 16) {
            return Err(Error::Valence(mesh.point(vertex).to_vec()));
        }
        Ok(if mesh.dimension() == 2 {
            Self::for_cells::<3>(mesh)
        } else {
            Self::for_cells::<4>(mesh)
        })
    }

    fn for_cells<const N: usize>(mesh: &Mesh) -> Self {
        let (cells, count) = (mesh.cells().as_chunks::<N>().0, mesh.vertex_count());
        let reach = map_chunks(cells.len(), |chunk| {
            let vertices = cells[chunk.clone()].as_flattened().iter();
            (
                chunk,
                vertices.fold((u32::MAX, 0), |(low, high), &vertex| {
                    (low.min(vertex), high.max(vertex))
                }),
            )
        });
        let share = count.div_ceil(2 * rayon::current_num_threads()).max(CHUNK / 4);
        let task = |task: usize| {
            let rows = task * share..count.min((task + 1) * share);
            let mut by_zone = vec![Vec::new(); mesh.regions().zone_count()];
            for (chunk, _) in reach.iter().filter(|(_, (low, high))| {
                (*low as usize) < rows.end && *high as usize >= rows.start
            }) {
                let touching = chunk
                    .clone()
                    .filter(|&cell| cells[cell].iter().any(|&v| rows.contains(&(v as usize))));
                touching.for_each(|cell| {
                    by_zone[mesh.regions().zones()[cell] as usize].push(cell as u32)
                });
            }
            let zones = by_zone.into_iter().enumerate().filter(|(_, cells)| !cells.is_empty());
            Task {
                rows,
                zones: zones
                    .map(|(zone, cells)| Zone { zone, slots: slots::<N>(mesh, &cells), cells })
                    .collect(),
            }
        };
        Self { tasks: (0..count.div_ceil(share)).into_par_iter().map(task).collect() }
    }
}

fn slots<const N: usize>(mesh: &Mesh, cells: &[u32]) -> Vec<u16> {
    /// Most rows fit one vector register, in which one comparison finds a column.
    const SHORT: usize = 16;
    let (pattern, corners) = (mesh.vertex_vertex().matrix(), mesh.cells().as_chunks::<N>().0);
    let (starts, columns) = (pattern.indptr().into_raw_storage(), pattern.indices());
    let mut slots = Vec::with_capacity(N * N * cells.len());
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            for cell in cells.iter().map(|&cell| corners[cell as usize]) {
                let mut places = [[0; N]; N];
                for (places, vertex) in places.iter_mut().zip(cell) {
                    let (start, end) =
                        (starts[vertex as usize] as usize, starts[vertex as usize + 1] as usize);
                    let short =
                        columns[start..].first_chunk::<SHORT>().filter(|_| end - start <= SHORT);
                    for (place, column) in places.iter_mut().zip(cell) {
                        *place = match short {
                            Some(row) => {
                                let mut matches = 0u16;
                                for i in 0..SHORT {
                                    matches |= u16::from(row[i] == column) << i;
                                }
                                matches.trailing_zeros() as u16
                            }
                            None => {
                                columns[start..end].partition_point(|&other| other < column) as u16
                            }
                        };
                    }
                }
                slots.extend_from_slice(places.as_flattened());
            }
        },
    );
    slots
}
