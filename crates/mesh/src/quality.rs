//! How good a mesh is: shapes, angles, sizes, and whether it holds together.

use std::array::from_fn;

use crate::Mesh;
use crate::geometry::{cross, determinant, dot};
use crate::parallel::map_chunks;

/// Figures that tell whether a mesh is fit to solve on. Of a distributed mesh, they describe this
/// rank's part. The box holds curved cells whole; shapes, angles and edges are those of straight ones.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Quality {
    /// The worst cell's mean ratio: 1 for a regular simplex, and 0 for a flat one.
    pub smallest_shape: f64,
    /// The cells' average mean ratio.
    pub mean_shape: f64,
    /// The centre of the worst cell.
    pub worst_at: Vec<f64>,
    /// The smallest angle between two faces of a cell, in degrees.
    pub smallest_angle: f64,
    /// The largest angle between two faces of a cell, in degrees.
    pub largest_angle: f64,
    /// The length of the shortest edge.
    pub shortest_edge: f64,
    /// The length of the longest edge.
    pub longest_edge: f64,
    /// The lowest coordinate along each axis.
    pub lower_corner: Vec<f64>,
    /// The highest coordinate along each axis.
    pub upper_corner: Vec<f64>,
    /// The number of parts that share no vertex.
    pub connected_parts: usize,
    /// The outer vertices that lie on top of another, not counting the first at each place. They mark
    /// a crack, or parts that were meshed apart and never merged.
    pub coincident_vertices: usize,
}

/// The figures of some cells.
struct Tally {
    /// The smallest shape, and its cell.
    worst: (f64, usize),
    shape_sum: f64,
    cosines: Span,
    squared_edges: Span,
}

#[derive(Clone, Copy)]
struct Span(f64, f64);

impl Span {
    const EMPTY: Self = Self(f64::INFINITY, f64::NEG_INFINITY);

    fn with(self, value: f64) -> Self {
        self.join(Self(value, value))
    }

    fn join(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.max(other.1))
    }
}

impl Tally {
    const EMPTY: Self = Self {
        worst: (f64::INFINITY, 0),
        shape_sum: 0.0,
        cosines: Span::EMPTY,
        squared_edges: Span::EMPTY,
    };

    /// The mean ratio is the squared edge of the regular simplex of equal measure, over the mean of
    /// the squared edges (Liu and Joe, *Relationship between tetrahedron shape measures*, 1994).
    fn of_cell<const D: usize, const N: usize>(cell: usize, corners: [[f64; D]; N]) -> Self {
        let normals: [[f64; 3]; N] = from_fn(|opposite| inward_normal(&corners, opposite));
        let (mut tally, mut squares) = (Self::EMPTY, 0.0);
        for (a, b) in (0..N).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let edge: [f64; D] = from_fn(|axis| corners[a][axis] - corners[b][axis]);
            squares += dot(&edge, &edge);
            tally.squared_edges = tally.squared_edges.with(dot(&edge, &edge));
            tally.cosines = tally.cosines.with(-dot(&normals[a], &normals[b]));
        }
        let regular = match D {
            2 => determinant(&corners) / 0.75f64.sqrt(),
            _ => (determinant(&corners) / 0.5f64.sqrt()).cbrt().powi(2),
        };
        let shape = regular / (squares / (N * D / 2) as f64);
        Self { worst: (shape, cell), shape_sum: shape, ..tally }
    }

    fn join(self, other: Self) -> Self {
        Self {
            worst: if other.worst.0 < self.worst.0 { other.worst } else { self.worst },
            shape_sum: self.shape_sum + other.shape_sum,
            cosines: self.cosines.join(other.cosines),
            squared_edges: self.squared_edges.join(other.squared_edges),
        }
    }
}

/// The unit normal of the face opposite a corner, pointing at that corner.
pub(crate) fn inward_normal<const D: usize, const N: usize>(
    corners: &[[f64; D]; N],
    opposite: usize,
) -> [f64; 3] {
    let base = corners[(opposite + 1) % N];
    let edge = |step: usize| -> [f64; 3] {
        let corner = corners[(opposite + step) % N];
        from_fn(|axis| if axis < D { corner[axis] - base[axis] } else { 0.0 })
    };
    let normal = cross(edge(2), if D == 2 { [0.0, 0.0, 1.0] } else { edge(3) });
    let scale = dot(&normal, &normal).sqrt().recip().copysign(dot(&normal, &edge(0)));
    normal.map(|x| x * scale)
}

impl Mesh {
    /// Measures the mesh's quality.
    ///
    /// ```
    /// let quality = quell_mesh::Mesh::grid(&[4, 4])?.quality();
    /// assert!((quality.smallest_angle - 45.0).abs() < 1e-9);
    /// assert_eq!((quality.connected_parts, quality.coincident_vertices), (1, 0));
    /// # Ok::<(), quell_mesh::Error>(())
    /// ```
    pub fn quality(&self) -> Quality {
        let dimension = self.dimension();
        let of_cell = |cell| match dimension {
            2 => Tally::of_cell(cell, self.corners::<2, 3>(self.cell(cell))),
            _ => Tally::of_cell(cell, self.corners::<3, 4>(self.cell(cell))),
        };
        let tally = map_chunks(self.cell_count(), |cells| {
            cells.map(of_cell).fold(Tally::EMPTY, Tally::join)
        })
        .into_iter()
        .fold(Tally::EMPTY, Tally::join);
        let worst = self.cells().chunks(dimension + 1).nth(tally.worst.1).unwrap_or_default();
        let centre = |axis: usize| {
            worst.iter().map(|&v| self.point(v as usize)[axis]).sum::<f64>() / worst.len() as f64
        };
        let extents: Vec<Span> = (0..dimension).map(|axis| self.extent(axis)).collect();
        let angle = |cosine: f64| cosine.clamp(-1.0, 1.0).acos().to_degrees();
        let parts = self.vertex_vertex().connected_parts();
        Quality {
            smallest_shape: tally.worst.0,
            mean_shape: tally.shape_sum / self.cell_count() as f64,
            worst_at: (0..dimension).map(centre).collect(),
            smallest_angle: angle(tally.cosines.1),
            largest_angle: angle(tally.cosines.0),
            shortest_edge: tally.squared_edges.0.sqrt(),
            longest_edge: tally.squared_edges.1.sqrt(),
            lower_corner: extents.iter().map(|extent| extent.0).collect(),
            upper_corner: extents.iter().map(|extent| extent.1).collect(),
            connected_parts: parts.iter().max().map_or(0, |&last| last as usize + 1),
            coincident_vertices: self.seams().map_or(0, |seams| seams.coincident_vertices),
        }
    }

    fn extent(&self, axis: usize) -> Span {
        let of_vertices = self.points().chunks(self.dimension()).map(|point| point[axis]);
        let cells = if self.is_curved() { self.cell_count() } else { 0 };
        let of_curves = (0..cells).filter_map(|cell| match self.dimension() {
            2 => self.map::<2, 3>(cell).map(|map| map.extent(axis)),
            _ => self.map::<3, 4>(cell).map(|map| map.extent(axis)),
        });
        of_vertices.chain(of_curves.flatten()).fold(Span::EMPTY, Span::with)
    }
}
