//! A few draws that stand for many.

use nalgebra::DMatrix;

use super::Draws;
use super::draws::moments;
use crate::numeric::map_eigenvalues;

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
        let (points, size) = (pool.whitened(), pool.weights().len());
        let (mut to_all, mut to_chosen, mut counts) = (vec![0.0; size], vec![0.0; size], vec![0.0; size]);
        for (point, &weight) in pool.weights().iter().enumerate() {
            add_distances(&points, point, weight, &mut to_all);
        }
        for round in 1..=count.max(1) {
            let losses = to_all.iter().zip(&to_chosen).map(|(all, chosen)| all - chosen / round as f64);
            let best = losses.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(point, _)| point);
            counts[best] += 1.0;
            add_distances(&points, best, 1.0, &mut to_chosen);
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

    /// The points as rows, with unit covariance. Parameters that never change, even at −∞, become zero.
    fn whitened(&self) -> DMatrix<f64> {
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
        (whitening * DMatrix::from_vec(self.dimension(), self.weights().len(), shifted)).transpose()
    }
}

/// Adds to each sum `weight` times the distance of its row of `points` from the row `from`.
fn add_distances(points: &DMatrix<f64>, from: usize, weight: f64, sums: &mut [f64]) {
    let mut squares = vec![0.0; sums.len()];
    for axis in points.as_slice().chunks(sums.len()) {
        let origin = axis[from];
        squares
            .iter_mut()
            .zip(axis)
            .for_each(|(square, value)| *square += (value - origin) * (value - origin));
    }
    sums.iter_mut().zip(squares).for_each(|(sum, square)| *sum += weight * square.sqrt());
}
