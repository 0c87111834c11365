//! Weights that shrink towards zero (Fuglstad, Simpson, Lindgren and Rue 2019, appendix G.2).

use nalgebra::DMatrix;
use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::error::{require, require_positive};
use crate::prior::with_finite_gradient;
use crate::standard_normal::LOG_SQRT_TAU;
use crate::tail::Quantity;
use crate::{GaussianPenalty, NormalMap, Prior, PriorError, SdPc, Tail};

const SIMULATIONS: usize = 1000;

/// Weights w ~ N(0, s²M⁻¹) whose scale s = 1/√τ has the PC prior Exp(λ).
///
/// With s integrated out the density of w has a spike at zero, so this is a prior over the non-centred
/// (z, log s), where z ~ N(0, I) holds w/s along each of the penalty's [axes](GaussianPenalty::axes) in units of
/// its standard deviation.
#[derive(Clone, Debug, PartialEq)]
pub struct Shrinkage {
    penalty: GaussianPenalty,
    scale: SdPc,
}

impl Shrinkage {
    /// With the rate λ.
    ///
    /// # Errors
    /// If the rate is not positive and finite.
    pub fn new(penalty: GaussianPenalty, rate: f64) -> Result<Self, PriorError> {
        require_positive("rate", rate)?;
        Ok(Self { penalty, scale: SdPc::new(Tail::new(1.0 / rate, (-1.0_f64).exp()))? })
    }

    /// With the rate for which P(max |Bw| > limit) = probability, found by simulation. `design` is B, the
    /// basis at some places, row by row.
    ///
    /// # Errors
    /// If the statement is impossible, or B is zero or does not have whole rows.
    pub fn bounding(
        penalty: GaussianPenalty,
        design: &[f64],
        effect: Tail,
        rng: &mut dyn Rng,
    ) -> Result<Self, PriorError> {
        effect.check(Quantity::Sd)?;
        let size = penalty.dimension();
        let whole = !design.is_empty() && design.len().is_multiple_of(size);
        require(whole, "design's number of entries", design.len() as f64, "a multiple of the weights'")?;
        let design = DMatrix::from_row_slice(design.len() / size, size, design);
        let peak = |_| {
            let normal: Vec<f64> = (0..penalty.rank()).map(|_| StandardNormal.sample(rng)).collect();
            (&design * penalty.weights(&normal)).amax()
        };
        let peaks: Vec<f64> = (0..SIMULATIONS).map(peak).collect();
        let highest = peaks.iter().copied().fold(0.0, f64::max);
        require_positive("largest effect", highest)?;
        // Given z, the limit is passed when s > limit/peak.
        let passed = |rate: f64| peaks.iter().map(|peak| (-rate * effect.limit() / peak).exp()).sum::<f64>();
        let (mut low, mut high) = (0.0, effect.surprise() * highest / effect.limit());
        for _ in 0..60 {
            let middle = f64::midpoint(low, high);
            *if passed(middle) > effect.probability() * SIMULATIONS as f64 { &mut low } else { &mut high } =
                middle;
        }
        Self::new(penalty, high)
    }

    /// The prior of the weights at s = 1.
    pub fn penalty(&self) -> &GaussianPenalty {
        &self.penalty
    }

    /// The prior of s.
    pub fn scale(&self) -> &SdPc {
        &self.scale
    }

    /// The weights at `point`, which is (z, log s).
    pub fn weights(&self, point: &[f64]) -> Vec<f64> {
        let rank = self.penalty.rank();
        (self.penalty.weights(&point[..rank]) * point[rank].exp()).as_slice().to_vec()
    }
}

impl Prior for Shrinkage {
    fn dimension(&self) -> usize {
        self.penalty.rank() + 1
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        self.log_density_gradient(theta, &mut vec![0.0; theta.len()])
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let rank = self.penalty.rank();
        let mut sum = self.scale.log_density_gradient(&theta[rank..], &mut gradient[rank..]);
        for (slope, z) in gradient.iter_mut().zip(&theta[..rank]) {
            *slope = -z;
            sum -= 0.5 * z * z + LOG_SQRT_TAU;
        }
        with_finite_gradient(sum, gradient)
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        Some(self)
    }
}

impl NormalMap for Shrinkage {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        let rank = self.penalty.rank();
        theta.copy_from_slice(normal);
        self.scale.to_parameters(&normal[rank..], &mut theta[rank..]);
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        let rank = self.penalty.rank();
        normal.copy_from_slice(theta);
        self.scale.to_normal(&theta[rank..], &mut normal[rank..]);
    }
}
