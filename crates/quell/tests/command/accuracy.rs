//! `[accuracy]`: what is printed, written and refused.

use std::f64::consts::PI;

use quell::Problem;
use quell::mesh::io::MeshFile;
use quell::mesh::parallel::Ranks;
use serde_json::{Value, json};

use crate::{BRATU, Desk, Ended, LAYERS, assert_near, decode};

/// u = sin(πx) sin(πy/2), whose flow through `left` is -4, and whose integral is 8/π².
const WAVE: &str = r#"
[mesh]
grid = [2, 4]
box = [[0, 0], [1, 2]]
[parameters]
load = 1
[equation]
source = "load*1.25*pi^2*sin(pi*x)*sin(pi*y/2)"
[boundary.left]
value = 0
[boundary.rest]
value = 0
[accuracy]
target = 1e-4
[output]
probes = [[0.5, 1]]
flows = ["left"]
integrals.mass = "u"
"#;

/// The unit triangle, whose long side is a parabola that adds 4/15 to its area of 1/2.
const SAIL: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 0 1 0\n\
    4 0.5 0 0\n5 0.7 0.7 0\n6 0 0.5 0\n$EndNodes\n$Elements\n1\n1 9 2 1 1 1 2 3 4 5 6\n$EndElements\n";
const SAIL_AREA: f64 = 0.5 + 4.0 / 15.0;

fn sail(rest: &str) -> Desk {
    let desk = Desk::new(&format!("mesh.file = 'sail.msh'\nboundary.rest.value = 'x'\n{rest}"));
    desk.write("sail.msh", SAIL);
    desk
}

/// Solves `p.toml` with overrides, and writes its files.
fn run(desk: &Desk, overrides: &[&str]) -> Ended {
    let overrides = overrides.iter().flat_map(|setting| ["--set", setting]);
    desk.run(&["solve", "p.toml"].into_iter().chain(overrides).collect::<Vec<_>>()).says(0, &[])
}

/// The same without the files, whose pictures take longer than the solve.
fn print(desk: &Desk, overrides: &[&str]) -> Ended {
    let overrides = overrides.iter().flat_map(|setting| ["--set", setting]);
    let arguments = ["solve", "p.toml", "--no-output"].into_iter().chain(overrides);
    desk.run(&arguments.collect::<Vec<_>>()).says(0, &[])
}

/// The words of the printed row that starts with a label.
#[track_caller]
fn row<'a>(ended: &'a Ended, label: &str) -> Vec<&'a str> {
    let row = ended.stdout.lines().find_map(|line| line.strip_prefix(&format!("{label}  ")));
    row.unwrap_or_else(|| panic!("no {label} in:\n{}", ended.stdout)).split_whitespace().collect()
}

#[test]
fn goals_are_printed_with_bars_that_hold_the_truth() {
    let desk = Desk::new(WAVE);
    let ended = run(&desk, &[]);
    for (label, exact) in [("left", -4.0), ("(0.5, 1)", 1.0), ("mass", 8.0 / (PI * PI))] {
        let words = row(&ended, label);
        let [value, bar] = [words[0], words[2]].map(|word| word.parse::<f64>().unwrap());
        assert!(words[1] == "±" && (value - exact).abs() <= bar, "{words:?}");
        assert!(bar <= 2e-4 * exact.abs(), "{words:?}");
    }
    assert_eq!(row(&ended, "u"), ["0", "1", "0.8106", "0.7071"]);
    assert_eq!(row(&ended, "accuracy")[..3], ["target", "1e-4", "reached"]);
    assert!(ended.stdout.matches("Only the goals").count() == 1 && !ended.stderr.contains("note"));

    let report = desk.read("results/p.html");
    for part in [" ± ", "The adapted mesh", r#"class="level""#, ">unknowns</text>"] {
        assert!(report.contains(part), "{part}");
    }
}

#[test]
fn the_iterations_are_those_of_all_rounds() {
    let json = Desk::new(WAVE).solve(&["accuracy={order=1, target=1e-2}"]).json(0);
    let rounds = json["accuracy"]["history"].as_array().unwrap().len() as u64;
    assert!(rounds > 2 && json["iterations"]["nonlinear"].as_u64() >= Some(rounds), "{json:#}");
}

#[test]
fn noise_is_printed_as_zero_but_a_small_figure_is_not() {
    let desk = Desk::new(LAYERS);
    let more =
        ["output.integrals={odd='u*(y - 0.5)', tiny='1e-20*u'}", "output.probes=[[0.3, 0.4]]"];
    let ended = print(&desk, &more);
    assert_eq!(row(&ended, "(all boundaries)"), ["0"]);
    assert_eq!(row(&ended, "(0.3, 0.4)"), ["0.3", "1", "1", "0"]);
    assert_eq!([row(&ended, "odd"), row(&ended, "tiny")], [["0"], ["3e-20"]]);

    // An insulator lets little through, and leaves the copper a gradient as small.
    let ended = print(&desk, &["region.steel.diffusion=3e-10"]);
    assert_eq!(row(&ended, "outlet"), ["1.2e-9"]);
    assert_eq!(row(&ended, "copper")[3], "4e-10");

    let still = print(&desk, &["boundary.inlet.value=300.1", "boundary.outlet.value=300.1"]);
    assert_eq!([row(&still, "inlet")[0], row(&still, "steel")[4]], ["0", "0"]);
}

#[test]
fn a_gradient_without_a_limit_is_marked() {
    let desk = Desk::new("mesh.grid = [2, 2]\nequation.source = 1\naccuracy.target = 1e-3");
    let smooth = desk.solve(&["boundary.left.value=0"]).json(0);
    assert_eq!(smooth["accuracy"]["no_limit"], json!([]));

    // Four squares of a chessboard meet in a singularity.
    let board = ["boundary.left.value=0", "equation.diffusion=if((x - 0.5)*(y - 0.5) > 0, 5, 1)"];
    let json = desk.solve(&board).says(0, &["note: the gradient grows without bound"]).json(0);
    let found = &json["accuracy"]["no_limit"][0];
    assert!(
        found["figure"] == "solution.max_gradient" && json["warnings"] == json!([]),
        "{json:#}"
    );
    (0..2).for_each(|axis| assert_near(&found["place"][axis], 0.5, 0.01));
    assert!(row(&run(&desk, &board), "u").join(" ").contains("no limit at (0."));
    assert!(desk.read("results/p.html").contains("which has no limit at"));
}

#[test]
fn without_a_target_a_note_tells_how_to_ask_for_one() {
    let words = ["note: the mesh's own error was not estimated", "[accuracy]"];
    let desk = sail("");
    let json = desk.solve(&[]).says(0, &words).says(0, &["stay curved"]).json(0);
    assert!(json["warnings"] == json!([]) && json.get("accuracy").is_none());
    assert!(!desk.solve(&["accuracy.order=2"]).says(0, &words).stderr.contains("straight"));
}

#[test]
fn a_sweep_carries_its_bars_and_warns_of_a_miss() {
    let desk = Desk::new(WAVE);
    let sweep = "sweep={parameter='load', values=[1, 3]}";
    assert_eq!(run(&desk, &[sweep]).stdout.matches('±').count(), 6);
    let mut csv = csv::Reader::from_path(desk.path("results/p.sweep.csv")).unwrap();
    let column = csv.headers().unwrap().iter().position(|name| name == "bar of mass").unwrap();
    for record in csv.records().map(Result::unwrap) {
        let [load, mass, bar] = [0, column - 1, column].map(|i| record[i].parse::<f64>().unwrap());
        assert!((mass - load * 8.0 / (PI * PI)).abs() <= bar && &record[5] == "true", "{record:?}");
    }
    let missed = print(&desk, &[sweep, "accuracy={target=1e-6, order=1, max_unknowns=100}"]);
    assert!(missed.stdout.matches("missed").count() == 2 && missed.stdout.contains("NOT reached"));
    missed.says(0, &["warning: at load = 3, probe 1 misses the target"]);
}

#[test]
fn methods_are_compared_at_an_order_and_on_an_adapted_mesh() {
    let desk = Desk::new(BRATU);
    for accuracy in ["accuracy.order=2", "accuracy.target=1e-3"] {
        let methods = ["--methods", "auto,newton/direct,fas", "--set", "mesh.grid=[4, 4]"];
        let json =
            desk.run(&[&["compare", "p.toml", "--json", "--set", accuracy], &methods[..]].concat());
        let json = json.json(0);
        assert_near(&json["methods"][1]["difference"], 0.0, 1e-7);
        assert!(json["methods"][2]["outcome"] == "refused" && json["accuracy"]["order"] != 1);
    }
}

#[test]
fn a_result_opens_again_as_a_mesh_with_its_curves() {
    let desk = sail("");
    for order in [1, 3, 8] {
        run(&desk, &[&format!("accuracy.order={order}"), "mesh.refine=1", "mesh.scale=2"]);
        let mesh = MeshFile::read_curved(desk.path("results/p.vtu")).unwrap().mesh;
        assert!(
            mesh.cell_count() == 4 && (mesh.measure() - 4.0 * SAIL_AREA).abs() < 1e-12,
            "{order}"
        );
    }
    let desk = Desk::new(BRATU);
    run(&desk, &["accuracy.order=4", "mesh={grid=[1, 1, 1], box=[[0, 0, 0], [1, 2, 0.5]]}"]);
    let mesh = desk.run(&["mesh", "results/p.vtu", "--json"]).json(0);
    assert_eq!((&mesh["cells"], &mesh["bounds"][1]), (&json!(6), &json!([1.0, 2.0, 0.5])));
}

#[test]
fn pictures_show_curves_and_what_lies_between_the_vertices() {
    let count = |desk: &Desk, is_counted: fn(&[u8; 3]) -> bool| {
        let (width, pixels) = decode(&desk.results()["p.png"]);
        let domain = pixels.chunks(width).flat_map(|row| &row[..width * 7 / 8]);
        domain.filter(|pixel| is_counted(pixel)).count() as f64
    };
    let desk = sail("");
    let areas = [&[][..], &["accuracy.order=1"]].map(|overrides| {
        run(&desk, overrides);
        count(&desk, |&pixel| pixel != [255; 3])
    });
    assert!((areas[1] / areas[0] - SAIL_AREA / 0.5).abs() < 0.05, "{areas:?}");

    // All the vertices have u = 0.
    let desk = Desk::new(BRATU);
    for grid in ["mesh.grid=[1, 1]", "mesh.grid=[1, 1, 1]"] {
        run(&desk, &[grid, "accuracy.order=4"]);
        assert!(count(&desk, |&[red, green, blue]| red > 150 && green > 150 && blue < 70) > 3000.0);
    }
}

#[test]
fn a_table_that_is_left_between_the_vertices_is_found() {
    let desk = Desk::new("mesh.grid = [1, 1]\nboundary.rest.value = 0\naccuracy.order = 4");
    let table = ["equation={source=1, diffusion='k(u)'}", "tables.k.points=[[0, 1], [0.05, 1]]"];
    desk.solve(&table).says(0, &["warning: the table `k`", "up to 0.07"]);
}

#[test]
fn what_does_not_combine_is_refused_at_its_place() {
    let desk = Desk::new(&format!("{WAVE}[solver]\nmethod = 'fas'"));
    desk.solve(&["accuracy.order=2"]).says(2, &["`fas` needs linear elements", "p.toml:20:"]);
    for name in ["mds", "coarsened-away"] {
        let solver = format!("solver={{method='newton', preconditioner='{name}'}}");
        desk.solve(&["accuracy={order=3}", &solver])
            .says(2, &[name, "the order is 3", "--set solver"]);
    }
    let json = desk.solve(&["accuracy.target=0.03"]).says(0, &["note: the order is 1"]).json(0);
    assert!(json["accuracy"]["order"] == 1 && json["accuracy"]["reached"] == true);

    let read = |ranks| Problem::read_on(&ranks, desk.path("p.toml"), &[]).unwrap_err().to_string();
    for message in Ranks::on_threads(2, read) {
        assert!(message.contains("several ranks") && message.contains("p.toml:14:"), "{message}");
    }
}

#[test]
fn mistakes_in_the_keys_are_shown_at_their_place() {
    let desk = Desk::new(WAVE);
    for (setting, words) in [
        ("accuracy.target=5", "less than 1"),
        ("accuracy.order=9", "8"),
        ("accuracy={}", "needs `target` or `order`"),
        ("accuracy={order=2, max_unknowns=9}", "there is none"),
        ("accuracy.max_unknowns=3", "3 are allowed"),
        ("output.flows=['lfet']", "did you mean `left`?"),
        ("mesh.box=[[0, 0], [1, -1]]", "box"),
        ("mesh.box=[[0, 0, 0], [1, 1, 1]]", "box"),
        ("mesh={file='plate.msh', box=[[0, 0], [1, 1]]}", "corners of a `grid`"),
    ] {
        desk.solve(&[setting]).says(2, &[words, "--set"]);
    }
}

#[test]
fn ranks_give_the_figures_of_one_process_at_an_order() {
    let desk =
        sail("accuracy.order = 3\nequation.source = 'k(u)'\ntables.k.points = [[0, 1], [0.5, 2]]");
    let one = desk.solve(&["mesh.refine=3"]).says(0, &["the table `k`"]).json(0);
    let solve = |ranks| {
        let problem = Problem::read_on(&ranks, desk.path("p.toml"), &["mesh.refine=3"]).unwrap();
        serde_json::from_str::<Value>(&problem.solve().unwrap().to_json()).unwrap()
    };
    for many in Ranks::on_threads(2, solve) {
        crate::ranks::assert_same(&one, &many);
        assert_eq!(one["accuracy"], many["accuracy"]);
    }
}
