//! The flags of `spde fit` that choose the distribution of the observations.

use clap::{Args, ValueEnum};
use spde_inference::{Binomial, Correction, Family};
use spde_io::Formula;

use crate::arguments::{positive, spelling};
use crate::failure::{Result, refuse};

#[derive(Args)]
#[command(next_help_heading = "Observations")]
pub(super) struct Observations {
    /// Distribution of the observations [default: gaussian, or binomial with --trials or cbind()]
    #[arg(long)]
    family: Option<FamilyName>,
    /// Give Poisson or negative binomial counts further zeros
    #[arg(long)]
    zero_inflated: bool,
    /// Column with the number of binomial trials [default: one trial a row]
    #[arg(long, value_name = "COL")]
    pub(super) trials: Option<String>,
    /// Link function. Binomial data take logit (the default) or probit
    #[arg(long)]
    link: Option<Link>,
    /// Column that flags censored rows: 1, TRUE or left if the truth is below the value, right if above. Cells such as <0.5 need no flag
    #[arg(long, value_name = "COL")]
    pub(super) censored: Option<String>,
    /// For --family points, count them in cells of this size [default: about six cells for each point]
    #[arg(long, value_name = "X", value_parser = positive, allow_negative_numbers = true)]
    pub(super) cell_size: Option<f64>,
    /// Where expectation propagation corrects the Laplace approximation [default: the surface, and the parameters if it matters]
    #[arg(long, value_name = "WHERE", help_heading = "Posterior")]
    correction: Option<CorrectionName>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum FamilyName {
    /// Any number
    Gaussian,
    /// Any number, with outliers
    Student,
    /// Successes out of trials
    Binomial,
    /// Counts
    Poisson,
    /// Overdispersed counts
    Nbinom,
    /// Positive amounts
    Gamma,
    /// Positive amounts with a long tail
    Lognormal,
    /// Amounts with exact zeros
    Tweedie,
    /// Presence, then a gamma amount
    DeltaGamma,
    /// Presence, then a lognormal amount
    DeltaLognormal,
    /// Shares strictly between 0 and 1
    Beta,
    /// The rows are the points of a pattern within --boundary, and the formula has no left side
    Points,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Link {
    Logit,
    Probit,
    Log,
    Identity,
}

#[derive(Clone, Copy, ValueEnum)]
enum CorrectionName {
    None,
    Surface,
    Whole,
}

impl Observations {
    pub(super) fn are_points(&self) -> bool {
        self.family == Some(FamilyName::Points)
    }

    /// Whether the flags or the formula call for `family`, or it is only the default.
    pub(super) fn is_given(&self, family: Family) -> bool {
        self.family.is_some() || family != Family::Gaussian
    }

    pub(super) fn correction(&self) -> Option<Correction> {
        self.correction.map(|name| match name {
            CorrectionName::None => Correction::None,
            CorrectionName::Surface => Correction::Surface,
            CorrectionName::Whole => Correction::Whole,
        })
    }

    pub(super) fn family(&self, formula: &Formula) -> Result<Family> {
        let has_trials = self.trials.is_some() || formula.has_trials();
        let name =
            self.family.unwrap_or(if has_trials { FamilyName::Binomial } else { FamilyName::Gaussian });
        if self.trials.is_some() && name != FamilyName::Binomial {
            refuse!(
                "--trials needs --family binomial; give a Poisson exposure as offset(log(COL)) in the formula"
            );
        }
        if self.zero_inflated && !matches!(name, FamilyName::Poisson | FamilyName::Nbinom) {
            refuse!(
                "--zero-inflated needs --family poisson or nbinom; for amounts with zeros, use tweedie or delta-gamma"
            );
        }
        if self.cell_size.is_some() && !self.are_points() {
            refuse!("--cell-size needs --family points");
        }
        let (family, link) = match name {
            FamilyName::Gaussian => (Family::Gaussian, Link::Identity),
            FamilyName::Student => (Family::Student, Link::Identity),
            FamilyName::Binomial if self.link == Some(Link::Probit) => {
                (Family::Binomial(Binomial::Probit), Link::Probit)
            }
            FamilyName::Binomial => (Family::Binomial(Binomial::Logit), Link::Logit),
            FamilyName::Poisson if self.zero_inflated => (Family::ZeroInflatedPoisson, Link::Log),
            FamilyName::Poisson | FamilyName::Points => (Family::Poisson, Link::Log),
            FamilyName::Nbinom if self.zero_inflated => (Family::ZeroInflatedNegativeBinomial, Link::Log),
            FamilyName::Nbinom => (Family::NegativeBinomial, Link::Log),
            FamilyName::Gamma => (Family::Gamma, Link::Log),
            FamilyName::Lognormal => (Family::Lognormal, Link::Log),
            FamilyName::Tweedie => (Family::Tweedie, Link::Log),
            FamilyName::DeltaGamma => (Family::DeltaGamma, Link::Log),
            FamilyName::DeltaLognormal => (Family::DeltaLognormal, Link::Log),
            FamilyName::Beta => (Family::Beta, Link::Logit),
        };
        if let Some(given) = self.link.filter(|&given| given != link) {
            refuse!(
                "--family {} does not take --link {}; binomial takes logit or probit, beta logit, gaussian and student identity (transform their response in the formula), and the others log",
                spelling(&name),
                spelling(&given)
            );
        }
        Ok(family)
    }
}
