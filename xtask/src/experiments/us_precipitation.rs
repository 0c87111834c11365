//! One year of US precipitation: the stationary model, the one with 513 parameters, and hold-out scores.

use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_inference::{Data, Hierarchy, ModeSearch, PenalisedMode, Sites};
use spde_io::{Raster, ReadOptions};
use spde_mesh::Discretisation;
use spde_report::{Page, format_number};

use super::common::{map, mean, share};
use super::us_maps::Maps;
use super::us_model::{
    ENOUGH_SETS, FRONTIER, PUBLISHED, SCORES, Scored, Shared, Size, grid, scales, score_charts, split,
};
use crate::error::Result;
use crate::reproduce::{Claim, DataFolder, Done, Experiment, Findings, Options, tested_if};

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
/// The chosen start raises log κ² by this much in the west and lowers it in the east, over about this many degrees.
const TILT: f64 = 3.0;
const WIDTH_OF_TILT: f64 = 5.0;
const PARAMETERS: usize = 513;

pub(super) struct UsPrecipitation {
    data: Data,
    elevation: Raster,
    size: Size,
    /// For each [`Start`], θ at its modes on a grid half as fine, for all the stations.
    rough_modes: [Shared<Vec<Vec<f64>>>; 2],
    repetitions: usize,
}

#[derive(Serialize)]
pub(super) enum Job {
    Stationary,
    Varying(Start),
    HoldOut(usize),
}

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) enum Start {
    /// The search goes on from there to rival modes.
    Stationary,
    /// Chosen with the paper's result in hand, to check that search.
    LongInEast,
}

impl Start {
    fn name(self) -> &'static str {
        match self {
            Self::Stationary => "From the stationary fit",
            Self::LongInEast => "From a long eastern range",
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) enum Outcome {
    Stationary {
        estimates: Vec<[f64; 2]>,
        maps: Maps,
    },
    /// The highest comes first.
    Varying(Vec<Peak>),
    /// The stationary model, and then the varying one at each of its modes, highest first.
    HoldOut(Vec<Scored>),
}

/// One mode of the varying model.
#[derive(Serialize, Deserialize)]
pub(super) struct Peak {
    parameters: usize,
    noise_precision: f64,
    height: f64,
    converged: bool,
    /// The gradients and information matrices of the climb on the finest grid.
    work: [usize; 2],
    maps: Maps,
}

fn sites(points: &[[f64; 2]], metres: &[f64]) -> Result<Sites> {
    Ok(Sites::planar(points)?
        .with_intercept()
        .with_covariate("elevation", map(metres, |value| value / 1000.0))?)
}

/// On each hold-out set, the stationary model and the varying one at the mode of this `rank`, if it has so many.
fn pairs(done: &Done<UsPrecipitation>, rank: usize) -> Vec<[Scored; 2]> {
    let pair = |(_, outcome): &(Job, Outcome)| match outcome {
        Outcome::HoldOut(scored) => Some([scored[0], *scored.get(1 + rank)?]),
        Outcome::Stationary { .. } | Outcome::Varying(_) => None,
    };
    done.iter().filter_map(pair).collect()
}

impl UsPrecipitation {
    /// θ at the modes that a start leads to, on a grid half as fine.
    fn find_rough_modes(&self, start: Start) -> Result<Vec<Vec<f64>>> {
        let (half, scales) = (self.size.halved(), scales(LOG_PENALTIES));
        let stationary = half.fit_stationary(&self.data, ModeSearch::new().hessian(false))?.1;
        let (hierarchy, mut theta) = (half.hierarchy(&self.data)?, half.widen(stationary.point()));
        if start == Start::LongInEast {
            let centres = grid(half.splines.unwrap_or(1))?.nodes();
            for (weight, centre) in theta[4..].iter_mut().zip(centres.chunks(2)) {
                *weight = -TILT * ((centre[0] - FRONTIER) / WIDTH_OF_TILT).tanh();
            }
            return Ok(vec![hierarchy.maximise(&theta, &scales)?.theta]);
        }
        let first = hierarchy.maximise(&theta, &scales)?;
        let rival = hierarchy.rival(&first)?;
        Ok([first].into_iter().chain(rival).map(|mode| mode.theta).collect())
    }

    /// The modes for `data`, highest first. Those for all the stations serve only as starts.
    fn modes(&self, data: &Data, start: Start) -> Result<(Hierarchy, Vec<PenalisedMode>)> {
        let rough = self.rough_modes[start as usize].get(|| self.find_rough_modes(start))?;
        let hierarchy = self.size.hierarchy(data)?;
        let climbs = rough.iter().map(|theta| hierarchy.maximise(theta, &scales(LOG_PENALTIES)));
        let mut modes = climbs.collect::<std::result::Result<Vec<_>, _>>()?;
        modes.sort_by(|a, b| b.log_density.total_cmp(&a.log_density));
        Ok((hierarchy, modes))
    }
}

impl Peak {
    fn values(&self) -> Value {
        json!({
            "penalised_log_likelihood": self.height,
            "gradients_and_informations": self.work,
            "noise_precision": self.noise_precision,
            "east_over_west": self.maps.east_over_west(),
        })
    }

    fn claims(&self, start: Start) -> [Claim; 3] {
        let (name, is_whole) = (start.name(), self.parameters == PARAMETERS && self.converged);
        [
            Claim::new(
                format!("{name}: parameters"),
                PARAMETERS,
                self.parameters,
                "equal, and converged",
                is_whole,
            ),
            Claim::near(format!("{name}: noise precision"), 107.4, self.noise_precision, 5.4),
            Claim::between(
                format!("{name}: the range is much longer in the east (ratio of contour radii)"),
                "much longer",
                &[self.maps.east_over_west()],
                2.0..=f64::INFINITY,
            ),
        ]
    }
}

fn claims_of_table(estimates: &[[f64; 2]]) -> Vec<Claim> {
    let of_row = |(&(name, published, error), &[found, found_error]): (&(&str, f64, f64), &[f64; 2])| {
        [
            Claim::near(format!("Table 1: {name}"), published, found, error / 10.0),
            Claim::near(format!("Table 1: its standard error ({name})"), error, found_error, error / 10.0),
        ]
    };
    TABLE_1.iter().zip(estimates).flat_map(of_row).collect()
}

fn claims_of_hold_outs(pairs: &[[Scored; 2]]) -> [Claim; 3] {
    let wins = |score: usize| {
        let claim =
            format!("Share of hold-out sets where the varying model has the better {}", SCORES[score]);
        Claim::near(claim, 1.0, share(pairs.iter().map(|[a, b]| b.scores[score] < a.scores[score])), 0.0)
    };
    let ratio = mean(pairs.iter().map(|[a, b]| b.scores[2] / a.scores[2]));
    let claim = "The RMSE does not improve (varying over stationary)";
    [wins(0), wins(1), Claim::between(claim, "no gain", &[ratio], 0.99..=f64::INFINITY)]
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
        Ok(Self {
            data: Data::new(sites(&points, &metres)?, map(&precipitation, f64::ln))?,
            elevation,
            size: options.size(Size { cells: 50, splines: Some(3) }, PUBLISHED),
            rough_modes: Default::default(),
            repetitions: options.replicates(2, 20),
        })
    }

    fn settings(&self) -> Value {
        json!({ "sizes": [self.size, self.size], "log_penalties": LOG_PENALTIES })
    }

    fn jobs(&self) -> Vec<Job> {
        [Job::Stationary, Job::Varying(Start::Stationary), Job::Varying(Start::LongInEast)]
            .into_iter()
            .chain((0..self.repetitions).map(Job::HoldOut))
            .collect()
    }

    fn run(&self, job: &Job, _: &mut ChaCha8Rng) -> Result<Outcome> {
        let size = self.size;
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
            Job::Varying(start) => {
                let (hierarchy, modes) = self.modes(&self.data, start)?;
                let peak = |mode: &PenalisedMode| {
                    Ok(Peak {
                        parameters: hierarchy.dimension(),
                        noise_precision: (-2.0 * mode.theta[mode.theta.len() - 1]).exp(),
                        height: mode.log_density,
                        converged: mode.converged,
                        work: [mode.gradients, mode.informations],
                        maps: Maps::new(size, hierarchy.posterior().model(), &mode.theta, on_land)?,
                    })
                };
                Outcome::Varying(modes.iter().map(peak).collect::<Result<_>>()?)
            }
            Job::HoldOut(repetition) => {
                let [training, test] = split(&self.data, repetition)?;
                let (model, plain) = size.fit_stationary(&training, ModeSearch::new().hessian(false))?;
                let mut scored = vec![Scored::new(&model, plain.point(), plain.converged(), &test)?];
                let (hierarchy, modes) = self.modes(&training, Start::Stationary)?;
                for mode in modes {
                    scored.push(Scored::new(
                        hierarchy.posterior().model(),
                        &mode.theta,
                        mode.converged,
                        &test,
                    )?);
                }
                Outcome::HoldOut(scored)
            }
        })
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let (mut claims, mut mode_count, at_highest) = (Vec::new(), 0, pairs(done, 0));
        let mut values = json!({ "score_names": SCORES, "hold_outs": at_highest, "hold_outs_at_second_mode": pairs(done, 1) });
        for pair in done {
            match pair {
                (_, Outcome::Stationary { estimates, .. }) => claims.extend(claims_of_table(estimates)),
                (Job::Varying(start), Outcome::Varying(peaks)) => {
                    claims.extend(peaks[0].claims(*start));
                    values[start.name()] = peaks[0].values();
                    if *start == Start::Stationary {
                        mode_count = peaks.len();
                        values["modes"] = peaks.iter().map(Peak::values).collect();
                    }
                }
                _ => {}
            }
        }
        claims.extend(tested_if(self.repetitions >= ENOUGH_SETS, claims_of_hold_outs(&at_highest)));
        // Every published figure depends on the grid, whose cells are not small beside the gaps between stations.
        let mut claims = tested_if(self.size == PUBLISHED, claims);
        let claim = "The search finds rival modes with no chosen start (their number)";
        claims.push(Claim::between(claim, "not in the paper", &[mode_count as f64], 2.0..=f64::INFINITY));
        Ok(Findings {
            size: format!("{}; {} hold-out sets (the paper has 20)", self.size.describe(), at_highest.len()),
            claims,
            values,
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        for (_, outcome) in done.iter().filter(|(job, _)| !matches!(job, Job::Varying(Start::LongInEast))) {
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
                Outcome::Varying(peaks) => {
                    for (rank, Peak { height, maps, .. }) in peaks.iter().enumerate() {
                        page.heading(if rank == 0 {
                            "The highest mode: figures 8 and 9"
                        } else {
                            "A lower mode"
                        });
                        page.paragraph(format!("The penalised log likelihood is {height:.1}."))
                            .figures(2, maps.figures("Varying"));
                    }
                }
                Outcome::HoldOut(_) => {}
            }
        }
        page.heading("Hold-out scores: figure 10")
            .paragraph("Below the line, the varying model is the better.");
        page.figures(3, score_charts(["stationary", "varying"], &pairs(done, 0)));
        Ok(())
    }
}
