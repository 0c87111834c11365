//! The paper's conclusions, and the limits that the default sampler must meet.

use super::cells::Cells;
use super::{Family, Method, REPLICATES, Summary};
use crate::experiments::common::{largest, mean, median};
use crate::reproduce::{Claim, tested_if};

const PENALISING: [Family; 2] = [Family::Pc, Family::ExponentialGaussian];
const FLAT: [Family; 2] = [Family::Uniform, Family::Beta];
/// Five tests at this level raise a false alarm once in a hundred runs.
const SMALLEST_P: f64 = 0.002;
/// With this many replicates a median is known to about a tenth.
const ENOUGH_FOR_MEDIANS: usize = 100;

/// The paper's tables 2 to 5: KS p by true prior, fitted prior and parameter.
pub(super) const PUBLISHED_P: [[[f64; 5]; 4]; 4] = [
    [
        [0.372, 0.234, 0.660, 0.117, 6.24e-3],
        [0.555, 0.255, 0.837, 0.105, 2.72e-3],
        [0.0, 9.42e-8, 3.07e-6, 0.0, 1.02e-12],
        [1.14e-8, 1.44e-5, 4.77e-5, 1.71e-10, 9.07e-10],
    ],
    [
        [0.746, 0.196, 0.557, 0.147, 0.206],
        [0.842, 0.205, 0.662, 0.317, 0.138],
        [3.77e-15, 1.63e-5, 6.85e-4, 0.0, 1.10e-6],
        [2.25e-9, 4.78e-4, 1.60e-3, 1.88e-12, 8.44e-4],
    ],
    [
        [0.0, 0.0, 0.0, 2.55e-4, 1.73e-6],
        [0.0, 0.0, 0.0, 5.69e-5, 3.35e-7],
        [2.70e-9, 1.51e-3, 6.95e-6, 0.0, 0.0],
        [2.78e-2, 1.25e-4, 3.59e-5, 0.0, 2.86e-12],
    ],
    [
        [0.0, 0.0, 0.0, 7.26e-4, 3.15e-6],
        [0.0, 0.0, 0.0, 1.54e-3, 6.40e-7],
        [7.88e-15, 8.50e-6, 3.35e-4, 0.0, 3.73e-13],
        [1.06e-4, 8.80e-3, 2.57e-2, 4.48e-3, 5.06e-5],
    ],
];

pub(super) fn all(cells: &Cells, replicates: usize) -> Vec<Claim> {
    let of_default = tested_if(replicates >= REPLICATES, default_calibration(cells));
    if !cells.compares_priors() {
        return of_default;
    }
    let of_priors = tested_if(replicates >= ENOUGH_FOR_MEDIANS, comparisons(cells, replicates));
    [of_priors, tested_if(replicates >= REPLICATES, recipe_calibration(cells, replicates)), of_default]
        .concat()
}

/// The largest distance between two empirical CDFs.
fn cdf_gap(a: &[f64], b: &[f64]) -> f64 {
    let cdf = |sample: &[f64], x: f64| {
        sample.iter().filter(|&&value| value <= x).count() as f64 / sample.len() as f64
    };
    largest(a.iter().chain(b).map(|&x| (cdf(a, x) - cdf(b, x)).abs()))
}

fn comparisons(cells: &Cells, replicates: usize) -> Vec<Claim> {
    let gaps = Family::ALL.map(|truth| {
        let [pc, eg] = PENALISING.map(|fitted| cells.recipe(truth, fitted));
        largest((0..3).map(|i| cdf_gap(&pc.values(|fit| fit.error[i]), &eg.values(|fit| fit.error[i]))))
    });
    // The 5% point of the two-sample KS statistic.
    let same = 1.36 * (2.0 / replicates as f64).sqrt();
    let smaller = |claim: &str, value: fn(&Summary) -> f64| {
        let ratios = Family::ALL.map(|truth| {
            let middle = |fitted| median(cells.recipe(truth, fitted).values(value));
            largest(PENALISING.map(middle)) / middle(FLAT[0]).min(middle(FLAT[1]))
        });
        let claim =
            format!("{claim} with PC and EG than with uniform and beta (ratio of medians, by true prior)");
        Claim::new(claim, "below 1", ratios.to_vec(), "below 1", ratios.iter().all(|&ratio| ratio < 1.0))
    };
    vec![
        Claim::between(
            "PC and EG give almost the same errors (largest gap between CDFs, by true prior)",
            "almost identical",
            &gaps,
            f64::NEG_INFINITY..=same,
        ),
        smaller("The mode of v is nearer the truth", |fit| fit.error[1].hypot(fit.error[2])),
        smaller("Intervals for log κ are shorter", |fit| fit.length[0]),
        smaller("Intervals for v are shorter", |fit| fit.length[1] + fit.length[2]),
        smaller("The posterior complexity is lower", |fit| fit.complexity),
        smaller("The posterior is nearer to a Gaussian in KL", |fit| fit.kl.unwrap_or(f64::NAN)),
    ]
}

fn recipe_calibration(cells: &Cells, replicates: usize) -> Vec<Claim> {
    let diagonal = PENALISING.map(|family| cells.recipe(family, family));
    let calibrated = |family: Family| {
        Claim::between(
            format!("Recipe, {} prior: calibrated (KS p of the five parameters)", family.name()),
            PUBLISHED_P[family as usize][family as usize].to_vec(),
            &cells.recipe(family, family).ks_p(),
            SMALLEST_P..=f64::INFINITY,
        )
    };
    let smallest = |values: [f64; 5]| values.into_iter().fold(f64::NAN, f64::min);
    let standard_error = (0.95 * 0.05 / replicates as f64).sqrt();
    vec![
        calibrated(Family::Pc),
        calibrated(Family::ExponentialGaussian),
        Claim::between(
            "Recipe: intervals for σ_ε are too short (coverage with PC and EG)",
            "below 0.95",
            &diagonal.map(|cell| cell.coverage()[4]),
            f64::NEG_INFINITY..=0.95 - 1.645 * standard_error,
        ),
        Claim::between(
            "Recipe: uniform and beta fits of PC truths are not calibrated (smallest KS p)",
            FLAT.map(|fitted| smallest(PUBLISHED_P[0][fitted as usize])).to_vec(),
            &FLAT.map(|fitted| smallest(cells.recipe(Family::Pc, fitted).ks_p())),
            f64::NEG_INFINITY..=SMALLEST_P,
        ),
        Claim::between(
            "Recipe: covers more often than the Gaussian at the mode (mean gain with PC and EG)",
            "above 0",
            &diagonal.map(|cell| mean(cell.coverage()) - mean(cell.gaussian_coverage())),
            0.0..=f64::INFINITY,
        ),
    ]
}

fn default_calibration(cells: &Cells) -> Vec<Claim> {
    let diagonal = Family::ALL.into_iter().filter_map(|family| cells.get(Method::Adaptive, family, family));
    diagonal
        .flat_map(|cell| {
            let claim = |what: &str, measured: &[f64], limits| {
                let claim = format!("Default sampler, {} prior: {what}", cell.case.truth.name());
                Claim::between(claim, "not in the paper", measured, limits)
            };
            [
                claim("coverage of the five 95% intervals", &cell.coverage(), 0.925..=0.975),
                claim("KS p of the five parameters", &cell.ks_p(), SMALLEST_P..=f64::INFINITY),
                claim("share of fits with good diagnostics", &[cell.good_share()], 0.99..=f64::INFINITY),
            ]
        })
        .collect()
}
