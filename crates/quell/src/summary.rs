//! What is told of a solve. Each field is a key of the JSON, where a figure that is NaN is `null`.

use std::time::Instant;

use serde::{Serialize, Serializer};

use crate::mesh::parallel::{Ranks, Traffic};
use crate::newton::Report;
use crate::{Mesh, Method, Space};

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Summary {
    pub(crate) converged: bool,
    pub(crate) reason: String,
    /// Null unless the solve failed.
    pub(crate) diagnosis: Option<Diagnosis>,
    /// The method asked for or, under `auto`, the last that it used.
    pub(crate) method: String,
    pub(crate) stages: Vec<String>,
    pub(crate) threads: usize,
    pub(crate) ranks: usize,
    pub(crate) mesh: Size,
    pub(crate) iterations: Iterations,
    #[serde(flatten)]
    pub(crate) figures: Figures,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) accuracy: Option<Accuracy>,
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<String>,
    pub(crate) files: Vec<String>,
    pub(crate) communication: Communication,
    pub(crate) seconds: Seconds,
}

/// Why a solve failed, for programs to act on.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Diagnosis {
    pub(crate) cause: &'static str,
    pub(crate) place: Option<Vec<f64>>,
}

/// The elements, and with a target how well it was met.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Accuracy {
    pub(crate) order: usize,
    /// Fixed ones included.
    pub(crate) unknowns: usize,
    pub(crate) target: Option<f64>,
    pub(crate) reached: Option<bool>,
    pub(crate) history: Vec<Round>,
    pub(crate) errors: Option<Bars>,
}

/// One solve on the way to a target, with the largest error of a goal relative to its size.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Round {
    pub(crate) order: usize,
    pub(crate) cells: usize,
    pub(crate) unknowns: usize,
    pub(crate) error: f64,
}

/// Each goal's bar, at the goal's own path. That of a figure without a limit is infinite, and so `null`.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Bars {
    pub(crate) probes: Vec<ProbeBar>,
    pub(crate) integrals: Named<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) flows: Option<FlowBars>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) solution: Option<SolutionBar>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct ProbeBar {
    pub(crate) value: f64,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct FlowBars {
    pub(crate) boundaries: Named<f64>,
}

/// The L2 norm of the error, which also bounds the error of the L2 norm.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct SolutionBar {
    pub(crate) l2_norm: f64,
}

impl Accuracy {
    /// Of a solve without a target. All ranks call this.
    pub(crate) fn of(space: &Space) -> Self {
        let (order, unknowns) = (space.degree(), space.halo().global_size());
        Self { order, unknowns, target: None, reached: None, history: Vec::new(), errors: None }
    }
}

/// One solve of a sweep.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Swept {
    pub(crate) value: f64,
    #[serde(flatten)]
    pub(crate) summary: Summary,
}

/// What the solver sent: messages and their bytes over all ranks, and the times that all ranks met.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Communication {
    messages: u64,
    bytes: u64,
    collectives: u64,
    collective_bytes: u64,
}

/// The size of a mesh, over all ranks.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Size {
    pub(crate) dimension: usize,
    pub(crate) vertices: usize,
    pub(crate) cells: usize,
    pub(crate) measure: f64,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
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
    pub(crate) max_gradient: f64,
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
#[derive(Clone, Debug, Default)]
pub(crate) struct Named<T>(pub(crate) Vec<(String, T)>);

impl<T: Serialize> Serialize for Named<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl Summary {
    /// Takes over how a solve by `method` went.
    pub(crate) fn record(&mut self, method: Method, report: &Report) {
        (self.converged, self.reason) = (report.converged(), report.reason.to_string());
        let diagnosis = Diagnosis { cause: report.reason.cause(), place: report.place.clone() };
        self.diagnosis = (!self.converged).then_some(diagnosis);
        self.stages = report.stages().iter().map(ToString::to_string).collect();
        self.method = match method {
            Method::Auto => self.stages.last().map_or(Method::Newton.name(), String::as_str).into(),
            method => method.name().into(),
        };
        self.iterations = Iterations {
            nonlinear: report.nonlinear_iterations(),
            linear: report.linear_iterations(),
        };
        for note in &report.notes {
            let list = if note.is_warning() { &mut self.warnings } else { &mut self.notes };
            list.push(note.to_string());
        }
    }

    /// Counts the iterations, messages and time of another solve on the same mesh too.
    pub(crate) fn add_work(&mut self, other: &Self) {
        macro_rules! add {
            ($part:ident: $($field:ident),*) => { $(self.$part.$field += other.$part.$field;)* };
        }
        add!(iterations: nonlinear, linear);
        add!(communication: messages, bytes, collectives, collective_bytes);
        add!(seconds: setup, solve, measure);
        self.seconds.add_up();
    }
}

impl Seconds {
    pub(crate) fn add_up(&mut self) {
        self.total = self.read + self.refine + self.setup + self.solve + self.measure + self.output;
    }
}

impl Communication {
    /// All ranks call this.
    pub(crate) fn since(before: Traffic, ranks: &Ranks) -> Self {
        let now = ranks.traffic();
        let mut sums = [
            now.messages - before.messages,
            now.bytes - before.bytes,
            now.collective_bytes - before.collective_bytes,
        ];
        ranks.reduce(&mut sums, |a, b| a + b);
        let [messages, bytes, collective_bytes] = sums;
        Self {
            messages,
            bytes,
            collectives: now.collectives - before.collectives,
            collective_bytes,
        }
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
            solution: Range {
                min: none,
                max: none,
                integral: none,
                l2_norm: none,
                max_gradient: none,
            },
            error: has_exact.then_some(Errors { l2: none, h1: none }),
            flows: None,
            regions: Named(Vec::new()),
            probes: Vec::new(),
            integrals: Named(Vec::new()),
        }
    }
}

pub(crate) fn json(value: &impl Serialize) -> String {
    serde_json::to_string_pretty(value).expect("all keys are strings")
}

/// The seconds since `start`, which then starts anew.
pub(crate) fn lap(start: &mut Instant) -> f64 {
    std::mem::replace(start, Instant::now()).elapsed().as_secs_f64()
}
