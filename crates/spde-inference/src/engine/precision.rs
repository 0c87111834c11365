//! The precision route: every component is sparse, so the rows are independent given the unknowns and W = V⁻¹.

use std::sync::Arc;

use super::inputs::Inputs;
use super::joint::{Joint, Purpose};
use super::layout::Layout;
use super::route::{Conditioner, Evidence, Given, weighed, weighed_residuals};
use super::target::{Moments, Target};
use super::unknowns::{Design, pairs};
use crate::error::Result;
use crate::latent::multiplicity;
use crate::numeric::dot;
use crate::random::Stream;

pub(super) struct PrecisionRoute {
    layout: Arc<Layout>,
    inputs: Arc<Inputs>,
    joint: Joint,
    /// ZᵀZ, which serves whenever all variances are equal.
    gram: Vec<f64>,
}

impl PrecisionRoute {
    pub(super) fn new(layout: Arc<Layout>, inputs: Arc<Inputs>, purpose: Purpose) -> Self {
        Self { joint: Joint::new(layout.clone(), inputs.clone(), purpose), gram: Vec::new(), layout, inputs }
    }

    /// Writes ZᵀWZ to the joint's values.
    fn fill_weighted_gram(&mut self, weight: impl Fn(usize) -> f64) {
        let (layout, design, values) =
            (&*self.layout, self.layout.design(&self.inputs), &mut self.joint.values);
        values.fill(0.0);
        let mut next_pair = 0;
        let mut covariates = vec![0.0; design.fixed.len()];
        for (row, weights) in design.projector.outer_iterator().enumerate() {
            let weight = weight(row);
            pairs(design.projector, row).for_each(|(_, _, product)| {
                values[layout.pair_entries[next_pair] as usize] += weight * product;
                next_pair += 1;
            });
            design.covariates(row, &mut covariates);
            let fixed = covariates.iter().enumerate().map(|(j, value)| (layout.nodes() + j, value));
            for (unknown, value) in weights.iter().chain(fixed).filter(|(_, value)| **value != 0.0) {
                let slots = values[layout.fixed_entries(unknown)].iter_mut().rev();
                slots
                    .zip(covariates.iter().rev())
                    .for_each(|(slot, covariate)| *slot += weight * value * covariate);
            }
        }
    }

    fn fill_gram(&mut self, variances: &[f64]) {
        if variances.iter().any(|&variance| variance != variances[0]) {
            return self.fill_weighted_gram(|row| 1.0 / variances[row]);
        }
        if self.gram.is_empty() {
            self.fill_weighted_gram(|_| 1.0);
            self.gram.clone_from(&self.joint.values);
        }
        let weight = 1.0 / variances[0];
        self.joint.values.iter_mut().zip(&self.gram).for_each(|(slot, value)| *slot = weight * value);
    }
}

/// The diagonal of ZP⁻¹Zᵀ, where `entries` are those of the rows' pairs.
fn variances_of(design: Design, entries: &[u32], layout: &Layout, inverse: &[f64]) -> Vec<f64> {
    let mut next_pair = 0;
    let mut covariates = vec![0.0; design.fixed.len()];
    let variance = |(row, weights): (usize, sprs::CsVecView<f64>)| {
        let mut sum = 0.0;
        pairs(design.projector, row).for_each(|(a, b, product)| {
            sum += multiplicity(a, b) * product * inverse[entries[next_pair] as usize];
            next_pair += 1;
        });
        design.covariates(row, &mut covariates);
        for (node, weight) in weights.iter() {
            sum += 2.0 * weight * dot(&inverse[layout.fixed_entries(node)], &covariates);
        }
        for (j, value) in covariates.iter().enumerate() {
            let column = &inverse[layout.fixed_entries(layout.nodes() + j)];
            sum += value * (2.0 * dot(column, &covariates[j..]) - column[0] * value);
        }
        sum
    };
    design.projector.outer_iterator().enumerate().map(variance).collect()
}

impl Conditioner for PrecisionRoute {
    fn set_components(&mut self, theta: &[f64]) -> Result<()> {
        self.joint.set_priors(theta);
        Ok(())
    }

    fn condition(&mut self, response: &[f64], variances: &[f64]) -> Result<Evidence> {
        self.fill_gram(variances);
        let design = self.layout.design(&self.inputs);
        let of_unknowns = self.joint.condition(design.transpose_times(&weighed(response, variances)))?;
        let fitted = design.times(&self.joint.mean);
        let residuals: Vec<f64> =
            response.iter().zip(&fitted).map(|(value, fitted)| value - fitted).collect();
        let alpha = weighed(&residuals, variances);
        let log_determinant = of_unknowns + variances.iter().map(|variance| variance.abs().ln()).sum::<f64>();
        // This form of yᵀM⁻¹y is stationary in the mean, so the error of the solve enters only squared.
        let quadratic = dot(&residuals, &alpha) + self.joint.prior_quadratic();
        Ok(Evidence { log_determinant, quadratic, alpha, fitted })
    }

    fn joint(&mut self) -> &mut Joint {
        &mut self.joint
    }

    fn inverse_diagonal(&mut self, variances: &[f64]) -> Vec<f64> {
        let layout = &*self.layout;
        let of_eta =
            variances_of(layout.design(&self.inputs), &layout.pair_entries, layout, self.joint.inverse());
        of_eta.iter().zip(variances).map(|(of_eta, variance)| (1.0 - of_eta / variance) / variance).collect()
    }

    /// M⁻¹u = W(u − ZP⁻¹ZᵀWu).
    fn multiply_by_inverse(&mut self, vectors: &[f64], variances: &[f64]) -> Vec<f64> {
        let (design, rows) = (self.layout.design(&self.inputs), variances.len());
        let mut unknowns: Vec<f64> = vectors
            .chunks(rows)
            .flat_map(|vector| design.transpose_times(&weighed(vector, variances)))
            .collect();
        self.joint.factor.solve(&mut unknowns);
        let solved = |(vector, unknowns): (&[f64], &[f64])| {
            weighed_residuals(vector, &design.times(unknowns), variances)
        };
        vectors.chunks(rows).zip(unknowns.chunks(self.joint.mean.len())).flat_map(solved).collect()
    }

    fn variance_along(&mut self, tilt: &[f64], _: &[f64]) -> f64 {
        let on_unknowns = self.layout.design(&self.inputs).transpose_times(tilt);
        let mut pull = on_unknowns.clone();
        self.joint.factor.solve(&mut pull);
        dot(&on_unknowns, &pull)
    }

    fn add_gradient(&mut self, given: Given, tilt: Option<&[f64]>, gradient: &mut [f64]) -> Vec<f64> {
        let design = self.layout.design(&self.inputs);
        let pull = tilt.map(|tilt| {
            let mut pull = design.transpose_times(tilt);
            self.joint.factor.solve(&mut pull);
            pull
        });
        self.joint.add_gradient(given.theta, pull.as_deref(), gradient);
        pull.map_or_else(Vec::new, |pull| design.times(&pull))
    }

    fn moments(&mut self, given: Given, target: &Target) -> Result<Moments> {
        let variances =
            variances_of(target.design(), &target.pair_entries, &self.layout, self.joint.inverse());
        Ok(Moments { means: self.means(given, target)?, variances })
    }

    fn means(&mut self, _: Given, target: &Target) -> Result<Vec<f64>> {
        Ok(target.design().times(&self.joint.mean))
    }

    fn draws(&mut self, _: Given, target: &Target, seeds: &[u64]) -> Result<Vec<Vec<f64>>> {
        let draw = |&seed| target.design().times(&self.joint.draw(&mut Stream::Unknowns.of(seed)));
        Ok(seeds.iter().map(draw).collect())
    }
}
