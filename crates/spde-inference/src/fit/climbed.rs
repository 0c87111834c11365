//! The first half of a fit: from the options to a stationary model at its mode.

use super::trend::Trend;
use super::{correction, defaults};
use crate::error::{InferenceError, Result, require_setting};
use crate::geometry::Geometry;
use crate::numeric::mean;
use crate::observation::Gaussian;
use crate::terms::spatial::{Found, Search};
use crate::{Data, FitOptions, Warning};

pub(super) struct Climbed {
    pub(super) options: FitOptions,
    pub(super) trend: Trend,
    pub(super) is_exact: bool,
    pub(super) found: Found,
    pub(super) notes: Vec<String>,
    /// A doubt about the Laplace approximation.
    pub(super) of_approximation: Option<Warning>,
}

impl Climbed {
    /// A model on meshes takes those of a `similar` one, which has the same fields, if there is one.
    pub(super) fn new(
        data: &Data,
        geometry: &Geometry,
        options: FitOptions,
        similar: Option<&Found>,
    ) -> Result<Self> {
        let typical_response = mean(data.values());
        let observation = options.family.observation(
            Gaussian::default(),
            typical_response,
            options.observation.as_ref(),
        )?;
        let trend = Trend::of(data, &*observation)?;
        let mut notes = Vec::new();
        let is_exact = options.choose_exact(data.sites(), &mut notes).map_err(|refusal| refusal.error)?;
        let scale = defaults::Scale::of(geometry, &trend, observation.link());
        let mut specification = options.first_specification(data.sites(), is_exact, scale, &mut notes)?;
        specification.typical_response = typical_response;
        // Only the orthogonal prior reins in the levels that no measured row informs.
        specification.orthogonal_fixed_effects |=
            options.fixed_effect_sd.is_none() && (data.is_censored() || options.family.is_delta());
        specification.correction = correction::for_search(data, &*observation, &options);
        require_setting(
            !(options.lacks_noise() && data.is_censored()),
            "censored rows need some noise; fix sigma_noise at a small number",
        )?;
        require_no_repeats_without_noise(data, geometry, &options)?;
        let search = Search { data, options: &options, geometry, sd: trend.sd };
        let mut found = match similar.filter(|_| !is_exact) {
            Some(similar) => search.on_meshes_of(similar, specification)?,
            None => search.run(specification, is_exact)?,
        };
        if found.on_pixels {
            notes.push("The sites lie on a regular grid, so the mesh has its nodes on the pixels.".into());
        }
        let of_approximation = correction::settle(&mut found, &options, &mut notes);
        Ok(Self { options, trend, is_exact, found, notes, of_approximation })
    }
}

/// Two rows that see the same surface cannot both be free of error.
fn require_no_repeats_without_noise(data: &Data, geometry: &Geometry, options: &FitOptions) -> Result<()> {
    let sites = data.sites();
    let has_one_surface = options.temporal.is_none() && options.terms.is_empty();
    let has_one_noise = sites.noise_groups().iter().all(|&group| group == 0);
    if !(options.lacks_noise() && has_one_surface && has_one_noise) {
        return Ok(());
    }
    let repeat_at = |place: usize| {
        let mut seen = std::collections::HashSet::new();
        geometry.rows_at(place).iter().copied().find(|&row| !seen.insert(sites.replicates()[row]))
    };
    (0..geometry.place_count()).filter_map(repeat_at).min().map_or(Ok(()), |row| {
        let problem = "the site repeats an earlier one, which needs some noise; allow some error, or merge repeated sites";
        Err(InferenceError::Row { row, problem: problem.into() })
    })
}
