//! Local refinement.

use quell_mesh::parallel::Ranks;
use quell_mesh::{Error, Mesh, MeshBuilder};

use crate::samples::{assert_close, device, zone_measures};

/// Asserts that a face of only one cell is an outer facet, and that each facet is a face of its cell.
pub(crate) fn assert_conforms(mesh: &Mesh) {
    let faces = mesh.faces();
    let face_element = faces.element_face().transpose();
    let mut expected = vec![2; face_element.rows()];
    for (facet, &face) in faces.facet_face().iter().enumerate() {
        assert!(face_element.row(face as usize).contains(&(mesh.facet_cell(facet) as u32)));
        expected[face as usize] -= usize::from(mesh.is_outer(facet));
    }
    assert!((0..expected.len()).all(|face| face_element.row(face).len() == expected[face]));
}

pub(crate) fn is_whole(corners: &[[f64; 4]]) -> bool {
    corners.iter().all(|corner| corner.contains(&1.0))
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|i| (a[i] - b[i]).powi(2)).sum::<f64>().sqrt()
}

/// How far the nearest and the furthest corner of a piece are from a point.
fn reach(mesh: &Mesh, cell: usize, corners: &[[f64; 4]], point: [f64; 3]) -> (f64, f64) {
    let distances = corners.iter().map(|corner| distance(mesh.position(cell, corner), point));
    distances.fold((f64::INFINITY, 0.0), |(near, far), d| (near.min(d), far.max(d)))
}

#[test]
fn scattered_bisection_conforms_and_keeps_groups() {
    for (dimension, n) in [(2, 8), (3, 8)] {
        let first = device(dimension, n, |p| p[0] += 0.2 * p[1]);
        let mut mesh = first.clone();
        for round in 0..5 {
            let is_marked = |cell: usize| (cell * 7919 + round).is_multiple_of(29);
            let finer = mesh.bisect(|cell, corners| is_marked(cell) && is_whole(corners)).unwrap();
            let fine = finer.mesh();
            assert_conforms(fine);
            assert_close(&zone_measures(fine), &zone_measures(&first), 1e-11);
            assert!(fine.parent().is_none());
            assert!(fine.cells().chunks(dimension + 1).map(|cell| cell[0]).is_sorted());
            assert!((0..fine.facet_count()).map(|facet| fine.facet_cell(facet)).is_sorted());
            for cell in 0..fine.cell_count() {
                let (parent, corners) = (finer.parent(cell), finer.corners(cell));
                assert!(fine.cell_measure(cell) > 0.0 && !(is_marked(parent) && is_whole(corners)));
                for (&vertex, corner) in fine.cell(cell).iter().zip(corners) {
                    let place = mesh.position(parent, corner);
                    let point = fine.point(vertex as usize);
                    assert!(point.iter().zip(place).all(|(a, b)| (a - b).abs() < 1e-14));
                }
            }
            mesh = fine.clone();
        }
    }
}

#[test]
fn repeated_bisection_makes_only_a_few_shapes() {
    let triangle = vec![0.0, 0.0, 1.0, 0.1, 0.3, 0.8];
    let tetrahedron = vec![0.0, 0.0, 0.0, 1.0, 0.1, 0.0, 0.3, 0.8, 0.1, 0.9, 0.7, 0.5];
    // The bounds are those of Sewell, and of Arnold, Mukherjee and Pouly.
    for (dimension, points, most) in [(2, triangle, 4), (3, tetrahedron, 72)] {
        let mut builder = MeshBuilder::new(dimension, points);
        builder.cells(&[0, 1, 2, 3][..=dimension], &[]);
        let (mut mesh, mut shapes) = (builder.build().unwrap(), Vec::new());
        for _ in 0..11 {
            mesh = mesh.bisect(|_, corners| is_whole(corners)).unwrap().mesh().clone();
            let shape = |cell| mesh.submesh(&[cell]).mesh().quality().smallest_shape;
            shapes.extend((0..mesh.cell_count() as u32).step_by(3).map(shape));
        }
        shapes.sort_by(f64::total_cmp);
        shapes.dedup_by(|a, b| *a - *b < 1e-9);
        assert!(shapes.len() <= most && shapes[0] > 0.15, "{shapes:?}");
    }
}

#[test]
fn grading_to_a_vertex_costs_the_same_for_each_level() {
    for dimension in [2, 3] {
        let mesh = device(dimension, 8, |_| ());
        let graded = |size: f64| {
            let wants = |cell: usize, corners: &[[f64; 4]]| {
                let (near, far) = reach(&mesh, cell, corners, [0.0; 3]);
                near == 0.0 && far > size
            };
            mesh.bisect(wants).unwrap().mesh().clone()
        };
        let [coarse, middle, fine] = [-10.0, -20.0, -30.0].map(|power| graded(f64::exp2(power)));
        let added = middle.cell_count() - coarse.cell_count();
        assert!(added < 10 * 30 * dimension, "{added}");
        assert!(fine.cell_count() - middle.cell_count() <= added * 11 / 10);
        assert!(fine.quality().shortest_edge < 1e-9);
        assert!(fine.quality().smallest_shape > 0.99 * coarse.quality().smallest_shape);
        assert_conforms(&fine);
    }
}

#[test]
fn bisection_stops_where_floating_point_does() {
    for intervals in [&[2, 2][..], &[1, 1, 1]] {
        let mesh = Mesh::grid(intervals).unwrap();
        let corner = [1.0, 1.0, intervals.len() as f64 - 2.0];
        let finer = mesh.bisect(|cell, piece| reach(&mesh, cell, piece, corner).0 == 0.0).unwrap();
        let quality = finer.mesh().quality();
        assert!((1e-14..1e-12).contains(&quality.shortest_edge) && quality.smallest_shape > 0.5);
    }
}

#[test]
fn a_distributed_mesh_is_not_bisected() {
    Ranks::on_threads(2, |ranks| {
        let share = Mesh::grid(&[8, 8]).unwrap().distribute(&ranks, 0, 1).unwrap();
        assert!(matches!(share.bisect(|_, _| false), Err(Error::Distributed)));
    });
}
