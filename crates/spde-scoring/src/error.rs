//! Why something could not be scored, and the checks that find out.

/// Input that cannot be scored. Positions count from zero.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ScoreError {
    /// A single number is outside the values it can take.
    #[error("the {name} is {value:?}: it must be {requirement}")]
    #[non_exhaustive]
    Setting {
        /// Which number.
        name: &'static str,
        /// What it was.
        value: f64,
        /// What it must be.
        requirement: &'static str,
    },
    /// An entry of a list is outside the values it can take.
    #[error("the {name} at index {index} is {value:?}: it must be {requirement}")]
    #[non_exhaustive]
    Entry {
        /// What the list holds.
        name: &'static str,
        /// The entry's position.
        index: usize,
        /// What it was.
        value: f64,
        /// What it must be.
        requirement: &'static str,
    },
    /// Two lists that go together differ in length.
    #[error("found {found} {name} where {expected} are needed: give lists of matching lengths")]
    #[non_exhaustive]
    Length {
        /// What the list holds.
        name: &'static str,
        /// Its length.
        found: usize,
        /// The length of the list it goes with.
        expected: usize,
    },
    /// There is too little to work with.
    #[error("too few {name}: found {found}, but give at least {needed}")]
    #[non_exhaustive]
    TooFew {
        /// What was counted.
        name: &'static str,
        /// How many there are.
        found: usize,
        /// How many are needed.
        needed: usize,
    },
    /// The sites fill fewer blocks than there are folds.
    #[error(
        "the sites fall in {blocks} block(s), too few for {folds} folds: use smaller blocks or fewer folds"
    )]
    #[non_exhaustive]
    TooFewBlocks {
        /// The number of blocks that hold a site.
        blocks: usize,
        /// The number of folds asked for.
        folds: usize,
    },
}

/// A set of allowed numbers.
#[derive(Clone, Copy)]
pub(crate) enum Allowed {
    Finite,
    Positive,
    NonNegative,
    Probability,
    Share,
}

impl Allowed {
    fn unmet(self, x: f64) -> Option<&'static str> {
        let (holds, requirement) = match self {
            Self::Finite => (x.is_finite(), "finite"),
            Self::Positive => (x.is_finite() && x > 0.0, "positive and finite"),
            Self::NonNegative => (x.is_finite() && x >= 0.0, "finite and not negative"),
            Self::Probability => ((0.0..=1.0).contains(&x), "between 0 and 1"),
            Self::Share => (x > 0.0 && x < 1.0, "strictly between 0 and 1"),
        };
        (!holds).then_some(requirement)
    }

    pub(crate) fn value(self, name: &'static str, value: f64) -> Result<(), ScoreError> {
        self.unmet(value).map_or(Ok(()), |requirement| Err(ScoreError::Setting { name, value, requirement }))
    }

    pub(crate) fn entry(self, name: &'static str, index: usize, value: f64) -> Result<(), ScoreError> {
        self.unmet(value)
            .map_or(Ok(()), |requirement| Err(ScoreError::Entry { name, index, value, requirement }))
    }

    pub(crate) fn entries(self, name: &'static str, values: &[f64]) -> Result<(), ScoreError> {
        values.iter().enumerate().try_for_each(|(index, &value)| self.entry(name, index, value))
    }
}

pub(crate) fn require_length(name: &'static str, found: usize, expected: usize) -> Result<(), ScoreError> {
    if found == expected { Ok(()) } else { Err(ScoreError::Length { name, found, expected }) }
}

pub(crate) fn require_at_least(name: &'static str, found: usize, needed: usize) -> Result<(), ScoreError> {
    if found >= needed { Ok(()) } else { Err(ScoreError::TooFew { name, found, needed }) }
}

/// The weights, checked and scaled to sum to one.
pub(crate) fn normalised(weights: &[f64]) -> Result<impl Iterator<Item = f64>, ScoreError> {
    Allowed::NonNegative.entries("weight", weights)?;
    // Dividing by the largest first keeps the sum from overflowing.
    let largest = weights.iter().copied().fold(0.0, f64::max);
    require_at_least("positive weights", usize::from(largest > 0.0), 1)?;
    let total: f64 = weights.iter().map(|weight| weight / largest).sum();
    Ok(weights.iter().map(move |weight| weight / largest / total))
}
