//! From the middles of edges to the bulges of cells.

use std::array::from_fn;

use super::map::Map;
use super::{Curvature, edges};
use crate::Error;
use crate::builder::ascending;
use crate::parallel::group_by_key;

/// A bulge below this share of its edge is noise: meshers find their nodes by iteration, to about 1e-12.
const NOISE: f64 = 1e-9;
/// However coarsely coordinates are rounded, a bulge above this share of its edge is meant.
const MEANT: f64 = 1e-4;

/// The relative precision of a mesh's coordinates.
#[derive(Clone, Copy)]
pub(crate) struct Rounding(f64);

impl Rounding {
    pub(crate) fn of(coordinates: &[f64]) -> Self {
        let is_single = coordinates.iter().all(|&x| f64::from(x as f32) == x);
        Self(if is_single { f64::from(f32::EPSILON) } else { 8.0 * f64::EPSILON })
    }

    /// Whether an edge with this bulge is meant to be straight.
    pub(crate) fn explains<const D: usize>(self, bulge: &[f64; D], [a, b]: [[f64; D]; 2]) -> bool {
        let length = (0..D).map(|i| (a[i] - b[i]).abs()).fold(0.0, f64::max);
        let doubt = |i: usize| {
            let rounded = self.0 * a[i].abs().max(b[i].abs());
            NOISE * length + rounded.min(MEANT * length)
        };
        (0..D).all(|i| bulge[i].abs() <= doubt(i))
    }
}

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
        let rounding = Rounding::of(&self.points);

        let mut curved = Vec::new();
        for (ends, middle) in ends.iter().zip(self.points.as_chunks::<D>().0) {
            let edge = ascending(ends.map(|end| new_index[end as usize]));
            if edge[1] == u32::MAX {
                continue;
            }
            if !middle.iter().all(|x| x.is_finite()) {
                return Err(Error::NotFinite(middle.into()));
            }
            let [a, b] = ends.map(|end| vertices[end as usize]);
            let bulge = from_fn(|i| middle[i] - 0.5 * (a[i] + b[i]));
            if !rounding.explains(&bulge, [a, b]) {
                curved.push((edge, bulge));
            }
        }
        curved.sort_by_key(|&(edge, _)| edge);
        curved.dedup_by_key(|&mut (edge, _)| edge);
        Ok(CurvedEdges(curved))
    }
}

impl<const D: usize> CurvedEdges<D> {
    /// The bulges of these cells, if any has one. Refuses a cell that is inverted anywhere.
    ///
    /// A thin cell may turn the other way than the straight simplex on its corners, and is then reversed.
    pub(crate) fn curvature<const N: usize>(
        &self,
        points: &[[f64; D]],
        cells: &mut [[u32; N]],
    ) -> Result<Option<Curvature>, Error> {
        if self.0.is_empty() {
            return Ok(None);
        }
        let (starts, _) =
            group_by_key(self.0.len(), points.len(), |index| [(self.0[index].0[0], ())]);
        let bulges_of = |cell: &[u32; N]| {
            let mut bulges = [[0.0; D]; 6];
            for (bulge, ends) in bulges.iter_mut().zip(edges(D)) {
                let edge = ascending(ends.map(|corner| cell[corner]));
                let near = starts[edge[0] as usize] as usize..starts[edge[0] as usize + 1] as usize;
                if let Some((_, found)) = self.0[near].iter().find(|(other, _)| *other == edge) {
                    *bulge = *found;
                }
            }
            bulges
        };
        let corners_of = |cell: &[u32; N]| cell.map(|vertex| points[vertex as usize]);
        let inversion = |cell: &[u32; N]| {
            Map::new(corners_of(cell), bulges_of(cell).as_flattened()).inversion()
        };

        let mut curvature = Curvature::new(D);
        for cell in cells {
            if bulges_of(cell) == [[0.0; D]; 6] {
                curvature.push(None);
                continue;
            }
            if let Some(at) = inversion(cell) {
                cell.swap(N - 2, N - 1);
                if inversion(cell).is_some() {
                    let corners = corners_of(cell).map(Vec::from).into();
                    return Err(Error::InvertedCell { corners, at: at.into() });
                }
            }
            curvature.push(Some(bulges_of(cell).as_flattened()));
        }
        Ok((!curvature.bulges.is_empty()).then_some(curvature))
    }
}
