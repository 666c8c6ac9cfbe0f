//! Vectors in space, and the shape of a simplex.

use crate::Mesh;
use crate::geometry::{self, cross, determinant};

pub(super) type Vector = [f64; 3];

/// The vector from one vertex to another; in the plane its last entry is zero.
#[inline]
pub(super) fn chord(mesh: &Mesh, from: u32, to: u32) -> Vector {
    if mesh.dimension() == 2 {
        let [a, b] = mesh.corners::<2, 2>(&[from, to]);
        [b[0] - a[0], b[1] - a[1], 0.0]
    } else {
        let [a, b] = mesh.corners::<3, 2>(&[from, to]);
        [b[0] - a[0], b[1] - a[1], b[2] - a[2]]
    }
}

#[inline]
pub(super) fn dot(a: Vector, b: Vector) -> f64 {
    geometry::dot(&a, &b)
}

#[inline]
pub(super) fn length(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

#[inline]
pub(super) fn unit(a: Vector) -> Vector {
    let scale = length(a).recip();
    a.map(|x| x * scale)
}

#[inline]
pub(super) fn distance_squared<const D: usize>(a: &[f64; D], b: &[f64; D]) -> f64 {
    (0..D).map(|axis| (a[axis] - b[axis]).powi(2)).sum()
}

/// The tangent of an edge or the normal of a triangle. Its length is the simplex's [`quality`].
pub(super) fn orientation(mesh: &Mesh, simplex: &[u32]) -> Vector {
    let side = |from: usize, to: usize| chord(mesh, simplex[from], simplex[to]);
    if simplex.len() == 2 {
        return unit(side(0, 1));
    }
    let [a, b, c] = [side(0, 1), side(0, 2), side(1, 2)].map(|side| dot(side, side));
    let scale = (a * b).min(a * c).min(b * c).sqrt().recip();
    cross(side(0, 1), side(0, 2)).map(|x| x * scale)
}

/// The largest determinant of unit vectors along a cell's edges, negative if the cell is inverted.
///
/// For a triangle it is the sine of the largest angle. Its inverse bounds the error of interpolation
/// (Jamet 1976), so it is small for caps and slivers, but not for cells that are merely stretched.
#[inline]
pub(super) fn quality<const D: usize, const N: usize>(corners: &[[f64; D]; N]) -> f64 {
    let edge = |i: usize, j: usize| distance_squared(&corners[i], &corners[j]);
    let least = |a: f64, b: f64| if a < b { a } else { b };
    let (a, b, c) = (edge(0, 1), edge(0, 2), edge(1, 2));
    // The least product of squared lengths over the trees that span the corners.
    let tree = if D == 2 {
        least(a * least(b, c), b * c)
    } else {
        // A tree has two opposite edges and any third, or three edges from one corner.
        let (x, y, z) = (edge(2, 3), edge(1, 3), edge(0, 3));
        let (p, q, r) = (least(a, x), least(b, y), least(c, z));
        let paths = least(least(a * x * least(q, r), b * y * least(p, r)), c * z * least(p, q));
        least(paths, least(least(a * b * z, a * c * y), least(b * c * x, x * y * z)))
    };
    determinant(corners) / tree.sqrt()
}
