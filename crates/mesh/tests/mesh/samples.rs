//! Irregular meshes with regions and inner boundaries, made by bending grids.

use quell_mesh::{Group, Matrix, Mesh, MeshBuilder, parallel::row};

pub(crate) fn centre(mesh: &Mesh, simplex: &[u32]) -> Vec<f64> {
    let sum = |axis: usize| simplex.iter().map(|&v| mesh.point(v as usize)[axis]).sum::<f64>();
    (0..mesh.dimension()).map(|axis| sum(axis) / simplex.len() as f64).collect()
}

pub(crate) fn apply(matrix: &Matrix, value: impl Fn(usize) -> f64, index: usize) -> f64 {
    let (columns, weights) = row(matrix, index);
    columns.iter().zip(weights).map(|(&column, weight)| weight * value(column as usize)).sum()
}

/// A grid of `n` intervals a side, a multiple of 4, shaken and then moved by `bend`.
///
/// Region `gap` is one cell thick, from x = 1/2; `core` is the box above 3/4 along every axis; the
/// cells with 1/4 < x < 1/4 + 1/n are missing, which leaves two connected parts. Boundary `wall` is
/// the inner plane y = 1/2 for x < 1/4, and `floor` the side y = 0 for x > 3/4.
pub(crate) fn device(dimension: usize, n: usize, bend: impl Fn(&mut [f64])) -> Mesh {
    let (grid, h) = (Mesh::grid(&vec![n; dimension]).unwrap(), 1.0 / n as f64);
    let mut points = grid.points().to_vec();
    for (index, x) in points.iter_mut().enumerate() {
        let is_on_plane = [0.0, h].iter().any(|offset| {
            let quarters = 4.0 * (*x - offset);
            (quarters - quarters.round()).abs() < 1e-9
        });
        *x += if is_on_plane { 0.0 } else { 0.15 * h * (index as f64).powi(2).sin() };
    }
    points.chunks_mut(dimension).for_each(bend);

    let mut builder = MeshBuilder::new(dimension, points);
    let [gap, core] = ["gap", "core"].map(|name| builder.region(Group::new(Some(name), None)));
    for cell in grid.cells().chunks(dimension + 1) {
        match &centre(&grid, cell)[..] {
            [x, ..] if (0.25..0.25 + h).contains(x) => continue,
            [x, ..] if (0.5..0.5 + h).contains(x) => builder.cells(cell, &[gap]),
            point if point.iter().all(|&x| x > 0.75) => builder.cells(cell, &[core]),
            _ => builder.cells(cell, &[]),
        };
    }
    let [wall, floor] =
        ["wall", "floor"].map(|name| builder.boundary(Group::new(Some(name), None)));
    let faces = grid.faces();
    for face in (0..faces.face_vertex().rows()).map(|face| faces.face_vertex().row(face)) {
        let is_at = |y: f64| face.iter().all(|&v| grid.point(v as usize)[1] == y);
        match centre(&grid, face)[0] {
            ..0.25 if is_at(0.5) => builder.facets(face, &[wall]),
            0.75.. if is_at(0.0) => builder.facets(face, &[floor]),
            _ => continue,
        };
    }
    builder.build().unwrap()
}

/// The measure of each zone of cells, and then of each zone of facets, over all ranks.
pub(crate) fn zone_measures(mesh: &Mesh) -> Vec<f64> {
    let regions = mesh.regions().zone_count();
    let mut sums = vec![0.0; regions + mesh.boundaries().zone_count()];
    for cell in (0..mesh.cell_count()).filter(|&cell| mesh.owns(mesh.cell(cell))) {
        sums[mesh.regions().zones()[cell] as usize] += mesh.cell_measure(cell);
    }
    for facet in (0..mesh.facet_count()).filter(|&facet| mesh.owns(mesh.facet(facet))) {
        sums[regions + mesh.boundaries().zones()[facet] as usize] += mesh.facet_measure(facet);
    }
    mesh.halo().ranks().reduce(&mut sums, |a, b| a + b);
    sums
}

pub(crate) fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs();
    assert!(found.iter().zip(expected).all(is_close), "{found:?} is not {expected:?}");
}
