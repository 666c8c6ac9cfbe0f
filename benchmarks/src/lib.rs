//! Benchmarks of the kernels and of the methods' scaling.
