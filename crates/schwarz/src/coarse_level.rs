//! An equation on the next coarser mesh.

use quell_fem::Discretization;
use quell_fem::mesh::Coarsening;

use crate::{Error, Halo, Prolongation};

/// The same equation on a coarser mesh: the one this was refined from, or else one made by agglomeration.
/// Below a higher degree, it is the same mesh with linear elements.
#[derive(Clone, Debug)]
pub struct CoarseLevel {
    pub(crate) coarsening: Coarsening,
    discretization: Discretization,
    fine: Halo,
}

impl CoarseLevel {
    /// The level below `fine`, if its mesh can shrink. `radius` is that of the agglomerates, in edges.
    pub fn below(fine: &Discretization, radius: usize) -> Result<Option<Self>, Error> {
        let mesh = fine.mesh();
        let linear = (fine.space().degree() > 1).then(|| fine.space().linear());
        let Some(coarsening) = linear.or(mesh.parent()).cloned().or_else(|| mesh.coarsen(radius))
        else {
            return Ok(None);
        };
        Self::on(fine, coarsening).map(Some)
    }

    pub(crate) fn on(fine: &Discretization, coarsening: Coarsening) -> Result<Self, Error> {
        let discretization = fine.coarsened(&coarsening)?;
        Ok(Self { coarsening, discretization, fine: fine.space().halo().clone() })
    }

    /// The coarse problem.
    pub fn discretization(&self) -> &Discretization {
        &self.discretization
    }

    /// The coarse function with the same values as `fine` at the coarse vertices.
    pub fn inject(&self, fine: &[f64]) -> Vec<f64> {
        inject(&self.coarsening, &self.fine, |vertex| fine[vertex])
    }

    /// Interpolates a coarse function, its boundary values included.
    pub fn interpolate(&self, coarse: &[f64], fine: &mut [f64]) {
        fine.fill(0.0);
        self.add_interpolated(coarse, fine);
    }

    /// Adds the interpolation of a coarse function to `fine`.
    pub fn add_interpolated(&self, coarse: &[f64], fine: &mut [f64]) {
        self.coarsening.add_interpolated(coarse, fine);
    }

    /// The coarse residual that goes with a fine one, without making a [`prolongation`](Self::prolongation).
    #[doc(hidden)]
    pub fn restrict(&self, fine: &[f64]) -> Vec<f64> {
        let mut coarse = vec![0.0; self.discretization.size()];
        self.coarsening.restrict(&fine[..self.fine.owned()], &mut coarse);
        self.coarsening.mesh().halo().sum_shares(&self.fine, &mut coarse);
        for (entry, &is_fixed) in coarse.iter_mut().zip(self.discretization.fixed()) {
            *entry = if is_fixed { 0.0 } else { *entry };
        }
        coarse
    }

    /// The transfer of corrections, which vanish at fixed vertices, and of residuals.
    pub fn prolongation(&self, fine: &Discretization) -> Prolongation {
        Prolongation::between(
            &self.coarsening,
            &self.fine,
            fine.fixed(),
            self.discretization.fixed(),
        )
    }

    /// The prolongation of each level in a chain below `fine`.
    pub(crate) fn prolongations<'a>(
        chain: &'a [Self],
        fine: &'a Discretization,
    ) -> impl Iterator<Item = Prolongation> + 'a {
        let above = std::iter::once(fine).chain(chain.iter().map(Self::discretization));
        chain.iter().zip(above).map(|(level, above)| level.prolongation(above))
    }
}

/// Evaluates a function of the fine vertices at the coarse ones.
pub(crate) fn inject(
    coarsening: &Coarsening,
    fine: &Halo,
    value: impl Fn(usize) -> f64,
) -> Vec<f64> {
    let coarse = coarsening.mesh().halo();
    let own = |(at, &vertex): (usize, &u32)| {
        if at < coarse.owned() && (vertex as usize) < fine.owned() {
            value(vertex as usize)
        } else {
            0.0
        }
    };
    let mut values: Vec<f64> = coarsening.injection().iter().enumerate().map(own).collect();
    coarse.sum_shares(fine, &mut values);
    values
}
