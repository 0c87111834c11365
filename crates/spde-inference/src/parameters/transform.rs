//! The maps between a parameter as users think of it and its entry in θ.

/// What θ holds of a parameter x. Searches and samplers work on that scale, which has no bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Transform {
    /// x itself.
    Identity,
    /// log x, for a positive x.
    Log,
    /// log(c/x) for this c, as log κ is of a range.
    LogReciprocal(f64),
    /// The log odds of the place of x between these two bounds.
    Logit(f64, f64),
    /// log(x − c), for an x above this c.
    LogAbove(f64),
    /// For a correlation x one unit apart: the log odds of the place between `least` and 1 of that `lag` apart, which
    /// is |x| to the power `lag`, with the sign of x.
    Correlation {
        /// A gap at which the data show the correlation.
        lag: f64,
        /// −1 or 0.
        least: f64,
    },
}

impl Transform {
    /// The entry of θ for `value`. It is not finite for a value out of bounds.
    pub fn to_theta(self, value: f64) -> f64 {
        match self {
            Self::Identity => value,
            Self::Log => value.ln(),
            Self::LogReciprocal(numerator) => (numerator / value).ln(),
            Self::Logit(low, high) => ((value - low) / (high - value)).ln(),
            Self::LogAbove(low) => (value - low).ln(),
            Self::Correlation { lag, least } => Self::Logit(least, 1.0).to_theta(signed_power(value, lag)),
        }
    }

    /// The inverse of [`to_theta`](Self::to_theta).
    pub fn to_value(self, theta: f64) -> f64 {
        match self {
            Self::Identity => theta,
            Self::Log => theta.exp(),
            Self::LogReciprocal(numerator) => numerator / theta.exp(),
            Self::Logit(low, high) => low + (high - low) / (1.0 + (-theta).exp()),
            Self::LogAbove(low) => low + theta.exp(),
            Self::Correlation { lag, least } => {
                signed_power(Self::Logit(least, 1.0).to_value(theta), 1.0 / lag)
            }
        }
    }

    /// The values that it takes, in words.
    pub(super) fn domain(self) -> String {
        match self {
            Self::Identity => "a finite number".into(),
            Self::Log | Self::LogReciprocal(_) => "a finite number above zero".into(),
            Self::Logit(low, high) => format!("a number strictly between {low} and {high}"),
            Self::LogAbove(low) => format!("a finite number above {low}"),
            Self::Correlation { least: 0.0, .. } => {
                "a number strictly between 0 and 1, since the gaps between the times are not a few whole steps".into()
            }
            Self::Correlation { least, .. } => Self::Logit(least, 1.0).domain(),
        }
    }
}

/// |x| to a power, with the sign of x.
pub(crate) fn signed_power(x: f64, power: f64) -> f64 {
    x.abs().powf(power).copysign(x)
}
