//! Fifteen years of US precipitation as replicates, with one noise level or two.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_inference::{Data, ModeSearch, Model, Sites};
use spde_report::{Figure, Page, format_number};

use super::common::{map, mean, share};
use super::us_maps::Maps;
use super::us_model::{SCORES, Scored, Size, score_charts, split};
use crate::error::{BadInput, Result};
use crate::reproduce::{Claim, DataFolder, Done, Experiment, Findings, Options};

const MODELS: [&str; 4] = ["STAT1", "NSTAT1", "STAT2", "NSTAT2"];
const LOG_PENALTIES: [f64; 4] = [10.0; 4];
const FRONTIER: f64 = -100.0;
const SHOWN_YEAR: usize = 1981;

pub(super) struct UsReplicates {
    data: Data,
    years: [usize; 2],
    size: Size,
    repetitions: usize,
    residuals: OnceLock<std::result::Result<Vec<f64>, String>>,
}

/// The stationary and varying models on one hold-out set.
#[derive(Serialize)]
pub(super) struct Job {
    repetition: usize,
    two_noises: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Fitted {
    scored: Scored,
    /// West and then east, where there are two.
    noise_sds: Vec<f64>,
    /// Kept for the first hold-out set only.
    maps: Option<Maps>,
}

fn search() -> ModeSearch {
    ModeSearch::new().hessian(false).tolerance(0.3)
}

impl UsReplicates {
    /// Each value less the mean over the years of a stationary model's surface at its station.
    fn detrend(&self) -> Result<Vec<f64>> {
        let (model, mode) = self.size.fit_stationary(&self.data, search())?;
        let sites = self.data.sites();
        let elevation = sites.covariates().last().map_or(&[][..], |(_, values)| values);
        let station = |row: usize| {
            [sites.coordinates()[2 * row], sites.coordinates()[2 * row + 1], elevation[row]].map(f64::to_bits)
        };
        let stations: BTreeMap<_, usize> = (0..sites.len()).map(|row| (station(row), row)).collect();
        let count = self.years[1] - self.years[0] + 1;
        let rows: Vec<usize> = stations.values().flat_map(|&row| std::iter::repeat_n(row, count)).collect();
        let every_year =
            sites.select(&rows).with_replicates((0..rows.len()).map(|row| row % count).collect())?;
        let surfaces = model.predict(mode.point(), &every_year)?.means;
        let means: BTreeMap<_, f64> = stations
            .keys()
            .zip(surfaces.chunks(count))
            .map(|(key, own)| (key, mean(own.iter().copied())))
            .collect();
        Ok(self.data.values().iter().enumerate().map(|(row, value)| value - means[&station(row)]).collect())
    }

    fn fitted(&self, job: &Job, size: Size, model: &Model, theta: &[f64], scored: Scored) -> Result<Fitted> {
        let in_shown_year = |points: &[[f64; 2]]| {
            Ok(Sites::planar(points)?.with_replicates(vec![SHOWN_YEAR - self.years[0]; points.len()])?)
        };
        Ok(Fitted {
            scored,
            noise_sds: map(&theta[theta.len() - 1 - usize::from(job.two_noises)..], f64::exp),
            maps: (job.repetition == 0).then(|| Maps::new(size, model, theta, in_shown_year)).transpose()?,
        })
    }
}

/// The four [`MODELS`] on each hold-out set.
fn by_set(done: &Done<UsReplicates>) -> Vec<[&Fitted; 4]> {
    done.chunks(2).map(|jobs| [0, 1, 2, 3].map(|model| &jobs[model / 2].1[model % 2])).collect()
}

fn mean_score(sets: &[[&Fitted; 4]], model: usize, score: usize) -> f64 {
    mean(sets.iter().map(|set| set[model].scored.scores[score]))
}

impl Experiment for UsReplicates {
    const NAME: &str = "us-replicates";
    const TITLE: &str = "US precipitation over fifteen years: a varying field, or two noise levels";
    const SOURCE: &str = "Fuglstad, Simpson, Lindgren and Rue (2015), section 4";
    type Job = Job;
    type Outcome = [Fitted; 2];

    fn new(options: &Options, data: &mut DataFolder) -> Result<Self> {
        let [lon, lat, metres, year, precipitation] =
            data.columns("us_precip_1971_1985.csv", ["lon", "lat", "elevation", "year", "precip"])?;
        let years = options.size([1979, 1982], [1971, 1985]);
        // A year without rain has no logarithm.
        let wanted =
            |&row: &usize| (years[0]..=years[1]).contains(&(year[row] as usize)) && precipitation[row] > 0.0;
        let rows: Vec<usize> = (0..year.len()).filter(wanted).collect();
        if !years.iter().all(|&end| rows.iter().any(|&row| year[row] as usize == end)) {
            return Err(BadInput(format!(
                "us_precip_1971_1985.csv must have rows from {} to {}",
                years[0], years[1]
            ))
            .into());
        }
        let sites = Sites::planar(&rows.iter().map(|&row| [lon[row], lat[row]]).collect::<Vec<_>>())?
            .with_intercept()
            .with_covariate("elevation", rows.iter().map(|&row| metres[row] / 1000.0).collect())?
            .with_replicates(rows.iter().map(|&row| year[row] as usize - years[0]).collect())?;
        let (cells, splines) = options.size((40, 2), (100, 4));
        Ok(Self {
            data: Data::new(sites, rows.iter().map(|&row| precipitation[row].ln()).collect())?,
            years,
            size: Size { cells, splines: Some(splines) },
            repetitions: options.replicates(1, 20),
            residuals: OnceLock::new(),
        })
    }

    fn settings(&self) -> Value {
        json!({ "size": self.size, "years": self.years, "log_penalties": LOG_PENALTIES })
    }

    fn jobs(&self) -> Vec<Job> {
        (0..self.repetitions)
            .flat_map(|repetition| [false, true].map(|two_noises| Job { repetition, two_noises }))
            .collect()
    }

    fn run(&self, job: &Job, _: &mut ChaCha8Rng) -> Result<[Fitted; 2]> {
        let residuals =
            self.residuals.get_or_init(|| self.detrend().map_err(|error| error.to_string())).clone()?;
        let all = self.data.sites();
        let groups = all.coordinates().chunks(2).map(|at| usize::from(job.two_noises && at[0] >= FRONTIER));
        let sites = Sites::new(2, all.coordinates().to_vec())?.with_replicates(all.replicates().to_vec())?;
        let [training, test] =
            split(&Data::new(sites.with_noise_groups(groups.collect())?, residuals)?, job.repetition)?;

        let (model, plain) = self.size.fit_stationary(&training, search())?;
        let scored = Scored::new(&model, plain.point(), plain.converged(), &test)?;
        let stationary = self.fitted(job, self.size.stationary(), &model, plain.point(), scored)?;
        drop(model);
        let half = Size { cells: self.size.cells / 2, ..self.size };
        let start = half.fit_varying(&training, &half.widen(plain.point()), LOG_PENALTIES)?.1.theta;
        let (hierarchy, mode) = self.size.fit_varying(&training, &start, LOG_PENALTIES)?;
        let model = hierarchy.posterior().model();
        let scored = Scored::new(model, &mode.theta, mode.converged, &test)?;
        Ok([stationary, self.fitted(job, self.size, model, &mode.theta, scored)?])
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let (sets, mut claims) = (by_set(done), Vec::new());
        for (model, published) in [(2, [0.17, 0.083]), (3, [0.16, 0.083])] {
            for (side, name) in ["west", "east"].into_iter().enumerate() {
                let found = mean(sets.iter().map(|set| set[model].noise_sds[side]));
                let claim = format!("{}: noise sd in the {name}", MODELS[model]);
                claims.push(Claim::near(claim, published[side], found, 0.05 * published[side]));
            }
        }
        // Each pair is (better, worse), with the scores on which the paper says so.
        let orders: [(usize, usize, &[usize]); 4] =
            [(1, 0, &[0, 1]), (0, 1, &[2]), (2, 1, &[0, 1]), (3, 2, &[0, 1, 2])];
        for (better, worse, scores) in orders {
            for &score in scores {
                let wins =
                    sets.iter().map(|set| set[better].scored.scores[score] < set[worse].scored.scores[score]);
                let claim = format!(
                    "Share of hold-out sets where {} has a lower {} than {}",
                    MODELS[better], SCORES[score], MODELS[worse]
                );
                claims.push(Claim::near(claim, 1.0, share(wins), 0.0));
            }
        }
        let of_model = |model: usize| {
            json!({
                "model": MODELS[model],
                "mean_scores": ([0, 1, 2].map(|score| mean_score(&sets, model, score))),
                "noise_sds": sets[0][model].noise_sds,
                "converged": sets.iter().all(|set| set[model].scored.converged),
            })
        };
        let [first, last] = self.years;
        Ok(Findings {
            size: format!(
                "{} station-years from {first} to {last} on {} (the paper has 400 × 200); {} hold-out sets (the paper has 20), whose fits also give the noise levels",
                self.data.values().len(),
                self.size.describe(),
                sets.len()
            ),
            claims,
            values: json!({ "score_names": SCORES, "models": ([0, 1, 2, 3].map(of_model)) }),
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        let sets = by_set(done);
        let row = |model: usize| {
            let scores = [0, 1, 2].map(|score| format_number(mean_score(&sets, model, score), 5));
            let noise: Vec<String> =
                sets[0][model].noise_sds.iter().map(|&sd| format_number(sd, 3)).collect();
            [MODELS[model].to_string(), noise.join(", ")].into_iter().chain(scores)
        };
        let header = ["Model", "Noise sd", SCORES[0], SCORES[1], SCORES[2]];
        page.heading("Hold-out scores: figures 15, 19 and 20").table(
            "Means over the sets",
            header,
            [0, 1, 2, 3].map(row),
        );
        for first in [0, 2] {
            let pairs: Vec<_> = sets.iter().map(|set| [set[first].scored, set[first + 1].scored]).collect();
            page.figures(3, score_charts([MODELS[first], MODELS[first + 1]], &pairs));
        }
        for (name, fitted) in MODELS.iter().zip(sets[0]) {
            let figures: Vec<Figure> = fitted.maps.iter().flat_map(|maps| maps.figures(name)).collect();
            page.heading(format!("{name}, with predictions for {SHOWN_YEAR}")).figures(2, figures);
        }
        Ok(())
    }
}
