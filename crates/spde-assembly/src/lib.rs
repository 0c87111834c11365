#![doc = include_str!("../README.md")]

mod anisotropy;
mod basis;
mod boundary;
mod coefficients;
mod correlation_table;
mod covariance;
mod elements;
mod error;
mod fft;
mod field;
mod matern;
mod pattern;
mod precision;
mod scheme;
mod stationary;
mod varying;
mod waves;

pub use anisotropy::Anisotropy;
pub use basis::{Basis, Covariates};
pub use boundary::BoundaryCondition;
pub use coefficients::{Coefficients, HalfAngle, LocalCoefficients, Quantity};
pub use covariance::{Kernel, MaternCovariance};
pub use elements::{IntervalElements, TriangleElements};
pub use error::AssemblyError;
pub use fft::FftSimulator;
pub use field::{FieldModel, Operator, Sensitivity};
pub use matern::Matern;
pub use pattern::Pattern;
pub use precision::{Precision, PrecisionPlan};
pub use scheme::Scheme;
pub use stationary::StationaryField;
pub use varying::VaryingField;
pub use waves::RandomWaves;
