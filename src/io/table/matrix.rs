//! Tables that are a matrix or a vector.

use super::columns::{Aliases, LoneComma, NAME, Schema, VALUE, key};
use super::date::Stamp;
use super::description::Table;
use super::header::counts_from;
use super::logged::says_no_data;
use super::number::{is_digits, is_number, resembles_number};
use super::sheet::{Sheet, unguarded};
use super::split::Record;
use crate::base::error::{Line, Result, ensure, ensure_at};
use crate::base::limits;
use crate::io::matrix::Labels;
use itertools::Itertools;
use nalgebra::DMatrix;
use std::collections::HashSet;

/// A description may name the column of the rows' labels, and those of the entries.
const LABELS: Aliases = &["name", "time"];
const ENTRIES: Aliases = &["values"];
const SCHEMA: Schema = Schema::new(&[VALUE, &["noise", "variance", "sigma", "std"]], LoneComma::Separates)
    .with_roles(&[LABELS, ENTRIES, &["std"], &["variance"], &["precision"], &["weight"]]);
/// With fewer rows, whole numbers that count up may well be chance.
const TELLING_ROWS: usize = 4;

pub(crate) fn parse_matrix(text: &str, table: &Table) -> Result<(DMatrix<f64>, Labels)> {
    let sheet = Sheet::parse(text, &SCHEMA, table)?;
    // In a single row without a header, a word is more likely a mistake than a label.
    let has_labels = sheet.has_row_labels() && (sheet.header.is_some() || sheet.rows.len() > 1);
    entries_of(&sheet, has_labels, |row, column| sheet.number(row, column))
}

/// A row for each sample, which may start with its time. A cell that is empty or marked as missing gives NaN.
pub(crate) fn parse_snapshots(text: &str, table: &Table) -> Result<(DMatrix<f64>, Labels)> {
    const GAPS: [&str; 7] = ["", "nan", "na", "n/a", "#n/a", "null", "none"];
    const TITLES: [&str; 11] = [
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
    let sheet = Sheet::parse(text, &SCHEMA, table)?;
    let is_gap = |cell: &str| GAPS.iter().any(|mark| cell.trim().eq_ignore_ascii_case(mark));
    let is_titled = sheet
        .header
        .as_ref()
        .is_some_and(|header| TITLES.contains(&key(header.cell(sheet.first_column)).as_str()));
    let has_words = sheet.cells(sheet.first_column).all(|cell| !is_gap(cell) && !is_number(cell));
    let has_labels =
        sheet.width() > 1 && (is_titled || has_words || sheet.header.is_some() && sheet.has_row_labels());
    entries_of(&sheet, has_labels, |row, column| {
        if is_gap(row.cell(column)) { Ok(f64::NAN) } else { sheet.number(row, column) }
    })
}

/// Whether a titled column has words or dates, and nothing like a number or the mark of a missing one.
fn is_remarks(sheet: &Sheet, column: usize) -> bool {
    let is_word = |cell: &str| {
        !is_number(cell) && !says_no_data(cell) && (!resembles_number(cell) || Stamp::parse(cell).is_some())
    };
    let mut filled = sheet.cells(column).filter(|cell| !cell.is_empty()).peekable();
    !sheet.title(column).is_empty() && filled.peek().is_some() && filled.all(is_word)
}

/// The column of the rows' labels, and those of the entries.
fn layout(sheet: &Sheet, starts_with_labels: bool) -> (Option<usize>, Vec<usize>) {
    let all = sheet.first_column..sheet.end_column;
    let remarks =
        Vec::from_iter(all.clone().filter(|&column| sheet.rows.len() > 1 && is_remarks(sheet, column)));
    let is_titled = |&column: &usize| NAME.contains(&key(sheet.title(column)).as_str());
    let could_name = |&column: &usize| {
        sheet.cells(column).all(|cell| !cell.is_empty()) && sheet.cells(column).all_unique()
    };
    let is_first = |&column: &usize| starts_with_labels && column == sheet.first_column;
    let of_words = || remarks.iter().copied();
    let first = all.clone().find(is_first);
    // A first column that only numbers the rows gives way to one that names them.
    let named = first.filter(|&column| sheet.is_text(column)).or(of_words().find(is_titled)).or(first);
    let labels = sheet.claimed(LABELS).or(named).or(of_words().filter(could_name).exactly_one().ok());
    let described = Vec::from_iter(
        sheet.claims.iter().filter(|(role, _)| !LABELS.contains(&role.as_str())).map(|&(_, column)| column),
    );
    let aside = [remarks.clone(), sheet.filtered_columns()].concat();
    let others = all.filter(|column| Some(*column) != labels && !is_first(column) && !aside.contains(column));
    (labels, if described.is_empty() { others.collect() } else { described })
}

fn entries_of(
    sheet: &Sheet,
    has_labels: bool,
    number: impl Fn(&Record<'_>, usize) -> Result<f64>,
) -> Result<(DMatrix<f64>, Labels)> {
    let (of_labels, columns) = layout(sheet, has_labels);
    ensure!(!columns.is_empty(), "no column has numbers", "check the separator and the decimal mark");
    limits::check(sheet.rows.len().max(columns.len()), limits::MATRIX_SIDE, "rows or columns")?;
    limits::check(sheet.rows.len().saturating_mul(columns.len()), limits::MATRIX_ENTRIES, "matrix entries")?;
    if sheet.claims.is_empty() {
        refuse_numbering(sheet, has_labels)?;
    }
    let mut entries = Vec::new();
    for row in &sheet.rows {
        for &column in &columns {
            entries.push(number(row, column)?);
        }
    }
    let titles = sheet.header.as_ref().or(sheet.hint.as_ref());
    let labels = Labels {
        rows: of_labels.and_then(|column| names(sheet.cells(column))),
        columns: titles.and_then(|header| {
            names(columns.iter().map(|&column| sheet.spread_role(column).unwrap_or(header.cell(column))))
        }),
        are_columns_certain: sheet.header.is_some(),
        notes: sheet.dropped(&Vec::from_iter(columns.iter().copied().chain(of_labels))),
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
