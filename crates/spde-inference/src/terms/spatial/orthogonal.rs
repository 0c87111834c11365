//! Constraints that keep the fields from imitating the covariates.

use crate::component::Latent;
use crate::engine::{ALIASED, orthonormalise};
use crate::error::{Result, require_setting};
use crate::numeric::spread;
use crate::{Component, Sites};

pub(crate) const NOTE: &str = "The field is orthogonal to the covariates over the sites, so it takes nothing from their coefficients; any other random term still may. The coefficients describe these sites, and are no measure of an effect: their intervals leave out all that the field might share with the covariates.";

/// Conditions a field on a mesh on Σᵢ xᵢu(sᵢ) = 0 over the `sites`, for each of their covariates x. An exact field,
/// which serves only to start a search, stays as it is.
///
/// A covariate that only the range or σ follows is left alone, or nothing could carry its effect on the mean.
pub(crate) fn constrain(component: &mut Component, sites: &Sites) -> Result<()> {
    let Latent::Operator(field) = &component.latent else { return Ok(()) };
    let nodes = field.scheme().masses().len();
    let loading = component.matrix(sites, nodes)?;
    let at_nodes = |values: &[f64]| {
        let mut sums = vec![0.0; nodes];
        loading.iter().for_each(|(weight, (row, node))| sums[node] += weight * values[row]);
        let size = spread(&sums, 0.0).max(f64::MIN_POSITIVE);
        sums.iter().map(|sum| sum / size).collect()
    };
    let mut constraints: Vec<Vec<f64>> = sites.covariates().map(|(_, values)| at_nodes(values)).collect();
    orthonormalise(&mut constraints);
    constraints.retain(|constraint| spread(constraint, 0.0) >= ALIASED);
    require_setting(
        constraints.len() < nodes,
        "there are as many covariates as nodes, so no field is orthogonal to them; use a finer mesh",
    )?;
    component.constraints = constraints;
    Ok(())
}
