//! The left side of a formula as a function that can be undone.

use super::expression::{Expression, Function, Operator};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Call(Function),
    Shift(f64),
    Multiply(f64),
    Divide(f64),
    /// A positive exponent that is not an even integer.
    Power(f64),
}

impl Step {
    fn is_linear(self) -> bool {
        matches!(self, Self::Shift(_) | Self::Multiply(_) | Self::Divide(_) | Self::Call(Function::Negate))
    }

    fn forward(self, x: f64) -> f64 {
        match self {
            Self::Call(function @ (Function::Exp | Function::Negate)) => function.apply(x),
            Self::Call(Function::Log1p) => x.max(-1.0).ln_1p(),
            Self::Call(Function::Sqrt) if x < 0.0 => f64::NEG_INFINITY,
            Self::Call(function) => function.apply(x.max(0.0)),
            Self::Shift(constant) => x + constant,
            Self::Multiply(constant) => x * constant,
            Self::Divide(constant) => x / constant,
            Self::Power(exponent) if x < 0.0 && exponent.fract() != 0.0 => f64::NEG_INFINITY,
            Self::Power(exponent) => x.powf(exponent),
        }
    }

    fn inverse(self, y: f64) -> f64 {
        match self {
            Self::Call(Function::Log) => y.exp(),
            Self::Call(Function::Log2) => y.exp2(),
            Self::Call(Function::Log10) => 10f64.powf(y),
            Self::Call(Function::Log1p) => y.exp_m1(),
            Self::Call(Function::Sqrt) => y.max(0.0).powi(2),
            Self::Call(Function::Exp) => y.max(0.0).ln(),
            Self::Call(Function::Negate) => -y,
            // These have no inverse, so no transform holds them.
            Self::Call(Function::Abs | Function::Sin | Function::Cos) => f64::NAN,
            Self::Shift(constant) => y - constant,
            Self::Multiply(constant) => y / constant,
            Self::Divide(constant) => y * constant,
            Self::Power(exponent) if exponent.fract() != 0.0 => y.max(0.0).powf(exponent.recip()),
            Self::Power(exponent) => y.abs().powf(exponent.recip()).copysign(y),
        }
    }
}

/// A monotone left side, as a map from one column's values to the model's scale.
#[derive(Clone, Debug, PartialEq)]
pub struct Transform {
    column: String,
    /// Outermost first.
    steps: Vec<Step>,
}

impl Transform {
    pub(super) fn of(expression: &Expression) -> Option<Self> {
        let mut steps = Vec::new();
        Self::peel(expression, &mut steps).map(|column| Self { column, steps })
    }

    /// As much of `expression` as can be undone from the outside, if any can. What is left is called `name`.
    pub(super) fn outside_of(expression: &Expression, name: String) -> Option<Self> {
        let mut steps = Vec::new();
        let column = Self::peel(expression, &mut steps).unwrap_or(name);
        (!steps.is_empty()).then_some(Self { column, steps })
    }

    /// Moves the outer steps to `steps`. Returns the column within them, if that is all that is left.
    fn peel(mut expression: &Expression, steps: &mut Vec<Step>) -> Option<String> {
        loop {
            expression = match expression {
                Expression::Number(_)
                | Expression::HasLabel { .. }
                | Expression::Call(Function::Abs | Function::Sin | Function::Cos, _) => return None,
                Expression::Scale(inner, _, scaling) => {
                    let scaling = (*scaling)?;
                    steps.extend([Step::Divide(scaling.spread), Step::Shift(-scaling.centre)]);
                    inner
                }
                Expression::Column(column) | Expression::NumbersOrDays(column) => {
                    return Some(column.clone());
                }
                Expression::Call(function, inner) => {
                    steps.push(Step::Call(*function));
                    inner
                }
                Expression::Binary(operator, left, right) => {
                    let (constant, inner, leads) = match (left.constant(), right.constant()) {
                        (Some(constant), None) => (constant, right, true),
                        (None, Some(constant)) => (constant, left, false),
                        _ => return None,
                    };
                    match (operator, leads) {
                        (Operator::Add, _) => steps.push(Step::Shift(constant)),
                        (Operator::Subtract, false) => steps.push(Step::Shift(-constant)),
                        (Operator::Subtract, true) => {
                            steps.extend([Step::Shift(constant), Step::Call(Function::Negate)])
                        }
                        (Operator::Multiply, _) if constant != 0.0 => steps.push(Step::Multiply(constant)),
                        (Operator::Divide, false) if constant != 0.0 => steps.push(Step::Divide(constant)),
                        (Operator::Power, false) if constant > 0.0 && constant % 2.0 != 0.0 => {
                            steps.push(Step::Power(constant));
                        }
                        _ => return None,
                    }
                    inner
                }
            };
        }
    }

    /// The column whose scale is the original one.
    pub fn column(&self) -> &str {
        &self.column
    }

    /// Whether the left side is the column itself.
    pub fn is_identity(&self) -> bool {
        self.steps.is_empty()
    }

    /// If false, as for `-depth`, the quantile at p maps to the one at 1 − p, and exceeding to falling short.
    pub fn is_increasing(&self) -> bool {
        let reverses = |step: &&Step| match step {
            Step::Multiply(constant) | Step::Divide(constant) => *constant < 0.0,
            other => **other == Step::Call(Function::Negate),
        };
        self.steps.iter().filter(reverses).count() % 2 == 0
    }

    /// From the original scale to the model's, for thresholds. A value outside the domain maps to an infinity.
    pub fn forward(&self, value: f64) -> f64 {
        if value.is_nan() { value } else { self.steps.iter().rev().fold(value, |x, step| step.forward(x)) }
    }

    /// Whether it only shifts and scales.
    pub fn is_linear(&self) -> bool {
        self.steps.iter().all(|step| step.is_linear())
    }

    /// The mean on the original scale of a value that is normal on the model's.
    pub fn expected(&self, mean: f64, variance: f64) -> f64 {
        /// The Gauss-Hermite rule with nine nodes, from the middle outwards. The middle counts twice.
        const RULE: [(f64, f64); 5] = [
            (0.0, 0.203_174_603_174_603_17),
            (1.023_255_663_789_132_6, 0.244_097_502_894_939_45),
            (2.076_847_978_677_83, 0.049_916_406_765_217_88),
            (3.205_429_002_856_47, 0.002_789_141_321_231_769),
            (4.512_745_863_399_783, 0.000_022_345_844_007_746_6),
        ];
        match &self.steps[..] {
            _ if self.is_linear() => self.inverse(mean),
            [Step::Call(Function::Log | Function::Log1p), inner @ ..]
                if inner.iter().all(|step| step.is_linear()) =>
            {
                self.inverse(mean + variance / 2.0)
            }
            _ => {
                let sd = variance.sqrt();
                RULE.iter()
                    .map(|(z, weight)| weight * (self.inverse(mean - z * sd) + self.inverse(mean + z * sd)))
                    .sum()
            }
        }
    }

    /// From the model's scale to the original, for quantiles. A value that the left side cannot take, such
    /// as a negative square root, maps to the end of the domain. NaN stays NaN.
    pub fn inverse(&self, value: f64) -> f64 {
        if value.is_nan() { value } else { self.steps.iter().fold(value, |y, step| step.inverse(y)) }
    }
}
