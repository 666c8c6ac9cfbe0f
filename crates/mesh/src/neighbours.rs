//! The graph of the vertices, which is the pattern of every matrix and so on every solve's path.

use crate::outer::mix;
use crate::parallel::{build_rows, group_by_key};
use crate::{Mesh, Relation};

impl Mesh {
    /// The vertices that share a cell with each vertex, itself included. It is built once.
    pub fn vertex_vertex(&self) -> &Relation {
        // Not `get_or_init`: a thread that waits inside it may steal a task that asks again.
        if self.0.vertex_vertex.get().is_none() {
            let built = if self.dimension() == 2 {
                self.plane_neighbours()
            } else {
                self.solid_neighbours()
            };
            return self.0.vertex_vertex.get_or_init(|| built);
        }
        self.0.vertex_vertex.wait()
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

    /// In a closed fan of triangles, each neighbour follows the centre in just one. So most vertices
    /// need no search for repeats.
    fn plane_neighbours(&self) -> Relation {
        let (cells, count) = (self.cells().as_chunks::<3>().0, self.vertex_count());
        let (starts, opposite) = group_by_key(cells.len(), count, |cell| {
            let [a, b, c] = cells[cell];
            [(a, [b, c]), (b, [c, a]), (c, [a, b])]
        });
        Relation(build_rows((count, count), Vec::new, |all: &mut Vec<u32>, vertex, row| {
            let fan = &opposite[starts[vertex] as usize..starts[vertex + 1] as usize];
            if let Some(sorted) = closed_fan(vertex as u32, fan) {
                return row.extend(&sorted[..=fan.len()], ());
            }
            all.clear();
            all.extend(fan.as_flattened().iter().chain([&(vertex as u32)]));
            all.sort_unstable();
            all.dedup();
            row.extend(all, ());
        }))
    }
}

/// The centre and its neighbours, ascending, if the edges opposite it are few and close up without repeats.
#[inline]
fn closed_fan(centre: u32, fan: &[[u32; 2]]) -> Option<[u32; 8]> {
    let mut listed = [i32::MAX; 8];
    *listed.get_mut(fan.len())? = centre as i32;
    let mut gap = 0u64;
    for (entry, &[next, previous]) in listed.iter_mut().zip(fan) {
        *entry = next as i32;
        gap = gap.wrapping_add(mix(next.into())).wrapping_sub(mix(previous.into()));
    }
    // Each goes to the place that the number of smaller ones gives, and repeats leave a place empty.
    let (mut places, mut sorted, mut filled) = ([0; 8], [0; 8], 0u32);
    for other in listed {
        places = std::array::from_fn(|i| places[i] + i32::from(other < listed[i]));
    }
    for (entry, place) in listed.into_iter().zip(places) {
        (sorted[place as usize % 8], filled) = (entry as u32, filled | 1 << place);
    }
    (gap == 0 && filled.trailing_ones() as usize > fan.len()).then_some(sorted)
}
