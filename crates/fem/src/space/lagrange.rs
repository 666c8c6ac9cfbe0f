//! Lagrange's element on the reference simplex, of any degree.
//!
//! Its nodes crowd towards the sides as Lobatto's points do (Isaac 2020), which keeps interpolation well
//! conditioned. They are symmetric, and those on a side are the nodes of the dimension below, so
//! neighbouring cells agree on them.

use std::sync::OnceLock;

use quell_mesh::lattice;

use crate::gauss::lobatto;
use crate::general::Tables;

/// The highest degree of an element. It is one above that of a space, whose error it estimates.
pub(crate) const HIGHEST: usize = 9;

/// One over each number from 1 on.
const RECIPROCALS: [f64; HIGHEST] = {
    let (mut all, mut k) = ([0.0; HIGHEST], 0);
    while k < HIGHEST {
        all[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    all
};

/// A basis function's value, and its derivatives by the barycentric coordinates 1 to 3.
pub(crate) type Jet = [f64; 4];

#[derive(Debug)]
pub(crate) struct Lagrange {
    pub(crate) dimension: usize,
    pub(crate) degree: usize,
    /// For each node, how many steps it lies from the side opposite each corner.
    pub(crate) indices: Vec<[u8; 4]>,
    /// The barycentric coordinates of each node.
    pub(crate) nodes: Vec<[f64; 4]>,
    /// Row `b` has the basis functions at the equispaced point `b`.
    pub(crate) at_lattice: Vec<Vec<f64>>,
    at_others: [OnceLock<Vec<Vec<f64>>>; HIGHEST],
    pub(crate) tables: Tables,
}

impl Lagrange {
    /// The element of a degree from 1 to [`HIGHEST`]. It is built once.
    pub(crate) fn of(dimension: usize, degree: usize) -> &'static Self {
        static ALL: [[OnceLock<Lagrange>; HIGHEST]; 2] =
            [const { [const { OnceLock::new() }; HIGHEST] }; 2];
        ALL[dimension - 2][degree - 1].get_or_init(|| Self::new(dimension, degree))
    }

    fn new(dimension: usize, degree: usize) -> Self {
        let indices = lattice(dimension, degree);
        let lobatto: Vec<Vec<f64>> = (0..=degree).map(lobatto).collect();
        let nodes = indices.iter().map(|&index| node(index, &lobatto)).collect();
        let (at_lattice, at_others, tables) = Default::default();
        let mut this = Self { dimension, degree, indices, nodes, at_lattice, at_others, tables };
        let at_node = |node| this.equispaced_basis(node).map(|jet| jet[0]).collect();
        this.at_lattice = inverse(this.nodes.iter().map(at_node).collect());
        this
    }

    /// The number of nodes.
    pub(crate) fn size(&self) -> usize {
        self.indices.len()
    }

    /// The node at a corner.
    pub(crate) fn corner(&self, corner: usize) -> usize {
        let is_there = |index: &[u8; 4]| index[corner] as usize == self.degree;
        self.indices.iter().position(is_there).unwrap_or(0)
    }

    /// The nodes on the side opposite a corner.
    pub(crate) fn on_side(&self, side: usize) -> impl Iterator<Item = usize> {
        (0..self.size()).filter(move |&node| self.indices[node][side] == 0)
    }

    /// The equispaced points, in the order of the nodes.
    pub(crate) fn lattice(&self) -> Vec<[f64; 4]> {
        let point = |index: &[u8; 4]| index.map(|steps| f64::from(steps) / self.degree as f64);
        self.indices.iter().map(point).collect()
    }

    /// Every basis function at a point.
    pub(crate) fn basis(&self, point: &[f64; 4]) -> Vec<Jet> {
        let mut basis = vec![[0.0; 4]; self.size()];
        for (jet, row) in self.equispaced_basis(point).zip(&self.at_lattice) {
            for (sum, weight) in basis.iter_mut().zip(row) {
                (0..4).for_each(|i| sum[i] += weight * jet[i]);
            }
        }
        basis
    }

    /// The values at the equispaced points of the function with these values at the nodes.
    pub(crate) fn resample(&self, nodal: &[f64]) -> Vec<f64> {
        self.at_lattice.iter().map(|row| combine(row, nodal)).collect()
    }

    /// For each node of another element, the basis functions there.
    pub(crate) fn at_nodes_of(&self, other: &Self) -> &[Vec<f64>] {
        let row = |node| self.basis(node).iter().map(|jet| jet[0]).collect();
        self.at_others[other.degree - 1].get_or_init(|| other.nodes.iter().map(row).collect())
    }

    /// At a point, the function with these values at the equispaced points.
    #[inline(always)]
    pub(crate) fn evaluate(&self, resampled: &[f64], point: &[f64; 4]) -> Jet {
        let mut sum = [0.0; 4];
        for (jet, value) in self.equispaced_basis(point).zip(resampled) {
            (0..4).for_each(|i| sum[i] += (value - resampled[0]) * jet[i]);
        }
        sum[0] += resampled[0];
        sum
    }

    /// The basis for equispaced nodes, which is a product of one factor for each corner (Silvester 1969).
    #[inline(always)]
    fn equispaced_basis(&self, point: &[f64; 4]) -> impl Iterator<Item = Jet> {
        let degree = self.degree as f64;
        let mut factors = [[(1.0, 0.0); HIGHEST + 1]; 4];
        for (factors, coordinate) in factors.iter_mut().zip(point) {
            for j in 0..self.degree {
                let (value, slope) = factors[j];
                let (next, scale) = (degree * coordinate - j as f64, RECIPROCALS[j]);
                factors[j + 1] = (value * next * scale, (slope * next + value * degree) * scale);
            }
        }
        let jet = move |index: &[u8; 4]| {
            let [(a, da), (b, db), (c, dc), (d, dd)] =
                std::array::from_fn(|k| factors[k][index[k] as usize]);
            let (ab, cd) = (a * b, c * d);
            let first = da * b * cd;
            [ab * cd, a * db * cd - first, ab * dc * d - first, ab * c * dd - first]
        };
        self.indices.iter().map(jet)
    }
}

/// A combination of values whose weights sum to one. Differences come first, so that a constant stays one
/// to the last digit.
#[inline]
pub(super) fn combine(weights: &[f64], values: &[f64]) -> f64 {
    let rises = weights.iter().zip(values).map(|(weight, value)| weight * (value - values[0]));
    values[0] + rises.sum::<f64>()
}

/// A node is the weighted mean of those on the sides that have its index but for one entry.
fn node(index: [u8; 4], lobatto: &[Vec<f64>]) -> [f64; 4] {
    let degree: usize = index.iter().map(|&steps| steps as usize).sum();
    let corners = || (0..4).filter(|&k| index[k] > 0);
    if corners().count() == 1 {
        return index.map(|steps| f64::from(steps.min(1)));
    }
    let (mut sum, mut total) = ([0.0; 4], 0.0);
    for dropped in corners() {
        let mut on_side = index;
        on_side[dropped] = 0;
        let weight = lobatto[degree][degree - index[dropped] as usize];
        let on_side = node(on_side, lobatto);
        (0..4).for_each(|k| sum[k] += weight * on_side[k]);
        total += weight;
    }
    sum.map(|coordinate| coordinate / total)
}

/// By Gauss and Jordan. The matrix is near the identity, so it needs no pivoting, and its zeros stay exact.
fn inverse(mut rows: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    for k in 0..rows.len() {
        let mut pivot = std::mem::take(&mut rows[k]);
        let scale = std::mem::replace(&mut pivot[k], 1.0).recip();
        pivot.iter_mut().for_each(|entry| *entry *= scale);
        for row in rows.iter_mut().filter(|row| !row.is_empty()) {
            let factor = std::mem::take(&mut row[k]);
            row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
        rows[k] = pivot;
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::{HIGHEST, Lagrange};

    #[test]
    fn every_element_reproduces_a_polynomial_of_its_degree() {
        for (dimension, degree) in (2..=3).flat_map(|d| (1..=HIGHEST).map(move |p| (d, p))) {
            let element = Lagrange::of(dimension, degree);
            let linear = |x: &[f64; 4]| 0.3 + x[1] - 0.7 * x[2] + 0.4 * x[3];
            let point = if dimension == 2 { [0.2, 0.35, 0.45, 0.0] } else { [0.1, 0.2, 0.3, 0.4] };
            let mut sum = [0.0; 4];
            for (jet, node) in element.basis(&point).iter().zip(&element.nodes) {
                (0..4).for_each(|i| sum[i] += jet[i] * linear(node).powi(degree as i32));
            }
            let slope = degree as f64 * linear(&point).powi(degree as i32 - 1);
            let exact = [linear(&point).powi(degree as i32), slope, -0.7 * slope, 0.4 * slope];
            for i in 0..=dimension {
                assert!((sum[i] - exact[i]).abs() < 1e-11, "{dimension}D, degree {degree}");
            }
        }
    }
}
