//! The Gaussian plume: point sources over flat, open ground, with no mesh. Metres and seconds.

use super::dispersion::{Air, Stability};
use super::windows::{self, Share};
use super::{Rows, Schedule, Source};
use crate::linalg::{Dense, add_scaled, dense};
use crate::mesh::Point;
use std::cell::LazyCell;
use std::sync::Arc;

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
    /// The ends of what each sensor reads, which are the same for a point.
    pub paths: Arc<[[Point; 2]]>,
    pub air: Schedule<Air>,
    /// Of what the model was built from.
    pub fingerprint: String,
}

impl Plume {
    /// The model of some candidates alone, numbered in their order.
    pub fn with_sensors(&self, sensors: &[usize]) -> Self {
        let paths = sensors.iter().map(|&sensor| self.paths[sensor]).collect();
        Self { site: self.site.clone(), paths, air: self.air.clone(), fingerprint: String::new() }
    }

    /// The same air and sources, with other sensors that read one window.
    pub fn probing(&self, positions: &[Point], window: [f64; 2]) -> Self {
        let windows = vec![windows::shares(window, self.site.steps, self.site.final_time)];
        let site = Arc::new(Site { windows, ..Site::clone(&self.site) });
        let paths = positions.iter().map(|&position| [position; 2]).collect();
        Self { site, paths, ..self.with_sensors(&[]) }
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

    fn map(&self, parameter: usize, sensors: &[usize]) -> Dense {
        let windows = self.site.windows.len();
        let mut map = Dense::zeros(sensors.len() * windows, self.size(parameter));
        for (slot, &sensor) in sensors.iter().enumerate() {
            self.for_each_entry(parameter, sensor, |window, coefficient, entry| {
                map[(slot * windows + window, coefficient)] += entry
            });
        }
        map
    }

    /// A sensor's readings if a parameter is 1 at all times.
    pub fn unit_response(&self, parameter: usize, sensor: usize) -> Vec<f64> {
        let mut readings = vec![0.0; self.site.windows.len()];
        self.for_each_entry(parameter, sensor, |window, _, entry| readings[window] += entry);
        readings
    }

    /// Visits the terms of a sensor's rows, each with its window and its coefficient. A step's wind holds throughout that
    /// step, while a rate runs linearly through it.
    fn for_each_entry(&self, parameter: usize, sensor: usize, mut visit: impl FnMut(usize, usize, f64)) {
        let last = self.size(parameter) - 1;
        let gains = self.gains(parameter, sensor);
        for (window, shares) in self.site.windows.iter().enumerate() {
            for &Share { step, weights } in shares {
                let gain = gains[self.air.index_at(step)];
                for (time, weight) in [step - 1, step].into_iter().zip(weights) {
                    visit(window, time.min(last), weight * gain);
                }
            }
        }
    }

    /// What a sensor reads of a unit of a parameter, in each state of the air.
    fn gains(&self, parameter: usize, sensor: usize) -> Vec<f64> {
        let states = &self.air.states;
        let Some(source) = self.site.sources.get(parameter) else { return vec![1.0; states.len()] };
        let path = &self.paths[sensor];
        let quadratures = Stability::ALL.map(|class| LazyCell::new(move || class.quadrature(source, path)));
        let gain = |air: &Air| {
            let nodes = quadratures[air.stability as usize].iter();
            self.site.scale
                * nodes.map(|(point, weight)| weight * air.concentration(source, point)).sum::<f64>()
        };
        states.iter().map(gain).collect()
    }

    /// cases × readings
    pub fn predict(&self, values: &[Dense]) -> Dense {
        let cases = values[0].nrows();
        let of_sensor = |sensor: usize| {
            let mut readings =
                Dense::from_element(cases, self.site.windows.len(), self.site.known_background);
            for (parameter, values) in values.iter().enumerate() {
                self.for_each_entry(parameter, sensor, |window, coefficient, entry| {
                    add_scaled(
                        dense::column_mut(&mut readings, window),
                        entry,
                        dense::column(values, coefficient),
                    );
                });
            }
            readings
        };
        dense::join((0..self.paths.len()).map(of_sensor).collect(), cases)
    }
}
