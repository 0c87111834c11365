//! The settings that carry out the remedies of a fit's warnings.

use spde_inference::{Family as Kind, Fit, WarningCode};

use crate::{Remedy, Setting, Warning};

pub(super) fn of(code: WarningCode, fit: &Fit) -> Vec<Remedy> {
    use Setting::*;
    let family = fit.specification().family;
    let settings: &[Setting] = match code {
        WarningCode::Overdispersion if !matches!(family, Kind::Binomial(_)) => {
            return vec![Family.to("nbinom")];
        }
        WarningCode::HeavyTails => return vec![Family.to("student")],
        WarningCode::TooManyZeros if family.has_noise() || family == Kind::Tweedie => &[Family],
        WarningCode::TooManyZeros => &[ZeroInflated],
        WarningCode::LaplaceError => &[Correction, PriorOf],
        WarningCode::NoConvergence => &[PriorRange, Isotropic, Fields, Fix, PriorVariation],
        WarningCode::PoorWeights => &[Posterior, Draws],
        WarningCode::PoorMixing => &[Draws],
        WarningCode::FailedEvaluations => &[PriorRange, PriorNoise],
        WarningCode::SmoothnessApproximated => &[Engine, Smoothness],
        WarningCode::MeshTooCoarse => &[MaxEdge, MaxVertices, Engine],
        WarningCode::BoundaryTooClose => &[Mesh],
        WarningCode::RangeNotIdentified => &[PriorRange],
        WarningCode::FieldCollapsed if matches!(family, Kind::Binomial(_)) || family.is_delta() => {
            &[Coords, PriorRange]
        }
        WarningCode::FieldCollapsed => &[Coords],
        WarningCode::PriorConflict => &[PriorOf, PriorVariation],
        WarningCode::PoorCalibration => &[Formula, Family, NoiseBy, Vary],
        WarningCode::RivalModes => &[Formula],
        WarningCode::VariationHurts => &[NoiseBy],
        WarningCode::RemoteSite => &[Na],
        WarningCode::SitesOnALine => &[Isotropic, Coords],
        WarningCode::GapsFilledBadly => &[Fields],
        WarningCode::ModeOutsideDraws => &[Fix, PriorOf],
        WarningCode::Overdispersion | WarningCode::LopsidedSmooth => &[Formula],
        WarningCode::Separation => &[PriorFixedSd],
        WarningCode::ResidualsInTime => &[Formula, Temporal],
        _ => &[],
    };
    let applies = |setting: &&Setting| match setting {
        PriorVariation => fit.variation().is_some(),
        Engine => !fit.specification().needs_mesh(),
        PriorNoise | NoiseBy => family.has_noise(),
        _ => true,
    };
    settings.iter().filter(applies).map(|&setting| setting.into()).collect()
}

/// A warning of the counts in a pattern's cells, in terms of the points. A pattern has no other family to turn to.
pub(super) fn for_points(warning: &spde_inference::Warning, fit: &Fit) -> Warning {
    match warning.code {
        WarningCode::Overdispersion | WarningCode::TooManyZeros | WarningCode::Outliers | WarningCode::PoorCalibration => {
            Warning::new(
                "tight_clusters",
                "The points cluster more tightly than the fitted intensity allows, so the intervals may be too short.",
                "Remove any points that were entered twice. Otherwise use smaller cells, or add a second field.",
            )
            .see([Setting::CellSize, Setting::Fields])
        }
        code => Warning::translated(warning, None).see(of(code, fit)),
    }
}
