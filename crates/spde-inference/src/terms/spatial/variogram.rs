//! Empirical variograms beside the fitted one.

use super::{name_in_field, smoothness};
use crate::data::padded;
use crate::numeric::{dot, mean};
use crate::{Family, Fit};

const BINS: usize = 14;
const MAX_ROWS: usize = 4000;
const MIN_PAIRS: usize = 10;

/// Half the mean squared difference between residuals, against distance.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variogram {
    /// The direction in degrees anticlockwise from the x axis, give or take 22.5°. Nothing outside the plane.
    pub angle: Option<f64>,
    /// The mean distance in each bin.
    pub distances: Vec<f64>,
    /// The value in each bin.
    pub observed: Vec<f64>,
    /// What the mode expects of the same pairs.
    pub fitted: Vec<f64>,
}

impl Fit {
    /// Variograms of the response less the fixed effects: along the longest range, and at each 45° from it.
    /// There is one outside the plane, and none unless the model is of fields and Gaussian noise alone.
    pub fn variograms(&self) -> Vec<Variogram> {
        let (specification, sites) = (&self.specification, self.data().sites());
        if specification.family != Family::Gaussian
            || self.data().is_censored()
            || specification.time.is_some()
            || !specification.added_terms.is_empty()
        {
            return Vec::new();
        }
        let rows: Vec<usize> = (0..sites.len()).step_by(sites.len().div_ceil(MAX_ROWS)).collect();
        let residual = |&row: &usize| {
            let trend: f64 = sites
                .covariates()
                .zip(&self.fixed_effects)
                .map(|((_, values), (_, effect))| values[row] * effect.mean)
                .sum();
            self.data().values()[row] - sites.offsets()[row] - trend
        };
        let residuals: Vec<f64> = rows.iter().map(residual).collect();
        let log_smoothness = self.table.id(smoothness::PARAMETER).map(|id| self.mode[id.index()]);
        let theta_of =
            |field| [&self.mode[specification.places_of_field(field)], log_smoothness.as_slice()].concat();
        let covariance = specification.exact_covariance();
        let fields: Vec<_> =
            (0..specification.fields.len()).map(|field| covariance.with_theta(&theta_of(field))).collect();
        let kernels: Vec<_> = fields.iter().map(|field| field.kernel()).collect();
        let (model, last) = (self.predictor.model(), specification.fields.len() - 1);
        let own = model.observation_parameters(&self.mode);
        let noise = |row| model.observation().mean_and_variance(row, 0.0, &own).1;
        let nugget = mean(&sites.rows().map(noise).collect::<Vec<_>>());
        let at_mode = |name: &str| self.table.value(name, &self.mode);
        let longest = ["range_major", "range"].iter().find_map(|name| at_mode(&name_in_field(name, last)));
        let longest = longest.unwrap_or(specification.extent);
        let reach = (1.5 * longest).clamp(0.1 * specification.extent, 0.4 * specification.extent);
        let main_angle = at_mode("angle");

        // The count, distance, observed and fitted sums of each direction and bin.
        let mut sums = vec![[[0.0; 4]; BINS]; if main_angle.is_some() { 4 } else { 1 }];
        for (i, &a) in rows.iter().enumerate() {
            for (j, &b) in
                rows[..i].iter().enumerate().filter(|(_, b)| sites.replicates()[a] == sites.replicates()[**b])
            {
                let (from, to): ([f64; 3], [f64; 3]) = (padded(sites.site(a)), padded(sites.site(b)));
                let lag = [0, 1, 2].map(|k| to[k] - from[k]);
                let distance = dot(&lag, &lag).sqrt();
                if distance > 0.0 && distance < reach {
                    let sector = main_angle.map_or(0.0, |main| {
                        ((lag[1].atan2(lag[0]).to_degrees() - main) / 45.0).round().rem_euclid(4.0)
                    });
                    let fitted = nugget
                        + kernels
                            .iter()
                            .map(|kernel| kernel.variance() - kernel.covariance(lag))
                            .sum::<f64>();
                    let terms = [1.0, distance, 0.5 * (residuals[i] - residuals[j]).powi(2), fitted];
                    let bin =
                        &mut sums[sector as usize][((distance / reach * BINS as f64) as usize).min(BINS - 1)];
                    bin.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
                }
            }
        }
        let variogram = |(sector, bins): (usize, &[[f64; 4]; BINS])| {
            let means = |part: usize| {
                bins.iter().filter(|bin| bin[0] >= MIN_PAIRS as f64).map(|bin| bin[part] / bin[0]).collect()
            };
            Variogram {
                angle: main_angle.map(|main| (main + 45.0 * sector as f64) % 180.0),
                distances: means(1),
                observed: means(2),
                fitted: means(3),
            }
        };
        sums.iter().enumerate().map(variogram).collect()
    }
}
