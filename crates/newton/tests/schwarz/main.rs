//! RASPEN, ASPIN on overlapping subdomains and FAS, through the solver's public interface.

mod answers;
mod problems;
mod ranks;
mod scaling;
