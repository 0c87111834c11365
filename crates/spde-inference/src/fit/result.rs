//! A finished fit.

use rand::Rng;
use spde_scoring::{MeanScores, Scores};

use super::{Estimate, Hyperparameter, MeshCheck, Parameter, Specification, VariationSummary, Warning};
use crate::numeric::normals;
use crate::{Chart, Data, Diagnostics, Draws, LogDensity, Posterior, Predictor};

/// What [`fit`](crate::fit()) found.
#[derive(Clone, Debug)]
pub struct Fit {
    pub(super) specification: Specification,
    pub(super) posterior: Posterior,
    pub(super) predictor: Predictor,
    pub(super) mode: Vec<f64>,
    pub(super) log_likelihood: f64,
    pub(super) hyperparameters: Vec<Hyperparameter>,
    pub(super) fixed_effects: Vec<(String, Estimate)>,
    pub(super) loo: MeanScores,
    pub(super) loo_scores: Vec<Scores>,
    pub(super) loo_moments: Vec<(f64, f64)>,
    pub(super) mesh_check: Option<MeshCheck>,
    pub(super) variation: Option<VariationSummary>,
    pub(super) notes: Vec<String>,
    pub(super) warnings: Vec<Warning>,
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

    /// log p(y | θ) at the mode.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    /// log p(y), where the prior is proper and the approximation gives it.
    pub fn log_marginal_likelihood(&self) -> Option<f64> {
        self.diagnostics().log_normaliser.filter(|_| self.posterior.is_proper())
    }

    /// The posterior mean of the first field's [complexity](pc_priors::complexity), in the plane at ν = 1.
    pub fn complexity(&self) -> Option<f64> {
        let matern = self.specification.matern;
        let mean = || {
            self.predictor
                .draws()
                .expectation(|theta| pc_priors::complexity(theta[0].exp(), [theta[1], theta[2]]))
        };
        (matern.dimension() == 2 && matern.smoothness() == 1.0).then(mean).filter(|mean| mean.is_finite())
    }

    /// The quality of the draws.
    pub fn diagnostics(&self) -> &Diagnostics {
        self.predictor.draws().diagnostics()
    }

    /// The parameters of every field and noise group.
    pub fn hyperparameters(&self) -> &[Hyperparameter] {
        &self.hyperparameters
    }

    /// One parameter of the first field or noise group.
    pub fn hyperparameter(&self, parameter: Parameter) -> Option<&Hyperparameter> {
        self.hyperparameters.iter().find(|found| found.parameter == parameter)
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

    /// The mean and standard deviation of each observation, predicted from the others.
    pub fn loo_moments(&self) -> &[(f64, f64)] {
        &self.loo_moments
    }

    /// The error that the mesh causes, where there is one and it could be measured.
    pub fn mesh_check(&self) -> Option<&MeshCheck> {
        self.mesh_check.as_ref()
    }

    /// What was found about the way the field varies, if it was allowed to.
    pub fn variation(&self) -> Option<&VariationSummary> {
        self.variation.as_ref()
    }

    /// Choices that were made for the user, in whole sentences.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Reasons to doubt the fit, gravest first.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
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
