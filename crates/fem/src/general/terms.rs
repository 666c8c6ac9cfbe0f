//! A law at the points of a bundle: the sink and the flux, and their derivatives.

use bytemuck::{cast_slice, cast_slice_mut};

use super::frame::Frame;
use super::wide::Wide;
use crate::assembly::Derivative;
use crate::conditions::Law;
use crate::{Batch, Coefficient, Dependence};

/// A function's value and gradient at each point.
#[derive(Default)]
pub(crate) struct State {
    pub(crate) u: Vec<Wide>,
    pub(crate) gradient: [Vec<Wide>; 3],
}

impl State {
    #[inline(always)]
    pub(crate) fn at(&self, point: usize) -> [Wide; 4] {
        let [x, y, z] = &self.gradient;
        [self.u[point], x[point], y[point], z[point]]
    }

    pub(crate) fn flatten(&mut self) {
        self.gradient.iter_mut().for_each(|axis| axis.fill(Wide::ZERO));
    }
}

/// A coefficient at each point, with its derivatives by `u`, `ux`, `uy` and `uz` if they were asked for.
#[derive(Default)]
pub(crate) struct Evaluated {
    pub(crate) values: Vec<Wide>,
    by: [Vec<Wide>; 4],
    dependence: Dependence,
}

impl Evaluated {
    pub(crate) fn evaluate(&mut self, term: &Coefficient, frame: &Frame, state: &State, by: bool) {
        self.dependence = term.dependence();
        let is_constant = self.dependence == Dependence::default();
        let count = if is_constant { 1 } else { state.u.len() };
        let differentiate = by && self.dependence.on_solution();
        self.values.resize(count, Wide::ZERO);
        if differentiate {
            self.by.iter_mut().for_each(|by| by.resize(count, Wide::ZERO));
        }
        term.evaluate(Batch {
            position: frame.position.each_ref().map(|x| cast_slice(&x[..count])),
            u: cast_slice(&state.u[..count]),
            gradient: state.gradient.each_ref().map(|g| cast_slice(&g[..count])),
            values: cast_slice_mut(&mut self.values),
            derivatives: differentiate.then(|| self.by.each_mut().map(|by| cast_slice_mut(by))),
        });
    }

    fn has_constant_slopes(&self) -> bool {
        let is_constant = |by: &Vec<Wide>| by.iter().all(|slope| *slope == by[0]);
        let Dependence { u, gradient, .. } = self.dependence;
        (!u || is_constant(&self.by[0])) && (!gradient || self.by[1..].iter().all(is_constant))
    }

    #[inline(always)]
    pub(crate) fn value(&self, point: usize) -> Wide {
        self.values[point.min(self.values.len() - 1)]
    }

    /// The derivatives by `u` and by the gradient.
    #[inline(always)]
    pub(crate) fn slopes(&self, point: usize) -> [Wide; 4] {
        let mut slopes = [Wide::ZERO; 4];
        if self.dependence.u {
            slopes[0] = self.by[0][point];
        }
        if self.dependence.gradient {
            for i in 1..4 {
                slopes[i] = self.by[i][point];
            }
        }
        slopes
    }
}

/// Row 0 is the sink's, and the others are the flux's. Column 0 is by `u`, and the others by its gradient.
pub(crate) type Tangent = [[Wide; 4]; 4];

#[derive(Default)]
pub(crate) struct Terms {
    pub(crate) diffusion: Evaluated,
    reaction: Evaluated,
    source: Evaluated,
    flux: Vec<Evaluated>,
}

impl Terms {
    pub(crate) fn evaluate(&mut self, law: &Law, frame: &Frame, state: &State, by: bool) {
        self.diffusion.evaluate(&law.diffusion, frame, state, by);
        self.reaction.evaluate(&law.reaction, frame, state, by);
        self.source.evaluate(&law.source, frame, state, by);
        self.flux.resize_with(law.flux.len(), Evaluated::default);
        for (evaluated, term) in self.flux.iter_mut().zip(&law.flux) {
            evaluated.evaluate(term, frame, state, by);
        }
    }

    /// The sink `reaction - source`, and the flux `diffusion * grad u + flux`.
    #[inline(always)]
    pub(crate) fn value(&self, state: &State, point: usize) -> [Wide; 4] {
        let mut value = [Wide::ZERO; 4];
        value[0] = self.reaction.value(point) - self.source.value(point);
        for (axis, flux) in self.flux.iter().enumerate() {
            let diffusive = self.diffusion.value(point).absorbing(state.gradient[axis][point]);
            value[axis + 1] = diffusive + flux.value(point);
        }
        value
    }

    /// Whether the [`tangent`](Self::tangent) is the same at all points.
    pub(crate) fn has_constant_tangent(&self) -> bool {
        let Evaluated { values, dependence, .. } = &self.diffusion;
        let mut others = [&self.reaction, &self.source].into_iter().chain(&self.flux);
        !dependence.on_solution()
            && values.iter().all(|value| *value == values[0])
            && others.all(Evaluated::has_constant_slopes)
    }

    /// The derivative of [`value`](Self::value), or what Picard's method has for it.
    #[inline(always)]
    pub(crate) fn tangent(&self, state: &State, point: usize, derivative: Derivative) -> Tangent {
        let mut tangent = [[Wide::ZERO; 4]; 4];
        let (reaction, source) = (self.reaction.slopes(point), self.source.slopes(point));
        if derivative == Derivative::Frozen {
            tangent[0][0] = reaction[0].positive_part() + (-source[0]).positive_part();
        } else {
            for j in 0..4 {
                tangent[0][j] = reaction[j] - source[j];
            }
            let diffusion = self.diffusion.slopes(point);
            for (axis, flux) in self.flux.iter().enumerate() {
                tangent[axis + 1] = flux.slopes(point);
                if self.diffusion.dependence.on_solution() {
                    for j in 0..4 {
                        tangent[axis + 1][j] += diffusion[j].absorbing(state.gradient[axis][point]);
                    }
                }
            }
        }
        for i in 1..=self.flux.len() {
            tangent[i][i] += self.diffusion.value(point);
        }
        tangent
    }
}
