use crate::{BRATU, Desk, assert_near};

#[test]
fn the_methods_that_converge_agree() {
    let desk = Desk::new(BRATU);
    let json = desk.run(&["compare", "p.toml", "--json"]).json(0);
    let methods = json["methods"].as_array().unwrap();
    let converged: Vec<_> = methods.iter().filter(|entry| entry["converged"] == true).collect();
    assert!(methods.len() == 13 && converged.len() >= 3, "{json:#}");
    converged.iter().for_each(|entry| assert_near(&entry["difference"], 0.0, 1e-7));
    assert!(
        desk.run(&["compare", "p.toml", "--methods", "newton/direct"])
            .stdout
            .contains("newton/direct")
    );
}

#[test]
fn a_method_that_fails_does_not_stop_the_next() {
    let desk = Desk::new(BRATU);
    let compare = |more: &[&str]| {
        desk.run(&[&["compare", "p.toml", "--json", "--methods", "newton,auto"], more].concat())
    };
    let json = compare(&["--time-limit", "1e-9"]).json(3);
    assert!((0..2).all(|index| json["methods"][index]["outcome"] == "timed out"), "{json:#}");
    let json = compare(&["--set", "parameters.load=20"]).json(3);
    assert!(json["methods"][1]["outcome"] == "failed" && json["methods"][1]["solution"].is_null());
    compare(&["--set", "equation.source=log(-x)"]).says(2, &["not finite"]);
    compare(&["--methods", "newton/addtive"]).says(2, &["did you mean `additive`?"]);
}
