//! Rows under a steady wind, where a response depends only on its lag.

use super::{Parts, Term, Transport};
use crate::backend::{Backend, Stage};
use crate::base::error::Result;
use crate::base::sync::locked;
use crate::linalg::{Dense, add_scaled, dense, panel};
use crate::model::Rows;
use crate::sweep::{Stepper, Sweep, Swept};
use std::ops::Range;
use std::sync::Arc;

/// A forward sweep for responses hands back its states this many steps at a time.
const STATES_AT_ONCE: usize = 32;
/// By which the sums of two windows' weights may differ, though both are 1.
const WINDOW_WEIGHT_ROUNDING: f64 = 8.0 * f64::EPSILON;

pub(crate) struct Steady {
    pub forward: Stepper,
    pub adjoint: Stepper,
    pub loads: Dense,
}

/// What each candidate reads, at each lag, of a unit amplitude during one step.
pub(crate) struct Responses {
    /// For each input: candidates × lags.
    by_input: Vec<Dense>,
    error: f64,
}

impl Transport {
    /// The matrices of the wind's first state.
    pub fn steady(&self) -> Arc<Steady> {
        let discretise = || {
            let (forward, loads) = self.physics.discretise(&self.layout.inputs, 0);
            Arc::new(Steady { adjoint: forward.transposed(), forward, loads })
        };
        locked(&self.steady).get_or_insert_with(discretise).clone()
    }

    /// One adjoint sweep a sensor gives its responses at every lag, and each window is a weighted sum of
    /// those.
    /// The sums are first those for the initial state, then those for a source field.
    pub(super) fn sweep_by_lags(
        &self,
        sensors: &[usize],
        backend: &Backend,
        stage: &Stage<'_>,
    ) -> Result<Swept> {
        let lags = self.lags();
        let of_steps = self.windows().columns(1, lags).into_owned();
        let mut weights = vec![Dense::zeros(0, lags)];
        weights.extend(self.has_initial_state().then(|| of_steps.clone()));
        weights.extend(self.has(Term::SourceField).then(|| row_differences(sums_from_each_column(of_steps))));
        let steady = self.steady();
        let steppers = [&steady.adjoint];
        let first = self.probe_rows(sensors);
        let weights = dense::stack(weights, lags);
        let loads = std::slice::from_ref(&steady.loads);
        let mut swept = backend.sweep(&Sweep { loads, ..Sweep::new(&steppers, &first, &weights) }, stage)?;
        if self.has(Term::SourceField) {
            let first = swept.sums.len() - self.windows().nrows();
            for window in first + 1..swept.sums.len() {
                let (earlier, later) = swept.sums.split_at_mut(window);
                later[0] += &earlier[window - 1];
            }
        }
        Ok(swept)
    }

    pub(super) fn parts_from_lags(&self, sensors: &[usize], swept: Swept) -> Parts {
        let windows = self.windows().nrows();
        let by_time = |responses: &Dense| self.by_time(responses);
        let (of_inputs, of_known) = swept.responses.split_at(self.layout.inputs.len());
        let initial_state = self
            .has_initial_state()
            .then(|| self.initial_state_map(sensors, &interleave(&swept.sums[..windows])));
        let source_field = self.has(Term::SourceField).then(|| {
            let sums = interleave(&swept.sums[swept.sums.len() - windows..]);
            panel::multiply(&self.physics.space.transposed(&self.physics.field_load()), &sums)
        });
        Parts {
            inputs: of_inputs
                .iter()
                .enumerate()
                .map(|(input, response)| self.by_coefficient(input, by_time(response)))
                .collect(),
            source_field,
            initial_state,
            known: of_known
                .first()
                .map_or(vec![0.0; sensors.len() * windows], |parts| by_time(parts).column_sum().data.into()),
            error: swept.error,
        }
    }

    /// A window's row is Bᵀ times its sum of adjoint states, plus its share of the probe at time 0.
    fn initial_state_map(&self, sensors: &[usize], sums: &Dense) -> Dense {
        let windows = self.windows().nrows();
        let mut rows = panel::multiply(&self.steady().adjoint.carry, sums);
        for row in 0..rows.nrows() {
            let share = self.windows()[(row % windows, 0)];
            self.probes[sensors[row / windows]]
                .iter()
                .for_each(|&(node, weight)| rows[(row, node)] += share * weight);
        }
        rows
    }

    /// The readings' dependence on the amplitude at each time.
    fn by_time(&self, responses: &Dense) -> Dense {
        let by_window: Vec<Dense> =
            (0..self.windows().nrows()).map(|window| self.convolve(responses, window)).collect();
        interleave(&by_window)
    }

    /// A window's dependence on the amplitude at each step. That of step 0 has no effect.
    fn convolve(&self, responses: &Dense, window: usize) -> Dense {
        let mut rows = Dense::zeros(responses.nrows(), self.physics.steps + 1);
        for (read, &weight) in
            self.windows().row(window).iter().enumerate().filter(|(_, weight)| **weight != 0.0)
        {
            for step in 1..=read {
                add_scaled(dense::column_mut(&mut rows, step), weight, dense::column(responses, read - step));
            }
        }
        rows
    }

    /// One forward sweep an input gives its responses at all candidates.
    pub fn responses(&self, backend: &Backend) -> Result<Responses> {
        let inputs = self.layout.inputs.len();
        let steady = self.steady();
        let stage = backend.stage("forward sweeps", inputs * self.lags());
        let first = steady.loads.rows(0, inputs).into_owned();
        let (by_input, error) = self.probe_series(&steady.forward, first, self.lags(), backend, &stage)?;
        Ok(Responses { by_input, error })
    }

    /// For each vector, what every candidate reads of it at each step: candidates × steps. Also returns the
    /// sweep's error.
    pub(super) fn probe_series(
        &self,
        stepper: &Stepper,
        mut first: Dense,
        steps: usize,
        backend: &Backend,
        stage: &Stage<'_>,
    ) -> Result<(Vec<Dense>, f64)> {
        backend.count_sweeps(first.nrows());
        let watched = self.watched_nodes(&Vec::from_iter(0..self.probes.len()));
        let place =
            |node: usize| watched.as_ref().map_or(node, |nodes| nodes.partition_point(|&other| other < node));
        let probes: Vec<Vec<(usize, f64)>> = self
            .probes
            .iter()
            .map(|probe| probe.iter().map(|&(node, weight)| (place(node), weight)).collect())
            .collect();
        let mut series = vec![Dense::zeros(probes.len(), steps); first.nrows()];
        let mut error = 0.0f64;
        for start in (0..steps).step_by(STATES_AT_ONCE) {
            let count = STATES_AT_ONCE.min(steps - start);
            let each_state = Dense::identity(count, count);
            let steppers = [stepper];
            let sweep = Sweep { watched: watched.as_deref(), ..Sweep::new(&steppers, &first, &each_state) };
            let swept = backend.continue_sweep(&sweep, stage)?;
            for (vector, of_vector) in series.iter_mut().enumerate() {
                for (step, states) in (start..).zip(&swept.sums) {
                    for (reading, probe) in dense::column_mut(of_vector, step).iter_mut().zip(&probes) {
                        *reading =
                            probe.iter().map(|&(place, weight)| weight * states[(vector, place)]).sum();
                    }
                }
            }
            error = error.max(swept.error);
            first = panel::multiply(&stepper.carry, &swept.last);
        }
        Ok((series, error))
    }

    /// The rows for the inputs alone, without the known part.
    pub fn input_rows(&self, responses: &Responses, sensors: &[usize]) -> Rows {
        let map = |(input, all): (usize, &Dense)| {
            self.by_coefficient(input, self.by_time(&all.select_rows(sensors)))
        };
        Rows {
            maps: responses.by_input.iter().enumerate().map(map).collect(),
            known: Vec::new(),
            error: responses.error,
        }
    }
}

/// A constant rate acts on a reading at every lag up to the reading's own time.
fn sums_from_each_column(mut weights: Dense) -> Dense {
    for lag in (1..weights.ncols()).rev() {
        let later = weights.column(lag).into_owned();
        add_scaled(dense::column_mut(&mut weights, lag - 1), 1.0, later.as_slice());
    }
    weights
}

/// Each row less the one before. Windows that follow each other then differ at few lags, and each step adds to few sums.
fn row_differences(mut weights: Dense) -> Dense {
    for lag in 0..weights.ncols() {
        let column = dense::column_mut(&mut weights, lag);
        for window in (1..column.len()).rev() {
            let difference = column[window] - column[window - 1];
            let is_rounding = difference.abs() <= WINDOW_WEIGHT_ROUNDING * column[window];
            column[window] = if is_rounding { 0.0 } else { difference };
        }
    }
    weights
}

/// The rows of each group of sensors. One pass over a block serves them all.
pub(super) fn by_groups(swept: Swept, groups: &[Range<usize>]) -> Vec<Swept> {
    if groups.len() == 1 {
        return vec![swept];
    }
    let mut parts = Vec::from_iter(groups.iter().map(|_| Swept { error: swept.error, ..Swept::default() }));
    let rows_of = |block: &Dense, group: &Range<usize>| {
        dense::owned(dense::view(block).subrows(group.start, group.len()))
    };
    for block in swept.sums {
        parts.iter_mut().zip(groups).for_each(|(part, group)| part.sums.push(rows_of(&block, group)));
    }
    for block in swept.responses {
        parts.iter_mut().zip(groups).for_each(|(part, group)| part.responses.push(rows_of(&block, group)));
    }
    parts
}

/// Turns a block for each window into rows that run sensor by sensor.
fn interleave(blocks: &[Dense]) -> Dense {
    /// Windows that fill a cache line of the result.
    const WINDOWS_AT_ONCE: usize = 8;
    let windows = blocks.len();
    let height = blocks[0].nrows() * windows;
    let mut rows = Dense::zeros(height, blocks[0].ncols());
    for (first, blocks) in (0..).step_by(WINDOWS_AT_ONCE).zip(blocks.chunks(WINDOWS_AT_ONCE)) {
        for (j, column) in rows.as_mut_slice().chunks_exact_mut(height).enumerate() {
            for (sensor, of_sensor) in column.chunks_exact_mut(windows).enumerate() {
                of_sensor[first..]
                    .iter_mut()
                    .zip(blocks)
                    .for_each(|(place, block)| *place = block[(sensor, j)]);
            }
        }
    }
    rows
}

#[cfg(test)]
impl Transport {
    pub fn change_adjoint(&self, change: impl FnOnce(&mut Stepper)) {
        self.steady();
        change(&mut locked(&self.steady).as_mut().and_then(Arc::get_mut).unwrap().adjoint);
    }
}
