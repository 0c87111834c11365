//! The priors of the families' own parameters.

use std::sync::Arc;

use pc_priors::{NormalMap, Prior, SdPc, Tail};

use crate::error::{Result, require_setting};
use crate::{ParameterId, Parameters, Side, Transform};

/// The name that most families give to the parameter that sets their variance.
pub(super) const DISPERSION: &str = "dispersion";

/// The user's statement about `name`, or else `default`, if its limit is within `bounds`.
pub(super) fn statement(
    parameters: &mut Parameters,
    name: &str,
    (default, side): (Tail, Side),
    [low, high]: [f64; 2],
) -> Result<Tail> {
    let tail = parameters.state(name, default, side);
    let limits = if high.is_finite() { format!("between {low} and {high}") } else { format!("above {low}") };
    require_setting(
        tail.limit() > low && tail.limit() < high && tail.probability() > 0.0 && tail.probability() < 1.0,
        format!("the prior of {name} needs a limit {limits}, and a probability strictly between 0 and 1"),
    )?;
    Ok(tail)
}

/// Adds log φ for a family whose noise vanishes as φ grows. That noise has a relative standard deviation of about
/// 1/√φ, which gets the PC prior of any other, with P(φ < `limit`) = 0.05.
pub(super) fn add_precision(parameters: &mut Parameters, limit: f64, start: f64) -> Result<ParameterId> {
    let tail =
        statement(parameters, DISPERSION, (Tail::new(limit, 0.05), Side::Below), [0.0, f64::INFINITY])?;
    let id = parameters.add(DISPERSION, Transform::Log, start)?;
    parameters.set_prior(&[id], Arc::new(PowerPc::new(-0.5, tail)?)).map(|()| id)
}

/// A prior over log x under which a power of x is exponential.
#[derive(Debug)]
pub(super) struct PowerPc {
    power: f64,
    of_power: SdPc,
}

impl PowerPc {
    /// The `tail` is the upper one for a positive `power`, and the lower one for a negative.
    pub(super) fn new(power: f64, tail: Tail) -> Result<Self> {
        Ok(Self { power, of_power: SdPc::new(Tail::new(tail.limit().powf(power), tail.probability()))? })
    }
}

impl Prior for PowerPc {
    fn dimension(&self) -> usize {
        1
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        self.log_density_gradient(theta, &mut [0.0])
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let value = self.of_power.log_density_gradient(&[self.power * theta[0]], gradient);
        gradient[0] *= self.power;
        value + self.power.abs().ln()
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        Some(self)
    }
}

impl NormalMap for PowerPc {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        self.of_power.to_parameters(&[self.power.signum() * normal[0]], theta);
        theta[0] /= self.power;
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        self.of_power.to_normal(&[self.power * theta[0]], normal);
        normal[0] *= self.power.signum();
    }
}
