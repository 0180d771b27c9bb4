//! A logger's table: a time in each row, and a column for each sensor or a row for each.

use super::clock::{Clock, TIME};
use super::columns::key;
use super::description::{Cell, Description, Table};
use super::guess::{Guess, SENSOR, VALUE, WindDates, sensor_of, titled_time};
use super::logged::Logged;
use super::measure::{Dimension, Measure};
use super::readings::{self, Roster, WINDOW};
use super::sheet::unguarded;
use super::split::Record;
use super::zone::Zone;
use crate::base::error::{Result, bail, ensure};
use crate::base::words::quoted;
use crate::base::words::{counted, listed};
use itertools::Itertools;
use std::collections::HashMap;

pub(crate) struct Log {
    pub clock: Clock,
    pub sensors: Vec<usize>,
    cells: Cells,
    pub notes: Vec<String>,
}

/// `None` is a missing reading.
enum Cells {
    /// For each sensor, a value in each row.
    Wide(Vec<Vec<Option<f64>>>),
    /// For each row, its sensor if that is a candidate, and a value.
    Long(Vec<(Option<usize>, Option<f64>)>),
}

impl Log {
    /// Of some rows, the values of those that speak of a sensor. `place` is its place in `sensors`.
    pub fn values(&self, place: usize, rows: &[usize]) -> Vec<Option<f64>> {
        match &self.cells {
            Cells::Wide(columns) => rows.iter().map(|&row| columns[place][row]).collect(),
            Cells::Long(cells) => {
                let of_sensor = rows
                    .iter()
                    .map(|&row| cells[row])
                    .filter(|(sensor, _)| *sensor == Some(self.sensors[place]));
                of_sensor.map(|(_, value)| value).collect()
            }
        }
    }
}

/// What the problem says about its readings.
pub(crate) struct Listening<'p> {
    pub candidates: usize,
    pub names: Option<&'p [String]>,
    /// A table of sensors and values then needs no times, and may have any.
    pub has_one_window: bool,
    /// Unless the wind has no dates.
    pub wind: Option<WindDates>,
}

/// `None` if the table is no log: it has no time, or it numbers the windows.
pub(crate) fn read_log(table: &Table, listening: &Listening<'_>) -> Result<Option<Log>> {
    table.read(|text| parse(text, table, listening))
}

/// Whether a description says what only a log can have.
pub(super) fn describes_a_log(description: &Description) -> bool {
    description.speaks_of_dates() || description.roles().any(|role| !readings::SCHEMA.has_role(role))
}

pub(super) fn parse(text: &str, table: &Table, listening: &Listening<'_>) -> Result<Option<Log>> {
    let roster = Roster::new(listening.candidates, listening.names.unwrap_or_default());
    let has_title =
        |row: &Record<'_>, names: &[&str]| row.filled().any(|title| names.contains(&key(title).as_str()));
    let merit = |row: &Record<'_>| {
        let has_time = row.width() > 1 && !titled_time(row).is_empty();
        let sensors = row.filled().filter(|title| roster.titled(unguarded(title)).is_some()).count();
        if has_time { 1 + sensors + usize::from(has_title(row, readings::SENSOR)) } else { 0 }
    };
    let is_described = describes_a_log(&table.description);
    let logged = match Logged::by_titles(text, table, merit)? {
        Some(logged) => logged,
        None if is_described => Logged::by_shape(text, table)?,
        None => match Logged::by_shape(text, table) {
            Ok(logged) => logged,
            Err(_) => return Ok(None),
        },
    };
    let mut guess = Guess::new(&logged);
    let has_windows = table.description.has(WINDOW[0])
        || logged.sheet.header.as_ref().is_some_and(|header| has_title(header, WINDOW));
    if has_windows && !table.description.has(TIME) || !is_described && guess.time_columns().is_err() {
        return Ok(None);
    }
    read(&logged, &mut guess, &roster, listening).map_err(|error| {
        guess.redraft();
        guess.draft_log(&roster);
        guess.advise(error)
    })
}

fn read(
    table: &Logged<'_>,
    guess: &mut Guess<'_, '_>,
    roster: &Roster<'_>,
    listening: &Listening<'_>,
) -> Result<Option<Log>> {
    let first_keys = Vec::from_iter((0..roster.count.min(9)).map(|sensor| roster.key(sensor)));
    let shown = [&[TIME, SENSOR, VALUE], &Vec::from_iter(first_keys.iter().map(String::as_str))[..]].concat();
    let is_known =
        |role: &str| shown[..3].contains(&role.to_lowercase().as_str()) || sensor_of(role, roster).is_some();
    guess.description.check_roles(is_known, &shown)?;
    guess.time_columns()?;
    guess.sensor_columns(roster)?;
    table.sheet.claims(&guess.description)?;
    let by_column = Vec::from_iter(
        guess.description.columns.keys().filter(|role| sensor_of(role, roster).is_some()).cloned(),
    );
    let (sensors, cells) =
        match table.sheet.locate_single(&guess.description, SENSOR)?.filter(|_| by_column.is_empty()) {
            Some(column)
                if listening.has_one_window
                    && table.sheet.cells(column).all_unique()
                    && table.sheet.table.description.is_bare() =>
            {
                return Ok(None);
            }
            Some(column) => long(table, guess, column, roster)?,
            None => wide(table, guess, &by_column, roster)?,
        };
    guess.clock(listening.wind.as_ref())?;
    let mut clock = guess.read_clock()?;
    if let Some(wind) = listening.wind.as_ref().filter(|_| clock.is_dated) {
        guess.notes.extend(relate_zones(&mut clock, &wind.zone)?);
    }
    Ok(Some(Log { clock, sensors, cells, notes: std::mem::take(&mut guess.notes) }))
}

fn wide(
    table: &Logged<'_>,
    guess: &mut Guess<'_, '_>,
    roles: &[String],
    roster: &Roster<'_>,
) -> Result<(Vec<usize>, Cells)> {
    guess.readings(roles)?;
    let mut found = Vec::new();
    for role in roles {
        let sensor =
            sensor_of(role, roster).transpose().map_err(|error| error.at(format!("columns.{role}")))?;
        found.extend(
            table
                .sheet
                .locate_single(&guess.description, role)?
                .zip(sensor)
                .map(|(column, sensor)| (column, sensor, role)),
        );
    }
    found.sort();
    if let Some(sensor) = found.iter().map(|&(_, sensor, _)| sensor).duplicates().next() {
        bail!("two columns are for sensor {sensor}", "keep one");
    }
    let columns: Vec<_> = found
        .iter()
        .map(|&(column, _, role)| values(table, &guess.description, role, column))
        .try_collect()?;
    guess.notes.extend(gaps_note(&guess.description, roles, columns.iter().flatten()));
    Ok((found.iter().map(|&(_, sensor, _)| sensor).collect(), Cells::Wide(columns)))
}

fn long(
    table: &Logged<'_>,
    guess: &mut Guess<'_, '_>,
    of_sensors: usize,
    roster: &Roster<'_>,
) -> Result<(Vec<usize>, Cells)> {
    let sheet = &table.sheet;
    let roles = [VALUE.to_string()];
    guess.readings(&roles)?;
    if let Some(column) = guess.dividing_column(&[TIME, SENSOR]) {
        let kinds = listed(sheet.cells(column).unique().map(quoted));
        bail!(
            ("a sensor has several rows at one time, for {kinds} in {}", sheet.label(column)),
            "keep one kind under `where`"
        );
    }
    guess.note_mixed_rows(of_sensors);
    let mut known = HashMap::new();
    for row in sheet.rows.iter().unique_by(|row| row.cell(of_sensors)) {
        let sensor = roster.titled(unguarded(row.cell(of_sensors))).transpose();
        known.insert(row.cell(of_sensors), sensor.map_err(|error| sheet.error(row, of_sensors, error))?);
    }
    let strangers = Vec::from_iter(sheet.cells(of_sensors).filter(|name| known[name].is_none()));
    let names = listed(strangers.iter().unique().map(|name| quoted(name)));
    ensure!(
        strangers.len() < sheet.rows.len(),
        "none of {names} is a candidate",
        "give each sensor's name, or its index from 0"
    );
    if !strangers.is_empty() {
        guess.notes.push(format!(
            "left out {} of sensors that are no candidates: {names}",
            counted(strangers.len(), "row")
        ));
    }
    let of_values = sheet.locate_single(&guess.description, VALUE)?.unwrap_or(of_sensors);
    let mut values = values(table, &guess.description, VALUE, of_values)?;
    for (role, _) in guess.description.units.iter().filter(|(role, _)| *role != VALUE) {
        let Some(sensor) = sensor_of(role, roster).transpose()? else { continue };
        let factor = factor(&guess.description, role)?;
        let of_sensor =
            values.iter_mut().zip(sheet.cells(of_sensors)).filter(|(_, name)| known[name] == Some(sensor));
        of_sensor.for_each(|(value, _)| *value = value.map(|value| value * factor));
    }
    guess.notes.extend(gaps_note(&guess.description, &roles, values.iter()));
    let cells = Vec::from_iter(sheet.cells(of_sensors).map(|name| known[name]).zip(values));
    Ok((cells.iter().filter_map(|(sensor, _)| *sensor).unique().collect(), Cells::Long(cells)))
}

fn factor(description: &Description, role: &str) -> Result<f64> {
    let measure = description.unit_of(role).map(|unit| Measure::parse(&unit, Dimension::Unknown));
    Ok(measure.transpose().map_err(|error| error.at(format!("units.{role}")))?.map_or(1.0, Measure::size))
}

/// A sensor without a unit or codes of its own has those of `value`.
fn values(
    table: &Logged<'_>,
    description: &Description,
    role: &str,
    column: usize,
) -> Result<Vec<Option<f64>>> {
    let factor = factor(description, if description.unit_of(role).is_some() { role } else { VALUE })?;
    let codes = description.codes_of(role).or(description.codes_of(VALUE)).unwrap_or_default();
    table
        .sheet
        .rows
        .iter()
        .map(|row| Ok(table.value(row, column, codes)?.map(|value| value * factor)))
        .collect()
}

fn gaps_note<'v>(
    description: &Description,
    roles: &[String],
    values: impl Iterator<Item = &'v Option<f64>> + Clone,
) -> Option<String> {
    let gaps = values.clone().filter(|value| value.is_none()).count();
    let codes = roles.iter().flat_map(|role| description.codes_of(role).unwrap_or_default());
    let codes = Vec::from_iter(codes.map(Cell::to_string).unique());
    let codes =
        if codes.is_empty() { String::new() } else { format!(", for which {} stands too", listed(codes)) };
    (gaps > 0).then(|| format!("no data in {gaps} of {}{codes}", counted(values.count(), "cell")))
}

/// A date without a zone may be local time or UTC, and the wrong guess would pair readings with other winds.
fn relate_zones(clock: &mut Clock, of_wind: &Zone) -> Result<Option<String>> {
    const GIVE_BOTH: &str = "give `zone` in the descriptions of both";
    let [log, wind] = ["the readings'", "the wind record's"];
    let (stated, whose, other) = match (&clock.zone, of_wind) {
        (of_log, _) if of_log == of_wind || of_log.is_known() && of_wind.is_known() => return Ok(None),
        (Zone::Unstated, zone) => (zone.clone(), wind, log),
        (zone, Zone::Unstated) => (zone.clone(), log, wind),
        (Zone::Unclear(letters), _) | (_, Zone::Unclear(letters)) => {
            bail!(
                "{letters} does not name one time zone, so the readings cannot be matched with the wind",
                "{GIVE_BOTH}"
            )
        }
        _ => return Ok(None),
    };
    let name = match &stated {
        Zone::Named(name) | Zone::Unclear(name) => name,
        Zone::Offsets => bail!("{whose} dates have a time zone, but {other} have none", "{GIVE_BOTH}"),
        _ => "UTC",
    };
    if matches!(clock.zone, Zone::Named(_)) {
        clock.forget_zone()?;
    }
    Ok(Some(format!("{whose} dates are in {name}, so {other} are taken to be so too")))
}
