//! Prediction and validation that carry the uncertainty in θ.

mod from_cdf;
mod loo;
mod predictions;
mod quadrature;
mod validation;

use rand::seq::SliceRandom;
use rand::{Rng, RngExt};

pub use loo::{LeaveOneOut, Weighting};
pub use predictions::Predictions;
pub(crate) use validation::score_folds;
pub use validation::{Fold, cross_validate};

use self::predictions::Usable;
use crate::error::{Result, require_length};
use crate::numeric::log_sum_exp;
use crate::{Data, Draws, Effect, Model, Moments, Sites};

/// The default number of values of θ falls once they would cost more than this many seconds.
const COMFORTABLE_SECONDS: f64 = 4.0;
const FEWEST_COMPONENTS: usize = 8;
/// The moments of this many pairs of a site and a θ take 256 MB.
const MAX_MOMENTS: usize = 16_000_000;

/// A model with draws of its θ. Each prediction is a mixture over a [thinned](Draws::thinned) set of them.
#[derive(Clone, Debug)]
pub struct Predictor {
    model: Model,
    draws: Draws,
    components: Draws,
    chosen_count: Option<usize>,
}

impl Predictor {
    /// From draws of the whole of θ.
    ///
    /// # Errors
    /// If their length is not that of the model's θ.
    pub fn new(model: Model, draws: Draws) -> Result<Self> {
        require_length("each draw", draws.dimension(), model.parameter_count())?;
        let components = draws.thinned(affordable(&model).min(32));
        Ok(Self { model, draws, components, chosen_count: None })
    }

    /// Mixes over this many values of θ. By default predictions use 8 to 32, by cost, and leave-one-out uses
    /// all that it can afford.
    #[must_use]
    pub fn with_components(self, count: usize) -> Self {
        Self { components: self.draws.thinned(count), chosen_count: Some(count), ..self }
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The draws of θ.
    pub fn draws(&self) -> &Draws {
        &self.draws
    }

    /// How many sites to pass at a time to keep memory modest. Each call factorises afresh.
    pub fn chunk_size(&self) -> usize {
        (MAX_MOMENTS / self.components.weights().len()).min(1 << 21)
    }

    /// The predictive distributions at `sites`.
    ///
    /// # Errors
    /// If the sites lack a covariate or lie [outside a mesh](Model::covers), or the model fails at most θ.
    pub fn predict(&self, sites: &Sites) -> Result<Predictions> {
        let moments = self.model.predict_each(&self.components.points().collect::<Vec<_>>(), sites)?;
        Predictions::new(&self.model, sites, &self.components, moments)
    }

    /// The posterior mean and variance of each effect at `sites`. It takes as much memory as that many predictions.
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn effects(&self, sites: &Sites, effects: &[Effect]) -> Result<Vec<Moments>> {
        let (thetas, parts) =
            (Vec::from_iter(self.components.points()), Vec::from_iter(effects.iter().map(Some)));
        let Usable { results, weights, .. } =
            Usable::of(self.model.predict_parts(&thetas, sites, &parts)?, &self.components)?;
        let total: f64 = weights.iter().sum();
        let mixed = |effect: usize| {
            let average = |value: &dyn Fn(&Moments) -> f64| {
                results
                    .iter()
                    .zip(&weights)
                    .map(|(parts, weight)| weight / total * value(&parts[effect]))
                    .sum::<f64>()
            };
            let at_site = |site: usize| {
                let mean = average(&|given| given.means[site]);
                (mean, average(&|given| given.variances[site] + (given.means[site] - mean).powi(2)))
            };
            let (means, variances) = (0..sites.len()).map(at_site).unzip();
            Moments { means, variances }
        };
        Ok((0..effects.len()).map(mixed).collect())
    }

    /// `count` joint draws of η at `sites`. Generators in the same state give the same surfaces at any sites.
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn sample(&self, sites: &Sites, count: usize, rng: &mut dyn Rng) -> Result<Vec<Vec<f64>>> {
        let pool = self.draws.thinned(self.chosen_count.unwrap_or(affordable(&self.model)));
        let (thetas, seeds): (Vec<&[f64]>, Vec<Vec<u64>>) =
            (pool.points().zip(pool.copies(count, rng.random())))
                .filter(|(_, copies)| *copies > 0)
                .map(|(theta, copies)| (theta, (0..copies).map(|_| rng.next_u64()).collect()))
                .unzip();
        let mut surfaces: Vec<Vec<f64>> =
            self.model.sample_each(&thetas, &seeds, sites)?.into_iter().flatten().collect();
        surfaces.shuffle(rng);
        Ok(surfaces)
    }

    /// −log p(`test` | the fitted data), for all the test rows together.
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn joint_log_score(&self, test: &Data) -> Result<f64> {
        let both = self.model.with_data(self.model.data().joined(test)?)?;
        let pool = self.draws.thinned(self.chosen_count.unwrap_or(affordable(&both)));
        let thetas: Vec<f64> = pool.points().flatten().copied().collect();
        let (with, without) = (both.log_likelihoods(&thetas), self.model.log_likelihoods(&thetas));
        let term = |index: usize| Some(pool.weights()[index].ln() + with[index]? - without[index]?);
        let score = -log_sum_exp(&(0..with.len()).filter_map(term).collect::<Vec<_>>());
        crate::error::require_finite("the joint log score", &[score]).map(|()| score)
    }
}

/// How many values of θ can each have a selected inverse, which costs about two likelihoods more.
fn affordable(model: &Model) -> usize {
    ((COMFORTABLE_SECONDS / (3.0 * model.cost())) as usize).max(FEWEST_COMPONENTS)
}
