//! A model with its draws: a whole fit's, or that of the first part of a delta model.

use serde::{Deserialize, Serialize};
use spde_inference::{Draws, Sites, Specification};

use super::additions::StoredAdditions;
use super::model::StoredModel;
use super::packed::Packed;
use super::{Checked, require};

/// The first part of a delta model, which is a model of [`Data::presence`](spde_inference::Data::presence).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SavedPresence {
    /// The model, with its meshes and priors.
    pub specification: Specification,
    /// The whole of its θ at the mode.
    pub mode: Vec<f64>,
    /// Draws of the whole of its θ.
    pub draws: Draws,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredEstimate {
    model: StoredModel,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    additions: Option<StoredAdditions>,
    mode: Packed,
    draws: Packed,
    weights: Packed,
}

impl StoredEstimate {
    pub(super) fn of(specification: &Specification, mode: &[f64], draws: &Draws) -> Checked<Self> {
        Ok(Self {
            additions: StoredAdditions::of(specification)?,
            model: StoredModel::of(specification)?,
            mode: mode.into(),
            draws: Packed(draws.points().flatten().copied().collect()),
            weights: draws.weights().into(),
        })
    }

    pub(super) fn has_additions(&self) -> bool {
        self.additions.is_some()
    }

    pub(super) fn restore(
        self,
        sites: &Sites,
        noise_labels: Vec<String>,
    ) -> Checked<(Specification, Vec<f64>, Draws)> {
        let mut specification = self.model.restore(sites.dimension())?;
        specification.noise_labels = noise_labels;
        if let Some(additions) = self.additions {
            additions.restore(&mut specification, sites)?;
        }
        let length = specification.parameters(sites)?.count();
        require(self.mode.0.len() == length, "its parameters do not match its model")?;
        // The logarithm of a noise level held at zero is −∞.
        let usable = self.mode.0.iter().chain(&self.draws.0).all(|&value| value < f64::INFINITY);
        require(usable, "a parameter is not a number")?;
        Ok((specification, self.mode.0, Draws::new(length, self.draws.0, self.weights.0)?))
    }
}
