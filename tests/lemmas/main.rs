//! The papers' lemmas as property tests, over random meshes, coefficients and vectors.
//!
//! Constants come from the coefficients, or from dense eigenvalue computations that share no code with
//! the solvers; never from the samples under test. For each family of lemmas, an operator that breaks
//! the hypothesis shows that the test can fail.

mod amge_2005;
mod aspin_2005;
mod aspin_at_scale;
mod dense;
mod jacobian;
mod methods;
mod model;
mod monotonicity;
mod newton_rates;
mod preconditioners;
mod random;
mod richardson;
