//! What can go wrong with a pattern, a matrix or a set of constraints.

/// A failure of the linear algebra. Indices count from zero, in the caller's numbering.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum LinalgError {
    /// A pivot was not positive.
    #[error(
        "the matrix is not positive definite at unknown {index}; look for collinear effects or extreme parameters"
    )]
    NotPositiveDefinite {
        /// The unknown whose pivot failed.
        index: usize,
    },
    /// An entry was NaN or infinite.
    #[error("the entry in row {row}, column {column} is not finite; check the values that it was built from")]
    NotFinite {
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
    },
    /// The arrays do not describe the lower triangle of a symmetric matrix.
    #[error("the sparse pattern is not valid in column {column}: {reason}")]
    #[non_exhaustive]
    InvalidPattern {
        /// The first column at fault.
        column: usize,
        /// The rule that it breaks.
        reason: &'static str,
    },
    /// An entry differs from its mirror image.
    #[error(
        "the matrix is not symmetric in row {row}, column {column}; pass both triangles, with equal values"
    )]
    #[non_exhaustive]
    NotSymmetric {
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
    },
    /// A slice or a matrix has the wrong size.
    #[error("expected {expected} {name}, but found {found}")]
    #[non_exhaustive]
    Length {
        /// What was counted.
        name: &'static str,
        /// The count that fits.
        expected: usize,
        /// The count that was given.
        found: usize,
    },
    /// The problem exceeds what the solver can index.
    #[error("the problem needs {entries} entries, over the limit of {limit}; use a coarser mesh")]
    #[non_exhaustive]
    TooLarge {
        /// The number of entries needed.
        entries: usize,
        /// The most that the solver takes.
        limit: usize,
    },
    /// A constraint is zero or a combination of earlier ones.
    #[error("constraint {row} is zero or follows from the constraints before it; remove it")]
    #[non_exhaustive]
    DependentConstraint {
        /// The constraint's row.
        row: usize,
    },
    /// The failure of a solver that was written outside this crate, with its cause and remedy.
    #[error("{0}")]
    Other(String),
}
