//! Newton, Richardson and nonlinear Schwarz solvers that need no tuning.
