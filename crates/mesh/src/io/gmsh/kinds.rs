//! Gmsh's numbers for the types of elements.

use crate::io::elements::Shape::{self, *};
use crate::io::fault::{Fault, Parsed};

/// The shape of a type, and its number of nodes.
#[inline]
pub(super) fn kind(number: i64) -> Parsed<(Shape, usize)> {
    // Types come in runs of rising order, complete ones and ones with nodes only on their edges.
    let run = |shape, first: i64, nodes: &[usize]| (shape, nodes[(number - first) as usize]);
    Ok(match number {
        1 => (Line, 2),
        2 => (Triangle, 3),
        3 => (Quadrilateral, 4),
        4 => (Tetrahedron, 4),
        5 => (Hexahedron, 8),
        6 => (Prism, 6),
        7 => (Pyramid, 5),
        8 => (Line, 3),
        9 => (Triangle, 6),
        10 => (Quadrilateral, 9),
        11 => (Tetrahedron, 10),
        12 => (Hexahedron, 27),
        13 => (Prism, 18),
        14 => (Pyramid, 14),
        15 => (Point, 1),
        16 => (Quadrilateral, 8),
        17 => (Hexahedron, 20),
        18 => (Prism, 15),
        19 => (Pyramid, 13),
        20..=25 => run(Triangle, 20, &[9, 10, 12, 15, 15, 21]),
        26..=28 => run(Line, 26, &[4, 5, 6]),
        29..=33 => run(Tetrahedron, 29, &[20, 35, 56, 22, 28]),
        36..=41 => run(Quadrilateral, 36, &[16, 25, 36, 12, 16, 20]),
        42..=46 => run(Triangle, 42, &[28, 36, 45, 55, 66]),
        47..=51 => run(Quadrilateral, 47, &[49, 64, 81, 100, 121]),
        52..=56 => run(Triangle, 52, &[18, 21, 24, 27, 30]),
        57..=61 => run(Quadrilateral, 57, &[24, 28, 32, 36, 40]),
        62..=66 => run(Line, 62, &[7, 8, 9, 10, 11]),
        71..=75 => run(Tetrahedron, 71, &[84, 120, 165, 220, 286]),
        79..=83 => run(Tetrahedron, 79, &[34, 40, 46, 52, 58]),
        90..=91 => run(Prism, 90, &[40, 75]),
        92..=98 => run(Hexahedron, 92, &[64, 125, 216, 343, 512, 729, 1000]),
        99..=105 => run(Hexahedron, 99, &[32, 44, 56, 68, 80, 92, 104]),
        106..=117 => run(Prism, 106, &[126, 196, 288, 405, 550, 24, 33, 42, 51, 60, 69, 78]),
        118..=124 => run(Pyramid, 118, &[30, 55, 91, 140, 204, 285, 385]),
        125..=131 => run(Pyramid, 125, &[21, 29, 37, 45, 53, 61, 69]),
        137 => (Tetrahedron, 16),
        _ => return Err(Fault::new(format!("Gmsh's element type {number} is not supported"))),
    })
}
