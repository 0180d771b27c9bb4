//! Bolder guesses, for the description that a refusal offers. Nothing is read by them.

use super::Guess;
use super::wind::is_mean;
use crate::io::table::clock::{Face, TIME};
use crate::io::table::description::{Cell, Column, List, UNKNOWN};
use crate::io::table::logged::says_no_data;
use crate::io::table::measure::{Measure, tokens};
use crate::io::table::number::parse_number;
use crate::io::table::wind::{self, DIRECTION, WindColumns};
use itertools::Itertools;
use std::collections::HashSet;

/// More different faults than this in a column are a wrong column or unit, and no codes.
const MOST_CODES: usize = 3;

impl Guess<'_, '_> {
    /// Forgets the columns that are not there.
    pub fn redraft(&mut self) {
        let sheet = &self.table.sheet;
        let given = self.description.clone();
        self.description.columns.retain(|role, _| sheet.locate(&given, role).is_ok());
    }

    pub fn draft_role(&mut self, role: &str, column: Option<usize>) {
        if !self.description.has(role) {
            let name =
                column.map_or(Column::Title(UNKNOWN.into()), |column| self.table.sheet.name_of(column));
            self.description.columns.insert(role.into(), List::One(name));
        }
    }

    pub fn draft_clock(&mut self) {
        if self.time_columns().is_err() {
            self.draft_role(TIME, self.dated_columns().first().copied());
        }
        self.draft_time_of_day();
        let has_columns = self.clock(None).is_ok();
        if has_columns && self.description.dates.is_none() && self.read_clock().is_err() {
            self.description.dates = Some(UNKNOWN.into());
        }
    }

    /// Where dates repeat, the next column may have their hours.
    fn draft_time_of_day(&mut self) {
        let sheet = &self.table.sheet;
        let Ok(Some(date)) = self.column(TIME) else { return };
        let both = Face { sheet, columns: vec![date, date + 1] };
        let has_hours =
            self.free_columns().contains(&(date + 1)) && both.usual_stamps().iter().all(Option::is_some);
        if has_hours
            && !sheet.cells(date).all_unique()
            && !sheet.cells(date + 1).all_equal()
            && !sheet.table.description.has(TIME)
        {
            self.set(TIME, &both.columns);
        }
    }

    pub fn draft_wind(&mut self) {
        let roles = self.wind_roles();
        // A direction is the easier to know by its values.
        for role in roles.into_iter().rev() {
            let titled = self.candidates(role).first().copied();
            self.draft_role(role, titled.or_else(|| self.by_unit(role)).or_else(|| self.by_values(role)));
        }
        self.description.units.retain(|role, unit| {
            role == TIME || Measure::parse(&unit.to_string(), wind::dimension(role)).is_ok()
        });
        if self.wind_values().is_ok() {
            return self.draft_codes(roles);
        }
        for role in roles.into_iter().filter(|role| self.description.unit_of(role).is_none()).collect_vec() {
            let unit =
                self.stated_unit(role).map_or(Some(UNKNOWN.into()), |unit| unit.map(|unit| unit.to_string()));
            self.description.units.extend(unit.map(|unit| (role.into(), Cell::Text(unit))));
        }
    }

    /// The only free column with such a unit.
    fn by_unit(&self, role: &str) -> Option<usize> {
        let has_unit = |&column: &usize| {
            let caption = self.table.caption(column);
            let is_temperature =
                tokens(&caption).iter().any(|token| ["c", "f"].contains(&token.text.as_str()));
            is_mean(&caption)
                && !is_temperature
                && Measure::in_title(&caption, wind::dimension(role)).is_ok_and(|unit| unit.is_some())
        };
        self.free_columns().into_iter().filter(has_unit).exactly_one().ok()
    }

    /// The only free column whose values vary within the range of such a role.
    fn by_values(&self, role: &str) -> Option<usize> {
        // A record has a wind from beyond the east, and in no unit a mean wind above 100.
        let highest = if role == DIRECTION { 100.0..=360.0 } else { 0.0..=100.0 };
        let fits = |&column: &usize| {
            let values = self.table.sheet.cells(column).filter_map(parse_number);
            // Beyond these lie the codes for no data.
            let range = values.filter(|value| value.abs() < 900.0).minmax().into_option();
            range.is_some_and(|(low, high)| 0.0 <= low && low < high && highest.contains(&high))
        };
        self.free_columns().into_iter().filter(fits).exactly_one().ok()
    }

    fn draft_codes(&mut self, roles: [&str; 2]) {
        let table = self.table;
        let description = self.description.clone();
        let Ok(winds) = WindColumns::new(table, &description) else { return };
        for (index, (role, column)) in roles.into_iter().zip(winds.columns()).enumerate() {
            let faulty =
                table.sheet.rows.iter().filter(|row| {
                    winds.velocity(table, row).is_err() && winds.part(index, table, row).is_err()
                });
            self.draft_faults(role, faulty.map(|row| row.cell(column)));
        }
    }

    pub(super) fn draft_faults<'c>(&mut self, role: &str, cells: impl Iterator<Item = &'c str>) {
        let codes = Vec::from_iter(cells.unique().take(MOST_CODES + 1).map(Cell::of));
        if codes.len() <= MOST_CODES {
            self.description.add_codes(role, codes);
        }
    }

    /// A column such as `station`, within each of whose values the rows differ in these roles. `None` if they differ
    /// without one.
    pub fn dividing_column(&self, roles: &[&str]) -> Option<usize> {
        let sheet = &self.table.sheet;
        let columns = Vec::from_iter(
            roles.iter().flat_map(|role| sheet.locate(&self.description, role).unwrap_or_default()),
        );
        let different = |columns: &[usize]| {
            HashSet::<Vec<&str>>::from_iter(
                sheet.rows.iter().map(|row| columns.iter().map(|&column| row.cell(column)).collect()),
            )
            .len()
        };
        let as_it_is = different(&columns);
        let is_a_label = |&column: &usize| {
            let is_complete = !sheet.cells(column).any(says_no_data);
            is_complete && 2 * sheet.cells(column).unique().count() <= sheet.rows.len()
        };
        let labels =
            self.free_columns().into_iter().filter(|_| as_it_is < sheet.rows.len()).filter(is_a_label);
        let gains =
            labels.map(|column| (different(&[&columns[..], &[column]].concat()), std::cmp::Reverse(column)));
        gains.max().filter(|&(count, _)| count > as_it_is).map(|(_, column)| column.0)
    }

    pub fn draft_filter(&mut self, column: usize) {
        let name = match self.table.sheet.name_of(column) {
            Column::Title(title) => title,
            Column::Number(number) => number.to_string(),
        };
        let first = self.table.sheet.rows[0].cell(column);
        self.description.filter.insert(name, List::One(Cell::Text(first.into())));
    }
}
