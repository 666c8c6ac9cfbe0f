//! Tests of the mesh layer through its public interface.

mod building;
mod ranks;
mod refinement;
