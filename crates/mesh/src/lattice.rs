//! The equally spaced nodes of a simplex.

/// The nodes of a Lagrange cell, as the weights of its corners, which sum to the degree.
///
/// The weight of the last corner changes slowest and that of the second fastest, each ascending.
#[doc(hidden)]
pub fn lattice(dimension: usize, degree: usize) -> Vec<[u8; 4]> {
    let layers = if dimension == 3 { degree } else { 0 };
    let mut nodes = Vec::new();
    for a3 in 0..=layers {
        for a2 in 0..=degree - a3 {
            for a1 in 0..=degree - a3 - a2 {
                nodes.push([degree - a3 - a2 - a1, a1, a2, a3].map(|weight| weight as u8));
            }
        }
    }
    nodes
}
