//! Values at places as a PNG: maps, or curves along one coordinate.

use spde_io::Crs;
use spde_report::{Figure, png_grid};

use super::cells;
use super::layout::{HeldRows, Layout, Panel};
use crate::Setting;
use crate::error::{Result, refuse};

/// Values within this share of each other differ only by rounding.
const FLAT: f64 = 1e-9;
const MOST_PANELS_OVER_TIME: usize = 48;
const MOST_ACROSS: usize = 4;

/// An empty map in the user's coordinates, with true shapes at the middle of the points.
pub(crate) fn map_frame(title: &str, axes: &[String], crs: Option<Crs>, points: &[[f64; 2]]) -> Figure {
    let [low, high] = crate::places::bounds(points.iter().copied());
    let latitude = if crs.is_some_and(Crs::is_geographic) { f64::midpoint(low[1], high[1]) } else { 0.0 };
    Figure::map(title).axes(&axes[0], &axes[1]).aspect(1.0 / latitude.to_radians().cos().max(0.1))
}

pub(super) fn require_few_panels(layout: &Layout) -> Result<()> {
    let (times, each) = (layout.layers().len(), layout.panels.len());
    if times * each > MOST_PANELS_OVER_TIME {
        refuse!(
            [Setting::Covariate, Setting::Out],
            "{times} times would take {} panels, and a picture holds {MOST_PANELS_OVER_TIME}; list fewer times, or write a .tif or .csv file",
            times * each
        );
    }
    Ok(())
}

/// `layers` has the rows of each time.
pub(super) fn draw(layout: &Layout, layers: &[HeldRows]) -> Result<Vec<u8>> {
    let (labels, mut figures) = (layout.layers(), Vec::new());
    for panel in &layout.panels {
        let values = layers.iter().flat_map(|rows| column(layout, rows, &panel.column));
        let [low, high] = [f64::min, f64::max].map(|pick| values.clone().copied().fold(f64::NAN, pick));
        // A term whose covariate was given as one value has nothing to show.
        if panel.column.starts_with("effect[") && high - low <= FLAT * low.abs() {
            continue;
        }
        for (time, rows) in layers.iter().enumerate() {
            let title =
                labels.get(time).map_or(panel.title.clone(), |time| format!("{}, {time}", panel.title));
            let figure = if layout.axes.len() == 1 {
                curve(layout, panel, &title, rows)
            } else {
                map(layout, panel, &title, rows)
            };
            figures.push(if labels.is_empty() { figure } else { figure.colour_limits(low, high) });
        }
    }
    let across = match labels.len() {
        0 if figures.len() == 3 => 3,
        0 => figures.len().min(2),
        times => (2..=MOST_ACROSS).rfind(|across| times % across == 0).unwrap_or(if times == 5 {
            5
        } else {
            MOST_ACROSS
        }),
    };
    Ok(png_grid(across, &figures)?)
}

fn column<'a>(layout: &Layout, rows: &'a HeldRows, name: &str) -> &'a [f64] {
    layout.added.iter().position(|added| added == name).map_or(&[], |at| &rows.columns[at])
}

fn curve(layout: &Layout, panel: &Panel, title: &str, rows: &HeldRows) -> Figure {
    let mut order: Vec<usize> = (0..rows.points.len()).collect();
    order.sort_by(|&a, &b| rows.points[a][0].total_cmp(&rows.points[b][0]));
    let x: Vec<f64> = order.iter().map(|&row| rows.points[row][0]).collect();
    let sorted = |name: &str| order.iter().map(|&row| column(layout, rows, name)[row]).collect::<Vec<_>>();
    let mut figure = Figure::new(title).axes(&layout.axes[0], &panel.unit);
    if let Some([low, high]) = panel.band {
        figure = figure.band(&x, &sorted(low), &sorted(high)).label("95% interval");
    }
    figure.line(&x, &sorted(&panel.column))
}

fn map(layout: &Layout, panel: &Panel, title: &str, rows: &HeldRows) -> Figure {
    let (points, values) = (&rows.points, column(layout, rows, &panel.column));
    // Scattered sites with rounded coordinates also lie on a lattice, but fill little of it.
    let grid = layout
        .grid
        .or_else(|| cells::lattice(points, false).filter(|grid| grid.cell_count() < 10 * points.len()));
    let figure = map_frame(title, &layout.axes, layout.crs, points).colour_label(&panel.unit);
    let figure = match grid {
        None => {
            let [x, y] = [0, 1].map(|axis| points.iter().map(|point| point[axis]).collect::<Vec<_>>());
            figure.coloured_points(&x, &y, values)
        }
        Some(grid) => {
            let ([west, north], [width, height], [across, down]) =
                (grid.north_west(), grid.cell_size(), grid.shape());
            let (x, y) = ([west, west + width * across as f64], [north, north - height * down as f64]);
            figure.raster(&cells::spread(&grid, points, values), across, x, y)
        }
    };
    layout.outline.iter().fold(figure, |figure, ring| figure.outline(ring))
}
