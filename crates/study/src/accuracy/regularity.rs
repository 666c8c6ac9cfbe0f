//! How smooth the solution is at each vertex, as refinement there has shown.
//!
//! The error in the cells at a vertex falls as `h^σ`. Where the solution is smooth, `σ = 2 p + d`. At a
//! singularity `σ` is small whatever the degree, and the next degree then shows only a part of the error.

use crate::mesh::{Bisection, Mesh};

/// A rate is measured once the cells at a vertex have shrunk by this many halvings.
const TELLING: f64 = 0.6;
/// An earlier measurement counts for at most this many halvings against a new one.
const MEMORY: f64 = 1.0;
/// The least excess of a rate over that of a figure without a limit that is told apart from none.
const LEAST: f64 = 0.02;
/// The excess that is assumed where none has been measured: that of Kellogg's checkerboard, with `r^0.1`.
const FEARED: f64 = 0.2;
/// A figure has no limit if its error has not fallen over this many halvings.
const HOPELESS: f64 = 14.0;

#[derive(Clone, Copy, Debug)]
struct Vertex {
    /// The error and the measure of its cells when it was last measured.
    error: f64,
    measure: f64,
    /// `σ`, and the halvings over which it has been followed. It is infinite if there were none.
    rate: f64,
    halvings: f64,
    /// The halvings since its error last fell.
    stagnant: f64,
    /// Whether it is a vertex of the user's mesh, as those of corners and interfaces are.
    is_given: bool,
}

const NEW: Vertex = Vertex {
    error: 0.0,
    measure: 0.0,
    rate: f64::INFINITY,
    halvings: 0.0,
    stagnant: 0.0,
    is_given: false,
};

/// For one goal.
#[derive(Debug)]
pub(super) struct Regularity {
    dimension: f64,
    vertices: Vec<Vertex>,
}

/// The sum over the cells at each vertex.
pub(super) fn star_sums(mesh: &Mesh, of_cell: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut sums = vec![0.0; mesh.vertex_count()];
    for cell in 0..mesh.cell_count() {
        let own = of_cell(cell);
        mesh.cell(cell).iter().for_each(|&vertex| sums[vertex as usize] += own);
    }
    sums
}

impl Regularity {
    pub(super) fn new(mesh: &Mesh) -> Self {
        let vertices = vec![Vertex { is_given: true, ..NEW }; mesh.vertex_count()];
        Self { dimension: mesh.dimension() as f64, vertices }
    }

    /// Errors of another degree cannot be compared with the last.
    pub(super) fn forget_errors(&mut self) {
        self.vertices.iter_mut().for_each(|vertex| vertex.measure = 0.0);
    }

    /// Takes in the errors of the cells of a mesh, which `step` has made from an earlier one.
    pub(super) fn observe(
        &mut self,
        mesh: &Mesh,
        errors: &[f64],
        step: Option<(&Mesh, &Bisection)>,
    ) {
        let origins = step.map(|(before, bisection)| origins(before, bisection));
        let old = std::mem::take(&mut self.vertices);
        let (errors, measures) =
            (star_sums(mesh, |c| errors[c]), star_sums(mesh, |c| mesh.cell_measure(c)));
        let mut heirs = vec![0; old.len()];
        for vertex in 0..mesh.vertex_count() {
            let mut own = match origins.as_ref().map_or(Origin::Vertex(vertex), |all| all[vertex]) {
                Origin::Vertex(before) => {
                    heirs[before] = vertex;
                    old[before]
                }
                _ => NEW,
            };
            self.measure(&mut own, errors[vertex], measures[vertex]);
            self.vertices.push(own);
        }
        // In 3D a whole edge can be singular.
        for (vertex, origin) in origins.into_iter().flatten().enumerate() {
            if let (Origin::Edge(a, b), 3) = (origin, mesh.dimension()) {
                let [a, b] = [a, b].map(|end| self.vertices[heirs[end]]);
                let own = &mut self.vertices[vertex];
                (own.rate, own.halvings) = (a.rate.max(b.rate), a.halvings.min(b.halvings));
            }
        }
    }

    fn measure(&self, vertex: &mut Vertex, error: f64, measure: f64) {
        let halvings = (vertex.measure / measure).log2() / self.dimension;
        let rate = (vertex.error / error).log2() / halvings;
        if halvings >= TELLING && rate.is_finite() {
            let memory = vertex.halvings.min(MEMORY);
            let earlier = if memory > 0.0 { memory * vertex.rate } else { 0.0 };
            // An error that grows has only just been discovered, which says nothing of its rate.
            let is_discovery = rate < -1.0;
            vertex.rate = (earlier + halvings * rate) / (memory + halvings);
            vertex.halvings = if is_discovery { 0.0 } else { vertex.halvings + halvings };
            vertex.rate = if is_discovery { f64::INFINITY } else { vertex.rate };
            let has_fallen = rate - (self.dimension - 2.0) > LEAST;
            vertex.stagnant = if has_fallen { 0.0 } else { vertex.stagnant + halvings };
        }
        if halvings >= TELLING || vertex.measure == 0.0 {
            (vertex.error, vertex.measure) = (error, measure);
        }
    }

    /// `σ` at a vertex, and the halvings over which it has been seen.
    pub(super) fn rate(&self, vertex: usize) -> (f64, f64) {
        let own = &self.vertices[vertex];
        (own.rate.max(self.dimension - 2.0 + LEAST), own.halvings)
    }

    /// The whole error at a vertex, as a multiple of what the next degree shows.
    ///
    /// At a singular vertex or edge the error goes as the `2 (σ + 2 - d)`-th power of one over the degree
    /// (Babuška and Suri 1987).
    pub(super) fn saturation(&self, vertex: usize, degree: usize) -> f64 {
        saturation(self.rate(vertex).0 + 2.0 - self.dimension, degree)
    }

    /// What must be added to the errors of the cells at a vertex that has never been refined, in case it is
    /// the worst singularity that is feared. Returns the vertex where that is most.
    pub(super) fn doubt(&self, star_errors: &[f64], degree: usize) -> Option<(usize, f64)> {
        let is_untried = |&vertex: &usize| {
            self.vertices[vertex].is_given && self.vertices[vertex].halvings == 0.0
        };
        let untried = (0..self.vertices.len()).filter(is_untried);
        let worst = untried.max_by(|&a, &b| star_errors[a].total_cmp(&star_errors[b]))?;
        Some((worst, (saturation(FEARED, degree) - 1.0) * star_errors[worst]))
    }

    /// Whether refinement at a vertex has long gained nothing.
    pub(super) fn is_hopeless(&self, vertex: usize) -> bool {
        self.vertices[vertex].stagnant >= HOPELESS
    }
}

fn saturation(excess: f64, degree: usize) -> f64 {
    (1.0 - (degree as f64 / (degree + 1) as f64).powf(2.0 * excess)).recip()
}

/// Where a vertex lay in the mesh before a bisection.
#[derive(Clone, Copy)]
enum Origin {
    Vertex(usize),
    Edge(usize, usize),
    Elsewhere,
}

fn origins(before: &Mesh, bisection: &Bisection) -> Vec<Origin> {
    let mesh = bisection.mesh();
    let mut origins = vec![Origin::Elsewhere; mesh.vertex_count()];
    for cell in 0..mesh.cell_count() {
        let parent = before.cell(bisection.parent(cell));
        for (&vertex, at) in mesh.cell(cell).iter().zip(bisection.corners(cell)) {
            let mut ends =
                parent.iter().zip(at).filter(|(_, at)| **at != 0.0).map(|(&v, _)| v as usize);
            origins[vertex as usize] = match (ends.next(), ends.next(), ends.next()) {
                (Some(a), None, _) => Origin::Vertex(a),
                (Some(a), Some(b), None) => Origin::Edge(a, b),
                _ => Origin::Elsewhere,
            };
        }
    }
    origins
}
