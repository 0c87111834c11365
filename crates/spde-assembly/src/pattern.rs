//! Where an operator's entries are.

use std::ops::Range;

/// A square sparsity pattern that equals its transpose and includes the diagonal, stored by rows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    starts: Vec<usize>,
    columns: Vec<u32>,
    mirrors: Vec<u32>,
    diagonal: Vec<usize>,
}

impl Pattern {
    /// The pattern of `size` nodes in which the members of each group are all neighbours.
    ///
    /// Members that are not below `size` are left out.
    pub fn from_groups<G: AsRef<[usize]>>(size: usize, groups: impl IntoIterator<Item = G>) -> Self {
        let mut rows: Vec<Vec<u32>> = (0..size as u32).map(|node| vec![node]).collect();
        for group in groups {
            let members = || group.as_ref().iter().copied().filter(|&node| node < size);
            for row in members() {
                for column in members() {
                    if !rows[row].contains(&(column as u32)) {
                        rows[row].push(column as u32);
                    }
                }
            }
        }
        let (mut starts, mut columns) = (vec![0], Vec::new());
        for mut row in rows {
            row.sort_unstable();
            columns.extend(row);
            starts.push(columns.len());
        }
        Self::from_sorted(starts, columns)
    }

    pub(crate) fn from_sorted(starts: Vec<usize>, columns: Vec<u32>) -> Self {
        // Going through the rows in order meets each row's mirror entries in order too.
        let mut next = starts.clone();
        let mirrors: Vec<u32> = columns
            .iter()
            .map(|&column| {
                next[column as usize] += 1;
                next[column as usize] as u32 - 1
            })
            .collect();
        let diagonal = (0..columns.len()).filter(|&entry| mirrors[entry] as usize == entry).collect();
        Self { starts, columns, mirrors, diagonal }
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    /// The number of entries.
    pub fn entry_count(&self) -> usize {
        self.columns.len()
    }

    /// The entries of a row, by rising column.
    #[inline]
    pub fn row(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// The entries of a row from its diagonal on. For a symmetric matrix, they are that column's lower part.
    #[inline]
    pub fn upper_row(&self, row: usize) -> Range<usize> {
        self.diagonal[row]..self.starts[row + 1]
    }

    /// The column of an entry.
    #[inline]
    pub fn column(&self, entry: usize) -> usize {
        self.columns[entry] as usize
    }

    /// The entry at the transposed position.
    #[inline]
    pub fn mirror(&self, entry: usize) -> usize {
        self.mirrors[entry] as usize
    }

    /// The entry at this position, if there is one.
    pub fn position(&self, row: usize, column: usize) -> Option<usize> {
        let offset = self.columns[self.row(row)].binary_search(&u32::try_from(column).ok()?).ok()?;
        Some(self.starts[row] + offset)
    }

    #[inline]
    pub(crate) fn diagonal(&self, row: usize) -> usize {
        self.diagonal[row]
    }

    #[inline]
    pub(crate) fn columns(&self, entries: Range<usize>) -> &[u32] {
        &self.columns[entries]
    }

    /// The pattern of this matrix times `other`, for two powers of one matrix.
    pub(crate) fn times(&self, other: &Self) -> Self {
        let (mut starts, mut columns) = (vec![0], Vec::new());
        let mut seen_in = vec![usize::MAX; self.size()];
        for row in 0..self.size() {
            for &middle in self.columns(self.row(row)) {
                for &column in other.columns(other.row(middle as usize)) {
                    if std::mem::replace(&mut seen_in[column as usize], row) != row {
                        columns.push(column);
                    }
                }
            }
            columns[starts[row]..].sort_unstable();
            starts.push(columns.len());
        }
        Self::from_sorted(starts, columns)
    }
}
