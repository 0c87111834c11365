//! What every chain shares. Inside, a cell is one unit wide and the data have unit spread.

use std::sync::{Mutex, PoisonError};

use pc_priors::{Normal, Prior, SdPc, Tail};
use rand::Rng;
use spde_assembly::{BoundaryCondition, LengthLink};
use spde_mesh::{Discretisation, Grid};
use sprs::{CsMat, TriMat};

use super::hyperfield::{Hyperfield, stiffness};
use super::layout::{Layout, in_cell_units};
use super::marginal::{Marginal, System};
use super::{ForwardOperator, Hyperprior, InversionOptions};
use crate::error::{InferenceError, Result, require_length, require_setting};
use crate::numeric::{dot, largest, mean, normals, spread};
use crate::{LogDensity, ModeSearch};

/// The bounds on log ℓ, in cells. Beyond the upper one the precision loses its digits.
pub(super) const LOG_LENGTHS: [f64; 2] = [-9.0, 10.0];

/// log ℓ₀, log σ and log σ_ε.
pub(super) type Scales = [f64; 3];

/// A point of the posterior, with the signal integrated out.
#[derive(Clone)]
pub(super) struct State {
    /// u, which is empty for a constant length scale.
    pub(super) field: Vec<f64>,
    pub(super) scales: Scales,
}

pub(super) struct Problem {
    pub(super) layout: Layout,
    pub(super) system: System,
    pub(super) hyperprior: Hyperprior,
    pub(super) hyper_scale: f64,
    pub(super) hyper_length: f64,
    pub(super) hyperfield: Hyperfield,
    pub(super) link: LengthLink,
    pub(super) boundary: BoundaryCondition,
    /// The scales that are estimated, each with its place in [`Scales`].
    pub(super) free: Vec<(usize, Box<dyn Prior>)>,
    /// The held scales, and guesses at the others.
    pub(super) guess: Scales,
    /// The user's units of length, of the signal and of the data.
    pub(super) units: [f64; 3],
    pub(super) signal_mean: f64,
    /// What is taken from the data before they are scaled.
    pub(super) baseline: Vec<f64>,
}

impl Problem {
    pub(super) fn new(
        operator: &dyn ForwardOperator,
        values: &[f64],
        options: &InversionOptions,
    ) -> Result<Self> {
        require_length("the list of observations", values.len(), operator.sites().len())?;
        if let Some(row) = values.iter().position(|value| !value.is_finite()) {
            return Err(InferenceError::Row {
                row,
                problem: "the value is not finite; remove the row".into(),
            });
        }
        let layout = Layout::new(operator, options)?;
        let (grid, integral) = (in_cell_units(&layout.grid)?, operator.acts_on_integral());
        let (width, size) = (layout.grid.spacing()[0], grid.node_count());
        let forward = operator.matrix(&layout.grid)?.into_csr();
        require_length("each column of the forward matrix", forward.rows(), values.len())?;
        require_length("each row of the forward matrix", forward.cols(), size + usize::from(integral))?;
        let largest_weight = largest(forward.data().iter().map(|weight| weight.abs()));
        let usable = forward.data().iter().all(|weight| weight.is_finite()) && largest_weight > 0.0;
        require_setting(usable, "the forward matrix must be finite, and not all zero")?;

        let Centring { signal_mean, baseline, gain } =
            Centring::new(&forward, values, integral, width, options);
        let residuals: Vec<f64> = values.iter().zip(&baseline).map(|(value, base)| value - base).collect();
        let data_unit = spread(&residuals, 0.0);
        if !(data_unit.is_normal() && data_unit > 1e-12 * largest(values.iter().map(|value| value.abs()))) {
            return Err(InferenceError::Data(
                "a constant signal fits the values exactly, or they are too extreme to square; check the column \
                 of values"
                    .into(),
            ));
        }
        let units = [width, data_unit / gain, data_unit];
        let boundary = options.boundary.unwrap_or(BoundaryCondition::Neumann);
        let system = System::new(
            &grid,
            stiffness(&grid, boundary),
            if integral { derivative(size) } else { CsMat::eye(size) },
            forward.map(|weight| weight * if integral { width } else { 1.0 } / gain),
            residuals.iter().map(|residual| residual / data_unit).collect(),
        )?;

        let default = if grid.dimension() == 1 { Hyperprior::Exponential } else { Hyperprior::Matern };
        let hyperprior = options.hyperprior.unwrap_or(default);
        let hyper_scale = options.hyper_scale.unwrap_or(hyperprior.default_scale());
        let hyper_length =
            options.hyper_length.unwrap_or(hyperprior.default_length(layout.extent, layout.gap));
        let mut guess = [(0.1 * layout.extent / width).ln(), 0.0, -1.5];
        let priors: [Box<dyn Prior>; 3] = [
            Box::new(Normal::new(guess[0], 1.5)?),
            Box::new(Normal::new(0.0, 1.0)?),
            Box::new(SdPc::new(Tail::new(1.0, 0.05))?),
        ];
        let held = [options.base_length, options.signal_sd, options.noise_sd];
        for (index, value) in held.into_iter().enumerate() {
            guess[index] = value.map_or(guess[index], |value| (value / units[index]).ln());
        }
        Ok(Self {
            hyperfield: Hyperfield::new(hyperprior, hyper_scale, hyper_length / width, &grid, boundary)?,
            link: options.link.map_or_else(|| hyperprior.default_link(), Ok)?,
            free: priors.into_iter().enumerate().filter(|(index, _)| held[*index].is_none()).collect(),
            layout,
            system,
            hyperprior,
            hyper_scale,
            hyper_length,
            boundary,
            guess,
            units,
            signal_mean,
            baseline,
        })
    }

    pub(super) fn grid(&self) -> &Grid {
        &self.layout.grid
    }

    /// log ℓ for this value of the hyperfield, and its derivatives by u and by log ℓ₀.
    #[inline]
    pub(super) fn log_length(&self, u: f64, scales: &Scales) -> [f64; 3] {
        let (log_link, slope) = self.link.log_with_slope(u);
        let value = scales[0] + log_link;
        let bounded = value.clamp(LOG_LENGTHS[0], LOG_LENGTHS[1]);
        if bounded == value { [value, slope, 1.0] } else { [bounded, 0.0, 0.0] }
    }

    /// The log prior of the estimated scales, whose gradient is added to `by_scales`.
    pub(super) fn log_prior(&self, scales: &Scales, by_scales: &mut Scales) -> f64 {
        let term = |(index, prior): &(usize, Box<dyn Prior>)| {
            let mut slope = [0.0];
            let value = prior.log_density_gradient(&[scales[*index]], &mut slope);
            by_scales[*index] += slope[0];
            value
        };
        self.free.iter().map(term).sum()
    }

    /// Whether the scale at this place in [`Scales`] is estimated.
    pub(super) fn is_free(&self, scale: usize) -> bool {
        self.free.iter().any(|(index, _)| *index == scale)
    }

    pub(super) fn scales_from(&self, free: &[f64]) -> Scales {
        let mut scales = self.guess;
        self.free.iter().zip(free).for_each(|((index, _), value)| scales[*index] = *value);
        scales
    }

    pub(super) fn free_part(&self, scales: Scales) -> impl Iterator<Item = f64> {
        self.free.iter().map(move |(index, _)| scales[*index])
    }

    /// The most probable scales when u = 0, or else the guess. Chains start near them.
    pub(super) fn constant_mode(&self) -> Scales {
        let start: Vec<f64> = self.free_part(self.guess).collect();
        if start.is_empty() {
            return self.guess;
        }
        let density = ConstantLength { problem: self, marginal: Mutex::new(Marginal::new(self)) };
        let search = ModeSearch::new().hessian(false).tolerance(0.01).max_evaluations(60);
        search.run(&density, &start).map_or(self.guess, |mode| self.scales_from(mode.point()))
    }

    /// Starts that differ let R-hat notice chains that stay apart.
    pub(super) fn scattered_start(&self, mut scales: Scales, rng: &mut dyn Rng) -> Result<State> {
        for ((index, _), normal) in self.free.iter().zip(normals(3, rng)) {
            scales[*index] += 0.2 * normal;
        }
        let mut field: Vec<f64> = normals(self.hyperfield.size(), rng).iter().map(|z| 0.3 * z).collect();
        self.hyperfield.solver()?.solve(&mut field);
        let state = State { field, scales };
        Marginal::new(self).condition(&state).map_err(|_| {
            InferenceError::Setting(
                "the model cannot be evaluated at its start; check the units of the scales and lengths given"
                    .into(),
            )
        })?;
        Ok(state)
    }
}

/// The part of the data that a constant signal explains.
struct Centring {
    signal_mean: f64,
    baseline: Vec<f64>,
    /// About how much the data vary when the signal varies by one.
    gain: f64,
}

impl Centring {
    fn new(
        forward: &CsMat<f64>,
        values: &[f64],
        integral: bool,
        width: f64,
        options: &InversionOptions,
    ) -> Self {
        let unit_signal = |column: usize| if integral { column as f64 * width } else { 1.0 };
        let applied = |of: &dyn Fn(usize, f64) -> f64| -> Vec<f64> {
            forward
                .outer_iterator()
                .map(|row| row.iter().map(|(column, &weight)| of(column, weight)).sum())
                .collect()
        };
        let mut response = applied(&|column, weight| weight * unit_signal(column));
        let mut baseline = vec![0.0; values.len()];
        let mut gain = mean(&applied(&|_, weight| weight * weight)).sqrt().max(spread(&response, 0.0));
        if integral {
            // The constant of integration is free, so it can take up the means.
            let offset = applied(&|_, weight| weight);
            let share = |of: &[f64]| dot(&offset, of) / dot(&offset, &offset).max(f64::MIN_POSITIVE);
            let (of_response, of_values) = (share(&response), share(values));
            response.iter_mut().zip(&offset).for_each(|(value, offset)| *value -= of_response * offset);
            baseline = offset.iter().map(|offset| of_values * offset).collect();
            gain = 0.25 * spread(&response, 0.0);
        }
        let seen = spread(&response, 0.0) > 1e-8 * gain;
        let best = if seen { dot(&response, values) / dot(&response, &response) } else { 0.0 };
        let signal_mean = options.signal_mean.unwrap_or(best);
        baseline.iter_mut().zip(&response).for_each(|(base, response)| *base += signal_mean * response);
        Self { signal_mean, baseline, gain }
    }
}

/// From the integral at the cell edges to the signal in the cells.
fn derivative(size: usize) -> CsMat<f64> {
    let mut matrix = TriMat::new((size, size + 1));
    for cell in 0..size {
        matrix.add_triplet(cell, cell, -1.0);
        matrix.add_triplet(cell, cell + 1, 1.0);
    }
    matrix.to_csr()
}

/// The posterior of the estimated scales when u = 0.
struct ConstantLength<'a> {
    problem: &'a Problem,
    marginal: Mutex<Marginal<'a>>,
}

impl LogDensity for ConstantLength<'_> {
    fn dimension(&self) -> usize {
        self.problem.free.len()
    }

    fn log_density(&self, point: &[f64]) -> Result<f64> {
        self.log_density_gradient(point, &mut point.to_vec())
    }

    fn log_density_gradient(&self, point: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let state = State { field: Vec::new(), scales: self.problem.scales_from(point) };
        let mut marginal = self.marginal.lock().unwrap_or_else(PoisonError::into_inner);
        let (value, mut by_scales) = marginal.likelihood_gradient(&state, &mut [])?;
        let log_prior = self.problem.log_prior(&state.scales, &mut by_scales);
        gradient.iter_mut().zip(self.problem.free_part(by_scales)).for_each(|(slot, slope)| *slot = slope);
        Ok(value + log_prior)
    }
}
