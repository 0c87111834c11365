//! The coverage for each family and size.

use std::collections::BTreeMap;

use serde::Serialize;
use spde_report::{Figure, Page};

use super::truths::KINDS;
use super::{Covered, Defaults};
use crate::experiments::coverage::{Coverage, LEVEL, QUANTITIES, claim, percent};
use crate::reproduce::{Claim, Done};

const SHARED_PARAMETERS: [&str; 5] = ["range", "v1", "v2", "sigma", "slope"];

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
        sizes.iter().flat_map(of_size).filter(|cell| cell.tables() > 0).collect()
    }

    fn tables(&self) -> usize {
        self.fits + self.errors.len()
    }

    fn of(family: &'static str, sites: usize, fits: &[&Covered], errors: Vec<String>) -> Self {
        let (mut parameters, mut warnings) = (BTreeMap::new(), BTreeMap::new());
        for fit in fits {
            for (name, &is_covered) in &fit.parameters {
                *parameters.entry(name.clone()).or_default() += f64::from(is_covered) / fits.len() as f64;
            }
            for code in std::collections::BTreeSet::from_iter(&fit.warnings) {
                *warnings.entry(code.clone()).or_default() += 1.0 / fits.len() as f64;
            }
        }
        let coverage = Coverage::of_fits(fits.iter().map(|fit| fit.held));
        Self { family, sites, fits: fits.len(), coverage, parameters, warnings, errors }
    }
}

pub(super) fn claims(cells: &[Cell]) -> Vec<Claim> {
    let of_cell =
        |cell: &Cell| claim(&format!("{}, {} sites", cell.family, cell.sites), cell.tables(), cell.coverage);
    cells.iter().map(of_cell).collect()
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
