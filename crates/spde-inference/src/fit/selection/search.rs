//! Which models are tried, and in what order.

use rand::Rng;

use super::contest::{self, Comparison, Gain, Losses};
use super::hints::Hints;
use super::holdout::Holdout;
use super::{Candidate, Selection, Verdict};
use crate::error::{InferenceError, Result};
use crate::fit::climbed::Climbed;
use crate::geometry::Geometry;
use crate::terms::spatial::Found;
use crate::terms::spatial::varying::Refits;
use crate::{Aspect, Data, Engine, Family, FitOptions, ModeSearch, Stage, Variation};

/// With fewer rows, no validation could show a clear gain.
const FEWEST_ROWS: usize = 50;
/// With more rows, a fold moves a stationary model's few parameters too little to matter.
const MOST_ROWS_TO_REFIT: usize = 2000;
/// In posterior standard deviations.
const TOLERANCE_OF_REFIT: f64 = 0.3;
/// On a mesh these stand for all that are rougher and smoother than usual, since estimating costs several times as much.
const ROUGH: f64 = 0.5;
const SMOOTH: f64 = 2.0;
/// Where one likelihood takes more seconds than this, only further fields are tried.
const COSTLY: f64 = 0.25;
/// A table that needs no mesh gets one of this size for a field that varies.
const VERTICES_OF_SMALL_TABLE: usize = 2000;

/// The model that a fit goes on with, and what was tried. `first` is the one that its options give.
pub(in crate::fit) fn choose(
    mut first: Climbed,
    data: &Data,
    geometry: &Geometry,
    rng: &mut dyn Rng,
) -> Result<(Climbed, Option<Selection>)> {
    let holdout = Holdout::new(data, geometry, rng);
    let losses = match data.values().len() {
        ..FEWEST_ROWS => Err(InferenceError::Data(format!("there are fewer than {FEWEST_ROWS} rows"))),
        _ => stationary_losses(&first.found, &holdout),
    };
    let losses = match losses {
        Ok(losses) => losses,
        Err(error) => {
            first.notes.push(format!("No other model was tried, since none could be validated: {error}."));
            return Ok((first, None));
        }
    };
    let (given, is_exact) = (first.options.clone(), first.is_exact);
    let is_costly = first.found.posterior.model().cost() > COSTLY;
    let reason = "it is the simplest".into();
    let candidates =
        vec![Candidate { model: "as given".into(), scores: losses.means(), verdict: Verdict::Led, reason }];
    let leader = Leader { climbed: first, changes: Vec::new(), candidate: 0, losses: losses.clone() };
    let mut contest = Contest {
        data,
        geometry,
        holdout,
        given,
        is_exact,
        is_costly,
        leader,
        candidates,
        losses: vec![losses],
    };
    contest.try_smoothness();
    contest.try_more_fields();
    contest.try_tails_and_variation(rng);
    Ok(contest.finish(rng))
}

fn stationary_losses(found: &Found, holdout: &Holdout) -> Result<Losses> {
    let (posterior, model) = (&found.posterior, found.posterior.model());
    model.release_memory();
    holdout.losses(|training| {
        let refit = posterior.with_model(model.with_data(training)?);
        if model.data().values().len() > MOST_ROWS_TO_REFIT {
            return Ok((refit.model().clone(), found.theta()));
        }
        let search = ModeSearch::new().hessian(false).tolerance(TOLERANCE_OF_REFIT);
        let mode = search.run_from(&refit.near(found.mode.point())?, &found.mode)?;
        Ok((refit.model().clone(), refit.theta(mode.point())))
    })
}

/// The best model so far.
struct Leader {
    climbed: Climbed,
    /// How it differs from the first, in words.
    changes: Vec<String>,
    /// Its place among the candidates.
    candidate: usize,
    losses: Losses,
}

struct Contest<'a> {
    data: &'a Data,
    geometry: &'a Geometry,
    holdout: Holdout<'a>,
    given: FitOptions,
    /// These two are of the first model.
    is_exact: bool,
    is_costly: bool,
    leader: Leader,
    candidates: Vec<Candidate>,
    /// Of those that were fitted.
    losses: Vec<Losses>,
}

const TAILS: &str = "heavy-tailed noise";
const VARIATION: &str = "a field that varies";

impl Contest<'_> {
    /// The options that were given, with the smaller meshes that keep the whole search affordable.
    fn plain(&self) -> FitOptions {
        FitOptions { is_thrifty: true, ..self.given.clone() }
    }

    fn try_smoothness(&mut self) {
        if self.given.smoothness.is_some() || self.given.estimates_smoothness {
            return;
        }
        if self.is_exact {
            self.challenge(
                self.plain().estimate_smoothness(),
                vec!["estimated smoothness".into()],
                stationary,
            );
            return;
        }
        let varies =
            (!self.given.variation.is_empty()).then_some("it would take too long with a field that varies");
        if let Some(reason) = self.reason_to_save_time().or(varies) {
            return self.skip("another smoothness", reason);
        }
        let smooth = if self.data.sites().dimension() == 1 { SMOOTH + 0.5 } else { SMOOTH };
        let options = self.plain().engine(Engine::Mesh);
        let mut try_at = |smoothness: f64| {
            self.challenge(
                options.clone().smoothness(smoothness),
                vec![format!("smoothness {smoothness}")],
                stationary,
            )
        };
        let is_rougher_worse =
            try_at(ROUGH).and_then(|comparison| comparison.near).is_some_and(|gain| gain.share < 0.0);
        if is_rougher_worse {
            try_at(smooth);
        }
    }

    /// A sum of fields does much of what another smoothness does, so it starts from the first model.
    fn try_more_fields(&mut self) {
        if self.given.has_given_fields || !self.given.static_field {
            return;
        }
        for fields in 2..=3 {
            let options = self.plain().fields(fields);
            if !self
                .challenge(options, vec![format!("{fields} fields")], stationary)
                .is_some_and(Comparison::is_won)
            {
                return;
            }
        }
    }

    fn try_tails_and_variation(&mut self, rng: &mut dyn Rng) {
        let (student, varying) = (self.with_heavy_tails(), self.with_variation());
        let [against_tails, against_variation] = self.reasons_not_to_try();
        match (student, against_tails) {
            (Some(options), None) => {
                self.challenge(options, [&self.leader.changes[..], &[TAILS.into()]].concat(), stationary);
            }
            (Some(_), Some(reason)) => self.skip(TAILS, &reason),
            (None, _) => {}
        }
        match (varying, against_variation) {
            (Some(options), None) => self.try_variation(options, rng),
            (Some(_), Some(reason)) => self.skip(VARIATION, &reason),
            (None, _) => {}
        }
    }

    /// Those against heavy tails, and against variation.
    fn reasons_not_to_try(&self) -> [Option<String>; 2] {
        let for_both = |reason: String| [Some(reason.clone()), Some(reason)];
        if let Some(reason) = self.reason_to_save_time() {
            return for_both(reason.into());
        }
        match Hints::of(&self.leader.climbed.found, self.geometry) {
            Ok(hints) => [
                (!hints.has_heavy_tails).then(|| "the errors have no heavy tails".into()),
                (!hints.is_uneven).then(|| "the errors are alike all over the map".into()),
            ],
            Err(error) => for_both(format!("the errors could not be examined: {error}")),
        }
    }

    fn reason_to_save_time(&self) -> Option<&'static str> {
        let with_time = self.given.temporal.map(|_| "it would take too long with a field in time");
        with_time.or(self.is_costly.then_some("it would take too long at this size"))
    }

    fn try_variation(&mut self, options: FitOptions, rng: &mut dyn Rng) {
        let more_fields = (options.fields > self.given.fields).then(|| format!("{} fields", options.fields));
        let geometry = self.geometry;
        let losses = |climbed: &Climbed, holdout: &Holdout| {
            let mut refits = Refits::new(&climbed.found, &climbed.options.variation, geometry, rng)?;
            holdout.losses(|training| refits.to(training))
        };
        self.challenge(options, more_fields.into_iter().chain([VARIATION.into()]).collect(), losses);
    }

    /// The leader with Student t noise, if that is open.
    fn with_heavy_tails(&self) -> Option<FitOptions> {
        let is_open = self.given.family == Family::Gaussian
            && !self.given.has_given_family
            && !self.given.lacks_noise();
        is_open.then(|| {
            FitOptions { is_thrifty: true, ..self.leader.climbed.options.clone() }.family(Family::Student)
        })
    }

    /// The first model with all that can vary, if that is open. On a mesh it has the leader's fields.
    fn with_variation(&self) -> Option<FitOptions> {
        let is_anisotropic = self.leader.climbed.found.specification.fields[0].ratio.is_some();
        let aspects =
            [Aspect::Range, Aspect::Sigma].into_iter().chain(is_anisotropic.then_some(Aspect::Anisotropy));
        let mut options =
            self.plain().variation(aspects.fold(Variation::new(), Variation::smooth).compare(false));
        if self.is_exact {
            options.max_vertices = Some(VERTICES_OF_SMALL_TABLE);
        } else {
            options.fields = self.leader.climbed.options.fields;
        }
        (self.given.variation.is_empty() && options.check(self.data.sites()).is_ok()).then_some(options)
    }

    fn skip(&mut self, model: &str, reason: &str) {
        let (model, reason) = (model.into(), reason.into());
        self.candidates.push(Candidate { model, scores: None, verdict: Verdict::Skipped, reason });
    }

    /// Fits a model, which takes the lead if it is clearly better. Nothing if it fails.
    fn challenge(
        &mut self,
        options: FitOptions,
        changes: Vec<String>,
        losses: impl FnOnce(&Climbed, &Holdout) -> Result<Losses>,
    ) -> Option<Comparison> {
        let model = changes.join(", ");
        let differs_in_family = options.family != self.given.family;
        let similar = differs_in_family.then_some(&self.leader.climbed.found);
        let outcome = Climbed::new(self.data, self.geometry, options, similar).and_then(|climbed| {
            if !climbed.found.mode.converged() {
                return Err(InferenceError::Numerical("its search did not end at a maximum".into()));
            }
            self.given.report(Stage::Selection, self.candidates.len());
            Ok((losses(&climbed, &self.holdout)?, climbed))
        });
        let (losses, climbed) = match outcome {
            Ok(fitted) => fitted,
            Err(error) => {
                let reason = error.to_string();
                self.candidates.push(Candidate { model, scores: None, verdict: Verdict::Failed, reason });
                return None;
            }
        };
        let (comparison, candidate) = (losses.against(&self.leader.losses), self.candidates.len());
        let verdict = if comparison.is_won() { Verdict::Led } else { Verdict::Lost };
        let reason = described(comparison, &self.candidates[self.leader.candidate].model);
        self.candidates.push(Candidate { model, scores: losses.means(), verdict, reason });
        self.losses.push(losses.clone());
        if comparison.is_won() {
            self.leader = Leader { climbed, changes, candidate, losses };
        }
        Some(comparison)
    }

    fn finish(self, rng: &mut dyn Rng) -> (Climbed, Option<Selection>) {
        let Leader { climbed, candidate: chosen, losses, .. } = self.leader;
        let selection = contest::expected(&self.losses, rng).map(|expected| Selection {
            candidates: self.candidates,
            chosen,
            rows: losses.near.len(),
            blocks: losses.in_gaps.len(),
            block_size: self.holdout.block_size,
            expected,
        });
        (climbed, selection)
    }
}

fn stationary(climbed: &Climbed, holdout: &Holdout) -> Result<Losses> {
    stationary_losses(&climbed.found, holdout)
}

fn described(comparison: Comparison, leader: &str) -> String {
    let change = |(gain, place): (Option<Gain>, &str)| {
        let Gain { share, standard_error, .. } = gain?;
        Some(format!("{:+.1}% ± {:.1} {place}", -100.0 * share, 100.0 * standard_error))
    };
    let changes: Vec<String> = [(comparison.near, "near sites"), (comparison.in_gaps, "in gaps")]
        .into_iter()
        .filter_map(change)
        .collect();
    format!("against \"{leader}\", its CRPS is {}", changes.join(" and "))
}
