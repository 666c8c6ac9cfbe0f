use crate::{BRATU, Desk, assert_near};

fn sweep(values: &str) -> Desk {
    Desk::new(&format!("{BRATU}[sweep]\nparameter = 'load'\nvalues = {values}\n"))
}

#[test]
fn each_value_starts_from_the_last_and_equals_a_solve_of_its_own() {
    let json = sweep("[1, 6, 6]").solve(&[]).json(0);
    let (results, alone) =
        (&json["sweep"]["results"], Desk::new(BRATU).solve(&["parameters.load=6"]).json(0));
    for summary in [&results[1], &json] {
        assert_near(&summary["solution"]["max"], alone["solution"]["max"].as_f64().unwrap(), 1e-7);
    }
    let steps = |summary: &serde_json::Value| summary["iterations"]["nonlinear"].as_u64().unwrap();
    assert!(steps(&results[2]) < steps(&alone));
    assert_eq!(steps(&json), (0..3).map(|index| steps(&results[index])).sum::<u64>());
}

#[test]
fn a_value_that_fails_is_marked_and_the_rest_are_kept() {
    let desk = sweep("[1, 20, 2]");
    let json =
        desk.run(&["solve", "p.toml", "--json"]).says(3, &["1 of 3 values of `load`"]).json(3);
    assert!(json["converged"] == false && json["solution"]["max"].is_null());
    assert_eq!(json["sweep"]["results"][2]["converged"], true);

    let csv = desk.read("results/p.sweep.csv");
    let rows: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert!(rows.len() == 4 && rows.iter().all(|row| row.len() == rows[0].len()));
    assert!(rows[2][..2] == ["20.0", "false"] && rows[2][4..].iter().all(|cell| cell.is_empty()));
    let max = rows[0].iter().position(|&name| name == "max u").unwrap();
    assert_near(
        &json["sweep"]["results"][2]["solution"]["max"],
        rows[3][max].parse().unwrap(),
        1e-15,
    );

    let series = desk.read("results/p.pvd");
    assert!(
        series.contains(r#"timestep="2.0" part="0" file="p.step-3.vtu""#)
            && !series.contains("step-2")
    );
    assert!(
        desk.path("results/p.step-3.vtu").exists() && !desk.path("results/p.step-2.vtu").exists()
    );
}

#[test]
fn a_value_that_is_wrong_input_is_told_as_such() {
    let json = sweep("[1, 0, 2]")
        .solve(&["equation.source=1/load"])
        .says(2, &["--set equation.source"])
        .json(2);
    assert_eq!(json["sweep"]["results"][2]["converged"], true);
    sweep("[1, 2]").solve(&["equation.source=load*log(-x)"]).says(2, &["not finite"]);
}

#[test]
fn names_stay_text_in_a_spreadsheet() {
    let desk = sweep("[1]");
    let names = r#"output.integrals={'=1+1'=1, 'a,"b"'=2, '@Wärme'=3}"#;
    desk.run(&["solve", "p.toml", "--set", names]).says(0, &[]);
    let csv = desk.read("results/p.sweep.csv");
    assert!(
        csv.starts_with("\u{feff}load,") && csv.contains(r#",'=1+1,"a,""b""",'@Wärme,"#),
        "{csv}"
    );
}
