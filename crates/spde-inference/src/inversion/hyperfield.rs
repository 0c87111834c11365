//! The priors of the hyperfield, each a sparse map from it to independent innovations.

use gmrf_linalg::Factor;
use rand::{Rng, RngExt};
use rand_distr::{Distribution, StandardNormal};
use spde_assembly::{BoundaryCondition, FiniteDifferences, LengthLink, Scheme};
use spde_mesh::{Discretisation, Grid};
use sprs::{CsMat, TriMat};

use super::InversionOptions;
use super::band::{Analysis, log_product};
use super::layout::{in_cell_units, require_size};
use crate::error::{Result, require_setting};

/// The prior of the hyperfield u, with a scale s and a length R.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Hyperprior {
    /// u = 0, so that the length scale is the same everywhere.
    Constant,
    /// A Gaussian Matérn field as smooth as the signal, with standard deviation s and length scale R.
    Matern,
    /// A Gaussian field with covariance s² exp(−(|Δx| + |Δy|)/R).
    Exponential,
    /// For a series: a Cauchy walk whose steps over a distance h have scale sh/R. Its start has scale s.
    CauchyWalk,
    /// Independent Cauchy values of scale s in each cell. Its meaning changes with the grid.
    CauchyNoise,
    /// Independent N(0, s²) values in each cell. Its meaning changes with the grid.
    WhiteNoise,
}

impl Hyperprior {
    /// One draw of u at the cells of `grid`. Only a Matérn field feels `boundary`, and only if it is periodic.
    ///
    /// # Errors
    /// Unless `scale` and `length` are positive and finite, and the grid suits an inversion with this prior.
    pub fn sample(
        self,
        scale: f64,
        length: f64,
        grid: &Grid,
        boundary: BoundaryCondition,
        rng: &mut dyn Rng,
    ) -> Result<Vec<f64>> {
        InversionOptions::new().hyper_scale(scale).hyper_length(length).check()?;
        require_size(&grid.cells().map(|count| count as f64)[..grid.dimension()])?;
        let field =
            Hyperfield::new(self, scale, length / grid.spacing()[0], &in_cell_units(grid)?, boundary)?;
        let mut values: Vec<f64> = (0..field.size()).map(|_| field.innovation(rng)).collect();
        field.solver()?.solve(&mut values);
        values.resize(grid.node_count(), 0.0);
        Ok(values)
    }

    pub(super) fn is_cauchy(self) -> bool {
        matches!(self, Self::CauchyWalk | Self::CauchyNoise)
    }

    pub(super) fn default_link(self) -> Result<LengthLink> {
        Ok(if self.is_cauchy() { LengthLink::reciprocal(1.0, 0.001)? } else { LengthLink::exponential() })
    }

    pub(super) fn default_scale(self) -> f64 {
        match self {
            Self::Exponential => 1.5,
            Self::CauchyNoise => 0.25,
            _ => 1.0,
        }
    }

    /// Between the gap of the sites, which an edge needs, and their extent, which smooth parts need.
    pub(super) fn default_length(self, extent: f64, gap: f64) -> f64 {
        extent.sqrt() * gap.sqrt() * if self == Self::Matern { 0.25 } else { 1.0 }
    }
}

/// Tu = e, where the innovations e are independent, and standard normal or Cauchy.
pub(super) struct Hyperfield {
    heavy: bool,
    /// T, by columns.
    pub(super) whitener: CsMat<f64>,
    /// T, by rows.
    rows: CsMat<f64>,
    /// For a symmetric T. Any other is lower triangular.
    analysis: Option<Analysis>,
}

impl Hyperfield {
    /// `grid` and `length` are in cell units.
    pub(super) fn new(
        prior: Hyperprior,
        scale: f64,
        length: f64,
        grid: &Grid,
        boundary: BoundaryCondition,
    ) -> Result<Self> {
        let (size, mut analysis) = (grid.node_count(), None);
        let decay = |axis: usize| {
            let step = grid.spacing()[axis] / length;
            autoregression(grid.cells()[axis], (-step).exp(), (-(-2.0 * step).exp_m1()).sqrt())
        };
        let unit = match prior {
            Hyperprior::Constant => CsMat::zero((0, 0)),
            Hyperprior::CauchyNoise | Hyperprior::WhiteNoise => CsMat::eye(size),
            Hyperprior::Exponential => sprs::kronecker_product(decay(1).view(), decay(0).view()),
            Hyperprior::CauchyWalk => {
                let series = grid.dimension() == 1;
                require_setting(series, "a Cauchy walk needs a series; for an image choose Cauchy noise")?;
                autoregression(size, 1.0, 1.0 / length)
            }
            Hyperprior::Matern => {
                let periodic = boundary == BoundaryCondition::Periodic;
                let stiffness = stiffness(grid, if periodic { boundary } else { BoundaryCondition::Neumann });
                let reaction = CsMat::<f64>::eye(size).map(|one| one * grid.spacing()[1] / (length * length));
                let weight = (unit_weight(grid) * length.powi(4 - grid.dimension() as i32)).sqrt();
                analysis = Some(Analysis::new(&stiffness, grid)?);
                (&stiffness + &reaction).map(|value| value * weight)
            }
        };
        let whitener = unit.map(|value| value / scale).to_csc();
        let finite = whitener.data().iter().all(|value| value.is_finite());
        require_setting(finite, "the hyperprior's length or scale is too extreme; check its units")?;
        Ok(Self { heavy: prior.is_cauchy(), rows: whitener.to_csr(), whitener, analysis })
    }

    pub(super) fn size(&self) -> usize {
        self.whitener.cols()
    }

    pub(super) fn innovation(&self, rng: &mut dyn Rng) -> f64 {
        let mut normal = || -> f64 { StandardNormal.sample(rng) };
        if self.heavy { normal() / normal() } else { normal() }
    }

    pub(super) fn innovations(&self, field: &[f64]) -> Vec<f64> {
        (0..self.size()).map(|row| self.innovation_at(row, |node| field[node])).collect()
    }

    /// The innovation of `row`, where `value` gives u at a node.
    #[inline]
    fn innovation_at(&self, row: usize, value: impl Fn(usize) -> f64) -> f64 {
        let entries = self.rows.indptr().outer_inds_sz(row);
        let nodes = self.rows.indices()[entries.clone()].iter();
        nodes.zip(&self.rows.data()[entries]).map(|(&node, weight)| weight * value(node)).sum()
    }

    /// The log density of the `new` innovations less that of the `old`, given as pairs (old, new).
    #[inline]
    fn log_ratio_of(&self, moves: impl Iterator<Item = (f64, f64)>) -> f64 {
        if self.heavy {
            log_product(moves.map(|(old, new)| (1.0 + old * old) / (1.0 + new * new)))
        } else {
            moves.map(|(old, new)| 0.5 * (old * old - new * new)).sum()
        }
    }

    /// The log density of `field` less that of zero.
    pub(super) fn log_density(&self, field: &[f64]) -> f64 {
        self.log_ratio_of((0..self.size()).map(|row| (0.0, self.innovation_at(row, |node| field[node]))))
    }

    /// The change in the log density of a series when it takes the values of `window` from `start` on.
    pub(super) fn log_ratio_of_window(&self, field: &[f64], start: usize, window: &[f64]) -> f64 {
        let size = self.size();
        let changed = |node: usize| window.get(node.wrapping_sub(start)).copied().unwrap_or(field[node]);
        // A row reaches its two neighbours at most, around the ends if the series is periodic.
        let rows = (0..size.min(window.len() + 2)).map(|offset| (start + offset + size - 1) % size);
        self.log_ratio_of(
            rows.map(|row| (self.innovation_at(row, |node| field[node]), self.innovation_at(row, changed))),
        )
    }

    /// Draws the signs of a series given its sizes, if each value depends on the one before it alone.
    ///
    /// The prior is symmetric, so whether the sign changes from one cell to the next is independent of the rest.
    pub(super) fn redraw_signs(&self, field: &mut [f64], rng: &mut impl Rng) {
        if self.analysis.is_some() {
            return;
        }
        for row in 1..field.len() {
            let flipped = |node: usize| if node == row { -field[node] } else { field[node] };
            let innovations = (self.innovation_at(row, |node| field[node]), self.innovation_at(row, flipped));
            let odds_against = (-self.log_ratio_of(std::iter::once(innovations))).exp();
            if rng.random::<f64>() * (1.0 + odds_against) < 1.0 {
                field[row] = -field[row];
            }
        }
    }

    /// The change in the log density when u moves by `step` at `node`.
    #[inline]
    pub(super) fn log_ratio(&self, innovations: &[f64], node: usize, step: f64) -> f64 {
        self.log_ratio_of(
            self.column(node).map(|(row, weight)| (innovations[row], innovations[row] + weight * step)),
        )
    }

    /// The rows and values of a column of T.
    #[inline]
    pub(super) fn column(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.whitener.indptr().outer_inds_sz(node);
        let rows = self.whitener.indices()[entries.clone()].iter().copied();
        rows.zip(self.whitener.data()[entries].iter().copied())
    }

    /// An innovation at the coordinate z in which NUTS moves: e, de/dz, log p(z) and its derivative.
    ///
    /// A Cauchy innovation is sinh z, so that z has light tails.
    #[inline]
    pub(super) fn at_coordinate(&self, z: f64) -> [f64; 4] {
        if !self.heavy {
            return [z, 1.0, -0.5 * z * z, -z];
        }
        let growth = z.exp();
        let (sinh, cosh) = (0.5 * (growth - 1.0 / growth), 0.5 * (growth + 1.0 / growth));
        [sinh, cosh, -cosh.ln(), -sinh / cosh]
    }

    pub(super) fn coordinate(&self, innovation: f64) -> f64 {
        if self.heavy { innovation.asinh() } else { innovation }
    }

    pub(super) fn solver(&self) -> Result<Solver<'_>> {
        let mut factor = None;
        if let Some(analysis) = &self.analysis {
            factor.insert(analysis.new_factor()).factorise(&analysis.values_of(&self.whitener))?;
        }
        let inverse = |node| self.column(node).next().map_or(0.0, |(_, diagonal)| 1.0 / diagonal);
        Ok(Solver { field: self, factor, inverse_diagonal: (0..self.size()).map(inverse).collect() })
    }
}

/// Solves with T and its transpose.
pub(super) struct Solver<'a> {
    field: &'a Hyperfield,
    factor: Option<Box<dyn Factor>>,
    inverse_diagonal: Vec<f64>,
}

impl Solver<'_> {
    pub(super) fn solve(&mut self, values: &mut [f64]) {
        if let Some(factor) = &mut self.factor {
            return factor.solve(values);
        }
        for (node, inverse) in self.inverse_diagonal.iter().enumerate() {
            let solved = values[node] * inverse;
            values[node] = solved;
            self.field.column(node).skip(1).for_each(|(row, weight)| values[row] -= weight * solved);
        }
    }

    pub(super) fn solve_transposed(&mut self, values: &mut [f64]) {
        if let Some(factor) = &mut self.factor {
            return factor.solve(values);
        }
        for (node, inverse) in self.inverse_diagonal.iter().enumerate().rev() {
            let below = self.field.column(node).skip(1);
            values[node] =
                below.fold(values[node], |sum, (row, weight)| sum - weight * values[row]) * inverse;
        }
    }
}

/// The whitener of u₀ = e₀, uⱼ = `memory` uⱼ₋₁ + `scale` eⱼ.
fn autoregression(size: usize, memory: f64, scale: f64) -> CsMat<f64> {
    let mut matrix = TriMat::new((size, size));
    matrix.add_triplet(0, 0, 1.0);
    for j in 1..size {
        matrix.add_triplet(j, j - 1, -memory / scale);
        matrix.add_triplet(j, j, 1.0 / scale);
    }
    matrix.to_csr()
}

/// G, the discrete −Δ times the area of a cell.
pub(super) fn stiffness(grid: &Grid, boundary: BoundaryCondition) -> CsMat<f64> {
    let scheme = FiniteDifferences::new(grid.clone(), boundary);
    let (pattern, size) = (scheme.pattern(), grid.node_count());
    let mut values = vec![0.0; pattern.entry_count()];
    scheme.add_stiffness(&vec![[1.0, 0.0, 1.0]; size], &mut values);
    let starts = (0..size).map(|row| pattern.row(row).start).chain([values.len()]).collect();
    CsMat::new((size, size), starts, (0..values.len()).map(|entry| pattern.column(entry)).collect(), values)
}

/// The precision of a row of Kv for ℓ = σ = 1, on a grid in cell units. In general it is ℓ^(4−d)/σ² times this.
pub(super) fn unit_weight(grid: &Grid) -> f64 {
    if grid.dimension() == 1 { 0.25 } else { 0.25 / (std::f64::consts::PI * grid.spacing()[1]) }
}
