//! The boundary's share of the residual and the Jacobian: `r_a -= integral of inflow φ_a`.

use quell_mesh::Mesh;

use super::{Derivative, Rows};
use crate::Coefficient;
use crate::quadrature::Rule;
use crate::samples::Samples;

pub(super) fn add_inflow(
    mesh: &Mesh,
    inflow: &Coefficient,
    facets: &[u32],
    u: &[f64],
    derivative: Derivative,
    rows: &mut Rows<'_>,
) {
    let own = rows.first..rows.first + rows.residual.len();
    let touches = |facet: &u32| {
        mesh.facet(*facet as usize).iter().any(|&vertex| own.contains(&(vertex as usize)))
    };
    let facets: Vec<u32> = facets.iter().copied().filter(touches).collect();
    let (rule, pattern) = (Rule::degree_two(mesh.dimension()).0, mesh.vertex_vertex());
    let starts = pattern.matrix().indptr().into_raw_storage();

    for facets in facets.chunks(128) {
        let (values, [mut by_u, ..]) =
            Samples::on_facets(mesh, facets, u, false).linearized(inflow);
        if derivative == Derivative::Frozen {
            by_u.iter_mut().for_each(|slope| *slope = slope.min(0.0));
        }
        for ((&facet, values), by_u) in
            facets.iter().zip(values.chunks(rule.len())).zip(by_u.chunks(rule.len()))
        {
            let (corners, weight) = (
                mesh.facet(facet as usize),
                mesh.facet_measure(facet as usize) / rule.len() as f64,
            );
            for (a, row) in corners
                .iter()
                .map(|&row| row as usize)
                .enumerate()
                .filter(|(_, row)| own.contains(row))
            {
                rows.residual[row - own.start] -= weight
                    * rule.iter().zip(values).map(|((basis, _), g)| g * basis[a]).sum::<f64>();
                if derivative != Derivative::None && inflow.dependence().u {
                    for (b, column) in corners.iter().enumerate() {
                        let slot = pattern.row(row).partition_point(|other| other < column);
                        let integral: f64 = rule
                            .iter()
                            .zip(by_u)
                            .map(|((basis, _), slope)| slope * basis[a] * basis[b])
                            .sum();
                        rows.entries[(starts[row] - starts[own.start]) as usize + slot] -=
                            weight * integral;
                    }
                }
            }
        }
    }
}
