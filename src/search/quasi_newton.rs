//! Limited-memory BFGS on the unit box, by projection.

use crate::base::error::{Result, failure};
use crate::linalg::{add_scaled, dot, largest};
use std::collections::VecDeque;

const KEPT_SECANTS: usize = 10;
const ITERATIONS: usize = 5000;
/// Variables that may leave zero in one iteration. An evaluation costs the cube of those that have.
const RELEASED: usize = 48;
/// Steps in a row without progress after which the minimum counts as found.
const IDLE_STEPS: usize = 3;
/// Armijo's share of the fall that the slope promises.
const SUFFICIENT_FALL: f64 = 1e-4;
/// From zero the slope is huge and Ψ saturates, so a fall of this many tolerances is always enough.
const AMPLE_FALL: f64 = 1e3;
/// A step that promises less than this share of the tolerance is not worth an evaluation.
const FUTILE_FALL: f64 = 0.1;
const SHORTENING: f64 = 4.0;
const SHORTEST: f64 = 1e-12;
/// A step and its change of gradient that are more nearly orthogonal tell nothing of the curvature.
const LEAST_COSINE: f64 = 1e-8;
/// Ψ curves like 1/x, so steps are scaled by x, plus this to let a variable leave zero.
const SCALE_FLOOR: f64 = 0.01;
/// With no curvature known, the largest move is half of the box.
const FIRST_MOVE: f64 = 0.5;

pub(crate) struct Tolerances {
    /// A step that lowers the value by less counts as no progress.
    pub value: f64,
    /// A projected gradient below this counts as zero.
    pub gradient: f64,
}

struct Point {
    x: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
}

/// A past step s, and the change y of the gradient over it.
struct Secant {
    s: Vec<f64>,
    y: Vec<f64>,
}

/// Minimises over the variables in `free`, each in [0, 1]. `f` returns a value and its gradient.
pub(crate) fn minimise(
    x: &mut Vec<f64>,
    free: &[usize],
    tolerances: &Tolerances,
    mut f: impl FnMut(&[f64]) -> Result<(f64, Vec<f64>)>,
) -> Result<()> {
    let mut at = |x: Vec<f64>| f(&x).map(|(value, gradient)| Point { x, value, gradient });
    let mut here = at(x.clone())?;
    let mut secants = VecDeque::<Secant>::new();
    let mut idle = 0;
    for _ in 0..ITERATIONS {
        let moving = moving(&here, free);
        let moving_part = |vector: &[f64]| moving.iter().map(|&i| vector[i]).collect::<Vec<_>>();
        if largest(&moving_part(&here.gradient)) <= tolerances.gradient || idle == IDLE_STEPS {
            return Ok(());
        }
        let moving_secants =
            secants.iter().map(|secant| Secant { s: moving_part(&secant.s), y: moving_part(&secant.y) });
        let direction = direction(&moving_part(&here.x), moving_part(&here.gradient), moving_secants);
        let Some(next) = line_search(&here, &moving, &direction, tolerances.value, &mut at)? else {
            if secants.is_empty() {
                return Ok(());
            }
            secants.clear();
            continue;
        };
        idle = if here.value - next.value < tolerances.value { idle + 1 } else { 0 };
        secants.push_front(Secant { s: minus(&next.x, &here.x), y: minus(&next.gradient, &here.gradient) });
        secants.truncate(KEPT_SECANTS);
        x.clone_from(&next.x);
        here = next;
    }
    Err(failure!(
        Numerical,
        "the relaxed problem did not converge in {ITERATIONS} iterations",
        "use <method exchange>"
    ))
}

fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The variables that the gradient does not press against a bound.
fn moving(Point { x, gradient, .. }: &Point, free: &[usize]) -> Vec<usize> {
    let unpressed = free.iter().filter(|&&i| if gradient[i] > 0.0 { x[i] > 0.0 } else { x[i] < 1.0 });
    let (at_zero, inside): (Vec<usize>, Vec<usize>) = unpressed.partition(|&&i| x[i] == 0.0);
    [inside, crate::score::highest(at_zero, RELEASED, |i| -gradient[i])].concat()
}

/// Shortens the projected step until the value falls enough. `None` if no step is worth taking.
fn line_search(
    here: &Point,
    moving: &[usize],
    direction: &[f64],
    tolerance: f64,
    at: &mut impl FnMut(Vec<f64>) -> Result<Point>,
) -> Result<Option<Point>> {
    let mut length = 1.0;
    while length >= SHORTEST {
        let mut x = here.x.clone();
        moving.iter().zip(direction).for_each(|(&i, d)| x[i] = (x[i] + length * d).clamp(0.0, 1.0));
        let promised = -dot(&minus(&x, &here.x), &here.gradient);
        if promised.abs() < FUTILE_FALL * tolerance {
            break;
        }
        if promised > 0.0 {
            let trial = at(x)?;
            if trial.value <= here.value - (SUFFICIENT_FALL * promised).min(AMPLE_FALL * tolerance) {
                return Ok(Some(trial));
            }
        }
        length /= SHORTENING;
    }
    Ok(None)
}

/// Nocedal's two-loop recursion, with the newest secant first.
fn direction(x: &[f64], gradient: Vec<f64>, secants: impl Iterator<Item = Secant>) -> Vec<f64> {
    let is_curved = |Secant { s, y }: &Secant| dot(s, y) > LEAST_COSINE * (dot(s, s) * dot(y, y)).sqrt();
    let secants: Vec<Secant> = secants.filter(is_curved).collect();
    let scaled =
        |vector: &[f64]| vector.iter().zip(x).map(|(v, x)| v * (x + SCALE_FLOOR)).collect::<Vec<_>>();
    let size = match secants.first() {
        Some(Secant { s, y }) => dot(s, y) / dot(y, &scaled(y)),
        None => FIRST_MOVE / largest(&scaled(&gradient)),
    };
    let mut q = gradient;
    let mut shares = Vec::new();
    for Secant { s, y } in &secants {
        let share = dot(s, &q) / dot(s, y);
        add_scaled(&mut q, -share, y);
        shares.push(share);
    }
    let mut r: Vec<f64> = scaled(&q).iter().map(|q| size * q).collect();
    for (Secant { s, y }, share) in secants.iter().zip(shares).rev() {
        let correction = share - dot(y, &r) / dot(s, y);
        add_scaled(&mut r, correction, s);
    }
    r.iter().map(|r| -r).collect()
}
