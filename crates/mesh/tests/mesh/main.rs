//! Tests of the mesh layer through its public interface.

mod building;
mod partitions;
mod ranks;
mod refinement;
