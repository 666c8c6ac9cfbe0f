//! The middles that one element of higher order gives to the edges of its simplices.

use std::array::from_fn;

use super::layouts::Layout;
use crate::curved::Rounding;
use crate::geometry::dot;
use crate::io::elements::Shape;

type Point = [f64; 3];

/// Nodes within this share of its length from an edge's parabola lie on it, even in single precision.
const ON_PARABOLA: f64 = 1e-6;

/// The middles of curved edges, and what was lost on the way to them.
#[derive(Default)]
pub(super) struct Found {
    pub(super) ends: Vec<u32>,
    pub(super) middles: Vec<Point>,
    pub(super) is_approximate: bool,
    pub(super) lacks_nodes: bool,
}

/// An element, read in some layout.
pub(super) struct Element<'a> {
    pub(super) shape: Shape,
    pub(super) layout: &'a Layout,
    pub(super) nodes: &'a [u32],
    pub(super) points: &'a [Point],
}

impl Element<'_> {
    fn corner(&self, corner: usize) -> Point {
        self.points[self.nodes[corner] as usize]
    }

    fn centre(&self, corners: &[usize]) -> Point {
        from_fn(|i| corners.iter().map(|&k| self.corner(k)[i]).sum::<f64>() / corners.len() as f64)
    }

    /// The corners of each site and its nodes, unless some of those are undefined.
    fn sites(&self) -> impl Iterator<Item = (&[usize], &[u32])> {
        let blocks = self.nodes[self.shape.corners()..].chunks(self.layout.per_edge);
        let sites = self.layout.sites.iter().map(Vec::as_slice).zip(blocks);
        sites.filter(|(_, nodes)| nodes.iter().all(|&node| (node as usize) < self.points.len()))
    }

    /// For each node of a site, the share of a bulge that it shows, and its offset from its place in the
    /// straight element. Edges run either way.
    fn offsets(&self, corners: &[usize], nodes: &[u32]) -> impl Iterator<Item = (f64, Point)> {
        let chord = difference(self.corner(corners[1]), self.corner(corners[0]));
        let [first, last] = [0, nodes.len() - 1].map(|k| self.points[nodes[k] as usize]);
        let (centre, sense) =
            (self.centre(corners), dot(&chord, &difference(last, first)).signum());
        nodes.iter().zip(1..).map(move |(&node, k)| {
            let t = f64::from(k) / (nodes.len() + 1) as f64;
            let place = from_fn(|i| centre[i] + sense * (t - 0.5) * chord[i]);
            (4.0 * t * (1.0 - t), difference(self.points[node as usize], place))
        })
    }

    /// The mean squared offset of the nodes, relative to the element's size.
    pub(super) fn distortion(&self) -> f64 {
        let offsets = self.sites().flat_map(|(corners, nodes)| self.offsets(corners, nodes));
        let (sum, count) =
            offsets.fold((0.0, 0.0), |(sum, count), (_, d)| (sum + dot(&d, &d), count + 1.0));
        let spokes = (1..self.shape.corners()).map(|k| difference(self.corner(k), self.corner(0)));
        sum / count / spokes.map(|spoke| dot(&spoke, &spoke)).sum::<f64>()
    }

    /// The bulge that fits a site's nodes in the least squares, and whether it meets them.
    fn fit(&self, corners: &[usize], nodes: &[u32]) -> (Point, bool) {
        let (mut moment, mut squares) = ([0.0; 3], 0.0);
        for (share, offset) in self.offsets(corners, nodes) {
            moment = from_fn(|i| moment[i] + share * offset[i]);
            squares += share * share;
        }
        let bulge = moment.map(|x| x / squares);
        let chord = difference(self.corner(corners[1]), self.corner(corners[0]));
        let meets = self.offsets(corners, nodes).all(|(share, offset)| {
            let miss = difference(offset, bulge.map(|x| share * x));
            dot(&miss, &miss) <= ON_PARABOLA.powi(2) * dot(&chord, &chord)
        });
        (bulge, meets)
    }

    /// Adds the middles of its curved edges, and of each diagonal that splitting it may draw.
    pub(super) fn add_middles(&self, rounding: Rounding, found: &mut Found) {
        found.lacks_nodes |= self.nodes.iter().any(|&node| node as usize >= self.points.len());
        let mut bent = Vec::new();
        for (corners, nodes) in self.sites() {
            let (bulge, meets) = self.fit(corners, nodes);
            found.is_approximate |= !meets;
            let across = [corners[0], corners[corners.len() / 2]].map(|k| self.corner(k));
            if !rounding.explains(&bulge, across) {
                bent.push((corners, bulge));
            }
        }
        if bent.is_empty() {
            return;
        }
        // Two parabolic triangles do not make a quadrilateral face, nor one a face with a node of its own.
        found.is_approximate |= self.shape.dimension() == 3
            && (self.shape != Shape::Tetrahedron
                || self.layout.per_edge == 1 && self.nodes.len() > 10);

        // In a collapsed element a diagonal may coincide with an edge, or with a face's. The first counts.
        let mut drawn = Vec::new();
        for (ends, around) in &self.layout.segments {
            let [a, b] = ends.map(|corner| self.nodes[corner]);
            if a == b || drawn.contains(&[a, b]) || drawn.contains(&[b, a]) {
                continue;
            }
            drawn.push([a, b]);
            if let Some(middle) = self.middle(around, &bent) {
                found.ends.extend([a, b]);
                found.middles.push(middle);
            }
        }
    }

    /// The centre of an edge, a face or the whole element, unless that is straight. It depends only on
    /// the nodes of that part, so neighbours agree on it.
    fn middle(&self, part: &[usize], bent: &[(&[usize], Point)]) -> Option<Point> {
        let within = || bent.iter().filter(|(site, _)| site.iter().all(|k| part.contains(k)));
        within().next()?;
        let has_node = self
            .sites()
            .any(|(site, _)| site.len() == part.len() && site.iter().all(|k| part.contains(k)));
        // Without a node of its own, the map is the serendipity element's, which blends the edges' bulges.
        let (size, weight) =
            if has_node { (part.len(), 1.0) } else { (2, 2.0 / part.len() as f64) };
        let bulges = within().filter(|(site, _)| site.len() == size);
        Some(bulges.fold(self.centre(part), |sum, (_, b)| from_fn(|i| sum[i] + weight * b[i])))
    }
}

fn difference(a: Point, b: Point) -> Point {
    from_fn(|i| a[i] - b[i])
}
