//! Sites on a pixel grid, and meshes with vertices on the pixels.

use crate::builder::MOST_VERTICES;
use crate::error::{require, require_finite, require_not_negative};
use crate::geometry::{Point, between, distance};
use crate::{MeshError, TriangleMesh};

/// How far from its pixel, in spacings, rounding may have put a site.
const ROUNDING: f64 = 0.1;

/// The least share of occupied pixels whose next pixel is occupied too, along each axis.
const NEIGHBOURS: f64 = 0.3;

/// The ratio of cell sizes between one ring of the extension and the last.
const GROWTH: f64 = 1.5;

/// An axis-aligned grid of pixel centres.
#[derive(Debug, Clone, PartialEq)]
pub struct Lattice {
    origin: Point,
    spacing: [f64; 2],
    counts: [usize; 2],
}

impl Lattice {
    /// The grid that the sites lie on, if they use at least three rows and three columns of one.
    ///
    /// Pixels may be missing or repeated, and coordinates rounded by up to a tenth of the spacing. Along
    /// each axis, 30% of the occupied pixels must be followed by another, which scattered sites with
    /// rounded coordinates are not.
    pub fn detect(sites: &[[f64; 2]]) -> Option<Self> {
        require_finite("site", sites).ok()?;
        let (x, y) = (fit_axis(sites, 0)?, fit_axis(sites, 1)?);
        let lattice = Self { origin: [x.0, y.0], spacing: [x.1, y.1], counts: [x.2, y.2] };
        let pixel =
            |p: &Point| [0, 1].map(|k| ((p[k] - lattice.origin[k]) / lattice.spacing[k]).round() as u64);
        let mut pixels: Vec<_> = sites.iter().map(pixel).collect();
        for _ in 0..2 {
            pixels.sort_unstable();
            pixels.dedup();
            let followed = pixels.windows(2).filter(|pair| pair[1] == [pair[0][0], pair[0][1] + 1]).count();
            if (followed as f64) < NEIGHBOURS * pixels.len() as f64 {
                return None;
            }
            pixels.iter_mut().for_each(|pixel| pixel.reverse());
        }
        Some(lattice)
    }

    /// The distance between pixels along x and y.
    pub fn spacing(&self) -> [f64; 2] {
        self.spacing
    }

    /// The number of columns and rows in the sites' bounding box.
    pub fn counts(&self) -> [usize; 2] {
        self.counts
    }

    /// The centre of the pixel in the lowest column and row.
    pub fn origin(&self) -> [f64; 2] {
        self.origin
    }

    /// A mesh with a vertex on every `stride`-th pixel, across the bounding box and `margin` beyond it,
    /// inside rings of growing cells that are `extension` wide in all.
    ///
    /// The margin is rounded up to whole cells. It is at least one if there is no extension, so that
    /// the mesh covers sites that rounding has moved outwards.
    ///
    /// # Errors
    /// If the stride is zero, a length is negative or not finite, or there would be over four million vertices.
    pub fn mesh(&self, stride: usize, margin: f64, extension: f64) -> Result<TriangleMesh, MeshError> {
        require(stride > 0, "the stride", 0.0, "at least one")?;
        require_not_negative("the margin", margin)?;
        require_not_negative("the extension", extension)?;
        let cell = self.spacing.map(|spacing| spacing * stride as f64);
        let least = if extension > 0.0 { 0.0 } else { 1.0 };
        let padding = cell.map(|cell| (margin / cell - 1e-6).ceil().max(least));
        let nodes = [0, 1].map(|k| (self.counts[k] - 1).div_ceil(stride) as f64 + 1.0 + 2.0 * padding[k]);
        let too_large = |estimate| MeshError::TooLarge { estimate, limit: MOST_VERTICES };
        if nodes[0] * nodes[1] > MOST_VERTICES as f64 {
            return Err(too_large((nodes[0] * nodes[1]) as usize));
        }
        let [columns, rows] = nodes.map(|count| count as usize);
        let place = |node: usize| {
            let index = [node % columns, node / columns];
            [0, 1].map(|k| self.origin[k] + (index[k] as f64 - padding[k]) * cell[k])
        };
        let mut vertices: Vec<_> = (0..columns * rows).map(place).collect();
        let mut triangles = Vec::with_capacity(2 * vertices.len());
        for node in (0..columns * (rows - 1)).filter(|node| node % columns + 1 < columns) {
            triangles
                .extend([[node, node + 1, node + columns + 1], [node, node + columns + 1, node + columns]]);
        }
        let mut rim: [Vec<usize>; 4] = [
            (0..columns).collect(),
            (0..rows).map(|row| row * columns + columns - 1).collect(),
            (0..columns).rev().map(|column| (rows - 1) * columns + column).collect(),
            (0..rows).rev().map(|row| row * columns).collect(),
        ];
        for width in ring_widths(cell[0].max(cell[1]), extension) {
            rim = add_ring(&rim, width, &mut vertices, &mut triangles);
        }
        if vertices.len() > MOST_VERTICES {
            return Err(too_large(vertices.len()));
        }
        TriangleMesh::new(vertices, triangles)
    }
}

/// The origin, spacing and number of pixels along one axis.
fn fit_axis(sites: &[Point], axis: usize) -> Option<(f64, f64, usize)> {
    let mut values: Vec<f64> = sites.iter().map(|p| p[axis]).collect();
    values.sort_unstable_by(f64::total_cmp);
    values.dedup();
    let (first, span) = (*values.first()?, values.last()? - values.first()?);
    // Much smaller gaps than the mean one are noise within a column.
    let noise = 1e-2 * span / sites.len() as f64;
    let mut gaps: Vec<f64> =
        values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > noise).collect();
    gaps.sort_unstable_by(f64::total_cmp);
    let typical = *gaps.get(gaps.len() / 4).filter(|_| gaps.len() >= 2)?;
    gaps.retain(|gap| (gap / typical - 1.0).abs() < 0.5);
    let guess = gaps.iter().sum::<f64>() / gaps.len() as f64;
    // Counting gap by gap stops an error in the guess from adding up.
    let mut indices = vec![0.0];
    for pair in values.windows(2) {
        indices.push(indices.last()? + ((pair[1] - pair[0]) / guess).round());
    }
    let last = *indices.last()?;
    let pairs = || indices.iter().zip(&values).map(|(&index, value)| (index, value - first));
    let mean_index = indices.iter().sum::<f64>() / indices.len() as f64;
    let mean_value = pairs().map(|pair| pair.1).sum::<f64>() / indices.len() as f64;
    let spacing = pairs().map(|(i, v)| (i - mean_index) * (v - mean_value)).sum::<f64>()
        / pairs().map(|(i, _)| (i - mean_index).powi(2)).sum::<f64>();
    let offset = mean_value - spacing * mean_index;
    let fits = last < 1e9 && pairs().all(|(i, v)| (v - offset - spacing * i).abs() <= ROUNDING * spacing);
    fits.then(|| (first + offset, spacing, last as usize + 1))
}

/// Growing widths that add up to `extension`, or to one cell if that is more.
fn ring_widths(cell: f64, extension: f64) -> Vec<f64> {
    let (mut widths, mut total) = (Vec::new(), 0.0);
    while total < extension * (1.0 - 1e-6) {
        let width = widths.last().unwrap_or(&cell) * GROWTH;
        widths.push(width);
        total += width;
    }
    widths.iter().map(|width| width * extension.max(cell) / total).collect()
}

/// Surrounds a rectangle, given as four anticlockwise sides, by a wider one, and returns its sides.
fn add_ring(
    inner: &[Vec<usize>; 4],
    width: f64,
    vertices: &mut Vec<Point>,
    triangles: &mut Vec<[usize; 3]>,
) -> [Vec<usize>; 4] {
    let first = vertices.len();
    for (side, [x, y]) in
        inner.iter().zip([[-width, -width], [width, -width], [width, width], [-width, width]])
    {
        vertices.push([vertices[side[0]][0] + x, vertices[side[0]][1] + y]);
    }
    std::array::from_fn(|k| {
        let (start, end) = (first + k, first + (k + 1) % 4);
        let pieces = (distance(vertices[start], vertices[end]) / width + 0.01).round() as usize;
        let mut outer = vec![start];
        for piece in 1..pieces {
            outer.push(vertices.len());
            vertices.push(between(vertices[start], vertices[end], piece as f64 / pieces as f64));
        }
        outer.push(end);
        // Zip the two sides together by the shorter diagonal; the bias settles ties alike in any units.
        let (inner, mut i, mut o) = (&inner[k], 0, 0);
        while i + 1 < inner.len() || o + 1 < outer.len() {
            let diagonal =
                |i: usize, o: usize| Some(distance(vertices[*inner.get(i)?], vertices[*outer.get(o)?]));
            if diagonal(i + 1, o).is_some_and(|along_inner| {
                diagonal(i, o + 1).is_none_or(|along_outer| along_inner < 1.000_001 * along_outer)
            }) {
                triangles.push([inner[i], outer[o], inner[i + 1]]);
                i += 1;
            } else {
                triangles.push([inner[i], outer[o], outer[o + 1]]);
                o += 1;
            }
        }
        outer
    })
}
