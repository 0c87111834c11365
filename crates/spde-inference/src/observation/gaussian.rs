//! The surface plus Gaussian noise, with a standard deviation for each noise group.

use pc_priors::Tail;
use spde_scoring::normal_cdf;

use super::functions::log_normal_cdf;
use super::{Censoring, Domain, GaussianErrors, Link, Observation};
use crate::data::level_count;
use crate::error::{Result, require_setting};
use crate::numeric::LN_TAU;
use crate::{ParameterId, Parameters, Row, Sites};

/// Labels are numbers, so a stray large one would make a parameter for each number below it.
const MOST_EMPTY_GROUPS: usize = 1000;

/// Its parameters are log σ_ε for each noise group.
#[derive(Clone, Debug, Default)]
pub(crate) struct Gaussian {
    /// P(σ_ε > limit), or nothing for the default.
    pub(crate) tail: Option<Tail>,
    /// The names of the noise groups, where they have any.
    pub(crate) labels: Vec<String>,
}

impl Gaussian {
    /// The name of the noise level, and the stem of each one's name where there are several.
    pub(crate) const PARAMETER: &str = "sigma_noise";

    /// P(σ_ε > limit) where the covariates leave a standard deviation of `scale`.
    pub(crate) fn default_tail(scale: f64) -> Tail {
        Tail::new(2.0 * scale, 0.05)
    }

    /// Adds the level of each noise group.
    pub(super) fn declare_levels(
        &self,
        parameters: &mut Parameters,
        sites: &Sites,
    ) -> Result<Vec<ParameterId>> {
        let count = level_count(sites.noise_groups());
        require_setting(
            count <= sites.len().max(MOST_EMPTY_GROUPS).max(self.labels.len()),
            "number the noise groups from 0, without gaps",
        )?;
        let tail = self.tail.unwrap_or(Self::default_tail(parameters.scale()));
        let add = |group: usize| {
            let name = match self.labels.get(group) {
                Some(label) => format!("{}[{label}]", Self::PARAMETER),
                None if count == 1 => Self::PARAMETER.into(),
                None => format!("{}[{}]", Self::PARAMETER, group + 1),
            };
            parameters.add_sd_with(&name, tail, parameters.scale() / 2.0)
        };
        (0..count).map(add).collect()
    }
}

/// The log likelihood of an observation from N(`mean`, `variance`), and its first three derivatives by the mean.
pub(super) fn log_normal(value: f64, censoring: Censoring, mean: f64, variance: f64) -> [f64; 4] {
    let error = value - mean;
    if censoring == Censoring::Exact {
        return [
            -0.5 * (error * error / variance + variance.ln() + LN_TAU),
            error / variance,
            -1.0 / variance,
            0.0,
        ];
    }
    let slope = if censoring.is_left() { -1.0 } else { 1.0 } / variance.sqrt();
    let [log_tail, first, second, third] = log_normal_cdf(-error * slope);
    [log_tail, first * slope, second / variance, third * slope / variance]
}

impl Observation for Gaussian {
    fn name(&self) -> &str {
        "gaussian"
    }

    fn link(&self) -> Link {
        Link::Identity
    }

    fn domain(&self) -> Domain {
        Domain::Real
    }

    fn declare(&self, parameters: &mut Parameters, sites: &Sites) -> Result<Vec<ParameterId>> {
        let ids = self.declare_levels(parameters, sites)?;
        ids.iter().for_each(|&id| parameters.allow_zero(id));
        Ok(ids)
    }

    fn rough_predictor(&self, value: f64, _: Row) -> f64 {
        value
    }

    fn log_density(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        log_normal(value, Censoring::Exact, eta, self.variance(row, theta))
    }

    fn mean_and_variance(&self, row: Row, eta: f64, theta: &[f64]) -> (f64, f64) {
        (eta, self.variance(row, theta))
    }

    fn cumulative(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> f64 {
        normal_cdf((value - eta) / self.variance(row, theta).sqrt())
    }

    fn smoothed(
        &self,
        value: f64,
        censoring: Censoring,
        row: Row,
        [mean, variance]: [f64; 2],
        theta: &[f64],
    ) -> Option<[f64; 4]> {
        Some(log_normal(value, censoring, mean, variance + self.variance(row, theta)))
    }

    fn gaussian_errors(&self) -> Option<&dyn GaussianErrors> {
        Some(self)
    }
}

impl GaussianErrors for Gaussian {
    /// NaN for a noise group that has no parameter.
    fn variance(&self, row: Row, theta: &[f64]) -> f64 {
        theta.get(row.noise_group).map_or(f64::NAN, |log_sd| (2.0 * log_sd).exp())
    }

    fn pull_back(&self, row: Row, _: &[f64], weight: f64, gradient: &mut [f64]) {
        gradient[row.noise_group] += 2.0 * weight;
    }
}
