//! What is said of the family: its name, its parameters, and the first part of a delta model.

use std::rc::Rc;

use rand::Rng;
use spde_inference::{Censoring, Correction, Family, Link};

use super::FitReport;
use crate::Page;

/// The end of each name in the first part of a delta model.
pub(super) const PRESENCE: &str = "[presence]";

impl FitReport<'_> {
    pub(super) fn family_name(&self) -> String {
        let name = match self.fit.specification().family {
            _ if self.points.is_some() => return "log-Gaussian Cox process".into(),
            Family::Gaussian => "Gaussian",
            Family::Student => "Student t",
            Family::Poisson => "Poisson",
            Family::NegativeBinomial => "negative binomial",
            Family::ZeroInflatedPoisson => "zero-inflated Poisson",
            Family::ZeroInflatedNegativeBinomial => "zero-inflated negative binomial",
            Family::Tweedie => "Tweedie",
            _ => self.observation().name(),
        };
        match self.observation().link() {
            Link::Identity => name.into(),
            link if self.fit.presence().is_some() => format!("{name} (logit and {link} links)"),
            link => format!("{name} ({link} link)"),
        }
    }

    pub(super) fn size_in_words(&self) -> String {
        let data = self.fit.data();
        let rows = data.values().len();
        match (self.points, data.censoring().filter(|&row| row != Censoring::Exact).count()) {
            (Some(points), _) => format!("{} points in {rows} cells", points.len()),
            (None, 0) => format!("{rows} observations"),
            (None, censored) => format!("{rows} observations, {censored} of them censored"),
        }
    }

    /// How η was integrated out, unless that was exact.
    pub(super) fn approximation(&self) -> Option<&'static str> {
        let is_exact = self.observation().gaussian_errors().is_some() && !self.fit.data().is_censored();
        (!is_exact).then(|| match self.fit.specification().correction {
            Correction::None => "Laplace",
            Correction::Surface => "Laplace for the parameters, expectation propagation for the surface",
            _ => "expectation propagation",
        })
    }

    /// The family's own parameters, in sentences.
    pub(super) fn family_findings(&self) -> Vec<String> {
        let told = |name: &str| Some(self.told(self.fit.parameter(name)?));
        let dispersion = |meaning: &str| Some(format!("{meaning} {}.", told("dispersion")?));
        let own = match self.fit.specification().family {
            Family::NegativeBinomial | Family::ZeroInflatedNegativeBinomial => {
                dispersion("A count with mean μ has the variance μ + μ²/φ, where φ is")
            }
            Family::Tweedie => told("power").and_then(|power| {
                dispersion(&format!("The variance grows as the mean to the power {power}, times"))
            }),
            Family::Gamma | Family::DeltaGamma => {
                dispersion("Amounts scatter about their mean with a gamma shape of")
            }
            Family::Lognormal | Family::DeltaLognormal => {
                dispersion("The logarithm of an amount scatters with a standard deviation of")
            }
            Family::Beta => dispersion("Shares scatter about their mean with a precision of"),
            Family::Student => {
                told("df").map(|df| format!("Its degrees of freedom are {df}: the fewer, the more outliers."))
            }
            _ => None,
        };
        let zeros = told("zero_probability")
            .map(|share| format!("Whatever the rate, a count is zero with a probability of {share}."));
        own.into_iter().chain(zeros).collect()
    }

    /// The same report on the first part of a delta model.
    pub(super) fn presence(&self) -> Option<Self> {
        let original = Some((
            "probability of presence".to_owned(),
            Rc::new(|eta| Link::Logit.inverse(eta)) as Rc<dyn Fn(f64) -> f64>,
        ));
        Some(Self { fit: self.fit.presence()?, response: "presence".into(), original, ..self.clone() })
    }

    pub(super) fn presence_section(&self, page: &mut Page, rng: &mut dyn Rng) {
        let Some(presence) = self.presence() else { return };
        page.heading("Presence").paragraph("The first part of the model: whether there is any at all. The sections above, apart from the maps, are of the amount.");
        presence.surface_figures(page);
        presence.terms_section(page);
        presence.variation_section(page);
        presence.parameter_figures(page, rng);
    }
}
