//! A Markov chain over η, the intercept, σ and the range, which approximates nothing but the range, by a grid.
//!
//! Moves that hold η mix well where rows say much, and moves that hold the whitened field where they say little. So it
//! makes both (Yu and Meng 2011).

use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};

use super::problems::{INTERCEPT_SD, Problem, RANGE_TAIL, SIGMA_TAIL};
use crate::experiments::common::{normal, spaced};
use crate::experiments::dense_matern::{Shape, draw};

/// The grid of ranges. The prior has 0.1% beyond it.
const RANGES: [f64; 2] = [2.0, 30_000.0];
const GRID_POINTS: usize = 120;
const LONGEST_JUMP: i64 = 5;

/// The correlations at one range.
struct Level {
    range: f64,
    factor: DMatrix<f64>,
    inverse_factor: DMatrix<f64>,
    precision: DMatrix<f64>,
    log_determinant: f64,
}

#[derive(Clone)]
pub(super) struct State {
    level: usize,
    pub(super) sigma: f64,
    intercept: f64,
    pub(super) eta: DVector<f64>,
}

pub(super) struct Chain<'a> {
    problem: Problem,
    values: &'a [f64],
    levels: Vec<Level>,
    pub(super) state: State,
}

fn accepts(log_ratio: f64, rng: &mut dyn Rng) -> bool {
    rng.random::<f64>().ln() < log_ratio
}

impl<'a> Chain<'a> {
    pub(super) fn new(problem: Problem, points: &[[f64; 2]], values: &'a [f64]) -> Self {
        let level = |log_range: f64| {
            let factor = Shape { range: log_range.exp(), ratio: 1.0, angle: 0.0 }.factor(points);
            let identity = DMatrix::identity(points.len(), points.len());
            let inverse_factor = factor.solve_lower_triangular(&identity).expect("its diagonal is positive");
            Level {
                range: log_range.exp(),
                precision: inverse_factor.tr_mul(&inverse_factor),
                log_determinant: 2.0 * factor.diagonal().map(f64::ln).sum(),
                factor,
                inverse_factor,
            }
        };
        let levels = spaced(RANGES[0].ln(), RANGES[1].ln(), GRID_POINTS).into_iter().map(level).collect();
        let state =
            State { level: GRID_POINTS / 4, sigma: 1.0, intercept: 0.0, eta: DVector::zeros(points.len()) };
        Self { problem, values, levels, state }
    }

    pub(super) fn range(&self) -> f64 {
        self.levels[self.state.level].range
    }

    fn log_likelihood(&self, state: &State) -> f64 {
        self.values.iter().zip(&state.eta).map(|(&value, &eta)| self.problem.log_likelihood(value, eta)).sum()
    }

    /// Of the intercept, log σ and the log range. Both σ and one over the range are exponential.
    fn log_prior(&self, State { level, sigma, intercept, .. }: &State) -> f64 {
        let range = self.levels[*level].range;
        let of_range = RANGE_TAIL.probability().ln() * RANGE_TAIL.limit() / range - range.ln();
        let of_sigma = SIGMA_TAIL.probability().ln() * sigma / SIGMA_TAIL.limit() + sigma.ln();
        of_range + of_sigma - 0.5 * (intercept / INTERCEPT_SD).powi(2)
    }

    fn whitened(&self, state: &State) -> DVector<f64> {
        &self.levels[state.level].inverse_factor * state.eta.add_scalar(-state.intercept) / state.sigma
    }

    fn log_density_of_eta(&self, state: &State) -> f64 {
        let of_scale =
            self.levels[state.level].log_determinant + 2.0 * state.eta.len() as f64 * state.sigma.ln();
        -0.5 * (self.whitened(state).norm_squared() + of_scale)
    }

    /// A symmetric step in the parameters. Its length varies, since no one length suits every move.
    fn proposal(&self, rng: &mut dyn Rng) -> Option<State> {
        let (mut next, length) = (self.state.clone(), (-4.0 * rng.random::<f64>()).exp());
        if rng.random() {
            let jump = rng.random_range(-LONGEST_JUMP..=LONGEST_JUMP);
            next.level = next.level.checked_add_signed(jump as isize).filter(|&level| level < GRID_POINTS)?;
            // The data fix σ over the range better than either.
            next.sigma *= (self.levels[next.level].range / self.range()).powf(rng.random());
        }
        next.sigma *= (0.7 * length * normal(rng)).exp();
        next.intercept += length * normal(rng);
        Some(next)
    }

    fn move_parameters(&mut self, holds_eta: bool, rng: &mut dyn Rng) {
        let Some(mut next) = self.proposal(rng) else { return };
        if !holds_eta {
            let field = &self.levels[next.level].factor * self.whitened(&self.state) * next.sigma;
            next.eta = field.add_scalar(next.intercept);
        }
        let height = |state: &State| {
            self.log_prior(state)
                + if holds_eta { self.log_density_of_eta(state) } else { self.log_likelihood(state) }
        };
        if accepts(height(&next) - height(&self.state), rng) {
            self.state = next;
        }
    }

    /// Turns the whole field towards a draw from its prior, which leaves that prior as it is.
    fn move_field(&mut self, rng: &mut dyn Rng) {
        let State { level, sigma, intercept, .. } = self.state;
        let (sin, cos) = (-4.0 * rng.random::<f64>()).exp().sin_cos();
        let field =
            self.state.eta.add_scalar(-intercept) * cos + draw(&self.levels[level].factor, rng) * sigma * sin;
        let next = State { level, sigma, intercept, eta: field.add_scalar(intercept) };
        if accepts(self.log_likelihood(&next) - self.log_likelihood(&self.state), rng) {
            self.state = next;
        }
    }

    /// The same for each site's η, under its prior given the others.
    fn move_sites(&mut self, rng: &mut dyn Rng) {
        let State { level, sigma, intercept, eta } = &mut self.state;
        let (precision, mut field) = (&self.levels[*level].precision, eta.add_scalar(-*intercept));
        let (sin, cos) = if rng.random() { (1.0, 0.0) } else { 0.3_f64.sin_cos() };
        for (site, &value) in self.values.iter().enumerate() {
            let own = precision[(site, site)];
            let departure = precision.column(site).dot(&field) / own;
            let step = (cos - 1.0) * departure + sin * *sigma / own.sqrt() * normal(rng);
            let [before, after] =
                [0.0, step].map(|step| self.problem.log_likelihood(value, eta[site] + step));
            if accepts(after - before, rng) {
                field[site] += step;
                eta[site] += step;
            }
        }
    }

    pub(super) fn advance(&mut self, rng: &mut dyn Rng) {
        self.move_sites(rng);
        self.move_field(rng);
        self.move_parameters(true, rng);
        self.move_parameters(false, rng);
    }
}
