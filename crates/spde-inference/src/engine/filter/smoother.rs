//! The backward pass, which gives the posterior covariance at one node after another.
//!
//! Given the border, Σₜ = Sₜ⁻¹ + bₜ²Sₜ⁻¹Σₜ₊₁Sₜ⁻¹. The border is its mean plus Ue for a white e, and a node moves by Fₜe.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_inverse::invert_upper_triangular;
use faer::{Accum, Mat, MatRef, Par};

use super::factor::Factor;
use super::stations::Fields;
use crate::numeric::dot;

/// Below this many stations, handing half of each step to another thread does not pay.
const PARALLEL_STATIONS: usize = 64;

pub(super) struct Smoother<'a> {
    factor: &'a Factor,
    /// The node that the matrices below are of.
    node: usize,
    /// U.
    pub(super) root: Mat<f64>,
    /// The same with the static fields as their values at the stations.
    pub(super) coloured_root: Mat<f64>,
    /// Σₜ.
    pub(super) covariance: Mat<f64>,
    /// Given the border, the covariance with the next node.
    pub(super) with_next: Mat<f64>,
    /// Fₜ and Fₜ₊₁.
    pub(super) response: Mat<f64>,
    pub(super) next_response: Mat<f64>,
}

impl<'a> Smoother<'a> {
    /// Just past the last node.
    pub(super) fn new(factor: &'a Factor, fields: &Fields) -> Self {
        let (size, width) = (fields.changing.loadings.nrows(), factor.border.nrows());
        let mut root = Mat::zeros(width, width);
        invert_upper_triangular(root.as_mut(), factor.border.transpose(), Par::Seq);
        let mut coloured_root = root.clone();
        fields.colour_border(coloured_root.as_mut());
        Self {
            factor,
            node: factor.node_count(),
            root,
            coloured_root,
            covariance: Mat::zeros(size, size),
            with_next: Mat::zeros(size, size),
            response: Mat::zeros(size, width),
            next_response: Mat::zeros(size, width),
        }
    }

    /// Goes to the node before and returns it, unless there is none.
    pub(super) fn step_back(&mut self) -> Option<usize> {
        self.node = self.node.checked_sub(1)?;
        std::mem::swap(&mut self.response, &mut self.next_response);
        let Self { factor, node, covariance, with_next, response, next_response, coloured_root, .. } = self;
        let (inverse, below) = (factor.inverse(*node), factor.in_time.below[*node]);
        let mut given_border = || {
            matmul(&mut *with_next, Accum::Replace, inverse, &*covariance, -below, Par::Seq);
            covariance.copy_from(inverse);
            matmul(&mut *covariance, Accum::Add, &*with_next, inverse, -below, Par::Seq);
        };
        let mut from_border = || {
            response.fill(0.0);
            factor.step_back(*node, response.as_mut(), coloured_root.as_ref(), next_response.as_ref());
        };
        if inverse.nrows() >= PARALLEL_STATIONS {
            rayon::join(given_border, from_border);
        } else {
            given_border();
            from_border();
        }
        Some(self.node)
    }

    /// The variance of hᵀxₜ + zᵀ · border for each column h of `loadings`, where `of_border` has the columns Uᵀz.
    pub(super) fn variances(&self, loadings: MatRef<f64>, mut of_border: Mat<f64>) -> Vec<f64> {
        matmul(&mut of_border, Accum::Add, self.response.transpose(), loadings, 1.0, Par::Seq);
        let product = &self.covariance * loadings;
        let variance = |j: usize| {
            let own = of_border.col_as_slice(j);
            dot(own, own) + loadings.col(j).transpose() * product.col(j)
        };
        (0..loadings.ncols()).map(variance).collect()
    }
}
