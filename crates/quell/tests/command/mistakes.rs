//! Wrong input gives exit code 2, its place, and a hint.

use crate::{BRATU, Desk, LAYERS, PLATE};

#[test]
fn groups_are_matched_with_suggestions() {
    Desk::new(&LAYERS.replace("outlet", "outlte"))
        .solve(&[])
        .says(2, &["p.toml:9:11", "did you mean `outlet`?"]);
    let desk = Desk::new(LAYERS);
    desk.solve(&["boundary.steel.value=1"])
        .says(2, &["`steel` is a region", "inlet, outlet, rest"]);
    desk.solve(&["region.3.source=1"]).says(2, &["`copper` has two tables"]);
    desk.solve(&["output.integrals.a={formula=1, region='coper'}"]).says(2, &["`copper`"]);
    desk.solve(&["mesh.grid=[2, 2]"]).says(2, &["no region at all"]);
}

#[test]
fn a_condition_that_holds_nowhere_is_pointed_out() {
    let sides = ["left", "right", "top", "bottom"].map(|side| format!("boundary.{side}.value=0"));
    let sides = sides.each_ref().map(String::as_str);
    Desk::new(BRATU).solve(&sides).says(0, &["warning: the condition on `rest`", "no facet"]);

    let desk = Desk::new(LAYERS);
    desk.write("plate.msh", &PLATE.replace("2 1 2 2 2 3 6", "2 1 2 1 2 3 6"));
    desk.solve(&[]).says(2, &["`outlet`", "p.toml:9:"]);
}

#[test]
fn undefined_data_are_traced_to_their_formula() {
    let desk = Desk::new(&format!("{LAYERS}[region.steel]\nsource = 'sqrt(1.5 - x)'"));
    desk.solve(&[]).says(2, &["source of `steel` is not finite", "p.toml:12:10"]);
    let desk = Desk::new(LAYERS);
    desk.solve(&["boundary.inlet.value=1/x"]).says(2, &["--set boundary.inlet.value"]);
    desk.solve(&["initial.value=log(x)"]).says(2, &["--set initial.value"]);
    desk.solve(&["equation.source=z"]).says(2, &["equation.source"]);
    desk.solve(&["output.probes=[[1, 1], [2.5, 0]]"])
        .says(2, &["outside the mesh", "(0, 0) and (2, 1)"]);
    desk.solve(&["output.integrals.a=log(-1 - u)"]).says(0, &["warning: `output.integrals.a`"]);
}

#[test]
fn a_part_that_floats_is_explained() {
    let desk = Desk::new("mesh.file = 'plate.msh'\nequation.source = 1");
    desk.solve(&[]).says(2, &["net inflow is 2", "p.toml:2:", "cannot leave"]);

    let apart = PLATE.replace("$Nodes\n6\n", "$Nodes\n8\n7 1 0 0\n8 1 1 0\n");
    desk.write("plate.msh", &apart.replace("2 2 3 6\n6 2 2 4 2 2 6 5", "2 7 3 6\n6 2 2 4 2 7 6 8"));
    desk.solve(&["boundary.inlet.value=0"]).says(2, &["2 connected parts", "merge"]);
    desk.solve(&["boundary.inlet.value=1", "equation.source=0"])
        .says(0, &["zero mean", "warning", "merge"]);
    desk.run(&["mesh", "plate.msh"]).says(0, &["2 of the vertices lie on top"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_mesh_too_large_for_memory_is_refused_with_the_estimate() {
    let desk = Desk::new(BRATU);
    desk.solve(&["mesh.refine=14"])
        .says(2, &["refine = 14 gives about 6.9e10 vertices", "GB", "fits"]);
    desk.solve(&["mesh.grid=[1500, 1500, 1500]"]).says(2, &["3.4e9 vertices"]);
    desk.solve(&["mesh.refine=9", "accuracy.order=8"]).says(2, &["which at order 8 need", "fits"]);
    let script = "ulimit -v 2000000; exec \"$0\" solve p.toml --threads 1 --set mesh.refine=7";
    let capped = desk.command("sh").args(["-c", script, crate::QUELL]).output().unwrap();
    crate::Ended::from(capped).says(2, &["2.5 GB", "refine = 6 fits"]);
}

#[test]
fn wrong_arguments_are_wrong_input() {
    let desk = Desk::new(BRATU);
    desk.run(&["solve", "q.toml"]).says(2, &["q.toml"]);
    desk.run(&["solve", "p.toml", "--threads", "0"]).says(2, &["--threads"]);
    desk.run(&["solve", "p.toml", "--output", "a", "--no-output"]).says(2, &["--no-output"]);
    desk.run(&["mesh", "plat.msh"]).says(2, &["did you mean `plate.msh`?"]);
    assert!(desk.run(&["--help"]).says(0, &[]).stdout.contains("3 no convergence"));
}
