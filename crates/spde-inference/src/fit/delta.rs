//! A delta model is two independent fits of the same rows: of whether there is any, and of how much.

use super::{Fit, FitOptions};
use crate::{Binomial, Choices, Family, ParameterEstimate, Warning, WarningCode};

/// The end of each name in the first part.
pub(super) const SUFFIX: &str = "[presence]";

/// These findings are about the response, and the whole model's checks make them.
const OF_RESPONSE: [WarningCode; 2] = [WarningCode::Outliers, WarningCode::PoorCalibration];

impl FitOptions {
    /// For a delta family, the options of the presence and of the amount.
    pub(super) fn delta_parts(&self) -> Option<[Self; 2]> {
        self.family.is_delta().then(|| {
            let (presence, amount) = (self.choices.of_part(true), self.choices.of_part(false));
            [
                Self { family: Family::Binomial(Binomial::Logit), choices: presence, ..self.clone() },
                Self { choices: amount, ..self.clone() },
            ]
        })
    }
}

impl Choices {
    /// Those that name the presence, without their suffix; or else the others.
    fn of_part(&self, is_presence: bool) -> Self {
        let own = |name: &String| match name.strip_suffix(SUFFIX) {
            Some(stem) => is_presence.then(|| stem.to_owned()),
            None => (!is_presence).then(|| name.clone()),
        };
        let all_own = |names: &Vec<String>| names.iter().map(own).collect::<Option<Vec<_>>>();
        Self {
            held: self.held.iter().filter_map(|(name, value)| Some((own(name)?, *value))).collect(),
            tails: self.tails.iter().filter_map(|(name, tail)| Some((own(name)?, *tail))).collect(),
            priors: self
                .priors
                .iter()
                .filter_map(|(names, prior)| Some((all_own(names)?, prior.clone())))
                .collect(),
        }
    }
}

impl Fit {
    /// Adds the estimates, notes and warnings of the `presence` to this fit of the amount.
    pub(super) fn join(&mut self, presence: Self) {
        let renamed = |found: &ParameterEstimate| ParameterEstimate {
            name: format!("{}{SUFFIX}", found.name),
            ..found.clone()
        };
        self.parameters.extend(presence.parameters.iter().map(renamed));
        self.fixed_effects
            .extend(presence.fixed_effects.iter().map(|(name, found)| (format!("{name}{SUFFIX}"), *found)));
        self.log_likelihood += presence.log_likelihood;

        let own_notes: Vec<&String> =
            presence.notes.iter().filter(|note| !self.notes.contains(note)).collect();
        self.notes.extend(own_notes.into_iter().map(|note| format!("For the presence: {note}")));
        let is_shared = |warning: &Warning, others: &[Warning]| {
            others.iter().any(|other| other.message == warning.message)
        };
        let of_presence: Vec<Warning> = (presence.warnings.iter())
            .filter(|warning| !is_shared(warning, &self.warnings) && !OF_RESPONSE.contains(&warning.code))
            .map(|warning| Warning {
                message: format!("For the presence: {}", warning.message),
                ..warning.clone()
            })
            .collect();
        for warning in &mut self.warnings {
            if !is_shared(warning, &presence.warnings) && !OF_RESPONSE.contains(&warning.code) {
                warning.message = format!("For the amount: {}", warning.message);
            }
        }
        self.warnings.extend(of_presence);
        self.warnings.sort_by_key(|warning| warning.code.rank());
        self.presence = Some(Box::new(presence));
    }
}
