//! Headers that do not line up with their rows.

use std::collections::BTreeSet;

use super::column::Source;
use super::date;
use super::layout::{Row, is_text};
use super::number::plain;
use crate::axis::{axis, is_among, usual_angle, words};
use crate::text::trim;

/// Splits the header again if it has another separator than the rows, as NumPy's `savetxt` lets it. Gives
/// its line if so.
pub(super) fn split_again(sample: &mut [Row], source: Source) -> Option<usize> {
    const MARKS: [char; 4] = [',', ';', '|', '\t'];
    let Source::Delimited(separator) = source else { return None };
    let is_data = |row: &Row| !row.is_comment() && row.cells.iter().any(|cell| plain(cell).is_some());
    let (above, below) = sample.split_at_mut(sample.iter().position(is_data)?);
    let (header, first) = (above.last_mut()?, &below[0]);
    let is_one_value = |cell: &str| !cell.contains(MARKS) && !cell.contains(' ');
    if header.starts_quoted || first.cells.len() < 2 || !first.cells.iter().all(|cell| is_one_value(cell)) {
        return None;
    }
    let line = header.cells.join(" ");
    let line = line.trim_start_matches('#');
    let is_whole = separator == b' ' || header.cells.len() == 1;
    // Under `mean depth`, the row `1,5` is one number.
    let may_be_one_number =
        separator == b',' && first.cells.len() == 2 && !first.cells.concat().contains('.');
    let names: Vec<&str> = match MARKS.into_iter().find(|&mark| line.contains(mark)) {
        Some(mark) if is_whole => line.split(mark).map(trim).collect(),
        None if is_whole && separator != b' ' && !may_be_one_number => line.split_whitespace().collect(),
        _ => return None,
    };
    // A remark or a row of units under the real header may happen to have as many words.
    let is_rival = |row: &Row| {
        !row.is_comment() && row.cells.len() == first.cells.len() && !row.cells.concat().contains(MARKS)
    };
    let fits = names.len() == first.cells.len() && names.iter().all(|name| is_text(name));
    let names: Vec<_> = names.into_iter().map(|name| name.to_owned().into()).collect();
    let (header, higher) = above.split_last_mut()?;
    if !fits || higher.iter().any(is_rival) {
        return None;
    }
    header.cells = names;
    Some(header.line)
}

/// Whether rows with one field more than the header begin with row names, as R writes them. They may instead
/// have a value that holds the separator, and then every name would move to the wrong column.
pub(super) fn has_row_names(names: &[String], body: &[&Row], numeric: &[bool], source: Source) -> bool {
    let width = numeric.len();
    let whole = |column: usize| body.iter().all(|row| row.cells[column].parse::<i64>().is_ok());
    let is_quoted = body[0].starts_quoted;
    let are_distinct = body.iter().map(|row| &row.cells[0]).collect::<BTreeSet<_>>().len() == body.len();
    let could_name_rows = are_distinct && (is_quoted || whole(0) || !numeric[0]);
    if !could_name_rows || names.first().is_none_or(String::is_empty) {
        return false;
    }
    // Nothing but R puts quotes round row numbers.
    let is_from_r = is_quoted && whole(0);
    let splits_number = source == Source::Delimited(b',')
        && !is_quoted
        && (1..width).any(|column| whole(column - 1) && whole(column));
    let splits_time = body[0].cells.windows(2).any(|pair| is_date_and_time(&pair[0], &pair[1]));
    let may_split_text = matches!(source, Source::Delimited(b' ' | b','))
        && (splits_time || (!is_quoted && numeric[2..].contains(&false)));
    // Counts or names in the first column cannot be a coordinate, so that name belongs to the second.
    let begins_with_coordinate = axis(&names[0]).is_some() && numeric[1];
    let second_identifies =
        !numeric[1] || (is_from_r && whole(1)) || body.iter().all(|row| row.cells[0] == row.cells[1]);
    let first_is_named = is_identifier(&names[0]) && !second_identifies;
    let is_text_coordinate = |(name, column): (&String, usize)| {
        usual_angle(name).is_some() && !numeric[column] && !body[0].cells[column].contains(char::is_numeric)
    };
    !splits_number
        && !first_is_named
        && !names.iter().zip(1..).any(is_text_coordinate)
        && (!may_split_text || is_from_r || begins_with_coordinate)
}

fn is_identifier(name: &str) -> bool {
    const WORDS: &str =
        "id fid objectid no nr num number index row name code site station sample plot point well";
    words(name).last().is_some_and(|word| is_among(word, WORDS))
}

pub(super) fn is_date_and_time(first: &str, second: &str) -> bool {
    date::time_of_day(second).is_some() && date::parse(first).is_some()
}

pub(super) fn names_a_time(name: &str) -> bool {
    let name = name.to_lowercase();
    ["time", "date", "stamp", "when", "zeit", "datum", "fecha"].iter().any(|word| name.contains(word))
}
