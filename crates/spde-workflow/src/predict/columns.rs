//! The columns that a prediction adds.

use rayon::prelude::*;
use spde_inference::{Effect, InferenceError, Predictions, Predictor, Sites};
use spde_io::SavedFit;
use spde_scoring::Predictive;

use crate::output::Panel;
use crate::scale::Scale;

/// Keeps the values of one chunk within 256 MB.
const MOST_VALUES: usize = 16_000_000;

/// The columns that a request adds to the usual ones.
#[derive(Clone, Debug, Default)]
pub(super) struct Extras {
    pub(super) thresholds: Vec<f64>,
    pub(super) samples: usize,
    pub(super) terms: bool,
    pub(super) new_observation: bool,
}

pub(super) struct Columns {
    pub(super) predictor: Predictor,
    scale: Option<Scale>,
    scale_of_observations: Option<Scale>,
    response: String,
    /// Whether the mean of an observation differs from that of the surface.
    has_own_mean: bool,
    new_observation: bool,
    effects: Vec<Effect>,
    /// On the user's scale.
    thresholds: Vec<f64>,
    samples: usize,
    /// Every chunk starts from this seed, so that each sample is one surface throughout.
    seed: u64,
    /// The distinct times of the whole job. Every chunk is drawn at all of them, for the same reason.
    pub(super) times: Vec<f64>,
    /// The most posterior weight that any chunk has left out.
    pub(super) lost_weight: f64,
}

impl Columns {
    pub(super) fn new(saved: &SavedFit, extras: &Extras, seed: u64) -> Result<Self, InferenceError> {
        let (design, predictor) = (&saved.recipe.design, saved.predictor()?);
        let observation = predictor.model().observation();
        let mut effects = Vec::new();
        if extras.terms {
            effects = saved.specification.effects(saved.data.sites(), &design.fixed_terms());
        }
        let scale = Scale::of(design.formula(), &**observation);
        Ok(Self {
            scale_of_observations: scale.as_ref().map(Scale::of_observations),
            scale,
            response: Scale::of_surface(design.formula(), &**observation).into(),
            has_own_mean: observation.gaussian_errors().is_none(),
            new_observation: extras.new_observation,
            effects,
            thresholds: extras.thresholds.clone(),
            samples: extras.samples,
            seed,
            times: Vec::new(),
            lost_weight: 0.0,
            predictor,
        })
    }

    pub(super) fn names(&self) -> Vec<String> {
        let mut names = vec!["mean", "sd", "sd_obs", "q025", "q975"];
        names.extend(self.scale.iter().flat_map(|_| ["q025_original", "q50_original", "q975_original"]));
        names.extend(self.has_own_mean.then_some("mean_obs"));
        names.extend(self.predictor.presence().iter().flat_map(|_| ["p_presence", "mean_amount"]));
        let mut names: Vec<String> = names.into_iter().map(Into::into).collect();
        names.extend(self.thresholds.iter().map(|threshold| format!("p_exceed_{threshold}")));
        if self.new_observation {
            names.extend(["q025_obs", "q50_obs", "q975_obs"].map(Into::into));
            names.extend(self.thresholds.iter().map(|threshold| format!("p_exceed_obs_{threshold}")));
        }
        for suffix in [Some(""), self.predictor.presence().map(|_| "[presence]")].into_iter().flatten() {
            let pair = |effect: &Effect| {
                ["effect", "effect_sd"].map(|kind| format!("{kind}[{}]{suffix}", effect.name()))
            };
            names.extend(self.effects.iter().flat_map(pair));
        }
        names.extend((1..=self.samples).map(|sample| format!("sample_{sample}")));
        names
    }

    pub(super) fn panels(&self) -> Vec<Panel> {
        let name = self.scale.as_ref().map_or(self.response.as_str(), Scale::name);
        let centre = match self.scale {
            Some(_) => Panel {
                band: Some(["q025_original", "q975_original"]),
                ..Panel::new("q50_original", "Posterior median", name)
            },
            None => Panel { band: Some(["q025", "q975"]), ..Panel::new("mean", "Posterior mean", name) },
        };
        let exceed = |threshold| {
            Panel::new(format!("p_exceed_{threshold}"), format!("P({name} > {threshold})"), "probability")
        };
        let sample =
            |sample| Panel::new(format!("sample_{sample}"), format!("Sample {sample}"), &self.response);
        let effect =
            |effect: &Effect| Panel::new(format!("effect[{}]", effect.name()), effect.name(), &self.response);
        [centre, Panel::new("sd", "Posterior standard deviation", &self.response)]
            .into_iter()
            .chain(self.predictor.presence().map(|_| Panel::new("p_presence", "Presence", "probability")))
            .chain(self.thresholds.iter().map(exceed))
            .chain(self.effects.iter().filter(|effect| effect.name() != "intercept").map(effect))
            .chain((1..=self.samples.min(4)).map(sample))
            .collect()
    }

    pub(super) fn chunk_size(&self) -> usize {
        (self.predictor.chunk_size() / self.effects.len().max(1)).min(MOST_VALUES / self.names().len()).max(1)
    }

    /// Columns of `length` rows, with the results for `sites` at `rows` and NaN elsewhere. `sd_obs` is
    /// left empty unless the noise levels are known.
    pub(super) fn evaluate(
        &mut self,
        sites: &Sites,
        rows: &[usize],
        length: usize,
        noise_known: bool,
    ) -> Result<Vec<Vec<f64>>, InferenceError> {
        let mut columns = vec![vec![f64::NAN; length]; self.names().len()];
        if sites.is_empty() {
            return Ok(columns);
        }
        let predictions = self.predictor.predict(sites)?;
        self.lost_weight = self.lost_weight.max(predictions.lost_weight());
        let summaries: Vec<_> = (0..sites.len())
            .into_par_iter()
            .map(|site| self.summarise(&predictions, site, noise_known))
            .collect();
        for (summary, &row) in summaries.into_iter().zip(rows) {
            columns.iter_mut().zip(summary?).for_each(|(column, value)| column[row] = value);
        }
        drop(predictions);
        if !self.effects.is_empty() {
            let mut effects = self.predictor.effects(sites, &self.effects)?;
            if let Some(presence) = self.predictor.presence() {
                effects.extend(presence.effects(&sites.for_presence(), &self.effects)?);
            }
            let first = columns.len() - self.samples - 2 * effects.len();
            for (pair, effect) in columns[first..].chunks_mut(2).zip(effects) {
                for (site, &row) in rows.iter().enumerate() {
                    (pair[0][row], pair[1][row]) = (effect.means[site], effect.variances[site].sqrt());
                }
            }
        }
        if self.samples > 0 {
            let surfaces = self.predictor.sample(
                &self.at_every_time(sites)?,
                self.samples,
                &mut spde_inference::seeded(self.seed),
            )?;
            let first = columns.len() - self.samples;
            for (column, surface) in columns[first..].iter_mut().zip(surfaces) {
                rows.iter().zip(surface).for_each(|(&row, value)| column[row] = value);
            }
        }
        Ok(columns)
    }

    /// The sites, and after them the first one at each of the job's times.
    fn at_every_time(&self, sites: &Sites) -> Result<Sites, InferenceError> {
        let rows: Vec<usize> = (0..sites.len()).chain(self.times.iter().map(|_| 0)).collect();
        let all = sites.select(&rows)?;
        sites.times().into_iter().try_fold(all, |all, own| all.with_times([own, &self.times].concat()))
    }

    fn summarise(
        &self,
        predictions: &Predictions,
        site: usize,
        noise_known: bool,
    ) -> Result<Vec<f64>, InferenceError> {
        let (surface, observation) = (predictions.surface(site)?, predictions.observation(site)?);
        let (low, high) = (surface.quantile(0.025), surface.quantile(0.975));
        let sd_obs = if noise_known { observation.variance().sqrt() } else { f64::NAN };
        let mut values = vec![surface.mean(), surface.variance().sqrt(), sd_obs, low, high];
        let increasing = self.scale.as_ref().is_none_or(Scale::is_increasing);
        if let Some(scale) = &self.scale {
            let (low, high) = if increasing { (low, high) } else { (high, low) };
            values.extend([low, surface.quantile(0.5), high].map(|value| scale.to_user(value)));
        }
        values.extend(self.has_own_mean.then(|| observation.mean()));
        if let Some(presence) = predictions.presence() {
            let share = presence.observation(site)?.mean();
            values.extend([share, observation.mean() / share]);
        }
        let exceedances = |predictive: &dyn Predictive, scale: Option<&Scale>| -> Vec<f64> {
            let of = |&threshold: &f64| {
                let below = predictive.cdf(scale.map_or(threshold, |scale| scale.to_model(threshold)));
                if increasing { 1.0 - below } else { below }.clamp(0.0, 1.0)
            };
            self.thresholds.iter().map(of).collect()
        };
        values.extend(exceedances(&surface, self.scale.as_ref()));
        if self.new_observation && noise_known {
            let scale = self.scale_of_observations.as_ref();
            let levels = if increasing { [0.025, 0.5, 0.975] } else { [0.975, 0.5, 0.025] };
            let quantiles = levels.map(|p| observation.quantile(p));
            values.extend(quantiles.map(|value| scale.map_or(value, |scale| scale.to_user(value))));
            values.extend(exceedances(&*observation, scale));
        }
        Ok(values)
    }
}
