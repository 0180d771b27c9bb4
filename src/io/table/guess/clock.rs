//! Which columns tell the time, and how: in which unit or order, in which zone, and of which end.

use super::Guess;
use crate::base::error::{Result, failure};
use crate::io::table::clock::{Clock, Face, TIME, UNIX, counts_from_1970};
use crate::io::table::date::{DAY, Order, Stamp};
use crate::io::table::description::{Cell, Stamps};
use crate::io::table::header::SAMPLE;
use crate::io::table::logged::words;
use crate::io::table::measure::{Dimension, Measure};
use crate::io::table::number::{is_number, parse_number};
use crate::io::table::split::Record;
use crate::io::table::zone::{self, Zone};
use itertools::Itertools;
use std::ops::Range;

const DATE_AND_TIME: [&str; 6] = ["datetime", "timestamp", "valid", "validtime", "obstime", "dt"];
const DATE: [&str; 2] = ["date", "yyyymmdd"];
const TIME_TITLES: [&str; 13] = [
    "time",
    "t",
    "seconds",
    "minutes",
    "hours",
    "elapsed",
    "elapsedtime",
    "hour",
    "start",
    "end",
    "starttime",
    "endtime",
    "utc",
];
const TIME_OF_DAY: [&str; 10] =
    ["time", "hour", "hours", "hh", "hr", "hhmm", "start", "starttime", "end", "endtime"];
/// Words of a title that say more about its time.
const TIME_QUALIFIERS: [&str; 14] = [
    "local", "lst", "iso", "start", "end", "ending", "begin", "hr", "unix", "epoch", "stop", "until", "from",
    "to",
];
/// Of a time whose year has two digits. They have as many digits as Unix times.
const SHORT_FORMATS: [&str; 2] = ["%y%m%d%H%M", "%y%m%d%H%M%S"];
/// Columns in a row that give a date piece by piece.
const PIECES: [&[&str]; 6] = [
    &["year", "yyyy", "yy", "yr"],
    &["month", "mm", "mo", "m"],
    &["day", "dd", "dy", "d"],
    &["hour", "hh", "hr", "time"],
    &["minute", "mm", "mn", "min"],
    &["second", "ss", "sec"],
];
/// Spreadsheets count days from 1899-12-30. These are the years 1982 to 2064.
const SPREADSHEET_DAYS: Range<f64> = 30_000.0..60_000.0;
/// The years 1979 to 2103. No run lasts so many seconds.
const UNIX_SECONDS: Range<f64> = 3e8..4.2e9;

/// What a log's dates are judged by.
#[derive(Clone)]
pub(crate) struct WindDates {
    /// In seconds since 1970.
    pub span: [f64; 2],
    pub zone: Zone,
    pub order: Option<Order>,
    /// Whether the span is that of one run of the model, whose readings start near its start.
    pub is_one_run: bool,
}

/// A title without its unit, its zone and the like.
fn stem(title: &str) -> String {
    let title = title.to_lowercase();
    if title.replace(' ', "").starts_with("date/time") {
        return "datetime".into();
    }
    let mut words = words(title.split(['(', '[', '/', ',', '+']).next().unwrap_or_default());
    let has_zone = words.iter().skip(1).position(|word| zone::is_letters(word));
    words.truncate(has_zone.map_or(usize::MAX, |place| place + 1));
    let is_qualifier =
        |word: &str| TIME_QUALIFIERS.contains(&word) || word == "in" || Dimension::Time.has(word);
    while words.len() > 1 && words.pop_if(|last| is_qualifier(last)).is_some() {}
    let stem = words.concat();
    let glued = TIME_QUALIFIERS
        .iter()
        .chain(&["utc", "gmt"])
        .find_map(|word| stem.strip_suffix(word).or(stem.strip_prefix(word)));
    glued
        .filter(|rest| [&TIME_TITLES[..1], &DATE, &DATE_AND_TIME].concat().contains(rest))
        .unwrap_or(&stem)
        .into()
}

/// The columns whose titles say that they tell the time. Empty if there are none.
pub(in crate::io::table) fn titled_time(header: &Record<'_>) -> Vec<usize> {
    let stems = Vec::from_iter(header.cells.iter().map(|title| stem(title)));
    let find = |names: &[&str]| names.iter().find_map(|name| stems.iter().position(|stem| stem == name));
    let is_piece = |(column, names): &(usize, &[&str])| {
        stems.get(*column).is_some_and(|stem| names.contains(&stem.as_str()))
    };
    let pieces_from = |first: usize, pieces: &[&[&str]]| {
        Vec::from_iter((first..).zip(pieces.iter().copied()).take_while(is_piece).map(|(column, _)| column))
    };
    let pieces = find(PIECES[0]).map_or(Vec::new(), |year| pieces_from(year, &PIECES));
    match (find(&DATE_AND_TIME), find(&DATE), find(&TIME_OF_DAY)) {
        (Some(both), ..) => vec![both],
        (None, Some(date), Some(time)) => [vec![date, time], pieces_from(time + 1, &PIECES[4..])].concat(),
        _ if pieces.len() > 3 => pieces,
        (None, Some(date), None) => vec![date],
        (None, None, _) => Vec::from_iter(find(&TIME_TITLES)),
    }
}

fn is_a_day(stamp: &Stamp) -> bool {
    stamp.has_date() && Order::ALL.iter().any(|&order| stamp.seconds(order).is_some())
}

impl Guess<'_, '_> {
    fn sample(&self, column: usize) -> Vec<Option<Stamp>> {
        self.table.sheet.cells(column).take(SAMPLE).map(Stamp::parse).collect()
    }

    /// The free columns that have a date in each of their first cells.
    pub fn dated_columns(&self) -> Vec<usize> {
        let is_dated =
            |&column: &usize| self.sample(column).iter().all(|stamp| stamp.as_ref().is_some_and(is_a_day));
        self.free_columns().into_iter().filter(is_dated).collect()
    }

    fn has_times_of_day(&self, column: usize) -> bool {
        self.sample(column).iter().flatten().any(|stamp| !stamp.is_midnight())
    }

    pub fn time_columns(&mut self) -> Result<()> {
        if self.description.has(TIME) {
            return Ok(());
        }
        let sheet = &self.table.sheet;
        let dated = self.dated_columns();
        let titled = sheet.header.as_ref().map(titled_time).unwrap_or_default();
        let rises = |column: usize| sheet.cells(column).map(parse_number).is_sorted();
        let has_clocks = |&column: &usize| {
            self.sample(column).iter().all(|stamp| stamp.as_ref().is_some_and(|stamp| !stamp.has_date()))
        };
        let mut columns = match (&titled[..], &dated[..]) {
            (&[_, time, ..], _) if dated.contains(&time) => vec![time],
            (&[date, ..], _) if dated.contains(&date) && self.has_times_of_day(date) => vec![date],
            // "T" is a temperature as often as a time.
            (&[only], &[date]) if is_number(sheet.rows[0].cell(only)) && !rises(only) => vec![date],
            ([], &[date]) => vec![date],
            ([], _) => return Err(self.no_column(TIME)),
            _ => titled,
        };
        // A date and a time of day belong together, whatever the other's title.
        match columns[..] {
            [date] if dated.contains(&date) && !self.has_times_of_day(date) => {
                columns.extend(self.free_columns().into_iter().filter(has_clocks).exactly_one().ok());
            }
            [time] if has_clocks(&time) && dated.len() == 1 => columns.insert(0, dated[0]),
            _ => {}
        }
        let has_zones = |&column: &usize| {
            ["timezone", "tz", "utcoffset"]
                .contains(&words(&sheet.title(column).to_lowercase()).concat().as_str())
        };
        let is_written = !is_number(sheet.rows[0].cell(columns[0])) || columns.len() > 1;
        let is_zone = |&column: &usize| sheet.cells(column).all(|cell| zone::parse(cell).is_ok());
        columns
            .extend(self.free_columns().into_iter().filter(has_zones).find(is_zone).filter(|_| is_written));
        self.set(TIME, &columns);
        Ok(())
    }

    /// All but the columns. For a log, `wind` has the dates with which it must go.
    pub fn clock(&mut self, wind: Option<&WindDates>) -> Result<()> {
        let face =
            Face { sheet: &self.table.sheet, columns: self.table.sheet.locate(&self.description, TIME)? };
        let caption = face.columns.iter().map(|&column| self.table.caption(column)).join(" ");
        let format =
            self.description.dates.clone().filter(|dates| dates.contains('%') && !counts_from_1970(dates));
        let stamps =
            format.as_ref().map_or_else(|| face.usual_stamps(), |format| face.formatted_stamps(format));
        let days = stamps.iter().flatten().filter(|stamp| is_a_day(stamp)).count();
        let is_count = match &self.description.dates {
            Some(dates) => counts_from_1970(dates) || dates.starts_with("since"),
            // A few Unix times spell a date by chance.
            None => {
                is_number(face.sheet.rows[0].cell(face.columns[0]))
                    && face.columns.len() == 1
                    && 2 * days <= stamps.len()
            }
        };
        if is_count {
            self.refuse_short_dates(face.columns[0], &caption)?;
            self.count(face.columns[0], &caption)?;
        } else if self.description.dates.is_none() {
            self.order(&face, &stamps, order_in(&caption), wind);
        }
        let stamps = Vec::from_iter(stamps.into_iter().flatten().filter(|_| !is_count));
        self.description.stamps = self.description.stamps.or_else(|| marked_end(&caption, &stamps));
        let is_dated = if is_count { self.description.dates.is_some() } else { days > 0 };
        if self.description.zone.is_none() && is_dated {
            self.zone(&caption, &stamps, wind);
        }
        Ok(())
    }

    /// By the description so far.
    pub fn read_clock(&self) -> Result<Clock> {
        let mut clock = Clock::read(&self.table.sheet, &self.description)?;
        if let (Zone::Unstated, Some(letters)) = (&clock.zone, &self.unclear_zone) {
            clock.zone = Zone::Unclear(letters.as_str().into());
        }
        Ok(clock)
    }

    fn refuse_short_dates(&self, column: usize, caption: &str) -> Result<()> {
        let says_unix = words(&caption.to_lowercase()).iter().any(|word| [UNIX, "epoch"].contains(word));
        let is_described = self.description.dates.is_some() || self.description.unit_of(TIME).is_some();
        let fits = |format: &&str| {
            self.table
                .sheet
                .cells(column)
                .all(|cell| cell.len() == format.len() && Stamp::parse_as(cell, format).is_some())
        };
        let Some(format) = SHORT_FORMATS.into_iter().find(fits).filter(|_| !says_unix && !is_described)
        else {
            return Ok(());
        };
        let error = failure!(
            Input,
            "these times are ambiguous: each spells a date",
            "give dates = \"{format}\", or \"unix\""
        );
        Err(self.at_title(column, error))
    }

    /// For times that are numbers: their unit, and from when they count.
    fn count(&mut self, column: usize, caption: &str) -> Result<()> {
        let values = Vec::from_iter(self.table.sheet.cells(column).filter_map(parse_number));
        let lower = caption.to_lowercase();
        let (name, origin) = lower.split_once("since").unwrap_or((&lower, ""));
        let origin = origin.trim_matches([' ', '_', ')', ']', '}']);
        let stated = match self.description.unit_of(TIME) {
            Some(unit) => {
                Some(Measure::parse(&unit, Dimension::Time).map_err(|error| error.at("units.time"))?)
            }
            None => Measure::in_title(name, Dimension::Time).map_err(|error| self.at_title(column, error))?,
        };
        let is_unix =
            |unit: &Measure| values.iter().all(|value| UNIX_SECONDS.contains(&(value * unit.size())));
        let unix_units =
            ["s", "ms", "us", "ns"].into_iter().filter_map(|unit| Measure::parse(unit, Dimension::Time).ok());
        let unix_unit =
            stated.map_or_else(|| unix_units.into_iter().find(is_unix), |unit| Some(unit).filter(is_unix));
        let is_fine = values.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 1.0);
        let is_spreadsheet =
            stated.is_none() && is_fine && values.iter().all(|value| SPREADSHEET_DAYS.contains(value));
        let (dates, unit) = match unix_unit {
            _ if Stamp::parse(origin).is_some_and(|stamp| stamp.has_date()) => {
                (Some(format!("since {origin}")), None)
            }
            Some(unit) => (Some(UNIX.into()), Some(unit.to_string())),
            None if is_spreadsheet => (Some("since 1899-12-30".into()), Some("d".into())),
            None => (None, None),
        };
        if self.description.dates.is_none() && is_spreadsheet {
            self.notes.push("the times are read as a spreadsheet's dates".into());
        }
        self.description.dates = self.description.dates.take().or(dates);
        let unit = stated.map(|unit| unit.to_string()).or(unit);
        self.assumed.extend(unit.is_none().then_some(TIME));
        if self.description.unit_of(TIME).is_none() {
            self.description.units.insert(TIME.into(), Cell::Text(unit.unwrap_or("s".into())));
        }
        Ok(())
    }

    /// Of the orders that make valid dates: the title's, or one that meets the wind's dates, then one in which they follow each
    /// other most closely, then the wind's own, and then the one that starts with the wind.
    fn order(
        &mut self,
        face: &Face<'_, '_>,
        stamps: &[Option<Stamp>],
        titled: Option<Order>,
        wind: Option<&WindDates>,
    ) {
        let stamps = Vec::from_iter(stamps.iter().flatten());
        if !stamps.iter().any(|stamp| stamp.needs_order()) {
            return;
        }
        // Nobody who writes dots puts the month first.
        let has_dots =
            face.sheet.rows[0].cell(face.columns[0]).split(' ').next().is_some_and(|date| date.contains('.'));
        let orders = Order::ALL.into_iter().filter(|&order| !has_dots || order != Order::Month);
        let times = |order: Order| Vec::from_iter(stamps.iter().map_while(|stamp| stamp.seconds(order)));
        let mut readings = Vec::from_iter(orders.map(|order| (order, times(order))));
        let most = readings.iter().map(|(_, times)| times.len()).max().unwrap_or(0);
        readings.retain(|(_, times)| times.len() == most);
        if let Some(order) = titled.filter(|titled| readings.iter().any(|(order, _)| order == titled)) {
            self.description.dates = Some(order.name().into());
            return;
        }
        let rank = |(order, times): &(Order, Vec<f64>)| {
            // A day either side allows for any zone.
            let meets = |[from, to]: [f64; 2]| times.iter().any(|time| (from - DAY..to + DAY).contains(time));
            let span = times.iter().copied().minmax().into_option().map_or(0.0, |(first, last)| last - first);
            let misses_wind = !wind.is_some_and(|wind| meets(wind.span));
            let lag = wind
                .filter(|wind| wind.is_one_run && !misses_wind)
                .zip(times.first())
                .map(|(wind, first)| (first - wind.span[0]).abs() as u64);
            (misses_wind, span as u64, wind.and_then(|wind| wind.order) != Some(*order), lag)
        };
        readings.sort_by_cached_key(rank);
        let best = &readings[0];
        self.description.dates = Some(best.0.name().into());
        let Some(rival) = readings.iter().find(|(_, times)| *times != best.1) else { return };
        let otherwise = format!("if that is wrong, describe them with dates = \"{}\"", rival.0.name());
        let reason = match (rank(best), rank(rival)) {
            ((false, ..), (true, ..)) => "since they then meet the wind's".into(),
            ((_, span, ..), (_, wider, ..)) if span < wider => "since they then follow each other".into(),
            ((_, _, false, _), _) => "as the wind's are".into(),
            ((.., Some(_)), _) => format!("since they then start nearer the wind's start; {otherwise}"),
            _ => format!("but nothing tells; {otherwise}"),
        };
        // A year of two digits comes first too seldom to be worth a doubt.
        if rival.0 != Order::Year {
            self.notes.push(format!("the dates are read with the {}, {reason}", best.0.name()));
        }
    }

    fn zone(&mut self, caption: &str, stamps: &[Stamp], wind: Option<&WindDates>) {
        let letters = stamps.iter().map(|stamp| stamp.letters.as_ref()).all_equal_value().ok().flatten();
        let stated = letters.map(|letters| letters.to_uppercase()).or_else(|| zone::in_title(caption));
        let is_unix = self.description.dates.as_deref().is_some_and(counts_from_1970);
        let states_its_zone =
            is_unix || stamps.iter().any(|stamp| stamp.offset.is_some() || stamp.letters.is_some());
        match (stated, wind.map(|wind| &wind.zone)) {
            (Some(name), _) if zone::parse(&name).is_ok() => self.description.zone = Some(name),
            (Some(name), _) => self.unclear_zone = Some(name),
            (None, Some(Zone::Named(name))) if !states_its_zone => {
                self.notes.push(format!(
                    "the dates have no time zone, so they are taken to be in the wind record's, {name}"
                ));
                self.description.zone = Some(name.to_string());
            }
            (None, _) => {}
        }
    }
}

/// By the title, or else by hours that run to 24.
fn marked_end(caption: &str, stamps: &[Stamp]) -> Option<Stamps> {
    let caption = caption.to_lowercase();
    let name = caption.split("since").next().unwrap_or_default();
    let titled = words(name).into_iter().find_map(|word| match word {
        "end" | "ending" | "ende" | "endtime" | "timeend" | "stop" | "until" => Some(Stamps::End),
        "to" if words(name).last() == Some(&word) => Some(Stamps::End),
        "start" | "starting" | "begin" | "beginning" | "starttime" | "timestart" => Some(Stamps::Start),
        _ => None,
    });
    titled.or(stamps.iter().any(Stamp::ends_day).then_some(Stamps::End))
}

/// From a pattern such as `mm/dd/yyyy`.
fn order_in(caption: &str) -> Option<Order> {
    let letters = words(&caption.to_lowercase()).concat();
    let patterns = [("ddmmyy", Order::Day), ("mmddyy", Order::Month), ("yymmdd", Order::Year)];
    patterns.into_iter().find(|(pattern, _)| letters.contains(pattern)).map(|(_, order)| order)
}
