//! A logger's table: a time for each row, and a column for each sensor.

use super::clock::{self, Clock};
use super::columns::key;
use super::decode;
use super::logged::Logged;
use super::readings::Roster;
use super::sheet::unguarded;
use super::split::Record;
use crate::error::{Line, Result, bail_at, ensure_at};
use crate::io::text::{parse_file, quoted};
use crate::words::listed;
use std::path::Path;

pub(crate) struct Log {
    pub clock: Clock,
    /// Whether the time column's title says that it marks the end of a reading, or the start.
    pub marks_end: Option<bool>,
    /// Each sensor, with its value in each row.
    pub columns: Vec<(usize, Vec<Option<f64>>)>,
    pub ignored: Vec<String>,
}

/// `None` if the table is no log: it has no time column, or lists a sensor in each row.
pub(crate) fn read_log(path: &Path, candidates: usize, names: Option<&[String]>) -> Result<Option<Log>> {
    parse_file(path, |bytes| parse(&decode(bytes)?, candidates, names))
}

pub(super) fn parse(text: &str, candidates: usize, names: Option<&[String]>) -> Result<Option<Log>> {
    let roster = Roster::new(candidates, names.unwrap_or_default());
    let merit = |row: &Record<'_>| {
        let is_long = row
            .filled()
            .any(|title| matches!(key(title).as_str(), "sensor" | "candidate" | "window" | "name" | "index"));
        let has_time = !clock::columns(row).is_empty() && row.width() > 1;
        if has_time && !is_long {
            1 + row.filled().filter(|title| roster.titled(unguarded(title)).is_some()).count()
        } else {
            0
        }
    };
    let Some(table) = Logged::parse(text, merit)? else { return Ok(None) };
    let Some(header) = &table.sheet.header else { return Ok(None) };
    let time_columns = clock::columns(header);

    let mut columns: Vec<(usize, Vec<Option<f64>>)> = Vec::new();
    let mut ignored = Vec::new();
    for column in (0..header.width()).filter(|column| !time_columns.contains(column)) {
        let title = unguarded(header.cell(column));
        let Some(sensor) = roster.titled(title) else {
            ignored.extend((!title.is_empty()).then(|| quoted(title)));
            continue;
        };
        let sensor = sensor.map_err(|error| table.sheet.error(header, column, error))?;
        if columns.iter().any(|(other, _)| *other == sensor) {
            bail_at!(Line(header.line), "two columns are for sensor {sensor}", "keep one");
        }
        columns.push((
            sensor,
            table.sheet.rows.iter().map(|row| table.value(row, column, &[])).collect::<Result<_>>()?,
        ));
    }
    ensure_at!(
        !columns.is_empty(),
        Line(header.line),
        ("none of the columns {} is a candidate", listed(&ignored)),
        "title each sensor's column with its name, or its index from 0"
    );
    let marks_end = clock::marks_end(&table, &time_columns);
    Ok(Some(Log { clock: Clock::read(&table, &time_columns)?, marks_end, columns, ignored }))
}
