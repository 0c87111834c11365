//! The table of a model's parameters: their names, scales, priors and starting values.

mod choices;
mod estimate;
mod table;
mod transform;
mod values;

pub use choices::Choices;
pub use estimate::{Estimate, ParameterEstimate};
pub use table::{ParameterId, Parameters, Side, Statement, Unit};
pub use transform::Transform;
pub(crate) use transform::signed_power;
pub(crate) use values::Values;

/// The entries of θ for these parameters, in their order.
pub(crate) fn own(theta: &[f64], ids: &[ParameterId]) -> Vec<f64> {
    ids.iter().map(|id| theta[id.index()]).collect()
}

/// Lets `fill` add to a zeroed gradient by these parameters, and adds the result to the whole one.
pub(crate) fn add_own(gradient: &mut [f64], ids: &[ParameterId], fill: impl FnOnce(&mut [f64])) {
    let mut part = vec![0.0; ids.len()];
    fill(&mut part);
    ids.iter().zip(part).for_each(|(id, value)| gradient[id.index()] += value);
}
