//! The filter: an exact field that changes in time, seen at a network of fixed stations.
//!
//! Each exact field at the stations is Rx, where RRᵀ is its covariance and x is white in space. The posterior precision
//! of x at all the times is block tridiagonal, and all that does not change in time borders it. So a Kalman filter in
//! information form takes time and memory in proportion to the number of times, and a missing row is a weight of zero.

mod factor;
mod plan;
mod predict;
mod route;
mod smoother;
mod stations;

pub(super) use self::plan::FilterPlan;
pub(crate) use self::plan::FilterSize;
pub(super) use self::route::FilterRoute;
