//! Who assembles what, and where it goes. This depends on the mesh alone, and is built once.
//!
//! Each task owns a range of rows and visits every cell that touches them. Cells on a seam are
//! computed twice, but nothing is shared, and each row sums its cells in one order.

use std::collections::BTreeMap;
use std::ops::Range;

use quell_mesh::Mesh;
use quell_mesh::parallel::map_chunks;
use rayon::prelude::*;

/// A slot that is too far into its row to be stored, and must be searched for.
pub(super) const FAR: u8 = u8::MAX;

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
    /// For each entry of each element matrix, its place within its row, or [`FAR`].
    pub(super) slots: Vec<u8>,
}

impl Plan {
    pub(crate) fn new(mesh: &Mesh) -> Self {
        // A task's rows should fit the cache, yet be many beside its seams, which weigh more in 3D.
        if mesh.dimension() == 2 {
            Self::for_cells::<3>(mesh, 13)
        } else {
            Self::for_cells::<4>(mesh, 15)
        }
    }

    /// Tasks have `1 << bits` rows, or fewer on a small mesh.
    fn for_cells<const N: usize>(mesh: &Mesh, bits: u32) -> Self {
        let (cells, zones, count) =
            (mesh.cells().as_chunks::<N>().0, mesh.regions().zones(), mesh.vertex_count());
        let bits = bits.min((count / 4).max(2048).ilog2());
        let dealt = map_chunks(cells.len(), |chunk| {
            let mut lists = BTreeMap::<(u32, u32), Vec<u32>>::new();
            let mut next = chunk.start;
            while next < chunk.end {
                // Most cells lie wholly in one task, as the cell before does.
                let (tasks, zone) = (cells[next].map(|vertex| vertex >> bits), zones[next]);
                let is_alike = |&cell: &usize| {
                    zones[cell] == zone && cells[cell].map(|vertex| vertex >> bits) == tasks
                };
                let run =
                    next as u32..(next + (next..chunk.end).take_while(is_alike).count()) as u32;
                for corner in (0..N).filter(|&corner| !tasks[..corner].contains(&tasks[corner])) {
                    lists.entry((tasks[corner], zone)).or_default().extend(run.clone());
                }
                next = run.end as usize;
            }
            lists
        });
        let mut pieces = vec![BTreeMap::<u32, Vec<&[u32]>>::new(); count.div_ceil(1 << bits)];
        for (&(task, zone), list) in dealt.iter().flatten() {
            pieces[task as usize].entry(zone).or_default().push(list);
        }

        let pattern = mesh.vertex_vertex();
        let zone = |(zone, pieces): (u32, Vec<&[u32]>)| {
            let list = pieces.concat();
            let mut slots = vec![[[0; N]; N]; list.len()];
            for (slots, cell) in slots.iter_mut().zip(list.iter().map(|&cell| cells[cell as usize]))
            {
                for (slots, vertex) in slots.iter_mut().zip(cell) {
                    *slots = places(pattern.row(vertex as usize), cell);
                }
            }
            Zone {
                zone: zone as usize,
                cells: list,
                slots: slots.into_flattened().into_flattened(),
            }
        };
        let task = |(task, zones): (usize, BTreeMap<_, _>)| Task {
            rows: task << bits..count.min((task + 1) << bits),
            zones: zones.into_iter().map(zone).collect(),
        };
        Self { tasks: pieces.into_par_iter().enumerate().map(task).collect() }
    }
}

/// Where each of `columns` stands in an ascending row: one vector comparison for each entry of the row.
#[inline(always)]
fn places<const N: usize>(row: &[u32], columns: [u32; N]) -> [u8; N] {
    let columns: [i32; 4] = std::array::from_fn(|i| columns[i % N] as i32);
    let mut smaller = [0i32; 4];
    for &entry in &row[..row.len().min(FAR as usize)] {
        for i in 0..4 {
            smaller[i] += i32::from((entry as i32) < columns[i]);
        }
    }
    std::array::from_fn(|i| smaller[i] as u8)
}
