//! Longest-edge bisection (Rivara 1984), in a form that conforms after every step.
//!
//! An edge is halved in all of its cells at once, and only when it is the longest of each. A cell with
//! a longer edge has that one halved first. Edges are strictly ordered, so this search ends.

use std::array::from_fn;

use crate::builder::ascending;
use crate::curved::edges;
use crate::{Error, Mesh};

/// An edge this short beside its coordinates spans only some hundred floating-point numbers.
const RESOLUTION: f64 = 1e-13;
/// Below this length, products of a few lengths would underflow.
const SHORTEST: f64 = 1e-50;

/// One corner of a piece, as `N * piece + corner`.
type Link = u32;
const END: Link = u32::MAX;

/// Whether a part of a cell, given by the barycentric coordinates of its corners, is to be halved.
pub(super) type Wants<'a> = &'a dyn Fn(usize, &[[f64; 4]]) -> bool;

/// A part of a cell, oriented like it.
#[derive(Clone, Copy)]
pub(super) struct Piece<const N: usize> {
    pub(super) vertices: [u32; N],
    pub(super) parent: u32,
    longest: [u32; 2],
    /// Whether it has yet to be asked about.
    is_open: bool,
}

/// A mesh that is being refined. Curved cells count as straight here.
pub(super) struct Pieces<const D: usize, const N: usize> {
    pub(super) points: Vec<[f64; D]>,
    pub(super) pieces: Vec<Piece<N>>,
    /// The barycentric coordinates of each piece's corners in its parent.
    pub(super) corners: Vec<[[f64; 4]; N]>,
    /// The corners at each vertex form a linked list, which starts here.
    first: Vec<Link>,
    next: Vec<Link>,
    /// The open pieces, apart from the cells that have not had their turn.
    open: Vec<u32>,
}

impl<const D: usize, const N: usize> Pieces<D, N> {
    /// Bisects the cells of a mesh until no piece is wanted.
    pub(super) fn of(mesh: &Mesh, wants: Wants) -> Result<Self, Error> {
        let mut pieces = Self::whole(mesh);
        let (mut path, mut ring) = (Vec::new(), Vec::new());
        for cell in 0..mesh.cell_count() as u32 {
            pieces.open.push(cell);
            while let Some(index) = pieces.open.pop() {
                let piece = &mut pieces.pieces[index as usize];
                piece.is_open = false;
                let Piece { parent, longest, .. } = *piece;
                if wants(parent as usize, &pieces.corners[index as usize])
                    && pieces.can_halve(longest, mesh.cell(parent as usize))
                {
                    path.push(longest);
                    pieces.halve_path(&mut path, &mut ring)?;
                }
            }
        }
        Ok(pieces)
    }

    fn whole(mesh: &Mesh) -> Self {
        let identity = from_fn(|corner| from_fn(|other| f64::from(corner == other)));
        let mut whole = Self {
            points: mesh.points().as_chunks().0.to_vec(),
            pieces: Vec::with_capacity(2 * mesh.cell_count()),
            corners: Vec::with_capacity(2 * mesh.cell_count()),
            first: vec![END; mesh.vertex_count()],
            next: vec![END; mesh.cells().len()],
            open: Vec::new(),
        };
        whole.corners.resize(mesh.cell_count(), identity);
        for (&vertices, parent) in mesh.cells().as_chunks::<N>().0.iter().zip(0..) {
            let longest = whole.longest_edge(vertices);
            whole.pieces.push(Piece { vertices, parent, longest, is_open: true });
        }
        mesh.cells().iter().zip(0..).for_each(|(&vertex, link)| whole.enlist(vertex, link));
        whole
    }

    #[inline]
    fn enlist(&mut self, vertex: u32, link: Link) {
        self.next[link as usize] = std::mem::replace(&mut self.first[vertex as usize], link);
    }

    #[inline]
    fn squared_length(&self, edge: [u32; 2]) -> f64 {
        let [a, b] = edge.map(|end| self.points[end as usize]);
        (0..D).map(|axis| (a[axis] - b[axis]).powi(2)).sum()
    }

    /// Among edges of one length, the vertices' numbers decide, alike in every cell.
    #[inline]
    fn longest_edge(&self, vertices: [u32; N]) -> [u32; 2] {
        let mut greatest = 0;
        for ends in edges(D) {
            let [a, b] = ascending(ends.map(|corner| vertices[corner]));
            // The bits of positive numbers are ordered as the numbers are. The older edge wins a tie.
            let length = u128::from(self.squared_length([a, b]).to_bits());
            greatest = greatest.max(length << 64 | u128::from(!b) << 32 | u128::from(!a));
        }
        [!(greatest as u32), !((greatest >> 32) as u32)]
    }

    /// Whether floating point resolves the halves of an edge within this cell.
    fn can_halve(&self, edge: [u32; 2], cell: &[u32]) -> bool {
        let coordinates = cell.iter().flat_map(|&vertex| self.points[vertex as usize]);
        let size = coordinates.map(f64::abs).fold(0.0, f64::max);
        self.squared_length(edge) > (RESOLUTION * size).max(SHORTEST).powi(2)
    }

    /// Halves a path of ever longer edges from its end, and whichever longer ones stand in their way.
    fn halve_path(
        &mut self,
        path: &mut Vec<[u32; 2]>,
        ring: &mut Vec<[Link; 2]>,
    ) -> Result<(), Error> {
        while let Some(&edge) = path.last() {
            if let Some(longer) = self.gather_ring(edge, ring) {
                path.push(longer);
                continue;
            }
            Mesh::check_size((self.pieces.len() + ring.len()) as f64)?;
            self.halve(edge, ring);
            path.pop();
        }
        Ok(())
    }

    /// Lists the pieces around an edge by their corners at its second end, each after the link that leads
    /// to it. Stops at a piece that has a longer edge, and returns that.
    fn gather_ring(&self, [a, b]: [u32; 2], ring: &mut Vec<[Link; 2]>) -> Option<[u32; 2]> {
        ring.clear();
        let (mut before, mut link) = (END, self.first[b as usize]);
        while link != END {
            let piece = &self.pieces[link as usize / N];
            if piece.vertices.contains(&a) {
                if piece.longest != [a, b] {
                    return Some(piece.longest);
                }
                ring.push([before, link]);
            }
            (before, link) = (link, self.next[link as usize]);
        }
        None
    }

    /// Cuts each piece of a ring in two. The half at `a` keeps its place, and the half at `b` is appended.
    fn halve(&mut self, [a, b]: [u32; 2], ring: &[[Link; 2]]) {
        let middle = self.points.len() as u32;
        self.points.push(midpoint(self.points[a as usize], self.points[b as usize]));
        self.first.push(END);
        // Backwards, so that each link that leads to a piece is still in the list of `b`.
        for &[before, link] in ring.iter().rev() {
            let (old, at_b) = (link as usize / N, link as usize % N);
            let (piece, new) = (self.pieces[old], self.pieces.len());
            let at_a = piece.vertices.iter().position(|&vertex| vertex == a).unwrap_or(0);

            let centre = midpoint(self.corners[old][at_a], self.corners[old][at_b]);
            self.corners.push(self.corners[old]);
            self.corners[old][at_b] = centre;
            self.corners[new][at_a] = centre;
            self.pieces[old] = self.half(piece, at_b, middle);
            self.pieces.push(self.half(piece, at_a, middle));
            if !piece.is_open {
                self.open.push(old as u32);
            }
            self.open.push(new as u32);

            self.next.extend([self.next[link as usize]; N]);
            let new_link = |corner: usize| (N * new + corner) as Link;
            match before {
                END => self.first[b as usize] = new_link(at_b),
                _ => self.next[before as usize] = new_link(at_b),
            }
            self.enlist(middle, link);
            for corner in (0..N).filter(|&corner| corner != at_b) {
                self.enlist(self.pieces[new].vertices[corner], new_link(corner));
            }
        }
    }

    /// The piece with one corner moved to the middle of its longest edge.
    #[inline]
    fn half(&self, piece: Piece<N>, corner: usize, middle: u32) -> Piece<N> {
        let mut vertices = piece.vertices;
        vertices[corner] = middle;
        Piece { vertices, longest: self.longest_edge(vertices), is_open: true, ..piece }
    }
}

#[inline]
fn midpoint<const K: usize>(a: [f64; K], b: [f64; K]) -> [f64; K] {
    from_fn(|i| 0.5 * (a[i] + b[i]))
}
