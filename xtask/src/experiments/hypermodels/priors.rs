//! Figures 1 and 2: draws from the priors.

use std::sync::Arc;

use gmrf_linalg::{Factor, SparseSolver, Supernodal, SymmetricPattern};
use rand::Rng;
use spde_assembly::{
    Anisotropy, BoundaryCondition, FiniteDifferences, LengthLink, LengthScale, Precision, PrecisionPlan,
    VaryingField,
};
use spde_inference::Hyperprior;
use spde_mesh::{Discretisation, Grid};
use spde_report::{Figure, Page};

use crate::error::Result;
use crate::experiments::common::map;
use crate::reproduce::stream;

/// The cells along each side of the plane, and those cropped from each edge.
const SIDE: usize = 120;
const CROP: usize = 10;

/// The factorised precision of a unit field with the length scale `base` · g(u).
fn factor(
    grid: &Grid,
    link: LengthLink,
    base: f64,
    u: &[f64],
    anisotropy: Anisotropy,
) -> Result<Box<dyn Factor>> {
    let scheme = Arc::new(FiniteDifferences::tilted(grid.clone(), BoundaryCondition::Periodic));
    let coefficients = Arc::new(LengthScale::new(&*scheme, link)?.with_anisotropy(anisotropy));
    let plan = PrecisionPlan::new(Arc::new(VaryingField::new(scheme, coefficients)?));
    let mut precision = Precision::new(Arc::new(plan));
    precision.fill(&[u, &[base.ln(), 0.0]].concat());
    let (pattern, values) = SymmetricPattern::from_matrix(precision.to_matrix().view())?;
    let mut factor = Supernodal::new().analyse(&pattern)?.new_factor();
    factor.factorise(&values)?;
    Ok(factor)
}

fn realisation(factor: &mut dyn Factor, rng: &mut dyn Rng) -> Vec<f64> {
    let mut values = vec![0.0; factor.size()];
    gmrf_linalg::sample(factor, rng, &mut values);
    values
}

pub(super) fn draw(page: &mut Page) -> Result<()> {
    let rng = &mut stream("hypermodels priors");
    page.heading("Figure 1: draws on a line").figures(3, on_a_line(rng)?);
    page.heading("Figure 2: draws in the plane").figures(3, in_the_plane(rng)?).paragraph(
        "The second hyperfield has its own length scale and tilt on each side of x = 5. The last signal has one \
         length scale twice the other, tilted by 45°. All are cropped from a larger periodic square.",
    );
    Ok(())
}

fn on_a_line(rng: &mut dyn Rng) -> Result<Vec<Figure>> {
    let (grid, mut figures) = (Grid::line(0.0, 10.0, 200)?, Vec::new());
    let (x, size) = (grid.nodes(), grid.node_count());
    let models = [
        ("Cauchy walk", Hyperprior::CauchyWalk, 1.0, LengthLink::reciprocal(1.0, 0.001)?),
        ("Gaussian", Hyperprior::Exponential, 1.5, LengthLink::exponential()),
    ];
    for (name, prior, scale, link) in models {
        let u = prior.sample(scale, 1.0, &grid, BoundaryCondition::Periodic, rng)?;
        let lengths = map(&u, |u| 0.5 * link.log_with_slope(u).0.exp());
        figures.push(Figure::new(format!("{name}: length scale")).axes("x", "ℓ").log_y().line(&x, &lengths));
        let mut factor = factor(&grid, link, 0.5, &u, Anisotropy::new([0.0; 2]))?;
        let mut covariance: Vec<f64> =
            (0..size * size).map(|entry| f64::from(entry % (size + 1) == 0)).collect();
        factor.solve(&mut covariance);
        figures.push(Figure::map("Covariance").axes("x", "x").raster(
            &covariance,
            size,
            [0.0, 10.0],
            [0.0, 10.0],
        ));
        let chart = Figure::new("Four signals").axes("x", "v");
        figures.push(
            (0..4).fold(chart, |chart, _| chart.line(&x, &realisation(&mut *factor, rng)).thickness(1.0)),
        );
    }
    Ok(figures)
}

fn in_the_plane(rng: &mut dyn Rng) -> Result<Vec<Figure>> {
    let grid = Grid::rectangle([-1.0; 2], [11.0; 2], [SIDE; 2])?;
    let (round, tilt) = (Anisotropy::new([0.0; 2]), Anisotropy::from_ratio_and_angle);
    let (zeros, exponential) = (vec![0.0; grid.node_count()], LengthLink::exponential());
    let mut stationary = |length, anisotropy| -> Result<Vec<f64>> {
        Ok(realisation(&mut *factor(&grid, exponential, length, &zeros, anisotropy)?, rng))
    };
    let smooth = stationary(1.0, round)?;
    let (left, right) = (stationary(1.2, tilt(3.0, 30.0)?)?, stationary(0.6, tilt(3.0, 120.0)?)?);
    let mixed: Vec<f64> =
        (0..SIDE * SIDE).map(|cell| if cell % SIDE < SIDE / 2 { left[cell] } else { right[cell] }).collect();
    let panel = |title: &str, values: &[f64]| {
        let rows = values.chunks(SIDE).take(SIDE - CROP).skip(CROP);
        let cropped: Vec<f64> = rows.flat_map(|row| &row[CROP..SIDE - CROP]).copied().collect();
        Figure::map(title).raster(&cropped, SIDE - 2 * CROP, [0.0, 10.0], [0.0, 10.0])
    };
    let cases = [
        ("Matérn u, equation 8", &smooth, exponential, 0.4, round),
        ("Inhomogeneous u, equation 18", &mixed, LengthLink::bounded(1.0, 0.05, 2.0)?, 1.0, round),
        ("Matérn u, equation 15, tilted", &smooth, LengthLink::reciprocal(5.0, 0.01)?, 1.5, tilt(2.0, 45.0)?),
    ];
    let mut rows = [const { Vec::new() }; 3];
    for (title, u, link, base, anisotropy) in cases {
        rows[0].push(panel(title, u));
        rows[1].push(panel("Length scale", &map(u, |u| base * link.log_with_slope(u).0.exp())));
        rows[2].push(panel("Signal", &realisation(&mut *factor(&grid, link, base, u, anisotropy)?, rng)));
    }
    Ok(rows.concat())
}
