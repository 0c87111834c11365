//! Writing shapes as SVG.

use super::{Anchor, Bitmap, Point, RIM, Rgba, Scene, Shape, Text};
use crate::ReportError;
use crate::text::{escape, shorten};
use base64::prelude::{BASE64_STANDARD, Engine};

/// Bytes for the data, of which vector shapes may take a part and an image the rest.
const DATA_BUDGET: usize = 260_000;
const VECTOR_BUDGET: usize = 110_000;
/// Characters kept of a label for its tooltip, and of the description.
const LONGEST_TEXT: usize = 2000;

pub(crate) fn svg(scene: &Scene, alt: &str) -> Result<String, ReportError> {
    let ([width, height], [left, top], [across, down]) = (scene.size, scene.origin, scene.plot);
    // The top shapes stay vectors for as long as they fit; all below become one image.
    let (mut vectors, mut used) = (Vec::new(), 0);
    for markup in scene.data.iter().rev().map_while(element) {
        if used + markup.len() > VECTOR_BUDGET {
            break;
        }
        used += markup.len();
        vectors.push(markup);
    }
    let below = &scene.data[..scene.data.len() - vectors.len()];
    if !below.is_empty() {
        let file = Bitmap::painted(scene.plot, below).encode_within((DATA_BUDGET - used) * 3 / 4)?;
        let data = BASE64_STANDARD.encode(file);
        vectors.push(format!(r#"<image width="{across}" height="{down}" preserveAspectRatio="none" href="data:image/png;base64,{data}"/>"#));
    }
    let data: String = vectors.into_iter().rev().collect();
    let [behind, front] =
        [&scene.behind, &scene.front].map(|shapes| shapes.iter().filter_map(element).collect::<String>());
    let alt = escape(&shorten(alt, LONGEST_TEXT));
    // An inner svg element clips its content without the id that a clip path needs.
    Ok(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" role=\"img\" aria-label=\"{alt}\" \
         font-family=\"Helvetica,Arial,Liberation Sans,DejaVu Sans Condensed,sans-serif\" \
         stroke-linecap=\"round\" stroke-linejoin=\"round\">\
         <rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>{behind}\
         <svg x=\"{left}\" y=\"{top}\" width=\"{across}\" height=\"{down}\">{data}</svg>{front}</svg>"
    ))
}

/// Rounds to a tenth of a pixel.
fn short(value: f64) -> f64 {
    (value * 10.0).round() / 10.0 + 0.0
}

fn colour(attribute: &str, Rgba([r, g, b, a]): Rgba) -> String {
    let solid = format!(r##"{attribute}="#{r:02x}{g:02x}{b:02x}""##);
    match a {
        255 => solid,
        _ => format!(r#"{solid} {attribute}-opacity="{:.2}""#, f64::from(a) / 255.0),
    }
}

fn path(line: &[Point]) -> String {
    let pairs: Vec<_> = line.iter().map(|&[x, y]| format!("{} {}", short(x), short(y))).collect();
    format!("M{}", pairs.join(" "))
}

/// `None` for an image.
fn element(shape: &Shape) -> Option<String> {
    Some(match shape {
        Shape::Stroke(lines, pen) => {
            let d: String = lines.iter().map(|line| path(line)).collect();
            let dashes = pen
                .dashes()
                .map(|[on, off]| format!(r#" stroke-dasharray="{on} {off}""#))
                .unwrap_or_default();
            let (stroke, width) = (colour("stroke", pen.colour), pen.width);
            format!(r#"<path d="{d}" fill="none" {stroke} stroke-width="{width}"{dashes}/>"#)
        }
        Shape::Fill(ring, fill) => format!(r#"<path d="{}z" {}/>"#, path(ring), colour("fill", *fill)),
        Shape::Dots { dots, radius, rim } => {
            let first = dots.first().map_or(Rgba::INK, |dot| dot.1);
            let circle = |&(at, fill): &(Point, Rgba)| {
                let ([x, y], r) = (at.map(short), short(*radius));
                let fill = if fill == first {
                    String::new()
                } else {
                    colour(" fill", Rgba([fill.0[0], fill.0[1], fill.0[2], 255]))
                };
                format!(r#"<circle cx="{x}" cy="{y}" r="{r}"{fill}/>"#)
            };
            let circles: String = dots.iter().map(circle).collect();
            let (fill, stroke) = (colour("fill", first), colour("stroke", *rim));
            format!(r#"<g {fill} {stroke} stroke-width="{RIM}">{circles}</g>"#)
        }
        Shape::Text(text) => label(text),
        Shape::Bitmap(_) => return None,
    })
}

fn label(text: &Text) -> String {
    let [x, y] = text.at.map(short);
    let anchor = match text.anchor {
        Anchor::Start => "start",
        Anchor::Middle => "middle",
        Anchor::End => "end",
    };
    let turn = if text.turned { format!(r#" transform="rotate(-90 {x} {y})""#) } else { String::new() };
    let tooltip =
        text.whole.as_ref().map(|whole| format!("<title>{}</title>", escape(&shorten(whole, LONGEST_TEXT))));
    let (size, fill) = (text.size, colour("fill", text.colour));
    let (content, tooltip) = (escape(&text.text), tooltip.unwrap_or_default());
    format!(
        r#"<text x="{x}" y="{y}" font-size="{size}" text-anchor="{anchor}" {fill}{turn}>{content}{tooltip}</text>"#
    )
}
