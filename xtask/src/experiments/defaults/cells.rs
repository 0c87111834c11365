//! The coverage for each family and size.

use std::collections::BTreeMap;

use serde::Serialize;
use spde_report::{Figure, Page};

use super::truths::KINDS;
use super::{Covered, Defaults, LEVEL};
use crate::experiments::common::{mean, standard_error};
use crate::reproduce::{Claim, Done};

const QUANTITIES: [&str; 3] = ["new observations", "the surface", "totals"];
/// A coverage passes if it is this near the level, or else within this many standard errors of it.
const NEAR: f64 = 0.03;
const STANDARD_ERRORS: f64 = 3.0;
const SHARED_PARAMETERS: [&str; 5] = ["range", "v1", "v2", "sigma", "slope"];

#[derive(Clone, Copy, Serialize)]
struct Coverage {
    share: f64,
    standard_error: f64,
}

impl Coverage {
    /// From the share that each replicate covered.
    fn of_shares(shares: &[f64]) -> Self {
        Self { share: mean(shares.iter().copied()), standard_error: standard_error(shares) }
    }

    /// From one interval in each replicate. The error is that of a true coverage at the level.
    fn of_events(events: &[f64]) -> Self {
        Self {
            standard_error: (LEVEL * (1.0 - LEVEL) / events.len() as f64).sqrt(),
            ..Self::of_shares(events)
        }
    }

    fn passes(self) -> bool {
        (self.share - LEVEL).abs() <= NEAR.max(STANDARD_ERRORS * self.standard_error)
    }
}

#[derive(Serialize)]
pub(super) struct Cell {
    family: &'static str,
    sites: usize,
    fits: usize,
    /// For each of the [`QUANTITIES`].
    coverage: [Coverage; 3],
    parameters: BTreeMap<String, f64>,
    /// The share of the fits that drew each warning.
    warnings: BTreeMap<String, f64>,
    errors: Vec<String>,
}

impl Cell {
    pub(super) fn all(done: &Done<Defaults>, sizes: &[usize]) -> Vec<Self> {
        let of_size = |&sites: &usize| {
            KINDS.map(|(kind, family, _)| {
                let own = done.iter().filter(|(job, _)| job.kind == kind && job.size == sites);
                let errors = own.clone().filter_map(|(_, outcome)| outcome.as_ref().err().cloned()).collect();
                Self::of(family, sites, &Vec::from_iter(own.flat_map(|(_, outcome)| outcome)), errors)
            })
        };
        sizes.iter().flat_map(of_size).filter(|cell| cell.fits + cell.errors.len() > 0).collect()
    }

    fn of(family: &'static str, sites: usize, fits: &[&Covered], errors: Vec<String>) -> Self {
        let each = |value: fn(&Covered) -> f64| Vec::from_iter(fits.iter().map(|fit| value(fit)));
        let (mut parameters, mut warnings) = (BTreeMap::new(), BTreeMap::new());
        for fit in fits {
            for (name, &is_covered) in &fit.parameters {
                *parameters.entry(name.clone()).or_default() += f64::from(is_covered) / fits.len() as f64;
            }
            for code in std::collections::BTreeSet::from_iter(&fit.warnings) {
                *warnings.entry(code.clone()).or_default() += 1.0 / fits.len() as f64;
            }
        }
        let coverage = [
            Coverage::of_shares(&each(|fit| fit.observations)),
            Coverage::of_shares(&each(|fit| fit.surface)),
            Coverage::of_events(&each(|fit| fit.total.into())),
        ];
        Self { family, sites, fits: fits.len(), coverage, parameters, warnings, errors }
    }
}

pub(super) fn claims(cells: &[Cell]) -> Vec<Claim> {
    let of_cell = |cell: &Cell| {
        Claim::new(
            format!(
                "{}, {} sites: intervals cover new observations, the surface and totals",
                cell.family, cell.sites
            ),
            LEVEL,
            cell.coverage.map(|coverage| coverage.share).to_vec(),
            "from 0.92 to 0.98, or within three standard errors of 0.95",
            cell.coverage.iter().all(|coverage| coverage.passes()),
        )
    };
    cells.iter().map(of_cell).collect()
}

fn percent(share: f64) -> String {
    format!("{:.1}", 100.0 * share)
}

pub(super) fn draw(cells: &[Cell], sizes: &[usize], page: &mut Page) {
    for &sites in sizes {
        let cells: Vec<&Cell> = cells.iter().filter(|cell| cell.sites == sites).collect();
        page.heading(format!("{sites} sites")).figures(3, [0, 1, 2].map(|quantity| chart(&cells, quantity)));
        let listed = |shares: &mut dyn Iterator<Item = (&String, &f64)>| {
            shares.map(|(name, share)| format!("{name} {}", percent(*share))).collect::<Vec<_>>().join(", ")
        };
        let coverages = |cell: &&Cell| {
            let shared = SHARED_PARAMETERS.map(|name| cell.parameters.get(name).copied().unwrap_or(f64::NAN));
            let mut own =
                cell.parameters.iter().filter(|(name, _)| !SHARED_PARAMETERS.contains(&name.as_str()));
            let shares = cell.coverage.iter().map(|coverage| coverage.share).chain(shared).map(percent);
            Vec::from_iter([cell.family.into()].into_iter().chain(shares).chain([listed(&mut own)]))
        };
        page.table(
            "Coverage of 95% intervals, in percent. For a delta model, the parameters are those of the amount. With time, the new observations, the surface and the totals are forecasts.",
            [&["family"][..], &QUANTITIES, &SHARED_PARAMETERS, &["the family's own"]].concat(),
            cells.iter().map(coverages),
        );
        let doubts = |cell: &&Cell| {
            [
                cell.family.into(),
                cell.fits.to_string(),
                cell.errors.len().to_string(),
                listed(&mut cell.warnings.iter()),
            ]
        };
        page.table(
            "Fits that ended in an error are left out above. Those that warned are not.",
            ["family", "fits", "errors", "percent of fits with each warning"],
            cells.iter().map(doubts),
        );
    }
}

fn chart(cells: &[&Cell], quantity: usize) -> Figure {
    let shifted = |errors: f64| -> Vec<f64> {
        let coverages = cells.iter().map(|cell| cell.coverage[quantity]);
        coverages.map(|coverage| 100.0 * (coverage.share + errors * coverage.standard_error)).collect()
    };
    let places: Vec<f64> = (0..cells.len()).map(|place| place as f64).collect();
    Figure::new(format!("Coverage of {}", QUANTITIES[quantity]))
        .axes("percent, with two standard errors", "")
        .y_categories(&Vec::from_iter(cells.iter().map(|cell| cell.family)))
        .vertical(100.0 * LEVEL)
        .x_intervals(&places, &shifted(-2.0), &shifted(2.0))
        .colour(0)
        .points(&shifted(0.0), &places)
        .colour(0)
}
