//! The JSON index of a file series, as ParaView and foamToVTK write it.

use std::path::Path;

use serde_json::Value;

use crate::base::error::{Result, bail, ensure, failure};
use crate::io::has_ending;
use crate::io::scan::Scanner;
use crate::io::text::{decode, peek, without_wide_encoding};

const LIST_THE_FILES: &str = r#"list the files as in {"files": [{"name": "wind_0.vtu", "time": 0}]}"#;

/// A table may be called `wind.series` too, so the ending alone does not decide.
pub(super) fn is_index_path(path: &Path) -> bool {
    let lists_meshes = || has_ending(&path.with_extension(""), &super::ENDINGS);
    has_ending(path, &["series"]) && (lists_meshes() || starts_as_index(&peek(path)))
}

fn starts_as_index(start: &[u8]) -> bool {
    without_wide_encoding(start).is_ok_and(|bytes| is_index(&bytes))
}

pub(super) fn is_index(bytes: &[u8]) -> bool {
    Scanner::new(bytes).sees("{")
}

/// The times and the names of the files, in the index's order. There is at least one.
pub(super) fn parse(bytes: &[u8]) -> Result<Vec<(f64, String)>> {
    let text = without_trailing_commas(decode(bytes)?);
    let index: Value = serde_json::from_slice(&text).map_err(|error| {
        failure!(Input, "the JSON is damaged or truncated: {error}", "correct the file or export it again")
    })?;
    let files = index["files"].as_array().map_or(&[][..], Vec::as_slice);
    ensure!(!files.is_empty(), "the series lists no \"files\"", "{LIST_THE_FILES}");
    let numbered = |(number, file): (usize, &Value)| {
        time_and_name(file, files.len() == 1)
            .map_err(|error| error.at(format_args!("entry {number} of \"files\"")))
    };
    (1..).zip(files).map(numbered).collect()
}

fn time_and_name(file: &Value, is_alone: bool) -> Result<(f64, String)> {
    let Some(name) = file["name"].as_str().filter(|name| !name.is_empty()) else {
        bail!("it has no \"name\"", "{LIST_THE_FILES}");
    };
    let time = match &file["time"] {
        Value::Null if is_alone => Some(0.0),
        // Scripts take the time from a folder's name, and leave it in quotes.
        Value::String(text) => text.trim().parse().ok(),
        other => other.as_f64(),
    };
    let Some(time) = time.filter(|time| time.is_finite()) else {
        bail!("it has no \"time\" that is a number", "{LIST_THE_FILES}");
    };
    Ok((time, name.to_owned()))
}

/// A script that adds a line for each time leaves a comma after the last. It becomes a space, so that an
/// error still has the right column.
fn without_trailing_commas(text: String) -> Vec<u8> {
    let mut bytes = text.into_bytes();
    let mut is_quoted = false;
    let mut position = 0;
    while let Some(&byte) = bytes.get(position) {
        let is_last = || matches!(bytes[position + 1..].trim_ascii_start().first(), Some(b']' | b'}'));
        match byte {
            b'\\' if is_quoted => position += 1,
            b'"' => is_quoted = !is_quoted,
            b',' if !is_quoted && is_last() => bytes[position] = b' ',
            _ => {}
        }
        position += 1;
    }
    bytes
}
