//! `summary.json`. It holds no time or path, so that one seed gives the same bytes.

use pc_priors::Tail;
use serde_json::{Map, Value, json};
use spde_inference::{Binomial, Estimate, Family, Fit, Hyperparameter, MeshReference};
use spde_io::Recipe;
use spde_report::FitReport;
use spde_scoring::{Difference, MeanScores};

use super::Arguments;
use crate::arguments::spelling;

pub(crate) fn scores_json(scores: &MeanScores) -> Value {
    json!({
        "n": scores.n,
        "mae": scores.mae,
        "rmse": scores.rmse,
        "crps": scores.crps,
        "dss": scores.dss,
        "log_score": scores.log_score,
        "interval_score": scores.interval_score,
        "coverage95": scores.coverage95,
    })
}

pub(crate) fn difference_json(difference: Difference) -> Value {
    json!({"mean": difference.mean, "standard_error": difference.standard_error})
}

pub(crate) fn tail_json(tail: Tail) -> Value {
    json!({"limit": tail.limit(), "probability": tail.probability()})
}

pub(super) fn estimate_json(estimate: &Estimate, mode: Option<f64>, has_spread: bool) -> Value {
    let spread = |value: f64| json!(has_spread.then_some(value));
    let entries = [
        ("mean", json!(estimate.mean)),
        ("sd", spread(estimate.sd)),
        ("q025", spread(estimate.q025)),
        ("q50", json!(estimate.q50)),
        ("q975", spread(estimate.q975)),
        ("hdi_low", spread(estimate.hdi_low)),
        ("hdi_high", spread(estimate.hdi_high)),
    ];
    mode.map(|mode| ("map", json!(mode))).into_iter().chain(entries).collect()
}

pub(super) fn document(
    arguments: &Arguments,
    fit: &Fit,
    recipe: &Recipe,
    report: &FitReport,
    dropped: usize,
) -> Value {
    let (specification, projection, diagnostics) =
        (fit.specification(), &recipe.projection, fit.diagnostics());
    let hyper = |found: &Hyperparameter| {
        let held = found.held;
        let mut entry = estimate_json(&found.estimate, Some(found.mode), held || !fit.is_mode_only());
        entry["held"] = held.into();
        (report.name_of(found), entry)
    };
    let fixed = |(name, estimate): &(String, Estimate)| (name.clone(), estimate_json(estimate, None, true));
    let vertices: Vec<usize> =
        specification.fields.iter().filter_map(|field| field.support.node_count()).collect();
    let mesh_error = fit.mesh_check().map(|check| {
        let reference = if matches!(check.reference, MeshReference::Exact) { "exact" } else { "finer_mesh" };
        json!({"reference": reference, "range": check.range, "sigma": check.sigma, "sigma_noise": check.sigma_noise})
    });
    let (family, link) = match specification.family {
        Family::Binomial(Binomial::Logit) => ("binomial", "logit"),
        Family::Binomial(_) => ("binomial", "probit"),
        Family::Poisson => ("poisson", "log"),
        _ => ("gaussian", "identity"),
    };
    json!({
        "format": "spde-summary",
        "version": 1,
        "formula": recipe.design.formula().to_string(),
        "family": family,
        "link": link,
        "smoothness": specification.matern.smoothness(),
        "fields": specification.fields.len(),
        "n_observations": fit.data().values().len(),
        "n_dropped": dropped,
        "n_replicates": recipe.replicates.as_ref().map_or(1, |grouping| grouping.levels.len()),
        "coordinates": {
            "columns": projection.columns(),
            "crs": projection.crs().map(|crs| crs.to_string()),
            "projected": projection.is_geographic(),
            "unit": projection.unit(),
            "distortion": projection.distortion(),
            "description": projection.description(),
        },
        "engine": if vertices.is_empty() { "exact" } else { "mesh" },
        "mesh": {"vertices": vertices.iter().sum::<usize>(), "vertices_by_field": vertices, "error": mesh_error},
        "posterior": spelling(&arguments.posterior),
        "log_likelihood": fit.log_likelihood(),
        "log_marginal_likelihood": fit.log_marginal_likelihood(),
        "complexity": fit.complexity(),
        "hyper": fit.hyperparameters().iter().map(hyper).collect::<Map<_, _>>(),
        "fixed": fit.fixed_effects().iter().map(fixed).collect::<Map<_, _>>(),
        "variation": super::varying::document(fit, !fit.is_mode_only()),
        "priors": priors(arguments, fit),
        "loo": scores_json(fit.loo()),
        "diagnostics": {
            "method": diagnostics.method,
            "draws": fit.predictor().draws().weights().len(),
            "ess": diagnostics.ess,
            "pareto_k": diagnostics.pareto_k,
            "r_hat": diagnostics.r_hat,
            "divergences": diagnostics.divergences,
            "kl_from_gaussian": diagnostics.kl_from_gaussian,
            "evaluations": diagnostics.evaluations,
            "failures": diagnostics.failures,
        },
    })
}

fn priors(arguments: &Arguments, fit: &Fit) -> Value {
    let specification = fit.specification();
    let mut priors = json!({"kind": spelling(&arguments.priors.prior)});
    for (index, field) in specification.fields.iter().enumerate() {
        let suffix = if index == 0 { String::new() } else { format!("_{}", index + 1) };
        for (name, tail) in
            [("range", Some(field.range)), ("ratio", field.ratio), ("sigma", Some(field.sigma))]
        {
            if let Some(tail) = tail {
                priors[format!("{name}{suffix}")] = tail_json(tail);
            }
        }
    }
    if specification.family == Family::Gaussian {
        priors["sigma_noise"] = tail_json(specification.noise);
    }
    priors["fixed_sd"] = json!(specification.fixed_effect_sd);
    priors
}
