//! How often to bisect each cell.
//!
//! The cheapest mesh for a given error has about the same error in every cell. So each cell is bisected until
//! its pieces are predicted to be below one threshold, and that is chosen to just meet the target. At a singular
//! vertex or edge only the pieces that touch it go on, which grades the mesh in one step.

use super::regularity::Regularity;
use crate::mesh::{self, Bisection, Mesh};

/// A vertex is singular if its rate is below this share of the way from none to a smooth solution's.
const SINGULAR: f64 = 0.5;
/// A rate is trusted for this many halvings, and this multiple of those over which it has been seen.
const TRUST: (f64, f64) = (1.0, 3.0);
/// The most halvings of a smooth cell in one step. Beyond that its error is unlike the prediction.
const BOLDEST: usize = 3;
/// The same along a singular edge, where each halving doubles the cells.
const ALONG_EDGE: f64 = 4.0;
/// Smooth cells stay this factor ahead of singular ones that are held back.
const DEFERRED: f64 = 8.0;
/// The cells that it takes to go one bisection further towards a vertex, with those that keep it conforming.
const GRADING: f64 = 1.5;

/// What is done to one cell.
#[derive(Clone, Copy, Debug, Default)]
struct Mark {
    /// The bisections of all pieces, and of those at the singular corners.
    all: u8,
    graded: u8,
    /// The singular corners, as bits.
    corners: u8,
}

/// The prediction for one cell and one goal.
struct Forecast {
    /// The binary logarithm of its error.
    error: f64,
    /// By how much a bisection lowers that in each piece, and raises the logarithm of their number.
    fall: f64,
    spread: f64,
    /// The most bisections that are trusted.
    most: f64,
    corners: u8,
    /// Whether no corner has been found or guessed to be singular.
    is_smooth: bool,
}

/// The predictions for one goal.
pub(super) struct Outlook {
    cells: Vec<Forecast>,
    /// The logarithm of the threshold that meets the aim.
    threshold: f64,
    /// That of smooth cells. While singular ones cannot yet be refined far enough, more would only make
    /// the rounds until then dearer.
    smooth_threshold: f64,
}

impl Outlook {
    /// For errors of the cells that should sum to `aim`.
    pub(super) fn new(
        mesh: &Mesh,
        degree: usize,
        errors: &[f64],
        regularity: &Regularity,
        aim: f64,
    ) -> Self {
        let dimension = mesh.dimension() as f64;
        let smooth = 2.0 * degree as f64 + dimension;
        let singular = dimension - 2.0 + SINGULAR * (2.0 * degree as f64 + 2.0);
        let largest = errors.iter().copied().filter(|error| error.is_finite()).fold(aim, f64::max);
        let forecast = |cell: usize| {
            let error = errors[cell].min(largest).max(f64::MIN_POSITIVE).log2();
            let (mut corners, mut rate, mut seen) = (0u8, f64::INFINITY, 0.0);
            for (corner, &vertex) in mesh.cell(cell).iter().enumerate() {
                let (own, halvings) = regularity.rate(vertex as usize);
                corners |= u8::from(own < singular) << corner;
                (rate, seen) = if own < rate { (own, halvings) } else { (rate, seen) };
            }
            // Along more than an edge in 3D, or a vertex in 2D, it is a layer that is not yet resolved.
            let extent = f64::from(corners.count_ones()) - 1.0;
            if corners == 0 || extent > dimension - 2.0 {
                let most = BOLDEST as f64 * dimension;
                return Forecast {
                    error,
                    fall: smooth / dimension,
                    spread: 1.0,
                    most,
                    corners: 0,
                    is_smooth: corners == 0,
                };
            }
            let trusted = if extent == 0.0 { TRUST.0 + TRUST.1 * seen } else { ALONG_EDGE };
            let (fall, spread) = (rate / dimension, extent / dimension);
            Forecast {
                error,
                fall,
                spread,
                most: (dimension * trusted).min(200.0),
                corners,
                is_smooth: false,
            }
        };
        let cells: Vec<Forecast> = (0..mesh.cell_count()).map(forecast).collect();

        let highest = cells.iter().map(|cell| cell.error).fold(f64::MIN, f64::max);
        // Every cell below this is left alone, and together they then hold a small part of the aim.
        let lowest = (aim / (1 << 20) as f64 / cells.len() as f64).max(f64::MIN_POSITIVE).log2();
        let meeting = |aim: f64| {
            let misses =
                |threshold| cells.iter().map(|cell| cell.left(threshold)).sum::<f64>() > aim;
            // The worst cell is always refined.
            turning_point([lowest.min(highest), highest], misses).min(highest - 0.5)
        };
        let threshold = meeting(aim);
        let is_held_back =
            |cell: &&Forecast| cell.corners != 0 && cell.bisections(threshold) > cell.most;
        let held_back: f64 =
            cells.iter().filter(is_held_back).map(|cell| cell.left_after(cell.most)).sum();
        let smooth_threshold =
            if held_back > DEFERRED * aim { meeting(held_back / DEFERRED) } else { threshold };
        Self { threshold, smooth_threshold, cells }
    }

    /// By what factor the cells away from singular places would multiply, and those cells' share of the error.
    pub(super) fn smooth_part(&self) -> (f64, f64) {
        let smooth = |cell: &&Forecast| cell.is_smooth;
        let added = self
            .cells
            .iter()
            .filter(smooth)
            .map(|cell| cell.bisections(self.threshold).exp2() - 1.0);
        let error = |cell: &Forecast| cell.error.exp2();
        let share = self.cells.iter().filter(smooth).map(error).sum::<f64>()
            / self.cells.iter().map(error).sum::<f64>();
        (1.0 + added.sum::<f64>() / self.cells.len() as f64, share)
    }
}

impl Forecast {
    fn bisections(&self, threshold: f64) -> f64 {
        ((self.error - threshold) / self.fall).ceil().max(0.0)
    }

    /// The error that would be left, if the prediction were trusted all the way.
    fn left(&self, threshold: f64) -> f64 {
        self.left_after(self.bisections(threshold))
    }

    fn left_after(&self, bisections: f64) -> f64 {
        (self.error - bisections * (self.fall - self.spread)).exp2()
    }
}

/// The last point of an interval at which a condition that holds further up does not yet.
fn turning_point([mut low, mut high]: [f64; 2], holds: impl Fn(f64) -> bool) -> f64 {
    while high - low > 0.05 {
        let middle = 0.5 * (low + high);
        if holds(middle) { high = middle } else { low = middle }
    }
    low
}

/// The marks of all cells, for all goals.
pub(super) struct Marks(Vec<Mark>);

impl Marks {
    /// Those that meet every aim or, if that would take more than `most` cells, that come nearest.
    pub(super) fn new(mesh: &Mesh, outlooks: &[Outlook], most: f64) -> Self {
        let bold = Self::eased(mesh, outlooks, 0.0);
        if bold.cells(mesh) <= most {
            return bold;
        }
        let fits = |ease: f64| Self::eased(mesh, outlooks, ease).cells(mesh) <= most;
        Self::eased(mesh, outlooks, turning_point([0.0, 256.0], fits) + 0.05)
    }

    /// With each threshold raised by `2^ease`.
    fn eased(mesh: &Mesh, outlooks: &[Outlook], ease: f64) -> Self {
        let mut marks = vec![Mark::default(); mesh.cell_count()];
        for outlook in outlooks {
            for (mark, cell) in marks.iter_mut().zip(&outlook.cells) {
                let threshold =
                    if cell.corners == 0 { outlook.smooth_threshold } else { outlook.threshold };
                let times = cell.bisections(threshold + ease).min(cell.most) as u8;
                if cell.corners == 0 {
                    mark.all = mark.all.max(times);
                } else if times > 0 {
                    mark.graded = mark.graded.max(times);
                    mark.corners |= cell.corners;
                }
            }
        }
        Self(marks)
    }

    /// About how many cells there would be, but for those that keep the mesh conforming.
    pub(super) fn cells(&self, mesh: &Mesh) -> f64 {
        let count = |mark: &Mark| {
            let extent = f64::from(mark.corners.count_ones().max(1) - 1) / mesh.dimension() as f64;
            let levels = (mark.all..mark.graded).map(|level| (f64::from(level) * extent).exp2());
            f64::from(mark.all).exp2() + GRADING * levels.sum::<f64>()
        };
        self.0.iter().map(count).sum()
    }

    pub(super) fn apply(&self, mesh: &Mesh) -> Result<Bisection, mesh::Error> {
        mesh.bisect(|cell, piece| {
            let mark = self.0[cell];
            let is_singular =
                |at: &[f64; 4]| (0..4).all(|k| at[k] == 0.0 || mark.corners >> k & 1 == 1);
            let times =
                if piece.iter().any(is_singular) { mark.graded.max(mark.all) } else { mark.all };
            times > 0 && share(piece) > 1.5 * (-f64::from(times)).exp2()
        })
    }
}

/// The share of its cell that a piece fills. Coordinates are exact, and those of a piece at a corner are small
/// for all other corners, so the determinant is taken without that one.
pub(super) fn share(piece: &[[f64; 4]]) -> f64 {
    let nearest =
        (0..piece.len()).max_by(|&a, &b| piece[0][a].total_cmp(&piece[0][b])).unwrap_or(0);
    let edge = |corner: usize, axis: usize| {
        let k = (nearest + 1 + axis) % piece.len();
        piece[corner + 1][k] - piece[0][k]
    };
    if piece.len() == 3 {
        return (edge(0, 0) * edge(1, 1) - edge(0, 1) * edge(1, 0)).abs();
    }
    let minor = |a: usize, b: usize| edge(1, a) * edge(2, b) - edge(1, b) * edge(2, a);
    (edge(0, 0) * minor(1, 2) + edge(0, 1) * minor(2, 0) + edge(0, 2) * minor(0, 1)).abs()
}
