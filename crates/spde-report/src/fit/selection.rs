//! What an automatic fit tried, and why it chose.

use spde_inference::{Candidate, Selection};

use super::FitReport;
use super::words::Rows;
use crate::{Page, format_number};

/// One part's choice, for a page or a terminal.
pub(super) struct Choice {
    pub(super) account: String,
    pub(super) scores: Rows,
    pub(super) reasons: Vec<String>,
}

fn figure(score: Option<f64>) -> String {
    score.map_or("n/a".into(), |score| format_number(score, 4))
}

fn score_rows(selection: &Selection) -> Rows {
    let row = |(index, Candidate { model, scores, .. }): (usize, &Candidate)| {
        let (scores, mark) = ((*scores)?, if index == selection.chosen { "chosen" } else { "" });
        let figures = [Some(scores.crps), Some(scores.log_score), scores.crps_in_gaps].map(figure);
        Some([std::slice::from_ref(model), &figures, &[mark.into()]].concat())
    };
    let header = ["model", "CRPS near sites", "log score", "CRPS in gaps", ""].map(String::from).to_vec();
    [header].into_iter().chain(selection.candidates.iter().enumerate().filter_map(row)).collect()
}

impl FitReport<'_> {
    /// There are two for a delta model.
    pub(super) fn choices(&self) -> Vec<Choice> {
        let parts = match self.fit.presence() {
            None => vec![(self.fit, "The")],
            Some(presence) => vec![(self.fit, "For the amount, the"), (presence, "For the presence, the")],
        };
        parts.into_iter().filter_map(|(fit, opening)| Some(self.choice(fit.selection()?, opening))).collect()
    }

    fn choice(&self, selection: &Selection, opening: &str) -> Choice {
        let (chosen, expected) = (&selection.candidates[selection.chosen].model, selection.expected);
        let in_gaps = expected.crps_in_gaps.map_or(String::new(), |crps| {
            let size = self.length(selection.block_size);
            format!(", and {} across {} gaps of {size}", figure(Some(crps)), selection.blocks)
        });
        let reason =
            |Candidate { model, verdict, reason, .. }: &Candidate| format!("{model}: {verdict}; {reason}.");
        let how = match selection.candidates.iter().filter(|candidate| candidate.scores.is_some()).count() {
            1 => "is as given, since no other was fitted. The".into(),
            _ => format!(
                "was chosen by validation: {chosen}. A model leads only if it is clearly better than the one before. Allowing for the choosing, the"
            ),
        };
        Choice {
            account: format!(
                "{opening} model {how} CRPS is {} on {} held-out rows near sites{in_gaps}.",
                figure(Some(expected.crps)),
                selection.rows
            ),
            scores: score_rows(selection),
            reasons: selection.candidates[1..].iter().map(reason).collect(),
        }
    }

    pub(super) fn selection_section(&self, page: &mut Page) {
        for (index, Choice { account, scores, reasons }) in self.choices().into_iter().enumerate() {
            if index == 0 {
                page.heading("The choice of model");
            }
            page.paragraph(account)
                .table("Held-out scores (lower is better)", &scores[0], &scores[1..])
                .bullets(reasons);
        }
    }
}
