//! The paper's methods: weights in [0, 1], and a penalty that drives most of them to zero.

use super::greedy::{self, Merit};
use super::quasi_newton::{Tolerances, minimise};
use super::{DesignOptions, Method, Rules, Selection};
use crate::backend::{Backend, Evaluator, Purpose};
use crate::error::Result;
use crate::objective::{Batch, Conditioned, Objective, support};

const CONTINUATION_STEPS: i32 = 15;
const REWEIGHTINGS: usize = 6;
/// Keeps the reweighted penalty finite at a weight of zero.
const REWEIGHTING_FLOOR: f64 = 0.01;
const GAMMA_TRIALS: usize = 10;

pub(super) fn select(
    objective: &Objective<'_>,
    rules: &Rules,
    options: &DesignOptions,
    backend: &Backend,
) -> Result<Selection> {
    let evaluator = backend.evaluator(objective, Purpose::Search);
    let mut solver = Solver { objective, rules, method: options.method, evaluator, evaluations: 0 };
    let stage = backend.stage("relaxed designs", if options.gamma.is_some() { 1 } else { GAMMA_TRIALS });
    if let Some(gamma) = options.gamma {
        let weights = solver.weights(gamma)?;
        let sensors = solver.prune(&weights, |_, loss, weight| weight < 1.0 && loss < gamma)?;
        return Ok(Selection { sensors, evaluations: solver.evaluations, relaxed: Some((gamma, weights)) });
    }

    // A sensor stays if it is worth about γ, so the last greedy sensor's worth is the first guess.
    let guess = greedy::select(objective, rules)?;
    solver.evaluations += guess.evaluations;
    let mut gamma = objective
        .losses(&guess.sensors)?
        .last()
        .map_or(0.0, |&loss| loss)
        .max(1e-12 * objective.prior_trace)
        .max(1e-300);
    let (mut too_low, mut too_high, mut best) = (None, None, ((true, f64::INFINITY), guess));
    for _ in 0..GAMMA_TRIALS {
        let weights = solver.weights(gamma)?;
        let found = support(&weights).len();
        let sensors = solver.round_to_count(&weights)?;
        // A design that rounding chose most of counts only if there is no other.
        let rank = (2 * found < rules.count, objective.phi(&sensors)?);
        if rank < best.0 {
            best = (rank, Selection { sensors, evaluations: 0, relaxed: Some((gamma, weights)) });
        }
        if found == rules.count {
            break;
        }
        *(if found > rules.count { &mut too_low } else { &mut too_high }) = Some(gamma);
        gamma = match (too_low, too_high) {
            (Some(low), Some(high)) => f64::sqrt(low) * f64::sqrt(high),
            (Some(_), None) => 4.0 * gamma,
            _ => gamma / 4.0,
        };
        stage.advance(1);
    }
    Ok(Selection { evaluations: solver.evaluations, ..best.1 })
}

/// A C¹ stand-in for counting a weight, and its slope: linear up to ε/2, and 1 from 2ε.
pub(super) fn smooth_count(weight: f64, epsilon: f64) -> (f64, f64) {
    let x = weight / epsilon;
    let rest = (2.0 - x).max(0.0);
    if x <= 0.5 {
        (x, 1.0 / epsilon)
    } else {
        (1.0 - 4.0 / 27.0 * rest.powi(3), 4.0 / 9.0 * rest.powi(2) / epsilon)
    }
}

struct Solver<'a> {
    objective: &'a Objective<'a>,
    rules: &'a Rules,
    method: Method,
    evaluator: Box<dyn Evaluator + 'a>,
    evaluations: usize,
}

impl Solver<'_> {
    fn weights(&mut self, gamma: f64) -> Result<Vec<f64>> {
        let mut weights = vec![0.0; self.objective.sensors()];
        self.rules.fixed.iter().for_each(|&sensor| weights[sensor] = 1.0);
        self.minimise(&mut weights, gamma, |_, weight| (weight, 1.0))?;
        if self.method == Method::L0 {
            for k in 1..=CONTINUATION_STEPS {
                self.minimise(&mut weights, gamma, |_, weight| smooth_count(weight, (2.0f64 / 3.0).powi(k)))?;
            }
        } else if self.method == Method::ReweightedL1 {
            for _ in 0..REWEIGHTINGS {
                let slopes: Vec<f64> =
                    weights.iter().map(|weight| 1.0 / (weight + REWEIGHTING_FLOOR)).collect();
                self.minimise(&mut weights, gamma, |i, weight| (slopes[i] * weight, slopes[i]))?;
            }
        }
        Ok(weights)
    }

    /// Minimises Ψ + γ Σ penalty, where `penalty` gives a sensor's value and slope.
    fn minimise(
        &mut self,
        weights: &mut Vec<f64>,
        gamma: f64,
        penalty: impl Fn(usize, f64) -> (f64, f64),
    ) -> Result<()> {
        let rounding = 1e-3 * self.evaluator.tolerance() * self.objective.prior_trace;
        let tolerances = Tolerances { value: rounding.max(1e-6 * gamma), gradient: 1e-3 * gamma };
        minimise(weights, &self.rules.free, &tolerances, |weights| {
            let mut values = self.evaluator.evaluate(&Batch::from_iter([support(weights)]), true)?;
            let (mut value, mut gradient) = (values.psi[0], values.gradients.remove(0));
            for &i in &self.rules.free {
                let (own, slope) = penalty(i, weights[i]);
                value += gamma * own;
                gradient[i] += gamma * slope;
            }
            self.evaluations += 1;
            Ok((value, gradient))
        })
    }

    /// Sets all positive weights to 1, then drops the least useful sensor that `may_drop(count, loss,
    /// weight)` allows, until there is none.
    fn prune(&mut self, weights: &[f64], may_drop: impl Fn(usize, f64, f64) -> bool) -> Result<Vec<usize>> {
        let mut sensors: Vec<usize> = (0..weights.len()).filter(|&i| weights[i] > 0.0).collect();
        loop {
            let losses = self.objective.losses(&sensors)?;
            self.evaluations += 1;
            let is_droppable = |&k: &usize| {
                !self.rules.fixed.contains(&sensors[k])
                    && may_drop(sensors.len(), losses[k], weights[sensors[k]])
            };
            match (0..sensors.len()).filter(is_droppable).min_by(|&a, &b| losses[a].total_cmp(&losses[b])) {
                Some(least) => sensors.remove(least),
                None => return Ok(sensors),
            };
        }
    }

    fn round_to_count(&mut self, weights: &[f64]) -> Result<Vec<usize>> {
        let wanted = self.rules.count;
        let mut state =
            Conditioned::new(self.objective, &self.prune(weights, |count, _, _| count > wanted)?)?;
        greedy::extend(&mut state, self.rules, Merit::Gain)?;
        self.evaluations += state.evaluations();
        Ok(state.sensors().to_vec())
    }
}
