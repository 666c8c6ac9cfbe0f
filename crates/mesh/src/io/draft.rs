//! What every reader produces, and the one way from there to a mesh.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::mem::take;

use super::elements::{Elements, List, Run, Shape};
use super::fault::{Fault, Parsed};
use super::{MeshFile, plane, split};
use crate::groups::Zones;
use crate::{Group, Groups, Mesh, MeshBuilder};

/// The groups of the elements that have a given dimension and label.
pub(super) type Meaning = Box<dyn Fn(usize, i64) -> Vec<Group>>;

/// A file's content, before anything is converted. Elements name only points that exist.
pub(super) struct Draft {
    pub(super) format: String,
    pub(super) points: Vec<[f64; 3]>,
    pub(super) elements: Elements,
    pub(super) meaning: Meaning,
    /// Each becomes a boundary: the outer facets whose vertices are all in it.
    pub(super) node_sets: Vec<(Group, Vec<u32>)>,
    pub(super) notes: Vec<String>,
    /// What to tell the user if the cells are missing, starting with a full stop.
    pub(super) advice: String,
}

impl Draft {
    /// An empty draft, whose labels are the numbers of groups.
    pub(super) fn new(format: impl Into<String>) -> Self {
        Self {
            format: format.into(),
            points: Vec::new(),
            elements: Elements::default(),
            meaning: Box::new(|_, label| vec![Group::new(None, Some(label))]),
            node_sets: Vec::new(),
            notes: Vec::new(),
            advice: String::new(),
        }
    }

    pub(super) fn note(&mut self, note: impl Into<String>) {
        let note = note.into();
        if self.notes.len() < 100 && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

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

    pub(super) fn finish(mut self) -> Parsed<MeshFile> {
        let dimension = match self.elements.dimension() {
            None | Some(0) => return Err(self.refusal("the file holds no cells")),
            Some(1) => {
                return Err(self.refusal("the file holds only lines, and 1D is not supported"));
            }
            Some(dimension) => dimension,
        };
        self.note_conversions(dimension);
        let coordinates = self.make_simplices(dimension)?;
        let listed_vertices = coordinates.len() / dimension;

        let mut builder = MeshBuilder::new(dimension, coordinates);
        let simplex = [Shape::Line, Shape::Triangle, Shape::Tetrahedron];
        let cells = take(&mut self.elements[simplex[dimension - 1]]);
        let facets = take(&mut self.elements[simplex[dimension - 2]]);
        let regions = self.declare(dimension, &cells, |group| builder.region(group));
        let boundaries = self.declare(dimension - 1, &facets, |group| builder.boundary(group));
        let listed_cells = cells.len();
        let runs = cells.runs.iter().map(|run| (run.count, &regions[&run.label][..]));
        builder.all_cells(cells.vertices, runs);
        let mut rest = &facets.vertices[..];
        for run in facets.runs {
            let (these, later) = rest.split_at(run.count * dimension);
            builder.facets(these, &boundaries[&run.label]);
            rest = later;
        }
        let mesh = self.cover_node_sets(builder.build()?, listed_vertices);

        if listed_vertices > mesh.vertex_count() && !self.elements.reduced {
            let unused = listed_vertices - mesh.vertex_count();
            self.note(format!(
                "dropped {unused} of {listed_vertices} vertices, which no cell uses"
            ));
        }
        if listed_cells > mesh.cell_count() {
            let repeats = listed_cells - mesh.cell_count();
            self.note(format!("merged {repeats} of {listed_cells} cells, which repeat others"));
        }
        self.note_empty_boundaries(mesh.boundaries());
        Ok(MeshFile { mesh, format: self.format, notes: self.notes })
    }

    fn refusal(&self, cause: &str) -> Fault {
        Fault::new(format!("{cause}{}", self.advice))
    }

    /// Leaves only simplices among the elements, and returns the coordinates in the mesh's dimension.
    fn make_simplices(&mut self, dimension: usize) -> Parsed<Vec<f64>> {
        let mut points = take(&mut self.points);
        if dimension == 3 {
            let listed = points.len();
            split::solids(&mut points, &mut self.elements)?;
            if points.len() > listed {
                let added = points.len() - listed;
                self.note(format!(
                    "added a vertex inside {added} of the cells, being too distorted"
                ));
            }
            return Ok(points.into_flattened());
        }
        let Some(normal) = plane::normal_axis(&points, &self.elements) else {
            return Err(self.refusal(
                "the mesh is a surface in 3D, and Quell needs solid cells, \
                 or flat ones in a plane of constant x, y or z",
            ));
        };
        if let Some([first, second]) = [["y", "z"], ["x", "z"]].get(normal) {
            self.note(format!(
                "the mesh lies in the {first}{second} plane: its {first} and {second} become x and y"
            ));
        }
        let coordinates = plane::project(points, normal);
        split::quadrilaterals(coordinates.as_chunks().0, &mut self.elements)?;
        Ok(coordinates)
    }

    /// Declares the groups that a list uses, in order of number and name, and returns each label's.
    fn declare(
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
    fn cover_node_sets(&mut self, mesh: Mesh, listed_vertices: usize) -> Mesh {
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

    fn note_conversions(&mut self, dimension: usize) {
        let elements = &self.elements;
        let split: Vec<String> = (elements.shapes())
            .filter(|shape| shape.dimension() == dimension && shape.corners() > dimension + 1)
            .map(|shape| shape.counted(elements[shape].len()))
            .collect();
        let lower: BTreeSet<(usize, i64)> = (elements.shapes())
            .filter(|shape| shape.dimension() + 1 < dimension)
            .flat_map(|shape| {
                elements[shape].runs.iter().map(move |run| (shape.dimension(), run.label))
            })
            .collect();
        let lower =
            lower.into_iter().flat_map(|(dimension, label)| (self.meaning)(dimension, label));
        let lower: BTreeSet<String> =
            lower.filter_map(|group| group.name().map(Into::into)).collect();

        if !split.is_empty() {
            let simplices = if dimension == 2 { "triangles" } else { "tetrahedra" };
            self.note(format!("split {} into {simplices}", split.join(", ")));
        }
        if self.elements.reduced {
            self.note(
                "reduced cells of higher order to their corners, so their edges are straight",
            );
        }
        let kinds = if dimension == 2 { "points" } else { "points or curves" };
        let what = format!("ignored groups of {kinds}, which cannot carry a condition");
        self.note_groups(&what, lower.into_iter().collect());
    }

    fn note_empty_boundaries(&mut self, boundaries: &Groups) {
        let mut empty: Vec<_> = boundaries.list().iter().map(Some).collect();
        for zone in boundaries.zones().iter().collect::<BTreeSet<_>>() {
            boundaries.groups_of(*zone as usize).iter().for_each(|&group| empty[group] = None);
        }
        let empty = empty.into_iter().flatten().map(Group::to_string).collect();
        self.note_groups("these boundaries are empty, as they hold no face of any cell", empty);
    }

    fn note_groups(&mut self, what: &str, mut names: Vec<String>) {
        const SHOWN: usize = 8;
        if names.len() > SHOWN + 1 {
            let more = names.split_off(SHOWN).len();
            names.push(format!("and {more} more"));
        }
        if !names.is_empty() {
            self.note(format!("{what}: {}", names.join(", ")));
        }
    }
}
