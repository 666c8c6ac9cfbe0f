//! Newton's loop on systems that are made to mislead it.

use quell_schwarz::{Direct, Halo, Matrix, Outcome};

use super::anderson::Anderson;
use super::direction::{Correction, Iterate};
use super::forcing::{Estimates, ForcingTerm};
use super::last_step::{LastStep, Reach};
use super::line_search::Residual;
use super::stopping::Stopping;
use crate::made_up::{Identity, Uncoupled};
use crate::rung::simple::patient;
use crate::{Newton, Reason, Report, Stage, System};

fn solve(newton: Newton, system: &dyn System, u: &mut [f64]) -> Report {
    newton.solve(system, &mut Direct::new(&system.halo()), u, &mut ())
}

#[test]
fn a_short_step_into_a_wall_gets_a_line_search() {
    let law = |i: usize, u: f64| match i {
        0 => [u, 1.0],
        _ if u < 0.9999 => [u - 1.0, 1.0],
        _ => [u - 1.0 + 1e6 * (u - 0.9999), 1.0 + 1e6],
    };
    let report = solve(Newton::new(), &Uncoupled::new(2, law), &mut [0.0, 0.9998]);
    let first = report.history[0].residual;
    assert!(report.converged() && report.history.iter().all(|step| step.residual <= first));
}

/// A residual that no step lowers.
struct Noise(Halo);

impl Residual for Noise {
    fn halo(&self) -> &Halo {
        &self.0
    }

    fn evaluate(&mut self, _: &[f64], residual: &mut [f64], _: bool) {
        residual.fill(1e-9);
    }
}

#[test]
fn a_residual_of_rounding_errors_does_not_stop_a_tiny_step() {
    let step = |length: f64| {
        let (mut noise, mut u) = (Noise(Halo::serial(1)), [1.0]);
        let mut at = Iterate { size: 1.0, residual: vec![1e-9], ..Iterate::new(&mut u) };
        at.correction[0] = length;
        let found = Correction { estimate: 1e-9, ..Correction::direct(&noise.0, &at.correction) };
        at.search(&mut noise, &found)
    };
    assert_eq!([step(1e-11), step(1e-3)], [Ok(1.0), Err(Reason::Stalled)]);
}

#[test]
fn no_law_is_evaluated_beyond_the_range() {
    let law = |_: usize, u: f64| {
        assert!(u > 0.0);
        [u.ln() + 5.0, u.recip()]
    };
    let (system, mut u) = (Uncoupled { range: [0.0, 9.0], ..Uncoupled::new(1, law) }, [1.0]);
    assert!(solve(Newton::new(), &system, &mut u).converged() && (u[0].ln() + 5.0).abs() < 1e-7);
}

/// `F(u) = P u - e₀` for a cyclic shift `P`, on which restarted GMRES makes no progress at all.
struct Shift;

impl System for Shift {
    fn size(&self) -> usize {
        100
    }

    fn matrix(&self) -> Matrix {
        let columns = (0..100).map(|i| (i + 1) % 100).collect();
        Matrix::new((100, 100), (0..=100).collect(), columns, vec![1.0; 100])
    }

    fn residual(&self, u: &[f64], residual: &mut [f64]) {
        residual.copy_from_slice(u);
        residual.rotate_left(1);
        residual[0] -= 1.0;
    }

    fn linearize(&self, u: &[f64], residual: &mut [f64], _: &mut Matrix) {
        self.residual(u, residual);
    }
}

#[test]
fn the_zero_correction_of_a_failed_solve_is_not_taken_for_arrival() {
    let mut u = [0.0; 100];
    u[1] = 2.0;
    assert_eq!(
        Newton::new().solve(&Shift, &mut Identity, &mut u, &mut ()).reason,
        Reason::LinearSolver
    );
}

#[test]
fn anderson_solves_a_slow_linear_iteration_in_as_many_steps_as_it_has_modes() {
    let (rates, mut u, mut anderson) = ([0.1, 0.3, 0.6], [0.0; 3], Anderson::default());
    for _ in 0..4 {
        let correction: [f64; 3] = std::array::from_fn(|i| rates[i] * (u[i] - 1.0));
        anderson.advance(&Halo::serial(3), &mut u, &correction);
    }
    assert!(u.iter().all(|u| (u - 1.0).abs() < 1e-8), "{u:?}");
}

#[test]
fn anderson_is_not_misled_by_changes_that_all_lie_on_one_line() {
    let (line, mut u, mut anderson) = ([1.0, 0.3, 0.7], [0.0f64; 3], Anderson::default());
    for _ in 0..7 {
        let correction = line.map(|share| share * (u[0] - u[0].cos()));
        anderson.advance(&Halo::serial(3), &mut u, &correction);
    }
    assert!((u[0] - u[0].cos()).abs() < 1e-12, "{u:?}");
}

fn forcing_term(now: f64, fall: f64, shortfall: f64, tolerance: f64) -> f64 {
    ForcingTerm::EisenstatWalker.next(Estimates { now, fall: Some(fall), shortfall }, tolerance)
}

#[test]
fn no_solve_is_asked_for_digits_that_it_cannot_have() {
    let first = Estimates { now: 1.0, fall: None, shortfall: 1.0 };
    assert!(ForcingTerm::Linear.next(first, 1e-20) > f64::EPSILON);
    assert!(forcing_term(1.0, 1e-12, 1.0, 1e-20) > f64::EPSILON);
}

#[test]
fn a_solve_does_not_stop_just_short_of_the_tolerance() {
    // Eisenstat and Walker's term, 0.081, would leave an error of 1.6e-8.
    assert!(2e-7 * forcing_term(2e-7, 0.3, 1.0, 1e-8) < 1e-8);
}

#[test]
fn the_solve_for_the_verdict_sees_what_the_preconditioner_has_been_missing() {
    assert!(1e3 * forcing_term(1e-9, 0.5, 1e3, 1e-8) < 1.0);
}

#[test]
fn the_jacobian_is_kept_only_in_the_fast_phase_and_under_a_sharp_preconditioner() {
    let after = |before: f64, linear: Outcome| {
        let step = |last: LastStep, length| last.followed_by(&linear, [length, length, 1.0], 1e-14);
        step(step(LastStep::NONE, before), 1e-7).reach
    };
    let [fast, slow] = [3, 100].map(|steps| Outcome::new(true, steps, 1.0, 1e-3));
    assert!(after(1e-4, fast) == Reach::Short);
    assert!(after(2e-7, fast) == Reach::Long && after(1e-4, slow) == Reach::Long);
}

#[test]
fn a_rung_gives_up_on_a_blow_up_although_its_corrections_shrink() {
    let mut test = Stopping::new(patient(Stage::Picard, 1e-8).criterion);
    assert!((0..10).any(|k| test.go_on(0.4f64.powi(k), 1.0, 10f64.powi(k)).is_err()));
}
