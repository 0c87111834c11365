//! Reasons to doubt a result.

/// The kind of a [`Warning`]. It prints as a stable code in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WarningCode {
    /// The search for the mode did not end at a maximum.
    NoConvergence,
    /// The importance weights are too uneven.
    PoorWeights,
    /// The Markov chains have not mixed.
    PoorMixing,
    /// The model could not be evaluated over part of the posterior.
    FailedEvaluations,
    /// The mesh moves the estimates.
    MeshTooCoarse,
    /// The mesh's boundary inflates the variance at the sites.
    BoundaryTooClose,
    /// The data say little about the range.
    RangeNotIdentified,
    /// The field cannot be told from noise.
    FieldCollapsed,
    /// The noise level fell to nothing, and was held at a tiny value.
    NoiseVanished,
    /// The estimate is where the prior says it should not be.
    PriorConflict,
    /// Some covariates nearly determine each other.
    CollinearCovariates,
    /// Some observations are far from what the others predict.
    Outliers,
    /// Leave-one-out intervals do not cover as they should.
    PoorCalibration,
    /// Some sites are very far from the rest.
    RemoteSite,
    /// The sites lie on a line, so the anisotropy is that of the prior.
    SitesOnALine,
    /// A coarser field would fill wide gaps better.
    GapsFilledBadly,
    /// The counts are all at one extreme, or a covariate separates the extremes.
    Separation,
    /// The varying field predicts held-out rows worse than the stationary one.
    VariationHurts,
    /// Each level of a group effect has one row, so the effect cannot be told from noise.
    GroupsLikeNoise,
    /// A varying coefficient has no fixed effect to vary about.
    SlopeWithoutMean,
    /// The covariate of a varying coefficient is far from zero, so the term is nearly a second field.
    SlopeNotCentred,
    /// The covariate of a smooth term is too unevenly spread for its curve.
    LopsidedSmooth,
    /// New rows have levels of a group effect that were not fitted.
    NewLevels,
    /// New rows lie beyond the data of a smooth term.
    BeyondData,
    /// The draws of a parameter all lie to one side of its mode.
    ModeOutsideDraws,
    /// Counts vary more than their family allows.
    Overdispersion,
    /// The third coordinate is sampled on another scale than the first two, but shares their range.
    OneRangeForDepth,
    /// There are more zeros than the family allows.
    TooManyZeros,
    /// Large errors are far more common than Gaussian noise allows.
    HeavyTails,
    /// The Laplace approximation may be off, and was not corrected.
    LaplaceError,
    /// One of the checks could not be run.
    CheckFailed,
    /// A finding of a term from outside the crates.
    Custom,
    /// A station's residuals follow each other in time.
    ResidualsInTime,
    /// A varying field has another mode that is nearly as high, with other maps.
    RivalModes,
    /// The mesh does not give the smoothness that was asked for or estimated.
    SmoothnessApproximated,
}

impl std::fmt::Display for WarningCode {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(match self {
            Self::NoConvergence => "no_convergence",
            Self::PoorWeights => "poor_weights",
            Self::PoorMixing => "poor_mixing",
            Self::FailedEvaluations => "failed_evaluations",
            Self::MeshTooCoarse => "mesh_too_coarse",
            Self::BoundaryTooClose => "boundary_too_close",
            Self::RangeNotIdentified => "range_not_identified",
            Self::FieldCollapsed => "field_collapsed",
            Self::NoiseVanished => "noise_vanished",
            Self::PriorConflict => "prior_conflict",
            Self::CollinearCovariates => "collinear_covariates",
            Self::Outliers => "outliers",
            Self::PoorCalibration => "poor_calibration",
            Self::RemoteSite => "remote_site",
            Self::SitesOnALine => "sites_on_a_line",
            Self::GapsFilledBadly => "gaps_filled_badly",
            Self::Separation => "separation",
            Self::VariationHurts => "variation_hurts",
            Self::GroupsLikeNoise => "groups_like_noise",
            Self::SlopeWithoutMean => "slope_without_mean",
            Self::SlopeNotCentred => "slope_not_centred",
            Self::LopsidedSmooth => "lopsided_smooth",
            Self::NewLevels => "new_levels",
            Self::BeyondData => "beyond_data",
            Self::ModeOutsideDraws => "mode_outside_draws",
            Self::Overdispersion => "overdispersion",
            Self::OneRangeForDepth => "one_range_for_depth",
            Self::TooManyZeros => "too_many_zeros",
            Self::HeavyTails => "heavy_tails",
            Self::LaplaceError => "laplace_error",
            Self::CheckFailed => "check_failed",
            Self::Custom => "custom",
            Self::ResidualsInTime => "residuals_in_time",
            Self::RivalModes => "rival_modes",
            Self::SmoothnessApproximated => "smoothness_approximated",
        })
    }
}

impl WarningCode {
    /// Sorts the gravest first: a failed computation, then a doubtful model, then doubtful data.
    pub(crate) fn rank(self) -> usize {
        const FIRST: [WarningCode; 17] = [
            WarningCode::NoConvergence,
            WarningCode::PoorWeights,
            WarningCode::PoorMixing,
            WarningCode::ModeOutsideDraws,
            WarningCode::FailedEvaluations,
            WarningCode::LaplaceError,
            WarningCode::RemoteSite,
            WarningCode::Separation,
            WarningCode::TooManyZeros,
            WarningCode::Overdispersion,
            WarningCode::OneRangeForDepth,
            WarningCode::FieldCollapsed,
            WarningCode::MeshTooCoarse,
            WarningCode::BoundaryTooClose,
            WarningCode::RangeNotIdentified,
            WarningCode::LopsidedSmooth,
            WarningCode::PriorConflict,
        ];
        FIRST.iter().position(|&code| code == self).unwrap_or(FIRST.len())
    }
}

/// A reason why a result may be wrong.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Warning {
    /// Its kind.
    pub code: WarningCode,
    /// What was found, in whole sentences.
    pub message: String,
    /// What to do about it.
    pub remedy: String,
    /// The rows concerned, worst first.
    pub rows: Vec<usize>,
}

impl Warning {
    /// A warning that concerns no row in particular.
    pub fn new(code: WarningCode, message: impl Into<String>, remedy: &str) -> Self {
        Self { code, message: message.into(), remedy: remedy.into(), rows: Vec::new() }
    }

    /// For a check, of `subject`, that ended in this `error`.
    pub(crate) fn check_failed(subject: &str, error: &crate::InferenceError, remedy: &str) -> Self {
        Self::new(
            WarningCode::CheckFailed,
            format!("The check of {subject} could not be run: {error}."),
            remedy,
        )
    }
}

/// Three significant digits.
pub(crate) fn rounded(value: f64) -> String {
    let short: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    if short == 0.0 || (1e-4..1e9).contains(&short.abs()) { short.to_string() } else { format!("{short:e}") }
}
