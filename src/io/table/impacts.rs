//! Tables of events and of their impacts, and the `.impact` files of TEVA-SPOT and Chama.

use super::columns::{Aliases, LoneComma, Schema};
use super::description::Table;
use super::sheet::{Sheet, unguarded};
use super::split::{Record, Separator, Splitter};
use crate::base::error::{Line, Result, bail_at, ensure, ensure_at, failure};
use crate::base::limits;
use crate::base::words::quoted;
use crate::io;
use crate::io::text::parse_file;
use std::path::Path;

const EVENT: Aliases =
    &["event", "scenario", "eventname", "eventid", "scenarioname", "scenarioid", "incident"];
const SENSOR: Aliases = &["sensor", "sensorname", "sensorid", "site", "station", "node", "location"];
const IMPACT: Aliases = &["impact", "harm", "damage"];
const UNDETECTED: Aliases = &["undetected", "undetectedimpact"];
const EVENT_WEIGHT: Aliases = &["weight", "probability", "weights", "frequency"];
const EVENT_NAME: Aliases = &["name"];
const IMPACTS_SCHEMA: Schema = Schema::new(&[EVENT, SENSOR, IMPACT], LoneComma::Separates);
const EVENTS_SCHEMA: Schema =
    Schema::new(&[EVENT, EVENT_NAME, UNDETECTED, EVENT_WEIGHT], LoneComma::Separates);
/// In an `.impact` file, this sensor's row gives the impact if none detects the event.
const NO_SENSOR: &str = "-1";

pub(crate) struct EventRow {
    pub line: usize,
    pub name: String,
    pub undetected: f64,
    pub weight: f64,
}

pub(crate) struct ImpactRow<'a> {
    pub line: usize,
    pub event: &'a str,
    pub sensor: &'a str,
    pub impact: f64,
}

pub(crate) fn is_impact_file(path: &Path) -> bool {
    io::has_ending(path, &["impact"])
}

/// From a table of events or from an `.impact` file, with notes on the columns that are not used.
pub(crate) fn read_events(table: &Table) -> Result<(Vec<EventRow>, Vec<String>)> {
    let path = &table.path;
    let mut events = Vec::new();
    let mut notes = Vec::new();
    if is_impact_file(path) {
        read_rows(table, |ImpactRow { line, event, sensor, impact }| {
            let row = || EventRow { line, name: event.into(), undetected: impact, weight: 1.0 };
            events.extend((sensor == NO_SENSOR).then(row));
            Ok(())
        })?;
    } else {
        (events, notes) = table.read(|text| parse_events(text, table))?;
    }
    limits::check(events.len(), limits::EVENTS, "events").map_err(|error| error.in_file(path))?;
    Ok((events, notes))
}

/// Hands each detection to `visit`, whose errors get the file and the line. Returns notes on the columns that
/// are not used.
pub(crate) fn read_impacts(
    table: &Table,
    mut visit: impl FnMut(ImpactRow<'_>) -> Result<()>,
) -> Result<Vec<String>> {
    let has_undetected_rows = is_impact_file(&table.path);
    read_rows(table, |row| if has_undetected_rows && row.sensor == NO_SENSOR { Ok(()) } else { visit(row) })
}

fn read_rows(table: &Table, mut visit: impl FnMut(ImpactRow<'_>) -> Result<()>) -> Result<Vec<String>> {
    let path = &table.path;
    if is_impact_file(path) {
        table.refuse_description()?;
    }
    let text = parse_file(path, super::decode)?;
    let lines = text.bytes().filter(|&byte| byte == b'\n').count();
    limits::check(lines, limits::DETECTIONS, "rows").map_err(|error| error.in_file(path))?;
    let placed = |row: ImpactRow<'_>| {
        let line = Line(row.line);
        visit(row).map_err(|error| error.at(line))
    };
    let notes = match is_impact_file(path) {
        true => parse_impact_file(&text, placed).map(|()| Vec::new()),
        false => parse_impacts(&text, table, placed),
    };
    notes.map_err(|error| error.in_file(path))
}

fn name_in<'r>(sheet: &Sheet, row: &'r Record, column: usize) -> Result<&'r str> {
    match unguarded(row.cell(column)) {
        "" => Err(sheet.error(row, column, failure!(Input, "the name is empty", "enter one"))),
        name => Ok(name),
    }
}

fn parse_events(text: &str, table: &Table) -> Result<(Vec<EventRow>, Vec<String>)> {
    const EXAMPLE: &str = "event,undetected,weight";
    let sheet = Sheet::parse(text, &EVENTS_SCHEMA, table)?;
    let event =
        sheet.find(EVENT)?.or(sheet.find(EVENT_NAME)?).ok_or_else(|| sheet.unclear("event", EXAMPLE))?;
    let undetected = sheet.require(&[UNDETECTED], EXAMPLE)?[0];
    let weight = sheet.find_optional(EVENT_WEIGHT)?;
    let read = |row: &Record| {
        Ok(EventRow {
            line: row.line,
            name: name_in(&sheet, row, event)?.into(),
            undetected: sheet.non_negative(row, undetected, "impact")?,
            weight: weight.map_or(Ok(1.0), |column| sheet.non_negative(row, column, "weight"))?,
        })
    };
    let notes = sheet.dropped(&Vec::from_iter([event, undetected].into_iter().chain(weight)));
    Ok((sheet.rows.iter().map(read).collect::<Result<_>>()?, notes))
}

fn parse_impacts(
    text: &str,
    table: &Table,
    mut visit: impl FnMut(ImpactRow<'_>) -> Result<()>,
) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    let mut columns = Vec::new();
    Sheet::in_parts(text, &IMPACTS_SCHEMA, table, |sheet| {
        if columns.is_empty() {
            columns = sheet.require(&[EVENT, SENSOR, IMPACT], "event,sensor,impact")?;
            notes = sheet.dropped(&columns);
        } else if sheet.blanked > 0 {
            notes = sheet.dropped(&columns);
        }
        // An impact that `no_data` lists is no detection.
        let is_detection = |row: &&Record<'_>| sheet.blanked == 0 || !row.cell(columns[2]).is_empty();
        sheet.rows.iter().filter(is_detection).try_for_each(|row| {
            visit(ImpactRow {
                line: row.line,
                event: name_in(sheet, row, columns[0])?,
                sensor: name_in(sheet, row, columns[1])?,
                impact: sheet.non_negative(row, columns[2], "impact")?,
            })
        })
    })?;
    Ok(notes)
}

/// The number of nodes, then the number of response times and each of them, and then the rows.
fn parse_impact_file(text: &str, mut visit: impl FnMut(ImpactRow<'_>) -> Result<()>) -> Result<()> {
    const LAYOUT: &str = "after two lines, give an event, a sensor, a time and an impact in each row";
    let mut records = Splitter::new(text, Separator::Spaces);
    let top = Vec::from_iter(records.by_ref().take(2));
    ensure!(top.len() == 2 && top[0].width() == 1, "this does not start like an .impact file", "{LAYOUT}");
    ensure_at!(
        top[1].cell(0) == "1" && top[1].width() == 2,
        Line(top[1].line),
        "this does not give exactly one response time",
        "write a file for each, with a second line such as \"1 0\""
    );
    for row in records {
        ensure_at!(row.width() == 4, Line(row.line), ("the row has {} cell(s)", row.width()), "{LAYOUT}");
        let Some(impact) = row.cell(3).parse().ok().filter(|impact| (0.0..f64::INFINITY).contains(impact))
        else {
            bail_at!(
                Line(row.line),
                ("the impact is {}", quoted(row.cell(3))),
                "give a number, zero or more"
            );
        };
        visit(ImpactRow { line: row.line, event: row.cell(0), sensor: row.cell(1), impact })?;
    }
    Ok(())
}
