//! Tests of the mesh layer through its public interface.

mod building;
mod coarsening;
mod partitions;
mod ranks;
mod refinement;
mod samples;
