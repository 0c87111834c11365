#![doc = include_str!("../README.md")]

mod builder;
mod codes;
mod compare;
mod doubts;
mod error;
mod extents;
mod fit;
mod inputs;
mod invert;
mod log;
mod mesh;
mod method;
mod output;
mod places;
mod positive;
mod predict;
mod remedy;
mod scale;
mod score;
mod simulate;
mod summary;
mod times;
mod total;
mod warning;
mod window;

pub use compare::{Comparison, compare};
pub use error::{ErrorKind, WorkflowError};
pub use fit::{FitRequest, Fitted};
pub use inputs::{Coordinates, read_boundaries, read_boundary, read_raster, read_table};
pub use invert::{Forward, InvertRequest, Inverted, Measurements};
pub use log::{Listener, Log, Task};
pub use mesh::{MeshRequest, Meshed};
pub use method::Method;
pub use output::{Output, Values};
pub use predict::{Covariate, PredictRequest, Predicted};
pub use remedy::{Remedy, Setting};
pub use score::{Folding, ScoreRequest, Scored};
pub use simulate::SimulateRequest;
pub use summary::Summary;
pub use total::{Area, GroupTotal, TotalRequest, Totalled};
pub use warning::Warning;

// Their types appear in signatures here, so callers need these very versions.
pub use {spde_inference, spde_io, spde_report};

/// The seed of every request that is given none.
const DEFAULT_SEED: u64 = 1;
