//! Richardson's contraction: Theorem 1 of 1994, and Theorem 5.1 of 1996.

use proptest::prelude::*;
use quell_newton::Richardson;

use crate::dense::{Vector, extremes, norm};
use crate::model::{Kind, Model, kinds, models, softening, stiffening};
use crate::random::{amplitudes, seeded};

/// Whether each of the first steps shrinks the error by `ρ(τ) < 1` in the preconditioner's norm, and so
/// by `C ρ^k` in the energy norm. `τ` is a `fraction` of `2 δ0 / δ1`.
fn contracts(model: &Model, kind: Kind, fraction: f64, solution: &Vector, start: &Vector) -> bool {
    let ((mut m, constants), stiffness) = (model.preconditioned(kind), model.gram(0.0));
    let (step, system) = (fraction * constants.longest_step(), model.with_solution(solution));
    let (least, greatest) = extremes(&stiffness, &constants.dual);
    let (rate, c) = (constants.contraction(step), (greatest / least).sqrt());
    let (mut u, mut error) = (model.extend(start), start - solution);
    let first = norm(&error, &stiffness);
    (1..=20).all(|k| {
        let report =
            Richardson::new().step(step).max_iterations(1).solve(&system, &mut m, &mut u, &mut ());
        // The report has the residual in the preconditioner's norm.
        let residual = model.operator(&(&error + solution)) - model.operator(solution);
        assert!((report.history[0].residual / constants.of_residual(&residual) - 1.0).abs() < 1e-6);
        let before = std::mem::replace(&mut error, model.shorten(&u) - solution);
        rate < 1.0
            && constants.of(&error) <= rate * constants.of(&before)
            && norm(&error, &stiffness) <= c * rate.powi(k) * first
    })
}

fn problems() -> impl Strategy<Value = (Model, Vector, Vector)> {
    (models(), any::<[u64; 2]>(), amplitudes(), amplitudes()).prop_map(|(model, seeds, a, b)| {
        let (solution, start) = (model.vector(seeds[0], a), model.vector(seeds[1], b));
        (model, solution, start)
    })
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn theorem_1_of_1994((model, solution, start) in problems(), count in 2..7usize, fraction in 0.05..0.99) {
        prop_assert!(contracts(&model, Kind::Additive(count, 1), fraction, &solution, &start));
    }

    #[test]
    fn theorem_5_1_of_1996((model, solution, start) in problems(), fraction in 0.05..0.99) {
        prop_assert!(contracts(&model, Kind::Mds, fraction, &solution, &start));
    }

    #[test]
    fn its_own_step_finds_the_solution_to_the_tolerance((model, solution, start) in problems(), kind in kinds()) {
        let (mut u, (mut m, _)) = (model.extend(&start), model.preconditioned(kind));
        let report = Richardson::new().solve(&model.with_solution(&solution), &mut m, &mut u, &mut ());
        prop_assert!(report.converged() && report.history.len() < 150, "{:?}", report.reason);
        prop_assert!(crate::dense::difference(&model.shorten(&u), &solution) <= 1e-8);
    }
}

#[test]
fn operators_without_the_constants_are_caught() {
    for model in [softening(), stiffening()] {
        let (solution, start) = (model.vector(1, 100.0), model.vector(1, 101.0));
        for kind in [Kind::Mds, Kind::Additive(4, 1)] {
            assert!(!contracts(&model, kind, 0.5, &solution, &start));
        }
    }
}
