//! Cuts text into records and cells.

use std::borrow::Cow;

use super::number::is_number;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    /// An ASCII character.
    Mark(u8),
    /// Any run of spaces and tabs.
    Spaces,
}

pub(super) const COMMA: Separator = Separator::Mark(b',');
pub(super) const SEMICOLON: Separator = Separator::Mark(b';');

/// A row that has something in it.
#[derive(Clone, Debug)]
pub(super) struct Record<'a> {
    pub line: usize,
    pub cells: Vec<Cow<'a, str>>,
}

impl Record<'_> {
    /// The number of cells without the empty ones at the end.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// A cell, which is empty beyond the end of the row.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| &**cell).filter(|cell| !cell.is_empty())
    }

    pub fn has_number(&self) -> bool {
        self.filled().any(is_number)
    }
}

pub(super) struct Comment<'a> {
    pub line: usize,
    /// What follows the mark.
    pub text: &'a str,
}

/// Yields the records of a text and collects its comments.
pub(super) struct Splitter<'a> {
    rest: &'a str,
    line: usize,
    separator: Separator,
    last_width: usize,
    pub comments: Vec<Comment<'a>>,
}

impl<'a> Iterator for Splitter<'a> {
    type Item = Record<'a>;

    fn next(&mut self) -> Option<Record<'a>> {
        while !self.rest.is_empty() {
            self.line += 1;
            if let Some(comment) = comment_text(self.rest) {
                let (text, rest) = comment.split_once('\n').unwrap_or((comment, ""));
                self.comments.push(Comment { line: self.line, text });
                self.rest = rest;
                continue;
            }
            let record = self.record();
            if record.width() > 0 {
                return Some(record);
            }
        }
        None
    }
}

impl<'a> Splitter<'a> {
    pub fn new(text: &'a str, separator: Separator) -> Self {
        Self { rest: text, line: 0, separator, last_width: 0, comments: Vec::new() }
    }

    fn record(&mut self) -> Record<'a> {
        let mut record = Record { line: self.line, cells: Vec::with_capacity(self.last_width) };
        loop {
            self.rest = self.skip_padding(self.rest);
            if self.separator == Separator::Spaces && self.rest.starts_with("# ") {
                self.rest = self.rest.trim_start_matches(|c| c != '\n');
            }
            let cell = self.quoted_cell().unwrap_or_else(|| Cow::Borrowed(self.plain_cell()));
            if self.separator != Separator::Spaces || !cell.is_empty() || !self.at_line_end() {
                record.cells.push(cell);
            }
            let is_last = self.at_line_end();
            self.rest = self.rest.get(1..).unwrap_or("");
            if is_last {
                self.last_width = record.cells.len();
                return record;
            }
        }
    }

    fn at_line_end(&self) -> bool {
        self.rest.is_empty() || self.rest.starts_with('\n')
    }

    fn ends_cell(&self, byte: u8) -> bool {
        match self.separator {
            Separator::Mark(mark) => byte == mark || byte == b'\n',
            Separator::Spaces => matches!(byte, b' ' | b'\t' | b'\n'),
        }
    }

    fn skip_padding(&self, text: &'a str) -> &'a str {
        text.trim_start_matches(|c| c == ' ' || (c == '\t' && self.separator != Separator::Mark(b'\t')))
    }

    /// `None` unless quotes enclose the whole cell: a stray quote must not swallow the rows below it.
    fn quoted_cell(&mut self) -> Option<Cow<'a, str>> {
        let inside = self.rest.strip_prefix('"')?;
        let mut length = inside.find('"')?;
        while inside[length..].starts_with("\"\"") {
            length += 2 + inside[length + 2..].find('"')?;
        }
        let (cell, after) = (&inside[..length], &inside[length + 1..]);
        let after = if self.separator == Separator::Spaces { after } else { self.skip_padding(after) };
        if !after.bytes().next().is_none_or(|byte| self.ends_cell(byte)) {
            return None;
        }
        self.rest = after;
        self.line += cell.matches('\n').count();
        Some(if cell.contains('"') { Cow::Owned(cell.replace("\"\"", "\"")) } else { Cow::Borrowed(cell) })
    }

    fn plain_cell(&mut self) -> &'a str {
        let mut length = self.rest.bytes().position(|byte| self.ends_cell(byte)).unwrap_or(self.rest.len());
        if self.separator == Separator::Spaces {
            length += unit_length(&self.rest[length..]);
        }
        let (cell, rest) = self.rest.split_at(length);
        self.rest = rest;
        // A remark may follow a number, but "Mast #3" is a name.
        if let Some((number, _)) =
            cell.split_once('#').filter(|(text, _)| text.ends_with(' ') && is_number(text))
        {
            self.rest = self.rest.trim_start_matches(|c| c != '\n');
            return number.trim();
        }
        cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'))
    }
}

/// The length of a unit such as " [m/s]" at the start of `text`, which belongs to the word before it.
fn unit_length(text: &str) -> usize {
    const LONGEST_UNIT: usize = 24;
    if !text.starts_with(" [") && !text.starts_with(" (") {
        return 0;
    }
    let mut line = text.bytes().take(LONGEST_UNIT).take_while(|&byte| byte != b'\n');
    let length = line.position(|byte| matches!(byte, b']' | b')')).map_or(0, |close| close + 1);
    if text[length..].bytes().next().is_none_or(|byte| byte.is_ascii_whitespace()) { length } else { 0 }
}

/// What follows the mark, if `text` starts with a comment.
fn comment_text(text: &str) -> Option<&str> {
    const SPREADSHEET_ERRORS: [&str; 7] = ["N/A", "REF!", "DIV/0!", "VALUE!", "NUM!", "NAME?", "NULL!"];
    let text = text.trim_start_matches([' ', '\t']);
    let comment = text
        .strip_prefix(['#', '%'])
        .or_else(|| text.strip_prefix("//"))
        .or_else(|| text.strip_prefix("```"))?;
    (!SPREADSHEET_ERRORS.iter().any(|error| comment.starts_with(error))).then_some(comment)
}

/// The most common number of cells; the later one of equals, since titles come first.
pub(super) fn usual_width<'a>(records: &[Record<'a>], width: impl Fn(&Record<'a>) -> usize) -> usize {
    let widths: Vec<_> = records.iter().map(width).collect();
    let frequency = |width: &usize| widths.iter().filter(|&other| other == width).count();
    widths.iter().copied().max_by_key(frequency).unwrap_or(0)
}
