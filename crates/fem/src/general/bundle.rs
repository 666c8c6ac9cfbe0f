//! Cells, or sides of cells, that are alike enough to be integrated together.

use std::collections::BTreeMap;

use quell_mesh::Mesh;

use super::wide::WIDTH;
use crate::simplex::side;

/// Items are bundled only with those this near in number, which are near in memory too.
const WINDOW: usize = 512;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Bundle {
    /// Spare lanes repeat the last cell, so that coefficients see only real points.
    pub(crate) cells: [u32; WIDTH],
    /// The cells again, or the facets.
    pub(crate) items: [u32; WIDTH],
    pub(crate) count: usize,
    /// The zone of the cells.
    pub(crate) zone: usize,
    pub(crate) is_curved: bool,
    /// For facets, the corner opposite.
    pub(crate) side: Option<usize>,
}

impl Bundle {
    pub(crate) fn of_cells(mesh: &Mesh, cells: &[u32]) -> Vec<Self> {
        Self::deal(mesh, cells, |cell| (cell, None))
    }

    pub(crate) fn of_facets(mesh: &Mesh, facets: &[u32]) -> Vec<Self> {
        Self::deal(mesh, facets, |facet| (mesh.facet_cell(facet), Some(side(mesh, facet))))
    }

    fn deal(mesh: &Mesh, items: &[u32], at: impl Fn(usize) -> (usize, Option<usize>)) -> Vec<Self> {
        let mut bundles = Vec::new();
        for window in items.chunks(WINDOW) {
            let mut kinds = BTreeMap::<_, Vec<(u32, u32)>>::new();
            for &item in window {
                let (cell, side) = at(item as usize);
                let kind =
                    (mesh.regions().zones()[cell] as usize, mesh.bulges(cell).is_some(), side);
                kinds.entry(kind).or_default().push((cell as u32, item));
            }
            for ((zone, is_curved, side), members) in kinds {
                bundles.extend(members.chunks(WIDTH).map(|members| {
                    let lanes: [_; WIDTH] =
                        std::array::from_fn(|i| members[i.min(members.len() - 1)]);
                    let (cells, items) = (lanes.map(|lane| lane.0), lanes.map(|lane| lane.1));
                    Self { cells, items, count: members.len(), zone, is_curved, side }
                }));
            }
        }
        bundles
    }

    /// Each lane that is in use, with its cell.
    pub(crate) fn lanes(&self) -> impl Iterator<Item = (usize, usize)> {
        self.cells[..self.count].iter().map(|&cell| cell as usize).enumerate()
    }

    /// The lanes that this rank counts in sums over the domain.
    pub(crate) fn owned(&self, mesh: &Mesh) -> impl Iterator<Item = usize> {
        (0..self.count).filter(move |&lane| {
            let item = self.items[lane] as usize;
            mesh.owns(if self.side.is_some() { mesh.facet(item) } else { mesh.cell(item) })
        })
    }
}
