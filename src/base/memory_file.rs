//! Tables and meshes that a caller holds in memory. Each has a path that every reader takes, as GDAL's `/vsimem`
//! files have, so that one set of rules reads them all.

use crate::base::sync::locked;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

/// A path is this, a number, the next text, and the name.
const OPENING: &str = "/<memory ";
const CLOSING: &str = ">/";

static HELD: Mutex<BTreeMap<u64, Arc<Contents>>> = Mutex::new(BTreeMap::new());
static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);

struct Contents {
    bytes: Vec<u8>,
    header_lines: usize,
    labels: Vec<String>,
}

/// A table, a mesh or an array that never touches the disk. Until it is dropped, its [`path`](Self::path) can
/// stand wherever moed reads such a file. Messages then give its name and its rows' labels, and no lines.
#[derive(Debug)]
pub struct MemoryFile {
    number: u64,
    path: String,
}

impl MemoryFile {
    /// `bytes` are what a file would hold. A table's rows start after so many lines, and have these labels.
    /// Without labels they are numbered from 0.
    pub fn new(name: &str, bytes: Vec<u8>, header_lines: usize, labels: Vec<String>) -> Self {
        let number = NEXT_NUMBER.fetch_add(1, Relaxed);
        locked(&HELD).insert(number, Arc::new(Contents { bytes, header_lines, labels }));
        Self { number, path: format!("{OPENING}{number}{CLOSING}{name}") }
    }

    /// For a problem's keys, and for readings.
    pub fn path(&self) -> &str {
        &self.path
    }
}

impl Drop for MemoryFile {
    fn drop(&mut self) {
        locked(&HELD).remove(&self.number);
    }
}

/// The text before the first such path in it, the path's number, and the text from its name on.
fn split_at_path(text: &str) -> Option<(&str, u64, &str)> {
    let (before, rest) = text.split_once(OPENING)?;
    let (number, after) = rest.split_once(CLOSING)?;
    Some((before, number.parse().ok()?, after))
}

fn contents_in(text: &str) -> Option<Arc<Contents>> {
    let (_, number, _) = split_at_path(text)?;
    locked(&HELD).get(&number).cloned()
}

pub(crate) fn holds(path: &str) -> bool {
    contents_in(path).is_some()
}

/// Up to so many of the bytes, if the path is of such a file.
pub(crate) fn read(path: &Path, most: usize) -> Option<Vec<u8>> {
    let contents = contents_in(path.to_str()?)?;
    Some(contents.bytes[..most.min(contents.bytes.len())].to_vec())
}

/// With the bare names in place of such paths. If `place` has one, lines become that file's rows.
pub(crate) fn in_callers_terms(text: &str, place: &str) -> String {
    let mut text = text.to_string();
    while let Some((before, _, after)) = split_at_path(&text) {
        // An array's name has this ending only to pick its reader.
        text = [before, &after.replacen(".npy", "", 1)].concat();
    }
    match contents_in(place) {
        Some(contents) => {
            let text = with_numbers_replaced(&text, "line ", |line, _| contents.row(line));
            let titled = |number: usize, rest: &str| {
                if rest.starts_with(" (") {
                    "column".into()
                } else {
                    format!("column {}", number.saturating_sub(1))
                }
            };
            with_numbers_replaced(&text, "column ", titled)
        }
        None => text,
    }
}

/// `replace` gets each number that follows the word, and the text after it.
fn with_numbers_replaced(text: &str, word: &str, replace: impl Fn(usize, &str) -> String) -> String {
    let mut pieces = text.split(word);
    let mut replaced = pieces.next().unwrap_or_default().to_string();
    for piece in pieces {
        let rest = piece.trim_start_matches(|c: char| c.is_ascii_digit());
        replaced += &match piece[..piece.len() - rest.len()].parse() {
            Ok(number) => replace(number, rest) + rest,
            Err(_) => format!("{word}{piece}"),
        };
    }
    replaced
}

impl Contents {
    fn row(&self, line: usize) -> String {
        let Some(row) = line.checked_sub(self.header_lines + 1) else { return "the titles".into() };
        self.labels
            .get(row)
            .map_or(format!("row {row}"), |label| format!("row {}", crate::base::words::quoted(label)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Problem;
    use crate::testing::assert_refused;

    #[test]
    fn a_table_in_memory_is_read_and_its_faults_are_told_by_label() {
        let problem_with = |table: &str| {
            let sites = MemoryFile::new("sites", table.into(), 1, vec!["north".into(), "south".into()]);
            let sections = serde_json::json!({ "kernel": { "length": 1 }, "sensors": { "file": sites.path(), "noise": 0.1 } });
            Problem::from_sections(&sections, "anywhere", [])
        };
        assert_eq!(problem_with("x,cost\n0,1\n1,2\n").unwrap().candidates(), 2);
        assert_refused(
            problem_with("x,cost\n0,1\n1,-2\n"),
            &["[kernel]: sites: row \"south\", column (\"cost\"): the cost -2"],
        );
        let misspelt = serde_json::json!({ "source": [{}, { "prior": { "sigma": "one" } }] });
        assert_refused(Problem::from_sections(&misspelt, "", []), &["source[1].prior.sigma: invalid type"]);
    }
}
