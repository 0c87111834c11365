//! The checks that belong to no one term, and the loop over those that do.

use super::family_checks;
use super::trend::Trend;
use crate::geometry::Geometry;
use crate::observation::Gaussian;
use crate::terms::spatial::Found;
use crate::warning::rounded;
use crate::{Fit, ParameterId, Statement, Warning, WarningCode as Code};

/// With fewer draws than this, all may fall on one side of the mode by chance.
const ENOUGH_DRAWS: usize = 50;
/// A mode with less of the posterior than this on one side is not where the draws are.
const LEAST_BEYOND_MODE: f64 = 0.005;

pub(super) struct Checks<'a> {
    pub(super) fit: &'a Fit,
    pub(super) found: &'a Found,
    pub(super) geometry: &'a Geometry,
    pub(super) trend: &'a Trend,
    pub(super) lost_weight: f64,
}

impl Checks<'_> {
    pub(super) fn run(&self) -> Vec<Warning> {
        let general = [
            self.convergence(),
            self.draws(),
            self.mode_outside_draws(),
            self.failures(),
            self.geometry.remote_warning(),
            self.found.failed_check.clone(),
            self.noise(),
            self.collinearity(),
        ];
        let of_terms = self.fit.specification.model_terms().into_iter().flat_map(|term| term.check(self.fit));
        let mut warnings: Vec<Warning> =
            of_terms.chain(self.conflicts_of_sds()).chain(general.into_iter().flatten()).collect();
        warnings.extend(family_checks::run(self.fit));
        if let Some(warning) = family_checks::field_like_chance(self.fit) {
            // Wider priors would make that worse.
            warnings.retain(|other| other.code != Code::PriorConflict);
            warnings.push(warning);
        }
        warnings.sort_by_key(|warning| warning.code.rank());
        warnings
    }

    fn convergence(&self) -> Option<Warning> {
        (!self.found.mode.converged()).then(|| {
            Warning::new(
                Code::NoConvergence,
                "The search for the best parameters did not end at a maximum, so the estimates may be wrong.",
                "Use tighter priors, a simpler model (isotropic, or fewer fields), or fix a parameter.",
            )
        })
    }

    fn draws(&self) -> Option<Warning> {
        let diagnostics = self.fit.diagnostics();
        let ess = diagnostics.ess.unwrap_or_default();
        diagnostics.doubtful.then(|| match diagnostics.r_hat {
            Some(r_hat) => Warning::new(
                Code::PoorMixing,
                format!(
                    "The chains have not mixed well (R-hat {r_hat:.3}, effective sample size {ess:.0}, {} divergences), so the intervals may be wrong.",
                    diagnostics.divergences.unwrap_or_default()
                ),
                "Ask for more draws, or use tighter priors.",
            ),
            None => Warning::new(
                Code::PoorWeights,
                format!(
                    "A few draws carry most of the weight (effective sample size {ess:.0}, Pareto k {:.2}), so the intervals may be too short.",
                    diagnostics.pareto_k.unwrap_or_default().min(99.0)
                ),
                if diagnostics.method == "adaptive" { "Use tighter priors or a simpler model, or the MCMC posterior." } else { "Use the adaptive or MCMC posterior, with more draws." },
            ),
        })
    }

    fn mode_outside_draws(&self) -> Option<Warning> {
        let (draws, table) = (self.fit.predictor.draws(), &self.fit.table);
        (draws.weights().len() >= ENOUGH_DRAWS).then_some(())?;
        let is_apart = |id: &ParameterId| {
            let above = draws.expectation(|theta| f64::from(theta[id.index()] > self.fit.mode[id.index()]));
            let below = draws.expectation(|theta| f64::from(theta[id.index()] < self.fit.mode[id.index()]));
            above.max(below) > 1.0 - LEAST_BEYOND_MODE
        };
        // The weights of a field that varies are too many for such a test, and have no estimate of their own.
        let is_estimated =
            |id: &ParameterId| self.fit.parameter(table.name(*id)).is_some_and(|found| !found.held);
        let id = table.ids().filter(is_estimated).find(is_apart)?;
        Some(Warning::new(
            Code::ModeOutsideDraws,
            format!(
                "Nearly all of the posterior of {} lies to one side of its mode, so it has a spike or several modes, and the estimates may be wrong.",
                table.name(id)
            ),
            "Look for rows that repeat each other, or nearly so, and remove them. Otherwise hold that parameter, or give it a tighter prior.",
        ))
    }

    fn failures(&self) -> Option<Warning> {
        let diagnostics = self.fit.diagnostics();
        let share = self.lost_weight.max(diagnostics.failures as f64 / diagnostics.evaluations.max(1) as f64);
        (self.lost_weight > 0.005 || share > 0.1).then(|| {
            Warning::new(
                Code::FailedEvaluations,
                format!("The model could not be evaluated at {:.0}% of the parameter values tried, and they were left out.", 100.0 * share),
                "Use priors that rule out extreme ranges and vanishing noise.",
            )
        })
    }

    fn noise(&self) -> Option<Warning> {
        self.found.noise_vanished.then(|| {
            Warning::new(
                Code::NoiseVanished,
                format!(
                    "The noise level falls to nothing, so it is held at {} and the map passes through every observation.",
                    rounded(self.found.values().first(Gaussian::PARAMETER).unwrap_or(0.0))
                ),
                "If rows were entered twice, remove the copies: they also flatter the leave-one-out scores.",
            )
        })
    }

    /// The PC prior of a standard deviation is exponential.
    fn conflicts_of_sds(&self) -> impl Iterator<Item = Warning> {
        let beyond =
            |Statement { tail, .. }: &Statement, value: f64| tail.probability().powf(value / tail.limit());
        let statements = self.fit.table.sd_statements();
        statements
            .filter_map(move |statement| self.fit.prior_conflict(statement, |value| beyond(statement, value)))
    }

    fn collinearity(&self) -> Option<Warning> {
        let remedy = if self.fit.specification.fixed_effect_sd.is_some() {
            "The stated prior of the coefficients may then shrink their joint effect. Leave it out, remove a covariate, or centre a variable before taking its powers and products."
        } else {
            "Predictions at similar covariate values are not harmed. Remove one of them, or centre a variable before taking its powers and products."
        };
        (!self.trend.collinear.is_empty()).then(|| {
            Warning::new(
                Code::CollinearCovariates,
                format!("The data can hardly separate the effects of `{}`, so their coefficients mean little one by one.", self.trend.collinear.join("`, `")),
                remedy,
            )
        })
    }
}
