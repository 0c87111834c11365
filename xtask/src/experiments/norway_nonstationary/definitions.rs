//! The CRPS and the log score as the paper might have computed them. It does not say how.

use rand_chacha::ChaCha8Rng;
use spde_inference::{Data, Predictions, Predictor, Weighting};
use spde_scoring::{Gaussian, Predictive, WeightedSample, log_score};

use crate::error::Result;
use crate::experiments::common::{mean, median, normal};

pub(super) const DEFINITIONS: [&str; 7] = [
    "leave-one-out, with θ reweighted for each station",
    "leave-one-out, with θ from all the stations",
    "the median over the stations, in place of the mean",
    "a predictive distribution without the noise",
    "the variance in place of the standard deviation",
    "importance sampling from 1,000 draws of the field, given all the stations",
    "no station left out",
];
/// The one among them that takes no mean.
const BY_MEDIAN: usize = 2;
const FIELD_DRAWS: usize = 1000;

/// A CRPS, and a log score that is a loss.
type Pair = [f64; 2];

fn pair(predictive: &dyn Predictive, value: f64) -> Pair {
    [predictive.crps(value), log_score(predictive, value)]
}

/// As a Markov chain over the field would give it: each draw is weighted by 1/p(yᵢ | field). Those weights have no
/// finite variance where the noise is small, and a finite sample then stays too near the observation.
fn from_field_draws(fitted: &Predictions, row: usize, value: f64, rng: &mut ChaCha8Rng) -> Result<Pair> {
    let surface = fitted.surface(row)?;
    let noise = (fitted.observation(row)?.variance() - surface.variance()).sqrt();
    let (mut draws, mut weights) = (Vec::new(), Vec::new());
    for _ in 0..FIELD_DRAWS {
        let field = surface.mean() + surface.variance().sqrt() * normal(rng);
        weights.push(log_score(&Gaussian::new(field, noise)?, value).exp());
        draws.push(field + noise * normal(rng));
    }
    Ok([WeightedSample::new(&draws, &weights)?.crps(value), mean(weights).ln()])
}

/// Under each of the [`DEFINITIONS`].
pub(super) fn scores(predictor: &Predictor, data: &Data, rng: &mut ChaCha8Rng) -> Result<Vec<Pair>> {
    let left_out = predictor.leave_one_out()?;
    let (reweighted, shared) =
        (left_out.predictions(Weighting::Reweighted)?, left_out.predictions(Weighting::Shared)?);
    let fitted = predictor.predict(data.sites())?;
    let mut rows: Vec<[Pair; 7]> = Vec::new();
    for (row, &value) in data.values().iter().enumerate() {
        let usual = reweighted.observation(row)?;
        rows.push([
            pair(&*usual, value),
            pair(&*shared.observation(row)?, value),
            pair(&*usual, value),
            pair(&reweighted.surface(row)?, value),
            pair(&Gaussian::new(usual.mean(), usual.variance())?, value),
            from_field_draws(&fitted, row, value, rng)?,
            pair(&*fitted.observation(row)?, value),
        ]);
    }
    let over_stations = |definition: usize| {
        [0, 1].map(|score| {
            let each = rows.iter().map(|row| row[definition][score]);
            if definition == BY_MEDIAN { median(each) } else { mean(each) }
        })
    };
    Ok((0..DEFINITIONS.len()).map(over_stations).collect())
}
