//! Claims, and the other numbers in `results.json`.

use std::ops::RangeInclusive;

use serde::Serialize;
use serde_json::Value;
use spde_report::{Page, format_number};

/// What an experiment found.
pub(crate) struct Findings {
    /// The size at which it was run, in words.
    pub(crate) size: String,
    pub(crate) claims: Vec<Claim>,
    /// The numbers behind the tables.
    pub(crate) values: Value,
}

/// A statement beside its measurement. The criterion is fixed before the run, and may fail.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Claim {
    claim: String,
    published: Value,
    measured: Value,
    criterion: String,
    pub(super) holds: bool,
    /// False if the run is too small to tell. `holds` then says only whether this run met the criterion.
    pub(super) tested: bool,
}

impl Claim {
    /// `published` and `measured` are each a number, a list of numbers or text.
    pub(crate) fn new(
        claim: impl Into<String>,
        published: impl Into<Value>,
        measured: impl Into<Value>,
        criterion: impl Into<String>,
        holds: bool,
    ) -> Self {
        let (published, measured) = (published.into(), measured.into());
        Self { claim: claim.into(), published, measured, criterion: criterion.into(), holds, tested: true }
    }

    /// The same, untested unless the run `is_large_enough`. That must follow from its size, never from its results.
    pub(crate) fn tested_if(self, is_large_enough: bool) -> Self {
        Self { tested: self.tested && is_large_enough, ..self }
    }

    /// Holds if `measured` is within `tolerance` of `published`.
    pub(crate) fn near(claim: impl Into<String>, published: f64, measured: f64, tolerance: f64) -> Self {
        let criterion = format!("within {}", short(tolerance));
        Self::new(claim, published, measured, criterion, (measured - published).abs() <= tolerance)
    }

    /// Holds if there are measurements and all lie between the `limits`, one of which may be infinite.
    pub(crate) fn between(
        claim: impl Into<String>,
        published: impl Into<Value>,
        measured: &[f64],
        limits: RangeInclusive<f64>,
    ) -> Self {
        let criterion = match (*limits.start(), *limits.end()) {
            (low, f64::INFINITY) => format!("at least {}", short(low)),
            (f64::NEG_INFINITY, high) => format!("at most {}", short(high)),
            (low, high) => format!("from {} to {}", short(low), short(high)),
        };
        let holds = !measured.is_empty() && measured.iter().all(|value| limits.contains(value));
        let measured: Value = if let [single] = measured { (*single).into() } else { measured.into() };
        Self::new(claim, published, measured, criterion, holds)
    }

    fn cells(&self) -> [String; 4] {
        let values = format!("published {}; measured {}", shown(&self.published), shown(&self.measured));
        let verdict = match (self.tested, self.holds) {
            (false, _) => "untested",
            (true, true) => "yes",
            (true, false) => "NO",
        };
        [verdict.into(), self.claim.clone(), values, self.criterion.clone()]
    }
}

/// [`Claim::tested_if`] for several.
pub(crate) fn tested_if(is_large_enough: bool, claims: impl IntoIterator<Item = Claim>) -> Vec<Claim> {
    claims.into_iter().map(|claim| claim.tested_if(is_large_enough)).collect()
}

impl std::fmt::Display for Claim {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [verdict, claim, values, criterion] = self.cells();
        write!(formatter, "{verdict:<9}{claim}\n           {values} ({criterion})")
    }
}

impl Findings {
    pub(super) fn tally(&self) -> String {
        let tested: Vec<&Claim> = self.claims.iter().filter(|claim| claim.tested).collect();
        let holding = tested.iter().filter(|claim| claim.holds).count();
        match self.claims.len() - tested.len() {
            0 => format!("{holding} of {} claims hold", tested.len()),
            untested => {
                format!("{holding} of {} tested claims hold; {untested} more need a larger run", tested.len())
            }
        }
    }

    pub(super) fn draw(&self, page: &mut Page) {
        page.heading("Claims").paragraph(format!("{}. Size: {}.", self.tally(), self.size)).table(
            "A claim that does not hold is a finding.",
            ["Holds", "Claim", "Values", "Criterion"],
            self.claims.iter().map(Claim::cells),
        );
    }
}

/// Up to four significant digits.
fn short(value: f64) -> String {
    let text = format_number(value, 4);
    if text.contains('.') && !text.contains('e') {
        text.trim_end_matches('0').trim_end_matches('.').into()
    } else {
        text
    }
}

fn shown(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(values) => values.iter().map(shown).collect::<Vec<_>>().join(", "),
        other => short(other.as_f64().unwrap_or(f64::NAN)),
    }
}
