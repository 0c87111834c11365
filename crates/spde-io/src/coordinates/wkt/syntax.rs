//! The bracketed lists of well-known text.

use crate::error::{Result, fail};
use crate::text::{quoted, trim};

const LONGEST_TEXT: usize = 100_000;
const DEEPEST_NESTING: usize = 16;

/// `KEYWORD[value, ..., CHILD[...], ...]`.
#[derive(Debug)]
pub(super) struct Node<'a> {
    keyword: &'a str,
    /// Numbers, bare words, and text without its quotes.
    pub(super) values: Vec<&'a str>,
    pub(super) children: Vec<Node<'a>>,
}

impl<'a> Node<'a> {
    /// The first list in `text`. ESRI may append a second, for heights.
    pub(super) fn parse(text: &'a str) -> Result<Self> {
        if text.len() > LONGEST_TEXT {
            fail!(TooLarge, "a coordinate system of {} bytes is too long; export the file again", text.len());
        }
        let mut rest = trim(text);
        let keyword = word(&mut rest);
        match Self::list(keyword, &mut rest, DEEPEST_NESTING) {
            Some(node) => Ok(node),
            None => fail!(
                Format,
                "the coordinate system is not well-known text (WKT) at {}; export the file again",
                if rest.is_empty() { "its end".to_owned() } else { quoted(rest) }
            ),
        }
    }

    /// Consumes a list from its opening bracket, or stops at the fault.
    fn list(keyword: &'a str, rest: &mut &'a str, depth_left: usize) -> Option<Self> {
        let mut node = Self { keyword, values: Vec::new(), children: Vec::new() };
        *rest = rest.strip_prefix(['[', '('])?;
        loop {
            *rest = rest.trim_start();
            if rest.starts_with('"') {
                node.values.push(text_in_quotes(rest)?);
            } else {
                match word(rest) {
                    "" => return None,
                    keyword if rest.starts_with(['[', '(']) => {
                        node.children.push(Self::list(keyword, rest, depth_left.checked_sub(1)?)?);
                    }
                    value => node.values.push(value),
                }
            }
            *rest = rest.trim_start();
            if let Some(after) = rest.strip_prefix([']', ')']) {
                *rest = after;
                return Some(node);
            }
            *rest = rest.strip_prefix(',')?;
        }
    }

    pub(super) fn is(&self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| self.keyword.eq_ignore_ascii_case(keyword))
    }

    pub(super) fn all(&self, keywords: &[&str]) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(|child| child.is(keywords))
    }

    pub(super) fn child(&self, keywords: &[&str]) -> Option<&Self> {
        self.children.iter().find(|child| child.is(keywords))
    }

    /// As [`Node::child`], for a part that must be there.
    pub(super) fn part(&self, keywords: &[&str]) -> Result<&Self> {
        match self.child(keywords) {
            Some(child) => Ok(child),
            None => fail!(
                Format,
                "the coordinate system's {} has no {}; export the file in a map's coordinate system, such as EPSG:4326",
                quoted(self.keyword),
                keywords[0]
            ),
        }
    }

    pub(super) fn name(&self) -> &'a str {
        self.values.first().copied().unwrap_or("")
    }

    pub(super) fn number(&self, index: usize) -> Result<f64> {
        match self.values.get(index).map(|value| value.parse::<f64>()) {
            Some(Ok(number)) if number.is_finite() => Ok(number),
            _ => fail!(
                Format,
                "the coordinate system's {} {} lacks a number; export the file again",
                quoted(self.keyword),
                quoted(self.name())
            ),
        }
    }
}

/// Consumes a keyword or a number, and the spaces after it.
fn word<'a>(rest: &mut &'a str) -> &'a str {
    let end = rest.find(|c: char| c.is_whitespace() || "[](),\"".contains(c)).unwrap_or(rest.len());
    let (word, after) = rest.split_at(end);
    *rest = after.trim_start();
    word
}

/// Consumes quoted text, in which a quote is written twice.
fn text_in_quotes<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let start = *rest;
    while let Some(inside) = rest.strip_prefix('"') {
        *rest = inside.split_once('"')?.1;
    }
    Some(&start[1..start.len() - rest.len() - 1])
}
