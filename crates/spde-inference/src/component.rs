//! One summand of the linear predictor.

use std::sync::Arc;

use spde_assembly::{FieldModel, MaternCovariance};
use sprs::CsMat;

use crate::error::{InferenceError, Result, require_length};
use crate::latent::time::Process;
use crate::latent::{DensePrior, Detail, ExactMatern};
use crate::loading::Points;
use crate::{LatentPrior, Loading, ParameterId, Sites};

/// A latent Gaussian vector, the way from it to the rows, and the parameters that it takes.
///
/// Components that name the same parameter share it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Component {
    pub(crate) latent: Latent,
    pub(crate) parameters: Vec<ParameterId>,
    pub(crate) copies: Copies,
    weight: Option<String>,
    /// The vector is conditioned on a zero product with each of these.
    pub(crate) constraints: Vec<Vec<f64>>,
    /// How a field changes in time. Its parameters follow the field's.
    pub(crate) process: Option<Process>,
    /// The name of the term that made it.
    pub(crate) term: String,
}

#[derive(Clone, Debug)]
pub(crate) enum Latent {
    Sparse(Arc<dyn LatentPrior>, Arc<dyn Loading>),
    Operator(Arc<dyn FieldModel>),
    Dense(Arc<dyn DensePrior>),
    /// It has unknowns at the fitted places of each replicate, so it has only one copy.
    Detail(Arc<Detail>),
}

/// Which rows share one draw of the latent vector. More than one copy makes the prior identity ⊗ prior.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Copies {
    One,
    ByReplicate,
    ByLabels(String),
}

impl Component {
    /// A vector with a sparse precision, which takes these parameters in this order.
    pub fn new(prior: Arc<dyn LatentPrior>, loading: Arc<dyn Loading>, parameters: &[ParameterId]) -> Self {
        Self::of(Latent::Sparse(prior, loading), parameters)
    }

    /// A field on a mesh or grid, read at the sites.
    pub fn field(model: Arc<dyn FieldModel>, parameters: &[ParameterId]) -> Self {
        Self::of(Latent::Operator(model), parameters)
    }

    /// A stationary field with its exact covariance, read at the sites.
    pub fn exact_field(covariance: MaternCovariance, parameters: &[ParameterId]) -> Self {
        Self::of(Latent::Dense(Arc::new(ExactMatern::Fixed(covariance))), parameters)
    }

    pub(crate) fn of(latent: Latent, parameters: &[ParameterId]) -> Self {
        Self {
            latent,
            parameters: parameters.to_vec(),
            copies: Copies::One,
            weight: None,
            constraints: Vec::new(),
            process: None,
            term: String::new(),
        }
    }

    /// Gives each [replicate](Sites::with_replicates) an independent copy. By default all rows share one.
    pub fn replicated(self) -> Self {
        Self { copies: Copies::ByReplicate, ..self }
    }

    /// Gives each level of these [labels](Sites::with_labels) an independent copy. A new level is predicted from the
    /// prior.
    pub fn for_each_level(self, labels: impl Into<String>) -> Self {
        Self { copies: Copies::ByLabels(labels.into()), ..self }
    }

    /// Multiplies each row's share by this [column](Sites::column).
    pub fn times(self, column: impl Into<String>) -> Self {
        Self { weight: Some(column.into()), ..self }
    }

    /// The prior variance of a level's effect, if this is one number for each level of these `labels`.
    pub(crate) fn variance_between_levels(&self, labels: &str, theta: &[f64]) -> Option<f64> {
        let (Latent::Sparse(prior, _), Copies::ByLabels(column)) = (&self.latent, &self.copies) else {
            return None;
        };
        (column == labels
            && prior.pattern().is_ok_and(|pattern| pattern.size() == 1)
            && self.weight.is_none())
        .then(|| {
            let mut precision = [0.0];
            prior.fill(&crate::parameters::own(theta, &self.parameters), &mut precision);
            1.0 / precision[0]
        })
    }

    /// Lets a field change in time, by a process with these `parameters`.
    pub(crate) fn over_time(mut self, process: Process, parameters: &[ParameterId]) -> Self {
        self.parameters.extend(parameters);
        Self { process: Some(process), ..self }
    }

    pub(crate) fn in_term(self, term: String) -> Self {
        Self { term, ..self }
    }

    /// Whether it makes one dense block of all the replicates.
    pub(crate) fn joins_replicates_densely(&self) -> bool {
        matches!(self.latent, Latent::Dense(_)) && self.copies != Copies::ByReplicate
    }

    pub(crate) fn require_its_parameters(&self) -> Result<()> {
        let expected = match &self.latent {
            Latent::Sparse(prior, _) => prior.parameter_count(),
            Latent::Operator(model) => model.parameter_count(),
            Latent::Dense(prior) => prior.parameter_count(),
            Latent::Detail(detail) => detail.parameter_count(),
        };
        let of_process = self.process.map_or(0, Process::parameter_count);
        require_length("the list of a component's parameters", self.parameters.len(), expected + of_process)
    }

    /// Runs `job` with its loading. A dense prior has none, and that of the detail depends on θ.
    pub(crate) fn with_loading<T>(&self, job: impl FnOnce(&dyn Loading) -> T) -> Option<T> {
        match &self.latent {
            Latent::Sparse(_, loading) => Some(job(&**loading)),
            Latent::Operator(model) => Some(job(&Points(model.scheme()))),
            Latent::Dense(_) | Latent::Detail(_) => None,
        }
    }

    /// The loading of one copy of `size` values, by rows and before any weights.
    pub(crate) fn matrix(&self, sites: &Sites, size: usize) -> Result<CsMat<f64>> {
        let matrix = self.with_loading(|loading| loading.matrix(sites));
        let matrix =
            matrix.ok_or_else(|| InferenceError::Setting("an exact field has no nodes".into()))??.into_csr();
        require_length("a column of a loading", matrix.rows(), sites.len())?;
        require_length("a row of a loading", matrix.cols(), size)?;
        if let Some((value, (row, _))) = matrix.iter().find(|(value, _)| !value.is_finite()) {
            let problem = format!("the loading of `{}` is {value}; make it finite", self.term);
            return Err(InferenceError::Row { row, problem });
        }
        Ok(matrix)
    }

    pub(crate) fn placement<'a>(&self, sites: &'a Sites) -> Result<Placement<'a>> {
        Ok(Placement {
            weights: self.weight.as_ref().map(|column| sites.column(column)).transpose()?,
            copies: match &self.copies {
                Copies::One => None,
                Copies::ByReplicate => Some(sites.replicates()),
                Copies::ByLabels(name) => Some(sites.labels(name)?),
            },
        })
    }
}

/// The label of a row that takes no copy at all.
pub(crate) const NO_LEVEL: usize = usize::MAX;

/// Which copy of a component each row takes, and how much of it.
#[derive(Clone, Copy)]
pub(crate) struct Placement<'a> {
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) copies: Option<&'a [usize]>,
}

impl Placement<'_> {
    pub(crate) fn weight(self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    pub(crate) fn has_several_copies(self) -> bool {
        self.copies.is_some_and(|copies| copies.iter().any(|&copy| copy > 0))
    }

    pub(crate) fn copy(self, row: usize) -> usize {
        self.copies.map_or(0, |copies| copies[row])
    }
}
