//! The forward pass, which eliminates one time after another and leaves the border.
//!
//! With a and b the diagonal of the process's precision and what lies below it, Sₜ = aₜI + RᵀWₜR − bₜ₋₁²Sₜ₋₁⁻¹. The
//! ties to the border are Yₜ = Sₜ⁻¹(RᵀWₜZₜ − bₜ₋₁Yₜ₋₁).

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};

use super::plan::FilterPlan;
use super::stations::Fields;
use crate::engine::inputs::Inputs;
use crate::engine::joint::Joint;
use crate::engine::unknowns::{Design, pairs, row_of};
use crate::error::{InferenceError, Result};
use crate::latent::entries;
use crate::latent::time::Tridiagonal;
use crate::numeric::add_multiple;

/// RᵀWR is mended, not made afresh, if no more than this share of the stations have another weight.
const FEW_CHANGES: f64 = 0.25;

/// One value for each white unknown.
pub(super) struct Values {
    /// A column for each node.
    pub(super) states: Mat<f64>,
    pub(super) border: Mat<f64>,
}

/// A factor of the posterior precision of all the white unknowns.
pub(super) struct Factor {
    stations: usize,
    /// Sₜ⁻¹ for one node after another.
    inverses: Vec<f64>,
    /// Yₜ likewise.
    ties: Vec<f64>,
    /// The process's precision.
    pub(super) in_time: Tridiagonal,
    /// The Cholesky factor of what is left of the border.
    pub(super) border: Mat<f64>,
}

fn improper() -> InferenceError {
    InferenceError::Numerical("the posterior of the field is not proper; try less extreme parameters".into())
}

fn cholesky(matrix: MatRef<f64>) -> Result<Mat<f64>> {
    Ok(matrix.llt(Side::Lower).map_err(|_| improper())?.L().to_owned())
}

fn log_determinant(root: MatRef<f64>) -> f64 {
    2.0 * root.diagonal().column_vector().iter().map(|pivot| pivot.ln()).sum::<f64>()
}

/// Adds to the lower triangle alone.
fn add_lower_product(sum: MatMut<f64>, left: MatRef<f64>, right: MatRef<f64>, factor: f64) {
    let (lower, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(sum, lower, Accum::Add, left, whole, right, whole, factor, Par::Seq);
}

fn mirror_lower(mut matrix: MatMut<f64>) {
    for j in 0..matrix.ncols() {
        for i in 0..j {
            matrix[(i, j)] = matrix[(j, i)];
        }
    }
}

/// The lower triangle of RᵀWR, kept for the weights at some earlier time.
struct Information<'a> {
    loadings: &'a Mat<f64>,
    weights: Vec<f64>,
    product: Mat<f64>,
}

impl Information<'_> {
    fn write(&mut self, weights: &[f64], mut into: MatMut<f64>) {
        let add = |sum: MatMut<f64>, terms: &[(usize, f64)]| {
            let columns = Mat::from_fn(weights.len(), terms.len(), |i, j| self.loadings[(i, terms[j].0)]);
            let weighted = Mat::from_fn(weights.len(), terms.len(), |i, j| columns[(i, j)] * terms[j].1);
            add_lower_product(sum, weighted.as_ref(), columns.transpose(), 1.0);
        };
        let changes = weights.iter().zip(&self.weights).map(|(new, old)| new - old).enumerate();
        let mut changes: Vec<(usize, f64)> = changes.filter(|(_, change)| *change != 0.0).collect();
        if changes.len() as f64 > FEW_CHANGES * weights.len() as f64 {
            changes = weights.iter().copied().enumerate().filter(|(_, weight)| *weight != 0.0).collect();
            self.product.fill(0.0);
            add(self.product.as_mut(), &std::mem::take(&mut changes));
            self.weights.copy_from_slice(weights);
        }
        into.copy_from(&self.product);
        if !changes.is_empty() {
            add(into, &changes);
        }
    }
}

/// The lower triangle of ZᵀWZ.
fn weighted_gram(design: Design, variances: &[f64]) -> Mat<f64> {
    let (sparse, fixed) = (design.projector.cols(), design.fixed.len());
    let (mut gram, mut covariates) = (Mat::zeros(sparse + fixed, sparse + fixed), vec![0.0; fixed]);
    for (row, variance) in variances.iter().enumerate() {
        pairs(design.projector, row).for_each(|(a, b, product)| gram[(a, b)] += product / variance);
        design.covariates(row, &mut covariates);
        let (unknowns, loadings) = row_of(design.projector, row);
        for (unknown, loading) in unknowns.iter().copied().zip(loadings).chain((sparse..).zip(&covariates)) {
            add_multiple(&mut gram.col_as_slice_mut(unknown)[sparse..], loading / variance, &covariates);
        }
    }
    gram
}

impl Factor {
    pub(super) fn new(stations: usize) -> Self {
        Self {
            stations,
            inverses: Vec::new(),
            ties: Vec::new(),
            in_time: Tridiagonal::default(),
            border: Mat::new(),
        }
    }

    pub(super) fn node_count(&self) -> usize {
        self.in_time.diagonal.len()
    }

    pub(super) fn inverse(&self, node: usize) -> MatRef<'_, f64> {
        block(&self.inverses, self.stations, self.stations, node)
    }

    pub(super) fn tie(&self, node: usize) -> MatRef<'_, f64> {
        block(&self.ties, self.stations, self.border.nrows(), node)
    }

    /// Factorises, with the joint too. Returns log det P less the log-determinants of the joint's priors.
    pub(super) fn factorise(
        &mut self,
        plan: &FilterPlan,
        inputs: &Inputs,
        fields: &Fields,
        joint: &mut Joint,
        variances: &[f64],
    ) -> Result<f64> {
        let mut remainder = weighted_gram(plan.border(inputs), variances);
        let of_states = self.eliminate_states(plan, inputs, fields, variances, &mut remainder)?;
        mirror_lower(remainder.as_mut());
        fields.gather_border(remainder.as_mut());
        fields.gather_border(remainder.as_mut().transpose_mut());
        Ok(of_states + self.factorise_border(plan, joint, remainder)?)
    }

    fn eliminate_states(
        &mut self,
        plan: &FilterPlan,
        inputs: &Inputs,
        fields: &Fields,
        variances: &[f64],
        remainder: &mut Mat<f64>,
    ) -> Result<f64> {
        let (size, width, design) = (self.stations, plan.border_size(), plan.border(inputs));
        self.inverses.resize(self.node_count() * size * size, 0.0);
        self.ties.resize(self.node_count() * size * width, 0.0);
        let loadings = &fields.changing.loadings;
        let mut information =
            Information { loadings, weights: vec![0.0; size], product: Mat::zeros(size, size) };
        let mut scratch = MemBuffer::new(
            llt::factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default())
                .or(llt::inverse::inverse_scratch::<f64>(size, Par::Seq)),
        );
        let (mut schur, mut pending) = (Mat::zeros(size, size), vec![0.0; size * width]);
        let (mut weights, mut covariates, mut sum) = (vec![0.0; size], vec![0.0; design.fixed.len()], 0.0);
        for (node, rows) in plan.rows_at.iter().enumerate() {
            weights.fill(0.0);
            pending.fill(0.0);
            for &row in rows {
                let (station, weight) = (plan.station_of[row], 1.0 / variances[row]);
                weights[station] += weight;
                design.covariates(row, &mut covariates);
                let (unknowns, values) = row_of(design.projector, row);
                let fixed = (design.projector.cols()..).zip(&covariates);
                for (unknown, value) in unknowns.iter().copied().zip(values).chain(fixed) {
                    let loading = &loadings.col_as_slice(station)[..=station];
                    add_multiple(&mut pending[unknown * size..], weight * value, loading);
                }
            }
            information.write(&weights, schur.as_mut());
            (0..size).for_each(|station| schur[(station, station)] += self.in_time.diagonal[node]);
            if let Some(before) = node.checked_sub(1) {
                let below = self.in_time.below[before];
                for (j, column) in self.inverses[before * size * size..].chunks(size).take(size).enumerate() {
                    add_multiple(&mut schur.col_as_slice_mut(j)[j..], -below * below, &column[j..]);
                }
                add_multiple(&mut pending, -below, &self.ties[before * size * width..]);
            }
            let stack = MemStack::new(&mut scratch);
            llt::factor::cholesky_in_place(
                schur.as_mut(),
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .map_err(|_| improper())?;
            sum += log_determinant(schur.as_ref());
            let mut inverse = block_mut(&mut self.inverses, size, size, node);
            llt::inverse::inverse(inverse.as_mut(), schur.as_ref(), Par::Seq, stack);
            mirror_lower(inverse.as_mut());
            let (pending, mut tie) =
                (block(&pending, size, width, 0), block_mut(&mut self.ties, size, width, node));
            matmul(tie.as_mut(), Accum::Replace, inverse, pending, 1.0, Par::Seq);
            add_lower_product(remainder.as_mut(), pending.transpose(), tie.as_ref(), -1.0);
        }
        Ok(sum)
    }

    /// The static fields go first, and the joint adds its priors to what they leave.
    fn factorise_border(
        &mut self,
        plan: &FilterPlan,
        joint: &mut Joint,
        mut border: Mat<f64>,
    ) -> Result<f64> {
        let count = plan.static_count();
        (0..count).for_each(|unknown| border[(unknown, unknown)] += 1.0);
        let (mut of_static, mut above, mut between, mut rest) = border.as_mut().split_at_mut(count, count);
        above.fill(0.0);
        let root = cholesky(of_static.as_ref())?;
        of_static.copy_from(&root);
        solve_lower_triangular_in_place(root.as_ref(), between.as_mut().transpose_mut(), Par::Seq);
        add_lower_product(rest.as_mut(), between.as_ref(), between.as_ref().transpose(), -1.0);
        let pattern = &plan.layout.pattern;
        entries(pattern).zip(&mut joint.values).for_each(|(entry, value)| *value = rest[entry]);
        let of_joint = joint.condition(vec![0.0; pattern.size()])?;
        entries(pattern).zip(&joint.values).for_each(|(entry, value)| rest[entry] = *value);
        let last = cholesky(rest.as_ref())?;
        rest.copy_from(last);
        self.border = border;
        Ok(log_determinant(root.as_ref()) + of_joint)
    }

    /// P⁻¹Zᵀv for a vector v over the rows.
    pub(super) fn solve(
        &self,
        plan: &FilterPlan,
        inputs: &Inputs,
        fields: &Fields,
        values: &[f64],
    ) -> Values {
        let mut scores = Mat::<f64>::zeros(self.stations, self.node_count());
        for (node, rows) in plan.rows_at.iter().enumerate() {
            rows.iter().for_each(|&row| scores[(plan.station_of[row], node)] += values[row]);
        }
        let (mut scores, on_border) =
            (&fields.changing.loadings * scores, plan.border(inputs).transpose_times(values));
        let mut border = Mat::from_fn(on_border.len(), 1, |unknown, _| on_border[unknown]);
        let mut states = Mat::zeros(self.stations, self.node_count());
        for node in 0..self.node_count() {
            if let Some(before) = node.checked_sub(1) {
                add_multiple(
                    scores.col_as_slice_mut(node),
                    -self.in_time.below[before],
                    states.col_as_slice(before),
                );
            }
            let own = scores.subcols(node, 1);
            matmul(states.subcols_mut(node, 1), Accum::Replace, self.inverse(node), own, 1.0, Par::Seq);
            matmul(&mut border, Accum::Add, self.tie(node).transpose(), own, -1.0, Par::Seq);
        }
        fields.gather_border(border.as_mut());
        solve_lower_triangular_in_place(self.border.as_ref(), border.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.border.transpose(), border.as_mut(), Par::Seq);
        let mut coloured = border.clone();
        fields.colour_border(coloured.as_mut());
        for node in (0..self.node_count()).rev() {
            let (earlier, later) = states.as_mut().split_at_col_mut(node + 1);
            let next = later.as_ref().subcols(0, later.ncols().min(1));
            self.step_back(node, earlier.subcols_mut(node, 1), coloured.as_ref(), next);
        }
        Values { states, border }
    }

    /// Takes Yₜ · `border` + bₜSₜ⁻¹ · `next` from the columns at a node. At the last, `next` is not read.
    pub(super) fn step_back(
        &self,
        node: usize,
        mut columns: MatMut<f64>,
        border: MatRef<f64>,
        next: MatRef<f64>,
    ) {
        matmul(columns.as_mut(), Accum::Add, self.tie(node), border, -1.0, Par::Seq);
        if self.in_time.below[node] != 0.0 {
            matmul(columns, Accum::Add, self.inverse(node), next, -self.in_time.below[node], Par::Seq);
        }
    }
}

impl Values {
    /// Zx.
    pub(super) fn at_rows(&self, plan: &FilterPlan, inputs: &Inputs, fields: &Fields) -> Vec<f64> {
        let (at_stations, mut border) =
            (fields.changing.loadings.transpose() * &self.states, self.border.clone());
        fields.colour_border(border.as_mut());
        let mut values = plan.border(inputs).times(border.col_as_slice(0));
        for (node, rows) in plan.rows_at.iter().enumerate() {
            rows.iter().for_each(|&row| values[row] += at_stations[(plan.station_of[row], node)]);
        }
        values
    }
}

fn block(values: &[f64], rows: usize, columns: usize, index: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(&values[index * rows * columns..][..rows * columns], rows, columns)
}

fn block_mut(values: &mut [f64], rows: usize, columns: usize, index: usize) -> MatMut<'_, f64> {
    MatMut::from_column_major_slice_mut(
        &mut values[index * rows * columns..][..rows * columns],
        rows,
        columns,
    )
}
