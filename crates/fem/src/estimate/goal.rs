//! The figures whose error can be estimated.

use crate::{Boundary, Coefficient};

/// A figure that is wanted to a given accuracy. Regions and boundaries go by name or number.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Goal {
    /// `u` at a point. Its size is the range of `u`.
    Value(Vec<f64>),
    /// The integral of a function of position, `u` and its gradient, over a region or the whole domain.
    /// Its size is its magnitude or, where it nearly cancels, the integral of its magnitude.
    Integral(Coefficient, Option<String>),
    /// The same over a boundary.
    BoundaryIntegral(Coefficient, Boundary),
    /// What enters through a boundary. Its size is like an integral's.
    Flow(Boundary),
    /// `u` itself: the figure is its L2 norm, and the error is the L2 norm of its error.
    Solution,
}
