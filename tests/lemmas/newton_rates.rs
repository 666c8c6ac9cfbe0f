//! Inexact Newton's error recursion and its rates: Lemma 6.4 and Theorem 6.1 of 1996; Lemma 6 and
//! Theorem 2 of 1994.

use proptest::prelude::*;
use quell_newton::schwarz::Preconditioner;
use quell_newton::schwarz::fem::{Coefficient, Equation};
use quell_newton::{Newton, NewtonRichardson};

use crate::dense::{Dense, Vector};
use crate::model::{Kind, Model, Norm, models};
use crate::random::{amplitudes, seeded};

/// Newton's method near a known solution, in the setting of one of the papers.
struct Setting {
    model: Model,
    solution: Vector,
    preconditioner: Box<dyn Preconditioner>,
    norm: Norm,
}

/// One outer step: the errors before and after it, its length, and `q_n = ‖R_n‖`.
struct Record {
    before: f64,
    after: f64,
    length: f64,
    q: f64,
}

impl Setting {
    /// 1994 has `M_AS(u)` and the energy norm. 1996 has MDS on the Poisson operator, and its norm.
    fn new(model: Model, kind: Kind, solution: Vector) -> Self {
        let (preconditioner, norm): (Box<dyn Preconditioner>, _) = match kind {
            Kind::Additive(..) => (kind.build(&model.problem), model.norm(model.gram(0.0))),
            Kind::Mds => {
                let (held, norm) = model.preconditioned(kind);
                (Box::new(held), norm)
            }
        };
        Self { model, solution, preconditioner, norm }
    }

    /// Up to three steps, from the edge of the ball with `b r / 2γ = 1/4`. Each doubles its inner steps
    /// until `q_n` is within `allowed(error)`.
    fn run(&mut self, seed: u64, allowed: impl Fn(f64) -> f64) -> Vec<Record> {
        let Self { model, solution, preconditioner, norm } = self;
        let (system, offset) = (model.with_solution(solution), model.vector(seed, 1.0));
        let radius = 0.5 * norm.monotone / norm.curvature;
        let (mut u, mut records) = (&*solution + &offset * (radius / norm.of(&offset)), Vec::new());
        // Below that, rounding errors would show.
        while records.len() < 3
            && norm.of(&(&u - &*solution)) > 1e-6 * radius.max(1e-2 * norm.of(solution))
        {
            let (mut whole, before) = (model.extend(&u), norm.of(&(&u - &*solution)));
            let jacobian = system.jacobian(&whole);
            preconditioner.update(&jacobian).unwrap();
            let map =
                model.tabulate(|r, z| preconditioner.apply(r, z)).dot(&model.dense(&jacobian));
            let step = 1.0 / norm.of_map(&map);
            let (mut r, mut steps) = (Dense::eye(u.len()) - map * step, 1);
            while steps < 16 || norm.of_map(&r) > allowed(before) {
                assert!(steps < 1 << 14, "the inner iteration contracts");
                (r, steps) = (r.dot(&r), 2 * steps);
            }

            let newton = Newton::new().tolerance(0.0).max_iterations(1);
            let method = NewtonRichardson::new(newton, step).inner_steps(steps);
            let report = method.solve(&system, preconditioner, &mut whole, &mut ());
            assert_eq!(report.history[0].damping, 1.0, "the papers take full steps");
            let previous = std::mem::replace(&mut u, model.shorten(&whole));
            let (after, length) = (norm.of(&(&u - &*solution)), norm.of(&(&u - previous)));
            records.push(Record { before, after, length, q: norm.of_map(&r) });
        }
        assert!(!records.is_empty());
        records
    }

    /// `‖z_n+1‖ ≤ (b/2 ‖z_n‖² + q_n/(1 - q_n) M ‖u_n+1 - u_n‖) / γ`.
    fn obeys_the_recursion(&mut self, seed: u64, allowed: f64) -> bool {
        let Norm { monotone, lipschitz, curvature, .. } = self.norm;
        self.run(seed, |_| allowed).iter().all(|Record { before, after, length, q }| {
            *after
                <= (0.5 * curvature * before * before + q / (1.0 - q) * lipschitz * length)
                    / monotone
        })
    }

    /// The `q_n` for which `q_n/(1 - q_n) M/γ` is `q`.
    fn accuracy(&self) -> impl Fn(f64) -> f64 + use<> {
        let ratio = self.norm.lipschitz / self.norm.monotone;
        move |q| q / (ratio + q)
    }

    /// With `q = 1/4` and `b r / 2γ = 1/4`, the rate `α` is 2/3.
    fn converges_linearly(&mut self, seed: u64) -> bool {
        let allowed = self.accuracy()(0.25);
        self.run(seed, |_| allowed).iter().all(|step| step.after <= 2.0 / 3.0 * step.before)
    }

    /// With `q = C ‖z_n‖` and `C = b / 2γ`, the recursion gives `‖z_n+1‖ ≤ 8/3 C ‖z_n‖²`.
    fn converges_quadratically(&mut self, seed: u64) -> bool {
        let (c, accuracy) = (0.5 * self.norm.curvature / self.norm.monotone, self.accuracy());
        let steps = self.run(seed, |error| accuracy(c * error));
        steps.iter().all(|step| step.after <= 8.0 / 3.0 * c * step.before.powi(2))
    }
}

fn problems() -> impl Strategy<Value = (Model, Vector, u64)> {
    (models(), any::<[u64; 2]>(), amplitudes()).prop_map(|(model, seeds, size)| {
        let solution = model.vector(seeds[0], 0.1 * size);
        (model, solution, seeds[1])
    })
}

proptest! {
    #![proptest_config(seeded(10))]

    #[test]
    fn lemma_6_4_of_1996((model, solution, seed) in problems(), q in 0.001..0.3) {
        prop_assert!(Setting::new(model, Kind::Mds, solution).obeys_the_recursion(seed, q));
    }

    #[test]
    fn lemma_6_of_1994((model, solution, seed) in problems(), q in 0.001..0.3, count in 2..7usize) {
        prop_assert!(Setting::new(model, Kind::Additive(count, 1), solution).obeys_the_recursion(seed, q));
    }

    #[test]
    fn theorem_6_1_of_1996_linear((model, solution, seed) in problems()) {
        prop_assert!(Setting::new(model, Kind::Mds, solution).converges_linearly(seed));
    }

    #[test]
    fn theorem_2_of_1994_linear_and_quadratic((model, solution, seed) in problems(), count in 2..7usize) {
        let mut setting = Setting::new(model, Kind::Additive(count, 1), solution);
        prop_assert!(setting.converges_linearly(seed) && setting.converges_quadratically(seed));
    }
}

/// At a root where the Jacobian vanishes, Newton only takes a fixed fraction off the error: for the
/// 6-Laplacian, a fifth.
#[test]
fn a_degenerate_root_is_caught() {
    let model = Model::impostor(Equation::new().diffusion(Coefficient::of_grad2(|g| g * g)));
    let zero = model.vector(0, 0.0);
    let mut setting = Setting::new(model, Kind::Additive(1, 1), zero);
    assert!(!setting.obeys_the_recursion(1, 1e-3));
    assert!(!setting.converges_linearly(1) && !setting.converges_quadratically(1));
}
