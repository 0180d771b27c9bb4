//! Tables as loggers and weather services write them: a preamble, a header, rows of units, and gaps.

use super::number::parse_number;
use super::separator::{SEPARATORS, declared};
use super::sheet::Sheet;
use super::split::{Record, Separator, Splitter};
use crate::error::{Line, Result, ensure, ensure_at};
use crate::io::no_data;

/// Lines in which the header is looked for.
const PREAMBLE: usize = 200;

const NO_DATA_WORDS: [&str; 11] = ["", "-", "--", "---", "?", "m", "mm", "na", "n/a", "null", "none"];

pub(super) struct Logged<'a> {
    pub sheet: Sheet<'a>,
    /// The rows between the header and the data.
    units: Vec<Record<'a>>,
    /// The lines above the header, in lower case.
    pub preamble: Vec<String>,
}

impl<'a> Logged<'a> {
    /// `None` if no row is a header, which `merit` scores above 0.
    pub fn parse(text: &'a str, merit: impl Fn(&Record<'_>) -> usize) -> Result<Option<Self>> {
        let (separators, text) = match declared(text) {
            Some((separator, rest)) => (vec![separator], rest),
            None => (SEPARATORS.to_vec(), text),
        };
        let found = separators
            .into_iter()
            .filter_map(|separator| Some((best_header(text, separator, &merit)?, separator)));
        let Some(((_, header), separator)) = found.max_by_key(|((score, _), _)| *score) else {
            return Ok(None);
        };

        let mut splitter = Splitter::new(text, separator);
        let mut rows: Vec<Record<'a>> =
            splitter.by_ref().filter(|row| row.line > header.line && row.cells != header.cells).collect();
        // A unit may have a digit too, as in "m s-1", but does not start with one.
        let is_data = |row: &Record<'_>| {
            row.filled()
                .any(|cell| cell.trim_start_matches(['-', '+']).starts_with(|c: char| c.is_ascii_digit()))
        };
        let mut units: Vec<_> = rows.drain(..rows.iter().position(is_data).unwrap_or(rows.len())).collect();
        ensure!(!rows.is_empty(), "the table has no rows of data", "add them below the header");
        let comments = splitter
            .comments
            .iter()
            .filter(|comment| (header.line + 1..rows[0].line).contains(&comment.line));
        units.extend(comments.filter_map(|comment| Splitter::new(comment.text, separator).next()));
        for row in &rows {
            ensure_at!(
                row.width() <= header.cells.len(),
                Line(row.line),
                ("the row has {} cell(s) but line {} has {}", row.width(), header.line, header.cells.len()),
                "give each row the same columns, with decimal points and with quotes around \
                 text that has the separator"
            );
        }
        let preamble = text.lines().take(header.line - 1).map(str::to_lowercase).collect();
        Ok(Some(Self { sheet: Sheet::from_parts(header, rows, separator), units, preamble }))
    }

    pub fn from_sheet(mut sheet: Sheet<'a>) -> Self {
        Self { units: Vec::from_iter(sheet.units.take()), sheet, preamble: Vec::new() }
    }

    /// A column's title and what the rows of units say of it, in lower case.
    pub fn caption(&self, column: usize) -> String {
        let cells = self.sheet.header.iter().chain(&self.units).map(|row| row.cell(column));
        cells.collect::<Vec<_>>().join(" ").to_lowercase()
    }

    /// `None` for an empty cell, or a word or code for one. `codes` are more such numbers, of either sign.
    pub fn value(&self, row: &Record<'_>, column: usize, codes: &[f64]) -> Result<Option<f64>> {
        let cell = row.cell(column).trim();
        let is_code = |value: f64| {
            !value.is_finite() || no_data::CODES.iter().chain(codes).any(|&code| value.abs() == code)
        };
        if says_no_data(cell) || parse_number(cell).is_some_and(is_code) {
            return Ok(None);
        }
        self.sheet.number(row, column).map(Some)
    }
}

/// The first row or comment with the highest merit.
fn best_header<'a>(
    text: &'a str,
    separator: Separator,
    merit: impl Fn(&Record<'_>) -> usize,
) -> Option<((usize, bool), Record<'a>)> {
    let mut splitter = Splitter::new(text, separator);
    let rows: Vec<Record<'a>> = splitter.by_ref().take(PREAMBLE).collect();
    let commented = splitter.comments.iter().filter_map(|comment| {
        let record = Splitter::new(comment.text.trim_start_matches(['#', '%']), separator).next()?;
        Some(Record { line: comment.line, ..record })
    });
    let scored = commented.chain(rows.iter().cloned()).filter(|row| merit(row) > 0).map(|row| {
        let fits_below = rows
            .iter()
            .find(|next| next.line > row.line)
            .is_some_and(|next| next.cells.len() == row.cells.len());
        ((merit(&row), fits_below), row)
    });
    scored.max_by_key(|(score, row)| (*score, std::cmp::Reverse(row.line)))
}

pub(super) fn says_no_data(cell: &str) -> bool {
    NO_DATA_WORDS.iter().any(|word| cell.trim().trim_start_matches('#').eq_ignore_ascii_case(word))
        || parse_number(cell).is_some_and(|value| !value.is_finite())
}

/// The words of a caption.
pub(super) fn words(caption: &str) -> Vec<&str> {
    caption.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
}
