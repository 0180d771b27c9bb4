//! Readings from a file.

use super::Reading;
use crate::backend::Backend;
use crate::base::error::{Result, ensure_at};
use crate::base::words::{counted, listed};
use crate::io::table::{self, ReadingRow};
use crate::problem::Problem;
use std::path::Path;

pub(crate) struct Measured {
    pub readings: Vec<Reading>,
    pub missing: Vec<ReadingRow>,
}

impl Reading {
    /// Reads a logger's table, or one with the columns sensor, window and value. `backend` is warned of what
    /// is missing.
    pub fn load(path: impl AsRef<Path>, problem: &Problem, backend: &Backend) -> Result<Vec<Self>> {
        problem.only_model()?;
        Ok(Measured::load(path.as_ref(), problem, backend)?.readings)
    }
}

impl Measured {
    pub fn load(path: &Path, problem: &Problem, backend: &Backend) -> Result<Self> {
        let mut rows = read_rows(problem, path, backend)?;
        let readings = Vec::from_iter(
            rows.iter().filter_map(|row| Some(Reading::new(row.sensor, row.window, row.value?))),
        );
        ensure_at!(
            !readings.is_empty(),
            path.display(),
            "every reading is missing",
            "fill in the column of values"
        );
        rows.retain(|row| row.value.is_none());
        let measured = Self { readings, missing: rows };
        if let Some(notice) = measured.notice(problem) {
            backend.warn(&format!("{}: {notice}", path.display()));
        }
        Ok(measured)
    }

    /// Of the missing readings, if there are any.
    pub fn notice(&self, problem: &Problem) -> Option<String> {
        let places = self.missing.iter().map(|row| {
            let line = if row.line > 0 { format!(" (line {})", row.line) } else { String::new() };
            format!("sensor {} in window {}{line}", problem.sites.label(row.sensor), row.window)
        });
        (!self.missing.is_empty())
            .then(|| format!("{} missing: {}", counted(self.missing.len(), "reading"), listed(places)))
    }
}

/// From either kind of table. A log's readings are means of rows, and so have no line.
fn read_rows(problem: &Problem, path: &Path, backend: &Backend) -> Result<Vec<ReadingRow>> {
    let names = problem.sites.names.as_deref();
    let Some(log) = problem.read_log(path, problem.wind_dates())? else {
        return table::read_readings(
            &problem.readings_table(path),
            problem.candidates(),
            names,
            problem.readings_per_sensor(),
        );
    };
    let binned = crate::problem::log::bin(problem, log).map_err(|error| error.in_file(path))?;
    binned.notes.iter().for_each(|note| backend.warn(&format!("{}: {note}", path.display())));
    let of_sensor = |(sensor, values): (usize, Vec<Option<f64>>)| {
        values.into_iter().enumerate().map(move |(window, value)| ReadingRow {
            line: 0,
            sensor,
            window,
            value,
        })
    };
    Ok(binned.columns.into_iter().flat_map(of_sensor).collect())
}
