//! The paper's findings.

use super::published::published;
use super::{
    Choice, EQUAL_TAILED, LOWER_BOUNDS, MaternCoverage, RANGE, Results, SHORTEST, Study, UPPER_BOUNDS,
    VARIANCE,
};
use crate::experiments::common::{largest, mean};
use crate::reproduce::Claim;

const BOTH: [usize; 2] = [RANGE, VARIANCE];
const DIRECT: [Study; 2] = [Study::ShortRange, Study::LongRange];
/// The limits that the paper finds best.
const BEST: Choice = Choice::Pc(0.1, 2.5);
/// The paper's sites are not published, so coverage may differ by this much before any Monte Carlo error.
const DESIGN_ALLOWANCE: f64 = 0.01;
/// A wider margin could not tell good coverage from the published shortfalls.
const WIDEST_MARGIN: f64 = 0.05;

fn extremes(values: &[f64]) -> Vec<f64> {
    vec![values.iter().copied().fold(f64::NAN, f64::min), largest(values.iter().copied())]
}

pub(super) fn all(experiment: &MaternCoverage, results: &Results) -> Vec<Claim> {
    let ours = |study, choice, quantity| results.of(study, choice, quantity, EQUAL_TAILED);
    let margin = |study| DESIGN_ALLOWANCE + 3.0 * (0.95 * 0.05 / experiment.replicates(study) as f64).sqrt();
    let is_sharp = |study| margin(study) <= WIDEST_MARGIN;
    let near_nominal = |study| 0.95 - margin(study)..=f64::INFINITY;
    let too_low = |study| f64::NEG_INFINITY..=0.95 - margin(study);
    // The lowest and highest coverage over part of a PC table.
    let block = |claim: &str, study: Study, ranges: &[f64], sds: &[f64], quantities: &[usize], limits| {
        let choices = ranges.iter().flat_map(|&range| sds.iter().map(move |&sd| Choice::Pc(range, sd)));
        let cells = choices.flat_map(|choice| quantities.iter().map(move |&quantity| (choice, quantity)));
        let pair = |(choice, quantity)| {
            Some((published(study, choice, quantity)?.coverage, ours(study, choice, quantity).coverage))
        };
        let (theirs, measured): (Vec<f64>, Vec<f64>) = cells.filter_map(pair).unzip();
        Claim::between(
            format!("{}: {claim} (lowest, highest)", study.name()),
            extremes(&theirs),
            &extremes(&measured),
            limits,
        )
        .tested_if(is_sharp(study))
    };

    let (mut claims, wide) = (Vec::new(), [2.5, 10.0, 40.0]);
    for study in Study::ALL {
        claims.extend([
            block(
                "coverage is good for the recommended limits",
                study,
                &[0.1, 0.4],
                &wide,
                &BOTH,
                near_nominal(study),
            ),
            block(
                "a range limit above the truth ruins the range's coverage",
                study,
                &[1.6],
                &wide,
                &[RANGE],
                too_low(study),
            ),
        ]);
    }
    let [short, long] = DIRECT;
    let length = |choice, quantity| ours(long, choice, quantity).length;
    let jeffreys =
        DIRECT.map(|study| BOTH.map(|quantity| ours(study, Choice::Jeffreys, quantity).coverage)).concat();
    let log_uniform =
        LOWER_BOUNDS.map(|lower| UPPER_BOUNDS.map(|upper| Choice::LogUniform(lower, upper))).concat();
    let log_uniform: Vec<f64> =
        log_uniform.iter().flat_map(|&choice| BOTH.map(|q| ours(long, choice, q).coverage)).collect();
    let gaps = DIRECT.map(|study| {
        let cells = study.choices().into_iter().flat_map(|choice| BOTH.map(|quantity| (choice, quantity)));
        mean(cells.filter_map(|(choice, q)| {
            Some((published(study, choice, q)?.coverage - ours(study, choice, q).coverage).abs())
        }))
    });
    claims.extend([
        block("a range limit of 1/40 of the truth lowers the range's coverage", short, &[0.025], &wide, &[RANGE], too_low(short)),
        block("a limit for σ below the truth lowers coverage", long, &[0.025, 0.1], &[0.625], &BOTH, too_low(long)),
        Claim::between("Tables 2 and 3 match (mean absolute gap in coverage)", 0.0, &gaps, 0.0..=margin(short))
            .tested_if(is_sharp(short)),
        Claim::between(
            "Jeffreys' rule covers well (range and variance, at both true ranges)",
            vec![0.983, 0.967, 0.956, 0.956],
            &jeffreys,
            near_nominal(short),
        )
        .tested_if(is_sharp(short)),
        Claim::between(
            "True range 1: Jeffreys' intervals are far longer than PC's (ratio for range and variance)",
            vec![376.0 / 3.5, 295.0 / 3.1],
            &BOTH.map(|quantity| length(Choice::Jeffreys, quantity) / length(BEST, quantity)),
            10.0..=f64::INFINITY,
        ),
        Claim::between(
            "True range 1: Jeffreys' highest-density intervals are much shorter than its equal-tailed ones (ratio)",
            vec![95.0 / 376.0, 75.0 / 295.0],
            &BOTH.map(|q| results.of(long, Choice::Jeffreys, q, SHORTEST).length / length(Choice::Jeffreys, q)),
            0.0..=0.5,
        ),
        Claim::between(
            "True range 1: a uniform prior up to 200 covers too little (range, variance)",
            vec![0.560, 0.600],
            &BOTH.map(|quantity| ours(long, Choice::Uniform(0.005, 200.0), quantity).coverage),
            too_low(long),
        )
        .tested_if(is_sharp(long)),
        Claim::between(
            "True range 1: a log-uniform prior covers well at all bounds (lowest, highest)",
            vec![0.934, 0.978],
            &extremes(&log_uniform),
            near_nominal(long),
        )
        .tested_if(is_sharp(long)),
        Claim::between(
            "True range 1: log-uniform intervals for the range grow with the upper bound (200 over 2)",
            67.0 / 1.5,
            &[length(Choice::LogUniform(0.005, 200.0), RANGE) / length(Choice::LogUniform(0.005, 2.0), RANGE)],
            10.0..=f64::INFINITY,
        ),
        Claim::between(
            "Binomial counts give longer intervals than direct observation (ratio for range and variance)",
            vec![0.30 / 0.28, 1.7 / 1.4],
            &BOTH.map(|quantity| ours(Study::Binomial, BEST, quantity).length / ours(short, BEST, quantity).length),
            1.0..=f64::INFINITY,
        ),
    ]);
    claims
}
