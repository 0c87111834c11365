//! The elevation and the slope on the mesh, from several sources.

use serde::Serialize;
use spde_assembly::project_on_mesh;
use spde_io::{Raster, ReadOptions};
use spde_mesh::Discretisation;

use crate::error::Result;
use crate::experiments::common::{map, mean};
use crate::experiments::norway_data::Country;
use crate::reproduce::DataFolder;

/// The paper's terrain has cells of 1 km. It is not among the data, so the effect of resolution is found by going
/// the other way.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) enum Terrain {
    /// The 7 km grid.
    Grid,
    /// Its means over three cells by three.
    CoarseGrid,
    /// The elevation that the authors give at the mesh's vertices, with the grid's slope.
    VertexElevation,
    /// That elevation, and its own slope on each triangle.
    Vertices,
}

/// Elevation in km and slope in 100 m per km, at the vertices.
pub(super) type Covariates = [Vec<f64>; 2];

/// The covariates from each [`Terrain`], in order.
pub(super) fn read(country: &Country, data: &mut DataFolder) -> Result<[Covariates; 4]> {
    let grid = data.read("norway_elevation_grid_7km.csv", "a grid of x, y and elevation", |bytes| {
        Ok(Raster::from_bytes(bytes, Some("elevation"), &ReadOptions::new())?)
    })?;
    let (fine, at_vertices) = (from_grid(country, &grid, 1)?, country.elevation_at(country.mesh.vertices())?);
    let with_own_slope = [at_vertices.clone(), slope_on_triangles(country, &at_vertices)?];
    Ok([fine.clone(), from_grid(country, &grid, 3)?, [at_vertices, fine[1].clone()], with_own_slope])
}

/// From the means of `grid` over this many cells a side.
fn from_grid(country: &Country, grid: &Raster, side: i32) -> Result<Covariates> {
    let cell = grid.grid().cell_size()[0];
    let metres = |points: &[f64], [east, north]: [f64; 2]| -> Vec<f64> {
        let sample = |index: i32| {
            let [right, up] = [index % side, index / side].map(|step| cell * f64::from(step - side / 2));
            grid.sample_filled(&Vec::from_iter(
                points.chunks(2).map(|at| [at[0] + east + right, at[1] + north + up]),
            ))
        };
        let samples: Vec<Vec<f64>> = (0..side * side).map(sample).collect();
        (0..points.len() / 2).map(|point| mean(samples.iter().map(|sample| sample[point]))).collect()
    };
    let slope = |points: &[f64]| {
        let step = cell * f64::from(side) / 2.0;
        let [east, west, north, south] =
            [[step, 0.0], [-step, 0.0], [0.0, step], [0.0, -step]].map(|by| metres(points, by));
        (0..east.len()).map(|k| (east[k] - west[k]).hypot(north[k] - south[k]) / (200.0 * step)).collect()
    };
    let elevation = |points: &[f64]| map(&metres(points, [0.0; 2]), |value| value / 1000.0);
    Ok([project_on_mesh(&*country.mesh, &elevation)?, project_on_mesh(&*country.mesh, &slope)?])
}

fn slope_on_triangles(country: &Country, elevation: &[f64]) -> Result<Vec<f64>> {
    /// In km, and far below the size of a triangle.
    const STEP: f64 = 1e-3;
    let height = |x: f64, y: f64| {
        let mut weights = Vec::new();
        country.mesh.weights_at(&[x, y], &mut weights);
        weights.iter().map(|&(node, weight)| weight * elevation[node]).sum::<f64>()
    };
    let slope = |at: &[f64]| {
        let here = height(at[0], at[1]);
        10.0 * (height(at[0] + STEP, at[1]) - here).hypot(height(at[0], at[1] + STEP) - here) / STEP
    };
    Ok(project_on_mesh(&*country.mesh, &|points: &[f64]| points.chunks(2).map(slope).collect())?)
}
