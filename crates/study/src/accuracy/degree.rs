//! The choice of the degree.

use crate::mesh::Mesh;

/// About how many unknowns a mesh has at a degree.
pub(super) fn unknowns(mesh: &Mesh, degree: usize) -> f64 {
    let cells_a_vertex = if mesh.dimension() == 2 { 2.0 } else { 6.0 };
    let inner = mesh.cell_count() as f64 / cells_a_vertex;
    let outer = (mesh.vertex_count() as f64 - inner).max(0.0);
    let power = |dimension: usize| (degree as f64).powi(dimension as i32);
    inner * power(mesh.dimension()) + outer * power(mesh.dimension() - 1)
}

/// The degree of the first solve.
pub(super) fn first(mesh: &Mesh, target: f64, most: usize) -> usize {
    let digits = -target.log10();
    let wanted = if mesh.dimension() == 2 { 1.0 + 0.55 * digits } else { 1.0 + 0.45 * digits };
    let fits = |&degree: &usize| unknowns(mesh, degree) <= 0.5 * most as f64;
    (1..=(wanted.round() as usize).clamp(2, 8)).rev().find(fits).unwrap_or(1)
}
