//! Painting shapes into pixels.

use super::{Anchor, Bitmap, Pen, Point, RIM, Rgba, SCALE, Scene, Shape, Text};
use crate::ReportError;
use crate::text::Font;
use tiny_skia::{
    Color, FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, PixmapPaint, Stroke, StrokeDash, Transform,
};

const TO_IMAGE: Transform =
    Transform { sx: SCALE as f32, sy: SCALE as f32, kx: 0.0, ky: 0.0, tx: 0.0, ty: 0.0 };

pub(crate) fn png(scenes: &[Scene], columns: usize) -> Result<Vec<u8>, ReportError> {
    let tallest = |row: &[Scene]| row.iter().fold(0.0, |most, scene| scene.size[1].max(most));
    let widths = scenes.chunks(columns).map(|row| row.iter().map(|scene| scene.size[0]).sum());
    let size = [widths.fold(0.0, f64::max), scenes.chunks(columns).map(tallest).sum()];
    if scenes.is_empty() {
        return Err(ReportError::Png("there are no figures; give at least one".into()));
    }
    if size[0] * size[1] * SCALE * SCALE > 2.5e8 {
        return Err(ReportError::Png(
            "it would pass 250 million pixels; use fewer or smaller figures".into(),
        ));
    }
    let mut sheet = Bitmap::new(size);
    sheet.0.fill(Color::WHITE);
    let mut top = 0.0;
    for row in scenes.chunks(columns) {
        let mut left = 0.0;
        for scene in row {
            let mut panel = Bitmap::painted(scene.size, &scene.behind);
            panel.paste(&Bitmap::painted(scene.plot, &scene.data), scene.origin);
            panel.paint(&scene.front);
            sheet.paste(&panel, [left, top]);
            left += scene.size[0];
        }
        top += tallest(row);
    }
    sheet.encode()
}

fn solid(Rgba([r, g, b, a]): Rgba) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(r, g, b, a);
    paint
}

fn path(lines: &[Vec<Point>]) -> Option<Path> {
    let mut path = PathBuilder::new();
    for line in lines {
        for (i, &[x, y]) in line.iter().enumerate() {
            if i == 0 { path.move_to(x as f32, y as f32) } else { path.line_to(x as f32, y as f32) }
        }
    }
    path.finish()
}

impl Bitmap {
    pub(super) fn painted(size: Point, shapes: &[Shape]) -> Self {
        let mut bitmap = Self::new(size);
        bitmap.paint(shapes);
        bitmap
    }

    fn paste(&mut self, other: &Self, at: Point) {
        let [x, y] = at.map(|v| (v * SCALE) as i32);
        self.0.draw_pixmap(x, y, other.0.as_ref(), &PixmapPaint::default(), Transform::identity(), None);
    }

    fn paint(&mut self, shapes: &[Shape]) {
        let font = Font::new();
        for shape in shapes {
            match shape {
                Shape::Stroke(lines, pen) => self.stroke(path(lines), *pen),
                Shape::Fill(ring, colour) => self.fill(path(std::slice::from_ref(ring)), *colour, TO_IMAGE),
                Shape::Dots { dots, radius, rim } => {
                    for &([x, y], colour) in dots {
                        let circle = PathBuilder::from_circle(x as f32, y as f32, *radius as f32);
                        self.fill(circle.clone(), colour, TO_IMAGE);
                        self.stroke(circle, Pen { width: RIM, ..Pen::thin(*rim) });
                    }
                }
                Shape::Text(text) => self.text(text, &font),
                Shape::Bitmap(bitmap) => self.paste(bitmap, [0.0; 2]),
            }
        }
    }

    fn fill(&mut self, path: Option<Path>, colour: Rgba, transform: Transform) {
        if let Some(path) = path {
            self.0.fill_path(&path, &solid(colour), FillRule::Winding, transform, None);
        }
    }

    fn stroke(&mut self, path: Option<Path>, pen: Pen) {
        let stroke = Stroke {
            width: pen.width as f32,
            line_cap: LineCap::Round,
            line_join: LineJoin::Round,
            dash: pen.dashes().and_then(|[on, off]| StrokeDash::new(vec![on as f32, off as f32], 0.0)),
            ..Stroke::default()
        };
        if let Some(path) = path {
            self.0.stroke_path(&path, &solid(pen.colour), &stroke, TO_IMAGE, None);
        }
    }

    fn text(&mut self, text: &Text, font: &Font) {
        let length: f64 = text.text.chars().map(|c| font.advance(c) * text.size).sum();
        let mut along = match text.anchor {
            Anchor::Start => 0.0,
            Anchor::Middle => -length / 2.0,
            Anchor::End => -length,
        };
        let mut line = TO_IMAGE.pre_translate(text.at[0] as f32, text.at[1] as f32);
        if text.turned {
            line = line.pre_rotate(-90.0);
        }
        let unit = text.size as f32 / f32::from(font.0.units_per_em());
        for c in text.text.chars() {
            let mut outline = Outline(PathBuilder::new());
            font.0.outline_glyph(font.glyph(c), &mut outline);
            self.fill(
                outline.0.finish(),
                text.colour,
                line.pre_translate(along as f32, 0.0).pre_scale(unit, -unit),
            );
            along += font.advance(c) * text.size;
        }
    }
}

struct Outline(PathBuilder);

impl ttf_parser::OutlineBuilder for Outline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}
