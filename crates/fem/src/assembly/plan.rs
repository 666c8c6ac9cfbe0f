//! Who assembles what. This depends on the mesh alone, and is built once.
//!
//! Each task owns a range of rows and visits every cell that touches them. Cells on a seam are
//! computed twice, but nothing is shared, and each row sums its cells in one order.

use std::collections::BTreeMap;
use std::ops::Range;

use quell_mesh::Mesh;
use quell_mesh::parallel::map_chunks;
use rayon::prelude::*;

#[derive(Debug)]
pub(crate) struct Plan {
    pub(super) tasks: Vec<Task>,
}

#[derive(Debug)]
pub(super) struct Task {
    pub(super) rows: Range<usize>,
    pub(super) zones: Vec<Zone>,
    pub(super) facets: Vec<u32>,
}

/// A task's cells of one zone.
#[derive(Debug)]
pub(super) struct Zone {
    pub(super) zone: usize,
    pub(super) cells: Vec<u32>,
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

        let zone = |(zone, pieces): (u32, Vec<&[u32]>)| Zone {
            zone: zone as usize,
            cells: pieces.concat(),
        };
        let task = |(task, zones): (usize, BTreeMap<_, _>)| Task {
            rows: task << bits..count.min((task + 1) << bits),
            zones: zones.into_iter().map(zone).collect(),
            facets: Vec::new(),
        };
        let mut tasks: Vec<Task> = pieces.into_par_iter().enumerate().map(task).collect();
        for facet in 0..mesh.facet_count() as u32 {
            for vertex in mesh.facet(facet as usize) {
                let facets = &mut tasks[(vertex >> bits) as usize].facets;
                facets.extend((facets.last() != Some(&facet)).then_some(facet));
            }
        }
        Self { tasks }
    }
}
