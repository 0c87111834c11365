//! Spreadsheet workbooks.

use std::borrow::Cow;
use std::io::Cursor;

use calamine::{Data, Reader, SheetVisible};

use super::build::build;
use super::column::Source;
use super::layout::Row;
use super::{ReadOptions, Table, format_number};
use crate::IoError;
use crate::error::{Result, fail};
use crate::text::{composed, folded, listed, quoted, trim};

pub(super) fn read(bytes: &[u8], options: &ReadOptions) -> Result<Table> {
    let unreadable = |error: calamine::Error| {
        IoError::Format(format!(
            "cannot read this as a workbook ({error}); unpack it, or save it as xlsx or CSV"
        ))
    };
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let names = workbook.sheet_names();
    let all = listed(names.iter().map(|name| quoted(name)));
    let candidates: Vec<String> = match &options.sheet {
        Some(wanted) => {
            let by_position = || names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
            match names.iter().find(|name| folded(name) == folded(wanted)).or_else(by_position) {
                Some(name) => vec![name.clone()],
                None => fail!(Setting, "there is no sheet {}; set --sheet to one of {all}", quoted(wanted)),
            }
        }
        None => {
            let visible =
                workbook.sheets_metadata().iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
            visible.map(|sheet| sheet.name.clone()).collect()
        }
    };
    let mut tables = Vec::new();
    let mut failure = None;
    for name in candidates {
        let table = workbook.worksheet_range(&name).map_err(unreadable).and_then(|range| {
            let first = range.start().map_or(0, |(row, _)| row as usize) + 1;
            let rows = range.rows().zip(first..).filter(|(_, line)| *line > options.skip.unwrap_or(0));
            let rows = rows.map(|(cells, line)| {
                Ok(Row { line, cells: cells.iter().map(text).collect(), starts_quoted: false })
            });
            build(rows, Source::Typed, options, Vec::new())
        });
        match table {
            Ok(table) => tables.push((name, table)),
            Err(error) => _ = failure.get_or_insert(error),
        }
    }
    // Sheets of notes hold no numbers, and do not make the choice ambiguous.
    let has_data = |table: &Table| {
        table.columns.iter().any(|column| (0..table.len()).any(|row| column.number(row).is_some()))
    };
    if tables.iter().any(|(_, table)| has_data(table)) {
        tables.retain(|(_, table)| has_data(table));
    }
    if tables.len() > 1 {
        fail!(Format, "several sheets hold data; set --sheet to one of {all}");
    }
    let Some((name, mut table)) = tables.pop() else {
        return Err(failure.unwrap_or_else(|| IoError::Format("the workbook has no visible sheet".into())));
    };
    if names.len() > 1 && options.sheet.is_none() {
        table.notes.insert(0, format!("read the sheet {} of {all}; --sheet chooses another", quoted(&name)));
    }
    Ok(table)
}

fn text(cell: &Data) -> Cow<'_, str> {
    match cell {
        Data::String(text) => composed(trim(text)),
        Data::Float(value) => format_number(*value).into(),
        Data::Bool(value) => if *value { "TRUE" } else { "FALSE" }.into(),
        Data::DateTime(time) if time.is_datetime() && (0.0..3e6).contains(&time.as_f64()) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            let stamp = format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}");
            stamp.trim_end_matches(" 00:00:00").to_owned().into()
        }
        other => other.to_string().into(),
    }
}
