//! A reader of words, lines and numbers, for the formats that mix text with binary data.

mod number_type;

use std::fmt::Display;

pub(super) use number_type::{ByteOrder, NumberType};

use super::text::{decode_narrow, reserve};
use crate::base::error::{Error, Result, failure};
use crate::base::limits;
use crate::base::words::quoted;

/// A number as C or Fortran prints it, or with a typographic minus. NaN and infinity pass.
pub(super) fn parse_float(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| {
        let plain = |c| match c {
            'd' | 'D' => 'e',
            '\u{2212}' | '\u{2013}' => '-',
            other => other,
        };
        text.chars().map(plain).collect::<String>().parse().ok()
    })
}

/// The value as an integer, if it is one that an `f64` holds exactly.
pub(super) fn as_integer(value: f64) -> Option<i64> {
    let integer = value as i64;
    (integer as f64 == value && integer.unsigned_abs() < 1 << 53).then_some(integer)
}

pub(super) fn as_index(value: f64) -> Option<usize> {
    usize::try_from(as_integer(value)?).ok()
}

pub(super) fn find_bytes(bytes: &[u8], wanted: &[u8]) -> Option<usize> {
    bytes.windows(wanted.len()).position(|window| window[0] == wanted[0] && window == wanted)
}

/// Bytes of a file as a message shows them.
pub(super) fn shown(bytes: &[u8]) -> String {
    quoted(&decode_narrow(&bytes[..bytes.len().min(256)]))
}

#[derive(Clone)]
pub(super) struct Scanner<'a> {
    bytes: &'a [u8],
    position: usize,
    /// How numbers are stored from here on; `None` for text.
    pub binary: Option<ByteOrder>,
}

impl<'a> Scanner<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0, binary: None }
    }

    fn rest(&self) -> &'a [u8] {
        &self.bytes[self.position..]
    }

    /// Puts the current line, or the offset in a binary file, in front of an error.
    pub fn locate(&self, error: Error) -> Error {
        if self.binary.is_some() {
            return error.at(format_args!("byte {}", self.position));
        }
        let read = self.bytes[..self.position].trim_ascii_end();
        let ends = |end: u8| read.iter().filter(|&&byte| byte == end).count();
        error.at(format_args!("line {}", 1 + ends(b'\n').max(ends(b'\r'))))
    }

    pub fn damaged(&self, what: impl Display) -> Error {
        self.locate(failure!(Input, "{what}", "correct the file or export it again"))
    }

    fn cut_short(&self) -> Error {
        self.locate(failure!(Input, "the file ends too early", "it is truncated, so copy or export it again"))
    }

    /// The next run of bytes that are not white space; `None` at the end.
    pub fn next_word(&mut self) -> Option<&'a [u8]> {
        let rest = self.rest().trim_ascii_start();
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.position = self.bytes.len() - rest.len() + length;
        (length > 0).then(|| &rest[..length])
    }

    pub fn word(&mut self) -> Result<&'a [u8]> {
        self.next_word().ok_or_else(|| self.cut_short())
    }

    /// Whether the next word starts with `prefix`, in any letter case.
    pub fn sees(&self, prefix: &str) -> bool {
        let start = self.rest().trim_ascii_start().get(..prefix.len());
        start.is_some_and(|start| start.eq_ignore_ascii_case(prefix.as_bytes()))
    }

    pub fn expect(&mut self, keyword: &str) -> Result<()> {
        let word = self.word()?;
        if word.eq_ignore_ascii_case(keyword.as_bytes()) {
            return Ok(());
        }
        Err(self
            .damaged(format_args!("expected {keyword} but found {}, so a count may be wrong", shown(word))))
    }

    /// What is left of the current line, trimmed. Binary data starts right after it.
    pub fn line(&mut self) -> &'a [u8] {
        let rest = self.rest();
        let length = rest.iter().position(|byte| matches!(byte, b'\n' | b'\r')).unwrap_or(rest.len());
        let ending = if rest[length..].starts_with(b"\r\n") { 2 } else { 1 };
        self.position += (length + ending).min(rest.len());
        rest[..length].trim_ascii()
    }

    pub fn skip_past(&mut self, marker: &[u8]) -> Result<()> {
        let Some(offset) = find_bytes(self.rest(), marker) else {
            return Err(
                self.damaged(format_args!("{} is missing, so the file may be truncated", shown(marker)))
            );
        };
        self.position += offset + marker.len();
        Ok(())
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let taken = self.rest().get(..length).ok_or_else(|| self.cut_short())?;
        self.position += length;
        Ok(taken)
    }

    /// Runs `read` on a part that is text even in a binary file.
    pub fn as_text<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let binary = self.binary.take();
        let result = read(self);
        self.binary = binary;
        result
    }

    /// The next number; `stored` matters only in a binary file.
    pub fn number(&mut self, stored: NumberType) -> Result<f64> {
        if let Some(order) = self.binary {
            return Ok(stored.decode(self.take(stored.size())?, order));
        }
        let word = self.word()?;
        let number = str::from_utf8(word).ok().and_then(parse_float);
        number.ok_or_else(|| self.damaged(format_args!("expected a number but found {}", shown(word))))
    }

    pub fn integer(&mut self, stored: NumberType) -> Result<i64> {
        let value = self.number(stored)?;
        as_integer(value).ok_or_else(|| self.damaged(format_args!("expected an integer but found {value:?}")))
    }

    pub fn index(&mut self, stored: NumberType) -> Result<usize> {
        let value = self.integer(stored)?;
        usize::try_from(value).map_err(|_| self.damaged(format_args!("{value} cannot be a count or a label")))
    }

    /// A number of things called `what`, which is at most `limit`.
    pub fn count(&mut self, stored: NumberType, limit: usize, what: &str) -> Result<usize> {
        let count = self.index(stored)?;
        limits::check(count, limit, what).map_err(|error| self.locate(error))?;
        Ok(count)
    }

    /// A count that is text even in a binary file.
    pub fn text_count(&mut self, limit: usize, what: &str) -> Result<usize> {
        self.as_text(|text| text.count(NumberType::U64, limit, what))
    }

    /// The next `count` numbers. Nothing is allocated unless the file is long enough to hold them.
    pub fn numbers(&mut self, stored: NumberType, count: usize) -> Result<Vec<f64>> {
        let least_size = if self.binary.is_some() { stored.size() } else { 1 };
        if count > self.rest().len() / least_size {
            return Err(self.cut_short());
        }
        let mut numbers = reserve(count)?;
        for _ in 0..count {
            numbers.push(self.number(stored)?);
        }
        Ok(numbers)
    }
}
