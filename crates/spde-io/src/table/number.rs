//! Numbers and missing values as people write them.

use spde_inference::Censoring;

use super::Decimal;
use crate::axis::is_among;

/// Spellings of a missing value that are not plausible as labels.
pub(super) fn is_missing_label(cell: &str) -> bool {
    matches!(cell, "" | "NA" | "<NA>" | "N/A" | "n/a" | "NaN" | "nan" | "NULL" | "null" | "\\N")
        || is_spreadsheet_error(cell)
}

/// Such as `#DIV/0!`, `#SPILL!` or `#NAME?`, in any language.
fn is_spreadsheet_error(cell: &str) -> bool {
    let Some(name) = cell.strip_prefix('#') else {
        return cell.strip_prefix("Err:").is_some_and(|code| code.len() == 3 && plain(code).is_some());
    };
    let is_shouted =
        name.contains(char::is_uppercase) && !name.contains(|c: char| c.is_lowercase() || c == ' ');
    (is_shouted && name.ends_with(['!', '?'])) || is_among(name, "N/A NV N/D N/B Н/Д GETTING_DATA")
}

/// 1 or 0, for the words that programs and people use for true and false.
pub(super) fn logical(cell: &str) -> Option<f64> {
    let word = cell.to_lowercase();
    if is_among(&word, "1 true t yes y wahr ja vrai oui verdadero sí si") {
        Some(1.0)
    } else {
        is_among(&word, "0 false f no n falsch nein faux non falso").then_some(0.0)
    }
}

/// Whether a cell says only that its value is beyond a limit of detection, as `<0.5` and `ND` do.
pub(super) fn is_censored(cell: &str) -> bool {
    const WORDS: &str = "nd bd bdl bld dl lod loq bql bloq blq mdl trace nondetect notdetected belowdetection belowdetectionlimit belowlod";
    let word: String = cell.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
    cell.starts_with(['<', '>', '≤', '≥']) || limit(cell).is_some() || is_among(&word, WORDS)
}

/// What a cell such as `<0.5` or `≥ 1,5` says, and its number as written.
pub(super) fn limit(cell: &str) -> Option<(Censoring, &str)> {
    const MARKS: [(&str, Censoring); 6] = [
        ("<=", Censoring::AtMost),
        ("≤", Censoring::AtMost),
        ("<", Censoring::Below),
        (">=", Censoring::AtLeast),
        ("≥", Censoring::AtLeast),
        (">", Censoring::Above),
    ];
    let (censoring, rest) = if cell.starts_with(['<', '>', '≤', '≥']) {
        MARKS.iter().find_map(|&(mark, censoring)| Some((censoring, cell.strip_prefix(mark)?.trim())))?
    } else {
        // Laboratories in the US flag an undetected value with a `U` after the limit.
        (Censoring::Below, cell.strip_suffix('U')?.trim_end())
    };
    parse(rest, Decimal::Point).or_else(|| parse(rest, Decimal::Comma)).map(|_| (censoring, rest))
}

/// Among numbers, words such as `none` are missing values too.
pub(super) fn is_missing_number(cell: &str) -> bool {
    const WORDS: [&str; 18] = [
        "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "nodata", "#na", ".", "-",
        "--", "---", "?", "\u{2013}", "\u{2014}",
    ];
    !cell.starts_with(|c: char| c.is_ascii_digit())
        && (is_missing_label(cell) || WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word)))
}

/// A finite number as a program writes it.
pub(crate) fn plain(cell: &str) -> Option<f64> {
    cell.parse().ok().filter(|value: &f64| value.is_finite())
}

/// A finite number with the given decimal mark, and thousands separators only in their proper places.
pub(super) fn parse(cell: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    if (decimal == Decimal::Point || !cell.contains('.'))
        && let Some(value) = plain(cell)
    {
        return Some(value);
    }
    let unsigned = cell.strip_prefix(['-', '\u{2212}', '\u{2013}']);
    let body = unsigned.or(cell.strip_prefix('+')).unwrap_or(cell);
    if !body.starts_with(|c: char| c.is_ascii_digit() || c == mark) {
        return None;
    }
    let (whole, fraction) = body.split_once(mark).map_or((body, None), |(whole, rest)| (whole, Some(rest)));
    let mut digits = String::with_capacity(cell.len());
    let is_grouping =
        |c: &char| *c == other || [' ', '\'', '\u{2019}', '\u{a0}', '\u{202f}', '\u{2009}'].contains(c);
    if let Some(grouping) = whole.chars().find(is_grouping) {
        for (index, group) in whole.split(grouping).enumerate() {
            let fits =
                if index == 0 { group.len() <= 3 && !group.starts_with('0') } else { group.len() == 3 };
            if !fits || !group.bytes().all(|byte| byte.is_ascii_digit()) {
                return None;
            }
            digits.push_str(group);
        }
    } else {
        digits.push_str(whole);
    }
    if let Some(fraction) = fraction {
        digits.push('.');
        digits.push_str(fraction);
    }
    plain(&digits).map(|value| if unsigned.is_some() { -value } else { value })
}

/// A number in either convention, or a near miss such as `<0.5`, `12%`, `12,3x` or `Inf`.
pub(super) fn resembles_number(cell: &str) -> bool {
    let either = |text| parse(text, Decimal::Point).or_else(|| parse(text, Decimal::Comma)).is_some();
    if cell.parse::<f64>().is_ok_and(|value| !value.is_nan()) {
        return true;
    }
    let core = cell.trim_matches(|c| "<>=≤≥~$€£%()*°- ".contains(c));
    let before_unit = core.trim_end_matches(|c: char| c.is_alphabetic() || c == ' ' || c == '°');
    either(core) || (before_unit.contains(['.', ',']) && either(before_unit))
}

/// What a cell says about the decimal mark.
#[derive(Clone, Copy)]
pub(super) enum Evidence {
    /// A number that reads the same either way.
    Neutral,
    Only(Decimal),
    /// `1,234` or `1.234`: this mark is decimal, or separates thousands.
    Ambiguous(Decimal),
    NearMiss,
    Text,
}

pub(super) fn evidence(cell: &str) -> Evidence {
    // Most cells are plain, and their shape alone settles them.
    let unsigned = cell.strip_prefix('-').unwrap_or(cell);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    if !whole.is_empty() && digits(whole) && digits(fraction) {
        return match fraction.len() {
            0 => Evidence::Neutral,
            3 if whole.len() <= 3 && !whole.starts_with('0') => Evidence::Ambiguous(Decimal::Point),
            _ => Evidence::Only(Decimal::Point),
        };
    }
    match (parse(cell, Decimal::Point), parse(cell, Decimal::Comma)) {
        (Some(point), Some(comma)) if point == comma => Evidence::Neutral,
        (Some(_), Some(_)) => {
            Evidence::Ambiguous(if cell.contains(',') { Decimal::Comma } else { Decimal::Point })
        }
        (Some(_), None) => Evidence::Only(Decimal::Point),
        (None, Some(_)) => Evidence::Only(Decimal::Comma),
        (None, None) if resembles_number(cell) => Evidence::NearMiss,
        (None, None) => Evidence::Text,
    }
}

/// The shortest text that reads back as the same number.
pub(crate) fn format_number(value: f64) -> String {
    if value == 0.0 {
        "0".to_owned()
    } else if (1e-5..1e16).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}
