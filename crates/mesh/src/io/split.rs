//! Splits quadrilaterals, pyramids, prisms and hexahedra into simplices that conform.
//!
//! A quadrilateral face is cut along the diagonal through its lowest vertex, so both of its cells cut
//! it alike. A cell is then the cone from its own lowest vertex over the faces that do not touch it
//! (Dompierre, Labbé, Vallet and Camarero, *How to subdivide pyramids, prisms and hexahedra into
//! tetrahedra*, 1999).

use std::mem::take;

use super::elements::{Elements, Shape};
use super::fault::Parsed;
use crate::geometry::determinant;

/// Turns the quadrilaterals of a plane mesh into triangles.
pub(super) fn plane(points: &[[f64; 2]], elements: &mut Elements) -> Parsed<()> {
    let quadrilaterals = take(&mut elements[Shape::Quadrilateral]);
    for (q, label) in quadrilaterals.iter(Shape::Quadrilateral) {
        let area = |triangle: [u32; 3]| determinant(&triangle.map(|v| points[v as usize]));
        let halves = |i: usize| [[q[i], q[i + 1], q[i + 2]], [q[i], q[i + 2], q[(i + 3) % 4]]];
        let worth = |i: usize| area(halves(i)[0]) * area(halves(i)[1]);
        for half in halves(usize::from(worth(1) > worth(0))) {
            elements[Shape::Triangle].push(&half, label);
        }
    }
    Ok(())
}

/// Turns solid cells into tetrahedra, and their quadrilateral facets into triangles.
pub(super) fn solid(_points: &mut Vec<[f64; 3]>, elements: &mut Elements) -> Parsed<()> {
    let triangles = |face: &[u32]| {
        let lowest = (0..face.len()).min_by_key(|&i| face[i]).unwrap_or(0);
        let corner = |i: usize| face[(lowest + i) % face.len()];
        (2..face.len()).map(|i| [corner(0), corner(i - 1), corner(i)]).collect::<Vec<_>>()
    };
    for (face, label) in take(&mut elements[Shape::Quadrilateral]).iter(Shape::Quadrilateral) {
        triangles(face).iter().for_each(|half| elements[Shape::Triangle].push(half, label));
    }
    for shape in [Shape::Pyramid, Shape::Prism, Shape::Hexahedron] {
        for (cell, label) in take(&mut elements[shape]).iter(shape) {
            let apex = *cell.iter().min().unwrap_or(&0);
            for face in shape.faces() {
                let face: Vec<u32> = face.iter().map(|&corner| cell[corner]).collect();
                for [a, b, c] in triangles(&face).into_iter().filter(|_| !face.contains(&apex)) {
                    elements[Shape::Tetrahedron].push(&[a, b, c, apex], label);
                }
            }
        }
    }
    Ok(())
}
