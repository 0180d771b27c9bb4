//! The Gaussian plume: point sources over flat, open ground, with no mesh. Metres and seconds.

use super::{Rows, Schedule, Source, windows};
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
    /// windows × (steps + 1)
    pub windows: Dense,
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

    /// Of one sensor's rows.
    pub fn bytes_a_sensor(&self) -> usize {
        let (windows, times) = self.site.windows.shape();
        8 * windows
            * self
                .site
                .is_constant
                .iter()
                .map(|&is_constant| if is_constant { 1 } else { times })
                .sum::<usize>()
    }

    pub fn rows(&self, sensors: &[usize]) -> Rows {
        let Site { sources, is_constant, scale, windows, known_background } = &*self.site;
        let spans = windows::spans(windows);
        let map = |(parameter, &is_constant): (usize, &bool)| {
            let mut map =
                Dense::zeros(sensors.len() * spans.len(), if is_constant { 1 } else { windows.ncols() });
            for (slot, &sensor) in sensors.iter().enumerate() {
                let gain = |air: &Air| {
                    sources
                        .get(parameter)
                        .map_or(1.0, |source| scale * air.concentration(source, &self.positions[sensor]))
                };
                let gains: Vec<f64> = self.air.states.iter().map(gain).collect();
                for (window, span) in spans.iter().enumerate() {
                    for time in span.clone() {
                        let place = (slot * spans.len() + window, if is_constant { 0 } else { time });
                        map[place] += windows[(window, time)] * gains[self.air.index_at(time)];
                    }
                }
            }
            map
        };
        let known = vec![*known_background; sensors.len() * spans.len()];
        Rows { maps: is_constant.iter().enumerate().map(map).collect(), known, error: 0.0 }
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
