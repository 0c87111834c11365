#![doc = include_str!("../README.md")]

mod approximation;
mod data;
mod density;
mod error;
mod fit;
mod inversion;
mod likelihood;
mod mode;
mod model;
mod numeric;
mod parallel;
mod posterior;
mod prediction;

pub use approximation::{
    Adaptive, Approximation, ChainSummary, Diagnostics, Draws, GaussianApproximation, ImportanceSampling,
    Nuts, PointMass, SmoothedWeights, pareto_smooth,
};
pub use data::{Data, Sites};
pub use density::{Chart, LogDensity};
pub use error::InferenceError;
pub use fit::{
    Engine, Estimate, Family, FieldSpecification, Fit, FitOptions, Hyperparameter, MeshCheck, MeshReference,
    Parameter, PriorFamily, Progress, Specification, Stage, Support, Variogram, Warning, WarningCode, fit,
    starting_points,
};
pub use inversion::{
    Blur, BoundaryCondition, ForwardOperator, Hyperprior, Integration, Interpolation, Inversion,
    InversionOptions, Link, Sampler, Trace, invert,
};
pub use likelihood::{Binomial, Likelihood, Poisson};
pub use mode::{Mode, ModeSearch};
pub use model::{Conditional, Model, ModelBuilder, Moments, Route};
pub use posterior::Posterior;
pub use prediction::{Fold, LeaveOneOut, Predictions, Predictor, Weighting, cross_validate};
