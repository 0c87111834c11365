//! From a table and a formula to a fit.

mod copies;
mod fitted;
mod levels;
pub(crate) mod points;
mod rasters;
mod remedies;
mod summary;
mod varying;

use std::borrow::Cow;

use spde_inference::{
    Aspect, Data, Domain, Family, Fit, FitOptions, InferenceError, Link, Progress, Sites, Stage, Variation,
    WarningCode, seeded,
};
use spde_io::{
    Boundary, Design, Formula, MeshFile, Projection, Raster, Recipe, Roles, SavedLabels, Selection, Table,
};
use spde_mesh::Region;

pub use self::fitted::Fitted;
use self::points::{Counted, Pattern};
use self::rasters::Rasters;
use crate::builder::With;
use crate::error::{Result, refuse};
use crate::positive::Positive;
use crate::{
    Coordinates, DEFAULT_SEED, Log, Method, Setting, Task, Warning, WorkflowError, codes, inputs, places,
    times,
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
    covariates: Rasters,
    is_point_pattern: bool,
    cell_size: Option<f64>,
    seed: u64,
}

struct FittedRows {
    fit: Fit,
    recipe: Recipe,
    boundary: Option<Region>,
    /// The row of the table for each site.
    rows: Vec<usize>,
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
            covariates: Rasters::default(),
            is_point_pattern: false,
            cell_size: None,
            seed: DEFAULT_SEED,
        })
    }

    /// The columns of coordinates, and their system.
    pub fn coordinates(self, coordinates: Coordinates) -> Self {
        Self { coordinates, ..self }
    }

    /// The columns of trials, replicates, noise groups, censoring and times. Times add a field that changes, by
    /// default as an autoregression.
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

    /// Takes a column of the formula from a raster.
    pub fn covariate(mut self, name: impl Into<String>, raster: Raster) -> Self {
        self.covariates.0.push((name.into(), raster));
        self
    }

    /// Takes the rows as the points of a log-Gaussian Cox process, in place of any family. The formula has no left
    /// side, and the [boundary](Self::boundary) is the window. The points are counted in cells of `cell_size` on the
    /// model's plane, or by default in about six cells for each point.
    pub fn point_pattern(self, cell_size: Option<f64>) -> Self {
        Self { is_point_pattern: true, cell_size, ..self }
    }

    /// The seed of the random numbers. The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Fits the complete rows of `table`.
    ///
    /// # Errors
    /// If the table or the settings cannot give a model. A doubtful fit is no error: its warnings go to the log.
    pub fn run(mut self, table: &Table, log: &mut Log) -> Result<Fitted> {
        self.require_suitable_formula()?;
        let (seed, method, first_warning) =
            (self.seed, self.posterior.map(|(method, _)| method), log.warnings().len());
        let projection = inputs::projection(table, &self.coordinates, Some(&self.formula), log)?;
        let mut labels = Vec::new();
        let (fit, recipe, boundary, used, points) = if self.is_point_pattern {
            let Counted { recipe, data, window, points } = self.count_points(table, projection, log)?;
            self.options = self.options.family(Family::Poisson);
            // A given mesh is used as it is, and the window then only bounds the cells.
            let to_mesh = self.mesh.is_none().then(|| window.clone());
            let fit = self.fit(data, &recipe, to_mesh, log, Into::into)?;
            fit.warnings().iter().for_each(|warning| log.warn(remedies::for_points(warning, &fit)));
            (fit, recipe, Some(window), points.len(), Some(points))
        } else {
            let FittedRows { fit, recipe, boundary, rows } = self.fit_rows(table, projection, log)?;
            labels = SavedLabels::of(table, &rows);
            (fit, recipe, boundary, rows.len(), None)
        };
        Ok(Fitted {
            fit,
            recipe,
            boundary,
            points,
            labels,
            dropped: table.len() - used,
            method,
            seed,
            log: log.clone(),
            first_warning,
        })
    }

    fn require_suitable_formula(&self) -> Result<()> {
        let (formula, observation) = (&self.formula, self.options.observation_model()?);
        if self.is_point_pattern && formula.has_response() {
            refuse!(
                [Setting::Formula],
                "each row of a point pattern is one point, so its formula has no left side, as in `~ 1`"
            );
        }
        if !self.is_point_pattern && !formula.has_response() {
            refuse!(
                [Setting::Formula, Setting::Family.to("points")],
                "the formula needs a response on the left, as in `precip ~ elevation`, unless the rows are a point pattern"
            );
        }
        let has_trials = observation.domain() == Domain::Counts
            && matches!(observation.link(), Link::Logit | Link::Probit);
        if formula.has_trials() && !has_trials {
            refuse!([Setting::Family.to("binomial")], "{} needs the binomial family", formula.response());
        }
        Ok(())
    }

    fn count_points(&self, table: &Table, projection: Projection, log: &mut Log) -> Result<Counted> {
        let Some(window) = &self.boundary else {
            refuse!(
                [Setting::Boundary],
                "a point pattern needs its window: all of the area that was searched for points"
            );
        };
        if !self.roles.is_empty() {
            refuse!(
                "a point pattern has no trials, replicates, noise groups or censored rows; leave those columns out"
            );
        }
        Pattern {
            formula: &self.formula,
            projection,
            window,
            rasters: &self.covariates,
            cell_size: self.cell_size,
            time: self.roles.time_column(table)?,
        }
        .count(table, log)
    }

    fn fit_rows(self, table: &Table, projection: Projection, log: &mut Log) -> Result<FittedRows> {
        let (columns, mut table) = (projection.columns().to_vec(), Cow::Borrowed(table));
        if !self.covariates.0.is_empty() {
            let places =
                places::in_user_system(&places::on_plane(&table, &projection, &columns)?, &projection);
            table = Cow::Owned(self.covariates.add_to(
                table.into_owned(),
                &places,
                &self.formula,
                &projection,
                log,
            )?);
        }
        let (table, bound) = (&*table, Recipe::bind(&table, &self.formula, projection, &self.roles));
        // A code may be why the formula could not be evaluated, as in the logarithm of −99.
        let design = bound.as_ref().ok().map(|(recipe, _)| &recipe.design);
        codes::check(table, design.map_or(&self.formula, Design::formula), design, &columns, log);
        let (recipe, selection) = bound?;
        let Selection { sites, response, censoring, mut rows, incomplete, notes, .. } = selection;
        log.note_all(&notes);
        log.warn(Warning::incomplete("rows_dropped", "were dropped", table, &incomplete));
        let boundary = self
            .boundary
            .as_ref()
            .map(|boundary| inputs::region_of_sites(boundary, &recipe.projection, &sites, log))
            .transpose()?;
        log.warn(boundary.as_ref().and_then(|region| misplaced(region, &sites)));
        let data = Data::new(sites, response).and_then(|data| data.with_censoring(censoring));
        let mut data = data.map_err(|error| WorkflowError::in_table(error, table, &rows))?;
        let observation = self.options.observation_model()?;
        // Zeros, counts and limits are often equal by right.
        if !observation.domain().has_zeros() && !data.is_censored() {
            data = copies::leave_out(data, &mut rows, table, log)?;
        }
        let fit = self.fit(data, &recipe, boundary.clone(), log, |error| {
            WorkflowError::in_table(error, table, &rows)
        })?;

        let has_named_levels = levels::check(&fit, &recipe, (table, &rows), log)?;
        for warning in fit
            .warnings()
            .iter()
            .filter(|warning| !(has_named_levels && warning.code == WarningCode::Separation))
        {
            log.warn(
                Warning::translated(warning, Some((table, &rows))).see(remedies::of(warning.code, &fit)),
            );
        }
        let positive = Positive::of(recipe.design.formula(), fit.specification(), fit.data());
        log.warn(positive.and_then(|positive| positive.check_fit(&fit)));
        log.warn(times::suggest(&fit, &recipe, table, &rows));
        Ok(FittedRows { fit, recipe, boundary, rows })
    }

    /// `placed` says where in the user's files an error lies.
    fn fit(
        self,
        data: Data,
        recipe: &Recipe,
        boundary: Option<Region>,
        log: &mut Log,
        placed: impl Fn(InferenceError) -> WorkflowError,
    ) -> Result<Fit> {
        let seed = self.seed;
        let options = self.into_options(recipe, data.sites(), log)?.with(boundary, FitOptions::boundary);
        options.check(data.sites())?;
        log.start("starting");
        let fit = spde_inference::fit(data, &options, &mut seeded(seed)).map_err(placed)?;
        log.note_all(fit.notes());
        Ok(fit)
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
        let temporal = match (&recipe.time, self.options.chosen_temporal()) {
            (None, Some(_)) => {
                refuse!([Setting::Time], "a field that changes in time needs a column of times")
            }
            (time, chosen) => time.as_ref().map(|_| chosen.unwrap_or_default()),
        };
        let options = (self.formula.model_terms(sites)?.into_iter().fold(self.options, FitOptions::term))
            .with(
                self.posterior.map(|(method, draws)| method.approximation(draws)),
                FitOptions::approximation,
            )
            .with(recipe.noise_groups.as_ref().map(|groups| groups.levels.clone()), FitOptions::noise_labels)
            .with(temporal, FitOptions::temporal)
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
        Stage::Selection => "scoring another model on held-out rows",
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
