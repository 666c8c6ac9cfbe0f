//! Why a solve gives no solution.

use crate::{Method, Preconditioning, Report};

/// A problem cannot be solved as posed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Nothing fixes the level of a connected part, and its load does not balance.
    #[error(
        "nothing fixes the level of u in the connected part around {position:?}, and its load does not balance: \
         the net inflow is {net:.6e}"
    )]
    #[non_exhaustive]
    Unbalanced {
        /// Sources and inflow, less reactions, over the part.
        net: f64,
        /// A point of the part.
        position: Vec<f64>,
    },
    /// The method and the preconditioner do not go together.
    #[error("the method `{method}` with the preconditioner `{preconditioning}` {why}")]
    #[non_exhaustive]
    Unsupported {
        /// The method asked for.
        method: Method,
        /// The preconditioner asked for.
        preconditioning: Preconditioning,
        /// The rest of the sentence.
        why: &'static str,
    },
    /// The start has the wrong length, or an entry that is not finite.
    #[error("the start must be {0} finite numbers")]
    Start(usize),
    /// The solve ran and did not converge. Only [`Solver::solve`](crate::Solver::solve) makes that an error.
    #[error("no convergence: {}", .0.reason)]
    NotConverged(Box<Report>),
    /// A layer below failed.
    #[error(transparent)]
    Schwarz(#[from] quell_schwarz::Error),
}

impl From<quell_schwarz::fem::Error> for Error {
    fn from(error: quell_schwarz::fem::Error) -> Self {
        Self::Schwarz(error.into())
    }
}

impl From<quell_schwarz::fem::mesh::Error> for Error {
    fn from(error: quell_schwarz::fem::mesh::Error) -> Self {
        Self::Schwarz(error.into())
    }
}
