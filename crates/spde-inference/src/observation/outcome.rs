//! The likelihood of one row, censored or not.

use super::{Censoring, Domain, Link, Observation};
use crate::Row;
use crate::numeric::central_difference;

/// The step of the differences of a log probability, in widths of the likelihood.
const DIFFERENCE_STEP: f64 = 0.02;

/// What one row recorded, under a family whose parameters are `theta`.
#[derive(Clone, Copy)]
pub(crate) struct Outcome<'a> {
    pub(crate) observation: &'a dyn Observation,
    pub(crate) theta: &'a [f64],
    pub(crate) value: f64,
    pub(crate) censoring: Censoring,
    pub(crate) row: Row,
}

impl Outcome<'_> {
    /// The part of the log likelihood that is free of η.
    pub(crate) fn log_constant(self) -> f64 {
        match self.censoring {
            Censoring::Exact => self.observation.log_constant(self.value, self.row, self.theta),
            _ => 0.0,
        }
    }

    /// The rest, with its first three derivatives by η.
    pub(crate) fn log_kernel(self, eta: f64) -> [f64; 4] {
        if self.censoring == Censoring::Exact {
            return self.observation.log_kernel(self.value, self.row, eta, self.theta);
        }
        self.smoothed([eta, 0.0]).unwrap_or_else(|| {
            let step = DIFFERENCE_STEP * self.width();
            let [a, b, c, d, e] = [-2.0, -1.0, 0.0, 1.0, 2.0].map(|steps| self.log_tail(eta + steps * step));
            [
                c,
                (8.0 * (d - b) - (e - a)) / (12.0 * step),
                (16.0 * (d + b) - (e + a) - 30.0 * c) / (12.0 * step * step),
                ((e - a) - 2.0 * (d - b)) / (2.0 * step.powi(3)),
            ]
        })
    }

    /// The derivatives, by one of the family's parameters, of the log likelihood and of its first two derivatives.
    pub(crate) fn by_parameter(self, eta: f64, parameter: usize) -> [f64; 3] {
        let whole = |theta: &[f64]| {
            let outcome = Outcome { theta, ..self };
            let [kernel, first, second, _] = outcome.log_kernel(eta);
            [kernel + outcome.log_constant(), first, second]
        };
        central_difference(whole, self.theta, parameter)
    }

    pub(crate) fn rough_predictor(self) -> f64 {
        self.observation.rough_predictor(self.value, self.row)
    }

    /// What is wrong with the row, with the remedy, if anything is.
    pub(crate) fn fault(self) -> Option<String> {
        let Self { observation, value, row, .. } = self;
        if self.censoring == Censoring::Exact {
            return observation.fault(value, row);
        }
        let (domain, cut) = (observation.domain(), self.cut());
        let has_trials = domain == Domain::Counts && matches!(observation.link(), Link::Logit | Link::Probit);
        let divides_the_values = match domain {
            Domain::Real => true,
            Domain::Positive => cut > 0.0,
            Domain::Shares => cut > 0.0 && cut < 1.0,
            Domain::NonNegative | Domain::Counts => cut >= 0.0 && !(has_trials && cut >= row.trials),
        };
        if divides_the_values {
            return observation.censoring_fault(self.censoring, cut);
        }
        Some(format!(
            "the row is censored at {value}, and every value of the {} family is on one side of that; give the limit as the response",
            observation.name()
        ))
    }

    fn cut(self) -> f64 {
        self.censoring.cut(self.value, self.observation.domain())
    }

    fn log_tail(self, eta: f64) -> f64 {
        self.observation.log_tails(self.cut(), self.row, eta, self.theta)
            [usize::from(self.censoring.is_right())]
    }

    /// The first entry of the [kernel](Self::log_kernel).
    pub(super) fn height(self, eta: f64) -> f64 {
        if self.censoring == Censoring::Exact { self.log_kernel(eta)[0] } else { self.log_tail(eta) }
    }

    pub(super) fn smoothed(self, [mean, variance]: [f64; 2]) -> Option<[f64; 4]> {
        self.observation.smoothed(self.value, self.censoring, self.row, [mean, variance], self.theta)
    }

    /// The distance in η over which the likelihood changes most.
    pub(super) fn width(self) -> f64 {
        let curvature =
            -self.observation.log_kernel(self.cut(), self.row, self.rough_predictor(), self.theta)[2];
        curvature.abs().powf(-0.5).min(self.observation.link().unit())
    }
}
