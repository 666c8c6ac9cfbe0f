//! The choices of the linear solver, and its probes.

use quell_schwarz::fem::{Coefficient, Equation, Point};
use quell_schwarz::{Error, Halo, Matrix, Multigrid, Preconditioner};

use super::jacobian::Jacobian;
use super::recovery::calibrate;
use super::solver::{Form, Inverse, LinearSolver};
use super::stability::is_stable;
use crate::System;
use crate::made_up::{Identity, Uncoupled, diagonal_matrix, on_square};
use crate::problem::model::Model;

fn automatic(size: usize, dimension: usize) -> LinearSolver<'static> {
    let halo = Halo::serial(size);
    LinearSolver::automatic(&halo, [dimension, 1], || Multigrid::algebraic(&halo))
}

#[test]
fn a_small_matrix_is_factored_at_once_and_a_huge_one_never() {
    let fall_backs_to_factors = |size, dimension| {
        let mut solver = automatic(size, dimension);
        std::iter::from_fn(|| solver.fall_back().then(|| solver.is_factored())).position(|is| is)
    };
    assert_eq!(fall_backs_to_factors(900, 2), Some(0));
    assert_eq!(fall_backs_to_factors(90_000, 2), Some(2));
    assert_eq!([fall_backs_to_factors(4_000_000, 2), fall_backs_to_factors(500_000, 3)], [None; 2]);
}

#[test]
fn plain_multigrid_is_left_out_only_where_convection_rules() {
    let uses_plain_multigrid = |speed: f64, width: f64| {
        let flow = move |p: Point| p.grad[0] * if p.x[1] < width { speed } else { 0.0 };
        let model = on_square(56, &Equation::new().reaction(flow).value("left", 0.0));
        let mut jacobian = Jacobian::automatic(&model);
        jacobian.linearize(&model, &vec![0.0; model.size()]).unwrap();
        assert_eq!(jacobian.solver.form, Form::Unsymmetric);
        jacobian.solver.multigrid().is_some()
    };
    assert!(!uses_plain_multigrid(1e3, 1.0));
    assert!(uses_plain_multigrid(20.0, 1.0) && uses_plain_multigrid(1e3, 0.2));
}

#[test]
fn one_unsymmetric_entry_is_seen_in_a_small_matrix() {
    let model = on_square(40, &Equation::new().value("left", 0.0));
    let mut solver = automatic(model.size(), 2);
    solver.matrix = model.problem.jacobian(&vec![0.0; model.size()]);
    solver.matrix.outer_view_mut(777).unwrap().map_inplace(|entry| 1.1 * entry);
    solver.update().unwrap();
    assert_eq!(solver.form, Form::Unsymmetric);
}

#[test]
fn a_solve_that_crawls_is_ended() {
    let entries = Vec::from_iter((0..1000).map(|i| 1.04f64.powi(i)));
    let mut solver = LinearSolver::new(&Halo::serial(1000), Inverse::Chosen(Box::new(Identity)));
    solver.matrix = diagonal_matrix(&entries);
    solver.update().unwrap();
    assert!(solver.solve(&[1.0; 1000], None, 1e-12, &mut [0.0; 1000]).iterations < 10_000);
}

/// Counts how often it is made anew.
struct Updates(usize);

impl Preconditioner for Updates {
    fn update(&mut self, _: &Matrix) -> Result<(), Error> {
        self.0 += 1;
        Ok(())
    }

    fn refresh(&mut self, _: &Matrix) -> Result<(), Error> {
        Ok(())
    }

    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        z.copy_from_slice(r);
    }
}

#[test]
fn the_coarse_levels_are_renewed_when_a_region_softens_but_not_for_a_spot() {
    let updates = |softened: usize| {
        let law = |i: usize, u: f64| [0.0, if i < softened { u } else { 1.0 }];
        let (system, mut updates) = (Uncoupled::new(2000, law), Updates(0));
        let mut jacobian = Jacobian::lent(&system, &mut updates);
        for slope in [1.0, 0.2] {
            jacobian.linearize(&system, &[slope; 2000]).unwrap();
        }
        updates.0
    };
    assert_eq!([updates(10), updates(1000)], [1, 2]);
}

#[test]
fn a_weak_instability_is_seen_beside_stable_modes_of_any_size() {
    // The last entry's gain is twice what holds it.
    for (others, own) in [(0.1, 0.02), (1e3, 2.0)] {
        let law = |i: usize, _: f64| [0.0, if i < 4 { 1.0 } else { -0.5 * own }];
        let (system, mut identity) = (Uncoupled::new(5, law), Identity);
        let mut jacobian = Jacobian::lent(&system, &mut identity);
        jacobian.linearize(&system, &[0.0; 5]).unwrap();
        assert!(!is_stable(&mut jacobian, Some(&[others, others, others, others, own])));
    }
}

#[test]
fn tighter_solves_find_the_value_in_a_floating_conductor() {
    let is_inside = |[x, y, _]: [f64; 3]| (x - 0.5).hypot(y - 0.5) < 0.245;
    let diffusion = Coefficient::of_position(move |x| if is_inside(x) { 1e6 } else { 1.0 });
    let model = on_square(12, &Equation::new().diffusion(diffusion).value("left", 0.0));
    let smoother = quell_schwarz::Smoother::new(&model.halo(), 1);
    let mut jacobian = Jacobian::new(&model.halo(), Inverse::Chosen(Box::new(smoother)));
    jacobian.linearize(&model, &vec![0.0; model.size()]).unwrap();
    assert_eq!(calibrate(&mut jacobian, model.fixed()), Ok(false));
}
