//! One number from a score's losses: their mean or that of the worst, after the worst loss of sensors.

use crate::base::error::{Result, ensure};
use crate::base::limits;
use crate::score::{Change, Score, State};
use itertools::Itertools;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Risk {
    /// The share of the weight whose losses count, below 1. At 0 only the worst does.
    pub tail: Option<f64>,
    /// Sensors that fail.
    pub spare: usize,
}

/// The sensors that fail, and the tail's or the whole mean without them.
pub(crate) struct Failure {
    pub lost: Vec<usize>,
    pub value: f64,
}

impl Risk {
    pub fn is_mean(self) -> bool {
        self == Self::default()
    }

    /// In how many ways a design of so many sensors can fail.
    pub fn failures(self, sensors: usize) -> f64 {
        let lost = self.spare.min(sensors);
        (0..lost.min(sensors - lost)).map(|k| (sensors - k) as f64 / (k + 1) as f64).product::<f64>().round()
    }

    pub fn check_size(self, sensors: usize) -> Result<()> {
        ensure!(
            self.failures(sensors) <= limits::FAILURES as f64,
            (
                "{} of {sensors} sensors can fail in more ways than the limit of {}",
                self.spare,
                limits::FAILURES
            ),
            "lower <spare>"
        );
        Ok(())
    }

    fn lost_sets(self, sensors: &[usize]) -> Result<impl Iterator<Item = Vec<usize>>> {
        self.check_size(sensors.len())?;
        Ok(sensors.iter().copied().combinations(self.spare.min(sensors.len())))
    }

    /// Its value is the risk.
    pub fn worst_failure(self, score: &dyn Score, sensors: &[usize]) -> Result<Failure> {
        let mut worst = Failure { lost: Vec::new(), value: f64::NEG_INFINITY };
        for lost in self.lost_sets(sensors)? {
            let working = without(sensors, &lost);
            let value = match self.tail {
                Some(share) => Tail::new(share, score.weights(), score.losses(&working)?).after(&mut []),
                None => score.mean(&working)?,
            };
            if value > worst.value {
                worst = Failure { lost, value };
            }
        }
        Ok(worst)
    }

    /// Each scenario's part in the risk of a design. The risk of no design is below its mean by these weights.
    pub fn weights(self, score: &dyn Score, sensors: &[usize]) -> Result<Vec<f64>> {
        let Some(share) = self.tail else { return Ok(score.weights()) };
        let working = without(sensors, &self.worst_failure(score, sensors)?.lost);
        Ok(Tail::new(share, score.weights(), score.losses(&working)?).parts())
    }
}

pub(crate) fn without(sensors: &[usize], lost: &[usize]) -> Vec<usize> {
    sensors.iter().copied().filter(|sensor| !lost.contains(sensor)).collect()
}

/// The risk of a state's sensors, by taking those that fail out and putting them back.
pub(super) struct Exposure<'a> {
    pub risk: Risk,
    pub score: &'a dyn Score,
    pub state: &'a mut dyn State,
    pub sensors: &'a [usize],
}

impl Exposure<'_> {
    pub fn now(&mut self) -> Result<f64> {
        Ok(self.failures(self.risk)?[0].value)
    }

    /// By how much each candidate would lower it.
    pub fn gains(&mut self) -> Result<Vec<f64>> {
        let failures = self.failures(self.risk)?;
        // The newcomer may itself be among the lost.
        let if_it_fails = match self.risk.spare.checked_sub(1) {
            Some(spare) => self.failures(Risk { spare, ..self.risk })?[0].value,
            None => f64::NEG_INFINITY,
        };
        let mut after = vec![if_it_fails; self.score.candidates()];
        for Failure { lost, value } in &failures {
            // A newcomer makes no failure worse, so the milder ones change nothing.
            if after.iter().all(|worst| worst >= value) {
                break;
            }
            let values = self.lacking(lost, |exposure| exposure.values_with_each(*value))?;
            after.iter_mut().zip(values).for_each(|(worst, value)| *worst = worst.max(value));
        }
        Ok(after.iter().map(|worst| failures[0].value - worst).collect())
    }

    /// The worst first.
    fn failures(&mut self, risk: Risk) -> Result<Vec<Failure>> {
        let mut failures = Vec::new();
        for lost in risk.lost_sets(self.sensors)? {
            failures.push(Failure { value: self.lacking(&lost, |exposure| Ok(exposure.value()))?, lost });
        }
        failures.sort_by(|a, b| b.value.total_cmp(&a.value));
        Ok(failures)
    }

    fn lacking<T>(&mut self, lost: &[usize], look: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        lost.iter().try_for_each(|&sensor| self.state.remove(sensor))?;
        let seen = look(self)?;
        lost.iter().try_for_each(|&sensor| self.state.add(sensor))?;
        Ok(seen)
    }

    fn tail(&self) -> Option<Tail> {
        self.risk.tail.map(|share| Tail::new(share, self.score.weights(), self.state.losses()))
    }

    fn value(&self) -> f64 {
        match self.tail() {
            Some(mut tail) => tail.after(&mut []),
            None => self.score.scale().unwatched - self.state.fall(),
        }
    }

    /// What the state's `value` would be with each candidate added.
    fn values_with_each(&mut self, value: f64) -> Result<Vec<f64>> {
        let Some(mut tail) = self.tail() else {
            return Ok(self.state.gains()?.iter().map(|gain| value - gain).collect());
        };
        let mut values = vec![value; self.score.candidates()];
        self.state.changes(&mut |candidate, changes| values[candidate] = tail.after(changes))?;
        Ok(values)
    }
}

/// The worst share of some losses, ready to tell what becomes of its mean when a few of them fall.
struct Tail {
    share: f64,
    weights: Vec<f64>,
    losses: Vec<f64>,
    /// Whether each scenario is inside the tail with all its weight, and their sums.
    is_inside: Vec<bool>,
    inside_weight: f64,
    inside_loss: f64,
    /// The other scenarios that have a weight, the worst first.
    outside: Vec<usize>,
    is_changed: Vec<bool>,
}

impl Tail {
    fn new(share: f64, weights: Vec<f64>, losses: Vec<f64>) -> Self {
        let mut order = Vec::from_iter((0..losses.len()).filter(|&scenario| weights[scenario] > 0.0));
        order.sort_by(|&a, &b| losses[b].total_cmp(&losses[a]));
        let mut is_inside = vec![false; losses.len()];
        let mut inside_weight = 0.0;
        let mut inside_loss = 0.0;
        let mut inside = 0;
        while inside + 1 < order.len() && inside_weight + weights[order[inside]] < share {
            let scenario = order[inside];
            is_inside[scenario] = true;
            inside_weight += weights[scenario];
            inside_loss += weights[scenario] * losses[scenario];
            inside += 1;
        }
        let is_changed = vec![false; losses.len()];
        let outside = order.split_off(inside);
        Self { share, weights, losses, is_inside, inside_weight, inside_loss, outside, is_changed }
    }

    /// Its mean after these changes. What was inside and did not change stays inside, since no loss rises.
    fn after(&mut self, changes: &mut [Change]) -> f64 {
        let mut sum = self.inside_loss;
        let mut missing = self.share - self.inside_weight;
        for &mut Change { scenario, .. } in &mut *changes {
            self.is_changed[scenario] = true;
            if self.is_inside[scenario] {
                sum -= self.weights[scenario] * self.losses[scenario];
                missing += self.weights[scenario];
            }
        }
        changes.sort_unstable_by(|a, b| b.loss.total_cmp(&a.loss));
        let unchanged = self.outside.iter().filter(|&&scenario| !self.is_changed[scenario]);
        let unchanged = unchanged.map(|&scenario| Change { scenario, loss: self.losses[scenario] });
        let weighted = changes.iter().copied().filter(|change| self.weights[change.scenario] > 0.0);
        let mut edge = 0.0;
        for Change { scenario, loss } in unchanged.merge_by(weighted, |a, b| a.loss >= b.loss) {
            let weight = self.weights[scenario].min(missing);
            sum += weight * loss;
            missing -= weight;
            edge = loss;
            if missing <= 0.0 {
                break;
            }
        }
        changes.iter().for_each(|change| self.is_changed[change.scenario] = false);
        if self.share > 0.0 { sum / self.share } else { edge }
    }

    /// Each scenario's part in its mean.
    fn parts(&self) -> Vec<f64> {
        let part = |(weight, &is_inside): (&f64, &bool)| if is_inside { weight / self.share } else { 0.0 };
        let mut parts = Vec::from_iter(self.weights.iter().zip(&self.is_inside).map(part));
        parts[self.outside[0]] = 1.0 - parts.iter().sum::<f64>();
        parts
    }
}
