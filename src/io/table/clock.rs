//! The times of a table's rows, as its description has them.

use super::date::{DAY, Order, Stamp, in_full};
use super::description::{Description, Stamps, is_same_word};
use super::measure::{Dimension, Measure};
use super::number::is_digits;
use super::sheet::Sheet;
use super::zone::{self, Zone};
use crate::base::error::{Error, Result, bail, ensure, failure};
use crate::base::words::quoted;

pub(super) const TIME: &str = "time";
pub(super) const UNIX: &str = "unix";
/// In seconds since 1970: about the years 1000 to 9000, which dates can show.
const DATES: std::ops::Range<f64> = -3e10..2.2e11;

pub(crate) struct Clock {
    /// For each row.
    pub times: Vec<f64>,
    /// Whether they are seconds since 1970.
    pub is_dated: bool,
    pub zone: Zone,
    /// Unless nothing says so.
    pub stamps: Option<Stamps>,
    /// If the dates could have another.
    pub order: Option<Order>,
}

/// What the key `dates` says.
enum Dates<'d> {
    /// Numbers that count from the start.
    Elapsed,
    /// Numbers that count from this date.
    Since(Stamp),
    Usual(Option<Order>),
    Format(&'d str),
}

impl<'d> Dates<'d> {
    fn of(description: &'d Description) -> Result<Self> {
        let Some(text) = description.dates.as_deref().map(str::trim) else {
            return Ok(if description.unit_of(TIME).is_some() { Self::Elapsed } else { Self::Usual(None) });
        };
        let origin =
            if counts_from_1970(text) { Some("1970-01-01 00:00Z") } else { text.strip_prefix("since ") };
        if let Some(origin) =
            origin.and_then(Stamp::parse).filter(|stamp| stamp.has_date() && !stamp.needs_order())
        {
            return Ok(Self::Since(origin));
        }
        match Order::ALL.into_iter().find(|order| is_same_word(order.name(), text)) {
            Some(order) => Ok(Self::Usual(Some(order))),
            None if text.contains('%') => Ok(Self::Format(text)),
            None => bail!(
                ("`dates` is {}", quoted(text)),
                "give a format such as \"%d.%m.%Y %H:%M\", \"day first\", \"month first\", \"year first\", \
                 \"unix\", or a start such as \"since 2000-01-01\""
            ),
        }
    }
}

pub(super) fn counts_from_1970(dates: &str) -> bool {
    is_same_word(dates, UNIX) || dates == "%s"
}

/// The median wait between some times that do not fall, if any two differ.
pub(crate) fn spacing(times: &[f64]) -> Option<f64> {
    let mut waits = Vec::from_iter(times.windows(2).map(|pair| pair[1] - pair[0]).filter(|&wait| wait > 0.0));
    waits.sort_by(f64::total_cmp);
    let count = waits.len();
    (count > 0).then(|| (waits[(count - 1) / 2] + waits[count / 2]) / 2.0)
}

/// The cells of a table that tell the time.
pub(super) struct Face<'s, 'a> {
    pub sheet: &'s Sheet<'a>,
    pub columns: Vec<usize>,
}

/// A row's time on its own clock, with what it says of its zone.
struct Local {
    seconds: f64,
    stamp: Stamp,
}

impl Clock {
    pub(super) fn read(sheet: &Sheet<'_>, description: &Description) -> Result<Self> {
        let face = Face { sheet, columns: sheet.locate(description, TIME)? };
        let undated = |times| Self {
            times,
            is_dated: false,
            zone: Zone::Unstated,
            stamps: description.stamps,
            order: None,
        };
        let (stamps, order) = match Dates::of(description)? {
            Dates::Elapsed => {
                ensure!(
                    description.zone.is_none(),
                    "the times are no dates, so they have no zone",
                    "remove `zone`, or say under `dates` from when they count"
                );
                return Ok(undated(face.numbers(description)?));
            }
            Dates::Since(origin) => {
                let (times, zone) = face.in_utc(face.counted_from(&origin, description)?, description)?;
                return Ok(Self { is_dated: true, zone, ..undated(times) });
            }
            Dates::Usual(order) => (face.usual_stamps(), order),
            Dates::Format(format) => (face.formatted_stamps(format), None),
        };
        let is_dated = stamps[0].as_ref().is_some_and(Stamp::has_date);
        let local = |(row, stamp): (usize, Option<Stamp>)| {
            let stamp = stamp.filter(|stamp| stamp.has_date() == is_dated);
            let local = stamp.and_then(|stamp| {
                Some(Local { seconds: stamp.seconds(order.unwrap_or(Order::Day))?, stamp })
            });
            local.ok_or_else(|| face.unreadable(row, description))
        };
        let locals = stamps.into_iter().enumerate().map(local).collect::<Result<_>>()?;
        let (times, zone) = face.in_utc(locals, description)?;
        Ok(Self { is_dated, zone, order, ..undated(if is_dated { times } else { past_midnight(times) }) })
    }

    /// Gives the dates back as they were written, for use beside dates that have no zone.
    pub(super) fn forget_zone(&mut self) -> Result<()> {
        if let Zone::Named(name) = std::mem::replace(&mut self.zone, Zone::Unstated) {
            let zone = zone::parse(&name)?;
            self.times
                .iter_mut()
                .for_each(|time| *time += f64::from(zone.to_offset(zone::instant(*time)).seconds()));
        }
        Ok(())
    }
}

impl Face<'_, '_> {
    fn error(&self, row: usize, error: Error) -> Error {
        self.sheet.error(&self.sheet.rows[row], self.columns[0], error)
    }

    pub fn unreadable(&self, row: usize, description: &Description) -> Error {
        let text = quoted(&self.cells(row).join(" "));
        self.error(
            row,
            match &description.dates {
                Some(dates) => failure!(
                    Input,
                    ("{text} is no date or time as {}", quoted(dates)),
                    "correct it, or change `dates`"
                ),
                None => failure!(
                    Input,
                    "{text} is no date or time",
                    "write it as 2024-01-31 15:30:00, or give its format under `dates`"
                ),
            },
        )
    }

    fn cells(&self, row: usize) -> Vec<&str> {
        self.columns.iter().map(|&column| self.sheet.rows[row].cell(column).trim()).collect()
    }

    /// In seconds.
    fn numbers(&self, description: &Description) -> Result<Vec<f64>> {
        ensure!(
            self.columns.len() == 1,
            "a time that is a number has one column",
            "name one, or give a format under `dates`"
        );
        let unit = description.unit_of(TIME).map(|unit| Measure::parse(&unit, Dimension::Time));
        let size = unit.transpose().map_err(|error| error.at("units.time"))?.map_or(1.0, Measure::size);
        let seconds =
            |row: usize| match self.sheet.plain_number(&self.sheet.rows[row], self.columns[0])? * size {
                seconds if seconds.is_finite() => Ok(seconds),
                _ => Err(self.unreadable(row, description)),
            };
        (0..self.sheet.rows.len()).map(seconds).collect()
    }

    fn counted_from(&self, origin: &Stamp, description: &Description) -> Result<Vec<Local>> {
        let start = origin.seconds(Order::Year).unwrap_or(f64::NAN);
        // Days come with too few digits to hit the second, and other units with rounding errors.
        let in_days = description
            .unit_of(TIME)
            .is_some_and(|unit| Measure::parse(&unit, Dimension::Time).is_ok_and(|unit| unit.size() == DAY));
        let ticks = if in_days { 1.0 } else { 1e3 };
        let local = |(row, elapsed): (usize, f64)| match start + (elapsed * ticks).round() / ticks {
            seconds if DATES.contains(&seconds) => Ok(Local { seconds, stamp: origin.clone() }),
            _ => Err(self.unreadable(row, description)),
        };
        self.numbers(description)?.into_iter().enumerate().map(local).collect()
    }

    /// Whether a column has times such as 930 for half past nine. Its 10 is then no hour.
    fn has_packed_minutes(&self, piece: usize) -> bool {
        let has_minutes = |cell: &str| cell.bytes().take_while(u8::is_ascii_digit).count() > 2;
        self.columns.get(piece).is_some_and(|&column| self.sheet.cells(column).any(has_minutes))
    }

    pub fn usual_stamps(&self) -> Vec<Option<Stamp>> {
        let first = self.cells(0);
        let is_in_pieces =
            first.len() > 2 && first[..3].iter().all(|cell| is_digits(cell) && cell.len() <= 4);
        let date_pieces = if is_in_pieces { 3 } else { 1 };
        let has_packed_minutes = self.has_packed_minutes(date_pieces);
        let stamp = |row: usize| match self.cells(row).split_at(date_pieces) {
            ([whole], []) => Stamp::parse(whole),
            ([whole], [zone]) if !zone.starts_with(|c: char| c.is_ascii_digit()) && whole.contains(':') => {
                Stamp::parse(&format!("{whole} {zone}"))
            }
            (date, time) => {
                Stamp::parse(&format!("{} {}", joined_date(date)?, joined_time(time, has_packed_minutes)))
            }
        };
        (0..self.sheet.rows.len()).map(stamp).collect()
    }

    pub fn formatted_stamps(&self, format: &str) -> Vec<Option<Stamp>> {
        let packs_minutes = format.ends_with("%H%M") && self.columns.len() > 1;
        // The format may put anything between the pieces, or nothing.
        let spaced = |text: &str| text.replace(|c: char| c.is_ascii_punctuation() && c != '%', " ");
        let stamp = |row: usize| {
            let mut cells = Vec::from_iter(self.cells(row).into_iter().map(String::from));
            if let Some(last) = cells.last_mut().filter(|_| packs_minutes) {
                *last = format!("{last:0>4}");
            }
            let text = cells.join(" ");
            let in_pieces = || Stamp::parse_as(&spaced(&text), &spaced(format)).filter(|_| cells.len() > 1);
            Stamp::parse_as(&text, format).or_else(in_pieces)
        };
        (0..self.sheet.rows.len()).map(stamp).collect()
    }

    /// A date's own offset counts before the table's zone.
    fn in_utc(&self, locals: Vec<Local>, description: &Description) -> Result<(Vec<f64>, Zone)> {
        let name = description.zone.as_deref();
        let table_zone = name.map(zone::parse).transpose()?;
        let mut times: Vec<f64> = Vec::with_capacity(locals.len());
        let mut is_shifted = false;
        for (row, Local { seconds, stamp }) in locals.iter().enumerate() {
            let stated = stamp.offset.or_else(|| zone::fixed_offset(stamp.letters.as_deref()?));
            let offset = match (stated, &table_zone) {
                (Some(offset), _) => f64::from(offset),
                (None, Some(zone)) => {
                    zone::offset_at(zone, *seconds, times.last().copied()).ok_or_else(|| {
                        self.error(
                            row,
                            failure!(
                                Input,
                                ("the clocks of {} skipped this time", name.unwrap_or_default()),
                                "if the logger keeps no summer time, give `zone` an offset such as \"+01:00\""
                            ),
                        )
                    })?
                }
                (None, None) if stamp.letters == locals[0].stamp.letters => 0.0,
                (None, None) => {
                    return Err(self.error(
                        row,
                        failure!(
                            Input,
                            "the zone's letters change here, and not all tell an offset",
                            "give `zone` a name such as \"America/Chicago\""
                        ),
                    ));
                }
            };
            is_shifted |= offset != 0.0;
            times.push(seconds - offset);
        }
        let first = &locals[0].stamp;
        let has_offsets = locals.iter().any(|local| local.stamp.offset.is_some());
        let has_known_letters =
            |local: &Local| local.stamp.letters.as_deref().and_then(zone::fixed_offset).is_some();
        let zone = match (name, &first.letters) {
            (Some(name), _) if is_shifted && first.offset.is_none() => Zone::Named(name.into()),
            _ if is_shifted => Zone::Offsets,
            _ if name.is_some() || has_offsets || locals.iter().any(has_known_letters) => Zone::Utc,
            (_, Some(letters)) => Zone::Unclear(letters.to_uppercase().into()),
            (_, None) => Zone::Unstated,
        };
        Ok((times, zone))
    }
}

fn joined_date(pieces: &[&str]) -> Option<String> {
    match pieces {
        [year, month, day] => Some(format!("{}-{month}-{day}", in_full(year.parse().ok()?))),
        // A spreadsheet may have given the date a midnight of its own.
        _ => Some(pieces.concat().trim_end_matches(" 00:00:00").into()),
    }
}

/// From hours, minutes and seconds, and whatever follows them, such as a zone.
fn joined_time(pieces: &[&str], has_packed_minutes: bool) -> String {
    let Some(first) = pieces.first().filter(|first| !first.contains(':')) else { return pieces.join(" ") };
    let words = Vec::from_iter(first.split(' ').chain(pieces[1..].iter().copied()));
    let (numbers, rest) = words.split_at(words.iter().take_while(|word| is_digits(word)).count());
    let time = match numbers {
        [] => ":".into(),
        [packed] if has_packed_minutes => {
            let digits = format!("{packed:0>width$}", width = if packed.len() > 4 { 6 } else { 4 });
            format!("{}:{}:0{}", &digits[..2], &digits[2..4], &digits[4..])
        }
        [hour] => format!("{hour}:00"),
        _ => numbers.join(":"),
    };
    format!("{time} {}", rest.join(" "))
}

/// Times of day that jump back by over half a day have passed midnight.
fn past_midnight(mut times: Vec<f64>) -> Vec<f64> {
    for row in 1..times.len() {
        times[row] += DAY * ((times[row - 1] - times[row]) / DAY).round().max(0.0);
    }
    times
}
