//! The times of a log's rows, from one column or several.

use super::columns::key;
use super::date::{DAY, Order, Stamp, Zone};
use super::logged::{Logged, words};
use super::number::parse_number;
use super::split::Record;
use crate::error::{Result, failure};
use crate::io::text::quoted;

const DATE_AND_TIME: [&str; 6] = ["datetime", "timestamp", "valid", "validtime", "obstime", "dt"];
const TIME: [&str; 10] =
    ["time", "t", "seconds", "minutes", "hours", "elapsed", "elapsedtime", "hour", "start", "end"];
/// Words that may follow those in a title.
const QUALIFIERS: [&str; 9] = ["utc", "gmt", "local", "lst", "iso", "start", "end", "begin", "hr"];
/// Columns in a row that give a date piece by piece.
const PIECES: [&[&str]; 5] = [
    &["year", "yyyy", "yy", "yr"],
    &["month", "mm", "mo"],
    &["day", "dd", "dy"],
    &["hour", "hh", "hr"],
    &["minute", "mm", "mn", "min"],
];
/// Spreadsheets count days from 1899-12-30. These are the years 1982 to 2064.
const SPREADSHEET_DAYS: std::ops::Range<f64> = 30_000.0..60_000.0;
const SPREADSHEET_1970: f64 = 25_569.0;

pub(crate) struct Clock {
    /// For each row.
    pub times: Vec<f64>,
    /// Whether they are seconds since 1970.
    pub is_dated: bool,
    pub zone: Zone,
    pub note: Option<String>,
}

/// The columns that tell the time. Empty if there are none.
pub(super) fn columns(header: &Record<'_>) -> Vec<usize> {
    let stem = |title: &str| {
        let is_date_time = title.to_lowercase().replace(' ', "").starts_with("date/time");
        let key = if is_date_time { "datetime".into() } else { key(title) };
        QUALIFIERS
            .iter()
            .find_map(|word| key.strip_suffix(word).filter(|rest| !rest.is_empty()))
            .unwrap_or(&key)
            .to_string()
    };
    let keys: Vec<String> = header.cells.iter().map(|title| stem(title)).collect();
    let find = |names: &[&str]| names.iter().find_map(|name| keys.iter().position(|key| key == name));
    let pieces = find(PIECES[0]).map_or(Vec::new(), |year| {
        let is_piece = |(column, names): &(usize, &[&str])| {
            keys.get(*column).is_some_and(|key| names.contains(&key.as_str()))
        };
        (year..).zip(PIECES).take_while(is_piece).map(|(column, _)| column).collect()
    });
    let time = find(&TIME).or_else(|| find(&["starttime", "endtime", "localtime", "utc"]));
    match (find(&DATE_AND_TIME), find(&["date"]), time) {
        (Some(both), ..) => vec![both],
        (None, Some(date), Some(time)) => vec![date, time],
        _ if pieces.len() > 3 => pieces,
        (None, date, time) => date.or(time).into_iter().collect(),
    }
}

/// Whether the title says that a row's time marks the end of its interval, or the start.
pub(super) fn marks_end(table: &Logged<'_>, columns: &[usize]) -> Option<bool> {
    let caption = columns.iter().map(|&column| table.caption(column)).collect::<Vec<_>>().join(" ");
    words(&caption).iter().find_map(|word| match *word {
        "end" | "ending" => Some(true),
        "start" | "begin" => Some(false),
        _ => None,
    })
}

/// The median wait between some times that do not fall, if any two differ.
pub(crate) fn spacing(times: &[f64]) -> Option<f64> {
    let mut waits = Vec::from_iter(times.windows(2).map(|pair| pair[1] - pair[0]).filter(|&wait| wait > 0.0));
    waits.sort_by(f64::total_cmp);
    let count = waits.len();
    (count > 0).then(|| (waits[(count - 1) / 2] + waits[count / 2]) / 2.0)
}

impl Clock {
    pub(super) fn read(table: &Logged<'_>, columns: &[usize]) -> Result<Self> {
        let sheet = &table.sheet;
        let texts: Vec<String> = sheet.rows.iter().map(|row| joined(row, columns)).collect();
        let stamps: Vec<Option<Stamp>> = texts.iter().map(|text| Stamp::parse(text)).collect();
        let is_a_day =
            |stamp: &Option<Stamp>| stamp.is_some_and(|own| own.seconds(Order::DayFirst).is_some());
        if parse_number(&texts[0]).is_some() && !stamps.iter().all(is_a_day) {
            return Self::from_numbers(table, columns[0]);
        }
        let unreadable = |row: usize| {
            let error = failure!(
                Input,
                ("{} is no date or time", quoted(&texts[row])),
                "write it as 2024-01-31 15:30:00"
            );
            sheet.error(&sheet.rows[row], columns[0], error)
        };
        let is_dated = stamps[0].is_some_and(Stamp::has_date);
        let in_order = |order: Order| -> Result<Vec<f64>, usize> {
            let seconds = |stamp: Stamp| stamp.seconds(order).filter(|_| stamp.has_date() == is_dated);
            stamps.iter().enumerate().map(|(row, stamp)| stamp.and_then(seconds).ok_or(row)).collect()
        };
        let (times, note) = match [Order::DayFirst, Order::MonthFirst].map(in_order) {
            [Ok(day_first), Ok(month_first)] => likelier(day_first, month_first),
            [Ok(only), Err(_)] | [Err(_), Ok(only)] => (only, None),
            [Err(first), Err(second)] => return Err(unreadable(first.max(second))),
        };
        let zone =
            stamps.iter().flatten().map(|stamp| stamp.zone).fold(titled_zone(table, columns), Zone::max);
        Ok(Self { times: if is_dated { times } else { past_midnight(times) }, is_dated, zone, note })
    }

    fn from_numbers(table: &Logged<'_>, column: usize) -> Result<Self> {
        let times: Vec<f64> =
            table.sheet.rows.iter().map(|row| table.sheet.number(row, column)).collect::<Result<_>>()?;
        let caption = table.caption(column);
        let unit = words(&caption).into_iter().find_map(|word| match word {
            "ms" => Some(("milliseconds", 1e-3)),
            "s" | "sec" | "seconds" => Some(("seconds", 1.0)),
            "min" | "minutes" => Some(("minutes", 60.0)),
            "h" | "hr" | "hour" | "hours" => Some(("hours", 3600.0)),
            "d" | "days" => Some(("days", DAY)),
            _ => None,
        });
        let is_fine = times.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 1.0);
        if unit.is_none() && is_fine && times.iter().all(|time| SPREADSHEET_DAYS.contains(time)) {
            let times = times.iter().map(|days| ((days - SPREADSHEET_1970) * DAY).round()).collect();
            return Ok(Self {
                times,
                is_dated: true,
                zone: titled_zone(table, &[column]),
                note: Some("the times are read as a spreadsheet's dates".into()),
            });
        }
        let (name, factor) = unit.unwrap_or(("", 1.0));
        let note = (factor != 1.0).then(|| format!("the times are in {name}, and were converted to seconds"));
        Ok(Self {
            times: times.iter().map(|time| time * factor).collect(),
            is_dated: false,
            zone: Zone::Unstated,
            note,
        })
    }
}

fn titled_zone(table: &Logged<'_>, columns: &[usize]) -> Zone {
    let says_utc =
        |&column: &usize| words(&table.caption(column)).iter().any(|word| ["utc", "gmt"].contains(word));
    if columns.iter().any(says_utc) { Zone::Utc } else { Zone::Unstated }
}

/// A row's cells of time as one text.
fn joined(row: &Record<'_>, columns: &[usize]) -> String {
    let cells: Vec<&str> = columns.iter().map(|&column| row.cell(column)).collect();
    match cells[..] {
        [year, month, day, hour] => format!("{year}-{month}-{day} {hour}:00"),
        [year, month, day, hour, minute] => format!("{year}-{month}-{day} {hour}:{minute}"),
        // A spreadsheet may have given the date a midnight of its own.
        [date, time] if time.contains(':') => format!("{} {time}", date.trim_end_matches(" 00:00:00")),
        [date, hour] if hour.len() <= 2 => format!("{date} {hour}:00"),
        [date, digits] if digits.is_ascii() => {
            format!("{date} {}:{}", &digits[..digits.len() - 2], &digits[digits.len() - 2..])
        }
        _ => cells.join(" "),
    }
}

/// Of two readings of the same dates, that which leaves no months empty between the days.
fn likelier(day_first: Vec<f64>, month_first: Vec<f64>) -> (Vec<f64>, Option<String>) {
    let span = |times: &[f64]| {
        times.iter().copied().fold(f64::MIN, f64::max) - times.iter().copied().fold(f64::MAX, f64::min)
    };
    let note = |first: &str| {
        Some(format!("the dates are read with the {first} first, since they then follow each other"))
    };
    match span(&day_first).total_cmp(&span(&month_first)) {
        std::cmp::Ordering::Less => (day_first, note("day")),
        std::cmp::Ordering::Equal => (day_first, None),
        std::cmp::Ordering::Greater => (month_first, note("month")),
    }
}

/// Times of day that jump back by over half a day have passed midnight.
fn past_midnight(mut times: Vec<f64>) -> Vec<f64> {
    for row in 1..times.len() {
        times[row] += DAY * ((times[row - 1] - times[row]) / DAY).round().max(0.0);
    }
    times
}
