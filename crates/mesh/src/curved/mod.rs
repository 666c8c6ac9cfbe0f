//! Cells of second order.
//!
//! An edge's *bulge* `b` is the offset of its middle from the midpoint of its chord. A cell is the image of
//!
//! ```text
//! x(λ) = Σ λ_i x_i + Σ 4 λ_i λ_j b_ij
//! ```
//!
//! Only the cells with a bulge are stored, and a straight mesh stores nothing.

mod locate;
mod map;
mod middles;

pub(crate) use self::middles::{Middles, Rounding};
use crate::Mesh;

/// The corners at each edge of a cell. A triangle has the first three.
#[doc(hidden)]
pub const EDGES: [[usize; 2]; 6] = [[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]];

const STRAIGHT: u32 = u32::MAX;

/// The edges of a cell in that many dimensions.
#[inline]
pub(crate) fn edges(dimension: usize) -> &'static [[usize; 2]] {
    &EDGES[..dimension * (dimension + 1) / 2]
}

/// How far a point of a curved cell lies from the same point of the straight simplex.
#[inline]
fn displacement<const D: usize>(bulges: &[f64], barycentric: &[f64]) -> [f64; D] {
    let mut sum = [0.0; D];
    for (&[i, j], bulge) in edges(D).iter().zip(bulges.as_chunks::<D>().0) {
        let weight = 4.0 * barycentric[i] * barycentric[j];
        (0..D).for_each(|axis| sum[axis] += weight * bulge[axis]);
    }
    sum
}

/// The bulges of the part of a cell whose corners have these barycentric coordinates.
///
/// Along a step `d` in them, the bulge is `-Σ d_i d_j b_ij`.
#[inline]
pub(crate) fn bulges_within<const D: usize, const N: usize>(
    bulges: &[f64],
    corners: &[[f64; 4]; N],
) -> [[f64; D]; 6] {
    let mut within = [[0.0; D]; 6];
    for (bulge, &[from, to]) in within.iter_mut().zip(edges(D)) {
        let step: [f64; 4] = std::array::from_fn(|i| corners[to][i] - corners[from][i]);
        *bulge = displacement(bulges, &step).map(|x| -0.25 * x);
    }
    within
}

/// Moves the vertices of a part of a curved cell from the straight simplex to their true places, unless
/// another part has placed them.
pub(crate) fn place_vertices<const D: usize, const N: usize>(
    bulges: &[f64],
    (vertices, corners): (&[u32; N], &[[f64; 4]; N]),
    points: &mut [[f64; D]],
    is_placed: &mut [bool],
) {
    for (&vertex, corner) in vertices.iter().zip(corners) {
        if !std::mem::replace(&mut is_placed[vertex as usize], true) {
            let shift = displacement::<D>(bulges, corner);
            points[vertex as usize].iter_mut().zip(shift).for_each(|(x, shift)| *x += shift);
        }
    }
}

/// The bulges of a mesh's cells.
#[derive(Clone)]
pub(crate) struct Curvature {
    /// The numbers that one cell has.
    width: usize,
    /// Each cell's place among the curved ones, or `STRAIGHT`.
    places: Vec<u32>,
    bulges: Vec<f64>,
}

impl Curvature {
    pub(crate) fn new(dimension: usize) -> Self {
        Self { width: dimension * edges(dimension).len(), places: Vec::new(), bulges: Vec::new() }
    }

    /// Adds the next cell.
    pub(crate) fn push(&mut self, bulges: Option<&[f64]>) {
        match bulges.filter(|bulges| bulges.iter().any(|&b| b != 0.0)) {
            Some(bulges) => {
                self.places.push((self.bulges.len() / self.width) as u32);
                self.bulges.extend_from_slice(&bulges[..self.width]);
            }
            None => self.places.push(STRAIGHT),
        }
    }

    #[inline]
    fn of(&self, cell: usize) -> Option<&[f64]> {
        let place = self.places[cell];
        (place != STRAIGHT).then(|| &self.bulges[place as usize * self.width..][..self.width])
    }

    /// That of some cells.
    pub(crate) fn select(&self, cells: &[u32]) -> Self {
        let mut selected = Self { width: self.width, places: Vec::new(), bulges: Vec::new() };
        cells.iter().for_each(|&cell| selected.push(self.of(cell as usize)));
        selected
    }

    pub(crate) fn scale(&mut self, factor: f64) {
        self.bulges.iter_mut().for_each(|b| *b *= factor);
    }
}

impl Mesh {
    /// Whether some edge is curved. A part of a curved mesh, such as a rank's share, counts as curved.
    #[inline]
    pub fn is_curved(&self) -> bool {
        self.0.curvature.is_some()
    }

    /// For a curved cell, the offset `b_ij` of each edge's middle from the midpoint of its chord.
    ///
    /// Each edge has `dimension` numbers. The edges join the corners 01, 02, 12 and, in 3D, 03, 13, 23.
    #[inline]
    pub fn bulges(&self, cell: usize) -> Option<&[f64]> {
        self.0.curvature.as_ref()?.of(cell)
    }

    /// The point of a cell with these barycentric coordinates: `Σ λ_i x_i + Σ 4 λ_i λ_j b_ij`, with the
    /// cell's [`bulges`](Self::bulges). In 2D its last coordinate is zero.
    ///
    /// # Panics
    /// If there are fewer coordinates than the cell has corners.
    #[inline]
    pub fn position(&self, cell: usize, barycentric: &[f64]) -> [f64; 3] {
        let dimension = self.dimension();
        let corner = |k: usize| self.point(self.cell(cell)[k] as usize);
        // From a corner with a share in it, so that a point on a plane such as `x = 1` lies on it exactly.
        let base = corner((0..dimension).find(|&k| barycentric[k] != 0.0).unwrap_or(dimension));
        let mut position = [0.0; 3];
        for i in 0..dimension {
            let offset = |k: usize| barycentric[k] * (corner(k)[i] - base[i]);
            position[i] = base[i] + (0..=dimension).map(offset).sum::<f64>();
        }
        let mut add = |weight: f64, vector: &[f64]| {
            position.iter_mut().zip(vector).for_each(|(x, v)| *x += weight * v);
        };
        if let Some(bulges) = self.bulges(cell) {
            for ([i, j], bulge) in EDGES.into_iter().zip(bulges.chunks(dimension)) {
                add(4.0 * barycentric[i] * barycentric[j], bulge);
            }
        }
        position
    }
}
