//! The form that all the one-parameter PC priors share.

use crate::prior::{finite_or_impossible, with_finite_gradient};
use crate::standard_normal::{from_log_exponential, to_log_exponential};
use crate::tail::{exponential_quantile, exponential_upper_quantile};
use crate::{NormalMap, Prior};

/// The law of x > 0 when `rate · x^power` is a unit exponential. As a [`Prior`] it is over log x.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Weibull {
    pub(crate) rate: f64,
    pub(crate) power: f64,
}

impl Weibull {
    /// The law of `numerator / x`.
    pub(crate) fn reciprocal(&self, numerator: f64) -> Self {
        Self { rate: self.rate * numerator.powf(self.power), power: -self.power }
    }

    /// The log density of x itself.
    pub(crate) fn natural_log_density(&self, x: f64) -> f64 {
        if x == 0.0 && self.power == 1.0 {
            return self.rate.ln();
        }
        finite_or_impossible(self.log_density(&[x.ln()]) - x.ln())
    }

    pub(crate) fn cdf(&self, x: f64) -> f64 {
        if x <= 0.0 {
            return 0.0;
        }
        let exponential = self.rate * x.powf(self.power);
        if self.power > 0.0 { -(-exponential).exp_m1() } else { (-exponential).exp() }
    }

    pub(crate) fn quantile(&self, p: f64) -> f64 {
        let exponential =
            if self.power > 0.0 { exponential_quantile(p) } else { exponential_upper_quantile(p) };
        (exponential / self.rate).powf(self.power.recip())
    }

    fn log_exponential(&self, log_x: f64) -> f64 {
        self.rate.ln() + self.power * log_x
    }
}

impl Prior for Weibull {
    fn dimension(&self) -> usize {
        1
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        self.log_density_gradient(theta, &mut [0.0])
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let log_exponential = self.log_exponential(theta[0]);
        let exponential = log_exponential.exp();
        gradient[0] = self.power * (1.0 - exponential);
        with_finite_gradient(self.power.abs().ln() + log_exponential - exponential, &mut gradient[..1])
    }
}

impl NormalMap for Weibull {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        theta[0] = (to_log_exponential(self.power.signum() * normal[0]) - self.rate.ln()) / self.power;
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        normal[0] = self.power.signum() * from_log_exponential(self.log_exponential(theta[0]));
    }
}

/// Implements [`Prior`] and [`NormalMap`] for a type through its [`Weibull`] field.
macro_rules! weibull_prior {
    ($prior:ty, $field:ident) => {
        impl $crate::Prior for $prior {
            fn dimension(&self) -> usize {
                1
            }

            fn log_density(&self, theta: &[f64]) -> f64 {
                self.$field.log_density(theta)
            }

            fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
                self.$field.log_density_gradient(theta, gradient)
            }

            fn normal_map(&self) -> Option<&dyn $crate::NormalMap> {
                Some(self)
            }
        }

        impl $crate::NormalMap for $prior {
            fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
                self.$field.to_parameters(normal, theta);
            }

            fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
                self.$field.to_normal(theta, normal);
            }
        }
    };
}
pub(crate) use weibull_prior;
