//! What every reader produces, and the one way from there to a mesh.

use std::collections::BTreeSet;
use std::mem::take;

use super::elements::{Elements, Shape};
use super::fault::{Fault, Parsed};
use super::{MeshFile, plane, split};
use crate::{Group, Mesh, MeshBuilder};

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
        let (mut rest, mut grouped) = (&facets.vertices[..], Vec::new());
        for run in facets.runs {
            let (these, later) = rest.split_at(run.count * dimension);
            builder.facets(these, &boundaries[&run.label]);
            if !boundaries[&run.label].is_empty() {
                grouped.extend_from_slice(these);
            }
            rest = later;
        }
        let mesh = builder.build()?;
        match dimension {
            2 => self.note_lost_facets::<2>(grouped, &mesh),
            _ => self.note_lost_facets::<3>(grouped, &mesh),
        }
        let mesh = self.cover_node_sets(mesh, listed_vertices);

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

    /// Tells of facets that were given a group, but are no face of any cell.
    fn note_lost_facets<const D: usize>(&mut self, mut listed: Vec<u32>, mesh: &Mesh) {
        let listed = listed.as_chunks_mut::<D>().0;
        listed.iter_mut().for_each(|facet| facet.sort_unstable());
        listed.sort_unstable();
        let kept = mesh.boundaries().zones().iter().filter(|&&zone| zone != 0).count();
        if let lost @ 1.. = listed.chunk_by(|a, b| a == b).count().saturating_sub(kept) {
            self.note(format!(
                "dropped {lost} of the boundaries' facets, which are no face of any cell"
            ));
        }
    }

    pub(super) fn note_groups(&mut self, what: &str, mut names: Vec<String>) {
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
