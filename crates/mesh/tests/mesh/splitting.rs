//! Cells that are not simplices are split so that they neither gape nor overlap.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quell_mesh::io::MeshFile;

use crate::reading::{boundary, close, outside};

/// A Medit file with one kind of cell and, as boundary 1, some quadrilaterals.
fn medit(points: &[[f64; 3]], lists: &[(&str, Vec<Vec<usize>>)]) -> MeshFile {
    let mut text = format!("MeshVersionFormatted 2\nDimension 3\nVertices {}\n", points.len());
    points.iter().for_each(|[x, y, z]| text += &format!("{x} {y} {z} 0\n"));
    for (keyword, cells) in lists {
        text += &format!("{keyword} {}\n", cells.len());
        for cell in cells {
            cell.iter().for_each(|vertex| text += &format!("{} ", vertex + 1));
            text += "1\n";
        }
    }
    MeshFile::from_bytes(text.as_bytes()).unwrap()
}

#[test]
fn a_dart_is_cut_through_its_notch() {
    let points = [[0.0, 0.0, 0.0], [4.0, 1.0, 0.0], [0.0, 2.0, 0.0], [3.0, 1.0, 0.0]];
    for start in 0..4 {
        for step in [1, 3] {
            let cell = (0..4).map(|i| (start + step * i) % 4).collect();
            assert!(close(medit(&points, &[("Quadrilaterals", vec![cell])]).mesh.measure(), 1.0));
        }
    }
}

/// The cube of side `SIDE` as unit cubes, numbered by `order`, with the inner vertices shifted.
/// Each column holds hexahedra, prisms, prisms as collapsed hexahedra, or pyramids.
fn cube(order: &[usize], shifts: &[[f64; 3]], columns: &[u8]) -> MeshFile {
    let vertex = |[x, y, z]: [usize; 3]| order[x + (SIDE + 1) * (y + (SIDE + 1) * z)];
    let lattice = |n: usize| (0..n * n * n).map(move |i| [i % n, i / n % n, i / n / n]);
    let mut points = vec![[0.0; 3]; order.len()];
    for (at, shift) in lattice(SIDE + 1).zip(shifts) {
        points[vertex(at)] =
            [0, 1, 2].map(|i| at[i] as f64 + if at[i] % SIDE == 0 { 0.0 } else { shift[i] });
    }
    let mut lists =
        ["Hexahedra", "Prisms", "Pyramids", "Quadrilaterals"].map(|name| (name, Vec::new()));
    for [x, y, z] in lattice(SIDE) {
        let ring = |z| [[x, y, z], [x + 1, y, z], [x + 1, y + 1, z], [x, y + 1, z]].map(vertex);
        let mut corners = [ring(z), ring(z + 1)].concat();
        let (list, cells): (usize, &[&[usize]]) = match columns[x + SIDE * y] {
            0 => (1, &[&[0, 1, 2, 4, 5, 6], &[0, 3, 2, 4, 7, 6]]),
            1 => (0, &[&[0, 1, 2, 2, 4, 5, 6, 6], &[0, 2, 3, 0, 4, 6, 7, 4]]),
            2 => {
                points.push(
                    [0, 1, 2].map(|i| corners.iter().map(|&v| points[v][i]).sum::<f64>() / 8.0),
                );
                corners.push(points.len() - 1);
                (
                    2,
                    &[
                        &[0, 1, 2, 3, 8],
                        &[4, 5, 6, 7, 8],
                        &[0, 1, 5, 4, 8],
                        &[1, 2, 6, 5, 8],
                        &[2, 3, 7, 6, 8],
                        &[3, 0, 4, 7, 8],
                    ],
                )
            }
            _ => (0, &[&[0, 1, 2, 3, 4, 5, 6, 7]]),
        };
        lists[list].1.extend(cells.iter().map(|cell| cell.iter().map(|&i| corners[i]).collect()));
        if x == 0 {
            lists[3].1.push([0, 3, 7, 4].map(|i| corners[i]).into());
        }
    }
    medit(&points, &lists)
}

const SIDE: usize = 4;
const VERTICES: usize = (SIDE + 1).pow(3);

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn mixed_solids_fill_a_cube_exactly(
        order in Just(Vec::from_iter(0..VERTICES)).prop_shuffle(),
        shifts in prop::collection::vec(prop::array::uniform3(-0.2..0.2), VERTICES),
        columns in prop::collection::vec(0..5u8, SIDE * SIDE),
    ) {
        let mesh = cube(&order, &shifts, &columns).mesh;
        prop_assert!(close(mesh.measure(), 64.0) && close(outside(&mesh), 96.0));
        prop_assert!(close(boundary(&mesh, "1").0, 16.0));
    }

    /// At this distortion, the cone from the lowest-numbered vertex folds in most meshes.
    #[test]
    fn distorted_hexahedra_do_not_fold(
        order in Just(Vec::from_iter(0..VERTICES)).prop_shuffle(),
        shifts in prop::collection::vec(prop::array::uniform3(-0.4..0.4), VERTICES),
    ) {
        let MeshFile { mesh, notes, .. } = cube(&order, &shifts, &[3; SIDE * SIDE]);
        prop_assert!(close(mesh.measure(), 64.0) && close(outside(&mesh), 96.0));
        prop_assert_eq!(mesh.vertex_count(), VERTICES, "{:?}", notes);
    }
}
