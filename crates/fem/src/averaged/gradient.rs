//! The mean gradient on an element that has no basis functions to differentiate (section 3.4).
//!
//! With `X` the vertices' coordinates, the paper takes `Xᵀ A_T u / |T|`. That is exact only where
//! interpolation keeps linear functions, which AMGe's does not. Solving
//!
//! ```text
//! (Xᵀ A_T X) g = Xᵀ A_T u
//! ```
//!
//! is the same on a simplex, and exact for linear `u` on every level.

use super::Element;

/// Below this determinant, relative to a round element's, the vertices do not span the space.
const FLAT: f64 = 1e-6;

/// For each vertex of an element, its rows of two `n × 3` matrices.
#[derive(Clone, Debug)]
pub(super) struct Slopes {
    /// `A_T X`: the integral of the basis function's gradient.
    pub(super) integrals: Vec<[f64; 3]>,
    /// The weight of the vertex's value in the mean gradient.
    pub(super) weights: Vec<[f64; 3]>,
}

impl Slopes {
    pub(super) fn new(element: &Element, points: &[[f64; 3]], dimension: usize) -> Self {
        let offset = |&v: &u32| std::array::from_fn(|i| points[v as usize][i] - element.centre[i]);
        let x: Vec<[f64; 3]> = element.vertices().iter().map(offset).collect();
        let (stiffness, measure, n) = (element.stiffness(), element.mass().sum(), x.len());
        let integrals: Vec<[f64; 3]> = (0..n)
            .map(|a| std::array::from_fn(|i| (0..n).map(|b| stiffness[[a, b]] * x[b][i]).sum()))
            .collect();

        // `Xᵀ A_T X / |T|`, which is the identity on a simplex.
        let gram = |i: usize, j: usize| match (i % 3, j % 3) {
            (2, 2) if dimension == 2 => 1.0,
            (i, j) => (0..n).map(|a| x[a][i] * integrals[a][j]).sum::<f64>() / measure,
        };
        let cofactor = |i: usize, j: usize| {
            gram(i + 1, j + 1) * gram(i + 2, j + 2) - gram(i + 1, j + 2) * gram(i + 2, j + 1)
        };
        let determinant: f64 = (0..3).map(|j| gram(0, j) * cofactor(0, j)).sum();
        let size = (0..dimension).map(|i| gram(i, i)).sum::<f64>() / dimension as f64;
        let spans = n > dimension && determinant > FLAT * size.max(FLAT).powi(dimension as i32);
        let entry = |i, j| if spans { cofactor(i, j) / determinant } else { f64::from(i == j) };
        let inverse: [[f64; 3]; 3] = std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j)));
        let weight =
            |integral: &[f64; 3]| inverse.map(|row| crate::simplex::dot(&row, integral) / measure);
        Self { weights: integrals.iter().map(weight).collect(), integrals }
    }
}
