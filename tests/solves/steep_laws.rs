//! Laws that all but jump, or that vanish on a part of the domain.

use crate::{assert_close, figure, run};

/// The conductivity of van Genuchten and Mualem.
pub(crate) const SOIL: &str = "if(u < 0, (1 - (a*abs(u))^(n - 1)*(1 + (a*abs(u))^n)^(1/n - 1))^2/(1 + (a*abs(u))^n)^((1 - 1/n)/2), 1)";

fn solved(text: &str) -> serde_json::Value {
    run(text).unwrap_or_else(|report| panic!("{}\n{text}", report.reason))
}

#[test]
fn a_clay_dam_passes_charnys_discharge() {
    for (cells, n, a) in [(16, 1.1, 0.8), (18, 1.05, 0.5), (20, 1.09, 0.8), (32, 1.09, 0.8)] {
        let summary = solved(&format!(
            "mesh = {{ grid = [{cells}, {cells}], scale = 10 }}\nparameters = {{ a = {a}, n = {n} }}\n\
             equation = {{ diffusion = '{SOIL}', flux = [0, '{SOIL}'] }}\nboundary.left.value = '10 - y'\n\
             boundary.right.inflow = 'if(y < 2, 100*(2 - y - u), -100*max(u, 0))'"
        ));
        let entering = figure(&summary, "/flows/boundaries/left");
        assert_close(entering, (10.0 * 10.0 - 2.0 * 2.0) / 20.0, 0.02);
        assert_close(figure(&summary, "/flows/boundaries/right"), -entering, 1e-6);
    }
}

#[test]
fn rain_on_clay_falls_under_gravity_alone() {
    // Above a thin fringe the suction is that at which the conductivity equals the rain.
    for cells in [40, 106] {
        let summary = solved(&format!(
            "mesh = {{ grid = [{cells}, {cells}], scale = 2 }}\nparameters = {{ a = 0.8, n = 1.1 }}\n\
             equation = {{ diffusion = '{SOIL}', flux = [0, '{SOIL}'] }}\n\
             boundary = {{ bottom.value = 0, top.inflow = 0.3 }}\noutput.probes = [[1, 1.5]]"
        ));
        let suction = -0.8 * figure(&summary, "/probes/0/value");
        assert_close((1.0 - suction.powf(0.1)).powi(2), 0.3, 0.01);
    }
}

#[test]
fn a_diffusion_that_jumps_is_solved_where_the_mesh_allows() {
    // Kirchhoff's transform is 0.5 + 3 (1 - 0.5) on the right.
    let summary = solved(
        "mesh.grid = [30, 3]\nequation.diffusion = 'if(u < 0.5, 1, 3)'\nboundary = { left.value = 0, right.value = 1 }",
    );
    assert_close(figure(&summary, "/flows/boundaries/right"), 2.0, 0.02);
}

#[test]
fn an_ice_sheet_finds_its_free_margin() {
    // The flux is x (1 - x), so u^(8/3) at the divide is 8/3 times the integral of its cube root.
    let steps = 10_000;
    let root = |step: i32| (f64::from(step) + 0.5) / f64::from(steps);
    let integral =
        (0..steps).map(root).map(|x| (x * (1.0 - x)).cbrt()).sum::<f64>() / f64::from(steps);
    let summary = solved(
        "mesh = { grid = [120, 3], scale = 1.5 }\nboundary.right.value = 0\n\
         equation = { diffusion = 'max(u, 0)^5*grad2', reaction = '1e5*min(u, 0)', source = '1 - 2*x' }",
    );
    assert_close(figure(&summary, "/solution/max"), (8.0 / 3.0 * integral).powf(3.0 / 8.0), 0.01);
}
