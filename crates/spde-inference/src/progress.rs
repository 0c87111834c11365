//! How far a fit or an inversion has come.

/// A step of a fit. An inversion has only [`Posterior`](Self::Posterior).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Finding starting values from a sample of the sites.
    Start,
    /// Making a mesh and analysing its patterns.
    Mesh,
    /// Searching for the mode.
    Mode,
    /// Measuring the error of the mesh.
    MeshCheck,
    /// Refitting a varying field and a stationary one without some rows, to compare them there.
    HeldOut,
    /// Scoring one of the models among which an automatic fit chooses.
    Selection,
    /// Fitting a varying field.
    Variation,
    /// Drawing from the posterior.
    Posterior,
    /// Predicting each observation from the others, and checking the fit.
    Validation,
}

/// What an observer is told.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The step under way.
    pub stage: Stage,
    /// The work of that step so far: evaluations of the posterior in a fit, and iterations in an inversion.
    pub done: usize,
    /// All the work of that step, where it is known beforehand.
    pub total: Option<usize>,
}
