//! The units that a table's titles name, which must agree.

use super::logged::words;
use super::measure::{Dimension, Measure};
use super::sheet::Sheet;
use crate::base::error::{Line, Result, bail, bail_at};
use crate::base::words::quoted;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LengthUnit(&'static str);

impl LengthUnit {
    pub const METRE: Self = Self("m");
}

impl std::fmt::Display for LengthUnit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.0)
    }
}

/// A length, and for a speed its time.
type Unit = (LengthUnit, Option<&'static str>);

fn unit_in(caption: &str) -> Option<Unit> {
    let mut words = words(caption).into_iter().skip(1);
    let (length, time) = words.find_map(|word| {
        Some(match word {
            "m" | "metres" | "meters" | "metre" | "meter" => ("m", None),
            "km" => ("km", None),
            "cm" => ("cm", None),
            "mm" => ("mm", None),
            "ft" | "feet" => ("ft", None),
            "ms" | "mps" => ("m", Some("s")),
            "kmh" | "kph" => ("km", Some("h")),
            "mph" => ("miles", Some("h")),
            "kt" | "kts" | "kn" | "knots" => ("nautical miles", Some("h")),
            _ => return None,
        })
    })?;
    let named_time = || match words.next()? {
        "s" | "sec" => Some("s"),
        "min" => Some("min"),
        "h" | "hr" => Some("h"),
        "d" | "day" => Some("day"),
        _ => None,
    };
    Some((LengthUnit(length), time.or_else(named_time)))
}

impl Sheet<'_> {
    /// Only described units are converted, so a title such as `x (100 m)` needs one.
    fn refuse_factor(&self, column: usize) -> Result<()> {
        let caption =
            format!("{} {{{}}}", self.title(column), self.units.as_ref().map_or("", |row| row.cell(column)));
        let in_title = |dimension| Measure::in_title(&caption, dimension).ok().flatten();
        // A velocity's "(10 m)" is the height at which it was measured.
        let is_velocity = super::velocity_component(self.title(column)).is_some();
        match in_title(if is_velocity { Dimension::Speed } else { Dimension::Length })
            .filter(|measure| measure.has_factor())
        {
            Some(measure) => bail!(
                ("{} is in {measure}", self.label(column)),
                (
                    "say so in the table's description, as in units = {{ {} = \"{measure}\" }}",
                    self.label(column)
                )
            ),
            None => Ok(()),
        }
    }

    /// The unit of length of some columns of positions or velocities, if they name one.
    pub fn length_unit(&self, columns: &[usize]) -> Result<Option<LengthUnit>> {
        let Some(header) = &self.header else { return Ok(None) };
        let caption = |column: usize| {
            format!("{} {}", header.cell(column), self.units.as_ref().map_or("", |row| row.cell(column)))
        };
        let mut named: Vec<(usize, Unit)> = Vec::new();
        for &column in columns {
            if self.measures.iter().any(|(measured, _)| *measured == column) {
                named.push((column, (LengthUnit::METRE, None)));
                continue;
            }
            self.refuse_factor(column)?;
            named.extend(unit_in(&caption(column).to_lowercase()).map(|unit| (column, unit)));
        }
        for (index, &(column, (length, time))) in named.iter().enumerate() {
            let differs = |(_, (other_length, other_time)): &&(usize, Unit)| {
                length != *other_length || time.zip(*other_time).is_some_and(|(a, b)| a != b)
            };
            if let Some(&(other, _)) = named[..index].iter().find(differs) {
                let [first, second] = [other, column].map(|column| quoted(caption(column).trim()));
                bail_at!(
                    Line(header.line),
                    "the units of {first} and {second} disagree",
                    "convert them to one unit of length and one of time, or give each under `units`"
                );
            }
        }
        Ok(named.first().map(|(_, (length, _))| *length))
    }
}
