//! The elements of a small XML document, as a flat list.

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use crate::IoError;
use crate::error::Result;

const DEEPEST_NESTING: usize = 64;

pub(super) struct Element {
    pub(super) name: String,
    pub(super) text: String,
    /// Its place in the list.
    pub(super) parent: Option<usize>,
    attributes: Vec<(String, String)>,
}

impl Element {
    fn new(start: &BytesStart, parent: Option<usize>) -> Result<Self> {
        let mut attributes = Vec::new();
        for attribute in start.attributes().with_checks(false) {
            let attribute = attribute.map_err(malformed)?;
            attributes.push((attribute.key.as_ref().to_owned(), attribute.value.into_owned()));
        }
        Ok(Self { name: start.name().as_ref().to_owned(), text: String::new(), parent, attributes })
    }

    pub(super) fn has(&self, attribute: &str, value: &str) -> bool {
        self.attributes.iter().any(|(key, given)| key == attribute && given.eq_ignore_ascii_case(value))
    }
}

fn malformed(cause: impl std::fmt::Display) -> IoError {
    IoError::Format(format!("the raster's metadata are not valid XML ({cause}); export the raster again"))
}

pub(super) fn elements(text: &str) -> Result<Vec<Element>> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut elements: Vec<Element> = Vec::new();
    let mut open = Vec::new();
    loop {
        let mut content = String::new();
        match reader.read_event().map_err(malformed)? {
            Event::Start(_) if open.len() == DEEPEST_NESTING => {
                return Err(malformed("they nest too deeply"));
            }
            Event::Start(start) => {
                elements.push(Element::new(&start, open.last().copied())?);
                open.push(elements.len() - 1);
            }
            Event::End(_) => drop(open.pop()),
            Event::Text(text) => content += &text.xml10_content(),
            Event::CData(text) => content += &text.xml10_content(),
            Event::GeneralRef(name) => {
                content += &unescape(&format!("&{};", name.xml10_content())).map_err(malformed)?
            }
            Event::Eof if open.is_empty() => return Ok(elements),
            Event::Eof => return Err(malformed("they are cut short")),
            Event::Empty(_) | Event::Comment(_) | Event::Decl(_) | Event::PI(_) | Event::DocType(_) => {}
        }
        if let Some(&index) = open.last() {
            elements[index].text += &content;
        }
    }
}
