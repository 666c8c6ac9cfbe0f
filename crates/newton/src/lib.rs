//! Nonlinear solvers that need no tuning. This layer knows no files.
//!
//! [`Solver`] solves a discretized equation by any [`Method`]; the default watches how the solve goes
//! and brings in stronger methods as needed.
//!
//! ```
//! use quell_newton::Solver;
//! use quell_newton::schwarz::fem::{Boundary, Coefficient, Discretization, Equation, mesh::Mesh};
//!
//! // The p-Laplacian, whose Jacobian vanishes at the zero start.
//! let equation = Equation::new().diffusion(Coefficient::of_grad2(|g| g)).source(1.0).value(Boundary::Rest, 0.0);
//! let problem = Discretization::new(&Mesh::grid(&[32, 32])?, &equation)?;
//! let u = Solver::new().solve(&problem)?;
//! assert!(u.iter().all(|&value| value >= 0.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Newton`] solves any [`System`] with a residual and a sparse Jacobian, from a mesh or not. Every
//! solve tells an [`Observer`] of each step, and ends with a [`Report`] that gives its [`Reason`].

mod anderson;
mod aspin;
mod assembled;
mod auto;
mod coarse_start;
mod error;
mod fas;
mod forcing;
mod last_step;
mod level;
mod line_search;
mod linear;
mod newton;
mod newton_richardson;
mod options;
mod overlapping;
mod preconditioned;
mod report;
mod residual_drop;
mod richardson;
mod root;
mod run;
mod solver;
mod start;
mod stopping;
mod system;
mod verdict;

pub use aspin::{Aspin, Subproblem};
pub use error::Error;
pub use newton::Newton;
pub use newton_richardson::NewtonRichardson;
pub use options::{Method, Preconditioning};
pub use quell_schwarz as schwarz;
pub use report::{Note, Observer, Reason, Report, Stage, Step};
pub use residual_drop::ResidualDrop;
pub use richardson::Richardson;
pub use solver::Solver;
pub use system::System;
