//! Fits of the same observations, ranked by their leave-one-out scores.

use serde_json::{Value, json};
use spde_inference::Domain;
use spde_io::SavedFit;
use spde_report::{format_number, text_table};
use spde_scoring::{Difference, MeanScores, Scores};

use crate::error::{Result, refuse};
use crate::summary::{difference_json, scores_json};
use crate::{Log, Summary, doubts, times};

type Loss = (&'static str, fn(&Scores) -> f64);
const LOSSES: [Loss; 6] = [
    ("log_score", |row| row.log_score),
    ("crps", |row| row.crps),
    ("dss", |row| row.dss),
    ("interval_score", |row| row.interval_score),
    ("squared_error", |row| row.squared_error),
    ("absolute_error", |row| row.absolute_error),
];

#[derive(Clone, Debug)]
struct Entry<'a> {
    name: String,
    saved: &'a SavedFit,
    means: MeanScores,
}

/// Some fits, ranked by their leave-one-out log scores.
#[derive(Clone, Debug)]
pub struct Comparison<'a> {
    entries: Vec<Entry<'a>>,
    /// Their places, best first.
    ranking: Vec<usize>,
}

/// Compares named fits.
///
/// # Errors
/// If there are fewer than two, or they are of different rows or on different scales.
pub fn compare<'a>(
    fits: impl IntoIterator<Item = (String, &'a SavedFit)>,
    log: &mut Log,
) -> Result<Comparison<'a>> {
    let entry = |(name, saved): (String, &'a SavedFit)| {
        Ok(Entry { name, saved, means: MeanScores::of(&saved.loo_scores)? })
    };
    let entries: Vec<Entry> = fits.into_iter().map(entry).collect::<Result<_>>()?;
    if entries.len() < 2 {
        refuse!("a comparison needs at least two fits");
    }
    entries[1..].iter().try_for_each(|other| require_comparable(&entries[0], other))?;
    entries.iter().for_each(|entry| doubts::repeat(entry.saved, Some(&entry.name), log));
    if entries.iter().any(|entry| !entry.saved.specification.terms.is_empty()) {
        log.note("leave-one-out scores flatter a field that varies; compare it on a test table, or by cross-validation");
    }
    entries.iter().for_each(|entry| times::note_flattery(entry.saved, log));
    let mut ranking = Vec::from_iter(0..entries.len());
    ranking.sort_by(|&a, &b| entries[a].means.log_score.total_cmp(&entries[b].means.log_score));
    Ok(Comparison { entries, ranking })
}

impl Comparison<'_> {
    /// Each fit's name and scores, best first, with its log score less the best one's where both are finite.
    pub fn ranked(&self) -> impl Iterator<Item = (&str, &MeanScores, Option<Difference>)> {
        let entries = self.ranking.iter().map(|&place| &self.entries[place]);
        entries.map(|entry| (entry.name.as_str(), &entry.means, self.difference(entry, LOSSES[0].1)))
    }

    /// Every score, and its difference from the best fit's.
    pub fn summary(&self, log: &Log) -> Summary {
        let describe = |entry: &Entry| {
            let each =
                |&(name, loss): &Loss| (name, json!(self.difference(entry, loss).map(difference_json)));
            json!({
                "fit": entry.name,
                "formula": entry.saved.recipe.design.formula().to_string(),
                "log_likelihood": entry.saved.log_likelihood,
                "log_marginal_likelihood": entry.saved.log_marginal_likelihood,
                "loo": scores_json(&entry.means),
                "difference": LOSSES.iter().map(each).collect::<Value>(),
            })
        };
        let fits: Value = self.entries.iter().map(describe).collect();
        let best = &self.entries[self.ranking[0]];
        Summary::new(json!({"n": best.means.n, "best": best.name, "fits": fits}), self.text(), log)
    }

    /// An infinite score has no difference.
    fn difference(&self, entry: &Entry, loss: fn(&Scores) -> f64) -> Option<Difference> {
        let losses = |saved: &SavedFit| saved.loo_scores.iter().map(loss).collect::<Vec<_>>();
        Difference::paired(&losses(entry.saved), &losses(self.entries[self.ranking[0]].saved)).ok()
    }

    fn text(&self) -> String {
        let ranked: Vec<&Entry> = self.ranking.iter().map(|&place| &self.entries[place]).collect();
        let best = ranked[0];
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
            let gap = |loss: Loss| match self.difference(entry, loss.1) {
                _ if rank == 0 => String::new(),
                Some(gap) => {
                    format!("{} ({})", format_number(gap.mean, 2), format_number(gap.standard_error, 2))
                }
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
        let is_clear = |entry: &&Entry| {
            self.difference(entry, LOSSES[0].1).is_none_or(|gap| gap.mean > 2.0 * gap.standard_error)
        };
        let close: Vec<&str> =
            ranked[1..].iter().filter(|entry| !is_clear(entry)).map(|entry| entry.name.as_str()).collect();
        let verdict = if close.is_empty() {
            "by more than two standard errors".into()
        } else {
            format!("but is within two standard errors of {}", close.join(" and "))
        };
        format!(
            "Leave-one-out scores of {} observations (lower is better), and differences from the best\n\n{}\n{} has the best log score, {verdict}.\nThe standard errors take the rows as independent, so they are somewhat too small.\n",
            best.means.n,
            text_table(&rows, 1),
            best.name
        )
    }
}

fn require_comparable(first: &Entry, other: &Entry) -> Result<()> {
    let (a, b, names) = (first.saved, other.saved, format!("{} and {}", first.name, other.name));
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
    if !a.data.censoring().eq(b.data.censoring()) {
        refuse!(
            "{names} differ in which rows are censored, so their scores cannot be compared; censor both alike"
        );
    }
    let [first, second] = [a.specification.observation()?.domain(), b.specification.observation()?.domain()];
    if (first == Domain::Counts) != (second == Domain::Counts) {
        refuse!(
            "{names} are on different response scales: one gives densities and the other probabilities of counts; use families of one kind"
        );
    }
    if first.has_zeros() != second.has_zeros() && a.data.values().contains(&0.0) {
        refuse!(
            "{names} are on different response scales: one gives a zero a density and the other a probability; score each, and compare their CRPS"
        );
    }
    Ok(())
}
