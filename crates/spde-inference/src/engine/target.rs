//! New sites, made ready for a route.

use std::borrow::Cow;
use std::sync::Arc;

use sprs::CsMat;

use super::inputs::Inputs;
use super::unknowns::{Design, Loaded, Unknowns};
use crate::Sites;
use crate::error::Result;
use crate::latent::{NewSites, Remainder};

/// The mean and variance of η, or of a part of it, at each of some sites.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Moments {
    /// The means.
    pub means: Vec<f64>,
    /// The variances.
    pub variances: Vec<f64>,
}

/// One term's share of η. [`Specification::effects`](crate::Specification::effects) lists them.
#[derive(Clone, Debug)]
pub struct Effect {
    /// It also picks the components, by the name of their term.
    pub(crate) name: String,
    /// The columns of the design that it holds.
    pub(crate) covariates: Vec<usize>,
    /// Constants that are added to columns, or stand alone for those that it does not hold.
    pub(crate) shifts: Vec<(usize, f64)>,
}

impl Effect {
    pub(crate) fn new(name: String, covariates: Vec<usize>, shifts: Vec<(usize, f64)>) -> Self {
        Self { name, covariates, shifts }
    }

    /// The name of the term.
    pub fn name(&self) -> &str {
        &self.name
    }

    fn columns(&self, sites: &Sites) -> Vec<Vec<f64>> {
        let column = |(index, (_, values)): (usize, (&str, &[f64]))| {
            let factor = f64::from(self.covariates.contains(&index));
            let shift: f64 =
                self.shifts.iter().filter(|(column, _)| *column == index).map(|(_, shift)| shift).sum();
            values.iter().map(|value| factor * value + shift).collect()
        };
        sites.covariates().enumerate().map(column).collect()
    }
}

/// What the sparse components are at new sites, by each one's place in the model.
pub(super) struct Loadings {
    /// The loading of one copy.
    matrices: Vec<Option<CsMat<f64>>>,
    details: Vec<Option<NewSites>>,
}

impl Loadings {
    pub(super) fn new<'a>(
        inputs: &Inputs,
        loaded: impl Iterator<Item = &'a Loaded>,
        sites: &Sites,
    ) -> Result<Self> {
        let mut matrices = vec![None; inputs.structure.components.len()];
        let mut details: Vec<Option<NewSites>> = matrices.iter().map(|_| None).collect();
        for member in loaded {
            matrices[member.component] = Some(match &member.detail {
                Some(prior) => details[member.component].insert(NewSites::new(prior, sites)?).pattern(prior),
                None => member.matrix_at(inputs, sites)?,
            });
        }
        Ok(Self { matrices, details })
    }

    pub(super) fn of(&self, component: usize) -> Option<&CsMat<f64>> {
        self.matrices[component].as_ref()
    }
}

/// Where a joint draw must hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach<'a> {
    /// A seed gives the same surface whatever the sites are, if they have the same set of times.
    Anywhere,
    /// Only within batches of sites, which have these sizes and follow each other. Each is small enough for a dense
    /// covariance, which is far quicker for an exact field.
    Within(&'a [usize]),
}

impl Reach<'_> {
    /// The batch of each of this many sites.
    pub(super) fn batches(self, count: usize) -> Vec<usize> {
        let Self::Within(sizes) = self else { return vec![0; count] };
        sizes.iter().enumerate().flat_map(|(batch, &size)| std::iter::repeat_n(batch, size)).collect()
    }
}

/// η, or one effect, at new sites.
#[derive(Clone)]
pub(super) struct Target<'a> {
    pub(super) sites: &'a Sites,
    /// Whether each component counts.
    pub(super) included: Vec<bool>,
    pub(super) loadings: &'a Loadings,
    pub(super) projector: CsMat<f64>,
    fixed: Vec<Vec<f64>>,
    pub(super) prior_mean: Vec<f64>,
    /// For variances on the precision route: the entry of each pair of each row of the projector.
    pub(super) pair_entries: Arc<Vec<u32>>,
    pub(super) reach: Reach<'a>,
}

impl<'a> Target<'a> {
    pub(super) fn new(
        inputs: &Inputs,
        unknowns: &Unknowns,
        sites: &'a Sites,
        loadings: &'a Loadings,
        effect: Option<&Effect>,
    ) -> Result<Self> {
        let components = inputs.structure.components.iter();
        let included: Vec<bool> =
            components.map(|component| effect.is_none_or(|effect| effect.name == component.term)).collect();
        let loading = |member: &Loaded| loadings.of(member.component).filter(|_| included[member.component]);
        let projector = unknowns.stack(inputs, sites, loading)?;
        let (fixed, prior_mean) = match effect {
            None => inputs.structure.fixed.standardise(sites),
            Some(effect) => inputs.structure.fixed.transformed(&effect.columns(sites), sites.len()),
        };
        Ok(Self {
            sites,
            included,
            loadings,
            projector,
            fixed,
            prior_mean,
            pair_entries: Arc::default(),
            reach: Reach::Anywhere,
        })
    }

    /// The same with the weights that any detail has at θ, and the remainder of each, by its component.
    pub(super) fn at(
        &self,
        inputs: &Inputs,
        unknowns: &Unknowns,
        theta: &[f64],
    ) -> (Cow<'_, Self>, Vec<(usize, Remainder<'a>)>) {
        let (mut target, mut remainders) = (Cow::Borrowed(self), Vec::new());
        for (member, first) in unknowns.members.iter().filter(|(member, _)| self.included[member.component]) {
            let (Some(prior), Some(sites)) = (&member.detail, &self.loadings.details[member.component])
            else {
                continue;
            };
            let (weights, remainder) = sites.at(prior, &inputs.parameters_of(member.component, theta));
            let own = *first..first + member.unknown_count();
            let slots = target.to_mut().projector.data_mut().iter_mut().zip(self.projector.indices());
            for ((slot, _), weight) in slots.filter(|(_, unknown)| own.contains(unknown)).zip(weights) {
                *slot = weight;
            }
            remainders.push((member.component, remainder));
        }
        (target, remainders)
    }

    pub(super) fn design(&self) -> Design<'_> {
        Design { projector: &self.projector, fixed: &self.fixed }
    }
}
