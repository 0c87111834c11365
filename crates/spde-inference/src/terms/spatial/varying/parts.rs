//! What varies in a specification, and the field and priors that follow from it.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use pc_priors::{GaussianPenalty, Shrinkage};
use spde_assembly::{Anisotropy, Basis, Covariates, FieldModel, HalfAngle, Quantity, Splines, VaryingField};
use spde_mesh::Discretisation;

use crate::error::{InferenceError, Result, require_length};
use crate::{Data, Hierarchy, Posterior, Sites, Specification, Support};

/// Means over the sites are taken over at most this many of them.
const MAX_SITES: usize = 2000;

/// Something about a field that can change over the map. It prints and parses as its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Aspect {
    /// The range.
    Range,
    /// The standard deviation.
    Sigma,
    /// The ratio and direction of the longest and shortest ranges.
    Anisotropy,
}

const NAMES: [(Aspect, &str); 3] =
    [(Aspect::Range, "range"), (Aspect::Sigma, "sigma"), (Aspect::Anisotropy, "anisotropy")];

impl Aspect {
    fn quantities(self) -> &'static [Quantity] {
        match self {
            Self::Range => &[Quantity::LogKappa],
            Self::Sigma => &[Quantity::LogSigma],
            Self::Anisotropy => &[Quantity::V1, Quantity::V2],
        }
    }
}

impl std::fmt::Display for Aspect {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(NAMES[*self as usize].1)
    }
}

impl std::str::FromStr for Aspect {
    type Err = InferenceError;

    fn from_str(text: &str) -> Result<Self> {
        NAMES.iter().find(|(_, name)| *name == text).map(|(aspect, _)| *aspect).ok_or_else(|| {
            InferenceError::Setting(format!("`{text}` cannot vary; choose from range, sigma and anisotropy"))
        })
    }
}

/// The functions along which an aspect varies.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shape {
    /// Splines under the second-order random-walk penalty.
    Splines(Splines),
    /// Named, centred covariates at the nodes of the mesh, under a g-prior.
    Covariates(Vec<(String, Vec<f64>)>),
}

/// One way in which the first field varies: weights on log κ, on log σ, or on each of v₁ and v₂.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VaryingPart {
    /// What varies.
    pub aspect: Aspect,
    /// Along which functions.
    pub shape: Shape,
    /// The rate λ of the exponential prior on the scale.
    pub rate: f64,
    /// The scale s: the prior root mean square of the term over the sites.
    pub scale: f64,
}

impl VaryingPart {
    /// A term with this rate and scale.
    pub fn new(aspect: Aspect, shape: Shape, rate: f64, scale: f64) -> Self {
        Self { aspect, shape, rate, scale }
    }

    /// The number of its weights in θ.
    pub fn weight_count(&self) -> usize {
        self.aspect.quantities().len()
            * match &self.shape {
                Shape::Splines(splines) => splines.function_count(),
                Shape::Covariates(columns) => columns.len(),
            }
    }

    fn basis(&self, support: &Support) -> Result<Box<dyn Basis>> {
        let mesh: Arc<dyn Discretisation> = match (support, support.triangles()) {
            (_, Some(mesh)) => mesh.clone(),
            (Support::Intervals(mesh), None) => Arc::new(mesh.clone()),
            (_, None) => return Err(needs_mesh()),
        };
        Ok(match &self.shape {
            Shape::Splines(splines) => {
                require_length("each knot", splines.grid().dimension(), mesh.dimension())?;
                Box::new(splines.clone())
            }
            Shape::Covariates(columns) => {
                Box::new(Covariates::new(mesh, columns.iter().map(|(_, values)| values.clone()).collect())?)
            }
        })
    }

    /// The prior of one quantity's weights at s = 1, and the functions at the sites, a row for each.
    pub(super) fn unit_prior(
        &self,
        support: &Support,
        sites: &Sites,
    ) -> Result<(GaussianPenalty, DMatrix<f64>)> {
        let sparse = self.basis(support)?.evaluate(&some_sites(sites))?;
        let mut design = DMatrix::zeros(sparse.rows(), sparse.cols());
        sparse.iter().for_each(|(&value, position)| design[position] = value);
        let gramian = design.transpose() * &design / design.nrows() as f64;
        let penalty = match &self.shape {
            Shape::Covariates(_) => GaussianPenalty::new(gramian.as_slice())?,
            Shape::Splines(splines) => {
                let roughness = DMatrix::from_vec(design.ncols(), design.ncols(), splines.penalty());
                // The term's mean over the sites is held near zero, so the constant is the typical value there.
                let means = design.row_mean_tr();
                let matrix = &roughness / roughness.amax() + 1e4 * &means * means.transpose();
                GaussianPenalty::new(matrix.as_slice())?
            }
        };
        let variance = |(axis, sd): (&[f64], f64)| {
            let axis = DVector::from_column_slice(axis);
            sd * sd * axis.dot(&(&gramian * &axis))
        };
        let size = penalty.axes().map(variance).sum::<f64>().sqrt();
        Ok((penalty.scaled(1.0 / size)?, design))
    }

    fn penalty(&self, support: &Support, sites: &Sites) -> Result<GaussianPenalty> {
        let single = self.unit_prior(support, sites)?.0;
        Ok(if self.aspect == Aspect::Anisotropy { single.doubled() } else { single })
    }
}

pub(super) fn needs_mesh() -> InferenceError {
    InferenceError::Setting("a field that varies needs a mesh".into())
}

/// The first field with the parts by which it varies, in the base family of its smoothness.
pub(in crate::terms::spatial) fn field_model(model: &Specification) -> Result<Arc<dyn FieldModel>> {
    let support = model.first_support();
    let scheme = support.scheme()?.ok_or_else(needs_mesh)?;
    let mut coefficients = HalfAngle::new(&*scheme, model.rational()?.base().smoothness())?;
    for part in &model.terms {
        for &quantity in part.aspect.quantities() {
            coefficients = coefficients.vary(quantity, &*part.basis(support)?)?;
        }
    }
    Ok(Arc::new(VaryingField::new(scheme, Arc::new(coefficients))?))
}

pub(super) fn some_sites(sites: &Sites) -> Vec<f64> {
    some_rows(sites).flat_map(|row| sites.site(row)).copied().collect()
}

pub(super) fn some_rows(sites: &Sites) -> impl Iterator<Item = usize> {
    (0..sites.len()).step_by(sites.len().div_ceil(MAX_SITES))
}

/// The stationary field that a varying one resembles at one place.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LocalField {
    /// The geometric mean of the longest and shortest ranges.
    pub range: f64,
    /// The standard deviation. The true marginal one is close to it where the rest changes little within a range.
    pub sigma: f64,
    /// The ratio and direction of the ranges.
    pub anisotropy: Anisotropy,
}

impl Specification {
    /// Each of the [`terms`](Self::terms) with the places of its weights, which follow the first field's constants.
    pub(super) fn placed_terms(&self) -> impl Iterator<Item = (&VaryingPart, Range<usize>)> {
        self.terms.iter().scan(self.matern.parameter_count(), |next, term| {
            *next += term.weight_count();
            Some((term, *next - term.weight_count()..*next))
        })
    }

    pub(super) fn scales(&self) -> Vec<f64> {
        self.terms.iter().map(|term| term.scale).collect()
    }

    pub(in crate::terms::spatial) fn weight_count(&self) -> usize {
        self.terms.iter().map(VaryingPart::weight_count).sum()
    }

    pub(super) fn first_support(&self) -> &Support {
        self.fields.first().map_or(&Support::Exact, |field| &field.support)
    }

    /// The first field at each of `points`, given one after another, for the whole θ.
    ///
    /// # Errors
    /// If θ is too short, or a term follows a covariate and a point is outside the mesh.
    pub fn local_fields(&self, theta: &[f64], points: &[f64]) -> Result<Vec<LocalField>> {
        require_length(
            "θ",
            theta.len(),
            theta.len().max(self.places_of_field(self.fields.len().max(1)).start),
        )?;
        let v = if self.matern.dimension() == 2 { [theta[1], theta[2]] } else { [0.0; 2] };
        let constants = [theta[0], v[0], v[1], theta[self.places_of_field(0).end - 1]];
        let mut values = vec![constants; points.len() / self.matern.dimension()];
        for (term, places) in self.placed_terms() {
            let design = term.basis(self.first_support())?.evaluate(points)?;
            for (&quantity, weights) in
                term.aspect.quantities().iter().zip(theta[places].chunks(design.cols().max(1)))
            {
                for (entry, (row, function)) in &design {
                    values[row][quantity as usize] += entry * weights[function];
                }
            }
        }
        let local = |[log_kappa, v1, v2, log_sigma]: [f64; 4]| LocalField {
            range: self.matern.range(log_kappa.exp()),
            sigma: log_sigma.exp(),
            anisotropy: Anisotropy::new([v1, v2]),
        };
        Ok(values.into_iter().map(local).collect())
    }

    /// Adds each term's Gaussian prior at its scale.
    pub(crate) fn with_penalties(&self, mut posterior: Posterior) -> Result<Posterior> {
        for (term, places) in self.placed_terms() {
            let penalty = term.penalty(self.first_support(), posterior.model().data().sites())?;
            posterior = posterior.with_prior(places, Arc::new(penalty.scaled(term.scale)?))?;
        }
        Ok(posterior)
    }

    /// The posterior given `data` with each term's scale left open.
    ///
    /// # Errors
    /// As for [`posterior`](Self::posterior).
    pub fn hierarchy(&self, data: Data) -> Result<Hierarchy> {
        let posterior = self.unpenalised(data)?;
        let prior = |(term, places): (&VaryingPart, Range<usize>)| {
            let penalty = term.penalty(self.first_support(), posterior.model().data().sites())?;
            Ok((places.start, Shrinkage::new(penalty, term.rate)?))
        };
        let priors = self.placed_terms().map(prior).collect::<Result<Vec<_>>>()?;
        Hierarchy::new(posterior, priors)
    }
}
