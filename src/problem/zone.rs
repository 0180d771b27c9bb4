//! Where sensors may stand: the keys `region`, `exclude` and `height`.

use super::spec::SensorsSpec;
use super::values::{pairs, point};
use crate::base::error::{Result, ensure};
use crate::base::limits;
use crate::mesh::Point;
use crate::mesh::polygon::{self, Corner};

pub(super) struct Zone {
    region: Option<Vec<Corner>>,
    excluded: Vec<Vec<Corner>>,
    height: Option<[f64; 2]>,
    /// A point this close to a limit is on it.
    rounding: f64,
}

impl Zone {
    /// `None` if sensors may stand anywhere.
    pub fn new(section: &SensorsSpec, dimension: usize, rounding: f64) -> Result<Option<Self>> {
        let region = section.region.as_ref().map(|corners| ring("region", corners)).transpose()?;
        let excluded = section.exclude.iter().map(|corners| ring("a polygon of exclude", corners));
        let height = section.height.as_ref().map(|range| height(range, dimension)).transpose()?;
        let zone = Self { region, excluded: excluded.collect::<Result<_>>()?, height, rounding };
        let is_limited = zone.region.is_some() || !zone.excluded.is_empty() || zone.height.is_some();
        Ok(is_limited.then_some(zone))
    }

    /// A polygon includes its sides, and in 3D all that is above and below it.
    pub fn contains(&self, &[x, y, z]: &Point) -> bool {
        let covers = |ring: &Vec<Corner>| polygon::covers(ring, &Corner::new(x, y), self.rounding);
        self.height.is_none_or(|[low, high]| low - self.rounding <= z && z <= high + self.rounding)
            && self.region.as_ref().is_none_or(covers)
            && !self.excluded.iter().any(covers)
    }
}

pub(super) fn ring(key: &str, corners: &[Vec<f64>]) -> Result<Vec<Corner>> {
    limits::check(corners.len(), limits::POLYGON_CORNERS, "polygon corners")?;
    let mut ring: Vec<Corner> = pairs(key, corners)?.into_iter().map(Corner::from).collect();
    ring.dedup();
    if ring.len() > 1 && ring.first() == ring.last() {
        ring.pop();
    }
    ensure!(
        ring.len() >= 3,
        "{key} has fewer than three different corners",
        "list the corners in order, as in [[0, 0], [80, 0], [80, 50], [0, 50]]"
    );
    ensure!(
        !polygon::crosses_itself(&ring),
        "{key} crosses itself",
        "list the corners in their order around the polygon"
    );
    Ok(ring)
}

fn height(range: &[f64], dimension: usize) -> Result<[f64; 2]> {
    ensure!(dimension == 3, "`height` limits z, but the mesh is 2D", "use `region`");
    let [low, high, _] = point("height", range, 2)?;
    ensure!(low <= high, "height runs from {low} down to {high}", "swap its numbers");
    Ok([low, high])
}
