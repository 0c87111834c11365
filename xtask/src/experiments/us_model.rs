//! The models of US precipitation in Fuglstad, Simpson, Lindgren and Rue (2015), in degrees.

use std::sync::{Arc, OnceLock};

use pc_priors::{GaussianPenalty, Shrinkage};
use serde::{Deserialize, Serialize};
use spde_assembly::GammaVectorPart::{LogGamma, LogKappaSquared, Vx, Vy};
use spde_assembly::{BoundaryCondition, FieldModel, FiniteVolumes, GammaVector, Splines, VaryingField};
use spde_inference::{Data, Draws, Hierarchy, Mode, ModeSearch, Model, Posterior, Predictor};
use spde_mesh::Grid;
use spde_report::Figure;
use spde_scoring::{Folds, MeanScores};

use crate::error::Result;
use crate::reproduce::stream;

pub(super) const CORNERS: [[f64; 2]; 2] = [[-130.15, 21.65], [-60.85, 51.35]];
pub(super) const SCORES: [&str; 3] = ["joint log score", "CRPS", "RMSE"];
/// (log κ², log γ, vx, vy, log σ_ε) for a range of a few degrees. v = 0 is a saddle, so it starts off that.
const START: [f64; 5] = [0.0, 0.0, 0.3, 0.0, -1.5];
/// The paper's grid of 400 × 200 cells, with 16 × 8 splines.
pub(super) const PUBLISHED: Size = Size { cells: 200, splines: Some(8) };
/// The longitude that parts the dry west from the wet east.
pub(super) const FRONTIER: f64 = -100.0;
/// A coin wins this many hold-out sets in a row once in a thousand tries.
pub(super) const ENOUGH_SETS: usize = 10;
/// Stationary fits begin on a grid with this many cells from south to north.
const COARSEST: usize = 50;

/// The rectangle with `rows` cells from south to north and twice as many across.
pub(super) fn grid(rows: usize) -> Result<Grid> {
    Ok(Grid::rectangle(CORNERS[0], CORNERS[1], [2 * rows, rows])?)
}

/// The rows of cells, and of splines where the coefficients vary.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) struct Size {
    pub(super) cells: usize,
    pub(super) splines: Option<usize>,
}

impl Size {
    pub(super) fn stationary(self) -> Self {
        Self { splines: None, ..self }
    }

    pub(super) fn field(self) -> Result<Arc<dyn FieldModel>> {
        let scheme = Arc::new(FiniteVolumes::new(grid(self.cells)?, BoundaryCondition::Neumann)?);
        let mut coefficients = GammaVector::new(&*scheme)?;
        if let Some(rows) = self.splines {
            for part in [LogKappaSquared, LogGamma, Vx, Vy] {
                coefficients = coefficients.vary(part, &Splines::new(grid(rows)?)?)?;
            }
        }
        Ok(Arc::new(VaryingField::new(scheme, Arc::new(coefficients))?))
    }

    pub(super) fn model(self, data: &Data) -> Result<Model> {
        Ok(Model::builder(data.clone()).field(self.field()?).fixed_effect_sd(100.0).build()?)
    }

    /// The stationary maximum of the likelihood, by way of ever finer grids.
    pub(super) fn fit_stationary(self, data: &Data, search: ModeSearch) -> Result<(Model, Mode)> {
        let mut start = START.to_vec();
        if self.cells > COARSEST {
            let rough = ModeSearch::new().hessian(false).tolerance(1.0);
            start = self.halved().fit_stationary(data, rough)?.1.point().to_vec();
        }
        let model = self.stationary().model(data)?;
        start.resize(model.parameter_count(), START[4]);
        let mode = search.run(&Posterior::new(model.clone()), &start)?;
        Ok((model, mode))
    }

    /// A stationary θ with zero weights put in.
    pub(super) fn widen(self, theta: &[f64]) -> Vec<f64> {
        let weights = vec![0.0; self.splines.map_or(0, |rows| 8 * rows * rows)];
        [&theta[..4], &weights, &theta[4..]].concat()
    }

    /// The penalised likelihood of `data`, whose blocks are log κ², log γ, vx and vy.
    pub(super) fn hierarchy(self, data: &Data) -> Result<Hierarchy> {
        let rows = self.splines.ok_or("a varying model needs splines")?;
        let prior = Shrinkage::new(GaussianPenalty::new(&Splines::new(grid(rows)?)?.penalty())?, 1.0)?;
        let blocks = (0..4).map(|part| (4 + part * 2 * rows * rows, prior.clone()));
        Ok(Hierarchy::new(Posterior::new(self.model(data)?), blocks)?)
    }

    /// The same splines on a grid half as fine, which can do most of the climbing.
    pub(super) fn halved(self) -> Self {
        Self { cells: self.cells / 2, ..self }
    }

    pub(super) fn describe(self) -> String {
        let splines = self.splines.map(|rows| format!(" with {} × {rows} splines", 2 * rows));
        format!("{} × {} cells{}", 2 * self.cells, self.cells, splines.unwrap_or_default())
    }
}

/// The scales of a [`Hierarchy`] whose penalties have these log τ.
pub(super) fn scales(log_penalties: [f64; 4]) -> [f64; 4] {
    log_penalties.map(|log_tau| (-0.5 * log_tau).exp())
}

/// A value that several jobs need. The first to ask computes it.
#[derive(Default)]
pub(super) struct Shared<T>(OnceLock<std::result::Result<T, String>>);

impl<T> Shared<T> {
    pub(super) fn get(&self, compute: impl FnOnce() -> Result<T>) -> Result<&T> {
        Ok(self
            .0
            .get_or_init(|| compute().map_err(|error| error.to_string()))
            .as_ref()
            .map_err(String::clone)?)
    }
}

/// Four fifths of the rows, and the rest.
pub(super) fn split(data: &Data, repetition: usize) -> Result<[Data; 2]> {
    let folds = Folds::hold_out(data.values().len(), 0.2, &mut stream(("hold-out", repetition)))?;
    Ok([data.select(&folds.training(0))?, data.select(folds.held_out(0))?])
}

/// The [`SCORES`] of one model on one hold-out set.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Scored {
    pub(super) scores: [f64; 3],
    pub(super) converged: bool,
}

impl Scored {
    pub(super) fn new(model: &Model, theta: &[f64], converged: bool, test: &Data) -> Result<Self> {
        let predictor = Predictor::new(model.clone(), Draws::single(theta))?;
        let means = MeanScores::of(&predictor.predict(test.sites())?.scores(test.values())?)?;
        Ok(Self { scores: [predictor.joint_log_score(test)?, means.crps, means.rmse], converged })
    }
}

/// For each score, the second model's against the first's.
pub(super) fn score_charts(names: [&str; 2], pairs: &[[Scored; 2]]) -> [Figure; 3] {
    [0, 1, 2].map(|score| {
        let [x, y] =
            [0, 1].map(|model| pairs.iter().map(|pair| pair[model].scores[score]).collect::<Vec<_>>());
        let (low, high) =
            x.iter().chain(&y).fold((f64::MAX, f64::MIN), |(low, high), &v| (low.min(v), high.max(v)));
        let (low, high) = (low - 0.1 * (high - low), high + 0.1 * (high - low));
        let chart = Figure::new(SCORES[score]).axes(names[0], names[1]).diagonal().points(&x, &y);
        chart.x_limits(low, high).y_limits(low, high)
    })
}
