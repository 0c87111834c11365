//! The methods that add layers.

use super::layer::{Geometry, Layer, Style, Summary};
use super::{Figure, colour};
use crate::render::{Point, Rgba};
use std::f64::consts::TAU;

fn zip(x: &[f64], y: &[f64]) -> Vec<Point> {
    x.iter().zip(y).map(|(&x, &y)| [x, y]).collect()
}

impl Figure {
    /// A line through the points in order.
    pub fn line(self, x: &[f64], y: &[f64]) -> Self {
        self.same_length("line", &[x, y]).series(Geometry::Line(zip(x, y)))
    }

    /// A line that holds each `y` until the next `x`.
    pub fn steps(self, x: &[f64], y: &[f64]) -> Self {
        let mut corners: Vec<Point> = Vec::new();
        for point in zip(x, y) {
            corners.extend(corners.last().map(|last| [point[0], last[1]]));
            corners.push(point);
        }
        self.same_length("steps", &[x, y]).series(Geometry::Line(corners))
    }

    /// A shaded band between two curves.
    pub fn band(self, x: &[f64], low: &[f64], high: &[f64]) -> Self {
        let rows = zip(x, low).into_iter().zip(high).map(|([x, low], &high)| [x, low, high]);
        self.same_length("band", &[x, low, high]).series(Geometry::Band(rows.collect()))
    }

    /// Points of one colour, smaller when there are many. They start black over a raster.
    pub fn points(self, x: &[f64], y: &[f64]) -> Self {
        let is_raster = |layer: &Layer| matches!(layer.geometry, Geometry::Raster { .. });
        let over_raster = self.layers.iter().any(is_raster);
        let figure = self.same_length("points", &[x, y]).series(Geometry::Points(zip(x, y)));
        if over_raster { figure.black() } else { figure }
    }

    /// Points coloured by value.
    pub fn coloured_points(self, x: &[f64], y: &[f64], values: &[f64]) -> Self {
        self.same_length("coloured_points", &[x, y, values])
            .push(Geometry::Coloured(zip(x, y), values.to_vec()), Rgba::GREY)
    }

    /// Vertical error bars from `low` to `high`.
    pub fn y_intervals(self, x: &[f64], low: &[f64], high: &[f64]) -> Self {
        let ends = zip(x, low).into_iter().zip(zip(x, high)).map(Into::into);
        self.same_length("y_intervals", &[x, low, high]).series(Geometry::Intervals(ends.collect()))
    }

    /// Horizontal error bars from `low` to `high`.
    pub fn x_intervals(self, y: &[f64], low: &[f64], high: &[f64]) -> Self {
        let ends = zip(low, y).into_iter().zip(zip(high, y)).map(Into::into);
        self.same_length("x_intervals", &[y, low, high]).series(Geometry::Intervals(ends.collect()))
    }

    /// The empirical distribution function of a sample. Weights need not sum to one.
    pub fn ecdf(self, values: &[f64], weights: Option<&[f64]>) -> Self {
        self.sample("ecdf", Summary::Cdf, values, weights)
    }

    /// A histogram of area one, with bins by the rule of Freedman and Diaconis (at most 100).
    ///
    /// On a log x axis it is the density of ln x. Weight beyond the x limits counts in the total.
    pub fn histogram(self, values: &[f64], weights: Option<&[f64]>) -> Self {
        self.sample("histogram", Summary::Histogram, values, weights)
    }

    /// A Gaussian kernel density, with Silverman's bandwidth for the effective sample size.
    ///
    /// It is scaled like [`histogram`](Self::histogram). On a linear axis, a sample without
    /// negative values is reflected at zero. Give heavy-tailed samples x limits or a log axis.
    pub fn density(self, values: &[f64], weights: Option<&[f64]>) -> Self {
        self.sample("density", Summary::Density, values, weights)
    }

    /// One series of bars. Further series stand beside it, matched by category name.
    pub fn bars(mut self, categories: &[impl AsRef<str>], heights: &[f64]) -> Self {
        let mut tops = Vec::new();
        let mut taken = std::collections::HashSet::new();
        for (name, &height) in categories.iter().zip(heights) {
            let known = &mut self.x.categories;
            // A name repeated within a series gets its own slot, so no bar hides another.
            let slot = (0..known.len()).find(|i| known[*i] == name.as_ref() && !taken.contains(i));
            let slot = slot.unwrap_or_else(|| {
                known.push(name.as_ref().into());
                known.len() - 1
            });
            taken.insert(slot);
            tops.push([slot as f64, height]);
        }
        self.same_count("bars", &[categories.len(), heights.len()]).series(Geometry::Bars(tops))
    }

    /// A grey reference line at a height.
    pub fn horizontal(self, y: f64) -> Self {
        self.push(Geometry::Horizontal(y), Rgba::GREY)
    }

    /// A grey reference line at a position.
    pub fn vertical(self, x: f64) -> Self {
        self.push(Geometry::Vertical(x), Rgba::GREY)
    }

    /// The grey reference line y = x.
    pub fn diagonal(self) -> Self {
        self.push(Geometry::Diagonal, Rgba::GREY)
    }

    /// Arrows, each given as `(tail, tip)`.
    pub fn arrows(self, arrows: impl IntoIterator<Item = ([f64; 2], [f64; 2])>) -> Self {
        self.push(Geometry::Arrows(arrows.into_iter().map(Into::into).collect()), Rgba::INK)
    }

    /// Ellipses, each given as `(centre, semi_axes, degrees)`. The angle is that of the first
    /// semi-axis, anticlockwise from the x axis.
    pub fn ellipses(self, ellipses: impl IntoIterator<Item = ([f64; 2], [f64; 2], f64)>) -> Self {
        let ellipses: Vec<_> = ellipses.into_iter().collect();
        let sides = if ellipses.len() > 30 { 24 } else { 120 };
        let mut path = Vec::new();
        for ([x, y], [a, b], degrees) in ellipses {
            let (sin, cos) = degrees.to_radians().sin_cos();
            path.extend((0..=sides).map(|i| {
                let (v, u) = (TAU * f64::from(i) / f64::from(sides)).sin_cos();
                [x + a * u * cos - b * v * sin, y + a * u * sin + b * v * cos]
            }));
            path.push([f64::NAN; 2]);
        }
        self.push(Geometry::Outline(path), Rgba::INK)
    }

    /// A closed ring, such as a coastline. Its first point need not be repeated.
    pub fn outline(self, ring: &[[f64; 2]]) -> Self {
        self.push(Geometry::Outline(ring.iter().chain(ring.first()).copied().collect()), Rgba::INK)
    }

    /// The edges of a triangle mesh, with vertices counted from 0.
    pub fn mesh(self, vertices: &[[f64; 2]], triangles: &[[usize; 3]]) -> Self {
        let count = vertices.len();
        match triangles.iter().position(|corners| corners.iter().any(|&i| i >= count)) {
            Some(bad) => self.require(false, || {
                format!("triangle {bad} names a vertex beyond the {count} given; count from 0")
            }),
            None => self.push(Geometry::Mesh(vertices.to_vec(), triangles.to_vec()), Rgba::GREY),
        }
    }

    /// A regular grid coloured by value, given row by row. NaN is transparent.
    ///
    /// `x` and `y` are the outer edges, and the first value is the cell at the corner
    /// `(x[0], y[0])`. So give `y` as `[north, south]` if the first row is the northern one.
    pub fn raster(self, values: &[f64], columns: usize, x: [f64; 2], y: [f64; 2]) -> Self {
        let has_area = [x, y].iter().all(|[a, b]| (b - a).is_finite() && a != b);
        self.require(values.len().is_multiple_of(columns), || {
            format!("raster has {} values; give whole rows of {columns}", values.len())
        })
        .require(has_area || values.is_empty(), || {
            format!("raster spans {x:?} by {y:?}; give the finite outer edges of its cells")
        })
        .push(Geometry::Raster { values: values.to_vec(), columns, x, y }, Rgba::GREY)
    }

    fn sample(self, name: &str, summary: Summary, values: &[f64], weights: Option<&[f64]>) -> Self {
        let weights = weights.map_or_else(|| vec![1.0; values.len()], <[f64]>::to_vec);
        self.same_length(name, &[values, &weights])
            .require(!weights.iter().any(|&weight| weight < 0.0), || {
                format!("{name} has a negative weight; give weights, not their logarithms")
            })
            .series(Geometry::Sample(summary, zip(values, &weights)))
    }

    fn same_length(self, name: &str, columns: &[&[f64]]) -> Self {
        self.same_count(name, &columns.iter().map(|column| column.len()).collect::<Vec<_>>())
    }

    fn same_count(self, name: &str, counts: &[usize]) -> Self {
        self.require(counts.iter().all(|&count| count == counts[0]), || {
            format!("{name} has inputs of lengths {counts:?}; give them one length")
        })
    }

    /// Adds a layer in the next colour for its kind.
    fn series(self, geometry: Geometry) -> Self {
        let earlier = self.layers.iter().filter(|layer| {
            layer.geometry.mark() == geometry.mark() && ![Rgba::GREY, Rgba::INK].contains(&layer.style.colour)
        });
        let colour = colour::palette(earlier.count());
        self.push(geometry, colour)
    }

    fn push(mut self, geometry: Geometry, colour: Rgba) -> Self {
        let style = Style { colour, label: String::new(), dashed: false, faint: false, thickness: None };
        self.layers.push(Layer { geometry, style });
        self
    }
}
