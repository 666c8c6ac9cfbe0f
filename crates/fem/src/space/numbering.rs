//! Numbers the nodes of a mesh's cells.
//!
//! Each node lies inside one *entity*: a vertex, an edge, a face or a cell. An entity goes with its first
//! vertex, in an order of the vertices that all ranks share. It is numbered right after that vertex, which
//! keeps the mesh's locality, and owned by the same rank, which therefore has all its cells.

use quell_mesh::Mesh;
use quell_mesh::parallel::{Grain, Halo};
use rayon::prelude::*;

use super::lagrange::Lagrange;

/// An entity's vertices after the first, padded with [`NONE`].
type Others = [u32; 3];

const NONE: u32 = u32::MAX;
/// Vertices or cells in one task.
const TASK: usize = 128;

/// The unknowns of each cell in turn, and their layout. All ranks call this.
pub(super) fn number(mesh: &Mesh, element: &Lagrange) -> (Vec<u32>, Halo) {
    let entities = Entities::new(mesh, element);
    let orders = Orders::new(element);
    let mut unknowns = vec![0; mesh.cell_count() * element.size()];
    let cells = unknowns.par_chunks_mut(element.size()).enumerate();
    cells.grain(TASK).for_each(|(cell, unknowns)| {
        let (vertices, ranks) = sorted(mesh, cell);
        let mut firsts = [0; 16];
        for subset in subsets(element) {
            firsts[subset] = entities.first_unknown(entity(&vertices, subset));
        }
        for (unknown, &(subset, place)) in unknowns.iter_mut().zip(orders.of(ranks)) {
            *unknown = firsts[subset as usize] + u32::from(place);
        }
    });
    (unknowns, entities.halo(mesh, element.degree))
}

/// A cell's vertices in the shared order, and the place that each corner has in it.
fn sorted(mesh: &Mesh, cell: usize) -> ([u32; 4], [usize; 4]) {
    let (corners, id) = (mesh.cell(cell), |vertex: u32| mesh.halo().id(vertex as usize));
    let (mut vertices, mut ranks) = ([NONE; 4], [0, 1, 2, 3]);
    for (rank, &vertex) in ranks.iter_mut().zip(corners) {
        *rank = corners.iter().filter(|&&other| id(other) < id(vertex)).count();
        vertices[*rank] = vertex;
    }
    (vertices, ranks)
}

/// The sets of a cell's corners, as bits, whose entities have nodes.
fn subsets(element: &Lagrange) -> impl Iterator<Item = usize> {
    (1..2usize << element.dimension).filter(|set| set.count_ones() as usize <= element.degree)
}

fn entity(vertices: &[u32; 4], subset: usize) -> (u32, Others) {
    let mut members = (0..4).filter(|k| subset >> k & 1 == 1).map(|k| vertices[k]);
    let mut next = || members.next().unwrap_or(NONE);
    (next(), [next(), next(), next()])
}

/// The nodes inside an entity: `degree - 1` choose its dimension.
fn node_count(others: &Others, degree: usize) -> u32 {
    let dimension = others.iter().filter(|&&vertex| vertex != NONE).count();
    (1..=dimension).fold(1, |count, k| count * (degree - k) / k) as u32
}

/// The entities that go with each vertex, with their first unknowns.
struct Entities {
    starts: Vec<usize>,
    /// Within a vertex's stretch they descend, so that the vertex itself comes first.
    list: Vec<(Others, u32)>,
    unknowns: u32,
}

impl Entities {
    fn new(mesh: &Mesh, element: &Lagrange) -> Self {
        let stars = mesh.element_vertex().transpose();
        let of_vertex = |vertex: usize| {
            let mut found = Vec::with_capacity(4 * stars.row(vertex).len());
            for &cell in stars.row(vertex) {
                let (vertices, _) = sorted(mesh, cell as usize);
                let own = |set: &usize| vertices[set.trailing_zeros() as usize] == vertex as u32;
                found.extend(subsets(element).filter(own).map(|set| entity(&vertices, set).1));
            }
            found.sort_unstable_by(|a, b| b.cmp(a));
            found.dedup();
            found
        };
        let lists: Vec<Vec<Others>> =
            (0..mesh.vertex_count()).into_par_iter().grain(TASK).map(of_vertex).collect();

        let mut this = Self { starts: vec![0], list: Vec::new(), unknowns: 0 };
        for list in lists {
            for others in list {
                this.list.push((others, this.unknowns));
                this.unknowns += node_count(&others, element.degree);
            }
            this.starts.push(this.list.len());
        }
        this
    }

    fn of(&self, vertex: usize) -> &[(Others, u32)] {
        &self.list[self.starts[vertex]..self.starts[vertex + 1]]
    }

    fn first_unknown(&self, (vertex, others): (u32, Others)) -> u32 {
        let list = self.of(vertex as usize);
        list[list.partition_point(|(listed, _)| *listed > others)].1
    }

    /// The owner of each ghost vertex says what it calls the unknowns that go with it.
    fn halo(&self, mesh: &Mesh, degree: usize) -> Halo {
        let vertices = mesh.halo();
        if !vertices.is_distributed() {
            return Halo::serial(self.unknowns as usize);
        }
        let ids = |others: &Others| {
            others
                .map(|vertex| if vertex == NONE { u64::MAX } else { vertices.id(vertex as usize) })
        };
        let answers = vertices.fetch_lists(|vertex, list| {
            for (others, first) in self.of(vertex) {
                list.extend(ids(others).into_iter().chain([u64::from(*first)]));
            }
        });
        let mut ghosts = Vec::new();
        for (vertex, answer) in (vertices.owned()..).zip(answers) {
            let owner = vertices.id(vertex) >> 32 << 32;
            for (others, _) in self.of(vertex) {
                let mut records = answer.as_chunks::<4>().0.iter();
                let found = records.find(|record| record[..3] == ids(others));
                let first = owner | found.expect("its owner has all cells at a vertex")[3];
                ghosts.extend(first..first + u64::from(node_count(others, degree)));
            }
        }
        Halo::new(vertices.ranks(), self.unknowns as usize - ghosts.len(), ghosts)
    }
}

/// For each order of a cell's corners: each node's entity, and its place among that entity's nodes.
struct Orders(Vec<Vec<(u8, u8)>>);

impl Orders {
    fn new(element: &Lagrange) -> Self {
        let support = |index: &[u8; 4]| (0..4).map(|k| index[k].min(1) << k).sum::<u8>();
        let mut counts = [0; 16];
        let mut in_order = Vec::new();
        for index in &element.indices {
            let count = &mut counts[support(index) as usize];
            in_order.push((*index, (support(index), *count)));
            *count += 1;
        }
        in_order.sort_unstable();
        let of_code = |code: usize| {
            let ranks: [usize; 4] = std::array::from_fn(|k| code >> (2 * k) & 3);
            let is_order =
                (0..=element.dimension).all(|r| ranks[..=element.dimension].contains(&r));
            let place = |index: &[u8; 4]| {
                let mut turned = [0; 4];
                (0..=element.dimension).for_each(|k| turned[ranks[k]] = index[k]);
                in_order[in_order.partition_point(|(other, _)| *other < turned)].1
            };
            if is_order { element.indices.iter().map(place).collect() } else { Vec::new() }
        };
        Self((0..256).map(of_code).collect())
    }

    fn of(&self, ranks: [usize; 4]) -> &[(u8, u8)] {
        &self.0[(0..4).map(|k| ranks[k] << (2 * k)).sum::<usize>()]
    }
}
