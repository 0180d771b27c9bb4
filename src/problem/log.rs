//! From a logger's rows to a reading for each sensor and window.

use super::Problem;
use crate::error::{Result, bail, ensure};
use crate::io::table::{Log, Zone};
use crate::words::{counted, listed, rounded};

/// Times that differ by less than this share of the last window's end are the same.
const ROUNDING: f64 = 1e-9;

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
        let rounding = ROUNDING * windows.iter().map(|[_, end]| *end).fold(0.0, f64::max);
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

/// What was made of the log's times and columns.
pub(super) fn first_notes(log: &Log) -> Vec<String> {
    let ignored = (!log.ignored.is_empty()).then(|| {
        format!("no candidate has the title of these columns, so they are left out: {}", listed(&log.ignored))
    });
    log.clock.note.iter().cloned().chain(ignored).collect()
}

/// The problem has one scenario.
pub(crate) fn bin(problem: &Problem, log: Log) -> Result<Binned> {
    check_has_times(problem)?;
    let windows = &problem.windows;
    let mut notes = first_notes(&log);
    let times = model_times(problem, &log, &mut notes)?;
    let sorted = Rows::new(&times, windows);
    let marks_end = log.marks_end.unwrap_or_else(|| guess_marks_end(&times, windows, sorted.rounding));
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
    let columns =
        log.columns.iter().map(|(sensor, values)| (*sensor, means(values, &rows, windows))).collect();
    Ok(Binned { columns, notes })
}

/// Dates count from the start of the wind's episode, or from the first row if the wind has none.
fn model_times(problem: &Problem, log: &Log, notes: &mut Vec<String>) -> Result<Vec<f64>> {
    let times = &log.clock.times;
    let start = match (log.clock.is_dated, problem.scenarios[0].start) {
        (false, _) => 0.0,
        (true, Some(start)) => {
            notes.extend(compare_zones(log.clock.zone, start.zone)?);
            start.seconds
        }
        (true, None) => {
            notes.push(
                "the wind has no dates, so the first row's date is taken as the start of the first window"
                    .into(),
            );
            let [start, end] = problem.windows[0];
            times.iter().copied().fold(f64::INFINITY, f64::min)
                - if log.marks_end == Some(true) { end } else { start }
        }
    };
    Ok(times.iter().map(|time| time - start).collect())
}

/// A date without a zone may be local time or UTC, and the wrong guess would pair readings with other winds.
pub(super) fn compare_zones(of_log: Zone, of_wind: Zone) -> Result<Option<String>> {
    let (stated, whose, other) = match (of_log, of_wind) {
        (Zone::Unstated, zone) => (zone, "the wind record's", "the readings'"),
        (zone, Zone::Unstated) => (zone, "the readings'", "the wind record's"),
        _ => return Ok(None),
    };
    match stated {
        Zone::Unstated => Ok(None),
        Zone::Utc => Ok(Some(format!("{whose} dates are in UTC, so {other} are taken to be so too"))),
        Zone::Offset => bail!(
            "{whose} dates have a time zone, but {other} have none",
            "give both a zone, as in 2024-01-31 15:30+01:00, or neither"
        ),
    }
}

/// Loggers stamp a mean with its start or with its end. The first row or the last gives that away.
fn guess_marks_end(times: &[f64], windows: &[[f64; 2]], rounding: f64) -> bool {
    let has = |wanted: f64| times.iter().any(|time| (time - wanted).abs() <= rounding);
    let [first_start, first_end] = windows[0];
    !has(first_start) && (has(first_end) || has(windows[windows.len() - 1][1]))
}

pub(super) fn guess_note(log: &Log, windows: &[[f64; 2]], marks_end: bool) -> Option<String> {
    let [taken, other] = if marks_end { ["end", "start"] } else { ["start", "end"] };
    (log.marks_end.is_none() && windows.iter().any(|[start, end]| start < end)).then(|| {
        format!(
            "each row's time is taken as the {taken} of its reading; title the column \
             \"time {other}\" if it is the {other}"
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

/// A window with under half of its usual rows has no mean worth the name.
pub(super) fn means(values: &[Option<f64>], rows: &[&[usize]], windows: &[[f64; 2]]) -> Vec<Option<f64>> {
    let lasting = rows.iter().zip(windows).filter(|(own, [start, end])| !own.is_empty() && start < end);
    let mut densities: Vec<f64> =
        lasting.map(|(own, [start, end])| own.len() as f64 / (end - start)).collect();
    densities.sort_by(f64::total_cmp);
    let usual_density = densities.get(densities.len() / 2).copied().unwrap_or(0.0);
    let mean = |(own, [start, end]): (&&[usize], &[f64; 2])| {
        let present: Vec<f64> = own.iter().filter_map(|&row| values[row]).collect();
        let count = present.len() as f64;
        (count > 0.0 && 2.0 * count >= (usual_density * (end - start)).round())
            .then(|| present.iter().sum::<f64>() / count)
    };
    rows.iter().zip(windows).map(mean).collect()
}
