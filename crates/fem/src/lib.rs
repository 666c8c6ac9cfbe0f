//! Linear finite elements for quasilinear elliptic equations, with exact Jacobians.
