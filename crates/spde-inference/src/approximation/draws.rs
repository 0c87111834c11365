//! Weighted draws, and how far they can be trusted.

use nalgebra::{DMatrix, DVector};

use crate::error::{InferenceError, Result, require_finite, require_length};
use crate::numeric::dot;

/// What is known about the quality of some draws. A measure that does not apply to the method is `None`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The method that made the draws.
    pub method: String,
    /// Whether one of the method's own checks failed.
    pub doubtful: bool,
    /// The effective sample size: of the weights, or the smallest among the parameters of a chain.
    pub ess: Option<f64>,
    /// The shape of the tail of the importance ratios. Above 0.7 they cannot be relied on.
    pub pareto_k: Option<f64>,
    /// The largest split R-hat among the parameters.
    pub r_hat: Option<f64>,
    /// The number of divergent transitions after warm-up.
    pub divergences: Option<usize>,
    /// How many times the density was evaluated.
    pub evaluations: usize,
    /// How many of those evaluations failed, and so got no weight.
    pub failures: usize,
    /// The logarithm of the density's integral.
    pub log_normaliser: Option<f64>,
    /// The Kullback-Leibler divergence of the density from the Gaussian at its mode.
    pub kl_from_gaussian: Option<f64>,
    /// Where most draws' log densities are interpolated between the evaluations, the estimated error of that, as a root
    /// mean square.
    pub emulation_error: Option<f64>,
}

/// Points with weights that sum to 1.
#[derive(Clone, Debug, PartialEq)]
pub struct Draws {
    dimension: usize,
    points: Vec<f64>,
    weights: Vec<f64>,
    diagnostics: Diagnostics,
}

impl Draws {
    /// Draws from `points`, given one after another. Those without weight are left out.
    ///
    /// # Errors
    /// If the lengths do not match, or the weights are not finite, non-negative and somewhere positive.
    pub fn new(dimension: usize, points: Vec<f64>, weights: Vec<f64>) -> Result<Self> {
        require_length("the list of draws", points.len(), dimension * weights.len())?;
        require_finite("a weight", &weights)?;
        let total: f64 = weights.iter().sum();
        if total <= 0.0 || weights.iter().any(|&weight| weight < 0.0) {
            return Err(InferenceError::Numerical(
                "no draw has a usable weight; check the priors, or use another method".into(),
            ));
        }
        let kept = || (0..weights.len()).filter(|&index| weights[index] > 0.0);
        Ok(Self {
            dimension,
            points: kept().flat_map(|index| &points[index * dimension..][..dimension]).copied().collect(),
            // Weights that were saved after normalising come back bit for bit.
            weights: kept()
                .map(|index| weights[index] / if (total - 1.0).abs() < 1e-9 { 1.0 } else { total })
                .collect(),
            diagnostics: Diagnostics::default(),
        })
    }

    /// One point with all the weight.
    pub fn single(point: &[f64]) -> Self {
        Self {
            dimension: point.len(),
            points: point.to_vec(),
            weights: vec![1.0],
            diagnostics: Diagnostics::default(),
        }
    }

    /// Attaches diagnostics.
    #[must_use]
    pub fn with_diagnostics(self, diagnostics: Diagnostics) -> Self {
        Self { diagnostics, ..self }
    }

    /// The length of each point.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The points.
    pub fn points(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        (0..self.weights.len()).map(|index| self.point(index))
    }

    /// The weights.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The diagnostics.
    pub fn diagnostics(&self) -> &Diagnostics {
        &self.diagnostics
    }

    /// A function of the parameters at each point.
    pub fn values(&self, function: impl FnMut(&[f64]) -> f64) -> Vec<f64> {
        self.points().map(function).collect()
    }

    /// The weighted mean of a function of the parameters.
    pub fn expectation(&self, function: impl FnMut(&[f64]) -> f64) -> f64 {
        dot(&self.values(function), &self.weights)
    }

    /// The same draws in other coordinates, which must all have one length.
    ///
    /// # Errors
    /// If they do not.
    pub fn mapped(&self, map: impl FnMut(&[f64]) -> Vec<f64>) -> Result<Self> {
        let points: Vec<f64> = self.points().flat_map(map).collect();
        Ok(Self::new(points.len() / self.weights.len(), points, self.weights.clone())?
            .with_diagnostics(self.diagnostics.clone()))
    }

    pub(crate) fn point(&self, index: usize) -> &[f64] {
        &self.points[index * self.dimension..][..self.dimension]
    }
}

/// The mean and covariance of `points`, for weights that sum to 1.
pub(super) fn moments(points: &[f64], weights: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
    let size = points.len() / weights.len();
    let weighted = || points.chunks(size).zip(weights).filter(|(_, weight)| **weight > 0.0);
    let (mut mean, mut covariance) = (DVector::zeros(size), DMatrix::zeros(size, size));
    for (point, weight) in weighted() {
        mean.iter_mut().zip(point).for_each(|(sum, value): (&mut f64, _)| *sum += weight * value);
    }
    let mut centred = DVector::zeros(size);
    for (point, &weight) in weighted() {
        centred.copy_from_slice(point);
        centred -= &mean;
        covariance.ger(weight, &centred, &centred, 1.0);
    }
    (mean, covariance)
}
