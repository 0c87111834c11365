//! The seam of a field model.

use crate::Scheme;

/// A Gaussian field whose precision is built from a sparse operator that depends on parameters θ.
///
/// With K, D and S as in [`Operator`], the precision is S⁻¹ K S⁻¹ at order 1, S⁻¹ KᵀDK S⁻¹ at order 2,
/// S⁻¹ KDKDK S⁻¹ at order 3, and so on. All orders but 2 need a symmetric K.
pub trait FieldModel: Send + Sync + std::fmt::Debug {
    /// The discretisation of the operator, which gives its nodes and pattern.
    fn scheme(&self) -> &dyn Scheme;

    /// How many times K appears in the precision: from 1 to 4.
    fn order(&self) -> usize;

    /// The length of θ.
    fn parameter_count(&self) -> usize;

    /// Overwrites `operator` with its values at `theta`.
    fn fill(&self, theta: &[f64], operator: &mut Operator);

    /// Adds to `gradient` the derivative by θ of a function that has this sensitivity to the operator.
    fn pull_back(&self, theta: &[f64], sensitivity: &Sensitivity, gradient: &mut [f64]);
}

/// A field's operator at one θ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Operator {
    /// K, the discrete κ² − ∇·H∇, with one value for each entry of the scheme's pattern.
    pub matrix: Vec<f64>,
    /// The diagonal of D: the precision of the driving noise at each node.
    pub weights: Vec<f64>,
    /// The diagonal of S: the factor on the solution at each node.
    pub scales: Vec<f64>,
}

impl Operator {
    /// Room for the operator of `field`.
    pub fn new(field: &dyn FieldModel) -> Self {
        let pattern = field.scheme().pattern();
        let ones = vec![1.0; pattern.size()];
        Self { matrix: vec![0.0; pattern.entry_count()], weights: ones.clone(), scales: ones }
    }

    /// The precision of `field` times `vector`, without forming the precision.
    pub fn precision_times(&self, field: &dyn FieldModel, vector: &[f64]) -> Vec<f64> {
        let pattern = field.scheme().pattern();
        let mut current: Vec<f64> = vector.iter().zip(&self.scales).map(|(x, scale)| x / scale).collect();
        for step in 1..=field.order() {
            let last = step == field.order();
            current = (0..pattern.size())
                .map(|row| {
                    let term = |entry| {
                        let value = self.matrix[if last { pattern.mirror(entry) } else { entry }];
                        value * current[pattern.column(entry)]
                    };
                    let sum: f64 = pattern.row(row).map(term).sum();
                    if last { sum / self.scales[row] } else { sum * self.weights[row] }
                })
                .collect();
        }
        current
    }
}

/// The derivatives of a function by the parts of an [`Operator`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sensitivity {
    /// By each entry of K, the two of a symmetric pair counted apart.
    pub matrix: Vec<f64>,
    /// By the logarithm of each weight.
    pub log_weights: Vec<f64>,
    /// By the logarithm of each scale.
    pub log_scales: Vec<f64>,
}

impl Sensitivity {
    /// Zero sensitivity to the operator of `field`.
    pub fn new(field: &dyn FieldModel) -> Self {
        let pattern = field.scheme().pattern();
        let zeros = vec![0.0; pattern.size()];
        Self { matrix: vec![0.0; pattern.entry_count()], log_weights: zeros.clone(), log_scales: zeros }
    }

    /// Sets every derivative to zero.
    pub fn clear(&mut self) {
        self.matrix.fill(0.0);
        self.log_weights.fill(0.0);
        self.log_scales.fill(0.0);
    }
}
