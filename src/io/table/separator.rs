//! Finds out what separates the cells of a table.

use super::columns::{LoneComma, NAME, Schema, key};
use super::header::{SAMPLE, known_titles};
use super::number::{is_digits, is_number};
use super::split::{COMMA, Record, SEMICOLON, Separator, Splitter, usual_width};
use crate::base::error::{Line, Result, bail_at};

/// Of two that fit equally well, the later wins.
pub(super) const SEPARATORS: [Separator; 5] =
    [Separator::Spaces, COMMA, Separator::Mark(b'|'), Separator::Mark(b'\t'), SEMICOLON];

/// The separator, and the text without Excel's `sep=;` but with the same line numbers.
pub(super) fn detect<'a>(text: &'a str, schema: &Schema) -> Result<(Separator, &'a str)> {
    if let Some(declared) = declared(text) {
        return Ok(declared);
    }
    let fits = SEPARATORS.map(|separator| {
        let sample: Vec<_> = Splitter::new(text, separator).take(SAMPLE).collect();
        (header_fit(&sample, schema), number_fit(&sample))
    });
    let ((titles, _), separator) =
        fits.into_iter().zip(SEPARATORS).max_by_key(|&(fit, _)| fit).unwrap_or(((0, 0), COMMA));
    let is_one_column = titles == 0 && text.contains(',') && has_only_decimal_commas(text, schema)?;
    Ok((if is_one_column { SEMICOLON } else { separator }, text))
}

/// Starts the text of a workbook, whose cells tabs separate. No text file has this character.
pub(super) const FROM_WORKBOOK: char = '\0';

pub(super) fn declared(text: &str) -> Option<(Separator, &str)> {
    if let Some(rest) = text.strip_prefix(FROM_WORKBOOK) {
        return Some((Separator::Mark(b'\t'), rest));
    }
    let first = text.split('\n').next()?;
    let (word, rest) = first.trim_start_matches('"').split_at_checked(4)?;
    let mark = rest.bytes().next().filter(|mark| word.eq_ignore_ascii_case("sep=") && mark.is_ascii())?;
    Some((if mark == b' ' { Separator::Spaces } else { Separator::Mark(mark) }, &text[first.len()..]))
}

/// The most known titles in a row that lies above a row of data of its own length.
fn header_fit(sample: &[Record], schema: &Schema) -> usize {
    let is_list_of_names =
        |header: &Record| header.cells.len() == 1 && NAME.contains(&key(header.cell(0)).as_str());
    let pairs = sample.iter().zip(sample.iter().skip(1));
    pairs
        .filter(|(header, row)| {
            header.cells.len() == row.cells.len() && (row.has_number() || is_list_of_names(header))
        })
        .map(|(header, _)| known_titles(header, schema))
        .max()
        .unwrap_or(0)
}

/// How much of the text becomes numbers in rows of one length.
fn number_fit(sample: &[Record]) -> usize {
    let rows: Vec<_> = sample.iter().filter(|row| row.has_number()).cloned().collect();
    let width = usual_width(&rows, |row| row.cells.len());
    let numbers = rows
        .iter()
        .filter(|row| row.cells.len() == width)
        .flat_map(Record::filled)
        .filter(|cell| is_number(cell));
    // Unsplit, "1,5" is a longer number than its halves, which must not decide the matter.
    numbers.map(|cell| if width > 1 { 2 * cell.len() } else { usize::from(!cell.contains([',', ' '])) }).sum()
}

/// Whether rows such as `1,5` are one column with a decimal comma rather than two of integers.
fn has_only_decimal_commas(text: &str, schema: &Schema) -> Result<bool> {
    let (mut example, mut has_leading_zero) = (None, false);
    for record in Splitter::new(text, SEMICOLON) {
        let cell = record.cell(0);
        if !is_number(cell) || record.cells.len() > 1 {
            // Titles may come first, but one with a comma may well be the header of two columns.
            if example.is_some() || record.cells.len() > 1 || cell.contains(',') {
                return Ok(false);
            }
        } else if let Some((_, fraction)) = cell.split_once(',') {
            if cell.contains('.') || fraction.contains(',') {
                return Ok(false);
            }
            has_leading_zero |= fraction.len() > 1 && fraction.starts_with('0') && is_digits(fraction);
            example.get_or_insert(record);
        }
    }
    match example {
        Some(record) if schema.lone_comma == LoneComma::IsAmbiguous && !has_leading_zero => bail_at!(
            Line(record.line),
            ("\"{}\" is ambiguous: it could be one number or two", record.cell(0)),
            "add a header row that names the columns"
        ),
        Some(_) => Ok(has_leading_zero || schema.lone_comma == LoneComma::IsDecimal),
        None => Ok(false),
    }
}
