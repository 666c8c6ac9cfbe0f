//! Quality, on simplices whose figures are known.

use quell_mesh::{Mesh, MeshBuilder, Quality};

use crate::reading::close;

fn quality(dimension: usize, points: &[f64], cells: &[u32]) -> Quality {
    let mut builder = MeshBuilder::new(dimension, points.into());
    builder.cells(cells, &[]);
    builder.build().unwrap().quality()
}

#[test]
fn regular_simplices_are_perfect() {
    let triangle = quality(2, &[0.0, 0.0, 2.0, 0.0, 1.0, 3f64.sqrt()], &[0, 1, 2]);
    let corners = [1.0, 1.0, 1.0, 1.0, -1.0, -1.0, -1.0, 1.0, -1.0, -1.0, -1.0, 1.0];
    let tetrahedron = quality(3, &corners, &[0, 1, 2, 3]);
    for (found, angle) in [(triangle, 60.0), (tetrahedron, (1.0f64 / 3.0).acos().to_degrees())] {
        assert!(close(found.smallest_shape, 1.0) && close(found.mean_shape, 1.0));
        assert!(close(found.smallest_angle, angle) && close(found.largest_angle, angle));
    }
}

#[test]
fn the_worst_cell_is_found() {
    let found = quality(2, &[0.0, 0.0, 6.0, 0.0, 3.0, 3f64.sqrt(), 3.0, -3.0], &[0, 1, 3, 0, 1, 2]);
    assert!(close(found.smallest_angle, 30.0) && close(found.largest_angle, 120.0));
    assert!(close(found.smallest_shape, 0.6) && close(found.worst_at[1], 3f64.sqrt() / 3.0));
    assert!(close(found.shortest_edge, 12f64.sqrt()) && close(found.longest_edge, 6.0));
    assert_eq!((found.lower_corner, found.upper_corner), (vec![0.0, -3.0], vec![6.0, 3f64.sqrt()]));
}

#[test]
fn a_crack_shows_as_coincident_vertices() {
    let points = [0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0, 1e-12, 0.0, -1.0];
    let cracked = quality(2, &points, &[0, 1, 2, 0, 3, 4]);
    assert_eq!((cracked.connected_parts, cracked.coincident_vertices), (1, 1));
    let whole = Mesh::grid(&[9, 9, 9]).unwrap().quality();
    assert_eq!((whole.connected_parts, whole.coincident_vertices), (1, 0));
}
