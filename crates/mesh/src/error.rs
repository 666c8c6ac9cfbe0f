//! What can be wrong with a mesh.

use std::path::PathBuf;

use crate::io::Place;

/// A mesh cannot be read, built or changed as asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A mesh file cannot be opened or read.
    #[error("cannot read the mesh file {}: {error}", path.display())]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What the system said.
        error: std::io::Error,
    },
    /// A file does not hold a mesh that can be used.
    #[error("{}{}: {cause}",
        path.as_ref().map_or("the mesh".into(), |path| path.to_string_lossy()),
        place.map_or(String::new(), |place| format!(", {place}")))]
    File {
        /// The file, unless its content was given as bytes.
        path: Option<PathBuf>,
        /// Where the fault is, if it is in one place.
        place: Option<Place>,
        /// What the fault is.
        cause: String,
    },
    /// Only plane and solid meshes are supported.
    #[error("a mesh has 2 or 3 dimensions, not {0}")]
    Dimension(usize),
    /// There is nothing to solve on.
    #[error("the mesh has no cells")]
    Empty,
    /// A flat array does not divide into its items.
    #[error("{length} numbers do not make whole {items} of {each} numbers each")]
    Ragged {
        /// What the array holds.
        items: &'static str,
        /// Its length.
        length: usize,
        /// Numbers for each item.
        each: usize,
    },
    /// A cell or facet names a vertex, or a group, that is not there.
    #[error("{item} {index} does not exist: there are {count}")]
    Missing {
        /// "vertex" or "group".
        item: &'static str,
        /// The index asked for.
        index: usize,
        /// How many there are.
        count: usize,
    },
    /// A coordinate is infinite or not a number.
    #[error("a vertex lies at {0:?}, which is not a finite point")]
    NotFinite(Vec<f64>),
    /// A cell is degenerate.
    #[error("the cell with corners {corners:?} has zero {}", if corners.len() == 3 { "area" } else { "volume" })]
    FlatCell {
        /// Its vertices' coordinates.
        corners: Vec<Vec<f64>>,
    },
    /// The Jacobian determinant of a curved cell is not positive everywhere.
    #[error(
        "the curved cell with corners {corners:?} is inverted at {at:?}: its edges bend too far for \
         its size, so mesh more finely there, or have the mesher optimise its cells of higher order"
    )]
    InvertedCell {
        /// Its vertices' coordinates.
        corners: Vec<Vec<f64>>,
        /// A point at which the determinant is not positive.
        at: Vec<f64>,
    },
    /// A builder was not given one middle for each edge.
    #[error("{coordinates} coordinates do not make one middle for each of {edges} edges")]
    Middles {
        /// The number of edges.
        edges: usize,
        /// The number of coordinates.
        coordinates: usize,
    },
    /// The corners of a grid's box are unusable.
    #[error(
        "the box from {lower:?} to {upper:?} cannot hold the grid: each corner needs {dimension} \
         finite coordinates, and the second must exceed the first along every axis"
    )]
    Box {
        /// The first corner.
        lower: Vec<f64>,
        /// The second corner.
        upper: Vec<f64>,
        /// The grid's dimension.
        dimension: usize,
    },
    /// A scale factor is unusable.
    #[error("the scale {0:e} is not positive, or makes cells too small or too large to measure")]
    Scale(f64),
    /// Some rank would have nothing to work on.
    #[error(
        "a mesh of {vertices} vertices cannot be shared by {ranks} ranks: use fewer, or refine it"
    )]
    TooManyRanks {
        /// The number of ranks.
        ranks: usize,
        /// The vertices of the whole mesh.
        vertices: usize,
    },
    /// The ranks were given different meshes to distribute, or one that is distributed already.
    #[error("the ranks do not all hold the same whole mesh, with the same refinement and overlap")]
    NotShared,
    /// Local refinement needs the whole mesh.
    #[error("a mesh that is spread over several ranks cannot be refined locally")]
    Distributed,
    /// MPI cannot be initialised.
    #[cfg(feature = "mpi")]
    #[error("MPI cannot be started: {0}")]
    Mpi(&'static str),
    /// The mesh is past what 32-bit indices can number.
    #[error("the mesh would have {cells:.3e} cells, and one process holds at most {limit}")]
    TooLarge {
        /// The cells it would have.
        cells: f64,
        /// The most it may have.
        limit: usize,
    },
}
