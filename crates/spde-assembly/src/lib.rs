#![doc = include_str!("../README.md")]

mod anisotropy;
mod basis;
mod boundary;
mod coefficients;
mod correlation_table;
mod covariance;
mod differences;
mod elements;
mod error;
mod expansion;
mod fft;
mod field;
mod fourier;
mod gamma_vector;
mod length_scale;
mod matern;
mod pattern;
mod precision;
mod projection;
mod scheme;
mod splines;
mod stationary;
mod varying;
mod volumes;
mod waves;

pub use anisotropy::Anisotropy;
pub use basis::{Basis, Covariates};
pub use boundary::BoundaryCondition;
pub use coefficients::{Coefficients, HalfAngle, LocalCoefficients, Quantity};
pub use covariance::{Kernel, MaternCovariance};
pub use differences::FiniteDifferences;
pub use elements::{IntervalElements, TriangleElements};
pub use error::AssemblyError;
pub use fft::FftSimulator;
pub use field::{FieldModel, Operator, Sensitivity};
pub use fourier::Fourier;
pub use gamma_vector::{GammaVector, GammaVectorPart};
pub use length_scale::{LengthLink, LengthScale};
pub use matern::Matern;
pub use pattern::Pattern;
pub use precision::{Precision, PrecisionPlan};
pub use projection::project_on_mesh;
pub use scheme::Scheme;
pub use splines::Splines;
pub use stationary::StationaryField;
pub use varying::VaryingField;
pub use volumes::FiniteVolumes;
pub use waves::RandomWaves;

// Their types appear in signatures here, so callers need these very versions.
pub use {rand, spde_mesh, sprs};
