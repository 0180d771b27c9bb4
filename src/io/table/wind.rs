//! The columns that give a wind: speed and direction, or components, as a description has them.

use super::description::{Cell, Description};
use super::logged::Logged;
use super::measure::{Dimension, Measure};
use super::number::parse_number;
use super::split::Record;
use crate::base::error::{Result, bail, failure};
use crate::base::words::quoted;
use std::ops::RangeInclusive;

pub(super) const SPEED: &str = "speed";
pub(super) const DIRECTION: &str = "direction";
pub(super) const STABILITY: &str = "stability";
pub(super) const POLAR: [&str; 2] = [SPEED, DIRECTION];
pub(super) const COMPONENTS: [&str; 2] = ["vx", "vy"];
pub(super) const DEGREES: RangeInclusive<f64> = -180.0..=360.0;
const COMPASS_ABBREVIATIONS: [&str; 16] =
    ["n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw"];
/// In m/s. Observers call a wind variable only below 3 to 6 knots.
const VARIABLE_IS_CALM: f64 = 3.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Observation {
    /// Towards the east and the north.
    pub velocity: [f64; 2],
    /// From 0 for A to 5 for F.
    pub stability: Option<usize>,
}

/// The two roles that give a table's wind.
pub(super) fn roles(description: &Description) -> [&'static str; 2] {
    if COMPONENTS.iter().any(|role| description.has(role)) { COMPONENTS } else { POLAR }
}

pub(super) fn dimension(role: &str) -> Dimension {
    if role == DIRECTION { Dimension::Angle } else { Dimension::Speed }
}

pub(super) fn measure(description: &Description, role: &str) -> Result<Measure> {
    let Some(unit) = description.unit_of(role) else { return Ok(Measure::standard(dimension(role))) };
    Measure::parse(&unit, dimension(role)).map_err(|error| error.at(format!("units.{role}")))
}

/// One of the two columns.
struct Part<'d> {
    column: usize,
    measure: Measure,
    codes: &'d [Cell],
}

pub(super) struct WindColumns<'d> {
    /// Speed and direction, or the two components.
    parts: [Part<'d>; 2],
    is_polar: bool,
    stability: Option<(usize, &'d [Cell])>,
}

impl<'d> WindColumns<'d> {
    /// A role that the description gives no column is read from the cell just past the table's last.
    pub fn new(table: &Logged<'_>, description: &'d Description) -> Result<Self> {
        let codes = |role: &str| description.codes_of(role).unwrap_or_default();
        let part = |role: &str| -> Result<Part<'d>> {
            let column = table.sheet.locate_single(description, role)?.unwrap_or(table.sheet.end_column);
            Ok(Part { column, measure: measure(description, role)?, codes: codes(role) })
        };
        let [first, second] = roles(description);
        if first != SPEED && POLAR.iter().any(|role| description.has(role)) {
            bail!("the description has both kinds of wind", "keep speed and direction, or vx and vy");
        }
        Ok(Self {
            parts: [part(first)?, part(second)?],
            is_polar: first == SPEED,
            stability: table
                .sheet
                .locate_single(description, STABILITY)?
                .map(|column| (column, codes(STABILITY))),
        })
    }

    pub fn columns(&self) -> [usize; 2] {
        [self.parts[0].column, self.parts[1].column]
    }

    /// `None` if the row has no data.
    pub fn observation(&self, table: &Logged<'_>, row: &Record<'_>) -> Result<Option<Observation>> {
        let stability = self.stability_in(table, row)?;
        Ok(self.velocity(table, row)?.map(|velocity| Observation { velocity, stability }))
    }

    /// Towards the east and the north.
    pub fn velocity(&self, table: &Logged<'_>, row: &Record<'_>) -> Result<Option<[f64; 2]>> {
        if !self.is_polar {
            return Ok(self.part(0, table, row)?.zip(self.part(1, table, row)?).map(<[f64; 2]>::from));
        }
        let says = |part: &Part<'_>, words: &[&str]| {
            let cell = row.cell(part.column).trim();
            words.iter().any(|word| cell.eq_ignore_ascii_case(word))
                && !part.codes.iter().any(|code| code.matches(cell))
        };
        if self.parts.iter().any(|part| says(part, &["calm", "calms", "c"])) {
            return Ok(Some([0.0; 2]));
        }
        let Some(speed) = self.part(0, table, row)?.filter(|&speed| speed >= 0.0) else { return Ok(None) };
        if speed == 0.0 || says(&self.parts[1], &["vrb", "var", "variable"]) {
            return Ok((speed <= VARIABLE_IS_CALM).then_some([0.0; 2]));
        }
        let Some(degrees) = self.part(1, table, row)? else { return Ok(None) };
        let (sin, cos) = degrees.to_radians().sin_cos();
        Ok(Some([-speed * sin, -speed * cos]))
    }

    /// The first or the second value: a speed in m/s, or the degrees from which the wind comes.
    pub fn part(&self, index: usize, table: &Logged<'_>, row: &Record<'_>) -> Result<Option<f64>> {
        /// Sums and squares of anything faster could overflow.
        const FASTEST: f64 = 1e30;
        let Part { column, measure, codes } = self.parts[index];
        let converted = || Ok(table.value(row, column, codes)?.map(|value| value * measure.size()));
        let refusal = |what: &str, remedy: &str| {
            let error =
                failure!(Input, ("{} is no {what} in {measure}", quoted(row.cell(column))), "{remedy}");
            Err(table.sheet.error(row, column, error))
        };
        if !(self.is_polar && index == 1) {
            let speed: Result<Option<f64>> = converted();
            return match speed? {
                Some(speed) if speed.abs() > FASTEST => refusal(SPEED, "list it under `no_data`"),
                speed => Ok(speed),
            };
        }
        let cell = row.cell(column).trim().to_lowercase();
        let spelt = compass_point(&cell).or_else(|| parse_number(cell.strip_suffix('°')?));
        match spelt.map_or_else(converted, |degrees| Ok(Some(degrees)))? {
            Some(degrees) if !DEGREES.contains(&degrees) => {
                refusal(DIRECTION, "correct the unit, or list it under `no_data` if it stands for none")
            }
            Some(degrees) if measure.is_towards => Ok(Some((degrees + 180.0) % 360.0)),
            degrees => Ok(degrees),
        }
    }

    fn stability_in(&self, table: &Logged<'_>, row: &Record<'_>) -> Result<Option<usize>> {
        let Some((column, codes)) = self.stability else { return Ok(None) };
        match row.cell(column).to_ascii_uppercase().as_bytes() {
            _ if table.value(row, column, codes).is_ok_and(|value| value.is_none()) => Ok(None),
            [letter @ b'A'..=b'F'] => Ok(Some(usize::from(letter - b'A'))),
            [digit @ b'1'..=b'6'] => Ok(Some(usize::from(digit - b'1'))),
            _ => {
                let error = failure!(
                    Input,
                    ("{} is no stability class", quoted(row.cell(column))),
                    "give a letter from A to F"
                );
                Err(table.sheet.error(row, column, error))
            }
        }
    }
}

/// `nne`, or `north-northeast`.
pub(super) fn compass_point(text: &str) -> Option<f64> {
    if !text.starts_with(char::is_alphabetic) {
        return None;
    }
    let short = ["north", "east", "south", "west"]
        .iter()
        .fold(text.to_lowercase().replace([' ', '-'], ""), |text, word| text.replace(word, &word[..1]));
    COMPASS_ABBREVIATIONS.iter().position(|&point| point == short).map(|index| 22.5 * index as f64)
}
