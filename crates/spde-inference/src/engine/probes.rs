//! The correlations between leave-one-out residuals, which are those of M⁻¹, by random probes (Hutchinson 1989).

use rand::RngExt;

use super::Model;
use crate::error::Result;
use crate::seeded;

/// The error of an average over many pairs is then a third of the sampling error of the same average of residuals.
const PROBES: usize = 16;

/// Random signs z and M⁻¹z, with M⁻¹ scaled to a unit diagonal. One probe follows another.
pub(crate) struct ResidualProbes {
    signs: Vec<f64>,
    products: Vec<f64>,
}

impl ResidualProbes {
    /// An estimate that is unbiased, but of use only when averaged over many pairs of rows.
    pub(crate) fn correlation(&self, [first, second]: [usize; 2]) -> f64 {
        let rows = self.signs.len() / PROBES;
        let probes = self.signs.chunks(rows).zip(self.products.chunks(rows));
        probes.map(|(signs, products)| signs[first] * products[second]).sum::<f64>() / PROBES as f64
    }
}

impl Model {
    pub(crate) fn probe_residuals(&self, theta: &[f64]) -> Result<ResidualProbes> {
        self.solved(self.for_predictions(), theta, |route, solution| {
            let diagonal = route.inverse_diagonal(&solution.variances);
            let scales = diagonal.iter().map(|&entry| if entry > 0.0 { entry.sqrt().recip() } else { 0.0 });
            let scaled = |values: &[f64]| -> Vec<f64> {
                values.iter().zip(scales.clone().cycle()).map(|(value, scale)| value * scale).collect()
            };
            let mut rng = seeded(0);
            let signs: Vec<f64> =
                (0..PROBES * diagonal.len()).map(|_| if rng.random() { 1.0 } else { -1.0 }).collect();
            let products = scaled(&route.multiply_by_inverse(&scaled(&signs), &solution.variances));
            Ok(ResidualProbes { signs, products })
        })
    }
}
