//! What the observations see of the signal.

use spde_mesh::{Discretisation, Grid};
use spde_scoring::normal_cdf;
use sprs::CsMat;

use crate::Sites;
use crate::error::{InferenceError, Result, require_setting};

/// The most entries in the matrix of a blur.
const MOST_WEIGHTS: f64 = 5e7;

/// A linear map from a signal on a grid to the expected observations.
pub trait ForwardOperator: Sync {
    /// Where each observation is made. The default grid spans these sites.
    fn sites(&self) -> &Sites;

    /// The matrix with a row for each site and a column for each cell of `grid`.
    ///
    /// # Errors
    /// If the grid does not suit the operator.
    fn matrix(&self, grid: &Grid) -> Result<CsMat<f64>>;

    /// Whether the matrix acts instead on the integral of a series, known up to a constant, with a column for
    /// each cell edge. That keeps it sparse.
    fn acts_on_integral(&self) -> bool {
        false
    }
}

/// The signal itself, interpolated linearly between cell centres. Sites may be uneven or repeated.
#[derive(Clone, Debug)]
pub struct Interpolation(Sites);

impl Interpolation {
    /// Observations at `sites`.
    pub fn new(sites: Sites) -> Self {
        Self(sites)
    }
}

impl ForwardOperator for Interpolation {
    fn sites(&self) -> &Sites {
        &self.0
    }

    fn matrix(&self, grid: &Grid) -> Result<CsMat<f64>> {
        Ok(grid.clone().interpolating().projector(self.0.coordinates())?)
    }
}

/// The integral of a series up to each site, plus an unknown constant. The signal is the data's derivative.
#[derive(Clone, Debug)]
pub struct Integration(Sites);

impl Integration {
    /// Observations at `sites`, which must have one coordinate.
    pub fn new(sites: Sites) -> Self {
        Self(sites)
    }
}

impl ForwardOperator for Integration {
    fn sites(&self) -> &Sites {
        &self.0
    }

    fn matrix(&self, grid: &Grid) -> Result<CsMat<f64>> {
        let ([min, max], half) = (grid.bounds(), grid.spacing()[0] / 2.0);
        let edges = Grid::line(min[0] - half, max[0] + half, grid.cells()[0] + 1)?;
        Ok(edges.interpolating().projector(self.0.coordinates())?)
    }

    fn acts_on_integral(&self) -> bool {
        true
    }
}

/// The mean of the signal under a Gaussian kernel about each site.
///
/// The kernel ends at four standard deviations and at the edge of the grid, and is scaled to sum to one.
#[derive(Clone, Debug)]
pub struct Blur {
    sites: Sites,
    sd: f64,
}

impl Blur {
    /// Observations at `sites` through a kernel with standard deviation `sd`, in the units of the sites.
    ///
    /// # Errors
    /// Unless `sd` is positive and finite.
    pub fn new(sites: Sites, sd: f64) -> Result<Self> {
        require_setting(
            sd.is_normal() && sd > 0.0,
            format!("the width of the blur is {sd}, but must be positive and finite"),
        )?;
        Ok(Self { sites, sd })
    }

    /// The cells along one axis that the kernel at `centre` reaches, each with its share.
    fn shares(&self, grid: &Grid, axis: usize, centre: f64) -> Vec<(usize, f64)> {
        let (start, step) = (grid.bounds()[0][axis], grid.spacing()[axis]);
        let cell = |x: f64| (((x - start) / step) as usize).min(grid.cells()[axis] - 1);
        let below = |edge: usize| normal_cdf((start + edge as f64 * step - centre) / self.sd);
        let reach = (4.0 * self.sd).max(1e-6 * step);
        let cells = cell(centre - reach)..cell(centre + reach) + 1;
        let total = below(cells.end) - below(cells.start);
        cells.map(|cell| (cell, (below(cell + 1) - below(cell)) / total)).collect()
    }
}

impl ForwardOperator for Blur {
    fn sites(&self) -> &Sites {
        &self.sites
    }

    fn matrix(&self, grid: &Grid) -> Result<CsMat<f64>> {
        // The projector names any site that lies outside.
        grid.projector(self.sites.coordinates())?;
        let reach = |axis: usize| (8.0 * self.sd / grid.spacing()[axis] + 2.0).min(grid.cells()[axis] as f64);
        if reach(0) * reach(1) * self.sites.len() as f64 > MOST_WEIGHTS {
            return Err(InferenceError::TooLarge(
                "the blur spans too many cells; use fewer cells, or check the units of its width".into(),
            ));
        }
        let (mut starts, mut columns, mut weights) = (vec![0], Vec::new(), Vec::new());
        for site in self.sites.coordinates().chunks(grid.dimension()) {
            let across = self.shares(grid, 0, site[0]);
            for (row, up) in site.get(1).map_or(vec![(0, 1.0)], |&y| self.shares(grid, 1, y)) {
                columns.extend(across.iter().map(|(column, _)| row * grid.cells()[0] + column));
                weights.extend(across.iter().map(|(_, share)| up * share));
            }
            starts.push(columns.len());
        }
        Ok(CsMat::new((self.sites.len(), grid.node_count()), starts, columns, weights))
    }
}
