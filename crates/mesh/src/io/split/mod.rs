//! Splits other cells into simplices, adding no vertex where that is possible.

mod polygons;
mod solids;

pub(super) use polygons::{clip_ears, quadrilaterals};
pub(super) use solids::solids;

use super::fault::Fault;

/// A face's vertices without those that repeat their neighbour. Programs that know only
/// quadrilaterals and hexahedra write the other shapes by collapsing edges.
fn ring(vertices: impl Iterator<Item = u32>) -> ([u32; 4], usize) {
    let (mut ring, mut length) = ([0; 4], 0);
    for vertex in vertices {
        if length == 0 || ring[length - 1] != vertex {
            ring[length] = vertex;
            length += 1;
        }
    }
    (ring, length - usize::from(length > 1 && ring[0] == ring[length - 1]))
}

fn unsplittable<const D: usize>(points: &[[f64; D]], cell: &[u32]) -> Fault {
    let corners: Vec<_> = cell.iter().take(8).map(|&vertex| points[vertex as usize]).collect();
    Fault::new(format!(
        "the cell with corners {corners:?} has zero size or is twisted through itself"
    ))
}
