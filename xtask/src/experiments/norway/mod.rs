//! Precipitation in southern Norway under three priors.

mod claims;
mod figures;
mod known;

use std::array::from_fn;

use rand::seq::index;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_inference::{
    Adaptive, Approximation, Data, Draws, ImportanceSampling, ModeSearch, Predictor, Weighting,
};
use spde_report::Page;
use spde_scoring::{Predictive, WeightedSample};

use super::common::pixels;
use super::norway_data::{
    Country, Engine, Variant, from_theta, gaussian_ends, mean_scores, site_scores, sites, stations, to_theta,
};
use crate::error::{BadInput, Result};
use crate::reproduce::{DataFolder, Done, Experiment, Findings, Options, stream};

const STATIONS: usize = 233;
const MAP_CELLS: [usize; 2] = [100, 130];
const WEIGHTINGS: [(Weighting, &str); 2] =
    [(Weighting::Shared, "shared"), (Weighting::Reweighted, "reweighted")];
/// The fits to all the stations. The first three are the paper's.
const FITS: [(Engine, Variant); 5] = [
    (Engine::Mesh, Variant::Pc),
    (Engine::Mesh, Variant::ExponentialGaussian),
    (Engine::Mesh, Variant::Isotropic),
    (Engine::Exact, Variant::Pc),
    (Engine::Exact, Variant::Isotropic),
];

pub(super) struct Norway {
    country: Country,
    stations: Data,
    effort: Effort,
    sizes: Vec<usize>,
    replicates: usize,
}

#[derive(Serialize)]
struct Effort {
    recipe_draws: usize,
    target_ess: usize,
    components: usize,
    subset_draws: usize,
    subset_components: usize,
}

#[derive(Serialize)]
pub(super) enum Job {
    Whole(Engine, Variant),
    Subset { size: usize, replicate: usize, variant: Variant },
}

#[derive(Serialize, Deserialize)]
pub(super) enum Outcome {
    Whole(Box<Whole>),
    /// The mean scores under each weighting, or why the fit failed.
    Subset(std::result::Result<[[f64; 4]; 2], String>),
}

/// A fit to all the stations. Parameters are (range, v₁, v₂, σ, σ_ε).
#[derive(Serialize, Deserialize)]
pub(super) struct Whole {
    log_likelihood_at_table: f64,
    mode: [f64; 5],
    /// The 2.5%, 50% and 97.5% quantiles.
    gaussian: [[f64; 3]; 5],
    recipe: [[f64; 3]; 5],
    adaptive: [[f64; 3]; 5],
    good: bool,
    /// Each station's leave-one-out scores under each weighting.
    scores: Vec<Vec<[f64; 4]>>,
    /// The posterior means of the surface and of the field, on land.
    maps: Option<[Vec<f64>; 2]>,
}

fn quantiles(draws: &Draws) -> Result<[[f64; 3]; 5]> {
    let mut quantiles = [[0.0; 3]; 5];
    for (i, own) in quantiles.iter_mut().enumerate() {
        let sample = WeightedSample::new(&draws.values(|theta| from_theta(theta)[i]), draws.weights())?;
        *own = [0.025, 0.5, 0.975].map(|p| sample.quantile(p));
    }
    Ok(quantiles)
}

fn leave_one_out(predictor: &Predictor) -> Result<Vec<Vec<[f64; 4]>>> {
    let (loo, values) = (predictor.leave_one_out()?, predictor.model().data().values());
    WEIGHTINGS.iter().map(|&(weighting, _)| site_scores(&loo.predictions(weighting)?, values)).collect()
}

impl Norway {
    fn whole(&self, engine: Engine, variant: Variant, rng: &mut ChaCha8Rng) -> Result<Whole> {
        let model = self.country.model(self.stations.clone(), engine)?;
        let (posterior, mode) = variant.climb(model.clone(), ModeSearch::new())?;
        let mut draw = |method: &dyn Approximation| {
            method.approximate(&posterior, &mode, rng)?.mapped(|point| posterior.theta(point))
        };
        let recipe = draw(&ImportanceSampling::smoothed(self.effort.recipe_draws))?;
        let adaptive = draw(&Adaptive::new().target_ess(self.effort.target_ess))?;
        let predictor = Predictor::new(model.clone(), adaptive.clone())?;
        let centre = from_theta(&posterior.theta(mode.point()));
        let [low, high] = gaussian_ends(&posterior, &mode).map(|theta| from_theta(&theta));
        Ok(Whole {
            log_likelihood_at_table: model
                .log_likelihood(&to_theta(known::TABLE[0].map(|[_, mode, _]| mode)))?,
            mode: centre,
            gaussian: from_fn(|i| [low[i].min(high[i]), centre[i], low[i].max(high[i])]),
            recipe: quantiles(&recipe)?,
            adaptive: quantiles(&adaptive)?,
            good: mode.converged() && !adaptive.diagnostics().doubtful,
            maps: ((engine, variant) == FITS[0]).then(|| self.maps(&predictor)).transpose()?,
            scores: leave_one_out(&predictor.with_components(self.effort.components))?,
        })
    }

    /// The centre of each cell of the maps, if it is on land.
    fn land(&self) -> Vec<Option<[f64; 2]>> {
        let [low, high] = self.country.mainland.bounds();
        let cells = pixels([low[0], high[0]], [low[1], high[1]], MAP_CELLS);
        cells.into_iter().map(|point| self.country.mainland.contains(point).then_some(point)).collect()
    }

    fn maps(&self, predictor: &Predictor) -> Result<[Vec<f64>; 2]> {
        let points: Vec<[f64; 2]> = self.land().into_iter().flatten().collect();
        let elevation = self.country.elevation_at(&points)?;
        let predictions = predictor.predict(&sites(&points, elevation.clone())?)?;
        let surface =
            (0..points.len()).map(|row| Ok(predictions.surface(row)?.mean())).collect::<Result<Vec<_>>>()?;
        let loo = predictor.clone().with_components(32).leave_one_out()?;
        let [intercept, slope] = from_fn(|term| loo.fixed_effects()[term].mean());
        let field =
            surface.iter().zip(elevation).map(|(mean, height)| mean - intercept - slope * height).collect();
        Ok([surface, field])
    }

    fn subset(
        &self,
        size: usize,
        replicate: usize,
        variant: Variant,
        rng: &mut ChaCha8Rng,
    ) -> Result<[[f64; 4]; 2]> {
        // The three priors see the same stations.
        let rows = index::sample(&mut stream((Self::NAME, size, replicate)), STATIONS, size).into_vec();
        let model = self.country.model(self.stations.select(&rows)?, Engine::Mesh)?;
        let (posterior, mode) = variant.climb(model.clone(), ModeSearch::new().tolerance(0.02))?;
        let draws =
            ImportanceSampling::smoothed(self.effort.subset_draws).approximate(&posterior, &mode, rng)?;
        let predictor = Predictor::new(model, draws.mapped(|point| posterior.theta(point))?)?;
        let scores = leave_one_out(&predictor.with_components(self.effort.subset_components))?;
        Ok(from_fn(|weighting| mean_scores(&scores[weighting])))
    }
}

/// The outcomes, by kind.
struct Results<'a>(&'a Done<Norway>);

impl Results<'_> {
    /// In the order of [`FITS`].
    fn wholes(&self) -> Vec<&Whole> {
        self.0
            .iter()
            .filter_map(
                |(_, outcome)| if let Outcome::Whole(whole) = outcome { Some(&**whole) } else { None },
            )
            .collect()
    }

    fn failures(&self) -> usize {
        self.0.iter().filter(|(_, outcome)| matches!(outcome, Outcome::Subset(Err(_)))).count()
    }

    /// One score of the three variants, for each subset of this size on which none failed.
    fn subsets(&self, wanted: usize, weighting: usize, score: usize) -> Vec<[f64; 3]> {
        let scores = self.0.iter().filter_map(|pair| match pair {
            (Job::Subset { size, .. }, Outcome::Subset(scores)) if *size == wanted => {
                Some(scores.as_ref().ok().map(|scores| scores[weighting][score]))
            }
            _ => None,
        });
        scores.collect::<Vec<_>>().chunks(3).filter_map(|all| Some([all[0]?, all[1]?, all[2]?])).collect()
    }
}

impl Experiment for Norway {
    const NAME: &str = "norway";
    const TITLE: &str = "Anisotropy in Norwegian precipitation";
    const SOURCE: &str = "Llamazares-Elias, Latz and Lindgren, section 6 and S7.3";
    type Job = Job;
    type Outcome = Outcome;

    fn new(options: &Options, data: &mut DataFolder) -> Result<Self> {
        let stations = stations(data)?;
        let count = stations.values().len();
        if count != STATIONS {
            return Err(BadInput(format!(
                "norway_precip.csv has {count} stations, but the paper has {STATIONS}"
            ))
            .into());
        }
        Ok(Self {
            stations,
            country: Country::read(data)?,
            effort: Effort {
                recipe_draws: options.size(200, 1000),
                target_ess: options.size(250, 2000),
                components: options.size(64, 400),
                subset_draws: options.size(100, 300),
                subset_components: options.size(16, 100),
            },
            sizes: options.size(vec![25, 50, 150], (1..=8).map(|step| 25 * step).collect()),
            replicates: options.replicates(2, 10),
        })
    }

    fn settings(&self) -> Value {
        json!(self.effort)
    }

    fn jobs(&self) -> Vec<Job> {
        let subsets = (0..self.replicates).flat_map(|replicate| {
            self.sizes
                .iter()
                .flat_map(move |&size| Variant::ALL.map(|variant| Job::Subset { size, replicate, variant }))
        });
        FITS.into_iter().map(|(engine, variant)| Job::Whole(engine, variant)).chain(subsets).collect()
    }

    fn run(&self, job: &Job, rng: &mut ChaCha8Rng) -> Result<Outcome> {
        Ok(match *job {
            Job::Whole(engine, variant) => Outcome::Whole(Box::new(self.whole(engine, variant, rng)?)),
            Job::Subset { size, replicate, variant } => {
                Outcome::Subset(self.subset(size, replicate, variant, rng).map_err(|error| error.to_string()))
            }
        })
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let results = Results(done);
        let fit = |((engine, variant), whole): (&(Engine, Variant), &Whole)| {
            json!({
                "engine": engine, "prior": variant, "good_diagnostics": whole.good, "mode": whole.mode,
                "quantiles": { "gaussian": whole.gaussian, "recipe": whole.recipe, "adaptive": whole.adaptive },
                "loo": { "shared": mean_scores(&whole.scores[0]), "reweighted": mean_scores(&whole.scores[1]) },
            })
        };
        let subsets = self.sizes.iter().map(|&size| {
            json!({ "size": size, "shared_crps": results.subsets(size, 0, 1), "reweighted_crps": results.subsets(size, 1, 1) })
        });
        Ok(Findings {
            size: format!(
                "{STATIONS} stations, an effective sample of {}, {} subsets of each of {} sizes",
                self.effort.target_ess,
                self.replicates,
                self.sizes.len()
            ),
            claims: claims::all(self, &results),
            values: json!({
                "fits": FITS.iter().zip(results.wholes()).map(fit).collect::<Vec<_>>(),
                "subsets": subsets.collect::<Vec<_>>(),
                "failed": results.failures(),
            }),
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        figures::draw(self, &Results(done), page)
    }
}
