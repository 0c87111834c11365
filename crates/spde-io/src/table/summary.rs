//! Rows of totals, means and the like among the data.

use std::collections::HashSet;
use std::ops::Range;

use super::Decimal;
use super::column::Cells;
use super::number::parse;
use crate::axis::{is_among, words};

const CLEAR: &str = "total totals grandtotal subtotal sum mean average avg minimum maximum median stdev stddev \
                     standarddeviation variance summe gesamt mittelwert totaal moyenne promedio mínimo máximo mediana итого среднее минимум максимум 合计 合計 平均";
/// These may also be a state, a name or a code.
const DOUBTFUL: &str = "sd std se cv var min max range count n media quantile";
/// A label with one of these among its words, such as `Lowest` or `Max zinc`, counts as that doubtful statistic.
const SYNONYMS: [(&str, &str); 3] = [
    ("min", "min minimum lowest smallest"),
    ("max", "max maximum highest largest"),
    ("media", "mean average avg"),
];
const LONGEST_LABEL: usize = 40;
const MOST_AT_THE_END: usize = 12;

/// The label of a row without case, punctuation or a remark in brackets, if it is a word for a statistic.
fn statistic(cell: &str) -> Option<String> {
    if cell.len() > LONGEST_LABEL {
        return None;
    }
    let label = cell.split('(').next()?;
    if matches!(label, "25%" | "50%" | "75%" | "Q1" | "Q3" | "1st Qu." | "3rd Qu.") {
        return Some("quantile".to_owned());
    }
    if label.bytes().any(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let word: String = label.chars().filter(|c| c.is_alphabetic()).flat_map(char::to_lowercase).collect();
    if is_among(&word, CLEAR) || is_among(&word, DOUBTFUL) {
        return Some(word);
    }
    let words = words(label);
    let synonym = SYNONYMS.iter().find(|(_, list)| words.iter().any(|word| is_among(word, list)));
    synonym.map(|(word, _)| (*word).to_owned())
}

/// The rows that are labelled as summaries, in order.
pub(super) fn summary_rows(columns: &[Cells], rows: usize) -> Vec<usize> {
    let at_the_end = |labels: &Cells| {
        let last_rows = (1..rows).rev().take(MOST_AT_THE_END);
        let start = last_rows.take_while(|&row| statistic(labels.get(row)).is_some()).last()?;
        let found = confirmed(columns, labels, start..rows, 0..start)?;
        // A word that a row of data uses too is a label like any other.
        let is_new = |row| !labels.iter().take(row).any(|cell| cell == labels.get(row));
        found.clone().all(is_new).then_some(found)
    };
    let last =
        columns.iter().find_map(at_the_end).or_else(|| unlabelled(columns, rows)).unwrap_or(rows..rows);
    let mut found = columns.first().map_or(Vec::new(), |labels| among_names(columns, labels, last.start));
    found.extend(last);
    found
}

/// Rows at the end that lack the name which every other row has, from the first that holds a statistic of those.
fn unlabelled(columns: &[Cells], rows: usize) -> Option<Range<usize>> {
    let names = columns.first()?;
    let start = (1..rows).rev().take(MOST_AT_THE_END).take_while(|&row| names.get(row).is_empty()).last()?;
    let is_summary = |&row: &usize| {
        ["media", "min", "max", "sum"].iter().any(|word| holds_statistic(columns, row, word, &(0..start)))
    };
    let are_named = names.iter().take(start).all(|name| !name.is_empty());
    (start..rows).find(is_summary).filter(|_| are_named).map(|first| first..rows)
}

/// Summaries above or between the data, in a column where every other row has a name of its own.
fn among_names(columns: &[Cells], labels: &Cells, rows: usize) -> Vec<usize> {
    let labelled: Vec<usize> = (0..rows).filter(|&row| statistic(labels.get(row)).is_some()).collect();
    let mut names = HashSet::new();
    let mut others = (0..rows).filter(|row| labelled.binary_search(row).is_err());
    if labelled.is_empty() || 2 * labelled.len() >= rows || !others.all(|row| names.insert(labels.get(row))) {
        return Vec::new();
    }
    let runs = labelled.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len());
    runs.filter_map(|run| confirmed(columns, labels, run, 0..0)).flatten().collect()
}

/// A run of labelled rows, from the first that is surely a summary of `data`.
fn confirmed(
    columns: &[Cells],
    labels: &Cells,
    run: Range<usize>,
    data: Range<usize>,
) -> Option<Range<usize>> {
    let has =
        |word: &str| run.clone().any(|row| statistic(labels.get(row)).is_some_and(|other| other == word));
    let has_both_extremes = has("min") && has("max");
    let is_sure = |&row: &usize| {
        statistic(labels.get(row)).is_some_and(|word| {
            is_among(&word, CLEAR)
                || (has_both_extremes && is_among(&word, "min max"))
                || holds_statistic(columns, row, &word, &data)
        })
    };
    run.clone().find(is_sure).map(|first| first..run.end)
}

/// Whether each number in a row is, up to rounding, the named statistic of its column.
fn holds_statistic(columns: &[Cells], row: usize, word: &str, data: &Range<usize>) -> bool {
    const FEWEST_ROWS: usize = 3;
    let number = |cell: &str| parse(cell, Decimal::Point).or_else(|| parse(cell, Decimal::Comma));
    let agrees = |cells: &Cells, stated: f64| {
        let values: Vec<f64> = data.clone().filter_map(|row| number(cells.get(row))).collect();
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let actual = match word {
            "min" => values.iter().copied().fold(f64::INFINITY, f64::min),
            "max" => values.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            "n" | "count" => count,
            "media" => mean,
            "sum" => mean * count,
            "sd" | "std" => {
                (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt()
            }
            _ => return false,
        };
        let decimals = cells.get(row).rsplit_once(['.', ',']).map_or(0, |(_, fraction)| fraction.len());
        (stated - actual).abs() <= 0.51 * 0.1_f64.powi(decimals as i32)
    };
    let mut stated = columns.iter().filter_map(|cells| Some((cells, number(cells.get(row))?))).peekable();
    data.len() >= FEWEST_ROWS && stated.peek().is_some() && stated.all(|(cells, value)| agrees(cells, value))
}
