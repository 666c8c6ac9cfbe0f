//! Tests of the mesh layer through its public interface.

mod building;
mod coarsening;
mod distribution;
mod partitions;
mod ranks;
mod refinement;
mod samples;
