//! A field with the same coefficients everywhere.

use std::sync::Arc;

use crate::{Anisotropy, AssemblyError, FieldModel, Matern, Operator, Scheme, Sensitivity};

/// The Matérn field (κ² − ∇·H∇)^(α/2) u ∝ W with marginal standard deviation σ.
///
/// θ is (log κ, v₁, v₂, log σ) in two dimensions and (log κ, log σ) in one. At ν = 1 in two dimensions,
/// K = κ²C + G_H and the precision is K (κ²C)⁻¹ K / (4πσ²).
#[derive(Debug)]
pub struct StationaryField {
    scheme: Arc<dyn Scheme>,
    matern: Matern,
    order: usize,
    /// For each entry of K, its derivative by the three numbers of H.
    stiffness: Vec<[f64; 3]>,
}

impl StationaryField {
    /// The field of smoothness ν on `scheme`.
    ///
    /// # Errors
    /// If ν + d/2 is not 1, 2, 3 or 4.
    pub fn new(scheme: Arc<dyn Scheme>, smoothness: f64) -> Result<Self, AssemblyError> {
        let matern = Matern::new(smoothness, scheme.discretisation().dimension())?;
        let order = matern.order()?;
        let point_count = scheme.tensor_points().len() / matern.dimension();
        let [xx, xy, yy] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(|unit| {
            let mut matrix = vec![0.0; scheme.pattern().entry_count()];
            scheme.add_stiffness(&vec![unit; point_count], &mut matrix);
            matrix
        });
        let stiffness = (0..xx.len()).map(|entry| [xx[entry], xy[entry], yy[entry]]).collect();
        Ok(Self { scheme, matern, order, stiffness })
    }
}

/// κ, the anisotropy and σ of a stationary field's θ.
pub(crate) fn split_parameters(matern: Matern, theta: &[f64]) -> (f64, Anisotropy, f64) {
    let v = if matern.dimension() == 2 { [theta[1], theta[2]] } else { [0.0; 2] };
    (theta[0].exp(), Anisotropy::new(v), theta[matern.parameter_count() - 1].exp())
}

/// With weights 1/(κ²C), the scale that gives variance σ² is σ κ^this / √(unit variance).
pub(crate) fn scale_exponent(matern: Matern) -> f64 {
    1.0 - matern.dimension() as f64 / 2.0
}

impl FieldModel for StationaryField {
    fn scheme(&self) -> &dyn Scheme {
        &*self.scheme
    }

    fn order(&self) -> usize {
        self.order
    }

    fn parameter_count(&self) -> usize {
        self.matern.parameter_count()
    }

    fn fill(&self, theta: &[f64], operator: &mut Operator) {
        let (kappa, anisotropy, sigma) = split_parameters(self.matern, theta);
        let tensor = anisotropy.tensor();
        for (value, parts) in operator.matrix.iter_mut().zip(&self.stiffness) {
            *value = tensor[0] * parts[0] + tensor[1] * parts[1] + tensor[2] * parts[2];
        }
        let pattern = self.scheme.pattern();
        for (node, mass) in self.scheme.masses().iter().enumerate() {
            let reaction = kappa * kappa * mass;
            operator.matrix[pattern.diagonal(node)] += reaction;
            operator.weights[node] = 1.0 / reaction;
        }
        let scale = sigma * kappa.powf(scale_exponent(self.matern)) / self.matern.unit_variance().sqrt();
        operator.scales.fill(scale);
    }

    fn pull_back(&self, theta: &[f64], sensitivity: &Sensitivity, gradient: &mut [f64]) {
        let (kappa, anisotropy, _) = split_parameters(self.matern, theta);
        let pattern = self.scheme.pattern();
        let by_log_scale: f64 = sensitivity.log_scales.iter().sum();
        let by_log_reaction: f64 = (self.scheme.masses().iter().enumerate())
            .map(|(node, mass)| {
                kappa * kappa * mass * sensitivity.matrix[pattern.diagonal(node)]
                    - sensitivity.log_weights[node]
            })
            .sum();
        gradient[0] += 2.0 * by_log_reaction + scale_exponent(self.matern) * by_log_scale;
        gradient[self.parameter_count() - 1] += by_log_scale;
        if self.matern.dimension() == 2 {
            let terms = sensitivity.matrix.iter().zip(&self.stiffness);
            let by_tensor =
                terms.fold([0.0; 3], |sum, (by, parts)| [0, 1, 2].map(|k| sum[k] + by * parts[k]));
            let by_v = anisotropy.pull_back(by_tensor);
            gradient[1] += by_v[0];
            gradient[2] += by_v[1];
        }
    }
}
