//! Tells the titles and the header of a table from its data.

use itertools::Itertools;
use std::cmp::Reverse;

use super::columns::{Schema, is_unit};
use super::number::{is_digits, is_number, parse_number, resembles_number};
use super::split::{COMMA, Comment, Record, SEMICOLON, Separator, Splitter, usual_width};
use crate::base::error::{Line, Result, bail_at};

/// How many rows at the top of a table decide its layout.
pub(super) const SAMPLE: usize = 50;

/// Takes the titles, the header and any row of units out of `records`, which leaves the data.
pub(super) fn extract<'a>(
    records: &mut Vec<Record<'a>>,
    comments: &[Comment<'a>],
    separator: Separator,
    schema: &Schema,
) -> Result<[Option<Record<'a>>; 2]> {
    let sample = &records[..records.len().min(SAMPLE)];
    if let Some(index) = known_header(sample, schema) {
        refuse_data_above(&sample[..index], &sample[index])?;
        let header = sample[index].clone();
        let units = sample.get(index + 1).filter(|row| is_unit_row(row)).cloned();
        records.drain(..=index + usize::from(units.is_some()));
        // Files that were joined end to end repeat their header.
        records.retain(|record| record.cells != header.cells || header.width() == 1);
        return Ok([Some(with_corner(header, records)), units]);
    }
    let width = usual_width(sample, Record::width);
    let start = records.iter().position(|record| looks_like_data(record, width)).unwrap_or(records.len());
    let mut above = Vec::from_iter(records.drain(..start));
    let has_units =
        matches!(&above[..], [.., header, last] if header.width() == width && gives_units(last, header));
    let units = above.pop_if(|_| has_units);
    let unknown_header =
        above.pop().map(|last| with_corner(last, records)).filter(|last| last.width() == width);
    let Some(first) = records.first() else { return Ok([None, None]) };
    let mut above = comments.iter().rev().filter(|comment| comment.line < first.line).take(SAMPLE);
    Ok([
        unknown_header
            .or_else(|| above.find_map(|comment| commented_header(comment, first, separator, schema))),
        units,
    ])
}

/// R gives the column of row names no title, not even an empty one.
fn with_corner<'a>(mut header: Record<'a>, rows: &[Record<'_>]) -> Record<'a> {
    let firsts = || rows.iter().map(|row| row.cell(0));
    let names_rows =
        rows.len() > 1 && (firsts().all(is_digits) && counts_from(firsts(), 1) || !firsts().any(is_number));
    if names_rows && rows.iter().all(|row| row.width() == header.cells.len() + 1) {
        header.cells.insert(0, "".into());
    }
    header
}

/// How many of a row's cells are titles of known columns; none if the row is more like data.
pub(super) fn known_titles(record: &Record, schema: &Schema) -> usize {
    let known = record.filled().filter(|cell| schema.knows(cell)).count();
    if known == 1 && record.has_number() { 0 } else { known }
}

fn known_header(sample: &[Record], schema: &Schema) -> Option<usize> {
    let merit = |index: usize| {
        let (record, next) = (&sample[index], sample.get(index + 1));
        let known = known_titles(record, schema);
        let is_title =
            known == 1 && next.is_some_and(|next| 2 * record.width() <= next.width() && next.has_number());
        let is_above_data = next.is_some_and(|next| next.has_number() || is_unit_row(next));
        let is_plausible = known > 1 || next.is_none_or(|next| record.width() <= next.cells.len());
        (known > 0 && !is_title && is_plausible).then_some((is_above_data, known, Reverse(index)))
    };
    (0..sample.len()).filter_map(merit).max().map(|(.., Reverse(index))| index)
}

fn refuse_data_above(titles: &[Record], header: &Record) -> Result<()> {
    let is_data = |record: &&Record| {
        let numbers = record.filled().filter(|cell| is_number(cell)).count();
        record.width() == header.width() && 2 * numbers > record.filled().count()
    };
    if let Some(record) = titles.iter().find(is_data) {
        bail_at!(
            Line(record.line),
            ("this looks like data, but the header is on line {}", header.line),
            "move it below, or start it with #"
        );
    }
    Ok(())
}

/// A row such as `m,m,m/s`, or a rule of dashes, under the header.
fn is_unit_row(record: &Record) -> bool {
    let is_unit_or_rule = |cell: &str| {
        (cell.starts_with(['[', '(']) && cell.ends_with([']', ')']) && !cell.contains('.'))
            || cell.split('/').next().is_some_and(is_unit)
            || cell.chars().all(|c| matches!(c, '-' | '=' | ':' | '$' | '€' | '£'))
    };
    record.filled().count() > 1 && record.filled().all(is_unit_or_rule)
}

/// Whether the lower of two rows of words has the units. Those repeat, as the titles above them do not.
fn gives_units(lower: &Record, upper: &Record) -> bool {
    upper.filled().all_unique() && (is_unit_row(lower) || !lower.filled().all_unique())
}

/// Errs towards data: a title taken for data is reported, but data taken for a title would be lost.
fn looks_like_data(record: &Record, width: usize) -> bool {
    if record.width() == width && record.filled().any(resembles_number) {
        return true;
    }
    let mostly_numbers =
        |parts: Vec<&str>| 2 * parts.iter().filter(|part| is_number(part)).count() > parts.len();
    let words =
        record.filled().flat_map(|cell| cell.split([' ', '\t', ';', ','])).filter(|word| !word.is_empty());
    mostly_numbers(words.collect()) || record.filled().any(|cell| cell.contains('.') && is_number(cell))
}

/// A header as `numpy.savetxt` writes it, whose separator need not be that of the data.
fn commented_header<'a>(
    comment: &Comment<'a>,
    first: &Record,
    separator: Separator,
    schema: &Schema,
) -> Option<Record<'a>> {
    let text = comment.text.trim_start_matches(['#', '%']);
    let texts = [text.split_once(": ").map_or(text, |(_, titles)| titles), text];
    let splits = texts
        .into_iter()
        .flat_map(|text| [separator, COMMA, SEMICOLON, Separator::Spaces].map(|by| (text, by)));
    // COMSOL's titles have spaces in them, and several between them.
    let aligned = Record {
        line: 0,
        cells: text.split("  ").map(str::trim).filter(|title| !title.is_empty()).map(Into::into).collect(),
    };
    let header =
        splits.filter_map(|(text, by)| Splitter::new(text, by).next()).chain([aligned]).find(|header| {
            let known = known_titles(header, schema);
            (first.width()..=first.cells.len()).contains(&header.width()) && known >= header.width().min(2)
        })?;
    Some(Record { line: comment.line, ..header })
}

/// Whether the cells are `first`, `first + 1` and so on.
pub(super) fn counts_from<'c>(cells: impl Iterator<Item = &'c str>, first: usize) -> bool {
    cells.zip(first..).all(|(cell, count)| parse_number(cell) == Some(count as f64))
}
