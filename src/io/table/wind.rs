//! The columns that give a wind: speed and direction, or components, with their units.

use super::columns::key;
use super::logged::{Logged, words};
use super::split::Record;
use crate::error::{Line, Result, bail_at, failure};
use crate::io::text::quoted;

const SPEED: [&str; 12] = [
    "speed",
    "windspeed",
    "wspd",
    "ws",
    "windspd",
    "spd",
    "wspeed",
    "ff",
    "sknt",
    "sped",
    "windvelocity",
    "windgeschwindigkeit",
];
const DIRECTION: [&str; 10] = [
    "direction",
    "winddirection",
    "wdir",
    "wd",
    "winddir",
    "dir",
    "dd",
    "drct",
    "windfromdirection",
    "windrichtung",
];
const COMPONENTS: [&[&str]; 2] =
    [&["vx", "u", "ux", "u10", "uwind", "windu"], &["vy", "v", "uy", "v10", "vwind", "windv"]];
/// A title with one of these is about something else than the mean wind.
const OTHER_STATISTICS: [&str; 8] = ["gust", "max", "min", "std", "sd", "sigma", "flag", "qc"];
const COMPASS: [&str; 16] =
    ["n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw"];
/// Besides the usual codes for a missing value. No mean wind is this fast.
const NO_SPEED: [f64; 3] = [99.0, 99.9, 99.99];
/// In m/s. Observers call a wind variable only below 3 to 6 knots.
const VARIABLE_IS_CALM: f64 = 3.1;

struct Unit {
    name: &'static str,
    spellings: &'static [&'static str],
    in_metres_a_second: f64,
}

const UNITS: [Unit; 7] = [
    Unit {
        name: "m/s",
        spellings: &["ms", "mps", "ms1", "msec", "meterssecond", "metressecond"],
        in_metres_a_second: 1.0,
    },
    Unit {
        name: "knots",
        spellings: &["kt", "kts", "kn", "knot", "knots", "sknt"],
        in_metres_a_second: 1852.0 / 3600.0,
    },
    Unit {
        name: "mph",
        spellings: &["mph", "mih", "mileshour", "milesperhour", "sped"],
        in_metres_a_second: 0.44704,
    },
    Unit {
        name: "km/h",
        spellings: &["kmh", "kph", "kmph", "kmhr", "kmh1", "kilometersperhour"],
        in_metres_a_second: 1.0 / 3.6,
    },
    Unit { name: "ft/s", spellings: &["fts", "fps"], in_metres_a_second: 0.3048 },
    Unit { name: "ft/min", spellings: &["ftmin", "fpm"], in_metres_a_second: 0.3048 / 60.0 },
    Unit { name: "cm/s", spellings: &["cms"], in_metres_a_second: 0.01 },
];

/// The last unit that a caption names, in up to three words.
fn unit_in(caption: &str) -> Option<&'static Unit> {
    let words = words(caption);
    let phrases = (1..=3).flat_map(|length| words.windows(length).map(<[&str]>::concat));
    phrases
        .filter_map(|phrase| UNITS.iter().find(|unit| unit.spellings.contains(&phrase.as_str())))
        .next_back()
}

/// The columns whose title is one of the names, or else starts with one, as `wind_speed_10m` does.
fn titled(header: &Record<'_>, names: &[&str]) -> Vec<usize> {
    let is_mean = |title: &str| {
        let name = title.split(['(', '[', '/']).next().unwrap_or_default().to_lowercase();
        !words(&name).iter().any(|word| OTHER_STATISTICS.contains(word))
    };
    let with = |fits: &dyn Fn(&str, &str) -> bool| -> Vec<usize> {
        let columns = |name: &&str| {
            Vec::from_iter(
                (0..header.width()).filter(|&k| is_mean(header.cell(k)) && fits(header.cell(k), name)),
            )
        };
        names.iter().map(columns).find(|found| !found.is_empty()).unwrap_or_default()
    };
    let exact = with(&|title, name| key(title) == name);
    let has_phrase = |title: &str, name: &str| {
        let title = title.to_lowercase();
        let words = words(&title);
        !title.contains([',', ';', '\t', '|'])
            && name.len() > 1
            && (1..=2).any(|length| words.windows(length).any(|run| run.concat() == name))
    };
    if exact.is_empty() { with(&has_phrase) } else { exact }
}

/// Whether a row could be the header of a table of winds.
pub(super) fn is_header(row: &Record<'_>) -> bool {
    is_polar(row) || COMPONENTS.iter().all(|names| !titled(row, names).is_empty())
}

pub(super) fn is_polar(row: &Record<'_>) -> bool {
    titled(row, &SPEED).first().zip(titled(row, &DIRECTION).first()).is_some_and(|(a, b)| a != b)
}

pub(super) struct WindColumns {
    /// Speed and direction, or the two components.
    columns: [usize; 2],
    is_polar: bool,
    speed_factor: f64,
    degrees_factor: f64,
    pub names_unit: bool,
    pub note: Option<String>,
}

impl WindColumns {
    pub fn new(table: &Logged<'_>, header: &Record<'_>) -> Result<Self> {
        let polar = [titled(header, &SPEED), titled(header, &DIRECTION)];
        let is_polar = polar.iter().all(|found| !found.is_empty());
        let found = if is_polar { polar } else { COMPONENTS.map(|names| titled(header, names)) };
        if let Some([first, second, ..]) = found.iter().map(Vec::as_slice).find(|found| found.len() > 1) {
            bail_at!(
                Line(header.line),
                (
                    "the columns {} and {} could both be the wind",
                    quoted(header.cell(*first)),
                    quoted(header.cell(*second))
                ),
                "delete or rename one"
            );
        }
        let columns = found.map(|own| own[0]);
        let unit = speed_unit(table, header, columns[0])?;
        if !is_polar && speed_unit(table, header, columns[1])?.map(|own| own.name) != unit.map(|own| own.name)
        {
            return Err(table.sheet.error(
                header,
                columns[1],
                failure!(Input, "the two components' units disagree", "give both in one"),
            ));
        }
        let caption = table.caption(columns[1]);
        let says = |these: &[&str]| is_polar && words(&caption).iter().any(|word| these.contains(word));
        if says(&["to", "toward", "towards"]) {
            let error =
                failure!(Input, "this is where the wind blows to", "give where it comes from, 180° round");
            return Err(table.sheet.error(header, columns[1], error));
        }
        let speed_factor = unit.map_or(1.0, |unit| unit.in_metres_a_second);
        let note = unit
            .filter(|_| speed_factor != 1.0)
            .map(|unit| format!("the speeds are in {}, and were converted to m/s", unit.name));
        let degrees_factor = if says(&["rad", "radians"]) { 1f64.to_degrees() } else { 1.0 };
        Ok(Self { columns, is_polar, speed_factor, degrees_factor, names_unit: unit.is_some(), note })
    }

    /// Towards the east and the north. `None` if the row has no data.
    pub fn velocity(&self, table: &Logged<'_>, row: &Record<'_>) -> Result<Option<[f64; 2]>> {
        let [first, second] = self.columns;
        let speed_in =
            |column: usize| Ok(table.value(row, column, &NO_SPEED)?.map(|speed| speed * self.speed_factor));
        if !self.is_polar {
            return Ok(speed_in(first)?.zip(speed_in(second)?).map(<[f64; 2]>::from));
        }
        let word = |column: usize| row.cell(column).trim().trim_end_matches('°').to_lowercase();
        if self.columns.iter().any(|&column| matches!(word(column).as_str(), "calm" | "c")) {
            return Ok(Some([0.0; 2]));
        }
        let Some(speed) = speed_in(first)?.filter(|&speed| speed >= 0.0) else { return Ok(None) };
        let direction = word(second);
        let is_variable = matches!(direction.as_str(), "vrb" | "var" | "variable");
        if speed == 0.0 || is_variable {
            return Ok((speed <= VARIABLE_IS_CALM).then_some([0.0; 2]));
        }
        let degrees = match compass_point(&direction)
            .or_else(|| direction.parse().ok().filter(|_| row.cell(second).contains('°')))
        {
            Some(degrees) => Some(degrees),
            None => table.value(row, second, &[])?.map(|angle| angle * self.degrees_factor),
        };
        let Some(degrees) = degrees.filter(|&degrees| degrees != -99.0) else { return Ok(None) };
        if !(-180.0..=360.0).contains(&degrees) {
            let error = failure!(
                Input,
                "{degrees} is no direction",
                "give degrees from 0 to 360, or leave the cell empty"
            );
            return Err(table.sheet.error(row, second, error));
        }
        let (sin, cos) = degrees.to_radians().sin_cos();
        Ok(Some([-speed * sin, -speed * cos]))
    }
}

/// `nne`, or `north-northeast`.
fn compass_point(text: &str) -> Option<f64> {
    let short = ["north", "east", "south", "west"]
        .iter()
        .fold(text.replace([' ', '-'], ""), |text, word| text.replace(word, &word[..1]));
    COMPASS.iter().position(|&point| point == short).map(|index| 22.5 * index as f64)
}

/// From the column's caption, or else from a line above the header.
fn speed_unit(table: &Logged<'_>, header: &Record<'_>, column: usize) -> Result<Option<&'static Unit>> {
    let caption = table.caption(column);
    if let Some(unit) = unit_in(&caption) {
        return Ok(Some(unit));
    }
    // A height in brackets is no unit.
    let is_height = |rest: &str| rest.starts_with(|c: char| c.is_ascii_digit()) && !rest.contains('/');
    let has_unit = caption.split_once(['(', '[']).is_some_and(|(_, rest)| !is_height(rest));
    if has_unit || words(&caption).iter().any(|word| matches!(*word, "bft" | "beaufort")) {
        let error = failure!(Input, "this unit of speed is not known", "use m/s, knots, mph or km/h");
        return Err(table.sheet.error(header, column, error));
    }
    let mut named: Vec<&Unit> = table.preamble.iter().filter_map(|line| unit_in(line)).collect();
    named.dedup_by_key(|unit| unit.name);
    if let [first, second, ..] = named[..] {
        let error = failure!(
            Input,
            ("the lines above the header name both {} and {}", first.name, second.name),
            "put the unit in the title, as in \"speed (m/s)\""
        );
        return Err(table.sheet.error(header, column, error));
    }
    Ok(named.pop())
}
