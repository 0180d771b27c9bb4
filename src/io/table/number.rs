//! Numbers with a decimal point or a decimal comma, and perhaps with grouped digits.

use super::split::{COMMA, Record, SEMICOLON, Separator};
use crate::base::error::{Result, bail, ensure};
use crate::base::words::quoted;
use crate::io::scan::parse_float;

const GROUP_MARKS: [char; 8] = [',', '.', ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
const SIGNS: [char; 4] = ['-', '+', '\u{2212}', '\u{2013}'];

/// The value of a cell, taking a single comma or point as the decimal mark. NaN and infinity pass.
pub(super) fn parse_number(cell: &str) -> Option<f64> {
    let cell = cell.trim();
    if let Ok(value) = cell.parse() {
        return Some(value);
    }
    if !cell.ends_with(|c: char| c.is_ascii_digit() || c == '.') || cell.starts_with(char::is_alphabetic) {
        return None;
    }
    parse_float(&cell.replacen(',', ".", 1)).or_else(|| parse_grouped(cell))
}

/// A number such as `1,234.5`, `1.234,5` or `1 234 567`.
fn parse_grouped(cell: &str) -> Option<f64> {
    let mark = cell.chars().find(|c| GROUP_MARKS.contains(c))?;
    let (whole, fraction) = cell.split_once(|c| c != mark && matches!(c, '.' | ',')).unwrap_or((cell, "0"));
    is_grouped(whole, mark).then(|| parse_float(&format!("{}.{fraction}", whole.replace(mark, ""))))?
}

/// Whether `whole` is an integer whose thousands `mark` sets apart.
fn is_grouped(whole: &str, mark: char) -> bool {
    let Some((first, rest)) = whole.trim_start_matches(SIGNS).split_once(mark) else { return false };
    (1..=3).contains(&first.len())
        && is_digits(first)
        && !first.starts_with('0')
        && rest.split(mark).all(|group| group.len() == 3 && is_digits(group))
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub(super) fn is_number(cell: &str) -> bool {
    parse_number(cell).is_some()
}

/// Whether a cell is a number, a mistyped one or the mark of a missing one, rather than a word.
pub(super) fn resembles_number(cell: &str) -> bool {
    const MISSING: [&str; 6] = ["na", "n/a", "#n/a", "null", "none", "?"];
    let count = |wanted: fn(&char) -> bool| cell.chars().filter(wanted).count();
    let (digits, letters) = (count(char::is_ascii_digit), count(|c| c.is_alphabetic()));
    let is_numbered_name = cell.starts_with(char::is_alphabetic) && !cell.contains(['.', ',']);
    is_number(cell)
        || (digits > 0 && letters <= digits.min(2) && !is_numbered_name)
        || (cell.starts_with('#') && cell.ends_with(['!', '?']))
        || MISSING.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// Whether a column has both `837` and `1.040`, whose point then groups digits.
fn counts_past_a_thousand(rows: &[Record]) -> bool {
    let has = |column: usize, test: fn(&str) -> bool| {
        rows.iter().any(|row| test(row.cell(column).trim_start_matches(SIGNS)))
    };
    let mut columns = 0..rows.first().map_or(0, Record::width);
    columns.any(|column| {
        has(column, |cell| is_grouped(cell, '.')) && has(column, |cell| cell.len() == 3 && is_digits(cell))
    })
}

/// What the rest of a table says about `1,234` and `1.234`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Notation {
    DecimalPoint,
    /// Decimal points, in a file whose commas separate cells and so cannot be decimal marks too.
    ThousandsComma,
    DecimalComma,
}

impl Notation {
    pub fn of(rows: &[Record], separator: Separator) -> Self {
        let cells = || rows.iter().flat_map(Record::filled);
        let is_decimal_mark = |mark: u8| {
            cells().any(|cell| {
                cell.as_bytes().contains(&mark)
                    && cell.bytes().rfind(|byte| matches!(byte, b'.' | b',')) == Some(mark)
                    && !is_grouped(cell, mark.into())
                    && is_number(cell)
            })
        };
        match (is_decimal_mark(b'.'), is_decimal_mark(b',')) {
            (true, false) if separator == COMMA => Self::ThousandsComma,
            (false, true) => Self::DecimalComma,
            (false, false) if separator == SEMICOLON && cells().any(|cell| is_grouped(cell, ',')) => {
                Self::DecimalComma
            }
            (false, false) if separator != COMMA && counts_past_a_thousand(rows) => Self::DecimalComma,
            _ => Self::DecimalPoint,
        }
    }

    /// The finite number in a cell.
    pub fn parse(self, cell: &str) -> Result<f64> {
        let cell = cell.trim();
        ensure!(!cell.is_empty(), "the cell is empty", "enter a number");
        let Some(value) = parse_number(cell) else {
            bail!(
                ("{} is not a number", quoted(cell)),
                "correct it, or start the line with # if it is not data"
            );
        };
        ensure!(value.is_finite(), ("{} is not a finite number", quoted(cell)), "replace it with one");
        let other_mark = if self == Self::DecimalComma { '.' } else { ',' };
        // With two marks or more, the digits can only be grouped.
        if cell.len() > 10 || cell.matches(other_mark).count() != 1 || !is_grouped(cell, other_mark) {
            return Ok(value);
        }
        let thousands = (value * 1000.0).round();
        ensure!(
            self == Self::ThousandsComma,
            ("{} is ambiguous: it could be {value} or {thousands}", quoted(cell)),
            "use one decimal mark and no thousands separator"
        );
        Ok(thousands)
    }
}
