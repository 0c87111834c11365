//! faer's supernodal Cholesky, with a selected inverse on its dense kernels.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::cholesky::llt::factor::LltError;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::sparse::linalg::cholesky::simplicial::{
    prefactorize_symbolic_cholesky, prefactorize_symbolic_cholesky_scratch,
};
use faer::sparse::linalg::cholesky::supernodal::{self, SupernodalLltRef, SymbolicSupernodalCholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Accum, Conj, MatMut, MatRef, Par};

use crate::columns::Reordered;
use crate::solver::{check_call, check_entries, is_pivot, log_product};
use crate::{Factor, LinalgError, SparseSolver, Symbolic, SymmetricPattern, ordering};

/// The supernodal Cholesky of the faer crate, on one thread, in approximate minimum degree order.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct FaerCholesky;

impl FaerCholesky {
    /// The solver, which has no settings.
    pub fn new() -> Self {
        Self
    }
}

impl SparseSolver for FaerCholesky {
    fn analyse(&self, pattern: &SymmetricPattern) -> Result<Arc<dyn Symbolic>, LinalgError> {
        let elimination = ordering::minimum_degree(pattern)?;
        let (size, entries, limit) = (pattern.size(), elimination.entries(), i32::MAX as usize);
        check_entries(entries, limit as u64)?;
        let too_large = |_| LinalgError::TooLarge { entries, limit };
        let matrix = Reordered::new(pattern, &elimination.order);
        let upper = lower_triangle(&matrix).transpose().to_col_major().map_err(too_large)?;
        let mut memory = MemBuffer::new(StackReq::any_of(&[
            prefactorize_symbolic_cholesky_scratch::<u32>(size, pattern.entry_count()),
            supernodal::factorize_supernodal_symbolic_cholesky_scratch::<u32>(size),
        ]));
        let stack = MemStack::new(&mut memory);
        let (mut parents, mut counts) = (vec![0; size], vec![0; size]);
        let tree = prefactorize_symbolic_cholesky(&mut parents, &mut counts, upper.as_ref(), stack);
        let symbolic = supernodal::factorize_supernodal_symbolic_cholesky(
            upper.as_ref(),
            tree,
            &counts,
            stack,
            Default::default(),
        )
        .map_err(too_large)?;
        let flops = elimination.flops();
        Ok(Arc::new(Analysis { pattern: pattern.clone(), order: elimination.order, matrix, symbolic, flops }))
    }
}

fn lower_triangle(matrix: &Reordered) -> SymbolicSparseColMatRef<'_, u32> {
    let size = matrix.starts.len() - 1;
    SymbolicSparseColMatRef::new_unsorted_checked(size, size, &matrix.starts, None, &matrix.rows)
}

struct Analysis {
    pattern: SymmetricPattern,
    order: Vec<u32>,
    matrix: Reordered,
    symbolic: SymbolicSupernodalCholesky<u32>,
    flops: f64,
}

impl Analysis {
    /// The columns of a supernode, the rows below them, and the start of its values.
    fn supernode(&self, index: usize) -> (std::ops::Range<usize>, &[u32], usize) {
        let symbolic = &self.symbolic;
        let columns = symbolic.supernode_begin()[index] as usize..symbolic.supernode_end()[index] as usize;
        (columns, symbolic.supernode(index).pattern(), symbolic.col_ptr_for_val()[index] as usize)
    }

    /// Where the entry at `row` ≥ `column` lies among the factor's values.
    fn slot(&self, supernode: usize, row: usize, column: usize) -> usize {
        let (columns, below, offset) = self.supernode(supernode);
        let place = if row < columns.end {
            row - columns.start
        } else {
            columns.len() + below.partition_point(|&other| (other as usize) < row)
        };
        offset + (column - columns.start) * (columns.len() + below.len()) + place
    }

    /// Each column with its supernode.
    fn columns(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.symbolic.n_supernodes())
            .flat_map(|index| self.supernode(index).0.map(move |column| (index, column)))
    }
}

impl Symbolic for Analysis {
    fn new_factor(self: Arc<Self>) -> Box<dyn Factor> {
        let memory = MemBuffer::new(StackReq::any_of(&[
            supernodal::factorize_supernodal_numeric_llt_scratch::<u32, f64>(
                &self.symbolic,
                Par::Seq,
                Default::default(),
            ),
            self.symbolic.solve_in_place_scratch::<f64>(SIDES, Par::Seq),
        ]));
        let lower = vec![0.0; self.factor_entries()];
        Box::new(FaerFactor {
            analysis: self,
            lower,
            inverse: Vec::new(),
            work: Vec::new(),
            memory,
            valid: false,
        })
    }

    fn factor_entries(&self) -> usize {
        self.symbolic.len_val()
    }

    fn flops(&self) -> f64 {
        self.flops
    }
}

/// The right-hand sides that are solved together.
const SIDES: usize = 32;

struct FaerFactor {
    analysis: Arc<Analysis>,
    lower: Vec<f64>,
    inverse: Vec<f64>,
    work: Vec<f64>,
    memory: MemBuffer,
    valid: bool,
}

impl FaerFactor {
    fn diagonal(&self) -> impl Iterator<Item = f64> {
        self.analysis
            .columns()
            .map(|(supernode, column)| self.lower[self.analysis.slot(supernode, column, column)])
    }

    fn sweep(&mut self, forward: bool, vectors: &mut [f64]) {
        let size = self.size();
        check_call(self.valid, vectors.len(), size);
        let Self { analysis, lower, work, memory, .. } = self;
        let factor = SupernodalLltRef::new(&analysis.symbolic, lower);
        for group in vectors.chunks_mut(SIDES * size) {
            work.clear();
            for vector in group.chunks_exact(size) {
                work.extend(analysis.order.iter().map(|&unknown| vector[unknown as usize]));
            }
            let mut sides = MatMut::from_column_major_slice_mut(work, size, group.len() / size);
            if forward {
                factor.l_solve_with_conj(Conj::No, sides.as_mut(), Par::Seq, MemStack::new(memory));
            }
            factor.l_transpose_solve_with_conj(Conj::No, sides, Par::Seq, MemStack::new(memory));
            for (vector, solved) in group.chunks_exact_mut(size).zip(work.chunks_exact(size)) {
                analysis
                    .order
                    .iter()
                    .zip(solved)
                    .for_each(|(&unknown, &value)| vector[unknown as usize] = value);
            }
        }
    }

    /// Fills `work` with the inverse among `rows`, from the later supernodes that hold it.
    fn gather(&mut self, rows: &[u32]) {
        let (analysis, count) = (&self.analysis, rows.len());
        self.work.resize(count * count, 0.0);
        let mut first = 0;
        while first < count {
            let owner = analysis.symbolic.supernode_end().partition_point(|&end| end <= rows[first]);
            let (columns, below, _) = analysis.supernode(owner);
            let end = rows.partition_point(|&row| (row as usize) < columns.end);
            for row in first..count {
                let start = analysis.slot(owner, rows[row] as usize, columns.start);
                for (column, &unknown) in (first..).zip(&rows[first..end.min(row + 1)]) {
                    let shift = (unknown as usize - columns.start) * (columns.len() + below.len());
                    self.work[column * count + row] = self.inverse[start + shift];
                    self.work[row * count + column] = self.inverse[start + shift];
                }
            }
            first = end;
        }
    }
}

impl Factor for FaerFactor {
    fn size(&self) -> usize {
        self.analysis.pattern.size()
    }

    fn factorise(&mut self, values: &[f64]) -> Result<(), LinalgError> {
        self.valid = false;
        let Self { analysis, lower, work, memory, .. } = self;
        analysis.pattern.check_values(values)?;
        work.clear();
        work.extend(analysis.matrix.sources.iter().map(|&source| values[source as usize]));
        let outcome = supernodal::factorize_supernodal_numeric_llt(
            lower,
            SparseColMatRef::new(lower_triangle(&analysis.matrix), work),
            Default::default(),
            &analysis.symbolic,
            Par::Seq,
            MemStack::new(memory),
            Default::default(),
        );
        let failure = match outcome {
            Ok(_) => self.diagonal().position(|root| !is_pivot(root * root)),
            Err(LltError::NonPositivePivot { index }) => Some(index),
        };
        if let Some(column) = failure {
            return Err(LinalgError::NotPositiveDefinite { index: self.analysis.order[column] as usize });
        }
        self.valid = true;
        Ok(())
    }

    fn log_determinant(&self) -> f64 {
        check_call(self.valid, 0, 1);
        2.0 * log_product(self.diagonal())
    }

    fn solve(&mut self, vectors: &mut [f64]) {
        self.sweep(true, vectors);
    }

    fn correlate(&mut self, vectors: &mut [f64]) {
        self.sweep(false, vectors);
    }

    /// From the last supernode back, Z₂₁ = −Z₂₂L₂₁L₁₁⁻¹ and Z₁₁ = (L₁₁⁻ᵀ − Z₂₁ᵀL₂₁)L₁₁⁻¹.
    fn selected_inverse(&mut self, values: &mut [f64]) {
        check_call(self.valid, 0, 1);
        let analysis = Arc::clone(&self.analysis);
        assert_eq!(values.len(), analysis.pattern.entry_count(), "there must be one value for each entry");
        self.inverse.resize(self.lower.len(), 0.0);
        for index in (0..analysis.symbolic.n_supernodes()).rev() {
            let (columns, below, offset) = analysis.supernode(index);
            self.gather(below);
            let (width, height) = (columns.len(), columns.len() + below.len());
            let panel = offset..offset + width * height;
            let known = MatRef::from_column_major_slice(&self.work, below.len(), below.len());
            let (l11, l21) = MatRef::from_column_major_slice(&self.lower[panel.clone()], height, width)
                .split_at_row(width);
            let (mut z11, mut z21) =
                MatMut::from_column_major_slice_mut(&mut self.inverse[panel], height, width)
                    .split_at_row_mut(width);
            matmul(z21.as_mut(), Accum::Replace, known, l21, -1.0, Par::Seq);
            solve_upper_triangular_in_place(l11.transpose(), z21.as_mut().transpose_mut(), Par::Seq);
            z11.fill(0.0);
            z11.as_mut().diagonal_mut().fill(1.0);
            solve_upper_triangular_in_place(l11.transpose(), z11.as_mut(), Par::Seq);
            matmul(z11.as_mut(), Accum::Add, z21.as_ref().transpose(), l21, -1.0, Par::Seq);
            solve_upper_triangular_in_place(l11.transpose(), z11.transpose_mut(), Par::Seq);
        }
        for (supernode, column) in analysis.columns() {
            for entry in analysis.matrix.entries(column) {
                let slot = analysis.slot(supernode, analysis.matrix.rows[entry] as usize, column);
                values[analysis.matrix.sources[entry] as usize] = self.inverse[slot];
            }
        }
    }
}
