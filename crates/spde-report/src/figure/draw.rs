//! Turning layers into shapes, in pixels from the top left of the plot area.

use super::axis::Axis;
use super::colour::ColourScale;
use super::layer::{Geometry, Layer};
use super::thin::{band_ring, clip, is_placed, pieces};
use crate::render::{Bitmap, Pen, Point, Rgba, SCALE, Shape};

pub(super) struct Plot<'a> {
    pub(super) x: Axis,
    pub(super) y: Axis,
    /// Whether y grows down the page, as categories do.
    pub(super) downward: bool,
    pub(super) size: Point,
    pub(super) colours: Option<&'a ColourScale>,
    pub(super) shapes: Vec<Shape>,
    /// Items that have no place on the axes.
    pub(super) skipped: usize,
    /// The work given to the vector renderer so far, in pixels of line.
    pub(super) work: f64,
}

impl Plot<'_> {
    pub(super) fn draw(&mut self, layers: &[&Layer]) {
        let is_bars = |layer: &&&Layer| matches!(layer.geometry, Geometry::Bars(_));
        let series = layers.iter().filter(is_bars).count() as f64;
        let mut bars_drawn = 0.0;
        for layer in layers {
            let pen = layer.pen();
            match &layer.geometry {
                Geometry::Outline(points) if self.colours.is_some() => {
                    self.cased(&self.place_all(points), pen)
                }
                Geometry::Line(points) | Geometry::Outline(points) => self.line(&self.place_all(points), pen),
                Geometry::Band(rows) => self.band(rows, pen.colour),
                Geometry::Bins(tops) => {
                    let foot = self.height(0.0);
                    let mut ring: Vec<_> =
                        tops.iter().map(|&[x, y]| [self.across(x), self.height(y)]).collect();
                    if let (Some(&[left, _]), Some(&[right, _])) = (ring.first(), ring.last()) {
                        ring.insert(0, [left, foot]);
                        ring.push([right, foot]);
                    }
                    self.fill(ring.clone(), pen.colour);
                    self.line(&ring, Pen { colour: layer.style.colour.faded(0.7), ..pen });
                }
                Geometry::Bars(tops) => {
                    for &[slot, top] in tops {
                        let edge = |part: f64| self.across(slot - 0.38 + 0.76 * (bars_drawn + part) / series);
                        let corners =
                            [[edge(0.04), self.height(0.0)], [edge(0.96), self.place([slot, top])[1]]];
                        self.skipped += usize::from(!is_placed(&corners[1]));
                        self.fill(Shape::corners(corners[0], corners[1]), pen.colour);
                    }
                    bars_drawn += 1.0;
                }
                Geometry::Points(points) | Geometry::Coloured(points, _) => self.points(points, layer),
                Geometry::Intervals(ends) => self.segments(ends, false, pen),
                Geometry::Arrows(ends) => self.segments(ends, true, pen),
                Geometry::Horizontal(y) => {
                    let y = self.place([0.0, *y])[1];
                    self.line(&[[0.0, y], [self.size[0], y]], pen);
                }
                Geometry::Vertical(x) => self.line(&[0.0, self.size[1]].map(|y| [self.across(*x), y]), pen),
                Geometry::Diagonal => {
                    let steps = if self.x.log == self.y.log { 1 } else { 200 };
                    let path =
                        (0..=steps).map(|i| self.place([self.x.value(f64::from(i) / f64::from(steps)); 2]));
                    self.line(&path.collect::<Vec<_>>(), pen);
                }
                Geometry::Mesh(vertices, triangles) => self.mesh(vertices, triangles, pen),
                Geometry::Raster { values, columns, x, y } => self.raster(values, *columns, *x, *y),
                Geometry::Sample(..) => {}
            }
        }
    }

    fn across(&self, x: f64) -> f64 {
        self.x.fraction(x) * self.size[0]
    }

    fn place(&self, [x, y]: Point) -> Point {
        let up = self.y.fraction(y);
        [self.across(x), if self.downward { up } else { 1.0 - up } * self.size[1]]
    }

    fn place_all(&self, points: &[Point]) -> Vec<Point> {
        points.iter().map(|&point| self.place(point)).collect()
    }

    /// The height of the edge of a shaded area, which runs off the foot of a log axis at zero.
    fn height(&self, y: f64) -> f64 {
        if self.y.log && y <= 0.0 { self.size[1] + 5.0 } else { self.place([0.0, y])[1] }
    }

    /// The image that dense layers are drawn into; neighbouring layers share one.
    fn bitmap(&mut self) -> &mut Bitmap {
        if !matches!(self.shapes.last(), Some(Shape::Bitmap(_))) {
            self.shapes.push(Shape::Bitmap(Bitmap::new(self.size)));
        }
        match self.shapes.last_mut() {
            Some(Shape::Bitmap(bitmap)) => bitmap,
            _ => unreachable!("a bitmap was just pushed"),
        }
    }

    fn line(&mut self, line: &[Point], pen: Pen) {
        let pieces = pieces(line, self.size);
        let segments = || pieces.iter().flat_map(|piece| piece.windows(2)).map(|pair| [pair[0], pair[1]]);
        let work: f64 = segments().map(|[a, b]| 10.0 + (a[0] - b[0]).abs() + (a[1] - b[1]).abs()).sum();
        // Smooth strokes are slow, so a figure gets only so many.
        if work > 2e5 || self.work > 5e5 && work > 1e3 {
            self.bitmap().trace(segments(), pen);
        } else if !pieces.is_empty() {
            self.work += work;
            self.shapes.push(Shape::Stroke(pieces, pen));
        }
    }

    /// A line on a pale casing, so that it shows over dark colours too.
    fn cased(&mut self, line: &[Point], pen: Pen) {
        self.line(line, Pen { colour: Rgba::WHITE.faded(0.55), width: pen.width + 1.4, dashed: false });
        self.line(line, pen);
    }

    fn fill(&mut self, ring: Vec<Point>, colour: Rgba) {
        if ring.len() > 2 && ring.iter().all(is_placed) {
            let near = ring.into_iter().map(|point| point.map(|v| v.clamp(-1e4, 1e4)));
            self.shapes.push(Shape::Fill(near.collect(), colour));
        }
    }

    fn band(&mut self, rows: &[[f64; 3]], colour: Rgba) {
        let rows: Vec<_> = rows
            .iter()
            .map(|&[x, low, high]| [self.across(x), self.height(low), self.height(high)])
            .collect();
        for run in rows.split(|row| row.iter().any(|v| v.is_nan())) {
            let mut run = run.to_vec();
            run.sort_by(|a, b| a[0].total_cmp(&b[0]));
            self.fill(band_ring(&run), colour);
        }
    }

    /// Error bars with caps, or arrows with heads.
    fn segments(&mut self, ends: &[[Point; 2]], arrows: bool, pen: Pen) {
        const GAP: Point = [f64::NAN; 2];
        let mut path = Vec::new();
        for &[tail, tip] in ends {
            let (a, b) = (self.place(tail), self.place(tip));
            self.skipped += usize::from(!is_placed(&a) || !is_placed(&b));
            path.extend([a, b, GAP]);
            let length = (b[0] - a[0]).hypot(b[1] - a[1]);
            let [u, v] = [0, 1].map(|k| (b[k] - a[k]) / length);
            let from =
                |p: Point, back: f64, side: f64| [p[0] - back * u - side * v, p[1] - back * v + side * u];
            if arrows {
                let head = (0.35 * length).min(7.0);
                path.extend([from(b, head, 0.45 * head), b, from(b, head, -0.45 * head), GAP]);
            } else if ends.len() <= 60 {
                path.extend([a, b].into_iter().flat_map(|p| [from(p, 0.0, 3.0), from(p, 0.0, -3.0), GAP]));
            }
        }
        if self.colours.is_some() { self.cased(&path, pen) } else { self.line(&path, pen) }
    }

    fn points(&mut self, points: &[Point], layer: &Layer) {
        let values = layer.geometry.values();
        let usual = (90.0 / (points.len() as f64).powf(0.42)).clamp(2.2, 6.5);
        let radius = layer.style.thickness.unwrap_or(usual) / 2.0;
        let centre = mean(values);
        let mut dots = Vec::new();
        for (i, &point) in points.iter().enumerate() {
            let (at, value) = (self.place(point), values.get(i).copied());
            if !is_placed(&at) || value.is_some_and(|value| !value.is_finite()) {
                self.skipped += 1;
            } else if clip([at; 2], self.size).is_some() {
                let colour =
                    value.zip(self.colours).map_or(layer.style.colour, |(value, scale)| scale.of(value));
                dots.push((value.map_or(0.0, |value| (value - centre).abs()), at, colour));
            }
        }
        // The most extreme values are drawn last, so that nothing covers them.
        dots.sort_by(|a, b| a.0.total_cmp(&b.0));
        let crowded = values.is_empty() && points.len() > 300;
        let opacity = if layer.style.faint {
            0.4
        } else if crowded {
            0.6
        } else {
            1.0
        };
        let dots = dots.into_iter().map(|(_, at, colour)| (at, colour.faded(opacity)));
        if dots.len() > 1500 {
            let bitmap = self.bitmap();
            dots.for_each(|(at, colour)| bitmap.disc(at, radius, colour));
        } else {
            let rim = if values.is_empty() { Rgba::WHITE } else { Rgba::INK };
            self.shapes.push(Shape::Dots { dots: dots.collect(), radius, rim: rim.faded(0.6 * opacity) });
        }
    }

    fn mesh(&mut self, vertices: &[Point], triangles: &[[usize; 3]], pen: Pen) {
        let (placed, size) = (self.place_all(vertices), self.size);
        self.skipped += placed.iter().filter(|point| !is_placed(point)).count();
        let edges = triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
        let visible = |edge: [usize; 2]| clip(edge.map(|i| placed[i]), size);
        if triangles.len() > 20_000 {
            // Edges this dense merge, and a paler tone leaves other layers legible.
            let colour = pen.colour.faded(0.55);
            self.bitmap().trace(edges.filter_map(visible), Pen { colour, ..pen });
        } else {
            let mut edges: Vec<_> = edges.map(|[a, b]| [a.min(b), a.max(b)]).collect();
            edges.sort_unstable();
            edges.dedup();
            let lines = edges.into_iter().filter_map(visible).map(Vec::from);
            self.shapes.push(Shape::Stroke(lines.collect(), pen));
        }
    }

    fn raster(&mut self, values: &[f64], columns: usize, x: [f64; 2], y: [f64; 2]) {
        let Some(scale) = self.colours.filter(|_| !values.is_empty()) else { return };
        let edge = |[a, b]: [f64; 2], i: usize, count: usize| a + (b - a) * (i as f64 / count as f64);
        let rows = values.len() / columns;
        let across = cells_by_pixel(columns, self.size[0], |i| self.across(edge(x, i, columns)));
        let down = cells_by_pixel(rows, self.size[1], |i| self.place([0.0, edge(y, i, rows)])[1]);
        let centre = mean(values);
        let bitmap = self.bitmap();
        for (j, rows) in down.iter().enumerate() {
            for (i, cells) in across.iter().enumerate() {
                let under = rows.clone().flat_map(|row| &values[row * columns..][cells.clone()]);
                let extreme = under
                    .filter(|v| !v.is_nan())
                    .max_by(|a, b| (*a - centre).abs().total_cmp(&(*b - centre).abs()));
                if let Some(&value) = extreme {
                    bitmap.blend(i, j, scale.of(value), 1.0);
                }
            }
        }
    }
}

fn mean(values: &[f64]) -> f64 {
    let finite = || values.iter().filter(|value| value.is_finite());
    let count = finite().count() as f64;
    finite().map(|value| value / count).sum()
}

/// The cells that fall in each image pixel along one side. Every visible cell gets a pixel.
fn cells_by_pixel(count: usize, length: f64, edge: impl Fn(usize) -> f64) -> Vec<std::ops::Range<usize>> {
    let mut pixels = vec![0..0; (length * SCALE) as usize];
    let last = pixels.len() - 1;
    for cell in 0..count {
        let (a, b) = (edge(cell) * SCALE, edge(cell + 1) * SCALE);
        if (a + b).is_nan() || a.max(b) <= 0.0 || a.min(b) >= length * SCALE {
            continue;
        }
        let start = (a.min(b).round() as usize).min(last);
        let end = (a.max(b).round() as usize).clamp(start + 1, last + 1);
        for cells in &mut pixels[start..end] {
            *cells = if cells.end == 0 { cell } else { cells.start }..cell + 1;
        }
    }
    pixels
}
