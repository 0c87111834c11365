//! The automatic choice of a model, by validation near sites and across gaps.

mod contest;
mod hints;
mod holdout;
mod search;

pub(super) use self::search::choose;
use crate::InferenceError;

/// What an [automatic](crate::FitOptions::auto) fit tried.
///
/// Each model is refitted without some rows, which lie either among the other sites or in whole blocks, and predicts
/// them at its mode. A model takes the place of a simpler one only if it is clearly better there.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// The models in the order in which they were tried. The first is the one that the options give.
    pub candidates: Vec<Candidate>,
    /// The place among them of the one that was fitted.
    pub chosen: usize,
    /// The number of rows that were predicted from nearby sites.
    pub rows: usize,
    /// The number of blocks that were predicted across their gaps. It is zero if there were too few to judge by.
    pub blocks: usize,
    /// The length of a block's sides, which follows the gaps in the map.
    pub block_size: f64,
    /// The scores to expect of the choice. The winner's own flatter it, so the choice is made again on resamples of the
    /// held-out rows, and scored on the rows that each leaves out (Tsamardinos, Greasidou and Borboudakis 2018).
    pub expected: Validated,
}

impl Selection {
    /// Goes back to the first model, since the fit of the chosen one ended in this `error`.
    pub(super) fn retract(&mut self, error: &InferenceError) {
        let chosen = &mut self.candidates[std::mem::take(&mut self.chosen)];
        (chosen.verdict, chosen.reason) =
            (Verdict::Failed, format!("it led, but could not be finished: {error}"));
        self.expected = self.candidates[0].scores.unwrap_or(self.expected);
    }
}

/// One model that was considered.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// How it differs from the first, in words.
    pub model: String,
    /// Its scores, if it was fitted.
    pub scores: Option<Validated>,
    /// How it fared.
    pub verdict: Verdict,
    /// Why, in words.
    pub reason: String,
}

/// How a candidate fared. It prints in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It was the best so far.
    Led,
    /// It was not clearly better than the best so far.
    Lost,
    /// It was not fitted.
    Skipped,
    /// Its fit ended in an error.
    Failed,
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(match self {
            Self::Led => "led",
            Self::Lost => "lost",
            Self::Skipped => "skipped",
            Self::Failed => "failed",
        })
    }
}

/// Mean scores on held-out rows. Lower is better.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Validated {
    /// The CRPS near sites.
    pub crps: f64,
    /// The log score there.
    pub log_score: f64,
    /// The CRPS across gaps, with the same weight for each block.
    pub crps_in_gaps: Option<f64>,
    /// The log score there.
    pub log_score_in_gaps: Option<f64>,
}
