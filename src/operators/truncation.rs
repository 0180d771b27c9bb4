//! What the operators may leave out: one budget, which every design states.
//!
//! Rows of a sensor's whitened map with the squared norm ε, in units of its noise, hold at most the
//! information ε I, where the prior alone has I. Columns of that size add at most ε I to the noise. So either
//! way Φ moves by a factor of at most 1 + ε. Other truncations stop at the sweeps' own rounding.

use crate::base::error::Result;
use crate::linalg::{Algebra, Dense, product, subspace};
use crate::problem::Problem;

/// Φ may move by this share for each sensor, and by the next for all candidates together. So the noise of
/// ten sensors can later fall tenfold.
const ERROR_A_SENSOR: f64 = 1e-8;
const ERROR_OF_ALL: f64 = 1e-6;
/// Where the loss cannot be shared out, one design may bear all of it, and so it counts as so many sensors'.
const USUAL_SENSORS: f64 = 10.0;

/// Directions weaker than this share of the strongest hold only rounding, or the sweeps' error.
pub(super) fn rank_tolerance(step_error: f64) -> f64 {
    (0.01 * step_error).clamp(1e-13, 1e-8)
}

/// The variance that a sensor may lose, in the readings' units.
pub(super) fn allowance(problem: &Problem, sensor: usize) -> f64 {
    let share = ERROR_A_SENSOR.min(ERROR_OF_ALL / problem.candidates() as f64) / problem.heaviest_weight;
    share * problem.sites.noise[sensor].powi(2)
}

/// A secondary field's whitened map, in few directions.
pub(super) struct NarrowedField {
    /// As columns.
    pub basis: Dense,
    pub map: Dense,
    /// For each sensor, the variance that was left out.
    pub dropped: Vec<f64>,
}

impl NarrowedField {
    /// The rows of `whitened` run through all sensors, window by window. `goals` has a column for each.
    pub fn new(problem: &Problem, mut whitened: Dense, goals: Dense) -> Result<Self> {
        let sensors = 0..problem.candidates();
        let gains =
            Vec::from_iter(sensors.clone().map(|sensor| {
                problem.sites.whitening(sensor, 0..problem.readings_per_sensor()).largest_gain()
            }));
        let least = sensors.map(|sensor| allowance(problem, sensor) / gains[sensor]).fold(f64::MAX, f64::min);
        let share = (USUAL_SENSORS * least / whitened.norm_squared()).min(ERROR_A_SENSOR);
        let basis = subspace::spanning(whitened.transpose(), goals, share.sqrt().max(rank_tolerance(0.0)))?;

        let map = whitened.times(&basis);
        whitened -= product(&map, basis.t());
        let mut dropped = vec![0.0; gains.len()];
        for of_window in whitened.as_slice().chunks_exact(gains.len()) {
            dropped.iter_mut().zip(of_window).for_each(|(sum, residual)| *sum += residual * residual);
        }
        dropped.iter_mut().zip(gains).for_each(|(sum, gain)| *sum *= gain);
        Ok(Self { basis, map, dropped })
    }
}
