//! From a fit to predictions at the rows of a table, or on a grid.

mod beyond;
mod columns;
pub(crate) mod covariates;
pub(crate) mod grid;
mod job;

use serde_json::json;
use spde_io::{Boundary, SavedFit, Table};

pub(crate) use self::beyond::Beyond;
use self::columns::{Columns, Extras};
pub use self::covariates::Covariate;
use self::covariates::Covariates;
use self::job::{Job, Tally};
use crate::error::{Result, refuse};
use crate::positive::Positive;
use crate::{DEFAULT_SEED, Log, Output, Setting, Summary, Values, doubts, inputs};

/// What to predict.
///
/// There are always `mean`, `sd`, `q025` and `q975` of the surface, and `sd_obs` of a new observation. A transform or
/// a link adds `q025_original`, `q50_original` and `q975_original`, and a family but the Gaussian adds `mean_obs`.
/// A delta model adds `p_presence` and `mean_amount`.
#[derive(Clone, Debug)]
#[must_use]
pub struct PredictRequest<'a> {
    saved: &'a SavedFit,
    extras: Extras,
    coordinates: Vec<String>,
    covariates: Covariates,
    mask: Option<Boundary>,
    seed: u64,
}

/// Predictions, and what became of each row or cell.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Predicted {
    /// The predictions, if the output kept them.
    pub values: Values,
    /// The names of the columns that were added.
    pub columns: Vec<String>,
    /// How many places were predicted.
    pub predicted: usize,
    /// How many lack a value that the model needs.
    pub missing: usize,
    /// How many are outside the mask.
    pub masked: usize,
    /// How many are outside the mesh.
    pub outside: usize,
    /// The share of the posterior that was left out, because the model failed there.
    pub lost_weight: f64,
}

impl<'a> PredictRequest<'a> {
    /// The usual columns, from this fit.
    pub fn new(saved: &'a SavedFit) -> Self {
        Self {
            saved,
            extras: Extras::default(),
            coordinates: Vec::new(),
            covariates: Covariates::default(),
            mask: None,
            seed: DEFAULT_SEED,
        }
    }

    /// Adds `p_exceed_X`, the probability that the surface exceeds `threshold` on the original scale.
    pub fn exceed(mut self, threshold: f64) -> Self {
        if !self.extras.thresholds.contains(&threshold) {
            self.extras.thresholds.push(threshold);
        }
        self
    }

    /// Whether to add the quantiles `q025_obs`, `q50_obs` and `q975_obs` of a new observation, and its `p_exceed_obs_X`
    /// for each threshold.
    pub fn new_observation(mut self, wanted: bool) -> Self {
        self.extras.new_observation = wanted;
        self
    }

    /// Adds this many joint draws of the surface, from `sample_1` on.
    pub fn samples(mut self, count: usize) -> Self {
        self.extras.samples = count;
        self
    }

    /// Whether to add `effect[TERM]` and `effect_sd[TERM]` for each term. With any offset, the effects add up to `mean`;
    /// in a delta model, to the log mean of the amount.
    pub fn terms(mut self, terms: bool) -> Self {
        self.extras.terms = terms;
        self
    }

    /// The columns of a table of places that hold the fit's coordinates. By default they are found by name.
    pub fn coordinates(self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { coordinates: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Predicts only inside these polygons. For a grid the default is the fit's boundary, or else the sites'
    /// surroundings.
    pub fn mask(self, mask: Boundary) -> Self {
        Self { mask: Some(mask), ..self }
    }

    /// Gives the places a column that they lack.
    ///
    /// # Errors
    /// If the fit does not use it, or it was given before.
    pub fn covariate(mut self, name: &str, covariate: Covariate) -> Result<Self> {
        self.covariates.add(name, covariate, self.saved).map(|()| self)
    }

    /// The seed of the samples. The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Predicts at every row of `table`, in order. A row that cannot be predicted stays, with empty results.
    ///
    /// # Errors
    /// If a column is absent, no row can be predicted, or the output cannot be written.
    pub fn at(&self, table: Table, output: Output, log: &mut Log) -> Result<Predicted> {
        let columns = inputs::locate(&table, &self.saved.recipe, &self.coordinates, log)?;
        self.run(log, |job, log| job.at_rows(table, &columns, output, log))
    }

    /// Predicts on square cells of this size, in the unit of the user's coordinates: degrees for longitude and latitude.
    ///
    /// # Errors
    /// If the size does not suit the region, or as for [`at`](Self::at).
    pub fn on_grid(&self, cell_size: f64, output: Output, log: &mut Log) -> Result<Predicted> {
        if !(cell_size > 0.0 && cell_size.is_finite()) {
            refuse!([Setting::Grid], "the cells' size is {cell_size}, but must be above zero");
        }
        self.run(log, |job, log| job.on_grid(cell_size, output, log))
    }

    fn run(
        &self,
        log: &mut Log,
        predict: impl FnOnce(&mut Job, &mut Log) -> Result<Values>,
    ) -> Result<Predicted> {
        if self.extras.thresholds.iter().any(|threshold| threshold.is_nan()) {
            refuse!("a threshold is not a number; leave it out");
        }
        let (saved, projection) = (self.saved, &self.saved.recipe.projection);
        doubts::repeat(saved, None, log);
        let on_plane = |mask| inputs::region_of_sites(mask, projection, saved.data.sites(), log);
        let mut job = Job {
            saved,
            mask: self.mask.as_ref().map(on_plane).transpose()?,
            columns: Columns::new(saved, &self.extras, self.seed)?,
            covariates: &self.covariates,
            tally: Tally::default(),
            negative: 0,
        };
        self.covariates.note_systems(projection, log);
        let values = predict(&mut job, log)?;
        let (Tally { predicted, missing, masked, outside }, lost_weight) =
            (job.tally, job.columns.lost_weight);
        doubts::report_lost_weight(lost_weight, log);
        log.warn(
            Positive::of_saved(saved).and_then(|positive| positive.check_means(job.negative, predicted)),
        );
        Ok(Predicted {
            values,
            columns: job.columns.names(),
            predicted,
            missing,
            masked,
            outside,
            lost_weight,
        })
    }
}

impl Predicted {
    /// The counts, with the predictions themselves if they went to [`Output::summary`].
    pub fn summary(&self, log: &Log) -> Summary {
        let total = self.predicted + self.missing + self.masked + self.outside;
        let document = json!({
            "n": total,
            "n_predicted": self.predicted,
            "n_missing": self.missing,
            "n_masked": self.masked,
            "n_outside": self.outside,
            "lost_weight": self.lost_weight,
            "columns": self.columns,
            "predictions": self.values.to_json(),
        });
        Summary::new(document, format!("{} of {total} places were predicted.\n", self.predicted), log)
    }
}
