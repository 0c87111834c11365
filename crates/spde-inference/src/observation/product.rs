//! A row's likelihood times a normal density of η: its integral and its moments.

use super::{Censoring, Outcome};
use crate::numeric::{LN_TAU, central_difference};

/// A sharp feature of the likelihood that is this many of the prior's standard deviations away has no weight.
const OUT_OF_REACH: f64 = 8.0;
const MAX_NODES_EACH_WAY: i32 = 2000;
const MAX_NEWTON_STEPS: usize = 200;
/// The step resolves a sharp feature down to this share of what the peak alone needs.
const FINEST_SHARE: f64 = 0.01;

/// A trapezoid rule.
#[derive(Clone, Copy)]
pub(crate) struct Rule {
    /// The step in standard deviations of the integrand.
    step_in_sds: f64,
    /// The most that it may be on a link's scale.
    step_on_link: f64,
    /// The rule stops at nodes this much lower than the highest.
    negligible_node: f64,
}

impl Rule {
    /// With an error near 1e-7.
    pub(crate) const FINE: Self = Self { step_in_sds: 0.8, step_on_link: 0.6, negligible_node: 1e-8 };
    /// With an error near 1e-4.
    pub(crate) const ROUGH: Self = Self { step_in_sds: 1.1, step_on_link: 0.9, negligible_node: 2e-5 };
}

/// A normal distribution of η.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Belief {
    pub(crate) mean: f64,
    pub(crate) variance: f64,
}

/// A power of an outcome's likelihood, times a prior.
#[derive(Clone, Copy)]
pub(crate) struct Product<'a> {
    pub(crate) outcome: Outcome<'a>,
    pub(crate) power: f64,
    pub(crate) prior: Belief,
    /// A value of η near its mode.
    pub(crate) guess: f64,
    pub(crate) rule: Rule,
}

impl Outcome<'_> {
    /// log ∫ p(outcome | η) `prior`(η) dη.
    pub(crate) fn log_marginal(self, prior: Belief) -> f64 {
        let product =
            Product { outcome: self, power: 1.0, prior, guess: self.rough_predictor(), rule: Rule::FINE };
        match product.closed_form() {
            Some([log_mass, ..]) => log_mass,
            None => product.integrate(|_, _| {}) + self.log_constant(),
        }
    }
}

impl Product<'_> {
    /// The logarithm of its integral, and its moments. `log_constant` is the outcome's.
    pub(crate) fn moments(self, log_constant: f64) -> (f64, Belief) {
        if let Some([log_mass, first, second, _]) = self.closed_form() {
            let Belief { mean, variance } = self.prior;
            let shrinkage = (1.0 + second * variance).max(f64::EPSILON);
            return (log_mass, Belief { mean: mean + first * variance, variance: shrinkage * variance });
        }
        let (mut sums, mut centre) = ([0.0; 3], None);
        let log_mass = self.integrate(|eta, weight| {
            let offset = eta - *centre.get_or_insert(eta);
            sums = [sums[0] + weight, sums[1] + weight * offset, sums[2] + weight * offset * offset];
        });
        let shift = sums[1] / sums[0];
        let belief = Belief {
            mean: centre.unwrap_or(self.guess) + shift,
            variance: sums[2] / sums[0] - shift * shift,
        };
        (log_mass + self.power * log_constant, belief)
    }

    /// Adds the expected derivative of the log likelihood by each of the family's parameters.
    pub(crate) fn add_scores(self, scores: &mut [f64]) {
        // The nodes stay where they are, so that their own error does not enter the differences.
        let mut nodes = Vec::new();
        if self.closed_form().is_none() {
            self.integrate(|eta, weight| nodes.push((eta, weight)));
        }
        let total: f64 = nodes.iter().map(|(_, weight)| weight).sum();
        let expected = |theta: &[f64]| {
            let outcome = Outcome { theta, ..self.outcome };
            if nodes.is_empty() {
                return [outcome.log_marginal(self.prior)];
            }
            let kernel: f64 = nodes.iter().map(|&(eta, weight)| weight * outcome.height(eta)).sum();
            [kernel / total + outcome.log_constant()]
        };
        for (parameter, score) in scores.iter_mut().enumerate() {
            *score += central_difference(expected, self.outcome.theta, parameter)[0];
        }
    }

    fn closed_form(self) -> Option<[f64; 4]> {
        (self.power == 1.0).then(|| self.outcome.smoothed([self.prior.mean, self.prior.variance]))?
    }

    /// Its mode, and the curvature there.
    fn peak(self) -> (f64, f64) {
        let (mut mode, precision) = (self.guess, 1.0 / self.prior.variance);
        let (mut curvature, mut longest_step, mut last_step) =
            (precision, 2.0 * self.outcome.observation.link().unit(), 0.0_f64);
        for _ in 0..MAX_NEWTON_STEPS {
            let [_, first, second, _] = self.outcome.log_kernel(mode);
            curvature = precision - self.power * second.min(0.0);
            let step = (self.power * first - (mode - self.prior.mean) * precision) / curvature;
            let has_overshot = step * last_step < 0.0;
            if has_overshot {
                longest_step = last_step.abs() / 2.0;
            }
            last_step = step.clamp(-longest_step, longest_step);
            mode += last_step;
            if step * step * curvature < 0.01 || step.is_nan() {
                break;
            }
        }
        (mode, curvature)
    }

    /// The trapezoid rule about the peak. It visits each node with a weight relative to the first's, and returns the
    /// logarithm of the integral, without the outcome's constant.
    fn integrate(self, mut visit: impl FnMut(f64, f64)) -> f64 {
        let (Self { outcome, prior, rule, .. }, (mode, curvature)) = (self, self.peak());
        let mut step =
            (rule.step_in_sds / curvature.sqrt()).min(rule.step_on_link * outcome.observation.link().unit());
        // The rule goes on at least across these two.
        let mut span = [mode; 2];
        let has_rival = outcome.observation.has_rival_modes();
        if has_rival || outcome.censoring != Censoring::Exact {
            // The edge of a censored event, or a second peak, may be sharper than the first peak.
            let feature = outcome.rough_predictor();
            if (feature - prior.mean).abs() < OUT_OF_REACH * prior.variance.sqrt() + outcome.width() {
                step = step.min((rule.step_on_link * outcome.width()).max(FINEST_SHARE * step));
                if has_rival {
                    span = [feature.min(prior.mean), feature.max(prior.mean)];
                }
            }
        }
        let log_height =
            |eta: f64| self.power * outcome.height(eta) - 0.5 * (eta - prior.mean).powi(2) / prior.variance;
        let (top, mut total) = (log_height(mode), 1.0);
        visit(mode, 1.0);
        for direction in [step, -step] {
            let nodes = (1..=MAX_NODES_EACH_WAY).map(|node| mode + direction * f64::from(node));
            let weighted = nodes.map(|eta| (eta, (log_height(eta) - top).exp()));
            let matters = |&(eta, weight): &(f64, f64)| {
                weight > rule.negligible_node || (span[0] < eta && eta < span[1])
            };
            for (eta, weight) in weighted.take_while(matters) {
                visit(eta, weight);
                total += weight;
            }
        }
        top + (total * step).ln() - 0.5 * (prior.variance.ln() + LN_TAU)
    }
}
