//! The boundary's share of the residual and the Jacobian: `r_a -= integral of inflow φ_a`.

use quell_mesh::Mesh;

use super::Derivative;
use super::rows::Rows;
use super::slots::search;
use crate::quadrature::degree_two;
use crate::{Batch, Coefficient};

/// Facets in one call to the inflow.
const BLOCK: usize = 64;

/// Adds the `facets` in `D` dimensions; that is also their number of corners and of quadrature points.
pub(super) fn add_inflow<const D: usize>(
    mesh: &Mesh,
    inflow: &Coefficient,
    facets: &[u32],
    u: &[f64],
    derivative: Derivative,
    rows: &mut Rows<'_>,
) {
    let (own, (near, far)) = (rows.first..rows.first + rows.residual.len(), degree_two(D));
    // Takes values from corners to quadrature points, and equally weights back.
    let spread = |values: [f64; D]| {
        let shared = far * values.iter().sum::<f64>();
        values.map(|value| shared + (near - far) * value)
    };
    let corners =
        |facet: u32| -> [u32; D] { std::array::from_fn(|a| mesh.facet(facet as usize)[a]) };
    let differentiate = derivative != Derivative::None && inflow.dependence().u;

    for facets in facets.chunks(BLOCK) {
        let [
            mut x,
            mut y,
            mut z,
            mut at,
            mut values,
            mut by_u,
            mut by_ux,
            mut by_uy,
            mut by_uz,
            zero,
        ] = [[[0.0; D]; BLOCK]; 10];
        for (i, corners) in facets.iter().map(|&facet| corners(facet)).enumerate() {
            at[i] = spread(corners.map(|vertex| u[vertex as usize]));
            for (axis, position) in [&mut x, &mut y, &mut z].into_iter().enumerate().take(D) {
                position[i] = spread(corners.map(|vertex| mesh.point(vertex as usize)[axis]));
            }
        }
        let count = facets.len();
        let derivatives = [&mut by_u, &mut by_ux, &mut by_uy, &mut by_uz]
            .map(|by| by[..count].as_flattened_mut());
        inflow.evaluate(Batch {
            position: [&x, &y, &z].map(|x| x[..count].as_flattened()),
            u: at[..count].as_flattened(),
            gradient: [zero[..count].as_flattened(); 3],
            values: values[..count].as_flattened_mut(),
            derivatives: differentiate.then_some(derivatives),
        });

        for ((&facet, values), by_u) in facets.iter().zip(values).zip(by_u) {
            let (corners, weight) = (corners(facet), mesh.facet_measure(facet as usize) / D as f64);
            let by_u = if derivative == Derivative::Frozen {
                by_u.map(|slope| slope.min(0.0))
            } else {
                by_u
            };
            for (a, row) in corners
                .map(|row| row as usize)
                .into_iter()
                .enumerate()
                .filter(|(_, row)| own.contains(row))
            {
                rows.residual[row - own.start] -= weight * spread(values)[a];
                if differentiate {
                    let integrals =
                        spread(std::array::from_fn(|q| by_u[q] * if q == a { near } else { far }));
                    let start = (rows.starts[row - own.start] - rows.starts[0]) as usize;
                    for (column, integral) in corners.iter().zip(integrals) {
                        rows.entries[start + search(&rows.columns[start..], *column)] -=
                            weight * integral;
                    }
                }
            }
        }
    }
}
