//! The true models, and tables drawn from them without the crates' help.

use std::sync::OnceLock;

use nalgebra::DMatrix;
use rand::{Rng, RngExt};
use rand_distr::{Beta, Distribution, Gamma, Poisson, StudentT};
use serde::Serialize;
use spde_inference::{Binomial, Censoring, Data, Family, Sites};

use crate::error::Result;
use crate::experiments::common::{normal, pixels};
use crate::experiments::coverage::Unseen;
use crate::experiments::dense_matern::{Shape, draw};

pub(super) const SIDE: [f64; 2] = [0.0, 100.0];
/// The new sites are a grid with this many each way.
pub(super) const NEW_SITES: usize = 10;
/// `spde fit` counts a small pattern in about this many cells each way.
const PATTERN_CELLS: usize = 45;
pub(super) const COVARIATE: &str = "z";
pub(super) const SLOPE: f64 = 0.3;

const NOISE: f64 = 0.3;
const DEGREES_OF_FREEDOM: f64 = 4.0;
/// About half of the rows are below it.
const DETECTION_LIMIT: f64 = 0.0;
const NBINOM_DISPERSION: f64 = 2.0;
const ZERO_PROBABILITY: f64 = 0.25;
const GAMMA_SHAPE: f64 = 3.0;
const LOGNORMAL_SD: f64 = 0.5;
const BETA_PRECISION: f64 = 10.0;
const TWEEDIE_DISPERSION: f64 = 2.0;
const TWEEDIE_POWER: f64 = 1.5;
const LOG_ODDS_OF_PRESENCE: f64 = 0.5;
pub(super) const SIGMA_IN_TIME: f64 = 0.5;
pub(super) const CORRELATION: f64 = 0.7;

#[derive(Clone, Copy, Serialize)]
pub(super) struct Field {
    pub(super) shape: Shape,
    pub(super) sigma: f64,
}

/// The replicates of each cell take these in turn.
pub(super) const FIELDS: [Field; 4] = [
    Field { shape: Shape { range: 30.0, ratio: 2.0, angle: 30.0 }, sigma: 0.8 },
    Field { shape: Shape { range: 15.0, ratio: 1.0, angle: 0.0 }, sigma: 1.0 },
    Field { shape: Shape { range: 50.0, ratio: 3.0, angle: 120.0 }, sigma: 0.6 },
    Field { shape: Shape { range: 40.0, ratio: 1.5, angle: 75.0 }, sigma: 1.2 },
];

/// A kind of observation.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) enum Kind {
    Gaussian,
    Censored,
    Student,
    Binary,
    Poisson,
    NegativeBinomial,
    InflatedPoisson,
    InflatedNegativeBinomial,
    Gamma,
    Lognormal,
    Beta,
    Tweedie,
    DeltaGamma,
    DeltaLognormal,
    Points,
    Autoregressive,
    RandomWalk,
    CountsInTime,
}

pub(super) const KINDS: [(Kind, &str, Family); 18] = [
    (Kind::Gaussian, "gaussian", Family::Gaussian),
    (Kind::Censored, "gaussian, half censored", Family::Gaussian),
    (Kind::Student, "student", Family::Student),
    (Kind::Binary, "binomial, one trial", Family::Binomial(Binomial::Logit)),
    (Kind::Poisson, "poisson", Family::Poisson),
    (Kind::NegativeBinomial, "nbinom", Family::NegativeBinomial),
    (Kind::InflatedPoisson, "poisson, zero-inflated", Family::ZeroInflatedPoisson),
    (Kind::InflatedNegativeBinomial, "nbinom, zero-inflated", Family::ZeroInflatedNegativeBinomial),
    (Kind::Gamma, "gamma", Family::Gamma),
    (Kind::Lognormal, "lognormal", Family::Lognormal),
    (Kind::Beta, "beta", Family::Beta),
    (Kind::Tweedie, "tweedie", Family::Tweedie),
    (Kind::DeltaGamma, "delta-gamma", Family::DeltaGamma),
    (Kind::DeltaLognormal, "delta-lognormal", Family::DeltaLognormal),
    (Kind::Points, "points", Family::Poisson),
    (Kind::Autoregressive, "gaussian, ar1 in time", Family::Gaussian),
    (Kind::RandomWalk, "gaussian, rw in time", Family::Gaussian),
    (Kind::CountsInTime, "poisson, ar1 in time", Family::Poisson),
];

/// A table to fit, and the truth at new sites.
pub(super) struct Simulated {
    pub(super) data: Data,
    pub(super) unseen: Unseen,
}

/// The truth at one site.
#[derive(Clone, Copy)]
pub(super) struct Local {
    pub(super) eta: f64,
    /// The probability that there is any. It is 1 outside a delta model.
    pub(super) presence: f64,
}

fn inverse_logit(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

impl Kind {
    /// The true values of the family's own parameters.
    pub(super) fn parameters(self) -> Vec<(&'static str, f64)> {
        let (noise, zeros) = (("sigma_noise", NOISE), ("zero_probability", ZERO_PROBABILITY));
        match self {
            Self::Gaussian | Self::Censored => vec![noise],
            Self::Autoregressive => vec![noise, ("sigma_time", SIGMA_IN_TIME), ("rho", CORRELATION)],
            Self::RandomWalk => vec![noise, ("sigma_time", SIGMA_IN_TIME)],
            Self::CountsInTime => vec![("sigma_time", SIGMA_IN_TIME), ("rho", CORRELATION)],
            Self::Student => vec![noise, ("df", DEGREES_OF_FREEDOM)],
            Self::Binary | Self::Poisson | Self::Points => Vec::new(),
            Self::NegativeBinomial => vec![("dispersion", NBINOM_DISPERSION)],
            Self::InflatedPoisson => vec![zeros],
            Self::InflatedNegativeBinomial => vec![("dispersion", NBINOM_DISPERSION), zeros],
            Self::Gamma | Self::DeltaGamma => vec![("dispersion", GAMMA_SHAPE)],
            Self::Lognormal | Self::DeltaLognormal => vec![("dispersion", LOGNORMAL_SD)],
            Self::Beta => vec![("dispersion", BETA_PRECISION)],
            Self::Tweedie => vec![("dispersion", TWEEDIE_DISPERSION), ("power", TWEEDIE_POWER)],
        }
    }

    pub(super) fn intercept(self, size: usize, field: Field) -> f64 {
        match self {
            Self::Gaussian | Self::Censored | Self::Student | Self::Autoregressive | Self::RandomWalk => 0.0,
            Self::Binary | Self::Beta => -0.5,
            Self::Points => {
                (size as f64 / PATTERN_CELLS.pow(2) as f64).ln() - (field.sigma.powi(2) + SLOPE * SLOPE) / 2.0
            }
            _ => 1.0,
        }
    }

    pub(super) fn expectation(self, Local { eta, presence }: Local) -> f64 {
        match self {
            Self::Gaussian | Self::Censored | Self::Student | Self::Autoregressive | Self::RandomWalk => eta,
            Self::Binary | Self::Beta => inverse_logit(eta),
            Self::InflatedPoisson | Self::InflatedNegativeBinomial => (1.0 - ZERO_PROBABILITY) * eta.exp(),
            _ => presence * eta.exp(),
        }
    }

    pub(super) fn observe(self, local: Local, rng: &mut dyn Rng) -> Result<f64> {
        let (eta, mean, share) = (local.eta, local.eta.exp(), inverse_logit(local.eta));
        let is_inflated = matches!(self, Self::InflatedPoisson | Self::InflatedNegativeBinomial);
        if !rng.random_bool(if is_inflated { 1.0 - ZERO_PROBABILITY } else { local.presence }) {
            return Ok(0.0);
        }
        Ok(match self {
            Self::Gaussian | Self::Censored | Self::Autoregressive | Self::RandomWalk => {
                eta + NOISE * normal(rng)
            }
            Self::Student => eta + NOISE * StudentT::new(DEGREES_OF_FREEDOM)?.sample(rng),
            Self::Binary => rng.random_bool(share).into(),
            Self::Poisson | Self::InflatedPoisson | Self::Points | Self::CountsInTime => {
                Poisson::new(mean)?.sample(rng)
            }
            Self::NegativeBinomial | Self::InflatedNegativeBinomial => {
                Poisson::new(Gamma::new(NBINOM_DISPERSION, mean / NBINOM_DISPERSION)?.sample(rng))?
                    .sample(rng)
            }
            Self::Gamma | Self::DeltaGamma => Gamma::new(GAMMA_SHAPE, mean / GAMMA_SHAPE)?.sample(rng),
            Self::Lognormal | Self::DeltaLognormal => {
                mean * (LOGNORMAL_SD * (normal(rng) - LOGNORMAL_SD / 2.0)).exp()
            }
            // A draw can round to 1, which is no share.
            Self::Beta => Beta::new(BETA_PRECISION * share, BETA_PRECISION * (1.0 - share))?
                .sample(rng)
                .min(1.0 - 1e-15),
            Self::Tweedie => {
                let (above_one, below_two) = (TWEEDIE_POWER - 1.0, 2.0 - TWEEDIE_POWER);
                let summands =
                    Poisson::new(mean.powf(below_two) / (TWEEDIE_DISPERSION * below_two))?.sample(rng);
                let summand =
                    Gamma::new(below_two / above_one, TWEEDIE_DISPERSION * above_one * mean.powf(above_one))?;
                (0..summands as usize).fold(0.0, |sum, _| sum + summand.sample(rng))
            }
        })
    }

    /// A table of `size` scattered sites, or a pattern of about that many points, under one of the [`FIELDS`].
    pub(super) fn simulate(self, size: usize, which: usize, rng: &mut dyn Rng) -> Result<Simulated> {
        static OF_PATTERNS: [OnceLock<DMatrix<f64>>; FIELDS.len()] =
            [const { OnceLock::new() }; FIELDS.len()];
        let (field, new_count, own_factor) = (FIELDS[which], NEW_SITES * NEW_SITES, OnceLock::new());
        let (points, factor, fitted, new): (_, _, Vec<usize>, Vec<usize>) = if self == Self::Points {
            let cells = pixels(SIDE, SIDE, [PATTERN_CELLS; 2]);
            let all = 0..cells.len();
            (
                cells,
                &OF_PATTERNS[which],
                all.clone().collect(),
                all.clone().step_by(all.len() / new_count - 1).collect(),
            )
        } else {
            let scattered = (0..size).map(|_| [(); 2].map(|()| rng.random_range(SIDE[0]..SIDE[1])));
            let points = scattered.chain(pixels(SIDE, SIDE, [NEW_SITES; 2])).collect();
            (points, &own_factor, (0..size).collect(), (size..size + new_count).collect())
        };
        let factor = factor.get_or_init(|| field.shape.factor(&points));
        let covariate: Vec<f64> = points.iter().map(|_| normal(rng)).collect();
        let [of_amount, of_presence] = [(); 2].map(|()| draw(factor, rng) * field.sigma);
        let local = |&site: &usize| Local {
            eta: self.intercept(size, field) + SLOPE * covariate[site] + of_amount[site],
            presence: match self {
                Self::DeltaGamma | Self::DeltaLognormal => {
                    inverse_logit(LOG_ODDS_OF_PRESENCE + SLOPE * covariate[site] + of_presence[site])
                }
                _ => 1.0,
            },
        };
        let mut observe = |sites: &[usize]| -> Result<Vec<f64>> {
            sites.iter().map(|site| self.observe(local(site), rng)).collect()
        };
        let sites = Sites::planar(&points)?.with_intercept().with_covariate(COVARIATE, covariate.clone())?;
        Ok(Simulated {
            data: self.recorded(sites.select(&fitted)?, observe(&fitted)?)?,
            unseen: Unseen {
                sites: sites.select(&new)?,
                surface: new.iter().map(local).map(|local| local.eta + local.presence.ln()).collect(),
                values: observe(&new)?,
                total: new.iter().map(|site| self.expectation(local(site))).sum(),
            },
        })
    }

    fn recorded(self, sites: Sites, values: Vec<f64>) -> Result<Data> {
        if self != Self::Censored {
            return Ok(Data::new(sites, values)?);
        }
        let record = |value: f64| {
            if value < DETECTION_LIMIT {
                (DETECTION_LIMIT, Censoring::Below)
            } else {
                (value, Censoring::Exact)
            }
        };
        let (values, censoring) = values.into_iter().map(record).unzip();
        Ok(Data::new(sites, values)?.with_censoring(censoring)?)
    }
}
