//! The figures of a solve, against exact solutions.

use std::f64::consts::PI;

use crate::{BRATU, Desk, LAYERS, assert_near};

#[test]
fn two_layers_give_their_exact_flows_regions_probes_and_integrals() {
    let json = Desk::new(LAYERS)
        .solve(&[
            "output.probes=[[1.5, 0.3], [2, 1]]",
            "output.integrals.all=u",
            "output.integrals.steel={formula='grad2', region=4}",
            "output.integrals.end={formula='u*y', boundary='outlet'}",
            "output.integrals.sides={formula='u', boundary='rest'}",
        ])
        .json(0);
    for (pointer, exact) in [
        ("/mesh/vertices", 153.0),
        ("/mesh/cells", 256.0),
        ("/mesh/measure", 2.0),
        ("/solution/max", 4.0),
        ("/solution/integral", 3.0),
        ("/solution/l2_norm", (22.0f64 / 3.0).sqrt()),
        ("/flows/boundaries/inlet", -3.0),
        ("/flows/boundaries/outlet", 3.0),
        ("/regions/copper/mean", 0.5),
        ("/regions/copper/max_gradient", 1.0),
        ("/regions/steel/min", 1.0),
        ("/regions/steel/mean_gradient", 3.0),
        ("/probes/0/value", 2.5),
        ("/probes/0/gradient/0", 3.0),
        ("/probes/1/value", 4.0),
        ("/integrals/all", 3.0),
        ("/integrals/steel", 9.0),
        ("/integrals/end", 2.0),
        ("/integrals/sides", 6.0),
    ] {
        assert_near(json.pointer(pointer).expect(pointer), exact, 1e-5);
    }
}

#[test]
fn flows_balance_the_source_and_match_the_exact_solution() {
    // u = x (1 - x), so each end lets out half of the source.
    let desk = Desk::new("equation.source = 2\nboundary = {left.value = 0, right.value = 0}");
    for grid in ["mesh.grid=[7, 5]", "mesh.grid=[4, 3, 2]"] {
        let flows = &desk.solve(&[grid]).json(0)["flows"];
        for (flow, exact) in
            [(&flows["boundaries"]["left"], -1.0), (&flows["boundaries"]["top"], 0.0)]
        {
            assert_near(flow, exact, 1e-6);
        }
        assert_near(&flows["total"], -2.0, 1e-6);
        assert_near(&flows["production"], 2.0, 1e-12);
    }
    let radiating = [
        "mesh.grid=[9, 9]",
        "boundary.top.inflow=1 - u^4",
        "equation.reaction=u^3",
        "output.integrals.net=2 - u^3",
    ];
    let json = desk.solve(&radiating).json(0);
    let net = json["integrals"]["net"].as_f64().unwrap();
    assert_near(&json["flows"]["production"], net, 1e-12);
    assert_near(&json["flows"]["total"], -net, 1e-6);
}

#[test]
fn errors_fall_with_second_and_first_order() {
    let desk = Desk::new(
        r#"mesh.grid = [16, 16]
        equation.source = "2*pi^2*sin(pi*x)*sin(pi*y)"
        boundary.rest.value = 0
        exact.value = "sin(pi*x)*sin(pi*y)""#,
    );
    let [coarse, fine] = [&[][..], &["mesh.refine=1"]].map(|finer| desk.solve(finer).json(0));
    for (norm, ratio) in [("l2", 4.0), ("h1", 2.0)] {
        let expected = coarse["error"][norm].as_f64().unwrap() / ratio;
        assert_near(&fine["error"][norm], expected, 0.02 * expected);
    }
    assert_near(&fine["solution"]["integral"], 4.0 / (PI * PI), 2e-3);
}

#[test]
fn no_convergence_gives_the_keys_but_no_figure() {
    let desk = Desk::new(BRATU);
    let json = desk
        .solve(&["parameters.load=20", "exact.value=0"])
        .says(3, &["no convergence", "hint"])
        .json(3);
    assert_eq!(json["converged"], false);
    assert!(json["iterations"]["nonlinear"].as_u64() > Some(0));
    for pointer in ["/solution/min", "/solution/max", "/solution/integral", "/error/l2", "/flows"] {
        assert!(json.pointer(pointer).unwrap().is_null(), "{pointer}");
    }
    assert_eq!(
        desk.run(&["solve", "p.toml", "--set", "parameters.load=20"]).says(3, &[]).stdout,
        ""
    );
}

#[test]
fn a_table_that_is_left_gives_a_warning_only_where_it_holds() {
    let desk = Desk::new(LAYERS);
    desk.write("k.csv", "T (K);k (W/mK)\n0;3\n1;3\n");
    let inside = desk.solve(&["tables.k.file=k.csv", "region.copper.diffusion=k(u)"]);
    assert_eq!(
        inside.says(0, &["`k (W/mK)` against `T (K)`"]).json(0)["warnings"]
            .as_array()
            .unwrap()
            .len(),
        0
    );
    let overridden = ["tables.k.file=k.csv", "equation.diffusion=k(u)/3"];
    desk.solve(&overridden).says(0, &["warning: the table `k`", "up to 4"]);
    desk.solve(&["tables.k.file=k.csv", "region.steel.diffusion=k(-grad)/3"])
        .says(0, &["down to -3"]);
    let unused = desk.solve(&[overridden[0], overridden[1], "region.steel.diffusion=1"]);
    assert!(!unused.says(0, &[]).stderr.contains("warning"));
}

#[test]
fn quiet_leaves_the_results_and_threads_change_nothing() {
    let desk = Desk::new(BRATU);
    desk.run(&["solve", "p.toml", "--no-output"]).says(0, &["newton step"]);
    let quiet = desk.run(&["solve", "p.toml", "--no-output", "--quiet"]).says(0, &[]);
    assert!(quiet.stderr.is_empty() && quiet.stdout.contains("289 vertices, 512 triangles"));
    assert!(!desk.path("results").exists());

    let on = |threads| {
        desk.run(&[
            "solve",
            "p.toml",
            "--no-output",
            "--json",
            "--set",
            "mesh.refine=3",
            "--threads",
            threads,
        ])
        .json(0)
    };
    let (one, three) = (on("1"), on("3"));
    assert_eq!((&three["threads"], &three["ranks"]), (&3.into(), &1.into()));
    assert_near(
        &three["solution"]["integral"],
        one["solution"]["integral"].as_f64().unwrap(),
        1e-10,
    );
}

#[test]
fn the_library_solves_a_problem_file() {
    let desk = Desk::new(BRATU);
    let read = |setting| quell::Problem::read(desk.path("p.toml"), &[setting]);
    let solution = read("equation.source=1").unwrap().solve().unwrap();
    assert!((solution.field().at(&[0.5, 0.5]).unwrap().0 - 0.0737).abs() < 1e-3);
    assert!(matches!(
        read("parameters.load=20").unwrap().solve(),
        Err(quell::Error::NotConverged(_))
    ));
    assert!(matches!(read("boundary.lfet.value=0"), Err(quell::Error::Input(_))));
}
