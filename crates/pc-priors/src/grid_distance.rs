//! The distance √(2 KL) between two Matérn fields on a regular grid, tabulated over t = log(κ/κ₀).

use nalgebra::{Cholesky, DMatrix, Dyn};

use crate::PriorError;
use crate::bounded::root_with_derivatives;
use crate::error::{require, require_positive};

/// The table's step in t. Node j is at (j − 2.5) steps, which straddles the 0/0 at the base model.
const STEP: f64 = 0.1;
const MOST_NODES: usize = 400;
const MOST_POINTS: usize = 10_000;

/// A cubic spline through log(distance/|t|), which is smooth across zero, and the closed form that takes over once
/// neighbouring points are uncorrelated.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct GridDistance {
    /// The spline's B-spline coefficients, one for each node.
    coefficients: Vec<f64>,
    /// The t from which the correlation matrix is the identity.
    white_from: f64,
    points: f64,
    /// 2ν: the variance is exp(−2νt) times that of the base model.
    decay: f64,
    base_inverse_trace: f64,
    base_log_determinant: f64,
}

impl GridDistance {
    pub(crate) fn new(
        base_kappa: f64,
        smoothness: f64,
        sides: &[f64],
        points: usize,
        correlation: &dyn Fn(f64) -> f64,
    ) -> Result<Self, PriorError> {
        let grid = Grid::new(sides, points)?;
        let base = grid.blocks(&|h| correlation(base_kappa * h));
        let (mut inverses, mut base_log_determinant) = (Vec::new(), 0.0);
        for block in &base {
            let factor = factorise(block.clone())?;
            base_log_determinant += factor.ln_determinant();
            inverses.push(factor.inverse());
        }
        let white = grid.blocks(&|_| 0.0);
        let mut table = Self {
            coefficients: Vec::new(),
            white_from: f64::INFINITY,
            points: grid.total() as f64,
            decay: 2.0 * smoothness,
            base_inverse_trace: inverses.iter().zip(&white).map(|(inverse, white)| inverse.dot(white)).sum(),
            base_log_determinant: base_log_determinant
                - white.iter().map(|white| white.diagonal().map(f64::ln).sum()).sum::<f64>(),
        };

        let shortest = grid.spacing.iter().copied().fold(f64::INFINITY, f64::min);
        let (mut values, mut previous) = (Vec::new(), 0.0);
        // The spline needs a few nodes beyond the last place it is read.
        while node(values.len()) < table.white_from + 5.0 * STEP {
            let t = node(values.len());
            let kappa = base_kappa * t.exp();
            if t > 0.0 && correlation(kappa * shortest).abs() < 1e-15 {
                table.white_from = table.white_from.min(t);
            }
            let square = if t >= table.white_from {
                table.white_square(t)[0]
            } else {
                let variance = (-table.decay * t).exp();
                let mut square = base_log_determinant + table.points * table.decay * t;
                for ((block, base), inverse) in
                    grid.blocks(&|h| correlation(kappa * h)).into_iter().zip(&base).zip(&inverses)
                {
                    square += inverse.dot(&(&block * variance - base));
                    square -= factorise(block)?.ln_determinant();
                }
                square
            };
            if !(square.is_finite() && square > previous) || values.len() == MOST_NODES {
                return Err(PriorError::Design {
                    problem: format!(
                        "the distance from the base model stops being reliable at kappa = {kappa:.3e}"
                    ),
                    remedy: "check that the correlation is the Matérn of this smoothness, or use a shorter base range or fewer points",
                });
            }
            previous = if t > 0.0 { square } else { 0.0 };
            values.push((square.sqrt() / t.abs()).ln());
        }
        table.coefficients = spline_coefficients(&values);
        Ok(table)
    }

    /// The distance and its first two derivatives, at t ≥ 0.
    pub(crate) fn at(&self, t: f64) -> [f64; 3] {
        if t >= self.white_from {
            return root_with_derivatives(self.white_square(t));
        }
        let position = t / STEP + 2.5;
        let (index, x) = ((position as usize).max(2), position.fract());
        let [a, b, c, d] = std::array::from_fn(|k| self.coefficients[index - 1 + k]);
        let (linear, quadratic, cubic) = ((c - a) / 2.0, (a + c) / 2.0 - b, (d - a) / 6.0 + (b - c) / 2.0);
        let ratio = ((a + 4.0 * b + c) / 6.0 + x * (linear + x * (quadratic + x * cubic))).exp();
        let slope = (linear + x * (2.0 * quadratic + 3.0 * x * cubic)) / STEP;
        let curvature = (2.0 * quadratic + 6.0 * x * cubic) / (STEP * STEP);
        [t * ratio, (1.0 + t * slope) * ratio, (2.0 * slope + t * (curvature + slope * slope)) * ratio]
    }

    /// 2 KL = s tr R₀⁻¹ − n − n log s + log det R₀ for white noise of variance s, and its derivatives in t.
    fn white_square(&self, t: f64) -> [f64; 3] {
        let trace = (-self.decay * t).exp() * self.base_inverse_trace;
        [
            trace + self.points * (self.decay * t - 1.0) + self.base_log_determinant,
            self.decay * (self.points - trace),
            self.decay * self.decay * trace,
        ]
    }
}

fn node(index: usize) -> f64 {
    (index as f64 - 2.5) * STEP
}

/// The coefficients c = y − δ²y/6 + δ⁴y/36 of the cubic spline that passes through y up to sixth differences.
fn spline_coefficients(values: &[f64]) -> Vec<f64> {
    let second_differences = |y: &[f64]| -> Vec<f64> {
        (0..y.len()).map(|j| j.clamp(1, y.len() - 2)).map(|j| y[j - 1] - 2.0 * y[j] + y[j + 1]).collect()
    };
    let second = second_differences(values);
    // The end entries of `second` are copies, so they stay out of the fourth differences.
    let fourth = second_differences(&second[1..second.len() - 1]);
    (0..values.len())
        .map(|j| values[j] - second[j] / 6.0 + fourth[j.clamp(1, fourth.len()) - 1] / 36.0)
        .collect()
}

fn factorise(matrix: DMatrix<f64>) -> Result<Cholesky<f64, Dyn>, PriorError> {
    matrix.cholesky().ok_or_else(|| PriorError::Design {
        problem: "the correlation matrix of the prior's grid is not positive definite".to_owned(),
        remedy: "check the correlation function, or use a shorter base range or fewer points",
    })
}

struct Grid {
    spacing: Vec<f64>,
    points: usize,
}

impl Grid {
    fn new(sides: &[f64], points: usize) -> Result<Self, PriorError> {
        require((1..=3).contains(&sides.len()), "number of sides", sides.len() as f64, "1, 2 or 3")?;
        sides.iter().try_for_each(|&side| require_positive("side length", side))?;
        let fits = points >= 2 && points.saturating_pow(sides.len() as u32) <= MOST_POINTS;
        require(
            fits,
            "number of points along a side",
            points as f64,
            "at least 2, with at most 10,000 in the grid",
        )?;
        Ok(Self { spacing: sides.iter().map(|side| side / (points - 1) as f64).collect(), points })
    }

    fn total(&self) -> usize {
        self.points.pow(self.spacing.len() as u32)
    }

    /// The correlation matrix in a basis of functions that are even or odd along each axis.
    ///
    /// That splits it into 2ᵈ blocks, which cost 4ᵈ times less to factorise. A change of basis leaves KL as it is.
    fn blocks(&self, correlation: &dyn Fn(f64) -> f64) -> Vec<DMatrix<f64>> {
        let axes = self.spacing.len();
        let at_lag: Vec<f64> = indices(&vec![self.points; axes])
            .iter()
            .map(|lag| {
                lag.iter().zip(&self.spacing).map(|(&steps, spacing)| (steps as f64 * spacing).powi(2)).sum()
            })
            .map(|square: f64| if square == 0.0 { 1.0 } else { correlation(square.sqrt()) })
            .collect();
        let block = |odd: usize| {
            let counts: Vec<usize> =
                (0..axes).map(|axis| (self.points + 1 - (odd >> axis & 1)) / 2).collect();
            let sites = indices(&counts);
            DMatrix::from_fn(sites.len(), sites.len(), |row, column| {
                let reflection = |mirrored: usize| {
                    let lag = (0..axes).fold(0, |lag, axis| {
                        let (i, j) = (sites[row][axis], sites[column][axis]);
                        lag * self.points
                            + if mirrored >> axis & 1 == 1 { self.points - 1 - i - j } else { i.abs_diff(j) }
                    });
                    if (mirrored & odd).count_ones() % 2 == 1 { -at_lag[lag] } else { at_lag[lag] }
                };
                (0..1 << axes).map(reflection).sum()
            })
        };
        (0..1 << axes).map(block).collect()
    }
}

/// Every multi-index below `counts`, the last axis changing fastest.
fn indices(counts: &[usize]) -> Vec<Vec<usize>> {
    counts.iter().fold(vec![Vec::new()], |prefixes, &count| {
        prefixes
            .iter()
            .flat_map(|prefix| (0..count).map(move |i| [prefix.as_slice(), &[i]].concat()))
            .collect()
    })
}
