//! Barycentric interpolation from an agglomerated mesh.
//!
//! A vertex inside a region takes its weights in the coarse cell that holds it. A vertex on a curve or
//! surface takes those of its projection on that feature's own coarse mesh.

use std::hint::select_unpredictable;

use rayon::prelude::*;

use super::features::{Features, Stratum};
use super::locator::{Locator, NONE, ZERO};
use super::seeds::Seeds;
use super::shape::{chord, dot};
use super::stencils::Barycentric;
use crate::Mesh;
use crate::builder::ascending;
use crate::parallel::{CHUNK, Grain};
use crate::stars::Stars;

/// How far, in edges, a vertex looks for a seed that has cells.
const MOST_RINGS: usize = 32;

pub(super) struct Interpolation<'a, const D: usize, const N: usize> {
    pub(super) fine: &'a Mesh,
    pub(super) features: &'a Features,
    pub(super) seeds: &'a Seeds<'a, D>,
    pub(super) coarse: &'a Mesh,
    /// The coarse number of each fine vertex, or `NONE`.
    pub(super) numbers: &'a [u32],
    /// The coarse cells around each coarse vertex.
    pub(super) stars: &'a Stars,
}

/// The coarse mesh of a stratum, in fine vertex numbers.
struct Image<const K: usize> {
    simplices: Vec<([u32; K], u64)>,
    /// By coarse vertex.
    stars: Stars,
}

impl<const D: usize, const N: usize> Interpolation<'_, D, N> {
    pub(super) fn stencils(&self) -> Vec<Barycentric<N>> {
        let strata = &self.features.strata;
        let (curves, surfaces) =
            (self.image::<2>(&strata[0]), strata.get(1).map(|s| self.image::<3>(s)));
        let locator = Locator::<D, N>::new(self.coarse, self.stars);
        let points = self.fine.points().as_chunks::<D>().0;
        let of_vertex = |vertex: usize| {
            if self.numbers[vertex] != NONE {
                return stencil([self.numbers[vertex]], [1.0]);
            }
            let projected = match (self.features.levels[vertex], &surfaces) {
                (1, _) => self.project(vertex as u32, &strata[0], &curves),
                (2, Some(surfaces)) => self.project(vertex as u32, &strata[1], surfaces),
                _ => None,
            };
            projected.unwrap_or_else(|| {
                let seed = self.numbers[self.seeds.of(vertex as u32) as usize];
                let found = if seed == NONE { None } else { locator.walk(seed, points[vertex]) };
                let (corners, weights) = found.unwrap_or_else(|| self.search(vertex, &locator));
                stencil(corners, weights)
            })
        };
        (0..points.len()).into_par_iter().grain(CHUNK / 8).map(of_vertex).collect()
    }

    /// The cell that a vertex is least outside of, among those at the seeds around it. This serves where
    /// the walk meets the boundary, or the repair has removed the seed.
    #[cold]
    fn search(&self, vertex: usize, locator: &Locator<D, N>) -> ([u32; N], [f64; N]) {
        let (mut near, mut seeds) = (vec![vertex as u32], Vec::new());
        for rings in 0.. {
            if rings >= 2 && !seeds.is_empty() || rings == MOST_RINGS {
                break;
            }
            let around = near.iter().flat_map(|&v| self.fine.vertex_vertex().row(v as usize));
            near = around.copied().collect();
            near.sort_unstable();
            near.dedup();
            let numbers = near.iter().map(|&v| self.numbers[self.seeds.of(v) as usize]);
            seeds = numbers.filter(|&seed| seed != NONE).collect();
        }
        seeds.sort_unstable();
        seeds.dedup();
        let cells = seeds.iter().flat_map(|&seed| self.stars.of(seed)).copied();
        locator.nearest(cells, self.fine.points().as_chunks::<D>().0[vertex])
    }

    fn image<const K: usize>(&self, stratum: &Stratum) -> Image<K> {
        let (simplices, numbers): (Vec<_>, Vec<[u32; K]>) = (stratum.labels.iter().zip(0..))
            .filter_map(|(&label, index)| {
                let image = ascending(self.seeds.image::<K>(stratum.simplex(index))?);
                let numbers = image.map(|seed| self.numbers[seed as usize]);
                (!numbers.contains(&NONE)).then_some(((image, label), numbers))
            })
            .unzip();
        let stars = Stars::new(self.coarse.vertex_count(), numbers.len(), |i| &numbers[i]);
        Image { simplices, stars }
    }

    /// Interpolates in the nearest coarse simplex of the vertex's own feature, if there is one.
    fn project<const K: usize>(
        &self,
        vertex: u32,
        stratum: &Stratum,
        image: &Image<K>,
    ) -> Option<Barycentric<N>> {
        let label = stratum.labels[stratum.stars.of(vertex)[0] as usize];
        let own = self.seeds.of(vertex);
        let others = stratum.around(vertex).map(|v| self.seeds.of(v)).filter(|&seed| seed != own);
        let seeds = std::iter::once(own).chain(others).map(|seed| self.numbers[seed as usize]);
        let offset = chord(self.fine, own, vertex);
        let (mut best, mut least) = (None, f64::INFINITY);
        for seed in seeds.filter(|&seed| seed != NONE) {
            let star = image.stars.of(seed).iter().map(|&index| image.simplices[index as usize]);
            for (simplex, _) in star.filter(|simplex| simplex.1 == label) {
                let (weights, distance) = self.foot(vertex, simplex);
                if distance < least * (1.0 - 1e-6) - ZERO * ZERO * dot(offset, offset) {
                    (best, least) = (Some((simplex, weights)), distance);
                }
            }
            if best.is_some_and(|(_, weights)| weights.iter().all(|&weight| weight > ZERO))
                || least < ZERO * dot(offset, offset)
            {
                break;
            }
        }
        let (simplex, weights) = best?;
        Some(stencil(simplex.map(|seed| self.numbers[seed as usize]), weights))
    }

    /// The weights of a vertex's projection on an edge or triangle, moved inside it, and the squared
    /// distance to that point.
    fn foot<const K: usize>(&self, vertex: u32, simplex: [u32; K]) -> ([f64; K], f64) {
        let [p, a, b] =
            [vertex, simplex[1], simplex[K - 1]].map(|to| chord(self.fine, simplex[0], to));
        let (s, t) = if K == 2 {
            (dot(p, a) / dot(a, a), 0.0)
        } else {
            let (aa, ab, bb, pa, pb) = (dot(a, a), dot(a, b), dot(b, b), dot(p, a), dot(p, b));
            let scale = (aa * bb - ab * ab).recip();
            ((pa * bb - pb * ab) * scale, (pb * aa - pa * ab) * scale)
        };
        let weights = [1.0 - s - t, s, t].map(|weight| weight.max(0.0));
        let scale = weights.iter().sum::<f64>().recip();
        let miss = std::array::from_fn(|i| p[i] - scale * (weights[1] * a[i] + weights[2] * b[i]));
        (std::array::from_fn(|i| scale * weights[i]), dot(miss, miss))
    }
}

/// The positive weights, scaled to a sum of one and padded. The columns ascend, but for the last two.
#[inline(always)]
fn stencil<const K: usize, const N: usize>(columns: [u32; K], weights: [f64; K]) -> Barycentric<N> {
    let zero = ZERO * weights.iter().sum::<f64>();
    let kept: [f64; K] = std::array::from_fn(|i| if weights[i] > zero { weights[i] } else { 0.0 });
    let scale = kept.iter().sum::<f64>().recip();
    let mut terms: [(u32, f64); N] =
        std::array::from_fn(|i| (columns[i.min(K - 1)], kept.get(i).map_or(0.0, |w| w * scale)));
    let (a, b) = (terms[N - 2], terms[N - 1]);
    (terms[N - 2], terms[N - 1]) = select_unpredictable(a.0 > b.0, (b, a), (a, b));
    Barycentric(std::array::from_fn(|i| terms[i].0), std::array::from_fn(|i| terms[i].1))
}
