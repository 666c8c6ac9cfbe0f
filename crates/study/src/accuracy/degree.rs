//! The choice of the degree.

use super::marking::Outlook;
use crate::fem::Space;
use crate::mesh::Mesh;

/// The degree starts at 2, and one higher for each of these numbers of digits that the target exceeds.
const DIGITS: [f64; 4] = [2.4, 5.5, 7.5, 9.5];
/// A mesh that has more unknowns than this at that degree is fine already, and may well do with a lower one.
const MODEST: f64 = 200_000.0;
/// The highest degree that is chosen, in 2D and in 3D. Beyond it, the patches cost more than they save.
const HIGHEST: [usize; 2] = [7, 5];
/// A higher degree pays only if the cells would multiply by this, that share of the error lies in smooth
/// ones, and the error is this small: a layer that is not resolved needs cells first.
const WIDESPREAD: f64 = 2.5;
const SMOOTH: f64 = 0.1;
const RESOLVED: f64 = 0.01;

/// About how many unknowns a mesh has at a degree.
pub(super) fn unknowns(mesh: &Mesh, degree: usize) -> f64 {
    let cells_a_vertex = if mesh.dimension() == 2 { 2.0 } else { 6.0 };
    let inner = mesh.cell_count() as f64 / cells_a_vertex;
    let outer = (mesh.vertex_count() as f64 - inner).max(0.0);
    let power = |dimension: usize| (degree as f64).powi(dimension as i32);
    inner * power(mesh.dimension()) + outer * power(mesh.dimension() - 1)
}

/// The degree of the first solve. It suits a solution with singular corners, as most have.
pub(super) fn first(mesh: &Mesh, target: f64, most: usize) -> usize {
    let wanted = 2 + DIGITS.iter().filter(|&&digits| -target.log10() > digits).count();
    let fits = |degree: usize| {
        let unknowns = unknowns(mesh, degree);
        unknowns <= 0.5 * most as f64 && (degree == 2 || unknowns <= MODEST)
    };
    (2..=wanted).rev().find(|&degree| fits(degree)).unwrap_or(1)
}

/// A higher degree for the same mesh, if that is cheaper than the refinement that is foreseen.
pub(super) fn raised(
    space: &Space,
    outlooks: &[Outlook],
    error: f64,
    most: usize,
) -> Option<usize> {
    let (mesh, degree) = (space.mesh(), space.degree());
    let parts = outlooks.iter().map(Outlook::smooth_part);
    let growth =
        parts.filter(|&(_, share)| share > SMOOTH).map(|(growth, _)| growth).reduce(f64::max)?;
    let cost = |higher: usize| (higher as f64 / degree as f64).powi(mesh.dimension() as i32 + 1);
    let pays =
        |&higher: &usize| cost(higher) < growth && unknowns(mesh, higher) <= 0.5 * most as f64;
    let highest = HIGHEST[mesh.dimension() - 2].min(degree + 2);
    (degree + 1..=highest).rev().find(pays).filter(|_| error < RESOLVED && growth > WIDESPREAD)
}
