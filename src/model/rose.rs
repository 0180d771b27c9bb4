//! How often the wind comes from each direction.

use crate::base::compass::direction;
use serde::{Deserialize, Serialize};

pub(crate) const SPEED_CLASSES: usize = 3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rose {
    /// Shares of the time: clockwise from north, and then from the slowest winds to the fastest.
    pub shares: Vec<[f64; SPEED_CLASSES]>,
    /// The speeds between the classes.
    pub limits: [f64; SPEED_CLASSES - 1],
    pub calm: f64,
    /// The most frequent wind, towards the east and the north.
    pub prevailing: [f64; 2],
}

fn speed([east, north]: [f64; 2]) -> f64 {
    east.hypot(north)
}

/// The compass's sixteen points, or twelve for directions in steps of 10°, which would fill sixteen unevenly.
fn sector_count(winds: &[([f64; 2], f64)]) -> usize {
    if winds.iter().all(|&(wind, _)| direction(wind) % 10.0 == 0.0) { 12 } else { 16 }
}

impl Rose {
    /// From winds with their shares of the time. `None` if all are calm.
    pub fn new(winds: &[([f64; 2], f64)]) -> Option<Self> {
        let mut blowing: Vec<_> =
            winds.iter().copied().filter(|&(wind, share)| speed(wind) > 0.0 && share > 0.0).collect();
        blowing.sort_by(|a, b| speed(a.0).total_cmp(&speed(b.0)));
        let limits = class_limits(&blowing)?;
        let sectors = sector_count(&blowing);
        let sector = |wind: [f64; 2]| (direction(wind) / 360.0 * sectors as f64).round() as usize % sectors;
        let mut shares = vec![[0.0; SPEED_CLASSES]; sectors];
        for &(wind, share) in &blowing {
            shares[sector(wind)][limits.partition_point(|&limit| limit <= speed(wind))] += share;
        }
        let total = |sector: usize| shares[sector % sectors].iter().sum::<f64>();
        // With half of each neighbour, since a peak may straddle two sectors.
        let smoothed =
            |sector: usize| total(sector) + (total(sector + 1) + total(sector + sectors - 1)) / 2.0;
        let peak = (0..sectors)
            .filter(|&sector| total(sector) > 0.0)
            .max_by(|&a, &b| smoothed(a).total_cmp(&smoothed(b)))?;
        let in_peak = || blowing.iter().filter(|(wind, _)| sector(*wind) == peak);
        let prevailing =
            [0, 1].map(|k| in_peak().map(|(wind, share)| wind[k] * share).sum::<f64>() / total(peak));
        let calm = winds.iter().filter(|(wind, _)| speed(*wind) == 0.0).map(|(_, share)| share).sum();
        Some(Self { shares, limits, calm, prevailing })
    }
}

/// Round speeds that split the winds, which are slowest first, into about equal classes.
fn class_limits(winds: &[([f64; 2], f64)]) -> Option<[f64; SPEED_CLASSES - 1]> {
    let fastest = speed(winds.last()?.0);
    let total: f64 = winds.iter().map(|(_, share)| share).sum();
    Some(std::array::from_fn(|class| {
        let mut below = 0.0;
        let is_past = |(_, share): &&([f64; 2], f64)| {
            below += share;
            below > total * (class + 1) as f64 / SPEED_CLASSES as f64
        };
        let limit = winds.iter().find(is_past).map_or(fastest, |(wind, _)| speed(*wind));
        crate::base::words::rounded(limit, 2).parse().unwrap_or(limit)
    }))
}
