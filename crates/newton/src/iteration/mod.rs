//! Newton's loop, and the parts that its directions share.

pub(crate) mod anderson;
pub(crate) mod direction;
pub(crate) mod forcing;
pub(crate) mod last_step;
pub(crate) mod line_search;
pub(crate) mod newton;
pub(crate) mod root;
pub(crate) mod stopping;
#[cfg(test)]
mod tests;
