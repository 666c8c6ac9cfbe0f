//! Cells that are not simplices are split so that they neither gape nor overlap.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quell_mesh::io::MeshFile;

use crate::reading::{boundary, close, outside};

/// Reads these points and lists of elements from a Medit file in which every reference is 1.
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

const SIDE: usize = 4;
const VERTICES: usize = (SIDE + 1).pow(3);

fn lattice(n: usize) -> impl Iterator<Item = [usize; 3]> {
    (0..n * n * n).map(move |i| [i % n, i / n % n, i / n / n])
}

fn index([x, y, z]: [usize; 3]) -> usize {
    x + (SIDE + 1) * (y + (SIDE + 1) * z)
}

fn position(at: [usize; 3], shifts: &[[f64; 3]]) -> [f64; 3] {
    [0, 1, 2]
        .map(|i| at[i] as f64 + if at[i].is_multiple_of(SIDE) { 0.0 } else { shifts[index(at)][i] })
}

/// Shrinks shifts until every corner of every hexahedron has a positive Jacobian, if only just.
fn make_valid(shifts: &mut [[f64; 3]]) {
    let inverted = |shifts: &[[f64; 3]]| {
        let mut corners =
            lattice(SIDE).flat_map(|cell| lattice(2).map(move |corner| (cell, corner)));
        corners.find_map(|(cell, corner)| {
            let end = |axis: usize, side: usize| {
                [0, 1, 2].map(|i| cell[i] + if i == axis { side } else { corner[i] })
            };
            let edge = |axis| {
                [0, 1, 2]
                    .map(|i| position(end(axis, 1), shifts)[i] - position(end(axis, 0), shifts)[i])
            };
            let [a, b, c] = [0, 1, 2].map(edge);
            let term = |i: usize| {
                a[i] * (b[(i + 1) % 3] * c[(i + 2) % 3] - b[(i + 2) % 3] * c[(i + 1) % 3])
            };
            (term(0) + term(1) + term(2) <= 0.0)
                .then(|| [0, 1, 2].map(|axis| [end(axis, 0), end(axis, 1)]))
        })
    };
    while let Some(ends) = inverted(shifts) {
        ends.as_flattened()
            .iter()
            .for_each(|&at| shifts[index(at)] = shifts[index(at)].map(|x| 0.97 * x));
    }
}

/// The cube of side `SIDE` as unit cubes, numbered by `order`, with the inner vertices shifted.
/// Each column holds hexahedra, prisms, prisms as collapsed hexahedra, or pyramids.
fn cube(order: &[usize], shifts: &[[f64; 3]], columns: &[u8]) -> MeshFile {
    let vertex = |[x, y, z]: [usize; 3]| order[index([x, y, z])];
    let mut points = vec![[0.0; 3]; order.len()];
    lattice(SIDE + 1).for_each(|at| points[vertex(at)] = position(at, shifts));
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

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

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

    /// At this distortion, a split that goes by the numbers of the vertices alone can fold.
    #[test]
    fn distorted_hexahedra_do_not_fold(
        order in Just(Vec::from_iter(0..VERTICES)).prop_shuffle(),
        mut shifts in prop::collection::vec(prop::array::uniform3(-0.4..0.4), VERTICES),
    ) {
        make_valid(&mut shifts);
        let MeshFile { mesh, notes, .. } = cube(&order, &shifts, &[3; SIDE * SIDE]);
        prop_assert!(close(mesh.measure(), 64.0) && close(outside(&mesh), 96.0));
        prop_assert_eq!(mesh.vertex_count(), VERTICES, "{:?}", notes);
    }
}
