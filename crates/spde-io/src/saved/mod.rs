//! A fit as one versioned, self-contained JSON file.

mod additions;
mod labels;
mod model;
mod packed;
mod part;
mod rows;
mod varying;
mod warnings;

use std::path::Path;

use serde::{Deserialize, Serialize};
use spde_inference::{Data, Draws, Fit, InferenceError, Predictor, Specification, Warning};
use spde_mesh::Region;
use spde_scoring::Scores;

pub use self::labels::SavedLabels;
use self::labels::StoredLabels;
use self::packed::Packed;
pub use self::part::SavedPresence;
use self::part::StoredEstimate;
use self::rows::{StoredData, StoredScores};
pub use self::warnings::SavedWarning;
use crate::error::{Result, fail, read_with};
use crate::{Grouping, IoError, Recipe};

const FORMAT: &str = "spde-fit";
/// A fit is saved under the lowest version that reads it rightly, so that an older program opens what it can.
const FIRST_VERSION: u64 = 1;
const VERSION: u64 = 2;
/// The first release took the exact covariance of all rows at once, whatever their replicates, which is too slow
/// beyond this many.
const FIRST_EXACT_ROWS: usize = 2000;

type Checked<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn require(holds: bool, problem: &str) -> Checked<()> {
    if holds { Ok(()) } else { Err(problem.into()) }
}

/// All that predicting, scoring and comparing need of a fit. Every number is stored exactly.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SavedFit {
    /// How tables are read.
    pub recipe: Recipe,
    /// The observations, on the model's plane.
    pub data: Data,
    /// The model, with its meshes and priors.
    pub specification: Specification,
    /// The whole of θ at the mode.
    pub mode: Vec<f64>,
    /// Draws of the whole of θ, without their diagnostics.
    pub draws: Draws,
    /// The first part of a delta model, whose amount the three above describe.
    pub presence: Option<SavedPresence>,
    /// The user's boundary, on the model's plane.
    pub boundary: Option<Region>,
    /// The reweighted leave-one-out scores of each row.
    pub loo_scores: Vec<Scores>,
    /// log p(y | θ) at the mode.
    pub log_likelihood: f64,
    /// log p(y), where the fit gives it.
    pub log_marginal_likelihood: Option<f64>,
    /// The reasons to doubt the fit, or nothing if it was saved without them.
    pub warnings: Option<Vec<SavedWarning>>,
    /// The columns of the fitted table by which its rows can be held out.
    pub labels: Vec<SavedLabels>,
}

#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<u64>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format: String,
    version: u64,
    recipe: Recipe,
    log_likelihood: f64,
    log_marginal_likelihood: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    warnings: Option<Vec<SavedWarning>>,
    #[serde(flatten)]
    estimate: StoredEstimate,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    presence: Option<StoredEstimate>,
    boundary: Option<Vec<Packed>>,
    data: StoredData,
    loo: StoredScores,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    labels: Vec<StoredLabels>,
}

impl SavedFit {
    /// The name of the file in a fit's folder.
    pub const FILE_NAME: &str = "fit.json";

    /// What is kept of `fit`.
    pub fn new(fit: &Fit, recipe: Recipe, boundary: Option<Region>) -> Self {
        let kept = |warning: &Warning| SavedWarning::new(warning.code, &warning.message, &warning.remedy);
        Self {
            recipe,
            data: fit.data().clone(),
            specification: fit.specification().clone(),
            mode: fit.mode().to_vec(),
            draws: fit.predictor().draws().clone(),
            presence: fit.presence().map(|part| SavedPresence {
                specification: part.specification().clone(),
                mode: part.mode().to_vec(),
                draws: part.predictor().draws().clone(),
            }),
            boundary,
            loo_scores: fit.loo_scores().to_vec(),
            log_likelihood: fit.log_likelihood(),
            log_marginal_likelihood: fit.log_marginal_likelihood(),
            warnings: Some(fit.warnings().iter().map(kept).collect()),
            labels: Vec::new(),
        }
    }

    /// Reads a fit's folder, or the file in it.
    ///
    /// # Errors
    /// If there is no such file, or as [`SavedFit::from_bytes`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = if path.is_file() { path.into() } else { path.join(Self::FILE_NAME) };
        if matches!(file.try_exists(), Ok(false)) {
            fail!(Format, "there is no saved fit in {}; `spde fit --out` makes one", path.display());
        }
        let mut saved = read_with(&file, Self::from_bytes)?;
        if saved.warnings.is_none() {
            saved.warnings = warnings::in_summary_beside(&file, saved.log_likelihood);
        }
        Ok(saved)
    }

    /// Parses and validates a saved fit.
    ///
    /// # Errors
    /// If it is something else, is damaged, or is of a newer version.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let damaged = |problem: &dyn std::fmt::Display| {
            IoError::Format(format!("the saved fit is damaged ({problem}); run `spde fit` again"))
        };
        let header: Header = serde_json::from_slice(bytes).map_err(|error| damaged(&error))?;
        match (header.format.as_deref(), header.version) {
            (Some(FORMAT), Some(FIRST_VERSION..=VERSION)) => {}
            (Some(FORMAT), Some(version)) if version > VERSION => {
                fail!(
                    Format,
                    "the saved fit has version {version}, and this program reads up to {VERSION}; update spde"
                )
            }
            (Some(FORMAT), _) => return Err(damaged(&"it has no valid version")),
            _ => fail!(Format, "this is not a saved fit; give the folder that `spde fit --out` wrote"),
        }
        let stored = serde_json::from_slice(bytes).map_err(|error| damaged(&error))?;
        Self::restore(stored).map_err(|problem| damaged(&problem))
    }

    fn restore(stored: Stored) -> Checked<Self> {
        let dimension = stored.recipe.projection.columns().len();
        let data = stored.data.restore(dimension)?;
        let (recipe, sites) = (stored.recipe, data.sites());
        require(dimension > 1 || !recipe.projection.is_geographic(), "it has a longitude but no latitude")?;

        let count =
            |grouping: &Option<Grouping>| grouping.as_ref().map_or(1, |grouping| grouping.levels.len());
        for (codes, grouping) in
            [(sites.replicates(), &recipe.replicates), (sites.noise_groups(), &recipe.noise_groups)]
        {
            require(
                codes.iter().max().copied() == count(grouping).checked_sub(1),
                "its groups do not match their labels",
            )?;
        }
        let groups_match = |grouping: &Grouping| {
            sites
                .labels(&grouping.column)
                .is_ok_and(|codes| codes.iter().max().map(|last| last + 1) == Some(grouping.levels.len()))
        };
        require(recipe.groups.iter().all(groups_match), "its groups do not match their labels")?;
        let noise_labels = recipe.noise_groups.iter().flat_map(|grouping| grouping.levels.clone()).collect();
        let (specification, mode, draws) = stored.estimate.restore(sites, noise_labels)?;
        require(
            specification.family.is_delta() == stored.presence.is_some(),
            "its parts do not match its family",
        )?;
        require(recipe.time.is_some() == sites.times().is_some(), "its times do not match their column")?;
        let presence = stored.presence.map(|part| part.restore(sites, Vec::new())).transpose()?;
        let has_cells = recipe.cell_size.is_some_and(|sizes| sizes.iter().all(|&size| size > 0.0))
            && stored.boundary.is_some();
        require(has_cells || recipe.design.formula().has_response(), "its point pattern has no cells")?;
        let ring = |ring: Packed| ring.0.as_chunks().0.to_vec();
        let boundary = stored.boundary.map(|rings| Region::from_rings(rings.into_iter().map(ring).collect()));
        Ok(Self {
            recipe,
            specification,
            mode,
            draws,
            presence: presence.map(|(specification, mode, draws)| SavedPresence {
                specification,
                mode,
                draws,
            }),
            boundary: boundary.transpose()?,
            loo_scores: stored.loo.restore(data.values().len())?,
            labels: stored
                .labels
                .into_iter()
                .map(|labels| labels.restore(sites.len()))
                .collect::<Checked<_>>()?,
            data,
            log_likelihood: stored.log_likelihood,
            log_marginal_likelihood: stored.log_marginal_likelihood,
            warnings: stored.warnings,
        })
    }

    /// The file's content.
    ///
    /// # Errors
    /// If the model has a part of the caller's own that a file cannot hold: a family, term, prior or scheme. A custom
    /// solver or approximation is not needed again, and a custom triangulation is stored as a plain mesh.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let encode = || -> Checked<Vec<u8>> {
            let rings =
                |region: &Region| region.rings().iter().map(|ring| ring.as_flattened().into()).collect();
            let estimate = StoredEstimate::of(&self.specification, &self.mode, &self.draws)?;
            let of_presence =
                |part: &SavedPresence| StoredEstimate::of(&part.specification, &part.mode, &part.draws);
            let is_exact = self.specification.fields.iter().all(|field| field.support.node_count().is_none());
            let is_new = estimate.has_additions()
                || self.data.is_censored()
                || self.recipe.censored.is_some()
                || self.specification.orthogonal_fixed_effects
                || needs_second_version(&self.specification)
                || self.recipe.projection.needs_second_version()
                || self.recipe.design.formula().is_new()
                || (is_exact
                    && self.recipe.replicates.is_some()
                    && self.data.values().len() > FIRST_EXACT_ROWS);
            let stored = Stored {
                format: FORMAT.into(),
                version: if is_new { VERSION } else { FIRST_VERSION },
                recipe: self.recipe.clone(),
                log_likelihood: self.log_likelihood,
                log_marginal_likelihood: self.log_marginal_likelihood,
                warnings: self.warnings.clone(),
                estimate,
                presence: self.presence.as_ref().map(of_presence).transpose()?,
                boundary: self.boundary.as_ref().map(rings),
                data: StoredData::of(&self.data),
                loo: StoredScores::of(&self.loo_scores),
                labels: self.labels.iter().map(StoredLabels::of).collect(),
            };
            let mut bytes = serde_json::to_vec_pretty(&stored)?;
            bytes.push(b'\n');
            Ok(bytes)
        };
        encode().map_err(|problem| IoError::Misuse(format!("the fit cannot be saved: {problem}")))
    }

    /// Rebuilds the model, with its draws.
    ///
    /// # Errors
    /// As [`Specification::posterior`].
    pub fn predictor(&self) -> std::result::Result<Predictor, InferenceError> {
        let rebuilt = |specification: &Specification, data: Data, draws: &Draws| {
            Predictor::new(specification.posterior(data)?.model().clone(), draws.clone())
        };
        let own = rebuilt(&self.specification, self.data.clone(), &self.draws)?;
        match &self.presence {
            Some(part) => own.with_presence(rebuilt(&part.specification, self.data.presence(), &part.draws)?),
            None => Ok(own),
        }
    }
}

/// Whether the fields are of a kind that the first version lacks.
fn needs_second_version(specification: &Specification) -> bool {
    let matern = specification.matern;
    let is_on_mesh = specification.fields.iter().any(|field| field.support.node_count().is_some());
    specification.orthogonal_fields
        || specification.free_smoothness.is_some()
        || specification.fields.iter().any(|field| field.has_detail)
        || (is_on_mesh && !matches!(matern.order(), Ok(1..=3)))
}
