//! From a logger's rows to a reading for each sensor and window.

use super::Problem;
use crate::base::error::{Result, ensure};
use crate::base::words::{counted, rounded};
use crate::io::table::{self, Home, Listening, Log, Stamps, Table, WindDates};
use std::path::Path;

/// Times that differ by less than this share of the last window's end are the same.
const LOG_TIME_ROUNDING: f64 = 1e-9;

pub(crate) struct Binned {
    /// Each sensor, with its value in each window.
    pub columns: Vec<(usize, Vec<Option<f64>>)>,
    pub notes: Vec<String>,
}

/// A log's rows in the order of their times.
pub(super) struct Rows {
    times: Vec<f64>,
    numbers: Vec<usize>,
    /// Times that differ by less are the same.
    pub rounding: f64,
}

impl Rows {
    pub fn new(times: &[f64], windows: &[[f64; 2]]) -> Self {
        let mut numbers = Vec::from_iter(0..times.len());
        numbers.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let rounding = LOG_TIME_ROUNDING * windows.iter().map(|[_, end]| *end).fold(0.0, f64::max);
        Self { times: numbers.iter().map(|&row| times[row]).collect(), numbers, rounding }
    }

    /// The first time and the last.
    pub fn span(&self) -> [f64; 2] {
        [self.times[0], self.times[self.times.len() - 1]]
    }

    pub fn spacing(&self) -> Option<f64> {
        crate::io::table::spacing(&self.times)
    }

    /// The rows of each window, if the windows count from `origin`.
    pub fn within(&self, windows: &[[f64; 2]], origin: f64, marks_end: bool) -> Vec<&[usize]> {
        // A nudge decides for a time on the border between two windows.
        let nudge = if marks_end { self.rounding } else { -self.rounding };
        let rows_in = |&[start, end]: &[f64; 2]| {
            let borders = if start == end {
                [start - self.rounding, end + self.rounding]
            } else {
                [start + nudge, end + nudge]
            };
            let [first, after] =
                borders.map(|border| self.times.partition_point(|time| time - origin < border));
            &self.numbers[first..after]
        };
        windows.iter().map(rows_in).collect()
    }
}

pub(super) fn check_has_times(problem: &Problem) -> Result<()> {
    ensure!(
        !problem.windows.is_empty(),
        "a matrix problem has no times",
        "give a table of sensor, window and value"
    );
    Ok(())
}

impl Problem {
    /// A file of its readings, with what `[readings]` says.
    pub(crate) fn readings_table(&self, path: &Path) -> Table {
        Table { path: path.into(), description: self.readings.clone(), home: Home::Readings }
    }

    /// `None` if the file is no log.
    pub(crate) fn read_log(&self, path: &Path, wind: Option<WindDates>) -> Result<Option<Log>> {
        let listening = Listening {
            candidates: self.candidates(),
            names: self.sites.names.as_deref(),
            has_one_window: self.readings_per_sensor() == 1,
            wind,
        };
        table::read_log(&self.readings_table(path), &listening)
    }

    /// Those of the first scenario's windows.
    pub(crate) fn wind_dates(&self) -> Option<WindDates> {
        let start = self.scenarios[0].start.clone()?;
        let length = self.windows.iter().map(|[_, end]| *end).fold(0.0, f64::max);
        let order = self.records.first().and_then(|record| record.order);
        Some(WindDates {
            span: [start.seconds, start.seconds + length],
            zone: start.zone,
            order,
            is_one_run: true,
        })
    }
}

/// Whether each row's time is the end of its reading, if the log says so.
pub(super) fn stated_end(log: &Log) -> Option<bool> {
    log.clock.stamps.map(|stamps| stamps == Stamps::End)
}

/// The problem has one scenario.
pub(crate) fn bin(problem: &Problem, log: Log) -> Result<Binned> {
    check_has_times(problem)?;
    let windows = &problem.windows;
    let mut notes = log.notes.clone();
    let times = model_times(problem, &log, &mut notes);
    let sorted = Rows::new(&times, windows);
    let marks_end = stated_end(&log).unwrap_or_else(|| guess_marks_end(&times, windows, sorted.rounding));
    let rows = sorted.within(windows, 0.0, marks_end);
    let [first, last] = sorted.span().map(|time| rounded(time, 6));
    ensure!(
        rows.iter().any(|rows| !rows.is_empty()),
        "the rows run from time {first} to {last} of the problem, and none is in a window",
        "check the dates and the time zone against the wind record's, and the problem's windows. With \
         <periods>, the log takes the wind of its own dates"
    );
    notes.extend(guess_note(&log, windows, marks_end));
    notes.extend(unused_note(&rows, times.len()));
    Ok(Binned { columns: means_by_sensor(&log, &rows, windows), notes })
}

/// Dates count from the start of the wind's episode, or from the first row if the wind has none.
fn model_times(problem: &Problem, log: &Log, notes: &mut Vec<String>) -> Vec<f64> {
    let times = &log.clock.times;
    let start = match (log.clock.is_dated, &problem.scenarios[0].start) {
        (false, _) => 0.0,
        (true, Some(start)) => start.seconds,
        (true, None) => {
            notes.push(
                "the wind has no dates, so the first row's date is taken as the start of the first window"
                    .into(),
            );
            let [start, end] = problem.windows[0];
            times.iter().copied().fold(f64::INFINITY, f64::min)
                - if stated_end(log) == Some(true) { end } else { start }
        }
    };
    times.iter().map(|time| time - start).collect()
}

/// Loggers stamp a mean with its start or with its end. The first row or the last gives that away.
fn guess_marks_end(times: &[f64], windows: &[[f64; 2]], rounding: f64) -> bool {
    let has = |wanted: f64| times.iter().any(|time| (time - wanted).abs() <= rounding);
    let [first_start, first_end] = windows[0];
    !has(first_start) && (has(first_end) || has(windows[windows.len() - 1][1]))
}

pub(super) fn guess_note(log: &Log, windows: &[[f64; 2]], marks_end: bool) -> Option<String> {
    let [taken, other] = if marks_end { ["end", "start"] } else { ["start", "end"] };
    (log.clock.stamps.is_none() && windows.iter().any(|[start, end]| start < end)).then(|| {
        format!(
            "each row's time is taken as the {taken} of its reading; title the column \
             \"time {other}\" if it is the {other}, or give [readings] stamps = \"{other}\""
        )
    })
}

fn unused_note(rows: &[&[usize]], count: usize) -> Option<String> {
    let used: std::collections::BTreeSet<&usize> = rows.iter().copied().flatten().collect();
    (used.len() < count).then(|| {
        format!(
            "{} outside every window left out; for a long log, ask for periods",
            counted(count - used.len(), "row")
        )
    })
}

/// Each sensor, with its value in each window, whose rows these are.
pub(super) fn means_by_sensor(
    log: &Log,
    rows: &[&[usize]],
    windows: &[[f64; 2]],
) -> Vec<(usize, Vec<Option<f64>>)> {
    let of_sensor = |(place, &sensor): (usize, &usize)| {
        let values = Vec::from_iter(rows.iter().map(|rows| log.values(place, rows)));
        (sensor, means(&values, windows))
    };
    log.sensors.iter().enumerate().map(of_sensor).collect()
}

/// A window with under half of its usual rows has no mean worth the name.
fn means(values: &[Vec<Option<f64>>], windows: &[[f64; 2]]) -> Vec<Option<f64>> {
    let lasting =
        values.iter().zip(windows).filter(|(values, [start, end])| !values.is_empty() && start < end);
    let mut densities: Vec<f64> =
        lasting.map(|(values, [start, end])| values.len() as f64 / (end - start)).collect();
    densities.sort_by(f64::total_cmp);
    let usual_density = densities.get(densities.len() / 2).copied().unwrap_or(0.0);
    let mean = |(values, [start, end]): (&Vec<Option<f64>>, &[f64; 2])| {
        let count = values.iter().flatten().count() as f64;
        (count > 0.0 && 2.0 * count >= (usual_density * (end - start)).round())
            .then(|| values.iter().flatten().sum::<f64>() / count)
    };
    values.iter().zip(windows).map(mean).collect()
}
