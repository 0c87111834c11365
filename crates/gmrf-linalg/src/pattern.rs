//! Where a symmetric matrix has entries.

use std::sync::Arc;

use sprs::CsMatView;

use crate::LinalgError;

/// The lower triangle of a symmetric sparse matrix, in compressed columns.
///
/// Each column starts with its diagonal entry, and its rows increase. Clones share their memory.
#[derive(Clone, Debug, PartialEq)]
pub struct SymmetricPattern {
    column_starts: Arc<Vec<usize>>,
    rows: Arc<Vec<usize>>,
    positions: Option<Arc<Vec<[f64; 2]>>>,
}

impl SymmetricPattern {
    /// The pattern whose column j has the rows `rows[column_starts[j]..column_starts[j + 1]]`.
    ///
    /// # Errors
    /// If there is no column, the starts do not run from 0 to `rows.len()`, or a column does not start
    /// on the diagonal and increase within the matrix.
    pub fn new(column_starts: Vec<usize>, rows: Vec<usize>) -> Result<Self, LinalgError> {
        let invalid = |column, reason| Err(LinalgError::InvalidPattern { column, reason });
        if column_starts.len() < 2 {
            return invalid(0, "a matrix needs at least one column");
        }
        let size = column_starts.len() - 1;
        if column_starts[0] != 0 {
            return invalid(0, "the first column must start at entry 0");
        }
        if column_starts[size] != rows.len() {
            return invalid(size - 1, "the last column must end at the last entry");
        }
        for (column, bounds) in column_starts.windows(2).enumerate() {
            let Some(entries) = rows.get(bounds[0]..bounds[1]) else {
                return invalid(column, "the column starts must increase, up to the number of entries");
            };
            if entries.first() != Some(&column) {
                return invalid(column, "a column must begin with its diagonal entry");
            }
            if !entries.is_sorted_by(|a, b| a < b) {
                return invalid(column, "the rows must increase, without repeats");
            }
            if entries[entries.len() - 1] >= size {
                return invalid(column, "every row must lie inside the matrix");
            }
        }
        Ok(Self { column_starts: Arc::new(column_starts), rows: Arc::new(rows), positions: None })
    }

    /// The pattern and the values of a symmetric matrix that stores both triangles.
    ///
    /// A missing diagonal entry becomes a zero.
    ///
    /// # Errors
    /// If the matrix is empty, not square or not finite, or if mirrored entries differ by more than
    /// 10⁻¹⁰ √|aᵢᵢaⱼⱼ|.
    pub fn from_matrix(matrix: CsMatView<'_, f64>) -> Result<(Self, Vec<f64>), LinalgError> {
        let size = matrix.rows();
        if matrix.cols() != size {
            return Err(LinalgError::Length { name: "columns", expected: size, found: matrix.cols() });
        }
        if let Some((_, (row, column))) = matrix.iter().find(|(value, _)| !value.is_finite()) {
            return Err(LinalgError::NotFinite { row, column });
        }
        let entry = |row, column| matrix.get(row, column).copied().unwrap_or(0.0);
        let scales: Vec<f64> = (0..size).map(|i| entry(i, i).abs().sqrt()).collect();
        for (value, (row, column)) in matrix.iter() {
            if (value - entry(column, row)).abs() > 1e-10 * scales[row] * scales[column] {
                return Err(LinalgError::NotSymmetric { row, column });
            }
        }
        // By symmetry, compressed rows read as compressed columns.
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        for (column, entries) in matrix.outer_iterator().enumerate() {
            rows.push(column);
            values.push(entry(column, column));
            for (row, &value) in entries.iter().filter(|&(row, _)| row > column) {
                rows.push(row);
                values.push(value);
            }
            starts.push(rows.len());
        }
        Ok((Self::new(starts, rows)?, values))
    }

    /// Says where the first `positions.len()` unknowns lie in the plane, which allows a better ordering.
    ///
    /// The other unknowns, such as fixed effects, may be dense, and are eliminated last. This is a hint:
    /// poor positions cost time, never accuracy, and positions beyond the size of the matrix are unused.
    #[must_use]
    pub fn with_positions(mut self, mut positions: Vec<[f64; 2]>) -> Self {
        positions.truncate(self.size());
        self.positions = Some(Arc::new(positions));
        self
    }

    /// The number of rows, and of columns.
    pub fn size(&self) -> usize {
        self.column_starts.len() - 1
    }

    /// The number of entries on and below the diagonal.
    pub fn entry_count(&self) -> usize {
        self.rows.len()
    }

    /// The first entry of each column, then the number of entries.
    pub fn column_starts(&self) -> &[usize] {
        &self.column_starts
    }

    /// The row of each entry.
    pub fn rows(&self) -> &[usize] {
        &self.rows
    }

    /// The index of the entry at (`row`, `column`) or at its mirror image, if there is one.
    pub fn position(&self, row: usize, column: usize) -> Option<usize> {
        let (row, column) = (row.max(column), row.min(column));
        if row >= self.size() {
            return None;
        }
        self.column(column).binary_search(&row).ok().map(|offset| self.column_starts[column] + offset)
    }

    pub(crate) fn column(&self, column: usize) -> &[usize] {
        &self.rows[self.column_starts[column]..self.column_starts[column + 1]]
    }

    pub(crate) fn positions(&self) -> Option<&[[f64; 2]]> {
        self.positions.as_deref().map(Vec::as_slice)
    }

    /// Checks that there is one finite value for each entry.
    pub(crate) fn check_values(&self, values: &[f64]) -> Result<(), LinalgError> {
        let (expected, found) = (self.entry_count(), values.len());
        if expected != found {
            return Err(LinalgError::Length { name: "matrix values", expected, found });
        }
        // Without an early exit this pass is vectorised.
        if values.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Ok(());
        }
        let entry = values.iter().take_while(|value| value.is_finite()).count();
        let column = self.column_starts.partition_point(|&start| start <= entry) - 1;
        Err(LinalgError::NotFinite { row: self.rows[entry], column })
    }
}
