//! Krylov solvers with Schwarz and multilevel preconditioners.
