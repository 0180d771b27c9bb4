//! An impact table under a set of sensors that changes one at a time.
//!
//! Every candidate's gain is kept up to date, so a swap costs only the rows of the events that it changes.

use crate::base::error::Result;
use crate::events::Impacts;
use crate::score::{Change, Score, State};

pub(super) struct Watch<'a> {
    table: &'a Impacts,
    is_chosen: Vec<bool>,
    losses: Vec<f64>,
    gains: Vec<f64>,
    fall: f64,
}

impl<'a> Watch<'a> {
    pub fn new(table: &'a Impacts, sensors: &[usize]) -> Result<Self> {
        let losses = table.losses(sensors)?;
        let gain = |sensor: usize| {
            let saved = table.of_sensor(sensor).iter().map(|detection| {
                let event = detection.event as usize;
                table.weights[event] * (losses[event] - detection.impact).max(0.0)
            });
            saved.sum()
        };
        let mut is_chosen = vec![false; table.sensors()];
        sensors.iter().for_each(|&sensor| is_chosen[sensor] = true);
        let gains = (0..table.sensors()).map(gain).collect();
        Ok(Self { table, is_chosen, gains, losses, fall: table.fall(sensors)? })
    }

    fn set_loss(&mut self, event: usize, loss: f64) {
        let before = std::mem::replace(&mut self.losses[event], loss);
        let weight = self.table.weights[event];
        self.fall += weight * (before - loss);
        let higher = before.max(loss);
        for rival in self.table.of_event(event).iter().take_while(|rival| rival.impact < higher) {
            let change = loss.max(rival.impact) - before.max(rival.impact);
            self.gains[rival.sensor as usize] += weight * change;
        }
    }
}

impl State for Watch<'_> {
    fn add(&mut self, sensor: usize) -> Result<()> {
        self.is_chosen[sensor] = true;
        for detection in self.table.of_sensor(sensor) {
            if detection.impact < self.losses[detection.event as usize] {
                self.set_loss(detection.event as usize, detection.impact);
            }
        }
        Ok(())
    }

    fn remove(&mut self, sensor: usize) -> Result<()> {
        self.is_chosen[sensor] = false;
        for detection in self.table.of_sensor(sensor) {
            let event = detection.event as usize;
            if detection.impact == self.losses[event] {
                let next =
                    self.table.of_event(event).iter().find(|next| self.is_chosen[next.sensor as usize]);
                self.set_loss(event, next.map_or(self.table.undetected[event], |next| next.impact));
            }
        }
        Ok(())
    }

    fn fall(&self) -> f64 {
        self.fall
    }

    fn gains(&mut self) -> Result<Vec<f64>> {
        Ok(self.gains.clone())
    }

    fn losses(&self) -> Vec<f64> {
        self.losses.clone()
    }

    fn changes(&mut self, visit: &mut dyn FnMut(usize, &mut [Change])) -> Result<()> {
        let mut changes = Vec::new();
        for sensor in 0..self.table.sensors() {
            let all = self.table.of_sensor(sensor).iter();
            let all =
                all.map(|detection| Change { scenario: detection.event as usize, loss: detection.impact });
            changes.clear();
            changes.extend(all.filter(|change| change.loss < self.losses[change.scenario]));
            visit(sensor, &mut changes);
        }
        Ok(())
    }
}
