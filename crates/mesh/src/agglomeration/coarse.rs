//! The faces, vertices and relations of a set of agglomerates (Vassilevski 2002).

use super::{Agglomerates, Topology};
use crate::{Partition, Relation};

/// The level that these agglomerates form.
pub(super) fn level(fine: &Topology, elements: Partition, frozen: &[u32]) -> Agglomerates {
    let sides = Relation::from_fn(fine.face_element.rows(), elements.count(), |face, row| {
        row.extend(fine.face_element.row(face).iter().map(|&e| elements.part_of()[e as usize]));
    });
    let faces = coarse_faces(fine, &sides);
    let face_points = members(&faces).product(&fine.face_vertex);
    let vertex_face = face_points.transpose();

    let is_coarse = coarse_vertices(fine, &face_points, &vertex_face, frozen);
    let injection: Vec<u32> =
        (0..is_coarse.len() as u32).filter(|&v| is_coarse[v as usize]).collect();
    let selection = Relation::from_fn(injection.len(), is_coarse.len(), |vertex, row| {
        row.push(injection[vertex]);
    });
    let selection = selection.transpose();

    let (face_element, face_vertex) =
        (members(&faces).product(&sides), face_points.product(&selection));
    let first = |parts: &Partition, part: usize| parts.cells(part)[0] as usize;
    let coarse = Topology {
        dimension: fine.dimension,
        element_face: face_element.transpose(),
        face_element,
        face_face: face_vertex.product(&face_vertex.transpose()),
        element_vertex: members(&elements).product(&fine.element_vertex).product(&selection),
        face_vertex,
        regions: (0..elements.count()).map(|e| fine.regions[first(&elements, e)]).collect(),
        boundaries: (0..faces.count()).map(|f| fine.boundaries[first(&faces, f)]).collect(),
    };
    Agglomerates { elements, faces, vertex_face, injection, coarse }
}

fn members(parts: &Partition) -> Relation {
    Relation::from_fn(parts.count(), parts.part_of().len(), |part, row| {
        row.extend(parts.cells(part));
    })
}

/// The connected pieces of the interface between two agglomerates, or between one and one boundary.
/// Boundaries count, so that fixed values are interpolated from fixed values alone.
fn coarse_faces(fine: &Topology, sides: &Relation) -> Partition {
    let kind = |face: usize| (sides.row(face), fine.boundaries[face]);
    let is_inside =
        |face: usize| matches!(kind(face), ([_], None)) && fine.face_element.row(face).len() > 1;
    let alike = Relation::from_fn(sides.rows(), sides.rows(), |face, row| {
        row.extend(fine.face_face.row(face).iter().filter(|&&f| kind(f as usize) == kind(face)));
    });
    let pieces = alike.connected_parts().into_iter().enumerate();
    let labels = pieces.map(|(face, piece)| if is_inside(face) { Partition::NONE } else { piece });
    Partition::from_labels(labels.collect())
}

/// Which fine vertices stay: those where coarse faces meet, those of frozen elements, and one of
/// each face that would have none.
fn coarse_vertices(
    fine: &Topology,
    face_points: &Relation,
    vertex_face: &Relation,
    frozen: &[u32],
) -> Vec<bool> {
    // In 3D faces meet along edges, and a vertex is inside one if another lies on those faces and more.
    let is_on_edge = |faces: &[u32]| {
        let others = face_points.row(faces[0] as usize).iter();
        let mut others = others.map(|&other| vertex_face.row(other as usize));
        others.any(|more| more.len() > faces.len() && faces.iter().all(|face| more.contains(face)))
    };
    let is_corner = |faces: &[u32]| faces.len() > 1 && (fine.dimension == 2 || !is_on_edge(faces));
    let mut is_coarse: Vec<bool> =
        (0..vertex_face.rows()).map(|vertex| is_corner(vertex_face.row(vertex))).collect();
    for &vertex in frozen.iter().flat_map(|&element| fine.element_vertex.row(element as usize)) {
        is_coarse[vertex as usize] = true;
    }
    // A closed face needs a vertex too, or the constants are lost.
    for points in (0..face_points.rows()).map(|face| face_points.row(face)) {
        if points.iter().all(|&vertex| !is_coarse[vertex as usize]) {
            is_coarse[points[0] as usize] = true;
        }
    }
    is_coarse
}
