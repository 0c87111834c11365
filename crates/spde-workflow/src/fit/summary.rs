//! The JSON of a fit.

use serde_json::{Map, Value, json};
use spde_inference::{
    Candidate, Censoring, Estimate, Fit, MeshReference, ParameterEstimate, PriorFamily, Selection, Validated,
};
use spde_io::{Recipe, TimeColumn};

use crate::Method;
use crate::summary::{estimate_json, scores_json, tail_json};

/// `method` is nothing for an approximation that the options brought.
pub(super) fn document(fit: &Fit, recipe: &Recipe, method: Option<Method>, dropped: usize) -> Value {
    let (specification, projection, diagnostics) =
        (fit.specification(), &recipe.projection, fit.diagnostics());
    let hyper = |found: &ParameterEstimate| {
        let held = found.held;
        let mut entry = estimate_json(&found.estimate, Some(found.mode), held || !fit.is_mode_only());
        if !found.has_moments {
            (entry["mean"], entry["sd"]) = (Value::Null, Value::Null);
        }
        entry["held"] = held.into();
        (found.name.clone(), entry)
    };
    let fixed = |(name, estimate): &(String, Estimate)| (name.clone(), estimate_json(estimate, None, true));
    let (observation, data, is_pattern) =
        (fit.predictor().model().observation(), fit.data(), !recipe.design.formula().has_response());
    let mut document = json!({
        "format": "spde-summary",
        "version": 1,
        "formula": recipe.design.formula().to_string(),
        "family": if is_pattern { "points" } else { observation.name() },
        "zero_inflated": specification.family.is_zero_inflated(),
        "link": observation.link().to_string(),
        "smoothness": fit.smoothness(),
        "fields": specification.fields.len(),
        "n_observations": if is_pattern { data.values().iter().sum::<f64>() as usize } else { data.values().len() },
        "n_cells": is_pattern.then(|| data.values().len()),
        "n_censored": data.censoring().filter(|&row| row != Censoring::Exact).count(),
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
        "time": time(fit, recipe),
        "posterior": method.map_or(diagnostics.method.as_ref(), |method| method.name()),
        "log_likelihood": fit.log_likelihood(),
        "log_marginal_likelihood": fit.log_marginal_likelihood(),
        "complexity": fit.complexity(),
        "hyper": fit.parameters().iter().map(hyper).collect::<Map<_, _>>(),
        "fixed": fit.fixed_effects().iter().map(fixed).collect::<Map<_, _>>(),
        "priors": priors(fit),
        "loo": scores_json(fit.loo()),
        "presence": fit.presence().map(of_part),
    });
    if let (Some(document), Value::Object(own)) = (document.as_object_mut(), of_part(fit)) {
        document.extend(own);
    }
    document
}

fn time(fit: &Fit, recipe: &Recipe) -> Option<Value> {
    let (column, field) = (recipe.time.as_ref()?, fit.specification().time?);
    let times = TimeColumn::distinct(fit.data().sites().times()?);
    Some(json!({
        "column": column.column,
        "format": column.format.to_string(),
        "step": column.step.map(|step| step.to_string()),
        "unit": column.unit(),
        "n_times": times.len(),
        "first": column.label(*times.first()?),
        "last": column.label(*times.last()?),
        "typical_gap": field.typical_gap,
        "temporal": field.temporal.to_string(),
        "static_field": field.has_static_field,
    }))
}

/// What each part of a delta model has for itself.
fn of_part(fit: &Fit) -> Value {
    let (specification, diagnostics) = (fit.specification(), fit.diagnostics());
    let vertices: Vec<usize> =
        specification.fields.iter().filter_map(|field| field.support.node_count()).collect();
    let mesh_error = fit.mesh_check().map(|check| {
        let reference = if matches!(check.reference, MeshReference::Exact) { "exact" } else { "finer_mesh" };
        json!({"reference": reference, "range": check.range, "sigma": check.sigma, "sigma_noise": check.sigma_noise, "sigma_slope": check.sigma_slope, "smoothness": check.smoothness, "ratio": check.ratio})
    });
    json!({
        "orthogonal": fit.specification().orthogonal_fields,
        "engine": if vertices.is_empty() { "exact" } else { "mesh" },
        "mesh": {"vertices": vertices.iter().sum::<usize>(), "vertices_by_field": vertices, "error": mesh_error, "detail": specification.fields[0].has_detail},
        "correction": specification.correction.to_string(),
        "variation": super::varying::document(fit, !fit.is_mode_only()),
        "selection": fit.selection().map(selection),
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
            "emulation_error": diagnostics.emulation_error,
        },
    })
}

fn selection(selection: &Selection) -> Value {
    let scores = |scores: Validated| {
        json!({
            "crps": scores.crps,
            "log_score": scores.log_score,
            "crps_in_gaps": scores.crps_in_gaps,
            "log_score_in_gaps": scores.log_score_in_gaps,
        })
    };
    let candidate = |candidate: &Candidate| {
        json!({
            "model": candidate.model,
            "scores": candidate.scores.map(scores),
            "verdict": candidate.verdict.to_string(),
            "reason": candidate.reason,
        })
    };
    json!({
        "chosen": selection.candidates[selection.chosen].model,
        "candidates": selection.candidates.iter().map(candidate).collect::<Vec<_>>(),
        "rows": selection.rows,
        "blocks": selection.blocks,
        "block_size": selection.block_size,
        "expected": scores(selection.expected),
    })
}

fn priors(fit: &Fit) -> Value {
    let specification = fit.specification();
    let kind = match specification.prior {
        PriorFamily::Pc => "pc",
        PriorFamily::ExponentialGaussian => "exp-gaussian",
        PriorFamily::Uniform => "uniform",
        PriorFamily::Beta => "beta",
        _ => "other",
    };
    let mut priors = json!({"kind": kind});
    for (part, suffix) in [(fit, "")].into_iter().chain(fit.presence().map(|part| (part, "[presence]"))) {
        for statement in part.table().statements() {
            priors[format!("{}{suffix}", statement.name)] = tail_json(statement.tail);
        }
    }
    // With noise groups, the statement that they share unless they have their own.
    if specification.family.has_noise() && !specification.noise_labels.is_empty() {
        let stated = specification.choices.tails.iter().rfind(|(name, _)| name == "sigma_noise");
        priors["sigma_noise"] = tail_json(stated.map_or(specification.noise, |(_, tail)| *tail));
    }
    priors["fixed_sd"] = json!(specification.fixed_effect_sd);
    priors
}
