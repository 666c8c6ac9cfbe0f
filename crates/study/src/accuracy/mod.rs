//! Refinement to a given accuracy: solve, estimate, mark, refine.

mod adaptation;
pub(crate) mod answer;
mod degree;
mod marking;
mod regularity;
pub(crate) mod settings;
mod solve;
mod solves;
mod steepness;
mod tracker;
