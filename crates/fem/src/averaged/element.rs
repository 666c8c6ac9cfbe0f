//! An element that is known only by its vertices and its matrices.

use ndarray::{Array2, ArrayView2};
use quell_mesh::parallel::row;
use quell_mesh::{Matrix, Mesh};

use crate::simplex::{basis_gradients, position};

/// A cell or an agglomerate `T`, with the element matrices of the Laplacian and of the identity.
#[derive(Clone, Debug)]
pub struct Element {
    vertices: Vec<u32>,
    stiffness: Array2<f64>,
    mass: Array2<f64>,
    /// Where coefficients are evaluated: a point near the middle that lies in the element.
    pub(super) centre: [f64; 3],
}

impl Element {
    /// The linear element on one cell of a mesh.
    ///
    /// ```
    /// let mesh = quell_fem::mesh::Mesh::grid(&[1, 1])?;
    /// let element = quell_fem::Element::of_cell(&mesh, 0);
    /// assert!(element.stiffness().sum().abs() < 1e-15 && (element.mass().sum() - 0.5).abs() < 1e-15);
    /// # Ok::<(), quell_fem::mesh::Error>(())
    /// ```
    pub fn of_cell(mesh: &Mesh, cell: usize) -> Self {
        let (measure, basis) = (mesh.cell_measure(cell), basis_gradients(mesh, cell));
        let mut element = Self::of_simplex(mesh, mesh.cell(cell), measure);
        for ((a, b), entry) in element.stiffness.indexed_iter_mut() {
            *entry = measure * (0..3).map(|axis| basis[a][axis] * basis[b][axis]).sum::<f64>();
        }
        element
    }

    /// A simplex with its mass and no stiffness, as a facet is.
    pub(super) fn of_simplex(mesh: &Mesh, corners: &[u32], measure: f64) -> Self {
        let count = corners.len();
        let share = measure / (count * (count + 1)) as f64;
        let sum = |axis| corners.iter().map(|&v| position(mesh, v as usize)[axis]).sum::<f64>();
        Self {
            vertices: corners.to_vec(),
            stiffness: Array2::zeros((count, count)),
            mass: (Array2::eye(count) + 1.0) * share,
            centre: std::array::from_fn(|axis| sum(axis) / count as f64),
        }
    }

    /// The union of some elements, with their matrices assembled over all their vertices, ascending.
    pub fn assemble(parts: &[&Self]) -> Self {
        let vertices = distinct(parts.iter().flat_map(|part| &part.vertices));
        let [mut stiffness, mut mass] = [(); 2].map(|()| Array2::zeros([vertices.len(); 2]));
        let (mut measure, mut moment) = (0.0, [0.0; 3]);
        for part in parts {
            let at: Vec<usize> = part.vertices.iter().map(|&v| place(&vertices, v)).collect();
            for ((a, b), entry) in part.stiffness.indexed_iter() {
                stiffness[[at[a], at[b]]] += entry;
                mass[[at[a], at[b]]] += part.mass[[a, b]];
            }
            let own = part.mass.sum();
            (0..3).for_each(|axis| moment[axis] += own * part.centre[axis]);
            measure += own;
        }
        // The centroid itself may lie outside the domain, where coefficients need not be defined.
        let distance =
            |x: &[f64; 3]| (0..3).map(|i| (x[i] - moment[i] / measure).powi(2)).sum::<f64>();
        let centres = parts.iter().map(|part| part.centre);
        let centre = centres.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or_default();
        Self { vertices, stiffness, mass, centre }
    }

    /// The element with `Pᵀ A_T P` and `Pᵀ M_T P`, on the coarse vertices that its own interpolate from.
    pub(super) fn projected(&self, interpolation: &Matrix) -> Self {
        let rows = self.vertices.iter().map(|&vertex| row(interpolation, vertex as usize));
        let vertices = distinct(rows.clone().flat_map(|(columns, _)| columns));
        let mut p = Array2::zeros((self.vertices.len(), vertices.len()));
        for (a, (columns, weights)) in rows.enumerate() {
            columns.iter().zip(weights).for_each(|(&j, &w)| p[[a, place(&vertices, j)]] = w);
        }
        let [stiffness, mass] = [&self.stiffness, &self.mass].map(|m| p.t().dot(&m.dot(&p)));
        Self { vertices, stiffness, mass, centre: self.centre }
    }

    /// The vertices, in the order of the matrices' rows.
    pub fn vertices(&self) -> &[u32] {
        &self.vertices
    }

    /// `A_T`: the integrals of `grad φ_i · grad φ_j`.
    pub fn stiffness(&self) -> ArrayView2<'_, f64> {
        self.stiffness.view()
    }

    /// `M_T`: the integrals of `φ_i φ_j`.
    pub fn mass(&self) -> ArrayView2<'_, f64> {
        self.mass.view()
    }
}

fn distinct<'a>(vertices: impl Iterator<Item = &'a u32>) -> Vec<u32> {
    let mut vertices: Vec<u32> = vertices.copied().collect();
    vertices.sort_unstable();
    vertices.dedup();
    vertices
}

fn place(ascending: &[u32], vertex: u32) -> usize {
    ascending.partition_point(|&other| other < vertex)
}
