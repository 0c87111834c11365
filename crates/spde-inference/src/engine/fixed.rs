//! The fixed effects on the standardised scale that the model works in.

use nalgebra::{DMatrix, DVector};

use crate::error::{Result, require_setting};
use crate::numeric::{add_multiple, dot, largest, mean, spread};
use crate::observation::working_response;
use crate::{Censoring, Data, Link, Observation, Sites};

/// The default prior sd of a standardised coefficient, in standard deviations of a Gaussian response.
const VAGUE_SD: f64 = 100.0;
/// The same on the scale of a link, where a wider prior would let a separating covariate run away.
const LINK_SD: f64 = 5.0;
/// A year of zeros says nothing of its amount, and the vague prior would make its expected amount astronomic. So its η
/// gets this standard deviation about the other rows' mean. The likelihood does not change.
const UNSEEN_SD: f64 = 1.0;
/// A level that has only limits would run away too. It gets this many standard deviations of the response.
const ONLY_LIMITS_SDS: f64 = 2.0;
/// A combination of columns is unseen if less than this share of its square lies in rows that count.
const UNSEEN_SHARE: f64 = 1e-10;
/// A standardised column with less than this outside the span of the earlier ones adds nothing to them.
pub(crate) const ALIASED: f64 = 1e-7;

/// The prior of the coefficients.
#[derive(Clone, Copy, Debug)]
pub(crate) enum FixedPrior {
    /// Vague, and independent on each centred and scaled column.
    Standardised,
    /// The same on orthonormal columns, so that it depends only on the space that the design spans.
    Orthogonal,
    /// Independent with this sd on the user's scale.
    Sd(f64),
}

/// The coefficients γ ~ N(0, Λ⁻¹) of the working columns, with β = prior mean + Tγ.
#[derive(Clone, Debug)]
pub(crate) struct FixedEffects {
    /// Each column's centre and scale.
    columns: Vec<(f64, f64)>,
    /// Makes the centred and scaled columns orthonormal, if they are to be.
    rotation: Option<DMatrix<f64>>,
    prior_mean: DVector<f64>,
    transform: DMatrix<f64>,
    pub(super) precision: DMatrix<f64>,
    pub(super) log_determinant: f64,
    /// A natural unit for η: the spread of the response, or 1 on the scale of a link.
    pub(super) unit: f64,
}

impl FixedEffects {
    pub(crate) fn new(data: &Data, observation: &dyn Observation, prior: FixedPrior) -> Result<Self> {
        let sites = data.sites();
        let count = sites.covariates().len();
        let is_constant = |values: &[f64]| values.iter().all(|&value| value == values[0]);
        let intercept = sites.intercept();
        let columns: Vec<(f64, f64)> = (sites.covariates().map(|(_, values)| values))
            .map(|values| match values[0] {
                first if is_constant(values) => (0.0, if first == 0.0 { 1.0 } else { first }),
                _ if intercept.is_some() => (mean(values), spread(values, mean(values))),
                _ => (0.0, spread(values, 0.0)),
            })
            .collect();
        let mut transform = DMatrix::zeros(count, count);
        for (j, &(centre, scale)) in columns.iter().enumerate() {
            transform[(j, j)] = 1.0 / scale;
            if let Some(i) = intercept {
                transform[(i, j)] -= centre / scale / columns[i].1;
            }
        }
        let mut prior_mean = DVector::zeros(count);
        let mut constant =
            intercept.map(|i| DVector::from_fn(count, |j, _| f64::from(j == i) / columns[i].1));
        let (mut rotation, mut unseen) = (None, Vec::new());
        if let FixedPrior::Orthogonal = prior {
            let mut design = scaled(sites, &columns);
            let to_orthonormal = orthonormalise(&mut design);
            transform *= &to_orthonormal;
            constant = constant.or_else(|| Some(&transform * constant_in(&design)?));
            rotation = Some(to_orthonormal);
            unseen = unseen_directions(&design, data, observation);
        }
        let (working, has_link) = (working_response(data, observation), observation.link() != Link::Identity);
        let (precision, log_determinant) = if let FixedPrior::Sd(sd) = prior {
            require_setting(
                sd > 0.0 && sd.is_finite(),
                format!("the fixed effects' prior sd is {sd}, but must be positive"),
            )?;
            let log_determinant = columns.iter().map(|(_, scale)| -2.0 * (scale.abs() * sd).ln()).sum();
            (transform.tr_mul(&transform) / (sd * sd), log_determinant)
        } else {
            let centre = constant.map_or(0.0, |coefficients| {
                prior_mean = coefficients * mean(&working);
                mean(&working)
            });
            let sd = match spread(&working, centre) {
                size if has_link => LINK_SD.max(size),
                size if size > 0.0 => VAGUE_SD * size,
                _ => VAGUE_SD,
            };
            let mut precision = DMatrix::identity(count, count) / (sd * sd);
            let mut log_determinant = -2.0 * count as f64 * sd.ln();
            let unseen_sd = match ONLY_LIMITS_SDS * spread(&working, centre) {
                _ if !data.is_censored() => UNSEEN_SD,
                wide if has_link => wide.max(UNSEEN_SD),
                wide => wide,
            };
            for (direction, reach) in unseen {
                let narrower = (unseen_sd / reach).min(sd);
                precision.ger(narrower.powi(-2) - sd.powi(-2), &direction, &direction, 1.0);
                log_determinant += 2.0 * (sd / narrower).ln();
            }
            (precision, log_determinant)
        };
        let unit =
            Some(spread(&working, mean(&working))).filter(|&size| size > 0.0 && !has_link).unwrap_or(1.0);
        Ok(Self { columns, rotation, prior_mean, transform, precision, log_determinant, unit })
    }

    /// The working columns at `sites`, and the prior mean of η there.
    pub(crate) fn standardise(&self, sites: &Sites) -> (Vec<Vec<f64>>, Vec<f64>) {
        let mut prior_mean = sites.offsets().to_vec();
        for ((_, values), &coefficient) in sites.covariates().zip(&self.prior_mean) {
            add_multiple(&mut prior_mean, coefficient, values);
        }
        let design = scaled(sites, &self.columns);
        match &self.rotation {
            Some(rotation) => (product(&design, rotation, sites.len()), prior_mean),
            None => (design, prior_mean),
        }
    }

    /// The columns that act on γ as these `columns`, of this many `rows`, act on β; and the prior mean that they give.
    pub(super) fn transformed(&self, columns: &[Vec<f64>], rows: usize) -> (Vec<Vec<f64>>, Vec<f64>) {
        (product(columns, &self.transform, rows), combination(columns, self.prior_mean.as_slice(), rows))
    }

    /// The means and variances of β, from the mean and covariance of γ.
    pub(super) fn on_user_scale(
        &self,
        mean: &DVector<f64>,
        covariance: &DMatrix<f64>,
    ) -> (Vec<f64>, Vec<f64>) {
        let variances = (&self.transform * covariance * self.transform.transpose()).diagonal();
        ((&self.prior_mean + &self.transform * mean).as_slice().to_vec(), variances.as_slice().to_vec())
    }
}

/// The covariates, each less its centre and over its scale.
fn scaled(sites: &Sites, columns: &[(f64, f64)]) -> Vec<Vec<f64>> {
    (sites.covariates().zip(columns))
        .map(|((_, values), (centre, scale))| values.iter().map(|value| (value - centre) / scale).collect())
        .collect()
}

fn combination(columns: &[Vec<f64>], factors: &[f64], rows: usize) -> Vec<f64> {
    let mut sums = vec![0.0; rows];
    for (column, &factor) in columns.iter().zip(factors).filter(|(_, factor)| **factor != 0.0) {
        add_multiple(&mut sums, factor, column);
    }
    sums
}

fn product(columns: &[Vec<f64>], matrix: &DMatrix<f64>, rows: usize) -> Vec<Vec<f64>> {
    matrix.column_iter().map(|factors| combination(columns, factors.as_slice(), rows)).collect()
}

/// Makes the columns orthogonal with mean squares of 1, by modified Gram-Schmidt, and returns the matrix that does so.
/// An aliased column is left at nearly zero, so that its coefficient keeps its prior.
pub(crate) fn orthonormalise(columns: &mut [Vec<f64>]) -> DMatrix<f64> {
    let mut rotation = DMatrix::identity(columns.len(), columns.len());
    for j in 0..columns.len() {
        let (column, later) = columns[j..].split_first_mut().expect("j is in range");
        let size = spread(column, 0.0);
        if size < ALIASED {
            continue;
        }
        column.iter_mut().for_each(|value| *value /= size);
        let factors = rotation.column(j) / size;
        rotation.set_column(j, &factors);
        for (other, k) in later.iter_mut().zip(j + 1..) {
            let overlap = dot(column, other) / column.len() as f64;
            add_multiple(other, -overlap, column);
            rotation.column_mut(k).axpy(-overlap, &factors, 1.0);
        }
    }
    rotation
}

/// The unit combinations of orthonormal `columns` that move only rows which are censored or which the family ignores,
/// each with the most that it moves a row.
fn unseen_directions(
    columns: &[Vec<f64>],
    data: &Data,
    observation: &dyn Observation,
) -> Vec<(DVector<f64>, f64)> {
    let (values, count) = (data.values(), columns.len());
    let is_seen =
        |&row: &usize| !observation.ignores(values[row]) && data.censoring_at(row) == Censoring::Exact;
    let seen: Vec<usize> = (0..values.len()).filter(is_seen).collect();
    if seen.len() == values.len() || seen.is_empty() || count == 0 {
        return Vec::new();
    }
    let design = DMatrix::from_fn(seen.len(), count, |row, j| columns[j][seen[row]]);
    let eigen = (design.tr_mul(&design) / values.len() as f64).symmetric_eigen();
    let with_reach = |j: usize| {
        let direction = eigen.eigenvectors.column(j).into_owned();
        let reach =
            largest(combination(columns, direction.as_slice(), values.len()).into_iter().map(f64::abs));
        (direction, reach)
    };
    (0..count).filter(|&j| eigen.eigenvalues[j] < UNSEEN_SHARE).map(with_reach).collect()
}

/// The coefficients of orthonormal columns that give 1 in every row, if any do.
fn constant_in(columns: &[Vec<f64>]) -> Option<DVector<f64>> {
    let coefficients = DVector::from_iterator(columns.len(), columns.iter().map(|column| mean(column)));
    (1.0 - coefficients.norm_squared() < ALIASED).then_some(coefficients)
}
