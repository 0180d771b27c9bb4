//! An `.xlsx` workbook's one sheet of data, as delimited text with the sheet's own row numbers.

use crate::base::error::{Result, bail, ensure};
use crate::base::words::listed;
use crate::base::words::quoted;
use crate::io::archive::{self, damaged};
use calamine::{DataRef, Reader, Xlsx};
use std::io::Cursor;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub(super) fn as_text(bytes: &[u8]) -> Result<String> {
    // That checks the sizes and the checksums before the workbook's reader trusts them.
    let is_workbook = archive::unzip(bytes)?.iter().any(|(name, _)| name == "xl/workbook.xml");
    ensure!(
        is_workbook,
        "this is an archive, and no .xlsx workbook",
        "unpack it, or save the table as .xlsx or CSV"
    );
    let mut workbook = Workbook::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut sheets = Vec::new();
    let is_shown = |sheet: &&calamine::Sheet| {
        sheet.visible == calamine::SheetVisible::Visible && sheet.typ == calamine::SheetType::WorkSheet
    };
    for name in
        Vec::from_iter(workbook.sheets_metadata().iter().filter(is_shown).map(|sheet| sheet.name.clone()))
    {
        let text = sheet_text(&mut workbook, &name, archive::allowance(bytes.len()))?;
        sheets.extend((!text.is_empty()).then_some((name, text)));
        ensure!(
            sheets.len() < 2,
            ("the sheets {} both hold data", listed(sheets.iter().map(|(name, _)| quoted(name)))),
            "keep one, or hide the others"
        );
    }
    match sheets.pop() {
        Some((_, text)) => Ok(text),
        None => bail!("the workbook has no data", "fill in a sheet"),
    }
}

fn sheet_text(workbook: &mut Workbook<'_>, name: &str, room: usize) -> Result<String> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let mut cells = Vec::new();
    while let Some(cell) = reader.next_cell().map_err(damaged)? {
        let (row, column) = cell.get_position();
        cells.extend(
            Some(cell_text(cell.get_value()))
                .filter(|text| !text.is_empty())
                .map(|text| (row as usize, column as usize, text)),
        );
    }
    cells.sort();
    cells.dedup_by_key(|cell| (cell.0, cell.1));
    let Some(width) = cells.iter().map(|cell| cell.1 + 1).max() else { return Ok(String::new()) };
    let rows = || cells.chunk_by(|a, b| a.0 == b.0);
    ensure!(
        rows().count().saturating_mul(width).saturating_add(cells[cells.len() - 1].0) <= room,
        "the sheet's cells lie too far apart",
        "delete stray ones"
    );
    let mut text = String::from(super::separator::FROM_WORKBOOK);
    let mut line = 0;
    for row in rows() {
        text.extend(std::iter::repeat_n('\n', row[0].0 - std::mem::replace(&mut line, row[0].0)));
        let mut texts = vec![""; width];
        row.iter().for_each(|(_, column, cell)| texts[*column] = cell);
        text += &texts.join("\t");
    }
    Ok(text)
}

pub(super) fn in_quotes(text: &str) -> String {
    if text.trim().is_empty() {
        String::new()
    } else {
        format!("\"{}\"", text.trim().replace('"', "\"\"").replace(['\n', '\r'], " "))
    }
}

/// With an exponent, a point cannot pass for a thousands separator.
pub(super) fn number_text(number: f64) -> String {
    if number.fract() == 0.0 { number.to_string() } else { format!("{number:e}") }
}

fn cell_text(value: &DataRef<'_>) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number_text(*number),
        DataRef::Bool(flag) => u8::from(*flag).to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => in_quotes(text),
        DataRef::SharedString(text) => in_quotes(text),
        DataRef::Error(error) => in_quotes(&error.to_string()),
        DataRef::DateTime(time) if time.is_duration() || !(0.0..3e6).contains(&time.as_f64()) => {
            format!("{:e}", time.as_f64() * super::date::DAY)
        }
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            let date =
                if time.as_f64() < 1.0 { String::new() } else { format!("{year}-{month:02}-{day:02} ") };
            let fraction = if milli == 0 { String::new() } else { format!(".{milli:03}") };
            format!("{date}{hour:02}:{minute:02}:{second:02}{fraction}")
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn spaces_around_a_name_are_no_part_of_it() {
        assert_eq!(super::cell_text(&super::DataRef::SharedString(" well 1 ")), "\"well 1\"");
    }
}
