//! The two likelihoods, on the whole grid.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rand::Rng;
use spde_assembly::{Matern, MaternCovariance};
use spde_inference::{Binomial, Data, Model, Sites};

use super::quadrature::{Grid, log_kappa, relative};
use crate::error::Result;
use crate::experiments::common::{map, normal, spaced};

pub(super) const TRIALS: u64 = 20;

/// The Cholesky factor of the correlation exp(−2h/range).
fn factor(points: &[[f64; 2]], range: f64) -> Result<DMatrix<f64>> {
    let distance = |i: usize, j: usize| (points[i][0] - points[j][0]).hypot(points[i][1] - points[j][1]);
    let correlation =
        DMatrix::from_fn(points.len(), points.len(), |i, j| (-2.0 * distance(i, j) / range).exp());
    Ok(correlation.cholesky().ok_or("the correlation matrix is singular")?.unpack())
}

/// A draw of the field with unit variance.
pub(super) fn simulate(points: &[[f64; 2]], range: f64, rng: &mut dyn Rng) -> Result<Vec<f64>> {
    Ok((factor(points, range)? * DVector::from_fn(points.len(), |_, _| normal(rng))).as_slice().to_vec())
}

/// The field seen without noise. One factor for each range serves every σ, replicate and prior.
pub(super) struct Direct(Vec<DMatrix<f64>>);

impl Direct {
    pub(super) fn new(points: &[[f64; 2]], grid: &Grid) -> Result<Self> {
        Ok(Self(
            grid.range
                .centres
                .iter()
                .map(|log_range| factor(points, log_range.exp()))
                .collect::<Result<_>>()?,
        ))
    }

    pub(super) fn likelihood(&self, grid: &Grid, values: &[f64]) -> Vec<f64> {
        let precisions = map(&grid.sd.centres, |log_sd| (-2.0 * log_sd).exp());
        let row = |factor: &DMatrix<f64>| {
            let mut whitened = DVector::from_column_slice(values);
            factor.solve_lower_triangular_mut(&mut whitened);
            let (squares, log_root) = (whitened.norm_squared(), factor.diagonal().map(f64::ln).sum());
            (grid.sd.centres.iter().zip(&precisions)).map(move |(log_sd, precision)| {
                -log_root - values.len() as f64 * log_sd - 0.5 * squares * precision
            })
        };
        relative(&self.0.iter().flat_map(row).collect::<Vec<_>>())
    }
}

/// Binomial counts with a probit link. The Laplace approximation is smooth in θ and costs more, so it is computed
/// on a coarse grid and interpolated. The PC priors leave nothing beyond that grid.
pub(super) struct Probit {
    sites: Sites,
    covariance: MaternCovariance,
    log_ranges: Vec<f64>,
    log_sds: Vec<f64>,
}

impl Probit {
    pub(super) fn new(points: &[[f64; 2]]) -> Result<Self> {
        Ok(Self {
            sites: Sites::planar(points)?.with_trials(vec![TRIALS as f64; points.len()])?,
            covariance: MaternCovariance::new(Matern::new(0.5, 2)?),
            log_ranges: spaced(-8.5, 7.0, 32),
            log_sds: spaced(-2.5, 4.75, 30),
        })
    }

    fn model(&self, counts: Vec<f64>) -> Result<Model> {
        let builder = Model::builder(Data::new(self.sites.clone(), counts)?);
        Ok(builder.exact_field(self.covariance.clone()).likelihood(Arc::new(Binomial::Probit)).build()?)
    }

    pub(super) fn likelihood(&self, grid: &Grid, counts: Vec<f64>) -> Result<Vec<f64>> {
        let model = self.model(counts)?;
        let row = |&log_range: &f64| -> Result<Vec<f64>> {
            let at = |&log_sd: &f64| Ok(model.log_likelihood(&[log_kappa(log_range), 0.0, 0.0, log_sd])?);
            let coarse = self.log_sds.iter().map(at).collect::<Result<Vec<_>>>()?;
            Ok(map(&grid.sd.centres, |log_sd| cubic(&self.log_sds, log_sd, |node| coarse[node])))
        };
        let rows = self.log_ranges.iter().map(row).collect::<Result<Vec<_>>>()?;
        let cells = grid
            .range
            .centres
            .iter()
            .flat_map(|&x| (0..grid.sd.centres.len()).map(move |column| (x, column)));
        Ok(relative(
            &cells
                .map(|(x, column)| cubic(&self.log_ranges, x, |node| rows[node][column]))
                .collect::<Vec<_>>(),
        ))
    }
}

/// The cubic through the four nearest of some evenly spaced `nodes`, or −∞ where there are not two on each side.
fn cubic(nodes: &[f64], x: f64, value: impl Fn(usize) -> f64) -> f64 {
    let place = (x - nodes[0]) / (nodes[1] - nodes[0]);
    if place < 1.0 || place >= (nodes.len() - 2) as f64 || value(place as usize).is_infinite() {
        return f64::NEG_INFINITY;
    }
    let (t, [a, b, c, d]) = (place.fract(), [0, 1, 2, 3].map(|step| value(place as usize + step - 1)));
    t * (t - 1.0) * ((t + 1.0) * d - (t - 2.0) * a) / 6.0
        + (t + 1.0) * (t - 2.0) * ((t - 1.0) * b - t * c) / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reproduce::stream;

    /// Checks that a likelihood on the grid is proportional to `reference`, wherever it matters.
    fn check(grid: &Grid, likelihood: &[f64], tolerance: f64, reference: impl Fn(f64, f64) -> f64) {
        let columns = grid.sd.centres.len();
        let cells = likelihood.iter().enumerate().filter(|(_, value)| **value > 1e-3).step_by(23);
        let gap = |(cell, value): (usize, &f64)| {
            value.ln()
                - reference(log_kappa(grid.range.centres[cell / columns]), grid.sd.centres[cell % columns])
        };
        let gaps: Vec<f64> = cells.map(gap).collect();
        let centre = crate::experiments::common::median(gaps.clone());
        assert!(gaps.len() > 20 && gaps.iter().all(|gap| (gap - centre).abs() < tolerance), "{gaps:?}");
    }

    #[test]
    fn both_grids_agree_with_the_model() {
        let (points, grid) = (super::super::sites(), Grid::new());
        let (values, probit) =
            (simulate(&points, 0.1, &mut stream("test")).unwrap(), Probit::new(&points).unwrap());

        let data = Data::new(Sites::planar(&points).unwrap(), values.clone()).unwrap();
        let model = Model::builder(data).exact_field(probit.covariance.clone()).build().unwrap();
        let direct = Direct::new(&points, &grid).unwrap().likelihood(&grid, &values);
        check(&grid, &direct, 1e-3, |kappa, sd| model.log_likelihood(&[kappa, 0.0, 0.0, sd, -12.0]).unwrap());

        let counts = map(&values, |value| (20.0 * spde_scoring::normal_cdf(value)).round());
        let model = probit.model(counts.clone()).unwrap();
        let interpolated = probit.likelihood(&grid, counts).unwrap();
        check(&grid, &interpolated, 0.05, |kappa, sd| model.log_likelihood(&[kappa, 0.0, 0.0, sd]).unwrap());
    }
}
