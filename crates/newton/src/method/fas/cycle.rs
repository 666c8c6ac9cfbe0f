//! The full approximation scheme (Brandt 1977): nonlinear multigrid.
//!
//! A cycle for `F(u) + g = 0` smooths, solves for the whole function on the next coarser mesh,
//!
//! ```text
//! F_0(v) = F_0(I u) - Pᵀ (F(u) + g),        u ← u + λ P (v - I u),
//! ```
//!
//! and smooths again. `I` injects and `P` prolongs. The meshes are those that the finest was refined
//! from, and agglomerated ones below; the start comes up through them by nested iteration.
//!
//! A rediscretized coarse equation can be far from the fine one, at material interfaces or in layers.
//! So a line search chooses `λ`, and Anderson's method extrapolates the cycles (Washio and Oosterlee
//! 1997), which removes the few errors that they are slow on. The cycle is a W, since under anisotropy
//! a V-cycle loses more with each level. Where a strong anisotropy crosses the edges of the mesh, the
//! cycles still grow: a smoother that works point by point cannot follow it.

use quell_schwarz::kernels::{add_scaled, assign};
use quell_schwarz::{Halo, Multigrid, Prolongation};

use super::level::Level;
use crate::auto::nested::{approach, improve};
use crate::direction::inexact;
use crate::iteration::anderson::Anderson;
use crate::iteration::direction::{Correction, Direction, Iterate};
use crate::iteration::line_search::Residual;
use crate::iteration::stopping::{Criterion, Stopping};
use crate::linear::jacobian::Jacobian;
use crate::problem::meshed::{Below as Link, Meshed};
use crate::problem::model::{Coarser, Model};
use crate::report::run::{Ending, Run};
use crate::start::given::Given;
use crate::start::poisson::lift;
use crate::{Newton, Reason, Stage};

/// A mesh this small is solved by Newton. A coarser one would resolve too little to be a guide.
const COARSEST: usize = 1000;
/// In nested iteration, a level is left when a cycle changes it by less than this fraction.
const NESTED_TOLERANCE: f64 = 1e-3;

/// The accuracy and the most steps of a solve on the coarsest mesh.
const COARSEST_SOLVE: (f64, usize) = (1e-4, 20);
/// An extrapolation is undone if it raises the residual by this factor,
const WORSE: f64 = 10.0;
/// and Anderson's method starts anew when a cycle's correction grows by this one.
const GROWN: f64 = 2.0;

/// A mesh with all that are coarser.
pub(crate) struct Fas {
    level: Level,
    below: Below,
    /// The cycles here for each one on the mesh above.
    visits: usize,
}

enum Below {
    Coarser(Box<(Link, Prolongation, Fas)>),
    /// The preconditioner of the coarsest mesh, which is large if the geometry allows no coarser.
    Nothing(Box<Multigrid>),
}

impl Fas {
    pub(crate) fn new(model: &Meshed) -> Self {
        Self::below(model, None)
    }

    /// `above` is the size of the next finer mesh, if there is one.
    fn below(model: &Meshed, above: Option<usize>) -> Self {
        let problem = &model.problem;
        let size = problem.space().halo().global_size();
        // The finest mesh gets a coarser one if at all possible, or this would be Newton's method.
        let least = if above.is_none() { COARSEST / 10 } else { COARSEST };
        let below = match (size > least).then(|| model.below(1)).flatten() {
            Some(link) => {
                let rest = Self::below(&link.coarse, Some(size));
                let prolongation = link.level.prolongation(problem);
                Below::Coarser((link, prolongation, rest).into())
            }
            None => Below::Nothing(Multigrid::new(problem).into()),
        };
        // Two visits to a mesh that has hardly shrunk would cost more than the mesh above.
        let visits = if above.is_some_and(|above| 2 * above >= 5 * size) { 2 } else { 1 };
        Self { level: Level::new(problem), below, visits }
    }

    /// Nested iteration: solves on each coarser mesh in turn, each started from the one below. Returns
    /// where the source ran away on the coarsest, if it did.
    pub(crate) fn start(
        &mut self,
        u: &mut [f64],
        run: &mut Run<'_>,
    ) -> Result<Option<Vec<f64>>, Reason> {
        let Below::Coarser(below) = &mut self.below else { return Ok(None) };
        let (link, _, coarser) = &mut **below;
        let solve = |coarse: &dyn Model, v: &mut [f64], run: &mut Run<'_>| {
            if matches!(coarser.below, Below::Nothing(_)) {
                return Ok(approach(coarse, v, run)?.runaway);
            }
            let runaway = coarser.start(v, run)?;
            lift(coarse, v)?;
            coarser.iterate(v, NESTED_TOLERANCE, run).map(|()| runaway)
        };
        let solved =
            improve(&Meshed::new(self.level.problem()), link, &Given::new(u), u, run, solve)?;
        Ok(solved.and_then(|solved| solved.ok()?))
    }

    /// Cycles until the error is within the tolerance.
    pub(crate) fn iterate(&mut self, u: &mut [f64], tolerance: f64, run: &mut Run<'_>) -> Ending {
        let (newton, problem) =
            (Newton::of(Stage::Fas, Criterion::new(tolerance)), self.level.problem());
        if let Below::Nothing(multigrid) = &mut self.below {
            return inexact::solve(
                &newton,
                problem,
                &mut Jacobian::lent(problem, &mut **multigrid),
                u,
                run,
            );
        }
        let mut cycles =
            Cycles { fas: self, anderson: Anderson::default(), last_length: f64::INFINITY };
        newton.iterate(&mut cycles, u, run)
    }

    /// One cycle from `u`, at which the level has [begun](Level::begin).
    fn cycle(&mut self, u: &mut [f64]) -> Ending {
        self.level.smooth(u)?;
        if let Below::Coarser(below) = &mut self.below {
            let (link, prolongation, coarser) = &mut **below;
            let mut defect = vec![0.0; prolongation.coarse().size()];
            prolongation.restrict(self.level.residual(), &mut defect);
            let correction = coarser.correction(&link.inject(u), &defect);
            // If the coarser mesh has no answer, the smoother may still bring `u` to where it has.
            if !self.level.problem().mesh().halo().ranks().any(correction.is_err()) {
                self.level.correct(u, prolongation, &correction?);
            }
        }
        self.level.smooth(u)
    }

    /// `I u - v`, where the equation is shifted so that its residual at `I u` is `defect`.
    fn correction(&mut self, injected: &[f64], defect: &[f64]) -> Result<Vec<f64>, Reason> {
        let mut v = injected.to_vec();
        self.level.begin(injected, Some(defect));
        match &mut self.below {
            Below::Coarser(_) => (0..self.visits).try_for_each(|_| self.cycle(&mut v))?,
            Below::Nothing(multigrid) => {
                let (shifted, (tolerance, steps)) = (self.level.shifted(), COARSEST_SOLVE);
                let jacobian = &mut Jacobian::lent(&shifted, &mut **multigrid);
                let newton = Newton::new().tolerance(tolerance);
                inexact::solve(&newton, &shifted, jacobian, &mut v, &mut Run::silent(steps))?;
            }
        }
        assign(&mut v, injected, |v, injected| injected - v);
        Ok(v)
    }
}

/// What a cycle changes, as a direction for Newton's loop.
struct Cycles<'a> {
    fas: &'a mut Fas,
    anderson: Anderson,
    last_length: f64,
}

impl Residual for Cycles<'_> {
    fn halo(&self) -> &Halo {
        self.fas.level.problem().mesh().halo()
    }

    fn evaluate(&mut self, u: &[f64], residual: &mut [f64], _: bool) {
        self.fas.level.begin(u, None);
        residual.copy_from_slice(self.fas.level.residual());
    }
}

impl Direction for Cycles<'_> {
    /// Leaves the cycle's result in `at.work`.
    fn correct(&mut self, at: &mut Iterate<'_>, _: &Stopping) -> Result<Correction, Reason> {
        at.work.copy_from_slice(at.u);
        self.fas.cycle(&mut at.work)?;
        add_scaled(&mut at.correction, at.u, -1.0, &at.work);
        Ok(Correction::direct(self.halo(), &at.correction))
    }

    fn step(&mut self, at: &mut Iterate<'_>, found: &Correction) -> Result<f64, Reason> {
        if found.length > GROWN * self.last_length {
            self.anderson = Anderson::default();
        }
        self.last_length = found.length;
        let halo = self.halo().clone();
        self.anderson.advance(&halo, at.u, &at.correction);
        self.evaluate(at.u, &mut at.residual, true);
        if !(0.0..=WORSE * at.norm).contains(&halo.norm(&at.residual)) {
            self.anderson = Anderson::default();
            at.u.copy_from_slice(&at.work);
            self.evaluate(at.u, &mut at.residual, true);
        }
        Ok(1.0)
    }
}
