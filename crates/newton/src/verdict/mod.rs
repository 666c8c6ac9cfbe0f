//! Whether a result is a solution, what its user should know, and why there is none.

pub(crate) mod branch;
pub(crate) mod certify;
pub(crate) mod diagnosis;
pub(crate) mod flows;
pub(crate) mod overshoot;
#[cfg(test)]
mod tests;
