//! What flows through each boundary.
//!
//! The gradient in the cells along a boundary gives that flow only to first order, and the flows
//! would not balance. The residual at a fixed vertex is the inflow there, in the sense in which the
//! discrete equation is conservative. The gradient serves only to share it among the facets that meet there.

use quell_mesh::parallel::{filled, map_chunks, sum_chunks};
use rayon::prelude::*;

use crate::Discretization;
use crate::equation::Condition;
use crate::quadrature::Rule;
use crate::samples::Samples;
use crate::simplex::{dot, gradient, inward};

/// The balance of a solution. Flows count as positive into the domain.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Flows {
    /// The inflow through each of the mesh's boundaries, in the order of their list.
    pub boundaries: Vec<f64>,
    /// The inflow through the facets on which [`Boundary::Rest`](crate::Boundary::Rest) holds.
    pub rest: f64,
    /// The inflow through all facets, each counted once.
    pub total: f64,
    /// The integral of `source - reaction`. At a solution it is `-total`.
    pub production: f64,
}

impl Discretization {
    /// The flows at `u`, over all ranks.
    pub fn flows(&self, u: &[f64]) -> Flows {
        let (mesh, owned) = (&self.mesh, self.mesh.halo().owned());
        let corners = mesh.dimension() as f64;
        let mut through = vec![0.0; mesh.facet_count()];
        for (_, inflow, facets) in self.inflows() {
            let integrals = map_chunks(facets.len(), |chunk| {
                let values =
                    Samples::on_facets(mesh, &facets[chunk.clone()], u, false).values(inflow);
                let integral = |(&facet, values): (&u32, &[f64])| {
                    mesh.facet_measure(facet as usize) * values.iter().sum::<f64>() / corners
                };
                Vec::from_iter(
                    facets[chunk].iter().zip(values.chunks(mesh.dimension())).map(integral),
                )
            });
            for (&facet, integral) in facets.iter().zip(integrals.into_iter().flatten()) {
                if mesh.owns(mesh.facet(facet as usize)) {
                    through[facet as usize] = integral;
                }
            }
        }

        let conditions = || self.equation.conditions.iter().zip(self.facets.iter());
        let held =
            conditions().filter(|((_, condition), _)| matches!(condition, Condition::Value(_)));
        let estimate =
            |facet: &u32| (*facet as usize, self.estimated_inflow(*facet as usize, u) / corners);
        let held: Vec<(usize, f64)> = held
            .flat_map(|(_, facets)| facets.par_iter().map(estimate).collect::<Vec<_>>())
            .collect();
        let produces = self.laws.iter().any(|law| !law.source.is_zero() || !law.reaction.is_zero());
        let needs_residual = produces || mesh.halo().ranks().any(!held.is_empty());
        let mut unexplained = if needs_residual { self.reactions(u) } else { Vec::new() };
        let production =
            if produces { self.production(&unexplained, through.iter().sum()) } else { 0.0 };
        let mut measure = filled(0.0, unexplained.len());
        for &(facet, estimate) in &held {
            for &vertex in mesh.facet(facet) {
                unexplained[vertex as usize] -= estimate;
                measure[vertex as usize] += mesh.facet_measure(facet);
            }
        }
        for &(facet, estimate) in &held {
            let share = |vertex: usize| {
                estimate + unexplained[vertex] * mesh.facet_measure(facet) / measure[vertex]
            };
            through[facet] = mesh
                .facet(facet)
                .iter()
                .map(|&v| v as usize)
                .filter(|&v| v < owned)
                .map(share)
                .sum();
        }

        let ranks = mesh.halo().ranks();
        let sum = |facets: &mut dyn Iterator<Item = usize>| {
            ranks.sum(facets.fold(0.0, |sum, facet| sum + through[facet]))
        };
        let rest = conditions()
            .filter(|((boundary, _), _)| *boundary == crate::Boundary::Rest)
            .flat_map(|(_, facets)| facets);
        Flows {
            boundaries: (0..mesh.boundaries().list().len())
                .map(|group| sum(&mut mesh.boundaries().members(group)))
                .collect(),
            rest: sum(&mut rest.map(|&facet| facet as usize)),
            total: sum(&mut (0..mesh.facet_count())),
            production,
        }
    }

    /// The inflow through an outer facet according to the flux in its cell.
    fn estimated_inflow(&self, facet: usize, u: &[f64]) -> f64 {
        let (mesh, cell) = (&self.mesh, self.mesh.facet_cell(facet));
        if !mesh.is_outer(facet) {
            return 0.0;
        }
        let (law, rule) = (
            &self.laws[mesh.regions().zones()[cell] as usize],
            Rule::degree_two(mesh.dimension() + 1),
        );
        let samples = Samples::in_cells(mesh, &[cell as u32], &rule, u);
        let mean = |term| samples.values(term).iter().sum::<f64>() / rule.0.len() as f64;
        let mut flux = gradient(mesh, cell, u)
            .map(|slope| crate::dual::absorbing(slope, mean(&law.diffusion)));
        flux.iter_mut().zip(&law.flux).for_each(|(sum, term)| *sum += mean(term));
        // The facet's outward normal times its measure is -d |T| grad φ of the opposite corner.
        -(mesh.dimension() as f64) * mesh.cell_measure(cell) * dot(&flux, &inward(mesh, facet))
    }

    /// The residual, summed over all vertices, is minus the production and the given inflow: the basis
    /// functions sum to one, so the fluxes cancel.
    fn production(&self, reactions: &[f64], given: f64) -> f64 {
        let halo = self.mesh.halo();
        let [own] = sum_chunks(halo.owned(), |rows| [reactions[rows].iter().sum()]);
        -halo.ranks().sum(own + given)
    }
}
