//! A posterior in which blocks of θ are shrunk towards zero, each with a scale of its own.

mod calibration;
mod gaussian;
mod non_centred;
mod quadratic;
mod rivals;
mod search;

use std::ops::Range;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use pc_priors::{Prior, Shrinkage};

pub(crate) use self::rivals::LEAST_EFFECTIVE;
pub(crate) use quadratic::MAX_SURPRISE;
pub use search::PenalisedMode;

use crate::error::{Result, require_length, require_setting};
use crate::{LogDensity, Model, Posterior};

/// A [`Posterior`] with [`Shrinkage`] priors on blocks of weights, such as those of varying coefficients.
///
/// A block's scale s is 1/√τ, for the penalty parameter τ. Weights stay at zero along any direction that their
/// penalty leaves free, since that is the job of a field's constants.
#[derive(Clone)]
pub struct Hierarchy {
    posterior: Posterior,
    blocks: Vec<Block>,
    /// The places in the posterior's point of the parameters in no block.
    plain: Vec<usize>,
    /// From the coordinates in use to the posterior's point. They are the plain parameters, and then each axis of
    /// each penalty, in units that move no weight by more than one.
    transform: DMatrix<f64>,
    observer: Option<Arc<dyn Fn() + Send + Sync>>,
}

#[derive(Clone, Debug)]
struct Block {
    prior: Shrinkage,
    /// Its places in the posterior's point, and among the coordinates.
    places: Range<usize>,
    coordinates: Range<usize>,
    /// The prior sd of each coordinate at s = 1.
    sds: Vec<f64>,
}

impl Hierarchy {
    /// Puts each prior on the weights that start at that place in θ. They should have no other prior.
    ///
    /// # Errors
    /// If a block overlaps another, or has a parameter that is fixed or does not exist.
    pub fn new(posterior: Posterior, priors: impl IntoIterator<Item = (usize, Shrinkage)>) -> Result<Self> {
        let mut blocks: Vec<Block> = Vec::new();
        let mut plain: Vec<usize> = (0..posterior.dimension()).collect();
        for (first, prior) in priors {
            let size = prior.penalty().dimension();
            let start = (0..first).filter(|&place| posterior.is_free(place)).count();
            let places = start..start + size;
            let usable = (first..first + size).all(|place| posterior.is_free(place))
                && places.clone().all(|place| plain.contains(&place));
            require_setting(
                usable,
                format!("the {size} weights from {first} on must be free, and in one block"),
            )?;
            plain.retain(|place| !places.contains(place));
            blocks.push(Block { prior, places, coordinates: 0..0, sds: Vec::new() });
        }
        let size = plain.len() + blocks.iter().map(|block| block.prior.penalty().rank()).sum::<usize>();
        let mut transform = DMatrix::zeros(posterior.dimension(), size);
        plain.iter().enumerate().for_each(|(column, &place)| transform[(place, column)] = 1.0);
        let mut next = plain.len();
        for block in &mut blocks {
            block.coordinates = next..next + block.prior.penalty().rank();
            for (axis, sd) in block.prior.penalty().axes() {
                let axis = DVector::from_column_slice(axis);
                transform
                    .view_mut((block.places.start, next), axis.shape())
                    .copy_from(&(&axis / axis.amax()));
                block.sds.push(sd * axis.amax());
                next += 1;
            }
        }
        Ok(Self { posterior, blocks, plain, transform, observer: None })
    }

    /// The number of free parameters, not counting the scales.
    pub fn dimension(&self) -> usize {
        self.transform.ncols()
    }

    /// The model and its other priors.
    pub fn posterior(&self) -> &Posterior {
        &self.posterior
    }

    /// The same priors with other observations.
    ///
    /// # Errors
    /// As for [`Model::with_data`](crate::Model::with_data).
    pub fn with_data(&self, data: crate::Data) -> Result<Self> {
        Ok(self.with_model(self.posterior.model().with_data(data)?))
    }

    fn with_model(&self, model: Model) -> Self {
        Self { posterior: self.posterior.with_model(model), ..self.clone() }
    }

    /// Calls `observer` at each gradient.
    pub(crate) fn observed(self, observer: impl Fn() + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    fn point(&self, coordinates: &DVector<f64>) -> Vec<f64> {
        (&self.transform * coordinates).as_slice().to_vec()
    }

    fn theta(&self, coordinates: &DVector<f64>) -> Vec<f64> {
        self.posterior.theta(&self.point(coordinates))
    }

    /// The transform's columns are orthogonal, so this is the nearest point that it can reach.
    fn coordinates(&self, theta: &[f64]) -> Result<DVector<f64>> {
        require_length("θ", theta.len(), self.posterior.model().parameter_count())?;
        let point = DVector::from_vec(self.posterior.point(theta));
        let along = self.transform.column_iter().map(|column| column.dot(&point) / column.norm_squared());
        Ok(DVector::from_iterator(self.dimension(), along))
    }

    /// The log density without the shrinkage priors, and its gradient.
    fn slope(&self, coordinates: &DVector<f64>) -> Result<(f64, DVector<f64>)> {
        self.observer.iter().for_each(|observer| observer());
        let mut gradient = DVector::zeros(self.posterior.dimension());
        let value = self.posterior.log_density_gradient(&self.point(coordinates), gradient.as_mut_slice())?;
        Ok((value, self.transform.tr_mul(&gradient)))
    }

    /// An estimate of the negative Hessian of the same.
    fn information(&self, coordinates: &DVector<f64>) -> Option<DMatrix<f64>> {
        let size = self.posterior.dimension();
        let whole = DMatrix::from_vec(size, size, self.posterior.curvature(&self.point(coordinates))?);
        let information = self.transform.transpose() * whole * &self.transform;
        information
            .iter()
            .all(|value| value.is_finite())
            .then(|| (&information + information.transpose()) / 2.0)
    }

    /// The prior precision of each coordinate.
    fn precisions(&self, scales: &[f64]) -> DVector<f64> {
        let shrunk = (self.blocks.iter().zip(scales))
            .flat_map(|(block, scale)| block.sds.iter().map(move |sd| (sd * scale).powi(-2)));
        DVector::from_iterator(self.dimension(), self.plain.iter().map(|_| 0.0).chain(shrunk))
    }
}

impl std::fmt::Debug for Hierarchy {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut hierarchy = formatter.debug_struct("Hierarchy");
        hierarchy.field("dimension", &self.dimension()).field("blocks", &self.blocks.len());
        hierarchy.finish_non_exhaustive()
    }
}
