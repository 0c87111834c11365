//! A few draws that stand for many.

use super::Draws;
use super::draws::moments;
use crate::numeric::{map_eigenvalues, squared_distance};

/// Choosing among more points than this gains little, and costs their number squared.
const CANDIDATES: usize = 2000;

impl Draws {
    /// At most `count` of the draws, reweighted to stand for all of them.
    ///
    /// Each is chosen in turn to lower the energy distance to the whole set most (Mak and Joseph 2018), which
    /// matches moments far better than as many random picks.
    #[must_use]
    pub fn thinned(&self, count: usize) -> Self {
        if self.weights().len() <= count.max(1) {
            return self.clone();
        }
        if count >= CANDIDATES || self.dimension() == 0 {
            return self.resampled(count.max(1));
        }
        let pool = if self.weights().len() > CANDIDATES { &self.resampled(CANDIDATES) } else { self };
        let whitened = pool.whitened();
        let points: Vec<&[f64]> = whitened.chunks(pool.dimension()).collect();
        let distance = |a: &[f64], b: &[f64]| squared_distance(a, b).sqrt();
        let to_all: Vec<f64> = points
            .iter()
            .map(|a| points.iter().zip(pool.weights()).map(|(b, weight)| weight * distance(a, b)).sum())
            .collect();
        let (mut to_chosen, mut counts) = (vec![0.0; points.len()], vec![0.0; points.len()]);
        for round in 1..=count.max(1) {
            let loss = |index: &usize| to_all[*index] - to_chosen[*index] / round as f64;
            let best = (0..points.len()).min_by(|a, b| loss(a).total_cmp(&loss(b))).unwrap_or(0);
            counts[best] += 1.0;
            to_chosen.iter_mut().zip(&points).for_each(|(sum, point)| *sum += distance(point, points[best]));
        }
        pool.reweighted(counts)
    }

    /// How many of `count` equally weighted copies each draw gets in a systematic resample, which starts
    /// `offset` in [0, 1) of the way into the first stratum.
    pub(crate) fn copies(&self, count: usize, offset: f64) -> Vec<usize> {
        let (mut total, mut given) = (0.0, 0);
        let copies = self.weights().iter().enumerate().map(|(index, weight)| {
            total += weight * count as f64;
            let due = if index + 1 == self.weights().len() {
                count
            } else {
                ((total + offset) as usize).min(count)
            };
            due - std::mem::replace(&mut given, due)
        });
        copies.collect()
    }

    fn resampled(&self, count: usize) -> Self {
        self.reweighted(self.copies(count, 0.5).into_iter().map(|copies| copies as f64).collect())
    }

    fn reweighted(&self, weights: Vec<f64>) -> Self {
        let thinned = Self::new(self.dimension(), self.points().flatten().copied().collect(), weights);
        thinned.map_or_else(|_| self.clone(), |thinned| thinned.with_diagnostics(self.diagnostics().clone()))
    }

    /// The points with unit covariance. Parameters that never change, even at −∞, become zero.
    fn whitened(&self) -> Vec<f64> {
        let origin = self.point(0).iter().cycle();
        let shifted: Vec<f64> = self
            .points()
            .flatten()
            .zip(origin)
            .map(|(value, first)| if value == first { 0.0 } else { value - first })
            .collect();
        let whitening = map_eigenvalues(&moments(&shifted, self.weights()).1, |variance| {
            if variance > 1e-12 { variance.powf(-0.5) } else { 0.0 }
        });
        (whitening * nalgebra::DMatrix::from_vec(self.dimension(), self.weights().len(), shifted))
            .as_slice()
            .to_vec()
    }
}
