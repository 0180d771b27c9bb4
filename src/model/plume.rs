//! The Gaussian plume: point sources over flat, open ground, with no mesh. Metres and seconds.

use super::windows::{self, Share};
use super::{Rows, Schedule, Source};
use crate::linalg::{Dense, dense};
use crate::mesh::Point;
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;
use std::sync::Arc;

/// In m/s. The formula divides by the speed, but in lighter wind eddies spread the gas as fast as this.
const LEAST_SPEED: f64 = 0.5;

/// Pasquill's classes, from a sunny calm day to a clear calm night.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Stability {
    A,
    B,
    C,
    D,
    E,
    F,
}

impl Stability {
    pub const ALL: [Self; 6] = [Self::A, Self::B, Self::C, Self::D, Self::E, Self::F];

    /// σ_y and σ_z so far downwind, by Briggs's formulas for open country (1973).
    fn spreads(self, x: f64) -> [f64; 2] {
        let (across, up) = match self {
            Self::A => (0.22, 0.20),
            Self::B => (0.16, 0.12),
            Self::C => (0.11, 0.08 / (1.0 + 2e-4 * x).sqrt()),
            Self::D => (0.08, 0.06 / (1.0 + 1.5e-3 * x).sqrt()),
            Self::E => (0.06, 0.03 / (1.0 + 3e-4 * x)),
            Self::F => (0.04, 0.016 / (1.0 + 3e-4 * x)),
        };
        [across * x / (1.0 + 1e-4 * x).sqrt(), up * x]
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Air {
    pub velocity: [f64; 2],
    pub stability: Stability,
}

impl Air {
    /// At a point, for a rate of 1. The ground reflects. A calm has no direction, and so no plume.
    pub fn concentration(self, source: &Source, point: &Point) -> f64 {
        let [east, north] = self.velocity;
        let speed = (east * east + north * north).sqrt();
        let [dx, dy] = [0, 1].map(|k| point[k] - source.center[k]);
        let along = dx * east + dy * north;
        if along <= 0.0 {
            return 0.0;
        }
        let across = (dy * east - dx * north) / speed;
        let [wide, tall] =
            self.stability.spreads(along / speed).map(|spread| spread * spread + source.width * source.width);
        let bell = |offset: f64, variance: f64| (-offset * offset / (2.0 * variance)).exp();
        let vertical = bell(point[2] - source.center[2], tall) + bell(point[2] + source.center[2], tall);
        bell(across, wide) * vertical / (TAU * speed.max(LEAST_SPEED) * (wide * tall).sqrt())
    }
}

/// All that the scenarios of a problem share.
#[derive(Clone)]
pub(crate) struct Site {
    pub sources: Vec<Source>,
    /// For each parameter, which are the sources' rates and then any uncertain background.
    pub is_constant: Vec<bool>,
    pub known_background: f64,
    /// Readings for a concentration of 1. The background is in the readings' units already.
    pub scale: f64,
    pub steps: usize,
    pub final_time: f64,
    pub windows: Vec<Vec<Share>>,
}

pub(crate) struct Plume {
    pub site: Arc<Site>,
    pub positions: Arc<[Point]>,
    pub air: Schedule<Air>,
    /// Of what the model was built from.
    pub fingerprint: String,
}

impl Plume {
    /// The model of some candidates alone, numbered in their order.
    pub fn with_sensors(&self, sensors: &[usize]) -> Self {
        let positions = sensors.iter().map(|&sensor| self.positions[sensor]).collect();
        Self { site: self.site.clone(), positions, air: self.air.clone(), fingerprint: String::new() }
    }

    /// The same air and sources, with other sensors that read one window.
    pub fn probing(&self, positions: Arc<[Point]>, window: [f64; 2]) -> Self {
        let windows = vec![windows::shares(window, self.site.steps, self.site.final_time)];
        let site = Arc::new(Site { windows, ..Site::clone(&self.site) });
        Self { site, positions, ..self.with_sensors(&[]) }
    }

    /// The coefficients of a parameter.
    fn size(&self, parameter: usize) -> usize {
        if self.site.is_constant[parameter] { 1 } else { self.site.steps + 1 }
    }

    fn parameters(&self) -> std::ops::Range<usize> {
        0..self.site.is_constant.len()
    }

    /// Of one sensor's rows.
    pub fn bytes_a_sensor(&self) -> usize {
        8 * self.site.windows.len() * self.parameters().map(|parameter| self.size(parameter)).sum::<usize>()
    }

    pub fn rows(&self, sensors: &[usize]) -> Rows {
        Rows {
            maps: self.parameters().map(|parameter| self.map(parameter, sensors)).collect(),
            known: vec![self.site.known_background; sensors.len() * self.site.windows.len()],
            error: 0.0,
        }
    }

    /// A step's wind holds throughout that step, while a rate runs linearly through it.
    fn map(&self, parameter: usize, sensors: &[usize]) -> Dense {
        let windows = &self.site.windows;
        let size = self.size(parameter);
        let mut map = Dense::zeros(sensors.len() * windows.len(), size);
        for (slot, &sensor) in sensors.iter().enumerate() {
            let gains = self.gains(parameter, sensor);
            for (row, shares) in (slot * windows.len()..).zip(windows) {
                for &Share { step, weights } in shares {
                    let gain = gains[self.air.index_at(step)];
                    for (time, weight) in [step - 1, step].into_iter().zip(weights) {
                        map[(row, time.min(size - 1))] += weight * gain;
                    }
                }
            }
        }
        map
    }

    /// What a sensor reads of a unit of a parameter, in each state of the air.
    fn gains(&self, parameter: usize, sensor: usize) -> Vec<f64> {
        let states = &self.air.states;
        let Some(source) = self.site.sources.get(parameter) else { return vec![1.0; states.len()] };
        states
            .iter()
            .map(|air| self.site.scale * air.concentration(source, &self.positions[sensor]))
            .collect()
    }

    /// cases × readings
    pub fn predict(&self, values: &[Dense]) -> Dense {
        let cases = values[0].nrows();
        let of_sensor = |sensor: usize| {
            let Rows { maps, known, .. } = self.rows(&[sensor]);
            let mut readings = Dense::from_element(cases, known.len(), self.site.known_background);
            for (map, values) in maps.iter().zip(values) {
                readings += dense::product(dense::view(values), dense::view(map).transpose());
            }
            readings
        };
        dense::join((0..self.positions.len()).map(of_sensor).collect(), cases)
    }
}
