//! The transport model's maps from adjoint or forward sweeps, and its predictions.

use super::{Input, Physics, Prediction, Rows};
use crate::backend::{Backend, Portions, Stage};
use crate::error::Result;
use crate::linalg::{Dense, add_scaled, dense, largest, panel};
use crate::mesh::Point;
use crate::mesh::locate::Probe;
use crate::sweep::{Stepper, Sweep, Swept};
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::sync::OnceLock;

/// True transport keeps a reading within the range of the initial state. Wiggles exceed it a few times over.
const UNSTABLE_GAIN: f64 = 300.0;
/// The most that the rows of one portion of sensors take, unless it has the fewest.
const PORTION_BYTES: usize = 96 << 20;
/// The GPU sweeps four vectors as cheaply as one.
const FEWEST_SENSORS: usize = 4;
/// With this many windows, a portion's rows are handed on in groups of about the next number of readings,
/// which stay in cache through the steps that follow.
const MANY_WINDOWS: usize = 16;
const GROUP_READINGS: usize = 256;
/// A forward sweep for responses hands back its states this many steps at a time.
const STATES_AT_ONCE: usize = 32;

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
    pub probes: Vec<Probe>,
    pub adjoint: Stepper,
    pub inputs: usize,
    /// Of what the model was built from.
    pub fingerprint: String,
    forward: OnceLock<Stepper>,
    known_initial: Option<Vec<f64>>,
    loads: Dense,
}

/// What each candidate reads, at each lag, of a unit amplitude during one step.
pub(crate) struct Responses {
    /// For each input: candidates × lags.
    by_input: Vec<Dense>,
    error: f64,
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
        Self {
            physics,
            sources: Vec::new(),
            windows,
            probes,
            adjoint: forward.transposed(),
            inputs: inputs.len(),
            fingerprint: String::new(),
            forward: OnceLock::new(),
            known_initial,
            loads,
        }
    }

    fn forward(&self) -> &Stepper {
        self.forward.get_or_init(|| self.adjoint.transposed())
    }

    /// Steps of an adjoint sweep: up to the last that any window reads.
    pub fn lags(&self) -> usize {
        let is_read = |step: &usize| self.windows.column(*step).iter().any(|&weight| weight != 0.0);
        (1..=self.physics.steps).rfind(is_read).unwrap_or(1)
    }

    /// Of one sensor's rows.
    pub fn bytes_a_sensor(&self) -> usize {
        8 * self.windows.nrows() * (self.adjoint.size() + self.inputs * self.physics.steps)
    }

    pub fn portions(&self, backend: &Backend, sensors: usize) -> Portions {
        let liked = backend.portions(sensors);
        // A power of two, since a panel takes as much memory half empty as full.
        let affordable = 1 << (PORTION_BYTES / self.bytes_a_sensor()).max(FEWEST_SENSORS).ilog2();
        Portions { vectors: liked.vectors.min(affordable), ..liked }
    }

    /// One adjoint sweep a sensor gives its responses at every lag, and each window is a weighted sum of
    /// those. The rows go to `keep` in groups, each with its range among the sensors.
    pub fn rows<T>(
        &self,
        sensors: &[usize],
        backend: &Backend,
        stage: &Stage<'_>,
        keep: impl Fn(Range<usize>, Rows) -> Result<T>,
    ) -> Result<Vec<T>> {
        let windows = self.windows.nrows();
        let starts_empty = self.known_initial.as_ref().is_some_and(|state| state.iter().all(|&u| u == 0.0));
        let sums = if starts_empty { 0 } else { windows };
        let sweep = Sweep {
            stepper: &self.adjoint,
            first: &self.probe_rows(sensors),
            loads: &self.loads,
            amplitudes: None,
            weights: &self.windows.view((0, 1), (sums, self.lags())).into_owned(),
        };
        let swept = backend.sweep(&sweep, stage)?;
        let each = if windows < MANY_WINDOWS { sensors.len() } else { GROUP_READINGS.div_ceil(windows) };
        let groups = (0..sensors.len()).step_by(each).map(|first| first..sensors.len().min(first + each));
        groups.map(|group| keep(group.clone(), self.rows_of_group(sensors, group, &swept, stage))).collect()
    }

    fn rows_of_group(
        &self,
        sensors: &[usize],
        group: Range<usize>,
        swept: &Swept,
        stage: &Stage<'_>,
    ) -> Rows {
        let amplitude_map =
            |responses: &Dense| self.amplitude_map(&responses.rows_range(group.clone()).into_owned());
        let (of_inputs, of_held) = swept.responses.split_at(self.inputs);
        let mut maps: Vec<Dense> = of_inputs.iter().map(amplitude_map).collect();
        let mut known = match of_held.first() {
            Some(responses) => amplitude_map(responses).column_sum().data.into(),
            None => vec![0.0; group.len() * self.windows.nrows()],
        };
        if !swept.sums.is_empty() {
            let initial = self.initial_state_map(&sensors[group.clone()], &interleave(&swept.sums, group));
            warn_if_unstable(&initial, stage);
            match &self.known_initial {
                Some(state) => dense::add_applied(&mut known, &initial, state),
                None => maps.push(initial),
            }
        }
        Rows { maps, known, error: swept.error }
    }

    /// sensors × nodes
    fn probe_rows(&self, sensors: &[usize]) -> Dense {
        let mut rows = Dense::zeros(sensors.len(), self.adjoint.size());
        for (row, &sensor) in sensors.iter().enumerate() {
            self.probes[sensor].iter().for_each(|&(node, weight)| rows[(row, node)] = weight);
        }
        rows
    }

    /// What a candidate reads of one of some states, which are rows.
    fn read(&self, sensor: usize, states: &Dense, row: usize) -> f64 {
        self.probes[sensor].iter().map(|&(node, weight)| weight * states[(row, node)]).sum()
    }

    /// A window's row is Bᵀ times its sum of adjoint states, plus its share of the probe at time 0.
    fn initial_state_map(&self, sensors: &[usize], sums: &Dense) -> Dense {
        let windows = self.windows.nrows();
        let mut rows = panel::multiply(&self.adjoint.carry, sums);
        for row in 0..rows.nrows() {
            let share = self.windows[(row % windows, 0)];
            self.probes[sensors[row / windows]]
                .iter()
                .for_each(|&(node, weight)| rows[(row, node)] += share * weight);
        }
        rows
    }

    fn amplitude_map(&self, responses: &Dense) -> Dense {
        let by_window: Vec<Dense> =
            (0..self.windows.nrows()).map(|window| self.convolve(responses, window)).collect();
        interleave(&by_window, 0..responses.nrows())
    }

    /// A window's dependence on the amplitude at each step. That of step 0 has no effect.
    fn convolve(&self, responses: &Dense, window: usize) -> Dense {
        let mut rows = Dense::zeros(responses.nrows(), self.physics.steps + 1);
        for (read, &weight) in
            self.windows.row(window).iter().enumerate().filter(|(_, weight)| **weight != 0.0)
        {
            for step in 1..=read {
                add_scaled(dense::column_mut(&mut rows, step), weight, dense::column(responses, read - step));
            }
        }
        rows
    }

    /// One forward sweep an input gives its responses at all candidates.
    pub fn responses(&self, backend: &Backend) -> Result<Responses> {
        let lags = self.lags();
        let stage = backend.stage("forward sweeps", self.inputs * lags);
        let mut found =
            Responses { by_input: vec![Dense::zeros(self.probes.len(), lags); self.inputs], error: 0.0 };
        let mut first = self.loads.rows(0, self.inputs).into_owned();
        for start in (0..lags).step_by(STATES_AT_ONCE) {
            let steps = STATES_AT_ONCE.min(lags - start);
            let sweep = Sweep {
                stepper: self.forward(),
                first: &first,
                loads: &Dense::zeros(0, self.adjoint.size()),
                amplitudes: None,
                weights: &Dense::identity(steps, steps),
            };
            let swept = if start == 0 {
                backend.sweep(&sweep, &stage)
            } else {
                backend.continue_sweep(&sweep, &stage)
            }?;
            for (input, responses) in found.by_input.iter_mut().enumerate() {
                for (lag, states) in (start..).zip(&swept.sums) {
                    for (sensor, response) in dense::column_mut(responses, lag).iter_mut().enumerate() {
                        *response = self.read(sensor, states, input);
                    }
                }
            }
            found.error = found.error.max(swept.error);
            first = panel::multiply(&self.forward().carry, &swept.sums[steps - 1]);
        }
        Ok(found)
    }

    /// The rows for the inputs alone, without the known part.
    pub fn input_rows(&self, responses: &Responses, sensors: &[usize]) -> Rows {
        let map = |all: &Dense| self.amplitude_map(&all.select_rows(sensors));
        Rows { maps: responses.by_input.iter().map(map).collect(), known: Vec::new(), error: responses.error }
    }

    /// The stage's units are cases times steps.
    pub fn predict(
        &self,
        values: &[Dense],
        snapshot_steps: &[usize],
        backend: &Backend,
        stage: &Stage<'_>,
    ) -> Result<Prediction> {
        let cases = values[0].nrows();
        let steps = self.physics.steps;
        let windows = self.windows.nrows();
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
        let sweep = Sweep {
            stepper: self.forward(),
            first: &panel::multiply(&self.forward().carry, &initial),
            loads: &self.loads,
            amplitudes: (!amplitudes.is_empty()).then_some(&amplitudes),
            weights: &weights.columns(1, steps).into_owned(),
        };
        let mut swept = backend.sweep(&sweep, stage)?;
        for (sum, &weight) in swept.sums.iter_mut().zip(&weights.column(0)) {
            add_scaled(sum.as_mut_slice(), weight, initial.as_slice());
        }
        let readings = Dense::from_fn(cases, self.probes.len() * windows, |case, reading| {
            self.read(reading / windows, &swept.sums[reading % windows], case)
        });
        Ok(Prediction { readings, snapshots: swept.sums.split_off(windows), error: swept.error })
    }
}

fn warn_if_unstable(initial_state_map: &Dense, stage: &Stage<'_>) {
    let mut gains = vec![0.0; initial_state_map.nrows()];
    for column in initial_state_map.as_slice().chunks_exact(gains.len()) {
        gains.iter_mut().zip(column).for_each(|(gain, entry)| *gain += entry.abs());
    }
    if largest(&gains) > UNSTABLE_GAIN {
        stage.warn_once(
            "the time steps are unstable: some readings grow far beyond the initial state; hold the \
             concentration wherever wind enters, set stabilization = \"supg\", or refine the mesh",
        );
    }
}

/// Turns a block for each window into rows that run sensor by sensor, for some of the blocks' rows.
fn interleave(blocks: &[Dense], sensors: Range<usize>) -> Dense {
    /// Windows that fill a cache line of the result.
    const TOGETHER: usize = 8;
    let windows = blocks.len();
    let height = sensors.len() * windows;
    let mut rows = Dense::zeros(height, blocks[0].ncols());
    for (first, blocks) in (0..).step_by(TOGETHER).zip(blocks.chunks(TOGETHER)) {
        for (j, column) in rows.as_mut_slice().chunks_exact_mut(height).enumerate() {
            for (own, sensor) in column.chunks_exact_mut(windows).zip(sensors.clone()) {
                own[first..].iter_mut().zip(blocks).for_each(|(place, block)| *place = block[(sensor, j)]);
            }
        }
    }
    rows
}
