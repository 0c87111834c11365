//! The posterior density of θ: a model, its priors, and the parameters that are held fixed.

use std::sync::Arc;

use pc_priors::{NormalMap, Prior};

use crate::data::pick;
use crate::error::{Result, require_length, require_setting};
use crate::numeric::{LN_TAU, dot};
use crate::{Chart, LogDensity, Model};

/// With fewer rows, a likelihood has long ridges and plateaus, and is cheaper to evaluate than to interpolate.
const INFORMATIVE_ROWS: usize = 100;

/// The density of a model's free parameters, in their order in θ.
///
/// A parameter without a prior has a flat one. Fixing some of a prior's parameters conditions it on them.
#[derive(Clone, Debug)]
pub struct Posterior {
    model: Model,
    priors: Vec<(Vec<usize>, Arc<dyn Prior>)>,
    /// θ, with the free parameters still to be filled in.
    held: Vec<f64>,
    free: Vec<usize>,
}

impl Posterior {
    /// The likelihood alone, with every parameter free.
    pub fn new(model: Model) -> Self {
        let count = model.parameter_count();
        Self { model, priors: Vec::new(), held: vec![0.0; count], free: (0..count).collect() }
    }

    /// Puts `prior` on these places in θ.
    ///
    /// # Errors
    /// If their number is not the prior's dimension, or one does not exist or already has a prior.
    pub fn with_prior(
        mut self,
        parameters: impl IntoIterator<Item = usize>,
        prior: Arc<dyn Prior>,
    ) -> Result<Self> {
        let parameters: Vec<usize> = parameters.into_iter().collect();
        require_length("the list of a prior's parameters", parameters.len(), prior.dimension())?;
        for index in &parameters {
            let unclaimed =
                *index < self.held.len() && self.priors.iter().all(|(claimed, _)| !claimed.contains(index));
            require_setting(unclaimed, format!("parameter {index} does not exist, or already has a prior"))?;
        }
        self.priors.push((parameters, prior));
        Ok(self)
    }

    /// Holds one place in θ at `value`.
    ///
    /// # Errors
    /// If there is no such place.
    pub fn with_held(mut self, parameter: usize, value: f64) -> Result<Self> {
        require_setting(parameter < self.held.len(), format!("there is no parameter {parameter} to fix"))?;
        self.held[parameter] = value;
        self.free.retain(|&index| index != parameter);
        Ok(self)
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The whole of θ, from the free parameters.
    pub fn theta(&self, point: &[f64]) -> Vec<f64> {
        let mut theta = self.held.clone();
        self.free.iter().zip(point).for_each(|(&index, &value)| theta[index] = value);
        theta
    }

    /// The free parameters of `theta`.
    pub fn point(&self, theta: &[f64]) -> Vec<f64> {
        self.free.iter().filter_map(|&index| theta.get(index).copied()).collect()
    }

    /// The log density of the prior alone.
    pub fn log_prior(&self, point: &[f64]) -> f64 {
        let theta = self.theta(point);
        self.active_priors().map(|(own, prior)| prior.log_density(&pick(&theta, own))).sum()
    }

    /// The same priors on another model of the same shape.
    pub(crate) fn with_model(&self, model: Model) -> Self {
        Self { model, ..self.clone() }
    }

    /// The same density, [quicker](Model::near) near `point`.
    pub(crate) fn near(&self, point: &[f64]) -> Result<Self> {
        Ok(self.with_model(self.model.near(&self.theta(point))?))
    }

    pub(crate) fn is_free(&self, parameter: usize) -> bool {
        self.free.binary_search(&parameter).is_ok()
    }

    /// Whether the prior of the free parameters integrates to one, so that the marginal likelihood exists.
    pub(crate) fn is_proper(&self) -> bool {
        self.mapped_priors().map(|(own, ..)| own.len()).sum::<usize>() == self.free.len()
    }

    fn active_priors(&self) -> impl Iterator<Item = &(Vec<usize>, Arc<dyn Prior>)> {
        self.priors.iter().filter(|(own, _)| own.iter().any(|&index| self.is_free(index)))
    }

    /// The wholly free priors that have a map from N(0, I), with their places among the free parameters.
    fn mapped_priors(&self) -> impl Iterator<Item = (Vec<usize>, &dyn Prior, &dyn NormalMap)> {
        self.priors.iter().filter_map(|(own, prior)| {
            let places =
                own.iter().map(|index| self.free.binary_search(index).ok()).collect::<Option<_>>()?;
            Some((places, &**prior, prior.normal_map()?))
        })
    }

    /// Adds the prior's gradient by θ to `gradient`.
    fn add_prior_gradient(&self, theta: &[f64], gradient: &mut [f64]) {
        for (own, prior) in self.active_priors() {
            let mut part = vec![0.0; own.len()];
            prior.log_density_gradient(&pick(theta, own), &mut part);
            own.iter().zip(part).for_each(|(&index, value)| gradient[index] += value);
        }
    }
}

impl LogDensity for Posterior {
    fn dimension(&self) -> usize {
        self.free.len()
    }

    fn log_density(&self, point: &[f64]) -> Result<f64> {
        require_length("the point", point.len(), self.free.len())?;
        match self.log_prior(point) {
            f64::NEG_INFINITY => Ok(f64::NEG_INFINITY),
            log_prior => Ok(log_prior + self.model.log_likelihood(&self.theta(point))?),
        }
    }

    fn log_density_gradient(&self, point: &[f64], gradient: &mut [f64]) -> Result<f64> {
        require_length("the gradient", gradient.len(), self.free.len())?;
        let (value, theta) = (self.log_density(point)?, self.theta(point));
        let mut whole = vec![0.0; theta.len()];
        if value.is_finite() && !point.is_empty() {
            self.model.log_likelihood_gradient(&theta, &mut whole)?;
            self.add_prior_gradient(&theta, &mut whole);
        }
        gradient.copy_from_slice(&self.point(&whole));
        Ok(value)
    }

    fn log_densities(&self, points: &[f64]) -> Vec<Option<f64>> {
        let points = || points.chunks(self.free.len().max(1));
        let log_priors: Vec<f64> = points().map(|point| self.log_prior(point)).collect();
        let possible = points().zip(&log_priors).filter(|(_, log_prior)| log_prior.is_finite());
        let thetas: Vec<f64> = possible.flat_map(|(point, _)| self.theta(point)).collect();
        let mut likelihoods = self.model.log_likelihoods(&thetas).into_iter();
        let combine = |log_prior: f64| {
            if log_prior.is_finite() {
                Some(log_prior + likelihoods.next()??)
            } else {
                Some(f64::NEG_INFINITY)
            }
        };
        log_priors.into_iter().map(combine).collect()
    }

    fn cost(&self) -> f64 {
        self.model.cost()
    }

    fn cost_with_gradient(&self) -> f64 {
        // A gradient needs the search for η to settle fully, which a draw does not.
        const SETTLING: f64 = 8.0;
        self.cost() * if self.model.is_exact() { 1.0 } else { SETTLING }
    }

    fn cheap_part(&self, point: &[f64]) -> Option<f64> {
        (self.model.data().values().len() >= INFORMATIVE_ROWS).then(|| self.log_prior(point))
    }

    fn curvature(&self, point: &[f64]) -> Option<Vec<f64>> {
        const STEP: f64 = 1e-6;
        let theta = self.theta(point);
        let information = self.model.information(&theta)?;
        let prior_gradient = |theta: &[f64]| {
            let mut gradient = vec![0.0; theta.len()];
            self.add_prior_gradient(theta, &mut gradient);
            gradient
        };
        let here = prior_gradient(&theta);
        let mut curvature = Vec::with_capacity(point.len().pow(2));
        for &i in &self.free {
            let mut shifted = theta.clone();
            shifted[i] += STEP;
            let there = prior_gradient(&shifted);
            curvature.extend(
                self.free.iter().map(|&j| information[i * theta.len() + j] + (here[j] - there[j]) / STEP),
            );
        }
        Some(curvature)
    }

    fn chart(&self) -> Option<&dyn Chart> {
        self.mapped_priors().next().map(|_| self as &dyn Chart)
    }
}

impl Chart for Posterior {
    fn to_coordinates(&self, point: &[f64], coordinates: &mut [f64]) -> f64 {
        coordinates.copy_from_slice(point);
        let map = |(places, prior, map): (Vec<usize>, &dyn Prior, &dyn NormalMap)| {
            let (own, mut normal) = (pick(point, &places), vec![0.0; places.len()]);
            map.to_normal(&own, &mut normal);
            places.iter().zip(&normal).for_each(|(&place, &value)| coordinates[place] = value);
            // The map takes N(0, I) to the prior, so its Jacobian is the ratio of the two densities.
            prior.log_density(&own) + 0.5 * (dot(&normal, &normal) + normal.len() as f64 * LN_TAU)
        };
        self.mapped_priors().map(map).sum()
    }

    fn to_point(&self, coordinates: &[f64], point: &mut [f64]) {
        point.copy_from_slice(coordinates);
        for (places, _, map) in self.mapped_priors() {
            let mut own = vec![0.0; places.len()];
            map.to_parameters(&pick(coordinates, &places), &mut own);
            places.iter().zip(own).for_each(|(&place, value)| point[place] = value);
        }
    }
}
