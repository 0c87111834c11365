//! A fixed precision with an unknown scale.

use gmrf_linalg::SymmetricPattern;
use nalgebra::DMatrix;

use super::{LatentPrior, entries};
use crate::error::Result;
use crate::numeric::dot;

/// Q = R/σ² for a small dense R. Its parameter is log σ.
#[derive(Clone, Debug)]
pub(crate) struct Scaled {
    pattern: SymmetricPattern,
    structure: Vec<f64>,
}

impl Scaled {
    pub(crate) fn new(structure: &DMatrix<f64>) -> Result<Self> {
        let size = structure.nrows();
        let (mut starts, mut rows) = (vec![0], Vec::new());
        for column in 0..size {
            rows.extend(column..size);
            starts.push(rows.len());
        }
        let pattern = SymmetricPattern::new(starts, rows)?;
        Ok(Self { structure: entries(&pattern).map(|entry| structure[entry]).collect(), pattern })
    }
}

impl LatentPrior for Scaled {
    fn parameter_count(&self) -> usize {
        1
    }

    fn pattern(&self) -> Result<SymmetricPattern> {
        Ok(self.pattern.clone())
    }

    fn fill(&self, theta: &[f64], values: &mut [f64]) {
        let precision = (-2.0 * theta[0]).exp();
        values.iter_mut().zip(&self.structure).for_each(|(value, entry)| *value = precision * entry);
    }

    fn pull_back(&self, theta: &[f64], by_values: &[f64], gradient: &mut [f64]) {
        gradient[0] -= 2.0 * (-2.0 * theta[0]).exp() * dot(by_values, &self.structure);
    }
}
