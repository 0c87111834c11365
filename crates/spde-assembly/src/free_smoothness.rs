//! The exact covariance with the smoothness among its parameters.

use std::sync::Arc;

use crate::correlation_table::CorrelationTable;
use crate::gaussians::Gaussians;
use crate::{Kernel, Matern, MaternCovariance};

/// The Matérn covariance as a function of a stationary field's θ followed by log ν. Clones are free.
///
/// The log κ in θ is that which gives a reference family the same range, so the range does not move with ν. Outside
/// 0.01 to 50, ν counts as the nearer of those.
#[derive(Clone, Debug)]
pub struct FreeMaternCovariance {
    reference: Matern,
    gaussians: Arc<Gaussians>,
}

impl FreeMaternCovariance {
    /// Prepares the covariance.
    pub fn new(reference: Matern) -> Self {
        Self { reference, gaussians: Arc::new(Gaussians::new()) }
    }

    /// The reference family.
    pub fn reference(&self) -> Matern {
        self.reference
    }

    /// The covariance at `theta`. It takes about as long as ten thousand entries.
    ///
    /// # Panics
    /// If θ is too short.
    pub fn at(&self, theta: &[f64]) -> FreeKernel {
        let count = self.reference.parameter_count();
        let (matern, mut own) = (self.reference.with_log_smoothness(theta[count]), theta[..count].to_vec());
        own[0] += 0.5 * (matern.smoothness() / self.reference.smoothness()).ln();
        let table = CorrelationTable::mixed(matern, self.gaussians.clone());
        FreeKernel { covariance: MaternCovariance::with_table(matern, table), theta: own }
    }
}

/// A [`FreeMaternCovariance`] at one θ.
#[derive(Clone, Debug)]
pub struct FreeKernel {
    covariance: MaternCovariance,
    theta: Vec<f64>,
}

impl FreeKernel {
    /// The covariance, with ν held where it is.
    pub fn kernel(&self) -> Kernel<'_> {
        self.covariance.at(&self.theta)
    }

    /// As [`Kernel::pull_back_columns`], for the longer θ.
    pub fn pull_back_columns<'a>(
        &self,
        columns: impl Iterator<Item = ([f64; 3], &'a [[f64; 3]], &'a [f64])> + Clone,
        gradient: &mut [f64],
    ) {
        let (kernel, before) = (self.kernel(), gradient[0]);
        kernel.pull_back_columns(columns.clone(), gradient);
        let through_kappa = 0.5 * (gradient[0] - before);
        gradient[self.theta.len()] += kernel.by_log_smoothness(columns) + through_kappa;
    }
}
