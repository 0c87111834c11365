//! A response that is never negative, fitted on a scale that lets it be.

use spde_inference::{Censoring, Data, Fit, Specification};
use spde_io::{Formula, SavedFit};
use spde_scoring::normal_cdf;

use crate::{Setting, Warning};

const CODE: &str = "negative_values";
/// Beyond this, the usual 95% interval reaches below zero.
const MOST_NEGATIVE_SHARE: f64 = 0.025;
/// The model must expect this many negative rows before their absence says anything.
const FEWEST_EXPECTED: f64 = 1.0;

pub(crate) struct Positive<'a> {
    response: &'a str,
    has_zeros: bool,
}

impl<'a> Positive<'a> {
    /// Nothing if the response is transformed, has a link, or has a negative value.
    pub(crate) fn of(formula: &'a Formula, specification: &Specification, data: &Data) -> Option<Self> {
        let is_plain = specification.family.has_noise() && formula.transform()?.is_identity();
        let may_be_negative =
            |(&value, censoring): (&f64, Censoring)| value < 0.0 || (value == 0.0 && censoring.is_left());
        (is_plain && !data.values().iter().zip(data.censoring()).any(may_be_negative))
            .then(|| Self { response: formula.response(), has_zeros: data.values().contains(&0.0) })
    }

    pub(crate) fn of_saved(saved: &'a SavedFit) -> Option<Self> {
        Self::of(saved.recipe.design.formula(), &saved.specification, &saved.data)
    }

    pub(crate) fn check_fit(&self, fit: &Fit) -> Option<Warning> {
        let values = fit.data().values();
        // The only row of a level is predicted from a vague prior, which says nothing of the model's scale.
        let widest = values.iter().copied().fold(0.0, f64::max);
        let informed = fit.loo_moments().iter().filter(|(_, sd)| *sd <= widest);
        let expected: f64 = informed.map(|(mean, sd)| normal_cdf(-mean / sd)).sum();
        let share = expected / values.len() as f64;
        (expected > FEWEST_EXPECTED && share > MOST_NEGATIVE_SHARE)
            .then(|| self.warning(&format!("the model expects {:.0}% of its values to be", 100.0 * share)))
    }

    /// `negative` of the `total` predicted means are below zero.
    pub(crate) fn check_means(&self, negative: usize, total: usize) -> Option<Warning> {
        (negative > 0).then(|| self.warning(&format!("{negative} of {total} predicted means are")))
    }

    fn warning(&self, finding: &str) -> Warning {
        let response = self.response;
        let (family, remedy) = if self.has_zeros {
            (
                "tweedie",
                format!(
                    "If it cannot be, use the Tweedie family, or the negative binomial for a count, or fit sqrt({response})."
                ),
            )
        } else {
            ("gamma", format!("If it cannot be, use the gamma or lognormal family, or fit log({response})."))
        };
        Warning::new(CODE, format!("No observed {response} is negative, but {finding}."), remedy)
            .see([Setting::Family.to(family), Setting::Formula.into()])
    }
}
