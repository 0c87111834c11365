//! Linear constraints on a Gaussian, by conditioning by kriging.

use crate::{Factor, LinalgError, SymmetricPattern};

/// The share of its variance that a constraint must keep, given the ones before it.
const INDEPENDENCE: f64 = 1e-12;

/// A few constraints Ax = e on x ~ N(μ, Q⁻¹).
///
/// With W = AQ⁻¹Aᵀ, the map x ↦ x − Q⁻¹AᵀW⁻¹(Ax − e) takes the mean to the constrained mean, and a draw
/// to a constrained draw. The constraints belong to one Q: build them again after each factorisation.
#[derive(Clone, Debug)]
pub struct Constraints {
    size: usize,
    /// The rows of C⁻¹A, where W = CCᵀ.
    rows: Vec<f64>,
    /// The rows of C⁻¹AQ⁻¹.
    gains: Vec<f64>,
    /// C⁻¹e.
    targets: Vec<f64>,
    /// log det W − log det AAᵀ.
    log_determinant_ratio: f64,
}

impl Constraints {
    /// The constraints Ax = `targets`, where `rows` holds the dense rows of A one after another.
    ///
    /// # Errors
    /// If there is not one row of the factor's size for each target, a number is not finite (a target
    /// counts as the column after the last), or a row depends on the earlier ones.
    pub fn new(factor: &mut dyn Factor, rows: &[f64], targets: &[f64]) -> Result<Self, LinalgError> {
        let size = factor.size();
        let (expected, found) = (size * targets.len(), rows.len());
        if expected != found {
            return Err(LinalgError::Length { name: "constraint coefficients", expected, found });
        }
        for (row, (values, target)) in rows.chunks_exact(size).zip(targets).enumerate() {
            if let Some(column) = values.iter().chain([target]).position(|value| !value.is_finite()) {
                return Err(LinalgError::NotFinite { row, column });
            }
        }
        // Orthonormal rows give the same constraints, and leave W no worse conditioned than Q.
        let (mut rows, mut targets) = (rows.to_vec(), targets.to_vec());
        let mut gains = rows.clone();
        orthonormalise(size, &mut rows, &mut gains, &mut targets)?;
        factor.solve(&mut gains);
        let log_determinant_ratio = orthonormalise(size, &mut rows, &mut gains, &mut targets)?;
        Ok(Self { size, rows, gains, targets, log_determinant_ratio })
    }

    /// The number of constraints.
    pub fn count(&self) -> usize {
        self.targets.len()
    }

    /// Moves each vector, a mean or a draw, onto Ax = e.
    ///
    /// # Panics
    /// If the slice does not hold whole vectors.
    pub fn correct(&self, vectors: &mut [f64]) {
        self.project(vectors, 1.0);
    }

    /// Moves each vector, a draw with mean zero or a Newton step, onto Ax = 0.
    ///
    /// # Panics
    /// If the slice does not hold whole vectors.
    pub fn correct_deviation(&self, vectors: &mut [f64]) {
        self.project(vectors, 0.0);
    }

    /// The entry of Q⁻¹AᵀW⁻¹AQ⁻¹, by which the constraints lower that entry of the covariance.
    ///
    /// # Panics
    /// If the entry lies outside the matrix.
    fn covariance_reduction(&self, row: usize, column: usize) -> f64 {
        self.gains.chunks_exact(self.size).map(|gain| gain[row] * gain[column]).sum()
    }

    /// Turns the result of [`Factor::selected_inverse`] into the constrained covariance.
    ///
    /// # Panics
    /// If the pattern or the values do not have the factor's size.
    pub fn correct_selected_inverse(&self, pattern: &SymmetricPattern, values: &mut [f64]) {
        assert_eq!((pattern.size(), pattern.entry_count()), (self.size, values.len()), "sizes must agree");
        for column in 0..self.size {
            let values = &mut values[pattern.column_starts()[column]..];
            for (&row, value) in pattern.column(column).iter().zip(values) {
                *value -= self.covariance_reduction(row, column);
            }
        }
    }

    /// log p(x | Ax = e) − log p(x) for any x that meets the constraints, given the unconstrained mean μ:
    /// −½ log det AAᵀ − log N(e; Aμ, W).
    ///
    /// # Panics
    /// If the mean does not have the factor's size.
    pub fn log_density_correction(&self, mean: &[f64]) -> f64 {
        assert_eq!(mean.len(), self.size, "the mean must have one value for each unknown");
        let rows = self.rows.chunks_exact(self.size);
        let misfit: f64 =
            rows.zip(&self.targets).map(|(row, target)| (dot(row, mean) - target).powi(2)).sum();
        0.5 * (self.count() as f64 * std::f64::consts::TAU.ln() + self.log_determinant_ratio + misfit)
    }

    fn project(&self, vectors: &mut [f64], target_weight: f64) {
        assert!(vectors.len().is_multiple_of(self.size), "the slice must hold whole vectors");
        for vector in vectors.chunks_exact_mut(self.size) {
            let pairs = self.rows.chunks_exact(self.size).zip(self.gains.chunks_exact(self.size));
            for ((row, gain), target) in pairs.zip(&self.targets) {
                subtract(dot(row, vector) - target_weight * target, gain, vector);
            }
        }
    }
}

/// Gram-Schmidt in the inner product `rows[i]`·`images[j]`. Returns the log-determinant of the Gram matrix.
fn orthonormalise(
    size: usize,
    rows: &mut [f64],
    images: &mut [f64],
    targets: &mut [f64],
) -> Result<f64, LinalgError> {
    let mut log_determinant = 0.0;
    for index in 0..targets.len() {
        let (earlier_rows, row) = rows[..(index + 1) * size].split_at_mut(index * size);
        let (earlier_images, image) = images[..(index + 1) * size].split_at_mut(index * size);
        let before = dot(row, image);
        let earlier = earlier_rows.chunks_exact(size).zip(earlier_images.chunks_exact(size));
        for (other, (other_row, other_image)) in earlier.enumerate() {
            let overlap = dot(row, other_image);
            subtract(overlap, other_row, row);
            subtract(overlap, other_image, image);
            targets[index] -= overlap * targets[other];
        }
        let after = dot(row, image);
        if !(after.is_finite() && after > INDEPENDENCE * before) {
            return Err(LinalgError::DependentConstraint { row: index });
        }
        log_determinant += after.ln();
        let norm = after.sqrt();
        row.iter_mut().chain(image).chain([&mut targets[index]]).for_each(|value| *value /= norm);
    }
    Ok(log_determinant)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn subtract(weight: f64, source: &[f64], target: &mut [f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target -= weight * source);
}
