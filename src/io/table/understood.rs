//! What was made of a wind record, for the user to check.

use super::clock::{self, Clock, TIME};
use super::date::{Moment, Order};
use super::description::Stamps;
use super::guess::Guess;
use super::sheet::Sheet;
use super::wind::{self, DIRECTION, Observation};
use super::zone::{self, Zone};
use crate::base::compass::direction;
use crate::base::error::Result;
use crate::base::memory_file;
use crate::base::words::{counted, percent, rounded};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// A row may stand in for two missing ones after it. A longer wait for the next is a gap.
pub(crate) const LONGEST_HOLD: f64 = 3.0;

/// How a wind record was read, and the weather that this gave. It is shown as two sentences, and serialises as the
/// command's JSON key `record`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WindRecord {
    file: String,
    rows: usize,
    start: Value,
    end: Value,
    mean_speed: f64,
    mean_direction: Option<f64>,
    calms: usize,
    gaps: usize,
    sentences: [String; 2],
    /// Of day and month, if its dates could have another.
    #[serde(skip)]
    pub(crate) order: Option<Order>,
}

/// Those of a record, in order.
pub(super) struct Rows<'r> {
    pub times: &'r [f64],
    pub dates: &'r [f64],
    pub observations: &'r [Option<Observation>],
    pub is_typical: bool,
}

fn speed([east, north]: [f64; 2]) -> f64 {
    east.hypot(north)
}

fn mean_speed(winds: &[[f64; 2]]) -> f64 {
    winds.iter().copied().map(speed).sum::<f64>() / winds.len() as f64
}

impl WindRecord {
    /// At least one row has a wind.
    pub(super) fn new(
        sheet: &Sheet<'_>,
        guess: &Guess<'_, '_>,
        clock: &Clock,
        rows: Rows<'_>,
    ) -> Result<Self> {
        let winds = Vec::from_iter(rows.observations.iter().flatten().map(|wind| wind.velocity));
        let sum = [0, 1].map(|axis| winds.iter().map(|wind| wind[axis]).sum::<f64>());
        let spacing = clock::spacing(rows.times).unwrap_or(f64::INFINITY);
        let breaks = rows.times.windows(2).filter(|pair| pair[1] - pair[0] > LONGEST_HOLD * spacing).count();
        let file = sheet.table.path.file_name().unwrap_or_default().to_string_lossy();
        let mut record = Self {
            file: memory_file::in_callers_terms(&file, ""),
            rows: winds.len(),
            start: shown_time(rows.dates[0], clock),
            end: shown_time(rows.dates[rows.dates.len() - 1], clock),
            mean_speed: mean_speed(&winds),
            mean_direction: (sum != [0.0; 2]).then(|| direction(sum)),
            calms: winds.iter().filter(|&&wind| speed(wind) == 0.0).count(),
            gaps: rows.times.len() - winds.len() + breaks,
            sentences: Default::default(),
            order: clock.order,
        };
        record.sentences = [record.reading(sheet, guess, clock)?, record.weather(rows.is_typical)];
        Ok(record)
    }

    fn reading(&self, sheet: &Sheet<'_>, guess: &Guess<'_, '_>, clock: &Clock) -> Result<String> {
        let description = &guess.description;
        let source = |role: &str| -> Result<String> {
            let labels =
                sheet.locate(description, role)?.into_iter().map(|column| sheet.label(column)).join(" + ");
            let assumed = if guess.assumed.contains(&role) { " (assumed)" } else { "" };
            let unit = description.unit_of(role).map(|unit| format!(" in {unit}{assumed}"));
            Ok(format!("{role} from {labels}{}", unit.unwrap_or_default()))
        };
        let [first, second] = wind::roles(description).map(source);
        let dates = description.dates.as_ref().map(|dates| format!(", read as {dates}")).unwrap_or_default();
        let zone = match &clock.zone {
            _ if !clock.is_dated => String::new(),
            Zone::Unstated => ", with no zone".into(),
            Zone::Utc => ", in UTC".into(),
            Zone::Offsets => ", with their offsets from UTC".into(),
            Zone::Named(name) | Zone::Unclear(name) => format!(", in {name}"),
        };
        let end = if clock.stamps == Some(Stamps::End) { "end" } else { "start" };
        Ok(format!(
            "{}: {}; {}; {}{dates}{zone}, at the {end} of each interval.",
            self.file,
            first?,
            second?,
            source(TIME)?
        ))
    }

    fn weather(&self, is_typical: bool) -> String {
        let [start, end] = [&self.start, &self.end]
            .map(|time| time.as_str().map_or_else(|| rounded(time.as_f64().unwrap_or(0.0), 9), String::from));
        let joined = if is_typical { ", a typical year whose months were joined" } else { "" };
        let whence = self
            .mean_direction
            .map(|degrees| format!(", and the mean wind is from {degrees:.0}°"))
            .unwrap_or_default();
        format!(
            "It has a wind in {} from {start} to {end}{joined}. The mean speed is {} m/s{whence}, with {} and {}.",
            counted(self.rows, "row"),
            rounded(self.mean_speed, 3),
            counted(self.calms, "calm"),
            counted(self.gaps, "gap")
        )
    }

    /// The rows that have a wind, calms included.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Over those rows, in m/s.
    pub fn mean_speed(&self) -> f64 {
        self.mean_speed
    }

    /// Where the mean vector comes from, in degrees clockwise from north, unless it is zero.
    pub fn mean_direction(&self) -> Option<f64> {
        self.mean_direction
    }

    /// The rows of still air.
    pub fn calms(&self) -> usize {
        self.calms
    }

    /// The rows without data, and the places at which over two rows are missing.
    pub fn gaps(&self) -> usize {
        self.gaps
    }

    /// The columns and units that were taken, and then the dates and the weather.
    pub fn sentences(&self) -> &[String] {
        &self.sentences
    }
}

/// A date on the table's own clock, or a number.
fn shown_time(seconds: f64, clock: &Clock) -> Value {
    let named = if let Zone::Named(name) = &clock.zone { zone::parse(name).ok() } else { None };
    match named {
        _ if !clock.is_dated => json!(seconds),
        Some(named) => {
            let instant = zone::instant(seconds);
            json!(instant.display_with_offset(named.to_offset(instant)).to_string())
        }
        None => json!(Moment { seconds, zone: clock.zone.clone() }.to_string()),
    }
}

/// Warnings of what cannot be weather, and so is likely a wrong unit or column.
pub(super) fn doubts(winds: &[[f64; 2]]) -> Vec<String> {
    /// In m/s. Hardly a station's mean over a year exceeds it, and a light wind in tenths does.
    const HIGHEST_MEAN: f64 = 15.0;
    /// In m/s: a major hurricane's.
    const HIGHEST_SPEED: f64 = 60.0;
    let mut doubts = Vec::new();
    let mean = mean_speed(winds);
    let fastest = winds.iter().copied().map(speed).fold(0.0, f64::max);
    if mean > HIGHEST_MEAN {
        doubts.push(format!(
            "a mean speed of {} m/s is hardly weather; check the column, and give its unit under `units`",
            rounded(mean, 3)
        ));
    } else if fastest > HIGHEST_SPEED {
        doubts.push(format!(
            "a speed of {} m/s is hardly weather; if it stands for none, list it under `no_data`",
            rounded(fastest, 3)
        ));
    }
    let blowing = Vec::from_iter(winds.iter().copied().filter(|&wind| speed(wind) > 0.0).map(direction));
    if winds.len() >= TELLING_WINDS && 2 * blowing.len() < winds.len() {
        let share = percent(1.0 - blowing.len() as f64 / winds.len() as f64);
        doubts
            .push(format!("{share} of the rows are calm; if 0 stands for no data, list it under `no_data`"));
    }
    doubts.extend(narrow_directions(blowing));
    doubts
}

/// Fewer winds than this may all be alike by chance.
const TELLING_WINDS: usize = 12;

fn narrow_directions(mut degrees: Vec<f64>) -> Option<String> {
    /// A little more than the whole circle in radians.
    const CIRCLE_IN_RADIANS: f64 = 7.0;
    /// The whole circle in tens of degrees.
    const TENS: f64 = 36.0;
    degrees.sort_by(f64::total_cmp);
    let (&first, &last) = degrees.first().zip(degrees.last()).filter(|_| degrees.len() >= TELLING_WINDS)?;
    let widest_gap = degrees.windows(2).map(|pair| pair[1] - pair[0]).fold(first + 360.0 - last, f64::max);
    let (finding, unit) = match 360.0 - widest_gap {
        _ if last <= TENS && last > CIRCLE_IN_RADIANS => {
            (format!("all {DIRECTION}s lie between 0 and {TENS}°"), "10 deg")
        }
        spread if spread <= CIRCLE_IN_RADIANS => {
            (format!("all {DIRECTION}s lie within {CIRCLE_IN_RADIANS}° of each other"), "rad")
        }
        _ => return None,
    };
    Some(format!(
        "{finding}, which is hardly weather; check the column and the vane, or give a unit such as \"{unit}\" under `units`"
    ))
}
