//! Leave-one-out prediction with no refit (Llamazares-Elias, Latz and Lindgren, S7.2).

use rayon::prelude::*;
use spde_scoring::GaussianMixture;

use super::{MAX_MOMENTS, Predictions, Predictor, affordable};
use crate::error::Result;
use crate::parallel::{map_bounded, width_for};
use crate::{Censoring, Moments, pareto_smooth};

/// With many rows, none moves θ much, so few values of θ serve. The draws are thinned to this many pairs of a row
/// and a θ, within the two limits below.
const COMFORTABLE_MOMENTS: usize = 100_000;
const FEWEST_DRAWS: usize = 32;
const MOST_DRAWS: usize = 4000;
/// The same three where each pair needs quadratures.
const BY_QUADRATURE: [usize; 3] = [8000, 16, 128];

/// Which posterior of θ the prediction of a left-out row uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weighting {
    /// That of the other rows: each draw is reweighted by 1/p(yᵢ | y₋ᵢ, θ).
    #[default]
    Reweighted,
    /// That of all the rows, as in the paper. It flatters models with more parameters.
    Shared,
}

/// Each observation predicted from the others, and the fixed effects, which come from the same factorisations.
#[derive(Clone, Debug)]
pub struct LeaveOneOut {
    shared: Predictions,
    outcomes: Vec<(f64, Censoring)>,
    fixed_effects: Vec<GaussianMixture>,
    presence: Option<Box<Self>>,
}

impl Predictor {
    /// Predicts each observation from the others.
    ///
    /// # Errors
    /// If the model fails at most θ.
    pub fn leave_one_out(&self) -> Result<LeaveOneOut> {
        let (model, data) = (&self.model, self.model.data());
        let rows = data.values().len();
        let [moments, fewest, most] =
            if model.is_exact() { [COMFORTABLE_MOMENTS, FEWEST_DRAWS, MOST_DRAWS] } else { BY_QUADRATURE };
        let room = (moments / rows).clamp(fewest, most).min(MAX_MOMENTS / rows).max(1);
        let draws = self.draws.thinned(self.chosen_count.unwrap_or(affordable(model).min(room)));
        let thetas: Vec<&[f64]> = draws.points().collect();
        let results = map_bounded(
            thetas.len(),
            width_for(model.cost_of_predicting()),
            || (),
            |(), index| model.conditional(thetas[index]),
        );
        let usable = || results.iter().flatten();
        let fixed = |j: usize| -> (Vec<f64>, Vec<f64>) {
            usable().map(|given| (given.fixed_means[j], given.fixed_variances[j].max(0.0).sqrt())).unzip()
        };
        let fixed: Vec<_> = (0..data.sites().covariates().len()).map(fixed).collect();
        let moments = results.into_iter().map(|result| {
            result.map(|given| Moments { means: given.loo_means, variances: given.loo_variances })
        });
        let shared = Predictions::new(model, data.sites(), &draws, moments.collect())?;
        let mixture =
            |(means, sds): &(Vec<f64>, Vec<f64>)| Ok(GaussianMixture::new(means, sds, &shared.weights)?);
        Ok(LeaveOneOut {
            fixed_effects: fixed.iter().map(mixture).collect::<Result<_>>()?,
            shared,
            outcomes: data.values().iter().copied().zip(data.censoring()).collect(),
            presence: self.presence().map(|presence| presence.leave_one_out().map(Box::new)).transpose()?,
        })
    }
}

impl LeaveOneOut {
    /// The predictive distribution of each row.
    ///
    /// # Errors
    /// If a row is impossible at every θ.
    pub fn predictions(&self, weighting: Weighting) -> Result<Predictions> {
        let mut predictions = self.shared.clone();
        if weighting == Weighting::Reweighted && predictions.weights.len() > 1 {
            let reweight = |(row, &(value, censoring)): (usize, &(f64, Censoring))| -> Result<Vec<f64>> {
                let mut ratios = self.shared.log_likelihoods(row, value, censoring)?;
                ratios
                    .iter_mut()
                    .zip(&self.shared.weights)
                    .for_each(|(ratio, weight)| *ratio = weight.ln() - *ratio);
                Ok(pareto_smooth(&ratios)?.log_weights.iter().map(|weight| weight.exp()).collect())
            };
            predictions.site_weights =
                self.outcomes.par_iter().enumerate().map(reweight).collect::<Result<Vec<_>>>()?.concat();
        }
        if let Some(presence) = &self.presence {
            predictions.presence = Some(Box::new(presence.predictions(weighting)?));
        }
        Ok(predictions)
    }

    /// The posterior of each fixed effect, given all the rows.
    pub fn fixed_effects(&self) -> &[GaussianMixture] {
        &self.fixed_effects
    }
}
