//! What a field does between the nodes of its mesh.
//!
//! A mesh with edges of length h loses the waves that are shorter than that. They are close to a Matérn field of the
//! same smoothness and shape, whose scale is √(κ² + 4/h²) and whose spectrum has the same tail. Its range is at most
//! 1.4h, so each place is conditioned on a few near neighbours (Vecchia 1988), and the precision stays sparse.

mod conditional;
mod knots;
mod new_sites;
mod prior;
mod remainder;

use std::sync::Arc;

use spde_assembly::{Matern, Scheme};

pub(crate) use self::new_sites::NewSites;
pub(crate) use self::prior::DetailPrior;
pub(crate) use self::remainder::Remainder;
use super::{DensePrior, ExactMatern};
use crate::Sites;
use crate::error::Result;
use crate::loading::{Loading, Points};

/// The mesh keeps the waves up to about this frequency, in radians per edge. For smoothnesses from 0.3 to 2.5 and even
/// or clustered sites, it gives nearly the least divergence from the exact covariance.
const CUT_OFF: f64 = 2.0;
/// The area that belongs to a node amid equilateral triangles with edges of 1.
const MASS_OF_NODE: f64 = 0.866_025_403_784_438_6;

/// The detail of a field in the plane or on a line. It takes that field's θ.
#[derive(Debug)]
pub(crate) struct Detail {
    pub(crate) covariance: ExactMatern,
    pub(crate) scheme: Arc<dyn Scheme>,
}

impl Detail {
    pub(crate) fn parameter_count(&self) -> usize {
        self.covariance.parameter_count()
    }

    /// The length of the mesh's edges about each site. It changes continuously over the map.
    fn edges_at(&self, sites: &Sites) -> Result<Vec<f64>> {
        let at_node = |node: usize| match (self.scheme.masses()[node], sites.dimension()) {
            (length, 1) => length,
            (area, _) => (area / MASS_OF_NODE).sqrt(),
        };
        let at_site =
            |row: sprs::CsVecView<f64>| row.iter().map(|(node, weight)| weight * at_node(node)).sum();
        Ok(Points(&*self.scheme).matrix(sites)?.outer_iterator().map(at_site).collect())
    }
}

/// The detail's scale over the field's, where the edges are `edge` long.
fn stretch(kappa: f64, edge: f64) -> f64 {
    (1.0 + (CUT_OFF / (kappa * edge)).powi(2)).sqrt()
}

/// The detail's standard deviation over the field's.
pub(crate) fn detail_share(matern: Matern, range: f64, edge: f64) -> f64 {
    stretch(matern.kappa(range), edge).powf(-matern.smoothness())
}
