//! A long log, cut into stretches of `final_time`, each with the wind of its own dates.

use super::episodes::Timeline;
use super::log::{self, Rows};
use super::spec::Spec;
use super::{Problem, parse};
use crate::base::error::{Result, bail, bail_at, ensure};
use crate::base::limits;
use crate::base::words::counted;
use crate::io;
use crate::io::table::{self, Log, Moment, Months, WindDates};
use crate::model::{Model, Term, Time};
use std::path::Path;

pub(crate) struct Cut {
    log: Log,
    rows: Rows,
    marks_end: bool,
    /// The first period's start, by the log's clock.
    first_start: f64,
    final_time: f64,
    /// With its first row's time by that clock. A steady wind has none.
    wind: Option<(Timeline, f64)>,
    /// It has a scenario for each period with readings and wind, or one for a steady wind.
    whole: Problem,
    /// For each period, the place of its scenario.
    scenarios: Vec<Result<usize, Lack>>,
    pub notes: Vec<String>,
}

/// Why a period has no estimate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lack {
    Readings,
    Wind,
}

/// A sensor, a window and a value.
type Binned = (usize, usize, f64);

/// The times of a wind record.
struct WindClock {
    timeline: Timeline,
    first_time: f64,
    /// If it has dates.
    dates: Option<WindDates>,
}

impl WindClock {
    /// `None` for a steady wind.
    fn read(spec: &Spec) -> Result<Option<Self>> {
        let velocity =
            spec.scenario.first().and_then(|scenario| scenario.velocity.as_ref()).or(spec.velocity.as_ref());
        ensure!(
            spec.scenario.len() <= 1 && velocity.is_none_or(|velocity| velocity.rose.is_none()),
            "periods need the wind of their own times, and the problem has a rose or several scenarios",
            "give [velocity] a `series` instead"
        );
        let Some(named) = velocity.and_then(|velocity| velocity.series.as_ref()) else { return Ok(None) };
        let file = spec.table(named, "series");
        if io::mesh::is_collection(&file.path) {
            let times =
                Vec::from_iter(io::mesh::read_collection(&file.path)?.into_iter().map(|(time, _)| time));
            return Ok(Some(Self {
                timeline: Timeline::new(&times, |_| true),
                first_time: times[0],
                dates: None,
            }));
        }
        let record = table::read_met(&file, Months::ByDate)?;
        let span = [record.times[0], record.times[record.times.len() - 1]];
        let dates = WindDates { span, zone: record.zone, order: record.understood.order, is_one_run: false };
        Ok(Some(Self {
            timeline: Timeline::new(&record.times, |row| record.observations[row].is_some()),
            first_time: record.times[0],
            dates: record.is_dated.then_some(dates),
        }))
    }

    /// Its first row's time by the log's clock, if the two can be related.
    fn start_in(&self, log: &Log, notes: &mut Vec<String>) -> Option<f64> {
        match (log.clock.is_dated, &self.dates) {
            (true, Some(_)) | (false, None) => Some(self.first_time),
            (false, Some(_)) => {
                notes.push(
                    "the readings have no dates, so their times count from the wind's first row".into(),
                );
                Some(0.0)
            }
            (true, None) => {
                notes.push("the wind has no dates, so it is taken to start with the readings".into());
                None
            }
        }
    }
}

/// When the first period starts, and whether each row marks the end of its reading. The first row is the
/// first window's, unless that would start the period before `origin`, where the wind starts.
fn first_period(
    log: &Log,
    rows: &Rows,
    [start, end]: [f64; 2],
    final_time: f64,
    origin: Option<f64>,
) -> (f64, bool) {
    let [first, _] = rows.span();
    let spacing = rows.spacing().unwrap_or(end - start);
    // A log that starts one row after a period or its first window stamps each reading with its end.
    let lag = (first - origin.unwrap_or(0.0)).rem_euclid(final_time);
    let lags_by = |time: f64| (lag - time).abs() <= rows.rounding;
    let marks_end =
        log::stated_end(log).unwrap_or(!lags_by(start) && (lags_by(spacing) || lags_by(start + spacing)));
    let begun = if marks_end && start < end { first - spacing } else { first };
    let earliest = origin.filter(|&origin| origin <= begun).unwrap_or(f64::NEG_INFINITY);
    ((begun - start).max(earliest), marks_end)
}

/// Unless the initial state is uncertain, or there is none.
fn restart_note(problem: &Problem) -> Option<String> {
    problem.model().transport().filter(|transport| !transport.has(Term::InitialState)).map(|_| {
        "each period starts from the same known state, so what is left from the one before counts as a new \
         release; unless the wind soon clears it, give [initial_state] a prior"
            .into()
    })
}

impl Cut {
    pub fn read(problem: &Problem, path: &Path) -> Result<Self> {
        let in_log = |error: crate::Error| error.in_file(path);
        let spec = Self::spec_of(problem).map_err(in_log)?;
        let clock = WindClock::read(&spec).map_err(in_log)?;
        let Some(log) = problem.read_log(path, clock.as_ref().and_then(|clock| clock.dates.clone()))? else {
            bail_at!(
                path.display(),
                "periods need a logger's table",
                "give a time in each row, and a column for each sensor"
            );
        };
        Self::new(problem, spec, clock, log).map_err(in_log)
    }

    fn spec_of(problem: &Problem) -> Result<Spec> {
        problem.kind().check_has_model()?;
        log::check_has_times(problem)?;
        let Some((text, folder)) = problem.source_text.as_deref() else { bail!("the problem has no file") };
        parse::spec(text, folder)
    }

    fn new(problem: &Problem, mut spec: Spec, clock: Option<WindClock>, log: Log) -> Result<Self> {
        let final_time = spec.transport.as_ref().map_or(0.0, |section| section.final_time);
        let mut notes = log.notes.clone();
        let wind_start = clock.as_ref().and_then(|clock| clock.start_in(&log, &mut notes));

        let rows = Rows::new(&log.clock.times, &problem.windows);
        let [_, last] = rows.span();
        let steady_start = (!log.clock.is_dated && clock.is_none()).then_some(0.0);
        let (first_start, marks_end) =
            first_period(&log, &rows, problem.windows[0], final_time, wind_start.or(steady_start));
        notes.extend(log::guess_note(&log, &problem.windows, marks_end));
        // A row on the last border opens another period only if it marks the start of a reading.
        let opens = !marks_end && problem.windows.iter().any(|&[start, end]| start == 0.0 && end > 0.0);
        let length = last - first_start + if opens { rows.rounding } else { -rows.rounding };
        let count = ((length / final_time).ceil() as usize).max(1);
        ensure!(
            count <= limits::SCENARIOS,
            ("the log lasts {count} periods, more than the limit of {}", limits::SCENARIOS),
            "check its first and last times, raise final_time, or split it"
        );

        let wind = clock.map(|clock| (clock.timeline, wind_start.unwrap_or(first_start)));
        let whole = problem.clone();
        let mut cut =
            Self { log, rows, marks_end, first_start, final_time, wind, whole, scenarios: Vec::new(), notes };
        spec.period_starts = Some(cut.find_usable(count)?);
        cut.whole = Problem::from_spec(&spec)?;
        cut.whole.notes.extend(restart_note(problem).filter(|_| count > 1));
        cut.whole.sites.noise.clone_from(&problem.sites.noise);
        Ok(cut)
    }

    /// Returns the starts of the periods that have readings and wind, from the wind's first row.
    fn find_usable(&mut self, count: usize) -> Result<Vec<f64>> {
        let mut starts = Vec::new();
        let mut windless = 0;
        let mut is_used = vec![false; self.log.clock.times.len()];
        for period in 0..count {
            self.rows_of(period).into_iter().flatten().for_each(|&row| is_used[row] = true);
            let [usable, without_wind] = self.readings(period);
            windless += without_wind.len();
            self.scenarios.push(match (usable.is_empty(), without_wind.is_empty()) {
                (true, true) => Err(Lack::Readings),
                (true, false) => Err(Lack::Wind),
                (false, _) => Ok(starts.len()),
            });
            starts.extend(
                (!usable.is_empty())
                    .then(|| self.span(period)[0] - self.wind.as_ref().map_or(0.0, |wind| wind.1)),
            );
        }
        let unused = is_used.iter().filter(|&&is_used| !is_used).count();
        self.notes.extend(
            (unused > 0).then(|| format!("{} outside every window left out", counted(unused, "row"))),
        );
        if let Some((timeline, start)) = self.wind.as_ref().filter(|_| windless > 0) {
            let [first, last] = self.rows.span().map(|time| self.time(time));
            let [from, to] = [*start, start + timeline.length()].map(|time| self.time(time));
            ensure!(
                !starts.is_empty(),
                "the log runs from {first} to {last}, when there is no wind: its record runs from {from} to {to}",
                "check the dates and the time zones, or give the wind of those dates"
            );
            self.notes
                .push(format!("{} left out, for want of a recorded wind", counted(windless, "reading")));
        }
        ensure!(
            !starts.is_empty(),
            "every reading is missing",
            "check the values, and the problem's windows"
        );
        Ok(starts)
    }

    pub fn len(&self) -> usize {
        self.scenarios.len()
    }

    /// By the log's clock.
    pub fn span(&self, period: usize) -> [f64; 2] {
        [period, period + 1].map(|periods| self.first_start + periods as f64 * self.final_time)
    }

    pub fn time(&self, seconds: f64) -> Time {
        match self.log.clock.is_dated {
            true => Time::Date(Moment { seconds, zone: self.log.clock.zone.clone() }.to_string()),
            false => Time::Number(seconds),
        }
    }

    /// Those of the problem as it is for the periods.
    pub fn problem_notes(&self) -> &[String] {
        self.whole.notes()
    }

    /// A period's problem and readings.
    pub fn period(&self, period: usize) -> Result<(Problem, Vec<Binned>), Lack> {
        let place = self.scenarios[period]?;
        let scenario = &self.whole.scenarios[if self.wind.is_some() { place } else { 0 }];
        if matches!(scenario.model.as_ref(), Model::Plume(plume) if plume.air.states.iter().all(|air| air.is_still()))
        {
            return Err(Lack::Wind);
        }
        let [readings, _] = self.readings(period);
        Ok((self.whole.under(vec![scenario.clone()]), readings))
    }

    /// The log's rows in each window.
    fn rows_of(&self, period: usize) -> Vec<&[usize]> {
        self.rows.within(&self.whole.windows, self.span(period)[0], self.marks_end)
    }

    /// Those in the windows that have a wind, and the others.
    fn readings(&self, period: usize) -> [Vec<Binned>; 2] {
        let windows = &self.whole.windows;
        let [start, _] = self.span(period);
        let rows = self.rows_of(period);
        let is_covered = |window: &[f64; 2]| {
            self.wind.as_ref().is_none_or(|(timeline, wind_start)| {
                timeline.covers(window.map(|time| start - wind_start + time), self.rows.rounding)
            })
        };
        let has_wind = Vec::from_iter(windows.iter().map(is_covered));
        let mut readings = [Vec::new(), Vec::new()];
        for (sensor, means) in log::means_by_sensor(&self.log, &rows, windows) {
            for (window, value) in means.into_iter().enumerate() {
                readings[usize::from(!has_wind[window])].extend(value.map(|value| (sensor, window, value)));
            }
        }
        readings
    }
}
