//! Completes a description from a table's titles and cells. What the user has said always stands.

mod clock;
mod draft;
mod log;
mod units;
mod wind;

pub(crate) use clock::WindDates;
pub(super) use clock::titled_time;
pub(super) use log::{SENSOR, VALUE, sensor_of};
pub(super) use wind::{FREQUENCY, is_polar, is_wind_header};

use super::description::{Description, List};
use super::logged::Logged;
use crate::base::error::{Error, Result, failure};

pub(super) struct Guess<'t, 'a> {
    table: &'t Logged<'a>,
    pub description: Description,
    pub notes: Vec<String>,
    /// The roles whose unit nothing states.
    pub assumed: Vec<&'static str>,
    /// Letters that stand for no one zone.
    unclear_zone: Option<String>,
}

impl<'t, 'a> Guess<'t, 'a> {
    pub fn new(table: &'t Logged<'a>) -> Self {
        let description = table.sheet.table.description.clone();
        Self { table, description, notes: table.notes.clone(), assumed: Vec::new(), unclear_zone: None }
    }

    fn set(&mut self, role: &str, columns: &[usize]) {
        let names = columns.iter().map(|&column| self.table.sheet.name_of(column));
        self.description.columns.insert(role.into(), List::of(names.collect()));
    }

    fn column(&self, role: &str) -> Result<Option<usize>> {
        self.table.sheet.locate_single(&self.description, role)
    }

    /// The columns that have no role so far.
    fn free_columns(&self) -> Vec<usize> {
        let sheet = &self.table.sheet;
        let roles = self.description.columns.keys();
        let taken =
            Vec::from_iter(roles.flat_map(|role| sheet.locate(&self.description, role).unwrap_or_default()));
        (0..sheet.end_column).filter(|column| !taken.contains(column)).collect()
    }

    /// Places an error at a column's title.
    fn at_title(&self, column: usize, error: Error) -> Error {
        let sheet = &self.table.sheet;
        sheet.error(sheet.header.as_ref().unwrap_or(&sheet.rows[0]), column, error)
    }

    fn no_column(&self, role: &str) -> Error {
        match self.table.sheet.header {
            Some(_) => {
                failure!(Input, "no title tells which column has the {role}", "name it under `columns`")
            }
            None => failure!(
                Input,
                "no header names the {role}",
                "add one, or number the columns under `columns`"
            ),
        }
    }

    /// Adds the titles and the description so far to an error.
    pub fn advise(&self, error: Error) -> Error {
        let sheet = &self.table.sheet;
        let mut draft = self.description.clone();
        // Pasted, an assumed unit would pass for a known one.
        draft.units.retain(|role, _| !self.assumed.contains(&role.as_str()));
        sheet.table.advise(error, &sheet.titles(), &draft)
    }
}
