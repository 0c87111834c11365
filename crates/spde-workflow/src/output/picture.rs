//! Values at places as a PNG: maps, or curves along one coordinate.

use spde_io::Crs;
use spde_report::{Figure, png_grid};

use super::cells;
use super::layout::{Layout, Panel};
use crate::error::Result;

/// Values within this share of each other differ only by rounding.
const FLAT: f64 = 1e-9;

/// An empty map in the user's coordinates, with true shapes at the middle of the points.
pub(crate) fn map_frame(title: &str, axes: &[String], crs: Option<Crs>, points: &[[f64; 2]]) -> Figure {
    let [low, high] = crate::places::bounds(points.iter().copied());
    let latitude = if crs.is_some_and(Crs::is_geographic) { f64::midpoint(low[1], high[1]) } else { 0.0 };
    Figure::map(title).axes(&axes[0], &axes[1]).aspect(1.0 / latitude.to_radians().cos().max(0.1))
}

pub(super) fn draw(layout: &Layout, points: &[[f64; 2]], columns: &[Vec<f64>]) -> Result<Vec<u8>> {
    let column =
        |name: &str| layout.added.iter().position(|added| added == name).map_or(&[][..], |at| &columns[at]);
    let [x, y] = [0, 1].map(|axis| points.iter().map(|point| point[axis]).collect::<Vec<_>>());
    // A term whose covariate was given as one value has nothing to show.
    let is_flat_effect = |panel: &Panel| {
        let mut values = column(&panel.column).iter().filter(|value| !value.is_nan());
        let first = values.next().copied().unwrap_or(0.0);
        panel.column.starts_with("effect[") && values.all(|value| (value - first).abs() <= FLAT * first.abs())
    };
    let panels = layout.panels.iter().filter(|panel| !is_flat_effect(panel));
    let figures: Vec<Figure> = if let [axis] = &layout.axes[..] {
        let mut order: Vec<usize> = (0..x.len()).collect();
        order.sort_by(|&a, &b| x[a].total_cmp(&x[b]));
        let sorted = |values: &[f64]| order.iter().map(|&row| values[row]).collect::<Vec<_>>();
        let curve = |panel: &Panel| {
            let mut figure = Figure::new(&panel.title).axes(axis, &panel.unit);
            if let Some([low, high]) = panel.band {
                figure = figure
                    .band(&sorted(&x), &sorted(column(low)), &sorted(column(high)))
                    .label("95% interval");
            }
            figure.line(&sorted(&x), &sorted(column(&panel.column)))
        };
        panels.map(curve).collect()
    } else {
        // Scattered sites with rounded coordinates also lie on a lattice, but fill little of it.
        let grid = layout
            .grid
            .or_else(|| cells::lattice(points).filter(|grid| grid.cell_count() < 10 * points.len()));
        let map = |panel: &Panel| {
            let figure = map_frame(&panel.title, &layout.axes, layout.crs, points).colour_label(&panel.unit);
            let figure = match grid {
                None => figure.coloured_points(&x, &y, column(&panel.column)),
                Some(grid) => {
                    let ([west, north], [width, height], [across, down]) =
                        (grid.north_west(), grid.cell_size(), grid.shape());
                    let values = cells::spread(&grid, points, column(&panel.column));
                    figure.raster(
                        &values,
                        across,
                        [west, west + width * across as f64],
                        [north, north - height * down as f64],
                    )
                }
            };
            layout.outline.iter().fold(figure, |figure, ring| figure.outline(ring))
        };
        panels.map(map).collect()
    };
    Ok(png_grid(if figures.len() == 3 { 3 } else { figures.len().min(2) }, &figures)?)
}
