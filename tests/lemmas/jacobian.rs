//! The inner iteration, the Taylor remainder and the bounds on the Jacobian: Lemmas 6.1 to 6.3 of 1996,
//! and 4 and 5 of 1994.

use proptest::prelude::*;
use quell_newton::schwarz::{Gmres, LinearRichardson, Target};

use crate::dense::{Dense, Vector, difference, inverse};
use crate::model::{Kind, Model, Norm, kinds, kinked, models, softening, stiffening};
use crate::random::{amplitudes, seeded};

/// `R = (I - τ B⁻¹ A'(u))^k`, which the inner iterations multiply the error by.
pub(crate) fn error_operator(norm: &Norm, jacobian: &Dense, step: f64, steps: usize) -> Dense {
    let once = Dense::eye(jacobian.nrows()) - norm.dual.dot(jacobian) * step;
    (1..steps).fold(once.clone(), |power, _| power.dot(&once))
}

/// `A'(u) (I - R)⁻¹ w = g`.
fn solves_the_modified_system(jacobian: &Dense, r: &Dense, w: &Vector, g: &Vector) -> bool {
    difference(&jacobian.dot(&inverse(&(Dense::eye(r.nrows()) - r)).dot(w)), g) < 1e-8
}

/// `‖A(u + z) - A(u) - A'(u) z‖ ≤ b/2 ‖z‖²`.
fn has_quadratic_remainder(model: &Model, norm: &Norm, u: &Vector, z: &Vector) -> bool {
    let remainder = model.operator(&(u + z)) - model.operator(u) - model.jacobian(u).dot(z);
    norm.of_residual(&remainder) <= 0.5 * norm.curvature * norm.of(z).powi(2)
}

/// `‖A'(u) v‖ ≤ M ‖v‖`, and `‖A'(u)⁻¹ g‖ ≤ ‖g‖ / γ`, each for the worst vector.
fn is_bounded(model: &Model, norm: &Norm, u: &Vector) -> [bool; 2] {
    let map = norm.dual.dot(&model.jacobian(u));
    [norm.of_map(&map) <= norm.lipschitz, norm.of_map(&inverse(&map)) <= 1.0 / norm.monotone]
}

fn points() -> impl Strategy<Value = (Model, Vector)> {
    (models(), any::<u64>(), amplitudes()).prop_map(|(model, seed, size)| {
        let u = model.vector(seed, size);
        (model, u)
    })
}

proptest! {
    #![proptest_config(seeded(24))]

    /// It is also equation (11) of 1994.
    #[test]
    fn lemma_6_1_of_1996_the_inner_iterate(
        (model, u) in points(), kind in kinds(), steps in 1..12usize, fraction in 0.1..0.99, seed: u64,
    ) {
        let ((mut m, norm), g) = (model.preconditioned(kind), model.vector(seed, 1.0));
        let (step, matrix) = (fraction * norm.longest_step(), model.problem.jacobian(&model.extend(&u)));
        let (b, target) = (model.extend(&g), Target::relative(0.0).within(steps));
        let (mut w, halo) = (b.clone(), model.problem.mesh().halo());
        LinearRichardson::new(halo, step).solve(&mut &matrix, &mut m, &b, &mut w, target);

        let jacobian = model.dense(&matrix);
        let r = error_operator(&norm, &jacobian, step, steps);
        prop_assert!(solves_the_modified_system(&jacobian, &r, &model.shorten(&w), &g));
        prop_assert!(norm.of_map(&r) <= norm.contraction(step).powi(steps as i32));
    }

    #[test]
    fn lemma_6_2_of_1996_the_remainder((model, u) in points(), seed: u64, size in amplitudes()) {
        let norm = model.preconditioned(Kind::Mds).1;
        prop_assert!(has_quadratic_remainder(&model, &norm, &u, &model.vector(seed, 1e-3 * size)));
    }

    #[test]
    fn lemma_5_of_1994_the_remainder((model, u) in points(), seed: u64, size in amplitudes()) {
        let norm = model.norm(model.gram(0.0));
        prop_assert!(has_quadratic_remainder(&model, &norm, &u, &model.vector(seed, 1e-3 * size)));
    }

    #[test]
    fn lemma_6_3_of_1996_the_jacobian_and_its_inverse((model, u) in points()) {
        prop_assert_eq!(is_bounded(&model, &model.preconditioned(Kind::Mds).1, &u), [true; 2]);
    }

    #[test]
    fn lemma_4_of_1994_the_jacobian_and_its_inverse((model, u) in points()) {
        prop_assert_eq!(is_bounded(&model, &model.norm(model.gram(0.0)), &u), [true; 2]);
    }
}

#[test]
fn an_inner_iteration_that_is_not_stationary_is_caught() {
    let model = stiffening();
    let ((mut m, norm), g) = (model.preconditioned(Kind::Mds), model.vector(1, 1.0));
    let (b, matrix) = (model.extend(&g), model.problem.jacobian(&model.extend(&(&g * 0.01))));
    let (mut w, target) = (b.clone(), Target::relative(0.0).within(3));
    Gmres::new(model.problem.mesh().halo()).solve(&mut &matrix, &mut m, &b, &mut w, target);
    let jacobian = model.dense(&matrix);
    let r = error_operator(&norm, &jacobian, 0.5 * norm.longest_step(), 3);
    assert!(!solves_the_modified_system(&jacobian, &r, &model.shorten(&w), &g));
}

#[test]
fn a_kink_and_jacobians_without_bounds_are_caught() {
    let norms = |model: &Model| [model.norm(model.gram(0.0)), model.preconditioned(Kind::Mds).1];
    let (kinked, soft, stiff) = (kinked(), softening(), stiffening());
    for norm in norms(&kinked) {
        let u = kinked.vector(1, 1e-7);
        assert!(!has_quadratic_remainder(&kinked, &norm, &u, &(&u * -2.0)));
        assert_eq!(is_bounded(&soft, &norm, &soft.vector(1, 30.0)), [true, false]);
        assert_eq!(is_bounded(&stiff, &norm, &stiff.vector(1, 30.0)), [false, true]);
    }
}
