//! The element vectors of the averaged operator, and their derivatives (Lemma 3.1 and section 3.4).
//!
//! With every coefficient taken at the element's mean value and mean gradient,
//!
//! ```text
//! r_T = a A_T u + A_T X flux + g M_T u + (reaction - source) M_T 1
//! J_T = a A_T + g M_T + Σ_k b_k e_kᵀ
//! ```
//!
//! where `e_kᵀ u` is the mean of `u` or of one of its derivatives, and `b_k` is `r_T` with each
//! coefficient replaced by its derivative with respect to that mean.

use super::Piece;
use crate::Coefficient;
use crate::conditions::Law;
use crate::samples::Samples;
use crate::simplex::dot;

/// The coefficients on one element, or one derivative of each.
#[derive(Clone, Copy, Default)]
struct Means {
    diffusion: f64,
    flux: [f64; 3],
    absorption: f64,
    sink: f64,
}

/// The vector of each piece in turn, and its matrix by rows if that is wanted.
pub(super) fn integrate(
    pieces: &[Piece],
    law: &Law,
    absorption: &Coefficient,
    u: &[f64],
    with_matrices: bool,
) -> (Vec<f64>, Vec<f64>) {
    let (mut vectors, mut matrices) = (Vec::new(), Vec::new());
    for (piece, means) in pieces.iter().zip(coefficients(pieces, law, absorption, u)) {
        let (vertices, slopes) = (piece.element.vertices(), &piece.slopes);
        let (stiffness, mass, n) =
            (piece.element.stiffness(), piece.element.mass(), vertices.len());
        let at = |b: usize| u[vertices[b] as usize];
        for a in 0..n {
            let stiffness_u: f64 = (1..n).map(|b| stiffness[[a, b]] * (at(b) - at(0))).sum();
            let mass_u: f64 = (0..n).map(|b| mass[[a, b]] * at(b)).sum();
            // Where `u` is constant, a diffusion or its derivative may be infinite to no effect.
            let [entry, by_u, by_gradient @ ..] = means.map(|c| {
                (if stiffness_u == 0.0 { 0.0 } else { c.diffusion * stiffness_u })
                    + dot(&c.flux, &slopes.integrals[a])
                    + c.absorption * mass_u
                    + c.sink * mass.row(a).sum()
            });
            vectors.push(entry);
            matrices.extend((0..n).filter(|_| with_matrices).map(|b| {
                means[0].diffusion * stiffness[[a, b]]
                    + means[0].absorption * mass[[a, b]]
                    + by_u / n as f64
                    + dot(&by_gradient, &slopes.weights[b])
            }));
        }
    }
    (vectors, matrices)
}

/// For each piece, the coefficients and then their derivatives by `u`, `ux`, `uy` and `uz`.
fn coefficients(
    pieces: &[Piece],
    law: &Law,
    absorption: &Coefficient,
    u: &[f64],
) -> Vec<[Means; 5]> {
    let mut samples = Samples::default();
    for piece in pieces {
        let (mean, gradient) = piece.means(u);
        samples.push(piece.element.centre, mean, gradient);
    }
    let mut all = vec![[Means::default(); 5]; pieces.len()];
    let mut add = |term: &Coefficient, set: &dyn Fn(&mut Means, f64)| {
        let (values, derivatives) = samples.linearized(term);
        for (k, numbers) in std::iter::once(values).chain(derivatives).enumerate() {
            all.iter_mut().zip(numbers).for_each(|(means, number)| set(&mut means[k], number));
        }
    };
    add(&law.diffusion, &|means, a| means.diffusion = a);
    add(absorption, &|means, g| means.absorption = g);
    add(&law.reaction, &|means, reaction| means.sink += reaction);
    add(&law.source, &|means, source| means.sink -= source);
    for (axis, flux) in law.flux.iter().enumerate() {
        add(flux, &|means, flux| means.flux[axis] = flux);
    }
    all
}
