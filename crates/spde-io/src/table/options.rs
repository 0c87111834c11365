//! Settings that settle what a file leaves ambiguous.

use std::str::FromStr;

use crate::IoError;
use crate::error::{Result, fail};
use crate::text::quoted;

/// What separates the fields of a line. Parses from a character, or a word such as `tab` or `space`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Separator(pub(super) u8);

impl FromStr for Separator {
    type Err = IoError;

    fn from_str(text: &str) -> Result<Self> {
        Ok(Self(match text.to_lowercase().as_bytes() {
            b"comma" => b',',
            b"semicolon" => b';',
            b"pipe" => b'|',
            b"tab" | b"\\t" | b"\t" => b'\t',
            b"space" | b"whitespace" | b" " => b' ',
            &[byte] if byte.is_ascii_punctuation() && byte != b'"' => byte,
            _ => fail!(
                Setting,
                "unknown --separator {}; give a punctuation mark, `tab` or `space`",
                quoted(text)
            ),
        }))
    }
}

/// The decimal mark. Parses from `.`, `,`, `point` or `comma`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// As in 1,234.5.
    Point,
    /// As in 1.234,5.
    Comma,
}

impl FromStr for Decimal {
    type Err = IoError;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "." | "point" | "dot" => Ok(Self::Point),
            "," | "comma" => Ok(Self::Comma),
            _ => fail!(Setting, "unknown --decimal {}; give `point` or `comma`", quoted(text)),
        }
    }
}

/// How to read a [`Table`](crate::Table). Whatever is not set is found from the content.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    pub(super) separator: Option<Separator>,
    pub(super) decimal: Option<Decimal>,
    pub(crate) encoding: Option<String>,
    pub(crate) sheet: Option<String>,
    pub(super) skip: Option<usize>,
    pub(super) names: Option<Vec<String>>,
    pub(crate) missing: Vec<String>,
}

impl ReadOptions {
    /// Finds everything from the content.
    pub fn new() -> Self {
        Self::default()
    }

    /// `--separator`.
    pub fn separator(self, separator: Separator) -> Self {
        Self { separator: Some(separator), ..self }
    }

    /// `--decimal`.
    pub fn decimal(self, decimal: Decimal) -> Self {
        Self { decimal: Some(decimal), ..self }
    }

    /// `--encoding`: a label such as `windows-1251` or `shift_jis`.
    pub fn encoding(self, label: impl Into<String>) -> Self {
        Self { encoding: Some(label.into()), ..self }
    }

    /// `--sheet`: the name of a sheet, of a GeoPackage's layer or of a file in a zip archive, or its position
    /// counted from 1.
    pub fn sheet(self, sheet: impl Into<String>) -> Self {
        Self { sheet: Some(sheet.into()), ..self }
    }

    /// `--skip`: the number of lines above the header. The next line that is not blank is the header.
    pub fn skip(self, lines: usize) -> Self {
        Self { skip: Some(lines), ..self }
    }

    /// `--names`: a name for each column of a text file or a sheet. They replace any header that it has.
    pub fn names<S: Into<String>>(self, names: impl IntoIterator<Item = S>) -> Self {
        let names: Vec<String> = names.into_iter().map(|name| name.into().trim().to_owned()).collect();
        Self { names: (!names.is_empty()).then_some(names), ..self }
    }

    /// `--na`: one more spelling of a missing value. A number such as `-9999` also matches `-9999.0`.
    pub fn na(mut self, spelling: impl Into<String>) -> Self {
        self.missing.push(spelling.into().trim().to_owned());
        self
    }
}
