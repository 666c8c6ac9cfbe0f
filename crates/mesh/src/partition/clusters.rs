//! Partitions of large meshes: METIS sees only a graph of compact clusters of vertices.

use rayon::prelude::*;

use super::Partition;
use super::bisection::Graph;
use crate::Mesh;
use crate::parallel::{CHUNK, Grain, build_rows};

/// METIS gets about this many clusters for each part, and no fewer than [`FEWEST`] in all.
const PER_PART: usize = 16;
const FEWEST: usize = 4096;

/// The most vertices in a cluster; 1 where clusters would save too little.
fn size(vertices: usize, parts: usize) -> usize {
    let size = vertices / parts.saturating_mul(PER_PART).max(FEWEST);
    if size < 4 { 1 } else { size }
}

impl Mesh {
    /// The part of each owned vertex.
    pub(crate) fn partition_vertices(&self, parts: usize) -> Vec<u32> {
        let (owned, neighbours) = (self.halo().owned(), self.vertex_vertex());
        let size = size(owned, parts);
        let (cluster_of, graph) = self.clusters(size);
        let part_of_cluster = graph.partition(parts);
        let mut part_of: Vec<u32> =
            cluster_of.iter().map(|&cluster| part_of_cluster[cluster as usize]).collect();
        // Votes among neighbours smooth the clusters' ragged outlines.
        for _ in 0..if size > 1 { 2 } else { 0 } {
            let vote = |vertex: usize| {
                let (own, around) = (part_of[vertex], neighbours.row(vertex));
                let is_other =
                    |&&v: &&u32| part_of.get(v as usize).is_some_and(|&part| part != own);
                if 2 * around.iter().filter(is_other).count() < around.len() {
                    return own;
                }
                let parts = around.iter().filter_map(|&other| part_of.get(other as usize));
                let votes = |part: u32| parts.clone().filter(|&&other| other == part).count();
                parts.clone().copied().max_by_key(|&part| (votes(part), part == own)).unwrap_or(own)
            };
            part_of = (0..owned).into_par_iter().grain(CHUNK).map(vote).collect();
        }
        part_of
    }

    /// Grows clusters of up to `size` owned vertices breadth first. Returns the cluster of each vertex,
    /// and their graph, weighted by the edges of the mesh.
    fn clusters(&self, size: usize) -> (Vec<u32>, Graph) {
        let (owned, neighbours) = (self.halo().owned(), self.vertex_vertex());
        let mut cluster_of = vec![Partition::NONE; owned];
        let (mut members, mut starts) = (Vec::with_capacity(owned), vec![0]);
        for seed in 0..owned {
            if cluster_of[seed] != Partition::NONE {
                continue;
            }
            let (cluster, start) = (starts.len() as u32 - 1, members.len());
            cluster_of[seed] = cluster;
            members.push(seed as u32);
            let mut next = start;
            while next < members.len() && members.len() < start + size {
                for &other in neighbours.row(members[next] as usize) {
                    if cluster_of.get(other as usize) == Some(&Partition::NONE) {
                        cluster_of[other as usize] = cluster;
                        members.push(other);
                    }
                }
                next += 1;
            }
            starts.push(members.len());
        }

        let count = starts.len() - 1;
        let scratch = || (vec![0; count], Vec::new());
        let edges = build_rows((count, count), scratch, |(shared, touched), cluster, row| {
            for &vertex in &members[starts[cluster]..starts[cluster + 1]] {
                let around = neighbours.row(vertex as usize).iter();
                for &other in around.filter_map(|&other| cluster_of.get(other as usize)) {
                    if other as usize != cluster {
                        touched.extend((shared[other as usize] == 0).then_some(other));
                        shared[other as usize] += 1;
                    }
                }
            }
            row.push_unordered(touched, |other| std::mem::take(&mut shared[other as usize]));
            touched.clear();
        });
        // A vertex's edges measure its cells, its row of a matrix, and what refinement will make of it.
        let edges_at = |&vertex: &u32| neighbours.row(vertex as usize).len() as i32 - 1;
        let weight = |pair: &[usize]| members[pair[0]..pair[1]].iter().map(edges_at).sum();
        let weights = starts.windows(2).map(weight).collect();
        (cluster_of, Graph { edges, weights })
    }
}
