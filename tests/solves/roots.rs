//! Which of several solutions is returned, and what is said of it.

use quell::newton::Reason;

use crate::{GRIDS, assert_close, figure, run, run_cleanly, warnings};

#[test]
fn a_bar_that_heats_itself_comes_out_above_absolute_zero() {
    // It conducts so well that it has one temperature, at which its balance vanishes.
    let balance = |u: f64| {
        1.7e6 * (1.0 + 0.0039 * (u - 293.0))
            - 200.0 * (10.0 * (u - 293.0) + 4.536e-8 * (u.powi(4) - 293f64.powi(4)))
    };
    for grid in GRIDS {
        let summary = run_cleanly(&format!(
            "{grid}\nmesh.scale = 0.02\nequation = {{ diffusion = 4e5, source = '1.7e6*(1 + 0.0039*(u - 293))' }}\n\
             boundary.rest.inflow = '10*(293 - u) + 4.536e-8*(293^4 - u^4)'"
        ));
        let peak = figure(&summary, "/solution/max");
        assert!(peak > 293.0 && balance(peak - 0.01) > 0.0 && balance(peak + 0.01) < 0.0, "{peak}");
    }
}

#[test]
fn the_start_settles_in_its_own_basin() {
    // From 0.5, Newton's step on the cubic lands on -1. From 1.6, that on the sine lands eleven basins away.
    let cases =
        [("u^3 - u", 0.5, 1.0), ("u^3 - u", -0.01, -1.0), ("-sin(u)", 1.6, std::f64::consts::PI)];
    for (grid, (reaction, start, root)) in
        GRIDS.into_iter().flat_map(|grid| cases.map(|case| (grid, case)))
    {
        let summary = run_cleanly(&format!(
            "{grid}\nequation.reaction = '{reaction}'\ninitial.value = {start}"
        ));
        assert_close(figure(&summary, "/solution/min"), root, 1e-7);
    }
}

#[test]
fn a_start_that_grows_by_itself_is_no_runaway() {
    let summary = run_cleanly(
        "mesh.grid = [16, 16]\nequation.source = '1 + 2000*u*(u - 0.3)*(1 - u)'\n\
         boundary.rest.value = 0\ninitial.value = 0.4",
    );
    assert_close(figure(&summary, "/solution/max"), 1.0, 0.01);
}

#[test]
fn a_saddle_is_left_for_the_state_that_its_load_favours() {
    for grid in GRIDS {
        let text = format!(
            "{grid}\nequation = {{ reaction = '80*(u^3 - u)', source = 0.01 }}\nboundary.rest.value = 0"
        );
        assert!(figure(&run_cleanly(&text), "/solution/max") > 0.9);
    }
}

#[test]
fn an_unstable_solution_has_a_warning_at_every_size() {
    let problems = [
        // The start solves it.
        "equation.source = '40*u*(1 - u)'\nboundary = { left.value = 0, right.value = 0 }",
        // The same, with convection: the threshold is 2π² + 16.
        "equation = { source = '40*u*(1 - u)', reaction = '8*ux' }\nboundary.rest.value = 0",
        // The start is near Bratu's upper branch.
        "equation.source = '6*exp(u)'\nboundary.rest.value = 0\ninitial.value = '2.1*sin(pi*x)*sin(pi*y)'",
        // There is no other.
        "equation = { source = '1 + 25*u', reaction = 'uy' }\nboundary.rest.value = 0",
        // The gain lies in a patch that a coarser mesh hardly sees.
        "equation.source = '1 + 3000*u*((x - 0.5)^2 + (y - 0.5)^2 < 0.03^2)'\nboundary.rest.value = 0",
    ];
    for (grid, problem) in
        GRIDS.into_iter().flat_map(|grid| problems.map(|problem| (grid, problem)))
    {
        let summary = run(&format!("{grid}\n{problem}")).unwrap();
        assert!(warnings(&summary).contains("unstable"), "{grid}\n{problem}");
    }
}

#[test]
fn convection_that_washes_a_growth_out_is_stable() {
    for grid in GRIDS {
        run_cleanly(&format!(
            "{grid}\nequation = {{ source = '1 + 40*u', reaction = '10*ux' }}\nboundary.rest.value = 0"
        ));
    }
}

#[test]
fn ignition_is_never_leapt_in_silence() {
    for grid in GRIDS {
        let text = |load: f64, saturation: f64| {
            format!(
                "{grid}\nequation.source = '{load}*exp(u/(1 + {saturation}*u))'\nboundary.rest.value = 0"
            )
        };
        // The turning point lies near 7.7, and the hot branch reaches down to 0.2.
        assert!(figure(&run_cleanly(&text(7.0, 0.1)), "/solution/max") < 2.0);
        for (load, saturation) in [(9.0, 0.1), (80.0, 0.1), (12.0, 0.2), (30.0, 0.03)] {
            let said = run(&text(load, saturation))
                .map_or_else(|report| report.reason.to_string(), |summary| warnings(&summary));
            assert!(said.contains("turning point"), "{}: {said}", text(load, saturation));
        }
    }
}

#[test]
fn the_range_picks_the_root_or_says_that_none_is_in_it() {
    for grid in GRIDS {
        let cubic = format!(
            "{grid}\nequation = {{ reaction = 'u^3 - u', range = [0.1, 10] }}\ninitial.value = -2"
        );
        assert_close(figure(&run_cleanly(&cubic), "/solution/min"), 1.0, 1e-7);

        // The solution is 1 - 6 x (1 - x).
        let sagging = |lowest: f64| {
            run(&format!(
                "{grid}\nequation = {{ source = -12, range = [{lowest}, inf] }}\nboundary = {{ left.value = 1, right.value = 1 }}"
            ))
        };
        assert_close(figure(&sagging(-0.6).unwrap(), "/solution/min"), -0.5, 1e-2);
        let report = sagging(0.0).unwrap_err();
        assert!(
            matches!(report.reason, Reason::OutOfRange { bound: 0.0, .. }),
            "{}",
            report.reason
        );
        assert!((report.place.unwrap()[0] - 0.5).abs() < 0.1);
    }
}

#[test]
fn a_pole_in_the_gradient_or_on_a_boundary_is_not_crossed() {
    for grid in GRIDS {
        // A flux of 50 needs the gradient g with g/(1 - g/2) = 50, or g/(1 - g/2)² = 50.
        for (power, slope) in [(1, 50.0 / 26.0), (2, (51.0 - 101f64.sqrt()) / 25.0)] {
            let summary = run_cleanly(&format!(
                "{grid}\nequation.diffusion = '1/(1 - grad/2)^{power}'\nboundary = {{ left.value = 0, right.inflow = 50 }}"
            ));
            assert_close(figure(&summary, "/solution/max"), slope, 1e-7);
        }
        // The wall's value w has 1 - w = 20 w/(0.1 + w), whose other root is negative.
        let summary = run_cleanly(&format!(
            "{grid}\nboundary = {{ left.value = 1, right.inflow = '-20*u/(0.1 + u)' }}"
        ));
        assert_close(
            figure(&summary, "/solution/min"),
            ((19.1f64.powi(2) + 0.4).sqrt() - 19.1) / 2.0,
            1e-5,
        );
    }
}
