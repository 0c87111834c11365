//! The posterior of the unknowns, whose precision is P = Q + ZᵀWZ. Each route supplies its own ZᵀWZ.

use std::sync::Arc;

use gmrf_linalg::Factor;
use nalgebra::{DMatrix, DVector};
use rand::Rng;

use super::inputs::Inputs;
use super::layout::Layout;
use crate::error::Result;
use crate::latent::{PriorState, entries, multiplicity};
use crate::numeric::{add_multiple, dot};
use crate::parameters::add_own;

/// Below this cost in seconds, handing half of the work to another thread does not pay.
const PARALLEL_COST: f64 = 2e-3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Likelihood,
    /// The priors are not factorised, so the evidence is not valid.
    Prediction,
}

pub(super) struct Joint {
    layout: Arc<Layout>,
    inputs: Arc<Inputs>,
    purpose: Purpose,
    is_parallel: bool,
    /// One for each of the unknowns' members.
    pub(super) priors: Vec<Box<dyn PriorState>>,
    prior_log_determinant: Option<f64>,
    pub(super) factor: Box<dyn Factor>,
    /// ZᵀWZ, then P, and later its selected inverse.
    pub(super) values: Vec<f64>,
    inverted: bool,
    pub(super) mean: Vec<f64>,
}

fn join<A: Send, B: Send>(
    is_parallel: bool,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if is_parallel { rayon::join(a, b) } else { (a(), b()) }
}

impl Joint {
    pub(super) fn new(layout: Arc<Layout>, inputs: Arc<Inputs>, purpose: Purpose) -> Self {
        Self {
            priors: layout
                .unknowns
                .members
                .iter()
                .map(|(member, _)| member.prior.clone().new_state())
                .collect(),
            prior_log_determinant: None,
            factor: layout.symbolic.clone().new_factor(),
            values: vec![0.0; layout.pattern.entry_count()],
            inverted: false,
            mean: Vec::new(),
            is_parallel: layout.cost() > PARALLEL_COST,
            purpose,
            layout,
            inputs,
        }
    }

    pub(super) fn set_priors(&mut self, theta: &[f64]) {
        for ((member, _), prior) in self.layout.unknowns.members.iter().zip(&mut self.priors) {
            prior.fill(&self.inputs.parameters_of(member.component, theta));
        }
        self.prior_log_determinant = (self.purpose == Purpose::Prediction).then_some(0.0);
    }

    /// Finds the mean from `scores` = ZᵀWy, once [`values`](Self::values) hold ZᵀWZ. Returns log det P − log det Q.
    pub(super) fn condition(&mut self, scores: Vec<f64>) -> Result<f64> {
        self.add_priors();
        (self.mean, self.inverted) = (scores, false);
        let Self { layout, factor, values, mean, priors, prior_log_determinant, .. } = self;
        let of_priors = || match *prior_log_determinant {
            Some(known) => Ok(known),
            None => (priors.iter_mut().zip(&layout.unknowns.members))
                .map(|(prior, (member, _))| Ok(member.copies as f64 * prior.factorise()?))
                .sum::<Result<f64>>(),
        };
        let (solved, of_priors) =
            join(self.is_parallel, || factor.factorise(values).map(|()| factor.solve(mean)), of_priors);
        solved?;
        let of_priors = *self.prior_log_determinant.insert(of_priors?);
        Ok(self.factor.log_determinant() - of_priors - self.inputs.structure.fixed.log_determinant)
    }

    fn add_priors(&mut self) {
        let layout = &*self.layout;
        for (placed, prior) in layout.priors.iter().zip(&self.priors) {
            for entries in placed.entries.chunks(prior.values().len()) {
                entries
                    .iter()
                    .zip(prior.values())
                    .for_each(|(&entry, value)| self.values[entry as usize] += value);
            }
        }
        let has_placeholder = self.priors.is_empty() && layout.nodes() > 0;
        if has_placeholder {
            self.values[0] = 1.0;
        }
        for (j, column) in self.inputs.structure.fixed.precision.column_iter().enumerate() {
            add_multiple(
                &mut self.values[layout.fixed_entries(layout.nodes() + j)],
                1.0,
                &column.as_slice()[j..],
            );
        }
    }

    /// xᵀQx at the posterior mean.
    pub(super) fn prior_quadratic(&self) -> f64 {
        let fixed = DVector::from_column_slice(&self.mean[self.layout.nodes()..]);
        let mut sum = fixed.dot(&(&self.inputs.structure.fixed.precision * &fixed));
        for ((member, first), prior) in self.layout.unknowns.members.iter().zip(&self.priors) {
            let mean = &self.mean[*first..][..member.unknown_count()];
            sum += dot(mean, &prior.times(mean));
        }
        sum
    }

    /// P⁻¹ at the entries of the pattern.
    pub(super) fn inverse(&mut self) -> &[f64] {
        if !std::mem::replace(&mut self.inverted, true) {
            self.factor.selected_inverse(&mut self.values);
        }
        &self.values
    }

    /// The mean and covariance of the standardised fixed effects.
    pub(super) fn fixed_effects(&mut self) -> (DVector<f64>, DMatrix<f64>) {
        self.inverse();
        let (layout, count) = (&*self.layout, self.inputs.design.len());
        let entry =
            |i: usize, j: usize| layout.fixed_entries(layout.nodes() + i.min(j)).start + i.abs_diff(j);
        (
            DVector::from_column_slice(&self.mean[layout.nodes()..]),
            DMatrix::from_fn(count, count, |i, j| self.values[entry(i, j)]),
        )
    }

    /// One draw of the unknowns.
    pub(super) fn draw(&mut self, rng: &mut dyn Rng) -> Vec<f64> {
        let mut values = vec![0.0; self.mean.len()];
        gmrf_linalg::sample(&mut *self.factor, rng, &mut values);
        add_multiple(&mut values, 1.0, &self.mean);
        values
    }

    /// Adds the gradient by the priors' parameters, where `pull` = Cov(x, η | y) · tilt.
    ///
    /// The derivative by Q is ½(Q⁻¹ − P⁻¹) − ½(μ + 2 pull) μᵀ.
    pub(super) fn add_gradient(&mut self, theta: &[f64], pull: Option<&[f64]>, gradient: &mut [f64]) {
        let mut left = self.mean.clone();
        add_multiple(&mut left, 2.0, pull.unwrap_or_default());
        let (layout, mut priors) = (self.layout.clone(), std::mem::take(&mut self.priors));
        let members = &layout.unknowns.members;
        let differentiate_priors = || {
            for (prior, (member, _)) in priors.iter_mut().zip(members) {
                prior.differentiate_determinant(0.5 * member.copies as f64);
            }
        };
        join(self.is_parallel, || self.inverse().len(), differentiate_priors);
        for (((member, first), placed), prior) in members.iter().zip(&layout.priors).zip(&mut priors) {
            let (own, by_values) = (&placed.pattern, prior.by_values());
            for (copy, in_joint) in placed.entries.chunks(own.entry_count()).enumerate() {
                let first = first + copy * own.size();
                let (left, mean) = (&left[first..], &self.mean[first..]);
                entries(own).enumerate().for_each(|(index, (i, j))| {
                    let second_moment =
                        self.values[in_joint[index] as usize] + 0.5 * (left[i] * mean[j] + left[j] * mean[i]);
                    by_values[index] -= 0.5 * multiplicity(i, j) * second_moment;
                });
            }
            add_own(gradient, &self.inputs.component(member.component).parameters, |gradient| {
                prior.pull_back(&self.inputs.parameters_of(member.component, theta), gradient);
            });
        }
        self.priors = priors;
    }
}
