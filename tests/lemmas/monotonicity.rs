//! Strong monotonicity and Lipschitz continuity: Lemmas 1 to 3 of 1994; 2.1, 2.2 and 5.1 of 1996.

use proptest::prelude::*;
use quell_newton::schwarz::Preconditioner;

use crate::dense::{Vector, norm};
use crate::model::{Kind, Model, Norm, models, softening, stiffening};
use crate::random::{amplitudes, seeded};

/// `(A(u) - A(v), u - v) ≥ δ0 ‖u - v‖²`.
fn is_monotone(model: &Model, norm: &Norm, [u, v]: &[Vector; 2]) -> bool {
    (model.operator(u) - model.operator(v)).dot(&(u - v))
        >= norm.monotone * norm.of(&(u - v)).powi(2)
}

/// `|(A(u) - A(v), w)| ≤ √δ1 ‖u - v‖ ‖w‖` for every `w`, since the dual norm is that of the worst.
fn is_lipschitz(model: &Model, norm: &Norm, [u, v]: &[Vector; 2]) -> bool {
    norm.of_residual(&(model.operator(u) - model.operator(v))) <= norm.lipschitz * norm.of(&(u - v))
}

/// A model with two functions, near each other or far apart.
fn pairs() -> impl Strategy<Value = (Model, [Vector; 2])> {
    (models(), any::<[u64; 2]>(), amplitudes(), amplitudes()).prop_map(
        |(model, seeds, size, gap)| {
            let u = model.vector(seeds[0], size);
            let v = &u + model.vector(seeds[1], gap);
            (model, [u, v])
        },
    )
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn lemma_1_of_1994_monotone_in_the_energy_norm((model, pair) in pairs()) {
        prop_assert!(is_monotone(&model, &model.norm(model.gram(0.0)), &pair));
    }

    #[test]
    fn lemma_2_of_1994_lipschitz_in_the_energy_norm((model, pair) in pairs()) {
        prop_assert!(is_lipschitz(&model, &model.norm(model.gram(0.0)), &pair));
    }

    #[test]
    fn lemma_3_of_1994_both_for_the_schwarz_operator((model, [u, v]) in pairs(), count in 2..7usize) {
        let (mut schwarz, m) = model.preconditioned(Kind::Additive(count, 1));
        let mut q = |u: &Vector| {
            let mut image = model.extend(u);
            schwarz.apply(&model.extend(&model.operator(u)), &mut image);
            model.shorten(&image)
        };
        let (change, z) = (q(&u) - q(&v), &u - &v);
        prop_assert!(change.dot(&m.matrix.dot(&z)) >= m.monotone * m.of(&z).powi(2));
        prop_assert!(m.of(&change) <= m.lipschitz * m.of(&z));
    }

    #[test]
    fn lemma_2_1_of_1996_monotone_in_h1((model, [u, v]) in pairs()) {
        let gain = (model.operator(&u) - model.operator(&v)).dot(&(&u - &v));
        prop_assert!(gain >= model.law.ellipticity() * norm(&(u - v), &model.gram(1.0)).powi(2));
    }

    #[test]
    fn lemma_2_2_of_1996_lipschitz_in_h1((model, pair) in pairs()) {
        prop_assert!(is_lipschitz(&model, &model.norm(model.gram(1.0)), &pair));
    }

    #[test]
    fn lemma_5_1_of_1996_both_in_the_norm_of_mds((model, pair) in pairs()) {
        let (_, norm) = model.preconditioned(Kind::Mds);
        prop_assert!(is_monotone(&model, &norm, &pair) && is_lipschitz(&model, &norm, &pair));
    }
}

#[test]
fn fluxes_that_fall_or_grow_without_bound_are_caught() {
    type Check = fn(&Model, &Norm, &[Vector; 2]) -> bool;
    for (model, check) in [(softening(), is_monotone as Check), (stiffening(), is_lipschitz)] {
        let pair = [model.vector(1, 30.0), model.vector(1, 31.0)];
        let preconditioned =
            [Kind::Mds, Kind::Additive(4, 1)].map(|kind| model.preconditioned(kind).1);
        for norm in
            [0.0, 1.0].map(|shift| model.norm(model.gram(shift))).iter().chain(&preconditioned)
        {
            assert!(!check(&model, norm, &pair));
        }
    }
}
