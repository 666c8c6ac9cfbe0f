//! Resolves an equation's regions and boundaries on a mesh.

use quell_mesh::Mesh;

use crate::equation::Condition;
use crate::{Boundary, Coefficient, Dependence, Equation, Error, Term, Terms};

/// The terms that hold in one zone of cells.
#[derive(Clone, Debug)]
pub(crate) struct Law {
    pub(crate) diffusion: Coefficient,
    /// One for each dimension.
    pub(crate) flux: Vec<Coefficient>,
    pub(crate) reaction: Coefficient,
    pub(crate) source: Coefficient,
    /// The regions that override terms here, as indices into the equation's.
    pub(crate) overrides: Vec<usize>,
}

impl Law {
    /// No term at all.
    pub(crate) fn zero(dimension: usize) -> Self {
        let zero = || Coefficient::from(0.0);
        Self {
            diffusion: zero(),
            flux: vec![zero(); dimension],
            reaction: zero(),
            source: zero(),
            overrides: Vec::new(),
        }
    }

    fn overridden(self, terms: &Terms) -> Self {
        Self {
            diffusion: terms.diffusion.clone().unwrap_or(self.diffusion),
            flux: terms.flux.clone().unwrap_or(self.flux),
            reaction: terms.reaction.clone().unwrap_or(self.reaction),
            source: terms.source.clone().unwrap_or(self.source),
            overrides: self.overrides,
        }
    }

    pub(crate) fn terms(&self) -> impl Iterator<Item = (Term, &Coefficient)> {
        let flux = self.flux.iter().enumerate().map(|(axis, flux)| (Term::Flux(axis), flux));
        [
            (Term::Diffusion, &self.diffusion),
            (Term::Reaction, &self.reaction),
            (Term::Source, &self.source),
        ]
        .into_iter()
        .chain(flux)
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.terms().all(|(_, term)| term.is_zero())
    }

    pub(crate) fn dependence(&self) -> Dependence {
        self.terms().fold(Dependence::default(), |all, (_, term)| all.or(term.dependence()))
    }
}

/// The law of each zone of cells.
pub(crate) fn laws(mesh: &Mesh, equation: &Equation) -> Result<Vec<Law>, Error> {
    let (regions, dimension) = (mesh.regions(), mesh.dimension());
    let all_terms =
        std::iter::once(&equation.terms).chain(equation.regions.iter().map(|(_, terms)| terms));
    if let Some(flux) =
        all_terms.filter_map(|terms| terms.flux.as_ref()).find(|flux| flux.len() != dimension)
    {
        return Err(Error::FluxLength { components: flux.len(), dimension });
    }
    let find = |(name, _): &(String, Terms)| {
        regions.find(name).ok_or_else(|| Error::UnknownRegion(name.clone()))
    };
    let groups = equation.regions.iter().map(find).collect::<Result<Vec<_>, _>>()?;

    let everywhere =
        Law { diffusion: 1.0.into(), ..Law::zero(dimension) }.overridden(&equation.terms);
    let law = |zone| {
        let overrides: Vec<usize> =
            (0..groups.len()).filter(|&i| regions.groups_of(zone).contains(&groups[i])).collect();
        let law = overrides
            .iter()
            .fold(everywhere.clone(), |law, &i| law.overridden(&equation.regions[i].1));
        Law { overrides, ..law }
    };
    Ok((0..regions.zone_count()).map(law).collect())
}

/// For each of the equation's conditions, the facets on which it holds.
pub(crate) fn facets(mesh: &Mesh, equation: &Equation) -> Result<Vec<Vec<u32>>, Error> {
    let boundaries = mesh.boundaries();
    let (mut of_zone, mut rest) = (vec![None; boundaries.zone_count()], None);
    for (index, (boundary, condition)) in equation.conditions.iter().enumerate() {
        if matches!(condition, Condition::Value(value) if value.dependence().on_solution()) {
            return Err(Error::BoundaryDependence(boundary.to_string()));
        }
        match boundary {
            Boundary::Rest => rest = Some(index),
            Boundary::Group(name) => {
                let group =
                    boundaries.find(name).ok_or_else(|| Error::UnknownBoundary(name.clone()))?;
                let zones = (0..boundaries.zone_count())
                    .filter(|&zone| boundaries.groups_of(zone).contains(&group));
                zones.for_each(|zone| of_zone[zone] = Some(index));
            }
        }
    }
    let mut facets = vec![Vec::new(); equation.conditions.len()];
    for (facet, &zone) in boundaries.zones().iter().enumerate() {
        if let Some(condition) = of_zone[zone as usize].or(rest.filter(|_| mesh.is_outer(facet))) {
            facets[condition].push(facet as u32);
        }
    }
    Ok(facets)
}
