//! Tables that are a matrix or a vector.

use super::columns::{LoneComma, Schema, VALUE, key};
use super::header::counts_from;
use super::number::{is_digits, is_number};
use super::sheet::{Sheet, unguarded};
use super::split::Record;
use crate::error::{Line, Result, ensure_at};
use crate::io::matrix::Labels;
use crate::limits;
use nalgebra::DMatrix;
use std::collections::HashSet;

const SCHEMA: Schema =
    Schema { columns: &[VALUE, &["noise", "variance", "sigma", "std"]], lone_comma: LoneComma::Separates };
/// With fewer rows, whole numbers that count up may well be chance.
const TELLING_ROWS: usize = 4;

pub(crate) fn parse_matrix(text: &str) -> Result<(DMatrix<f64>, Labels)> {
    let sheet = Sheet::parse(text, &SCHEMA)?;
    // In a single row without a header, a word is more likely a mistake than a label.
    let has_labels = sheet.has_row_labels() && (sheet.header.is_some() || sheet.rows.len() > 1);
    entries_of(&sheet, has_labels, |row, column| sheet.number(row, column))
}

/// A row for each sample, which may start with its time. A cell that is empty or marked as missing gives NaN.
pub(crate) fn parse_snapshots(text: &str) -> Result<(DMatrix<f64>, Labels)> {
    const GAPS: [&str; 7] = ["", "nan", "na", "n/a", "#n/a", "null", "none"];
    const LABELS: [&str; 11] = [
        "time",
        "t",
        "date",
        "datetime",
        "timestamp",
        "day",
        "year",
        "sample",
        "member",
        "realisation",
        "realization",
    ];
    let sheet = Sheet::parse(text, &SCHEMA)?;
    let is_gap = |cell: &str| GAPS.iter().any(|mark| cell.trim().eq_ignore_ascii_case(mark));
    let is_titled = sheet
        .header
        .as_ref()
        .is_some_and(|header| LABELS.contains(&key(header.cell(sheet.first_column)).as_str()));
    let has_words = sheet.cells(sheet.first_column).all(|cell| !is_gap(cell) && !is_number(cell));
    let has_labels =
        sheet.width() > 1 && (is_titled || has_words || sheet.header.is_some() && sheet.has_row_labels());
    entries_of(&sheet, has_labels, |row, column| {
        if is_gap(row.cell(column)) { Ok(f64::NAN) } else { sheet.number(row, column) }
    })
}

fn entries_of(
    sheet: &Sheet,
    has_labels: bool,
    number: impl Fn(&Record<'_>, usize) -> Result<f64>,
) -> Result<(DMatrix<f64>, Labels)> {
    let columns = sheet.first_column + usize::from(has_labels)..sheet.end_column;
    limits::check(sheet.rows.len().max(columns.len()), limits::MATRIX_SIDE, "rows or columns")?;
    limits::check(sheet.rows.len().saturating_mul(columns.len()), limits::MATRIX_ENTRIES, "matrix entries")?;
    refuse_numbering(sheet, has_labels)?;
    let mut entries = Vec::new();
    for row in &sheet.rows {
        for column in columns.clone() {
            entries.push(number(row, column)?);
        }
    }
    let titles = sheet.header.as_ref().or(sheet.hint.as_ref());
    let labels = Labels {
        rows: names(sheet.cells(sheet.first_column).filter(|_| has_labels)),
        columns: titles.and_then(|header| names(columns.clone().map(|column| header.cell(column)))),
        are_columns_certain: sheet.header.is_some(),
    };
    Ok((DMatrix::from_row_slice(sheet.rows.len(), columns.len(), &entries), labels))
}

/// `None` for a mere numbering, such as pandas' 0, 1, 2 or R's V1, V2, V3.
fn names<'a>(cells: impl Iterator<Item = &'a str>) -> Option<Vec<String>> {
    let names: Vec<String> = cells.map(|cell| unguarded(cell).to_string()).collect();
    let bare = || names.iter().map(|name| name.strip_prefix('V').unwrap_or(name));
    let is_numbering = [0, 1].iter().any(|&first| counts_from(bare(), first));
    (!is_numbering && !names.iter().any(String::is_empty)).then_some(names)
}

fn refuse_numbering(sheet: &Sheet, has_labels: bool) -> Result<()> {
    let place = Line(sheet.rows[0].line);
    ensure_at!(
        !may_start_with_numbering(sheet),
        place,
        "the row 0, 1, 2, ... is ambiguous: it could be data or the column numbers that pandas writes",
        "delete it, or write its numbers as 0.0, 1.0, 2.0"
    );
    ensure_at!(
        !may_be_triplets(sheet),
        place,
        "this looks like a list of rows, columns and values, and not like a matrix",
        "save it with scipy.io.mmwrite or scipy.sparse.save_npz; if it is a matrix, \
         write its first columns as 1.0, 2.0"
    );
    ensure_at!(
        has_labels || !may_have_row_numbers(sheet),
        place,
        "the first column is ambiguous: it could be data or the numbers of the rows",
        "delete it, or write its numbers as 1.0, 2.0, 3.0"
    );
    Ok(())
}

/// Whether the first row counts from 0 and is the only one written as integers.
fn may_start_with_numbering(sheet: &Sheet) -> bool {
    let [first, rest @ ..] = &sheet.rows[..] else { return false };
    sheet.header.is_none()
        && sheet.width() > 2
        && !rest.is_empty()
        && first.filled().all(is_digits)
        && counts_from(first.filled(), 0)
        && !rest.iter().any(|row| row.filled().any(is_digits))
}

fn is_whole(sheet: &Sheet, column: usize) -> bool {
    sheet.cells(sheet.first_column + column).all(is_digits)
}

fn may_have_row_numbers(sheet: &Sheet) -> bool {
    let counts = [0, 1].iter().any(|&first| counts_from(sheet.cells(sheet.first_column), first));
    sheet.rows.len() >= TELLING_ROWS
        && counts
        && is_whole(sheet, 0)
        && (1..sheet.width()).any(|column| !is_whole(sheet, column))
}

fn may_be_triplets(sheet: &Sheet) -> bool {
    let first = sheet.first_column;
    let is_titled = |header: &Record<'_>| {
        matches!(
            [0, 1].map(|k| key(header.cell(first + k))).each_ref().map(String::as_str),
            ["row" | "i" | "rows", "col" | "column" | "j" | "cols"]
        )
    };
    let pairs = || sheet.cells(first).zip(sheet.cells(first + 1)).collect::<HashSet<_>>().len();
    let looks_so = || sheet.rows.len() >= TELLING_ROWS && !is_whole(sheet, 2) && pairs() == sheet.rows.len();
    sheet.width() == 3
        && is_whole(sheet, 0)
        && is_whole(sheet, 1)
        && sheet.header.as_ref().map_or_else(looks_so, is_titled)
}
