//! Ranges of vertices that fit the cache, each with all the cells that touch it.
//!
//! Whatever sums over cells into vertices takes one tile at a time. Cells on a seam are visited twice,
//! but threads share nothing, and each vertex meets its cells in one order.

use std::ops::Range;

use crate::Mesh;
use crate::mesh::cached;
use crate::parallel::map_chunks;

/// Consecutive vertices, and the cells that have one of them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tile {
    /// The vertices.
    pub vertices: Range<usize>,
    /// Ascending runs of cells.
    pub cells: Vec<Range<u32>>,
}

impl Mesh {
    /// Tiles that cover the vertices in order, all but the last of one size. They are built once.
    #[doc(hidden)]
    pub fn tiles(&self) -> &[Tile] {
        // A tile should fit the cache, yet be large beside its seams, which weigh more in 3D.
        cached(&self.0.tiles, || match self.dimension() {
            2 => self.tiles_of::<3>(13),
            _ => self.tiles_of::<4>(15),
        })
        .as_slice()
    }

    /// Tiles of `1 << bits` vertices, or fewer on a small mesh.
    fn tiles_of<const N: usize>(&self, bits: u32) -> Vec<Tile> {
        let (cells, count) = (self.cells().as_chunks::<N>().0, self.vertex_count());
        let bits = bits.min((count / 4).max(2048).ilog2());
        let dealt = map_chunks(cells.len(), |mut rest| {
            let mut runs: Vec<(u32, Range<u32>)> = Vec::new();
            while !rest.is_empty() {
                // Most cells lie wholly in one tile, as the cell before does.
                let first = cells[rest.start];
                let is_alike = |cell: &&[u32; N]| {
                    (0..N).fold(0, |all, a| all | cell[a] ^ first[a]) >> bits == 0
                };
                let end = rest.start + cells[rest.clone()].iter().take_while(is_alike).count();
                let (tiles, run) =
                    (first.map(|vertex| vertex >> bits), rest.start as u32..end as u32);
                for tile in (0..N).filter(|&a| !tiles[..a].contains(&tiles[a])).map(|a| tiles[a]) {
                    let mut recent = runs.iter_mut().rev().take(N);
                    match recent.find(|(other, cells)| *other == tile && cells.end == run.start) {
                        Some((_, cells)) => cells.end = run.end,
                        None => runs.push((tile, run.clone())),
                    }
                }
                rest.start = end;
            }
            runs
        });
        let empty = |first: usize| Tile {
            vertices: first..count.min(first + (1 << bits)),
            cells: Vec::new(),
        };
        let mut tiles: Vec<Tile> = (0..count).step_by(1 << bits).map(empty).collect();
        dealt.into_iter().flatten().for_each(|(tile, run)| tiles[tile as usize].cells.push(run));
        tiles
    }
}
