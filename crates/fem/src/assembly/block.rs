//! Element vectors and matrices for a block of cells, with vector instructions across the cells.
//!
//! With the flux `q = diffusion * grad u + flux` and the sink `s = reaction - source`,
//!
//! ```text
//! r_a  = |T| (mean(q) . grad φ_a + mean(s φ_a))
//! K_ab = d r_a / d u_b
//! ```
//!
//! where means are over the quadrature points. Everything here is inlined into one function, which
//! the caller compiles for the processor at hand.

use pulp::Simd;

use super::Derivative;
use super::corners::Corners;
use super::pack::{At, LANES, Lanes, Pack};
use crate::conditions::Law;
use crate::quadrature::degree_two;
use crate::simplex::{dot, shape};
use crate::{Batch, Coefficient, Dependence};

/// Work space for cells of `D` dimensions and `N` corners, which is also the number of quadrature points.
#[repr(C, align(64))]
pub(super) struct Block<const D: usize, const N: usize> {
    corners: Corners<D, N>,
    measure: Lanes,
    /// The sum of the diffusion's negative parts, negated.
    negative_diffusion: Lanes,
    basis: [[Lanes; D]; N],
    pub(super) vector: [Lanes; N],
    pub(super) matrix: [[Lanes; N]; N],
    inputs: Inputs<N>,
    diffusion: Evaluated<N>,
    reaction: Evaluated<N>,
    source: Evaluated<N>,
    flux: [Evaluated<N>; D],
}

/// What coefficients are given, at each quadrature point.
struct Inputs<const N: usize> {
    position: [[Lanes; N]; 3],
    u: [Lanes; N],
    gradient: [[Lanes; N]; 3],
}

/// A coefficient and its derivatives by `u`, `ux`, `uy` and `uz`, at each quadrature point.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Evaluated<const N: usize> {
    values: [Lanes; N],
    derivatives: [[Lanes; N]; 4],
    dependence: Dependence,
    is_zero: bool,
}

impl<const N: usize> Evaluated<N> {
    /// The gradient is constant in a cell, so what depends on nothing else needs only one point.
    #[inline(always)]
    fn varies(&self) -> bool {
        self.dependence.position || self.dependence.u
    }

    fn evaluate(&mut self, coefficient: &Coefficient, inputs: &Inputs<N>, differentiate: bool) {
        (self.dependence, self.is_zero) = (coefficient.dependence(), coefficient.is_zero());
        let points = if self.varies() { N } else { 1 };
        coefficient.evaluate(Batch {
            position: inputs.position.each_ref().map(|x| x[..points].as_flattened()),
            u: inputs.u[..points].as_flattened(),
            gradient: inputs.gradient.each_ref().map(|g| g[..points].as_flattened()),
            values: self.values[..points].as_flattened_mut(),
            derivatives: (differentiate && self.dependence.on_solution())
                .then(|| self.derivatives.each_mut().map(|by| by[..points].as_flattened_mut())),
        });
    }

    #[inline(always)]
    fn at_points<S: Simd>(&self, lanes: &[Lanes; N], at: At<S>) -> [Pack<S>; N] {
        let mut all = [at.load(&lanes[0]); N];
        if self.varies() {
            for point in 1..N {
                all[point] = at.load(&lanes[point]);
            }
        }
        all
    }

    #[inline(always)]
    fn mean<S: Simd>(&self, lanes: &[Lanes; N], at: At<S>) -> Pack<S> {
        if self.varies() {
            sum(&self.at_points(lanes, at)) * (1.0 / N as f64)
        } else {
            at.load(&lanes[0])
        }
    }

    /// The mean of the product with each basis function.
    #[inline(always)]
    fn moments<S: Simd>(&self, lanes: &[Lanes; N], at: At<S>) -> [Pack<S>; N] {
        spread(self.at_points(lanes, at), 1.0 / N as f64)
    }
}

#[inline(always)]
fn sum<S: Simd, const N: usize>(packs: &[Pack<S>; N]) -> Pack<S> {
    let mut sum = packs[0];
    for pack in &packs[1..] {
        sum += *pack;
    }
    sum
}

/// Multiplies by `factor` times the matrix of basis functions at quadrature points. That matrix is
/// symmetric, so this goes from corners to points as well as back.
#[inline(always)]
fn spread<S: Simd, const N: usize>(mut packs: [Pack<S>; N], factor: f64) -> [Pack<S>; N] {
    let (near, far) = degree_two(N);
    let shared = sum(&packs) * (far * factor);
    for pack in &mut packs {
        *pack = shared + *pack * ((near - far) * factor);
    }
    packs
}

impl<const D: usize, const N: usize> Block<D, N> {
    pub(super) fn new() -> Box<Self> {
        let zeros = [[0.0; LANES]; N];
        let term = Evaluated {
            values: zeros,
            derivatives: [zeros; 4],
            dependence: Dependence::default(),
            is_zero: true,
        };
        Box::new(Self {
            corners: Corners::ZERO,
            measure: [0.0; LANES],
            negative_diffusion: [0.0; LANES],
            basis: [[[0.0; LANES]; D]; N],
            vector: zeros,
            matrix: [zeros; N],
            inputs: Inputs { position: [zeros; 3], u: zeros, gradient: [zeros; 3] },
            diffusion: term,
            reaction: term,
            source: term,
            flux: [term; D],
        })
    }

    pub(super) fn saw_negative_diffusion(&self) -> bool {
        self.negative_diffusion.iter().any(|&sum| sum > 0.0)
    }

    /// Fills `vector`, and `matrix` unless no derivative is wanted, for a block of cells.
    #[inline(always)]
    pub(super) fn integrate<S: Simd>(
        &mut self,
        simd: S,
        cells: &[[u32; N]; LANES],
        points: &[[f64; D]],
        u: &[f64],
        law: &Law,
        derivative: Derivative,
    ) {
        self.corners.gather(cells, points, u);
        let needs = law.dependence();
        for at in At::all(simd) {
            self.interpolate(at, needs);
        }

        let differentiate = derivative != Derivative::None;
        self.diffusion.evaluate(&law.diffusion, &self.inputs, differentiate);
        self.reaction.evaluate(&law.reaction, &self.inputs, differentiate);
        self.source.evaluate(&law.source, &self.inputs, differentiate);
        for axis in 0..D {
            self.flux[axis].evaluate(&law.flux[axis], &self.inputs, differentiate);
        }

        for at in At::all(simd) {
            let (mut basis, mut gradient) = ([[at.zero(); D]; N], [at.zero(); D]);
            for a in 0..N {
                basis[a] = at.load_all(&self.basis[a]);
            }
            for axis in 0..D {
                gradient[axis] = at.load(&self.inputs.gradient[axis][0]);
            }
            self.element_vector(at, &basis, &gradient);
            if differentiate {
                self.element_matrix(at, &basis, &gradient, derivative == Derivative::Exact);
            }
        }
    }

    #[inline(always)]
    fn interpolate<S: Simd>(&mut self, at: At<S>, needs: Dependence) {
        let mut edges = [[at.zero(); D]; D];
        for axis in 0..D {
            let x = at.load_all(&self.corners.points[axis]);
            for a in 0..D {
                edges[a][axis] = x[a + 1] - x[0];
            }
            if needs.position {
                at.store_all(&mut self.inputs.position[axis], spread(x, 1.0));
            }
        }
        let (measure, basis) = shape::<Pack<S>, D, N>(&edges);
        at.store(&mut self.measure, measure);
        for a in 0..N {
            at.store_all(&mut self.basis[a], basis[a]);
        }

        let u = at.load_all(&self.corners.values);
        for axis in 0..D {
            // Differences first: a constant then has no gradient at all, however large it is.
            let mut slope = (u[1] - u[0]) * basis[1][axis];
            for a in 2..N {
                slope += (u[a] - u[0]) * basis[a][axis];
            }
            at.store(&mut self.inputs.gradient[axis][0], slope);
            if needs.gradient {
                at.store_all(&mut self.inputs.gradient[axis], [slope; N]);
            }
        }
        if needs.u {
            at.store_all(&mut self.inputs.u, spread(u, 1.0));
        }
    }

    #[inline(always)]
    fn element_vector<S: Simd>(
        &mut self,
        at: At<S>,
        basis: &[[Pack<S>; D]; N],
        gradient: &[Pack<S>; D],
    ) {
        let (diffusion, mut flux) =
            (self.diffusion.mean(&self.diffusion.values, at), [at.zero(); D]);
        for axis in 0..D {
            flux[axis] = diffusion.absorbing(gradient[axis])
                + self.flux[axis].mean(&self.flux[axis].values, at);
        }
        let negative = at.load(&self.negative_diffusion) + (-diffusion).positive_part();
        at.store(&mut self.negative_diffusion, negative);
        let reaction = self.reaction.moments(&self.reaction.values, at);
        let source = self.source.moments(&self.source.values, at);
        let measure = at.load(&self.measure);
        for a in 0..N {
            at.store(
                &mut self.vector[a],
                measure * (dot(&flux, &basis[a]) + (reaction[a] - source[a])),
            );
        }
    }

    #[inline(always)]
    fn element_matrix<S: Simd>(
        &mut self,
        at: At<S>,
        basis: &[[Pack<S>; D]; N],
        gradient: &[Pack<S>; D],
        exact: bool,
    ) {
        // The derivative of the mean flux by each nodal value.
        let mut flux_by = [[at.zero(); D]; N];
        let diffusion = self.diffusion.mean(&self.diffusion.values, at);
        for b in 0..N {
            for axis in 0..D {
                flux_by[b][axis] = diffusion * basis[b][axis];
            }
        }
        if exact && self.diffusion.dependence.on_solution() {
            let by = Self::mean_by_nodal(&self.diffusion, at, basis);
            for b in 0..N {
                for axis in 0..D {
                    flux_by[b][axis] += by[b].absorbing(gradient[axis]);
                }
            }
        }
        for axis in 0..D {
            if exact && !self.flux[axis].is_zero && self.flux[axis].dependence.on_solution() {
                let by = Self::mean_by_nodal(&self.flux[axis], at, basis);
                for b in 0..N {
                    flux_by[b][axis] += by[b];
                }
            }
        }

        let mut matrix = [[at.zero(); N]; N];
        for a in 0..N {
            for b in 0..N {
                matrix[a][b] = dot(&basis[a], &flux_by[b]);
            }
        }
        for (term, sign) in [(&self.reaction, 1.0), (&self.source, -1.0)] {
            if term.dependence.on_solution() {
                Self::add_sink(term, sign, at, basis, exact, &mut matrix);
            }
        }
        let measure = at.load(&self.measure);
        for a in 0..N {
            for b in 0..N {
                at.store(&mut self.matrix[a][b], measure * matrix[a][b]);
            }
        }
    }

    /// The derivative of a term's mean by each nodal value.
    #[inline(always)]
    fn mean_by_nodal<S: Simd>(
        term: &Evaluated<N>,
        at: At<S>,
        basis: &[[Pack<S>; D]; N],
    ) -> [Pack<S>; N] {
        let mut by =
            if term.dependence.u { term.moments(&term.derivatives[0], at) } else { [at.zero(); N] };
        if term.dependence.gradient {
            for axis in 0..D {
                let mean = term.mean(&term.derivatives[axis + 1], at);
                for b in 0..N {
                    by[b] += mean * basis[b][axis];
                }
            }
        }
        by
    }

    /// Adds the derivative of `sign * mean(term φ_a)`; if not `exact`, only the part that damps.
    #[inline(always)]
    fn add_sink<S: Simd>(
        term: &Evaluated<N>,
        sign: f64,
        at: At<S>,
        basis: &[[Pack<S>; D]; N],
        exact: bool,
        matrix: &mut [[Pack<S>; N]; N],
    ) {
        if term.dependence.u {
            let (near, far) = degree_two(N);
            let mut by_u = term.at_points(&term.derivatives[0], at);
            for slope in &mut by_u {
                *slope = *slope * (sign / N as f64);
                *slope = if exact { *slope } else { slope.positive_part() };
            }
            let shared = sum(&by_u) * (far * far);
            for a in 0..N {
                for b in 0..N {
                    let own = if a == b {
                        by_u[a] * (near * near - far * far)
                    } else {
                        (by_u[a] + by_u[b]) * ((near - far) * far)
                    };
                    matrix[a][b] += shared + own;
                }
            }
        }
        if exact && term.dependence.gradient {
            for axis in 0..D {
                let moments = term.moments(&term.derivatives[axis + 1], at);
                for a in 0..N {
                    for b in 0..N {
                        matrix[a][b] += moments[a] * sign * basis[b][axis];
                    }
                }
            }
        }
    }
}
