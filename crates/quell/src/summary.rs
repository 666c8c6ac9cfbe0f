//! What is told of a solve. Each field is a key of the JSON, where a figure that is NaN is `null`.

use std::time::Instant;

use serde::{Serialize, Serializer};

use crate::Mesh;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Summary {
    pub(crate) converged: bool,
    pub(crate) reason: String,
    /// The method asked for or, under `auto`, the last that it used.
    pub(crate) method: String,
    pub(crate) stages: Vec<String>,
    pub(crate) threads: usize,
    pub(crate) ranks: usize,
    pub(crate) mesh: Size,
    pub(crate) iterations: Iterations,
    #[serde(flatten)]
    pub(crate) figures: Figures,
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<String>,
    pub(crate) seconds: Seconds,
}

/// The size of a mesh, over all ranks.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Size {
    pub(crate) dimension: usize,
    pub(crate) vertices: usize,
    pub(crate) cells: usize,
    pub(crate) measure: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Iterations {
    pub(crate) nonlinear: usize,
    pub(crate) linear: usize,
}

/// What is measured on a solution.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Figures {
    pub(crate) solution: Range,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) error: Option<Errors>,
    pub(crate) flows: Option<Flows>,
    pub(crate) regions: Named<Region>,
    pub(crate) probes: Vec<Probe>,
    pub(crate) integrals: Named<f64>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Range {
    pub(crate) min: f64,
    pub(crate) max: f64,
    pub(crate) integral: f64,
    pub(crate) l2_norm: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Errors {
    pub(crate) l2: f64,
    pub(crate) h1: f64,
}

/// Flows into the domain.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Flows {
    pub(crate) boundaries: Named<f64>,
    pub(crate) total: f64,
    pub(crate) production: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Region {
    pub(crate) measure: f64,
    pub(crate) min: f64,
    pub(crate) max: f64,
    pub(crate) mean: f64,
    pub(crate) mean_gradient: f64,
    pub(crate) max_gradient: f64,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Probe {
    pub(crate) point: Vec<f64>,
    pub(crate) value: f64,
    pub(crate) gradient: Vec<f64>,
}

/// Wall time by phase.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Seconds {
    pub(crate) total: f64,
    pub(crate) read: f64,
    pub(crate) refine: f64,
    pub(crate) setup: f64,
    pub(crate) solve: f64,
    pub(crate) measure: f64,
    pub(crate) output: f64,
}

/// A map that keeps its order.
#[derive(Clone, Debug)]
pub(crate) struct Named<T>(pub(crate) Vec<(String, T)>);

impl<T: Serialize> Serialize for Named<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl Size {
    pub(crate) fn of(mesh: &Mesh) -> Self {
        let (halo, cells) = (mesh.halo(), mesh.cells().chunks(mesh.dimension() + 1));
        let own = if halo.is_distributed() {
            cells.filter(|c| mesh.owns(c)).count()
        } else {
            cells.len()
        };
        Self {
            dimension: mesh.dimension(),
            vertices: halo.global_size(),
            cells: halo.ranks().sum(own as f64) as usize,
            measure: mesh.measure(),
        }
    }
}

impl Figures {
    /// The figures of a failed solve: the keys, and nothing that could pass for a result.
    pub(crate) fn void(has_exact: bool) -> Self {
        let none = f64::NAN;
        Self {
            solution: Range { min: none, max: none, integral: none, l2_norm: none },
            error: has_exact.then_some(Errors { l2: none, h1: none }),
            flows: None,
            regions: Named(Vec::new()),
            probes: Vec::new(),
            integrals: Named(Vec::new()),
        }
    }
}

/// The seconds since `start`, which then starts anew.
pub(crate) fn lap(start: &mut Instant) -> f64 {
    std::mem::replace(start, Instant::now()).elapsed().as_secs_f64()
}
