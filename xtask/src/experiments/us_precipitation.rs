//! One year of US precipitation: the stationary model, the one with 513 parameters, and hold-out scores.

use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_inference::{Data, ModeSearch, Sites};
use spde_io::{Raster, ReadOptions};
use spde_mesh::Discretisation;
use spde_report::{Page, format_number};

use super::common::{map, mean, share};
use super::us_maps::Maps;
use super::us_model::{SCORES, Scored, Size, grid, score_charts, split};
use crate::error::Result;
use crate::reproduce::{Claim, DataFolder, Done, Experiment, Findings, Options};

/// Each parameter's published estimate and standard error.
const TABLE_1: [(&str, f64, f64); 5] = [
    ("log κ²", -1.75, 0.15),
    ("log γ", -0.272, 0.042),
    ("vx", 0.477, 0.053),
    ("vy", -0.313, 0.057),
    ("log τ", 4.266, 0.030),
];
/// The paper's choice by cross-validation.
const LOG_PENALTIES: [f64; 4] = [2.0, 4.0, 2.0, 8.0];
/// How much log κ² is raised in the west and lowered in the east, at the second start.
const TILT: f64 = 3.0;

pub(super) struct UsPrecipitation {
    data: Data,
    elevation: Raster,
    /// Of the fits to all the stations, and of those to four fifths.
    sizes: [Size; 2],
    repetitions: usize,
}

#[derive(Serialize)]
pub(super) enum Job {
    Stationary,
    /// From the stationary fit, or from one with a longer range in the east than in the west.
    Varying {
        long_in_east: bool,
    },
    HoldOut(usize),
}

#[derive(Serialize, Deserialize)]
pub(super) enum Outcome {
    Stationary {
        estimates: Vec<[f64; 2]>,
        maps: Maps,
    },
    Varying {
        parameters: usize,
        noise_precision: f64,
        height: f64,
        converged: bool,
        work: [usize; 2],
        maps: Maps,
    },
    HoldOut([Scored; 2]),
}

fn sites(points: &[[f64; 2]], metres: &[f64]) -> Result<Sites> {
    Ok(Sites::planar(points)?
        .with_intercept()
        .with_covariate("elevation", map(metres, |value| value / 1000.0))?)
}

fn pairs(done: &Done<UsPrecipitation>) -> Vec<[Scored; 2]> {
    let pair =
        |(_, outcome): &(Job, Outcome)| if let Outcome::HoldOut(pair) = outcome { Some(*pair) } else { None };
    done.iter().filter_map(pair).collect()
}

fn start_name(job: &Job) -> &'static str {
    if matches!(job, Job::Varying { long_in_east: true }) {
        "From a long eastern range"
    } else {
        "From the stationary fit"
    }
}

impl Experiment for UsPrecipitation {
    const NAME: &str = "us-precipitation";
    const TITLE: &str = "A non-stationary model of US precipitation in 1981";
    const SOURCE: &str = "Fuglstad, Simpson, Lindgren and Rue (2015), section 3";
    type Job = Job;
    type Outcome = Outcome;

    fn new(options: &Options, data: &mut DataFolder) -> Result<Self> {
        let [lon, lat, metres, precipitation] =
            data.columns("us_precip_1981.csv", ["lon", "lat", "elevation", "precip"])?;
        let points: Vec<[f64; 2]> = lon.into_iter().zip(lat).map(Into::into).collect();
        let elevation =
            data.read("us_elevation_grid_16km.csv", "a grid of lon, lat and elevation", |bytes| {
                Ok(Raster::from_bytes(bytes, Some("elevation"), &ReadOptions::new())?)
            })?;
        let sizes = options.size([(50, 3), (40, 2)], [(200, 8), (100, 4)]);
        Ok(Self {
            data: Data::new(sites(&points, &metres)?, map(&precipitation, f64::ln))?,
            elevation,
            sizes: sizes.map(|(cells, splines)| Size { cells, splines: Some(splines) }),
            repetitions: options.replicates(2, 20),
        })
    }

    fn settings(&self) -> Value {
        json!({ "sizes": self.sizes, "log_penalties": LOG_PENALTIES })
    }

    fn jobs(&self) -> Vec<Job> {
        [Job::Stationary, Job::Varying { long_in_east: false }, Job::Varying { long_in_east: true }]
            .into_iter()
            .chain((0..self.repetitions).map(Job::HoldOut))
            .collect()
    }

    fn run(&self, job: &Job, _: &mut ChaCha8Rng) -> Result<Outcome> {
        let (size, quick) = (self.sizes[0], ModeSearch::new().hessian(false));
        let on_land = |points: &[[f64; 2]]| sites(points, &self.elevation.sample_filled(points));
        Ok(match *job {
            Job::Stationary => {
                let (model, mode) = size.fit_stationary(&self.data, ModeSearch::new())?;
                let (theta, covariance) = (mode.point(), mode.covariance());
                let factors = [1.0, 1.0, theta[2].signum(), theta[2].signum(), -2.0];
                let estimate =
                    |k: usize| [factors[k] * theta[k], factors[k].abs() * covariance[6 * k].sqrt()];
                let maps = Maps::new(size.stationary(), &model, theta, on_land)?;
                Outcome::Stationary { estimates: (0..5).map(estimate).collect(), maps }
            }
            Job::Varying { long_in_east } => {
                // The same splines on a grid half as fine do most of the climbing.
                let half = Size { cells: size.cells / 2, ..size };
                let mut start = half.widen(half.fit_stationary(&self.data, quick)?.1.point());
                if long_in_east {
                    let centres = grid(size.splines.unwrap_or(1))?.nodes();
                    for (weight, centre) in start[4..].iter_mut().zip(centres.chunks(2)) {
                        *weight = -TILT * ((centre[0] + 100.0) / 5.0).tanh();
                    }
                }
                let start = half.fit_varying(&self.data, &start, LOG_PENALTIES)?.1.theta;
                let (hierarchy, mode) = size.fit_varying(&self.data, &start, LOG_PENALTIES)?;
                Outcome::Varying {
                    parameters: hierarchy.dimension(),
                    noise_precision: (-2.0 * mode.theta[mode.theta.len() - 1]).exp(),
                    height: hierarchy.posterior().model().log_likelihood(&mode.theta)?
                        - size.penalty(&mode.theta, LOG_PENALTIES)?,
                    converged: mode.converged,
                    work: [mode.gradients, mode.informations],
                    maps: Maps::new(size, hierarchy.posterior().model(), &mode.theta, on_land)?,
                }
            }
            Job::HoldOut(repetition) => {
                let (size, [training, test]) = (self.sizes[1], split(&self.data, repetition)?);
                let (model, plain) = size.fit_stationary(&training, quick)?;
                let (hierarchy, mode) =
                    size.fit_varying(&training, &size.widen(plain.point()), LOG_PENALTIES)?;
                Outcome::HoldOut([
                    Scored::new(&model, plain.point(), plain.converged(), &test)?,
                    Scored::new(hierarchy.posterior().model(), &mode.theta, mode.converged, &test)?,
                ])
            }
        })
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let (mut claims, pairs) = (Vec::new(), pairs(done));
        let mut values = json!({ "score_names": SCORES, "hold_outs": pairs });
        for (job, outcome) in done {
            match outcome {
                Outcome::Stationary { estimates, .. } => {
                    for (&(name, published, error), [found, found_error]) in TABLE_1.iter().zip(estimates) {
                        claims.push(Claim::near(format!("Table 1: {name}"), published, *found, error / 10.0));
                        claims.push(Claim::near(
                            format!("Table 1: its standard error ({name})"),
                            error,
                            *found_error,
                            error / 10.0,
                        ));
                    }
                }
                Outcome::Varying { parameters, noise_precision, height, converged, work, maps } => {
                    let start = start_name(job);
                    claims.extend([
                        Claim::new(
                            format!("{start}: parameters"),
                            513,
                            *parameters,
                            "equal, and converged",
                            *parameters == 513 && *converged,
                        ),
                        Claim::near(format!("{start}: noise precision"), 107.4, *noise_precision, 5.4),
                        Claim::between(
                            format!("{start}: the range is much longer in the east (ratio of contour radii)"),
                            "much longer",
                            &[maps.east_over_west()],
                            2.0..=f64::INFINITY,
                        ),
                    ]);
                    values[start] =
                        json!({ "penalised_log_likelihood": height, "gradients_and_informations": work });
                }
                Outcome::HoldOut(_) => {}
            }
        }
        let differences = |score: usize| pairs.iter().map(move |[a, b]| b.scores[score] - a.scores[score]);
        for score in [0, 1] {
            let claim =
                format!("Share of hold-out sets where the varying model has the better {}", SCORES[score]);
            claims.push(Claim::near(claim, 1.0, share(differences(score).map(|gap| gap < 0.0)), 0.0));
        }
        let ratio = mean(pairs.iter().map(|[a, b]| b.scores[2] / a.scores[2]));
        claims.push(Claim::between(
            "The RMSE does not improve (varying over stationary)",
            "no gain",
            &[ratio],
            0.99..=f64::INFINITY,
        ));
        let [all, held] = self.sizes.map(Size::describe);
        Ok(Findings {
            size: format!("{all}; {} hold-out sets (the paper has 20) on {held}", pairs.len()),
            claims,
            values,
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        for (job, outcome) in done {
            match outcome {
                Outcome::Stationary { estimates, maps } => {
                    let row = |(&(name, published, error), found): (&(&str, f64, f64), &[f64; 2])| {
                        let numbers =
                            [published, error, found[0], found[1]].map(|value| format_number(value, 4));
                        [name.to_string()].into_iter().chain(numbers)
                    };
                    let header =
                        ["Parameter", "Published", "Its standard error", "Measured", "Its standard error"];
                    page.heading("The stationary model: table 1, figures 6 and 7");
                    page.table("", header, TABLE_1.iter().zip(estimates).map(row))
                        .figures(2, maps.figures("Stationary"));
                }
                Outcome::Varying { maps, height, .. } => {
                    page.heading(format!("{}: figures 8 and 9", start_name(job)));
                    page.paragraph(format!("The penalised log likelihood is {height:.1}."))
                        .figures(2, maps.figures("Varying"));
                }
                Outcome::HoldOut(_) => {}
            }
        }
        page.heading("Hold-out scores: figure 10")
            .paragraph("Below the line, the varying model is the better.");
        page.figures(3, score_charts(["stationary", "varying"], &pairs(done)));
        Ok(())
    }
}
