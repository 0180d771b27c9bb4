//! Tables with a value for each sensor: what it measured, or its noise.

use std::collections::HashMap;

use super::columns::{Aliases, INDEX, LoneComma, NAME, NOISE, Schema, Spread, VALUE, key};
use super::description::Table;
use super::number::parse_number;
use super::sheet::{Sheet, unguarded};
use super::split::Record;
use crate::base::error::{Line, Result, bail, bail_at, failure};
use crate::base::words::quoted;
use crate::io::scan::as_index;

pub(super) const SENSOR: Aliases = &["sensor", "candidate"];
pub(super) const WINDOW: Aliases = &["window", "windowindex"];
pub(super) const READING: Aliases = &["reading", "measurement"];
pub(super) const SCHEMA: Schema =
    Schema::new(&[SENSOR, NAME, INDEX, WINDOW, VALUE, READING, NOISE], LoneComma::Separates);
const EXAMPLE: &str = "sensor,window,value";

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ReadingRow {
    pub line: usize,
    pub sensor: usize,
    pub window: usize,
    /// `None` for a missing reading.
    pub value: Option<f64>,
}

struct Columns {
    sensor: usize,
    /// Settles whether the sensor's cell is an index or a name. It may be the same column.
    name: Option<usize>,
    window: Option<usize>,
    value: usize,
}

/// Reads at most one row for each sensor and window.
pub(crate) fn read_readings(
    table: &Table,
    candidates: usize,
    names: Option<&[String]>,
    windows: usize,
) -> Result<Vec<ReadingRow>> {
    // What `simulate` writes must stay readable beside the description of a logger's files.
    let table = if super::log::describes_a_log(&table.description) {
        &Table::from(table.path.as_path())
    } else {
        table
    };
    table.read(|text| parse(text, table, candidates, names, windows))
}

pub(super) fn parse(
    text: &str,
    table: &Table,
    candidates: usize,
    names: Option<&[String]>,
    windows: usize,
) -> Result<Vec<ReadingRow>> {
    let sheet = Sheet::parse(text, &SCHEMA, table)?;
    rows(&sheet, &columns(&sheet, windows, READING)?, (candidates, names), windows)
}

/// The noise of every candidate, or `None` if the table does not say which row is whose.
pub(crate) fn read_noise(
    table: &Table,
    candidates: usize,
    names: Option<&[String]>,
) -> Result<Option<Vec<f64>>> {
    table.read(|text| parse_noise(text, table, candidates, names))
}

pub(super) fn parse_noise(
    text: &str,
    table: &Table,
    candidates: usize,
    names: Option<&[String]>,
) -> Result<Option<Vec<f64>>> {
    const SPREADS: Aliases = &["variance", "precision", "weight"];
    let sheet = match Sheet::parse(text, &SCHEMA.with_roles(&[SPREADS]), table) {
        Ok(sheet) if sheet.width() > 1 => sheet,
        Err(error) if !table.description.is_bare() && !table.description.has("values") => return Err(error),
        _ => return Ok(None),
    };
    if sheet.find(&[SENSOR, NAME, INDEX].concat())?.is_none() && !sheet.is_text(sheet.first_column) {
        return Ok(None);
    }
    let titles = sheet.header.iter().flat_map(|header| header.filled());
    let other_title = titles.filter(|title| Spread::of_title(title).is_some()).map(key).next();
    let quantity = Vec::from_iter(NOISE.iter().chain(SPREADS).copied().chain(other_title.as_deref()));
    let spread_of =
        |column: usize| Spread::of_title(sheet.spread_role(column).unwrap_or(sheet.title(column)));
    let spread = sheet.find(&quantity)?.and_then(spread_of);
    let mut noise = vec![None; candidates];
    for row in rows(&sheet, &columns(&sheet, 1, &quantity)?, (candidates, names), 1)? {
        noise[row.sensor] = row.value.map(|value| spread.map_or(value, |spread| spread.deviation(value)));
    }
    match noise.iter().position(Option::is_none) {
        Some(sensor) => bail!("candidate {sensor} has no noise", "add a row for it"),
        None => Ok(noise.into_iter().collect()),
    }
}

fn rows(
    sheet: &Sheet,
    columns: &Columns,
    (candidates, names): (usize, Option<&[String]>),
    windows: usize,
) -> Result<Vec<ReadingRow>> {
    let only_indices = sheet.find(INDEX)? == Some(columns.sensor);
    let roster = Roster::new(candidates, names.filter(|_| !only_indices).unwrap_or_default());
    let mut lines = HashMap::new();
    let mut readings = Vec::new();
    for row in &sheet.rows {
        let name = columns.name.map(|column| unguarded(row.cell(column)));
        let sensor = roster.find(unguarded(row.cell(columns.sensor)), name);
        let sensor = sensor.map_err(|error| sheet.error(row, columns.sensor, error))?;
        let window = columns.window.map_or(Ok(0), |column| window_in(sheet, row, column, windows))?;
        if let Some(earlier) = lines.insert((sensor, window), row.line) {
            bail_at!(
                Line(row.line),
                "sensor {sensor} has a reading for window {window} on line {earlier} too",
                "keep one of them"
            );
        }
        let value = sheet.optional_number(row, columns.value);
        let value = value.map_err(|error| error.or_else("leave the cell empty for a missing reading"))?;
        readings.push(ReadingRow { line: row.line, sensor, window, value });
    }
    Ok(readings)
}

/// `quantity` names the column of values, as does `value`.
fn columns(sheet: &Sheet, windows: usize, quantity: &[&str]) -> Result<Columns> {
    let first = sheet.first_column;
    if sheet.header.is_none() {
        return match (sheet.width(), windows) {
            (3, _) => Ok(Columns { sensor: first, name: None, window: Some(first + 1), value: first + 2 }),
            (2, 1) => Ok(Columns { sensor: first, name: None, window: None, value: first + 1 }),
            _ => Err(sheet.unclear("window", EXAMPLE)),
        };
    }
    let (name, window) = (sheet.find(NAME)?, sheet.find(WINDOW)?);
    let sensor = sheet
        .claimed(&[SENSOR, NAME, INDEX].concat())
        .or(sheet.find(SENSOR)?)
        .or(name)
        .or(sheet.find(INDEX)?)
        .ok_or_else(|| sheet.unclear("sensor", EXAMPLE))?;
    let value = sheet
        .claimed(quantity)
        .or(sheet.find(VALUE)?)
        .or(sheet.find(quantity)?)
        .ok_or_else(|| sheet.unclear("value", EXAMPLE))?;
    if window.is_none() && windows > 1 {
        return Err(sheet.unclear(&format!("window, which {windows} windows need"), EXAMPLE));
    }
    Ok(Columns { sensor, name, window, value })
}

fn index_below(cell: &str, count: usize) -> Option<usize> {
    parse_number(cell).and_then(as_index).filter(|&index| index < count)
}

fn window_in(sheet: &Sheet, row: &Record, column: usize, windows: usize) -> Result<usize> {
    index_below(row.cell(column), windows).ok_or_else(|| {
        let (cell, last) = (quoted(row.cell(column)), windows.saturating_sub(1));
        sheet.error(
            row,
            column,
            failure!(Input, "there is no window {cell}", "use an index from 0 to {last}"),
        )
    })
}

/// The candidates, by index and by name.
pub(super) struct Roster<'n> {
    pub count: usize,
    names: &'n [String],
    by_name: HashMap<&'n str, Vec<usize>>,
}

impl<'n> Roster<'n> {
    pub fn new(count: usize, names: &'n [String]) -> Self {
        let mut by_name = HashMap::<_, Vec<_>>::new();
        for (index, name) in names.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            by_name.entry(name.as_str()).or_default().push(index);
        }
        Self { count, names, by_name }
    }

    /// A candidate as a description names it.
    pub fn key(&self, sensor: usize) -> String {
        let names_it = |name: &&String| {
            name.as_str() != "time" && self.titled(name).is_some_and(|found| found.ok() == Some(sensor))
        };
        self.names.get(sensor).filter(names_it).cloned().unwrap_or(sensor.to_string())
    }

    /// The candidate that a column's title stands for, with or without its unit. `None` if it is no
    /// candidate.
    pub fn titled(&self, title: &str) -> Option<Result<usize>> {
        let bare = title.split(['(', '[']).next().unwrap_or_default().trim();
        let named = || self.by_name.keys().filter(|name| name.eq_ignore_ascii_case(bare)).min().copied();
        if let Some(name) =
            [title, bare].into_iter().find(|text| self.by_name.contains_key(text)).or_else(named)
        {
            return Some(self.find(name, None));
        }
        let lower = bare.to_lowercase();
        let index = lower.strip_prefix("sensor").unwrap_or(&lower).trim_start_matches([' ', '_']);
        super::number::is_digits(index).then(|| self.find(index, None))
    }

    /// The candidate that `cell` stands for, in a row that may also give its `name`.
    fn find(&self, cell: &str, name: Option<&str>) -> Result<usize> {
        let mut meanings = self.by_name.get(cell).cloned().unwrap_or_default();
        meanings.extend(index_below(cell, self.count).filter(|index| !meanings.contains(index)));
        let has_name =
            |&index: &usize| self.names.get(index).is_some_and(|listed| Some(listed.as_str()) == name);
        if meanings.iter().any(has_name) {
            meanings.retain(has_name);
        }
        let is_misnamed = |sensor: usize| {
            name.zip(self.names.get(sensor))
                .is_some_and(|(given, listed)| !given.is_empty() && given != cell && given != listed)
        };
        match meanings[..] {
            [sensor] if is_misnamed(sensor) => bail!(
                (
                    "sensor {sensor} is named {}, not {}",
                    quoted(&self.names[sensor]),
                    quoted(name.unwrap_or_default())
                ),
                "keep the column of indices or that of names"
            ),
            [sensor] => Ok(sensor),
            [] => bail!(
                ("there is no sensor {}", quoted(cell)),
                (
                    "use an index from 0 to {}{}",
                    self.count.saturating_sub(1),
                    if self.names.is_empty() { "" } else { " or a candidate's name" }
                )
            ),
            [first, second, ..] => bail!(
                ("{} is ambiguous: it could be candidate {first} or {second}", quoted(cell)),
                "call the column \"index\" if it holds indices, or \"name\" if \
                 it holds names and no two candidates share one"
            ),
        }
    }
}
