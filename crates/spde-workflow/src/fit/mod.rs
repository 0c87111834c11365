//! From a table and a formula to a fit.

mod copies;
mod fitted;
mod summary;
mod varying;

use spde_inference::{
    Aspect, Data, FitOptions, Link, Progress, Sites, Stage, Variation, WarningCode, seeded,
};
use spde_io::{Boundary, Design, Formula, MeshFile, Raster, Recipe, Roles, Selection, Table};
use spde_mesh::Region;

pub use self::fitted::Fitted;
use crate::builder::With;
use crate::error::{Result, refuse};
use crate::positive::Positive;
use crate::{
    Coordinates, DEFAULT_SEED, Log, Method, Setting, Task, Warning, WorkflowError, codes, inputs, places,
};

/// What to fit. Everything but the formula has a default that follows the data.
#[derive(Clone, Debug)]
#[must_use]
pub struct FitRequest {
    formula: Formula,
    coordinates: Coordinates,
    roles: Roles,
    options: FitOptions,
    posterior: Option<(Method, Option<usize>)>,
    boundary: Option<Boundary>,
    mesh: Option<MeshFile>,
    variation: Option<Variation>,
    rasters: Vec<(Aspect, String, Raster)>,
    seed: u64,
}

impl FitRequest {
    /// A fit of a formula such as `log(zinc) ~ s(dist) + (1 | soil)`.
    ///
    /// # Errors
    /// If it does not parse.
    pub fn new(formula: &str) -> Result<Self> {
        Ok(Self {
            formula: Formula::parse(formula)?,
            coordinates: Coordinates::new(),
            roles: Roles::new(),
            options: FitOptions::new(),
            posterior: None,
            boundary: None,
            mesh: None,
            variation: None,
            rasters: Vec::new(),
            seed: DEFAULT_SEED,
        })
    }

    /// The columns of coordinates, and their system.
    pub fn coordinates(self, coordinates: Coordinates) -> Self {
        Self { coordinates, ..self }
    }

    /// The columns of trials, replicates and noise groups.
    pub fn roles(self, roles: Roles) -> Self {
        Self { roles, ..self }
    }

    /// The family, priors, engine and any parts of the caller's own. Lengths are in the model's plane: km for
    /// longitude and latitude. Progress goes to the log's listener, in place of any observer.
    pub fn options(self, options: FitOptions) -> Self {
        Self { options, ..self }
    }

    /// A built-in approximation, with its number of draws or effective sample size, in place of that of the options.
    pub fn posterior(self, method: Method, draws: Option<usize>) -> Self {
        Self { posterior: Some((method, draws)), ..self }
    }

    /// The area to mesh finely and to map, in the coordinates of the table or in a system of its own.
    pub fn boundary(self, boundary: Boundary) -> Self {
        Self { boundary: Some(boundary), ..self }
    }

    /// A mesh to use as it is. One in degrees is recognised and projected.
    pub fn mesh(self, mesh: MeshFile) -> Self {
        Self { mesh: Some(mesh), ..self }
    }

    /// How the first field may change over the map, in place of what the options say.
    pub fn variation(self, variation: Variation) -> Self {
        Self { variation: Some(variation), ..self }
    }

    /// Adds to that [variation](Self::variation) that the range or σ follows a raster. Gaps take the nearest value.
    pub fn vary_by(mut self, aspect: Aspect, name: impl Into<String>, raster: Raster) -> Self {
        self.rasters.push((aspect, name.into(), raster));
        self
    }

    /// The seed of the random numbers. The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Fits the complete rows of `table`.
    ///
    /// # Errors
    /// If the table or the settings cannot give a model. A doubtful fit is no error: its warnings go to the log.
    pub fn run(self, table: &Table, log: &mut Log) -> Result<Fitted> {
        let (seed, method) = (self.seed, self.posterior.map(|(method, _)| method));
        let observation = self.options.observation_model()?;
        if self.formula.has_trials() && !matches!(observation.link(), Link::Logit | Link::Probit) {
            refuse!(
                [Setting::Family.to("binomial")],
                "{} needs the binomial family",
                self.formula.response()
            );
        }
        let first_warning = log.warnings().len();
        let projection = inputs::projection(table, &self.coordinates, Some(&self.formula), log)?;
        let columns = projection.columns().to_vec();
        let bound = Recipe::bind(table, &self.formula, projection, &self.roles);
        // A code may be why the formula could not be evaluated, as in the logarithm of −99.
        let design = bound.as_ref().ok().map(|(recipe, _)| &recipe.design);
        codes::check(table, design.map_or(&self.formula, Design::formula), design, &columns, log);
        let (recipe, selection) = bound?;
        let Selection { sites, response, mut rows, incomplete, notes, .. } = selection;
        log.note_all(&notes);
        log.warn(Warning::incomplete("rows_dropped", "were dropped", table, &incomplete));
        let boundary = self
            .boundary
            .as_ref()
            .map(|boundary| inputs::region_of_sites(boundary, &recipe.projection, &sites, log))
            .transpose()?;
        log.warn(boundary.as_ref().and_then(|region| misplaced(region, &sites)));
        let mut data =
            Data::new(sites, response).map_err(|error| WorkflowError::in_table(error, table, &rows))?;
        if observation.gaussian_errors().is_some() {
            data = copies::leave_out(data, &mut rows, table, log)?;
        }
        let options =
            self.into_options(&recipe, data.sites(), log)?.with(boundary.clone(), FitOptions::boundary);
        options.check(data.sites())?;

        log.start("starting");
        let fit = spde_inference::fit(data, &options, &mut seeded(seed))
            .map_err(|error| WorkflowError::in_table(error, table, &rows))?;
        log.note_all(fit.notes());
        for warning in fit.warnings() {
            let applies =
                |setting: &Setting| *setting != Setting::PriorVariation || fit.variation().is_some();
            log.warn(
                Warning::translated(warning, Some((table, &rows)))
                    .see(remedies(warning.code).iter().copied().filter(applies)),
            );
        }
        let positive = Positive::of(recipe.design.formula(), fit.specification(), fit.data());
        log.warn(positive.and_then(|positive| positive.check_fit(&fit)));
        Ok(Fitted {
            fit,
            recipe,
            boundary,
            dropped: table.len() - rows.len(),
            method,
            seed,
            log: log.clone(),
            first_warning,
        })
    }

    /// The options, with all that depends on the table.
    fn into_options(self, recipe: &Recipe, sites: &Sites, log: &mut Log) -> Result<FitOptions> {
        let mesh = self.mesh.map(|file| inputs::mesh(file, &recipe.projection, sites, log)).transpose()?;
        let mut variation = self.variation;
        for (aspect, name, raster) in self.rasters {
            let values = varying::on_plane(&name, raster, &recipe.projection, sites, log)?;
            variation = Some(variation.unwrap_or_default().covariate(aspect, name, values));
        }
        let listener = log.listener();
        let options = (self.formula.model_terms(sites)?.into_iter().fold(self.options, FitOptions::term))
            .with(
                self.posterior.map(|(method, draws)| method.approximation(draws)),
                FitOptions::approximation,
            )
            .with(recipe.noise_groups.as_ref().map(|groups| groups.levels.clone()), FitOptions::noise_labels)
            .with(mesh, FitOptions::mesh)
            .with(variation, FitOptions::variation);
        Ok(options.observer(move |progress| listener.progress(task(progress))))
    }
}

fn task(progress: Progress) -> Task {
    let name = match progress.stage {
        Stage::Start => "finding starting values",
        Stage::Mesh => "making the mesh",
        Stage::Mode => "finding the mode",
        Stage::MeshCheck => "measuring the mesh's error",
        Stage::HeldOut => "comparing with a stationary field on held-out rows",
        Stage::Variation => "letting the field vary",
        Stage::Posterior => "drawing from the posterior",
        Stage::Validation => "leaving out each row in turn",
        _ => "fitting",
    };
    Task { name, done: progress.done, total: progress.total }
}

fn misplaced(boundary: &Region, sites: &Sites) -> Option<Warning> {
    let outside = places::points(sites).filter(|&site| !boundary.contains(site)).count();
    (2 * outside > sites.len()).then(|| {
        let message = format!(
            "{outside} of {} sites are outside the boundary. On the model's plane it spans {}, and they span {}.",
            sites.len(),
            places::span(boundary.bounds(), &["x", "y"]),
            places::span(places::bounds(places::points(sites)), &["x", "y"])
        );
        Warning::new("sites_outside_boundary", message, "Check that the boundary has the units of the table.").see([Setting::Boundary])
    })
}

/// The settings that carry out the remedy of a fit's warning.
fn remedies(code: WarningCode) -> &'static [Setting] {
    use Setting::*;
    match code {
        WarningCode::NoConvergence => &[PriorRange, Isotropic, Fields, Fix, PriorVariation],
        WarningCode::PoorWeights => &[Posterior, Draws],
        WarningCode::PoorMixing => &[Draws],
        WarningCode::FailedEvaluations => &[PriorRange, PriorNoise],
        WarningCode::MeshTooCoarse => &[MaxEdge, MaxVertices, Engine],
        WarningCode::BoundaryTooClose => &[Mesh],
        WarningCode::RangeNotIdentified => &[PriorRange],
        WarningCode::FieldCollapsed => &[Coords],
        WarningCode::PriorConflict => &[PriorOf, PriorVariation],
        WarningCode::PoorCalibration => &[Formula, NoiseBy, Vary],
        WarningCode::VariationHurts => &[NoiseBy],
        WarningCode::RemoteSite => &[Na],
        WarningCode::SitesOnALine => &[Isotropic, Coords],
        WarningCode::GapsFilledBadly => &[Fields],
        WarningCode::ModeOutsideDraws => &[Fix, PriorOf],
        WarningCode::Overdispersion | WarningCode::LopsidedSmooth => &[Formula],
        WarningCode::Separation => &[PriorFixedSd],
        _ => &[],
    }
}
