//! The checks that belong to no one term, and the loop over those that do.

use spde_scoring::{Scores, ks_uniform};

use super::trend::Trend;
use crate::geometry::Geometry;
use crate::numeric::largest;
use crate::observation::Gaussian;
use crate::terms::spatial::Found;
use crate::warning::rounded;
use crate::{Fit, Link, ParameterId, Statement, Warning, WarningCode as Code};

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
            self.separation(),
            self.found.failed_check.clone(),
            self.noise(),
            self.collinearity(),
            self.outliers(),
            self.calibration(),
        ];
        let of_terms = self.fit.specification.model_terms().into_iter().flat_map(|term| term.check(self.fit));
        let mut warnings: Vec<Warning> =
            of_terms.chain(self.conflicts_of_sds()).chain(general.into_iter().flatten()).collect();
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

    fn separation(&self) -> Option<Warning> {
        let (data, observation) = (self.fit.data(), self.fit.predictor.model().observation());
        observation.is_discrete().then_some(())?;
        let has_trials = matches!(observation.link(), Link::Logit | Link::Probit);
        let (values, trials) = (data.values(), data.sites().trials());
        let events: Vec<usize> = (0..values.len()).filter(|&row| values[row] > 0.0).collect();
        // A count with no trials could always have been higher.
        let misses: Vec<usize> =
            (0..values.len()).filter(|&row| !has_trials || values[row] < trials[row]).collect();
        let message = if events.is_empty() {
            "Every count is zero, so the data only bound the rate from above.".into()
        } else if misses.is_empty() {
            "Every trial is a success, so the data only bound the probability from below.".into()
        } else {
            let separates = |(_, column): &(&str, &[f64])| {
                let top = |rows: &[usize], sign: f64| largest(rows.iter().map(|&row| sign * column[row]));
                column.iter().any(|&value| value != column[0])
                    && [1.0, -1.0].iter().any(|&sign| top(&misses, sign) <= -top(&events, -sign))
            };
            let (name, _) = data.sites().covariates().find(separates)?;
            format!(
                "`{name}` separates the rows with events from those without, so the data give its coefficient no upper limit in size."
            )
        };
        Some(Warning::new(
            Code::Separation,
            message,
            "The estimates then depend on the priors. Merge sparse groups, drop the covariate, or state a prior that you believe.",
        ))
    }

    fn outliers(&self) -> Option<Warning> {
        let scores = self.fit.loo_scores();
        let tail = |row: &usize| 2.0 * scores[*row].pit.min(1.0 - scores[*row].pit);
        // If the model is right, one fit in a hundred has such a row.
        let mut rows: Vec<usize> =
            (0..scores.len()).filter(|row| tail(row) < 0.01 / scores.len() as f64).collect();
        rows.sort_by(|a, b| scores[*b].log_score.total_cmp(&scores[*a].log_score));
        let message = match rows.len() {
            0 => return None,
            1 => "One observation is far from what its neighbours predict.".into(),
            count => format!(
                "{count} of {} observations are far from what their neighbours predict.",
                scores.len()
            ),
        };
        let remedy = "Check them for errors. If they are real, transform the response, or expect large errors more often than the intervals say.";
        Some(Warning { rows, ..Warning::new(Code::Outliers, message, remedy) })
    }

    fn calibration(&self) -> Option<Warning> {
        let (scores, coverage): (&[Scores], f64) = (self.fit.loo_scores(), self.fit.loo().coverage95);
        let margin = (3.0 * (0.95 * 0.05 / scores.len() as f64).sqrt()).max(0.03);
        // Intervals for counts cover more than they must, and their PIT is not uniform.
        let continuous = !self.fit.predictor.model().observation().is_discrete();
        let test = match ks_uniform(&scores.iter().map(|score| score.pit).collect::<Vec<_>>()) {
            Ok(test) => test,
            Err(error) => {
                let remedy = "Score the fit on a test table, or by cross-validation.";
                return Some(Warning::check_failed("the calibration", &error.into(), remedy));
            }
        };
        let misshapen =
            continuous && (coverage > 0.95 + margin || (test.p_value < 0.001 && test.statistic > 0.08));
        (coverage < 0.95 - margin || misshapen).then(|| {
            let half = scores.iter().filter(|score| (score.pit - 0.5).abs() < 0.25).count() as f64 / scores.len() as f64;
            Warning::new(
                Code::PoorCalibration,
                format!(
                    "Leave-one-out errors do not have the predicted distribution: 95% intervals hold {:.1}% of the observations, and 50% intervals {:.1}%.",
                    100.0 * coverage,
                    100.0 * half
                ),
                "Transform a skewed response, add covariates, or let the field or the noise vary over the map.",
            )
        })
    }
}
