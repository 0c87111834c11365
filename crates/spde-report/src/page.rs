//! The HTML page.

use crate::text::escape;
use crate::{Figure, ReportError};
use std::borrow::Borrow;
use std::fmt::Display;

/// The figure size for each number of columns, at which text keeps its size on a desktop.
const FIGURE_SIZES: [[u32; 2]; 4] = [[680, 380], [500, 340], [340, 280], [260, 240]];
const CONTENTS_FROM: usize = 4;
const KEYS_END: &str = "</dl>\n";

/// A report as one HTML file, with no scripts or outside resources. All text is escaped.
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    subtitle: String,
    body: String,
    headings: Vec<String>,
    error: Option<ReportError>,
}

fn text(content: impl Display) -> String {
    escape(&content.to_string())
}

/// An element holding text, or nothing if the text is empty.
fn optional(tag: &str, content: impl Display) -> String {
    match text(content) {
        content if content.is_empty() => content,
        content => format!("<{tag}>{content}</{tag}>"),
    }
}

/// Whether a cell starts like a number or an interval: `-1.5`, `95%`, `[2, 3]`, `< 0.01`.
fn is_numeric(cell: &str) -> bool {
    let rest = cell.trim_start_matches(|c| " +-−±<>≤≥≈~([.".contains(c));
    rest.starts_with(|c: char| c.is_ascii_digit()) && rest.chars().filter(|c| c.is_alphabetic()).count() <= 5
}

impl Page {
    /// An empty page.
    pub fn new(title: impl Display) -> Self {
        Self {
            title: text(title),
            subtitle: String::new(),
            body: String::new(),
            headings: Vec::new(),
            error: None,
        }
    }

    /// Sets the line under the title.
    pub fn subtitle(&mut self, subtitle: impl Display) -> &mut Self {
        self.subtitle = optional("p", subtitle);
        self
    }

    /// Starts a section. A page with four or more gets a table of contents.
    pub fn heading(&mut self, heading: impl Display) -> &mut Self {
        let (heading, number) = (text(heading), self.headings.len() + 1);
        self.headings.push(format!(r##"<li><a href="#section-{number}">{heading}</a></li>"##));
        self.push(format!(r#"<h2 id="section-{number}">{heading}</h2>"#))
    }

    /// A heading within a section.
    pub fn subheading(&mut self, heading: impl Display) -> &mut Self {
        self.push(optional("h3", heading))
    }

    /// A paragraph.
    pub fn paragraph(&mut self, paragraph: impl Display) -> &mut Self {
        self.push(optional("p", paragraph))
    }

    /// A bullet list.
    pub fn bullets(&mut self, items: impl IntoIterator<Item: Display>) -> &mut Self {
        let items: String = items.into_iter().map(|item| optional("li", item)).collect();
        self.push(format!("<ul>{items}</ul>"))
    }

    /// Text in a fixed-width font, with its spaces and line breaks.
    pub fn preformatted(&mut self, content: impl Display) -> &mut Self {
        self.push(format!("<pre><code>{}</code></pre>", text(content)))
    }

    /// A card with one large value. Cards added in a row stand side by side. The note may be empty.
    pub fn key_figure(&mut self, label: impl Display, value: impl Display, note: impl Display) -> &mut Self {
        match self.body.strip_suffix(KEYS_END) {
            Some(open) => self.body.truncate(open.len()),
            None => self.body.push_str(r#"<dl class="keys">"#),
        }
        let (label, value, note) = (text(label), text(value), optional("small", note));
        self.body += &format!("<div><dt>{label}</dt><dd>{value}{note}</dd></div>{KEYS_END}");
        self
    }

    /// A table, with columns of numbers aligned right. The caption may be empty.
    pub fn table(
        &mut self,
        caption: impl Display,
        header: impl IntoIterator<Item: Display>,
        rows: impl IntoIterator<Item: IntoIterator<Item: Display>>,
    ) -> &mut Self {
        let header: Vec<String> = header.into_iter().map(|cell| cell.to_string()).collect();
        let rows: Vec<Vec<String>> =
            rows.into_iter().map(|row| row.into_iter().map(|cell| cell.to_string()).collect()).collect();
        if let Some(bad) = rows.iter().position(|row| row.len() != header.len()) {
            let (found, expected) = (rows[bad].len(), header.len());
            self.error.get_or_insert(ReportError::Table {
                caption: caption.to_string(),
                row: bad + 1,
                found,
                expected,
            });
            return self;
        }
        let class = |column: usize| {
            let cells = || rows.iter().map(|row| row[column].as_str());
            let filled = cells().filter(|cell| !["", "-", "–", "—", "n/a"].contains(cell)).count();
            let numbers = cells().filter(|cell| is_numeric(cell)).count();
            if 2 * numbers > filled { r#" class="n""# } else { "" }
        };
        let classes: Vec<_> = (0..header.len()).map(class).collect();
        let line = |tag: &str, row: &[String]| {
            let cells = row
                .iter()
                .zip(&classes)
                .map(|(cell, class)| format!("<{tag}{class}>{}</{tag}>", escape(cell)));
            format!("<tr>{}</tr>", cells.collect::<String>())
        };
        let (caption, head) = (optional("caption", caption), line("th", &header));
        let body: String = rows.iter().map(|row| line("td", row)).collect();
        self.push(format!(
            r#"<div class="table"><table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table></div>"#
        ))
    }

    /// A warning, with its code and what to do about it. The remedy may be empty.
    pub fn warning(&mut self, code: impl Display, message: impl Display, remedy: impl Display) -> &mut Self {
        let (code, message, remedy) = (optional("code", code), optional("p", message), optional("p", remedy));
        self.push(format!(
            r#"<div class="notice warning"><strong>Warning</strong> {code}{message}{remedy}</div>"#
        ))
    }

    /// A notice that something went well.
    pub fn good(&mut self, message: impl Display) -> &mut Self {
        self.push(format!(r#"<div class="notice good">{}</div>"#, optional("p", message)))
    }

    /// A neutral notice.
    pub fn note(&mut self, message: impl Display) -> &mut Self {
        self.push(format!(r#"<div class="notice">{}</div>"#, optional("p", message)))
    }

    /// One wide figure.
    pub fn figure(&mut self, figure: impl Borrow<Figure>) -> &mut Self {
        self.figures(1, [figure])
    }

    /// Figures in a grid of `columns` (held within 1 to 4), or fewer on a narrow screen.
    pub fn figures(&mut self, columns: usize, figures: impl IntoIterator<Item: Borrow<Figure>>) -> &mut Self {
        let columns = columns.clamp(1, FIGURE_SIZES.len());
        let panel = |figure: &Figure| {
            let (svg, caption) =
                (figure.svg_or_size(FIGURE_SIZES[columns - 1])?, optional("figcaption", &figure.caption));
            Ok(format!("<figure><div>{svg}</div>{caption}</figure>\n"))
        };
        match figures
            .into_iter()
            .map(|figure| panel(figure.borrow()))
            .collect::<Result<String, ReportError>>()
        {
            Ok(panels) => self.push(format!(r#"<div class="grid of-{columns}">{panels}</div>"#)),
            Err(error) => {
                self.error.get_or_insert(error);
                self
            }
        }
    }

    /// A section that starts collapsed, holding whatever `fill` adds.
    pub fn details(&mut self, summary: impl Display, fill: impl FnOnce(&mut Self)) -> &mut Self {
        fill(self.push(format!("<details><summary>{}</summary>", text(summary))));
        self.push("</details>".into())
    }

    /// The whole file. It names `spde` as its generator within the first 300 bytes.
    ///
    /// # Errors
    /// If a figure cannot be rendered, or a table row differs in length from its header.
    pub fn to_html(&self) -> Result<String, ReportError> {
        if let Some(error) = &self.error {
            return Err(error.clone());
        }
        let Self { title, subtitle, body, headings, .. } = self;
        let contents = match headings.len() {
            ..CONTENTS_FROM => String::new(),
            _ => format!(r#"<nav aria-label="Contents"><ol>{}</ol></nav>"#, headings.concat()),
        };
        let style = include_str!("page.css");
        Ok(format!(
            r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="generator" content="spde">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<header><h1>{title}</h1>{subtitle}</header>
{contents}
<main>
{body}</main>
</body>
</html>
"#
        ))
    }

    fn push(&mut self, markup: String) -> &mut Self {
        self.body += &markup;
        self.body.push('\n');
        self
    }
}
