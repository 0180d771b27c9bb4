//! What a table holds: as a problem says it, or as it has been guessed. `docs/tables.md` describes the keys.

use super::number::{is_digits, parse_number};
use super::wind::SPEED;
use crate::base::error::{Error, Result, bail, ensure};
use crate::base::memory_file;
use crate::base::words;
use crate::base::words::quoted;
use crate::io::text::parse_file;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Description {
    pub file: String,
    /// By role, such as `speed`, or in a log by sensor.
    pub(super) columns: BTreeMap<String, List<Column>>,
    pub(super) units: BTreeMap<String, Cell>,
    pub(super) dates: Option<String>,
    pub(super) zone: Option<String>,
    pub(super) stamps: Option<Stamps>,
    pub(super) no_data: Option<NoData>,
    #[serde(rename = "where")]
    pub(super) filter: BTreeMap<String, List<Cell>>,
}

/// Those of a description but `file`, in the order in which they are shown.
pub(crate) const DESCRIPTION_KEYS: [&str; 7] =
    ["columns", "units", "dates", "zone", "stamps", "no_data", "where"];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a text in quotes, a number, or a list of them")]
pub(super) enum List<T> {
    One(T),
    Many(Vec<T>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Column {
    /// From 1.
    Number(usize),
    Title(String),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a text in quotes, or a number")]
pub(super) enum Cell {
    Whole(i64),
    Number(f64),
    Text(String),
    Flag(bool),
}

/// Which end of its interval a row's time marks.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Stamps {
    Start,
    End,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a list such as [-999, \"n/a\"], or such a list for each column")]
pub(super) enum NoData {
    Everywhere(List<Cell>),
    ByRole(BTreeMap<String, List<Cell>>),
}

impl<T> List<T> {
    pub fn of(mut items: Vec<T>) -> Self {
        if items.len() == 1 { Self::One(items.remove(0)) } else { Self::Many(items) }
    }

    pub fn items(&self) -> &[T] {
        match self {
            Self::One(item) => std::slice::from_ref(item),
            Self::Many(items) => items,
        }
    }
}

impl Cell {
    pub fn of(text: &str) -> Self {
        match parse_number(text).filter(|value| value.is_finite()) {
            Some(value) if value == (value as i64) as f64 => Self::Whole(value as i64),
            Some(value) => Self::Number(value),
            None => Self::Text(text.into()),
        }
    }

    /// Numbers are compared by value, and words in any letter case.
    pub fn matches(&self, cell: &str) -> bool {
        match self {
            Self::Whole(value) => parse_number(cell) == Some(*value as f64),
            Self::Number(value) => parse_number(cell) == Some(*value),
            Self::Text(text) => is_same_word(text, cell),
            Self::Flag(flag) => is_same_word(&flag.to_string(), cell),
        }
    }
}

impl std::fmt::Display for Cell {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Whole(value) => value.fmt(f),
            Self::Number(value) => value.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::Flag(flag) => flag.fmt(f),
        }
    }
}

pub(super) fn is_same_word(a: &str, b: &str) -> bool {
    let [a, b] = [a, b].map(|word| word.trim().chars().flat_map(char::to_lowercase));
    a.eq(b)
}

/// A role may be written in any letter case.
fn of_role<'m, T>(entries: &'m BTreeMap<String, T>, role: &str) -> Option<&'m T> {
    let in_any_case = || entries.iter().find(|(key, _)| is_same_word(key, role)).map(|(_, value)| value);
    entries.get(role).or_else(in_any_case)
}

impl Description {
    pub fn of_file(file: &str) -> Self {
        Self { file: file.into(), ..Self::default() }
    }

    /// Whether it does no more than name the file.
    pub fn is_bare(&self) -> bool {
        *self == Self::of_file(&self.file)
    }

    /// With another's words wherever it is silent.
    pub(super) fn or(mut self, other: Self) -> Self {
        for (role, columns) in
            other.columns.into_iter().filter(|(role, _)| !self.has(role)).collect::<Vec<_>>()
        {
            self.columns.insert(role, columns);
        }
        for (role, unit) in
            other.units.into_iter().filter(|(role, _)| self.unit_of(role).is_none()).collect::<Vec<_>>()
        {
            self.units.insert(role, unit);
        }
        Self {
            zone: self.zone.or(other.zone),
            stamps: self.stamps.or(other.stamps),
            filter: if self.filter.is_empty() { other.filter } else { self.filter },
            ..self
        }
    }

    pub(super) fn columns_of(&self, role: &str) -> Option<&[Column]> {
        of_role(&self.columns, role).map(List::items)
    }

    pub(super) fn has(&self, role: &str) -> bool {
        self.columns_of(role).is_some()
    }

    pub(super) fn unit_of(&self, role: &str) -> Option<String> {
        of_role(&self.units, role).map(Cell::to_string)
    }

    /// `None` if nothing is said of them.
    pub(super) fn codes_of(&self, role: &str) -> Option<&[Cell]> {
        match self.no_data.as_ref()? {
            NoData::Everywhere(codes) => Some(codes.items()),
            NoData::ByRole(codes) => of_role(codes, role).map(List::items),
        }
    }

    pub(super) fn add_codes(&mut self, role: &str, more: Vec<Cell>) {
        if more.is_empty() {
            return;
        }
        let codes = match self.no_data.get_or_insert(NoData::ByRole(BTreeMap::new())) {
            NoData::Everywhere(codes) => codes,
            NoData::ByRole(codes) => codes.entry(role.into()).or_insert(List::Many(Vec::new())),
        };
        *codes = List::Many([codes.items(), &more].concat());
    }

    /// The titles by which it names columns.
    pub(super) fn titles(&self) -> Vec<&str> {
        let titles = self.columns.values().flat_map(List::items).filter_map(|column| match column {
            Column::Title(title) => Some(title.as_str()),
            Column::Number(_) => None,
        });
        titles.chain(self.filter.keys().map(String::as_str).filter(|name| !is_digits(name))).collect()
    }

    /// The roles of which it says something.
    pub(super) fn roles(&self) -> impl Iterator<Item = &String> {
        let with_codes = match &self.no_data {
            Some(NoData::ByRole(codes)) => Some(codes.keys()),
            _ => None,
        };
        self.columns.keys().chain(self.units.keys()).chain(with_codes.into_iter().flatten())
    }

    pub(super) fn speaks_of_dates(&self) -> bool {
        self.dates.is_some() || self.zone.is_some() || self.stamps.is_some()
    }

    /// `shown` are the roles that an error offers.
    pub(super) fn check_roles(&self, is_known: impl Fn(&str) -> bool, shown: &[&str]) -> Result<()> {
        let Some(role) = self.roles().find(|role| !is_known(role)) else { return Ok(()) };
        let nearest = words::nearest(role, shown.iter().copied()).unwrap_or_default();
        bail!(
            ("the description speaks of {}, which such a table does not have", quoted(role)),
            ("did you mean `{nearest}`? Known here: {}", words::listed(shown))
        )
    }

    /// Each key that has a value, as TOML.
    fn assignments(&self) -> Vec<String> {
        let values = toml::Table::try_from(self).unwrap_or_default();
        let assignment = |key: &str| {
            let value = values.get(key).filter(|value| value.as_table().is_none_or(|map| !map.is_empty()))?;
            Some(format!("{key} = {value}"))
        };
        DESCRIPTION_KEYS.into_iter().filter_map(assignment).collect()
    }
}

/// Where a description is written.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Home {
    /// As for a file that a flag names.
    #[default]
    Nowhere,
    /// In place of the file's name, under this key.
    Key(&'static str),
    Readings,
}

/// A file to be read as a table, with all that the user has said of it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    pub path: PathBuf,
    pub description: Description,
    pub home: Home,
}

impl From<&Path> for Table {
    fn from(path: &Path) -> Self {
        Self { path: path.into(), ..Self::default() }
    }
}

impl Table {
    /// Hands its text to `parse`, and puts the path in front of any error.
    pub(in crate::io) fn read<T>(&self, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        parse_file(&self.path, |bytes| super::with_text(bytes, parse))
    }

    /// For a file that has turned out to be something else.
    pub fn refuse_description(&self) -> Result<()> {
        ensure!(
            self.description.is_bare(),
            "this file is no table, so it takes no description",
            "name it alone"
        );
        Ok(())
    }

    /// Adds the table's titles to an error, and a description to paste.
    pub(super) fn advise(&self, error: Error, titles: &[&str], draft: &Description) -> Error {
        /// No service has more columns, and a matrix's titles would fill the screen.
        const SHOWN_TITLES: usize = 150;
        let mut lines = Vec::new();
        if titles.iter().any(|title| !title.is_empty()) {
            let shown = Vec::from_iter(titles.iter().take(SHOWN_TITLES).map(|title| quoted(title)));
            let more = if titles.len() > SHOWN_TITLES { ", ..." } else { "" };
            lines.push(format!("Its titles are {}{more}.", shown.join(", ")));
        }
        if draft.has(SPEED) && draft.unit_of(SPEED).is_none() {
            lines.push(
                "It gives no unit of speed. Unless that is m/s, add one such as units.speed = \"knots\"."
                    .into(),
            );
        }
        let assignments = draft.assignments();
        let to_do = if assignments.concat().contains(&quoted(UNKNOWN)) { "Fill in" } else { "Check" };
        match self.home {
            _ if assignments.is_empty() => {}
            Home::Nowhere => {}
            Home::Key(key) => {
                let file = toml::Value::from(memory_file::in_callers_terms(&self.description.file, ""));
                lines.push(format!("{to_do} this description, and put it in place of the file's name:"));
                lines.push(format!("{key} = {{ file = {file}, {} }}", assignments.join(", ")));
            }
            Home::Readings => {
                lines.push(format!("{to_do} this description, and put it at the end of the problem:"));
                lines.push("[readings]".into());
                lines.extend(assignments);
            }
        }
        if lines.is_empty() { error } else { error.quoting(lines.join("\n    ")) }
    }
}

/// Stands in a draft for what only the user can tell.
pub(super) const UNKNOWN: &str = "?";
