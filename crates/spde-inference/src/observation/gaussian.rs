//! The surface plus Gaussian noise, with a standard deviation for each noise group.

use pc_priors::Tail;
use spde_scoring::normal_cdf;

use super::{GaussianErrors, Link, Observation};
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
}

impl Observation for Gaussian {
    fn name(&self) -> &str {
        "gaussian"
    }

    fn link(&self) -> Link {
        Link::Identity
    }

    fn is_discrete(&self) -> bool {
        false
    }

    fn declare(&self, parameters: &mut Parameters, sites: &Sites) -> Result<Vec<ParameterId>> {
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
            let id = parameters.add_sd_with(&name, tail, parameters.scale() / 2.0)?;
            parameters.allow_zero(id);
            Ok(id)
        };
        (0..count).map(add).collect()
    }

    fn rough_predictor(&self, value: f64, _: Row) -> f64 {
        value
    }

    fn log_density(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        let (error, variance) = (value - eta, self.variance(row, theta));
        [-0.5 * (error * error / variance + variance.ln() + LN_TAU), error / variance, -1.0 / variance, 0.0]
    }

    fn mean_and_variance(&self, row: Row, eta: f64, theta: &[f64]) -> (f64, f64) {
        (eta, self.variance(row, theta))
    }

    fn cumulative(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> f64 {
        normal_cdf((value - eta) / self.variance(row, theta).sqrt())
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
