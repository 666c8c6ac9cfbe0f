//! Untangles the coarse cells and removes slivers, without moving a vertex.
//!
//! Counted with their signs, the images of a region's cells cover the region exactly once. Replacing
//! a cavity of cells by the cone from a vertex over the cavity's outline keeps that true, so once no
//! cell is inverted they form a conforming mesh. The cavity grows until the whole cone is well shaped;
//! this one operation includes the usual flips and edge collapses (Loseille and Löhner 2013).

use std::collections::HashSet;

use rayon::prelude::*;

use super::shape::quality;
use crate::builder::ascending;
use crate::parallel::{CHUNK, Grain};
use crate::stars::Stars;

/// A coarse cell.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cell<const N: usize> {
    /// Ascending.
    pub(super) corners: [u32; N],
    /// Whether the cell's orientation is the opposite of that of `corners`.
    pub(super) odd: bool,
    pub(super) zone: u32,
    /// A fine cell at about the same place.
    pub(super) origin: u32,
}

impl<const N: usize> Cell<N> {
    pub(super) fn new(corners: [u32; N], zone: u32, origin: u32) -> Self {
        let odd =
            (0..N).fold(false, |odd, i| (0..i).fold(odd, |odd, j| odd ^ (corners[j] > corners[i])));
        Self { corners: ascending(corners), odd, zone, origin }
    }

    /// The corners in an order that has the cell's orientation.
    pub(super) fn oriented(&self) -> [u32; N] {
        let mut corners = self.corners;
        corners.swap(N - 1, N - 1 - usize::from(self.odd));
        corners
    }

    #[inline]
    fn side<const D: usize>(&self, opposite: usize) -> Side<D> {
        let vertices = std::array::from_fn(|i| self.corners[i + usize::from(i >= opposite)]);
        Side { vertices, odd: self.odd ^ (opposite % 2 == 1) }
    }
}

/// An oriented face, with ascending vertices. The cells on its two sides differ in `odd`.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Side<const D: usize> {
    vertices: [u32; D],
    odd: bool,
}

impl<const D: usize> Side<D> {
    fn reversed(self) -> Self {
        Self { odd: !self.odd, ..self }
    }

    #[inline]
    fn cone<const N: usize>(&self, apex: u32) -> [u32; N] {
        let mut corners = std::array::from_fn(|i| if i == 0 { apex } else { self.vertices[i - 1] });
        corners.swap(N - 1, N - 1 - usize::from(self.odd));
        corners
    }
}

/// One sweep: cells of a quality below `poor` give way to cells above `good`, in cavities of at most
/// `cavity` cells.
struct Sweep {
    poor: f64,
    good: f64,
    cavity: usize,
}

const PLANE: [Sweep; 3] = [
    Sweep { poor: 0.41, good: 0.46, cavity: 4 },
    Sweep { poor: 0.13, good: 0.17, cavity: 8 },
    Sweep { poor: 1e-3, good: 2e-3, cavity: 16 },
];
const SOLID: [Sweep; 4] = [
    Sweep { poor: 0.11, good: 0.17, cavity: 8 },
    Sweep { poor: 0.043, good: 0.061, cavity: 20 },
    Sweep { poor: 0.011, good: 0.013, cavity: 48 },
    Sweep { poor: 1e-3, good: 2e-3, cavity: 96 },
];

pub(super) struct Repair<'a, const D: usize, const N: usize> {
    points: &'a [[f64; D]],
    /// Inner facets, which must stay.
    walls: HashSet<[u32; D]>,
    cells: Vec<Cell<N>>,
    /// Infinite for a cell that has been replaced.
    qualities: Vec<f64>,
    stars: Stars,
    /// The cells made here, around each vertex.
    added: Vec<Vec<u32>>,
    cavity: Vec<u32>,
    outline: Vec<Side<D>>,
}

impl<'a, const D: usize, const N: usize> Repair<'a, D, N> {
    pub(super) fn new(
        points: &'a [[f64; D]],
        cells: Vec<Cell<N>>,
        walls: HashSet<[u32; D]>,
    ) -> Self {
        let qualities = (cells.par_iter().grain(CHUNK))
            .map(|cell| quality(&cell.oriented().map(|vertex| points[vertex as usize])))
            .collect();
        let stars = Stars::new(points.len(), cells.len(), |cell| &cells[cell].corners);
        let added = vec![Vec::new(); points.len()];
        Self {
            points,
            walls,
            cells,
            qualities,
            stars,
            added,
            cavity: Vec::new(),
            outline: Vec::new(),
        }
    }

    /// Returns the cells with their qualities, as shares of `standard(origin)`: where the fine cells
    /// are poor, no more is asked of the coarse ones.
    pub(super) fn run(mut self, standard: impl Fn(u32) -> f64) -> Vec<(Cell<N>, f64)> {
        let sweeps: &[Sweep] = if D == 2 { &PLANE } else { &SOLID };
        for sweep in sweeps {
            for cell in 0..self.cells.len() {
                if self.qualities[cell] < sweep.poor {
                    let standard = standard(self.cells[cell].origin);
                    if self.qualities[cell] < sweep.poor * standard {
                        self.improve(cell as u32, sweep.good * standard, sweep.cavity);
                    }
                }
            }
        }
        let kept = self.cells.into_iter().zip(self.qualities).filter(|(_, q)| *q != f64::INFINITY);
        kept.map(|(cell, q)| (cell, if q < sweeps[0].poor { q / standard(cell.origin) } else { q }))
            .collect()
    }

    /// Tries cones from the cell's own corners, and then from those of its neighbours.
    fn improve(&mut self, index: u32, good: f64, limit: usize) {
        let cell = self.cells[index as usize];
        let twin = Cell { odd: !cell.odd, ..cell };
        let is_twin = |other: &Cell<N>| Cell { origin: cell.origin, ..*other } == twin;
        if let Some(twin) = self.find(cell.corners[0], |_, other| is_twin(other))
            && !(0..N).any(|opposite| self.walls.contains(&cell.side(opposite).vertices))
        {
            return [index, twin]
                .into_iter()
                .for_each(|i| self.qualities[i as usize] = f64::INFINITY);
        }
        if cell.corners.iter().any(|&apex| self.replace(index, apex, good, limit)) {
            return;
        }
        for opposite in 0..N {
            let side = cell.side::<D>(opposite);
            self.cavity.clear();
            if let Some(other) = self.across(side, cell.zone) {
                let all = self.cells[other as usize].corners.into_iter().chain(side.vertices);
                if self.replace(index, all.fold(0, |apex, vertex| apex ^ vertex), good, limit) {
                    return;
                }
            }
        }
    }

    /// Grows a cavity from a cell until the cone from `apex` is `good`, and puts the cone in its place.
    fn replace(&mut self, index: u32, apex: u32, good: f64, limit: usize) -> bool {
        let Cell { zone, origin, .. } = self.cells[index as usize];
        let points = self.points;
        let quality = |side: &Side<D>| quality(&side.cone::<N>(apex).map(|v| points[v as usize]));
        self.cavity.clear();
        self.outline.clear();
        // The outline up to `sound` has been checked.
        let (mut next, mut sound) = (index, 0);
        loop {
            self.cavity.push(next);
            for side in (0..N).map(|opposite| self.cells[next as usize].side(opposite)) {
                match self.outline.iter().position(|&other| other == side.reversed()) {
                    Some(_) if self.walls.contains(&side.vertices) => return false,
                    Some(at) => {
                        self.outline.remove(at);
                        sound -= usize::from(at < sound);
                    }
                    None => self.outline.push(side),
                }
            }
            let is_sound = |side: &&Side<D>| side.vertices.contains(&apex) || quality(side) > good;
            sound += self.outline[sound..].iter().take_while(is_sound).count();
            let Some(&side) = self.outline.get(sound) else { break };
            let beyond = (self.cavity.len() < limit).then(|| self.across(side, zone));
            let Some(beyond) = beyond.flatten() else { return false };
            next = beyond;
        }

        self.cavity.iter().for_each(|&cell| self.qualities[cell as usize] = f64::INFINITY);
        for side in self.outline.iter().filter(|side| !side.vertices.contains(&apex)) {
            let cell = Cell::new(side.cone(apex), zone, origin);
            cell.corners.iter().for_each(|&v| self.added[v as usize].push(self.cells.len() as u32));
            self.cells.push(cell);
            self.qualities.push(quality(side));
        }
        true
    }

    /// A cell of the zone, outside the cavity, on the other side of a face.
    fn across(&self, side: Side<D>, zone: u32) -> Option<u32> {
        self.find(side.vertices[0], |index, cell| {
            has_all(&cell.corners, &side.vertices[1..])
                && (0..N).any(|opposite| cell.side(opposite) == side.reversed())
                && cell.zone == zone
                && !self.cavity.contains(&index)
        })
    }

    #[inline]
    fn find(&self, vertex: u32, wanted: impl Fn(u32, &Cell<N>) -> bool) -> Option<u32> {
        let mut star = self.stars.of(vertex).iter().chain(&self.added[vertex as usize]).copied();
        star.find(|&index| {
            wanted(index, &self.cells[index as usize])
                && self.qualities[index as usize] != f64::INFINITY
        })
    }
}

/// Whether a cell has all of these vertices. It takes no branches.
#[inline]
pub(super) fn has_all<const N: usize>(cell: &[u32; N], vertices: &[u32]) -> bool {
    let has = |vertex: u32| cell.iter().fold(false, |has, &corner| has | (corner == vertex));
    vertices.iter().fold(true, |all, &vertex| all & has(vertex))
}
