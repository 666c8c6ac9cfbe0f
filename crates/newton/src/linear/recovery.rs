//! Whether the linear solver sees every error.
//!
//! A Krylov method stops when the preconditioned residual is small, so it misses an error that the
//! preconditioner all but ignores: the value in a good conductor that floats, or the place of a shock. Nothing
//! in Newton's steps shows that. So an error is made up, and the solver must recover it from its residual.

use quell_schwarz::fem::mesh::parallel::{CHUNK, Grain, row};
use quell_schwarz::kernels::diagonal;
use quell_schwarz::{Halo, Matrix};
use rayon::prelude::*;

use super::jacobian::Jacobian;
use crate::Reason;

/// The accuracies that are tried. The first is as loose as the solves that give Newton's verdict.
pub(crate) const ACCURACIES: [f64; 3] = [1e-2, 1e-6, 1e-10];
/// The made-up error lies between 1 and 2, and counts as recovered if no entry is further off than this.
const RECOVERED: f64 = 0.1;
/// A row sum within this many rounding errors of its entries is zero.
const ROUNDINGS: f64 = 16.0;

/// Tightens the solves, and strengthens the preconditioner, until no error is missed. Returns whether
/// the usual solves miss none, and never have. The Jacobian must be prepared.
pub(crate) fn calibrate(jacobian: &mut Jacobian<'_>, fixed: &[bool]) -> Result<bool, Reason> {
    let halo = jacobian.halo().clone();
    let error = made_up_error(&jacobian.solver.matrix, &halo, fixed);
    let (least, _) = jacobian.diagonal_range(fixed);
    let residual = product_by_differences(&jacobian.solver.matrix, &halo, &error, least);
    let recovers = |jacobian: &mut Jacobian<'_>, accuracy: f64| {
        jacobian
            .response(&residual, accuracy)
            .is_some_and(|found| halo.range(|i| Some((found[i] - error[i]).abs())).1 <= RECOVERED)
    };
    if recovers(jacobian, ACCURACIES[0]) {
        return Ok(jacobian.strictness.is_none());
    }
    if jacobian.is_old() {
        jacobian.update()?;
    }
    loop {
        let loosest = jacobian.strictness.unwrap_or(ACCURACIES[0]);
        let mut accuracies = ACCURACIES.into_iter().filter(|&accuracy| accuracy <= loosest);
        if let Some(accuracy) = accuracies.find(|&accuracy| recovers(jacobian, accuracy)) {
            jacobian.strictness = Some(accuracy);
            return Ok(false);
        }
        if !jacobian.strengthen() {
            return Err(Reason::Rounding);
        }
    }
}

/// The largest entry of the error that has this residual, by a solver that has been calibrated.
pub(crate) fn remaining_error(
    jacobian: &mut Jacobian<'_>,
    residual: &[f64],
) -> Result<f64, Reason> {
    loop {
        if let Some(error) = jacobian.response(residual, ACCURACIES[0]) {
            return Ok(jacobian.halo().max_norm(&error));
        }
        // A residual of rounding errors is harder to solve for than the made-up one.
        if !jacobian.strengthen() {
            return Err(Reason::LinearSolver);
        }
    }
}

/// It is positive, so it has a part along the slowest mode, whose adjoint is positive. And it rises with
/// the diagonal, so each material has a value of its own.
fn made_up_error(matrix: &Matrix, halo: &Halo, fixed: &[bool]) -> Vec<f64> {
    let mut error = diagonal(matrix, halo.owned());
    error
        .par_iter_mut()
        .grain(CHUNK)
        .for_each(|entry| *entry = entry.abs().max(f64::MIN_POSITIVE).log10());
    let (low, high) = halo.range(|i| (!fixed[i]).then_some(error[i]));
    for (entry, &is_fixed) in error.iter_mut().zip(fixed) {
        *entry = if is_fixed { 0.0 } else { 1.0 + (*entry - low) / (1.0 + high - low) };
    }
    error.resize(halo.size(), 0.0);
    halo.update(&mut error);
    error
}

/// `A x` as assembly would give it, in which a constant has no flux at all. In a conductor so good that its
/// rounding errors exceed the `least` diagonal entry, the matrix's row sums are a leak that is not there.
fn product_by_differences(matrix: &Matrix, halo: &Halo, x: &[f64], least: f64) -> Vec<f64> {
    let mut product = vec![0.0; halo.size()];
    product[..halo.owned()].par_iter_mut().enumerate().grain(CHUNK).for_each(|(i, y)| {
        let (columns, entries) = row(matrix, i);
        let (mut sum, mut size) = (0.0, 0.0);
        for (&j, &entry) in columns.iter().zip(entries) {
            *y += entry * (x[j as usize] - x[i]);
            sum += entry;
            size += entry.abs();
        }
        let rounding = f64::EPSILON * size;
        if rounding < least || sum.abs() > ROUNDINGS * rounding {
            *y += sum * x[i];
        }
    });
    halo.update(&mut product);
    product
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_constant_has_no_flux_in_a_conductor_whose_row_sums_are_rounding_errors() {
        let entries = vec![1e20f64.next_up(), -1e20, -1e20, 1e20];
        let matrix = Matrix::new((2, 2), vec![0, 2, 4], vec![0, 1, 0, 1], entries);
        assert_eq!(product_by_differences(&matrix, &Halo::serial(2), &[1.5; 2], 1.0), [0.0; 2]);
    }
}
