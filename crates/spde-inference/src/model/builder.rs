//! Setting up a model, and choosing how to evaluate it.

use std::sync::Arc;

use gmrf_linalg::{SparseSolver, Supernodal};
use spde_assembly::{FieldModel, MaternCovariance};
use spde_mesh::MeshError;
use sprs::CsMat;

use super::constrained::ConstrainedSolver;
use super::covariance::CovariancePlan;
use super::layout::Layout;
use super::prior_factor::PriorPlan;
use super::{Fields, FixedEffects, Inputs, MeshField, Model, Plan, Terms};
use crate::error::{InferenceError, Result, require_length, require_setting};
use crate::{Data, Likelihood, Sites};

/// Dense matrices of this many rows take about 3 GB for a gradient.
const MAX_DENSE_ROWS: usize = 10_000;

/// How a field on a mesh is integrated out. The routes give the same numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// Whichever is cheaper.
    #[default]
    Auto,
    /// Factorise the posterior precision of the nodes. Best for many observations.
    Precision,
    /// Factorise K alone, and form the covariance of the observations. Best for few, and stable without noise.
    /// It needs symmetric operators of order 2.
    Covariance,
}

/// The parts of a [`Model`].
#[derive(Clone, Debug)]
#[must_use]
pub struct ModelBuilder {
    data: Data,
    mesh_fields: Vec<MeshField>,
    exact_fields: Vec<(MaternCovariance, std::ops::Range<usize>)>,
    parameter_count: usize,
    likelihood: Option<Arc<dyn Likelihood>>,
    fixed_effect_sd: Option<f64>,
    solver: Arc<dyn SparseSolver>,
    route: Route,
    constraints: Vec<Vec<f64>>,
}

impl ModelBuilder {
    pub(super) fn new(data: Data) -> Self {
        Self {
            data,
            mesh_fields: Vec::new(),
            exact_fields: Vec::new(),
            parameter_count: 0,
            likelihood: None,
            fixed_effect_sd: None,
            solver: Arc::new(Supernodal::new()),
            route: Route::Auto,
            constraints: Vec::new(),
        }
    }

    fn next_parameters(&mut self, count: usize) -> std::ops::Range<usize> {
        self.parameter_count += count;
        self.parameter_count - count..self.parameter_count
    }

    /// Adds a field on a mesh or grid, observed at the sites.
    pub fn field(mut self, model: Arc<dyn FieldModel>) -> Self {
        let parameters = self.next_parameters(model.parameter_count());
        self.mesh_fields.push(MeshField { model, parameters, whole: false });
        self
    }

    /// Adds a stationary field with its exact covariance and no mesh.
    pub fn exact_field(mut self, covariance: MaternCovariance) -> Self {
        let parameters = self.next_parameters(covariance.matern().parameter_count());
        self.exact_fields.push((covariance, parameters));
        self
    }

    /// Replaces the Gaussian noise by another likelihood.
    pub fn likelihood(self, likelihood: Arc<dyn Likelihood>) -> Self {
        Self { likelihood: Some(likelihood), ..self }
    }

    /// Makes every coefficient N(0, sd²) on the user's scale. By default the covariates are standardised and
    /// their coefficients get a vague prior relative to the response.
    pub fn fixed_effect_sd(self, sd: f64) -> Self {
        Self { fixed_effect_sd: Some(sd), ..self }
    }

    /// Conditions the field, in every replicate, on ∫fu = 0 for the function f with these values at the nodes.
    /// This keeps it from standing in for a covariate.
    pub fn orthogonal_to(mut self, values: Vec<f64>) -> Self {
        self.constraints.push(values);
        self
    }

    fn apply_constraints(&mut self) -> Result<()> {
        if self.constraints.is_empty() {
            return Ok(());
        }
        let possible = self.mesh_fields.len() == 1 && self.route != Route::Covariance;
        require_setting(possible, "constraints need one field on a mesh, and the precision route")?;
        let field = &mut self.mesh_fields[0];
        let masses = field.model.scheme().masses();
        let room = self.data.sites().covariates().len().max(self.constraints.len()) < masses.len();
        require_setting(room, "a constrained field needs more nodes than covariates or constraints")?;
        let weigh = |values: &Vec<f64>| {
            require_length("a constraint", values.len(), masses.len())?;
            Ok(values.iter().zip(masses).map(|(value, mass)| value * mass).collect())
        };
        let rows = self.constraints.iter().map(weigh).collect::<Result<_>>()?;
        self.solver = Arc::new(ConstrainedSolver { solver: self.solver.clone(), rows });
        (field.whole, self.route) = (true, Route::Precision);
        Ok(())
    }

    /// Replaces the sparse solver.
    pub fn solver(self, solver: Arc<dyn SparseSolver>) -> Self {
        Self { solver, ..self }
    }

    /// Forces a route.
    pub fn route(self, route: Route) -> Self {
        Self { route, ..self }
    }

    /// Analyses the patterns that every θ shares.
    ///
    /// # Errors
    /// If a site is outside a mesh, an observation does not suit the likelihood, there is no field or a mix of
    /// exact and mesh fields, or the model is too large.
    pub fn build(mut self) -> Result<Model> {
        self.apply_constraints()?;
        let one_kind = self.mesh_fields.is_empty() != self.exact_fields.is_empty();
        require_setting(
            one_kind,
            "a model needs at least one field, and its fields must be all exact or all on meshes",
        )?;
        require_valid_values(&self.data, self.likelihood.as_deref())?;
        let sites = self.data.sites();
        let count = |labels: &[usize]| labels.iter().max().map_or(1, |last| last.saturating_add(1));
        let noise_groups = if self.likelihood.is_some() { 0 } else { count(sites.noise_groups()) };
        let numbered = noise_groups.max(count(sites.replicates())) <= sites.len().max(1000);
        require_setting(numbered, "number the replicates and noise groups from 0, without gaps")?;
        let terms = Terms {
            fields: if self.exact_fields.is_empty() {
                Fields::Mesh(self.mesh_fields)
            } else {
                Fields::Exact(self.exact_fields)
            },
            fixed: FixedEffects::new(&self.data, self.likelihood.as_deref(), self.fixed_effect_sd)?,
            likelihood: self.likelihood,
            replicates: count(sites.replicates()),
            noise: self.parameter_count..self.parameter_count + noise_groups,
            solver: self.solver,
            route: self.route,
        };
        Model::assemble(terms, self.data, None)
    }
}

pub(crate) fn require_valid_values(data: &Data, likelihood: Option<&dyn Likelihood>) -> Result<()> {
    let Some(likelihood) = likelihood else { return Ok(()) };
    let mut rows = data.values().iter().zip(data.sites().trials()).enumerate();
    rows.try_for_each(|(row, (&value, &trials))| match likelihood.problem(value, trials) {
        Some(problem) => Err(InferenceError::Row { row, problem }),
        None => Ok(()),
    })
}

impl Terms {
    pub(super) fn require_known_groups(&self, sites: &Sites) -> Result<()> {
        let noise_groups = if self.noise.is_empty() { usize::MAX } else { self.noise.len() };
        let kinds = [
            ("replicate", sites.replicates(), self.replicates),
            ("noise group", sites.noise_groups(), noise_groups),
        ];
        for (name, labels, count) in kinds {
            if let Some(row) = labels.iter().position(|&label| label >= count) {
                let problem = format!("the model has no {name} {}; use one below {count}", labels[row]);
                return Err(InferenceError::Row { row, problem });
            }
        }
        Ok(())
    }
}

impl MeshField {
    pub(super) fn projector(&self, sites: &Sites) -> Result<CsMat<f64>> {
        let discretisation = self.model.scheme().discretisation();
        require_length("each site", sites.dimension(), discretisation.dimension())?;
        discretisation.projector(sites.coordinates()).map_err(|error| match error {
            MeshError::PointOutside { index, .. } => InferenceError::Row {
                row: index,
                problem: format!(
                    "the site {:?} is outside the mesh; use a mesh or boundary that covers it, in the same units",
                    sites.site(index)
                ),
            },
            other => other.into(),
        })
    }
}

impl Model {
    pub(super) fn assemble(terms: Terms, data: Data, plan: Option<Plan>) -> Result<Self> {
        terms.require_known_groups(data.sites())?;
        require_valid_values(&data, terms.likelihood.as_deref())?;
        let (design, prior_mean) = terms.fixed.standardise(data.sites());
        let inputs = Inputs { terms, data, design, prior_mean };
        let plan = plan.map_or_else(|| choose_plan(&inputs), Ok)?;
        Ok(Self { inputs: Arc::new(inputs), plan, idle: Arc::default() })
    }
}

fn require_dense_fits(rows: usize) -> Result<()> {
    if rows <= MAX_DENSE_ROWS {
        return Ok(());
    }
    Err(InferenceError::TooLarge(format!(
        "a dense covariance of {rows} observations needs about {:.0} GB, and the limit is {MAX_DENSE_ROWS} \
         observations; use the mesh engine",
        32e-9 * (rows as f64).powi(2)
    )))
}

fn choose_plan(inputs: &Inputs) -> Result<Plan> {
    let (terms, sites) = (&inputs.terms, inputs.data.sites());
    let fields = match &terms.fields {
        Fields::Mesh(fields) => fields,
        Fields::Exact(fields) => {
            for (covariance, _) in fields {
                require_length("each site", sites.dimension(), covariance.matern().dimension())?;
            }
            return require_dense_fits(sites.len()).map(|()| Plan::Exact);
        }
    };
    let parts =
        fields.iter().map(|field| Ok((PriorPlan::new(field, &*terms.solver)?, field.projector(sites)?)));
    let parts = parts.collect::<Result<Vec<_>>>()?;
    let possible = fields.iter().all(|field| field.model.order() == 2 && field.model.scheme().is_symmetric());
    let by_covariance = match terms.route {
        Route::Auto => possible && CovariancePlan::is_cheaper(&parts, terms.replicates),
        Route::Precision => false,
        Route::Covariance => true,
    };
    if by_covariance {
        require_setting(possible, "the covariance route needs symmetric operators of order 2")?;
        require_dense_fits(sites.len())?;
        Ok(Plan::Covariance(Arc::new(CovariancePlan { parts })))
    } else {
        Ok(Plan::Precision(Arc::new(Layout::new(inputs, parts, None)?)))
    }
}
