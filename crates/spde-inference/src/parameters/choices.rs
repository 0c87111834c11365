//! What a user has said about parameters, by name.

use std::sync::Arc;

use pc_priors::{Prior, Tail};

/// Held values and priors that replace a model's defaults.
///
/// A name without brackets stands for every parameter that starts with it and has them: `sigma_noise` also covers
/// `sigma_noise[north]`, unless that is named itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Choices {
    /// Parameters that are held at a value.
    pub held: Vec<(String, f64)>,
    /// Statements that set the priors of parameters.
    pub tails: Vec<(String, Tail)>,
    /// Priors of the caller's own, each with the parameters that it is over.
    pub priors: Vec<(Vec<String>, Arc<dyn Prior>)>,
}

impl Choices {
    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.held.is_empty() && self.tails.is_empty() && self.priors.is_empty()
    }

    pub(super) fn has_prior(&self, name: &str) -> bool {
        self.priors.iter().any(|(names, _)| names.iter().any(|own| covers(own, name)))
    }
}

/// Whether `given` names the parameter `name`, by itself or as one of a kind.
pub(super) fn covers(given: &str, name: &str) -> bool {
    name.strip_prefix(given).is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
}

/// The last choice for exactly this name, or else for its kind.
pub(super) fn chosen<T: Copy>(choices: &[(String, T)], name: &str) -> Option<T> {
    let latest_first = || choices.iter().rev();
    let exact = latest_first().find(|(given, _)| given == name);
    exact.or_else(|| latest_first().find(|(given, _)| covers(given, name))).map(|(_, choice)| *choice)
}
