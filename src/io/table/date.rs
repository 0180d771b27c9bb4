//! Dates and times of day in their usual spellings.

use jiff::civil::Date;

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
pub(super) const DAY: f64 = 86_400.0;
/// Two digits from here on mean the last century, as in POSIX.
const PIVOT_YEAR: i32 = 69;

/// Which of the first two numbers in `01/02/2024` is the day.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    DayFirst,
    MonthFirst,
}

/// What a date says of its time zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Zone {
    Unstated,
    Utc,
    /// Some hours from UTC, to which it has been converted.
    Offset,
}

/// A moment of a record.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    /// Since 1970.
    pub seconds: f64,
    pub zone: Zone,
}

impl std::fmt::Display for Moment {
    /// In ISO 8601, to the second.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let stamp = jiff::Timestamp::from_second(self.seconds.round() as i64).unwrap_or(jiff::Timestamp::MAX);
        let zone = if self.zone == Zone::Unstated { "" } else { "Z" };
        write!(f, "{}{zone}", stamp.strftime("%Y-%m-%dT%H:%M:%S"))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Stamp {
    /// Year, month and day. `None` for a time of day alone.
    date: Option<[i32; 3]>,
    /// Whether the month and the day may be the other way round.
    is_ambiguous: bool,
    /// From midnight, less the zone's offset.
    seconds: f64,
    pub zone: Zone,
}

impl Stamp {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_lowercase();
        let Some(colon) = text.find(':') else { return compact(&text).or_else(|| with_date(&text, 0.0)) };
        let before = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let clock = &text[before.len()..];
        let after = clock.trim_start_matches(|c: char| c.is_ascii_digit() || matches!(c, ':' | '.' | ','));
        let (seconds, zone, year) = adjusted(time_of_day(&clock[..clock.len() - after.len()])?, after)?;
        if before.trim().is_empty() {
            return Some(Self { date: None, is_ambiguous: false, seconds, zone });
        }
        Some(Self { zone, ..with_date(&format!("{before} {year}"), seconds)? })
    }

    pub fn has_date(self) -> bool {
        self.date.is_some()
    }

    /// Since 1970, or since midnight. `None` if there is no such day.
    pub fn seconds(self, order: Order) -> Option<f64> {
        let Some([year, month, day]) = self.date else { return Some(self.seconds) };
        let [month, day] =
            if self.is_ambiguous && order == Order::MonthFirst { [day, month] } else { [month, day] };
        let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
        Some(date.duration_since(Date::constant(1970, 1, 1)).as_secs_f64() + self.seconds)
    }
}

/// `202401311530`, with the hour and perhaps minutes and seconds, or `20240131t1530z`.
fn compact(text: &str) -> Option<Stamp> {
    let digits = text.trim_end_matches('z').replacen(['t', ' ', '_'], "", 1);
    let is_compact = [8, 10, 12, 14].contains(&digits.len()) && super::number::is_digits(&digits);
    let pair = |at: usize| digits.get(at..at + 2).map_or(Some(0), |own| own.parse::<i32>().ok());
    let year: i32 =
        digits.get(..4).filter(|_| is_compact)?.parse().ok().filter(|year| (1900..2100).contains(year))?;
    let seconds = time_of_day(&format!("{}:{}:{}", pair(8)?, pair(10)?, pair(12)?))?;
    let zone = if text.ends_with('z') { Zone::Utc } else { Zone::Unstated };
    Some(Stamp { date: Some([year, pair(4)?, pair(6)?]), is_ambiguous: false, seconds, zone })
}

/// `24:00` ends a day.
fn time_of_day(text: &str) -> Option<f64> {
    let parts: Vec<f64> =
        text.split(':').map(|part| part.replace(',', ".").parse().ok()).collect::<Option<_>>()?;
    let [hours, minutes, seconds] = match parts[..] {
        [hours, minutes] => [hours, minutes, 0.0],
        [hours, minutes, seconds] => [hours, minutes, seconds],
        _ => return None,
    };
    let total = 3600.0 * hours + 60.0 * minutes + seconds;
    (minutes < 60.0 && seconds < 61.0 && total <= DAY).then_some(total)
}

/// Applies what follows a time: am or pm, and a zone. Also returns the zone, and the year, if that comes
/// last.
fn adjusted(mut seconds: f64, after: &str) -> Option<(f64, Zone, String)> {
    const NOON: f64 = DAY / 2.0;
    let mut year = String::new();
    let mut zone = Zone::Unstated;
    for word in after.replace('.', "").split_whitespace() {
        if let "am" | "pm" = word {
            seconds = seconds % NOON + if word == "pm" { NOON } else { 0.0 };
        } else if let Some(sign) = word.find(['+', '-']) {
            let offset = format!("{:0<4}", word[sign + 1..].replace(':', ""));
            let offset = time_of_day(&format!("{}:{}", offset.get(..2)?, offset.get(2..)?))?;
            seconds += if word[sign..].starts_with('+') { -offset } else { offset };
            zone = if offset == 0.0 { Zone::Utc } else { Zone::Offset };
        } else if let "z" | "utc" | "gmt" = word {
            zone = Zone::Utc;
        } else if super::number::is_digits(word) {
            year = word.into();
        } else if !word.chars().all(char::is_alphabetic) {
            return None;
        }
    }
    Some((seconds, zone, year))
}

fn with_date(text: &str, seconds: f64) -> Option<Stamp> {
    let numbers: Vec<&str> =
        text.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty()).collect();
    let mut words = text.split(|c: char| !c.is_alphabetic());
    let named_month = words.find_map(|word| MONTHS.iter().position(|month| word.starts_with(month)));
    let number = |text: &str| text.parse::<i32>().ok();
    let year = |text: &str| match text.len() {
        4 => number(text),
        2 => number(text).map(|year| year + if year < PIVOT_YEAR { 2000 } else { 1900 }),
        _ => None,
    };
    let (date, is_ambiguous) = match (&numbers[..], named_month) {
        (&[y, d], Some(month)) if y.len() == 4 => ([year(y)?, month as i32 + 1, number(d)?], false),
        (&[d, y], Some(month)) => ([year(y)?, month as i32 + 1, number(d)?], false),
        (&[y, m, d], None) if y.len() == 4 => ([year(y)?, number(m)?, number(d)?], false),
        // Nobody who writes dots puts the month first.
        (&[d, m, y], None) => ([year(y)?, number(m)?, number(d)?], !text.contains('.')),
        (&[digits], None) if digits.len() == 8 => (compact(digits)?.date?, false),
        _ => return None,
    };
    Some(Stamp { date: Some(date), is_ambiguous, seconds, zone: Zone::Unstated })
}
