//! Which of two columns runs east, by their names.
//!
//! The user has already named these columns as coordinates, so a much looser likeness is enough here than
//! for finding them.

use crate::Table;
use crate::coordinates::names::{Axis, axis};
use crate::text::quoted;

/// The flag for [`Projection::choose_in_order`](super::Projection::choose_in_order).
pub(super) const KEEP_ORDER: &str = "--keep-order";

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    East,
    North,
}

/// Words that give a direction on their own, and stems that give it anywhere in a word.
const EAST: [&[&str]; 2] = [
    &["lon", "long", "lng", "east"],
    &[
        "longit",
        "easting",
        "länge",
        "laenge",
        "rechtswert",
        "boylam",
        "долгот",
        "经度",
        "經度",
        "経度",
        "경도",
    ],
];
const NORTH: [&[&str]; 2] = [
    &["lat", "north"],
    &["latit", "northing", "breite", "hochwert", "enlem", "широт", "纬度", "緯度", "위도"],
];

/// The lower-case words of a name such as `startLat_2`.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (letter, before) in name.chars().zip(std::iter::once(' ').chain(name.chars())) {
        spaced.extend((letter.is_uppercase() && before.is_lowercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphabetic()).map(str::to_owned).collect()
}

fn direction(name: &str) -> Option<Direction> {
    let words = words(name);
    let has = |[whole, stems]: [&[&str]; 2]| {
        words
            .iter()
            .any(|word| whole.contains(&word.as_str()) || stems.iter().any(|stem| word.contains(stem)))
    };
    match (has(EAST), has(NORTH)) {
        (true, false) => Some(Direction::East),
        (false, true) => Some(Direction::North),
        _ => None,
    }
}

fn are_latitude_and_longitude(first: &str, second: &str) -> bool {
    axis(first) == Some(Axis::Latitude) && axis(second) == Some(Axis::Longitude)
}

/// Whether the names say that the first column runs north and the second east.
pub(super) fn is_north_first(columns: &[String]) -> bool {
    let [first, second, ..] = columns else { return false };
    let by_words = match (direction(first), direction(second)) {
        (Some(Direction::North), second) => second != Some(Direction::North),
        (None, second) => second == Some(Direction::East),
        (Some(Direction::East), _) => false,
    };
    // In `declat` and `declong` the words run together, so that only the pair is evidence.
    let (lower_first, lower_second) = (first.to_lowercase(), second.to_lowercase());
    let by_pair = lower_first.contains("lat")
        && !lower_second.contains("lat")
        && ["lon", "lng"].iter().any(|part| lower_second.contains(part) && !lower_first.contains(part));
    by_words || by_pair || are_latitude_and_longitude(first, second)
}

/// Swaps columns that are named the other way round, and gives a note. Unless the sites are placed on the
/// globe, their order does no harm, and only the usual names of longitude and latitude count.
pub(super) fn put_east_first(table: &Table, columns: &mut [String], is_placed: bool) -> Option<String> {
    let [first, second, ..] = &*columns else { return None };
    let is_geometry = table.geometry() == Some(&[second.clone(), first.clone()]) && table.crs().is_some();
    if is_geometry || are_latitude_and_longitude(first, second) || (is_placed && is_north_first(columns)) {
        columns.swap(0, 1);
        return Some(format!(
            "took {} as the first coordinate, since it is the longitude or easting; if the names are wrong, add {KEEP_ORDER}",
            quoted(&columns[0])
        ));
    }
    // Surveyors in many countries call the northing x, so this order may well be meant.
    let is_y_first = axis(first) == Some(Axis::Y) && axis(second) == Some(Axis::X);
    (is_placed && is_y_first).then(|| {
        format!("took {} as the longitude or easting, since it comes first in --coords", quoted(first))
    })
}
