//! The detail at one place, given that at its neighbours.

use spde_assembly::Kernel;

use super::knots::{NEIGHBOURS, Neighbourhood};
use super::{Detail, stretch};
use crate::latent::Point;
use crate::latent::matern::MaternAt;
use crate::numeric::{add_multiple, dot};

/// A place and its neighbours.
pub(super) const CLIQUE: usize = NEIGHBOURS + 1;
const PAIRS: usize = CLIQUE * NEIGHBOURS / 2;
/// This share of the variance is each place's own, so that places a hair apart leave the precision finite.
const JITTER: f64 = 1e-6;

/// Its mean is the `weights` times the neighbours' values.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Conditional {
    pub(super) weights: [f64; NEIGHBOURS],
    pub(super) variance: f64,
}

impl Conditional {
    /// The combination of the `count` neighbours and then the place, which is independent of the neighbours.
    pub(super) fn innovation(&self, count: usize) -> [f64; CLIQUE] {
        std::array::from_fn(|k| if k < count { -self.weights[k] } else { f64::from(k == count) })
    }
}

/// Each pair of `size` things once, as (later, earlier).
fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (1..size).flat_map(|i| (0..i).map(move |j| (i, j)))
}

/// The detail at one θ.
pub(super) struct DetailAt<'a> {
    /// That of the field, at a variance of 1.
    correlation: MaternAt<'a>,
    variance: f64,
    place_of_sigma: usize,
    knots: &'a [Neighbourhood],
}

/// The correlations in one neighbourhood, factorised. The place itself comes last.
struct Clique {
    /// The number of neighbours.
    count: usize,
    stretch: f64,
    /// Of the [`pairs`], stretched so that the field's correlation gives the detail's.
    lags: [Point; PAIRS],
    /// The lower Cholesky factor, with the reciprocals of its diagonal.
    root: [[f64; CLIQUE]; CLIQUE],
}

impl Clique {
    fn new(kernel: &Kernel, place: &Neighbourhood, knots: &[Neighbourhood]) -> Self {
        let (count, stretch) = (place.knots().len(), stretch(kernel.kappa(), place.edge));
        let (mut points, mut lags) = ([place.point; CLIQUE], [[0.0; 3]; PAIRS]);
        points.iter_mut().zip(place.knots()).for_each(|(point, knot)| *point = knots[knot].point);
        pairs(count + 1).enumerate().for_each(|(pair, (i, j))| {
            lags[pair] =
                [stretch * (points[i][0] - points[j][0]), stretch * (points[i][1] - points[j][1]), 0.0];
        });
        let (mut correlations, mut root) = ([0.0; PAIRS], [[0.0; CLIQUE]; CLIQUE]);
        kernel.add_covariances([0.0; 3], &lags[..count * (count + 1) / 2], &mut correlations);
        for i in 0..=count {
            for j in 0..i {
                let left = correlations[i * (i - 1) / 2 + j] - dot(&root[i][..j], &root[j][..j]);
                root[i][j] = left * root[j][j];
            }
            root[i][i] = (1.0 + JITTER - dot(&root[i][..i], &root[i][..i])).sqrt().recip();
        }
        Self { count, stretch, lags, root }
    }

    /// Replaces b by L⁻ᵀb, for the neighbours' factor L.
    fn solve_upper(&self, values: &mut [f64]) {
        for i in (0..self.count).rev() {
            values[i] *= self.root[i][i];
            let solved = values[i];
            add_multiple(&mut values[..i], -solved, &self.root[i]);
        }
    }

    /// Replaces b by (LLᵀ)⁻¹b.
    fn solve(&self, values: &mut [f64]) {
        for i in 0..self.count {
            values[i] = (values[i] - dot(&self.root[i][..i], values)) * self.root[i][i];
        }
        self.solve_upper(values);
    }

    /// The share of the variance that the neighbours leave.
    fn unexplained(&self) -> f64 {
        self.root[self.count][self.count].powi(-2)
    }
}

impl<'a> DetailAt<'a> {
    pub(super) fn new(detail: &'a Detail, knots: &'a [Neighbourhood], theta: &[f64]) -> Self {
        let (place_of_sigma, mut unit) = (detail.covariance.matern().parameter_count() - 1, theta.to_vec());
        let variance = (2.0 * std::mem::take(&mut unit[place_of_sigma])).exp();
        Self { correlation: detail.covariance.with_theta(&unit), variance, place_of_sigma, knots }
    }

    pub(super) fn kernel(&self) -> Kernel<'_> {
        self.correlation.kernel()
    }

    pub(super) fn conditional(&self, kernel: &Kernel, place: &Neighbourhood) -> Conditional {
        let (clique, mut weights) = (Clique::new(kernel, place, self.knots), [0.0; NEIGHBOURS]);
        weights[..clique.count].copy_from_slice(&clique.root[clique.count][..clique.count]);
        clique.solve_upper(&mut weights);
        let marginal = self.variance * clique.stretch.powf(-2.0 * kernel.matern().smoothness());
        Conditional { weights, variance: marginal * clique.unexplained() }
    }

    /// Adds to `gradient` the derivative by θ of a function of a place's `conditional`, given those by its weights and
    /// by the logarithm of its variance.
    pub(super) fn pull_back(
        &self,
        kernel: &Kernel,
        (place, conditional): (&Neighbourhood, &Conditional),
        (mut by_weights, by_log_variance): ([f64; CLIQUE], f64),
        gradient: &mut [f64],
    ) {
        /// The length of θ with a free ν.
        const MOST_PARAMETERS: usize = 5;
        let clique = Clique::new(kernel, place, self.knots);
        let (count, innovation) = (clique.count, conditional.innovation(clique.count));
        // With b the innovation and C the correlations, the unexplained share moves by bᵀ dC b, and the weights by the
        // neighbours' part of C⁻¹ dC b.
        by_weights[count] = 0.0;
        clique.solve(&mut by_weights);
        let mut left = by_weights;
        add_multiple(&mut left, by_log_variance / clique.unexplained(), &innovation);
        let mut by_pairs = [0.0; PAIRS];
        pairs(count + 1).enumerate().for_each(|(pair, (i, j))| {
            by_pairs[pair] = left[i] * innovation[j] + left[j] * innovation[i];
        });
        let (pair_count, mut own) = (count * (count + 1) / 2, [0.0; MOST_PARAMETERS]);
        let column = ([0.0; 3], &clique.lags[..pair_count], &by_pairs[..pair_count]);
        self.correlation.pull_back_columns(std::iter::once(column), &mut own);

        // The stretch t enters the lags as κ does, and the variance as σ²t^(−2ν). Also d log t = (1/t² − 1) d log κ, and
        // log κ is that in θ plus half of log ν.
        let [of_kappa, of_sigma, of_smoothness] = [0, self.place_of_sigma, self.place_of_sigma + 1];
        let by_power = -2.0 * kernel.matern().smoothness() * by_log_variance;
        let by_log_kappa = (own[of_kappa] + by_power) * (clique.stretch.powi(-2) - 1.0);
        own[of_kappa] += by_log_kappa;
        own[of_sigma] = 2.0 * by_log_variance;
        own[of_smoothness] += 0.5 * by_log_kappa + by_power * clique.stretch.ln();
        add_multiple(gradient, 1.0, &own);
    }
}
