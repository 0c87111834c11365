//! The posterior with the scales as parameters, in coordinates that have no spike at zero.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use pc_priors::{NormalMap, Prior};
use rand::Rng;

use super::{Block, Hierarchy, PenalisedMode};
use crate::error::Result;
use crate::numeric::{LN_TAU, dot};
use crate::{Approximation, Chart, Draws, LogDensity, ModeSearch, PointMass};

/// With more parameters than this, a Hessian by differences costs more than it gains.
const FEW: usize = 30;
/// With more weights than this, importance sampling is hopeless.
const FEW_WEIGHTS: usize = 10;

impl Hierarchy {
    /// Whether [`approximate`](Self::approximate) gives the [Gaussian](Self::gaussian_draws) in place of this.
    pub(crate) fn replaces(&self, approximation: &dyn Approximation) -> bool {
        let many = self.dimension() - self.plain.len() > FEW_WEIGHTS;
        many && !approximation.is_mode_only() && !approximation.suits_many_parameters()
    }

    /// Draws of θ with the scales integrated out, by `approximation` of the non-centred posterior.
    ///
    /// A [`PointMass`] gives `mode` itself, as the non-centred mode means little. With more than ten weights, a
    /// method that does not [suit many parameters](Approximation::suits_many_parameters) gives way to 400 draws
    /// from a Gaussian near the mode, with the scales held.
    ///
    /// # Errors
    /// If the mode belongs to another model, or the approximation fails.
    pub fn approximate(
        &self,
        mode: &PenalisedMode,
        approximation: &dyn Approximation,
        rng: &mut dyn Rng,
    ) -> Result<Draws> {
        if approximation.is_mode_only() {
            return Ok(PointMass::at(&mode.theta));
        }
        if self.replaces(approximation) {
            return self.gaussian_draws(mode, rng);
        }
        self.require_own(mode)?;
        let density = NonCentred(self);
        let mut start = mode.coordinates.as_slice()[..self.plain.len()].to_vec();
        for (block, scale) in self.blocks.iter().zip(&mode.scales) {
            // A scale at zero is far out in the tail of its logarithm.
            let scale = scale.max(0.5 / block.prior.scale().rate());
            let own = block.coordinates.clone().zip(&block.sds);
            start.extend(own.map(|(k, sd)| mode.coordinates[k] / (sd * scale)).chain([scale.ln()]));
        }
        let few = start.len() <= FEW;
        let search =
            ModeSearch::new().tolerance(0.05).hessian(few).max_evaluations(if few { 200 } else { 1 });
        let draws = approximation.approximate(&density, &search.run(&density, &start)?, rng)?;
        draws.mapped(|point| self.theta(&density.coordinates(point)))
    }
}

/// Over the plain parameters, and then (z, log s) for each block.
struct NonCentred<'a>(&'a Hierarchy);

impl NonCentred<'_> {
    fn blocks(&self) -> impl Iterator<Item = (&Block, Range<usize>)> {
        let places = |index: usize, own: &Range<usize>| own.start + index..own.end + index + 1;
        self.0.blocks.iter().enumerate().map(move |(index, block)| (block, places(index, &block.coordinates)))
    }

    fn coordinates(&self, point: &[f64]) -> DVector<f64> {
        let mut coordinates = point[..self.0.plain.len()].to_vec();
        for (block, own) in self.blocks() {
            let scale = point[own.end - 1].exp();
            coordinates.extend(point[own].iter().zip(&block.sds).map(|(z, sd)| z * sd * scale));
        }
        coordinates.into()
    }

    /// The derivatives of the coordinates by the point.
    fn jacobian(&self, point: &[f64]) -> DMatrix<f64> {
        let mut jacobian = DMatrix::zeros(self.0.dimension(), point.len());
        (0..self.0.plain.len()).for_each(|k| jacobian[(k, k)] = 1.0);
        for (block, own) in self.blocks() {
            let scale = point[own.end - 1].exp();
            for ((row, column), sd) in block.coordinates.clone().zip(own.clone()).zip(&block.sds) {
                jacobian[(row, column)] = sd * scale;
                jacobian[(row, own.end - 1)] = sd * scale * point[column];
            }
        }
        jacobian
    }

    fn log_prior(&self, point: &[f64]) -> f64 {
        self.blocks().map(|(block, own)| block.prior.log_density(&point[own])).sum()
    }

    /// Applies one of the posterior's own maps to the plain parameters, and copies the rest.
    fn map_plain<T>(&self, from: &[f64], to: &mut [f64], map: impl Fn(&[f64], &mut [f64]) -> T) -> T {
        let mut before = vec![0.0; self.0.posterior.dimension()];
        let mut after = before.clone();
        self.0.plain.iter().zip(from).for_each(|(&place, &value)| before[place] = value);
        let result = map(&before, &mut after);
        to.copy_from_slice(from);
        self.0.plain.iter().zip(to).for_each(|(&place, slot)| *slot = after[place]);
        result
    }
}

impl LogDensity for NonCentred<'_> {
    fn dimension(&self) -> usize {
        self.0.dimension() + self.0.blocks.len()
    }

    fn log_density(&self, point: &[f64]) -> Result<f64> {
        self.0.observer.iter().for_each(|observer| observer());
        Ok(self.log_prior(point) + self.0.posterior.log_density(&self.0.point(&self.coordinates(point)))?)
    }

    fn log_density_gradient(&self, point: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let (mut value, slope) = self.0.slope(&self.coordinates(point))?;
        gradient.fill(0.0);
        for (block, own) in self.blocks() {
            value += block.prior.log_density_gradient(&point[own.clone()], &mut gradient[own]);
        }
        gradient.iter_mut().zip(&self.jacobian(point).tr_mul(&slope)).for_each(|(sum, term)| *sum += term);
        Ok(value)
    }

    fn cost(&self) -> f64 {
        self.0.posterior.cost()
    }

    fn curvature(&self, point: &[f64]) -> Option<Vec<f64>> {
        let jacobian = self.jacobian(point);
        let mut curvature = jacobian.transpose() * self.0.information(&self.coordinates(point))? * jacobian;
        for (block, Range { start, end }) in self.blocks() {
            (start..end - 1).for_each(|k| curvature[(k, k)] += 1.0);
            curvature[(end - 1, end - 1)] += block.prior.scale().rate() * point[end - 1].exp();
        }
        Some(curvature.as_slice().to_vec())
    }

    fn chart(&self) -> Option<&dyn Chart> {
        Some(self)
    }
}

impl Chart for NonCentred<'_> {
    fn to_coordinates(&self, point: &[f64], coordinates: &mut [f64]) -> f64 {
        let mut sum =
            self.map_plain(point, coordinates, |from, to| self.0.posterior.to_coordinates(from, to));
        for (block, own) in self.blocks() {
            let normal = &mut coordinates[own.clone()];
            block.prior.to_normal(&point[own], normal);
            sum += 0.5 * (dot(normal, normal) + normal.len() as f64 * LN_TAU);
        }
        sum + self.log_prior(point)
    }

    fn to_point(&self, coordinates: &[f64], point: &mut [f64]) {
        self.map_plain(coordinates, point, |from, to| self.0.posterior.to_point(from, to));
        for (block, own) in self.blocks() {
            block.prior.to_parameters(&coordinates[own.clone()], &mut point[own]);
        }
    }
}
