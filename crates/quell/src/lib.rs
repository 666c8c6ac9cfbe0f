//! Solves quasilinear elliptic equations on unstructured meshes: the command and the one-stop library.

#[allow(dead_code, unused_imports)]
mod input;
