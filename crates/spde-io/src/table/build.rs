//! From the rows of a text file or a sheet to a table.

use super::column::{Cells, Source};
use super::layout::{Layout, Row, SAMPLE_ROWS};
use super::summary::summary_rows;
use super::{ReadOptions, Table, header};
use crate::error::{Result, fail};
use crate::text::listed;

pub(super) fn build<'a>(
    rows: impl Iterator<Item = Result<Row<'a>>>,
    source: Source,
    options: &ReadOptions,
    mut notes: Vec<String>,
) -> Result<Table> {
    let (mut blank, mut comments, mut repeats) = (Vec::new(), Vec::new(), Vec::new());
    let mut rows = rows.filter(|row| match row {
        Ok(row) if row.is_blank() => {
            blank.push(row.line);
            false
        }
        _ => true,
    });
    let mut sample = rows.by_ref().take(SAMPLE_ROWS).collect::<Result<Vec<_>>>()?;
    if let Some(line) = header::split_again(&mut sample, source) {
        notes
            .push(format!("line {line} has another separator than the rows below it, and was split at that"));
    }
    let layout = Layout::find(&sample, source, options)?;
    let body = sample.split_off(layout.body);
    notes.extend(header_notes(&layout, &sample));
    let header_line = sample.last().map_or(0, |row| row.line);

    let mut columns = vec![Cells::default(); layout.names.len()];
    let mut lines = Vec::new();
    let mut footer = Vec::new();
    let mut may_be_units = true;
    for row in body.into_iter().map(Ok).chain(rows) {
        let row = row?;
        if layout.is_comment(&row) {
            comments.push(row.line);
        } else if layout.repeats_header(&row) {
            repeats.push(row.line);
        } else if std::mem::take(&mut may_be_units) && layout.is_units(&row) {
            notes.push(format!("skipped {} as a row of units", row.describe()));
        } else if layout.may_be_footer(&row, source) {
            footer.push(row);
        } else {
            for row in footer.drain(..).chain([row]) {
                if !layout.fits(&row) {
                    let origin = if layout.has_header {
                        format!("the header on line {header_line}")
                    } else {
                        "the list of names".to_owned()
                    };
                    fail!(
                        Format,
                        "{} has {} fields, but {origin} has {}; quote values that hold the separator (such as \
                         decimal commas), complete the line, name every field with --names, or set --separator or --skip",
                        row.describe(),
                        row.cells.len(),
                        layout.names.len()
                    );
                }
                columns.iter_mut().zip(&row.cells).for_each(|(column, cell)| column.push(cell));
                lines.push(row.line);
            }
        }
    }
    let summaries = summary_rows(&columns, lines.len());
    if !summaries.is_empty() {
        let places = listed(summaries.iter().map(|&row| format!("line {}", lines[row])));
        notes.push(format!("skipped {places} as a summary row, such as a total or mean"));
        let kept: Vec<usize> = (0..lines.len()).filter(|row| summaries.binary_search(row).is_err()).collect();
        columns.iter_mut().for_each(|cells| *cells = kept.iter().map(|&row| cells.get(row)).collect());
        lines = kept.iter().map(|&row| lines[row]).collect();
    }
    if !footer.is_empty() {
        notes.push(format!("skipped the footer: {}", listed(footer.iter().map(Row::describe))));
    }
    blank.retain(|line| *line > header_line && Some(line) < lines.last());
    for (kind, skipped) in [("blank", blank), ("comment", comments), ("repeated header", repeats)] {
        if !skipped.is_empty() {
            notes.push(format!("skipped {kind} lines: {}", listed(skipped.iter().map(usize::to_string))));
        }
    }
    let (names, columns) = name_columns(layout.names, columns, &mut notes);
    Ok(Table::assemble(names, columns, lines, source, options, notes))
}

/// What was assumed about the rows above the data.
fn header_notes(layout: &Layout, above: &[Row]) -> Vec<String> {
    let Some((last, titles)) = above.split_last() else { return Vec::new() };
    let describe = |rows: &[Row]| listed(rows.iter().map(Row::describe));
    let mut notes = Vec::new();
    if !layout.has_header {
        notes.push(format!("skipped {} above the data, whose names were given", describe(above)));
    } else if !titles.is_empty() {
        notes.push(format!(
            "took line {} as the header (--skip overrules this) and skipped {}",
            last.line,
            describe(titles)
        ));
    }
    if layout.row_names {
        notes.push(
            "the rows have one field more than the header, and the first was taken as a row name; --names overrules this"
                .to_owned(),
        );
    }
    notes
}

/// Unnamed columns are dropped when they are empty or merely count the rows, and otherwise get a name.
fn name_columns(
    names: Vec<String>,
    columns: Vec<Cells>,
    notes: &mut Vec<String>,
) -> (Vec<String>, Vec<Cells>) {
    let name = |(index, (name, cells)): (usize, (String, Cells))| {
        if !name.is_empty() {
            return Some((name, cells));
        }
        let counts_from =
            |first| cells.iter().zip(first..).all(|(cell, count)| cell.parse::<usize>() == Ok(count));
        if cells.iter().all(str::is_empty) {
            return None;
        }
        if index == 0 && (counts_from(0) || counts_from(1)) {
            notes.push("skipped the unnamed first column, which numbers the rows".to_owned());
            return None;
        }
        let name = if index == 0 { "row_name".to_owned() } else { format!("column_{}", index + 1) };
        notes.push(format!("column {} has no name and is called `{name}`", index + 1));
        Some((name, cells))
    };
    names.into_iter().zip(columns).enumerate().filter_map(name).unzip()
}
