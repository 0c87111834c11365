#![doc = include_str!("../README.md")]

mod anisotropic;
mod beta;
mod bounded;
mod bounded_uniform;
mod complexity;
mod correlation;
mod degrees_of_freedom;
mod error;
mod exponential_gaussian;
mod grid_distance;
mod jeffreys;
mod matern;
mod penalty;
mod prior;
mod roots;
mod scale;
mod shrinkage;
mod simple;
mod standard_normal;
mod tail;
mod weibull;

pub use anisotropic::AnisotropicPc;
pub use beta::ScaledBeta;
pub use bounded::BoundedRangePc;
pub use bounded_uniform::BoundedUniform;
pub use complexity::{alternative_complexity, complexity};
pub use correlation::CorrelationPc;
pub use degrees_of_freedom::DegreesOfFreedomPc;
pub use error::PriorError;
pub use exponential_gaussian::ExponentialGaussian;
pub use jeffreys::JeffreysRule;
pub use matern::{MaternPc, RangePc};
pub use penalty::GaussianPenalty;
pub use prior::{NormalMap, Prior};
pub use scale::{PrecisionPc, SdPc};
pub use shrinkage::Shrinkage;
pub use simple::{Normal, Uniform};
pub use tail::Tail;

// Their types appear in signatures here, so callers need these very versions.
pub use rand;
