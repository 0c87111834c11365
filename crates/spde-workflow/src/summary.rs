//! A result for programs and for people, and the parts that several results share.

use pc_priors::Tail;
use serde_json::{Value, json};
use spde_inference::Estimate;
use spde_scoring::{Difference, MeanScores};

use crate::{Log, Warning};

/// A result as the command prints it. It holds no time, so that one seed gives the same bytes.
#[derive(Clone, Debug)]
pub struct Summary {
    document: Value,
    text: String,
}

impl Summary {
    /// Adds the log's warnings and notes to `document`.
    pub(crate) fn new(mut document: Value, text: String, log: &Log) -> Self {
        let entry = |Warning { code, message, remedy, lines, .. }: &Warning| json!({"code": code, "message": message, "remedy": remedy, "lines": lines});
        document["warnings"] = log.warnings().iter().map(entry).collect();
        document["notes"] = json!(log.notes());
        Self { document, text }
    }

    /// One JSON document, with the warnings and notes.
    pub fn to_json(&self) -> String {
        format!("{:#}\n", self.document)
    }

    /// Plain text, without them.
    pub fn to_text(&self) -> &str {
        &self.text
    }
}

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

pub(crate) fn estimate_json(estimate: &Estimate, mode: Option<f64>, has_spread: bool) -> Value {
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
