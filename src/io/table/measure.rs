//! Units with their factors, such as `0.1 m/s`: as a description gives them, and as titles do.

use crate::base::error::{Result, bail, ensure};
use crate::base::words::listed;
use crate::base::words::quoted;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Dimension {
    Speed,
    Angle,
    Length,
    Time,
    /// Of readings, costs and the like, which are in the user's units and can only be scaled.
    Unknown,
}

#[derive(Debug, PartialEq)]
struct Unit {
    name: &'static str,
    /// Without spaces, punctuation and "per".
    spellings: &'static [&'static str],
    /// In metres, seconds and degrees.
    size: f64,
}

const fn unit(name: &'static str, size: f64, spellings: &'static [&'static str]) -> Unit {
    Unit { name, spellings, size }
}

const FOOT: f64 = 0.3048;
/// In each of these lists, the first is what a column without a unit is taken to have.
const SPEEDS: [Unit; 8] = [
    unit("m/s", 1.0, &["ms", "mps", "msec", "meterssecond", "metressecond", "metersecond", "metresecond"]),
    // Airport reports call the speed in knots "sknt", and that in mph "sped".
    unit("knots", 1852.0 / 3600.0, &["kt", "kts", "kn", "knot", "knots", "sknt"]),
    unit("mph", 0.44704, &["mph", "mih", "mileshour", "sped"]),
    unit("km/h", 1.0 / 3.6, &["kmh", "kph", "kmph", "kmhr", "kilometershour", "kilometreshour"]),
    unit("ft/s", FOOT, &["fts", "fps"]),
    unit("ft/min", FOOT / 60.0, &["ftmin", "fpm"]),
    unit("dm/s", 0.1, &["dms"]),
    unit("cm/s", 0.01, &["cms"]),
];
const ANGLE_UNITS: [Unit; 3] = [
    unit("deg", 1.0, &["deg", "degs", "degt", "degn", "degree", "degrees"]),
    unit("rad", 180.0 / std::f64::consts::PI, &["rad", "radian", "radians"]),
    unit("gon", 0.9, &["gon", "gons"]),
];
const LENGTH_UNITS: [Unit; 5] = [
    unit("m", 1.0, &["m", "metre", "metres", "meter", "meters"]),
    unit("km", 1e3, &["km"]),
    unit("cm", 0.01, &["cm"]),
    unit("mm", 1e-3, &["mm"]),
    unit("ft", FOOT, &["ft", "foot", "feet"]),
];
const TIME_UNITS: [Unit; 7] = [
    unit("s", 1.0, &["s", "sec", "second", "seconds"]),
    unit("ms", 1e-3, &["ms", "millisecond", "milliseconds"]),
    unit("us", 1e-6, &["µs", "μs", "us", "microseconds"]),
    unit("ns", 1e-9, &["ns", "nanoseconds"]),
    unit("min", 60.0, &["min", "minute", "minutes"]),
    unit("h", 3600.0, &["h", "hr", "hour", "hours"]),
    unit("d", 86_400.0, &["d", "day", "days"]),
];
const SPELT_FACTORS: [(&str, f64); 4] =
    [("tens", 10.0), ("tenths", 0.1), ("tenth", 0.1), ("hundredths", 0.01)];
/// What may stand between a factor and its unit, as in "10's of a degree".
const FILLERS: [&str; 4] = ["of", "a", "s", "th"];
const TOWARDS: &str = "towards";

impl Dimension {
    fn units(self) -> &'static [Unit] {
        const NONE: [Unit; 1] = [unit("", 1.0, &[])];
        match self {
            Self::Speed => &SPEEDS,
            Self::Angle => &ANGLE_UNITS,
            Self::Length => &LENGTH_UNITS,
            Self::Time => &TIME_UNITS,
            Self::Unknown => &NONE,
        }
    }

    /// Whether a word is one of its units.
    pub fn has(self, word: &str) -> bool {
        self.units().iter().any(|unit| unit.spellings.contains(&word))
    }
}

/// A run of letters or a number, in lower case.
#[derive(Debug)]
pub(super) struct Token {
    pub text: String,
    pub value: Option<f64>,
    pub in_brackets: bool,
}

/// `WS10m (0,1 m/s)` gives ws, 10, m, 0.1, m and s.
pub(super) fn tokens(text: &str) -> Vec<Token> {
    const RESPELT: [(&str, &str); 12] = [
        ("(.", "(0."),
        ("[.", "[0."),
        ("{.", "{0."),
        ("1/100", " 0.01"),
        ("1/10", " 0.1"),
        ("1e-1", " 0.1"),
        ("1e-2", " 0.01"),
        ("10ths", " tenths"),
        ("°", " deg "),
        ("º", " deg "),
        ("×", " x "),
        ("*", " x "),
    ];
    // Two stars are a power.
    let text = text.to_lowercase().replace("**", " ");
    let text = RESPELT.iter().fold(text, |text, (from, to)| text.replace(from, to));
    let mut tokens = Vec::new();
    let mut depth = 0_usize;
    let mut rest = text.as_str();
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '0'..='9' => number_length(rest),
            _ if first.is_alphabetic() => rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        let (run, after) = rest.split_at(length);
        match first {
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth = depth.saturating_sub(1),
            _ if (first.is_alphabetic() || first.is_ascii_digit()) && run != "per" => tokens.push(Token {
                text: run.into(),
                value: run.replace(',', ".").parse().ok().filter(|_| first.is_ascii_digit()),
                in_brackets: depth > 0,
            }),
            _ => {}
        }
        rest = after;
    }
    tokens
}

fn number_length(text: &str) -> usize {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let whole = digits(text);
    match text[whole..].strip_prefix(['.', ',']).map(digits) {
        Some(fraction) if fraction > 0 => whole + 1 + fraction,
        _ => whole,
    }
}

/// The last unit, which is spelt in up to two words. Its place includes the 1 of "m s-1".
fn last_unit(tokens: &[Token], dimension: Dimension) -> Option<(Range<usize>, &'static Unit)> {
    let places = (1..=tokens.len()).rev().flat_map(|end| [end.saturating_sub(2)..end, end - 1..end]);
    places.into_iter().find_map(|place| {
        let phrase: String = tokens[place.clone()].iter().map(|token| token.text.as_str()).collect();
        let unit = dimension.units().iter().find(|unit| unit.spellings.contains(&phrase.as_str()))?;
        let has_power = tokens.get(place.end).is_some_and(|next| next.value == Some(1.0));
        Some((place.start..place.end + usize::from(has_power), unit))
    })
}

fn spelt_factor(token: &Token) -> Option<f64> {
    SPELT_FACTORS.iter().find(|(word, _)| *word == token.text).map(|&(_, factor)| factor)
}

/// The place of the token before a unit.
fn before(tokens: &[Token], unit: usize) -> Option<usize> {
    tokens[..unit].iter().rposition(|token| !FILLERS.contains(&token.text.as_str()))
}

/// Other numbers in titles are heights, channels or the ends of a range.
fn is_scale(value: f64) -> bool {
    [1e-3, 0.01, 0.1, 0.5, 10.0, 100.0, 1e3].contains(&value)
}

fn follows(tokens: &[Token], place: usize, words: &[&str]) -> bool {
    tokens[..place].last().is_some_and(|token| words.contains(&token.text.as_str()))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Measure {
    factor: f64,
    unit: &'static Unit,
    /// Of a direction: whether it is where the wind goes.
    pub is_towards: bool,
}

impl Measure {
    /// Metres, seconds and degrees.
    pub fn standard(dimension: Dimension) -> Self {
        Self { factor: 1.0, unit: &dimension.units()[0], is_towards: false }
    }

    /// In the standard unit.
    pub fn size(self) -> f64 {
        self.factor * self.unit.size
    }

    pub fn towards(self, is_towards: bool) -> Self {
        Self { is_towards, ..self }
    }

    pub fn has_factor(self) -> bool {
        self.factor != 1.0
    }

    /// From a description, in which every word must mean something.
    pub fn parse(text: &str, dimension: Dimension) -> Result<Self> {
        let standard = Self::standard(dimension);
        if let Ok(factor) = text.trim().parse() {
            ensure!((1e-30..1e30).contains(&factor), "the factor is {text}", "give a positive number");
            return Ok(Self { factor, ..standard });
        }
        let mut tokens = tokens(text);
        let is_towards = dimension == Dimension::Angle
            && tokens.pop_if(|last| ["to", "toward", TOWARDS].contains(&last.text.as_str())).is_some();
        let found = last_unit(&tokens, dimension).filter(|(place, _)| place.end == tokens.len());
        let measure = found.filter(|_| !text.trim().starts_with(['-', '.'])).and_then(|(place, unit)| {
            let factor = match before(&tokens, place.start) {
                None => 1.0,
                Some(0) => tokens[0].value.or(spelt_factor(&tokens[0])).filter(|&factor| factor > 0.0)?,
                Some(_) => return None,
            };
            Some(Self { factor, unit, is_towards })
        });
        match (measure, dimension) {
            (Some(measure), _) => Ok(measure),
            (None, Dimension::Unknown) => bail!(
                ("{} cannot be converted, since the problem's own unit is not known", quoted(text)),
                "give the factor that turns the cells into it, such as 0.001"
            ),
            (None, _) => bail!(
                ("{} is no unit of {}", quoted(text), format!("{dimension:?}").to_lowercase()),
                (
                    "choose from {}, perhaps after a factor, as in \"0.1 {standard}\"",
                    listed(dimension.units().iter().map(|unit| unit.name))
                )
            ),
        }
    }

    /// From a column's title and its cells of units. A factor that cannot be placed is an error.
    pub fn in_title(title: &str, dimension: Dimension) -> Result<Option<Self>> {
        let tokens = tokens(title);
        let found = last_unit(&tokens, dimension);
        let leading = match &found {
            Some((place, _)) => before(&tokens, place.start),
            // Any word may be the unit of readings.
            None if dimension == Dimension::Unknown => tokens.iter().position(|token| token.in_brackets),
            None => None,
        };
        let mut factor = None;
        for (place, token) in tokens.iter().enumerate() {
            let is_product = follows(&tokens, place, &["x"]);
            // In a bare name such as ws_10_ms, a whole number is a height.
            let scale = token
                .value
                .filter(|&value| is_scale(value) && (token.in_brackets || value < 1.0 || is_product));
            let is_height_or_period = follows(&tokens, place, &["at"])
                || tokens.get(place + 1).is_some_and(|next| {
                    Dimension::Length.has(&next.text) || next.text != "s" && Dimension::Time.has(&next.text)
                });
            match scale {
                Some(scale) if leading == Some(place) && !is_product => factor = Some(scale),
                Some(scale) if is_product || !is_height_or_period => bail!(
                    "it is ambiguous what the {scale} in this title does to the values",
                    "give the column's unit under `units`"
                ),
                _ => factor = spelt_factor(token).or(factor),
            }
        }
        let unit = found.map(|(_, unit)| unit).or(factor.map(|_| &dimension.units()[0]));
        Ok(unit.map(|unit| Self { factor: factor.unwrap_or(1.0), unit, is_towards: false }))
    }

    /// From a sentence. "In 0.1 m/s" has a factor, but "accurate to 0.1 m/s" has none.
    pub fn in_prose(line: &str, dimension: Dimension) -> Option<Self> {
        let tokens = tokens(line);
        let (place, unit) = last_unit(&tokens, dimension)?;
        let factor = before(&tokens, place.start).and_then(|at| {
            let opens_brackets =
                tokens[at].in_brackets && !tokens[..at].last().is_some_and(|last| last.in_brackets);
            let is_announced = opens_brackets || follows(&tokens, at, &["in", "unit", "units"]);
            spelt_factor(&tokens[at]).or(tokens[at].value.filter(|&value| is_announced && is_scale(value)))
        });
        Some(Self { factor: factor.unwrap_or(1.0), unit, is_towards: false })
    }
}

impl std::fmt::Display for Measure {
    /// As [`Measure::parse`] reads it.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let factor = if self.has_factor() || self.unit.name.is_empty() {
            self.factor.to_string()
        } else {
            String::new()
        };
        let parts = [factor.as_str(), self.unit.name, if self.is_towards { TOWARDS } else { "" }];
        f.write_str(&Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(" "))
    }
}
