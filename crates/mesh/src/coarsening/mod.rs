//! The link from a mesh to a coarser one.

mod agglomerated;
mod features;
mod interpolation;
mod locator;
mod repair;
mod seeds;
mod shape;

use std::sync::Arc;

use crate::{Matrix, Mesh};

/// A coarser mesh whose vertices are among those of a finer one, with the interpolation between them.
#[derive(Clone, Debug)]
pub struct Coarsening {
    pub(crate) mesh: Mesh,
    pub(crate) interpolation: Arc<Matrix>,
    /// Ascending, apart from `ELSEWHERE`.
    pub(crate) injection: Vec<u32>,
}

impl Coarsening {
    /// Stands in the [injection](Self::injection) for a vertex that another rank owns.
    pub const ELSEWHERE: u32 = u32::MAX;

    /// The coarser mesh. Below a distributed mesh it is distributed too, or whole on every rank.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// Linear interpolation: a row for each fine vertex, a column for each coarse one. Rows sum to one.
    pub fn interpolation(&self) -> &Arc<Matrix> {
        &self.interpolation
    }

    /// For each coarse vertex, the fine vertex at the same place, or [`ELSEWHERE`](Self::ELSEWHERE).
    pub fn injection(&self) -> &[u32] {
        &self.injection
    }
}
