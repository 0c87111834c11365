#![doc = include_str!("../README.md")]

mod approximation;
mod builder;
mod component;
mod data;
mod density;
mod engine;
mod error;
mod fit;
mod geometry;
mod hierarchy;
mod inversion;
mod latent;
mod loading;
mod mode;
mod numeric;
mod observation;
mod parallel;
mod parameters;
mod posterior;
mod prediction;
mod progress;
mod random;
mod released;
mod specification;
mod terms;
mod trajectories;
mod warning;

pub use approximation::{
    Adaptive, Approximation, ChainSummary, Diagnostics, Draws, GaussianApproximation, ImportanceSampling,
    Nuts, PointMass, SmoothedWeights, pareto_smooth,
};
pub use builder::ModelBuilder;
pub use component::Component;
pub use data::{Data, Row, Sites};
pub use density::{Chart, LogDensity};
pub use engine::{Conditional, Correction, Effect, Model, Moments, Route};
pub use error::InferenceError;
pub use fit::{Candidate, Engine, Fit, FitOptions, Refusal, Selection, Setting, Validated, Verdict, fit};
pub use hierarchy::{Hierarchy, PenalisedMode};
pub use inversion::{
    Blur, ForwardOperator, Hyperprior, Integration, Interpolation, Inversion, InversionOptions, Sampler,
    Trace, invert,
};
pub use latent::{FieldDistribution, LatentPrior, WholeField};
pub use loading::Loading;
pub use mode::{Mode, ModeSearch};
pub use observation::{Binomial, Censoring, Domain, Family, GaussianErrors, Link, Observation, Poisson};
pub use parameters::{
    Choices, Estimate, ParameterEstimate, ParameterId, Parameters, Side, Statement, Transform, Unit,
};
pub use posterior::Posterior;
pub use prediction::{
    Fold, LeaveOneOut, Predictions, Predictor, ScoredRow, Summation, Total, Totals, Weighting, cross_validate,
};
pub use progress::{Progress, Stage};
pub use random::seeded;
pub use released::{Hyperparameter, Likelihood, Parameter, Term};
pub use specification::Specification;
pub use terms::spatial::{
    Aspect, CovariateEffect, CustomMesh, FieldSpecification, HeldOut, LocalField, MeshCheck, MeshReference,
    PriorFamily, Shape, Strength, Support, Variation, VariationSummary, Variogram, VaryingPart,
    starting_points,
};
pub use terms::time::{Autocorrelation, Temporal, TimeField};
pub use terms::{Extrapolation, GroupEffect, ModelTerm, Smooth, SpatialSlope};
pub use warning::{Warning, WarningCode};

// Their types appear in signatures here, so callers need these very versions.
pub use {gmrf_linalg, pc_priors, rand, spde_assembly, spde_mesh, spde_scoring, sprs};
