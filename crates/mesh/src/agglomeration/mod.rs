//! Element agglomeration (Jones and Vassilevski 2001), and meshes that are coarsened away from a
//! subdomain (Cai, Marcinkowski and Vassilevski 2005, section 2).
//!
//! Agglomerates are no simplices, so a level is nothing but its relations.

mod coarse;
mod grow;

use crate::{Mesh, Partition, Relation};

/// The elements, faces and vertices of a mesh or of one of its agglomerated levels.
///
/// ```
/// let mesh = quell_mesh::Mesh::grid(&[16, 16])?;
/// let partition = mesh.partition(8);
/// let steps = mesh.topology().coarsen_away(partition.cells(0));
/// let elements = steps.last().unwrap().coarse().element_count();
/// assert!(partition.cells(0).len() < elements && elements < mesh.cell_count() / 3);
/// # Ok::<(), quell_mesh::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Topology {
    dimension: usize,
    element_face: Relation,
    face_element: Relation,
    face_face: Relation,
    element_vertex: Relation,
    face_vertex: Relation,
    /// The zone of regions that each element lies in.
    regions: Vec<u32>,
    /// The zone of boundaries of each face that can carry a condition.
    boundaries: Vec<Option<u32>>,
}

/// One step of agglomeration: which elements and faces were joined, and the level that they form.
#[derive(Clone, Debug)]
pub struct Agglomerates {
    elements: Partition,
    faces: Partition,
    vertex_face: Relation,
    injection: Vec<u32>,
    coarse: Topology,
}

impl Mesh {
    /// The relations on which agglomeration works.
    pub fn topology(&self) -> Topology {
        let faces = self.faces();
        let mut boundaries = vec![None; faces.face_vertex().rows()];
        for (&face, &zone) in faces.facet_face().iter().zip(self.boundaries().zones()) {
            boundaries[face as usize] = Some(zone);
        }
        Topology {
            dimension: self.dimension(),
            element_face: faces.element_face().clone(),
            face_element: faces.element_face().transpose(),
            face_face: faces.face_face(),
            element_vertex: self.element_vertex(),
            face_vertex: faces.face_vertex().clone(),
            regions: self.regions().zones().to_vec(),
            boundaries,
        }
    }
}

impl Topology {
    /// The number of elements.
    pub fn element_count(&self) -> usize {
        self.element_face.rows()
    }

    /// The faces of each element; `AE_AEface` on a coarse level.
    pub fn element_face(&self) -> &Relation {
        &self.element_face
    }

    /// The elements on either side of each face; `AEface_AE` on a coarse level.
    pub fn face_element(&self) -> &Relation {
        &self.face_element
    }

    /// The faces that meet each face, itself included; `AEface_AEface` on a coarse level.
    pub fn face_face(&self) -> &Relation {
        &self.face_face
    }

    /// The vertices of each element.
    pub fn element_vertex(&self) -> &Relation {
        &self.element_vertex
    }

    /// Joins elements by Algorithm 2.1, in linear time. The `frozen` ones stay as they are, with all
    /// their vertices. No agglomerate spans two regions, and no coarse face two boundaries.
    ///
    /// # Panics
    /// If a frozen element does not exist.
    pub fn agglomerate(&self, frozen: &[u32]) -> Agglomerates {
        coarse::level(self, Partition::from_labels(grow::agglomerates(self, frozen)), frozen)
    }

    /// Agglomerates again and again, until nothing merges. The first step freezes the `subdomain`,
    /// and each later one also the neighbours of what was frozen before, so elements grow with distance.
    ///
    /// # Panics
    /// If an element of the subdomain does not exist.
    pub fn coarsen_away(&self, subdomain: &[u32]) -> Vec<Agglomerates> {
        let (mut steps, mut frozen) = (Vec::<Agglomerates>::new(), subdomain.to_vec());
        loop {
            let level = steps.last().map_or(self, Agglomerates::coarse);
            let step = level.agglomerate(&frozen);
            if step.coarse.element_count() == level.element_count() {
                return steps;
            }
            let kept = frozen.iter().map(|&element| step.elements.part_of()[element as usize]);
            let faces = kept.flat_map(|element| step.coarse.element_face.row(element as usize));
            frozen =
                faces.flat_map(|&f| step.coarse.face_element.row(f as usize)).copied().collect();
            frozen.sort_unstable();
            frozen.dedup();
            steps.push(step);
        }
    }
}

impl Agglomerates {
    /// The fine elements of each agglomerate: `AE_element`.
    pub fn elements(&self) -> &Partition {
        &self.elements
    }

    /// The fine faces of each coarse face: `AEface_face`. Those inside an agglomerate are in no part.
    pub fn faces(&self) -> &Partition {
        &self.faces
    }

    /// The coarse faces that each fine vertex lies on.
    pub fn vertex_face(&self) -> &Relation {
        &self.vertex_face
    }

    /// The fine vertex that each coarse vertex is, ascending.
    pub fn injection(&self) -> &[u32] {
        &self.injection
    }

    /// The relations among the agglomerates.
    pub fn coarse(&self) -> &Topology {
        &self.coarse
    }
}
