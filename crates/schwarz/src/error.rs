//! Why a preconditioner cannot be set up.

/// A preconditioner cannot be set up.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The matrix, or one of its parts, cannot be inverted.
    #[error("the matrix is singular")]
    Singular,
    /// The matrix has an infinite or undefined entry.
    #[error("the matrix has an entry that is not finite")]
    NotFinite,
    /// The matrix does not fit the preconditioner.
    #[error("a {rows} by {columns} matrix in compressed rows was expected")]
    Shape {
        /// The rows expected.
        rows: usize,
        /// The columns expected.
        columns: usize,
    },
    /// A factorization does not fit in memory.
    #[error("the factorization does not fit in memory")]
    Memory,
    /// The layer below failed.
    #[error(transparent)]
    Fem(#[from] quell_fem::Error),
}

impl From<quell_fem::mesh::Error> for Error {
    fn from(error: quell_fem::mesh::Error) -> Self {
        Self::Fem(error.into())
    }
}

impl Error {
    /// Checks that a matrix has a row for each owned entry of `halo`, and a column for each entry.
    pub(crate) fn check_shape(matrix: &crate::Matrix, halo: &crate::Halo) -> Result<(), Self> {
        let fits = matrix.is_csr()
            && matrix.cols() == halo.size()
            && (halo.owned()..=halo.size()).contains(&matrix.rows());
        if fits { Ok(()) } else { Err(Self::Shape { rows: halo.owned(), columns: halo.size() }) }
    }
}
