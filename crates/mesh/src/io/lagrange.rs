//! VTK's triangles and tetrahedra of any degree: their types, and the order of their nodes.

use crate::lattice;

/// The edges in VTK's order. A triangle has the first three.
const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]];
/// A tetrahedron's faces, each starting and turning as VTK's does.
const FACES: [[usize; 3]; 4] = [[0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]];

/// The classic types where there are any, since more programs read them.
pub(super) fn cell_type(dimension: usize, degree: usize) -> u8 {
    let [triangle, tetrahedron] = match degree {
        1 => [5, 10],
        2 => [22, 24],
        _ => [69, 71],
    };
    if dimension == 2 { triangle } else { tetrahedron }
}

/// For each of VTK's nodes, its place in the [`lattice`].
pub(super) fn node_order(dimension: usize, degree: usize) -> Vec<usize> {
    let (mut nodes, lattice) = (Vec::new(), lattice(dimension, degree));
    add_shells(&[0, 1, 2, 3][..=dimension], degree as u8, [0; 4], &mut nodes);
    nodes.iter().filter_map(|node| lattice.iter().position(|other| other == node)).collect()
}

/// Lists the nodes of a simplex, moved by `base`: corners, edges, faces, and then the inside likewise.
fn add_shells(corners: &[usize], degree: u8, base: [u8; 4], nodes: &mut Vec<[u8; 4]>) {
    if degree == 0 {
        return nodes.push(base);
    }
    let moved = |mut node: [u8; 4], towards: &[usize], steps: u8| {
        towards.iter().for_each(|&corner| node[corners[corner]] += steps);
        node
    };
    nodes.extend((0..corners.len()).map(|corner| moved(base, &[corner], degree)));
    for &[from, to] in &EDGES[..corners.len() * (corners.len() - 1) / 2] {
        nodes.extend((1..degree).map(|k| moved(moved(base, &[from], degree - k), &[to], k)));
    }
    if corners.len() == 4 && degree >= 3 {
        for face in FACES {
            add_shells(&face, degree - 3, moved(base, &face, 1), nodes);
        }
    }
    if let Some(inner) = degree.checked_sub(corners.len() as u8) {
        add_shells(corners, inner, moved(base, &[0, 1, 2, 3][..corners.len()], 1), nodes);
    }
}
