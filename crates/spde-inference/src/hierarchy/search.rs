//! The mode for given scales, or for scales that are chosen on the way.

use std::sync::{Mutex, PoisonError};

use nalgebra::{DMatrix, DVector};

use super::quadratic::{Quadratic, Trust};
use super::{Block, Hierarchy, MAX_SURPRISE};
use crate::error::{InferenceError, Result, require_length, require_setting};
use crate::{LogDensity, ModeSearch};

const MAX_ROUNDS: usize = 40;
const EVALUATIONS_PER_ROUND: usize = 12;
/// The search ends this many standard deviations from the mode, as a root mean square over the coordinates.
const TOLERANCE: f64 = 0.02;
/// The information costs solves for every parameter, so it is kept until the point has moved this far.
const STALE: f64 = 0.4;

/// The mode of a [`Hierarchy`] given its scales.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PenalisedMode {
    /// The whole of θ.
    pub theta: Vec<f64>,
    /// The scale s of each block.
    pub scales: Vec<f64>,
    /// The log density there less the penalties. It compares modes that have the same scales.
    pub log_density: f64,
    /// How many of each block's weights the data determine, in effect.
    pub effective_parameters: Vec<f64>,
    /// Whether the search ended within a fiftieth of a standard deviation of the mode in a typical direction.
    pub converged: bool,
    /// How many gradients it took.
    pub gradients: usize,
    /// How many information matrices it took.
    pub informations: usize,
    /// The log posterior of the scales, with the rest integrated out by Laplace's method, up to a constant.
    pub(crate) log_evidence: f64,
    pub(super) coordinates: DVector<f64>,
    pub(super) gradient: DVector<f64>,
    pub(super) information: DMatrix<f64>,
}

impl Hierarchy {
    /// Climbs from the whole θ `start` with the `scales` held.
    ///
    /// # Errors
    /// If a length or scale is wrong, the density is not finite at the start, or the model is not on the
    /// [precision route](crate::Route::Precision), which alone gives the information matrix.
    pub fn maximise(&self, start: &[f64], scales: &[f64]) -> Result<PenalisedMode> {
        self.search(start, scales, false, None)
    }

    /// The same, but moves the scales from `scales` to the mode of their Laplace marginal posterior. They
    /// stay between 0.001 and 14 times their prior means. Zero is always a local mode, so none starts
    /// below its prior mean.
    ///
    /// # Errors
    /// As for [`maximise`](Self::maximise).
    pub fn choose_scales(&self, start: &[f64], scales: &[f64]) -> Result<PenalisedMode> {
        require_length("the list of scales", scales.len(), self.blocks.len())?;
        require_setting(
            scales.iter().all(|scale| (0.0..f64::INFINITY).contains(scale)),
            "every scale must be finite, and zero or more",
        )?;
        let raised = |(block, scale): (&Block, &f64)| {
            let rate = block.prior.scale().rate();
            scale.clamp(1.0 / rate, MAX_SURPRISE / rate)
        };
        self.search(start, &self.blocks.iter().zip(scales).map(raised).collect::<Vec<_>>(), true, None)
    }

    /// `information` is one that holds near the start.
    pub(super) fn search(
        &self,
        start: &[f64],
        scales: &[f64],
        choose: bool,
        mut information: Option<DMatrix<f64>>,
    ) -> Result<PenalisedMode> {
        require_length("the list of scales", scales.len(), self.blocks.len())?;
        let positive = scales.iter().all(|scale| (1e-100..1e100).contains(scale));
        require_setting(positive, "every scale must be positive and finite")?;
        let (mut at, mut scales) = (self.coordinates(start)?, scales.to_vec());
        let mut trusts = vec![Trust::new(); scales.len()];
        let typical = (self.dimension() as f64).sqrt();
        let slopes = Slopes { hierarchy: self, latest: Mutex::default() };
        let (mut informations, mut moved, mut stalls, mut round) = (0, 0.0, 0, 0);
        loop {
            let (unpenalised, gradient) = slopes.at(&at)?;
            let current = match information.take().filter(|_| moved < STALE * typical) {
                Some(kept) => kept,
                None => {
                    (informations, moved) = (informations + 1, 0.0);
                    self.information(&at).ok_or_else(no_information)?
                }
            };
            let quadratic = Quadratic::new(&at, &gradient, &current);
            if choose {
                self.update_scales(&quadratic, &mut scales, &mut trusts)?;
            }
            let precisions = self.precisions(&scales);
            let gaussian = quadratic.with_prior(&precisions)?;
            let penalised = &gradient - precisions.component_mul(&at);
            let distance = penalised.dot(&(&gaussian.covariance * &penalised)).sqrt();
            let converged = distance <= TOLERANCE * typical;
            if converged || stalls > 1 || round == MAX_ROUNDS {
                let log_density = unpenalised - 0.5 * at.dot(&precisions.component_mul(&at));
                let of_scales: f64 = self
                    .blocks
                    .iter()
                    .zip(&scales)
                    .map(|(block, scale)| block.prior.scale().rate() * scale)
                    .sum();
                return Ok(PenalisedMode {
                    theta: self.theta(&at),
                    log_density,
                    log_evidence: log_density + gaussian.log_volume - of_scales,
                    effective_parameters: self.effective_parameters(&gaussian, &precisions),
                    scales,
                    converged,
                    gradients: slopes.latest.into_inner().unwrap_or_else(PoisonError::into_inner).1,
                    informations,
                    coordinates: at,
                    gradient,
                    information: current,
                });
            }
            let curvature = &current + DMatrix::from_diagonal(&precisions);
            let density = Penalised { slopes: &slopes, precisions, curvature };
            let search = ModeSearch::new().hessian(false).max_evaluations(EVALUATIONS_PER_ROUND);
            let goal = (0.7 * TOLERANCE * typical).max(0.2 * distance);
            let next =
                DVector::from_column_slice(search.tolerance(goal).run(&density, at.as_slice())?.point());
            let step = &next - &at;
            let length = step.dot(&(&density.curvature * &step)).abs().sqrt();
            // A climb that gets nowhere is tried once more with fresh information.
            (stalls, moved) =
                if length > 1e-3 * distance { (0, moved + length) } else { (stalls + 1, f64::MAX) };
            (at, information, round) = (next, Some(current), round + 1);
        }
    }

    pub(super) fn require_own(&self, mode: &PenalisedMode) -> Result<()> {
        require_length("the mode", mode.coordinates.len(), self.dimension())?;
        require_length("the list of scales", mode.scales.len(), self.blocks.len())
    }
}

pub(super) fn no_information() -> InferenceError {
    InferenceError::Numerical(
        "the information matrix could not be computed; use the precision route, and start from a stationary fit"
            .into(),
    )
}

type Slope = (f64, DVector<f64>);
/// Coordinates, and the slope there.
type Known = (DVector<f64>, Slope);

/// Counts gradients and remembers the latest, at which one climb ends and the next begins.
struct Slopes<'a> {
    hierarchy: &'a Hierarchy,
    latest: Mutex<(Option<Known>, usize)>,
}

impl Slopes<'_> {
    fn at(&self, coordinates: &DVector<f64>) -> Result<Slope> {
        let lock = || self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, slope)) = lock().0.as_ref().filter(|(known, _)| known == coordinates) {
            return Ok(slope.clone());
        }
        let slope = self.hierarchy.slope(coordinates)?;
        let mut latest = lock();
        *latest = (Some((coordinates.clone(), slope.clone())), latest.1 + 1);
        Ok(slope)
    }
}

/// The density for given scales, with one curvature everywhere.
struct Penalised<'a> {
    slopes: &'a Slopes<'a>,
    precisions: DVector<f64>,
    curvature: DMatrix<f64>,
}

impl LogDensity for Penalised<'_> {
    fn dimension(&self) -> usize {
        self.precisions.len()
    }

    fn log_density(&self, point: &[f64]) -> Result<f64> {
        let (hierarchy, at) = (self.slopes.hierarchy, DVector::from_column_slice(point));
        let penalty = 0.5 * at.dot(&self.precisions.component_mul(&at));
        Ok(hierarchy.posterior.log_density(&hierarchy.point(&at))? - penalty)
    }

    fn log_density_gradient(&self, point: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let at = DVector::from_column_slice(point);
        let ((value, slope), pull) = (self.slopes.at(&at)?, self.precisions.component_mul(&at));
        gradient.copy_from_slice((slope - &pull).as_slice());
        Ok(value - 0.5 * at.dot(&pull))
    }

    fn cost(&self) -> f64 {
        self.slopes.hierarchy.posterior.cost()
    }

    fn curvature(&self, _: &[f64]) -> Option<Vec<f64>> {
        Some(self.curvature.as_slice().to_vec())
    }
}
