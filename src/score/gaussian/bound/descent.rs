//! Spectral projected gradients on the relaxed designs, after Birgin, Martínez and Raydan.

use super::tangent::Tangent;
use crate::base::error::Result;
use crate::linalg::dot;
use crate::objective::{Objective, support};
use crate::rules::Rules;

const ITERATIONS: usize = 3000;
/// A step must end below the highest of this many values before it, which lets long steps pass.
const RECENT_VALUES: usize = 10;
/// Armijo's share of the fall that the slope promises.
const SUFFICIENT_FALL: f64 = 1e-4;
const SHORTENING: f64 = 3.0;
/// A step this short changes Φ by no more than rounding.
const SHORTEST: f64 = 1e-9;
/// At first no weight may do more than halve.
const FIRST_STEP: f64 = 0.5;
/// Where rounding hides the curvature, the step grows by this factor, up to the limit.
const BLIND_GROWTH: f64 = 10.0;
const LONGEST_STEP: f64 = 1e6;
/// A weight of zero moves as if it were this share of the mean weight.
const FLOOR: f64 = 0.1;
/// A slope counts as at least this share of Φ, so that a blind sensor's step is finite.
const LEAST_SLOPE: f64 = 1e-9;

/// Moves the weights until their gap is below `goal`, or `work` multiply-adds are spent.
pub(super) fn run(
    objective: &Objective<'_>,
    rules: &Rules,
    weights: Vec<f64>,
    goal: f64,
    work: &mut f64,
) -> Result<Vec<f64>> {
    let floor = FLOOR * weights.iter().sum::<f64>().max(1.0) / weights.len() as f64;
    let mut here = Tangent::at(objective, weights)?;
    let mut recent = [here.phi; RECENT_VALUES];
    let mut step = FIRST_STEP;
    for iteration in 0..ITERATIONS {
        if here.gap(rules).size <= goal || *work <= 0.0 {
            break;
        }
        let lengths: Vec<f64> = scales(&here, floor).map(|scale| step * scale).collect();
        let direction = here.direction(rules, &lengths);
        let ceiling = recent.iter().copied().fold(f64::MIN, f64::max);
        let Some((length, next)) = line_search(objective, &here, &direction, ceiling, work) else { break };

        // Barzilai and Borwein's step, in the scaled weights.
        let moved: f64 = direction.iter().zip(scales(&next, floor)).map(|(d, scale)| d * d / scale).sum();
        let curvature = dot(&direction, &next.gradient) - dot(&direction, &here.gradient);
        step =
            if curvature > 0.0 { length * moved / curvature } else { BLIND_GROWTH * step }.min(LONGEST_STEP);
        recent[iteration % RECENT_VALUES] = next.phi;
        here = next;
    }
    Ok(here.weights)
}

/// Φ curves like 1/w, so each step is scaled by its weight over its slope.
fn scales(at: &Tangent, floor: f64) -> impl Iterator<Item = f64> {
    at.weights.iter().zip(&at.gradient).map(move |(weight, slope)| {
        (weight + floor) / (LEAST_SLOPE * at.phi.abs() - slope).max(f64::MIN_POSITIVE)
    })
}

/// The share of the direction that was taken, and where it led.
fn line_search(
    objective: &Objective<'_>,
    here: &Tangent,
    direction: &[f64],
    ceiling: f64,
    work: &mut f64,
) -> Option<(f64, Tangent)> {
    let slope = dot(direction, &here.gradient);
    let mut length = 1.0;
    while length >= SHORTEST {
        let weights: Vec<f64> = here.weights.iter().zip(direction).map(|(w, d)| w + length * d).collect();
        *work -= objective.evaluation_work(&support(&weights));
        // A point that f64 cannot evaluate is a step too far, like one that goes uphill.
        match Tangent::at(objective, weights) {
            Ok(trial) if trial.phi <= ceiling + SUFFICIENT_FALL * length * slope => {
                return Some((length, trial));
            }
            _ => length /= SHORTENING,
        }
    }
    None
}
