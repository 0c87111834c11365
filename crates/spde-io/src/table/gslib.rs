//! The header of a GSLIB (Geo-EAS) file: a title, the number of columns, and one name on each line.

use super::delimited::after_line;
use super::number::plain;
use crate::text::trim;

/// The column names, if the text begins with such a header and a row of as many numbers.
pub(super) fn names(text: &str) -> Option<Vec<String>> {
    let starts =
        std::iter::successors(Some(text), |rest| Some(after_line(rest)).filter(|rest| !rest.is_empty()));
    let mut lines = starts.filter_map(|rest| rest.split(['\n', '\r']).next()).map(trim).skip(1);
    // A grid's size may follow the count.
    let count: usize = lines.next()?.split_whitespace().next()?.parse().ok().filter(|count| *count >= 2)?;
    let is_name = |line: &&str| {
        line.split([' ', '\t', ',']).next().is_some_and(|word| !word.is_empty() && plain(word).is_none())
    };
    let names: Vec<String> = lines.by_ref().take(count).take_while(is_name).map(str::to_owned).collect();
    let first_row = lines.find(|line| !line.is_empty())?;
    let fields: Vec<&str> = first_row.split([' ', '\t', ',']).filter(|field| !field.is_empty()).collect();
    let is_data = fields.len() == count && fields.iter().any(|field| plain(field).is_some());
    (names.len() == count && is_data).then_some(names)
}
