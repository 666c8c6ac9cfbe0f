//! Simplicial meshes: file formats, refinement, boolean relations, partitions and agglomeration.
