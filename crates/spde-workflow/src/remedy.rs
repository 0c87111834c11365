//! What a user can change, as a type.

/// Something that the user of a workflow can set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Setting {
    /// The table of places.
    At,
    /// The area of each cell of a total.
    Area,
    /// The area that a fit meshes finely and maps.
    Boundary,
    /// The column that sorts cells into groups.
    By,
    /// The size of the cells in which points are counted.
    CellSize,
    /// The number of cells of an inversion.
    Cells,
    /// The columns of coordinates.
    Coords,
    /// Where the Laplace approximation is corrected.
    Correction,
    /// A column that is given as a raster or as one value.
    Covariate,
    /// The system that the coordinates are in.
    Crs,
    /// The number of posterior draws.
    Draws,
    /// Exact, or on a mesh.
    Engine,
    /// The distribution of the observations.
    Family,
    /// The number of fields.
    Fields,
    /// The parameters that are held.
    Fix,
    /// The number of times that each fold forecasts.
    Forecast,
    /// The formula.
    Formula,
    /// The size of the cells of a map.
    Grid,
    /// Whether the range is the same in every direction.
    Isotropic,
    /// The length of the chains of an inversion.
    Iterations,
    /// The polygons within which to predict.
    Mask,
    /// The length of a mesh's edges.
    MaxEdge,
    /// The most vertices of a mesh.
    MaxVertices,
    /// A given mesh.
    Mesh,
    /// Further spellings of a missing value.
    Na,
    /// Whether the static field is left out.
    NoStaticField,
    /// The noise level of an inversion.
    Noise,
    /// The column of noise groups.
    NoiseBy,
    /// Whether the field is orthogonal to the covariates.
    Orthogonal,
    /// Where the results go.
    Out,
    /// How the posterior is approximated.
    Posterior,
    /// The prior of the fixed effects.
    PriorFixedSd,
    /// The prior of the noise.
    PriorNoise,
    /// The prior of any parameter, by its name.
    PriorOf,
    /// The prior of the range.
    PriorRange,
    /// The bound on how a field varies.
    PriorVariation,
    /// The ratio of the ranges of a simulated field.
    Ratio,
    /// The column of independent fields.
    Replicate,
    /// The sampler of an inversion.
    Sampler,
    /// Whether the field in time has a range of its own.
    SeparateRanges,
    /// The region of a simulation.
    Size,
    /// The smoothness of the fields.
    Smoothness,
    /// How a field changes in time.
    Temporal,
    /// The column of times.
    Time,
    /// The step to which times are rounded.
    TimeStep,
    /// The column that an inversion takes.
    Value,
    /// The ways in which a field varies.
    Vary,
    /// Whether counts have further zeros.
    ZeroInflated,
}

impl Setting {
    /// Its name in snake case. The command's flag is the same with hyphens.
    pub fn name(self) -> &'static str {
        match self {
            Self::At => "at",
            Self::Area => "area",
            Self::Boundary => "boundary",
            Self::By => "by",
            Self::CellSize => "cell_size",
            Self::Cells => "cells",
            Self::Coords => "coords",
            Self::Correction => "correction",
            Self::Covariate => "covariate",
            Self::Crs => "crs",
            Self::Draws => "draws",
            Self::Engine => "engine",
            Self::Family => "family",
            Self::Fields => "fields",
            Self::Fix => "fix",
            Self::Forecast => "forecast",
            Self::Formula => "formula",
            Self::Grid => "grid",
            Self::Isotropic => "isotropic",
            Self::Iterations => "iterations",
            Self::Mask => "mask",
            Self::MaxEdge => "max_edge",
            Self::MaxVertices => "max_vertices",
            Self::Mesh => "mesh",
            Self::Na => "na",
            Self::NoStaticField => "no_static_field",
            Self::Noise => "noise",
            Self::NoiseBy => "noise_by",
            Self::Orthogonal => "orthogonal",
            Self::Out => "out",
            Self::Posterior => "posterior",
            Self::PriorFixedSd => "prior_fixed_sd",
            Self::PriorNoise => "prior_noise",
            Self::PriorOf => "prior_of",
            Self::PriorRange => "prior_range",
            Self::PriorVariation => "prior_variation",
            Self::Ratio => "ratio",
            Self::Replicate => "replicate",
            Self::Sampler => "sampler",
            Self::SeparateRanges => "separate_ranges",
            Self::Size => "size",
            Self::Smoothness => "smoothness",
            Self::Temporal => "temporal",
            Self::Time => "time",
            Self::TimeStep => "time_step",
            Self::Value => "value",
            Self::Vary => "vary",
            Self::ZeroInflated => "zero_inflated",
        }
    }

    /// The remedy of giving it this value.
    pub(crate) fn to(self, value: impl ToString) -> Remedy {
        Remedy { setting: self, value: Some(value.to_string()) }
    }

    pub(crate) fn of_fit(setting: spde_inference::Setting) -> Option<Self> {
        use spde_inference::Setting as Of;
        Some(match setting {
            Of::Engine => Self::Engine,
            Of::Smoothness => Self::Smoothness,
            Of::Fields => Self::Fields,
            Of::Mesh => Self::Mesh,
            Of::MaxEdge => Self::MaxEdge,
            Of::MaxVertices => Self::MaxVertices,
            Of::Hold => Self::Fix,
            Of::PriorOf => Self::PriorOf,
            Of::Variation => Self::Vary,
            Of::Temporal => Self::Temporal,
            Of::StaticField => Self::NoStaticField,
            Of::SeparateRanges => Self::SeparateRanges,
            Of::Orthogonal => Self::Orthogonal,
            Of::Times => Self::TimeStep,
            _ => return None,
        })
    }
}

/// A setting to change, with a value to try where one is known. It prints as `name` or `name=value`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Remedy {
    /// What to change.
    pub setting: Setting,
    /// What to try.
    pub value: Option<String>,
}

impl From<Setting> for Remedy {
    fn from(setting: Setting) -> Self {
        Self { setting, value: None }
    }
}

impl std::fmt::Display for Remedy {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(self.setting.name())?;
        self.value.iter().try_for_each(|value| write!(formatter, "={value}"))
    }
}
