//! A length scale that follows a hyperfield (Roininen, Girolami, Lasanen and Markkanen).

use crate::error::{AssemblyError, require};
use crate::{Anisotropy, Coefficients, LocalCoefficients, Matern, Scheme};

/// The map g from a hyperfield u to the length scale ℓ = ℓ₀ g(u).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LengthLink(Shape);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Exponential,
    Reciprocal { rate: f64, floor: f64 },
    Bounded { rate: f64, lower: f64, upper: f64 },
}

impl LengthLink {
    /// g = exp u: equation 8.
    pub fn exponential() -> Self {
        Self(Shape::Exponential)
    }

    /// g = 1/(1 + `rate` |u|) + `floor`: equation 15, with ℓ₀ = a/b, `rate` = c/b and `floor` = d/ℓ₀.
    ///
    /// # Errors
    /// Unless both are positive and finite.
    pub fn reciprocal(rate: f64, floor: f64) -> Result<Self, AssemblyError> {
        require(rate > 0.0, "the link's rate", rate, "positive")?;
        require(floor > 0.0, "the link's floor", floor, "positive")?;
        Ok(Self(Shape::Reciprocal { rate, floor }))
    }

    /// g = min(exp(`rate` |u|) − 1 + `lower`, `upper`): equation 18, with a = `rate` and b = 1 − `lower`.
    ///
    /// # Errors
    /// Unless all are positive and finite, and `lower` is below `upper`.
    pub fn bounded(rate: f64, lower: f64, upper: f64) -> Result<Self, AssemblyError> {
        require(rate > 0.0, "the link's rate", rate, "positive")?;
        require(lower > 0.0, "the link's lower bound", lower, "positive")?;
        require(upper > lower, "the link's upper bound", upper, "above the lower bound")?;
        Ok(Self(Shape::Bounded { rate, lower, upper }))
    }

    /// g(u), written out for people.
    pub fn formula(self) -> String {
        match self.0 {
            Shape::Exponential => "exp(u)".into(),
            Shape::Reciprocal { rate, floor } => format!("1/(1 + {rate}|u|) + {floor}"),
            Shape::Bounded { rate, lower, upper } => format!("min(exp({rate}|u|) - 1 + {lower}, {upper})"),
        }
    }

    /// Whether it is the [`bounded`](Self::bounded) link, whose slope drops to zero at its cap.
    pub fn is_capped(self) -> bool {
        matches!(self.0, Shape::Bounded { .. })
    }

    /// Whether g(−u) = g(u).
    pub fn is_even(self) -> bool {
        self.0 != Shape::Exponential
    }

    /// g(u).
    #[inline]
    pub fn value(self, u: f64) -> f64 {
        match self.0 {
            Shape::Exponential => u.exp(),
            Shape::Reciprocal { rate, floor } => 1.0 / (1.0 + rate * u.abs()) + floor,
            Shape::Bounded { rate, lower, upper } => ((rate * u.abs()).exp_m1() + lower).min(upper),
        }
    }

    /// log g(u), and its derivative by u.
    #[inline]
    pub fn log_with_slope(self, u: f64) -> (f64, f64) {
        match self.0 {
            Shape::Exponential => (u, 1.0),
            Shape::Reciprocal { rate, floor } => {
                let part = 1.0 / (1.0 + rate * u.abs());
                ((part + floor).ln(), -rate * u.signum() * part * part / (part + floor))
            }
            Shape::Bounded { rate, lower, upper } => {
                let growth = (rate * u.abs()).exp_m1();
                if growth + lower < upper {
                    ((growth + lower).ln(), rate * u.signum() * (growth + 1.0) / (growth + lower))
                } else {
                    (upper.ln(), 0.0)
                }
            }
        }
    }
}

/// As `spde invert --link` takes it.
impl std::fmt::Display for LengthLink {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.0 {
            Shape::Exponential => write!(formatter, "exp"),
            Shape::Reciprocal { rate, floor } => write!(formatter, "reciprocal:{rate},{floor}"),
            Shape::Bounded { rate, lower, upper } => write!(formatter, "bounded:{rate},{lower},{upper}"),
        }
    }
}

/// The coefficients of (1 − ℓ²∇·H∇)v = cσ ℓ^(d/2) W, with ℓ = ℓ₀ g(u).
///
/// θ holds u at each node, then log ℓ₀ and log σ. With c = 2 on a line and √(4π) in the plane, σ is the
/// standard deviation of v wherever ℓ is constant.
#[derive(Clone, Debug)]
pub struct LengthScale {
    link: LengthLink,
    nodes: usize,
    tensors: Vec<[f64; 3]>,
    smoothness: f64,
    log_constant: f64,
}

impl LengthScale {
    /// Isotropic coefficients for `scheme`.
    ///
    /// # Errors
    /// If the scheme is not on a line or in the plane.
    pub fn new(scheme: &dyn Scheme, link: LengthLink) -> Result<Self, AssemblyError> {
        let dimension = scheme.discretisation().dimension();
        require((1..=2).contains(&dimension), "the dimension", dimension as f64, "1 or 2")?;
        let smoothness = 2.0 - dimension as f64 / 2.0;
        Ok(Self {
            link,
            nodes: scheme.masses().len(),
            tensors: vec![[1.0, 0.0, 1.0]; scheme.tensor_points().len() / dimension],
            smoothness,
            log_constant: -0.5 * Matern::new(smoothness, dimension)?.unit_variance().ln(),
        })
    }

    /// Stretches and tilts a planar field. ℓ is then the geometric mean of the two axes' length scales.
    #[must_use]
    pub fn with_anisotropy(mut self, anisotropy: Anisotropy) -> Self {
        self.tensors.fill(anisotropy.tensor());
        self
    }
}

impl Coefficients for LengthScale {
    fn parameter_count(&self) -> usize {
        self.nodes + 2
    }

    fn evaluate(&self, theta: &[f64]) -> LocalCoefficients {
        let log_kappa: Vec<f64> =
            theta[..self.nodes].iter().map(|&u| -theta[self.nodes] - self.link.log_with_slope(u).0).collect();
        LocalCoefficients {
            log_noise: log_kappa.iter().map(|log_kappa| self.smoothness * log_kappa).collect(),
            log_scale: vec![theta[self.nodes + 1] + self.log_constant; self.nodes],
            tensors: self.tensors.clone(),
            log_kappa,
        }
    }

    fn pull_back(&self, theta: &[f64], by_local: &LocalCoefficients, gradient: &mut [f64]) {
        for node in 0..self.nodes {
            let by_log_length = -by_local.log_kappa[node] - self.smoothness * by_local.log_noise[node];
            gradient[node] += by_log_length * self.link.log_with_slope(theta[node]).1;
            gradient[self.nodes] += by_log_length;
            gradient[self.nodes + 1] += by_local.log_scale[node];
        }
    }
}
