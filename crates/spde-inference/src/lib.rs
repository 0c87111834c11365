#![doc = include_str!("../README.md")]

mod approximation;
mod data;
mod density;
mod error;
mod fit;
mod hierarchy;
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
    Aspect, CovariateEffect, Engine, Estimate, Family, FieldSpecification, Fit, FitOptions, HeldOut,
    Hyperparameter, LocalField, MeshCheck, MeshReference, Parameter, PriorFamily, Progress, Shape,
    Specification, Stage, Strength, Support, Term, Variation, VariationSummary, Variogram, Warning,
    WarningCode, fit, starting_points,
};
pub use hierarchy::{Hierarchy, PenalisedMode};
pub use inversion::{
    Blur, BoundaryCondition, ForwardOperator, Hyperprior, Integration, Interpolation, Inversion,
    InversionOptions, Link, Sampler, Trace, invert,
};
pub use likelihood::{Binomial, Likelihood, Poisson};
pub use mode::{Mode, ModeSearch};
pub use model::{Conditional, FieldDistribution, Model, ModelBuilder, Moments, Route, WholeField};
pub use posterior::Posterior;
pub use prediction::{Fold, LeaveOneOut, Predictions, Predictor, Weighting, cross_validate};
