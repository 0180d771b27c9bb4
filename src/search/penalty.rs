//! The paper's methods: weights in [0, 1], and a penalty γ that drives most of them to zero.

use super::greedy::{self, Merit};
use super::quasi_newton::{Tolerances, minimise};
use super::{Draft, Judge, Method, Relaxed, Request, Selection};
use crate::backend::{Backend, Stage};
use crate::base::error::{Result, bail};
use crate::rules::Rules;
use crate::score::{Batch, Evaluator, Load, binary, support};

/// The smooth count's width shrinks by this factor so many times, to 0.002.
const NARROWING: f64 = 2.0 / 3.0;
const CONTINUATION_STEPS: i32 = 15;
const REWEIGHTINGS: usize = 6;
/// Keeps the reweighted penalty finite at a weight of zero.
const REWEIGHTING_FLOOR: f64 = 0.01;
const GAMMA_TRIALS: usize = 10;
/// γ changes by this factor until one value has been too low and one too high.
const GAMMA_STRIDE: f64 = 4.0;
/// Below this share of the prior trace, a sensor's worth is rounding.
const LEAST_GAMMA: f64 = 1e-12;
/// The solver is done when a step gains this share of γ, or a slope is the next share of it.
const VALUE_TOLERANCE: f64 = 1e-6;
const GRADIENT_TOLERANCE: f64 = 1e-3;
/// An evaluator's usual error, as a share of the most that it allows itself.
const USUAL_ERROR_SHARE: f64 = 1e-3;
/// For predicting the time: a search's evaluations, and its positive weights for each sensor.
const USUAL_EVALUATIONS: usize = 1000;
const USUAL_SUPPORT: usize = 3;

pub(super) fn select(
    judge: &Judge<'_>,
    rules: &Rules,
    request: Request,
    backend: &Backend,
) -> Result<Selection> {
    let spread_out = binary(&Vec::from_iter(0..judge.score.candidates().min(USUAL_SUPPORT * rules.count)));
    let load = Load { batches: USUAL_EVALUATIONS, designs_a_batch: 1, typical: &spread_out, gradients: true };
    let Some(evaluator) = judge.score.evaluator(load) else {
        bail!("this objective has no weights to relax", "use <method exchange>");
    };
    let mut solver = Solver { judge, rules, method: request.method, evaluator, evaluations: 0 };
    let stage = backend.stage("relaxed designs", if request.gamma.is_some() { 1 } else { GAMMA_TRIALS });
    let selection = match request.gamma {
        Some(gamma) => solver.for_gamma(gamma)?,
        None => solver.for_count(&stage, backend)?,
    };
    Ok(Selection { evaluations: solver.evaluations, ..selection })
}

/// A C¹ stand-in for counting a weight, and its slope: linear up to ε/2, and 1 from 2ε.
pub(crate) fn smooth_count(weight: f64, epsilon: f64) -> (f64, f64) {
    let x = weight / epsilon;
    let rest = (2.0 - x).max(0.0);
    if x <= 0.5 {
        (x, 1.0 / epsilon)
    } else {
        (1.0 - 4.0 / 27.0 * rest.powi(3), 4.0 / 9.0 * rest.powi(2) / epsilon)
    }
}

struct Solver<'a> {
    judge: &'a Judge<'a>,
    rules: &'a Rules,
    method: Method,
    evaluator: Box<dyn Evaluator + 'a>,
    evaluations: usize,
}

/// The values of γ that have given too many sensors and too few.
#[derive(Default)]
struct Bracket {
    too_low: Option<f64>,
    too_high: Option<f64>,
}

impl Bracket {
    fn next_after(&mut self, gamma: f64, was_too_low: bool) -> f64 {
        if was_too_low {
            self.too_low = Some(gamma)
        } else {
            self.too_high = Some(gamma)
        }
        match (self.too_low, self.too_high) {
            (Some(low), Some(high)) => low.sqrt() * high.sqrt(),
            (Some(_), None) => gamma * GAMMA_STRIDE,
            (None, _) => gamma / GAMMA_STRIDE,
        }
    }
}

/// Orders the trials of γ: less is better.
#[derive(PartialEq, PartialOrd)]
struct Rank {
    /// A design that rounding chose most of counts only if there is no other.
    is_mostly_rounded: bool,
    score: f64,
}

impl Solver<'_> {
    fn for_gamma(&mut self, gamma: f64) -> Result<Selection> {
        let weights = self.weights(gamma)?;
        let sensors = self.prune(&weights, 0, |loss, weight| weight < 1.0 && loss < gamma)?;
        Ok(Selection { sensors, evaluations: 0, relaxed: Some(Relaxed { gamma, weights }) })
    }

    fn for_count(&mut self, stage: &Stage<'_>, backend: &Backend) -> Result<Selection> {
        let wanted = self.rules.count;
        let mut best = greedy::select(self.judge, self.rules, backend)?;
        let mut best_rank = Rank { is_mostly_rounded: true, score: f64::INFINITY };
        self.evaluations += best.evaluations;
        let mut gamma = self.first_gamma(&best.sensors)?;
        let mut bracket = Bracket::default();
        for _ in 0..GAMMA_TRIALS {
            let weights = self.weights(gamma)?;
            let found = support(&weights).len();
            let sensors = self.round_to_count(&weights)?;
            let rank = Rank { is_mostly_rounded: 2 * found < wanted, score: self.judge.rank(&sensors)? };
            if rank < best_rank {
                best_rank = rank;
                best = Selection { sensors, evaluations: 0, relaxed: Some(Relaxed { gamma, weights }) };
            }
            if found == wanted {
                break;
            }
            gamma = bracket.next_after(gamma, found > wanted);
            stage.advance(1);
        }
        Ok(best)
    }

    /// A sensor stays if it is worth about γ, so the guess is the last greedy sensor's worth.
    fn first_gamma(&self, greedy: &[usize]) -> Result<f64> {
        let worth = self.judge.score.worths(greedy)?.last().copied().unwrap_or(0.0);
        Ok(worth.max(LEAST_GAMMA * self.judge.score.scale().magnitude).max(f64::MIN_POSITIVE))
    }

    fn weights(&mut self, gamma: f64) -> Result<Vec<f64>> {
        let mut weights = vec![0.0; self.judge.score.candidates()];
        self.rules.fixed.iter().for_each(|&sensor| weights[sensor] = 1.0);
        self.minimise(&mut weights, gamma, |_, weight| (weight, 1.0))?;
        if self.method == Method::L0 {
            for step in 1..=CONTINUATION_STEPS {
                self.minimise(&mut weights, gamma, |_, weight| smooth_count(weight, NARROWING.powi(step)))?;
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
        let rounding = USUAL_ERROR_SHARE * self.evaluator.tolerance() * self.judge.score.scale().magnitude;
        let tolerances =
            Tolerances { value: rounding.max(VALUE_TOLERANCE * gamma), gradient: GRADIENT_TOLERANCE * gamma };
        minimise(weights, &self.rules.free, &tolerances, |weights| {
            let mut values = self.evaluator.evaluate(&Batch::from_iter([support(weights)]), true)?;
            let mut value = values.psi[0];
            let mut gradient = values.gradients.remove(0);
            for &i in &self.rules.free {
                let (charge, slope) = penalty(i, weights[i]);
                value += gamma * charge;
                gradient[i] += gamma * slope;
            }
            self.evaluations += 1;
            Ok((value, gradient))
        })
    }

    /// Sets all positive weights to 1. While there are more than `keep`, it then drops the least useful
    /// sensor that `may_drop(loss, weight)` allows.
    fn prune(
        &mut self,
        weights: &[f64],
        keep: usize,
        may_drop: impl Fn(f64, f64) -> bool,
    ) -> Result<Vec<usize>> {
        let mut sensors: Vec<usize> = (0..weights.len()).filter(|&i| weights[i] > 0.0).collect();
        while sensors.len() > keep {
            let losses = self.judge.score.worths(&sensors)?;
            self.evaluations += 1;
            let is_droppable = |&k: &usize| {
                !self.rules.fixed.contains(&sensors[k]) && may_drop(losses[k], weights[sensors[k]])
            };
            let least =
                (0..sensors.len()).filter(is_droppable).min_by(|&a, &b| losses[a].total_cmp(&losses[b]));
            let Some(least) = least else { break };
            sensors.remove(least);
        }
        Ok(sensors)
    }

    fn round_to_count(&mut self, weights: &[f64]) -> Result<Vec<usize>> {
        let pruned = self.prune(weights, self.rules.count, |_, _| true)?;
        let mut draft = Draft::new(self.judge, &pruned)?;
        greedy::extend(&mut draft, self.rules, Merit::Gain)?;
        self.evaluations += draft.evaluations();
        Ok(draft.sensors().to_vec())
    }
}
