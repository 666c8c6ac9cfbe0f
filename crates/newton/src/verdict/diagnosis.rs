//! The cause of a failure, from the state at which a method gave up.

use quell_schwarz::fem::mesh::parallel::row;
use quell_schwarz::kernels::{diagonal, multiply};

use crate::Reason;
use crate::linear::jacobian::Jacobian;
use crate::linear::recovery::ACCURACIES;
use crate::problem::model::{Model, Peak};
use crate::problem::system::residual_at;

/// A residual within this many rounding errors of its terms is as small as it can be.
const ROUNDINGS: f64 = 100.0;
/// From this ratio of diagonal entries on, rounding errors are put down to it.
const CONTRAST: f64 = 1e10;
/// A state whose gain cancels all but this share of what holds it is an eigenvector, not a solution.
const RESONANT: f64 = 1e-9;

/// A more telling reason than the one that a method gave at `u`, if there is one.
pub(crate) fn diagnose(
    model: &dyn Model,
    jacobian: &mut Jacobian<'_>,
    u: &[f64],
    reason: Reason,
) -> Reason {
    if !reason.is_vague() && reason != Reason::Rounding {
        return reason;
    }
    if let Some(fault) = model.fault(u).filter(|_| reason.is_vague()) {
        return Reason::Fault(fault);
    }
    let mut residual = vec![0.0; u.len()];
    jacobian.expire();
    jacobian.evaluate(model, u, &mut residual, true);
    if model.gain(u).is_some_and(|gain| is_resonant(jacobian, u, &gain)) {
        return Reason::Singular;
    }
    let is_rounding = reason == Reason::Rounding || is_rounding(jacobian, u, &residual);
    match contrast(model, jacobian) {
        Some(cause @ Reason::Contrast { ratio, .. })
            if model.is_linear()
                || if ratio.is_finite() { is_rounding } else { reason == Reason::Singular } =>
        {
            cause
        }
        _ if is_rounding && reason != Reason::Singular => Reason::Rounding,
        _ => heading_outside(model, jacobian, u, &residual).unwrap_or(reason),
    }
}

/// Where the trouble lies, for a reason that names no place itself.
pub(crate) fn place(model: &dyn Model, u: &[f64], reason: &Reason) -> Option<Vec<f64>> {
    match reason {
        Reason::Singular | Reason::Rounding => Peak::position(model, u),
        Reason::Stalled | Reason::LinearSolver | Reason::IterationLimit => {
            Peak::position(model, &residual_at(model, u))
        }
        _ => None,
    }
}

/// Where `u` is furthest outside the range, if that is by more than `slack`.
pub(crate) fn outside_range(model: &dyn Model, u: &[f64], slack: f64) -> Option<Reason> {
    let [lowest, highest] = model.range();
    if lowest.is_infinite() && highest.is_infinite() {
        return None;
    }
    let excess = |i: usize| Some((lowest - u[i]).max(u[i] - highest)).filter(|&by| by > slack);
    let Peak { position, value, .. } = Peak::of(model, u, excess)?;
    Some(Reason::OutOfRange { bound: value.clamp(lowest, highest), position })
}

/// Whether `J u` all but vanishes beside the gain's part of it.
pub(crate) fn is_resonant(jacobian: &Jacobian<'_>, u: &[f64], gain: &[f64]) -> bool {
    let (halo, mut product) = (jacobian.halo(), vec![0.0; u.len()]);
    multiply(&jacobian.solver.matrix, u, &mut product);
    let (_, unbalanced) = halo.range(|i| (gain[i] > 0.0).then(|| product[i].abs()));
    let (_, gained) = halo.range(|i| Some(gain[i] * u[i].abs()));
    unbalanced < RESONANT * gained
}

/// Whether a change in the last digits of `u` could account for every entry of the residual.
fn is_rounding(jacobian: &Jacobian<'_>, u: &[f64], residual: &[f64]) -> bool {
    let is_large = |i: usize| {
        let (columns, entries) = row(&jacobian.solver.matrix, i);
        let terms = columns.iter().zip(entries).map(|(&j, entry)| (entry * u[j as usize]).abs());
        let rounding = ROUNDINGS * f64::EPSILON * terms.sum::<f64>();
        !(residual[i].abs() <= rounding && rounding.is_finite())
    };
    let halo = jacobian.halo();
    !halo.ranks().any((0..halo.owned()).any(is_large))
}

fn contrast(model: &dyn Model, jacobian: &Jacobian<'_>) -> Option<Reason> {
    let mut sizes = diagonal(&jacobian.solver.matrix, model.halo().owned());
    sizes.iter_mut().for_each(|entry| *entry = entry.abs());
    let extreme =
        |sign: f64| Peak::of(model, &sizes, |i| (!model.fixed()[i]).then(|| sign * sizes[i]));
    let (least, largest) = (extreme(-1.0)?, extreme(1.0)?);
    if least.value == 0.0 {
        return Some(Reason::Contrast { ratio: f64::INFINITY, position: least.position });
    }
    let ratio = largest.value / least.value;
    (ratio >= CONTRAST && ratio.is_finite())
        .then_some(Reason::Contrast { ratio, position: largest.position })
}

/// Where Newton's correction would take `u` out of the range.
fn heading_outside(
    model: &dyn Model,
    jacobian: &mut Jacobian<'_>,
    u: &[f64],
    residual: &[f64],
) -> Option<Reason> {
    if model.range().iter().all(|end| end.is_infinite()) {
        return None;
    }
    jacobian.prepare(model, u).ok()?;
    let correction = jacobian.response(residual, ACCURACIES[0])?;
    let next: Vec<f64> = u.iter().zip(&correction).map(|(u, correction)| u - correction).collect();
    outside_range(model, &next, 0.0)
}
