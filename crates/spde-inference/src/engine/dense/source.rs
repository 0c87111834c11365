//! A component that enters through its covariance.

use faer::Mat;
use rand::Rng;
use sprs::CsMat;

use crate::Sites;
use crate::error::Result;

/// The covariance of one copy of a component, before any weights, at the rows of each class of blocks.
pub(super) trait Source: Send {
    /// Adds to the lower triangle of each class's matrix.
    fn add_covariances(&mut self, theta: &[f64], covariances: &mut [Mat<f64>]) -> Result<()>;

    /// Adds the derivative of Σᵢⱼ `weights`ᵢⱼ Cᵢⱼ over the classes at the latest θ, for symmetric weights.
    fn pull_back(&mut self, theta: &[f64], weights: &[Mat<f64>], gradient: &mut [f64]);

    /// Its ties to new `sites` at the latest θ. A sparse component also gets its `loading` there.
    fn crossing<'a>(
        &'a mut self,
        theta: &[f64],
        sites: &'a Sites,
        loading: Option<&'a CsMat<f64>>,
    ) -> Result<Box<dyn Crossing + 'a>>;
}

/// The prior of one copy of a component, at the fitted rows and at new sites together.
pub(super) trait Crossing {
    fn variance(&self, site: usize) -> f64;

    /// Adds the covariance of a new site with each row of a class.
    fn add_column(&self, site: usize, class: usize, sums: &mut [f64]);

    /// Adds the covariance of a new site with each of some `others`. Only a dense prior is asked for it.
    fn add_among_sites(&self, _site: usize, _others: &[usize], _sums: &mut [f64]) {}

    /// One draw, at the rows of a class if one is given, and at some of the new sites.
    fn draw(&mut self, rng: &mut dyn Rng, class: Option<usize>, sites: &[usize]) -> [Vec<f64>; 2];
}
