//! Longitudes and latitudes written with minutes, seconds or the letter of a hemisphere.

use super::number::plain;
use crate::axis::Axis;

pub(super) const DEGREE_SIGNS: [char; 3] = ['°', 'º', '˚'];
const OTHER_MARKS: [char; 10] = ['\'', '"', '′', '″', '’', '”', '´', ':', '-', ' '];

pub(super) struct Angle {
    /// Negative to the south and west.
    pub(super) degrees: f64,
    /// Known from the letter of a hemisphere.
    pub(super) axis: Option<Axis>,
    pub(super) has_minutes: bool,
}

/// The axis and sign of a hemisphere. `O` is left out: it is east in German and west in Spanish.
pub(super) fn hemisphere(text: &str) -> Option<(Axis, f64)> {
    match text {
        "N" | "n" | "North" | "north" | "NORTH" => Some((Axis::Latitude, 1.0)),
        "S" | "s" | "South" | "south" | "SOUTH" => Some((Axis::Latitude, -1.0)),
        "E" | "e" | "East" | "east" | "EAST" => Some((Axis::Longitude, 1.0)),
        "W" | "w" | "West" | "west" | "WEST" => Some((Axis::Longitude, -1.0)),
        _ => None,
    }
}

/// Reads `50°04'48"N`, `N 50 4.8`, `50d04m48s`, `-50:04:48`, `50.08S` and the like.
pub(super) fn parse(cell: &str) -> Option<Angle> {
    // In `50d04m48s` the last letter marks seconds, not the south.
    let cell = if cell.contains('m') { cell.replacen('s', " ", 1) } else { cell.to_owned() };
    let cell = cell.replace(['d', 'm'], " ").replace(',', ".");
    let cell = cell.trim();
    let leading = cell.split_at_checked(1).and_then(|(letter, rest)| Some((hemisphere(letter)?, rest)));
    let trailing = || {
        let (rest, letter) = cell.split_at_checked(cell.len().checked_sub(1)?)?;
        Some((hemisphere(letter)?, rest))
    };
    let (axis, sign, body) = match (leading.or_else(trailing), cell.strip_prefix(['-', '\u{2212}'])) {
        (Some(((axis, sign), body)), _) => (Some(axis), sign, body.trim()),
        (None, Some(body)) => (None, -1.0, body),
        (None, None) => (None, 1.0, cell.trim_start_matches('+')),
    };
    if !body.starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let is_mark = |c: char| DEGREE_SIGNS.contains(&c) || OTHER_MARKS.contains(&c);
    let number =
        |part: &str| plain(part).filter(|_| part.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.'));
    let parts: Vec<f64> =
        body.split(is_mark).filter(|part| !part.is_empty()).map(number).collect::<Option<_>>()?;
    // With its minutes left out, the second number of `50°48"` is not what its place suggests.
    let skips_minutes = parts.len() == 2 && body.ends_with(['"', '″', '”']);
    let degrees = sum(&parts).filter(|_| !skips_minutes)?;
    Some(Angle { degrees: sign * degrees, axis, has_minutes: parts.len() > 1 })
}

/// Degrees, minutes and seconds as degrees. Only the last may have a fraction, and rounding may give 60.
pub(super) fn sum(parts: &[f64]) -> Option<f64> {
    let (_, leading) = parts.split_last()?;
    let is_valid = parts.len() <= 3
        && parts[0] <= 360.0
        && parts[1..].iter().all(|part| *part <= 60.0)
        && leading.iter().all(|part| part.fract() == 0.0);
    is_valid
        .then(|| parts.iter().zip([1.0, 60.0, 3600.0]).map(|(part, in_a_degree)| part / in_a_degree).sum())
}
