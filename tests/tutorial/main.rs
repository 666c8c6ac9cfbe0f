//! The tutorial and the example problems give the figures that their pages quote.

mod chimney;
mod problems;

use std::path::{Path, PathBuf};

use serde_json::Value;

/// A file of the repository.
fn file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// What `quell solve --json` prints.
struct Figures(Value);

impl Figures {
    fn solve(path: &Path, overrides: &[&str]) -> Self {
        let solution = quell::Problem::read(path, overrides)
            .and_then(|problem| problem.solve())
            .unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        Self(serde_json::from_str(&solution.to_json()).unwrap())
    }

    /// The number at a JSON pointer.
    fn at(&self, pointer: &str) -> f64 {
        self.0.pointer(pointer).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {pointer}"))
    }

    fn inflow(&self, boundary: &str) -> f64 {
        self.at(&format!("/flows/boundaries/{boundary}"))
    }

    fn probe(&self, index: usize) -> f64 {
        self.at(&format!("/probes/{index}/value"))
    }

    fn warnings(&self) -> &[Value] {
        self.0["warnings"].as_array().unwrap()
    }

    /// The inflows cancel the production, to a millionth of a `typical` flow.
    #[track_caller]
    fn assert_balance(&self, typical: f64) {
        let boundaries = self.0["flows"]["boundaries"].as_object().unwrap();
        let inflow: f64 = boundaries.values().map(|flow| flow.as_f64().unwrap()).sum();
        let net = inflow + self.at("/flows/production");
        assert!(net.abs() <= 1e-6 * typical, "the flows {boundaries:?} leave {net}");
    }
}

#[track_caller]
fn assert_near(found: f64, expected: f64, relative: f64) {
    assert!((found / expected - 1.0).abs() <= relative, "found {found}, expected {expected}");
}
