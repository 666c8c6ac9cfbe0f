//! Solves to a target, against closed forms.

use std::f64::consts::PI;

use quell::study::{Answer, Shortfall};
use quell::{Accuracy, Boundary, Coefficient, Equation, Goal, Mesh};

use crate::{figure, run_cleanly};

/// `r^power cos(power θ)`, whose flux through the bottom is zero.
fn singular(power: f64) -> Coefficient {
    Coefficient::of_position(move |[x, y, _]| x.hypot(y).powf(power) * (power * y.atan2(x)).cos())
}

fn at_corner(power: f64, accuracy: Accuracy) -> Answer {
    let held = ["left", "right", "top"].into_iter();
    let equation =
        held.fold(Equation::new(), |equation, side| equation.value(side, singular(power)));
    accuracy.solve(&Mesh::grid(&[2, 2]).unwrap(), &equation).unwrap()
}

#[test]
fn a_corner_does_not_spoil_the_rate() {
    for (degree, targets) in [(1, [5e-3, 1e-4]), (2, [1.6e-3, 2e-6]), (3, [5e-4, 1e-7])] {
        let [coarse, fine] = targets.map(|target| {
            let answer = at_corner(0.5, Accuracy::new(target).order(degree));
            let error = answer.field().errors(&singular(0.5)).l2;
            assert!(answer.is_reached() && error <= answer.figures[0].error);
            (answer.u.len() as f64, error)
        });
        // Uniform refinement would give 0.75, whatever the degree.
        let rate = (coarse.1 / fine.1).ln() / (fine.0 / coarse.0).ln();
        assert!(rate > 0.85 * (degree + 1) as f64 / 2.0, "degree {degree}: {rate}");
    }
}

#[test]
fn only_an_unbounded_gradient_is_marked() {
    let probe = || Accuracy::new(1e-3).goal(Goal::Value(vec![0.7, 0.8]));
    assert_eq!(at_corner(0.8, probe()).singularities[0], (None, vec![0.0, 0.0]));
    assert_eq!(at_corner(1.5, probe()).singularities, []);
}

#[test]
fn a_missed_target_says_why() {
    let shortfall = |answer: Answer| answer.figures[0].shortfall;
    let few = at_corner(0.5, Accuracy::new(1e-9).max_unknowns(2000));
    assert!(few.u.len() <= 2000 && few.field().errors(&singular(0.5)).l2 <= few.figures[0].error);
    assert_eq!(shortfall(few), Some(Shortfall::Unknowns));

    let mesh = Mesh::grid(&[3, 3]).unwrap();
    let jump = Equation::new().value("left", 1.0).value("bottom", 0.0);
    let flow = Accuracy::new(1e-2).goal(Goal::Flow("left".into()));
    assert_eq!(shortfall(flow.solve(&mesh, &jump).unwrap()), Some(Shortfall::NoLimit));

    let ramp = Equation::new().value(Boundary::Rest, Coefficient::of_position(|[x, ..]| 1e9 + x));
    let probe = Accuracy::new(1e-12).goal(Goal::Value(vec![0.3, 0.3]));
    assert_eq!(shortfall(probe.solve(&mesh, &ramp).unwrap()), Some(Shortfall::Rounding));
}

#[test]
fn bars_hold_where_the_first_mesh_sees_nothing_or_nothing_is_held() {
    let ends = "boundary.left.value = 0\nboundary.right.value = 1\noutput.flows = ['right']";
    let cases = [
        (
            "equation.source = '1 + exp(-((x - 0.41)^2 + (y - 0.57)^2)/1e-7)/(1e-7*pi)'\n\
          boundary.rest.value = 0\noutput.flows = ['rest']"
                .into(),
            1e-4,
            "flows/boundaries/rest",
            -2.0,
        ),
        (
            format!("equation.diffusion = 'if(x < 0.755, 1, 60)'\n{ends}"),
            0.02,
            "flows/boundaries/right",
            1.0 / (0.755 + 0.245 / 60.0),
        ),
        (
            "equation.source = '4*pi^2*cos(2*pi*x)'\noutput.probes = [[0.1, 0.3]]".into(),
            1e-7,
            "probes/0/value",
            (0.2 * PI).cos(),
        ),
        (
            "equation.source = 1\nboundary.right.inflow = '-1e-9*u'\noutput.integrals.all = 'u'"
                .into(),
            1e-9,
            "integrals/all",
            1e9 + 1.0 / 3.0,
        ),
    ];
    for (text, target, path, truth) in cases {
        let summary =
            run_cleanly(&format!("mesh.grid = [3, 2]\naccuracy.target = {target:e}\n{text}"));
        let error = (figure(&summary, &format!("/{path}")) - truth).abs();
        assert!(error <= figure(&summary, &format!("/accuracy/errors/{path}")), "{text}: {error}");
    }
}

#[test]
fn bars_hold_at_peaks_thresholds_and_kinks_between_the_points() {
    let ramp = "boundary.left.value = 0\nboundary.right.value = 1";
    let peak = "equation.diffusion = '1 + 5*exp(-((u - 0.377)/2e-3)^2)'\noutput.flows = ['right']";
    let cases = [
        (format!("{ramp}\noutput.integrals.hot = 'max(u - 0.998, 0)'"), "integrals/hot", 2e-6),
        (format!("{ramp}\noutput.integrals.hot = 'if(u > 0.13, 1, 0)'"), "integrals/hot", 0.87),
        (format!("{ramp}\n{peak}"), "flows/boundaries/right", 1.0 + 1e-2 * PI.sqrt()),
        (
            "boundary.right.value = 'abs(y - 0.2)'\noutput.probes = [[1, 0.2]]".into(),
            "probes/0/value",
            0.0,
        ),
    ];
    for (text, path, truth) in cases {
        let summary = run_cleanly(&format!("mesh.grid = [2, 2]\naccuracy.target = 3e-2\n{text}"));
        let error = (figure(&summary, &format!("/{path}")) - truth).abs();
        assert!(error <= figure(&summary, &format!("/accuracy/errors/{path}")), "{text}: {error}");
    }
}
