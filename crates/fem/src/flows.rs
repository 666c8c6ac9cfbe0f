//! What flows through each boundary.
//!
//! The gradient in the cells along a boundary gives that flow only to first order, and the flows
//! would not balance. The residual at a fixed vertex is the inflow there, in the sense in which the
//! discrete equation is conservative. The gradient serves only to share it among the facets that meet there.

use quell_mesh::parallel::{CHUNK, Grain, filled, map_chunks, row, sum_chunks};
use rayon::prelude::*;

use crate::assembly::Derivative;
use crate::dual::absorbing;
use crate::equation::Condition;
use crate::quadrature::Rule;
use crate::samples::Samples;
use crate::simplex::{dot, gradient, inward};
use crate::{Boundary, Coefficient, Discretization};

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
    /// The estimated error of the least certain boundary's flow, relative to all that passes through that
    /// boundary. It counts what the solver and rounding have left, not the error of the mesh.
    pub uncertainty: f64,
    /// How far the flows are from a balance, relative to all that enters, leaves or is produced.
    pub imbalance: f64,
    /// All that passes, in or out, through each of the boundaries, then the rest, and then all facets.
    #[doc(hidden)]
    pub gross: Vec<f64>,
}

/// The function `u - correction`. Its two parts are kept apart, so it has twice the digits of either.
#[derive(Clone, Copy)]
pub(crate) struct State<'a> {
    pub(crate) u: &'a [f64],
    pub(crate) correction: Option<&'a [f64]>,
}

/// What enters through a facet, and by how much that changes with the values next to it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Passage {
    pub(crate) inflow: f64,
    pub(crate) conductance: f64,
}

/// The passage at each unknown of a held facet, according to the flux in its cell.
pub(crate) type Moments = Vec<(u32, Passage)>;

impl Discretization {
    /// The flows at `u`, over all ranks.
    ///
    /// In a good conductor, or on a large offset, a flow can rest on digits that `u` does not have.
    /// [`Flows::uncertainty`] tells, and [`corrected_flows`](Self::corrected_flows) supplies them.
    pub fn flows(&self, u: &[f64]) -> Flows {
        self.flows_of(State { u, correction: None })
    }

    /// The flows at `u - correction`, to first order in a Newton correction that may lie below the last
    /// digit of `u`. That is the same as weighting the residual with each flow's adjoint solution, but
    /// one solve serves all boundaries.
    pub fn corrected_flows(&self, u: &[f64], correction: &[f64]) -> Flows {
        self.flows_of(State { u, correction: Some(correction) })
    }

    fn flows_of(&self, state: State<'_>) -> Flows {
        let (mesh, ranks) = (self.mesh(), self.halo().ranks());
        let mut passages = vec![Passage::default(); mesh.facet_count()];
        for (_, inflow, facets) in self.inflows() {
            let found = map_chunks(facets.len(), |chunk| self.given(inflow, &facets[chunk], state));
            for (&facet, passage) in facets.iter().zip(found.into_iter().flatten()) {
                if mesh.owns(mesh.facet(facet as usize)) {
                    passages[facet as usize] = passage;
                }
            }
        }
        let given = ranks.sum(passages.iter().map(|passage| passage.inflow).sum());

        let held = self.held_facets();
        let produces = self.laws.iter().any(|law| !law.source.is_zero() || !law.reaction.is_zero());
        let (mut production, mut imbalance) = (0.0, given);
        if produces || ranks.any(!held.is_empty()) {
            let residual = self.whole_residual(state);
            let [all, free] = self.sums(&residual);
            // The basis functions sum to one, so the fluxes cancel in the sum of all rows.
            production = if produces { -(all + given) } else { 0.0 };
            imbalance = free;
            self.share_out(residual, &held, state, &mut passages);
        }

        let sum = |facets: &[usize]| {
            ranks.sum(facets.iter().fold(0.0, |sum, &facet| sum + passages[facet].inflow))
        };
        let groups = 0..mesh.boundaries().list().len();
        let groups: Vec<Vec<usize>> =
            groups.map(|group| mesh.boundaries().members(group).collect()).collect();
        let rest = self.facets_where(|boundary, _| *boundary == Boundary::Rest);
        let gross = |facets: &[usize]| {
            ranks.sum(facets.iter().map(|&facet| passages[facet].inflow.abs()).sum())
        };
        let last_digit = f64::EPSILON * self.halo().max_norm(state.correction.unwrap_or(state.u));
        // Any boundary whose flow depends on `u` may be the one that the imbalance is missing from.
        let uncertainty = |facets: &Vec<usize>| {
            let conductance = ranks.sum(facets.iter().map(|&f| passages[f].conductance).sum());
            let error = imbalance.abs() + conductance * last_digit;
            if conductance > 0.0 { share(error, gross(facets)) } else { 0.0 }
        };
        let all = Vec::from_iter(0..mesh.facet_count());
        Flows {
            uncertainty: groups.iter().chain([&rest, &all]).map(uncertainty).fold(0.0, f64::max),
            imbalance: share(imbalance.abs(), gross(&all) + production.abs()),
            gross: groups.iter().chain([&rest, &all]).map(|facets| gross(facets)).collect(),
            boundaries: groups.iter().map(|facets| sum(facets)).collect(),
            rest: sum(&rest),
            total: sum(&all),
            production,
        }
    }

    /// The facets on which a value is given.
    pub(crate) fn held_facets(&self) -> Vec<usize> {
        self.facets_where(|_, condition| matches!(condition, Condition::Value(_)))
    }

    pub(crate) fn facets_where(&self, holds: impl Fn(&Boundary, &Condition) -> bool) -> Vec<usize> {
        let conditions = self.equation.conditions.iter().zip(self.facets.iter());
        let chosen = conditions.filter(|((boundary, condition), _)| holds(boundary, condition));
        chosen.flat_map(|(_, facets)| facets).map(|&facet| facet as usize).collect()
    }

    /// The integral of an inflow over each of these facets.
    fn given(&self, inflow: &Coefficient, facets: &[u32], state: State<'_>) -> Vec<Passage> {
        if !self.space.is_plain() {
            return self.given_generally(inflow, facets, state);
        }
        let (mesh, points) = (self.mesh(), self.mesh().dimension());
        let (values, [slopes, ..]) =
            Samples::on_facets(mesh, facets, state.u, false).linearized(inflow);
        let changes = state.correction.map(|c| Samples::on_facets(mesh, facets, c, false));
        let passage = |(index, &facet): (usize, &u32)| {
            let weight = mesh.facet_measure(facet as usize) / points as f64;
            let mut passage = Passage::default();
            for at in index * points..(index + 1) * points {
                let change = changes.as_ref().map_or(0.0, |changes| changes.u(at));
                passage.inflow += weight * (values[at] - absorbing(slopes[at], change));
                passage.conductance += weight * slopes[at].abs();
            }
            passage
        };
        facets.iter().enumerate().map(passage).collect()
    }

    /// The residual with the rows of fixed vertices left in.
    fn whole_residual(&self, state: State<'_>) -> Vec<f64> {
        let Some(correction) = state.correction else { return self.reactions(state.u) };
        if !self.space.is_plain() {
            return self.corrected_reactions(state.u, correction);
        }
        let (mut residual, mut jacobian) = (filled(0.0, self.size()), self.matrix());
        self.assemble_all_but(
            &[],
            state.u,
            &mut residual,
            Some((&mut jacobian, Derivative::Exact)),
        );
        residual.par_iter_mut().enumerate().grain(CHUNK).for_each(|(vertex, residual)| {
            let (columns, entries) = row(&jacobian, vertex);
            for (&other, &entry) in columns.iter().zip(entries) {
                *residual -= absorbing(entry, correction[other as usize]);
            }
        });
        self.halo().update(&mut residual);
        residual
    }

    /// The sum over all vertices, and over the free ones.
    fn sums(&self, residual: &[f64]) -> [f64; 2] {
        let (halo, fixed) = (self.halo(), self.fixed());
        let mut sums = sum_chunks(halo.owned(), |rows| {
            rows.fold([0.0; 2], |[all, free], i| {
                [all + residual[i], if fixed[i] { free } else { free + residual[i] }]
            })
        });
        halo.ranks().reduce(&mut sums, |a, b| a + b);
        sums
    }

    /// Shares the residual of each fixed vertex among the `held` facets that meet there.
    fn share_out(
        &self,
        mut unexplained: Vec<f64>,
        held: &[usize],
        state: State<'_>,
        passages: &mut [Passage],
    ) {
        let estimates: Vec<Moments> = if self.space.is_plain() {
            held.par_iter().grain(256).map(|&facet| self.estimated(facet, state)).collect()
        } else {
            self.estimated_generally(held, state)
        };
        for &(unknown, estimate) in estimates.iter().flatten() {
            unexplained[unknown as usize] -= estimate.inflow;
        }
        let measure = self.measure_around(held);
        for (&facet, moments) in held.iter().zip(&estimates) {
            for &(unknown, estimate) in moments {
                let unknown = unknown as usize;
                if unknown < self.halo().owned() {
                    let share = self.mesh().facet_measure(facet) / measure[unknown];
                    passages[facet].inflow += estimate.inflow + share * unexplained[unknown];
                    passages[facet].conductance += estimate.conductance;
                }
            }
        }
    }

    /// For each unknown, the measure of those of these facets that it lies on.
    pub(crate) fn measure_around(&self, facets: &[usize]) -> Vec<f64> {
        let mut sums = filled(0.0, self.size());
        for &facet in facets {
            let measure = self.mesh().facet_measure(facet);
            self.space.facet(facet).for_each(|unknown| sums[unknown as usize] += measure);
        }
        sums
    }

    /// The inflow through a facet according to the flux in its cell. An inner facet has two, and gets none.
    fn estimated(&self, facet: usize, state: State<'_>) -> Moments {
        let (mesh, cell) = (self.mesh(), self.mesh().facet_cell(facet));
        let law = &self.laws[mesh.regions().zones()[cell] as usize];
        let rule = Rule::degree_two(mesh.dimension() + 1);
        let samples = Samples::in_cells(mesh, &[cell as u32], &rule, state.u);
        let mean = |term| samples.values(term).iter().sum::<f64>() / rule.0.len() as f64;
        let diffusion = mean(&law.diffusion);
        let slope = gradient(mesh, cell, state.u);
        let change = state.correction.map_or([0.0; 3], |c| gradient(mesh, cell, c));
        let mut flux = std::array::from_fn(|i| absorbing(slope[i] - change[i], diffusion));
        flux.iter_mut().zip(&law.flux).for_each(|(sum, term)| *sum += mean(term));
        // The facet's outward normal times its measure is -d |T| grad φ of the opposite corner.
        // Each of its d corners gets as much.
        let (weight, inward) = (mesh.cell_measure(cell), inward(mesh, facet));
        let passage = Passage {
            inflow: if mesh.is_outer(facet) { -weight * dot(&flux, &inward) } else { 0.0 },
            conductance: weight * diffusion.abs() * dot(&inward, &inward),
        };
        mesh.facet(facet).iter().map(|&vertex| (vertex, passage)).collect()
    }
}

fn share(part: f64, whole: f64) -> f64 {
    if part == 0.0 { 0.0 } else { part / whole }
}
