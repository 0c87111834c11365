//! The Norwegian precipitation data, and the anisotropy paper's models of them (section 6).

use std::array::from_fn;
use std::sync::Arc;

use pc_priors::{AnisotropicPc, ExponentialGaussian, RangePc, SdPc, Tail};
use serde::Serialize;
use spde_assembly::{Matern, MaternCovariance};
use spde_inference::{Data, Mode, ModeSearch, Model, Posterior, Predictions, Sites, starting_points};
use spde_mesh::{Region, TriangleMesh};
use spde_report::Figure;
use spde_scoring::{dawid_sebastiani, log_score, squared_error};

use super::common::mean;
use super::mesh_field::MeshField;
use crate::error::{BadInput, Result};
use crate::reproduce::DataFolder;

pub(super) const RANGE: Tail = Tail::new(10.0, 0.05);
pub(super) const RATIO: Tail = Tail::new(10.0, 0.05);
const SD: Tail = Tail::new(3.0, 0.05);
const FIXED_EFFECT_SD: f64 = 100.0;
pub(super) const SCORES: [&str; 4] = ["RMSE", "CRPS", "DSS", "log score"];

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) enum Variant {
    Pc,
    ExponentialGaussian,
    Isotropic,
}

impl Variant {
    pub(super) const ALL: [Self; 3] = [Self::Pc, Self::ExponentialGaussian, Self::Isotropic];

    pub(super) fn name(self) -> &'static str {
        ["anisotropic PC", "anisotropic EG", "isotropic PC"][self as usize]
    }

    /// The places in θ that are estimated.
    pub(super) fn free(self) -> &'static [usize] {
        if self == Self::Isotropic { &[0, 3, 4] } else { &[0, 1, 2, 3, 4] }
    }

    /// The posterior and its mode, which is sought from the data alone.
    pub(super) fn climb(self, model: Model, search: ModeSearch) -> Result<(Posterior, Mode)> {
        let starts = starting_points(model.data(), Matern::new(1.0, 2)?)?;
        let sd = Arc::new(SdPc::new(SD)?);
        let posterior = Posterior::new(model).with_prior([3], sd.clone())?.with_prior([4], sd)?;
        let posterior = match self {
            Self::Pc => posterior.with_prior(0..3, Arc::new(AnisotropicPc::new(RANGE, RATIO)?))?,
            Self::ExponentialGaussian => {
                posterior.with_prior(0..3, Arc::new(ExponentialGaussian::new(RANGE, RATIO)?))?
            }
            Self::Isotropic => posterior
                .with_prior([0], Arc::new(RangePc::new(RANGE, 1.0, 2)?))?
                .with_held(1, 0.0)?
                .with_held(2, 0.0)?,
        };
        let starts: Vec<_> = starts.iter().map(|theta| posterior.point(theta)).collect();
        let mode = search.run_from_best(&posterior, &starts, 1)?;
        Ok((posterior, mode))
    }
}

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) enum Engine {
    Mesh,
    Exact,
}

/// The papers' mesh, the terrain and the outline. Positions and heights are in km.
pub(super) struct Country {
    pub(super) mesh: Arc<TriangleMesh>,
    pub(super) field: MeshField,
    pub(super) mainland: Region,
    elevation: Vec<f64>,
}

impl Country {
    pub(super) fn read(data: &mut DataFolder) -> Result<Self> {
        let mesh = Arc::new(data.mesh("norway_mesh.json")?);
        let [x, y, metres] = data.columns("norway_mesh_elevation.csv", ["x", "y", "elevation"])?;
        let same = |(a, b): ([f64; 2], &[f64; 2])| (a[0] - b[0]).hypot(a[1] - b[1]) < 0.01;
        if x.len() != mesh.vertices().len() || !zipped(&x, &y).into_iter().zip(mesh.vertices()).all(same) {
            let message =
                "norway_mesh_elevation.csv must have a row for each vertex of norway_mesh.json, in order";
            return Err(BadInput(message.into()).into());
        }
        let [x, y] = data.columns("norway_south_mainland.csv", ["x", "y"])?;
        let mainland = Region::from_rings(vec![zipped(&x, &y)])
            .map_err(|error| BadInput(format!("norway_south_mainland.csv is not an outline: {error}")))?;
        Ok(Self {
            field: MeshField::stationary(mesh.clone())?,
            mesh,
            mainland,
            elevation: thousandths(&metres),
        })
    }

    pub(super) fn elevation_at(&self, points: &[[f64; 2]]) -> Result<Vec<f64>> {
        self.field.interpolate(&self.elevation, points)
    }

    pub(super) fn model(&self, data: Data, engine: Engine) -> Result<Model> {
        let builder = Model::builder(data).fixed_effect_sd(FIXED_EFFECT_SD);
        let builder = match engine {
            Engine::Mesh => builder.field(self.field.model.clone()),
            Engine::Exact => builder.exact_field(MaternCovariance::new(Matern::new(1.0, 2)?)),
        };
        Ok(builder.build()?)
    }

    /// A map of one value at each site.
    pub(super) fn site_map(&self, title: impl Into<String>, sites: &Sites, values: &[f64]) -> Figure {
        let (x, y): (Vec<f64>, Vec<f64>) =
            sites.coordinates().chunks(2).map(|point| (point[0], point[1])).unzip();
        let outline = Figure::map(title).outline(&self.mainland.rings()[0]).grey().thickness(0.5);
        outline.coloured_points(&x, &y, values)
    }
}

/// The stations, with precipitation in metres.
pub(super) fn stations(data: &mut DataFolder) -> Result<Data> {
    let [x, y, elevation, precipitation] =
        data.columns("norway_precip.csv", ["x", "y", "elevation", "precip"])?;
    Ok(Data::new(sites(&zipped(&x, &y), thousandths(&elevation))?, thousandths(&precipitation))?)
}

pub(super) fn sites(points: &[[f64; 2]], elevation: Vec<f64>) -> Result<Sites> {
    Ok(Sites::planar(points)?.with_intercept().with_covariate("elevation", elevation)?)
}

/// θ from (range, v₁, v₂, σ, σ_ε).
pub(super) fn to_theta([range, v1, v2, sigma, noise]: [f64; 5]) -> [f64; 5] {
    [(8_f64.sqrt() / range).ln(), v1, v2, sigma.ln(), noise.ln()]
}

/// The inverse of [`to_theta`].
pub(super) fn from_theta(theta: &[f64]) -> [f64; 5] {
    [8_f64.sqrt() / theta[0].exp(), theta[1], theta[2], theta[3].exp(), theta[4].exp()]
}

/// The ends of the 95% intervals of the Gaussian at the mode, as two values of θ.
pub(super) fn gaussian_ends(posterior: &Posterior, mode: &Mode) -> [Vec<f64>; 2] {
    let (centre, covariance) = (mode.point(), mode.covariance());
    [-1.96, 1.96].map(|z| {
        let end = |i: usize| centre[i] + z * covariance[i * (centre.len() + 1)].sqrt();
        posterior.theta(&(0..centre.len()).map(end).collect::<Vec<_>>())
    })
}

/// The squared error, CRPS, DSS and log score of each row.
pub(super) fn site_scores(predictions: &Predictions, values: &[f64]) -> Result<Vec<[f64; 4]>> {
    let score = |(row, &y): (usize, &f64)| {
        let predictive = &*predictions.observation(row)?;
        Ok([
            squared_error(predictive, y),
            predictive.crps(y),
            dawid_sebastiani(predictive, y),
            log_score(predictive, y),
        ])
    };
    values.iter().enumerate().map(score).collect()
}

/// The [`SCORES`] of all the rows.
pub(super) fn mean_scores(rows: &[[f64; 4]]) -> [f64; 4] {
    let [squared, crps, dss, log] = from_fn(|score| mean(rows.iter().map(|row| row[score])));
    [squared.sqrt(), crps, dss, log]
}

fn zipped(x: &[f64], y: &[f64]) -> Vec<[f64; 2]> {
    x.iter().zip(y).map(|(&x, &y)| [x, y]).collect()
}

fn thousandths(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| value / 1000.0).collect()
}
