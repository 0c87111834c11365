//! From bytes to text, and users' text in messages.

use std::borrow::Cow;
use std::collections::HashSet;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{
    BIG5, EUC_JP, EUC_KR, Encoding, GBK, IBM866, ISO_8859_5, KOI8_U, SHIFT_JIS, UTF_16BE, UTF_16LE,
    WINDOWS_874, WINDOWS_1251, WINDOWS_1252,
};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::error::{Result, fail};

/// Decodes a text file and composes its accents. A byte-order mark overrules `label`.
pub(crate) fn decode<'a>(
    bytes: &'a [u8],
    label: Option<&str>,
    notes: &mut Vec<String>,
) -> Result<Cow<'a, str>> {
    if bytes.starts_with(&[0x1f, 0x8b]) {
        fail!(Format, "the file is compressed with gzip; unpack it first");
    }
    let asked = label.map(encoding_named).transpose()?;
    let (encoding, body) = match Encoding::for_bom(bytes) {
        Some((encoding, length)) => (Some(encoding), &bytes[length..]),
        None => (asked.or_else(|| unmarked_utf16(bytes)), bytes),
    };
    let text = match encoding {
        Some(encoding) => {
            let (text, malformed) = encoding.decode_without_bom_handling(body);
            if malformed {
                let line = line_after(text.split('\u{fffd}').next().unwrap_or("").as_bytes());
                fail!(
                    Format,
                    "line {line} is not valid {}; check --encoding, or save the file as UTF-8",
                    encoding.name()
                );
            }
            text
        }
        None => match std::str::from_utf8(body) {
            Ok(text) => Cow::Borrowed(text),
            Err(error) => Cow::Owned(undeclared(body, error.valid_up_to(), notes)?),
        },
    };
    if is_binary(text.as_bytes()) {
        fail!(Format, "{BINARY}");
    }
    Ok(composed(text))
}

/// Joins letters and their accents, which macOS may store apart, so that equal words compare equal.
pub(crate) fn composed<'a>(text: impl Into<Cow<'a, str>>) -> Cow<'a, str> {
    let text = text.into();
    if text.is_ascii() || is_nfc(&text) { text } else { Cow::Owned(text.nfc().collect()) }
}

const BINARY: &str = "this is not a text file; export it as CSV or GeoJSON";

/// NUL and escape are left out, since padded exports and pasted terminal output hold them.
fn is_binary(bytes: &[u8]) -> bool {
    let head = &bytes[..bytes.len().min(1024)];
    head.iter().filter(|byte| matches!(byte, 1..=8 | 14..=25)).count() * 100 > head.len()
}

pub(crate) fn encoding_named(label: &str) -> Result<&'static Encoding> {
    let lower = label.trim().to_lowercase();
    let standard = match lower.as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "cp874" => "windows-874",
        "latin-1" => "latin1",
        "utf16" => "utf-16",
        other => other,
    };
    match Encoding::for_label_no_replacement(standard.as_bytes()) {
        Some(encoding) => Ok(encoding),
        None => fail!(
            Setting,
            "unknown --encoding {}; examples are utf-8, windows-1252 and shift_jis",
            quoted(label)
        ),
    }
}

fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(400)];
    let mostly_zero =
        |start| head.iter().skip(start).step_by(2).filter(|&&byte| byte == 0).count() * 4 > head.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}

/// Reads text that is not UTF-8 from the byte `first` on, in the code page that suits it.
fn undeclared(bytes: &[u8], first: usize, notes: &mut Vec<String>) -> Result<String> {
    if is_binary(bytes) {
        fail!(Format, "{BINARY}");
    }
    let line = line_after(&bytes[..first]);
    let encoding = guess_encoding(bytes, &format!("line {line}"))?;
    notes.push(format!(
        "line {line} is not UTF-8 and was read as {}; if letters look wrong, set --encoding",
        encoding.name()
    ));
    if encoding != WINDOWS_1252 {
        return Ok(encoding.decode_without_bom_handling(bytes).0.into_owned());
    }
    // A file that was joined from several may be UTF-8 in part.
    let decoded =
        |run| str::from_utf8(run).map_or_else(|_| encoding.decode_without_bom_handling(run).0, Cow::Borrowed);
    Ok(runs(bytes).map(decoded).collect())
}

/// The stretches of ASCII and of other bytes.
fn runs(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.chunk_by(|a, b| a.is_ascii() == b.is_ascii())
}

/// The Western, Cyrillic or Asian code page of text that is not UTF-8.
pub(crate) fn guess_encoding(bytes: &[u8], place: &str) -> Result<&'static Encoding> {
    /// The detector is slow, and is sure long before this many bytes.
    const SAMPLE: usize = 1 << 16;
    /// Western text has accented letters alone or in pairs.
    const FOREIGN_RUN: usize = 4;
    const FEWEST_DISTINCT_BYTES: usize = 6;
    let invalid = || runs(bytes).filter(|run| str::from_utf8(run).is_err());
    let longest = invalid().map(<[u8]>::len).max().unwrap_or(0);
    let distinct = invalid().flatten().take(SAMPLE).collect::<HashSet<_>>().len();

    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let mut fed = 0;
    for line in bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r')).filter(|line| !line.is_ascii()) {
        if fed < SAMPLE {
            detector.feed(&line[..line.len().min(SAMPLE)], false);
            fed += line.len();
        }
    }
    let guess = detector.guess(None, Utf8Detection::Deny);
    // The second byte of a Japanese or Chinese letter may be ASCII, which keeps the runs short.
    let is_kana = guess == SHIFT_JIS && invalid().filter(|run| matches!(run, [0x82 | 0x83, ..])).count() > 1;
    let is_foreign = longest >= FOREIGN_RUN || is_kana || (longest > 1 && distinct >= FEWEST_DISTINCT_BYTES);
    let is_common =
        [WINDOWS_1251, KOI8_U, IBM866, ISO_8859_5, GBK, BIG5, SHIFT_JIS, EUC_JP, EUC_KR, WINDOWS_874]
            .contains(&guess);
    if is_foreign && is_common && guess.decode_without_bom_handling_and_without_replacement(bytes).is_some() {
        Ok(guess)
    } else if longest < FOREIGN_RUN {
        Ok(WINDOWS_1252)
    } else {
        fail!(
            Format,
            "{place} is not UTF-8, and the file does not state its encoding; give it with --encoding, such as \
             windows-1251, windows-1253, gbk, shift_jis or euc-kr"
        )
    }
}

fn line_after(bytes: &[u8]) -> usize {
    let count = |end| bytes.iter().filter(|&&byte| byte == end).count();
    1 + count(b'\n').max(count(b'\r'))
}

/// Strips spaces, padding NULs, and the marks left by joining files.
pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}' | '\u{200b}' | '\u{1a}'))
}

/// A user's text for a message: short, and free of control characters.
pub(crate) fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(60).is_some() { "..." } else { "" })
}

/// The first few items, with a count of the rest.
pub(crate) fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    let rest = items.len().saturating_sub(15);
    let shown = items.take(15).collect::<Vec<_>>().join(", ");
    if rest > 0 { format!("{shown} and {rest} more") } else { shown }
}

/// A name without regard to case and spaces.
pub(crate) fn folded(name: &str) -> String {
    name.nfc().filter(|c| !c.is_whitespace()).flat_map(char::to_lowercase).collect()
}

/// `"; did you mean ...?"`, or nothing when no candidate is close.
pub(crate) fn suggestion<S: AsRef<str>>(name: &str, candidates: &[S]) -> String {
    let name = folded(name);
    let score = |candidate: &str| {
        let candidate = folded(candidate);
        let prefix = name.len().min(candidate.len()) >= 3
            && (candidate.starts_with(&name) || name.starts_with(&candidate));
        let similarity = if candidate.len() > 200 {
            0.0
        } else {
            strsim::normalized_damerau_levenshtein(&name, &candidate)
        };
        similarity.max(if prefix { 0.6 } else { 0.0 })
    };
    candidates
        .iter()
        .map(|candidate| (score(candidate.as_ref()), candidate.as_ref()))
        .filter(|(score, _)| *score >= 0.6)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(String::new(), |(_, best)| format!("; did you mean {}?", quoted(best)))
}
