//! The simplices around each vertex.

use crate::parallel::group_by_key;

/// `vertex_element` for any list of simplices, without the checks of a [`Relation`](crate::Relation).
pub(crate) struct Stars {
    starts: Vec<u32>,
    simplices: Vec<u32>,
}

impl Stars {
    /// `corners(i)` gives the vertices of the `i`-th simplex.
    pub(crate) fn new<'a>(
        vertices: usize,
        simplices: usize,
        corners: impl Fn(usize) -> &'a [u32] + Sync,
    ) -> Self {
        let (starts, simplices) = group_by_key(simplices, vertices, |simplex| {
            corners(simplex).iter().map(move |&vertex| (vertex, simplex as u32))
        });
        Self { starts, simplices }
    }

    /// The simplices that have this vertex, ascending.
    #[inline]
    pub(crate) fn of(&self, vertex: u32) -> &[u32] {
        let vertex = vertex as usize;
        &self.simplices[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }
}
