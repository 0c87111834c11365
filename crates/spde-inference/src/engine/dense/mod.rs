//! The dense route. Some components enter through their covariance, which with V makes a block-diagonal D, one block
//! for each replicate. The others, and the fixed effects, stay unknowns, with W = D⁻¹.

mod batch;
mod blocks;
mod factor;
mod kernel;
mod operator;
mod plan;
mod predict;
mod route;
mod source;
mod space_time;

pub(super) use self::batch::Batch;
pub(super) use self::plan::{DensePlan, least_cost};
pub(crate) use self::plan::{dense_cost, distinct_replicate_sizes, require_dense_fits};
pub(super) use self::predict::root_with_jitter;
pub(super) use self::route::DenseRoute;
