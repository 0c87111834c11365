//! The prior of a field's range and shape.

use std::sync::Arc;

use pc_priors::{AnisotropicPc, ExponentialGaussian, NormalMap, Prior, RangePc, ScaledBeta, Tail, Uniform};
use spde_assembly::Matern;
use spde_scoring::normal_quantile;

use crate::error::Result;

/// How far the beta prior reaches beyond its limits, as in Llamazares-Elias, Latz and Lindgren, S6.2.
const BETA_WIDTH: f64 = 20.0;

/// The kind of prior for the range and anisotropy. Standard deviations always have PC priors.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum PriorFamily {
    /// Penalised complexity.
    #[default]
    Pc,
    /// Exponential for κ and Gaussian for v.
    ExponentialGaussian,
    /// Flat in log κ and v, and so improper.
    Uniform,
    /// Nearly flat within wide bounds.
    Beta,
}

impl PriorFamily {
    /// Over log κ, and also over v if there is a statement about the `ratio`. `extent` is the size of the region.
    pub(super) fn prior(
        self,
        matern: Matern,
        range: Tail,
        ratio: Option<Tail>,
        extent: f64,
    ) -> Result<Arc<dyn Prior>> {
        let smoothness = matern.smoothness();
        let isotropic = RangePc::new(range, smoothness, matern.dimension())?;
        // The anisotropic priors take κ = √8/range, so the limit is rescaled to keep the statement true for any ν.
        let rescaled = Tail::new(range.limit() / smoothness.sqrt(), range.probability());
        let size = if ratio.is_some() { 3 } else { 1 };
        Ok(match (self, ratio) {
            (Self::Pc, Some(ratio)) => Arc::new(AnisotropicPc::new(rescaled, ratio)?),
            (Self::Pc, None) => Arc::new(isotropic),
            (Self::ExponentialGaussian, Some(ratio)) => Arc::new(ExponentialGaussian::new(rescaled, ratio)?),
            (Self::ExponentialGaussian, None) => Arc::new(RangePc::new(range, smoothness, 2)?),
            (Self::Uniform, _) => Arc::new(Uniform::new(size)),
            (Self::Beta, ratio) => {
                let ratio = ratio.map_or(10.0, |ratio| ratio.limit());
                let full =
                    ScaledBeta::anisotropic(rescaled.limit(), ratio, extent / smoothness.sqrt(), BETA_WIDTH)?;
                Arc::new(ScaledBeta::new(full.bounds()[..size].to_vec(), full.shape())?)
            }
        })
    }
}

/// The margin of the anisotropic PC prior over v, for a field whose range has a prior of the caller's own.
///
/// Given v, a multiple of κ is a unit exponential. Its logarithm has its mode at 0, with a log density of −1 and no
/// slope, so there the joint density and its gradient are those of the margin.
#[derive(Debug)]
pub(super) struct ShapePc(pub(super) AnisotropicPc);

impl ShapePc {
    fn at_mode_of_kappa(&self, v: &[f64]) -> [f64; 3] {
        let (mut normal, mut theta) = ([0.0; 3], [0.0; 3]);
        self.0.to_normal(&[0.0, v[0], v[1]], &mut normal);
        normal[0] = normal_quantile(1.0 - (-1.0_f64).exp());
        self.0.to_parameters(&normal, &mut theta);
        [theta[0], v[0], v[1]]
    }
}

impl Prior for ShapePc {
    fn dimension(&self) -> usize {
        2
    }

    fn log_density(&self, v: &[f64]) -> f64 {
        self.0.log_density(&self.at_mode_of_kappa(v)) + 1.0
    }

    fn log_density_gradient(&self, v: &[f64], gradient: &mut [f64]) -> f64 {
        let mut joint = [0.0; 3];
        let value = self.0.log_density_gradient(&self.at_mode_of_kappa(v), &mut joint);
        gradient.copy_from_slice(&joint[1..]);
        value + 1.0
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        Some(self)
    }
}

impl NormalMap for ShapePc {
    fn to_parameters(&self, normal: &[f64], v: &mut [f64]) {
        let mut theta = [0.0; 3];
        self.0.to_parameters(&[0.0, normal[0], normal[1]], &mut theta);
        v.copy_from_slice(&theta[1..]);
    }

    fn to_normal(&self, v: &[f64], normal: &mut [f64]) {
        let mut joint = [0.0; 3];
        self.0.to_normal(&[0.0, v[0], v[1]], &mut joint);
        normal.copy_from_slice(&joint[1..]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_margin_has_the_density_of_the_ratio() {
        let joint = AnisotropicPc::new(Tail::new(3.0, 0.1), Tail::new(4.0, 0.05)).unwrap();
        let (margin, mut gradient) = (ShapePc(joint.clone()), [0.0; 2]);
        let expected = |r: f64| (joint.log_ratio_density(r) / (std::f64::consts::TAU * r)).ln();
        assert!((margin.log_density_gradient(&[0.3, 0.4], &mut gradient) - expected(0.5)).abs() < 1e-9);
        let slope = (expected(0.5001) - expected(0.4999)) / 0.0002;
        assert!((gradient[0] - 0.6 * slope).abs() < 1e-6 && (gradient[1] - 0.8 * slope).abs() < 1e-6);
    }
}
