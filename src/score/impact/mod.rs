//! The score of an impact table: each event loses the least impact among the chosen sensors.

mod dual;
mod proof;
mod savings;
mod state;

use super::{Aim, Challenge, Proof, Relaxation, Scale, Score, State, Work};
use crate::base::error::Result;
use crate::events::Impacts;
use crate::linalg::dot;
use crate::rules::Rules;
use state::Watch;

impl Score for Impacts {
    fn candidates(&self) -> usize {
        self.sensors()
    }

    fn scale(&self) -> Scale {
        let unwatched = dot(&self.weights, &self.undetected);
        Scale { unwatched, magnitude: unwatched, least_size: 0.0 }
    }

    fn weights(&self) -> Vec<f64> {
        self.weights.clone()
    }

    fn losses(&self, sensors: &[usize]) -> Result<Vec<f64>> {
        let mut losses = self.undetected.clone();
        for detection in sensors.iter().flat_map(|&sensor| self.of_sensor(sensor)) {
            let loss = &mut losses[detection.event as usize];
            *loss = loss.min(detection.impact);
        }
        Ok(losses)
    }

    fn mean(&self, sensors: &[usize]) -> Result<f64> {
        Ok(dot(&self.weights, &self.losses(sensors)?))
    }

    fn state(&self, sensors: &[usize]) -> Result<Box<dyn State + '_>> {
        Ok(Box::new(Watch::new(self, sensors)?))
    }

    fn among(&self, pool: &[usize]) -> Result<Box<dyn Score + '_>> {
        Ok(Box::new(Impacts::among(self, pool)))
    }

    fn reweighted(&self, weights: &[f64]) -> Box<dyn Score + '_> {
        let mut table = self.clone();
        table.weights = weights.to_vec();
        Box::new(table)
    }

    fn work(&self, design: &[usize]) -> Work {
        let a_sensor = self.detections() as f64 / self.sensors() as f64;
        let an_event = self.detections() as f64 / self.events() as f64;
        Work {
            mean: 2.0 * self.events() as f64 + design.len() as f64 * a_sensor,
            swap: 4.0 * a_sensor * an_event + 8.0 * self.sensors() as f64,
            changes: self.detections() as f64,
        }
    }

    fn relax(&self, rules: &Rules, start: &[usize], _: Aim) -> Result<Relaxation> {
        proof::relax(self, rules, start)
    }

    fn prove(&self, rules: &Rules, challenge: Challenge<'_>) -> Option<Result<Proof>> {
        Some(proof::branch_and_bound(self, rules, challenge))
    }
}
