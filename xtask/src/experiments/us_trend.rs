//! The model by which the years are de-trended: μ + xβ + uₜ(s) + aₜ + ε, where a is an AR(1) process.

use std::collections::BTreeMap;
use std::sync::Arc;

use gmrf_linalg::SymmetricPattern;
use pc_priors::{Normal, SdPc, Tail};
use spde_inference::{
    Component, Data, InferenceError, LatentPrior, Loading, ModeSearch, Model, Parameters, Posterior, Sites,
    Transform,
};
use sprs::CsMat;

use super::common::mean;
use super::us_model::Size;
use crate::error::Result;

/// θ before the noise level: the field's four parameters, then the process's log sd and the inverse tanh of its
/// correlation.
const NAMES: [&str; 6] = ["log_kappa_squared", "log_gamma", "vx", "vy", "log_sd", "memory"];
const OF_FIELD: usize = 4;
/// The paper gives no priors for the process. Fifteen years say little of it, so it needs some.
const SD_OF_YEARS: Tail = Tail::new(1.0, 0.05);
const START_OF_PROCESS: [f64; 2] = [-2.3, 0.0];

/// A stationary AR(1) process over this many years, which are the replicates.
#[derive(Debug)]
struct Years(usize);

impl LatentPrior for Years {
    fn parameter_count(&self) -> usize {
        2
    }

    fn pattern(&self) -> std::result::Result<SymmetricPattern, InferenceError> {
        let rows: Vec<usize> = (0..self.0).flat_map(|year| year..self.0.min(year + 2)).collect();
        let starts = (0..self.0).map(|year| 2 * year).chain([rows.len()]).collect();
        Ok(SymmetricPattern::new(starts, rows)?)
    }

    fn fill(&self, theta: &[f64], values: &mut [f64]) {
        let correlation = theta[1].tanh();
        let of_innovation = (-2.0 * theta[0]).exp() / (1.0 - correlation.powi(2));
        for (year, column) in values.chunks_mut(2).enumerate() {
            let is_end = year == 0 || year + 1 == self.0;
            column[0] = of_innovation * if is_end { 1.0 } else { 1.0 + correlation.powi(2) };
            column[1..].fill(-correlation * of_innovation);
        }
    }
}

impl Loading for Years {
    fn matrix(&self, sites: &Sites) -> std::result::Result<CsMat<f64>, InferenceError> {
        let rows = sites.len();
        Ok(CsMat::new((rows, self.0), (0..=rows).collect(), sites.replicates().to_vec(), vec![1.0; rows]))
    }
}

fn posterior(size: Size, data: &Data, years: usize) -> Result<Posterior> {
    let mut table = Parameters::new(1.0);
    let ids = NAMES.map(|name| table.add(name, Transform::Identity, 0.0));
    let ids = ids.into_iter().collect::<std::result::Result<Vec<_>, _>>()?;
    let model = Model::builder(data.clone())
        .component(Component::field(size.stationary().field()?, &ids[..OF_FIELD]).replicated())
        .component(Component::new(Arc::new(Years(years)), Arc::new(Years(years)), &ids[OF_FIELD..]))
        .fixed_effect_sd(100.0)
        .build()?;
    Ok(Posterior::new(model)
        .with_prior([OF_FIELD], Arc::new(SdPc::new(SD_OF_YEARS)?))?
        .with_prior([OF_FIELD + 1], Arc::new(Normal::new(0.0, 1.0)?))?)
}

/// Each value less the mean over all the `years` of the model's surface at its station.
pub(super) fn residuals(size: Size, data: &Data, years: usize, search: ModeSearch) -> Result<Vec<f64>> {
    let rough = size.halved().fit_stationary(data, search)?.1;
    let (of_field, of_noise) = rough.point().split_at(OF_FIELD);
    let start = [of_field, &START_OF_PROCESS, of_noise].concat();
    let start = search.run(&posterior(size.halved(), data, years)?, &start)?;
    let posterior = posterior(size, data, years)?;
    let mode = search.run(&posterior, start.point())?;

    let sites = data.sites();
    let elevation = sites.covariates().last().map_or(&[][..], |(_, values)| values);
    let station = |row: usize| {
        [sites.coordinates()[2 * row], sites.coordinates()[2 * row + 1], elevation[row]].map(f64::to_bits)
    };
    let stations: BTreeMap<_, usize> = (0..sites.len()).map(|row| (station(row), row)).collect();
    let rows: Vec<usize> = stations.values().flat_map(|&row| std::iter::repeat_n(row, years)).collect();
    let every_year =
        sites.select(&rows)?.with_replicates((0..rows.len()).map(|row| row % years).collect())?;
    let surfaces = posterior.model().predict(mode.point(), &every_year)?.means;
    let means: BTreeMap<_, f64> = stations
        .keys()
        .zip(surfaces.chunks(years))
        .map(|(key, own)| (key, mean(own.iter().copied())))
        .collect();
    Ok(data.values().iter().enumerate().map(|(row, value)| value - means[&station(row)]).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_process_has_the_covariance_of_an_autoregression() {
        let mut values = [0.0; 7];
        Years(4).fill(&[2_f64.ln(), 0.6_f64.atanh()], &mut values);
        let pattern = Years(4).pattern().unwrap();
        let entry = |i, j| pattern.position(i, j).map_or(0.0, |place| values[place]);
        let covariance = nalgebra::DMatrix::from_fn(4, 4, entry).try_inverse().unwrap();
        for (i, j) in [(0, 0), (2, 2), (3, 3), (0, 1), (0, 3), (1, 3)] {
            assert!((covariance[(i, j)] - 4.0 * 0.6_f64.powi((j - i) as i32)).abs() < 1e-12);
        }
    }
}
