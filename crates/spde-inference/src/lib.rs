#![doc = include_str!("../README.md")]

mod approximation;
mod data;
mod density;
mod error;
mod fit;
mod geometry;
mod hierarchy;
mod inversion;
mod likelihood;
mod mode;
mod model;
mod numeric;
mod parallel;
mod posterior;
mod prediction;
mod progress;
mod random;
mod trajectories;
mod warning;

pub use approximation::{
    Adaptive, Approximation, ChainSummary, Diagnostics, Draws, GaussianApproximation, ImportanceSampling,
    Nuts, PointMass, SmoothedWeights, pareto_smooth,
};
pub use data::{Data, Sites};
pub use density::{Chart, LogDensity};
pub use error::InferenceError;
pub use fit::{
    Aspect, CovariateEffect, Engine, Estimate, Family, FieldSpecification, Fit, FitOptions, HeldOut,
    Hyperparameter, LocalField, MeshCheck, MeshReference, Parameter, PriorFamily, Shape, Specification,
    Strength, Support, Term, Variation, VariationSummary, Variogram, fit, starting_points,
};
pub use hierarchy::{Hierarchy, PenalisedMode};
pub use inversion::{
    Blur, ForwardOperator, Hyperprior, Integration, Interpolation, Inversion, InversionOptions, Sampler,
    Trace, invert,
};
pub use likelihood::{Binomial, Likelihood, Poisson};
pub use mode::{Mode, ModeSearch};
pub use model::{Conditional, FieldDistribution, Model, ModelBuilder, Moments, Route, WholeField};
pub use posterior::Posterior;
pub use prediction::{Fold, LeaveOneOut, Predictions, Predictor, Weighting, cross_validate};
pub use progress::{Progress, Stage};
pub use random::seeded;
pub use warning::{Warning, WarningCode};

// Their types appear in signatures here, so callers need these very versions.
pub use {gmrf_linalg, pc_priors, rand, spde_assembly, spde_mesh, spde_scoring, sprs};
