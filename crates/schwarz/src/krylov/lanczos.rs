//! The extreme eigenvalues of `M⁻¹ A`, by Lanczos' method (1950) in the inner product of `M`.
//!
//! Each step adds a row to a tridiagonal matrix, whose extreme eigenvalues approach the operator's
//! from within. Lost orthogonality only repeats eigenvalues, so no basis is kept.

use quell_fem::Discretization;

use crate::kernels::assign;
use crate::{Error, Halo, Operator, Preconditioner};

/// Convergence is judged by the change over this many steps.
const STRIDE: usize = 10;

/// Estimates the spectrum of a symmetric operator under a symmetric positive definite preconditioner.
///
/// ```
/// use quell_schwarz::fem::{Boundary, Discretization, Equation, mesh::Mesh};
/// use quell_schwarz::{Held, Lanczos, Mds};
///
/// let equation = Equation::new().value(Boundary::Rest, 0.0);
/// let problem = Discretization::new(&Mesh::grid(&[2, 2])?.refine(4)?, &equation)?;
/// let stiffness = problem.jacobian(&vec![0.0; problem.size()]);
/// let mut mds = Held::new(Mds::new(&problem), &stiffness)?;
/// let spectrum = Lanczos::on(&problem).estimate(&mut &stiffness, &mut mds)?;
/// assert!((spectrum.condition() - 8.27).abs() < 0.05);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Lanczos {
    halo: Halo,
    start: Vec<f64>,
    tolerance: f64,
    max_iterations: usize,
}

/// The ends of a spectrum, estimated from within.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spectrum {
    /// The smallest eigenvalue.
    pub smallest: f64,
    /// The largest eigenvalue.
    pub largest: f64,
    /// Whether both had settled before the steps ran out.
    pub converged: bool,
    /// The steps taken.
    pub iterations: usize,
}

impl Spectrum {
    /// The largest eigenvalue over the smallest.
    pub fn condition(&self) -> f64 {
        self.largest / self.smallest
    }

    /// The step with which Richardson's iteration converges fastest on this linear operator.
    pub fn best_step(&self) -> f64 {
        2.0 / (self.smallest + self.largest)
    }
}

impl Lanczos {
    /// For vectors of this layout, with a tolerance of 1e-5 and at most 1000 steps.
    pub fn new(halo: &Halo) -> Self {
        let start = (0..halo.size()).map(|entry| scatter(halo.id(entry))).collect();
        Self { halo: halo.clone(), start, tolerance: 1e-5, max_iterations: 1000 }
    }

    /// For a discretization's matrices. It leaves out the fixed vertices, whose rows are the identity's.
    pub fn on(problem: &Discretization) -> Self {
        let mut this = Self::new(problem.space().halo());
        let entries = this.start.iter_mut().zip(problem.fixed());
        entries.filter(|(_, fixed)| **fixed).for_each(|(entry, _)| *entry = 0.0);
        this
    }

    /// Stops once ten steps change neither estimate by more than this fraction of itself.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Sets the most steps; there is at least one.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Estimates the extreme eigenvalues of `M⁻¹ A`. The preconditioner must have been updated.
    pub fn estimate(
        &self,
        a: &mut dyn Operator,
        m: &mut dyn Preconditioner,
    ) -> Result<Spectrum, Error> {
        // The Lanczos vectors are `z = M⁻¹ r`, so `r` spares applying `M`.
        let (halo, mut r) = (&self.halo, self.start.clone());
        let [mut z, mut next, mut previous] = std::array::from_fn(|_| vec![0.0; r.len()]);
        m.apply(&r, &mut z);
        let (mut square, mut rows) = (halo.dot(&r, &z), Vec::new());
        let (mut before, mut size) = ([f64::NAN; 2], 0.0f64);
        loop {
            if !(square > 0.0 && square.is_finite()) {
                return Err(if square.is_finite() { Error::Indefinite } else { Error::NotFinite });
            }
            let length = square.sqrt();
            r.iter_mut().chain(&mut z).for_each(|entry| *entry /= length);
            a.apply(&z, &mut next);
            halo.update(&mut next);
            let (alpha, beta) = (halo.dot(&z, &next), if rows.is_empty() { 0.0 } else { length });
            assign(&mut next, &r, |next, r| next - alpha * r);
            assign(&mut previous, &next, |previous, next| next - beta * previous);
            std::mem::swap(&mut previous, &mut r);
            m.apply(&r, &mut z);
            (square, size) = (halo.dot(&r, &z), size.max(alpha.abs()));
            rows.push((alpha, beta));

            let is_exhausted = square.abs().sqrt() <= 1e-10 * size;
            let is_last = is_exhausted || rows.len() >= self.max_iterations;
            if is_last || rows.len() % STRIDE == 0 {
                let ends = [0, rows.len() - 1].map(|index| eigenvalue(&rows, index));
                let has_settled = |end: usize| {
                    (ends[end] - before[end]).abs() <= self.tolerance * ends[end].abs()
                };
                let converged = is_exhausted || (has_settled(0) && has_settled(1));
                if converged || is_last {
                    let [smallest, largest] = ends;
                    return Ok(Spectrum { smallest, largest, converged, iterations: rows.len() });
                }
                before = ends;
            }
        }
    }
}

/// A number in (-1, 1) that looks random (SplitMix64).
fn scatter(seed: u64) -> f64 {
    let mut bits = seed.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    (bits ^ bits >> 31) as i64 as f64 / i64::MAX as f64
}

/// The eigenvalue of that index, from the smallest, of a symmetric tridiagonal matrix. Each row is its
/// diagonal entry and the one before. Bisection counts the negative pivots of the shifted matrix.
fn eigenvalue(rows: &[(f64, f64)], index: usize) -> f64 {
    let bound = rows.iter().fold(0.0f64, |bound, row| bound.max(row.0.abs()).max(row.1));
    let (mut low, mut high) = (-3.0 * bound, 3.0 * bound);
    for _ in 0..64 {
        let (shift, mut pivot, mut below) = (0.5 * (low + high), 1.0, 0);
        for &(diagonal, beside) in rows {
            pivot = diagonal - shift - beside * (beside / pivot);
            below += usize::from(pivot < 0.0);
        }
        if below > index { high = shift } else { low = shift }
    }
    0.5 * (low + high)
}
