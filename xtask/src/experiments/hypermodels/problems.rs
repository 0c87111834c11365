//! The paper's test problems, and the constants that it leaves open.

use rand::Rng;
use serde::{Deserialize, Serialize};
use spde_assembly::{BoundaryCondition, LengthLink};
use spde_inference::{
    Hyperprior, Integration, Interpolation, Inversion, InversionOptions, Sites, Trace, invert,
};
use spde_mesh::Discretisation;

use crate::error::Result;
use crate::experiments::common::{map, mean, normal, spaced};
use crate::reproduce::stream;

pub(super) const SERIES_NOISE: f64 = 0.1;
pub(super) const INTEGRAL_NOISE: f64 = 0.03;
pub(super) const IMAGE_NOISE: f64 = 0.025;

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(crate) enum Hypermodel {
    Cauchy,
    Gaussian,
    /// The Gaussian hyperprior with the link of equation 18. Its lower bound is well below a cell's width, which
    /// lets the jump fall between any two cells. Near that width, the outer modes are only shoulders.
    Bounded,
}

impl Hypermodel {
    pub(super) const COMPARED: [Self; 2] = [Self::Cauchy, Self::Gaussian];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Cauchy => "Cauchy walk",
            Self::Gaussian => "Gaussian",
            Self::Bounded => "Bounded link",
        }
    }

    /// The library's default constants, with ℓ₀ and σ estimated.
    pub(super) fn options(self) -> Result<InversionOptions> {
        Ok(match self {
            Self::Cauchy => periodic().hyperprior(Hyperprior::CauchyWalk),
            Self::Gaussian => periodic().hyperprior(Hyperprior::Exponential),
            Self::Bounded => {
                Self::Gaussian.options()?.link(LengthLink::bounded(1.0, 0.01, 2.0)?).base_length(1.0)
            }
        })
    }
}

pub(super) fn periodic() -> InversionOptions {
    InversionOptions::new().boundary_condition(BoundaryCondition::Periodic).signal_mean(0.0)
}

fn mollifier(x: f64) -> f64 {
    if x > 0.0 && x < 5.0 { (4.0 - 25.0 / (x * (5.0 - x))).exp() } else { 0.0 }
}

fn boxcars(x: f64) -> f64 {
    // Cell centres on a jump differ from it by rounding.
    let x = (x * 1e9).round() / 1e9;
    f64::from((7.0..=8.0).contains(&x)) - f64::from(x > 8.0 && x <= 9.0)
}

/// Equation 17.
pub(super) fn signal(x: f64) -> f64 {
    mollifier(x) + boxcars(x)
}

pub(super) fn integral(x: f64) -> f64 {
    mollifier(x) + (1.0 - (x - 8.0).abs()).max(0.0)
}

pub(super) fn derivative(x: f64) -> f64 {
    let factor = if mollifier(x) > 0.0 { 25.0 * (5.0 - 2.0 * x) / (x * (5.0 - x)).powi(2) } else { 0.0 };
    factor * mollifier(x) + boxcars(x)
}

pub(super) fn is_in_box(at: &[f64]) -> bool {
    (5.6..8.4).contains(&at[0]) && (4.6..8.4).contains(&at[1])
}

/// A box of height 0.75 and a Gaussian bump of height 1. The paper does not give their places.
pub(super) fn picture(at: &[f64]) -> f64 {
    0.75 * f64::from(is_in_box(at)) + (-((at[0] - 3.0).powi(2) + (at[1] - 3.0).powi(2)) / 2.0).exp()
}

pub(super) struct Measurements {
    pub(super) sites: Vec<f64>,
    pub(super) values: Vec<f64>,
}

impl Measurements {
    fn new(sites: Vec<f64>, exact: Vec<f64>, noise: f64, rng: &mut dyn Rng) -> Self {
        Self { values: map(&exact, |value| value + noise * normal(rng)), sites }
    }

    pub(super) fn series(draw: usize) -> Self {
        let sites = spaced(0.0, 10.0, 81);
        let exact = map(&sites, signal);
        Self::new(sites, exact, SERIES_NOISE, &mut stream(("hypermodels series", draw)))
    }

    pub(super) fn integral() -> Self {
        let sites = spaced(0.0, 10.0, 101);
        let exact = map(&sites, integral);
        Self::new(sites, exact, INTEGRAL_NOISE, &mut stream("hypermodels integral"))
    }

    pub(super) fn image(side: usize) -> Self {
        let sites = lattice(side);
        let exact = sites.chunks(2).map(picture).collect();
        Self::new(sites, exact, IMAGE_NOISE, &mut stream("hypermodels image"))
    }

    pub(super) fn interpolate(&self, options: &InversionOptions, rng: &mut dyn Rng) -> Result<Inversion> {
        let sites = Sites::new(self.sites.len() / self.values.len(), self.sites.clone())?;
        Ok(invert(&Interpolation::new(sites), &self.values, options, rng)?)
    }

    pub(super) fn differentiate(&self, options: &InversionOptions, rng: &mut dyn Rng) -> Result<Inversion> {
        Ok(invert(&Integration::new(Sites::new(1, self.sites.clone())?), &self.values, options, rng)?)
    }
}

/// `side` × `side` points on [0, 10]², with x fastest.
pub(super) fn lattice(side: usize) -> Vec<f64> {
    let steps = spaced(0.0, 10.0, side);
    steps.iter().flat_map(|&y| steps.iter().flat_map(move |&x| [x, y])).collect()
}

/// What is kept of an inversion.
#[derive(Serialize, Deserialize)]
pub(crate) struct Estimate {
    pub(super) nodes: Vec<f64>,
    pub(super) mean: Vec<f64>,
    pub(super) sd: Vec<f64>,
    /// The 2.5%, 50% and 97.5% quantiles of the length scale.
    pub(super) length: [Vec<f64>; 3],
    /// The draws of the signal and of the length scale in chosen cells.
    pub(super) draws: Vec<[Vec<f64>; 2]>,
    pub(super) r_hat: f64,
    pub(super) ess: f64,
    pub(super) acceptance: Vec<f64>,
}

impl Estimate {
    pub(super) fn new(result: &Inversion, chosen: &[usize]) -> Self {
        let each = |traces: &[Trace], statistic: fn(&Trace) -> f64| traces.iter().map(statistic).collect();
        let (signal, length) = (&result.signal, &result.length_scale);
        Self {
            nodes: result.grid.nodes(),
            mean: each(signal, |trace| trace.mean),
            sd: each(signal, |trace| trace.sd),
            length: [
                each(length, |trace| trace.q025),
                each(length, |trace| trace.q50),
                each(length, |trace| trace.q975),
            ],
            draws: chosen
                .iter()
                .map(|&cell| [signal[cell].draws.clone(), length[cell].draws.clone()])
                .collect(),
            r_hat: result.mixing.r_hat.min(f64::MAX),
            ess: result.mixing.ess,
            acceptance: result.acceptance.clone(),
        }
    }

    pub(super) fn errors(&self, truth: impl Fn(&[f64]) -> f64) -> Vec<f64> {
        let nodes = self.nodes.chunks(self.nodes.len() / self.mean.len());
        nodes.zip(&self.mean).map(|(at, mean)| mean - truth(at)).collect()
    }

    /// The RMSE against equation 17, over every `stride`-th cell.
    pub(super) fn rmse(&self, stride: usize) -> f64 {
        root_mean_square(self.errors(|at| signal(at[0])).into_iter().step_by(stride))
    }

    /// The RMS distance from another series at the `points` evenly spaced cells that both have.
    pub(super) fn distance(&self, other: &Self, points: usize) -> f64 {
        let shared = |own: &Self| own.mean.clone().into_iter().step_by((own.mean.len() - 1) / (points - 1));
        root_mean_square(shared(self).zip(shared(other)).map(|(a, b)| a - b))
    }
}

pub(super) fn root_mean_square(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(|value| value * value)).sqrt()
}
