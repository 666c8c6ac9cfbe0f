//! Tests of the mesh layer through its public interface.

mod building;
mod coarsening;
mod distribution;
mod partitions;
mod quality;
mod ranks;
mod reading;
mod refinement;
mod refusals;
mod samples;
mod splitting;
mod writing;
