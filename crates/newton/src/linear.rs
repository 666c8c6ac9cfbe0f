//! Newton's linear systems for an assembled Jacobian: which Krylov method, and when to renew the preconditioner.

use quell_schwarz::fem::mesh::parallel::map_chunks;
use quell_schwarz::kernels::{assign, diagonal, is_symmetric};
use quell_schwarz::{Cg, Error, Gmres, Halo, Matrix, Outcome, Preconditioner, Target};

use crate::System;
use crate::newton::Linearization;
use crate::run::Ending;

/// A preconditioner is kept while `u` and the Jacobian's diagonal have changed by less than these fractions.
const LAG: (f64, f64) = (0.01, 0.2);

/// A system with its Jacobian as a matrix.
pub(crate) struct Assembled<'a> {
    system: &'a dyn System,
    pub(crate) solver: LinearSolver<'a>,
    /// Whether the solver's matrix is the Jacobian at the point last evaluated.
    is_current: bool,
    /// The diagonal that the preconditioner was made for, and how far `u` has moved since.
    made_for: (Vec<f64>, f64),
}

impl<'a> Assembled<'a> {
    pub(crate) fn new(system: &'a dyn System, preconditioner: &'a mut dyn Preconditioner) -> Self {
        let solver = LinearSolver::new(system.matrix(), &system.halo(), preconditioner);
        Self { system, solver, is_current: false, made_for: (Vec::new(), 0.0) }
    }
}

impl Linearization for Assembled<'_> {
    fn halo(&self) -> &Halo {
        &self.solver.halo
    }

    fn evaluate(&mut self, u: &[f64], residual: &mut [f64], likely_next: bool) {
        self.is_current = likely_next;
        if likely_next {
            self.system.linearize(u, residual, &mut self.solver.matrix)
        } else {
            self.system.residual(u, residual)
        }
    }

    fn prepare(&mut self, u: &[f64], moved: f64) -> Ending {
        if !self.is_current {
            self.evaluate(u, &mut vec![0.0; u.len()], true);
        }
        let (now, (before, distance)) =
            (diagonal(&self.solver.matrix, self.halo().owned()), &mut self.made_for);
        *distance += moved;
        let is_near = |i: usize| (now[i] - before[i]).abs() <= LAG.1 * before[i].abs();
        let is_stale = *distance > LAG.0
            || now.len() != before.len()
            || map_chunks(now.len(), |mut rows| rows.all(is_near)).contains(&false);
        if self.solver.halo.ranks().any(is_stale) {
            self.made_for = (Vec::new(), 0.0);
            self.solver.update()?;
            self.made_for.0 = now;
        }
        Ok(())
    }

    fn precondition(&mut self, residual: &[f64], estimate: &mut [f64]) {
        self.solver.preconditioner.apply(residual, estimate);
    }

    fn solve(
        &mut self,
        residual: &[f64],
        estimate: &[f64],
        forcing: f64,
        correction: &mut [f64],
    ) -> Outcome {
        self.solver.solve(residual, Some(estimate), forcing, correction)
    }

    fn has_energy(&self) -> bool {
        self.solver.is_positive
    }
}

/// A matrix with a preconditioner: conjugate gradients while that works, GMRES otherwise.
pub(crate) struct LinearSolver<'a> {
    pub(crate) matrix: Matrix,
    halo: Halo,
    preconditioner: &'a mut dyn Preconditioner,
    krylov: Krylov,
    /// Whether the last update found the matrix symmetric, and no solve since has found it indefinite.
    is_positive: bool,
    pub(crate) max_iterations: usize,
}

/// Only one is kept, since each holds several vectors.
enum Krylov {
    Cg(Cg),
    Gmres(Gmres),
}

impl<'a> LinearSolver<'a> {
    pub(crate) fn new(
        matrix: Matrix,
        halo: &Halo,
        preconditioner: &'a mut dyn Preconditioner,
    ) -> Self {
        let krylov = Krylov::Cg(Cg::new(halo));
        Self {
            matrix,
            halo: halo.clone(),
            preconditioner,
            krylov,
            is_positive: false,
            max_iterations: 1000,
        }
    }

    /// Takes in the matrix's present values.
    pub(crate) fn update(&mut self) -> Result<(), Error> {
        // A sample of rows will do, since conjugate gradients report their true residual on any matrix.
        self.is_positive =
            is_symmetric(&self.matrix, &self.halo, if self.halo.owned() < 20_000 { 1 } else { 13 });
        self.preconditioner.update(&self.matrix)
    }

    /// Solves to a relative `accuracy`. `estimate` is the preconditioned `b`, if that is known.
    pub(crate) fn solve(
        &mut self,
        b: &[f64],
        estimate: Option<&[f64]>,
        accuracy: f64,
        x: &mut [f64],
    ) -> Outcome {
        let (target, mut spent) = (Target::relative(accuracy).within(self.max_iterations), 0);
        if self.is_positive && self.preconditioner.is_symmetric() {
            if !matches!(self.krylov, Krylov::Cg(_)) {
                self.krylov = Krylov::Cg(Cg::new(&self.halo));
            }
            let outcome = self.run(b, estimate, target, x);
            if outcome.converged {
                return outcome;
            }
            (self.is_positive, spent) = (false, outcome.iterations);
        }
        if !matches!(self.krylov, Krylov::Gmres(_)) {
            self.krylov = Krylov::Gmres(Gmres::new(&self.halo));
        }
        let mut outcome = self.run(b, estimate, target, x);
        outcome.iterations += spent;
        outcome
    }

    fn run(&mut self, b: &[f64], first: Option<&[f64]>, target: Target, x: &mut [f64]) -> Outcome {
        let (a, m) =
            (&mut &self.matrix, &mut Primed { first, preconditioner: &mut *self.preconditioner });
        match &mut self.krylov {
            Krylov::Cg(cg) => cg.solve(a, m, b, x, target),
            Krylov::Gmres(gmres) => gmres.solve(a, m, b, x, target),
        }
    }
}

/// A preconditioner whose first result is known already.
struct Primed<'a> {
    first: Option<&'a [f64]>,
    preconditioner: &'a mut dyn Preconditioner,
}

impl Preconditioner for Primed<'_> {
    fn update(&mut self, matrix: &Matrix) -> Result<(), Error> {
        self.preconditioner.update(matrix)
    }

    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        match self.first.take() {
            Some(first) => assign(z, first, |_, known| known),
            None => self.preconditioner.apply(r, z),
        }
    }
}
