//! Newton's linear systems for an assembled Jacobian: which Krylov method, and when to renew the preconditioner.

use quell_schwarz::fem::mesh::parallel::map_chunks;
use quell_schwarz::kernels::{assign, diagonal, is_symmetric};
use quell_schwarz::{Cg, Error, Gmres, Halo, Matrix, Outcome, Preconditioner, Target};

use crate::System;
use crate::newton::Linearization;
use crate::run::Ending;

/// The preconditioner is made anew when `u` has moved by this fraction since it was made.
const FAR: f64 = 0.05;
/// Its finest level is refreshed when a diagonal entry has changed by this fraction.
const CHANGED: f64 = 0.2;

/// A system with its Jacobian as a matrix.
pub(crate) struct Assembled<'a> {
    system: &'a dyn System,
    pub(crate) solver: LinearSolver<'a>,
    /// Whether the solver's matrix is the Jacobian at the point last evaluated.
    is_current: bool,
    /// The diagonal that the preconditioner last saw.
    diagonal: Vec<f64>,
    /// How far `u` has moved since the preconditioner was made; none if that was for this very matrix.
    distance: Option<f64>,
    /// The Krylov steps after which an old preconditioner is taken to have failed.
    allowance: usize,
    is_inherited: bool,
    /// Whether an old preconditioner has failed, so that a refresh is no longer thought enough.
    is_wary: bool,
}

impl<'a> Assembled<'a> {
    pub(crate) fn new(system: &'a dyn System, preconditioner: &'a mut dyn Preconditioner) -> Self {
        let solver = LinearSolver::new(system.matrix(), &system.halo(), preconditioner);
        Self {
            system,
            solver,
            is_current: false,
            diagonal: Vec::new(),
            distance: None,
            allowance: 12,
            is_inherited: false,
            is_wary: false,
        }
    }

    /// Says that the preconditioner's coarse levels suit the first Jacobian already.
    pub(crate) fn inherit(&mut self) {
        self.is_inherited = true;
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
        let distance = self.distance.unwrap_or(0.0)
            + if std::mem::take(&mut self.is_inherited) { 0.0 } else { moved };
        let (now, before) = (
            diagonal(&self.solver.matrix, self.halo().owned()),
            std::mem::take(&mut self.diagonal),
        );
        if distance > FAR || distance.is_nan() {
            (self.diagonal, self.distance) = (now, None);
            return Ok(self.solver.update()?);
        }
        self.distance = Some(distance);
        let is_near = |i: usize| (now[i] - before[i]).abs() <= CHANGED * before[i].abs();
        let has_changed = now.len() != before.len()
            || map_chunks(now.len(), |mut rows| rows.all(is_near)).contains(&false);
        if self.solver.halo.ranks().any(has_changed) {
            self.diagonal = now;
            self.distance = self.distance.filter(|_| !self.is_wary);
            return Ok(if self.is_wary { self.solver.update() } else { self.solver.refresh() }?);
        }
        self.diagonal = before;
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
        let (mut estimate, mut spent) = (Some(estimate), 0);
        if self.distance.is_some() {
            let target = Target::relative(forcing).within(self.allowance);
            let outcome = self.solver.run(residual, estimate, target, correction);
            if outcome.converged || self.solver.update().is_err() {
                return outcome;
            }
            (self.distance, self.is_wary, estimate, spent) = (None, true, None, outcome.iterations);
        }
        let mut outcome = self.solver.solve(residual, estimate, forcing, correction);
        self.allowance = self.allowance.max(2 * outcome.iterations);
        outcome.iterations += spent;
        outcome
    }

    fn keeps_jacobian(&self) -> bool {
        true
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
        self.check_symmetry();
        self.preconditioner.update(&self.matrix)
    }

    fn refresh(&mut self) -> Result<(), Error> {
        self.check_symmetry();
        self.preconditioner.refresh(&self.matrix)
    }

    fn check_symmetry(&mut self) {
        // A sample of rows will do, since conjugate gradients report their true residual on any matrix.
        self.is_positive =
            is_symmetric(&self.matrix, &self.halo, if self.halo.owned() < 20_000 { 1 } else { 29 });
    }

    /// Solves to a relative `accuracy`. `estimate` is the preconditioned `b`, if that is known.
    pub(crate) fn solve(
        &mut self,
        b: &[f64],
        estimate: Option<&[f64]>,
        accuracy: f64,
        x: &mut [f64],
    ) -> Outcome {
        let target = Target::relative(accuracy).within(self.max_iterations);
        let first = self.run(b, estimate, target, x);
        if first.converged || matches!(self.krylov, Krylov::Gmres(_)) {
            return first;
        }
        self.is_positive = false;
        let mut second = self.run(b, estimate, target, x);
        second.iterations += first.iterations;
        second
    }

    fn run(&mut self, b: &[f64], first: Option<&[f64]>, target: Target, x: &mut [f64]) -> Outcome {
        match (&self.krylov, self.is_positive && self.preconditioner.is_symmetric()) {
            (Krylov::Gmres(_), true) => self.krylov = Krylov::Cg(Cg::new(&self.halo)),
            (Krylov::Cg(_), false) => self.krylov = Krylov::Gmres(Gmres::new(&self.halo)),
            _ => {}
        }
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
