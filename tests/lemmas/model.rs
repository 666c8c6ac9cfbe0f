//! Random operators that meet the hypotheses of 1994 and 1996, with their constants.

use proptest::prelude::*;
use quell_newton::schwarz::fem::mesh::Mesh;
use quell_newton::schwarz::fem::{Boundary, Coefficient, Discretization, Equation, Point};
use quell_newton::schwarz::{
    AdditiveSchwarz, CoarseSpace, Held, Matrix, Mds, Preconditioner, Subdomains,
};

use crate::dense::{Dense, Vector, extremes, inverse};
use crate::random::{function, jittered, meshes};

/// The flux `(k(x) + α/√(1 + |∇u|²)) ∇u + β sin u e_x`, and the reaction `c u + γ atan u + η sin u_y`,
/// where `k` varies between `k` and `1.5 k`. Its Jacobian is not symmetric.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Law {
    k: f64,
    alpha: f64,
    beta: f64,
    c: f64,
    gamma: f64,
    eta: f64,
}

impl Law {
    /// The one whose constants are claimed for operators that break the hypotheses.
    pub(crate) const PLAIN: Self =
        Self { k: 1.0, alpha: 1.0, beta: 0.2, c: 1.0, gamma: 1.0, eta: 0.2 };

    pub(crate) fn equation(self, dimension: usize) -> Equation {
        let Self { k, alpha, beta, c, gamma, eta } = self;
        let mut flux = vec![Coefficient::from(0.0); dimension];
        flux[0] = Coefficient::of_u(move |u| beta * u.sin());
        Equation::new()
            .diffusion(move |p: Point| {
                k * (1.25 + 0.25 * (9.0 * p.x[0] * p.x[1]).sin()) + alpha / (1.0 + p.grad2()).sqrt()
            })
            .flux(flux)
            .reaction(move |p: Point| c * p.u + gamma * p.u.atan() + eta * p.grad[1].sin())
    }

    /// `μ0` of (4) in 1996, and `c` of (A3) in 1994.
    pub(crate) fn ellipticity(self) -> f64 {
        self.k.min(self.c) - 0.5 * (self.beta + self.eta)
    }

    /// A bound on the derivative of (reaction, flux) by `(u, ∇u)`.
    pub(crate) fn bound(self) -> f64 {
        (1.5 * self.k + self.alpha).max(self.c + self.gamma) + self.beta.max(self.eta)
    }

    /// A bound on the second derivative. Those of `t/√(1 + t²)` and `atan t` peak below 0.86 and 0.65.
    fn curvature(self) -> f64 {
        0.86 * self.alpha + self.beta + 0.65 * self.gamma + self.eta
    }
}

fn laws() -> impl Strategy<Value = Law> {
    (0.7..2.0, 0.0..2.0, 0.0..0.5, 0.7..2.0, 0.0..2.0, 0.0..0.5)
        .prop_map(|(k, alpha, beta, c, gamma, eta)| Law { k, alpha, beta, c, gamma, eta })
}

/// The preconditioners of the two papers.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    /// 1994: two levels, with this many subdomains and layers of overlap.
    Additive(usize, usize),
    /// 1996.
    Mds,
}

impl Kind {
    pub(crate) fn build(self, problem: &Discretization) -> Box<dyn Preconditioner> {
        let Self::Additive(count, overlap) = self else { return Box::new(Mds::new(problem)) };
        let subdomains = Subdomains::new(problem, Some(count), overlap);
        let coarse = CoarseSpace::new(problem, &subdomains).unwrap();
        Box::new(AdditiveSchwarz::new(subdomains).with_coarse(coarse.prolongation().clone()))
    }
}

pub(crate) fn kinds() -> impl Strategy<Value = Kind> {
    prop_oneof![Just(Kind::Mds), (2..7usize, 1..3usize).prop_map(|(n, d)| Kind::Additive(n, d))]
}

/// An operator `A` on the functions that vanish on the boundary, with the law whose constants it claims.
/// Vectors and matrices here leave out the fixed vertices.
#[derive(Clone)]
pub(crate) struct Model {
    pub(crate) law: Law,
    pub(crate) problem: Discretization,
    free: Vec<usize>,
}

impl std::fmt::Debug for Model {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?} on {:?}", self.law, self.problem.mesh())
    }
}

pub(crate) fn models() -> impl Strategy<Value = Model> {
    (meshes(), laws())
        .prop_map(|(mesh, law)| Model::new(&mesh, law, law.equation(mesh.dimension())))
}

impl Model {
    fn new(mesh: &Mesh, law: Law, equation: Equation) -> Self {
        let problem = Discretization::new(mesh, &equation.value(Boundary::Rest, 0.0)).unwrap();
        let free = (0..problem.size()).filter(|&vertex| !problem.fixed()[vertex]).collect();
        Self { law, problem, free }
    }

    /// Another equation, which claims the constants of [`Law::PLAIN`].
    pub(crate) fn impostor(equation: Equation) -> Self {
        Self::new(&jittered(&[2, 2], 0).refine(2).unwrap(), Law::PLAIN, equation)
    }

    /// A random function of about this size.
    pub(crate) fn vector(&self, seed: u64, amplitude: f64) -> Vector {
        self.shorten(&function(self.problem.mesh(), seed)) * amplitude
    }

    pub(crate) fn shorten(&self, whole: &[f64]) -> Vector {
        self.free.iter().map(|&vertex| whole[vertex]).collect()
    }

    pub(crate) fn extend(&self, vector: &Vector) -> Vec<f64> {
        let mut whole = vec![0.0; self.problem.size()];
        self.free.iter().zip(vector).for_each(|(&vertex, &value)| whole[vertex] = value);
        whole
    }

    /// The matrix of a linear map on whole vectors.
    pub(crate) fn tabulate(&self, mut map: impl FnMut(&[f64], &mut [f64])) -> Dense {
        let (mut matrix, mut image) = (Dense::eye(self.free.len()), vec![0.0; self.problem.size()]);
        for mut column in matrix.columns_mut() {
            map(&self.extend(&column.to_owned()), &mut image);
            column.assign(&self.shorten(&image));
        }
        matrix
    }

    pub(crate) fn dense(&self, matrix: &Matrix) -> Dense {
        let entry =
            |(i, j): (usize, usize)| *matrix.get(self.free[i], self.free[j]).unwrap_or(&0.0);
        Dense::from_shape_fn((self.free.len(), self.free.len()), entry)
    }

    /// `A(u)`.
    pub(crate) fn operator(&self, u: &Vector) -> Vector {
        let mut residual = vec![0.0; self.problem.size()];
        self.problem.residual(&self.extend(u), &mut residual);
        self.shorten(&residual)
    }

    /// `A'(u)`.
    pub(crate) fn jacobian(&self, u: &Vector) -> Dense {
        self.dense(&self.problem.jacobian(&self.extend(u)))
    }

    /// The system `A(u) = A(solution)`.
    pub(crate) fn with_solution(&self, solution: &Vector) -> Discretization {
        self.problem.loaded(self.extend(&-self.operator(solution)))
    }

    /// The Gram matrix of `∫ ∇u·∇v + shift u v`.
    pub(crate) fn gram(&self, shift: f64) -> Dense {
        self.dense(&self.problem.laplacian(shift).jacobian(&vec![0.0; self.problem.size()]))
    }

    /// A preconditioner on the Poisson operator, and the constants in its norm.
    pub(crate) fn preconditioned(&self, kind: Kind) -> (Held<Box<dyn Preconditioner>>, Norm) {
        let mut held = Held::on_poisson(kind.build(&self.problem), &self.problem).unwrap();
        let norm = self.norm(inverse(&self.tabulate(|r, z| held.apply(r, z))));
        (held, norm)
    }

    /// The constants in the norm of a symmetric positive definite matrix.
    ///
    /// The law's hold in the norm of H¹, since the quadrature has positive weights and is exact for
    /// that norm; the extreme eigenvalues of one norm against the other carry them over.
    pub(crate) fn norm(&self, matrix: Dense) -> Norm {
        let (mesh, dual) = (self.problem.mesh(), inverse(&matrix));
        let (least, greatest) = extremes(&self.gram(1.0), &dual);
        // At a quadrature point of weight `w`, `|(v, ∇v)|` is at most `‖v‖ / √w`.
        let smallest =
            (0..mesh.cell_count()).map(|cell| mesh.cell_measure(cell)).fold(1.0, f64::min);
        let weight = smallest / (mesh.dimension() + 1) as f64;
        Norm {
            monotone: self.law.ellipticity() * least,
            lipschitz: self.law.bound() * greatest,
            curvature: self.law.curvature() / weight.sqrt() * greatest.powf(1.5),
            matrix,
            dual,
        }
    }
}

/// A norm, with an operator's constants in it.
pub(crate) struct Norm {
    pub(crate) matrix: Dense,
    /// The inverse, in whose norm residuals are measured.
    pub(crate) dual: Dense,
    /// `δ0`, or `γ` of (14) in 1996.
    pub(crate) monotone: f64,
    /// `√δ1`, or `M` of (15).
    pub(crate) lipschitz: f64,
    /// The Jacobian's Lipschitz constant, `b` of (16).
    pub(crate) curvature: f64,
}

impl Norm {
    pub(crate) fn of(&self, vector: &Vector) -> f64 {
        crate::dense::norm(vector, &self.matrix)
    }

    pub(crate) fn of_residual(&self, residual: &Vector) -> f64 {
        crate::dense::norm(residual, &self.dual)
    }

    /// The norm of a linear map from functions to functions.
    pub(crate) fn of_map(&self, map: &Dense) -> f64 {
        extremes(&map.t().dot(&self.matrix).dot(map), &self.dual).1.sqrt()
    }

    /// `ρ(τ)` of Theorem 5.1.
    pub(crate) fn contraction(&self, step: f64) -> f64 {
        (1.0 - 2.0 * step * self.monotone + (step * self.lipschitz).powi(2)).sqrt()
    }

    /// `2 δ0 / δ1`.
    pub(crate) fn longest_step(&self) -> f64 {
        2.0 * self.monotone / self.lipschitz.powi(2)
    }
}

/// Perona and Malik's flux, which falls again as the gradient grows: not monotone.
pub(crate) fn softening() -> Model {
    Model::impostor(Equation::new().diffusion(Coefficient::of_grad2(|g| 2.0 / (1.0 + g))))
}

/// The 4-Laplacian's flux, plus the gradient: monotone, but with unbounded derivatives.
pub(crate) fn stiffening() -> Model {
    Model::impostor(Equation::new().diffusion(Coefficient::of_grad2(|g| 1.0 + g)))
}

/// A monotone Lipschitz reaction with a kink at zero, where its derivative jumps.
pub(crate) fn kinked() -> Model {
    Model::impostor(Equation::new().reaction(Coefficient::of_u(|u| 1.5 * u + 0.5 * u.abs())))
}
