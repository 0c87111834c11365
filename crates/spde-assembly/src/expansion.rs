//! Weighted sums of basis functions, added to the quantities of a field.

use sprs::CsMat;

use crate::basis::dense_rows;
use crate::error::{AssemblyError, require};

/// The terms that follow a field's constants in θ. `Q` names the quantities.
#[derive(Debug)]
pub(crate) struct Expansion<Q> {
    parameter_count: usize,
    /// Each term's quantity, the place in θ of its first weight, and its functions at the quantity's points.
    terms: Vec<(Q, usize, CsMat<f64>)>,
}

impl<Q: Copy + PartialEq> Expansion<Q> {
    pub(crate) fn new(constants: usize) -> Self {
        Self { parameter_count: constants, terms: Vec::new() }
    }

    pub(crate) fn parameter_count(&self) -> usize {
        self.parameter_count
    }

    pub(crate) fn push(&mut self, quantity: Q, design: CsMat<f64>) {
        let first = self.parameter_count;
        self.parameter_count += design.cols();
        self.terms.push((quantity, first, design.into_csr()));
    }

    /// Adds one weight, which multiplies `vectors` in a pair of quantities.
    pub(crate) fn push_vectors(&mut self, pair: [Q; 2], vectors: &[[f64; 2]]) -> Result<(), AssemblyError> {
        let mut components = vectors.as_flattened().iter();
        components
            .try_for_each(|&value| require(true, "a component of the vector field", value, "finite"))?;
        for (axis, quantity) in pair.into_iter().enumerate() {
            let values = vectors.iter().map(|vector| vector[axis]).collect();
            self.terms.push((quantity, self.parameter_count, dense_rows(vectors.len(), 1, values)));
        }
        self.parameter_count += 1;
        Ok(())
    }

    fn terms_of(&self, quantity: Q) -> impl Iterator<Item = (usize, &CsMat<f64>)> {
        self.terms.iter().filter(move |term| term.0 == quantity).map(|(_, first, design)| (*first, design))
    }

    /// Adds the quantity's terms at `theta` to `values`.
    pub(crate) fn add(&self, quantity: Q, theta: &[f64], values: &mut [f64]) {
        for (first, design) in self.terms_of(quantity) {
            let weights = &theta[first..];
            for (value, row) in values.iter_mut().zip(design.outer_iterator()) {
                *value += row.iter().map(|(function, entry)| entry * weights[function]).sum::<f64>();
            }
        }
    }

    /// The transpose of [`add`](Self::add).
    pub(crate) fn pull_back(&self, quantity: Q, by_values: &[f64], gradient: &mut [f64]) {
        for (first, design) in self.terms_of(quantity) {
            for (by_value, row) in by_values.iter().zip(design.outer_iterator()) {
                for (function, entry) in row.iter() {
                    gradient[first + function] += by_value * entry;
                }
            }
        }
    }
}
