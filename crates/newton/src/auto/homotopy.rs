//! A homotopy in the data: `F(u) = (1 - t) F(u₀)`, with the boundary values going from those of the
//! start `u₀` to the given ones. The start solves it at `t = 0`, and the user's problem is `t = 1`.
//!
//! If the path cannot be followed to its end, where it stops is the best evidence of why.

use quell_schwarz::fem::Discretization;

use super::Ladder;
use crate::run::{Ending, Run};
use crate::start::lift;
use crate::{Reason, Stage};

/// The shortest stride, relative to the way come.
const SHORTEST: f64 = 2e-3;

impl Ladder<'_> {
    pub(super) fn homotopy(&mut self, start: &[f64], u: &mut [f64], run: &mut Run<'_>) -> Ending {
        let problem = self.problem;
        let mut first_residual = start.to_vec();
        problem.residual(start, &mut first_residual);
        let mut lifted = start.to_vec();
        lift(problem, &mut lifted)?;

        // The last point of the path, and its slope there; at first, that of the boundary values alone.
        let (mut t, mut point, mut stride) = (0.0, start.to_vec(), 0.25f64);
        let mut slope: Vec<f64> =
            lifted.iter().zip(start).map(|(end, start)| end - start).collect();
        while t < 1.0 {
            let next = (t + stride).min(1.0);
            for i in 0..u.len() {
                u[i] = point[i] + (next - t) * slope[i];
            }
            let predicted = u.to_vec();
            let eased =
                problem.loaded(first_residual.iter().map(|entry| (next - 1.0) * entry).collect());
            if self.residual_norm(u).is_infinite() {
                // The prediction has left the operator's domain. Only the boundary values must move.
                (0..u.len()).for_each(|i| u[i] = point[i] + (next - t) * (lifted[i] - start[i]));
            }
            match self.newton(&eased, 1e-3, Stage::Homotopy, u, run) {
                Ok(()) => {
                    slope = u
                        .iter()
                        .zip(&point)
                        .map(|(now, before)| (now - before) / (next - t))
                        .collect();
                    (t, stride) = (next, 2.0 * (next - t));
                    point.copy_from_slice(u);
                }
                Err(reason) if reason.is_final() => return Err(reason),
                Err(_) if next - t > (SHORTEST * t).max(1e-7) => stride = (next - t) / 4.0,
                Err(reason) => {
                    u.copy_from_slice(&point);
                    // Coefficients usually go bad just beyond the path's end.
                    let beyond: Vec<f64> = point
                        .iter()
                        .zip(&predicted)
                        .map(|(point, ahead)| point + 30.0 * (ahead - point))
                        .collect();
                    let fault =
                        problem.fault(&point).or_else(|| problem.fault(&beyond)).map(Reason::Fault);
                    // Towards a turning point the path grows ever steeper.
                    let come: Vec<f64> =
                        point.iter().zip(start).map(|(point, start)| point - start).collect();
                    let halo = problem.mesh().halo();
                    let is_steep = t * halo.max_norm(&slope) > 3.0 * halo.max_norm(&come);
                    let (fraction, position) = (t, peak(problem, &slope));
                    let turning = (t > 0.0).then_some(match is_steep {
                        true => Reason::TurningPoint { fraction, position },
                        false => Reason::DeadEnd { fraction, position },
                    });
                    return Err(fault.or(turning).unwrap_or(reason));
                }
            }
        }
        problem.impose(u);
        Ok(())
    }
}

/// Where a vector is largest.
fn peak(problem: &Discretization, values: &[f64]) -> Vec<f64> {
    let (mesh, largest) = (problem.mesh(), problem.mesh().halo().max_norm(values));
    let own = values
        .iter()
        .position(|value| value.abs() == largest)
        .map_or(&[][..], |vertex| mesh.point(vertex));
    mesh.halo()
        .ranks()
        .all_gather(own)
        .into_iter()
        .find(|point| !point.is_empty())
        .unwrap_or_default()
}
