//! `spde compare`.

use std::path::PathBuf;

use clap::Args;
use serde_json::{Value, json};
use spde_inference::Family;
use spde_io::SavedFit;
use spde_report::{format_number, text_table};
use spde_scoring::{Difference, MeanScores, Scores};

use crate::arguments::Common;
use crate::console::{Console, print, print_json};
use crate::failure::{Result, refuse};
use crate::fit::{difference_json, scores_json};

type Loss = (&'static str, fn(&Scores) -> f64);
const LOSSES: [Loss; 6] = [
    ("log_score", |row| row.log_score),
    ("crps", |row| row.crps),
    ("dss", |row| row.dss),
    ("interval_score", |row| row.interval_score),
    ("squared_error", |row| row.squared_error),
    ("absolute_error", |row| row.absolute_error),
];

const EXAMPLES: &str = "Example:
  spde fit rain.csv --formula 'log(precip) ~ 1' --out plain
  spde fit rain.csv --formula 'log(precip) ~ elevation' --out height
  spde compare plain height";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// Folders that `spde fit --out` wrote, for the same observations
    #[arg(value_name = "DIR", num_args = 2.., required = true)]
    fits: Vec<PathBuf>,
}

struct Entry {
    name: String,
    saved: SavedFit,
    means: MeanScores,
}

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    let read = |path: &PathBuf| {
        let saved = SavedFit::read(path)?;
        Ok(Entry { name: path.display().to_string(), means: MeanScores::of(&saved.loo_scores)?, saved })
    };
    let entries: Vec<Entry> = arguments.fits.iter().map(read).collect::<Result<_>>()?;
    entries[1..].iter().try_for_each(|other| require_comparable(&entries[0], other))?;
    if entries.iter().any(|entry| !entry.saved.specification.terms.is_empty()) {
        console.note("leave-one-out scores flatter a field that varies; compare it by `spde score --test` or `--folds`");
    }
    let mut ranked: Vec<&Entry> = entries.iter().collect();
    ranked.sort_by(|a, b| a.means.log_score.total_cmp(&b.means.log_score));
    let best = ranked[0];
    // An infinite score has no difference.
    let difference = |entry: &Entry, loss: fn(&Scores) -> f64| {
        let [own, best] =
            [entry, best].map(|entry| entry.saved.loo_scores.iter().map(loss).collect::<Vec<_>>());
        Difference::paired(&own, &best).ok()
    };

    if common.json {
        let describe = |entry: &Entry| {
            let each = |&(name, loss): &Loss| (name, json!(difference(entry, loss).map(difference_json)));
            json!({
                "fit": entry.name,
                "formula": entry.saved.recipe.design.formula().to_string(),
                "log_likelihood": entry.saved.log_likelihood,
                "log_marginal_likelihood": entry.saved.log_marginal_likelihood,
                "loo": scores_json(&entry.means),
                "difference": LOSSES.iter().map(each).collect::<Value>(),
            })
        };
        let fits: Value = entries.iter().map(describe).collect();
        return print_json(&console.annotated(json!({"n": best.means.n, "best": best.name, "fits": fits})));
    }
    let header = [
        "Fit",
        "log score",
        "difference (se)",
        "CRPS",
        "difference (se)",
        "RMSE",
        "95% coverage",
        "log evidence",
    ];
    let mut rows = vec![header.map(String::from).to_vec()];
    for (rank, entry) in ranked.iter().enumerate() {
        let gap = |loss: Loss| match difference(entry, loss.1) {
            _ if rank == 0 => String::new(),
            Some(gap) => format!("{} ({})", format_number(gap.mean, 2), format_number(gap.standard_error, 2)),
            None => "n/a".into(),
        };
        rows.push(vec![
            entry.name.clone(),
            format_number(entry.means.log_score, 4),
            gap(LOSSES[0]),
            format_number(entry.means.crps, 4),
            gap(LOSSES[1]),
            format_number(entry.means.rmse, 4),
            format!("{:.1}%", 100.0 * entry.means.coverage95),
            entry.saved.log_marginal_likelihood.map_or("n/a".into(), |value| format!("{value:.2}")),
        ]);
    }
    let is_clear =
        |entry: &&Entry| difference(entry, LOSSES[0].1).is_none_or(|gap| gap.mean > 2.0 * gap.standard_error);
    let close: Vec<&str> =
        ranked[1..].iter().filter(|entry| !is_clear(entry)).map(|entry| entry.name.as_str()).collect();
    let verdict = if close.is_empty() {
        "by more than two standard errors".into()
    } else {
        format!("but is within two standard errors of {}", close.join(" and "))
    };
    print(&format!(
        "Leave-one-out scores of {} observations (lower is better), and differences from the best\n\n{}\n{} has the best log score, {verdict}.\nThe standard errors take the rows as independent, so they are somewhat too small.\n",
        best.means.n,
        text_table(&rows, 1),
        best.name
    ))
}

fn require_comparable(first: &Entry, other: &Entry) -> Result<()> {
    let (a, b, names) = (&first.saved, &other.saved, format!("{} and {}", first.name, other.name));
    let [left, right] = [a, b].map(|saved| saved.recipe.design.formula().response());
    let (rows, other_rows) = (a.data.values().len(), b.data.values().len());
    if rows != other_rows {
        refuse!(
            "{names} are fits of different observations ({rows} and {other_rows} rows); fit both to the same rows, minding any dropped for missing values"
        );
    }
    let differ = |(x, y): (&f64, &f64)| (x - y).abs() > 1e-12 * x.abs();
    if a.data.values().iter().zip(b.data.values()).any(differ) {
        if left != right {
            refuse!(
                "{names} are on different response scales, `{left}` and `{right}`, so their scores cannot be compared; use one left side"
            );
        }
        refuse!("{names} are fits of different observations; fit both to the same rows in the same order");
    }
    if (a.specification.family == Family::Gaussian) != (b.specification.family == Family::Gaussian) {
        refuse!(
            "{names} are on different response scales: one gives densities and the other probabilities of counts; use families of one kind"
        );
    }
    Ok(())
}
