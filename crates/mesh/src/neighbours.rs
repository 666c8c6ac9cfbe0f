//! The graph of the vertices, which is the pattern of every matrix and so on every solve's path.

use std::ops::Range;

use rayon::prelude::*;

use crate::mesh::cached;
use crate::parallel::{CHUNK, Grain, Row, build_rows, group_by_key, matrix_of_zeros};
use crate::tiles::Tile;
use crate::{Matrix, Mesh, Relation};

/// From this many vertices on, a graph is not kept for the sake of matrices alone.
const LARGE: usize = 100_000;

impl Mesh {
    /// The vertices that share a cell with each vertex, itself included. It is built once.
    pub fn vertex_vertex(&self) -> &Relation {
        cached(&self.0.vertex_vertex, || self.neighbours())
    }

    /// A zero matrix with the pattern of [`vertex_vertex`](Self::vertex_vertex).
    pub fn matrix(&self) -> Matrix {
        let count = self.vertex_count();
        let (starts, columns) = if count >= LARGE && self.0.vertex_vertex.get().is_none() {
            let (starts, columns, _) = self.neighbours().0.into_raw_storage();
            (starts, columns)
        } else {
            let copy = |all: &[u32]| all.par_iter().copied().grain(8 * CHUNK).collect();
            let graph = self.vertex_vertex().matrix();
            (copy(graph.indptr().into_raw_storage()), copy(graph.indices()))
        };
        matrix_of_zeros(starts, columns)
    }

    /// The number of entries in a [`matrix`](Self::matrix).
    #[doc(hidden)]
    pub fn matrix_entries(&self) -> usize {
        *cached(&self.0.matrix_entries, || self.vertex_vertex().matrix().nnz())
    }

    fn neighbours(&self) -> Relation {
        let graph =
            if self.dimension() == 2 { self.plane_neighbours() } else { self.solid_neighbours() };
        self.0.matrix_entries.get_or_init(|| graph.matrix().nnz());
        graph
    }

    fn solid_neighbours(&self) -> Relation {
        let (cells, count) = (self.cells().as_chunks::<4>().0, self.vertex_count());
        let (starts, around) = group_by_key(cells.len(), count, |cell| {
            cells[cell].map(|vertex| (vertex, cell as u32))
        });
        Relation::union_of(count, count, |vertex| {
            around[starts[vertex] as usize..starts[vertex + 1] as usize]
                .iter()
                .map(|&cell| &cells[cell as usize][..])
        })
    }

    fn plane_neighbours(&self) -> Relation {
        let (cells, count, tiles) =
            (self.cells().as_chunks::<3>().0, self.vertex_count(), self.tiles());
        Relation(build_rows((count, count), Fans::default, |fans, vertex, row| {
            if !fans.vertices.contains(&vertex) {
                fans.gather(&tiles[vertex / tiles[0].vertices.len()], cells);
            }
            fans.write(vertex, row);
        }))
    }
}

/// The triangles around each vertex of one tile.
#[derive(Default)]
struct Fans {
    vertices: Range<usize>,
    fans: Vec<Fan>,
    /// The places that each fan needs, which may be more than it has.
    counts: Vec<u32>,
    /// The centres and neighbours that found no place, sorted.
    spilled: Vec<[u32; 2]>,
    merged: Vec<u32>,
}

/// The centre, and then for each triangle the corners that follow it and precede it.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Fan {
    next: [i32; 8],
    previous: [i32; 8],
}

impl Fans {
    #[inline(never)]
    fn gather(&mut self, tile: &Tile, cells: &[[u32; 3]]) {
        let Self { vertices, fans, counts, spilled, .. } = self;
        *vertices = tile.vertices.clone();
        fans.clear();
        fans.extend(vertices.clone().map(|centre| {
            let alone = std::array::from_fn(|i| if i == 0 { centre as i32 } else { i32::MAX });
            Fan { next: alone, previous: alone }
        }));
        counts.clear();
        counts.resize(fans.len(), 1);
        spilled.clear();

        let (first, counts) = (vertices.start, &mut counts[..]);
        let fans = &mut fans[..counts.len()];
        for run in &tile.cells {
            for &[a, b, c] in &cells[run.start as usize..run.end as usize] {
                let mut add = |centre: u32, next: u32, previous: u32| {
                    let local = (centre as usize).wrapping_sub(first);
                    let Some(count) = counts.get_mut(local) else { return };
                    match std::mem::replace(count, *count + 1) as usize {
                        at @ ..8 => {
                            (fans[local].next[at], fans[local].previous[at]) =
                                (next as i32, previous as i32)
                        }
                        _ => spilled.extend([[centre, next], [centre, previous]]),
                    }
                };
                add(a, b, c);
                add(b, c, a);
                add(c, a, b);
            }
        }
        spilled.sort_unstable();
    }

    #[inline]
    fn write(&mut self, centre: usize, row: &mut Row<()>) {
        let local = centre - self.vertices.start;
        let (fan, count) = (&self.fans[local], self.counts[local] as usize);
        if let Some(places) = fan.places(count) {
            return row.push_placed(count, fan.next.map(|vertex| vertex as u32), places, ());
        }
        let placed = fan.next.iter().zip(&fan.previous).take(count);
        let spilled = &self.spilled[self.spilled.partition_point(|pair| pair[0] < centre as u32)..];
        self.merged.clear();
        self.merged.extend(placed.flat_map(|(&next, &previous)| [next as u32, previous as u32]));
        self.merged.extend(spilled[..2 * count.saturating_sub(8)].iter().map(|pair| pair[1]));
        self.merged.sort_unstable();
        self.merged.dedup();
        self.merged.iter().for_each(|&vertex| row.push(vertex, ()));
    }
}

impl Fan {
    /// In a closed fan each neighbour follows the centre in just one triangle, so `next` is the whole row.
    /// This returns the place of each in it, which is the number of smaller ones.
    #[inline]
    fn places(&self, count: usize) -> Option<[u32; 8]> {
        let (mut places, mut follows) = ([0; 8], [0; 8]);
        for other in self.next {
            places = std::array::from_fn(|i| places[i] + u32::from(other < self.next[i]));
            follows = std::array::from_fn(|i| follows[i] | u32::from(other == self.previous[i]));
        }
        // Repeats share a place, which lowers the sum. The padding's place is `count`.
        let sum = places.iter().sum::<u32>() as usize;
        let are_distinct = count <= 8 && sum == count * (count - 1) / 2 + count * (8 - count);
        let is_closed = follows.iter().sum::<u32>() == 8;
        (are_distinct & is_closed).then_some(places)
    }
}
