//! A Gaussian process through some values of a log likelihood: a quadratic, and smooth departures from it.

use std::f64::consts::LN_2;

use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, Par, Side};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::approximation::draws::moments;
use crate::numeric::{dot, softplus};

/// The prior variance of the quadratic's terms, in whitened coordinates. It is vague, and still well conditioned.
const OF_QUADRATIC: f64 = 100.0;
/// How many points are predicted at once.
const CHUNK: usize = 256;
/// The step and the limits of the search over log length, log amplitude, and each bend.
const OF_LENGTH: Ladder = Ladder { step: 0.4, lowest: 0.3, highest: 3.5 };
const OF_AMPLITUDE: Ladder = Ladder { step: 0.7, lowest: -3.0, highest: 8.0 };
const OF_BEND: Ladder = Ladder { step: 0.5, lowest: -2.0, highest: 2.0 };
/// A step must gain this much in log evidence.
const WORTHWHILE: f64 = 0.5;

#[derive(Clone, Copy)]
struct Ladder {
    step: f64,
    lowest: f64,
    highest: f64,
}

/// The known values, each with the variance of its error.
#[derive(Default)]
pub(super) struct Training {
    pub(super) points: Vec<f64>,
    pub(super) values: Vec<f64>,
    pub(super) variances: Vec<f64>,
    /// How much each point counts in the spread of them all.
    pub(super) weights: Vec<f64>,
}

/// The log length and log amplitude of the departures, and then a bend for each parameter.
///
/// The parameters are logarithms. A likelihood levels off as a standard deviation falls to zero, which no quadratic
/// in its logarithm can follow. A bent parameter levels off on one side too, and stays straight on the other.
#[derive(Clone)]
pub(super) struct Tuning(Vec<f64>);

impl Tuning {
    pub(super) fn new(dimension: usize) -> Self {
        Self([vec![1.5, 1.0], vec![0.0; dimension]].concat())
    }

    fn stepped(&self, setting: usize, sign: f64) -> Option<Self> {
        let Ladder { step, lowest, highest } = [OF_LENGTH, OF_AMPLITUDE, OF_BEND][setting.min(2)];
        let mut next = self.clone();
        next.0[setting] += sign * step;
        (lowest..=highest).contains(&next.0[setting]).then_some(next)
    }
}

/// From the parameters to coordinates in which the known points have unit covariance.
struct Warp {
    origin: Vec<f64>,
    bends: Vec<f64>,
    centre: DVector<f64>,
    whitener: DMatrix<f64>,
}

impl Warp {
    fn new(training: &Training, bends: &[f64]) -> Option<Self> {
        let size = bends.len();
        let mut warp = Self {
            origin: moments(&training.points, &training.weights).0.as_slice().to_vec(),
            bends: bends.to_vec(),
            centre: DVector::zeros(size),
            whitener: DMatrix::identity(size, size),
        };
        let (centre, covariance) = moments(&warp.bent(&training.points), &training.weights);
        warp.whitener = covariance.cholesky()?.unpack().solve_lower_triangular(&warp.whitener)?;
        Some(Self { centre, ..warp })
    }

    fn bent(&self, points: &[f64]) -> Vec<f64> {
        let of_value = |(value, (origin, &bend)): (&f64, (&f64, &f64))| match bend {
            0.0 => value - origin,
            _ => 2.0 * (softplus(bend * (value - origin)) - LN_2) / bend,
        };
        points.iter().zip(self.origin.iter().zip(&self.bends).cycle()).map(of_value).collect()
    }

    /// A column for each point.
    fn coordinates(&self, points: &[f64]) -> Mat<f64> {
        let (size, bent) = (self.bends.len(), self.bent(points));
        Mat::from_fn(size, points.len() / size, |i, point| {
            (0..=i).map(|j| self.whitener[(i, j)] * (bent[point * size + j] - self.centre[j])).sum()
        })
    }
}

/// The prior covariance: that of a quadratic, plus a rational quadratic kernel, which needs no exponentials.
struct Kernel {
    inverse_squared_length: f64,
    variance: f64,
}

impl Kernel {
    #[inline(always)]
    fn at(&self, product: f64, sum_of_squares: f64) -> f64 {
        let decay = 1.0 + (sum_of_squares - 2.0 * product).abs() * self.inverse_squared_length;
        self.variance / (decay * decay) + OF_QUADRATIC * (1.0 + product) * (1.0 + product)
    }

    fn between(&self, rows: &Mat<f64>, columns: &Mat<f64>) -> Mat<f64> {
        let (of_rows, of_columns) = (squared_norms(rows), squared_norms(columns));
        let mut entries = rows.transpose() * columns;
        for (j, own) in of_columns.iter().enumerate() {
            for (entry, other) in entries.col_as_slice_mut(j).iter_mut().zip(&of_rows) {
                *entry = self.at(*entry, own + other);
            }
        }
        entries
    }
}

fn squared_norms(columns: &Mat<f64>) -> Vec<f64> {
    (0..columns.ncols()).map(|j| dot(columns.col_as_slice(j), columns.col_as_slice(j))).collect()
}

pub(super) struct Process {
    pub(super) tuning: Tuning,
    warp: Warp,
    kernel: Kernel,
    known: Mat<f64>,
    /// The Cholesky factor of the known values' covariance, and the factor's inverse times them.
    lower: Mat<f64>,
    solved: Mat<f64>,
    log_evidence: f64,
}

impl Process {
    /// Climbs the evidence from `start`, one setting at a time. Nothing if the points do not span the space.
    pub(super) fn tuned(training: &Training, start: &Tuning) -> Option<Self> {
        let mut best = Self::new(training, start.clone())?;
        for setting in 0..start.0.len() {
            for sign in [1.0, -1.0] {
                let before = best.log_evidence;
                while let Some(next) = (best.tuning.stepped(setting, sign))
                    .and_then(|tuning| Self::new(training, tuning))
                    .filter(|next| next.log_evidence > best.log_evidence + WORTHWHILE)
                {
                    best = next;
                }
                if best.log_evidence > before {
                    break;
                }
            }
        }
        Some(best)
    }

    pub(super) fn new(training: &Training, tuning: Tuning) -> Option<Self> {
        let warp = Warp::new(training, &tuning.0[2..])?;
        let kernel = Kernel {
            inverse_squared_length: (-2.0 * tuning.0[0]).exp(),
            variance: (2.0 * tuning.0[1]).exp(),
        };
        let known = warp.coordinates(&training.points);
        let mut covariance = kernel.between(&known, &known);
        training.variances.iter().enumerate().for_each(|(j, variance)| covariance[(j, j)] += variance);
        let lower = covariance.llt(Side::Lower).ok()?.L().to_owned();
        let mut solved = Mat::from_fn(known.ncols(), 1, |i, _| training.values[i]);
        solve_lower_triangular_in_place(lower.as_ref(), solved.as_mut(), Par::Seq);
        let log_root: f64 = (0..lower.nrows()).map(|j| lower[(j, j)].ln()).sum();
        let log_evidence = -log_root - 0.5 * solved.squared_norm_l2();
        log_evidence.is_finite().then_some(Self { tuning, warp, kernel, known, lower, solved, log_evidence })
    }

    /// The mean and the standard deviation at each point.
    pub(super) fn moments(&self, points: &[f64]) -> Vec<(f64, f64)> {
        let of_chunk = |points: &[f64]| {
            let coordinates = self.warp.coordinates(points);
            let mut explained = self.kernel.between(&self.known, &coordinates);
            solve_lower_triangular_in_place(self.lower.as_ref(), explained.as_mut(), Par::Seq);
            let means = explained.transpose() * &self.solved;
            let of_point = |(j, square): (usize, f64)| {
                let variance = self.kernel.at(square, 2.0 * square) - explained.col(j).squared_norm_l2();
                (means[(j, 0)], variance.max(0.0).sqrt())
            };
            Vec::from_iter(squared_norms(&coordinates).into_iter().enumerate().map(of_point))
        };
        points.par_chunks(CHUNK * self.known.nrows()).flat_map_iter(of_chunk).collect()
    }
}
