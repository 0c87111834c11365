//! A finished fit.

use std::sync::Arc;

use rand::{Rng, RngExt};
use spde_scoring::{MeanScores, Scores};

use crate::numeric::normals;
use crate::terms::spatial::smoothness;
use crate::warning::rounded;
use crate::{
    Chart, Data, Diagnostics, Draws, Estimate, Hyperparameter, LogDensity, MeshCheck, ParameterEstimate,
    Parameters, Posterior, Predictor, Selection, Side, Specification, Statement, VariationSummary, Warning,
    WarningCode, seeded,
};

/// What [`fit`](crate::fit()) found.
///
/// For a delta model, the estimates, likelihoods, predictions, scores and warnings are those of both parts. All that
/// concerns θ and the mesh is that of the amount, and [`presence`](Self::presence) has the same for the other part.
#[derive(Clone, Debug)]
pub struct Fit {
    pub(crate) specification: Specification,
    pub(crate) posterior: Posterior,
    pub(crate) predictor: Predictor,
    pub(crate) mode: Vec<f64>,
    pub(crate) log_likelihood: f64,
    pub(crate) table: Arc<Parameters>,
    pub(crate) parameters: Vec<ParameterEstimate>,
    pub(crate) hyperparameters: Vec<Hyperparameter>,
    pub(crate) fixed_effects: Vec<(String, Estimate)>,
    pub(crate) loo: MeanScores,
    pub(crate) loo_scores: Vec<Scores>,
    pub(crate) loo_moments: Vec<(f64, f64)>,
    pub(crate) zero_probabilities: Vec<f64>,
    pub(crate) presence: Option<Box<Self>>,
    pub(crate) mesh_check: Option<MeshCheck>,
    pub(crate) variation: Option<VariationSummary>,
    pub(crate) selection: Option<Selection>,
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<Warning>,
    pub(crate) background: Background,
}

/// What the checks of a fit compare it with.
#[derive(Clone, Debug)]
pub(crate) struct Background {
    /// The usual distance between sites.
    pub(crate) spacing: f64,
    /// The sites' spread across their main axis, over that along it.
    pub(crate) flatness: f64,
    /// The standard deviation that the fixed effects alone leave.
    pub(crate) trend_sd: f64,
    /// The posterior sd in θ of each free parameter, from the curvature at the stationary mode.
    pub(crate) sds: Vec<(String, f64)>,
}

impl Fit {
    /// The model, with its final meshes and priors. With the data and the draws, it is all that must be saved.
    pub fn specification(&self) -> &Specification {
        &self.specification
    }

    /// The observations.
    pub fn data(&self) -> &Data {
        self.predictor.model().data()
    }

    /// The first part of a delta model.
    pub fn presence(&self) -> Option<&Self> {
        self.presence.as_deref()
    }

    /// The posterior density of θ.
    pub fn posterior(&self) -> &Posterior {
        &self.posterior
    }

    /// Predictions, and the draws of θ.
    pub fn predictor(&self) -> &Predictor {
        &self.predictor
    }

    /// The whole of θ at the mode.
    pub fn mode(&self) -> &[f64] {
        &self.mode
    }

    /// Whether every draw of θ is the mode, so that the parameters have no intervals.
    pub fn is_mode_only(&self) -> bool {
        self.predictor.draws().points().all(|theta| theta == self.mode)
    }

    /// log p(y | θ) at the mode. Unless the observations are Gaussian, it is the Laplace approximation with the observed
    /// Hessian, whatever the [correction](Specification::correction) is.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    /// log p(y), where the prior is proper and the approximation gives it.
    pub fn log_marginal_likelihood(&self) -> Option<f64> {
        let own = self.diagnostics().log_normaliser.filter(|_| self.posterior.is_proper())?;
        Some(own + self.presence().map_or(Some(0.0), Self::log_marginal_likelihood)?)
    }

    /// The posterior mean of the first field's [complexity](pc_priors::complexity), in the plane at ν = 1.
    pub fn complexity(&self) -> Option<f64> {
        let matern = self.specification.matern;
        let of_draw = |theta: &[f64]| {
            let value = |name| self.table.value(name, theta).unwrap_or(f64::NAN);
            pc_priors::complexity(matern.kappa(value("range")), [value("v1"), value("v2")])
        };
        let mean = || self.predictor.draws().expectation(of_draw);
        let is_defined = matern.dimension() == 2
            && matern.smoothness() == 1.0
            && self.specification.free_smoothness.is_none();
        is_defined.then(mean).filter(|mean| mean.is_finite())
    }

    /// The smoothness of the fields: the one that was given, or else its mode.
    pub fn smoothness(&self) -> f64 {
        self.table.value(smoothness::PARAMETER, &self.mode).unwrap_or(self.specification.matern.smoothness())
    }

    /// The quality of the draws.
    pub fn diagnostics(&self) -> &Diagnostics {
        self.predictor.draws().diagnostics()
    }

    /// The posterior of each parameter of each term and of the observations, and of the first field's shape.
    pub fn parameters(&self) -> &[ParameterEstimate] {
        &self.parameters
    }

    /// One of those, by its name.
    pub fn parameter(&self, name: &str) -> Option<&ParameterEstimate> {
        self.parameters.iter().find(|found| found.name == name)
    }

    /// The table of θ, which gives any of those at a draw, and the statements that set their priors.
    pub fn table(&self) -> &Parameters {
        &self.table
    }

    /// Each coefficient, with its covariate's name.
    pub fn fixed_effects(&self) -> &[(String, Estimate)] {
        &self.fixed_effects
    }

    /// The mean reweighted leave-one-out scores.
    pub fn loo(&self) -> &MeanScores {
        &self.loo
    }

    /// The reweighted leave-one-out scores of each row.
    pub fn loo_scores(&self) -> &[Scores] {
        &self.loo_scores
    }

    /// Their [randomised PIT](Scores::randomised_pit) values, which are uniform if the model is right. They are the
    /// same at each call.
    pub fn loo_pits(&self) -> Vec<f64> {
        let mut rng = seeded(0);
        self.loo_scores.iter().map(|scores| scores.randomised_pit(rng.random())).collect()
    }

    /// The mean and standard deviation of each observation, predicted from the others.
    pub fn loo_moments(&self) -> &[(f64, f64)] {
        &self.loo_moments
    }

    /// The probability that each observation is exactly zero, predicted from the others.
    pub fn loo_zero_probabilities(&self) -> &[f64] {
        &self.zero_probabilities
    }

    /// The error that the mesh causes, where there is one and it could be measured.
    pub fn mesh_check(&self) -> Option<&MeshCheck> {
        self.mesh_check.as_ref()
    }

    /// What was found about the way the field varies, if it was allowed to.
    pub fn variation(&self) -> Option<&VariationSummary> {
        self.variation.as_ref()
    }

    /// What an [automatic](crate::FitOptions::auto) fit tried, and why it chose this model.
    pub fn selection(&self) -> Option<&Selection> {
        self.selection.as_ref()
    }

    /// Choices that were made for the user, in whole sentences.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Reasons to doubt the fit, gravest first.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// A warning if a free quantity's mode and median are far past the limit in its `statement`. `beyond` gives the prior
    /// probability of passing a value.
    pub(crate) fn prior_conflict(
        &self,
        statement: &Statement,
        beyond: impl Fn(f64) -> f64,
    ) -> Option<Warning> {
        let Statement { name, tail, side, .. } = statement;
        let found = self.parameter(name).filter(|found| !found.held)?;
        // A narrow mode may lie far from most of the posterior.
        let (value, chance) = (found.mode, beyond(found.mode).max(beyond(found.estimate.q50)));
        (chance < 0.2 * tail.probability().min(0.05)).then(|| {
            Warning::new(
                WarningCode::PriorConflict,
                format!(
                    "The {name} is {}, but its prior gives values {} {} a probability of only {}. The prior is holding the estimate back.",
                    rounded(value),
                    if *side == Side::Below { "below" } else { "above" },
                    rounded(tail.limit()),
                    rounded(tail.probability())
                ),
                "If the estimate is plausible, move the prior's limit past it. If you set that limit, check its units.",
            )
        })
    }

    /// Draws of the whole of θ from the prior, unless that is improper or is conditioned on a held value.
    pub fn prior_draws(&self, count: usize, rng: &mut dyn Rng) -> Option<Draws> {
        let draw = |_| {
            let mut point = vec![0.0; self.posterior.dimension()];
            self.posterior.to_point(&normals(point.len(), rng), &mut point);
            self.posterior.theta(&point)
        };
        self.posterior.is_proper().then(|| {
            Draws::new(self.mode.len(), (0..count).flat_map(draw).collect(), vec![1.0; count]).ok()
        })?
    }
}
