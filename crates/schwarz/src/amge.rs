//! AMGe interpolation on agglomerates (Jones and Vassilevski 2001).
//!
//! Fine vertices are grouped by the coarse faces that they lie on: edges (in 3D), then faces, then
//! interiors. For each group, `A` is assembled over the agglomerates that hold it, the group's own
//! border is given, and the energy is minimised over everything else. Since neighbours agree on what
//! they share, the coarse space has element matrices of its own, and the construction recurses.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use quell_fem::mesh::Agglomerates;
use quell_fem::mesh::parallel::build_rows;
use quell_fem::{Averaged, Element};
use rayon::prelude::*;

use crate::{Error, Matrix};

/// Coarse vertices with their weights, ascending.
type Weights = Vec<(u32, f64)>;

/// The interpolation `P` from the coarse vertices of some agglomerates. It keeps constants, and
/// [`Averaged::coarsened`] makes the coarse element matrices from it.
///
/// # Panics
/// If the agglomerates are not those of the operator's topology.
pub fn amge_interpolation(fine: &Averaged, agglomerates: &Agglomerates) -> Result<Matrix, Error> {
    let (injection, faces) = (agglomerates.injection(), agglomerates.vertex_face());
    let mut rows = vec![Weights::new(); fine.size()];
    injection.iter().zip(0..).for_each(|(&vertex, j)| rows[vertex as usize].push((j, 1.0)));

    let (elements, parts): (Vec<_>, _) = (fine.elements().collect(), agglomerates.elements());
    let vertex_element = fine.topology().element_vertex().transpose();
    let holders = |vertex: u32| {
        vertex_element.row(vertex as usize).iter().map(|&e| parts.part_of()[e as usize])
    };
    // The faces tell all groups apart but the interiors, which have one agglomerate each.
    let group = |vertex: u32| (faces.row(vertex as usize), holders(vertex).min());
    let face_count = |vertex: u32| faces.row(vertex as usize).len();
    let mut open: Vec<u32> = (0..fine.size() as u32).collect();
    open.retain(|&vertex| rows[vertex as usize].is_empty());
    open.sort_by_key(|&vertex| (std::cmp::Reverse(face_count(vertex)), group(vertex)));

    for stage in open.chunk_by(|&a, &b| face_count(a) == face_count(b)) {
        let interpolate = |members: &[u32]| {
            let mut around: Vec<u32> = holders(members[0]).collect();
            around.sort_unstable();
            around.dedup();
            let patch = around.iter().flat_map(|&part| parts.cells(part as usize));
            let patch: Vec<_> = patch.map(|&element| elements[element as usize]).collect();
            let own = faces.row(members[0] as usize);
            let border = |vertex: u32| {
                let (known, on) = (&rows[vertex as usize], faces.row(vertex as usize));
                (!known.is_empty() && own.iter().all(|face| on.contains(face))).then_some(known)
            };
            extend(&Element::assemble(&patch), border, members)
        };
        let groups = stage.par_chunk_by(|&a, &b| group(a) == group(b));
        let found = groups.map(interpolate).collect::<Result<Vec<_>, _>>()?;
        for (&vertex, weights) in stage.iter().zip(found.into_iter().flatten()) {
            rows[vertex as usize] = weights;
        }
    }
    let shape = (fine.size(), injection.len());
    Ok(build_rows(shape, || (), |(), i, row| rows[i].iter().for_each(|&(j, w)| row.push(j, w))))
}

/// The weights of the `wanted` vertices in the extension of least energy from the `border`.
fn extend<'a>(
    patch: &Element,
    border: impl Fn(u32) -> Option<&'a Weights>,
    wanted: &[u32],
) -> Result<Vec<Weights>, Error> {
    let (vertices, stiffness) = (patch.vertices(), patch.stiffness());
    let free: Vec<usize> = (0..vertices.len()).filter(|&a| border(vertices[a]).is_none()).collect();
    let given = || {
        (0..vertices.len()).filter_map(|b| Some((b, border(vertices[b])?))).flat_map(
            |(b, weights)| weights.iter().map(move |&(coarse, weight)| (b, coarse, weight)),
        )
    };
    let mut columns: Vec<u32> = given().map(|(_, coarse, _)| coarse).collect();
    columns.sort_unstable();
    columns.dedup();

    let mut pull = Mat::<f64>::zeros(free.len(), columns.len());
    for (b, coarse, weight) in given() {
        let column = columns.partition_point(|&other| other < coarse);
        (0..free.len()).for_each(|i| pull[(i, column)] -= stiffness[[free[i], b]] * weight);
    }
    let inner = Mat::from_fn(free.len(), free.len(), |i, j| stiffness[[free[i], free[j]]]);
    let solution = inner.llt(Side::Lower).map_err(|_| Error::Singular)?.solve(&pull);
    let weights = |&vertex: &u32| {
        let i = free.partition_point(|&a| vertices[a] < vertex);
        columns.iter().enumerate().map(|(k, &coarse)| (coarse, solution[(i, k)])).collect()
    };
    Ok(wanted.iter().map(weights).collect())
}
