//! The columns that place a table's sites: lengths, or degrees on the Earth.

use super::columns::{Aliases, HEIGHT, POSITION};
use super::sheet::Sheet;
use super::units::LengthUnit;
use crate::base::error::{Result, failure};

pub(super) const DEGREES: [Aliases; 2] = [
    &["longitude", "lon", "long", "lng", "longitudedeg", "londeg"],
    &["latitude", "lat", "latitudedeg", "latdeg"],
];

/// The far end of an open path.
pub(super) const END: [Aliases; 3] = [
    &["x2", "xend", "endx", "easting2"],
    &["y2", "yend", "endy", "northing2"],
    &["z2", "zend", "endz", "height2"],
];
/// The near end may have titles to match.
pub(super) const START: [Aliases; 3] =
    [&["x1", "xstart", "startx"], &["y1", "ystart", "starty"], &["z1", "zstart", "startz", "z", "height"]];
pub(super) const END_DEGREES: [Aliases; 2] = [&["lon2", "longitude2"], &["lat2", "latitude2"]];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Placing {
    /// In this unit, if the titles name one.
    Lengths(Option<LengthUnit>),
    /// Longitude, latitude and any height in metres.
    Degrees,
}

impl Sheet<'_> {
    fn has_degrees(&self) -> Result<bool> {
        let is_titled = self.find(POSITION[0])?.is_none() && self.find(DEGREES[0])?.is_some();
        Ok(is_titled || self.claimed(DEGREES[0]).is_some())
    }

    /// How many coordinates the header names.
    pub fn named_axes(&self) -> Result<usize> {
        let mut count = if self.has_degrees()? { 2 } else { 0 };
        for (dimension, aliases) in (1..).zip(POSITION) {
            count = if self.find(aliases)?.is_some() { dimension } else { count };
        }
        Ok(count)
    }

    /// The columns of the paths' far ends, whose unit is that of the `axes` too. Empty if there are none.
    pub fn end_axes(&self, axes: &[usize], placing: &mut Placing) -> Result<Vec<usize>> {
        let (plan, example) = match placing {
            Placing::Degrees => (END_DEGREES, "lon,lat,z,lon2,lat2"),
            Placing::Lengths(_) => ([END[0], END[1]], "x,y,z,x2,y2,z2"),
        };
        let mut titled = Vec::new();
        for aliases in END.iter().chain(&END_DEGREES) {
            titled.extend(self.find(aliases)?);
        }
        if titled.is_empty() {
            return Ok(titled);
        }
        let mut ends = self.require(&plan, example)?;
        ends.extend(self.find(END[2])?.filter(|_| axes.len() == 3));
        let lengths = if *placing == Placing::Degrees { 2.. } else { 0.. };
        let unit = self.length_unit(&[&axes[lengths.clone()], &ends[lengths]].concat())?;
        if let Placing::Lengths(named) = placing {
            *named = unit;
        }
        Ok(ends)
    }

    /// A row with none of these cells is a point, and a path without a height of its own is level.
    pub fn path_ends(&self, columns: &[usize], starts: &[[f64; 3]]) -> Result<Vec<[f64; 3]>> {
        let mut ends = if columns.is_empty() { Vec::new() } else { starts.to_vec() };
        for (end, row) in ends.iter_mut().zip(&self.rows) {
            let cells: Vec<Option<f64>> =
                columns.iter().map(|&column| self.optional_number(row, column)).collect::<Result<_>>()?;
            let is_path = cells.iter().any(Option::is_some);
            if let Some(empty) = cells[..2].iter().position(Option::is_none).filter(|_| is_path) {
                let error =
                    failure!(Input, "the path's end is incomplete", "fill this in, or empty all for a point");
                return Err(self.error(row, columns[empty], error));
            }
            end.iter_mut().zip(cells).for_each(|(value, cell)| *value = cell.unwrap_or(*value));
        }
        Ok(if ends == starts { Vec::new() } else { ends })
    }

    pub fn axes(&self, dimension: usize, example: &str) -> Result<(Vec<usize>, Placing)> {
        if dimension < 2 || !self.has_degrees()? {
            let has_starts = self.find(POSITION[1])?.is_none() && self.find(START[1])?.is_some();
            let titles = if has_starts { START } else { [POSITION[0], POSITION[1], HEIGHT] };
            let axes = self.require(&titles[..dimension], example)?;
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
        for (row, (&column, limit)) in self
            .rows
            .iter()
            .flat_map(|row| axes.iter().zip([360.0, 90.0]).map(move |axis_limit| (row, axis_limit)))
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
