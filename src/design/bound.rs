//! A lower bound on Φ from the convex relaxation.
//!
//! Φ is convex in the weights, so it lies above its tangent plane at any point. The least value of that
//! plane over the relaxed designs is a bound wherever the solver stops. A minimum distance is left out,
//! which only lowers the bound.

use super::Rules;
use crate::error::Result;
use crate::linalg::dot;
use crate::objective::{Objective, support};

/// The solver stops when the bound is this close to the relaxed Φ.
const GAP: f64 = 2e-5;
/// At least this many candidates join the working set in each round.
const NEWCOMERS: usize = 48;
const ROUNDS: usize = 40;
const ITERATIONS: usize = 3000;
/// Multiply-adds after which the solver settles for the bound that it has: under a second.
pub(crate) const WORK: f64 = 6e9;

pub(crate) struct Relaxation {
    pub lower_bound: f64,
    pub weights: Vec<f64>,
    pub gradient: Vec<f64>,
}

/// `start` is a design that the rules allow.
pub(crate) fn relax(
    objective: &Objective<'_>,
    rules: &Rules,
    start: &[usize],
    mut work: f64,
) -> Result<Relaxation> {
    let (mut weights, mut lower_bound, mut round) = (vec![0.0; objective.sensors()], 0.0f64, 0);
    start.iter().for_each(|&sensor| weights[sensor] = 1.0);
    loop {
        let here = Tangent::at(objective, weights)?;
        let (gap, price) = here.gap(rules);
        lower_bound = lower_bound.max(here.phi - gap - 1e-12 * objective.prior_trace);
        round += 1;
        if gap <= GAP * here.phi || here.phi == 0.0 || round > ROUNDS || work <= 0.0 {
            return Ok(Relaxation { lower_bound, weights: here.weights, gradient: here.gradient });
        }
        // Few weights are positive at the optimum, so most candidates need a look only between rounds.
        let mut pool: Vec<usize> = rules.free.iter().copied().filter(|&j| here.weights[j] == 0.0).collect();
        let reduced = |j: usize| here.gradient[j] + price * rules.cost[j];
        pool.sort_by(|&a, &b| reduced(a).total_cmp(&reduced(b)));
        pool.truncate(NEWCOMERS.max(start.len()));
        pool.extend(support(&here.weights).iter().map(|entry| entry.0));
        pool.sort_unstable();
        let goal = (0.05 * gap).max(0.5 * GAP * here.phi);
        let (pool_rules, pool_weights) =
            (rules.restricted_to(&pool, &[]), pool.iter().map(|&j| here.weights[j]).collect());
        let found = descend(&objective.restricted_to(&pool)?, &pool_rules, pool_weights, goal, &mut work)?;
        weights = here.weights;
        pool.iter().zip(found).for_each(|(&j, weight)| weights[j] = weight);
    }
}

struct Tangent {
    weights: Vec<f64>,
    phi: f64,
    gradient: Vec<f64>,
}

/// What the fixed sensors leave of the count and of the budget.
fn room(rules: &Rules) -> (usize, f64) {
    (rules.count - rules.fixed.len(), rules.budget - rules.spent(&rules.fixed))
}

/// The least x ≥ 0, to rounding, at which a condition holds that stays true as x grows.
fn threshold(guess: f64, holds: impl Fn(f64) -> bool) -> f64 {
    if holds(0.0) {
        return 0.0;
    }
    let (mut low, mut high) = (0.0, guess.max(1e-300));
    while !holds(high) && high < 1e300 {
        (low, high) = (high, 16.0 * high);
    }
    while high - low > 1e-13 * high && high > 1e-300 {
        let middle = (low + high) / 2.0;
        if holds(middle) { high = middle } else { low = middle }
    }
    high
}

impl Tangent {
    fn at(objective: &Objective<'_>, weights: Vec<f64>) -> Result<Self> {
        let (psi, gradient) = objective.psi_and_gradient(&support(&weights))?;
        Ok(Self { weights, phi: objective.phi_of(psi)?, gradient })
    }

    /// How far the plane falls below Φ here at most, and the price of a unit of cost. By duality every
    /// price gives a valid gap; the search only tightens it.
    fn gap(&self, rules: &Rules) -> (f64, f64) {
        let (count, budget) = room(rules);
        // The reduced gradients' sum over the best candidates at a price, and what those cost.
        let best_at = |price: f64| {
            let terms = rules.free.iter().map(|&j| (self.gradient[j] + price * rules.cost[j], rules.cost[j]));
            let mut terms: Vec<_> = terms.filter(|term| term.0 < 0.0).collect();
            if count < terms.len() {
                terms.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0));
            }
            terms.iter().take(count).fold((0.0, 0.0), |sum, term| (sum.0 + term.0, sum.1 + term.1))
        };
        let price = threshold(self.phi / budget.max(1e-100), |price| best_at(price).1 <= budget);
        let least = best_at(price).0 - if price > 0.0 { price * budget } else { 0.0 };
        let here: f64 = rules.free.iter().map(|&j| self.gradient[j] * self.weights[j]).sum();
        ((here - least).max(0.0), price)
    }

    /// The step against the gradient, of these lengths, projected onto the relaxed designs.
    fn direction(&self, rules: &Rules, lengths: &[f64]) -> Vec<f64> {
        let (count, budget) = room(rules);
        let moved = |j: usize, level: f64, price: f64| {
            (self.weights[j] - lengths[j] * (self.gradient[j] + level + price * rules.cost[j]))
                .clamp(0.0, 1.0)
        };
        let level_at = |price: f64| {
            threshold(self.phi, |level| {
                rules.free.iter().map(|&j| moved(j, level, price)).sum::<f64>() <= count as f64
            })
        };
        let price = threshold(self.phi / budget.max(1e-100), |price| {
            let level = if budget.is_finite() { level_at(price) } else { return true };
            rules.free.iter().map(|&j| rules.cost[j] * moved(j, level, price)).sum::<f64>() <= budget
        });
        let (level, mut direction) = (level_at(price), vec![0.0; self.weights.len()]);
        rules.free.iter().for_each(|&j| direction[j] = moved(j, level, price) - self.weights[j]);
        direction
    }
}

/// Spectral projected gradients. Φ curves like 1/w, so each step is scaled by its weight over its slope.
fn descend(
    objective: &Objective<'_>,
    rules: &Rules,
    weights: Vec<f64>,
    goal: f64,
    work: &mut f64,
) -> Result<Vec<f64>> {
    const MEMORY: usize = 10;
    let floor = 0.1 * weights.iter().sum::<f64>().max(1.0) / weights.len() as f64;
    let scale = |at: &Tangent| -> Vec<f64> {
        at.weights.iter().zip(&at.gradient).map(|(w, g)| (w + floor) / (1e-9 * at.phi - g)).collect()
    };
    let mut here = Tangent::at(objective, weights)?;
    let (mut recent, mut step) = ([here.phi; MEMORY], 0.5);
    for iteration in 0..ITERATIONS {
        if here.gap(rules).0 <= goal || *work <= 0.0 {
            break;
        }
        let direction =
            here.direction(rules, &scale(&here).iter().map(|scale| step * scale).collect::<Vec<_>>());
        let (slope, ceiling) =
            (dot(&direction, &here.gradient), recent.iter().copied().fold(f64::MIN, f64::max));
        let mut length = 1.0;
        let next = loop {
            let weights: Vec<f64> =
                here.weights.iter().zip(&direction).map(|(w, d)| w + length * d).collect();
            *work -= objective.evaluation_work(&support(&weights));
            // A point that f64 cannot evaluate is a step too far, like one that goes uphill.
            if let Some(trial) = Tangent::at(objective, weights)
                .ok()
                .filter(|trial| trial.phi <= ceiling + 1e-4 * length * slope)
            {
                break trial;
            }
            length /= 3.0;
            if length < 1e-9 {
                return Ok(here.weights);
            }
        };
        let moved: f64 = direction.iter().zip(scale(&next)).map(|(d, scale)| d * d / scale).sum();
        let curvature = dot(&direction, &next.gradient) - slope;
        step = if curvature > 0.0 { length * moved / curvature } else { 10.0 * step }.min(1e6);
        recent[iteration % MEMORY] = next.phi;
        here = next;
    }
    Ok(here.weights)
}
