//! The summary for a terminal.

use super::FitReport;
use crate::text_table;

const WIDTH: usize = 100;

impl FitReport<'_> {
    /// The estimates, priors and scores as plain text, without the notes and warnings.
    pub fn to_text(&self) -> String {
        let overview =
            self.overview().into_iter().map(|(name, value)| wrapped(&format!("{name:13}"), &value));
        let findings = self.findings().into_iter().map(|sentence| wrapped("", &sentence));
        let priors: String = self.priors().iter().map(|line| wrapped("  ", line)).collect();
        let mut blocks = vec![overview.collect(), findings.collect(), text_table(&self.parameter_rows(), 1)];
        if !self.fit.fixed_effects().is_empty() {
            blocks.push(text_table(&self.effect_rows(), 1));
        }
        let variation = self.variation_tables().into_iter();
        blocks.extend(variation.map(|(caption, rows)| format!("{caption}\n{}", text_table(&rows, 1))));
        for choice in self.choices() {
            let reasons: String = choice.reasons.iter().map(|reason| wrapped("  ", reason)).collect();
            blocks.push(format!(
                "{}{}{reasons}",
                wrapped("", &choice.account),
                text_table(&choice.scores, 1)
            ));
        }
        blocks.push(format!("Priors\n{priors}"));
        blocks.push(format!("Leave-one-out scores (lower is better)\n{}", text_table(&self.score_rows(), 0)));
        blocks.extend(self.fit.specification().time.map(|_| wrapped("", super::time::FLATTERY)));
        blocks.push(wrapped("", &self.evidence()));
        blocks.join("\n")
    }
}

/// `text` after `lead`, with later lines indented as far.
fn wrapped(lead: &str, text: &str) -> String {
    let (mut lines, mut used) = (lead.to_owned(), lead.len());
    for word in text.split_whitespace() {
        let length = word.chars().count();
        if used > lead.len() && used + length >= WIDTH {
            lines += &format!("\n{:1$}", "", lead.len());
            used = lead.len();
        } else if used > lead.len() {
            lines.push(' ');
            used += 1;
        }
        lines += word;
        used += length;
    }
    lines + "\n"
}
