//! Krylov solvers with Schwarz and multilevel preconditioners. This layer knows nothing nonlinear.
//!
//! Solvers work on any [`Operator`], such as a plain `sprs` matrix. A [`Preconditioner`] is set up in
//! two stages: its constructor fixes the structure once, and [`update`](Preconditioner::update)
//! takes the numbers of each new matrix.
//!
//! ```
//! use quell_schwarz::fem::{Boundary, Discretization, Equation, mesh::Mesh};
//! use quell_schwarz::{Cg, Halo, Multigrid, Preconditioner, Target};
//!
//! // Any matrix will do. This one is Poisson's.
//! let equation = Equation::new().source(-1.0).value(Boundary::Rest, 0.0);
//! let problem = Discretization::new(&Mesh::grid(&[100, 100])?, &equation)?;
//! let mut x = vec![0.0; problem.size()];
//! let (mut b, mut matrix) = (x.clone(), problem.matrix());
//! problem.linearize(&x, &mut b, &mut matrix);
//!
//! let halo = Halo::serial(matrix.rows());
//! let mut multigrid = Multigrid::algebraic(&halo);
//! multigrid.update(&matrix)?;
//! let outcome = Cg::new(&halo).solve(&mut &matrix, &mut multigrid, &b, &mut x, Target::relative(1e-8));
//! assert!(outcome.converged && outcome.iterations < 20);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod coarse_level;
mod direct;
mod error;
mod galerkin;
pub mod kernels;
mod krylov;
mod multigrid;
mod operator;
mod prolongation;

pub use coarse_level::CoarseLevel;
pub use direct::Direct;
pub use error::Error;
pub use fem::mesh::Matrix;
pub use fem::mesh::parallel::Halo;
pub use krylov::{Cg, Gmres, Outcome, Target};
pub use multigrid::Multigrid;
pub use operator::{Identity, Operator, Preconditioner};
pub use prolongation::Prolongation;
pub use quell_fem as fem;
