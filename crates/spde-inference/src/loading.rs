//! The ways from a latent vector to the rows of a table.

use spde_assembly::Scheme;
use spde_mesh::MeshError;
use sprs::CsMat;

use crate::Sites;
use crate::error::{InferenceError, Result, require_length};

/// The matrix that takes a latent vector to its share of the linear predictor. It serves fitted and new sites alike.
pub trait Loading: Send + Sync + std::fmt::Debug {
    /// The matrix, with a row for each site and a column for each latent value.
    ///
    /// # Errors
    /// If the sites lack a column that it reads, or one of them is out of its reach.
    fn matrix(&self, sites: &Sites) -> Result<CsMat<f64>>;

    /// Whether each site is within its reach.
    fn covers(&self, sites: &Sites) -> Vec<bool> {
        vec![true; sites.len()]
    }
}

/// One latent value, which every row takes whole.
#[derive(Debug)]
pub(crate) struct Whole;

impl Loading for Whole {
    fn matrix(&self, sites: &Sites) -> Result<CsMat<f64>> {
        let rows = sites.len();
        Ok(CsMat::new((rows, 1), (0..=rows).collect(), vec![0; rows], vec![1.0; rows]))
    }
}

/// A field's nodes, interpolated at the sites.
#[derive(Debug)]
pub(crate) struct Points<'a>(pub(crate) &'a dyn Scheme);

impl Loading for Points<'_> {
    fn matrix(&self, sites: &Sites) -> Result<CsMat<f64>> {
        let discretisation = self.0.discretisation();
        require_length("each site", sites.dimension(), discretisation.dimension())?;
        discretisation.projector(sites.coordinates()).map_err(|error| match error {
            MeshError::PointOutside { index, .. } => InferenceError::Row {
                row: index,
                problem: format!(
                    "the site {:?} is outside the mesh; use a mesh or boundary that covers it, in the same units",
                    sites.site(index)
                ),
            },
            other => other.into(),
        })
    }

    fn covers(&self, sites: &Sites) -> Vec<bool> {
        let (discretisation, mut weights) = (self.0.discretisation(), Vec::new());
        (0..sites.len()).map(|row| discretisation.weights_at(sites.site(row), &mut weights)).collect()
    }
}
