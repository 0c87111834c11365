//! A field that changes in time: its parameters, the engine that suits its size, and its checks.

mod autocorrelation;
mod engine;
mod field;
mod gaps;
mod pilot;

pub use autocorrelation::Autocorrelation;
pub(crate) use engine::{choose_exact, mesh_budget};
pub use field::{Temporal, TimeField};
pub(crate) use pilot::pilot_rows;
