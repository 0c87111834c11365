//! The exact fields at the stations, at one θ.

use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Mat, MatMut, Par, Side};

use super::plan::{ExactField, FilterPlan};
use crate::engine::dense::root_with_jitter;
use crate::engine::inputs::Inputs;
use crate::error::Result;
use crate::latent::{Covariance, Point};

/// One field.
pub(super) struct AtStations {
    field: ExactField,
    /// Its parameters in space.
    theta: Vec<f64>,
    /// Rᵀ, so that a column is what one station takes of the white unknowns.
    pub(super) loadings: Mat<f64>,
}

impl AtStations {
    fn new(field: &ExactField, inputs: &Inputs, theta: &[f64], stations: &[Point]) -> Result<Self> {
        let mut theta = inputs.parameters_of(field.component, theta);
        theta.truncate(field.prior.parameter_count());
        let (kernel, mut covariance) = (field.prior.at(&theta), Mat::zeros(stations.len(), stations.len()));
        for (j, &station) in stations.iter().enumerate() {
            kernel.add_column(station, &stations[j..], &mut covariance.col_as_slice_mut(j)[j..]);
        }
        let loadings = match covariance.llt(Side::Lower) {
            Ok(factor) => factor.L().transpose().to_owned(),
            Err(_) => {
                let variances: Vec<f64> = covariance.diagonal().column_vector().iter().copied().collect();
                root_with_jitter(covariance, &variances)?.transpose().to_owned()
            }
        };
        Ok(Self { field: field.clone(), theta, loadings })
    }

    pub(super) fn component(&self) -> usize {
        self.field.component
    }

    pub(super) fn kernel(&self) -> Box<dyn Covariance + '_> {
        self.field.prior.at(&self.theta)
    }

    /// Multiplies by R⁻¹.
    pub(super) fn whiten(&self, columns: MatMut<f64>) {
        solve_lower_triangular_in_place(self.loadings.transpose(), columns, Par::Seq);
    }

    /// What each of some `points` takes of the white unknowns. The rest of the field there is independent of the rows.
    pub(super) fn loadings_at(&self, points: &[Point], stations: &[Point]) -> Mat<f64> {
        let (kernel, mut loadings) = (self.kernel(), Mat::zeros(stations.len(), points.len()));
        for (j, &point) in points.iter().enumerate() {
            kernel.add_column(point, stations, loadings.col_as_slice_mut(j));
        }
        self.whiten(loadings.as_mut());
        loadings
    }

    /// Adds the gradient in space, from the posterior's `moment` of this many `copies` of the white unknowns.
    ///
    /// The derivative by the covariance is ½R⁻ᵀ(moment − copies · I)R⁻¹, made symmetric.
    pub(super) fn pull_back(
        &self,
        moment: &Mat<f64>,
        copies: usize,
        stations: &[Point],
        gradient: &mut [f64],
    ) {
        let entry = |i: usize, j: usize| {
            0.25 * (moment[(i, j)] + moment[(j, i)]) - 0.5 * f64::from(i == j) * copies as f64
        };
        let mut weights = Mat::from_fn(stations.len(), stations.len(), entry);
        solve_upper_triangular_in_place(self.loadings.as_ref(), weights.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.loadings.as_ref(), weights.as_mut().transpose_mut(), Par::Seq);
        self.kernel().pull_back(stations, &|j| weights.col_as_slice(j), gradient);
    }
}

/// All the exact fields.
pub(super) struct Fields {
    pub(super) changing: AtStations,
    pub(super) static_fields: Vec<AtStations>,
}

impl Fields {
    pub(super) fn new(plan: &FilterPlan, inputs: &Inputs, theta: &[f64]) -> Result<Self> {
        let at_stations = |field| AtStations::new(field, inputs, theta, &plan.stations);
        Ok(Self {
            changing: at_stations(&plan.changing)?,
            static_fields: plan.static_fields.iter().map(at_stations).collect::<Result<_>>()?,
        })
    }

    /// Takes columns of the border from white unknowns to values at the stations.
    pub(super) fn colour_border(&self, columns: MatMut<f64>) {
        self.map_border(columns, |field, block| field.loadings.transpose() * block);
    }

    /// The transpose of that.
    pub(super) fn gather_border(&self, columns: MatMut<f64>) {
        self.map_border(columns, |field, block| &field.loadings * block);
    }

    fn map_border(&self, mut columns: MatMut<f64>, map: impl Fn(&AtStations, faer::MatRef<f64>) -> Mat<f64>) {
        let size = self.changing.loadings.nrows();
        for (index, field) in self.static_fields.iter().enumerate() {
            let mapped = map(field, columns.as_ref().subrows(index * size, size));
            columns.as_mut().subrows_mut(index * size, size).copy_from(mapped);
        }
    }
}
