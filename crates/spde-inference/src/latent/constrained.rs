//! Factors that stand for the Gaussian conditioned on Cu = 0, so that the precision route needs no other change:
//! solves, draws and the selected inverse are corrected, and log det CQ⁻¹Cᵀ joins the determinant.

use std::sync::Arc;

use gmrf_linalg::{Constraints, Factor, LinalgError, Symbolic, SymmetricPattern};

/// `rows` are those of C, one after another. There may be none.
pub(crate) fn constrained(
    symbolic: Arc<dyn Symbolic>,
    pattern: &SymmetricPattern,
    rows: Vec<f64>,
) -> Arc<dyn Symbolic> {
    if rows.is_empty() { symbolic } else { Arc::new(Analysis { symbolic, pattern: pattern.clone(), rows }) }
}

struct Analysis {
    symbolic: Arc<dyn Symbolic>,
    pattern: SymmetricPattern,
    rows: Vec<f64>,
}

struct ConstrainedFactor {
    analysis: Arc<Analysis>,
    factor: Box<dyn Factor>,
    constraints: Option<Constraints>,
}

impl Symbolic for Analysis {
    fn new_factor(self: Arc<Self>) -> Box<dyn Factor> {
        Box::new(ConstrainedFactor {
            factor: self.symbolic.clone().new_factor(),
            analysis: self,
            constraints: None,
        })
    }

    fn factor_entries(&self) -> usize {
        self.symbolic.factor_entries()
    }

    fn flops(&self) -> f64 {
        self.symbolic.flops()
    }
}

impl Factor for ConstrainedFactor {
    fn size(&self) -> usize {
        self.factor.size()
    }

    fn factorise(&mut self, values: &[f64]) -> Result<(), LinalgError> {
        self.factor.factorise(values)?;
        let targets = vec![0.0; self.analysis.rows.len() / self.size()];
        self.constraints = Some(Constraints::new(&mut *self.factor, &self.analysis.rows, &targets)?);
        Ok(())
    }

    /// Up to a constant for each copy, which cancels between the prior and the posterior.
    fn log_determinant(&self) -> f64 {
        let zeros = vec![0.0; self.size()];
        let correction = self.constraints.as_ref().map_or(0.0, |own| own.log_density_correction(&zeros));
        self.factor.log_determinant() + 2.0 * correction
    }

    fn solve(&mut self, vectors: &mut [f64]) {
        self.factor.solve(vectors);
        self.constraints.iter().for_each(|own| own.correct_deviation(vectors));
    }

    fn correlate(&mut self, vectors: &mut [f64]) {
        self.factor.correlate(vectors);
        self.constraints.iter().for_each(|own| own.correct_deviation(vectors));
    }

    fn selected_inverse(&mut self, values: &mut [f64]) {
        self.factor.selected_inverse(values);
        self.constraints.iter().for_each(|own| own.correct_selected_inverse(&self.analysis.pattern, values));
    }
}
