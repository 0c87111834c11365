/// Why a figure or page cannot be rendered.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ReportError {
    /// The inputs of a figure do not fit together.
    #[error("figure {title:?}: {problem}")]
    #[non_exhaustive]
    Figure {
        /// The figure's title.
        title: String,
        /// What is wrong, and the remedy.
        problem: String,
    },
    /// A table row is longer or shorter than the header.
    #[error("table {caption:?}: row {row} has {found} cells; give one for each of the {expected} columns")]
    #[non_exhaustive]
    Table {
        /// The table's caption.
        caption: String,
        /// The row, counted from 1.
        row: usize,
        /// The number of cells in the row.
        found: usize,
        /// The number of cells in the header.
        expected: usize,
    },
    /// An image cannot be encoded.
    #[error("cannot write the PNG: {0}")]
    Png(String),
}
