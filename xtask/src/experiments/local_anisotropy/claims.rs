//! What the paper says of its examples.

use serde_json::json;

use super::{Form, Job, LocalAnisotropy, Outcome};
use crate::experiments::common::{largest, mean, share, standard_error};
use crate::reproduce::{Claim, Done, Findings};

/// A climb has found the best mode if it ends this close to the highest log likelihood of its form.
const SAME_HEIGHT: f64 = 0.1;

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

pub(super) fn findings(experiment: &LocalAnisotropy, done: &Done<LocalAnisotropy>) -> Findings {
    let [variances, fewer, all] = [0, 1, 2].map(|index| &done[index].1.values);
    let [examples, estimates, starts] = experiment.cells;
    let mut claims = vec![
        Claim::near("3.1: variance of the isotropic field", 0.0802, variances[0], 5e-5),
        Claim::near("3.1: variance of the anisotropic field", 0.0263, variances[1], 5e-5),
        Claim::between(
            "3.2: the variance falls as |v| rises (correlation)",
            "falls",
            &[variances[2]],
            -1.0..=-0.5,
        ),
    ];
    for row in rows(done) {
        let (name, error) = (row.name, row.published_error);
        claims.push(Claim::near(
            format!("{name}: mean standard error"),
            error,
            row.standard_error,
            0.05 * error,
        ));
        let (found, slack) = (mean(row.estimates.iter().copied()), 3.0 * standard_error(&row.estimates));
        claims.push(Claim::near(format!("{name}: no bias (mean estimate)"), row.truth, found, slack));
    }
    let published = climbs(done, Form::GammaVector, estimates);
    let waves = largest(published[0].theta[4..].iter().map(|weight| weight.abs()));
    let gaps = shortfalls(&published);
    let [vector, half_angle] = [Form::GammaVector, Form::HalfAngle]
        .map(|form| share(shortfalls(&climbs(done, form, starts)).iter().map(|&gap| gap < SAME_HEIGHT)));
    claims.extend([
        Claim::between("S1.2: from the truth, the largest wave stays small", 0.058, &[waves], 0.0..=0.2),
        Claim::between(
            "S1.2: the two published starts end below the best mode (shortfalls)",
            "both",
            &gaps,
            SAME_HEIGHT..=f64::INFINITY,
        ),
        Claim::new(
            "Share of random starts that find the best mode: γI + vvᵀ, half-angle",
            "not in the paper",
            vec![vector, half_angle],
            "the half-angle form does so more often",
            half_angle > vector,
        ),
        Claim::near("S1.4: error in H without the wave (1, 1)", 7.9, fewer[1], 1.6),
        Claim::between("S1.4: error in H with it", 1.5, &[all[1]], 0.0..=3.0),
        Claim::new(
            "S1.4: γ without the wave and with it",
            vec![1.14, 1.09],
            vec![fewer[0], all[0]],
            "the first is above 1 and the second",
            fewer[0] > all[0].max(1.0),
        ),
    ]);
    let count = experiment.replicates;
    let unconverged = |form| climbs(done, form, starts).iter().filter(|climb| climb.values[1] == 0.0).count();
    Findings {
        size: format!(
            "{examples} cells a side for Examples 3.1 and 3.2, and {estimates} for S1.1 to S1.4; {count} fields for each of S1.1 and S1.3; {count} random starts on {starts} cells a side"
        ),
        claims,
        values: json!({
            "sample_sds": rows(done).map(|row| row.spread()),
            "unconverged_climbs": { "gamma_vector": unconverged(Form::GammaVector), "half_angle": unconverged(Form::HalfAngle) },
        }),
    }
}
