//! Longitudes and latitudes whose minutes, seconds or hemisphere are in columns of their own.

use super::column::Column;
use super::{Cell, Table, angle};
use crate::axis::{Axis, is_among, split_axis, words};
use crate::error::{Result, fail};
use crate::text::{listed, quoted};

const DEGREES: &str = "d dd deg degree degrees grad grados";
const MINUTES: &str = "m mm mn min mins minute minutes minuten minutos decmin";
const SECONDS: &str = "s ss sec secs second seconds sek seg segundos";
const HEMISPHERE: &str = "h hem hemi hemisphere ns ew";

/// The columns that make up one coordinate.
struct Parts {
    axis: Axis,
    /// Degrees, then any minutes and seconds.
    numbers: Vec<usize>,
    hemisphere: Option<usize>,
}

/// Makes each column of degrees give the whole angle. Its cells keep their text, for output.
pub(super) fn add_up(table: &mut Table) {
    let names: Vec<_> = table.names.iter().map(|name| split_axis(name)).collect();
    for degrees in 0..names.len() {
        let Some(parts) = find_parts(table, &names, degrees) else {
            negate_if_named_so(table, &names, degrees);
            continue;
        };
        let others: Vec<usize> = parts.numbers[1..].iter().copied().chain(parts.hemisphere).collect();
        table.notes.push(format!(
            "read {} together with {} as one angle in degrees",
            quoted(&table.names[degrees]),
            listed(others.iter().map(|&column| quoted(&table.names[column])))
        ));
        let sums = angles(table, &parts).map_err(|fault| fault.to_string());
        let written = Box::new(table.columns[degrees].clone());
        table.columns[degrees] = Column::Summed(written, sums);
    }
}

/// As in `lon_W`. Beside another column of its axis, such a name is the edge of a box, or holds seconds.
fn negate_if_named_so(table: &mut Table, names: &[Option<(Axis, Vec<String>)>], column: usize) {
    let Some((axis, qualifiers)) = names[column].as_ref().filter(|(axis, _)| axis.is_angle()) else { return };
    let (words, side) = if *axis == Axis::Longitude { ("w west", "west") } else { ("s south", "south") };
    let is_alone = names.iter().flatten().filter(|(other, _)| other == axis).count() == 1;
    if !is_alone || !qualifiers.iter().any(|word| is_among(word, words)) {
        return;
    }
    // A faulty cell is reported once the column is used, and signed values already say where they are.
    let Ok(values) = table.numbers_at(column) else { return };
    if values.iter().any(|&value| value < 0.0) {
        return;
    }
    table.notes.push(format!("read {} as degrees {side}, which are negative", quoted(&table.names[column])));
    let written = Box::new(table.columns[column].clone());
    table.columns[column] = Column::Summed(written, Ok(values.iter().map(|value| -value).collect()));
}

fn find_parts(table: &Table, names: &[Option<(Axis, Vec<String>)>], degrees: usize) -> Option<Parts> {
    let (axis, qualifiers) = names[degrees].as_ref().filter(|(axis, _)| axis.is_angle())?;
    if qualifiers.iter().any(|word| [MINUTES, SECONDS, HEMISPHERE].iter().any(|list| is_among(word, list))) {
        return None;
    }
    let without = |words: &[String], list: &str| -> Vec<String> {
        let is_kept = |word: &&String| !is_among(word, list) && !is_among(word, "dec decimal n e");
        words.iter().filter(is_kept).cloned().collect()
    };
    // As in `start_lat_min` beside `start_lat_deg`.
    let named = |list: &str| {
        names.iter().position(|name| {
            name.as_ref().is_some_and(|(other, words)| {
                other == axis
                    && words.iter().any(|word| is_among(word, list))
                    && without(words, list) == without(qualifiers, DEGREES)
            })
        })
    };
    // As in `Lat, Min, Sec, N/S`.
    let following = |last: usize, list: &str| {
        table.names.get(last + 1).filter(|name| is_bare(name, list)).map(|_| last + 1)
    };
    // One column called `min` is a minimum, but minutes come in pairs.
    let has_bare_minutes = || table.names.iter().filter(|name| is_bare(name, MINUTES)).count() > 1;
    let mut numbers = vec![degrees];
    // Beside `lat_max`, `lat_min` is a minimum.
    if let Some(minutes) =
        named(MINUTES).or_else(|| following(degrees, MINUTES).filter(|_| has_bare_minutes()))
        && named("max").or_else(|| following(minutes, "max")).is_none()
        && (0..table.len()).filter_map(|row| table.columns[degrees].number(row)).all(|x| x.fract() == 0.0)
    {
        numbers.push(minutes);
        numbers.extend(named(SECONDS).or_else(|| following(minutes, SECONDS)));
    }
    let anywhere = if *axis == Axis::Latitude { "ns" } else { "ew" };
    let is_lettered = |&column: &usize| {
        let letter = |row| angle::hemisphere(&table.columns[column].cell(row));
        (0..table.len()).filter_map(letter).any(|(lettered, _)| lettered == *axis)
    };
    let candidates = [
        named(HEMISPHERE),
        named("dir direction ref"),
        following(numbers[numbers.len() - 1], HEMISPHERE),
        table.names.iter().position(|name| words(name).concat() == anywhere),
    ];
    let hemisphere = candidates.into_iter().flatten().find(is_lettered);
    (numbers.len() > 1 || hemisphere.is_some()).then_some(Parts { axis: *axis, numbers, hemisphere })
}

/// Whether a name is just one of these words, or such a word with the number that tells two columns apart.
fn is_bare(name: &str, list: &str) -> bool {
    let letters: String = name.chars().filter(|c| c.is_alphabetic()).flat_map(char::to_lowercase).collect();
    letters.len() > 1 && is_among(&letters, list)
}

fn angles(table: &Table, parts: &Parts) -> Result<Vec<f64>> {
    let columns = parts.numbers.iter().map(|&column| table.numbers_at(column)).collect::<Result<Vec<_>>>()?;
    let angle = |row: usize| {
        let values: Vec<f64> = columns.iter().map(|column| column[row]).collect();
        let letter = parts.hemisphere.map(|column| table.typed(row, column));
        if values.iter().any(|value| value.is_nan()) || matches!(letter, Some(Cell::Missing(_))) {
            return Some(f64::NAN);
        }
        // The sign of `-0` degrees counts, and some put the sign on the minutes instead.
        let is_negative = values[0].is_sign_negative() || values.iter().any(|value| *value < 0.0);
        let signs_conflict = is_negative && values[0] > 0.0;
        let sign = match letter {
            None if is_negative => -1.0,
            None => 1.0,
            Some(Cell::Text(letter)) => {
                let agrees = |&(axis, sign): &(Axis, f64)| axis == parts.axis && (sign < 0.0 || !is_negative);
                angle::hemisphere(&letter).filter(agrees)?.1
            }
            Some(Cell::Number(..) | Cell::Missing(_)) => return None,
        };
        let sizes: Vec<f64> = values.iter().map(|value| value.abs()).collect();
        angle::sum(&sizes).filter(|_| !signs_conflict).map(|size| sign * size)
    };
    let checked = |row| {
        let Some(angle) = angle(row) else {
            let describe = |&column: &usize| {
                format!("{} in {}", quoted(&table.columns[column].cell(row)), quoted(&table.names[column]))
            };
            let cells: Vec<String> = parts.numbers.iter().chain(&parts.hemisphere).map(describe).collect();
            fail!(
                Value,
                "{}: {} do not make an angle; correct them, or rename the columns that are no part of one",
                table.place(row),
                cells.join(" and ")
            );
        };
        Ok(angle)
    };
    (0..table.len()).map(checked).collect()
}
