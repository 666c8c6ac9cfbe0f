//! From a draft's labels and node sets to a mesh's regions and boundaries.

use std::collections::{BTreeMap, HashMap};
use std::mem::take;

use super::draft::Draft;
use super::elements::{List, Run};
use crate::groups::Zones;
use crate::{Group, Groups, Mesh};

impl Draft {
    /// Makes a node set of each marker but 0, if the facets themselves have no groups.
    pub(super) fn mark_vertices(&mut self, markers: &[i64]) {
        let (elements, dimension) = (&self.elements, self.elements.dimension().unwrap_or(0));
        let facets = elements.shapes().filter(|shape| shape.dimension() + 1 == dimension);
        let has_group = |run: &Run| !(self.meaning)(dimension - 1, run.label).is_empty();
        if facets.flat_map(|shape| &elements[shape].runs).any(has_group) {
            return;
        }
        let mut sets = BTreeMap::<i64, Vec<u32>>::new();
        for (&marker, vertex) in markers.iter().zip(0..).filter(|(marker, _)| **marker != 0) {
            sets.entry(marker).or_default().push(vertex);
        }
        if sets.len() > 1 {
            self.note(
                "boundaries come from vertex markers, so a facet between two markers is in neither",
            );
        }
        self.node_sets
            .extend(sets.into_iter().map(|(marker, set)| (Group::new(None, Some(marker)), set)));
    }

    /// Declares the groups that a list uses, in order of number and name, and returns each label's.
    pub(super) fn declare(
        &self,
        dimension: usize,
        list: &List,
        mut declare: impl FnMut(Group) -> usize,
    ) -> HashMap<i64, Vec<usize>> {
        let mut groups_of: HashMap<_, _> =
            list.runs.iter().map(|run| (run.label, vec![])).collect();
        let mut labels_of = BTreeMap::<_, Vec<i64>>::new();
        for &label in groups_of.keys() {
            for group in (self.meaning)(dimension, label) {
                let key = (group.number(), group.name().map(str::to_owned));
                labels_of.entry(key).or_default().push(label);
            }
        }
        for ((number, name), labels) in labels_of {
            let index = declare(Group::new(name.as_deref(), number));
            labels.into_iter().for_each(|label| groups_of.entry(label).or_default().push(index));
        }
        groups_of
    }

    /// The mesh with a boundary for each node set that covers any outer facet.
    pub(super) fn cover_node_sets(&mut self, mesh: Mesh, listed_vertices: usize) -> Mesh {
        let Some(input) = mesh.input_vertices().filter(|_| !self.node_sets.is_empty()) else {
            return mesh;
        };
        let (old, mut zones) = (mesh.boundaries(), Zones::new());
        zones.groups = old.list().to_vec();
        let mut zone_of: Vec<u32> =
            old.zones().iter().map(|&zone| zones.zone(old.groups_of(zone as usize))).collect();
        let vertices = |facet: usize| mesh.facet(facet).iter().map(|&v| input[v as usize] as usize);
        let mut starting_at = vec![Vec::new(); listed_vertices];
        for facet in (0..mesh.facet_count()).filter(|&facet| mesh.is_outer(facet)) {
            starting_at[input[mesh.facet(facet)[0] as usize] as usize].push(facet);
        }

        let (mut last_set, mut idle) = (vec![usize::MAX; listed_vertices], Vec::new());
        for (set, (group, nodes)) in take(&mut self.node_sets).into_iter().enumerate() {
            // A set of faces says more exactly what a set of nodes of the same name means.
            if old.list().contains(&group) {
                continue;
            }
            nodes.iter().for_each(|&node| last_set[node as usize] = set);
            let near = nodes.iter().flat_map(|&node| &starting_at[node as usize]).copied();
            let covered: Vec<usize> =
                near.filter(|&facet| vertices(facet).all(|v| last_set[v] == set)).collect();
            if covered.is_empty() {
                idle.push(group.to_string());
                continue;
            }
            let zone = zones.zone(&[zones.groups.len()]);
            zones.groups.push(group);
            covered
                .into_iter()
                .for_each(|facet| zone_of[facet] = zones.union(zone_of[facet], zone));
        }
        self.note_groups("ignored node sets that cover no outer facet", idle);
        let mut data = std::sync::Arc::unwrap_or_clone(mesh.0);
        data.boundaries = Groups::new(zones, zone_of);
        data.into()
    }
}
