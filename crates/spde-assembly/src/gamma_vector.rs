//! The coefficients of Fuglstad, Lindgren, Simpson and Rue (2015): a baseline and a vector field.

use crate::error::{AssemblyError, require};
use crate::expansion::Expansion;
use crate::{Basis, Coefficients, LocalCoefficients, Scheme};

/// A function in [`GammaVector`], in the order of their constants in θ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GammaVectorPart {
    /// log κ².
    LogKappaSquared,
    /// log γ.
    LogGamma,
    /// The x component of v.
    Vx,
    /// The y component of v.
    Vy,
}

use GammaVectorPart::{LogGamma, LogKappaSquared, Vx, Vy};

/// (κ² − ∇·H∇)u = W with H = γI + vvᵀ, whose variance is about 1/(4πκ²√det H).
///
/// θ is the constants (log κ², log γ, vx, vy), followed by the weights of each term in the order in which they
/// were added. v and −v give the same H, so a search can be trapped where v flips; [`HalfAngle`](crate::HalfAngle)
/// has no such ambiguity.
#[derive(Debug)]
pub struct GammaVector {
    nodes: Vec<f64>,
    tensor_points: Vec<f64>,
    expansion: Expansion<GammaVectorPart>,
}

impl GammaVector {
    /// Constant coefficients on `scheme`.
    ///
    /// # Errors
    /// If the scheme is not in the plane.
    pub fn new(scheme: &dyn Scheme) -> Result<Self, AssemblyError> {
        let dimension = scheme.discretisation().dimension();
        require(dimension == 2, "the dimension of an anisotropic field", dimension as f64, "2")?;
        let (nodes, tensor_points) = (scheme.discretisation().nodes(), scheme.tensor_points());
        Ok(Self { nodes, tensor_points, expansion: Expansion::new(4) })
    }

    /// Adds a weighted sum of the functions of `basis` to `part`.
    ///
    /// # Errors
    /// If the basis does not cover the scheme.
    pub fn vary(mut self, part: GammaVectorPart, basis: &dyn Basis) -> Result<Self, AssemblyError> {
        self.expansion.push(part, basis.evaluate(self.points(part))?);
        Ok(self)
    }

    /// Adds one weight b times a given vector field w to v. Alone, it gives H = γI + b²wwᵀ.
    ///
    /// # Errors
    /// If the field is not finite somewhere.
    pub fn along(mut self, field: impl Fn([f64; 2]) -> [f64; 2]) -> Result<Self, AssemblyError> {
        let vectors: Vec<_> = self.tensor_points.chunks(2).map(|point| field([point[0], point[1]])).collect();
        self.expansion.push_vectors([Vx, Vy], &vectors)?;
        Ok(self)
    }

    fn points(&self, part: GammaVectorPart) -> &[f64] {
        if part == LogKappaSquared { &self.nodes } else { &self.tensor_points }
    }

    /// The part at `theta`: log κ² at the nodes, the others at the tensor points.
    ///
    /// # Panics
    /// If θ is too short.
    pub fn local(&self, part: GammaVectorPart, theta: &[f64]) -> Vec<f64> {
        let mut values = vec![theta[part as usize]; self.points(part).len() / 2];
        self.expansion.add(part, theta, &mut values);
        values
    }

    /// γ, vx and vy at each tensor point.
    fn tensor_parts(&self, theta: &[f64]) -> impl Iterator<Item = [f64; 3]> {
        let [log_gamma, x, y] = [LogGamma, Vx, Vy].map(|part| self.local(part, theta));
        log_gamma.into_iter().zip(x).zip(y).map(|((log_gamma, x), y)| [log_gamma.exp(), x, y])
    }
}

impl Coefficients for GammaVector {
    fn parameter_count(&self) -> usize {
        self.expansion.parameter_count()
    }

    fn evaluate(&self, theta: &[f64]) -> LocalCoefficients {
        let zeros = vec![0.0; self.nodes.len() / 2];
        LocalCoefficients {
            log_kappa: self.local(LogKappaSquared, theta).iter().map(|value| value / 2.0).collect(),
            log_noise: zeros.clone(),
            log_scale: zeros,
            tensors: self
                .tensor_parts(theta)
                .map(|[gamma, x, y]| [gamma + x * x, x * y, gamma + y * y])
                .collect(),
        }
    }

    fn pull_back(&self, theta: &[f64], by_local: &LocalCoefficients, gradient: &mut [f64]) {
        let mut by_parts: [Vec<f64>; 4] = Default::default();
        by_parts[0] = by_local.log_kappa.iter().map(|by| by / 2.0).collect();
        for ([gamma, x, y], [xx, xy, yy]) in self.tensor_parts(theta).zip(&by_local.tensors) {
            by_parts[1].push(gamma * (xx + yy));
            by_parts[2].push(2.0 * x * xx + y * xy);
            by_parts[3].push(2.0 * y * yy + x * xy);
        }
        for (part, by_values) in [LogKappaSquared, LogGamma, Vx, Vy].into_iter().zip(by_parts) {
            gradient[part as usize] += by_values.iter().sum::<f64>();
            self.expansion.pull_back(part, &by_values, gradient);
        }
    }
}
