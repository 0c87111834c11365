//! The replicates of each case, gathered.

use std::array::from_fn;

use serde_json::{Value, json};
use spde_scoring::ks_uniform;

use super::{AnisoSimulation, Case, Family, Method, Summary};
use crate::experiments::common::{mean, median, share};
use crate::reproduce::Done;

pub(super) struct Cell<'a> {
    pub(super) case: Case,
    pub(super) fits: Vec<&'a Summary>,
    pub(super) failures: Vec<&'a str>,
}

pub(super) struct Cells<'a>(Vec<Cell<'a>>);

impl<'a> Cells<'a> {
    pub(super) fn new(cases: &[Case], done: &'a Done<AnisoSimulation>) -> Self {
        let cell = |&case: &Case| {
            let own = || done.iter().filter(move |(job, _)| job.0 == case).map(|(_, outcome)| outcome);
            let failures = own().filter_map(|outcome| outcome.as_ref().err()).map(String::as_str).collect();
            Cell { case, fits: own().flatten().collect(), failures }
        };
        Self(cases.iter().map(cell).collect())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Cell<'a>> {
        self.0.iter()
    }

    pub(super) fn get(&self, method: Method, truth: Family, fitted: Family) -> Option<&Cell<'a>> {
        self.iter().find(|cell| cell.case == Case { method, truth, fitted })
    }

    /// Whether the recipe ran for every pair of priors.
    pub(super) fn compares_priors(&self) -> bool {
        self.iter().any(|cell| cell.case.truth != cell.case.fitted)
    }

    pub(super) fn recipe(&self, truth: Family, fitted: Family) -> &Cell<'a> {
        self.get(Method::Recipe, truth, fitted).expect("the recipe runs in every cell")
    }
}

impl Cell<'_> {
    pub(super) fn values(&self, value: impl Fn(&Summary) -> f64) -> Vec<f64> {
        self.fits.iter().map(|fit| value(fit)).filter(|value| !value.is_nan()).collect()
    }

    pub(super) fn coverage(&self) -> [f64; 5] {
        self.coverage_of(|fit| fit.below)
    }

    pub(super) fn gaussian_coverage(&self) -> [f64; 5] {
        self.coverage_of(|fit| fit.gaussian_below)
    }

    fn coverage_of(&self, below: fn(&Summary) -> [f64; 5]) -> [f64; 5] {
        from_fn(|i| share(self.fits.iter().map(|fit| (0.025..=0.975).contains(&below(fit)[i]))))
    }

    pub(super) fn ks_p(&self) -> [f64; 5] {
        from_fn(|i| ks_uniform(&self.values(|fit| fit.below[i])).map_or(f64::NAN, |test| test.p_value))
    }

    /// A failed fit counts against it.
    pub(super) fn good_share(&self) -> f64 {
        self.fits.iter().filter(|fit| fit.good).count() as f64
            / (self.fits.len() + self.failures.len()) as f64
    }

    pub(super) fn unconverged(&self) -> usize {
        self.fits.iter().filter(|fit| !fit.converged).count()
    }

    pub(super) fn mean_evaluations(&self) -> f64 {
        mean(self.values(|fit| fit.evaluations as f64))
    }

    pub(super) fn to_json(&self) -> Value {
        json!({
            "case": self.case,
            "fits": self.fits.len(),
            "failed": self.failures.len(),
            "unconverged": self.unconverged(),
            "good_share": self.good_share(),
            "coverage": self.coverage(),
            "gaussian_coverage": self.gaussian_coverage(),
            "ks_p": self.ks_p(),
            "median_error": from_fn::<_, 5, _>(|i| median(self.values(|fit| fit.error[i]))),
            "median_length": from_fn::<_, 5, _>(|i| median(self.values(|fit| fit.length[i]))),
            "median_complexity": median(self.values(|fit| fit.complexity)),
            "median_kl": median(self.fits.iter().filter_map(|fit| fit.kl)),
            "mean_search_evaluations": mean(self.values(|fit| fit.search_evaluations as f64)),
            "mean_evaluations": self.mean_evaluations(),
        })
    }
}
