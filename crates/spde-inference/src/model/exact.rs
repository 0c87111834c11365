//! The exact route: the Matérn covariance of the sites, with no mesh.

use std::ops::Range;

use faer::Mat;
use spde_assembly::{Kernel, MaternCovariance};

use super::dense::Source;
use super::{Fields, Inputs};
use crate::error::Result;

pub(super) struct ExactSource {
    fields: Vec<(MaternCovariance, Range<usize>)>,
    pub(super) points: Vec<[f64; 3]>,
}

pub(super) fn lag(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

impl ExactSource {
    pub(super) fn new(inputs: &Inputs) -> Self {
        let fields = match &inputs.terms.fields {
            Fields::Exact(fields) => fields.clone(),
            Fields::Mesh(_) => Vec::new(),
        };
        Self { fields, points: inputs.data.sites().points() }
    }

    pub(super) fn kernels(&self, theta: &[f64]) -> Vec<Kernel<'_>> {
        self.fields.iter().map(|(covariance, own)| covariance.at(&theta[own.clone()])).collect()
    }
}

impl Source for ExactSource {
    fn add_covariance(&mut self, theta: &[f64], covariance: &mut Mat<f64>) -> Result<()> {
        for kernel in self.kernels(theta) {
            for (j, &from) in self.points.iter().enumerate() {
                for (slot, &to) in covariance.col_as_slice_mut(j)[j..].iter_mut().zip(&self.points[j..]) {
                    *slot += kernel.covariance(lag(to, from));
                }
            }
        }
        Ok(())
    }

    fn pull_back(&mut self, theta: &[f64], weights: &Mat<f64>, gradient: &mut [f64]) {
        let points = &self.points;
        for (kernel, (_, own)) in self.kernels(theta).iter().zip(&self.fields) {
            let terms = points.iter().enumerate().flat_map(|(j, &from)| {
                let below = points[j + 1..].iter().zip(&weights.col_as_slice(j)[j + 1..]);
                below
                    .map(move |(&to, weight)| (lag(to, from), 2.0 * weight))
                    .chain([([0.0; 3], weights[(j, j)])])
            });
            kernel.pull_back(terms, &mut gradient[own.clone()]);
        }
    }
}
