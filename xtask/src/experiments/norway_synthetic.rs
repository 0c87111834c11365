//! The Norwegian models on simulated precipitation, with up to 1,000 sites.

use std::array::from_fn;

use rand::RngExt;
use rand::seq::index;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_inference::{Approximation, Data, GaussianApproximation, ModeSearch, Predictor, Weighting};
use spde_report::{Figure, Page};
use spde_scoring::interval_score;

use super::aniso_study::PARAMETERS;
use super::common::{mean, normal, standard_error};
use super::norway_data::{
    Country, Engine, SCORES, Variant, gaussian_ends, mean_scores, site_scores, sites, to_theta,
};
use crate::error::Result;
use crate::reproduce::{Claim, DataFolder, Done, Experiment, Findings, Options, stream};

const POOL: usize = 4000;
const LARGEST: usize = 1000;
const DRAWS: usize = 64;
const COMPONENTS: usize = 8;
/// As printed in S7.4: a name, (range, v₁, v₂, σ, σ_ε), and the intercept and slope.
const TRUTHS: [(&str, [f64; 5], [f64; 2]); 2] = [
    ("Anisotropic data", [201.0, -0.45, 0.03, 0.63, 0.14], [0.96, 0.67]),
    ("Isotropic data", [132.0, 0.0, 0.0, 0.65, 0.13], [0.93, 0.66]),
];

/// With fewer subsets, the gains at the smallest size are within their standard errors.
const ENOUGH_SUBSETS: usize = 100;

pub(super) struct NorwaySynthetic {
    country: Country,
    pools: Vec<Data>,
    sizes: Vec<usize>,
    replicates: usize,
}

#[derive(Serialize)]
pub(super) struct Subset {
    truth: usize,
    size: usize,
    replicate: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Scored {
    scores: [f64; 4],
    interval_scores: [f64; 5],
    /// The part of each that is the interval's length. The rest is for missing the truth.
    lengths: [f64; 5],
}

/// One realisation of each truth, at the same uniform sites on the mainland.
fn simulate(country: &Country) -> Result<Vec<Data>> {
    let (mut rng, [low, high]) = (stream("synthetic precipitation"), country.mainland.bounds());
    let anywhere = std::iter::repeat_with(|| from_fn(|axis| rng.random_range(low[axis]..high[axis])));
    let points: Vec<[f64; 2]> =
        anywhere.filter(|&point| country.mainland.contains(point)).take(POOL).collect();
    let elevation = country.elevation_at(&points)?;
    let pool = |&(_, parameters, [intercept, slope]): &(&str, [f64; 5], [f64; 2])| {
        let field = country.field.sample(&to_theta(parameters)[..4], &mut rng)?;
        let mut values = country.field.interpolate(&field, &points)?;
        for (value, height) in values.iter_mut().zip(&elevation) {
            *value += intercept + slope * height + parameters[4] * normal(&mut rng);
        }
        Ok(Data::new(sites(&points, elevation.clone())?, values)?)
    };
    TRUTHS.iter().map(pool).collect()
}

impl NorwaySynthetic {
    fn fit(&self, subset: &Subset, rng: &mut ChaCha8Rng) -> Result<Vec<Scored>> {
        let rows = index::sample(rng, POOL, subset.size).into_vec();
        let model = self.country.model(self.pools[subset.truth].select(&rows)?, Engine::Mesh)?;
        let truth = to_theta(TRUTHS[subset.truth].1);
        let score = |variant: Variant| {
            let (posterior, mode) = variant.climb(model.clone(), ModeSearch::new().tolerance(0.05))?;
            let draws = GaussianApproximation::new(DRAWS).approximate(&posterior, &mode, rng)?;
            let predictor = Predictor::new(model.clone(), draws.mapped(|point| posterior.theta(point))?)?;
            let loo =
                predictor.with_components(COMPONENTS).leave_one_out()?.predictions(Weighting::Shared)?;
            let [low, high] = gaussian_ends(&posterior, &mode);
            Ok(Scored {
                scores: mean_scores(&site_scores(&loo, model.data().values())?),
                interval_scores: from_fn(|i| interval_score(low[i], high[i], 0.95, truth[i])),
                lengths: from_fn(|i| high[i] - low[i]),
            })
        };
        Variant::ALL.into_iter().map(score).collect()
    }

    /// The mean and standard error of `value` at each size.
    fn curve(
        &self,
        done: &Done<Self>,
        truth: usize,
        value: impl Fn(&[Scored]) -> f64,
    ) -> (Vec<f64>, Vec<f64>) {
        let at = |&size: &usize| {
            let own = done.iter().filter(|(subset, _)| (subset.truth, subset.size) == (truth, size));
            let values: Vec<f64> = own.flat_map(|(_, outcome)| outcome).map(|fits| value(fits)).collect();
            (mean(values.iter().copied()), standard_error(&values))
        };
        self.sizes.iter().map(at).unzip()
    }
}

fn failures(done: &Done<NorwaySynthetic>) -> usize {
    done.iter().filter(|(_, outcome)| outcome.is_err()).count()
}

impl Experiment for NorwaySynthetic {
    const NAME: &str = "norway-synthetic";
    const TITLE: &str = "Simulated precipitation: scores as the data grow";
    const SOURCE: &str = "Llamazares-Elias, Latz and Lindgren, S7.4";
    type Job = Subset;
    /// The three variants in order, or why one failed.
    type Outcome = std::result::Result<Vec<Scored>, String>;

    fn new(options: &Options, data: &mut DataFolder) -> Result<Self> {
        let country = Country::read(data)?;
        let sizes =
            options.size(vec![25, 100, 400, LARGEST], vec![25, 50, 100, 150, 200, 400, 600, 800, LARGEST]);
        let sizes = options.sites.map_or(sizes, |size| vec![size.into()]);
        Ok(Self { pools: simulate(&country)?, country, sizes, replicates: options.replicates(4, 100) })
    }

    fn settings(&self) -> Value {
        json!({ "pool": POOL, "draws": DRAWS, "components": COMPONENTS, "truths": TRUTHS, "lengths": true })
    }

    fn jobs(&self) -> Vec<Subset> {
        let subsets = |replicate| {
            self.sizes.iter().flat_map(move |&size| [0, 1].map(|truth| Subset { truth, size, replicate }))
        };
        (0..self.replicates).flat_map(subsets).collect()
    }

    fn run(&self, subset: &Subset, rng: &mut ChaCha8Rng) -> Result<Self::Outcome> {
        Ok(self.fit(subset, rng).map_err(|error| error.to_string()))
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let last = self.sizes.len() - 1;
        let gain =
            |truth, other: usize| self.curve(done, truth, |fits| fits[other].scores[1] - fits[0].scores[1]);
        let interval_gain =
            |i: usize| self.curve(done, 0, |fits| fits[2].interval_scores[i] - fits[0].interval_scores[i]);
        let relative = |truth, other: usize| {
            self.curve(done, truth, |fits| fits[other].scores[1] / fits[0].scores[1] - 1.0).0
        };
        let with_few = |claim: &str, (gains, errors): (Vec<f64>, Vec<f64>)| {
            let claim = format!("{claim} with {} sites (gain, and its standard error)", self.sizes[0]);
            Claim::new(
                claim,
                "better",
                vec![gains[0], errors[0]],
                "above two standard errors",
                gains[0] > 2.0 * errors[0],
            )
            .tested_if(self.replicates >= ENOUGH_SUBSETS)
        };
        let (gains, errors) = gain(0, 2);
        let claims = vec![
            with_few("Anisotropic data: anisotropic PC beats isotropic in CRPS", gain(0, 2)),
            Claim::between(
                "With 1,000 sites the scores are almost equal (relative gain in CRPS, for each truth)",
                "almost equal",
                &[0, 1].map(|truth| relative(truth, 2)[last]),
                -0.01..=0.01,
            )
            .tested_if(self.sizes[last] == LARGEST),
            Claim::between(
                "Anisotropic data: isotropic does not win with 1,000 sites (its loss in standard errors)",
                "does not win",
                &[gains[last] / errors[last]],
                -2.0..=f64::INFINITY,
            )
            .tested_if(self.sizes[last] == LARGEST),
            Claim::between(
                "PC and EG score alike (relative gain in CRPS over all sizes, for each truth)",
                "alike",
                &[0, 1].map(|truth| mean(relative(truth, 1))),
                -0.01..=0.01,
            )
            .tested_if(self.sizes[last] == LARGEST),
            with_few(
                "Anisotropic data: anisotropic PC has the better interval score for log κ",
                interval_gain(0),
            ),
            with_few(
                "Anisotropic data: anisotropic PC has the better interval score for log σ",
                interval_gain(3),
            ),
        ];
        let values = [0, 1].map(|truth| {
            let means = |variant: usize| {
                json!({
                    "prior": Variant::ALL[variant],
                    "rmse_crps_dss": from_fn::<_, 3, _>(|i| self.curve(done, truth, |fits| fits[variant].scores[i]).0),
                    "interval_scores": from_fn::<_, 5, _>(|i| self.curve(done, truth, |fits| fits[variant].interval_scores[i]).0),
                    "interval_lengths": from_fn::<_, 5, _>(|i| self.curve(done, truth, |fits| fits[variant].lengths[i]).0),
                })
            };
            json!({ "truth": TRUTHS[truth].0, "means": from_fn::<_, 3, _>(means) })
        });
        Ok(Findings {
            size: format!("{} subsets of each of {} sizes", self.replicates, self.sizes.len()),
            claims,
            values: json!({ "sizes": self.sizes, "failed": failures(done), "truths": values }),
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        page.note(format!(
            "Each posterior is the Gaussian at the mode, not an importance sample, and predictions mix {COMPONENTS} \
             values of θ. Scores share that posterior between the rows, as in the paper, which flatters the larger models. Failed subsets: {} of {}.",
            failures(done),
            done.len()
        ));
        let maps = TRUTHS
            .iter()
            .zip(&self.pools)
            .map(|(truth, pool)| self.country.site_map(truth.0, pool.sites(), pool.values()));
        page.heading("Figure 23: simulated precipitation (m)").figures(2, maps);

        let sizes: Vec<f64> = self.sizes.iter().map(|&size| size as f64).collect();
        let chart = |truth: usize, label: &str| Figure::new(TRUTHS[truth].0).axes("sites", label).log_x();
        let levels = |truth: usize, label: &str, variants: &[Variant], value: &dyn Fn(&Scored) -> f64| {
            variants.iter().fold(chart(truth, label), |figure, &variant| {
                figure
                    .line(&sizes, &self.curve(done, truth, |fits| value(&fits[variant as usize])).0)
                    .label(variant.name())
            })
        };
        let differences = |truth: usize, score: usize| {
            (1..3).fold(chart(truth, SCORES[score]).horizontal(0.0), |figure, other| {
                let (means, errors) =
                    self.curve(done, truth, |fits| fits[other].scores[score] - fits[0].scores[score]);
                let at = |z: f64| {
                    means.iter().zip(&errors).map(|(mean, error)| mean + z * error).collect::<Vec<_>>()
                };
                let band = figure.band(&sizes, &at(-2.0), &at(2.0)).colour(other);
                band.line(&sizes, &means).colour(other).label(Variant::ALL[other].name())
            })
        };
        let panels = |count: usize| (0..2).flat_map(move |truth| (0..count).map(move |i| (truth, i)));
        page.heading("Figure 24: leave-one-out scores")
            .figures(
                3,
                panels(3).map(|(truth, i)| levels(truth, SCORES[i], &Variant::ALL, &|fit| fit.scores[i])),
            )
            .subheading("Less those of anisotropic PC, with two standard errors")
            .figures(3, panels(3).map(|(truth, i)| differences(truth, i)));
        let intervals = |(truth, i): (usize, usize)| {
            let variants: Vec<_> =
                Variant::ALL.into_iter().filter(|variant| variant.free().contains(&i)).collect();
            levels(truth, PARAMETERS[i], &variants, &|fit| fit.interval_scores[i])
        };
        page.heading("Figure 25: interval scores of the parameters").figures(3, panels(5).map(intervals));
        Ok(())
    }
}
