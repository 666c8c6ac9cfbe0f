//! Why a study gives no answer.

use crate::{fem, mesh, newton};

/// A study cannot be carried out as posed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The target is not a share of a figure.
    #[error("the target must lie between 0 and 1, not at {0}")]
    Target(f64),
    /// The mesh is shared by several ranks.
    #[error("a target cannot be reached on several ranks")]
    Distributed,
    /// The mesh has too many unknowns before any refinement.
    #[error("the mesh has {unknowns} unknowns as it is, and {most} are allowed")]
    #[non_exhaustive]
    TooLarge {
        /// At the lowest degree that is allowed.
        unknowns: usize,
        /// The limit.
        most: usize,
    },
    /// A layer below failed.
    #[error(transparent)]
    Newton(#[from] newton::Error),
}

impl From<fem::Error> for Error {
    fn from(error: fem::Error) -> Self {
        Self::Newton(error.into())
    }
}

impl From<mesh::Error> for Error {
    fn from(error: mesh::Error) -> Self {
        Self::Newton(error.into())
    }
}
