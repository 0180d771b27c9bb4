//! A fold's choice of sensors. It conditions the covariance with the targets on one sensor after another.

use crate::linalg::{Cholesky, Dense, add_scaled, dense, dot};
use crate::rules::Rules;

/// Most of an exchange's gain comes in so many passes.
const EXCHANGE_PASSES: usize = 3;
/// Each swap factors the design's covariance, which is too slow for more sensors.
const MOST_TO_EXCHANGE: usize = 200;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Search {
    Greedy,
    Exchange,
}

/// Of some candidates.
pub(super) struct Prior<'a> {
    /// Of the targets with them.
    pub signal: Dense,
    pub variances: Vec<f64>,
    pub noise_variances: Vec<f64>,
    /// Their covariance with one of them.
    pub column: &'a dyn Fn(usize) -> Vec<f64>,
}

/// What one sensor's reading explains beyond the others', in its standard deviations.
struct Surprise {
    candidates: Vec<f64>,
    targets: Vec<f64>,
}

struct Posterior {
    signal: Dense,
    /// The squared norm of each of its columns.
    strengths: Vec<f64>,
    variances: Vec<f64>,
}

impl Posterior {
    /// A sign of −1 takes the reading, and +1 forgets it.
    fn apply(&mut self, surprise: &Surprise, sign: f64) {
        for (j, share) in surprise.candidates.iter().enumerate() {
            let left = dense::column_mut(&mut self.signal, j);
            add_scaled(left, sign * share, &surprise.targets);
            self.strengths[j] = dot(left, left);
            self.variances[j] += sign * share * share;
        }
    }
}

impl Prior<'_> {
    /// Greedy's are in the order chosen.
    pub fn choose(&self, rules: &Rules, search: Search) -> Vec<usize> {
        let mut posterior = Posterior {
            signal: self.signal.clone(),
            strengths: dense::column_squares(&self.signal),
            variances: self.variances.clone(),
        };
        let mut sensors = self.greedy(&mut posterior, rules);
        if search == Search::Exchange && sensors.len() <= MOST_TO_EXCHANGE {
            self.exchange(&mut sensors, &mut posterior, rules);
        }
        sensors
    }

    fn reading_variance(&self, posterior: &Posterior, sensor: usize) -> f64 {
        posterior.variances[sensor].max(0.0) + self.noise_variances[sensor]
    }

    fn gains(&self, posterior: &Posterior) -> Vec<f64> {
        let strengths = posterior.strengths.iter().enumerate();
        strengths.map(|(j, strength)| strength / self.reading_variance(posterior, j)).collect()
    }

    fn greedy(&self, posterior: &mut Posterior, rules: &Rules) -> Vec<usize> {
        let mut earlier_ones: Vec<Vec<f64>> = Vec::new();
        let mut chosen = Vec::new();
        let mut witness = rules.witness.clone();
        loop {
            let sensor = match rules.fixed.get(chosen.len()) {
                Some(&fixed) => fixed,
                None => {
                    let mut gains = self.gains(posterior);
                    if rules.costs_matter() {
                        let least = f64::EPSILON * rules.budget;
                        gains.iter_mut().zip(&rules.cost).for_each(|(gain, cost)| *gain /= cost.max(least));
                    }
                    let Some(addition) = rules.best_addition(&chosen, &witness, &gains) else {
                        return chosen;
                    };
                    witness = addition.witness;
                    addition.sensor
                }
            };
            let scale = self.reading_variance(posterior, sensor).sqrt().recip();
            let mut candidates = (self.column)(sensor);
            earlier_ones.iter().for_each(|earlier| add_scaled(&mut candidates, -earlier[sensor], earlier));
            candidates.iter_mut().for_each(|entry| *entry *= scale);
            let targets =
                dense::column(&posterior.signal, sensor).iter().map(|entry| scale * entry).collect();
            let surprise = Surprise { candidates, targets };
            posterior.apply(&surprise, -1.0);
            earlier_ones.push(surprise.candidates);
            chosen.push(sensor);
        }
    }

    /// It stops early where f64 cannot factor a design's covariance.
    fn exchange(&self, sensors: &mut [usize], posterior: &mut Posterior, rules: &Rules) {
        let mut columns = Vec::from_iter(sensors.iter().map(|&sensor| (self.column)(sensor)));
        for slot in std::iter::repeat_n(rules.fixed.len()..sensors.len(), EXCHANGE_PASSES).flatten() {
            let Some(mut surprise) = self.surprise(sensors, &columns, slot) else { return };
            posterior.apply(&surprise, 1.0);
            let others = [&sensors[..slot], &sensors[slot + 1..]].concat();
            let best = rules.best_addition(&others, &rules.witness, &self.gains(posterior));
            let is_new =
                |&best: &usize| best != sensors[slot] && rules.is_complete(&[&others[..], &[best]].concat());
            if let Some(best) = best.map(|addition| addition.sensor).filter(is_new) {
                let before = std::mem::replace(&mut sensors[slot], best);
                columns[slot] = (self.column)(best);
                let Some(of_best) = self.surprise(sensors, &columns, slot) else {
                    sensors[slot] = before;
                    return;
                };
                surprise = of_best;
            }
            posterior.apply(&surprise, -1.0);
        }
    }

    /// Of the sensor in one slot. It is that row of the readings' precision, over the root of its diagonal entry.
    fn surprise(&self, sensors: &[usize], columns: &[Vec<f64>], slot: usize) -> Option<Surprise> {
        let count = sensors.len();
        let mut system = Dense::from_fn(count, count, |a, b| columns[b][sensors[a]]);
        sensors.iter().enumerate().for_each(|(k, &sensor)| system[(k, k)] += self.noise_variances[sensor]);
        let unit = Dense::from_fn(count, 1, |k, _| f64::from(k == slot));
        let precision = Cholesky::of_readings(system).ok()?.solve(unit);
        let mut candidates = vec![0.0; self.variances.len()];
        let mut targets = vec![0.0; self.signal.nrows()];
        for (k, &sensor) in sensors.iter().enumerate() {
            let weight = precision[k] / precision[slot].sqrt();
            add_scaled(&mut candidates, weight, &columns[k]);
            add_scaled(&mut targets, weight, dense::column(&self.signal, sensor));
        }
        Some(Surprise { candidates, targets })
    }
}
