//! Cuts a cell into pieces so small on the screen that each may be drawn as straight and linear.
//!
//! A piece is halved at its longest edge until no edge is too long. That depends on nothing but the edges'
//! ends, so neighbours cut what they share alike, and no crack opens between them.

use std::array::from_fn;

use crate::mesh::EDGES;
use crate::{Field, Mesh};

/// The longest edge of a piece, in pixels, in a plane and in a solid. A solid has many pieces that are hidden.
const LONGEST: [f64; 2] = [7.0, 10.0];

/// A position, and the shade there.
pub(super) type Corner = [f64; 4];
type Barycentric = [f64; 4];

/// What colours a mesh, from 0 to 1.
#[derive(Clone, Copy)]
pub(super) enum Shade<'a> {
    /// Given at each vertex of a cell, and linear between them.
    Linear(&'a (dyn Fn(usize, usize) -> f64 + Sync)),
    /// A function of a field's value and gradient.
    Smooth(Field<'a>, &'a (dyn Fn(f64, [f64; 3]) -> f64 + Sync)),
}

/// A cell with its shade, on a screen.
pub(super) struct Cell<'a> {
    mesh: &'a Mesh,
    index: usize,
    shade: Within<'a>,
    /// The pixels in a unit of each coordinate.
    zoom: [f64; 3],
}

/// The shade in one cell: by vertex, or by barycentric coordinates.
enum Within<'a> {
    Linear(&'a (dyn Fn(usize, usize) -> f64 + Sync)),
    Smooth(Box<dyn Fn(&Barycentric) -> f64 + 'a>),
}

/// A corner of a piece, with its barycentric coordinates in the cell.
#[derive(Clone, Copy)]
struct Node {
    corner: Corner,
    at: Barycentric,
}

impl<'a> Cell<'a> {
    pub(super) fn new(mesh: &'a Mesh, index: usize, shade: Shade<'a>, zoom: [f64; 3]) -> Self {
        let shade = match shade {
            Shade::Linear(at_vertex) => Within::Linear(at_vertex),
            Shade::Smooth(field, shade) => {
                let field = field.within(index);
                Within::Smooth(Box::new(move |at| {
                    let (value, gradient) = field(at);
                    shade(value, gradient)
                }))
            }
        };
        Self { mesh, index, shade, zoom }
    }

    /// Shows each piece of the simplex between some of the cell's vertices, but for those that are not wanted.
    pub(super) fn pieces<const N: usize>(
        &self,
        vertices: &[u32],
        is_wanted: &dyn Fn(&[Corner; N]) -> bool,
        show: &mut dyn FnMut(&[Corner; N]),
    ) {
        let whole: [Node; N] = from_fn(|k| self.vertex(vertices[k]));
        if matches!(self.shade, Within::Linear(_)) && !self.mesh.is_curved() {
            return show(&whole.map(|node| node.corner));
        }
        let mut waiting = vec![whole];
        while let Some(piece) = waiting.pop() {
            let corners = piece.map(|node| node.corner);
            if !is_wanted(&corners) {
                continue;
            }
            let Some([a, b]) = self.edge_to_halve(&corners) else {
                show(&corners);
                continue;
            };
            let middle = self.middle(&piece[a], &piece[b]);
            waiting.extend([a, b].map(|end| from_fn(|k| if k == end { middle } else { piece[k] })));
        }
    }

    fn vertex(&self, vertex: u32) -> Node {
        let (corners, point) = (self.mesh.cell(self.index), self.mesh.point(vertex as usize));
        let at = from_fn(|k| f64::from(corners.get(k) == Some(&vertex)));
        let shade = match &self.shade {
            Within::Linear(shade) => shade(self.index, vertex as usize),
            Within::Smooth(shade) => shade(&at),
        };
        Node { corner: [point[0], point[1], point.get(2).copied().unwrap_or(0.0), shade], at }
    }

    /// The longest edge, if it is too long. Among equals, their places decide.
    fn edge_to_halve(&self, corners: &[Corner]) -> Option<[usize; 2]> {
        let key = |&[a, b]: &[usize; 2]| {
            let (a, b) = (corners[a], corners[b]);
            let square: f64 = (0..3).map(|i| ((a[i] - b[i]) * self.zoom[i]).powi(2)).sum();
            [square, a[0] + b[0], a[1] + b[1], a[2] + b[2]]
        };
        let edges = EDGES.iter().filter(|[_, end]| *end < corners.len());
        let (longest, edge) =
            edges.map(|edge| (key(edge), *edge)).reduce(|a, b| if b.0 > a.0 { b } else { a })?;
        (longest[0] > LONGEST[self.mesh.dimension() - 2].powi(2)).then_some(edge)
    }

    /// The middle of a step `d` in barycentric coordinates lies `-Σ d_i d_j b_ij` from that of its chord.
    fn middle(&self, a: &Node, b: &Node) -> Node {
        let mean = |a: [f64; 4], b: [f64; 4]| from_fn(|i| 0.5 * (a[i] + b[i]));
        let (mut corner, at): (Corner, _) = (mean(a.corner, b.corner), mean(a.at, b.at));
        let bulges = self.mesh.bulges(self.index).unwrap_or_default();
        for ([i, j], bulge) in EDGES.into_iter().zip(bulges.chunks(self.mesh.dimension())) {
            let weight = (a.at[i] - b.at[i]) * (a.at[j] - b.at[j]);
            corner.iter_mut().zip(bulge).for_each(|(x, bulge)| *x -= weight * bulge);
        }
        if let Within::Smooth(shade) = &self.shade {
            corner[3] = shade(&at);
        }
        Node { corner, at }
    }
}
