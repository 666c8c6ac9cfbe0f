//! Finds where a step would carry `u` across a pole of a term, such as that of `u / (K + u)`.
//!
//! Beyond a pole a law is finite again, and often has solutions that mean nothing. Neither the residual
//! nor its derivative at the step's end shows the crossing, so the term is followed along the way.

use std::ops::Range;

use quell_mesh::Mesh;
use quell_mesh::parallel::map_chunks;

use crate::quadrature::{Rule, degree_two};
use crate::samples::Samples;
use crate::simplex::interpolate;
use crate::{Coefficient, Discretization};

/// The pieces into which a path is cut at first.
const PIECES: usize = 32;

impl Discretization {
    /// The least `λ`, up to `furthest`, at which a term of the cells has a pole at `u - λ correction`.
    /// Only the points of each region that go lowest and highest are followed.
    pub fn first_pole(&self, u: &[f64], correction: &[f64], furthest: f64) -> Option<f64> {
        let mut found = f64::INFINITY;
        for (zone, law) in self.laws.iter().enumerate().filter(|(_, law)| law.dependence().u) {
            // The point that ends lowest need not be the first to cross, so each find is checked again.
            for _ in 0..8 {
                let end = furthest.min(0.9 * found);
                let paths = self.extreme_paths(zone, u, correction, end);
                let terms = law.terms().filter(|(_, term)| term.dependence().u);
                let poles = terms.flat_map(|(_, term)| {
                    paths.iter().filter_map(move |path| path.pole(term, end))
                });
                let Some(pole) = poles.reduce(f64::min) else { break };
                found = pole;
            }
        }
        Some(-self.mesh.halo().ranks().max(-found)).filter(|found| found.is_finite())
    }

    /// The quadrature points of a zone that are lowest and highest at `λ = end`.
    fn extreme_paths(&self, zone: usize, u: &[f64], correction: &[f64], end: f64) -> Vec<Path> {
        let (mesh, corners) = (&self.mesh, self.mesh.dimension() + 1);
        let chunks = map_chunks(mesh.cell_count(), |cells| {
            let value = |vertex: u32| u[vertex as usize] - end * correction[vertex as usize];
            match corners {
                3 => extremes::<3>(mesh, zone, cells, value),
                _ => extremes::<4>(mesh, zone, cells, value),
            }
        });
        let rule = Rule::degree_two(corners);
        let path = |(_, cell, point): (f64, usize, usize)| {
            let at = |values| interpolate(mesh, mesh.cell(cell), &rule.0[point].0, values);
            Path { position: at(u).0, start: at(u).1, change: -at(correction).1 }
        };
        chunks
            .into_iter()
            .fold(NONE, widen)
            .into_iter()
            .filter(|extreme| extreme.0.is_finite())
            .map(path)
            .collect()
    }
}

/// The lowest and the highest value, each with its cell and quadrature point.
type Extremes = [(f64, usize, usize); 2];

const NONE: Extremes = [(f64::INFINITY, 0, 0), (f64::NEG_INFINITY, 0, 0)];

fn widen([low, high]: Extremes, [lower, higher]: Extremes) -> Extremes {
    [if lower.0 < low.0 { lower } else { low }, if higher.0 > high.0 { higher } else { high }]
}

/// Of the cells in this range and zone, given the values at vertices.
fn extremes<const N: usize>(
    mesh: &Mesh,
    zone: usize,
    range: Range<usize>,
    value: impl Fn(u32) -> f64,
) -> Extremes {
    let (cells, zones) = (mesh.cells().as_chunks::<N>().0, mesh.regions().zones());
    let ((near, far), mut found) = (degree_two(N), NONE);
    for cell in range.filter(|&cell| zones[cell] as usize == zone) {
        let values = cells[cell].map(&value);
        let shared = far * values.iter().sum::<f64>();
        for (point, own) in values.into_iter().enumerate() {
            let value = shared + (near - far) * own;
            if value < found[0].0 || value > found[1].0 {
                found = widen(found, [(value, cell, point); 2]);
            }
        }
    }
    found
}

/// One point's `u = start + λ change`.
struct Path {
    position: [f64; 3],
    start: f64,
    change: f64,
}

/// `λ`, a term's value, and its derivative by `λ`.
type Sample = [f64; 3];

impl Path {
    fn sample(&self, term: &Coefficient, lambdas: &[f64]) -> Vec<Sample> {
        let mut samples = Samples::default();
        lambdas.iter().for_each(|lambda| {
            samples.push(self.position, self.start + lambda * self.change, [0.0; 3])
        });
        let (values, [by_u, ..]) = samples.linearized(term);
        (0..lambdas.len()).map(|i| [lambdas[i], values[i], by_u[i] * self.change]).collect()
    }

    fn pole(&self, term: &Coefficient, end: f64) -> Option<f64> {
        // The term turns round, or goes against its slope at both ends.
        let is_suspect = |a: Sample, b: Sample| a[2] * b[2] < 0.0 || (b[1] - a[1]) * a[2] < 0.0;
        let samples = self.sample(
            term,
            &std::array::from_fn::<_, { PIECES + 1 }, _>(|i| end * i as f64 / PIECES as f64),
        );
        samples.windows(2).find_map(|piece| {
            let (mut a, mut b) = (piece[0], piece[1]);
            for _ in 0..50 {
                let middle =
                    is_suspect(a, b).then(|| self.sample(term, &[0.5 * (a[0] + b[0])])[0])?;
                if middle[1].abs() > 1e4 * piece[0][1].abs().max(piece[1][1].abs()) {
                    return Some(middle[0]);
                }
                if is_suspect(a, middle) { b = middle } else { a = middle }
            }
            None
        })
    }
}
