//! Proposals for adaptive importance sampling: mixtures of Student t densities in two sets of coordinates.
//!
//! With few observations the posterior follows the prior, and is simplest where that is N(0, I). With many it
//! is a thin ridge that is straight in θ and curved there. Each component lives in one of the two, and the
//! fit gives weight to those that suit.

use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::{Distribution, Exp1};
use special::Gamma;

use super::draws::moments;
use crate::numeric::{dot, log_sum_exp, map_eigenvalues, normals};
use crate::{Chart, Mode};

/// Heavy enough to bound the weights of exponential tails, and light enough to lose little on a Gaussian.
const FREEDOM: usize = 6;
const EM_ROUNDS: usize = 8;
/// A posterior is broad if it is typically more than this share of the prior's width.
const BROAD: f64 = 0.15;
const WIDE_SHARE: f64 = 0.8;

/// Points, each also in the chart's coordinates.
#[derive(Default)]
pub(super) struct Cloud {
    pub(super) points: Vec<f64>,
    coordinates: Vec<f64>,
    log_jacobians: Vec<f64>,
}

impl Cloud {
    pub(super) fn len(&self) -> usize {
        self.log_jacobians.len()
    }

    fn push(&mut self, point: &[f64], chart: Option<&dyn Chart>) {
        let mut coordinates = point.to_vec();
        self.log_jacobians.push(chart.map_or(0.0, |chart| chart.to_coordinates(point, &mut coordinates)));
        self.points.extend(point);
        self.coordinates.extend(coordinates);
    }

    fn in_space(&self, charted: bool) -> &[f64] {
        if charted { &self.coordinates } else { &self.points }
    }
}

#[derive(Clone)]
pub(super) struct Component {
    charted: bool,
    pub(super) share: f64,
    centre: DVector<f64>,
    root: DMatrix<f64>,
    log_constant: f64,
}

impl Component {
    fn new(charted: bool, share: f64, centre: DVector<f64>, scale: DMatrix<f64>) -> Option<Self> {
        let root = scale.cholesky()?.unpack();
        let (size, freedom) = (centre.len() as f64, FREEDOM as f64);
        let log_constant = Gamma::ln_gamma((freedom + size) / 2.0).0
            - Gamma::ln_gamma(freedom / 2.0).0
            - size / 2.0 * (freedom * std::f64::consts::PI).ln()
            - root.diagonal().map(f64::ln).sum();
        (log_constant + centre.sum()).is_finite().then_some(Self {
            charted,
            share,
            centre,
            root,
            log_constant,
        })
    }

    /// A copy three times as wide, with a quarter of the share.
    fn widened(&self) -> Self {
        let log_constant = self.log_constant - self.centre.len() as f64 * 3f64.ln();
        Self { share: self.share / 4.0, root: &self.root * 3.0, log_constant, ..self.clone() }
    }

    /// The density of the points, not of their coordinates, from `first` on.
    pub(super) fn log_densities(&self, cloud: &Cloud, first: usize) -> Vec<f64> {
        let size = self.centre.len();
        let mut whitened = vec![0.0; size];
        (cloud.in_space(self.charted).chunks(size).zip(&cloud.log_jacobians).skip(first))
            .map(|(point, log_jacobian)| {
                for i in 0..size {
                    let known: f64 = (0..i).map(|j| self.root[(i, j)] * whitened[j]).sum();
                    whitened[i] = (point[i] - self.centre[i] - known) / self.root[(i, i)];
                }
                let decay =
                    (FREEDOM + size) as f64 / 2.0 * (dot(&whitened, &whitened) / FREEDOM as f64).ln_1p();
                let value = self.log_constant - decay + if self.charted { *log_jacobian } else { 0.0 };
                if value.is_finite() { value } else { f64::NEG_INFINITY }
            })
            .collect()
    }

    /// Adds two draws that mirror each other, which cancels the odd part of the sampling error.
    pub(super) fn draw_pair(&self, cloud: &mut Cloud, chart: Option<&dyn Chart>, rng: &mut dyn Rng) {
        let half_chi_square: f64 = (0..FREEDOM / 2).map(|_| -> f64 { Exp1.sample(rng) }).sum();
        let step = &self.root
            * DVector::from_vec(normals(self.centre.len(), rng))
            * (FREEDOM as f64 / 2.0 / half_chi_square).sqrt();
        for drawn in [&self.centre + &step, &self.centre - &step] {
            let mut point = drawn.as_slice().to_vec();
            if let Some(chart) = chart.filter(|_| self.charted) {
                chart.to_point(drawn.as_slice(), &mut point);
            }
            cloud.push(&point, chart);
        }
    }
}

/// Without a chart no component follows the prior into the tails, so wider copies guard them instead.
fn guarded(mut components: Vec<Component>, has_chart: bool) -> Vec<Component> {
    if !has_chart {
        components.extend(components.iter().map(Component::widened).collect::<Vec<_>>());
    }
    components
}

/// The image in the chart of the Gaussian at the mode.
fn in_chart(mode: &Mode, chart: &dyn Chart) -> Option<Component> {
    let centre = DVector::from_column_slice(mode.point());
    let coordinates = |point: DVector<f64>| {
        let mut coordinates = DVector::zeros(point.len());
        chart.to_coordinates(point.as_slice(), coordinates.as_mut_slice());
        coordinates
    };
    let here = coordinates(centre.clone());
    let axes: Vec<_> =
        mode.root().column_iter().map(|axis| (coordinates(&centre + axis * 1e-5) - &here) * 1e5).collect();
    let root = DMatrix::from_columns(&axes);
    root.iter().all(|value| value.is_finite()).then_some(())?;
    Component::new(
        true,
        0.5,
        here,
        map_eigenvalues(&(&root * root.transpose()), |variance| variance.min(100.0)),
    )
}

/// The posterior's width over the prior's, at the mode, in the direction of which the data say least.
pub(super) fn widest_share_of_prior(mode: &Mode, chart: &dyn Chart) -> f64 {
    in_chart(mode, chart)
        .map_or(1.0, |near| (&near.root * near.root.transpose()).symmetric_eigenvalues().max().sqrt())
}

/// The Gaussian at the mode with heavier tails, and its image in the chart.
///
/// A broad posterior also gets a component as wide as the prior. Few observations leave other explanations open,
/// such as all noise or no noise, and draws from near the mode never find them.
pub(super) fn around_mode(mode: &Mode, chart: Option<&dyn Chart>) -> Vec<Component> {
    let (size, centre) = (mode.point().len(), DVector::from_column_slice(mode.point()));
    let charted = chart.and_then(|chart| in_chart(mode, chart));
    let plain =
        Component::new(false, if charted.is_some() { 0.5 } else { 1.0 }, centre, mode.covariance_matrix());
    let wide = charted
        .as_ref()
        .filter(|near| near.root.diagonal().map(f64::ln).mean() > BROAD.ln())
        .and_then(|near| {
            let scale = &near.root * near.root.transpose() + DMatrix::identity(size, size);
            Component::new(true, WIDE_SHARE, near.centre.clone(), scale)
        });
    guarded(plain.into_iter().chain(charted).chain(wide).collect(), chart.is_some())
}

/// Fits a mixture to weighted points by expectation-maximisation. Each component's scale is the covariance of
/// its points, so that it is somewhat wider than they are.
pub(super) fn fit(cloud: &Cloud, weights: &[f64], has_chart: bool, rng: &mut dyn Rng) -> Vec<Component> {
    let size = cloud.points.len() / cloud.len();
    let ess = 1.0 / dot(weights, weights);
    let per_space = ((ess / (12 * size) as f64) as usize).clamp(1, 3);
    let spaces = if has_chart { &[false, true][..] } else { &[false] };
    let overall: Vec<_> = spaces.iter().map(|&charted| moments(cloud.in_space(charted), weights)).collect();
    let mut components = Vec::new();
    for (&charted, (mean, covariance)) in spaces.iter().zip(&overall) {
        for _ in 0..per_space {
            let mut left = rng.random::<f64>();
            let drawn = weights.iter().position(|weight| {
                left -= weight;
                left < 0.0
            });
            let centre = match drawn.filter(|_| per_space > 1) {
                Some(index) => DVector::from_column_slice(&cloud.in_space(charted)[index * size..][..size]),
                None => mean.clone(),
            };
            components.extend(Component::new(charted, 1.0, centre, covariance.clone()));
        }
    }
    for _ in 0..if per_space == 1 { 1 } else { EM_ROUNDS } {
        let densities: Vec<Vec<f64>> =
            components.iter().map(|component| component.log_densities(cloud, 0)).collect();
        let mut owned = vec![vec![0.0; cloud.len()]; components.len()];
        let mut terms = vec![0.0; components.len()];
        for (index, weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 1e-9) {
            for ((term, component), densities) in terms.iter_mut().zip(&components).zip(&densities) {
                *term = component.share.ln() + densities[index];
            }
            let total = log_sum_exp(&terms);
            for (owned, term) in owned.iter_mut().zip(&terms).filter(|_| total.is_finite()) {
                owned[index] = weight * (term - total).exp();
            }
        }
        components = (components.iter().zip(owned))
            .filter_map(|(component, mut owned)| {
                let share: f64 = owned.iter().sum();
                (share > 0.01).then_some(())?;
                owned.iter_mut().for_each(|weight| *weight /= share);
                let (centre, covariance) = moments(cloud.in_space(component.charted), &owned);
                // A component that rests on few points leans on the covariance of them all.
                let trust = 1.0 / (1.0 + (size + 2) as f64 * dot(&owned, &owned));
                let scale = covariance * trust + &overall[usize::from(component.charted)].1 * (1.0 - trust);
                Component::new(component.charted, share, centre, scale)
            })
            .collect();
    }
    guarded(components, has_chart)
}
