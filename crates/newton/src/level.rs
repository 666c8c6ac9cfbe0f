//! Connected parts in which no boundary value fixes the level of `u`.
//!
//! Summed over such a part the fluxes cancel, which leaves its *balance*: reaction less source less
//! inflow. If the balance depends firmly on the level, any method copes. If it does not, the Jacobian
//! is singular, or as good as singular. One vertex is then pinned, and its value found by the secant
//! method: so that the balance vanishes if it depends on the level at all, however weakly, and
//! otherwise so that the mean does.

use quell_schwarz::fem::{Discretization, FloatingPart};

use crate::root::find_root;
use crate::run::{Ending, Run};
use crate::{Error, Note, Reason};

/// A net inflow below this fraction of the gross is put down to quadrature and to the mesh's polygonal outline.
const BALANCED: f64 = 3e-4;

type Solve<'a> = dyn FnMut(&Discretization, &mut [f64], &mut Run<'_>) -> Result<Ending, Error> + 'a;

/// Calls `solve`, once or several times, on problems whose level is fixed everywhere.
pub(crate) fn solve_with_levels(
    problem: &Discretization,
    u: &mut [f64],
    tolerance: f64,
    run: &mut Run<'_>,
    solve: &mut Solve<'_>,
) -> Result<Ending, Error> {
    let floating = problem.floating_parts();
    if floating.is_empty() {
        return solve(problem, u, run);
    }
    let loads = problem.loads();
    let mut parts = Vec::new();
    for part in floating {
        parts.extend(Part::new(problem, part, &loads).loose(u)?);
    }
    if parts.is_empty() {
        return solve(problem, u, run);
    }

    let (halo, masses) = (problem.mesh().halo(), problem.masses());
    let mut secants = vec![None::<(f64, f64)>; parts.len()];
    // The share of the load that is applied. With a diffusion that depends on `u`, a pin at the wrong level
    // can leave no solution; the level is then found under a part of the load first.
    let (mut reached, mut share) = (0.0, 1.0f64);
    for _ in 0..60 {
        let before = u.to_vec();
        // What does not balance is spread evenly, or the pin would become a point source.
        let (mut pins, mut load) = (Vec::new(), vec![0.0; u.len()]);
        for part in &parts {
            let excess = if part.is_weak || !part.part.balance.on_solution() {
                part.balance(u)
            } else {
                0.0
            } / part.sum(&masses);
            part.vertices().for_each(|vertex| {
                load[vertex] = (share - 1.0) * loads[vertex] - share * excess * masses[vertex]
            });
            pins.extend(part.part.anchor.map(|anchor| (anchor, u[anchor as usize])));
        }
        if let Err(reason) = solve(&problem.loaded(load).pinned(&pins), u, run)? {
            if reason.is_final()
                || share - reached < 0.05
                || !parts.iter().any(|part| part.part.flux.u)
            {
                return Ok(Err(reason));
            }
            share = reached + (share - reached) / 4.0;
            u.copy_from_slice(&before);
            continue;
        }

        let (size, mut is_settled) = (halo.max_norm(u), true);
        for (part, secant) in parts.iter().zip(&mut secants) {
            let weighted: Vec<f64> = u.iter().zip(&masses).map(|(u, mass)| u * mass).collect();
            let gap = if part.is_weak {
                part.balancing_shift(u)
            } else {
                Some(-part.sum(&weighted) / part.sum(&masses))
            };
            let Some(gap) = gap else { return Ok(Err(Reason::Stalled)) };
            // `secant` holds the gap before the last shift, and that shift.
            let slope = secant.map_or(1.0, |(before, shift)| (before - gap) / shift);
            let shift = if slope > 0.0 && slope.is_finite() { gap / slope } else { gap };
            part.vertices().for_each(|vertex| u[vertex] += shift);
            *secant = Some((gap, shift));
            let is_invariant = !part.part.flux.u && !part.part.balance.u;
            is_settled &= is_invariant || gap.abs().max(shift.abs()) <= tolerance * size;
        }
        if share < 1.0 {
            (reached, share) = (share, (2.0 * share - reached).min(1.0));
            secants.fill(None);
        } else if is_settled {
            for part in parts.iter().filter(|part| !part.is_weak) {
                run.notes.push(Note::ZeroMean {
                    position: part.part.position.clone(),
                    removed: part.check_balance(u)?,
                });
            }
            return Ok(Ok(()));
        }
    }
    Ok(Err(Reason::Stalled))
}

struct Part<'a> {
    problem: &'a Discretization,
    part: FloatingPart,
    /// The sum, and the sum of magnitudes, of the balance's terms that do not depend on the solution.
    load: (f64, f64),
    /// Whether the balance depends on the level, if only weakly.
    is_weak: bool,
}

impl<'a> Part<'a> {
    fn new(problem: &'a Discretization, part: FloatingPart, loads: &[f64]) -> Self {
        let part = Self { problem, part, load: (0.0, 0.0), is_weak: false };
        Self { load: (part.sum(loads), part.sum_of(loads, f64::abs)), ..part }
    }

    /// Moves `u` to a level at which the balance is firm, if there is one. Otherwise returns the part, to be pinned.
    fn loose(mut self, u: &mut [f64]) -> Result<Option<Self>, Error> {
        if !self.part.balance.on_solution() {
            self.check_balance(u)?;
            return Ok(Some(self));
        }
        // A diffusion that is zero or undefined at the start's level is a reason to leave it, too.
        if self.is_firm(u) && self.problem.typical_conductance(&self.part, u) > 0.0 {
            return Ok(None);
        }
        let shift = self.balancing_shift(u);
        self.vertices().for_each(|vertex| u[vertex] += shift.unwrap_or(0.0));
        let here = self.sinks(u, 0.0);
        self.is_weak = (-12..=12).any(|power| {
            [-1.0, 1.0].into_iter().any(|sign| self.sinks(u, sign * 1e3f64.powi(power)) != here)
        });
        // With no level that balances, only a method can say more.
        Ok((!self.is_weak || (shift.is_some() && !self.is_firm(u))).then_some(self))
    }

    /// Whether a change of level tells in the Jacobian, well above the rounding errors of the diffusion.
    fn is_firm(&self, u: &[f64]) -> bool {
        let count = self.problem.mesh().halo().ranks().sum(self.part.vertices.len() as f64);
        let slope = self.sum(&self.problem.sink_slopes(u)).abs();
        slope > self.problem.typical_conductance(&self.part, u) * (1e-13 * count).max(1e-6)
            && slope.is_finite()
    }

    /// The constant whose addition to `u` makes the balance vanish.
    fn balancing_shift(&self, u: &[f64]) -> Option<f64> {
        let here = self.balance(u);
        if here == 0.0 {
            return Some(0.0);
        }
        // A stable level is one above which the sinks win.
        let direction = -here.signum();
        let guess = Some(self.problem.mesh().halo().max_norm(u))
            .filter(|size| size.is_normal())
            .unwrap_or(1.0);
        let mut crossed = false;
        let ratio = |distance: f64| {
            let last = (self.sinks(u, direction * distance) + self.load.0) / here;
            crossed |= last <= 1e-12;
            last
        };
        let distance = find_root(ratio, 1.0, (guess, 1e150), |ratio| ratio.abs() <= 1e-12);
        crossed.then(|| direction * distance.unwrap_or(0.0))
    }

    /// Returns the net inflow, unless it is too large for the mesh to be its cause.
    fn check_balance(&self, u: &[f64]) -> Result<f64, Error> {
        let (net, gross) =
            (-self.balance(u), self.load.1 + self.sum_of(&self.problem.sinks(u), f64::abs));
        if net.abs() <= BALANCED * gross {
            Ok(net)
        } else {
            Err(Error::Unbalanced { net, position: self.part.position.clone() })
        }
    }

    /// The two parts are summed apart, so that a large load does not drown a weak sink.
    fn balance(&self, u: &[f64]) -> f64 {
        self.sinks(u, 0.0) + self.load.0
    }

    fn sinks(&self, u: &[f64], shift: f64) -> f64 {
        self.sum(&self.problem.sinks(&u.iter().map(|u| u + shift).collect::<Vec<_>>()))
    }

    fn vertices(&self) -> impl Iterator<Item = usize> {
        self.part.vertices.iter().map(|&vertex| vertex as usize)
    }

    fn sum(&self, values: &[f64]) -> f64 {
        self.sum_of(values, |value| value)
    }

    fn sum_of(&self, values: &[f64], f: impl Fn(f64) -> f64) -> f64 {
        let halo = self.problem.mesh().halo();
        halo.ranks().sum(
            self.vertices()
                .filter(|&vertex| vertex < halo.owned())
                .map(|vertex| f(values[vertex]))
                .sum(),
        )
    }
}
