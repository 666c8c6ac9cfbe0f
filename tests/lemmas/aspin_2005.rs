//! Cai, Marcinkowski and Vassilevski (2005), sections 3 to 7: ASPIN on coarsened-away subspaces.

use proptest::prelude::*;
use quell_newton::schwarz::fem::mesh::Mesh;
use quell_newton::schwarz::fem::{Averaged, Boundary, Coefficient, Discretization, Dual, Equation};
use quell_newton::schwarz::{
    Cg, CoarsenedAway, Direct, Halo, Operator, Preconditioner, Subspace, Target,
};
use quell_newton::{Aspin, Newton, Reason, Subproblem};

use crate::amge_2005::{difference, direction, distance, general, length, meshes};
use crate::random::seeded;

fn aspin<'a>(operator: &'a Averaged, subspaces: &'a [Subspace]) -> Result<Aspin<'a>, Reason> {
    let zero = vec![0.0; operator.size()];
    Aspin::new(operator, subspaces.iter().map(|space| Subproblem::on(space, &zero)).collect())
}

/// The solution by plain Newton with a factorization.
fn solution(operator: &Averaged) -> Vec<f64> {
    let (mut u, halo) = (vec![0.0; operator.size()], Halo::serial(operator.size()));
    operator.impose(&mut u);
    let newton = Newton::new().tolerance(1e-12);
    assert!(newton.solve(operator, &mut Direct::new(&halo), &mut u, &mut ()).converged());
    u
}

/// `-Δu + reaction = source` with `u = 0` around: the problem (15).
fn semilinear(mesh: &Mesh, reaction: Coefficient, source: f64) -> Averaged {
    let equation = Equation::new().reaction(reaction).source(source);
    let equation = equation.value(Boundary::Rest, 0.0);
    Averaged::new(&Discretization::new(mesh, &equation).unwrap())
}

/// The `H¹` seminorm of `u - v`.
fn energy_distance(operator: &Averaged, u: &[f64], v: &[f64]) -> f64 {
    let entries = operator.elements().flat_map(|element| {
        let error =
            |a: usize| u[element.vertices()[a] as usize] - v[element.vertices()[a] as usize];
        let stiffness = element.stiffness();
        stiffness.indexed_iter().map(|((a, b), k)| error(a) * k * error(b)).collect::<Vec<_>>()
    });
    entries.sum::<f64>().sqrt()
}

/// The errors before and after one exact step from `u* + size * bump`, for a size and a tenth of it.
fn errors_of_a_step(mesh: &Mesh, operator: &Averaged, parts: usize) -> [[f64; 2]; 2] {
    let (spaces, exact) =
        (CoarsenedAway::new(operator, &mesh.partition(parts)).unwrap(), solution(operator));
    let mut aspin = aspin(operator, spaces.subspaces()).unwrap();
    let bump = |vertex: usize| mesh.point(vertex).iter().map(|x| (6.0 * x).sin()).product::<f64>();
    [1e-2, 1e-3].map(|size| {
        let mut u: Vec<f64> = (0..exact.len()).map(|v| exact[v] + size * bump(v)).collect();
        operator.impose(&mut u);
        let before = energy_distance(operator, &u, &exact);
        let report = aspin.solve(&Newton::new().forcing(1e-10).max_iterations(1), &mut u, &mut ());
        assert_eq!(report.history[0].damping, 1.0);
        [before, energy_distance(operator, &u, &exact)]
    })
}

/// The exponent `q` in `after = C before^q`.
fn order([far, near]: [[f64; 2]; 2]) -> f64 {
    (far[1] / near[1]).ln() / (far[0] / near[0]).ln()
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn theorem_4_1_formula_8_is_the_jacobian(mesh in meshes(), parts in 2..7usize, seed in 0..1000u64) {
        let operator = Averaged::new(&general(&mesh));
        let spaces = CoarsenedAway::new(&operator, &mesh.partition(parts)).unwrap();
        let mut aspin = aspin(&operator, spaces.subspaces()).unwrap();
        let [away, v] = [seed, seed + 1].map(|seed| direction(&operator.fixed(), seed));
        let u: Vec<f64> = solution(&operator).iter().zip(away).map(|(u, away)| u + 0.2 * away).collect();

        let slope = difference(|u, g| aspin.residual(u, g).unwrap(), &u, &v);
        let mut product = v.clone();
        aspin.residual(&u, &mut product).unwrap();
        aspin.apply(&v, &mut product);
        prop_assert!(distance(&product, &slope) < 1e-6 * length(&slope));
        // With the local Jacobians of another point it is not.
        aspin.residual(&solution(&operator), &mut product).unwrap();
        aspin.apply(&v, &mut product);
        prop_assert!(distance(&product, &slope) > 1e-5 * length(&slope));
    }

    #[test]
    fn corollary_4_1_both_systems_have_one_solution(mesh in meshes(), parts in 2..7usize) {
        let operator = Averaged::new(&general(&mesh));
        let spaces = CoarsenedAway::new(&operator, &mesh.partition(parts)).unwrap();
        let (mut aspin, exact) = (aspin(&operator, spaces.subspaces()).unwrap(), solution(&operator));
        let mut u = exact.clone();
        aspin.residual(&exact, &mut u).unwrap();
        prop_assert!(length(&u) < 1e-10 * length(&exact));
        u.fill(0.0);
        operator.impose(&mut u);
        prop_assert!(aspin.solve(&Newton::new(), &mut u, &mut ()).converged());
        prop_assert!(distance(&u, &exact) < 1e-8 * length(&exact));
    }

    #[test]
    fn theorem_4_2_convergence_is_quadratic(mesh in meshes(), parts in 3..7usize) {
        let order = order(errors_of_a_step(&mesh, &Averaged::new(&general(&mesh)), parts));
        prop_assert!(order > 1.9, "{order}");
    }

    #[test]
    fn lemma_6_5_the_linear_preconditioner_is_symmetric_and_positive(mesh in meshes(), parts in 2..9usize, seed in 0..1000u64) {
        let operator = semilinear(&mesh, 0.0.into(), 0.0);
        let (mut spaces, mut matrix) = (CoarsenedAway::new(&operator, &mesh.partition(parts)).unwrap(), operator.matrix());
        let x = direction(&operator.fixed(), seed);
        let (mut b, mut found, halo) = (x.clone(), x.clone(), Halo::serial(x.len()));
        operator.linearize(&x, &mut b, &mut matrix);
        spaces.update(&matrix).unwrap();
        // `M⁻¹ A` is a sum of one orthogonal projection for each subspace.
        spaces.apply(&b, &mut found);
        let quotient = halo.dot(&b, &found) / halo.dot(&b, &x);
        prop_assert!(0.5 < quotient && quotient <= parts as f64 + 1e-9, "{quotient}");
        let outcome = Cg::new(&halo).solve(&mut &matrix, &mut spaces, &b, &mut found, Target::relative(1e-10).within(40));
        prop_assert!(outcome.converged && distance(&found, &x) < 1e-8 * length(&x));
    }
}

#[test]
fn theorem_5_1_the_quadratic_rate_does_not_worsen_with_the_mesh() {
    let constants = [8, 16, 32].map(|intervals| {
        let mesh = Mesh::grid(&[intervals; 2]).unwrap();
        let errors =
            errors_of_a_step(&mesh, &semilinear(&mesh, Coefficient::of_u(|u| u * u * u), 60.0), 4);
        assert!(order(errors) > 1.9, "{errors:?}");
        errors[1][1] / errors[1][0].powi(2)
    });
    assert!(constants.iter().all(|&constant| constant <= 2.0 * constants[0]), "{constants:?}");
}

/// The derivative of `|u|^1.2` is not Lipschitz at the solution, zero, which breaks (A3).
#[test]
fn a_derivative_that_is_not_lipschitz_is_caught() {
    let mesh = Mesh::grid(&[12, 12]).unwrap();
    let rough = Coefficient::of_u(|u: Dual| 20.0 * u * (1e-60 + u * u).powf(0.1));
    let order = order(errors_of_a_step(&mesh, &semilinear(&mesh, rough, 0.0), 4));
    assert!(order < 1.5, "{order}");
}

/// One subspace does not span the fine space, which breaks (A9): `𝓕` then has roots that `F` has not.
#[test]
fn subspaces_that_do_not_span_are_caught() {
    let mesh = Mesh::grid(&[12, 12]).unwrap();
    let operator = semilinear(&mesh, Coefficient::of_u(|u| u * u * u), 60.0);
    let spaces = CoarsenedAway::new(&operator, &mesh.partition(4)).unwrap();
    let (mut u, exact) = (vec![0.0; operator.size()], solution(&operator));
    let mut lone = aspin(&operator, &spaces.subspaces()[..1]).unwrap();
    let report = lone.solve(&Newton::new().max_iterations(8), &mut u, &mut ());
    let last = report.history.last().unwrap().residual;
    assert!(
        last < 1e-6 * report.history[0].residual && distance(&u, &exact) > 1e-3 * length(&exact)
    );
}

/// Bratu's problem has no solution beyond a load of about 6.8, which breaks (A1) and (A4).
#[test]
fn subproblems_without_a_solution_are_caught() {
    let mesh = Mesh::grid(&[12, 12]).unwrap();
    let operator = semilinear(&mesh, Coefficient::of_u(|u| -20.0 * u.exp()), 0.0);
    let spaces = CoarsenedAway::new(&operator, &mesh.partition(4)).unwrap();
    assert!(aspin(&operator, spaces.subspaces()).is_err());
}

#[test]
fn tables_2_and_4_are_reproduced() {
    let mesh = Mesh::grid(&[80, 40]).unwrap();
    let diffusion = Coefficient::of_u(|u| (1.0 + u * u).sqrt());
    let equation = Equation::new().diffusion(diffusion).source(100.0).value(Boundary::Rest, 0.0);
    let averaged = |mesh: &Mesh| {
        Averaged::new(&Discretization::new(mesh, &equation).unwrap())
            .absorption(Coefficient::of_u(|u| u * u))
    };
    let spaces = CoarsenedAway::new(&averaged(&mesh), &mesh.partition(16)).unwrap();
    let operators = spaces.subspaces().iter().map(Subspace::operator);
    let elements: usize = operators.clone().map(|operator| operator.elements().len()).sum();
    for (total, published) in [(elements, 459.0), (operators.map(Averaged::size).sum(), 294.0)] {
        assert!((total as f64 / 16.0 / published - 1.0).abs() < 0.15, "{total} in all");
    }

    let mesh = Mesh::grid(&[40, 20]).unwrap();
    let operator = averaged(&mesh);
    let spaces = CoarsenedAway::new(&operator, &mesh.partition(16)).unwrap();
    let (mut aspin, mut u) =
        (aspin(&operator, spaces.subspaces()).unwrap(), vec![0.0; operator.size()]);
    let history = aspin.solve(&Newton::new().forcing(1e-4), &mut u, &mut ()).history;
    let steps = history.iter().take_while(|step| step.residual > 1e-4 * history[0].residual);
    let gmres: Vec<usize> = steps.map(|step| step.linear_iterations).collect();
    assert!(gmres.len() <= 4 && gmres.iter().sum::<usize>() as f64 <= 1.3 * 52.0, "{gmres:?}");
}
