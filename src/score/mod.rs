//! What a search minimises: a loss in each of some scenarios, which more sensors can only lower.
//!
//! How a score is held, and what it costs to know, stays behind [`Score`].

pub(crate) mod gaussian;
mod impact;
pub(crate) mod panel;

pub(crate) use crate::backend::{Evaluator, Load};
pub(crate) use crate::objective::{Batch, binary, support};

use crate::base::error::Result;
use crate::base::stop::Stop;
use crate::rules::Rules;
use std::time::Instant;

pub(crate) trait Score: Send + Sync {
    fn candidates(&self) -> usize;

    fn scale(&self) -> Scale;

    /// Of the scenarios. They sum to 1.
    fn weights(&self) -> Vec<f64>;

    /// In each scenario.
    fn losses(&self, sensors: &[usize]) -> Result<Vec<f64>>;

    /// The weighted mean of the losses.
    fn mean(&self, sensors: &[usize]) -> Result<f64>;

    /// By how much the sensors lower that. It keeps its digits where they achieve next to nothing.
    fn fall(&self, sensors: &[usize]) -> Result<f64> {
        Ok(self.scale().unwatched - self.mean(sensors)?)
    }

    /// By how much the mean would rise without each of these sensors.
    fn worths(&self, sensors: &[usize]) -> Result<Vec<f64>> {
        let mean = self.mean(sensors)?;
        let worth = |k: usize| Ok(self.mean(&[&sensors[..k], &sensors[k + 1..]].concat())? - mean);
        (0..sensors.len()).map(worth).collect()
    }

    fn state(&self, sensors: &[usize]) -> Result<Box<dyn State + '_>>;

    /// The score of some candidates alone, numbered in their order.
    fn among(&self, pool: &[usize]) -> Result<Box<dyn Score + '_>>;

    /// The score with other weights for its scenarios.
    fn reweighted(&self, weights: &[f64]) -> Box<dyn Score + '_>;

    /// For a design about as large as this one.
    fn work(&self, design: &[usize]) -> Work;

    /// The best mean if sensors could be had in fractions. `start` is a design that the rules allow.
    fn relax(&self, rules: &Rules, start: &[usize], aim: Aim) -> Result<Relaxation>;

    /// Looks for a lower mean than the challenge's, if the score has a better way than to try every design.
    fn prove(&self, _rules: &Rules, _challenge: Challenge<'_>) -> Option<Result<Proof>> {
        None
    }

    /// For minus the fall of many designs at once, with any weights.
    fn evaluator(&self, _load: Load<'_>) -> Option<Box<dyn Evaluator + '_>> {
        None
    }

    /// A cheaper score to steer by, for designs about as large as this one. Its bounds hold for this score.
    fn rough(&self, _design: &[usize]) -> Option<Box<dyn Score + '_>> {
        None
    }

    /// For each candidate, whether its gain is exact, and not too high. `None` if all are.
    fn settled(&self) -> Option<Vec<bool>> {
        None
    }

    /// Makes these candidates' gains exact. Results depend on the order of the calls, so only one thread
    /// may make them.
    fn settle(&self, _sensors: &[usize]) -> Result<()> {
        Ok(())
    }
}

/// A score under a set of sensors that changes one at a time.
pub(crate) trait State {
    /// The sensor is not yet chosen.
    fn add(&mut self, sensor: usize) -> Result<()>;

    /// The sensor is among the chosen.
    fn remove(&mut self, sensor: usize) -> Result<()>;

    /// See [`Score::fall`].
    fn fall(&self) -> f64;

    /// By how much the mean would fall with each candidate added. Those of chosen ones mean nothing.
    fn gains(&mut self) -> Result<Vec<f64>>;

    /// In each scenario.
    fn losses(&self) -> Vec<f64>;

    /// Visits the candidates, each with the losses that it would lower.
    fn changes(&mut self, visit: &mut dyn FnMut(usize, &mut [Change])) -> Result<()>;
}

/// A scenario's new loss.
#[derive(Clone, Copy)]
pub(crate) struct Change {
    pub scenario: usize,
    pub loss: f64,
}

/// In multiply-adds, or what takes as long.
pub(crate) struct Work {
    /// For one design's mean.
    pub mean: f64,
    /// For replacing one of its sensors.
    pub swap: f64,
    /// How many changes a state lists.
    pub changes: f64,
}

/// The sizes of a score's values.
#[derive(Clone, Copy)]
pub(crate) struct Scale {
    /// The mean with no sensors.
    pub unwatched: f64,
    /// Beside this, a small change is rounding.
    pub magnitude: f64,
    /// An error that is a share of a value is at least that share of this.
    pub least_size: f64,
}

/// What a relaxation is wanted for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Aim {
    Steering,
    /// Its bound goes to the user, and is worth more work.
    Bound,
}

pub(crate) struct Relaxation {
    /// No design that the rules allow has a lower mean.
    pub lower_bound: f64,
    /// Of each candidate, from 0 to 1.
    pub weights: Vec<f64>,
    /// How fast the relaxed mean falls along each weight.
    pub appeal: Vec<f64>,
}

pub(crate) struct Challenge<'a> {
    /// A good design to start from.
    pub start: &'a [usize],
    pub to_beat: f64,
    /// Whether the first design that beats that ends the search.
    pub any_will_do: bool,
    pub until: Until<'a>,
}

pub(crate) struct Proof {
    /// No design that the rules allow has a lower mean. It is at most the mean that was to be beaten.
    pub lower_bound: f64,
    /// The best design that beat that.
    pub better: Option<Vec<usize>>,
}

/// How long a proof may go on.
#[derive(Clone, Copy)]
pub(crate) struct Until<'a> {
    pub deadline: Option<Instant>,
    pub stop: &'a Stop,
}

impl Until<'_> {
    pub fn is_over(self) -> Result<bool> {
        self.stop.check()?;
        Ok(self.deadline.is_some_and(|deadline| Instant::now() >= deadline))
    }
}

/// The candidates with the highest scores, the best first. Ties go to the lower index.
pub(crate) fn highest(mut candidates: Vec<usize>, count: usize, score: impl Fn(usize) -> f64) -> Vec<usize> {
    let order = |a: &usize, b: &usize| score(*b).total_cmp(&score(*a)).then(a.cmp(b));
    if count < candidates.len() {
        candidates.select_nth_unstable_by(count, order);
        candidates.truncate(count);
    }
    candidates.sort_unstable_by(order);
    candidates
}
