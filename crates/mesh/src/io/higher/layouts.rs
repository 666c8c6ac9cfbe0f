//! Where the nodes of an element lie that are not its corners.
//!
//! Programs differ in the order of these nodes, even within one format: Gmsh writes other formats partly
//! in its own order, and VTK changed that of its Lagrange hexahedra. So all known orders are tried on a
//! file's elements. In a wrong one, nodes lie half an edge from their places.

use crate::io::elements::Shape::{self, *};

/// The highest order of Gmsh's elements.
const HIGHEST_ORDER: usize = 10;

/// The orders in use. Each word gives the corners that a node of second order lies between.
fn conventions(shape: Shape) -> &'static [&'static str] {
    match shape {
        Point => &[],
        Line => &["01"],
        // Most programs; Triangle.
        Triangle => &["01 12 20", "12 20 01"],
        Quadrilateral => &["01 12 23 30 0123"],
        // VTK, Abaqus and Medit; Gmsh; TetGen.
        Tetrahedron => &["01 12 20 03 13 23", "01 12 20 30 32 31", "23 03 01 12 13 20"],
        // VTK and Abaqus; Gmsh.
        Pyramid => &["01 12 23 30 04 14 24 34 0123", "01 03 04 12 14 23 24 34 0123"],
        // VTK and Abaqus; VTK's with 21 nodes; Gmsh.
        Prism => &[
            "01 12 20 34 45 53 03 14 25 0143 1254 2035",
            "01 12 20 34 45 53 03 14 25 012 345 0143 1254 2035",
            "01 02 03 12 14 25 34 35 45 0143 0352 1254",
        ],
        // VTK; its Lagrange cells before version 9; Abaqus; Medit; Gmsh.
        Hexahedron => &[
            "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
            "01 12 23 30 45 56 67 74 04 15 37 26 0374 1265 0154 3267 0123 4567 01234567",
            "01 12 23 30 45 56 67 74 04 15 26 37 01234567 0123 4567 0154 1265 3267 0374",
            "01 12 23 30 45 56 67 74 04 15 26 37 0123 4567 0154 1265 3267 0374 01234567",
            "01 03 04 12 15 23 26 37 45 47 56 67 0123 0154 0374 1265 3267 4567 01234567",
        ],
    }
}

/// The nodes of an element that has all those of its order.
fn complete(shape: Shape, order: usize) -> usize {
    let n = order + 1;
    match shape {
        Point => 1,
        Line => n,
        Triangle => n * (n + 1) / 2,
        Quadrilateral => n * n,
        Tetrahedron => n * (n + 1) * (n + 2) / 6,
        Pyramid => n * (n + 1) * (2 * n + 1) / 6,
        Prism => n * n * (n + 1) / 2,
        Hexahedron => n * n * n,
    }
}

/// One reading of the nodes that follow an element's corners.
pub(super) struct Layout {
    /// The nodes come in blocks of this many, equally spaced along an edge.
    pub(super) per_edge: usize,
    /// The corners around each block: of an edge or, at second order, of a face or the whole element.
    pub(super) sites: Vec<Vec<usize>>,
    /// The edges, the faces' diagonals and the inner diagonals, each with the corners around its middle.
    pub(super) segments: Vec<([usize; 2], Vec<usize>)>,
}

impl Layout {
    fn new(shape: Shape, order: usize, sites: &[Vec<usize>]) -> Self {
        Self { per_edge: order - 1, sites: sites.into(), segments: segments(shape) }
    }

    /// The layouts that an element with this many nodes may have.
    pub(super) fn candidates(shape: Shape, nodes: usize) -> Vec<Self> {
        // VTK's elements of second order with more nodes than is usual, or fewer.
        let is_irregular = matches!(
            (shape, nodes),
            (Triangle, 7) | (Tetrahedron, 15) | (Pyramid, 19) | (Prism, 12 | 21) | (Hexahedron, 24)
        );
        let (inner, mut layouts) = (nodes - shape.corners(), Vec::new());
        if (shape, nodes) == (Quadrilateral, 6) {
            return ["01 23", "12 30"].map(|edges| Self::new(shape, 2, &sites(edges))).into();
        }
        for all in conventions(shape).iter().map(|convention| sites(convention)) {
            let edges = all.iter().filter(|site| site.len() == 2).count();
            for order in 2..=HIGHEST_ORDER {
                let fits = nodes == complete(shape, order) || inner == edges * (order - 1);
                if fits || is_irregular && order == 2 {
                    let known = if order == 2 { inner.min(all.len()) } else { edges };
                    layouts.push(Self::new(shape, order, &all[..known]));
                }
            }
        }
        layouts
    }
}

fn sites(convention: &str) -> Vec<Vec<usize>> {
    let corners = |word: &str| word.bytes().map(|digit| usize::from(digit - b'0')).collect();
    convention.split(' ').map(corners).collect()
}

fn segments(shape: Shape) -> Vec<([usize; 2], Vec<usize>)> {
    const ALL: [usize; 8] = [0, 1, 2, 3, 4, 5, 6, 7];
    let faces = match shape.dimension() {
        3 => shape.faces().to_vec(),
        _ => vec![&ALL[..shape.corners()]],
    };
    let mut segments = Vec::new();
    for face in &faces {
        let sides = (0..face.len()).map(|k| [face[k], face[(k + 1) % face.len()]]);
        segments.extend(sides.map(|ends| (ends, ends.to_vec())));
    }
    for face in faces.iter().filter(|face| face.len() == 4) {
        segments.extend([0, 1].map(|k| ([face[k], face[k + 2]], face.to_vec())));
    }
    if shape == Hexahedron {
        segments.extend([[0, 6], [1, 7], [2, 4], [3, 5]].map(|ends| (ends, ALL.to_vec())));
    }
    segments
}
