//! What must not change an answer: units, threads and the tolerance, within its bound.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quell::{Boundary, Coefficient, Equation, Method, Point, Solver};

use crate::{attempt, distance, uneven};

/// A monotone law: a power of the gradient, a stiff reaction, a load and boundary values.
#[derive(Clone, Copy, Debug)]
struct Law {
    power: f64,
    floor: f64,
    stiffness: f64,
    load: f64,
    tilt: f64,
}

impl Law {
    /// The equation times `scale`, on a domain `length` times as large.
    fn equation(self, scale: f64, length: f64) -> Equation {
        let (area, Self { power, floor, stiffness, load, tilt }) = (length * length, self);
        Equation::new()
            .diffusion(Coefficient::of_grad2(move |g| {
                scale * (floor + g * area).powf(power / 2.0 - 1.0)
            }))
            .reaction(Coefficient::of_u(move |u| scale / area * (stiffness * u).sinh()))
            .source(Coefficient::of_position(move |x| {
                scale / area * load * (1.0 + (5.0 * x[0] / length).sin())
            }))
            .value("left", Coefficient::of_position(move |x| tilt * x[1] / length))
            .inflow("top", Coefficient::of_u(move |u| -scale / length * u.powi(3)))
    }
}

fn laws() -> impl Strategy<Value = Law> {
    (1.3..6.0, -10.0..0.0, 0.0..8.0, -2.0..2.0, prop_oneof![Just(0.0), 0.0..2.0]).prop_map(
        |(power, floor, stiffness, load, tilt)| Law {
            power,
            floor: 10f64.powf(floor),
            stiffness,
            load: 10f64.powf(load),
            tilt,
        },
    )
}

fn grids() -> impl Strategy<Value = Vec<usize>> {
    prop_oneof![prop::collection::vec(8..40usize, 2), prop::collection::vec(4..10usize, 3)]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(4), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn units_change_neither_the_answer_nor_the_steps(law in laws(), intervals in grids()) {
        let mesh = uneven(&intervals);
        let (u, report) = attempt(&Solver::new(), &mesh, &law.equation(1.0, 1.0));
        for (scale, length) in [(1e-12, 1.0), (1e12, 1.0), (1.0, 1e-9)] {
            let (v, scaled) = attempt(&Solver::new(), &mesh.scaled(length).unwrap(), &law.equation(scale, length));
            prop_assert!(scaled.converged() && distance(&v, &u) <= 2e-8);
            let steps = (scaled.nonlinear_iterations(), report.nonlinear_iterations());
            prop_assert!(steps.0.abs_diff(steps.1) <= 1, "{steps:?} steps at {scale}, {length}");
        }
    }

    #[test]
    fn monotone_laws_converge_to_within_the_tolerance(law in laws(), intervals in grids(), digits in 2..10) {
        let (mesh, equation, tolerance) = (uneven(&intervals), law.equation(1.0, 1.0), 0.1f64.powi(digits));
        let (tight, _) = attempt(&Solver::new().tolerance(1e-13).preconditioner(quell::Preconditioning::Direct), &mesh, &equation);
        let (u, report) = attempt(&Solver::new().tolerance(tolerance), &mesh, &equation);
        prop_assert!(report.converged(), "{}", report.reason);
        prop_assert!(distance(&u, &tight) <= tolerance, "{:e}", distance(&u, &tight));
    }
}

#[test]
fn the_answer_is_the_same_on_any_number_of_threads() {
    let equation = Equation::new()
        .diffusion(|p: Point| 1.0 + p.u * p.u + p.grad2())
        .source(50.0)
        .value(Boundary::Rest, 0.0);
    for (intervals, method) in [
        (&[190, 200][..], Method::Auto),
        (&[190, 200], Method::Newton),
        (&[27, 26, 25], Method::Auto),
    ] {
        let [one, three, again] = [1, 3, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| attempt(&Solver::new().method(method), &uneven(intervals), &equation))
        });
        assert!(one.1.converged() && one == three && three == again);
    }
}

#[test]
fn nested_iteration_leaves_the_finest_mesh_few_steps_and_the_same_answer() {
    let equation = Equation::new()
        .diffusion(Coefficient::of_u(|u| (1.0 + u * u).sqrt()))
        .source(100.0)
        .value(Boundary::Rest, 0.0);
    // The cube's coarse mesh has only a dozen cells a side, so it leaves one step more.
    let meshes = [
        (uneven(&[250, 250]), 4),
        (uneven(&[16, 16]).refine(4).unwrap(), 4),
        (uneven(&[36, 36, 36]), 5),
    ];
    for (mesh, steps) in meshes {
        let (nested, report) = attempt(&Solver::new(), &mesh, &equation);
        let (plain, _) =
            attempt(&Solver::new().method(Method::Newton).tolerance(1e-11), &mesh, &equation);
        assert!(
            report.converged()
                && report.nonlinear_iterations() <= steps
                && distance(&nested, &plain) <= 1e-8,
            "{report:?}"
        );
    }
}
