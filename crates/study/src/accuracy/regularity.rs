//! How smooth the solution is at each vertex, as refinement there has shown.
//!
//! The error in the cells at a vertex falls as `h^σ`. Where the solution is smooth, `σ = 2 p + d`. At a
//! singularity `σ` is small whatever the degree, and the next degree then shows only a part of the error.

use crate::fem::{Estimate, Space};
use crate::mesh::{Bisection, Mesh};

/// A rate is measured once the cells at a vertex have shrunk by this many halvings.
const TELLING: f64 = 0.6;
/// An earlier measurement counts for at most this many halvings against a new one.
const MEMORY: f64 = 1.0;
/// The least excess of a rate over that of a figure without a limit that is told apart from none.
const LEAST: f64 = 0.02;
/// A measured rate may be this much too high, which matters where it is small.
const UNCERTAIN: f64 = 0.1;
/// The excess that is assumed where none has been measured: that of Kellogg's checkerboard, with `r^0.1`.
const FEARED: f64 = 0.2;
/// A figure has no limit if its error has not fallen over this many halvings.
const HOPELESS: f64 = 14.0;

/// A vertex is suspect if the errors of its cells are this many times those at its neighbours, to the power of
/// the degree less one: the errors of a smooth solution vary more at a higher degree.
const PEAK: f64 = 2.0;
/// Its excess is then guessed to be that of a re-entrant right angle, as if seen over this many halvings.
const GUESS: (f64, f64) = (4.0 / 3.0, 1.5);

/// How one kind of error has fallen at one vertex.
#[derive(Clone, Copy, Debug)]
struct Decay {
    /// The error and the measure of its cells when it was last measured.
    error: f64,
    measure: f64,
    /// `σ`, and the halvings over which it has been followed. It is infinite if there were none.
    rate: f64,
    halvings: f64,
    /// The halvings since the error last fell.
    stagnant: f64,
}

const UNSEEN: Decay =
    Decay { error: 0.0, measure: 0.0, rate: f64::INFINITY, halvings: 0.0, stagnant: 0.0 };

#[derive(Clone, Copy, Debug)]
struct Vertex {
    /// Of the goal's error, and of the energy of the solution's. The first can fall by chance, or because the
    /// adjoint is smooth.
    decays: [Decay; 2],
    /// Whether it is a vertex of the user's mesh, as those of corners and interfaces are.
    is_given: bool,
    /// Whether it has not been refined yet, and looks singular.
    is_suspect: bool,
}

const NEW: Vertex = Vertex { decays: [UNSEEN; 2], is_given: false, is_suspect: false };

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

impl Decay {
    fn observe(&mut self, error: f64, measure: f64, dimension: f64) {
        let halvings = (self.measure / measure).log2() / dimension;
        let rate = (self.error / error).log2() / halvings;
        if halvings >= TELLING && rate < -1.0 {
            // An error that grows has only just been discovered, which says nothing of its rate.
            (self.rate, self.halvings) = (UNSEEN.rate, UNSEEN.halvings);
            self.stagnant += halvings;
        } else if halvings >= TELLING && rate.is_finite() {
            let memory = self.halvings.min(MEMORY);
            let earlier = if memory > 0.0 { memory * self.rate } else { 0.0 };
            self.rate = (earlier + halvings * rate) / (memory + halvings);
            self.halvings += halvings;
            let has_fallen = rate + 2.0 - dimension > LEAST;
            self.stagnant = if has_fallen { 0.0 } else { self.stagnant + halvings };
        }
        if halvings >= TELLING || self.measure == 0.0 {
            (self.error, self.measure) = (error, measure);
        }
    }
}

impl Vertex {
    fn is_untried(&self) -> bool {
        self.is_given && self.decays.iter().all(|decay| decay.halvings == 0.0)
    }
}

impl Regularity {
    pub(super) fn new(mesh: &Mesh) -> Self {
        let vertices = vec![Vertex { is_given: true, ..NEW }; mesh.vertex_count()];
        Self { dimension: mesh.dimension() as f64, vertices }
    }

    /// Errors of another degree cannot be compared with the last.
    pub(super) fn forget_errors(&mut self) {
        self.vertices
            .iter_mut()
            .flat_map(|vertex| &mut vertex.decays)
            .for_each(|d| d.measure = 0.0);
    }

    /// Takes in the estimate on a mesh, which `step` has made from an earlier one.
    pub(super) fn observe(
        &mut self,
        space: &Space,
        estimate: &Estimate,
        step: Option<(&Mesh, &Bisection)>,
    ) {
        let (mesh, degree) = (space.mesh(), space.degree());
        let origins = step.map(|(before, bisection)| origins(before, bisection));
        let old = std::mem::take(&mut self.vertices);
        let errors =
            [&estimate.cells, &estimate.energies].map(|of| star_sums(mesh, |cell| of[cell]));
        let measures = star_sums(mesh, |cell| mesh.cell_measure(cell).abs());
        let (peaks, mut heirs) = (peaks(mesh, &estimate.energies), vec![0; old.len()]);
        for vertex in 0..mesh.vertex_count() {
            let mut own = NEW;
            if let Origin::Vertex(before) =
                origins.as_ref().map_or(Origin::Vertex(vertex), |all| all[vertex])
            {
                heirs[before] = vertex;
                own = old[before];
            }
            for (decay, errors) in own.decays.iter_mut().zip(&errors) {
                decay.observe(errors[vertex], measures[vertex], self.dimension);
            }
            own.is_suspect =
                own.is_untried() && peaks[vertex] > PEAK.powi(degree.max(3) as i32 - 1);
            self.vertices.push(own);
        }
        // In 3D a whole edge can be singular.
        for (vertex, origin) in origins.into_iter().flatten().enumerate() {
            if let (Origin::Edge(a, b), 3) = (origin, mesh.dimension()) {
                let [a, b] = [a, b].map(|end| self.vertices[heirs[end]].decays);
                for (k, own) in self.vertices[vertex].decays.iter_mut().enumerate() {
                    own.rate = a[k].rate.max(b[k].rate);
                    own.halvings = a[k].halvings.min(b[k].halvings);
                }
            }
        }
    }

    /// `σ` at a vertex, and the halvings over which it has been seen.
    pub(super) fn rate(&self, vertex: usize) -> (f64, f64) {
        let Vertex { decays: [goal, energy], is_suspect, .. } = &self.vertices[vertex];
        if *is_suspect {
            return (self.dimension - 2.0 + GUESS.0, GUESS.1);
        }
        let slower = if goal.rate < energy.rate { goal } else { energy };
        (slower.rate.max(self.dimension - 2.0 + LEAST), slower.halvings)
    }

    /// The whole error at a vertex, as a multiple of what the next degree shows.
    ///
    /// At a singular vertex or edge the error goes as the `2 (σ + 2 - d)`-th power of one over the degree
    /// (Babuška and Suri 1987).
    pub(super) fn saturation(&self, vertex: usize, degree: usize) -> f64 {
        let excess = self.rate(vertex).0 + 2.0 - self.dimension;
        saturation((excess - UNCERTAIN).max(0.5 * excess), degree)
    }

    /// What must be added to the errors of the cells at a vertex that has never been refined, in case it is
    /// the worst singularity that is feared. Returns the vertex where that is most.
    pub(super) fn doubt(&self, star_errors: &[f64], degree: usize) -> Option<(usize, f64)> {
        let untried = (0..self.vertices.len()).filter(|&vertex| self.vertices[vertex].is_untried());
        let worst = untried.max_by(|&a, &b| star_errors[a].total_cmp(&star_errors[b]))?;
        let factor = saturation(FEARED, degree) / self.saturation(worst, degree);
        Some((worst, (factor - 1.0) * star_errors[worst]))
    }

    /// Whether refinement at a vertex has long gained nothing.
    pub(super) fn is_hopeless(&self, vertex: usize) -> bool {
        self.vertices[vertex].decays[0].stagnant >= HOPELESS
    }
}

/// For each vertex, the geometric mean of its cells' errors over that at its neighbours. Fewer neighbours than
/// there are dimensions are passed over: they may lie on the same singular edge.
fn peaks(mesh: &Mesh, errors: &[f64]) -> Vec<f64> {
    let mut levels = star_sums(mesh, |cell| errors[cell].max(f64::MIN_POSITIVE).ln());
    levels.iter_mut().zip(star_sums(mesh, |_| 1.0)).for_each(|(level, count)| *level /= count);
    let peak = |vertex: usize| {
        let others =
            mesh.vertex_vertex().row(vertex).iter().filter(|&&other| other as usize != vertex);
        let mut around: Vec<f64> = others.map(|&other| levels[other as usize]).collect();
        around.sort_by(|a, b| b.total_cmp(a));
        (levels[vertex] - around[mesh.dimension() - 1]).exp()
    };
    (0..mesh.vertex_count()).map(peak).collect()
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
