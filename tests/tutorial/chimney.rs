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
    row.split_whitespace().map(|number| number.replace(',', "").parse().unwrap()).collect()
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

fn assert_as_quoted(figures: &Figures, relative: f64) {
    assert!(figures.warnings().is_empty(), "{:?}", figures.warnings());
    figures.assert_balance(figures.inflow("flue"));
    for (label, found) in [
        ("flue", figures.inflow("flue")),
        ("outside", figures.inflow("outside")),
        ("(0, 0.4)", figures.probe(0)),
        ("(0.7, 0.4)", figures.probe(1)),
        ("radiated", figures.at("/integrals/radiated")),
    ] {
        assert_near(found, quoted(1, label)[0], relative);
    }
    for region in ["brick", "lining"] {
        let square_millimetres = 1e6 * figures.at(&format!("/regions/{region}/measure"));
        assert_near(square_millimetres, quoted(0, region)[2], relative);
    }
}

#[test]
fn the_page_quotes_the_solution() {
    let figures = solve(&folder(), &[]);
    assert_as_quoted(&figures, 1e-5);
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

#[test]
fn a_finer_mesh_changes_little() {
    assert_near(solve(&folder(), &["mesh.refine=3"]).inflow("flue"), quoted(1, "flue")[0], 1e-3);
}

#[test]
fn the_sweep_ends_beyond_the_table() {
    let folder = folder();
    let figures = solve(&folder, &["parameters.gas=1300"]);
    assert!(figures.warnings().iter().any(|warning| warning.to_string().contains("table `k`")));

    // Only the command runs a sweep, but the library checks its keys.
    fs::write(folder.path().join("chimney.toml"), blocks("toml").concat()).unwrap();
    assert_as_quoted(&solve(&folder, &[]), 1e-5);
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
