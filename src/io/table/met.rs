//! A met station's record.

use super::clock::{self, Clock, TIME};
use super::date::{DAY, Moment};
use super::description::{Stamps, Table};
use super::guess::{Guess, is_wind_header, titled_time};
use super::logged::Logged;
use super::services;
use super::split::Record;
use super::understood::{self, WindRecord};
use super::wind::{COMPONENTS, DIRECTION, Observation, SPEED, STABILITY, WindColumns};
use super::zone::Zone;
use crate::base::error::{Result, ensure};
use crate::base::words::quoted;
use crate::base::words::{counted, listed};
use itertools::Itertools;

const RECORD_ROLES: [&str; 6] = [TIME, SPEED, DIRECTION, COMPONENTS[0], COMPONENTS[1], STABILITY];
/// More than this share of rows that contradict another at the same time is more than a change of clocks.
const CONTRADICTIONS: f64 = 0.05;

#[derive(Debug)]
pub(crate) struct MetRecord {
    /// Of the start of each row's interval. They rise strictly.
    pub times: Vec<f64>,
    /// The same, unless the months of a typical year have been joined.
    pub dates: Vec<f64>,
    /// `None` where there is no data.
    pub observations: Vec<Option<Observation>>,
    pub is_dated: bool,
    pub zone: Zone,
    pub notes: Vec<String>,
    pub understood: WindRecord,
}

impl MetRecord {
    /// So many seconds after its first row, if it has dates.
    pub fn date_after(&self, seconds: f64) -> Option<Moment> {
        let time = self.times[0] + seconds;
        let row = self.times.partition_point(|&start| start <= time).saturating_sub(1);
        let seconds = time + (self.dates[row] - self.times[row]);
        self.is_dated.then(|| Moment { seconds, zone: self.zone.clone() })
    }
}

/// What becomes of a typical year, whose months are taken from different years.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Months {
    Joined,
    ByDate,
}

#[derive(Clone, Copy)]
struct Row {
    time: f64,
    date: f64,
    observation: Option<Observation>,
}

pub(crate) fn read_met(table: &Table, months: Months) -> Result<MetRecord> {
    table.read(|text| parse(text, table, months))
}

pub(super) fn parse(text: &str, table: &Table, months: Months) -> Result<MetRecord> {
    let table = &services::described(text, table)?;
    let merit = |row: &Record<'_>| {
        if is_wind_header(row) { 1 + usize::from(!titled_time(row).is_empty()) } else { 0 }
    };
    let is_numbered = table.description.titles().is_empty() && table.description.has(TIME);
    let titled = Logged::by_titles(text, table, |row| if is_numbered { 0 } else { merit(row) })?;
    let logged = titled.map_or_else(|| Logged::by_shape(text, table), Ok)?;
    let mut guess = Guess::new(&logged);
    read(&logged, &mut guess, months).map_err(|error| {
        guess.redraft();
        guess.draft_clock();
        guess.draft_wind();
        guess.dividing_column(&[TIME]).inspect(|&column| guess.draft_filter(column));
        guess.advise(error)
    })
}

fn read(table: &Logged<'_>, guess: &mut Guess<'_, '_>, months: Months) -> Result<MetRecord> {
    guess
        .description
        .check_roles(|role| RECORD_ROLES.contains(&role.to_lowercase().as_str()), &RECORD_ROLES)?;
    guess.time_columns()?;
    guess.wind()?;
    guess.clock(None)?;
    let clock = guess.read_clock()?;
    let winds = WindColumns::new(table, &guess.description)?;
    let observations: Vec<_> =
        table.sheet.rows.iter().map(|row| winds.observation(table, row)).try_collect()?;
    let mut notes = guess.notes.clone();
    let (rows, is_typical) = in_order(&clock, observations, months, &mut notes);
    let mut rows =
        without_repeats(&rows, &mut notes).map_err(|error| match guess.dividing_column(&[TIME]) {
            Some(column) => error.or_else(&format!("choose under `where`: {}", kinds_in(table, column))),
            None => error,
        })?;
    if let (Some(Stamps::End), Some(spacing)) =
        (clock.stamps, clock::spacing(&Vec::from_iter(rows.iter().map(|row| row.time))))
    {
        rows.iter_mut()
            .for_each(|row| *row = Row { time: row.time - spacing, date: row.date - spacing, ..*row });
    }
    let missing = rows.iter().filter(|row| row.observation.is_none()).count();
    ensure!(missing < rows.len(), "no row has a wind", "check the columns of speed and direction");
    notes.extend((missing > 0).then(|| format!("no data in {missing} of {}", counted(rows.len(), "row"))));
    notes.extend(several_stations(table));
    let (times, dates, observations): (Vec<_>, Vec<_>, Vec<_>) =
        rows.into_iter().map(|row| (row.time, row.date, row.observation)).multiunzip();
    notes
        .extend(understood::doubts(&Vec::from_iter(observations.iter().flatten().map(|wind| wind.velocity))));
    let understood = WindRecord::new(
        &table.sheet,
        guess,
        &clock,
        understood::Rows { times: &times, dates: &dates, observations: &observations, is_typical },
    )?;
    let Clock { is_dated, zone, .. } = clock;
    Ok(MetRecord { times, dates, observations, is_dated, zone, notes, understood })
}

fn kinds_in(table: &Logged<'_>, column: usize) -> String {
    format!("{} has {}", table.sheet.label(column), listed(table.sheet.cells(column).unique().map(quoted)))
}

/// Stations that report at different minutes never contradict each other.
fn several_stations(table: &Logged<'_>) -> Option<String> {
    const STATION: [&str; 7] =
        ["station", "stn", "stationid", "stationsid", "stationname", "site", "location"];
    let column =
        table.sheet.find(&STATION).ok().flatten().filter(|&column| !table.sheet.cells(column).all_equal())?;
    Some(format!(
        "the rows of several stations are mixed, since {}; keep one under `where`",
        kinds_in(table, column)
    ))
}

/// Also says whether they are a typical year, and have been joined.
fn in_order(
    clock: &Clock,
    observations: Vec<Option<Observation>>,
    months: Months,
    notes: &mut Vec<String>,
) -> (Vec<Row>, bool) {
    let joined = (clock.is_dated && months == Months::Joined).then(|| joined_months(&clock.times)).flatten();
    let times = joined.as_ref().unwrap_or(&clock.times);
    let rows = itertools::izip!(times, &clock.times, observations);
    let mut rows = Vec::from_iter(rows.map(|(&time, &date, observation)| Row { time, date, observation }));
    if !times.is_sorted() {
        notes.push("the rows were not in the order of time, and were sorted".into());
        rows.sort_by(|a, b| a.time.total_cmp(&b.time));
    }
    (rows, joined.is_some())
}

/// If the rows go once through the calendar while their year jumps about: their times, with each piece straight
/// after the last.
fn joined_months(dates: &[f64]) -> Option<Vec<f64>> {
    const YEAR: f64 = 365.2425 * DAY;
    /// By which leap days move a date within its year.
    const LEAP_DAY_SLACK: f64 = 2.0 * DAY;
    let spacing = clock::spacing(dates)?;
    let waits = Vec::from_iter(dates.windows(2).map(|pair| pair[1] - pair[0]));
    let years = |wait: f64| ((wait + LEAP_DAY_SLACK) / YEAR).floor();
    let in_calendar = |wait: f64| wait - years(wait) * YEAR;
    let (seams, steps): (Vec<f64>, Vec<f64>) = waits.iter().partition(|&&wait| years(wait) != 0.0);
    // Two campaigns in different years have one seam, and do not meet in the calendar.
    let is_deliberate = seams.len() > 1 && seams.iter().any(|&wait| wait < 0.0)
        || seams.iter().all(|&wait| in_calendar(wait) <= LEAP_DAY_SLACK + spacing);
    let is_one_year = waits.iter().map(|&wait| in_calendar(wait)).sum::<f64>() <= YEAR + LEAP_DAY_SLACK;
    let is_typical =
        !seams.is_empty() && is_deliberate && is_one_year && steps.iter().all(|&wait| wait >= 0.0);
    let later = waits.iter().scan(dates[0], |time, &wait| {
        *time += if years(wait) == 0.0 { wait } else { spacing };
        Some(*time)
    });
    is_typical.then(|| [dates[0]].into_iter().chain(later).collect())
}

/// Of several rows at one time, the first that has data counts.
fn without_repeats(rows: &[Row], notes: &mut Vec<String>) -> Result<Vec<Row>> {
    let mut kept = Vec::new();
    let mut contradictions = 0;
    for same_time in rows.chunk_by(|a, b| a.time == b.time) {
        let observation = same_time.iter().find_map(|row| row.observation);
        contradictions += same_time
            .iter()
            .filter(|row| row.observation.is_some() && row.observation != observation)
            .count();
        kept.push(Row { observation, ..same_time[0] });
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
