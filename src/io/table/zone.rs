//! Time zones: offsets, letters and names.

use crate::base::error::{Result, bail};
use crate::base::words::quoted;
use itertools::Itertools;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{Timestamp, civil::DateTime};
use std::sync::Arc;

/// Letters that mean one offset wherever they are used, with its minutes east of Greenwich.
const LETTERS: [(&str, i32); 32] = [
    ("z", 0),
    ("ut", 0),
    ("utc", 0),
    ("gmt", 0),
    ("wet", 0),
    ("west", 60),
    ("cet", 60),
    ("mez", 60),
    ("cest", 120),
    ("mesz", 120),
    ("eet", 120),
    ("sast", 120),
    ("eest", 180),
    ("msk", 180),
    ("awst", 480),
    ("sgt", 480),
    ("jst", 540),
    ("kst", 540),
    ("acst", 570),
    ("aest", 600),
    ("aedt", 660),
    ("nzst", 720),
    ("nzdt", 780),
    ("brt", -180),
    ("edt", -240),
    ("est", -300),
    ("cdt", -300),
    ("mdt", -360),
    ("mst", -420),
    ("pdt", -420),
    ("pst", -480),
    ("hst", -600),
];
/// Each of these is used for several zones, such as China's and Chicago's.
const SHARED_LETTERS: [&str; 6] = ["cst", "ist", "bst", "ast", "gst", "sst"];

/// What a table says of its time zone.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Zone {
    Unstated,
    Utc,
    /// Each date has its offset.
    Offsets,
    /// One zone for the whole table, as [`parse`] reads it.
    Named(Arc<str>),
    /// Letters that do not tell the offset. The dates stay as they are written.
    Unclear(Arc<str>),
}

impl Zone {
    /// Whether the dates have been turned into UTC.
    pub fn is_known(&self) -> bool {
        matches!(self, Self::Utc | Self::Offsets | Self::Named(_))
    }
}

/// Seconds east of Greenwich, from `+01:00`, `-0330`, `+1` or `+5.5`.
pub(super) fn offset(text: &str) -> Option<i32> {
    const MOST_HOURS: f64 = 14.0;
    let (sign, digits) = match text.strip_prefix('+') {
        Some(digits) => (1.0, digits),
        None => (-1.0, text.strip_prefix(['-', '−'])?),
    };
    let is_packed = digits.len() > 2 && super::number::is_digits(digits);
    let (hours, minutes) = if is_packed {
        digits.split_at(digits.len() - 2)
    } else {
        digits.split_once(':').unwrap_or((digits, "0"))
    };
    let hours = hours.parse().ok().filter(|hours| (0.0..=MOST_HOURS).contains(hours))?;
    let minutes = minutes.parse().ok().filter(|minutes: &u8| *minutes < 60)?;
    Some((sign * (3600.0 * hours + 60.0 * f64::from(minutes))) as i32)
}

/// The offset of `+01:00`, `GMT+1` or `CET`.
pub(super) fn fixed_offset(text: &str) -> Option<i32> {
    let text = text.to_lowercase().replace(' ', "");
    let by_letters = LETTERS.iter().find(|(letters, _)| *letters == text).map(|(_, minutes)| 60 * minutes);
    by_letters.or_else(|| offset(text.trim_start_matches("utc").trim_start_matches("gmt")))
}

pub(super) fn parse(text: &str) -> Result<TimeZone> {
    let fixed = fixed_offset(text).and_then(|seconds| Offset::from_seconds(seconds).ok());
    match fixed.map(TimeZone::fixed).or_else(|| TimeZone::get(text.trim()).ok()) {
        Some(zone) => Ok(zone),
        None => bail!(
            ("{} does not name one time zone", quoted(text)),
            "give `zone` an offset such as \"+01:00\", or a name such as \"Europe/Berlin\""
        ),
    }
}

/// Whether a word in lower case is a zone's letters.
pub(super) fn is_letters(word: &str) -> bool {
    SHARED_LETTERS.contains(&word) || LETTERS.iter().any(|(letters, _)| *letters == word)
}

/// The zone that a title names, as in `time (UTC-03:00)`, `time_cet` or `Date [Europe/Berlin]`.
pub(super) fn in_title(title: &str) -> Option<String> {
    let phrases = || title.split(|c: char| c.is_whitespace() || "()[]{},;".contains(c));
    let name = phrases().find(|phrase| phrase.contains('/') && TimeZone::get(phrase).is_ok());
    let spelt = [(" ", ""), ("_", ""), ("–", "-"), ("minus", "-"), ("plus", "+")];
    let packed = spelt.iter().fold(title.to_lowercase(), |text, (from, to)| text.replace(from, to));
    let signed = packed.match_indices(['+', '-', '−']).find_map(|(start, sign)| {
        let digits = &packed[start + sign.len()..];
        let length =
            digits.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.').unwrap_or(digits.len());
        let before = &packed[..start];
        let is_announced = before.ends_with(['(', '[', '{', ','])
            || ["utc", "gmt"].iter().any(|word| before.ends_with(word));
        let text = &packed[start..start + sign.len() + length];
        offset(text).filter(|_| is_announced).map(|_| format!("UTC{text}"))
    });
    // Neither "UTC_1" nor "CET/CEST" tells the offset, so they are returned whole.
    let unsigned = || {
        let after = packed.split_once("utc").or(packed.split_once("gmt"))?.1;
        let hours = after.split(|c: char| !c.is_ascii_digit()).next()?;
        (hours.parse::<u32>().ok()? > 0).then(|| format!("UTC {hours}"))
    };
    let words = title.split(|c: char| !c.is_alphabetic()).map(str::to_lowercase);
    // A lone "z" is part of a pattern, such as "%z".
    let letters = words
        .filter(|word| word.len() > 1 && is_letters(word))
        .unique_by(|word| fixed_offset(word))
        .join("/");
    name.map(String::from)
        .or(signed)
        .or_else(unsigned)
        .or((!letters.is_empty()).then(|| letters.to_uppercase()))
}

/// The clock's face at so many seconds since 1970.
pub(super) fn wall_clock(seconds: f64) -> DateTime {
    Offset::UTC.to_datetime(instant(seconds))
}

pub(super) fn instant(seconds: f64) -> Timestamp {
    Timestamp::from_second(seconds.round() as i64).unwrap_or(Timestamp::MAX)
}

/// The seconds to take from a local time, or `None` if the clocks skipped it. In the hour that repeats, a time
/// that does not follow the row before is of the second pass.
pub(super) fn offset_at(zone: &TimeZone, local: f64, row_before: Option<f64>) -> Option<f64> {
    let seconds = |offset: Offset| f64::from(offset.seconds());
    match zone.to_ambiguous_timestamp(wall_clock(local.floor())).offset() {
        AmbiguousOffset::Unambiguous { offset } => Some(seconds(offset)),
        AmbiguousOffset::Gap { .. } => None,
        AmbiguousOffset::Fold { before, after } => {
            let is_second_pass = row_before.is_some_and(|time| local - seconds(before) <= time);
            Some(seconds(if is_second_pass { after } else { before }))
        }
    }
}
