//! The calibration of a fit in which everything may vary, on a few hundred rows.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_inference::{Aspect, Data, FitOptions, InferenceError, Sites, Variation, fit};
use spde_report::Page;

use super::common::{mean, normal, pixels};
use super::coverage::{Coverage, Held, QUANTITIES, Unseen, claim, percent};
use super::dense_matern::{Shape, draw, varying_factor};
use crate::error::Result;
use crate::reproduce::{DataFolder, Done, Experiment, Findings, Options};

const SIDE: f64 = 100.0;
const NOISE: f64 = 0.2;
/// The new sites along each side.
const NEW_SITES: usize = 10;

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) enum Truth {
    Stationary,
    Sigma,
    Range,
    Everything,
}

const TRUTHS: [(Truth, &str); 4] = [
    (Truth::Stationary, "nothing varies"),
    (Truth::Sigma, "σ varies"),
    (Truth::Range, "the range varies"),
    (Truth::Everything, "everything varies"),
];

impl Truth {
    /// The shape and σ at a point. What varies does so by a factor of 4, or turns by a right angle.
    fn at(self, point: [f64; 2]) -> (Shape, f64) {
        let [east, north] = point.map(|coordinate| coordinate / SIDE - 0.5);
        let (usual, factor) =
            (Shape { range: 30.0, ratio: 2.0, angle: 30.0 }, |across: f64| 4_f64.powf(across));
        match self {
            Self::Stationary => (usual, 1.0),
            Self::Sigma => (usual, factor(east)),
            Self::Range => (Shape { range: usual.range * factor(north), ..usual }, 1.0),
            Self::Everything => {
                (Shape { range: usual.range * factor(north), ratio: 3.0, angle: 90.0 * east }, factor(east))
            }
        }
    }
}

pub(super) struct VaryingCoverage {
    sites: usize,
    replicates: usize,
}

/// What the intervals of one fit held.
#[derive(Serialize, Deserialize)]
pub(super) struct Covered {
    held: Held,
    /// How many weights the data determined.
    effective_weights: f64,
}

impl VaryingCoverage {
    fn judge(&self, truth: Truth, rng: &mut ChaCha8Rng) -> std::result::Result<Covered, InferenceError> {
        let mut points: Vec<[f64; 2]> =
            (0..self.sites).map(|_| [(); 2].map(|()| SIDE * rng.random::<f64>())).collect();
        points.extend(pixels([0.0, SIDE], [0.0, SIDE], [NEW_SITES; 2]));
        let (shapes, sigmas): (Vec<Shape>, Vec<f64>) = points.iter().map(|&point| truth.at(point)).unzip();
        let field = draw(&varying_factor(&points, &shapes), rng);
        let surface: Vec<f64> = field.iter().zip(sigmas).map(|(value, sigma)| sigma * value).collect();
        let values: Vec<f64> = surface.iter().map(|value| value + NOISE * normal(rng)).collect();

        let (fitted, new) = (..self.sites, self.sites..);
        let data = Data::new(Sites::planar(&points[fitted])?.with_intercept(), values[fitted].to_vec())?;
        let aspects = [Aspect::Range, Aspect::Sigma, Aspect::Anisotropy];
        let variation = aspects.into_iter().fold(Variation::new(), Variation::smooth).compare(false);
        let found = fit(data, &FitOptions::new().variation(variation), rng)?;
        let unseen = Unseen {
            sites: Sites::planar(&points[new.clone()])?.with_intercept(),
            total: surface[new.clone()].iter().sum(),
            surface: surface[new.clone()].to_vec(),
            values: values[new].to_vec(),
        };
        Ok(Covered {
            held: unseen.held_by(&found, rng)?,
            effective_weights: found
                .variation()
                .map_or(0.0, |summary| summary.effective_parameters.iter().sum()),
        })
    }
}

/// The fits of one truth.
#[derive(Serialize)]
struct Cell {
    truth: &'static str,
    fits: usize,
    errors: usize,
    coverage: [Coverage; 3],
    effective_weights: f64,
}

fn cells(done: &Done<VaryingCoverage>) -> [Cell; 4] {
    TRUTHS.map(|(truth, name)| {
        let own = done.iter().filter(|((other, _), _)| *other == truth).map(|(_, outcome)| outcome);
        let fits: Vec<&Covered> = own.clone().flatten().collect();
        Cell {
            truth: name,
            fits: fits.len(),
            errors: own.count() - fits.len(),
            coverage: Coverage::of_fits(fits.iter().map(|fit| fit.held)),
            effective_weights: mean(fits.iter().map(|fit| fit.effective_weights)),
        }
    })
}

impl Experiment for VaryingCoverage {
    const NAME: &str = "varying-coverage";
    const TITLE: &str = "Calibration of fits whose range, σ and anisotropy may all vary";
    const SOURCE: &str = "No paper: the truths are simulated from another family of non-stationary fields";
    type Job = (Truth, usize);
    /// Or the error with which the fit ended.
    type Outcome = std::result::Result<Covered, String>;

    fn new(options: &Options, _: &mut DataFolder) -> Result<Self> {
        let sites = options.sites.map_or(options.size(100, 300), Into::into);
        Ok(Self { sites, replicates: options.replicates(2, 50) })
    }

    fn settings(&self) -> Value {
        json!({ "sites": self.sites, "noise": NOISE })
    }

    fn jobs(&self) -> Vec<Self::Job> {
        (0..self.replicates).flat_map(|replicate| TRUTHS.map(|(truth, _)| (truth, replicate))).collect()
    }

    fn run(&self, &(truth, _): &Self::Job, rng: &mut ChaCha8Rng) -> Result<Self::Outcome> {
        Ok(self.judge(truth, rng).map_err(|error| error.to_string()))
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let cells = cells(done);
        Ok(Findings {
            size: format!("{} tables of {} sites for each truth", self.replicates, self.sites),
            claims: cells
                .iter()
                .map(|cell| claim(&format!("Where {}", cell.truth), self.replicates, cell.coverage))
                .collect(),
            values: json!(cells),
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        let row = |cell: Cell| {
            let shares =
                cell.coverage.map(|own| format!("{} ± {}", percent(own.share), percent(own.standard_error)));
            let counts = [format!("{:.1}", cell.effective_weights), cell.errors.to_string()];
            [cell.truth.to_string()].into_iter().chain(shares).chain(counts)
        };
        page.heading("Coverage").table(
            "Of 95% intervals, in percent, with one standard error.",
            [&["truth"][..], &QUANTITIES, &["weights in effect", "fits that ended in an error"]].concat(),
            cells(done).map(row),
        );
        Ok(())
    }
}
