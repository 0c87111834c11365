//! A field whose coefficients change from place to place.

use std::sync::Arc;

use crate::error::{AssemblyError, require, require_length};
use crate::matern::MAX_ORDER;
use crate::{Coefficients, FieldModel, LocalCoefficients, Operator, Scheme, Sensitivity};

/// Any [`Coefficients`] on any [`Scheme`].
#[derive(Debug)]
pub struct VaryingField {
    scheme: Arc<dyn Scheme>,
    coefficients: Arc<dyn Coefficients>,
}

impl VaryingField {
    /// Joins a scheme to coefficients that were set up for it.
    ///
    /// # Errors
    /// If they were set up for another, or their order needs a symmetric scheme and this one is not.
    pub fn new(scheme: Arc<dyn Scheme>, coefficients: Arc<dyn Coefficients>) -> Result<Self, AssemblyError> {
        let order = coefficients.order();
        let possible = order == 2 || (scheme.is_symmetric() && (1..=MAX_ORDER).contains(&order));
        require(possible, "the operator's order", order as f64, "2, or 1, 3 or 4 with a symmetric scheme")?;
        let local = coefficients.evaluate(&vec![0.0; coefficients.parameter_count()]);
        let tensor_count = scheme.tensor_points().len() / scheme.discretisation().dimension();
        require_length("the list of tensors", local.tensors.len(), tensor_count)?;
        for values in [&local.log_kappa, &local.log_noise, &local.log_scale] {
            require_length("a coefficient", values.len(), scheme.masses().len())?;
        }
        Ok(Self { scheme, coefficients })
    }
}

impl FieldModel for VaryingField {
    fn scheme(&self) -> &dyn Scheme {
        &*self.scheme
    }

    fn order(&self) -> usize {
        self.coefficients.order()
    }

    fn parameter_count(&self) -> usize {
        self.coefficients.parameter_count()
    }

    fn fill(&self, theta: &[f64], operator: &mut Operator) {
        let local = self.coefficients.evaluate(theta);
        operator.matrix.fill(0.0);
        self.scheme.add_stiffness(&local.tensors, &mut operator.matrix);
        let pattern = self.scheme.pattern();
        for (node, mass) in self.scheme.masses().iter().enumerate() {
            operator.matrix[pattern.diagonal(node)] += (2.0 * local.log_kappa[node]).exp() * mass;
            operator.weights[node] = (-2.0 * local.log_noise[node]).exp() / mass;
            operator.scales[node] = local.log_scale[node].exp();
        }
    }

    fn pull_back(&self, theta: &[f64], sensitivity: &Sensitivity, gradient: &mut [f64]) {
        let local = self.coefficients.evaluate(theta);
        let pattern = self.scheme.pattern();
        let mut by_local = LocalCoefficients::zeros(pattern.size(), local.tensors.len());
        self.scheme.pull_back(&sensitivity.matrix, &mut by_local.tensors);
        for (node, mass) in self.scheme.masses().iter().enumerate() {
            let reaction = (2.0 * local.log_kappa[node]).exp() * mass;
            by_local.log_kappa[node] = 2.0 * reaction * sensitivity.matrix[pattern.diagonal(node)];
            by_local.log_noise[node] = -2.0 * sensitivity.log_weights[node];
        }
        by_local.log_scale.copy_from_slice(&sensitivity.log_scales);
        self.coefficients.pull_back(theta, &by_local, gradient);
    }
}
