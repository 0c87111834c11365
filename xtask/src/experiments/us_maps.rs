//! Maps of a fit to the US data.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};
use spde_inference::{FieldDistribution, Model, Sites};
use spde_mesh::Discretisation;
use spde_report::Figure;

use super::common::map;
use super::us_model::{CORNERS, Size, grid};
use crate::error::Result;

/// The rows of pixels, and how many pixels from a station a map reaches.
const ROWS: usize = 100;
const REACH: usize = 2;
const CONTOUR: f64 = 0.7;

/// Values at the pixels near stations, and rings of equal correlation.
#[derive(Serialize, Deserialize)]
pub(super) struct Maps {
    pixels: Vec<usize>,
    means: Vec<f64>,
    prediction_sds: Vec<f64>,
    pub(super) marginal_sds: Vec<f64>,
    contours: Vec<Contour>,
}

#[derive(Serialize, Deserialize)]
struct Contour {
    centre: [f64; 2],
    ring: Vec<[f64; 2]>,
}

impl Maps {
    /// `sites` gives points their covariates and replicate.
    pub(super) fn new(
        size: Size,
        model: &Model,
        theta: &[f64],
        sites: impl Fn(&[[f64; 2]]) -> Result<Sites>,
    ) -> Result<Self> {
        let screen = grid(ROWS)?;
        let at_stations = screen.projector(model.data().sites().coordinates())?;
        let around = |&pixel: &usize| {
            let corner = pixel.saturating_sub(REACH * (2 * ROWS + 1));
            (0..=2 * REACH)
                .flat_map(move |up| (0..=2 * REACH).map(move |across| corner + up * 2 * ROWS + across))
        };
        let near: BTreeSet<usize> = at_stations.indices().iter().flat_map(around).collect();
        let (nodes, pixels): (_, Vec<usize>) =
            (screen.nodes(), near.range(..screen.node_count()).copied().collect());
        let points: Vec<[f64; 2]> =
            pixels.iter().map(|pixel| [nodes[2 * pixel], nodes[2 * pixel + 1]]).collect();
        let moments = model.predict(theta, &sites(&points)?)?;

        let (field, cells) = (size.field()?, grid(size.cells)?);
        let (theta, distribution) = (&theta[..field.parameter_count()], FieldDistribution::new(field)?);
        let sds = map(&distribution.variances(theta)?, f64::sqrt);
        let marginal_sds =
            cells.projector(points.as_flattened())?.indices().iter().map(|&cell| sds[cell]).collect();
        let mut contours = Vec::new();
        for (pixel, point) in pixels.iter().zip(&points) {
            if pixel % (2 * ROWS) % 15 == 9 && pixel / (2 * ROWS) % 15 == 6 {
                let cell = cells.projector(point)?.indices()[0];
                let mut correlations = distribution.covariances(theta, cell)?;
                correlations.iter_mut().zip(&sds).for_each(|(value, sd)| *value /= sd * sds[cell]);
                let centres = cells.nodes();
                contours.push(Contour::new(
                    &cells.clone().interpolating(),
                    &correlations,
                    [centres[2 * cell], centres[2 * cell + 1]],
                ));
            }
        }
        Ok(Self {
            pixels,
            means: moments.means,
            prediction_sds: map(&moments.variances, f64::sqrt),
            marginal_sds,
            contours,
        })
    }

    fn image(&self, title: String, values: &[f64]) -> Figure {
        let mut all = vec![f64::NAN; 2 * ROWS * ROWS];
        self.pixels.iter().zip(values).for_each(|(&pixel, &value)| all[pixel] = value);
        let [low, high] = CORNERS;
        Figure::map(title).aspect(1.25).raster(&all, 2 * ROWS, [low[0], high[0]], [low[1], high[1]])
    }

    pub(super) fn figures(&self, name: &str) -> [Figure; 4] {
        let land =
            self.image(format!("{name}: correlation {CONTOUR}"), &map(&self.marginal_sds, |_| f64::NAN));
        let rings = self.contours.iter().fold(land, |figure, contour| figure.outline(&contour.ring));
        let (x, y): (Vec<f64>, Vec<f64>) = self.contours.iter().map(|contour| contour.centre.into()).unzip();
        [
            self.image(format!("{name}: prediction"), &self.means),
            self.image(format!("{name}: prediction sd"), &self.prediction_sds),
            self.image(format!("{name}: marginal sd"), &self.marginal_sds),
            rings.points(&x, &y).colour(1),
        ]
    }

    /// The median radius of the contours east of 100° W over that of those west of it.
    pub(super) fn east_over_west(&self) -> f64 {
        let [west, east] = [false, true].map(|east| {
            let own = self.contours.iter().filter(|contour| (contour.centre[0] >= -100.0) == east);
            let radii = own.flat_map(|own| {
                own.ring.iter().map(|at| (at[0] - own.centre[0]).hypot(at[1] - own.centre[1]))
            });
            super::common::median(radii)
        });
        east / west
    }
}

impl Contour {
    /// Walks along rays until the correlation falls to the contour, or the grid ends.
    fn new(cells: &dyn Discretisation, correlations: &[f64], centre: [f64; 2]) -> Self {
        let mut weights = Vec::new();
        let ray = |index: i32| {
            let (sin, cos) = (TAU * f64::from(index) / 48.0).sin_cos();
            let at = |step: i32| {
                [centre[0] + 0.02 * f64::from(step) * cos, centre[1] + 0.02 * f64::from(step) * sin]
            };
            let outside = |&step: &i32| {
                cells.weights_at(&at(step), &mut weights);
                weights.iter().map(|&(node, weight)| weight * correlations[node]).sum::<f64>() < CONTOUR
            };
            at((1..5000).find(outside).unwrap_or(0))
        };
        Self { centre, ring: (0..48).map(ray).collect() }
    }
}
