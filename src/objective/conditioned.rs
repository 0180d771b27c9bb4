//! The objective conditioned on a set of sensors that changes one at a time.

use super::batch::add_share;
use super::{Objective, Updates};
use crate::base::error::Result;
use rayon::prelude::*;

pub(crate) struct Conditioned<'a> {
    objective: &'a Objective<'a>,
    /// One for each scenario.
    states: Vec<Box<dyn Updates + 'a>>,
    sensors: Vec<usize>,
}

impl<'a> Conditioned<'a> {
    pub fn new(objective: &'a Objective<'a>, sensors: &[usize]) -> Result<Self> {
        objective.learn(sensors)?;
        let states = objective.terms.iter().map(|term| term.form.updates()).collect();
        let mut state = Self { objective, states, sensors: Vec::new() };
        sensors.iter().try_for_each(|&sensor| state.add(sensor))?;
        Ok(state)
    }

    /// In the order in which they were added.
    #[cfg(test)]
    pub fn sensors(&self) -> &[usize] {
        &self.sensors
    }

    /// −Ψ
    pub fn explained(&self) -> f64 {
        self.objective
            .terms
            .iter()
            .zip(&self.states)
            .map(|(term, state)| term.weight * state.explained())
            .sum()
    }

    pub fn add(&mut self, sensor: usize) -> Result<()> {
        self.objective.learn(&[sensor])?;
        self.in_each_scenario(|state| state.add(sensor)).into_iter().collect::<Result<()>>()?;
        self.sensors.push(sensor);
        Ok(())
    }

    /// Does nothing to a sensor that is not chosen.
    pub fn remove(&mut self, sensor: usize) -> Result<()> {
        let Some(position) = self.sensors.iter().position(|&chosen| chosen == sensor) else { return Ok(()) };
        self.sensors.remove(position);
        self.in_each_scenario(|state| state.remove(sensor)).into_iter().collect()
    }

    /// By how much Φ would fall with each candidate added. The values of chosen ones mean nothing, and
    /// those that the objective does not know yet are too high.
    pub fn gains(&mut self) -> Result<Vec<f64>> {
        let mut mean = Vec::new();
        for (gains, term) in self.gains_by_scenario()?.iter().zip(&self.objective.terms) {
            add_share(&mut mean, term.weight, gains);
        }
        Ok(mean)
    }

    pub fn gains_by_scenario(&mut self) -> Result<Vec<Vec<f64>>> {
        self.objective.stop.check()?;
        self.in_each_scenario(|state| state.gains()).into_iter().collect()
    }

    pub fn phi_by_scenario(&self) -> Vec<f64> {
        self.objective
            .terms
            .iter()
            .zip(&self.states)
            .map(|(term, state)| term.prior - state.explained())
            .collect()
    }

    fn in_each_scenario<T: Send>(&mut self, work: impl Fn(&mut dyn Updates) -> T + Sync) -> Vec<T> {
        match &mut self.states[..] {
            [only] => vec![work(only.as_mut())],
            states => states.par_iter_mut().map(|state| work(state.as_mut())).collect(),
        }
    }
}
