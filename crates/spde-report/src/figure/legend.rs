//! The legend and the colour bar. Both stand outside the plot area, so they never cover data.

use super::colour::ColourScale;
use super::layer::{Layer, Mark};
use super::layout::{LINE, Sheet, TEXT};
use crate::render::{Anchor, Pen, Point, Rgba, Shape};

const KEY: f64 = 27.0;
const GAP: f64 = 14.0;
const MOST_ENTRIES: usize = 40;
pub(super) const BAR_WIDTH: f64 = 12.0;

impl Sheet {
    /// Draws rows of entries under `top`, centred on `middle` if they fit, and returns their height.
    pub(super) fn legend(&mut self, layers: &[Layer], width: f64, middle: f64, top: f64) -> f64 {
        let mut labels: Vec<&str> = Vec::new();
        for layer in layers {
            if !layer.style.label.is_empty() && !labels.contains(&layer.style.label.as_str()) {
                labels.push(&layer.style.label);
            }
        }
        let more = format!("and {} more", labels.len().saturating_sub(MOST_ENTRIES));
        if labels.len() > MOST_ENTRIES {
            labels.truncate(MOST_ENTRIES);
            labels.push(&more);
        }
        let room = width - 16.0;
        let mut rows: Vec<(f64, Vec<(f64, &str)>)> = Vec::new();
        for label in labels {
            let needed = (KEY + self.font.width(label, TEXT)).min(room);
            match rows.last_mut() {
                Some((used, row)) if *used + GAP + needed <= room => {
                    row.push((*used + GAP, label));
                    *used += GAP + needed;
                }
                _ => rows.push((needed, vec![(0.0, label)])),
            }
        }
        let widest = rows.iter().fold(0.0, |most, row| row.0.max(most));
        let left = (middle - widest / 2.0).min(width - 8.0 - widest).max(8.0);
        let mut y = top;
        for (_, row) in rows {
            let mut lines = 1;
            for (offset, label) in row {
                for layer in layers.iter().filter(|layer| layer.style.label == label).take(4) {
                    self.key(layer, [left + offset + 10.0, y + LINE / 2.0]);
                }
                let wrapped = self.font.wrap(label, TEXT, room - KEY, 2);
                lines = lines.max(wrapped.len());
                self.write(label, wrapped, [left + offset + KEY, y], TEXT, Anchor::Start, false);
            }
            y += lines as f64 * LINE + 2.0;
        }
        y - top
    }

    fn key(&mut self, layer: &Layer, [x, y]: Point) {
        let colour = layer.colour();
        self.shapes.push(match layer.geometry.mark() {
            Mark::Line => Shape::Stroke(vec![vec![[x - 10.0, y], [x + 10.0, y]]], layer.pen()),
            Mark::Interval => Shape::Stroke(vec![vec![[x, y - 6.0], [x, y + 6.0]]], layer.pen()),
            Mark::Dot => Shape::Dots { dots: vec![([x, y], colour)], radius: 3.4, rim: Rgba::WHITE },
            Mark::Shade | Mark::Block => {
                Shape::Fill(Shape::corners([x - 10.0, y - 5.0], [x + 10.0, y + 5.0]), colour)
            }
        });
    }

    pub(super) fn colour_bar(
        &mut self,
        scale: &ColourScale,
        marks: &[(f64, String)],
        [left, top]: Point,
        height: f64,
    ) {
        const SLICES: u32 = 96;
        let right = left + BAR_WIDTH;
        let [below, above] = scale.exceeded.map(|pointed| if pointed { 9.0 } else { 0.0 });
        let (foot, head) = (top + height - below, top + above);
        let at = |fraction: f64| foot + fraction * (head - foot);
        for i in 0..SLICES {
            // Slices overlap, so that no seam shows between them.
            let [from, to] = [i, (i + 2).min(SLICES)].map(|edge| at(f64::from(edge) / f64::from(SLICES)));
            let colour = scale.along(f64::from(i) / f64::from(SLICES - 1));
            self.shapes.push(Shape::Fill(Shape::corners([left, from], [right, to]), colour));
        }
        for (base, tip, end) in [(foot, top + height, 0.0), (head, top, 1.0)] {
            if base != tip {
                let point = vec![[left, base], [right, base], [left + BAR_WIDTH / 2.0, tip]];
                self.shapes.push(Shape::Fill(point, scale.along(end)));
            }
        }
        for (fraction, label) in marks {
            let y = at(*fraction);
            self.shapes.push(Shape::Stroke(vec![vec![[right, y], [right + 3.0, y]]], Pen::thin(Rgba::GREY)));
            self.tick_label(label, [right + 6.0, y - LINE / 2.0], Anchor::Start);
        }
    }
}
