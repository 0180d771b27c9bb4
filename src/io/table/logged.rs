//! Tables as loggers and weather services write them: a preamble, a header, rows of units, and gaps.

use super::columns::{LoneComma, Schema};
use super::date::{Order, Stamp};
use super::description::{Cell, Table};
use super::following::with_title;
use super::number::{is_number, parse_number};
use super::separator::{self, SEPARATORS, declared};
use super::sheet::Sheet;
use super::split::{Record, Separator, Splitter, usual_width};
use crate::base::error::{Line, Result, ensure, ensure_at};
use crate::base::words::counted;
use std::cmp::Reverse;

/// Lines in which the header is looked for.
const PREAMBLE: usize = 200;

const NO_DATA_WORDS: [&str; 11] = ["", "-", "--", "---", "?", "m", "mm", "na", "n/a", "null", "none"];

pub(super) struct Logged<'a> {
    pub sheet: Sheet<'a>,
    /// The rows between the header and the data.
    units: Vec<Record<'a>>,
    /// The lines above the header and below the data, in lower case.
    pub legend: Vec<String>,
    pub notes: Vec<String>,
}

/// Where a table starts.
struct Top<'a> {
    text: &'a str,
    separator: Separator,
    header: Option<Record<'a>>,
    /// The last line above the units and the data.
    line: usize,
}

impl<'a> Logged<'a> {
    /// `None` if no row is a header: none has a described title, and `merit` scores none above 0.
    pub fn by_titles(
        text: &'a str,
        table: &'a Table,
        merit: impl Fn(&Record<'_>) -> usize,
    ) -> Result<Option<Self>> {
        let (separators, text) = match declared(text) {
            Some((separator, rest)) => (vec![separator], rest),
            None => (SEPARATORS.to_vec(), text),
        };
        let titles = table.description.titles();
        let merits = |row: &Record<'_>| {
            [titles.iter().filter(|title| !with_title(row, title).is_empty()).count(), merit(row)]
        };
        let found = separators
            .into_iter()
            .filter_map(|separator| Some((best_header(text, separator, merits)?, separator)));
        let top = found.max_by_key(|((score, _), _)| *score).map(|((_, header), separator)| Top {
            text,
            separator,
            line: header.line,
            header: Some(header),
        });
        top.map(|top| Self::below(top, table)).transpose()
    }

    /// For a table whose titles mean nothing, or that has none. Its data are the rows of the usual length.
    pub fn by_shape(text: &'a str, table: &'a Table) -> Result<Self> {
        let (separator, text) = separator::detect(text, &Schema::new(&[], LoneComma::Separates))?;
        let mut splitter = Splitter::new(text, separator);
        let rows: Vec<Record<'a>> = splitter.by_ref().take(PREAMBLE).collect();
        let usual = usual_width(&Vec::from_iter(rows.iter().filter(|row| is_data(row)).cloned()), |row| {
            row.cells.len()
        });
        // Some services end a row with a varying number of remarks.
        let fits = |row: &Record<'_>| is_data(row) && 8 * row.cells.len().abs_diff(usual) <= usual;
        let starts_data = |&index: &usize| rows[index..].iter().take(2).all(fits);
        let first = (0..rows.len()).find(starts_data).map_or(usize::MAX, |index| rows[index].line);
        let above = rows.iter().cloned().chain(commented(&splitter, &[separator]));
        // Rows of units have the header's length too, but seldom its number of different cells.
        let header = above
            .filter(|row| row.line < first && row.cells.len() >= usual && fits_a_header(row))
            .max_by_key(|row| {
                (itertools::Itertools::unique(row.filled()).count().min(usual), Reverse(row.line))
            });
        let line = header.as_ref().map_or(first - 1, |header| header.line);
        Self::below(Top { text, separator, header, line }, table)
    }

    fn below(Top { text, separator, header, line }: Top<'a>, table: &'a Table) -> Result<Self> {
        let mut splitter = Splitter::new(text, separator);
        // Files that were joined end to end repeat their header.
        let is_header = |row: &Record<'_>| header.as_ref().is_some_and(|header| header.cells == row.cells);
        let mut rows = Vec::from_iter(splitter.by_ref().filter(|row| row.line > line && !is_header(row)));
        let mut units = Vec::from_iter(rows.drain(..rows.iter().position(is_data).unwrap_or(rows.len())));
        ensure!(!rows.is_empty(), "the table has no rows of data", "add them below the header");
        let footer = rows.split_off(rows.iter().rposition(is_data).map_or(0, |last| last + 1));
        let comments =
            splitter.comments.iter().filter(|comment| (line + 1..rows[0].line).contains(&comment.line));
        units.extend(comments.filter_map(|comment| Splitter::new(comment.text, separator).next()));
        if let Some(header) = &header {
            check_widths(&rows, header)?;
        }
        let below_data = footer.iter().map(|row| row.cells.join(" "));
        let legend =
            text.lines().take(line).map(String::from).chain(below_data).map(|line| line.to_lowercase());
        let mut legend = Vec::from_iter(legend);
        if header.is_some() {
            legend.remove(line - 1);
        }
        let note = footer.first().map(|first| {
            format!(
                "left out {} of text below the data, from line {}",
                counted(footer.len(), "line"),
                first.line
            )
        });
        let mut sheet = Sheet::from_parts(header, rows, separator, table);
        sheet.apply_filter().map_err(|error| sheet.advise(error, &[]))?;
        Ok(Self { sheet, units, legend, notes: Vec::from_iter(note) })
    }

    pub fn from_sheet(mut sheet: Sheet<'a>) -> Self {
        Self { units: Vec::from_iter(sheet.units.take()), sheet, legend: Vec::new(), notes: Vec::new() }
    }

    /// A column's title in words, and in braces what each row of units says of it.
    pub fn caption(&self, column: usize) -> String {
        let units = self.units.iter().map(|row| row.cell(column)).filter(|cell| !cell.is_empty());
        units.fold(in_words(self.sheet.title(column)), |caption, unit| format!("{caption} {{{unit}}}"))
    }

    /// As it is written. `None` for an empty cell, a word for one, or one of the codes.
    pub fn value(&self, row: &Record<'_>, column: usize, codes: &[Cell]) -> Result<Option<f64>> {
        let cell = row.cell(column);
        if says_no_data(cell) || codes.iter().any(|code| code.matches(cell)) {
            return Ok(None);
        }
        let with_remedy = |error: crate::Error| error.or_else("list it under `no_data`");
        self.sheet.plain_number(row, column).map(Some).map_err(with_remedy)
    }
}

/// As opposed to a row of units, which may have digits too, as in "m s-1" and "0=night".
fn is_data(row: &Record<'_>) -> bool {
    let is_time = |cell: &str| {
        Stamp::parse(cell).is_some_and(|stamp| Order::ALL.iter().any(|&order| stamp.seconds(order).is_some()))
    };
    let is_short = |cell: &str| cell.chars().filter(|c| c.is_alphabetic()).count() < cell.len() / 2;
    row.filled().any(|cell| is_number(cell.trim_end_matches(['%', '°'])) || is_short(cell) && is_time(cell))
}

/// A station's name and position may fill a row as well.
fn fits_a_header(row: &Record<'_>) -> bool {
    !row.has_number() && 2 * row.filled().count() >= row.cells.len()
}

fn check_widths(rows: &[Record<'_>], header: &Record<'_>) -> Result<()> {
    for row in rows {
        ensure_at!(
            row.width() <= header.cells.len(),
            Line(row.line),
            ("the row has {} cell(s) but line {} has {}", row.width(), header.line, header.cells.len()),
            "give each row the same columns, with decimal points and with quotes around \
             text that has the separator"
        );
    }
    Ok(())
}

/// The last comments so far as rows, cut at each of these separators.
fn commented<'a>(splitter: &Splitter<'a>, separators: &[Separator]) -> Vec<Record<'a>> {
    let comments = splitter.comments.iter().rev().take(PREAMBLE);
    let rows = itertools::iproduct!(separators, comments).filter_map(|(&separator, comment)| {
        let record = Splitter::new(comment.text.trim_start_matches(['#', '%']), separator).next()?;
        Some(Record { line: comment.line, ..record })
    });
    rows.collect()
}

/// A header's merits, and whether it has the length of the row below.
type Score = ([usize; 2], bool);

/// The first row or comment with the highest merits.
fn best_header<'a>(
    text: &'a str,
    separator: Separator,
    merits: impl Fn(&Record<'_>) -> [usize; 2],
) -> Option<(Score, Record<'a>)> {
    let mut splitter = Splitter::new(text, separator);
    let rows: Vec<Record<'a>> = splitter.by_ref().take(PREAMBLE).collect();
    let below = |row: &Record<'_>| rows.get(rows.partition_point(|next| next.line <= row.line));
    let fits_below = |row: &Record<'_>| below(row).is_some_and(|next| next.cells.len() == row.cells.len());
    // `numpy.savetxt` writes any text for a header, so its separator need not be that of the data.
    let by_any = commented(&splitter, &SEPARATORS).into_iter().filter(|row| fits_below(row));
    let candidates = by_any.chain(commented(&splitter, &[separator])).chain(rows.iter().cloned());
    // "stop time,a,b" has as many spaces as "2024-01-31 10:00,1,2".
    let is_miscut = |row: &Record<'_>| {
        let has =
            |row: &Record<'_>, mark: char| row.filled().any(|cell| cell.contains(mark) && !is_number(cell));
        let is_uncut_at = |mark: char| has(row, mark) && below(row).is_some_and(|next| has(next, mark));
        separator == Separator::Spaces && [',', ';'].into_iter().any(is_uncut_at)
    };
    let has_a_date =
        |row: &Record<'_>| Stamp::parse(row.cell(0)).is_some_and(|stamp| stamp.has_date()) && is_data(row);
    let candidates = candidates.filter(|row| !is_miscut(row) && !has_a_date(row));
    let scored = candidates.map(|row| ((merits(&row), fits_below(&row)), row));
    scored.filter(|((merits, _), _)| *merits != [0; 2]).max_by_key(|(score, row)| (*score, Reverse(row.line)))
}

pub(super) fn says_no_data(cell: &str) -> bool {
    NO_DATA_WORDS.iter().any(|word| cell.trim().trim_start_matches('#').eq_ignore_ascii_case(word))
        || parse_number(cell).is_some_and(|value| !value.is_finite())
}

/// The words of a caption.
pub(super) fn words(caption: &str) -> Vec<&str> {
    caption.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
}

/// `windSpeedKmh` gives `wind Speed Kmh`.
pub(super) fn in_words(title: &str) -> String {
    let mut spaced = String::new();
    for letter in title.chars() {
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(letter);
    }
    spaced
}
