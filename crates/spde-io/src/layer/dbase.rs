//! The `.dbf` file of a Shapefile: rows of text in fields of fixed width.
//!
//! It is read here because the `dbase` crate rounds fields of type F, in which ArcGIS keeps its doubles, to
//! 32 bits, and must know the code page before it has seen the text.

use encoding_rs::{Encoding, UTF_8};

use super::Field;
use crate::error::{Result, fail};
use crate::table::plain;
use crate::text::{encoding_named, guess_encoding, quoted, trim};
use crate::{IoError, ReadOptions};

/// The size of the file's header, and of each field's description after it.
const BLOCK: usize = 32;
const LANGUAGE_OFFSET: usize = 29;

struct Description<'a> {
    name: &'a [u8],
    kind: u8,
    /// The field's place in a row.
    bytes: std::ops::Range<usize>,
    has_decimals: bool,
}

pub(super) struct Attributes<'a> {
    descriptions: Vec<Description<'a>>,
    rows: Vec<&'a [u8]>,
    language: u8,
}

impl<'a> Attributes<'a> {
    pub(super) fn parse(bytes: &'a [u8]) -> Result<Self> {
        Self::split(bytes).ok_or_else(|| {
            IoError::Format("the .dbf file is damaged or cut short; export the Shapefile again".to_owned())
        })
    }

    fn split(bytes: &'a [u8]) -> Option<Self> {
        const END_OF_HEADER: u8 = 0x0d;
        let header = bytes.get(..BLOCK)?;
        let number = |bytes: &[u8]| bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
        let (count, start, width) = (number(&header[4..8]), number(&header[8..10]), number(&header[10..12]));
        // The first byte of a row says whether it is deleted.
        let mut end = 1;
        let mut descriptions = Vec::new();
        for block in
            bytes.get(BLOCK..start)?.chunks_exact(BLOCK).take_while(|block| block[0] != END_OF_HEADER)
        {
            let name = block[..11].split(|&byte| byte == 0).next()?;
            let bytes = end..end + usize::from(block[16]);
            end = bytes.end;
            descriptions.push(Description { name, kind: block[11], bytes, has_decimals: block[17] > 0 });
        }
        if end > width || descriptions.iter().any(|field| field.bytes.is_empty()) {
            return None;
        }
        let rows = bytes[start..].get(..count.checked_mul(width)?)?.chunks_exact(width).collect();
        Some(Self { descriptions, rows, language: header[LANGUAGE_OFFSET] })
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn is_deleted(&self, row: usize) -> bool {
        self.rows[row][0] == b'*'
    }

    /// The columns, without deleted rows. `declared` is the content of the `.cpg` file.
    pub(super) fn fields(
        &self,
        declared: Option<&[u8]>,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<Vec<Field>> {
        let encoding = self.encoding(declared, options, notes)?;
        let decode = |bytes: &[u8], place: &dyn Fn() -> String| {
            let text = encoding.decode_without_bom_handling(bytes).0;
            // A field's width may cut its last letter in two.
            let text = trim(&text).trim_end_matches('\u{fffd}');
            if text.contains('\u{fffd}') {
                fail!(
                    Format,
                    "{} in the .dbf file is not valid {}; set --encoding",
                    place(),
                    encoding.name()
                );
            }
            Ok(text.to_owned())
        };
        let mut fields = Vec::new();
        for description in &self.descriptions {
            let mut field = Field::new(&decode(description.name, &|| "a column's name".to_owned())?);
            if !b"CNFLD".contains(&description.kind) {
                notes.push(format!(
                    "skipped column {}, which holds neither text nor numbers",
                    quoted(&field.name)
                ));
                continue;
            }
            for row in (0..self.len()).filter(|&row| !self.is_deleted(row)) {
                let text =
                    decode(&self.rows[row][description.bytes.clone()], &|| format!("feature {}", row + 1))?;
                push(&mut field, description, &text);
            }
            fields.push(field);
        }
        Ok(fields)
    }

    /// By the option, else the `.cpg` file, else the header, else the text itself.
    fn encoding(
        &self,
        declared: Option<&[u8]>,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<&'static Encoding> {
        if let Some(label) = &options.encoding {
            return encoding_named(label);
        }
        if let Some(encoding) = declared.and_then(|label| code_page(trim(&String::from_utf8_lossy(label)))) {
            return Ok(encoding);
        }
        let texts = self.descriptions.iter().filter(|field| field.kind == b'C');
        let cells =
            texts.flat_map(|field| self.rows.iter().map(|row| row[field.bytes.clone()].trim_ascii_end()));
        let names = self.descriptions.iter().map(|field| field.name);
        let foreign: Vec<&[u8]> = names.chain(cells).filter(|text| !text.is_ascii()).collect();
        let foreign = foreign.join(&b'\n');
        if str::from_utf8(&foreign).is_ok() {
            return Ok(UTF_8);
        }
        // Other codes, such as the usual 0x57, only mean the writer's own code page.
        let stated = match self.language {
            0x13 | 0x7b => "932",
            0x26 | 0x65 => "866",
            0x4d | 0x7a => "936",
            0x4e | 0x79 => "949",
            0x4f | 0x78 => "950",
            0xc8 => "1250",
            0xc9 => "1251",
            _ => "",
        };
        let encoding = code_page(stated).map_or_else(|| guess_encoding(&foreign, "the .dbf file"), Ok)?;
        notes.push(format!(
            "the .dbf file was read as {}; if letters look wrong, set --encoding",
            encoding.name()
        ));
        Ok(encoding)
    }
}

/// The encoding that a `.cpg` file names, as in `UTF-8`, `1251`, `ANSI 1251` or `88591`.
fn code_page(label: &str) -> Option<&'static Encoding> {
    let label = label.trim_start_matches("ANSI").trim_start_matches("OEM").trim();
    let label = match label.strip_prefix("8859") {
        Some(part) => format!("iso-8859-{}", part.trim_start_matches('-')),
        None if label == "65001" => "utf-8".to_owned(),
        None if plain(label).is_some() => format!("cp{label}"),
        None => label.to_owned(),
    };
    // With an unknown label the text itself decides, and a note says how.
    encoding_named(&label).ok()
}

fn push(field: &mut Field, description: &Description, text: &str) {
    let is_filled_with = |filler| text.bytes().all(|byte| byte == filler);
    match (description.kind, text.parse::<i64>(), plain(text)) {
        _ if text.is_empty() => field.push_missing(),
        (b'N' | b'F', ..) if is_filled_with(b'*') => field.push_missing(),
        (b'N' | b'F', Ok(whole), _) if !description.has_decimals => field.push_integer(whole.into()),
        (b'N' | b'F', _, Some(value)) => field.push_number(value),
        (b'L', ..) if matches!(text, "T" | "t" | "Y" | "y") => field.push_logical(true),
        (b'L', ..) if matches!(text, "F" | "f" | "N" | "n") => field.push_logical(false),
        (b'L', ..) if text == "?" => field.push_missing(),
        (b'D', Ok(0), _) => field.push_missing(),
        (b'D', Ok(_), _) if text.len() == 8 => {
            field.push_text(&[&text[..4], &text[4..6], &text[6..]].join("-"))
        }
        _ => field.push_text(text),
    }
}
