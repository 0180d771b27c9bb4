//! What a search minimises: a loss in each of some scenarios, which more sensors can only lower.
//!
//! How a score is held, and what it costs to know, stays behind [`Score`].

pub(crate) mod gaussian;
pub(crate) mod panel;

pub(crate) use crate::backend::{Evaluator, Load};
pub(crate) use crate::objective::{Batch, binary, support};

use crate::error::Result;
use crate::rules::Rules;

pub(crate) trait Score: Send + Sync {
    fn candidates(&self) -> usize;

    fn scale(&self) -> Scale;

    /// The weighted mean of the losses.
    fn mean(&self, sensors: &[usize]) -> Result<f64>;

    /// By how much the sensors lower that. It keeps its digits where they achieve next to nothing.
    fn fall(&self, sensors: &[usize]) -> Result<f64>;

    /// By how much the mean would rise without each of these sensors.
    fn worths(&self, sensors: &[usize]) -> Result<Vec<f64>>;

    fn state(&self, sensors: &[usize]) -> Result<Box<dyn State + '_>>;

    /// The score of some candidates alone, numbered in their order.
    fn among(&self, pool: &[usize]) -> Result<Box<dyn Score + '_>>;

    /// Multiply-adds for replacing one sensor of a design.
    fn swap_work(&self, design: &[usize]) -> f64;

    /// The best mean if sensors could be had in fractions. `start` is a design that the rules allow.
    fn relax(&self, rules: &Rules, start: &[usize], aim: Aim) -> Result<Relaxation>;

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
