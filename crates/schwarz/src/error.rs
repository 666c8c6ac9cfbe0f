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
    /// The preconditioner needs the whole mesh on one process.
    #[error("the preconditioner does not run on several ranks")]
    Distributed,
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
    /// Subdomains were given for another mesh or vector.
    #[error("the subdomains are sets among {given} {items}, but there are {expected}")]
    #[non_exhaustive]
    Misfit {
        /// What they are sets of.
        items: &'static str,
        /// How many of those they were made for.
        given: usize,
        /// How many there are.
        expected: usize,
    },
    /// This many unknowns lie inside none of the given subdomains.
    #[error("{0} unknowns lie inside no subdomain")]
    Uncovered(usize),
    /// Eigenvalues were asked for under a preconditioner that defines no inner product.
    #[error("the preconditioner is not positive definite, or there are no free unknowns")]
    Indefinite,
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
    /// Fails on all ranks if it failed on one, and for the same kind of reason.
    pub(crate) fn agree<T>(halo: &crate::Halo, result: Result<T, Self>) -> Result<T, Self> {
        let kind = match &result {
            Ok(_) => 0,
            Err(Self::Singular) => 1,
            Err(Self::NotFinite) => 2,
            Err(Self::Memory) => 3,
            Err(_) => 4,
        };
        match halo.ranks().max(kind.into()) as i32 {
            worst if worst == kind => result,
            1 => Err(Self::Singular),
            2 => Err(Self::NotFinite),
            3 => Err(Self::Memory),
            _ => Err(Self::Shape { rows: halo.owned(), columns: halo.size() }),
        }
    }

    /// Checks that a matrix has a row for each owned entry of `halo`, and a column for each entry.
    pub(crate) fn check_shape(matrix: &crate::Matrix, halo: &crate::Halo) -> Result<(), Self> {
        let fits = matrix.is_csr()
            && matrix.cols() == halo.size()
            && (halo.owned()..=halo.size()).contains(&matrix.rows());
        if fits { Ok(()) } else { Err(Self::Shape { rows: halo.owned(), columns: halo.size() }) }
    }
}
