//! Events that moed works out itself: each source leaking at each rate, in each scenario.

use super::{Detection, Impacts};
use crate::backend::{Backend, Job};
use crate::base::error::Result;
use crate::linalg::{Dense, dense};
use crate::model::{Model, Scenario, ScenarioLabel};
use serde::{Deserialize, Serialize};

/// The time of an alarm that is never raised.
const NEVER: f64 = -1.0;

/// The leaks of a problem with `[detection]`. Each runs from time 0 at a constant rate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Leaks {
    /// The sources' names, and their places among the parameters.
    pub sources: Vec<(String, usize)>,
    pub rates: Vec<f64>,
    /// Of the rates, if the sources agree on one.
    pub unit: Option<String>,
    /// So many at or above a sensor's threshold raise its alarm.
    pub readings: usize,
    /// When each of a sensor's readings is done.
    pub window_ends: Vec<f64>,
    pub final_time: f64,
    /// Whether times are known to be in seconds.
    pub has_seconds: bool,
}

/// What the candidates see of one scenario's leaks.
#[derive(Clone)]
pub(crate) struct Sightings {
    /// (sources × rates) × candidates: when each raises the alarm, or a negative number.
    pub times: Dense,
    /// sources × candidates: the rise, for a rate of 1, that enough readings for an alarm reach.
    pub peaks: Dense,
    /// The mean of the wind's vector.
    pub wind: [f64; 2],
    /// The relative error of one time step, where it is more than f64 rounding.
    pub error: f64,
}

impl Leaks {
    /// In one scenario.
    pub fn count(&self) -> usize {
        self.sources.len() * self.rates.len()
    }

    /// For each scenario. There is a threshold for each candidate.
    pub fn sightings(
        &self,
        scenarios: &[&Scenario],
        thresholds: &[f64],
        backend: &Backend,
    ) -> Result<Vec<Sightings>> {
        let transport = scenarios.first().and_then(|first| first.model.transport());
        let backend = &backend.for_job(|precision| {
            transport
                .map_or(Job::NOTHING, |first| first.job(self.sources.len(), precision).times(scenarios.len()))
        });
        backend.attempt(|| {
            let stage = backend.stage("leaks", scenarios.len());
            let in_scenario = |scenario: &&Scenario| {
                self.sight(&scenario.model, thresholds, backend).inspect(|_| stage.advance(1))
            };
            backend.portions(1).run(scenarios.iter(), in_scenario)
        })
    }

    fn sight(&self, model: &Model, thresholds: &[f64], backend: &Backend) -> Result<Sightings> {
        let mut by_time = Vec::from_iter(0..self.window_ends.len());
        by_time.sort_by(|&a, &b| self.window_ends[a].total_cmp(&self.window_ends[b]));
        let mut times = Dense::zeros(self.count(), thresholds.len());
        let mut peaks = Dense::zeros(self.sources.len(), thresholds.len());
        let parameters = Vec::from_iter(self.sources.iter().map(|&(_, parameter)| parameter));
        let error = model.unit_responses(&parameters, backend, |sensor, source, mut rises| {
            for (event, rate) in (source * self.rates.len()..).zip(&self.rates) {
                let mut raised = by_time.iter().filter(|&&window| rate * rises[window] >= thresholds[sensor]);
                times[(event, sensor)] =
                    raised.nth(self.readings - 1).map_or(NEVER, |&window| self.window_ends[window]);
            }
            peaks[(source, sensor)] =
                *rises.select_nth_unstable_by(self.readings - 1, |a, b| b.total_cmp(a)).1;
        })?;
        Ok(Sightings { times, peaks, wind: model.mean_wind(), error })
    }

    /// With the time of the alarm for the impact. Its events run by scenario, then by source, then by rate.
    pub fn table(&self, sightings: &[Sightings], scenarios: &[ScenarioLabel]) -> Impacts {
        let of_scenario = |label: &ScenarioLabel| vec![label.weight / self.count() as f64; self.count()];
        let weights = Vec::from_iter(scenarios.iter().flat_map(of_scenario));
        let candidates = sightings[0].times.ncols();
        let mut detections = Vec::new();
        for (scenario, Sightings { times, .. }) in sightings.iter().enumerate() {
            for sensor in 0..candidates {
                let all = ((scenario * self.count()) as u32..).zip(dense::column(times, sensor));
                let raised = all.filter(|&(_, &time)| time >= 0.0);
                detections.extend(raised.map(|(event, &time)| Detection {
                    event,
                    sensor: sensor as u32,
                    impact: time.min(self.final_time),
                }));
            }
        }
        let undetected = vec![self.final_time; weights.len()];
        Impacts::new(weights, undetected, candidates, detections)
    }

    /// For each source in each scenario: the least rate that these sensors detect, which may be infinite, and
    /// that leak's weight.
    pub fn least_rates(
        &self,
        sightings: &[Sightings],
        scenarios: &[ScenarioLabel],
        thresholds: &[f64],
        sensors: &[usize],
    ) -> Vec<(f64, f64)> {
        let mut least_rates = Vec::new();
        for (Sightings { peaks, .. }, label) in sightings.iter().zip(scenarios) {
            for source in 0..self.sources.len() {
                let seeing = sensors.iter().filter(|&&sensor| peaks[(source, sensor)] > 0.0);
                let least = seeing
                    .map(|&sensor| thresholds[sensor] / peaks[(source, sensor)])
                    .fold(f64::INFINITY, f64::min);
                least_rates.push((least, label.weight / self.sources.len() as f64));
            }
        }
        least_rates.sort_by(|a, b| a.0.total_cmp(&b.0));
        least_rates
    }

    /// Far above the rates that the user expects, only the edges of a plume count, and no model knows those.
    pub fn largest_credible_rate(&self) -> f64 {
        const FACTOR: f64 = 100.0;
        FACTOR * crate::linalg::largest(&self.rates)
    }
}
