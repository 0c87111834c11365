//! Prediction and validation that carry the uncertainty in θ.

mod clusters;
mod from_cdf;
mod integrated;
mod loo;
mod predictions;
mod representatives;
mod scoring;
mod summation;
mod tabulated;
mod totals;
mod validation;

use rand::seq::SliceRandom;
use rand::{Rng, RngExt};

pub use loo::{LeaveOneOut, Weighting};
pub use predictions::Predictions;
pub use scoring::ScoredRow;
pub use summation::Summation;
pub use totals::{Total, Totals};
pub use validation::{Fold, cross_validate};
pub(crate) use validation::{Refit, score_folds};

use self::predictions::Usable;
use crate::engine::Reach;
use crate::error::{Result, require_length, require_setting};
use crate::numeric::{log_sum_exp, softplus};
use crate::{Data, Draws, Effect, Model, Moments, Sites};

/// The default number of values of θ falls once they would cost more than this many seconds.
const COMFORTABLE_SECONDS: f64 = 4.0;
const FEWEST_COMPONENTS: usize = 8;
const MOST_COMPONENTS: usize = 32;
/// The joint score takes further values of θ only within this part of that time.
const THRIFT_OF_JOINT_SCORE: usize = 16;
/// The moments of this many pairs of a site and a θ take 256 MB.
const MAX_MOMENTS: usize = 16_000_000;

/// A model with draws of its θ. Each prediction is a mixture over a [thinned](Draws::thinned) set of them.
#[derive(Clone, Debug)]
pub struct Predictor {
    model: Model,
    draws: Draws,
    components: Draws,
    chosen_count: Option<usize>,
    presence: Option<Box<Self>>,
}

impl Predictor {
    /// From draws of the whole of θ.
    ///
    /// # Errors
    /// If their length is not that of the model's θ.
    pub fn new(model: Model, draws: Draws) -> Result<Self> {
        require_length("each draw", draws.dimension(), model.parameter_count())?;
        let components = draws.thinned(affordable(&model).min(MOST_COMPONENTS));
        // A start only saves time. If there is none at this θ, each prediction finds its own.
        let model = model.predicting_near(components.thinned(1).point(0)).unwrap_or(model);
        Ok(Self { model, draws, components, chosen_count: None, presence: None })
    }

    /// Makes this the amount of a delta model, whose first part is a binomial model of [`Data::presence`].
    ///
    /// # Errors
    /// If this model does not pass over zeros, or the other is of other rows.
    pub fn with_presence(self, presence: Self) -> Result<Self> {
        require_setting(
            self.model.observation().ignores(0.0) && *presence.model.data() == self.model.data().presence(),
            "a delta model needs a delta family, and a model of the presence in the same rows",
        )?;
        Ok(Self { presence: Some(Box::new(presence)), ..self })
    }

    /// The first part of a delta model. It takes [sites without offsets](Sites::for_presence).
    pub fn presence(&self) -> Option<&Self> {
        self.presence.as_deref()
    }

    /// Refuses the amount of a delta model alone, which would pass for a model with no zeros.
    fn require_whole(&self) -> Result<()> {
        validation::require_both_parts(&self.model, self.presence.is_some())
    }

    /// Whether each site is [covered](Model::covers) by every part of the model.
    pub fn covers(&self, sites: &Sites) -> Vec<bool> {
        let mut covered = self.model.covers(sites);
        if let Some(presence) = self.presence() {
            covered.iter_mut().zip(presence.covers(sites)).for_each(|(all, this)| *all &= this);
        }
        covered
    }

    /// Mixes over this many values of θ. By default predictions use 8 to 32, by cost, and leave-one-out uses
    /// all that it can afford.
    #[must_use]
    pub fn with_components(self, count: usize) -> Self {
        let presence = self.presence.map(|presence| Box::new(presence.with_components(count)));
        Self { components: self.draws.thinned(count), chosen_count: Some(count), presence, ..self }
    }

    /// The model. For a delta model it is that of the amount, as are the draws and the effects.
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
        let mut predictions = Predictions::new(&self.model, sites, &self.components, moments)?;
        if let Some(presence) = self.presence() {
            predictions.presence = Some(Box::new(presence.predict(&sites.for_presence())?));
        }
        Ok(predictions)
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

    /// `count` joint draws of the [surface](Predictions::surface) at `sites`. Generators in the same state give the same surfaces at any sites.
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
        let each = self.model.sample_each(&thetas, &seeds, sites, Reach::Anywhere)?;
        let mut surfaces: Vec<Vec<f64>> =
            each.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        surfaces.shuffle(rng);
        if let Some(presence) = self.presence() {
            for (surface, log_odds) in
                surfaces.iter_mut().zip(presence.sample(&sites.for_presence(), count, rng)?)
            {
                surface.iter_mut().zip(log_odds).for_each(|(value, log_odds)| *value -= softplus(-log_odds));
            }
        }
        Ok(surfaces)
    }

    /// −log p(`test` | the fitted data), for all the test rows together.
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn joint_log_score(&self, test: &Data) -> Result<f64> {
        let both = self.model.with_data(self.model.data().joined(test)?)?;
        let most = affordable(&both);
        let pool = self.draws.thinned(
            self.chosen_count.unwrap_or((most / THRIFT_OF_JOINT_SCORE).max(MOST_COMPONENTS).min(most)),
        );
        let both = both.near(pool.thinned(1).point(0)).unwrap_or(both);
        let thetas: Vec<f64> = pool.points().flatten().copied().collect();
        let (with, without) = (both.log_likelihoods(&thetas), self.model.log_likelihoods(&thetas));
        let term = |index: usize| Some(pool.weights()[index].ln() + with[index]? - without[index]?);
        let score = -log_sum_exp(&(0..with.len()).filter_map(term).collect::<Vec<_>>());
        crate::error::require_finite("the joint log score", &[score])?;
        Ok(score + self.presence().map_or(Ok(0.0), |presence| presence.joint_log_score(&test.presence()))?)
    }
}

/// How many values of θ can each have a selected inverse, which costs about two exact likelihoods more.
fn affordable(model: &Model) -> usize {
    let cost = if model.is_exact() { 3.0 * model.cost() } else { model.cost_of_predicting() };
    ((COMFORTABLE_SECONDS / cost) as usize).max(FEWEST_COMPONENTS)
}
