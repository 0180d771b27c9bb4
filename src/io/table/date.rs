//! Dates and times of day in their usual spellings.

use super::number::is_digits;
use super::zone::{self, Zone};
use jiff::civil::Date;
use jiff::fmt::strtime;

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
pub(super) const DAY: f64 = 86_400.0;
/// Two digits from here on mean the last century, as in POSIX.
const PIVOT_YEAR: i32 = 69;

/// What comes first in `01/02/03`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Order {
    Day,
    Month,
    Year,
}

impl Order {
    pub const ALL: [Self; 3] = [Self::Day, Self::Month, Self::Year];

    /// As the key `dates` has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Day => "day first",
            Self::Month => "month first",
            Self::Year => "year first",
        }
    }
}

/// A moment of a record.
#[derive(Clone)]
pub(crate) struct Moment {
    /// Since 1970.
    pub seconds: f64,
    pub zone: Zone,
}

impl std::fmt::Display for Moment {
    /// In ISO 8601, to the second.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let zone = if self.zone.is_known() { "Z" } else { "" };
        write!(f, "{}{zone}", zone::wall_clock(self.seconds))
    }
}

#[derive(Clone, Copy)]
enum Day {
    /// A time of day stands alone.
    Unstated,
    /// Year, month and day.
    Certain([i32; 3]),
    /// As they are written, with a year of two digits or four.
    Unordered([i32; 3]),
}

#[derive(Clone)]
pub(super) struct Stamp {
    day: Day,
    /// From midnight.
    seconds: f64,
    /// In seconds east of Greenwich.
    pub offset: Option<i32>,
    /// A zone's letters or its name, in lower case.
    pub letters: Option<String>,
}

impl Stamp {
    fn new(day: Day, seconds: f64) -> Self {
        Self { day, seconds, offset: None, letters: None }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_lowercase();
        if let Some(stamp) = compact(&text) {
            return Some(stamp);
        }
        let Some(colon) = text.find(':') else { return Some(Self::new(day_in(&text)?, 0.0)) };
        let before = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let clock = &text[before.len()..];
        let after = clock.trim_start_matches(|c: char| c.is_ascii_digit() || matches!(c, ':' | '.' | ','));
        let mut stamp = Self::new(Day::Unstated, time_of_day(&clock[..clock.len() - after.len()])?);
        let year = stamp.take_in(after)?;
        if !before.trim().is_empty() {
            stamp.day = day_in(&format!("{before} {year}"))?;
        }
        Some(stamp)
    }

    /// By a format such as `%Y%m%d%H`. The hour may be 24.
    pub fn parse_as(text: &str, format: &str) -> Option<Self> {
        if let Some(format) = format.strip_suffix("%Z") {
            let (text, letters) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
            let mut stamp = Self::parse_as(text.trim(), format.trim())?;
            return stamp.take_in(&letters.to_lowercase()).map(|_| stamp);
        }
        // Only the hour's 24 keeps a date from being read, so only its change can help.
        let an_hour_earlier = |(at, _): (usize, &str)| {
            let earlier = formatted(&format!("{}23{}", &text[..at], &text[at + 2..]), format)?;
            (earlier.seconds == DAY - 3600.0).then_some(Self { seconds: DAY, ..earlier })
        };
        let stamp = formatted(text, format).or_else(|| text.match_indices("24").find_map(an_hour_earlier))?;
        Some(Self { offset: stamp.offset.or(format.ends_with('Z').then_some(0)), ..stamp })
    }

    pub fn has_date(&self) -> bool {
        !matches!(self.day, Day::Unstated)
    }

    pub fn needs_order(&self) -> bool {
        matches!(self.day, Day::Unordered(_))
    }

    /// Whether it is written as 24:00.
    pub fn ends_day(&self) -> bool {
        self.seconds == DAY
    }

    pub fn is_midnight(&self) -> bool {
        self.seconds == 0.0
    }

    /// On its own clock, since 1970 or since midnight. `None` if there is no such day.
    pub fn seconds(&self, order: Order) -> Option<f64> {
        let [year, month, day] = match (self.day, order) {
            (Day::Unstated, _) => return Some(self.seconds),
            (Day::Certain(date), _) => date,
            (Day::Unordered([day, month, year]), Order::Day)
            | (Day::Unordered([month, day, year]), Order::Month)
            | (Day::Unordered([year, month, day]), Order::Year) => [in_full(year), month, day],
        };
        let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
        Some(date.duration_since(Date::constant(1970, 1, 1)).as_secs_f64() + self.seconds)
    }

    /// Applies what follows the time: am or pm, and a zone. Returns the year, if that comes last.
    fn take_in(&mut self, after: &str) -> Option<String> {
        const NOON: f64 = DAY / 2.0;
        let mut year = String::new();
        for word in
            after.split(|c: char| c.is_whitespace() || "()[]".contains(c)).filter(|word| !word.is_empty())
        {
            match word.replace('.', "").as_str() {
                "am" | "a" => self.seconds %= NOON,
                "pm" | "p" => self.seconds = self.seconds % NOON + NOON,
                "z" | "utc" | "gmt" => self.offset = self.offset.or(Some(0)),
                // Words for the time itself, and for the place's own.
                "" | "h" | "hrs" | "uhr" | "lt" | "lst" | "local" => {}
                digits if is_digits(digits) => year = digits.into(),
                _ if word.contains(|c: char| c.is_ascii_digit()) => {
                    self.offset = Some(zone::fixed_offset(word)?)
                }
                _ if word.starts_with(char::is_alphabetic) => self.letters = Some(word.into()),
                _ => return None,
            }
        }
        Some(year)
    }
}

fn formatted(text: &str, format: &str) -> Option<Stamp> {
    let parts = strtime::parse(format, text).ok()?;
    let has_date = parts.year().is_some() || parts.month().is_some() || parts.day().is_some();
    let day = match has_date {
        true => parts
            .to_date()
            .ok()
            .map(|date| Day::Certain([date.year().into(), date.month().into(), date.day().into()]))?,
        false => Day::Unstated,
    };
    let seconds = parts.to_time().ok()?.duration_since(jiff::civil::Time::midnight()).as_secs_f64();
    Some(Stamp { offset: parts.offset().map(|offset| offset.seconds()), ..Stamp::new(day, seconds) })
}

/// A year of two digits with its century.
pub(super) fn in_full(year: i32) -> i32 {
    match year {
        0..PIVOT_YEAR => year + 2000,
        PIVOT_YEAR..100 => year + 1900,
        _ => year,
    }
}

/// `202401311530`, with the hour and perhaps minutes and seconds, or `20240131t1530z` or `20240131:1530`.
fn compact(text: &str) -> Option<Stamp> {
    const DATE_DIGITS: usize = 8;
    let (date, rest) = text.split_at_checked(DATE_DIGITS).filter(|(date, _)| is_digits(date))?;
    let rest = rest.strip_prefix(['t', ' ', '_', ':']).unwrap_or(rest);
    let after = rest.trim_start_matches(|c: char| c.is_ascii_digit());
    let time = &rest[..rest.len() - after.len()];
    if ![0, 2, 4, 6].contains(&time.len()) || after.starts_with([':', '.', ',']) {
        return None;
    }
    let pair =
        |digits: &str, at: usize| digits.get(at..at + 2).map_or(Some(0), |pair| pair.parse::<i32>().ok());
    let year = date[..4].parse().ok().filter(|year| (1900..2100).contains(year))?;
    let seconds = time_of_day(&format!("{}:{}:{}", pair(time, 0)?, pair(time, 2)?, pair(time, 4)?))?;
    let mut stamp = Stamp::new(Day::Certain([year, pair(date, 4)?, pair(date, 6)?]), seconds);
    stamp.take_in(after).filter(String::is_empty).map(|_| stamp)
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

fn day_in(text: &str) -> Option<Day> {
    let numbers: Vec<&str> =
        text.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty()).collect();
    let mut words = text.split(|c: char| !c.is_alphabetic());
    let named_month = words.find_map(|word| MONTHS.iter().position(|month| word.starts_with(month)));
    let number = |text: &str| text.parse::<i32>().ok();
    let year = |text: &str| number(text).filter(|_| [2, 4].contains(&text.len()));
    Some(match (&numbers[..], named_month) {
        (&[y, d], Some(month)) if y.len() == 4 => Day::Certain([year(y)?, month as i32 + 1, number(d)?]),
        (&[d, y], Some(month)) => Day::Certain([in_full(year(y)?), month as i32 + 1, number(d)?]),
        (&[y, m, d], None) if y.len() == 4 => Day::Certain([year(y)?, number(m)?, number(d)?]),
        (&[first, second, last], None) => Day::Unordered([number(first)?, number(second)?, year(last)?]),
        (&[digits], None) if digits.len() == 8 => compact(digits)?.day,
        _ => return None,
    })
}
