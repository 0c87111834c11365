//! Where a search ends.

use std::sync::Arc;

use super::MeshCheck;
use crate::observation::Gaussian;
use crate::parameters::Values;
use crate::{Mode, Parameters, Posterior, Specification, Warning};

/// A model at its mode.
pub(crate) struct Found {
    pub(crate) specification: Specification,
    pub(crate) parameters: Arc<Parameters>,
    pub(crate) posterior: Posterior,
    pub(crate) mode: Mode,
    pub(crate) mesh_check: Option<MeshCheck>,
    /// Why there is no mesh check, if one was tried.
    pub(crate) failed_check: Option<Warning>,
    pub(crate) on_pixels: bool,
    pub(crate) noise_vanished: bool,
}

impl Found {
    pub(super) fn new(
        specification: Specification,
        parameters: Arc<Parameters>,
        posterior: Posterior,
        mode: Mode,
    ) -> Self {
        Self {
            specification,
            parameters,
            posterior,
            mode,
            mesh_check: None,
            failed_check: None,
            on_pixels: false,
            noise_vanished: false,
        }
    }

    pub(crate) fn theta(&self) -> Vec<f64> {
        self.posterior.theta(self.mode.point())
    }

    pub(crate) fn values(&self) -> Values {
        Values { parameters: self.parameters.clone(), theta: self.theta() }
    }

    /// The posterior sd in θ of each free parameter, from the curvature at the mode.
    pub(crate) fn sds(&self) -> Vec<(String, f64)> {
        let free = self.parameters.ids().filter(|&id| !self.parameters.is_held(id));
        free.zip(self.mode.root().row_iter())
            .map(|(id, row)| (self.parameters.name(id).into(), row.norm()))
            .collect()
    }

    /// The same for one parameter, or zero if it is held.
    pub(super) fn sd(&self, name: &str) -> f64 {
        self.sds().into_iter().find(|(known, _)| known == name).map_or(0.0, |(_, sd)| sd)
    }

    /// The noise level, if there is only one and it is free.
    pub(super) fn lone_noise(&self) -> Option<f64> {
        let [id] = self.parameters.ids_of(Gaussian::PARAMETER)[..] else { return None };
        self.values().get(self.parameters.name(id)).filter(|_| !self.parameters.is_held(id))
    }

    pub(super) fn check_mesh(&mut self) {
        match MeshCheck::measure(&self.specification, &self.parameters, &self.posterior, &self.mode) {
            Ok(check) => self.mesh_check = check,
            Err(error) => {
                let remedy = "The mesh may be too coarse. Fit again on a finer one, and see whether the estimates move.";
                self.failed_check = Some(Warning::check_failed("the mesh's error", &error, remedy));
            }
        }
    }
}
