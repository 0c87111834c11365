//! Fifteen years of US precipitation as replicates, with one noise level or two.

use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_inference::{Data, ModeSearch, Model, Posterior, Sites};
use spde_report::{Figure, Page, format_number};

use super::common::{map, mean, share};
use super::us_maps::Maps;
use super::us_model::{
    ENOUGH_SETS, FRONTIER, PUBLISHED, SCORES, Scored, Shared, Size, scales, score_charts, split,
};
use super::us_trend;
use crate::error::{BadInput, Result};
use crate::reproduce::{Claim, DataFolder, Done, Experiment, Findings, Options, tested_if};

const MODELS: [&str; 4] = ["STAT1", "NSTAT1", "STAT2", "NSTAT2"];
const LOG_PENALTIES: [f64; 4] = [10.0; 4];
const SHOWN_YEAR: usize = 1981;

pub(super) struct UsReplicates {
    data: Data,
    years: [usize; 2],
    size: Size,
    repetitions: usize,
    residuals: Shared<Vec<f64>>,
    /// With one noise level and with two: θ of the stationary and the varying model for all the rows. They serve the
    /// fits to four fifths only as starts.
    modes: [Shared<[Vec<f64>; 2]>; 2],
}

/// The stationary and varying models with one noise level or two.
#[derive(Serialize)]
pub(super) struct Job {
    /// The set to leave out and score, if any.
    hold_out: Option<usize>,
    two_noises: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Fitted {
    converged: bool,
    scored: Option<Scored>,
    /// West and then east, where there are two.
    noise_sds: Vec<f64>,
    /// Only where no row is left out.
    maps: Option<Maps>,
}

fn search() -> ModeSearch {
    ModeSearch::new().hessian(false).tolerance(0.3)
}

impl UsReplicates {
    fn detrended(&self, two_noises: bool) -> Result<Data> {
        let years = self.years[1] - self.years[0] + 1;
        let residuals = self.residuals.get(|| us_trend::residuals(self.size, &self.data, years, search()))?;
        let all = self.data.sites();
        let groups = all.coordinates().chunks(2).map(|at| usize::from(two_noises && at[0] >= FRONTIER));
        let sites = Sites::new(2, all.coordinates().to_vec())?.with_replicates(all.replicates().to_vec())?;
        Ok(Data::new(sites.with_noise_groups(groups.collect())?, residuals.clone())?)
    }

    fn find_modes(&self, data: &Data) -> Result<[Vec<f64>; 2]> {
        let (half, scales) = (self.size.halved(), scales(LOG_PENALTIES));
        let stationary = self.size.fit_stationary(data, search())?.1.point().to_vec();
        let start = half.hierarchy(data)?.maximise(&half.widen(&stationary), &scales)?.theta;
        Ok([stationary, self.size.hierarchy(data)?.maximise(&start, &scales)?.theta])
    }

    fn maps(&self, size: Size, model: &Model, theta: &[f64]) -> Result<Maps> {
        Maps::new(size, model, theta, |points: &[[f64; 2]]| {
            Ok(Sites::planar(points)?.with_replicates(vec![SHOWN_YEAR - self.years[0]; points.len()])?)
        })
    }
}

/// STAT2 and NSTAT2 on all the rows.
fn whole(done: &Done<UsReplicates>) -> &[Fitted; 2] {
    &done[0].1
}

/// The four [`MODELS`] on each hold-out set.
fn by_set(done: &Done<UsReplicates>) -> Vec<[Scored; 4]> {
    let scored: Vec<Scored> =
        done.iter().flat_map(|(_, pair)| pair).filter_map(|fitted| fitted.scored).collect();
    scored.as_chunks().0.to_vec()
}

fn mean_score(sets: &[[Scored; 4]], model: usize, score: usize) -> f64 {
    mean(sets.iter().map(|set| set[model].scores[score]))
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
        Ok(Self {
            data: Data::new(sites, rows.iter().map(|&row| precipitation[row].ln()).collect())?,
            years,
            size: options.size(Size { cells: 30, splines: Some(2) }, PUBLISHED),
            repetitions: options.replicates(1, 20),
            residuals: Shared::default(),
            modes: Default::default(),
        })
    }

    fn settings(&self) -> Value {
        json!({ "sizes": [self.size, self.size], "years": self.years, "log_penalties": LOG_PENALTIES })
    }

    fn jobs(&self) -> Vec<Job> {
        let held = (0..self.repetitions)
            .flat_map(|set| [false, true].map(|two_noises| Job { hold_out: Some(set), two_noises }));
        [Job { hold_out: None, two_noises: true }].into_iter().chain(held).collect()
    }

    fn run(&self, job: &Job, _: &mut ChaCha8Rng) -> Result<[Fitted; 2]> {
        let (size, data) = (self.size, self.detrended(job.two_noises)?);
        let [of_stationary, of_varying] =
            self.modes[usize::from(job.two_noises)].get(|| self.find_modes(&data))?;
        let (training, test) = match job.hold_out.map(|set| split(&data, set)).transpose()? {
            Some([training, test]) => (training, Some(test)),
            None => (data, None),
        };
        let fitted = |size: Size, model: &Model, theta: &[f64], converged: bool| -> Result<Fitted> {
            Ok(Fitted {
                converged,
                scored: test.as_ref().map(|test| Scored::new(model, theta, converged, test)).transpose()?,
                noise_sds: map(&theta[theta.len() - 1 - usize::from(job.two_noises)..], f64::exp),
                maps: test.is_none().then(|| self.maps(size, model, theta)).transpose()?,
            })
        };

        let model = size.stationary().model(&training)?;
        let plain = search().run(&Posterior::new(model.clone()), of_stationary)?;
        let stationary = fitted(size.stationary(), &model, plain.point(), plain.converged())?;
        drop(model);
        let hierarchy = size.hierarchy(&training)?;
        let mode = hierarchy.maximise(of_varying, &scales(LOG_PENALTIES))?;
        Ok([stationary, fitted(size, hierarchy.posterior().model(), &mode.theta, mode.converged)?])
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let (sets, mut claims) = (by_set(done), Vec::new());
        for (model, published) in [(2, [0.17, 0.083]), (3, [0.16, 0.083])] {
            for (side, name) in ["west", "east"].into_iter().enumerate() {
                let found = whole(done)[model - 2].noise_sds[side];
                let claim = format!("{}: noise sd in the {name}", MODELS[model]);
                claims.push(Claim::near(claim, published[side], found, 0.05 * published[side]));
            }
        }
        // Each pair is (better, worse), with the scores on which the paper says so.
        let orders: [(usize, usize, &[usize]); 4] =
            [(1, 0, &[0, 1]), (0, 1, &[2]), (2, 1, &[0, 1]), (3, 2, &[0, 1, 2])];
        for (better, worse, scores) in orders {
            for &score in scores {
                let wins = sets.iter().map(|set| set[better].scores[score] < set[worse].scores[score]);
                let claim = format!(
                    "Share of hold-out sets where {} has a lower {} than {}",
                    MODELS[better], SCORES[score], MODELS[worse]
                );
                claims.push(
                    Claim::near(claim, 1.0, share(wins), 0.0).tested_if(self.repetitions >= ENOUGH_SETS),
                );
            }
        }
        // The scores depend on the grid and the years.
        let mut claims = tested_if(self.size == PUBLISHED, claims);
        let failed = done.iter().flat_map(|(_, pair)| pair).filter(|fitted| !fitted.converged).count();
        claims.push(Claim::new(
            "Fits that did not converge",
            "not in the paper",
            failed,
            "none",
            failed == 0,
        ));
        let of_model = |model: usize| {
            json!({
                "model": MODELS[model],
                "mean_scores": ([0, 1, 2].map(|score| mean_score(&sets, model, score))),
                "converged": sets.iter().all(|set| set[model].converged),
            })
        };
        let [first, last] = self.years;
        Ok(Findings {
            size: format!(
                "{} station-years from {first} to {last} on {}; {} hold-out sets (the paper has 20)",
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
            [MODELS[model].to_string()].into_iter().chain(scores)
        };
        let header = ["Model", SCORES[0], SCORES[1], SCORES[2]];
        page.heading("Hold-out scores: figures 15, 19 and 20").table(
            "Means over the sets",
            header,
            [0, 1, 2, 3].map(row),
        );
        for first in [0, 2] {
            let pairs: Vec<_> = sets.iter().map(|set| [set[first], set[first + 1]]).collect();
            page.figures(3, score_charts([MODELS[first], MODELS[first + 1]], &pairs));
        }
        for (name, fitted) in MODELS[2..].iter().zip(whole(done)) {
            let figures: Vec<Figure> = fitted.maps.iter().flat_map(|maps| maps.figures(name)).collect();
            page.heading(format!("{name}, with predictions for {SHOWN_YEAR}")).figures(2, figures);
        }
        Ok(())
    }
}
