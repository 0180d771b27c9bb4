//! One sensor's readings, beside their rows of the model.

use crate::backend::Backend;
use crate::base::error::Result;
use crate::linalg::{add_scaled, dense, largest};
use crate::model::Rows;
use crate::problem::Problem;
use std::collections::HashMap;

pub(super) struct Taken {
    pub sensor: usize,
    pub windows: Vec<usize>,
    /// What was measured has been subtracted from their known part.
    pub rows: Rows,
    /// The largest square of a reading that the guess predicts.
    pub strongest_expected: f64,
}

/// The windows and the values of each sensor that was read.
pub(super) struct BySensor {
    /// In the order in which they first appear.
    pub sensors: Vec<usize>,
    readings: HashMap<usize, (Vec<usize>, Vec<f64>)>,
}

impl BySensor {
    /// `readings` are places among all of the problem's.
    pub fn new(readings: &[usize], values: &[f64], per_sensor: usize) -> Self {
        let mut all = Self { sensors: Vec::new(), readings: HashMap::new() };
        for (reading, &value) in readings.iter().zip(values) {
            let sensor = reading / per_sensor;
            let (windows, values) = all.readings.entry(sensor).or_insert_with(|| {
                all.sensors.push(sensor);
                Default::default()
            });
            windows.push(reading % per_sensor);
            values.push(value);
        }
        all
    }

    pub fn count(&self) -> usize {
        self.readings.values().map(|(windows, _)| windows.len()).sum()
    }

    /// Sweeps the sensors. Each goes to `keep` as soon as it has its rows, and the results return in order.
    pub fn sweep<T: Send>(
        &self,
        problem: &Problem,
        guess: &[Vec<f64>],
        backend: &Backend,
        keep: impl Fn(Taken) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let portions = problem.only_model()?.map_rows(&self.sensors, backend, |sensors, rows| {
            let of_sensor = |(slot, &sensor): (usize, &usize)| {
                keep(self.taken(sensor, &rows, slot * problem.readings_per_sensor(), guess))
            };
            sensors.iter().enumerate().map(of_sensor).collect::<Result<Vec<T>>>()
        })?;
        Ok(portions.into_iter().flatten().collect())
    }

    /// The sensor's rows start at `first`.
    fn taken(&self, sensor: usize, rows: &Rows, first: usize, guess: &[Vec<f64>]) -> Taken {
        let (windows, values) = &self.readings[&sensor];
        let read: Vec<usize> = windows.iter().map(|window| first + window).collect();
        let mut rows = Rows {
            maps: rows.maps.iter().map(|map| map.select_rows(&read)).collect(),
            known: read.iter().map(|&row| rows.known[row]).collect(),
            error: rows.error,
        };
        let strongest_expected = largest(&predict(&rows, guess)).powi(2);
        add_scaled(&mut rows.known, -1.0, values);
        Taken { sensor, windows: windows.clone(), rows, strongest_expected }
    }
}

/// The rows' values for these coefficients of each parameter.
pub(super) fn predict(rows: &Rows, values: &[impl AsRef<[f64]>]) -> Vec<f64> {
    let mut readings = rows.known.clone();
    for (map, values) in rows.maps.iter().zip(values) {
        dense::add_applied(&mut readings, map, values.as_ref());
    }
    readings
}
