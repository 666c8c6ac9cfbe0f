//! One mesh of the full approximation scheme: its shifted equation `F(u) + g = 0`, and its smoother.
//!
//! Relaxing one nonlinear equation at a time would assemble vertex by vertex, which is slow. The
//! smoother instead linearizes once, in blocks, and sweeps over that matrix by Gauss-Seidel. It is a
//! Newton step with a very rough solve, and has Newton's line search.

use quell_schwarz::fem::Discretization;
use quell_schwarz::fem::mesh::parallel::{row, sum_chunks};
use quell_schwarz::kernels::{add_scaled, assign};
use quell_schwarz::{Halo, Matrix, Preconditioner, Prolongation, Smoother};

use crate::iteration::line_search::{Line, Residual};
use crate::report::run::Ending;

/// The sweeps each way on one linearization. They are cheap beside its assembly.
const SWEEPS: usize = 4;

pub(super) struct Level {
    system: Shifted,
    /// Of the current iterate.
    residual: Vec<f64>,
    correction: Vec<f64>,
    trial: Vec<f64>,
}

/// The equation with its smoother.
struct Shifted {
    problem: Discretization,
    /// `g`; empty for zero.
    shift: Vec<f64>,
    jacobian: Matrix,
    /// Whether the Jacobian is that of the point last evaluated.
    is_current: bool,
    /// Whether smoothing follows the line search that is under way.
    will_smooth: bool,
    smoother: Smoother,
}

impl Level {
    pub(super) fn new(problem: &Discretization) -> Self {
        let [residual, correction, trial] = std::array::from_fn(|_| vec![0.0; problem.size()]);
        let system = Shifted {
            problem: problem.clone(),
            shift: Vec::new(),
            jacobian: problem.matrix(),
            is_current: false,
            will_smooth: true,
            smoother: Smoother::new(problem.space().halo(), SWEEPS),
        };
        Self { system, residual, correction, trial }
    }

    /// The equation without its shift.
    pub(super) fn problem(&self) -> &Discretization {
        &self.system.problem
    }

    /// The equation with it.
    pub(super) fn shifted(&self) -> Discretization {
        self.problem().loaded(self.system.shift.clone())
    }

    pub(super) fn residual(&self) -> &[f64] {
        &self.residual
    }

    /// Makes `u` the iterate, and chooses the shift so that the residual is `defect`, if that is given.
    pub(super) fn begin(&mut self, u: &[f64], defect: Option<&[f64]>) {
        self.system.shift.clear();
        self.system.will_smooth = true;
        self.system.evaluate(u, &mut self.residual, true);
        if let Some(defect) = defect {
            self.system.shift.extend(defect.iter().zip(&self.residual).map(|(d, own)| d - own));
            self.residual.copy_from_slice(defect);
        }
    }

    pub(super) fn smooth(&mut self, u: &mut [f64]) -> Ending {
        if !self.system.is_current {
            self.system.will_smooth = true;
            self.system.evaluate(u, &mut self.residual, true);
        }
        self.restrain(u);
        self.system.smoother.update(&self.system.jacobian)?;
        self.system.precondition(&self.residual, &mut self.correction);
        self.advance(u, false);
        Ok(())
    }

    /// Subtracts the prolonged `coarse` correction from `u`, as far as that helps.
    pub(super) fn correct(&mut self, u: &mut [f64], prolongation: &Prolongation, coarse: &[f64]) {
        self.correction.fill(0.0);
        prolongation.prolong_add(coarse, &mut self.correction);
        self.advance(u, true);
    }

    /// Raises the diagonal where a vertex would move by much more than `u` varies around it.
    ///
    /// Where the diffusion nearly vanishes the linearization asks for huge moves, and a line search that
    /// tames those would halt all the others.
    fn restrain(&mut self, u: &[f64]) {
        let Shifted { problem, jacobian, .. } = &mut self.system;
        let (halo, pattern) = (problem.space().halo(), problem.mesh().vertex_vertex().matrix());
        let variation = |i: usize| {
            row(pattern, i).0.iter().map(|&j| (u[j as usize] - u[i]).abs()).fold(0.0, f64::max)
        };
        let [sum] = sum_chunks(halo.owned(), |rows| [rows.map(variation).sum()]);
        let mean = halo.ranks().sum(sum) / halo.global_size() as f64;
        if mean == 0.0 {
            return;
        }
        for i in 0..halo.owned() {
            let Some(diagonal) = jacobian.get_mut(i, i) else { continue };
            let pull = self.residual[i].abs();
            if *diagonal * mean <= pull {
                let floor = (pull / (mean + variation(i))).max(f64::MIN_POSITIVE);
                *diagonal = diagonal.max(floor);
            }
        }
    }

    /// Moves `u` along the correction, or not at all if no multiple of it helps.
    ///
    /// A coarse correction raises the residual's norm even when it is perfect. So the slope decides,
    /// and the norm only where the operator is not monotone along the line.
    fn advance(&mut self, u: &mut [f64], will_smooth: bool) {
        let Self { system, residual, correction, trial } = self;
        let halo = system.halo().clone();
        system.will_smooth = will_smooth;
        let (slope, before) = (halo.dot(correction, residual), halo.norm(residual));
        // So close, rounding errors would mislead a line search.
        let is_tiny = halo.max_norm(correction) <= 1e-11 * halo.max_norm(u);
        let has_moved = if slope > 0.0 && !is_tiny {
            Line::new(system, u, correction, [trial, residual]).minimize(0.5, 4.0).is_ok()
        } else {
            add_scaled(trial, u, -1.0, correction);
            system.evaluate(trial, residual, true);
            is_tiny || halo.norm(residual) <= 2.0 * before
        };
        if has_moved {
            assign(u, trial, |_, trial| trial);
        } else {
            system.evaluate(u, residual, true);
        }
    }
}

impl Residual for Shifted {
    fn halo(&self) -> &Halo {
        self.problem.space().halo()
    }

    fn evaluate(&mut self, u: &[f64], residual: &mut [f64], likely_next: bool) {
        self.is_current = likely_next && self.will_smooth;
        if self.is_current {
            self.problem.linearize(u, residual, &mut self.jacobian);
        } else {
            self.problem.residual(u, residual);
        }
        assign(residual, &self.shift, |residual, shift| residual + shift);
    }

    fn precondition(&mut self, residual: &[f64], estimate: &mut [f64]) {
        self.smoother.apply(residual, estimate);
    }
}
