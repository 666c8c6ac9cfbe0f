//! Follows docs/tutorial.md, with the files in its own code blocks.

use std::f64::consts::PI;
use std::fs;
use std::io::ErrorKind;
use std::process::Command;

use tempfile::TempDir;

use crate::{Figures, assert_near, file};

const PAGE: &str = include_str!("../../docs/tutorial.md");

/// The page's code blocks in one language.
fn blocks(language: &str) -> Vec<&'static str> {
    let fenced = PAGE.split("```").skip(1).step_by(2);
    fenced.filter_map(|block| block.strip_prefix(language)).map(str::trim_start).collect()
}

/// The numbers that follow a label in the quoted output of `quell mesh` (0) or `quell solve` (1).
fn quoted(output: usize, label: &str) -> Vec<f64> {
    let row = blocks("text")[output].lines().find_map(|line| line.strip_prefix(label)).unwrap();
    let numbers = row.split_whitespace().filter(|&word| word != "±");
    numbers.map(|number| number.replace(',', "").parse().unwrap()).collect()
}

/// The reader's folder, with the finished mesh.
fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, language) in
        [("chimney.geo", "geo"), ("lining.csv", "csv"), ("chimney.toml", "toml")]
    {
        fs::write(folder.path().join(name), blocks(language)[0]).unwrap();
    }
    fs::copy(file("examples/tutorial/chimney.msh"), folder.path().join("chimney.msh")).unwrap();
    folder
}

fn solve(folder: &TempDir, overrides: &[&str]) -> Figures {
    Figures::solve(&folder.path().join("chimney.toml"), overrides)
}

/// Each goal agrees with the page within the two bars, and a `relative` difference of the geometries.
fn assert_as_quoted(figures: &Figures, relative: f64) {
    assert!(figures.warnings().is_empty(), "{:?}", figures.warnings());
    figures.assert_balance(figures.inflow("flue"));
    for (label, path) in [
        ("flue", "/flows/boundaries/flue"),
        ("(0, 0.4)", "/probes/0/value"),
        ("(0.7, 0.4)", "/probes/1/value"),
        ("radiated", "/integrals/radiated"),
    ] {
        let row = quoted(1, label);
        let bars = row[1] + figures.at(&format!("/accuracy/errors{path}"));
        assert_near(figures.at(path), row[0], bars / row[0] + relative);
    }
    assert_near(figures.at("/regions/lining/measure"), PI * (0.32 * 0.32 - 0.25 * 0.25), 1e-4);
}

#[test]
fn the_page_quotes_the_mesh() {
    let mesh = quell::Mesh::read(file("examples/tutorial/chimney.msh")).unwrap();
    for name in ["brick", "lining"] {
        let cells = || mesh.regions().members(mesh.regions().find(name).unwrap());
        assert_eq!(cells().count() as f64, quoted(0, name)[1]);
        assert_near(cells().map(|cell| mesh.cell_measure(cell)).sum(), quoted(0, name)[2], 1e-5);
    }
}

#[test]
fn the_page_quotes_the_solution() {
    let figures = solve(&folder(), &[]);
    assert_as_quoted(&figures, 0.0);
    let loss = figures.inflow("flue");
    for phrase in [
        format!("**{:.2} kW**", loss / 1000.0),
        format!("{:.0}% of it", 100.0 * figures.at("/integrals/radiated") / loss),
        format!("**{:.0} K**", figures.probe(0)),
    ] {
        assert!(PAGE.contains(&phrase), "the page should say {phrase}");
    }
}

#[test]
fn gmsh_meshes_the_geometry_to_the_same_result() {
    let folder = folder();
    fs::remove_file(folder.path().join("chimney.msh")).unwrap();
    match Command::new("gmsh").args(["-2", "chimney.geo"]).current_dir(&folder).output() {
        Err(error) if error.kind() == ErrorKind::NotFound => eprintln!("skipped: no gmsh on PATH"),
        output => {
            assert!(output.as_ref().is_ok_and(|output| output.status.success()), "{output:?}");
            // Each version of Gmsh places its vertices differently.
            assert_as_quoted(&solve(&folder, &[]), 2e-3);
        }
    }
}

/// Their error falls by four with each refinement, so two solves give the limit.
#[test]
fn linear_elements_tend_to_the_same_loss() {
    let [coarse, fine] = ["mesh.refine=2", "mesh.refine=3"]
        .map(|refine| solve(&folder(), &["accuracy={order=1}", refine]).inflow("flue"));
    assert_near(fine + (fine - coarse) / 3.0, quoted(1, "flue")[0], 1e-5);
}

#[test]
fn the_sweep_ends_beyond_the_table() {
    let folder = folder();
    let figures = solve(&folder, &["parameters.gas=1300"]);
    assert!(figures.warnings().iter().any(|warning| warning.to_string().contains("table `k`")));

    // Only the command runs a sweep, but the library checks its keys.
    fs::write(folder.path().join("chimney.toml"), blocks("toml").concat()).unwrap();
    assert_as_quoted(&solve(&folder, &[]), 0.0);
}

/// A ring between two temperatures passes `2 pi (integral of k) / ln(outer / inner)`.
#[test]
fn the_lining_alone_conducts_as_a_ring() {
    let from_800_to_200_celsius =
        ["parameters.gas=1073.15", "boundary.outside.value=473.15", "region.brick.diffusion=1e5"];
    let integral = 600.0 / 8.0 * (0.25 + 3.0 * 0.29 + 3.0 * 0.35 + 0.43); // Simpson's 3/8 rule
    let exact = 2.0 * PI * integral / (320.0_f64 / 250.0).ln();
    assert_near(solve(&folder(), &from_800_to_200_celsius).inflow("flue"), exact, 3e-3);
}
