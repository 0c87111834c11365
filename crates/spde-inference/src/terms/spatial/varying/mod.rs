//! From a stationary fit to one whose range, σ or anisotropy change over the map.

mod held_out;
mod parts;
mod request;
mod rival;

use std::sync::atomic::{AtomicUsize, Ordering};

use rand::Rng;
use spde_scoring::Folds;

pub use held_out::HeldOut;
pub(crate) use held_out::Refits;
pub(super) use parts::field_model;
pub use parts::{Aspect, LocalField, Shape, VaryingPart};
pub use request::{Strength, Variation};

use self::rival::Rival;
use super::Found;
use crate::error::Result;
use crate::fit::observed::Observed;
use crate::geometry::Geometry;
use crate::hierarchy::MAX_SURPRISE;
use crate::warning::rounded;
use crate::{
    Diagnostics, Draws, Estimate, FitOptions, Hierarchy, ModeSearch, PenalisedMode, Posterior, Specification,
    Stage, Warning, WarningCode,
};

/// The multiples of the automatic scales among which cross-validation chooses. Each refit starts from the one before, so
/// the largest comes first: a small scale merges rival modes, and the way back might lead to the other.
const MULTIPLES: [f64; 5] = [2.0, 1.0, 0.5, 0.25, 0.1];
/// The rates among which coverage chooses, weakest first, and the number of data sets that it simulates.
const RATES: [f64; 6] = [2.0, 5.0, 10.0, 20.0, 40.0, 80.0];
const DATASETS: usize = 100;
/// Terms with fewer weights than this in effect have vanished.
const NEGLIGIBLE: f64 = 0.01;

/// What a fit found about the way its field varies.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VariationSummary {
    /// For each of the specification's [terms](Specification::terms), how many weights the data determine.
    pub effective_parameters: Vec<f64>,
    /// The effect of each covariate.
    pub effects: Vec<CovariateEffect>,
    /// The comparison with the stationary model, unless it was declined.
    pub held_out: Option<HeldOut>,
    /// Whether the search for the mode converged.
    pub converged: bool,
    /// The aspects whose automatic scale reached its limit.
    held_back: Vec<Aspect>,
    rival: Option<Rival>,
}

/// How a covariate changes the range or σ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CovariateEffect {
    /// What it changes.
    pub aspect: Aspect,
    /// Its name.
    pub name: String,
    /// The factor for a rise of one standard deviation over the sites.
    pub factor: Estimate,
}

/// A model with its mode and its draws of the whole of θ.
pub(crate) struct Estimated {
    pub(crate) specification: Specification,
    pub(crate) posterior: Posterior,
    pub(crate) mode: Vec<f64>,
    pub(crate) draws: Draws,
    pub(crate) variation: Option<VariationSummary>,
}

impl Estimated {
    /// Draws from the posterior of a model that does not vary.
    pub(crate) fn stationary(
        found: &mut Found,
        options: &FitOptions,
        exact: bool,
        rng: &mut dyn Rng,
    ) -> Result<Self> {
        let density = Observed::new(&found.posterior, options, Stage::Posterior);
        // The search on a mesh ended without a Hessian.
        if !exact && !options.approximation.is_mode_only() {
            found.mode = ModeSearch::suiting(found.posterior.model()).run(&density, found.mode.point())?;
        }
        let draws = options.approximation.approximate(&density, &found.mode, rng)?;
        Ok(Self {
            specification: found.specification.clone(),
            posterior: found.posterior.clone(),
            mode: found.theta(),
            draws: draws.mapped(|point| found.posterior.theta(point))?,
            variation: None,
        })
    }
}

/// Frees the terms that `options` asks for, on the mesh and from the mode of the `stationary` fit.
pub(crate) fn estimate(
    stationary: &mut Found,
    options: &FitOptions,
    geometry: &Geometry,
    notes: &mut Vec<String>,
    rng: &mut dyn Rng,
) -> Result<Estimated> {
    let (variation, data) = (&options.variation, stationary.posterior.model().data());
    stationary.posterior.model().release_memory();
    // These come first, so that fits of one table with one seed are compared on the same rows.
    let folds = Folds::random(data.values().len(), held_out::FOLDS, rng)?;
    let mut specification = stationary.specification.clone();
    specification.terms = variation.terms(&specification.fields[0].support, data.sites(), geometry, rng)?;
    let widen = stationary.parameters.mover_to(&specification.parameters(data.sites())?);
    let start = widen(&stationary.theta());
    if variation.strength == Strength::Coverage {
        let hierarchy = reporting(specification.hierarchy(data.clone())?, options, Stage::Variation);
        let coverages = hierarchy.coverage(&start, &RATES, DATASETS, rng)?;
        let chosen = coverages.iter().position(|&share| share >= 0.95).unwrap_or(RATES.len() - 1);
        specification
            .terms
            .iter_mut()
            .for_each(|term| (term.rate, term.scale) = (RATES[chosen], 1.0 / RATES[chosen]));
        notes.push(format!(
            "The variation's prior has rate {}, at which 95% intervals held zero in {:.1}% of cases on {DATASETS} simulated stationary data sets.",
            RATES[chosen],
            100.0 * coverages[chosen]
        ));
    }
    let hierarchy = specification.hierarchy(data.clone())?;
    let compare = || {
        held_out::compare(
            stationary,
            &reporting(hierarchy.clone(), options, Stage::HeldOut),
            &specification,
            &widen,
            &folds,
        )
    };
    let compared = variation.compare.then(compare).transpose()?;
    let hierarchy = reporting(hierarchy, options, Stage::Variation);
    let first = match &compared {
        Some((_, refit)) => hierarchy.choose_scales(&refit.theta, &refit.scales)?,
        None => hierarchy.choose_scales(&start, &specification.scales())?,
    };
    let mut modes = rival::modes(&hierarchy, &specification, first)?;
    let at_limit = |(term, scale): &(&VaryingPart, &f64)| term.rate * *scale > 0.9 * MAX_SURPRISE;
    let held_back = specification
        .terms
        .iter()
        .zip(&modes[0].scales)
        .filter(at_limit)
        .map(|(term, _)| term.aspect)
        .collect();
    if variation.strength == Strength::CrossValidation {
        modes = rival::modes_at_its_scales(&hierarchy, cross_validated(&hierarchy, &modes[0], notes, rng)?)?;
    }
    let (mut mode, rival) = rival::best_and_rival(&hierarchy, &specification, modes)?;
    notes.extend(rival.and_then(Rival::note));
    specification.terms.iter_mut().zip(&mode.scales).for_each(|(term, &scale)| term.scale = scale);
    let vanished = mode.effective_parameters.iter().sum::<f64>() < NEGLIGIBLE;
    // The method asked for is better than the Gaussian that would stand in for it.
    let draws = if vanished && hierarchy.replaces(&*options.approximation) {
        notes.push("The data show no variation, so the posterior is that of the stationary field.".into());
        let plain = Estimated::stationary(stationary, options, false, rng)?;
        mode.theta = widen(&plain.mode);
        // The stationary field's evidence is not this model's.
        let diagnostics = Diagnostics { log_normaliser: None, ..plain.draws.diagnostics().clone() };
        plain.draws.mapped(&widen)?.with_diagnostics(diagnostics)
    } else {
        notes.push(
            "The range, sigma and anisotropy in the table are their typical values over the sites.".into(),
        );
        notes.push("Leave-one-out scores flatter a varying field, whose many weights have seen every row. Compare models on held-out rows.".into());
        draw(&reporting(hierarchy.clone(), options, Stage::Posterior), &mode, options, notes, rng)?
    };
    let summary = VariationSummary {
        effective_parameters: mode.effective_parameters,
        effects: effects(&specification, &draws)?,
        held_out: compared.map(|(held_out, _)| held_out),
        converged: mode.converged,
        held_back,
        rival,
    };
    let posterior = specification.with_penalties(hierarchy.posterior().clone())?;
    Ok(Estimated { specification, posterior, mode: mode.theta, draws, variation: Some(summary) })
}

fn reporting(hierarchy: Hierarchy, options: &FitOptions, stage: Stage) -> Hierarchy {
    options.report(stage, 0);
    let (options, count) = (options.clone(), AtomicUsize::new(0));
    hierarchy.observed(move || options.report(stage, count.fetch_add(1, Ordering::Relaxed) + 1))
}

fn cross_validated(
    hierarchy: &Hierarchy,
    automatic: &PenalisedMode,
    notes: &mut Vec<String>,
    rng: &mut dyn Rng,
) -> Result<PenalisedMode> {
    let candidates =
        MULTIPLES.map(|multiple| automatic.scales.iter().map(|scale| multiple * scale).collect());
    let rows = hierarchy.posterior().model().data().values().len();
    let scores =
        hierarchy.score_scales(&automatic.theta, &candidates, &Folds::random(rows, rows.min(5), rng)?)?;
    let best = (0..scores.len()).min_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0);
    notes.push(format!(
        "Cross-validation chose {} times the automatic scales of the variation. The held-out comparison uses the automatic ones.",
        MULTIPLES[best]
    ));
    hierarchy.maximise(&automatic.theta, &candidates[best])
}

fn draw(
    hierarchy: &Hierarchy,
    mode: &PenalisedMode,
    options: &FitOptions,
    notes: &mut Vec<String>,
    rng: &mut dyn Rng,
) -> Result<Draws> {
    let approximation = &*options.approximation;
    // Scales that cross-validation chose have no posterior to integrate over.
    let held = options.variation.strength == Strength::CrossValidation && !approximation.is_mode_only();
    if !held && !hierarchy.replaces(approximation) {
        return hierarchy.approximate(mode, approximation, rng);
    }
    notes.push(format!(
        "The posterior of the {} parameters is a Gaussian near their mode, with the scales of the variation held at their estimates.",
        hierarchy.dimension()
    ));
    hierarchy.gaussian_draws(mode, rng)
}

fn effects(specification: &Specification, draws: &Draws) -> Result<Vec<CovariateEffect>> {
    let mut effects = Vec::new();
    for (term, places) in specification.placed_terms() {
        let Shape::Covariates(columns) = &term.shape else { continue };
        // The weights are on log κ, which falls as the range rises.
        let sign = if term.aspect == Aspect::Range { -1.0 } else { 1.0 };
        for ((name, _), place) in columns.iter().zip(places) {
            let factor =
                Estimate::of_sample(&draws.values(|theta| (sign * theta[place]).exp()), draws.weights())?;
            effects.push(CovariateEffect { aspect: term.aspect, name: name.clone(), factor });
        }
    }
    Ok(effects)
}

impl VariationSummary {
    pub(crate) fn warnings(&self) -> Vec<Warning> {
        let unconverged = (!self.converged).then(|| {
            Warning::new(
                WarningCode::NoConvergence,
                "The search for the varying field did not end at a maximum, so its maps may be wrong.",
                "Let fewer things vary, or use a tighter bound on the variation.",
            )
        });
        let worse = self.held_out.filter(HeldOut::hurt).map(|held| {
            Warning::new(
                WarningCode::VariationHurts,
                format!(
                    "On held-out rows the varying field predicts worse than the stationary one: its log score is higher by {}.",
                    rounded(held.log_score.mean)
                ),
                "Use the stationary fit. If the errors differ between regions, try a noise level for each.",
            )
        });
        let strained = self.held_back.iter().map(|aspect| {
            Warning::new(
                WarningCode::PriorConflict,
                format!("The {aspect} changes far more over the map than its prior allows, and the prior is holding it back."),
                "Transform a skewed response, or widen the bound on the variation. A surface with steps suits an inversion better.",
            )
        });
        unconverged
            .into_iter()
            .chain(self.rival.and_then(Rival::warning))
            .chain(strained)
            .chain(worse)
            .collect()
    }
}
