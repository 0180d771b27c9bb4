//! Which columns of a log are sensors, and which of their numbers stand for no reading.

use super::Guess;
use crate::base::error::{Line, Result, bail, bail_at, ensure};
use crate::base::words::quoted;
use crate::base::words::{counted, listed};
use crate::io::no_data;
use crate::io::table::clock::TIME;
use crate::io::table::columns::{self, INDEX, NAME};
use crate::io::table::description::Cell;
use crate::io::table::measure::{Dimension, Measure, tokens};
use crate::io::table::number::parse_number;
use crate::io::table::readings::{self, Roster};
use crate::io::table::sheet::unguarded;
use itertools::Itertools;

pub(in crate::io::table) const SENSOR: &str = "sensor";
pub(in crate::io::table) const VALUE: &str = "value";
/// A reading may exceed all others of its sensor by this factor. A code further out is one.
const REACH: f64 = 1.25;

/// The candidate that a key of a log's description stands for.
pub(in crate::io::table) fn sensor_of(role: &str, roster: &Roster<'_>) -> Option<Result<usize>> {
    roster.titled(role).filter(|_| role != TIME)
}

/// The unit of concentration that a text names.
fn concentration_in(text: &str) -> Option<String> {
    const CONCENTRATION_UNITS: [&str; 9] = ["ppm", "ppmv", "ppb", "ppbv", "ppt", "mg", "ug", "µg", "ng"];
    let mut units = tokens(&text.replace('μ', "µ"))
        .into_iter()
        .filter(|token| CONCENTRATION_UNITS.contains(&token.text.as_str()));
    units.next_back().map(|token| token.text.trim_end_matches('v').replace('µ', "u"))
}

impl Guess<'_, '_> {
    /// The columns of a log that has one for each sensor, or a row for each time and sensor.
    pub fn sensor_columns(&mut self, roster: &Roster<'_>) -> Result<()> {
        let sheet = &self.table.sheet;
        let is_sensor = |role: &String| sensor_of(role, roster).is_some();
        let is_wide = self.description.columns.keys().any(is_sensor);
        let free = self.free_columns();
        let has_sensor_titles =
            free.iter().any(|&column| roster.titled(unguarded(sheet.title(column))).is_some());
        let has_names = |&column: &usize| {
            sheet.is_text(column) && sheet.cells(column).any(|cell| roster.titled(cell).is_some())
        };
        let titled =
            sheet.find(&[readings::SENSOR, NAME, INDEX].concat())?.filter(|column| free.contains(column));
        let of_sensors = titled.or_else(|| free.iter().copied().find(has_names));
        if !is_wide && (self.description.has(SENSOR) || of_sensors.is_some() && !has_sensor_titles) {
            self.draft_role(SENSOR, of_sensors);
            return self.value_column();
        }
        let described =
            Vec::from_iter(self.description.columns.keys().filter_map(|role| sensor_of(role, roster)?.ok()));
        let mut ignored = Vec::new();
        for column in free {
            let title = unguarded(sheet.title(column));
            let sensor = roster.titled(title).transpose().map_err(|error| self.at_title(column, error))?;
            match sensor.filter(|sensor| !described.contains(sensor)).map(|sensor| roster.key(sensor)) {
                Some(role) if self.description.columns.contains_key(&role) => {
                    bail_at!(
                        Line(sheet.rows[0].line - 1),
                        "two columns are for sensor {role}",
                        "name one under `columns`"
                    )
                }
                Some(role) => self.set(&role, &[column]),
                None => ignored.extend((!title.is_empty()).then(|| quoted(title))),
            }
        }
        ensure!(
            self.description.columns.keys().any(is_sensor),
            ("none of the columns {} is a candidate", listed(&ignored)),
            "title each sensor's column with its name or its index from 0, or name it under `columns`"
        );
        if !ignored.is_empty() {
            self.notes.push(format!(
                "no candidate has the title of these columns, so they are left out: {}",
                listed(&ignored)
            ));
        }
        Ok(())
    }

    /// Columns of words that change within one sensor's rows, which may then be of several quantities.
    pub fn note_mixed_rows(&mut self, of_sensors: usize) {
        let sheet = &self.table.sheet;
        let sensors = sheet.cells(of_sensors).unique().count();
        for column in self.free_columns().into_iter().filter(|&column| sheet.is_text(column)) {
            if sheet.cells(of_sensors).zip(sheet.cells(column)).unique().count() > sensors {
                let kinds = listed(sheet.cells(column).unique().map(quoted));
                self.notes.push(format!(
                    "rows with {kinds} in {} are averaged alike; to keep some, list them under `where`",
                    sheet.label(column)
                ));
            }
        }
    }

    /// By its title, or as the only other column of numbers.
    fn value_column(&mut self) -> Result<()> {
        if self.description.has(VALUE) {
            return Ok(());
        }
        let sheet = &self.table.sheet;
        let is_numbers = |&column: &usize| !sheet.is_text(column) && !sheet.title(column).is_empty();
        let only = self.free_columns().into_iter().filter(is_numbers).exactly_one().ok();
        let column = sheet.find(&[columns::VALUE, readings::READING].concat())?.or(only);
        self.set(VALUE, &[column.ok_or_else(|| self.no_column(VALUE))?]);
        Ok(())
    }

    /// The factors and the codes of the roles that hold readings.
    pub fn readings(&mut self, roles: &[String]) -> Result<()> {
        let mut units = Vec::new();
        for role in roles {
            let Some(column) = self.column(role)? else { continue };
            if self.description.unit_of(role).is_none() {
                let caption = self.table.caption(column);
                // What stands before the brackets is the sensor's name, which may have any number in it.
                let unit = caption.find(['(', '[', '{']).map_or("", |start| &caption[start..]);
                let concentration = concentration_in(unit);
                if concentration.is_some() {
                    let factor = Measure::in_title(unit, Dimension::Unknown)
                        .map_err(|error| self.at_title(column, error))?;
                    self.description
                        .units
                        .extend(factor.map(|factor| (role.clone(), Cell::of(&factor.to_string()))));
                }
                units.extend(concentration);
            }
            if self.description.codes_of(role).is_none() {
                self.reading_codes(role, column);
            }
        }
        units.extend(self.units_by_row().into_iter().filter(|_| self.description.has(SENSOR)));
        if let [first, second, ..] = &Vec::from_iter(units.into_iter().unique())[..] {
            bail!(
                "some readings are in {first} and others in {second}",
                "convert them to the problem's unit, or give the factors that do so under `units`"
            );
        }
        Ok(())
    }

    fn units_by_row(&self) -> Vec<String> {
        let sheet = &self.table.sheet;
        let column = sheet.find(&["unit", "units", "uom"]).ok().flatten();
        column
            .map_or(Vec::new(), |column| sheet.cells(column).unique().filter_map(concentration_in).collect())
    }

    /// A usual code counts as one unless it lies among the column's readings.
    fn reading_codes(&mut self, role: &str, column: usize) {
        let values =
            self.table.sheet.cells(column).filter_map(parse_number).filter(|value| value.is_finite());
        let (codes, readings): (Vec<f64>, Vec<f64>) = values.partition(|&value| no_data::is_code(value));
        let range = readings.into_iter().minmax().into_option();
        let is_among = |&code: &f64| {
            range.is_some_and(|(low, high)| {
                (low / REACH).min(low * REACH) <= code && code <= (high * REACH).max(high / REACH)
            })
        };
        let (kept, dropped): (Vec<f64>, Vec<f64>) = codes.into_iter().partition(is_among);
        if let Some(code) = kept.first() {
            self.notes.push(format!(
                "{} of {} such as {code} kept, since they lie among its readings; if they stand for none, list them under `no_data`",
                counted(kept.len(), "cell"),
                self.table.sheet.label(column)
            ));
        }
        let dropped = dropped.into_iter().unique_by(|code| code.to_bits());
        self.description.add_codes(role, dropped.map(|code| Cell::of(&code.to_string())).collect());
    }

    pub fn draft_log(&mut self, roster: &Roster<'_>) {
        /// Enough to show the pattern.
        const SHOWN_SENSORS: usize = 3;
        self.draft_clock();
        let has_sensors = self.description.columns.keys().any(|role| sensor_of(role, roster).is_some());
        if self.description.has(SENSOR)
            || !has_sensors && self.sensor_columns(roster).is_err() && self.description.has(SENSOR)
        {
            self.draft_role(VALUE, None);
            self.dividing_column(&[TIME, SENSOR]).inspect(|&column| self.draft_filter(column));
        } else if self.description.columns.len() == 1 {
            (0..SHOWN_SENSORS.min(roster.count))
                .for_each(|sensor| self.draft_role(&roster.key(sensor), None));
        }
        let table = self.table;
        for role in Vec::from_iter(self.description.columns.keys().cloned()) {
            let holds_readings = role == VALUE || sensor_of(&role, roster).is_some();
            let Some(column) = self.column(&role).ok().flatten().filter(|_| holds_readings) else { continue };
            let codes = self.description.codes_of(&role).unwrap_or_default().to_vec();
            let faulty = table.sheet.rows.iter().filter(|row| table.value(row, column, &codes).is_err());
            self.draft_faults(&role, faulty.map(|row| row.cell(column)));
        }
    }
}
