//! From the middles of edges to the bulges of cells.

use std::array::from_fn;

use super::{Curvature, edges};
use crate::Error;
use crate::builder::ascending;

/// A bulge below this share of its edge is noise: meshers find their nodes by iteration, to about 1e-12.
const NOISE: f64 = 1e-9;
/// However coarsely coordinates are rounded, a bulge above this share of its edge is meant.
const MEANT: f64 = 1e-4;

/// Edges and the points halfway along them, as a builder is given them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Middles {
    pub(crate) ends: Vec<u32>,
    pub(crate) points: Vec<f64>,
}

/// The curved edges with their bulges, ascending.
pub(crate) struct CurvedEdges<const D: usize>(Vec<([u32; 2], [f64; D])>);

impl Middles {
    /// The edges that are curved by more than rounding, with their ends renumbered.
    pub(crate) fn curved<const D: usize>(
        self,
        vertices: &[[f64; D]],
        new_index: &[u32],
    ) -> Result<CurvedEdges<D>, Error> {
        let (ends, []) = self.ends.as_chunks::<2>() else {
            return Err(Error::Ragged { items: "edges", length: self.ends.len(), each: 2 });
        };
        if self.points.len() != D * ends.len() {
            return Err(Error::Middles { edges: ends.len(), coordinates: self.points.len() });
        }
        if let Some(&index) = self.ends.iter().find(|&&end| end as usize >= vertices.len()) {
            return Err(Error::Missing {
                item: "vertex",
                index: index as usize,
                count: vertices.len(),
            });
        }
        let is_single = self.points.iter().all(|&x| f64::from(x as f32) == x);
        let rounding = if is_single { f64::from(f32::EPSILON) } else { 8.0 * f64::EPSILON };

        let mut curved = Vec::new();
        for (ends, middle) in ends.iter().zip(self.points.as_chunks::<D>().0) {
            let edge = ascending(ends.map(|end| new_index[end as usize]));
            if edge[1] == u32::MAX {
                continue;
            }
            if !middle.iter().all(|x| x.is_finite()) {
                return Err(Error::NotFinite(middle.into()));
            }
            let ends = ends.map(|end| vertices[end as usize]);
            curved.extend(bulge(ends, middle, rounding).map(|bulge| (edge, bulge)));
        }
        curved.sort_by_key(|&(edge, _)| edge);
        curved.dedup_by_key(|&mut (edge, _)| edge);
        Ok(CurvedEdges(curved))
    }
}

/// The bulge of an edge, unless that much `rounding` of the coordinates explains it.
fn bulge<const D: usize>(
    [a, b]: [[f64; D]; 2],
    middle: &[f64; D],
    rounding: f64,
) -> Option<[f64; D]> {
    let bulge: [f64; D] = from_fn(|i| middle[i] - 0.5 * (a[i] + b[i]));
    let length = (0..D).map(|i| (a[i] - b[i]).abs()).fold(0.0, f64::max);
    let doubt = |i: usize| {
        let rounded = rounding * a[i].abs().max(b[i].abs());
        NOISE * length + rounded.min(MEANT * length)
    };
    (0..D).any(|i| bulge[i].abs() > doubt(i)).then_some(bulge)
}

impl<const D: usize> CurvedEdges<D> {
    /// The bulges of these cells, if any has one.
    pub(crate) fn curvature<const N: usize>(
        &self,
        vertex_count: usize,
        cells: &[[u32; N]],
    ) -> Option<Curvature> {
        if self.0.is_empty() {
            return None;
        }
        let mut starts = vec![0; vertex_count + 1];
        self.0.iter().for_each(|([low, _], _)| starts[*low as usize + 1] += 1);
        (0..vertex_count).for_each(|vertex| starts[vertex + 1] += starts[vertex]);

        let mut curvature = Curvature::new(D);
        for cell in cells {
            let mut bulges = [[0.0; D]; 6];
            for (bulge, ends) in bulges.iter_mut().zip(edges(D)) {
                let edge = ascending(ends.map(|corner| cell[corner]));
                let near = &self.0[starts[edge[0] as usize]..starts[edge[0] as usize + 1]];
                if let Some((_, found)) = near.iter().find(|(other, _)| *other == edge) {
                    *bulge = *found;
                }
            }
            curvature.push(Some(bulges.as_flattened()));
        }
        (!curvature.bulges.is_empty()).then_some(curvature)
    }
}
