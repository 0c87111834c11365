//! The highest of a varying field's modes, and what the next one would have shown.

use nalgebra::DVector;

use super::parts::{some_rows, some_sites};
use super::{Aspect, LocalField};
use crate::error::Result;
use crate::fit::trend::Trend;
use crate::hierarchy::LEAST_EFFECTIVE;
use crate::numeric::{dot, quantile};
use crate::warning::rounded;
use crate::{Hierarchy, LogDensity, PenalisedMode, Specification, Warning, WarningCode};

/// The root mean square over the sites of a tilt in log κ or log σ.
const TILT: f64 = 1.0;
/// A tilt is tried only if the residuals follow it with this correlation.
const LEAST_CORRELATION: f64 = 0.3;
/// A mode that has this share of a tilt is where that tilt leads.
const ALREADY_TILTED: f64 = 0.5;
/// Up to this many seconds for a gradient, the mirror image is tried beside the tilts.
const CHEAP: f64 = 0.01;
/// A mode whose log evidence is lower by more than this is ruled out.
const DECISIVE_GAP: f64 = 5.0;
/// Two maps differ if one is above the other by this factor at this share of the sites.
const VISIBLE_FACTOR: f64 = 1.5;
const VISIBLE_SHARE: f64 = 0.1;

/// The second highest mode that was found, if its maps differ.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rival {
    /// How much lower its log evidence is.
    gap: f64,
    /// The aspect whose map differs most, and by what factor.
    aspect: Aspect,
    factor: f64,
    /// Whether the field varies that way in both modes, and visibly in the best. No variation is always a mode, and no rival account of the data.
    both_vary: bool,
}

/// Weights under which the field has a long range and a large σ where the residuals are high, with zero for the rest
/// of θ. Nothing if no term can follow the residuals.
///
/// Where regions differ in level, either may be taken for a departure from the mean. The stationary field lies between
/// those two modes, and is a mode itself once the scales may vanish, so a search from there can miss both.
fn tilt(hierarchy: &Hierarchy, specification: &Specification) -> Result<Option<Vec<f64>>> {
    let model = hierarchy.posterior().model();
    let (sites, trend) = (model.data().sites(), Trend::of(model.data(), &**model.observation())?);
    let residuals = DVector::from_vec(some_rows(sites).map(|row| trend.residuals[row]).collect());
    let (mut tilt, mut follows) = (vec![0.0; model.parameter_count()], false);
    for (term, places) in specification.placed_terms() {
        // σκ^ν sets the roughness, which the data fix.
        let size = match term.aspect {
            Aspect::Range => -TILT,
            Aspect::Sigma => TILT * specification.matern.smoothness(),
            Aspect::Anisotropy => continue,
        };
        // The prior's covariance smooths the residuals, and keeps their broad shape.
        let (prior, design) = term.unit_prior(specification.first_support(), sites)?;
        let scores = design.tr_mul(&residuals);
        let along = |(axis, sd): (&[f64], f64)| {
            DVector::from_column_slice(axis) * (sd * sd * dot(axis, scores.as_slice()))
        };
        let weights = prior.axes().map(along).fold(scores.scale(0.0), |sum, part| sum + part);
        let at_sites = &design * &weights;
        if at_sites.dot(&residuals) > LEAST_CORRELATION * at_sites.norm() * residuals.norm() {
            let root_mean_square = at_sites.norm() / (at_sites.len() as f64).sqrt();
            tilt[places].copy_from_slice((weights * (size / root_mean_square)).as_slice());
            follows = true;
        }
    }
    Ok(follows.then_some(tilt))
}

/// The whole θ from which to look for other modes than `first`, each with its scales.
fn other_starts(
    hierarchy: &Hierarchy,
    specification: &Specification,
    first: &PenalisedMode,
) -> Result<Vec<(Vec<f64>, Vec<f64>)>> {
    let (tilt, mut starts) = (tilt(hierarchy, specification)?, Vec::new());
    for (tilt, sign) in tilt.iter().flat_map(|tilt| [(tilt, 1.0), (tilt, -1.0)]) {
        if sign * dot(&first.theta, tilt) > ALREADY_TILTED * dot(tilt, tilt) {
            continue;
        }
        let (mut theta, mut scales) = (first.theta.clone(), first.scales.clone());
        for ((term, places), scale) in specification.placed_terms().zip(&mut scales) {
            if term.aspect != Aspect::Anisotropy {
                places.for_each(|place| theta[place] = sign * tilt[place]);
                *scale = scale.max(TILT);
            }
        }
        starts.push((theta, scales));
    }
    if tilt.is_none() || hierarchy.posterior().cost() <= CHEAP {
        starts.extend(hierarchy.mirror_image(first).map(|theta| (theta, first.scales.clone())));
    }
    Ok(starts)
}

/// `first` and the modes that other starts lead to, the most probable first. A climb that fails or does not converge has
/// found none.
pub(super) fn modes(
    hierarchy: &Hierarchy,
    specification: &Specification,
    first: PenalisedMode,
) -> Result<Vec<PenalisedMode>> {
    let starts = other_starts(hierarchy, specification, &first)?;
    let mut modes = vec![first];
    for (theta, scales) in starts {
        let Some(found) = hierarchy.choose_scales(&theta, &scales).ok().filter(|found| found.converged)
        else {
            continue;
        };
        match modes.iter_mut().find(|known| !hierarchy.are_apart(known, &found)) {
            None => modes.push(found),
            Some(same) if !same.converged => *same = found,
            Some(_) => {}
        }
    }
    Ok(ranked(modes))
}

/// The same where the scales are to stay as they are.
pub(super) fn modes_at_its_scales(hierarchy: &Hierarchy, first: PenalisedMode) -> Result<Vec<PenalisedMode>> {
    let other = hierarchy.rival(&first)?;
    Ok(ranked([first].into_iter().chain(other).collect()))
}

fn ranked(mut modes: Vec<PenalisedMode>) -> Vec<PenalisedMode> {
    modes.sort_by(|a, b| b.log_evidence.total_cmp(&a.log_evidence));
    modes
}

/// The first of some [`modes`], and the most serious of its rivals.
pub(super) fn best_and_rival(
    hierarchy: &Hierarchy,
    specification: &Specification,
    mut modes: Vec<PenalisedMode>,
) -> Result<(PenalisedMode, Option<Rival>)> {
    let (best, points) = (modes.remove(0), some_sites(hierarchy.posterior().model().data().sites()));
    let rivals = modes.iter().map(|other| Rival::between(&best, other, specification, &points));
    let mut rivals = rivals.collect::<Result<Vec<_>>>()?;
    rivals.retain(|rival| rival.factor > VISIBLE_FACTOR);
    let rival = rivals.iter().find(|rival| rival.is_serious()).or(rivals.first()).copied();
    Ok((best, rival))
}

fn log_distance(aspect: Aspect, a: &LocalField, b: &LocalField) -> f64 {
    match aspect {
        Aspect::Range => (a.range / b.range).ln().abs(),
        Aspect::Sigma => (a.sigma / b.sigma).ln().abs(),
        Aspect::Anisotropy => {
            let ([a1, a2], [b1, b2]) = (a.anisotropy.v(), b.anisotropy.v());
            (a1 - b1).hypot(a2 - b2)
        }
    }
}

/// For each term's aspect, the factor by which the maps of two θ differ at the [`VISIBLE_SHARE`] of the points.
fn factors_between(
    a: &[f64],
    b: &[f64],
    model: &Specification,
    points: &[f64],
) -> Result<Vec<(Aspect, f64)>> {
    let (ours, theirs) = (model.local_fields(a, points)?, model.local_fields(b, points)?);
    let factor_of = |aspect: Aspect| {
        let distances: Vec<f64> = ours.iter().zip(&theirs).map(|(a, b)| log_distance(aspect, a, b)).collect();
        (aspect, quantile(&distances, 1.0 - VISIBLE_SHARE).exp())
    };
    Ok(model.terms.iter().map(|term| factor_of(term.aspect)).collect())
}

impl Rival {
    fn between(
        best: &PenalisedMode,
        other: &PenalisedMode,
        model: &Specification,
        points: &[f64],
    ) -> Result<Self> {
        let factors = factors_between(&best.theta, &other.theta, model, points)?;
        let (aspect, factor) = factors
            .into_iter()
            .fold((Aspect::Range, 1.0), |most, next| if next.1 > most.1 { next } else { most });
        // The range and σ stand in for each other.
        let is_alike = |other: Aspect| (other == Aspect::Anisotropy) == (aspect == Aspect::Anisotropy);
        let varies = |mode: &PenalisedMode| {
            let own =
                model.terms.iter().zip(&mode.effective_parameters).filter(|(term, _)| is_alike(term.aspect));
            own.map(|(_, effective)| effective).sum::<f64>() >= LEAST_EFFECTIVE
        };
        // A map that shows no variation makes no claim that a rival could contradict.
        let mut stationary = best.theta.clone();
        model.placed_terms().for_each(|(_, places)| stationary[places].fill(0.0));
        let is_visible = (factors_between(&best.theta, &stationary, model, points)?.into_iter())
            .any(|(aspect, factor)| is_alike(aspect) && factor > VISIBLE_FACTOR);
        Ok(Self {
            gap: best.log_evidence - other.log_evidence,
            aspect,
            factor,
            both_vary: is_visible && varies(best) && varies(other),
        })
    }

    fn finding(self) -> String {
        format!(
            "The varying field has a second mode, lower by {} in log evidence. Its map of the {} differs by a factor of {} or more at a tenth of the sites",
            rounded(self.gap),
            self.aspect,
            rounded(self.factor)
        )
    }

    fn is_serious(self) -> bool {
        self.gap < DECISIVE_GAP && self.both_vary
    }

    pub(super) fn note(self) -> Option<String> {
        if self.both_vary {
            return (!self.is_serious())
                .then(|| format!("{}. The fit is at the higher mode.", self.finding()));
        }
        (self.gap < DECISIVE_GAP).then(|| format!("The data leave open whether the {} varies.", self.aspect))
    }

    pub(super) fn warning(self) -> Option<Warning> {
        self.is_serious().then(|| {
            Warning::new(
                WarningCode::RivalModes,
                format!("{}. The maps and intervals are those of the higher mode alone.", self.finding()),
                match self.aspect {
                    Aspect::Range | Aspect::Sigma => "This happens where regions differ in their mean. Add a covariate or a trend that takes up the difference.",
                    Aspect::Anisotropy => "Keep the anisotropy the same everywhere, or do not rely on its map.",
                },
            )
        })
    }
}
