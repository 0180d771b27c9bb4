//! All that a search knows of what it minimises: a score, a risk, and floors on other scores.

use super::risk::{Exposure, Risk};
use crate::base::error::Result;
use crate::linalg::add_scaled;
use crate::score::{Score, State};
use std::sync::Arc;

/// Many designs can have the same worst case, so this share of the mean is added to tell them apart.
const TIE_BREAK: f64 = 1e-8;
/// Missing a floor counts as so many times the score's magnitude, which no gain in the score makes up for.
const PENALTY: f64 = 1e6;
/// A floor is met within this share of its value, plus the next of its score's magnitude.
const FLOOR_TOLERANCE: f64 = 1e-9;
const FLOOR_ROUNDING: f64 = 1e-12;
/// Finding a tail's mean anew takes so many multiply-adds' time for each loss that changes.
const SORTING_WORK: f64 = 20.0;

/// A demand on the mean of some score.
#[derive(Clone)]
pub(crate) struct Floor<'a> {
    pub score: Arc<dyn Score + 'a>,
    /// The highest mean that meets it.
    pub most: f64,
}

impl<'a> Floor<'a> {
    /// The mean must fall by this share of its value with no sensors.
    pub fn new(score: Arc<dyn Score + 'a>, share: f64) -> Self {
        let scale = score.scale();
        let most =
            (1.0 - share) * scale.unwatched * (1.0 + FLOOR_TOLERANCE) + FLOOR_ROUNDING * scale.magnitude;
        Self { score, most }
    }

    /// For a mean: 0 if it meets the floor, and otherwise between 1 and 2, the more the further it is off.
    fn shortfall(&self) -> impl Fn(f64) -> f64 {
        let magnitude = self.score.scale().magnitude;
        move |mean| if mean <= self.most { 0.0 } else { 1.0 + (mean - self.most) / magnitude }
    }
}

#[derive(Clone)]
pub(crate) struct Judge<'a> {
    pub score: Arc<dyn Score + 'a>,
    pub risk: Risk,
    pub floors: Vec<Floor<'a>>,
}

impl<'a> Judge<'a> {
    pub fn by_mean(score: Arc<dyn Score + 'a>) -> Self {
        Self { score, risk: Risk::default(), floors: Vec::new() }
    }

    /// The judge that cares for the floors alone, of which there is one at least.
    pub(super) fn of_floors(&self) -> Self {
        Self { floors: self.floors.clone(), ..Self::by_mean(self.floors[0].score.clone()) }
    }

    /// Whether a design's rank is just its mean.
    pub(super) fn is_plain(&self) -> bool {
        self.risk.is_mean() && self.floors.is_empty()
    }

    /// What is minimised.
    pub fn value(&self, sensors: &[usize]) -> Result<f64> {
        Ok(self.risk.worst_failure(self.score.as_ref(), sensors)?.value)
    }

    /// What a search compares designs by: the floors first, then the value, then the mean. Less is better.
    pub fn rank(&self, sensors: &[usize]) -> Result<f64> {
        let tie_break = if self.risk.is_mean() { 0.0 } else { TIE_BREAK * self.score.mean(sensors)? };
        Ok(self.value(sensors)? + tie_break + self.penalty() * self.shortfall(sensors)?)
    }

    pub fn meets_floors(&self, sensors: &[usize]) -> Result<bool> {
        Ok(self.shortfall(sensors)? == 0.0)
    }

    fn shortfall(&self, sensors: &[usize]) -> Result<f64> {
        self.floors.iter().map(|floor| floor.score.mean(sensors).map(floor.shortfall())).sum()
    }

    fn penalty(&self) -> f64 {
        // A score that is 0 whatever the design must not silence the floors.
        PENALTY * Some(self.score.scale().magnitude).filter(|&magnitude| magnitude > 0.0).unwrap_or(1.0)
    }

    fn scores(&self) -> impl Iterator<Item = &Arc<dyn Score + 'a>> {
        [&self.score].into_iter().chain(self.floors.iter().map(|floor| &floor.score))
    }

    /// The judge of some candidates alone, numbered in their order.
    pub(super) fn among(&self, pool: &[usize]) -> Result<Judge<'_>> {
        let mut floors = Vec::new();
        for floor in &self.floors {
            floors.push(Floor { score: floor.score.among(pool)?.into(), most: floor.most });
        }
        Ok(Judge { score: self.score.among(pool)?.into(), risk: self.risk, floors })
    }

    /// One to steer by, for designs about as large as this one.
    pub(super) fn guide(&self, design: &[usize]) -> Judge<'_> {
        self.score
            .rough(design)
            .map_or_else(|| self.clone(), |rough| Judge { score: rough.into(), ..self.clone() })
    }

    /// Multiply-adds for replacing one sensor of a design.
    pub(super) fn swap_work(&self, design: &[usize]) -> f64 {
        let work = self.score.work(design);
        let sorting = self.risk.tail.map_or(0.0, |_| SORTING_WORK * work.changes);
        let floors: f64 = self.floors.iter().map(|floor| floor.score.work(design).swap).sum();
        self.risk.failures(design.len()) * (work.swap + sorting) + floors
    }

    /// Multiply-adds for the rank of a design.
    pub(super) fn rank_work(&self, design: &[usize]) -> f64 {
        let sorting = self.risk.tail.map_or(0.0, |_| SORTING_WORK * self.score.weights().len() as f64);
        let failures = if self.risk.is_mean() { 0.0 } else { self.risk.failures(design.len()) };
        let means: f64 = self.scores().map(|score| score.work(design).mean).sum();
        means + failures * (self.score.work(design).mean + sorting)
    }

    /// See [`Score::settled`].
    pub fn settled(&self) -> Option<Vec<bool>> {
        let both = |a: Vec<bool>, b: Vec<bool>| a.iter().zip(b).map(|(a, b)| a & b).collect();
        self.scores().filter_map(|score| score.settled()).reduce(both)
    }

    pub(super) fn settle(&self, sensors: &[usize]) -> Result<()> {
        self.scores().try_for_each(|score| score.settle(sensors))
    }
}

/// A design that changes one sensor at a time, under a judge's eye.
pub(crate) struct Draft<'a> {
    pub judge: &'a Judge<'a>,
    /// Of the score, and then of each floor.
    states: Vec<Box<dyn State + 'a>>,
    sensors: Vec<usize>,
    evaluations: usize,
}

impl<'a> Draft<'a> {
    pub fn new(judge: &'a Judge<'a>, sensors: &[usize]) -> Result<Self> {
        let states = judge.scores().map(|score| score.state(sensors)).collect::<Result<_>>()?;
        Ok(Self { judge, states, sensors: sensors.to_vec(), evaluations: 0 })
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
        self.states.iter_mut().try_for_each(|state| state.add(sensor))
    }

    /// The sensor is among the chosen.
    pub fn remove(&mut self, sensor: usize) -> Result<()> {
        self.sensors.retain(|&chosen| chosen != sensor);
        self.states.iter_mut().try_for_each(|state| state.remove(sensor))
    }

    fn exposure(&mut self) -> Exposure<'_> {
        let Judge { score, risk, .. } = self.judge;
        Exposure {
            risk: *risk,
            score: score.as_ref(),
            state: self.states[0].as_mut(),
            sensors: &self.sensors,
        }
    }

    pub(super) fn shortfall(&self) -> f64 {
        let floors = self.judge.floors.iter().zip(&self.states[1..]);
        floors.map(|(floor, state)| floor.shortfall()(floor.score.scale().unwatched - state.fall())).sum()
    }

    /// How far its rank is below that of a mean with no sensors.
    pub fn progress(&mut self) -> Result<f64> {
        let mut progress = self.states[0].fall();
        if !self.judge.risk.is_mean() {
            progress = self.judge.score.scale().unwatched - self.exposure().now()? + TIE_BREAK * progress;
        }
        let shortfall = self.shortfall();
        Ok(if shortfall > 0.0 { progress - self.judge.penalty() * shortfall } else { progress })
    }

    /// What each candidate would add to that. Those of chosen ones mean nothing.
    pub fn gains(&mut self) -> Result<Vec<f64>> {
        self.evaluations += self.judge.score.candidates() - self.sensors.len();
        let mut gains = self.states[0].gains()?;
        if !self.judge.risk.is_mean() {
            let of_mean = std::mem::replace(&mut gains, self.exposure().gains()?);
            add_scaled(&mut gains, TIE_BREAK, &of_mean);
        }
        for (floor, state) in self.judge.floors.iter().zip(&mut self.states[1..]) {
            let shortfall = floor.shortfall();
            let mean = floor.score.scale().unwatched - state.fall();
            if mean > floor.most {
                let relief = Vec::from_iter(
                    state.gains()?.iter().map(|gain| shortfall(mean) - shortfall(mean - gain)),
                );
                add_scaled(&mut gains, self.judge.penalty(), &relief);
            }
        }
        Ok(gains)
    }
}
