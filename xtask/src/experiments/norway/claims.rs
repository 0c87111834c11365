//! The paper's results, and agreement with an independent recomputation.

use std::array::from_fn;

use super::known::{LOG_LIKELIHOODS, RECOMPUTED, ROUNDING, TABLE};
use super::{Engine, FITS, Norway, Results, Variant, WEIGHTINGS, Whole};
use crate::experiments::common::{largest, mean, standard_error};
use crate::experiments::norway_data::{mean_scores, to_theta};
use crate::reproduce::Claim;

/// The fewest subsets of each size that show a standard error.
const ENOUGH_SUBSETS: usize = 10;
/// The effective draws for which the limits on quantiles and scores are set.
const ENOUGH_DRAWS: usize = 2000;

pub(super) fn all(norway: &Norway, results: &Results) -> Vec<Claim> {
    let wholes = results.wholes();
    [table(&wholes), scores(norway, results), recomputed(&wholes, norway.effort.target_ess >= ENOUGH_DRAWS)]
        .concat()
}

fn column(table: &[[f64; 3]; 5], which: usize) -> [f64; 5] {
    table.map(|row| row[which])
}

/// The largest gap in θ from one column of `known`, in the standard deviations that its intervals imply.
fn gap(variant: Variant, measured: [f64; 5], known: &[[f64; 3]; 5], which: usize, rounding: [f64; 5]) -> f64 {
    let nearest =
        from_fn(|i| measured[i].clamp(known[i][which] - rounding[i], known[i][which] + rounding[i]));
    let [measured, nearest, low, high] =
        [measured, nearest, column(known, 0), column(known, 2)].map(to_theta);
    largest(variant.free().iter().map(|&i| 3.92 * ((measured[i] - nearest[i]) / (high[i] - low[i])).abs()))
}

fn table(wholes: &[&Whole]) -> Vec<Claim> {
    let mode = |variant: Variant| {
        let (known, mode) = (&TABLE[variant as usize], wholes[variant as usize].mode);
        Claim::new(
            format!("Table 1, {}: the mode of range, v₁, v₂, σ and σ_ε", variant.name()),
            column(known, 1).to_vec(),
            mode.to_vec(),
            "within rounding and 0.2 sd",
            gap(variant, mode, known, 1, ROUNDING) <= 0.2,
        )
    };
    // The end of a 95% interval from 500 effective draws has a standard error of 0.12 sd.
    let intervals = |method: &str, quantiles: fn(&Whole) -> &[[f64; 3]; 5]| {
        let ends = |variant: Variant| {
            let own = quantiles(wholes[variant as usize]);
            [0, 2].map(|end| gap(variant, column(own, end), &TABLE[variant as usize], end, ROUNDING))
        };
        Claim::new(
            format!("Table 1's intervals follow from {method} (shown: the range, anisotropic PC)"),
            vec![TABLE[0][0][0], TABLE[0][0][2]],
            vec![quantiles(wholes[0])[0][0], quantiles(wholes[0])[0][2]],
            "every end within rounding and 0.4 sd",
            largest(Variant::ALL.into_iter().flat_map(ends)) <= 0.4,
        )
    };
    let [_, v1, v2, ..] = wholes[0].mode;
    let mut claims = Variant::ALL.map(mode).to_vec();
    claims.extend([
        intervals("the Gaussian at the mode", |whole| &whole.gaussian),
        intervals("importance sampling", |whole| &whole.recipe),
        Claim::between(
            "The intervals for v₁ exclude zero (upper ends, PC and EG)",
            vec![TABLE[0][1][2], TABLE[1][1][2]],
            &[0, 1].map(|fit| wholes[fit].adaptive[1][2]),
            f64::NEG_INFINITY..=0.0,
        ),
        // The tolerance on the mode of v₁ is 0.04, which is 0.065 in the ratio.
        Claim::near("The ratio of the ranges at the mode", 1.64, v1.hypot(v2).exp(), 0.065),
        Claim::near(
            "The longest range runs north to south (degrees)",
            87.6,
            (v2.atan2(v1).to_degrees() / 2.0).rem_euclid(180.0),
            5.0,
        ),
    ]);
    claims
}

fn scores(norway: &Norway, results: &Results) -> Vec<Claim> {
    let better = |claim: String, weighting: usize, other: Variant| {
        let small = norway.sizes.iter().filter(|&&size| size <= 100);
        let subsets = small.flat_map(|&size| results.subsets(size, weighting, 1));
        let gains: Vec<f64> = subsets.map(|crps| crps[other as usize] - crps[0]).collect();
        let (gain, error) = (mean(gains.iter().copied()), standard_error(&gains));
        let claim = format!("{claim} on up to 100 stations (gain in CRPS, and its standard error)");
        Claim::new(claim, "better", vec![gain, error], "above two standard errors", gain > 2.0 * error)
            .tested_if(norway.replicates >= ENOUGH_SUBSETS)
    };
    let crps: Vec<f64> = results.wholes()[..3].iter().map(|whole| mean_scores(&whole.scores[0])[1]).collect();
    let alike = crps.iter().all(|value| (value / crps[0] - 1.0).abs() <= 0.02);
    vec![
        better("Anisotropic PC beats isotropic by the paper's scores".into(), 0, Variant::Isotropic),
        better("Anisotropic PC beats isotropic by reweighted scores".into(), 1, Variant::Isotropic),
        better("PC beats EG by the paper's scores".into(), 0, Variant::ExponentialGaussian),
        Claim::new("With all stations the three CRPS are alike", "very similar", crps, "within 2%", alike),
    ]
}

fn recomputed(wholes: &[&Whole], has_many_draws: bool) -> Vec<Claim> {
    let mut claims = Vec::new();
    for (((engine, variant), whole), known) in FITS.into_iter().zip(wholes).zip(&RECOMPUTED) {
        let name = |what: &str| {
            let engine = if engine == Engine::Mesh { "mesh" } else { "exact" };
            format!("Recomputed, {engine}, {}: {what}", variant.name())
        };
        if variant == Variant::Pc {
            let published = LOG_LIKELIHOODS[engine as usize];
            claims.push(Claim::near(
                name("log-likelihood at Table 1's mode"),
                published,
                whole.log_likelihood_at_table,
                1e-4,
            ));
        }
        let close =
            to_theta(whole.mode).into_iter().zip(to_theta(known.mode)).all(|(a, b)| (a - b).abs() <= 0.003);
        claims.push(Claim::new(
            name("mode"),
            known.mode.to_vec(),
            whole.mode.to_vec(),
            "within 0.003 in θ",
            close,
        ));

        // Three standard errors of both sets of draws. The upper tail of the range is heavy, so it has more.
        let within = |(which, limit): (usize, f64)| {
            gap(variant, column(&whole.adaptive, which), &known.quantiles, which, [0.0; 5]) <= limit
        };
        claims.push(
            Claim::new(
                name("quantiles (shown: the range)"),
                known.quantiles[0].to_vec(),
                whole.adaptive[0].to_vec(),
                "all within 0.4, 0.2 and 1 sd",
                [0.4, 0.2, 1.0].into_iter().enumerate().all(within),
            )
            .tested_if(has_many_draws),
        );
        for (weighting, (_, label)) in WEIGHTINGS.into_iter().enumerate() {
            // Reweighting leaves fewer effective draws.
            let (measured, known) = (mean_scores(&whole.scores[weighting]), known.scores[weighting]);
            let limits = [0.002, 0.001, 0.02, 0.01].map(|limit| limit * (1 + weighting) as f64);
            claims.push(
                Claim::new(
                    name(&format!("{label} RMSE, CRPS, DSS and log score")),
                    known.to_vec(),
                    measured.to_vec(),
                    format!("within {}", limits.map(|limit| limit.to_string()).join(", ")),
                    (0..4).all(|score| (measured[score] - known[score]).abs() <= limits[score]),
                )
                .tested_if(has_many_draws),
            );
        }
    }
    claims
}
