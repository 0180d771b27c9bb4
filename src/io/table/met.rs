//! A met station's record, and a wind rose.

use super::clock::{self, Clock};
use super::date::Zone;
use super::decode;
use super::logged::Logged;
use super::split::Record;
use super::wind::{self, WindColumns};
use crate::error::{Result, ensure, failure};
use crate::io::text::{parse_file, quoted};
use crate::words::counted;
use std::path::Path;

const STABILITY: [&str; 4] = ["stability", "stabilityclass", "pasquill", "pgclass"];
const FREQUENCY: [&str; 8] =
    ["frequency", "freq", "weight", "probability", "percent", "share", "count", "hours"];
/// More than this share of rows that contradict another at the same time is more than a change of clocks.
const CONTRADICTIONS: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Observation {
    /// Towards the east and the north.
    pub velocity: [f64; 2],
    /// From 0 for A to 5 for F.
    pub stability: Option<usize>,
}

#[derive(Debug)]
pub(crate) struct MetRecord {
    /// They rise strictly.
    pub times: Vec<f64>,
    /// `None` where there is no data.
    pub observations: Vec<Option<Observation>>,
    pub is_dated: bool,
    pub zone: Zone,
    pub notes: Vec<String>,
}

#[derive(Debug)]
pub(crate) struct RoseTable {
    /// With their frequencies, which are positive.
    pub rows: Vec<(Observation, f64)>,
    pub notes: Vec<String>,
}

pub(crate) fn read_met(path: &Path) -> Result<MetRecord> {
    parse_file(path, |bytes| parse_met(&decode(bytes)?))
}

pub(crate) fn read_rose(path: &Path) -> Result<RoseTable> {
    parse_file(path, |bytes| parse_rose(&decode(bytes)?))
}

/// A table of winds, with its header.
struct Winds<'a> {
    table: Logged<'a>,
    header: Record<'a>,
    columns: WindColumns,
    stability: Option<usize>,
}

impl<'a> Winds<'a> {
    fn parse(text: &'a str, example: &str) -> Result<Self> {
        let merit = |row: &Record<'_>| {
            if wind::is_header(row) { 1 + usize::from(!clock::columns(row).is_empty()) } else { 0 }
        };
        let missing = || {
            failure!(
                Input,
                "no header names a speed and a direction, or vx and vy",
                "start with \"{example}\""
            )
        };
        let table = Logged::parse(text, merit)?.ok_or_else(missing)?;
        let header = table.sheet.header.clone().ok_or_else(missing)?;
        Ok(Self {
            columns: WindColumns::new(&table, &header)?,
            stability: table.sheet.find(&STABILITY)?,
            header,
            table,
        })
    }

    fn observation(&self, row: &Record<'_>) -> Result<Option<Observation>> {
        let stability = self.stability.map(|column| self.stability_in(row, column)).transpose()?.flatten();
        Ok(self.columns.velocity(&self.table, row)?.map(|velocity| Observation { velocity, stability }))
    }

    fn stability_in(&self, row: &Record<'_>, column: usize) -> Result<Option<usize>> {
        match row.cell(column).to_ascii_uppercase().as_bytes() {
            [letter @ b'A'..=b'F'] => Ok(Some(usize::from(letter - b'A'))),
            [digit @ b'1'..=b'6'] => Ok(Some(usize::from(digit - b'1'))),
            _ if self.table.value(row, column, &[]).is_ok_and(|value| value.is_none()) => Ok(None),
            _ => {
                let error = failure!(
                    Input,
                    ("{} is no stability class", quoted(row.cell(column))),
                    "give a letter from A to F"
                );
                Err(self.table.sheet.error(row, column, error))
            }
        }
    }
}

pub(super) fn parse_met(text: &str) -> Result<MetRecord> {
    const EXAMPLE: &str = "time,speed,direction";
    let winds = Winds::parse(text, EXAMPLE)?;
    let sheet = &winds.table.sheet;
    let time_columns = clock::columns(&winds.header);
    if time_columns.is_empty() {
        return Err(sheet.unclear("time", EXAMPLE));
    }
    let Clock { times, is_dated, zone, note } = Clock::read(&winds.table, &time_columns)?;
    let mut notes: Vec<String> = note.into_iter().chain(winds.columns.note.clone()).collect();
    if !times.is_sorted() {
        notes.push("the rows were not in the order of time, and were sorted".into());
    }
    let observations = sheet.rows.iter().map(|row| winds.observation(row));
    let mut rows: Vec<(f64, Option<Observation>)> =
        times.into_iter().zip(observations.collect::<Result<Vec<_>>>()?).collect();
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut times, observations): (Vec<f64>, Vec<_>) =
        without_repeats(&rows, &mut notes)?.into_iter().unzip();
    if let (Some(true), Some(spacing)) =
        (clock::marks_end(&winds.table, &time_columns), clock::spacing(&times))
    {
        times.iter_mut().for_each(|time| *time -= spacing);
    }

    let missing = observations.iter().filter(|own| own.is_none()).count();
    ensure!(missing < times.len(), "no row has a wind", "check the columns of speed and direction");
    if missing > 0 {
        notes.push(format!("no data in {} of {}", missing, counted(times.len(), "row")));
    }
    Ok(MetRecord { times, observations, is_dated, zone, notes })
}

/// Of several rows at one time, the first that has data counts.
fn without_repeats(
    rows: &[(f64, Option<Observation>)],
    notes: &mut Vec<String>,
) -> Result<Vec<(f64, Option<Observation>)>> {
    let mut kept = Vec::new();
    let mut contradictions = 0;
    for same_time in rows.chunk_by(|a, b| a.0 == b.0) {
        let first = same_time.iter().find_map(|row| row.1);
        contradictions += same_time.iter().filter(|row| row.1.is_some() && row.1 != first).count();
        kept.push((same_time[0].0, first));
    }
    ensure!(
        contradictions as f64 <= (CONTRADICTIONS * rows.len() as f64).max(1.0),
        ("{} give another wind for a time that an earlier row has", counted(contradictions, "row")),
        "keep one station and one height, and give the time of day beside the date"
    );
    if kept.len() < rows.len() {
        notes.push(format!(
            "left out {} with the time of an earlier one",
            counted(rows.len() - kept.len(), "row")
        ));
    }
    Ok(kept)
}

pub(super) fn parse_rose(text: &str) -> Result<RoseTable> {
    const EXAMPLE: &str = "direction,speed,frequency";
    let winds = Winds::parse(text, EXAMPLE)?;
    let sheet = &winds.table.sheet;
    let column = sheet.find(&FREQUENCY)?.ok_or_else(|| sheet.unclear("frequency", EXAMPLE))?;
    let mut rows = Vec::new();
    for row in &sheet.rows {
        let mut row = row.clone();
        row.cells
            .iter_mut()
            .skip(column)
            .take(1)
            .for_each(|cell| *cell = cell.trim_end_matches(['%', ' ']).to_string().into());
        let frequency = sheet.non_negative(&row, column, "frequency")?;
        let without_wind = || {
            sheet.error(
                &row,
                column,
                failure!(Input, "this frequency has no wind", "give its direction and speed"),
            )
        };
        if frequency > 0.0 {
            rows.push((winds.observation(&row)?.ok_or_else(without_wind)?, frequency));
        }
    }
    ensure!(!rows.is_empty(), "every frequency is 0", "give the share of the time for each wind");
    Ok(RoseTable { rows, notes: winds.columns.note.into_iter().collect() })
}
