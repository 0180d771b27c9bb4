//! All that a search knows of what it minimises.

use crate::error::Result;
use crate::score::{Score, State};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Judge<'a> {
    pub score: Arc<dyn Score + 'a>,
}

impl<'a> Judge<'a> {
    pub fn by_mean(score: Arc<dyn Score + 'a>) -> Self {
        Self { score }
    }

    /// What a search compares designs by. Less is better.
    pub fn rank(&self, sensors: &[usize]) -> Result<f64> {
        self.score.mean(sensors)
    }

    /// The judge of some candidates alone, numbered in their order.
    pub(super) fn among(&self, pool: &[usize]) -> Result<Judge<'_>> {
        Ok(Judge { score: self.score.among(pool)?.into() })
    }

    /// One to steer by, for designs about as large as this one.
    pub(super) fn guide(&self, design: &[usize]) -> Judge<'_> {
        self.score.rough(design).map_or_else(|| self.clone(), |rough| Judge { score: rough.into() })
    }

    /// Multiply-adds for replacing one sensor of a design.
    pub(super) fn swap_work(&self, design: &[usize]) -> f64 {
        self.score.swap_work(design)
    }

    /// See [`Score::settled`].
    pub fn settled(&self) -> Option<Vec<bool>> {
        self.score.settled()
    }

    pub(super) fn settle(&self, sensors: &[usize]) -> Result<()> {
        self.score.settle(sensors)
    }
}

/// A design that changes one sensor at a time, under a judge's eye.
pub(crate) struct Draft<'a> {
    pub judge: &'a Judge<'a>,
    state: Box<dyn State + 'a>,
    sensors: Vec<usize>,
    evaluations: usize,
}

impl<'a> Draft<'a> {
    pub fn new(judge: &'a Judge<'a>, sensors: &[usize]) -> Result<Self> {
        Ok(Self { judge, state: judge.score.state(sensors)?, sensors: sensors.to_vec(), evaluations: 0 })
    }

    /// In the order in which they were added.
    pub fn sensors(&self) -> &[usize] {
        &self.sensors
    }

    /// Candidates whose gain has been looked at.
    pub fn evaluations(&self) -> usize {
        self.evaluations
    }

    pub fn add(&mut self, sensor: usize) -> Result<()> {
        self.sensors.push(sensor);
        self.state.add(sensor)
    }

    /// The sensor is among the chosen.
    pub fn remove(&mut self, sensor: usize) -> Result<()> {
        self.sensors.retain(|&chosen| chosen != sensor);
        self.state.remove(sensor)
    }

    /// How far its rank is below the mean with no sensors.
    pub fn progress(&mut self) -> Result<f64> {
        Ok(self.state.fall())
    }

    /// What each candidate would add to that. Those of chosen ones mean nothing.
    pub fn gains(&mut self) -> Result<Vec<f64>> {
        self.evaluations += self.judge.score.candidates() - self.sensors.len();
        self.state.gains()
    }
}
