//! Fields in space and time, on every route, against dense algebra.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use pc_priors::Tail;
use spde_assembly::Matern;
use spde_inference::{
    Correction, Data, Draws, Family, FieldSpecification, FitOptions, GroupEffect, Model, Predictor, Setting,
    Sites, Specification, Summation, Support, Temporal, TimeField,
};

use crate::routes::assert_gradient;
use crate::support::*;

const FIXED_SD: f64 = 3.0;
const EDGE: f64 = 3.0;
const STATIONS: usize = 6;

/// The sizes of a problem choose its route.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    /// A few stations at many times.
    Filter,
    /// Every row at a place of its own.
    Dense,
    Mesh,
}

const WAYS: [Way; 3] = [Way::Filter, Way::Dense, Way::Mesh];

struct Problem {
    way: Way,
    specification: Specification,
    data: Data,
    theta: Vec<f64>,
}

fn at(points: &[[f64; 2]], times: Vec<f64>) -> Sites {
    let labels = (0..points.len()).map(|row| row % 3).collect();
    let height = points.iter().zip(&times).map(|([x, _], time)| (x + time).sin()).collect();
    let sites = Sites::planar(points).unwrap().with_intercept().with_covariate("height", height).unwrap();
    sites.with_labels("crew", labels).unwrap().with_times(times).unwrap()
}

/// Times with gaps of one to three steps. Some rows are missing, and one is repeated.
fn visits(way: Way, step: f64) -> (Vec<[f64; 2]>, Vec<f64>) {
    let count = if way == Way::Filter { 40 } else { 7 };
    let times = (0..count).filter(|time| ![2, 3].contains(&(time % 9)));
    let all = times.flat_map(|time| (0..STATIONS).map(move |station| (station, time)));
    let events: Vec<(usize, usize)> =
        all.filter(|(station, time)| (station + 2 * time) % 5 != 0).chain([(1, 0)]).collect();
    let places = scatter(events.len(), 1);
    let place = |(row, &(station, _)): (usize, &(usize, usize))| {
        places[if way == Way::Dense { row } else { station }]
    };
    (
        events.iter().enumerate().map(place).collect(),
        events.iter().map(|&(_, time)| 10.0 + step * time as f64).collect(),
    )
}

impl Problem {
    fn new(way: Way, temporal: Temporal, adjust: impl FnOnce(&mut TimeField)) -> Self {
        let (points, times) = visits(way, 0.5);
        let sites = at(&points, times);
        let tail = Tail::new(1.0, 0.1);
        let support =
            if way == Way::Mesh { Support::Triangles(Arc::new(mesh(EDGE))) } else { Support::Exact };
        let mut field = FieldSpecification::new(support, tail, tail);
        field.ratio = Some(Tail::new(10.0, 0.05));
        let mut specification = Specification::new(Matern::new(1.0, 2).unwrap(), vec![field], 10.0, tail);
        let mut time = TimeField::new(&sites, temporal).unwrap();
        adjust(&mut time);
        (specification.time, specification.fixed_effect_sd) = (Some(time), Some(FIXED_SD));
        specification.added_terms.push(Arc::new(GroupEffect::new(&sites, "crew").unwrap()));
        let data = Data::new(sites, normals(points.len(), 2)).unwrap();
        Self { way, specification, data, theta: Vec::new() }.at_correlation(1.2)
    }

    /// With this entry of θ for the correlation in time, and moderate ones for the rest.
    fn at_correlation(mut self, entry: f64) -> Self {
        let table = self.specification.parameters(self.data.sites()).unwrap();
        self.theta = (0..table.count()).map(|index| -0.4 + 0.3 * (1.7 * index as f64).sin()).collect();
        table.id("rho").iter().for_each(|id| self.theta[id.index()] = entry);
        self
    }

    fn model(&self) -> Model {
        self.specification.posterior(self.data.clone()).unwrap().model().clone()
    }

    fn value(&self, name: &str) -> Option<f64> {
        self.specification.parameters(self.data.sites()).unwrap().value(name, &self.theta)
    }

    /// The prior covariance of η, from the parameters as the user reads them.
    fn covariance(&self, sites: &Sites) -> DMatrix<f64> {
        let (time, times, value) =
            (self.specification.time.unwrap(), sites.times().unwrap(), |name| self.value(name).unwrap());
        let in_space = |range: f64, sigma: f64| {
            let theta = [(8f64.sqrt() / range).ln(), value("v1"), value("v2"), sigma.ln()];
            match self.way {
                Way::Mesh => mesh_covariance(&field(mesh(EDGE), 1.0), &theta, sites),
                _ => exact_covariance(&theta, sites),
            }
        };
        let (rho, first) = (self.value("rho").unwrap_or(0.0), self.data.sites().times().unwrap()[0]);
        let in_time = |i: usize, j: usize| match time.temporal {
            Temporal::RandomWalk => time.typical_gap + times[i].min(times[j]) - first,
            _ if times[i] == times[j] => 1.0,
            _ => {
                let gap = (times[i] - times[j]).abs();
                rho.abs().powf(gap) * rho.signum().powi((gap / time.typical_gap).round() as i32)
            }
        };
        let changing = in_space(self.value("range_time").unwrap_or(value("range")), value("sigma_time"));
        let mut sum = changing.map_with_location(|i, j, entry| entry * in_time(i, j))
            + trend_covariance(sites, FIXED_SD);
        if time.has_static_field {
            sum += in_space(value("range"), value("sigma"));
        }
        let (crews, between) = (sites.labels("crew").unwrap(), value("sigma_group[crew]").powi(2));
        sum.map_with_location(|i, j, entry| entry + between * f64::from(crews[i] == crews[j]))
    }

    fn with_noise(&self) -> DMatrix<f64> {
        let rows = self.data.values().len();
        self.covariance(self.data.sites())
            + DMatrix::identity(rows, rows) * self.value("sigma_noise").unwrap().powi(2)
    }

    /// Places at a station and away from all, at a fitted time, in a gap and in the future, with their moments.
    fn targets(&self) -> (Sites, DVector<f64>, DMatrix<f64>) {
        let (mut points, mut times) = visits(self.way, 0.5);
        let (rows, last) = (points.len(), times.iter().copied().fold(0.0, f64::max));
        for time in [10.5, 11.0, last + 0.5, last + 3.0] {
            points.extend([points[0], [4.0, 6.0], [4.5, 6.0]]);
            times.extend([time; 3]);
        }
        let all = at(&points, times);
        let prior = self.covariance(&all);
        let cross = prior.view_range(..rows, rows..);
        let gain = self.with_noise().cholesky().unwrap().solve(&cross);
        let means = gain.tr_mul(&DVector::from_column_slice(self.data.values()));
        (
            all.select(&Vec::from_iter(rows..all.len())).unwrap(),
            means,
            prior.view_range(rows.., rows..) - gain.tr_mul(&cross),
        )
    }
}

fn every_problem() -> impl Iterator<Item = Problem> {
    WAYS.into_iter().flat_map(|way| {
        [
            Problem::new(way, Temporal::Autoregressive, |_| {}),
            Problem::new(way, Temporal::Autoregressive, |time| time.has_own_range = true)
                .at_correlation(-0.8),
            Problem::new(way, Temporal::Autoregressive, |time| time.step = None),
            Problem::new(way, Temporal::Independent, |_| {}),
            Problem::new(way, Temporal::RandomWalk, |time| time.has_static_field = false),
        ]
    })
}

#[test]
fn likelihoods_and_gradients_are_those_of_dense_algebra() {
    for problem in every_problem() {
        let expected = gaussian_log_density(problem.with_noise(), problem.data.values());
        assert_close(problem.model().log_likelihood(&problem.theta).unwrap(), expected, 1e-8);
        assert_gradient(&problem.model(), &problem.theta);
    }
}

#[test]
fn predictions_in_gaps_and_in_the_future_are_those_of_dense_algebra() {
    for problem in every_problem() {
        let (sites, means, covariance) = problem.targets();
        let found = problem.model().predict(&problem.theta, &sites).unwrap();
        assert_all_close(&found.means, means.as_slice(), 1e-8);
        assert_all_close(&found.variances, covariance.diagonal().as_slice(), 1e-8);
    }
}

#[test]
fn each_row_is_left_out_as_dense_algebra_does_it() {
    for problem in every_problem() {
        let inverse = problem.with_noise().try_inverse().unwrap();
        let weighed = &inverse * DVector::from_column_slice(problem.data.values());
        let expected =
            (0..weighed.len()).map(|row| problem.data.values()[row] - weighed[row] / inverse[(row, row)]);
        let found = problem.model().conditional(&problem.theta).unwrap();
        assert_all_close(&found.loo_means, &expected.collect::<Vec<_>>(), 1e-8);
    }
}

#[test]
fn draws_and_totals_have_the_joint_moments() {
    const DRAWS: usize = 600;
    for way in WAYS {
        let problem = Problem::new(way, Temporal::Autoregressive, |_| {});
        let (sites, means, covariance) = problem.targets();
        let draws = Draws::new(problem.theta.len(), problem.theta.clone(), vec![1.0]).unwrap();
        let predictor = Predictor::new(problem.model(), draws).unwrap();
        // A contrast in space and time would miss any covariance that the draws lack.
        let weights = DVector::from_fn(sites.len(), |site, _| {
            [0.0, 1.0, -1.0][site % 3] + f64::from(site / 3 == 1) - f64::from(site / 3 == 0)
        });
        let (mean, sd) = (weights.dot(&means), weights.dot(&(&covariance * &weights)).sqrt());
        let assert_moments = |found: f64, spread: f64| {
            let error = 4.0 / (DRAWS as f64).sqrt();
            assert!(
                (found - mean).abs() < error * sd && (spread / sd - 1.0).abs() < error / 2f64.sqrt(),
                "{way:?}: {found}, {spread} for {mean}, {sd}"
            );
        };
        let total =
            predictor.totals(&Summation::new(&sites, weights.as_slice()).draws(DRAWS), &mut rng(1)).unwrap();
        assert_moments(total.totals[0].estimate.mean, total.totals[0].estimate.sd);
        let surfaces = predictor.sample(&sites, DRAWS, &mut rng(1)).unwrap();
        let sums = DVector::from_iterator(
            DRAWS,
            surfaces.into_iter().map(|surface| weights.dot(&DVector::from(surface))),
        );
        assert_moments(sums.mean(), sums.variance().sqrt());
    }
}

#[test]
fn counts_have_the_laplace_likelihood_of_dense_algebra() {
    for way in WAYS {
        let mut problem = Problem::new(way, Temporal::Autoregressive, |_| {});
        let counts: Vec<f64> = problem.data.values().iter().map(|value| value.exp().floor()).collect();
        problem.data = Data::new(problem.data.sites().clone(), counts.clone()).unwrap();
        problem.specification.family = Family::Poisson;
        let problem = problem.at_correlation(1.2);
        let (prior, rows, counts) =
            (problem.covariance(problem.data.sites()), counts.len(), DVector::from(counts));
        let widened = |eta: &DVector<f64>| {
            DMatrix::identity(rows, rows) + DMatrix::from_diagonal(&eta.map(f64::exp)) * &prior
        };
        let (mut eta, mut alpha) = (counts.map(f64::ln_1p), DVector::zeros(rows));
        for _ in 0..12 {
            let rates = eta.map(f64::exp);
            alpha = widened(&eta).lu().solve(&(rates.component_mul(&eta) + &counts - rates)).unwrap();
            eta = &prior * &alpha;
        }
        let log_factorials: f64 =
            counts.iter().flat_map(|&count| (1..=count as u32).map(|factor| f64::from(factor).ln())).sum();
        let at_mode = counts.dot(&eta) - eta.map(f64::exp).sum() - log_factorials - 0.5 * eta.dot(&alpha);
        let model = problem.model();
        assert_close(
            model.log_likelihood(&problem.theta).unwrap(),
            at_mode - 0.5 * widened(&eta).determinant().ln(),
            1e-8,
        );
        assert_gradient(&model, &problem.theta);
        assert!(model.with_correction(Correction::Whole).log_likelihood(&problem.theta).unwrap().is_finite());
    }
}

#[test]
fn a_job_too_large_is_refused_before_it_starts() {
    let sites =
        Sites::planar(&scatter(50_000, 1)).unwrap().with_times((0..50_000).map(f64::from).collect()).unwrap();
    let refusal = FitOptions::new().temporal(Temporal::Autoregressive).check(&sites).unwrap_err();
    assert_eq!(refusal.settings, [Setting::Times]);
    assert!(refusal.to_string().contains("50000 places at 50000 distinct times"), "{refusal}");
}
