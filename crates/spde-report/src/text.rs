//! Escaping, measuring and wrapping text.

use ttf_parser::{Face, GlyphId};

/// A visible stand-in for characters that XML forbids or that show as nothing.
fn visible(c: char) -> char {
    match c {
        '\t' | '\n' | '\r' => c,
        '\0'..='\x1f' => char::from_u32(0x2400 + c as u32).unwrap_or('\u{fffd}'),
        '\x7f'..='\u{9f}' | '\u{fffe}' | '\u{ffff}' => '\u{fffd}',
        _ => c,
    }
}

/// Makes text safe in elements and quoted attributes, in both HTML and XML.
pub(crate) fn escape(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars().map(visible) {
        match c {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '"' => out.push_str("&quot;"),
            '\'' | '\t' | '\n' | '\r' => out.push_str(&format!("&#{};", c as u32)),
            _ => out.push(c),
        }
    }
    out
}

/// At most `limit` characters, the last an ellipsis if any were cut.
pub(crate) fn shorten(text: &str, limit: usize) -> String {
    if text.chars().nth(limit).is_none() {
        return text.into();
    }
    text.chars().take(limit - 1).chain(['…']).collect()
}

/// The embedded font. It is close in width to Helvetica and Arial, which the SVG asks for.
pub(crate) struct Font(pub(crate) Face<'static>);

impl Font {
    pub(crate) fn new() -> Self {
        let face = Face::parse(dejavu::sans_condensed::regular(), 0);
        Self(face.expect("the embedded font is valid"))
    }

    pub(crate) fn glyph(&self, c: char) -> GlyphId {
        self.0.glyph_index(visible(c)).unwrap_or_default()
    }

    /// The advance in ems.
    pub(crate) fn advance(&self, c: char) -> f64 {
        let units = self.0.glyph_hor_advance(self.glyph(c)).unwrap_or(0);
        f64::from(units) / f64::from(self.0.units_per_em())
    }

    /// The room to leave for text, with a margin for the viewer's font.
    pub(crate) fn width(&self, text: &str, size: f64) -> f64 {
        let ems = |c: char| match self.glyph(c) {
            GlyphId(0) => 1.0,
            _ if c.is_uppercase() => 1.12 * self.advance(c),
            _ => 1.02 * self.advance(c),
        };
        size * text.chars().map(ems).sum::<f64>()
    }

    /// Breaks text into at most `lines` lines, ending with an ellipsis if it does not fit.
    pub(crate) fn wrap(&self, text: &str, size: f64, room: f64, lines: usize) -> Vec<String> {
        let text = shorten(text, 600).split_whitespace().collect::<Vec<_>>().join(" ");
        let (mut rest, mut out) = (text.as_str(), Vec::new());
        while !rest.is_empty() {
            if self.width(rest, size) <= room + 1e-6 {
                out.push(rest.into());
                break;
            }
            let mut used = size;
            let overflow = rest.char_indices().find(|&(at, c)| {
                used += self.width(c.encode_utf8(&mut [0; 4]), size);
                at > 0 && used > room
            });
            let end = overflow.map_or(rest.len(), |(at, _)| at);
            if out.len() + 1 >= lines {
                out.push(format!("{}…", &rest[..end]));
                break;
            }
            let end = rest[..end].rfind(' ').unwrap_or(end);
            out.push(rest[..end].into());
            rest = rest[end..].trim_start();
        }
        out
    }
}
