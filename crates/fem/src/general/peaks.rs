//! The least and the greatest value, and the steepest gradient, which lie between the nodes.

use std::array::from_fn;

use super::wide::{Wide, vectorized};
use crate::Space;
use crate::simplex::dot;

/// An extreme is sought between the points of this many cells of a zone: about those at one vertex.
const CANDIDATES: usize = 16;
/// That search ends at steps of this share of a cell, whose square is the share of an extreme that is missed.
const FINEST: f64 = 1e-5;

/// What is made greatest: minus the value, the value, and the square of the scaled gradient.
#[inline(always)]
fn heights<T: crate::simplex::Real>([value, x, y, z]: [T; 4], scale: f64) -> [T; 3] {
    let scale = value.constant(scale);
    let scaled = [x * scale, y * scale, z * scale];
    [-value, value, dot(&scaled, &scaled)]
}

/// The highest point of a cell's lattice.
#[derive(Clone, Copy)]
struct Peak {
    height: f64,
    cell: u32,
    point: u32,
}

impl Space {
    /// For each zone, in this rank's cells: minus the least value, the greatest, and the greatest length
    /// of the gradient of `scale * u`.
    pub(crate) fn peaks(&self, u: &[f64], scale: f64) -> Vec<[Option<f64>; 3]> {
        let polish = |kind: usize, peaks: &mut Vec<Peak>| {
            if peaks.len() > CANDIDATES {
                peaks.select_nth_unstable_by(CANDIDATES, |a, b| b.height.total_cmp(&a.height));
            }
            peaks.truncate(CANDIDATES);
            // All climb a little, and only the highest goes on.
            let mut climbers: Vec<Climber> =
                peaks.iter().map(|peak| self.climber(peak, u)).collect();
            let mut step = 0.5 / (self.degree() + 1) as f64;
            while step > FINEST {
                climbers.iter_mut().for_each(|climber| self.climb(climber, step, kind, scale));
                climbers.sort_by(|a, b| b.height.total_cmp(&a.height));
                climbers.truncate((climbers.len() * 2 / 3).max(2));
                step *= 0.6;
            }
            climbers.first().map(|best| if kind == 2 { best.height.sqrt() } else { best.height })
        };
        let zones = self.lattice_peaks(u, scale).into_iter();
        zones.map(|mut lists| from_fn(|kind| polish(kind, &mut lists[kind]))).collect()
    }

    /// For each zone, a measure of its steepest gradient and the vertex nearest to that.
    #[doc(hidden)]
    pub fn steepest_vertices(&self, u: &[f64]) -> Vec<Option<(f64, u32)>> {
        let (mesh, points) = (self.mesh(), &self.element().lattice_table().points);
        let steepest = |[.., peaks]: [Vec<Peak>; 3]| {
            let peak = peaks.into_iter().max_by(|a, b| a.height.total_cmp(&b.height))?;
            let corners = mesh.cell(peak.cell as usize).iter().zip(points[peak.point as usize]);
            Some((peak.height, *corners.max_by(|a, b| a.1.total_cmp(&b.1))?.0))
        };
        self.lattice_peaks(u, self.halo().max_norm(u).recip()).into_iter().map(steepest).collect()
    }

    /// For each zone and each of the [`heights`], the peak of each cell that this rank owns.
    fn lattice_peaks(&self, u: &[f64], scale: f64) -> Vec<[Vec<Peak>; 3]> {
        let best =
            self.visit_at(Some(self.element().lattice_table()), self.bundles(), &|mut block| {
                block.load(u);
                let mut best = [(Wide::splat(f64::NEG_INFINITY), Wide::ZERO); 3];
                vectorized(
                    #[inline(always)]
                    || {
                        for q in block.points() {
                            for ((top, at), height) in
                                best.iter_mut().zip(heights(block.state.at(q), scale))
                            {
                                *at = Wide::from_fn(|i| {
                                    if height.0[i] > top.0[i] { q as f64 } else { at.0[i] }
                                });
                                *top = Wide::from_fn(|i| {
                                    if height.0[i] > top.0[i] { height.0[i] } else { top.0[i] }
                                });
                            }
                        }
                    },
                );
                best
            });
        let mut zones = vec![[const { Vec::new() }; 3]; self.mesh().regions().zone_count()];
        for (bundle, best) in self.bundles().iter().zip(best) {
            for lane in bundle.owned(self.mesh()) {
                for (list, (top, at)) in zones[bundle.zone].iter_mut().zip(best) {
                    list.push(Peak {
                        height: top.0[lane],
                        cell: bundle.cells[lane],
                        point: at.0[lane] as u32,
                    });
                }
            }
        }
        zones
    }

    fn climber(&self, peak: &Peak, u: &[f64]) -> Climber {
        let (cell, element) = (peak.cell as usize, self.element());
        let point = element.lattice_table().points[peak.point as usize];
        Climber {
            height: peak.height,
            cell,
            point,
            resampled: element.resample(&self.nodal(cell, u)),
        }
    }

    /// One step of a pattern search within a cell, along the directions of its edges.
    fn climb(&self, climber: &mut Climber, step: f64, kind: usize, scale: f64) {
        let corners = self.mesh().dimension() + 1;
        for (from, to) in (0..corners * corners).map(|k| (k / corners, k % corners)) {
            if from != to && climber.point[from] > 0.0 {
                let (mut point, moved) = (climber.point, step.min(climber.point[from]));
                point[from] -= moved;
                point[to] += moved;
                let (value, [x, y, z]) =
                    self.of_resampled(climber.cell, &climber.resampled, &point);
                let height = heights([value, x, y, z], scale)[kind];
                if height > climber.height {
                    (climber.height, climber.point) = (height, point);
                }
            }
        }
    }
}

struct Climber {
    height: f64,
    cell: usize,
    point: [f64; 4],
    resampled: Vec<f64>,
}
