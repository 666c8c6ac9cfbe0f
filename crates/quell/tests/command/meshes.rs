//! `quell mesh` and `quell new`.

use serde_json::json;

use crate::{Desk, PLATE, assert_near};

#[test]
fn a_mesh_is_described() {
    let desk = Desk::new("");
    let mesh = desk.run(&["mesh", "plate.msh", "--json"]).json(0);
    assert_eq!(
        (&mesh["regions"], &mesh["boundaries"]),
        (&json!({"copper": 2, "steel": 2}), &json!({"inlet": 1, "outlet": 1}))
    );
    for (key, exact) in [
        ("dimension", 2.0),
        ("vertices", 6.0),
        ("cells", 4.0),
        ("measure", 2.0),
        ("connected_parts", 1.0),
    ] {
        assert_near(&mesh[key], exact, 1e-12);
    }
    assert_near(&mesh["quality"]["smallest_angle"], 45.0, 1e-9);
    assert!(desk.run(&["mesh", "plate.msh"]).stdout.contains("45.0 to 90.0 degrees"));
}

#[test]
fn a_new_problem_solves_as_written_whatever_the_names() {
    for name in ["inlet", "rest", "Außen #1.a", "a\\b 'c'", "2", "outlet"] {
        let desk = Desk::new("");
        desk.write("plate.msh", &PLATE.replace("inlet", name));
        desk.run(&["new", "plate.msh"]).says(0, &[]);
        let text = desk.read("plate.toml");
        assert!(
            text.contains("[region.copper]") && text.matches("[boundary.").count() == 3,
            "{text}"
        );
        // All of the source leaves through the first boundary.
        let json = desk.run(&["solve", "plate.toml", "--json", "--no-output"]).json(0);
        assert_near(&json["flows"]["total"], -2.0, 1e-6);
        assert_eq!(json["warnings"], json!([]));
    }
}

#[test]
fn the_suggestions_in_a_new_problem_work_too() {
    let desk = Desk::new("");
    std::fs::create_dir(desk.path("below")).unwrap();
    desk.run(&["new", "plate.msh", "below/p.toml"]).says(0, &[]);
    let text = desk.read("below/p.toml");
    let is_key = |line: &str| line.split_once(" = ").is_some_and(|(key, _)| !key.contains(' '));
    let enabled =
        |line| str::strip_prefix(line, "# ").filter(|rest| rest.starts_with('[') || is_key(rest));
    let lines = text
        .lines()
        .filter(|line| !line.contains("scale"))
        .map(|line| enabled(line).unwrap_or(line));
    desk.write("below/p.toml", &lines.collect::<Vec<_>>().join("\n"));
    let json = desk.run(&["solve", "below/p.toml", "--json", "--no-output"]).json(0);
    assert!(
        text.contains(r#"file = "../plate.msh""#)
            && json["sweep"]["results"][2]["probes"][0]["value"].is_f64()
    );
}

#[test]
fn a_new_problem_never_replaces_a_file() {
    let desk = Desk::new("mine");
    desk.run(&["new", "plate.msh", "p.toml"]).says(2, &["p.toml exists"]);
    assert_eq!(desk.read("p.toml"), "mine");
}
