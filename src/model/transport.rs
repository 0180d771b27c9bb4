//! The transport model's maps from adjoint sweeps, and its predictions from forward sweeps.

use super::{Input, Physics, Prediction, Rows};
use crate::backend::{Backend, Stage};
use crate::error::Result;
use crate::linalg::{Dense, add_scaled, dense, largest, panel};
use crate::mesh::Point;
use crate::mesh::locate::Probe;
use crate::sweep::{Stepper, Sweep};
use serde::{Deserialize, Serialize};

/// True transport keeps a reading within the range of the initial state. Wiggles exceed it a few times over.
const UNSTABLE_GAIN: f64 = 300.0;

/// A source's place, for pictures and checks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Source {
    pub name: String,
    pub center: Point,
    pub width: f64,
}

/// Its parameters are the inputs' amplitudes, then the initial state unless that is known.
pub(crate) struct Transport {
    pub physics: Physics,
    pub sources: Vec<Source>,
    /// windows × (steps + 1)
    pub windows: Dense,
    pub adjoint: Stepper,
    probes: Vec<Probe>,
    known_initial: Option<Vec<f64>>,
    loads: Dense,
    inputs: usize,
}

impl Transport {
    pub fn new(
        physics: Physics,
        inputs: &[Input],
        known_initial: Option<Vec<f64>>,
        windows: Dense,
        probes: Vec<Probe>,
    ) -> Self {
        let (forward, loads) = physics.discretise(inputs);
        let (adjoint, inputs) = (forward.transposed(), inputs.len());
        Self { physics, sources: Vec::new(), windows, adjoint, probes, known_initial, loads, inputs }
    }

    /// Steps of an adjoint sweep: up to the last that any window reads.
    pub fn lags(&self) -> usize {
        let is_read = |step: &usize| self.windows.column(*step).iter().any(|&weight| weight != 0.0);
        (1..=self.physics.steps).rfind(is_read).unwrap_or(1)
    }

    pub fn bytes_a_sensor(&self) -> usize {
        8 * self.windows.nrows() * (self.adjoint.size() + self.inputs * self.physics.steps)
    }

    /// One sweep a sensor gives its responses at every lag, and each window is a weighted sum of those.
    pub fn rows(&self, sensors: &[usize], backend: &Backend, stage: &Stage<'_>) -> Result<Rows> {
        let (count, windows, nodes) = (sensors.len(), self.windows.nrows(), self.adjoint.size());
        let mut first = Dense::zeros(count, nodes);
        for (row, &sensor) in sensors.iter().enumerate() {
            self.probes[sensor].iter().for_each(|&(node, weight)| first[(row, node)] = weight);
        }
        let starts_empty = self.known_initial.as_ref().is_some_and(|state| state.iter().all(|&u| u == 0.0));
        let weights =
            self.windows.view((0, 1), (if starts_empty { 0 } else { windows }, self.lags())).into_owned();
        let sweep = Sweep {
            stepper: &self.adjoint,
            first: &first,
            loads: &self.loads,
            amplitudes: None,
            weights: &weights,
        };
        let swept = backend.sweep(&sweep, stage)?;

        let of_input = |responses: &Dense| {
            interleave((0..windows).map(|window| self.convolve(responses, window)).collect())
        };
        let mut maps: Vec<Dense> = swept.responses.iter().map(of_input).collect();
        let mut known = maps
            .drain(self.inputs..)
            .next()
            .map_or(vec![0.0; count * windows], |held| held.column_sum().data.into());
        if !starts_empty {
            let of_window = |(window, sum): (usize, Dense)| {
                let mut rows = panel::multiply(&self.adjoint.carry, &sum);
                add_scaled(rows.as_mut_slice(), self.windows[(window, 0)], first.as_slice());
                rows
            };
            let initial = interleave(swept.sums.into_iter().enumerate().map(of_window).collect());
            let mut gains = vec![0.0; initial.nrows()];
            for column in initial.as_slice().chunks_exact(gains.len()) {
                gains.iter_mut().zip(column).for_each(|(gain, entry)| *gain += entry.abs());
            }
            if largest(&gains) > UNSTABLE_GAIN {
                stage.warn_once(
                    "the time steps are unstable: some readings grow far beyond the initial state; hold the \
                     concentration wherever wind enters, set stabilization = \"supg\", or refine the mesh",
                );
            }
            match &self.known_initial {
                Some(state) => dense::add_applied(&mut known, &initial, state),
                None => maps.push(initial),
            }
        }
        Ok(Rows { maps, known, error: swept.error })
    }

    /// A window's dependence on the amplitude at each step. That of step 0 has no effect.
    fn convolve(&self, responses: &Dense, window: usize) -> Dense {
        let mut rows = Dense::zeros(responses.nrows(), self.physics.steps + 1);
        for (read, &weight) in self.windows.row(window).iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            for step in 1..=read {
                add_scaled(dense::column_mut(&mut rows, step), weight, dense::column(responses, read - step));
            }
        }
        rows
    }

    pub fn predict(
        &self,
        values: &[Dense],
        snapshot_steps: &[usize],
        backend: &Backend,
    ) -> Result<Prediction> {
        let (cases, steps, windows) = (values[0].nrows(), self.physics.steps, self.windows.nrows());
        let initial = match &self.known_initial {
            Some(state) => Dense::from_fn(cases, state.len(), |_, node| state[node]),
            None => values[self.inputs].clone(),
        };
        let mut amplitudes: Vec<Dense> =
            values[..self.inputs].iter().map(|m| m.columns(1, steps).into_owned()).collect();
        amplitudes.resize(self.loads.nrows(), Dense::from_element(cases, steps, 1.0));
        let snapshots =
            Dense::from_fn(snapshot_steps.len(), steps + 1, |k, step| f64::from(snapshot_steps[k] == step));
        let weights = dense::stack(vec![self.windows.clone(), snapshots], steps + 1);
        let stepper = &self.adjoint.transposed();
        let sweep = Sweep {
            stepper,
            first: &panel::multiply(&stepper.carry, &initial),
            loads: &self.loads,
            amplitudes: Some(&amplitudes),
            weights: &weights.columns(1, steps).into_owned(),
        };
        let mut sums = backend.sweep(&sweep, &backend.stage("forward sweep", cases * steps))?.sums;
        for (sum, &weight) in sums.iter_mut().zip(&weights.column(0)) {
            add_scaled(sum.as_mut_slice(), weight, initial.as_slice());
        }
        let readings = Dense::from_fn(cases, self.probes.len() * windows, |case, reading| {
            let (probe, mean) = (&self.probes[reading / windows], &sums[reading % windows]);
            probe.iter().map(|&(node, weight)| weight * mean[(case, node)]).sum()
        });
        Ok(Prediction { readings, snapshots: sums.split_off(windows) })
    }
}

/// Turns a block for each window into rows that run sensor by sensor.
fn interleave(mut blocks: Vec<Dense>) -> Dense {
    let windows = blocks.len();
    if windows == 1 {
        return blocks.remove(0);
    }
    Dense::from_fn(blocks[0].nrows() * windows, blocks[0].ncols(), |row, j| {
        blocks[row % windows][(row / windows, j)]
    })
}
