//! Holding the first field's shape in the terms that users think in: its ratio, its angle and its two ranges.

use spde_assembly::Anisotropy;

use crate::error::{InferenceError, Result, require_setting};
use crate::{ParameterId, Parameters};

/// Holds the `range` and `v` at what follows from the quantities that the user wants held.
pub(super) fn hold_as_wanted(
    parameters: &mut Parameters,
    range: ParameterId,
    v: [ParameterId; 2],
    is_anisotropic: bool,
) -> Result<()> {
    let names = ["range", "range_major", "range_minor", "ratio", "angle", "v1", "v2"];
    let [mean, major, minor, ratio, angle, v1, v2] = names.map(|name| parameters.wanted(name));
    let is_derived = [major, minor, ratio, angle].iter().any(Option::is_some);
    if !is_anisotropic {
        let is_round = !is_derived && [v1, v2].iter().flatten().all(|&value| value == 0.0);
        return require_setting(
            is_round,
            "the shape cannot be fixed in an isotropic field; fix only its range",
        );
    }
    if !is_derived {
        return Ok(());
    }
    let lengths = [mean, major, minor, ratio].iter().flatten().count();
    require_setting(
        lengths <= 2 && v1.is_none() && v2.is_none(),
        "these cannot be fixed together, since some follow from the others; give the ratio, the angle and at most one range",
    )?;
    let ratio = match (mean, major, minor) {
        (_, Some(major), Some(minor)) => Some(major / minor),
        (Some(mean), Some(major), None) => Some((major / mean).powi(2)),
        (Some(mean), None, Some(minor)) => Some((mean / minor).powi(2)),
        _ => ratio,
    };
    let (Some(ratio), Some(angle)) = (ratio, angle.or((ratio == Some(1.0)).then_some(0.0))) else {
        return Err(InferenceError::Setting(
            "one part of the shape cannot be held alone; give both the ratio and the angle, or v1 or v2"
                .into(),
        ));
    };
    let is_possible =
        ratio >= 1.0 && (ratio + angle).is_finite() && [major, minor].iter().flatten().all(|&x| x > 0.0);
    require_setting(
        is_possible,
        "the shape cannot be fixed so; the longest range is at least the shortest, and both are above zero",
    )?;
    let shape = Anisotropy::from_ratio_and_angle(ratio, angle)?;
    v.into_iter().zip(shape.v()).for_each(|(id, value)| parameters.hold(id, value));
    if let Some(value) = major.map(|major| major / ratio.sqrt()).or(minor.map(|minor| minor * ratio.sqrt())) {
        parameters.hold(range, value);
    }
    Ok(())
}
