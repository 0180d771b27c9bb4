//! Limited-memory BFGS on the unit box, by projection.

use crate::error::{Result, failure};
use crate::linalg::{add_scaled, dot, largest};
use std::collections::VecDeque;

const MEMORY: usize = 10;
const ITERATIONS: usize = 5000;
/// Variables that may leave zero in one iteration. An evaluation costs the cube of those that have.
const RELEASED: usize = 48;

pub(super) struct Tolerances {
    /// A step that lowers the value by less counts as no progress.
    pub value: f64,
    /// A projected gradient below this counts as zero.
    pub gradient: f64,
}

/// Minimises over the variables in `free`, each in [0, 1]. `f` returns a value and its gradient.
pub(super) fn minimise(
    x: &mut Vec<f64>,
    free: &[usize],
    tolerances: &Tolerances,
    mut f: impl FnMut(&[f64]) -> Result<(f64, Vec<f64>)>,
) -> Result<()> {
    let (mut value, mut gradient) = f(x)?;
    let (mut pairs, mut idle) = (VecDeque::<[Vec<f64>; 2]>::new(), 0);
    for _ in 0..ITERATIONS {
        let moving = moving(x, &gradient, free);
        let own = |vector: &[f64]| moving.iter().map(|&i| vector[i]).collect::<Vec<_>>();
        if largest(&own(&gradient)) <= tolerances.gradient || idle == 3 {
            return Ok(());
        }
        let direction =
            direction(&own(x), own(&gradient), pairs.iter().map(|pair| [own(&pair[0]), own(&pair[1])]));
        let mut length = 1.0;
        let accepted = loop {
            let mut trial = x.clone();
            moving.iter().zip(&direction).for_each(|(&i, d)| trial[i] = (x[i] + length * d).clamp(0.0, 1.0));
            let step: Vec<f64> = trial.iter().zip(&*x).map(|(after, before)| after - before).collect();
            let expected = dot(&step, &gradient);
            if length < 1e-12 || expected.abs() < 0.1 * tolerances.value {
                break None;
            }
            if expected < 0.0 {
                let (trial_value, trial_gradient) = f(&trial)?;
                // From zero the slope is huge and Ψ saturates, so any fall that matters is enough.
                if trial_value <= value + (1e-4 * expected).max(-1e3 * tolerances.value) {
                    break Some((trial, step, trial_value, trial_gradient));
                }
            }
            length /= 4.0;
        };
        let Some((trial, step, trial_value, trial_gradient)) = accepted else {
            if pairs.is_empty() {
                return Ok(());
            }
            pairs.clear();
            continue;
        };
        idle = if value - trial_value < tolerances.value { idle + 1 } else { 0 };
        pairs.push_front([
            step,
            trial_gradient.iter().zip(&gradient).map(|(after, before)| after - before).collect(),
        ]);
        pairs.truncate(MEMORY);
        (*x, value, gradient) = (trial, trial_value, trial_gradient);
    }
    Err(failure!(
        Numerical,
        "the relaxed problem did not converge in {ITERATIONS} iterations",
        "use <method exchange>"
    ))
}

/// The variables that the gradient does not press against a bound.
fn moving(x: &[f64], gradient: &[f64], free: &[usize]) -> Vec<usize> {
    let unpressed = free.iter().filter(|&&i| if gradient[i] > 0.0 { x[i] > 0.0 } else { x[i] < 1.0 });
    let (mut at_zero, inside): (Vec<usize>, Vec<usize>) = unpressed.partition(|&&i| x[i] == 0.0);
    at_zero.sort_by(|&a, &b| gradient[a].total_cmp(&gradient[b]));
    at_zero.truncate(RELEASED);
    [inside, at_zero].concat()
}

/// The two-loop recursion, newest pair first. Ψ curves like 1/x, so its first guess grows with x.
fn direction(x: &[f64], mut q: Vec<f64>, pairs: impl Iterator<Item = [Vec<f64>; 2]>) -> Vec<f64> {
    let pairs: Vec<_> = pairs.filter(|[s, y]| dot(s, y) > 1e-8 * (dot(s, s) * dot(y, y)).sqrt()).collect();
    let scaled = |vector: &[f64]| vector.iter().zip(x).map(|(v, x)| v * (x + 0.01)).collect::<Vec<_>>();
    let size =
        pairs.first().map_or_else(|| 0.5 / largest(&scaled(&q)), |[s, y]| dot(s, y) / dot(y, &scaled(y)));
    let mut shares = Vec::new();
    for [s, y] in &pairs {
        let share = dot(s, &q) / dot(s, y);
        add_scaled(&mut q, -share, y);
        shares.push(share);
    }
    let mut r: Vec<f64> = scaled(&q).iter().map(|q| size * q).collect();
    for ([s, y], share) in pairs.iter().zip(shares).rev() {
        let correction = share - dot(y, &r) / dot(s, y);
        add_scaled(&mut r, correction, s);
    }
    r.iter().map(|r| -r).collect()
}
