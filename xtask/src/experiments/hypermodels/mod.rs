//! Inversion that keeps both smooth parts and jumps, by a random length scale.

mod figures;
mod priors;
mod problems;

use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use serde_json::{Value, json};
use spde_inference::{Hyperprior, InversionOptions, Sampler};
use spde_report::Page;

use self::problems::{
    Estimate, Hypermodel, IMAGE_NOISE, INTEGRAL_NOISE, Measurements, SERIES_NOISE, derivative, is_in_box,
    periodic, picture, root_mean_square, signal,
};
use super::common::{largest, mean, share, spaced, standard_error};
use crate::error::Result;
use crate::reproduce::{Claim, DataFolder, Done, Experiment, Findings, Options, tested_if};

const SERIES_CELLS: [usize; 3] = [81, 161, 321];
const DERIVATIVE_CELLS: [usize; 3] = [101, 201, 401];
/// The paper's elements 15 and 66 of 81, counted from 0.
const TRACED: [usize; 2] = [14, 65];
/// The paper's elements 129 to 131 of 161, around the jump from 1 to −1.
const AT_JUMP: [usize; 3] = [128, 129, 130];

/// The measurements along each side of the paper's image.
const PUBLISHED_SIDE: usize = 41;
/// The fewest noise draws over which RMSEs are compared.
const ENOUGH_DRAWS: usize = 10;

pub(super) struct Hypermodels {
    draws: usize,
    /// The Gibbs sweeps of each chain. NUTS makes a hundredth as many iterations, and half that for each noise draw.
    sweeps: usize,
    /// Those of the collapsed sampler, or nothing if it runs until it has mixed.
    collapsed_sweeps: Option<usize>,
    /// The measurements along each side of the image.
    side: usize,
    /// Or nothing for the default.
    image_iterations: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) enum Job {
    Image {
        varying: bool,
    },
    Refinement {
        model: Hypermodel,
        cells: usize,
    },
    Derivative {
        cells: usize,
    },
    /// The bounded link, by the default sampler.
    BoundedLink,
    /// The same by the paper's sampler.
    Jump,
    Interpolation {
        model: Hypermodel,
        draw: usize,
    },
    /// Gives the estimates with ℓ = 2, with the least maximum error, and with the least RMSE.
    Constant {
        draw: usize,
    },
}

fn outcome(done: &Done<Hypermodels>, wanted: Job) -> &[Estimate] {
    done.iter().find(|(job, _)| *job == wanted).map_or(&[], |(_, estimates)| estimates)
}

/// ℓ and σ are chosen with the truth in hand, which favours the constant length scale.
fn best_constants(draw: usize, rng: &mut ChaCha8Rng) -> Result<Vec<Estimate>> {
    let data = Measurements::series(draw);
    let options = periodic()
        .hyperprior(Hyperprior::Constant)
        .noise_sd(SERIES_NOISE)
        .cells(161)
        .chains(1)
        .iterations(20);
    let mut fit = |length: f64, sd: f64| -> Result<Estimate> {
        Ok(Estimate::new(&data.interpolate(&options.clone().base_length(length).signal_sd(sd), rng)?, &[]))
    };
    let mut tried = Vec::new();
    for log_length in spaced(-3.0, 1.0, 21) {
        for sd in [0.25, 0.35, 0.5, 0.7, 1.0, 2.0] {
            let estimate = fit(log_length.exp(), sd)?;
            let worst = largest(estimate.errors(|at| signal(at[0])).iter().map(|error| error.abs()));
            tried.push(([worst, estimate.rmse(1)], log_length.exp(), sd));
        }
    }
    let mut estimates = vec![fit(2.0, 0.5)?];
    for criterion in 0..2 {
        tried.sort_by(|a, b| a.0[criterion].total_cmp(&b.0[criterion]));
        estimates.push(fit(tried[0].1, tried[0].2)?);
    }
    Ok(estimates)
}

impl Experiment for Hypermodels {
    const NAME: &str = "hypermodels";
    const TITLE: &str = "Edge-preserving inversion with a random length scale";
    const SOURCE: &str =
        "Roininen, Girolami, Lasanen and Markkanen, hyperpriors for Matérn fields, figures 1 to 8";
    type Job = Job;
    type Outcome = Vec<Estimate>;

    fn new(options: &Options, _: &mut DataFolder) -> Result<Self> {
        let (sweeps, side, image_iterations) =
            options.size((4000, 13, Some(40)), (40_000, PUBLISHED_SIDE, None));
        let collapsed_sweeps = options.size(Some(300), None);
        Ok(Self { draws: options.replicates(2, 20), sweeps, collapsed_sweeps, side, image_iterations })
    }

    fn settings(&self) -> Value {
        json!({"sweeps": self.sweeps, "collapsed_sweeps": self.collapsed_sweeps, "side": self.side, "image_iterations": self.image_iterations})
    }

    fn jobs(&self) -> Vec<Job> {
        let mut jobs =
            vec![Job::Image { varying: true }, Job::Image { varying: false }, Job::Jump, Job::BoundedLink];
        jobs.extend(DERIVATIVE_CELLS.map(|cells| Job::Derivative { cells }));
        for model in Hypermodel::COMPARED {
            jobs.extend(SERIES_CELLS.map(|cells| Job::Refinement { model, cells }));
            jobs.extend((0..self.draws).map(|draw| Job::Interpolation { model, draw }));
        }
        jobs.extend((0..self.draws).map(|draw| Job::Constant { draw }));
        jobs
    }

    fn run(&self, job: &Job, rng: &mut ChaCha8Rng) -> Result<Vec<Estimate>> {
        let series = |model: Hypermodel, cells| -> Result<_> {
            let options = model.options()?.noise_sd(SERIES_NOISE).cells(cells);
            Ok(match (model, self.collapsed_sweeps) {
                (Hypermodel::Gaussian, _) => options.chains(2).iterations(self.sweeps / 100),
                (_, Some(sweeps)) => options.chains(2).iterations(sweeps),
                (_, None) => options,
            })
        };
        let (result, chosen): (_, &[usize]) = match *job {
            Job::Constant { draw } => return best_constants(draw, rng),
            Job::Interpolation { model, draw } => {
                let iterations =
                    if model == Hypermodel::Gaussian { self.sweeps / 200 } else { self.sweeps / 10 };
                let options = series(model, 161)?.chains(1).iterations(iterations);
                (Measurements::series(draw).interpolate(&options, rng)?, &[])
            }
            Job::Refinement { model, cells } => {
                let chosen: &[usize] = if cells == SERIES_CELLS[0] { &TRACED } else { &[] };
                (Measurements::series(0).interpolate(&series(model, cells)?, rng)?, chosen)
            }
            Job::Jump => {
                let options = series(Hypermodel::Bounded, 161)?.sampler(Sampler::Gibbs).chains(4);
                (Measurements::series(0).interpolate(&options.iterations(self.sweeps), rng)?, &[])
            }
            Job::BoundedLink => {
                (Measurements::series(0).interpolate(&series(Hypermodel::Bounded, 161)?, rng)?, &AT_JUMP)
            }
            Job::Derivative { cells } => {
                let options = series(Hypermodel::Gaussian, cells)?.noise_sd(INTEGRAL_NOISE);
                (Measurements::integral().differentiate(&options, rng)?, &[])
            }
            Job::Image { varying } => {
                let prior = if varying { Hyperprior::Matern } else { Hyperprior::Constant };
                let options = periodic().hyperprior(prior).noise_sd(IMAGE_NOISE).cells(2 * self.side - 1);
                let options = self.image_iterations.into_iter().fold(options, InversionOptions::iterations);
                (Measurements::image(self.side).interpolate(&options, rng)?, &[])
            }
        };
        Ok(vec![Estimate::new(&result, chosen)])
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let (mut claims, mut values) = (Vec::new(), json!({}));
        let is_long = self.collapsed_sweeps.is_none();
        let over_draws = |job: &dyn Fn(usize) -> Job, index: usize, stride: usize| -> Vec<f64> {
            (0..self.draws).map(|draw| outcome(done, job(draw))[index].rmse(stride)).collect()
        };
        let constant = [1, 2].map(|stride| over_draws(&|draw| Job::Constant { draw }, 2, stride));
        let [best, best_at_data] = constant.clone().map(mean);
        values["constant"] = json!({"rmse": best, "rmse_at_measurements": best_at_data});
        for model in Hypermodel::COMPARED {
            let [own, at_data] =
                [1, 2].map(|stride| over_draws(&|draw| Job::Interpolation { model, draw }, 0, stride));
            let gains: Vec<f64> =
                constant[0].iter().zip(&own).map(|(constant, own)| constant - own).collect();
            let (name, rmse) = (model.name(), mean(own));
            let claim =
                format!("{name}: the mean RMSE at N = 161 is below that of the best constant length scale");
            let beats_constant = Claim::between(claim, "better, by eye", &[rmse], f64::NEG_INFINITY..=best);
            claims.push(beats_constant.tested_if(self.draws >= ENOUGH_DRAWS));
            let refined = SERIES_CELLS.map(|cells| &outcome(done, Job::Refinement { model, cells })[0]);
            let distances = [0, 1].map(|coarser| refined[coarser].distance(refined[2], 81));
            let claim =
                format!("{name}: at the measurements, N = 81 and 161 are within half the noise of N = 321");
            claims.push(Claim::between(
                claim,
                "alike, by eye",
                &distances,
                f64::NEG_INFINITY..=SERIES_NOISE / 2.0,
            ));
            claims.push(has_mixed(name, &refined).tested_if(is_long));
            values[name] = json!({
                "rmse": rmse,
                "rmse_at_measurements": mean(at_data),
                "gain_standard_error": standard_error(&gains),
                "share_of_draws_won": share(gains.iter().map(|&gain| gain > 0.0)),
                "r_hat_by_cells": refined.map(|estimate| estimate.r_hat),
                "ess_by_cells": refined.map(|estimate| estimate.ess),
            });
        }

        let jump = &outcome(done, Job::Jump)[0];
        let accepted =
            [-largest(jump.acceptance.iter().map(|share| -share)), largest(jump.acceptance.clone())];
        claims.push(Claim::between(
            "Every cell's proposals are accepted 25 to 50% of the time",
            "0.25 to 0.5",
            &accepted,
            0.25..=0.5,
        ));
        let jump = &outcome(done, Job::BoundedLink)[0];
        let found: Vec<usize> = jump.draws.iter().map(|[signal, _]| modes(signal)).collect();
        let claim = "With the bounded link, the posterior has three modes at the jump and one on either side";
        let three_modes = Claim::new(claim, [1, 3, 1].to_vec(), found.clone(), "equal", found == [1, 3, 1]);
        claims.extend(tested_if(is_long, [three_modes, has_mixed(Hypermodel::Bounded.name(), &[jump])]));

        let slopes = DERIVATIVE_CELLS.map(|cells| &outcome(done, Job::Derivative { cells })[0]);
        let distances = [0, 1].map(|coarser| slopes[coarser].distance(slopes[2], 101));
        let claim =
            "The derivatives at N = 101 and 201 are within 5% of a boxcar's height of that at N = 401";
        claims.push(Claim::between(claim, "alike, by eye", &distances, f64::NEG_INFINITY..=0.05));
        values["derivative_rmse"] =
            json!(slopes.map(|slope| root_mean_square(slope.errors(|at| derivative(at[0])))));

        let images = [true, false].map(|varying| &outcome(done, Job::Image { varying })[0]);
        let [varying, fixed] = images.map(|image| root_mean_square(image.errors(picture)));
        let claim = "The image has a lower RMSE than with an estimated constant length scale";
        let mut of_image =
            vec![Claim::between(claim, "keeps both shapes", &[varying], f64::NEG_INFINITY..=fixed)];
        let [varying_at_data, fixed_at_data] = images.map(|image| {
            let errors = image.errors(picture);
            root_mean_square(
                errors.chunks(2 * self.side - 1).step_by(2).flat_map(|row| row.iter().step_by(2)).copied(),
            )
        });
        let claim = "The same at the measurements alone";
        of_image.push(Claim::between(
            claim,
            "keeps both shapes",
            &[varying_at_data],
            f64::NEG_INFINITY..=fixed_at_data,
        ));
        of_image.push(has_mixed("The image", &images[..1]));
        claims.extend(tested_if(self.side == PUBLISHED_SIDE, of_image));
        values["image"] = json!({
            "rmse": varying,
            "constant_rmse": fixed,
            "rmse_on_and_off_the_edge": images.map(rmse_on_and_off_the_edge),
            "r_hat": images[0].r_hat,
            "ess": images[0].ess,
        });
        let (draws, sweeps, cells) = (self.draws, self.sweeps, 2 * self.side - 1);
        let size = format!(
            "{draws} noise draws, chains of {sweeps} sweeps or up to {} trajectories, and an image of {cells} × {cells}",
            sweeps / 100
        );
        Ok(Findings { size, claims, values })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        priors::draw(page)?;
        figures::draw(self, done, page);
        Ok(())
    }
}

/// By the limits of the warning `poor_mixing`.
fn has_mixed(name: &str, estimates: &[&Estimate]) -> Claim {
    let r_hat = largest(estimates.iter().map(|estimate| estimate.r_hat));
    let ess = estimates.iter().map(|estimate| estimate.ess).fold(f64::INFINITY, f64::min);
    Claim::new(
        format!(
            "{name}: the chains have mixed in every cell (largest R-hat, smallest effective sample size)"
        ),
        "not in the paper",
        vec![r_hat, ess],
        "at most 1.05, and at least 100",
        r_hat <= 1.05 && ess >= 100.0,
    )
}

/// The cells on the box's edge have no measurement, and lie between two on either side of it.
fn rmse_on_and_off_the_edge(image: &Estimate) -> [f64; 2] {
    let (side, errors) = (image.mean.len().isqrt(), image.errors(picture));
    let is_on_edge = |cell: usize| {
        let around = |place: usize| [place - place % 2, place + place % 2];
        let measured = around(cell / side)
            .into_iter()
            .flat_map(|row| around(cell % side).map(|column| row * side + column));
        let inside: Vec<bool> = measured.map(|cell| is_in_box(&image.nodes[2 * cell..][..2])).collect();
        inside.contains(&true) && inside.contains(&false)
    };
    [true, false].map(|wanted| {
        root_mean_square(
            (0..errors.len()).filter(|&cell| is_on_edge(cell) == wanted).map(|cell| errors[cell]),
        )
    })
}

/// The peaks of a kernel density, with the noise as its bandwidth, from which it falls by a tenth on both sides.
fn modes(draws: &[f64]) -> usize {
    let density = |x: f64| mean(draws.iter().map(|draw| (-0.5 * ((x - draw) / SERIES_NOISE).powi(2)).exp()));
    let heights: Vec<f64> = spaced(-3.0, 3.0, 241).into_iter().map(density).collect();
    let floor = 0.05 * largest(heights.iter().copied());
    let (mut count, mut rising, mut extreme) = (0, true, 0.0_f64);
    for height in heights {
        extreme = if rising { extreme.max(height) } else { extreme.min(height) };
        let turned = if rising { extreme > floor && height < 0.9 * extreme } else { 0.9 * height > extreme };
        if turned {
            count += usize::from(rising);
            (rising, extreme) = (!rising, height);
        }
    }
    count
}
