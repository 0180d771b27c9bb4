//! The columns that place a table's sites: lengths, or degrees on the Earth.

use super::columns::{Aliases, HEIGHT, POSITION};
use super::sheet::Sheet;
use super::units::LengthUnit;
use crate::error::{Result, failure};

pub(super) const DEGREES: [Aliases; 2] = [
    &["longitude", "lon", "long", "lng", "longitudedeg", "londeg"],
    &["latitude", "lat", "latitudedeg", "latdeg"],
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Placing {
    /// In this unit, if the titles name one.
    Lengths(Option<LengthUnit>),
    /// Longitude, latitude and any height in metres.
    Degrees,
}

impl Sheet<'_> {
    fn has_degrees(&self) -> Result<bool> {
        Ok(self.find(POSITION[0])?.is_none() && self.find(DEGREES[0])?.is_some())
    }

    /// How many coordinates the header names.
    pub fn named_axes(&self) -> Result<usize> {
        let mut count = if self.has_degrees()? { 2 } else { 0 };
        for (own, aliases) in (1..).zip(POSITION) {
            count = if self.find(aliases)?.is_some() { own } else { count };
        }
        Ok(count)
    }

    pub fn axes(&self, dimension: usize, example: &str) -> Result<(Vec<usize>, Placing)> {
        if dimension < 2 || !self.has_degrees()? {
            let axes = self.require(&[POSITION[0], POSITION[1], HEIGHT][..dimension], example)?;
            let unit = self.length_unit(&axes)?;
            return Ok((axes, Placing::Lengths(unit)));
        }
        let axes = self.require(&[DEGREES[0], DEGREES[1], HEIGHT][..dimension], example)?;
        if self.length_unit(&axes[2..])?.is_some_and(|unit| unit != LengthUnit::METRE) {
            return Err(self.error(
                &self.rows[0],
                axes[2],
                failure!(Input, "beside degrees, the height must be in metres", "convert it"),
            ));
        }
        for (row, (&column, limit)) in
            self.rows.iter().flat_map(|row| axes.iter().zip([360.0, 90.0]).map(move |own| (row, own)))
        {
            if self.number(row, column)?.abs() > limit {
                return Err(self.error(
                    row,
                    column,
                    failure!(
                        Input,
                        "this is beyond ±{limit}°",
                        "give decimal degrees, and check that the columns are not swapped"
                    ),
                ));
            }
        }
        Ok((axes, Placing::Degrees))
    }
}
