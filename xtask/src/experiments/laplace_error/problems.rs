//! Small problems on which the Laplace approximation is at its worst.

use pc_priors::Tail;
use rand::{Rng, RngExt};
use rand_distr::{Distribution, Poisson, StudentT};
use serde::Serialize;
use spde_inference::{Binomial, Censoring, Data, Family, FitOptions, Sites};
use spde_scoring::normal_cdf;

use crate::error::Result;
use crate::experiments::common::normal;
use crate::experiments::dense_matern::{Shape, draw};

const SITES: usize = 80;
const SIDE: f64 = 100.0;
const TRUE_SHAPE: Shape = Shape { range: 30.0, ratio: 1.0, angle: 0.0 };
const TRUE_SIGMA: f64 = 1.5;
const NOISE: f64 = 0.2;
const DEGREES_OF_FREEDOM: f64 = 3.0;
/// Values below this are recorded as this.
const LIMIT: f64 = 0.0;

pub(super) const RANGE_TAIL: Tail = Tail::new(10.0, 0.05);
pub(super) const SIGMA_TAIL: Tail = Tail::new(3.0, 0.05);
pub(super) const INTERCEPT_SD: f64 = 3.0;

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(in crate::experiments) enum Problem {
    SparseBinary,
    SparseCounts,
    Censored,
    HeavyTails,
}

pub(super) const PROBLEMS: [(Problem, &str); 4] = [
    (Problem::SparseBinary, "sparse binary data"),
    (Problem::SparseCounts, "sparse counts"),
    (Problem::Censored, "heavy censoring"),
    (Problem::HeavyTails, "Student t noise"),
];

impl Problem {
    /// Less a constant.
    pub(super) fn log_likelihood(self, value: f64, eta: f64) -> f64 {
        let z = (value - eta) / NOISE;
        match self {
            Self::SparseBinary => value * eta - eta.exp().ln_1p(),
            Self::SparseCounts => value * eta - eta.exp(),
            Self::Censored if value == LIMIT => normal_cdf(z).ln(),
            Self::Censored => -0.5 * z * z,
            Self::HeavyTails => -0.5 * (DEGREES_OF_FREEDOM + 1.0) * (z * z / DEGREES_OF_FREEDOM).ln_1p(),
        }
    }

    /// The expected response.
    pub(super) fn mean(self, eta: f64) -> f64 {
        match self {
            Self::SparseBinary => 1.0 / (1.0 + (-eta).exp()),
            Self::SparseCounts => eta.exp(),
            Self::Censored | Self::HeavyTails => eta,
        }
    }

    pub(super) fn simulate(self, rng: &mut dyn Rng) -> Result<(Vec<[f64; 2]>, Data)> {
        let points: Vec<[f64; 2]> =
            (0..SITES).map(|_| [(); 2].map(|()| SIDE * rng.random::<f64>())).collect();
        let field = draw(&TRUE_SHAPE.factor(&points), rng) * TRUE_SIGMA;
        let observe = |&field: &f64| {
            Ok(match self {
                Self::SparseBinary => rng.random_bool(self.mean(field - 2.5)).into(),
                Self::SparseCounts => Poisson::new(self.mean(field - 1.5))?.sample(rng),
                Self::Censored => (field - 1.0 + NOISE * normal(rng)).max(LIMIT),
                Self::HeavyTails => field + NOISE * StudentT::new(DEGREES_OF_FREEDOM)?.sample(rng),
            })
        };
        let values: Vec<f64> = field.iter().map(observe).collect::<Result<_>>()?;
        let censoring = |&value: &f64| {
            if self == Self::Censored && value == LIMIT { Censoring::Below } else { Censoring::Exact }
        };
        let censoring = values.iter().map(censoring).collect();
        let data = Data::new(Sites::planar(&points)?.with_intercept(), values)?.with_censoring(censoring)?;
        Ok((points, data))
    }

    /// The model of the chain.
    pub(super) fn options(self) -> FitOptions {
        let priors =
            FitOptions::new().prior_range(RANGE_TAIL).prior_sigma(SIGMA_TAIL).prior_fixed_sd(INTERCEPT_SD);
        let options = priors.isotropic(true);
        match self {
            Self::SparseBinary => options.family(Family::Binomial(Binomial::Logit)),
            Self::SparseCounts => options.family(Family::Poisson),
            Self::Censored => options.hold("sigma_noise", NOISE),
            Self::HeavyTails => {
                options.family(Family::Student).hold("sigma_noise", NOISE).hold("df", DEGREES_OF_FREEDOM)
            }
        }
    }
}
