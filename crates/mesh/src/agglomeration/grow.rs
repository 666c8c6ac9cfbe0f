//! Algorithm 2.1 of Cai, Marcinkowski and Vassilevski (2005): agglomerates grow by eliminating faces.
//!
//! A face's weight counts the eliminated faces next to it, so the heaviest face closes the most
//! compact shape. One rule is added to the paper's: a finished agglomerate makes all its faces
//! unacceptable, since later ones would otherwise take its elements away.
//!
//! The paper leaves ties open. The global search takes the newest face, so that an agglomerate starts
//! flush with the last one and few corners arise; the local search takes the oldest, which keeps it round.

use std::collections::VecDeque;

use super::Topology;
use crate::Partition;

/// The agglomerate of each element.
pub(super) fn agglomerates(topology: &Topology, frozen: &[u32]) -> Vec<u32> {
    let mut growth = Growth::new(topology, frozen);
    let mut count = 0;
    // 1. Global search.
    while let Some((face, mut last)) =
        growth.global.pop_heaviest(&growth.weights, VecDeque::pop_back)
    {
        growth.eliminate(face, count);
        // 2. Local search, for as long as the weights do not fall.
        while let Some((face, weight)) = growth
            .local
            .pop_heaviest(&growth.weights, VecDeque::pop_front)
            .filter(|&(_, weight)| weight >= last)
        {
            growth.eliminate(face, count);
            last = weight;
        }
        growth.finish();
        count += 1;
    }
    // 3. Each element that is left hanging is an agglomerate of its own.
    let mut labels = growth.labels;
    let hanging = labels.iter_mut().filter(|label| **label == Partition::NONE);
    hanging.zip(count..).for_each(|(label, number)| *label = number);
    labels
}

struct Growth<'a> {
    topology: &'a Topology,
    /// `None` is the paper's -1: eliminated or unacceptable.
    weights: Vec<Option<u32>>,
    labels: Vec<u32>,
    /// The elements of the agglomerate that is growing.
    members: Vec<u32>,
    /// All faces, and those of the members.
    global: Buckets,
    local: Buckets,
}

impl<'a> Growth<'a> {
    fn new(topology: &'a Topology, frozen: &[u32]) -> Self {
        let is_acceptable = |face: usize| match *topology.face_element.row(face) {
            [a, b] => {
                topology.boundaries[face].is_none()
                    && topology.regions[a as usize] == topology.regions[b as usize]
            }
            _ => false,
        };
        let faces = 0..topology.face_element.rows();
        let mut this = Self {
            topology,
            weights: faces.clone().map(|face| is_acceptable(face).then_some(0)).collect(),
            labels: vec![Partition::NONE; topology.element_count()],
            members: frozen.to_vec(),
            global: Buckets::default(),
            local: Buckets::default(),
        };
        this.finish();
        faces.for_each(|face| this.global.push(face as u32, this.weights[face]));
        this
    }

    /// Adds the two elements of a face to the agglomerate, and raises the weights around the face.
    fn eliminate(&mut self, face: u32, agglomerate: u32) {
        let Topology { element_face, face_element, face_face, .. } = self.topology;
        let sides = face_element.row(face as usize);
        self.weights[face as usize] = None;
        for &element in sides {
            if std::mem::replace(&mut self.labels[element as usize], agglomerate) != agglomerate {
                self.members.push(element);
                for &own in element_face.row(element as usize) {
                    self.local.push(own, self.weights[own as usize]);
                }
            }
        }
        for &other in face_face.row(face as usize) {
            let Some(weight) = self.weights[other as usize] else { continue };
            let elements = face_element.row(other as usize);
            let weight = Some(weight + 1 + u32::from(elements.iter().any(|e| sides.contains(e))));
            self.weights[other as usize] = weight;
            self.global.push(other, weight);
            if elements.iter().any(|&element| self.labels[element as usize] == agglomerate) {
                self.local.push(other, weight);
            }
        }
    }

    fn finish(&mut self) {
        for element in self.members.drain(..) {
            let faces = self.topology.element_face.row(element as usize);
            faces.iter().for_each(|&face| self.weights[face as usize] = None);
        }
        self.local.0.clear();
    }
}

/// A queue of faces for each weight. A face whose weight changes is pushed again, and its old entry
/// skipped when it comes up, which does the work of the paper's doubly linked lists.
#[derive(Default)]
struct Buckets(Vec<VecDeque<u32>>);

impl Buckets {
    fn push(&mut self, face: u32, weight: Option<u32>) {
        let Some(weight) = weight.map(|weight| weight as usize) else { return };
        self.0.resize_with(self.0.len().max(weight + 1), VecDeque::new);
        self.0[weight].push_back(face);
    }

    fn pop_heaviest(
        &mut self,
        weights: &[Option<u32>],
        pop: fn(&mut VecDeque<u32>) -> Option<u32>,
    ) -> Option<(u32, u32)> {
        loop {
            let weight = self.0.len().checked_sub(1)?;
            match pop(&mut self.0[weight]) {
                Some(face) if weights[face as usize] == Some(weight as u32) => {
                    return Some((face, weight as u32));
                }
                Some(_) => {}
                None => self.0.truncate(weight),
            }
        }
    }
}
