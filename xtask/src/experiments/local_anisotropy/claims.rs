//! What the paper says of its examples.

use serde_json::json;

use super::{Form, Job, LocalAnisotropy, Outcome, PUBLISHED_CELLS, Repeated};
use crate::experiments::common::{largest, mean, quantile, share, standard_error};
use crate::reproduce::{Claim, Done, Findings, tested_if};

/// A climb has found the best mode if it ends this close to the highest log likelihood of its form.
const SAME_HEIGHT: f64 = 0.1;
/// The fewest fields that show the central 95% of a figure, or the standard error of its mean.
const ENOUGH_FIELDS: usize = 40;

/// One parameter of Example S1.1 or S1.3, over the simulated fields.
pub(super) struct Row {
    pub(super) name: &'static str,
    pub(super) truth: f64,
    pub(super) published_error: f64,
    pub(super) estimates: Vec<f64>,
    pub(super) standard_error: f64,
}

impl Row {
    pub(super) fn spread(&self) -> f64 {
        standard_error(&self.estimates) * (self.estimates.len() as f64).sqrt()
    }
}

pub(super) fn rows(done: &Done<LocalAnisotropy>) -> [Row; 5] {
    let published = [
        ("S1.1, γ", 3.0, 0.070, 0),
        ("S1.1, v₁", super::CONSTANT[2], 0.049, 1),
        ("S1.1, v₂", super::CONSTANT[3], 0.039, 2),
        ("S1.3, γ", 0.5, 0.0081, 0),
        ("S1.3, β", 5.0, 0.084, 1),
    ];
    published.map(|(name, truth, published_error, place)| {
        let own = done.iter().filter(|(job, _)| match job {
            Job::Constant { .. } => name.starts_with("S1.1"),
            Job::Given { .. } => name.starts_with("S1.3"),
            _ => false,
        });
        let estimates = own.clone().map(|(_, outcome)| outcome.values[place]).collect();
        let standard_error = mean(own.map(|(_, outcome)| outcome.standard_errors[place]));
        Row { name, truth, published_error, estimates, standard_error }
    })
}

/// The climbs of one form on one grid. The first started at the truth.
pub(super) fn climbs(done: &Done<LocalAnisotropy>, wanted: Form, size: usize) -> Vec<&Outcome> {
    let is_wanted =
        |job: &Job| matches!(*job, Job::Climb { form, cells, .. } if form == wanted && cells == size);
    done.iter().filter(|(job, _)| is_wanted(job)).map(|(_, outcome)| outcome).collect()
}

/// How far below the highest of the climbs each but the first ended.
pub(super) fn shortfalls(climbs: &[&Outcome]) -> Vec<f64> {
    let best = largest(climbs.iter().map(|climb| climb.values[0]));
    climbs[1..].iter().map(|climb| best - climb.values[0]).collect()
}

pub(super) fn over_fields(done: &Done<LocalAnisotropy>, wanted: Repeated) -> Vec<f64> {
    let others = done.iter().filter(|(job, _)| matches!(job, Job::OtherField { .. }));
    others.map(|(_, outcome)| outcome.values[wanted as usize]).collect()
}

/// A figure that the paper gives for one random field.
pub(super) struct Single {
    pub(super) figure: Repeated,
    pub(super) claim: &'static str,
    pub(super) published: f64,
}

pub(super) const SINGLES: [Single; 3] = [
    Single {
        figure: Repeated::LargestWave,
        claim: "S1.2: from the truth, the largest wave stays small",
        published: 0.058,
    },
    Single {
        figure: Repeated::ErrorWithoutWave,
        claim: "S1.4: error in H without the wave (1, 1)",
        published: 7.9,
    },
    Single { figure: Repeated::ErrorWithWave, claim: "S1.4: error in H with it", published: 1.5 },
];

impl Single {
    /// Judges it against the spread over many fields.
    fn is_usual(&self, done: &Done<LocalAnisotropy>) -> Claim {
        let values = over_fields(done, self.figure);
        let [low, middle, high] = [0.025, 0.5, 0.975].map(|share| quantile(&values, share));
        Claim::new(
            self.claim,
            self.published,
            vec![low, middle, high],
            format!("between the outer two of the 2.5%, 50% and 97.5% points over {} fields", values.len()),
            (low..=high).contains(&self.published),
        )
    }
}

fn of_single_fields(done: &Done<LocalAnisotropy>) -> Vec<Claim> {
    let shortfalls = over_fields(done, Repeated::SmallerShortfall);
    let of_starts = Claim::between(
        "S1.2: the two published starts end below the best mode (share of fields)",
        "in its one field",
        &[share(shortfalls.iter().map(|&gap| gap >= SAME_HEIGHT))],
        0.05..=f64::INFINITY,
    );
    let claims = SINGLES.iter().map(|single| single.is_usual(done)).chain([of_starts]);
    tested_if(shortfalls.len() >= ENOUGH_FIELDS, claims)
}

pub(super) fn findings(experiment: &LocalAnisotropy, done: &Done<LocalAnisotropy>) -> Findings {
    let [variances, fewer, all] = [0, 1, 2].map(|index| &done[index].1.values);
    let [examples, estimates, starts] = experiment.cells;
    let of_variances = [
        Claim::near("3.1: variance of the isotropic field", 0.0802, variances[0], 5e-5),
        Claim::near("3.1: variance of the anisotropic field", 0.0263, variances[1], 5e-5),
    ];
    let mut claims = tested_if(examples == PUBLISHED_CELLS[0], of_variances);
    let falls = "3.2: the variance falls as |v| rises (correlation)";
    claims.push(Claim::between(falls, "falls", &[variances[2]], -1.0..=-0.5));
    let (on_its_grid, has_many) = (estimates == PUBLISHED_CELLS[1], experiment.replicates >= ENOUGH_FIELDS);
    for row in rows(done) {
        let (name, error) = (row.name, row.published_error);
        let of_error =
            Claim::near(format!("{name}: mean standard error"), error, row.standard_error, 0.05 * error);
        let (found, slack) = (mean(row.estimates.iter().copied()), 3.0 * standard_error(&row.estimates));
        let of_bias = Claim::near(format!("{name}: no bias (mean estimate)"), row.truth, found, slack);
        claims.extend([of_error.tested_if(on_its_grid), of_bias.tested_if(has_many)]);
    }
    claims.extend(tested_if(on_its_grid, of_single_fields(done)));
    let [vector, half_angle] = [Form::GammaVector, Form::HalfAngle]
        .map(|form| share(shortfalls(&climbs(done, form, starts)).iter().map(|&gap| gap < SAME_HEIGHT)));
    claims.extend([
        Claim::new(
            "Share of random starts that find the best mode: γI + vvᵀ, half-angle",
            "not in the paper",
            vec![vector, half_angle],
            "the half-angle form does so more often",
            half_angle > vector,
        )
        .tested_if(has_many),
        Claim::new(
            "S1.4: γ without the wave and with it",
            vec![1.14, 1.09],
            vec![fewer[0], all[0]],
            "the first is above 1 and the second",
            fewer[0] > all[0].max(1.0),
        )
        .tested_if(on_its_grid),
    ]);
    let count = experiment.replicates;
    let unconverged = |form| climbs(done, form, starts).iter().filter(|climb| climb.values[1] == 0.0).count();
    Findings {
        size: format!(
            "{examples} cells a side for Examples 3.1 and 3.2, and {estimates} for S1.1 to S1.4; {count} fields for each of S1.1 and S1.3; {count} random starts on {starts} cells a side"
        ),
        claims,
        values: json!({
            "first_field": {
                "largest_wave": climbs(done, Form::GammaVector, estimates)[0].largest_wave(),
                "shortfalls": shortfalls(&climbs(done, Form::GammaVector, estimates)),
                "errors_in_h": [fewer[1], all[1]],
            },
            "sample_sds": rows(done).map(|row| row.spread()),
            "unconverged_climbs": { "gamma_vector": unconverged(Form::GammaVector), "half_angle": unconverged(Form::HalfAngle) },
        }),
    }
}
