//! Refinement of a distributed mesh.
//!
//! Each rank halves all the cells it holds, and keeps those within the same number of layers as before.
//! A midpoint belongs to the owner of one of its ends, and that owner says what its index is.

use super::{Below, Distribution, Share};
use crate::Mesh;
use crate::mesh::Data;
use crate::parallel::Halo;
use crate::partition::draw;

impl Distribution {
    /// Refines a mesh that has this distribution once. All ranks call this.
    pub(crate) fn halve(&self, coarse: &Mesh) -> Mesh {
        let (halo, fine) = (coarse.halo(), Mesh::from(coarse.halve()));
        let link = fine.parent().expect("a refined mesh has a parent");
        let edges = link.stencils.midpoints().expect("it interpolates at midpoints");
        let level = std::iter::successors(coarse.parent(), |link| link.mesh.parent()).count();
        let owner = |vertex: u32| (halo.id(vertex as usize) >> 32) as u32;
        // The end that a fine vertex goes with, and its other end. All edges between two ranks go the same
        // way, since a draw for each edge would fray the border further with every level; and the way
        // alternates with the levels, so that neither rank keeps gaining.
        let ends = |vertex: usize| {
            let [a, b] = edges[vertex];
            let a_wins = if owner(a) == owner(b) {
                halo.id(a as usize) <= halo.id(b as usize)
            } else {
                (draw(owner(a), owner(b)) == owner(a)) == (level % 2 == 0)
            };
            if a_wins { (a as usize, b as usize) } else { (b as usize, a as usize) }
        };
        let (share, data) = Share::cut(&fine, self.layers, |vertex| ends(vertex).0 < halo.owned());

        // For each coarse ghost, the fine vertices that go with it: the other end's id, and the index.
        // An owned vertex is the lower end of each such edge, so its midpoints follow it.
        let offspring = halo.fetch_lists(|vertex, list| {
            let midpoints = (link.injection[vertex] as usize..fine.vertex_count())
                .take_while(|&fine| edges[fine][0] as usize == vertex);
            for fine in midpoints {
                if let Some(index) = share.index(fine as u32) {
                    list.extend([halo.id(ends(fine).1), u64::from(index)]);
                }
            }
        });
        let id = |&ghost: &u32| {
            let (end, other) = ends(ghost as usize);
            let mut pairs = offspring[end - halo.owned()].as_chunks::<2>().0.iter();
            let [_, index] =
                pairs.find(|[id, _]| *id == halo.id(other)).expect("its owner has each edge");
            u64::from(owner(end as u32)) << 32 | index
        };
        let halo = Halo::new(halo.ranks(), share.owned(), share.ghosts().iter().map(id).collect());
        let distribution = Some(Self { layers: self.layers, below: Below::Nothing });
        Data { parent: Some(share.restrict(link)), halo, distribution, ..data }.into()
    }
}
