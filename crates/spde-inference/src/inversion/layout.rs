//! The grid of an inversion.

use spde_mesh::{Discretisation, Grid};

use super::{ForwardOperator, InversionOptions};
use crate::error::{InferenceError, Result, require_length, require_setting};
use crate::geometry::Geometry;
use crate::numeric::{largest, quantile};
use crate::{Warning, WarningCode};

/// The fewest and the most cells along x that a series gets by default.
const SERIES_CELLS: [f64; 2] = [161.0, 20_001.0];
/// The precision of an integral is of sixth order, and loses its digits on finer grids.
const INTEGRAL_CELLS: f64 = 1001.0;
/// The most cells that an image gets by default.
const IMAGE_CELLS: f64 = 40_000.0;
/// The most cells along an axis for each distinct coordinate, by default, for a series and for an image.
const CELLS_PER_SITE: [f64; 2] = [100.0, 4.0];
const MOST_CELLS: f64 = 300_000.0;
/// The margin at each end of a series, as a share of its length.
const MARGIN: f64 = 0.05;

pub(super) struct Layout {
    /// The cells that are reported.
    pub(super) inner: Grid,
    /// The number of further cells at each end of a series.
    pub(super) margin: usize,
    pub(super) grid: Grid,
    /// The longer side of the box around the sites.
    pub(super) extent: f64,
    /// The usual distance between neighbouring sites.
    pub(super) gap: f64,
    /// What is amiss with the sites, or with the default grid for them.
    pub(super) warnings: Vec<Warning>,
}

struct Axis {
    start: f64,
    extent: f64,
    distinct: f64,
    median_gap: f64,
    gap: f64,
}

impl Axis {
    fn new(coordinates: impl Iterator<Item = f64>, dimension: usize) -> Result<Self> {
        let mut sorted: Vec<f64> = coordinates.collect();
        sorted.sort_by(f64::total_cmp);
        let (start, extent) =
            sorted.first().map_or((0.0, 0.0), |first| (*first, sorted[sorted.len() - 1] - first));
        sorted.dedup_by(|next, last| *next - *last <= 1e-9 * extent);
        if sorted.len() < 3 {
            return Err(InferenceError::Data(
                "each coordinate needs at least three different values; check which columns are the coordinates"
                    .into(),
            ));
        }
        let gaps = without_repeats(&sorted.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>());
        let distinct = sorted.len() as f64;
        // Sites that crowd together set the gap, up to a limit on the cost.
        let median_gap = quantile(&gaps, 0.5);
        let usual = median_gap.min(6.0 * quantile(&gaps, 0.1));
        Ok(Self {
            start,
            extent,
            distinct,
            median_gap,
            gap: usual.max(extent / (CELLS_PER_SITE[dimension - 1] * distinct)),
        })
    }

    /// The outer edges of `cells` cells whose centres span the sites.
    fn edges(&self, cells: f64) -> [f64; 2] {
        let half = self.extent / (cells - 1.0) / 2.0;
        [self.start - half, self.start + self.extent + half]
    }
}

/// A few sites that are far closer to each other than to those on either side are repeats of one measurement.
/// Real crowding gives a longer run of small gaps.
fn without_repeats(gaps: &[f64]) -> Vec<f64> {
    let is_repeat = |&index: &usize| {
        let sides = [&gaps[index.saturating_sub(3)..index], &gaps[index + 1..gaps.len().min(index + 4)]];
        sides.iter().all(|side| side.is_empty() || largest(side.iter().copied()) > 20.0 * gaps[index])
    };
    (0..gaps.len()).filter(|index| !is_repeat(index)).map(|index| gaps[index]).collect()
}

impl Layout {
    pub(super) fn new(operator: &dyn ForwardOperator, options: &InversionOptions) -> Result<Self> {
        let (sites, dimension) = (operator.sites(), operator.sites().dimension());
        require_setting(
            dimension <= 2,
            "an inversion takes one coordinate, for a series, or two, for an image",
        )?;
        require_setting(
            dimension == 1 || !operator.acts_on_integral(),
            "only a series can be differentiated; give one coordinate",
        )?;
        let axis =
            |k: usize| Axis::new(sites.coordinates().iter().skip(k).step_by(dimension).copied(), dimension);
        let mut axes = (0..dimension).map(axis).collect::<Result<Vec<_>>>()?;
        if let [x, y] = &mut axes[..]
            && x.distinct * y.distinct > 4.0 * sites.len() as f64
        {
            // Scattered sites have no pixels to follow.
            x.gap = (x.extent / sites.len() as f64).sqrt() * y.extent.sqrt();
            y.gap = x.gap;
        }
        let steps: Vec<f64> = axes.iter().map(|axis| (axis.extent / axis.gap).round().max(2.0)).collect();
        let most = if operator.acts_on_integral() { INTEGRAL_CELLS } else { SERIES_CELLS[1] };
        let refinement = match (options.cells, &steps[..]) {
            (Some(cells), _) => (cells as f64 - 1.0) / steps[0],
            (None, [x, y]) => (IMAGE_CELLS / (x * y)).sqrt().min((20.0 / x.max(*y)).ceil()),
            (None, _) => ((most - 1.0) / steps[0]).min(((SERIES_CELLS[0] - 1.0) / steps[0]).ceil()),
        };
        let cells: Vec<f64> = steps.iter().map(|steps| (steps * refinement).round() + 1.0).collect();
        let inner = match &options.grid {
            Some(grid) => grid.clone(),
            None => {
                require_size(&cells)?;
                let x = axes[0].edges(cells[0]);
                match axes.get(1).map(|axis| axis.edges(cells[1])) {
                    Some(y) => {
                        Grid::rectangle([x[0], y[0]], [x[1], y[1]], [0, 1].map(|k| cells[k] as usize))?
                    }
                    None => Grid::line(x[0], x[1], cells[0] as usize)?,
                }
            }
        };
        require_length("each site", dimension, inner.dimension())?;
        require_size(&inner.cells().map(|count| count as f64)[..dimension])?;
        let padded = dimension == 1 && options.boundary.is_none() && options.grid.is_none();
        let margin = if padded { (MARGIN * cells[0]).ceil() as usize } else { 0 };
        let ([min, max], width) = (inner.bounds(), margin as f64 * inner.spacing()[0]);
        let grid = if padded {
            Grid::line(min[0] - width, max[0] + width, inner.node_count() + 2 * margin)?
        } else {
            inner.clone()
        };
        let geometry = Geometry::of(sites)?;
        // The nearest neighbour of a random site is about half a usual gap away.
        let widest = if dimension == 1 { 2.0 * axes[0].median_gap } else { 4.0 * geometry.spacing };
        let coarse = refinement < 1.0 || inner.spacing()[..dimension].iter().all(|&width| width > widest);
        let coarsened = (coarse && options.cells.is_none() && options.grid.is_none()).then(|| {
            Warning::new(
                WarningCode::MeshTooCoarse,
                "The cells are wider than the gaps between the sites, so edges are blurred and the noise is overstated.",
                "Ask for more cells, or invert a part of the data at a time.",
            )
        });
        Ok(Self {
            inner,
            margin,
            grid,
            extent: largest(axes.iter().map(|axis| axis.extent)),
            gap: largest(axes.iter().map(|axis| axis.gap)),
            warnings: geometry.remote_warning().into_iter().chain(coarsened).collect(),
        })
    }
}

pub(super) fn require_size(cells: &[f64]) -> Result<()> {
    let enough = cells.iter().all(|&count| count >= 3.0);
    require_setting(enough, "the grid needs at least three cells along each axis; ask for more cells")?;
    match cells.iter().product::<f64>() {
        total if total > MOST_CELLS => Err(InferenceError::TooLarge(format!(
            "the grid has {total} cells, and the limit is {MOST_CELLS}; ask for fewer"
        ))),
        _ => Ok(()),
    }
}

/// The same cells, one unit wide.
pub(super) fn in_cell_units(grid: &Grid) -> Result<Grid> {
    let ([columns, rows], [width, height]) = (grid.cells(), grid.spacing());
    Ok(if grid.dimension() == 1 {
        Grid::line(0.0, columns as f64, columns)?
    } else {
        Grid::rectangle([0.0; 2], [columns as f64, rows as f64 * height / width], grid.cells())?
    })
}
