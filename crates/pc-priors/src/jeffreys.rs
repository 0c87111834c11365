//! Jeffreys' rule prior for a field with exponential covariance.

use nalgebra::DMatrix;

use crate::error::require;
use crate::prior::{finite_or_impossible, with_finite_gradient};
use crate::{Prior, PriorError};

/// Jeffreys' rule prior for a zero-mean field with covariance σ² exp(−κh), seen without noise, over (log κ, log σ).
///
/// The range is 2/κ. With R the correlation matrix of the n sites and U = R⁻¹ ∂R/∂log κ, the density is
/// √(tr U² − (tr U)²/n) (Fuglstad, Simpson, Lindgren and Rue, Table 1). It is improper, and each evaluation costs O(n³).
#[derive(Clone, Debug, PartialEq)]
pub struct JeffreysRule {
    distances: DMatrix<f64>,
    shortest: f64,
}

impl JeffreysRule {
    /// The prior for the sites in `coordinates`, which holds `dimension` numbers for each site in turn.
    ///
    /// # Errors
    /// If there are fewer than two sites, two coincide, or a coordinate is missing or not finite.
    pub fn new(coordinates: &[f64], dimension: usize) -> Result<Self, PriorError> {
        require(dimension > 0, "dimension", 0.0, "at least 1")?;
        let count = coordinates.len();
        require(
            count.is_multiple_of(dimension),
            "number of coordinates",
            count as f64,
            "a multiple of the dimension",
        )?;
        let sites: Vec<&[f64]> = coordinates.chunks_exact(dimension).collect();
        require(sites.len() >= 2, "number of sites", sites.len() as f64, "at least 2")?;
        if let Some(index) = coordinates.iter().position(|x| !x.is_finite()) {
            let problem = format!("site {} has the coordinate {}", index / dimension, coordinates[index]);
            return Err(PriorError::Design { problem, remedy: "give finite coordinates" });
        }
        let distances = DMatrix::from_fn(sites.len(), sites.len(), |i, j| {
            sites[i].iter().zip(sites[j]).fold(0.0_f64, |length, (a, b)| length.hypot(a - b))
        });
        let mut shortest = f64::INFINITY;
        for (i, j) in (0..sites.len()).flat_map(|j| (0..j).map(move |i| (i, j))) {
            if distances[(i, j)] == 0.0 {
                let problem = format!("sites {i} and {j} coincide, so Jeffreys' rule prior does not exist");
                return Err(PriorError::Design { problem, remedy: "keep only one of them" });
            }
            shortest = shortest.min(distances[(i, j)]);
        }
        Ok(Self { distances, shortest })
    }

    /// The matrix with entries `entry(κh)` off the diagonal and zero on it, for the first value and the others'
    /// differences from it.
    ///
    /// The traces are the same in that basis, and it keeps its digits as all the correlations near one.
    fn in_increments(&self, kappa: f64, entry: impl Fn(f64) -> f64) -> DMatrix<f64> {
        let plain = self.distances.map(|h| if h == 0.0 { 0.0 } else { entry(kappa * h) });
        DMatrix::from_fn(plain.nrows(), plain.ncols(), |i, j| {
            if i == 0 || j == 0 { plain[(i, j)] } else { plain[(i, j)] - plain[(i, 0)] - plain[(0, j)] }
        })
    }

    /// The log density and, if `with_slope`, its derivative in log κ.
    fn evaluate(&self, theta: &[f64], with_slope: bool) -> (f64, f64) {
        let kappa = theta[0].exp();
        let mut correlation = self.in_increments(kappa, |z| (-z).exp_m1());
        correlation[(0, 0)] = 1.0;
        let Some(factor) = correlation.cholesky().filter(|_| theta[1].is_finite()) else {
            return (f64::NEG_INFINITY, 0.0);
        };
        // The derivatives are divided by the largest correlation, or they would underflow at short ranges.
        let nearest = kappa * self.shortest;
        let u = factor.solve(&self.in_increments(kappa, |z| -z * (nearest - z).exp()));
        let centred = &u - DMatrix::from_diagonal_element(u.nrows(), u.ncols(), u.trace() / u.nrows() as f64);
        let information = centred.tr_dot(&centred);
        let value = 0.5 * information.ln() - nearest;
        if !with_slope {
            return (value, 0.0);
        }
        let second = factor.solve(&self.in_increments(kappa, |z| z * (z - 1.0) * (nearest - z).exp()));
        let u_slope = second - &u * &u * (-nearest).exp();
        (value, centred.tr_dot(&u_slope) / information)
    }
}

impl Prior for JeffreysRule {
    fn dimension(&self) -> usize {
        2
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        finite_or_impossible(self.evaluate(theta, false).0)
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let (value, slope) = self.evaluate(theta, true);
        gradient[..2].copy_from_slice(&[slope, 0.0]);
        with_finite_gradient(value, &mut gradient[..2])
    }
}
