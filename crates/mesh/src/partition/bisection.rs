//! Recursive bisection of a weighted graph by METIS (Karypis and Kumar 1998).
//!
//! METIS is only ever asked to cut a graph in two. Its own recursion can run out of nodes, and then
//! prints a complaint and leaves parts empty; here each side keeps a node for each of its parts.

use std::sync::{Mutex, PoisonError};

use sprs::CsMatI;

use super::Partition;
use crate::Relation;
use crate::parallel::row;

/// METIS keeps its random numbers and its error handling in global variables.
static METIS: Mutex<()> = Mutex::new(());

/// An undirected graph without loops.
pub(super) struct Graph {
    pub(super) edges: CsMatI<i32, u32>,
    /// Nodes of no weight are left out of the partition.
    pub(super) weights: Vec<i32>,
}

impl Graph {
    /// The part of each node. No part is empty unless there are fewer nodes than parts.
    pub(super) fn partition(&self, parts: usize) -> Vec<u32> {
        let count = self.weights.len();
        let nodes: Vec<u32> = (0..count as u32).filter(|&n| self.weights[n as usize] > 0).collect();
        let parts = parts.min(nodes.len());
        let (mut part_of, mut place) = (vec![Partition::NONE; count], vec![-1; count]);
        let mut pending = vec![(nodes, 0..parts)];
        while let Some((mut nodes, range)) = pending.pop() {
            if range.len() <= 1 {
                nodes.iter().for_each(|&node| part_of[node as usize] = range.start as u32);
                continue;
            }
            let half = range.len() / 2;
            let cut = self.bisect(&mut nodes, half as f32 / range.len() as f32, &mut place);
            let others = nodes.split_off(cut.clamp(half, nodes.len() - (range.len() - half)));
            pending.push((others, range.start + half..range.end));
            pending.push((nodes, range.start..range.start + half));
        }
        self.rehome_strays(&mut part_of, parts);
        part_of
    }

    /// Moves a side with that `share` of the weight to the front of `nodes`, and returns its length.
    /// `place` is -1 throughout, before and after.
    fn bisect(&self, nodes: &mut Vec<u32>, share: f32, place: &mut [i32]) -> usize {
        nodes.iter().zip(0..).for_each(|(&node, index)| place[node as usize] = index);
        let (mut starts, mut neighbours, mut strengths) = (vec![0], Vec::new(), Vec::new());
        for &node in nodes.iter() {
            let (others, weights) = row(&self.edges, node as usize);
            for (&other, &weight) in others.iter().zip(weights) {
                if place[other as usize] >= 0 {
                    neighbours.push(place[other as usize]);
                    strengths.push(weight);
                }
            }
            starts.push(neighbours.len() as i32);
        }
        nodes.iter().for_each(|&node| place[node as usize] = -1);

        let weights: Vec<i32> = nodes.iter().map(|&node| self.weights[node as usize]).collect();
        let (shares, mut sides) = ([share, 1.0 - share], vec![0; nodes.len()]);
        let is_cut = !neighbours.is_empty()
            && metis::Graph::new(1, 2, &starts, &neighbours).is_ok_and(|graph| {
                let graph = graph.set_vwgt(&weights).set_adjwgt(&strengths).set_tpwgts(&shares);
                let _alone = METIS.lock().unwrap_or_else(PoisonError::into_inner);
                graph.part_recursive(&mut sides).is_ok()
            });
        if !is_cut {
            // Without edges any cut will do; and the nodes' order has locality, should METIS fail.
            return (share * nodes.len() as f32).round() as usize;
        }
        let side = |side| nodes.iter().zip(&sides).filter(move |(_, s)| **s == side).map(|n| *n.0);
        let cut = side(0).count();
        *nodes = side(0).chain(side(1)).collect();
        cut
    }

    /// Hands each small piece that is cut off from the bulk of its part to a part that it touches.
    fn rehome_strays(&self, part_of: &mut [u32], parts: usize) {
        let count = part_of.len();
        let neighbours = |node: usize| row(&self.edges, node).0.iter().map(|&other| other as usize);
        let piece_of = Relation::from_fn(count, count, |node, row| {
            let within = neighbours(node).filter(|&other| part_of[other] == part_of[node]);
            row.extend(within.map(|other| other as u32));
        })
        .connected_parts();
        let nodes = || (0..count).filter(|&node| self.weights[node] > 0);
        let (mut piece_weight, mut heaviest) = (vec![0; count], vec![0; parts]);
        for node in nodes() {
            let weight = &mut piece_weight[piece_of[node] as usize];
            *weight += i64::from(self.weights[node]);
            heaviest[part_of[node] as usize] = heaviest[part_of[node] as usize].max(*weight);
        }
        let is_stray = |node: usize| {
            4 * piece_weight[piece_of[node] as usize] < heaviest[part_of[node] as usize]
        };
        let mut home = vec![None; count];
        for node in nodes().filter(|&node| is_stray(node)) {
            if let Some(host) = neighbours(node).find(|&n| self.weights[n] > 0 && !is_stray(n)) {
                home[piece_of[node] as usize].get_or_insert(part_of[host]);
            }
        }
        for node in nodes() {
            part_of[node] = home[piece_of[node] as usize].unwrap_or(part_of[node]);
        }
    }
}
