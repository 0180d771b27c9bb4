//! Rows under a changing wind, where no lag serves twice.
//!
//! Either each reading gets an adjoint sweep, or each coefficient of the inputs a forward sweep. The second
//! leaves out the initial state, but the wind flushes that away, so only the first windows need the first.

use super::forward::{Cases, Stretch};
use super::{Parts, Term, Transport, warn_if_unstable};
use crate::backend::{Backend, Stage};
use crate::base::error::Result;
use crate::base::random;
use crate::linalg::{Dense, add_scaled, dense, panel, sparse};
use crate::model::{Rows, windows};
use crate::sweep::{Pulses, Sweep, Turn};
use std::ops::Range;

/// Initial states of size 1 that show how long it matters: a uniform one, and the rest at random.
const TRIAL_STATES: usize = 8;
/// A window that reads less of each than this does not depend on the initial state.
const FLUSHED_READING: f64 = 1e-11;
/// The most that the states of all forward cases may take: 512 MiB.
const FORWARD_ENTRIES: usize = 64 << 20;

/// The sweeps' results for a portion of sensors.
pub(super) struct Found {
    windows: usize,
    /// With a row for each reading, sensor by sensor.
    inputs: Vec<Dense>,
    known: Vec<f64>,
    adjoint: Adjoint,
    error: f64,
}

/// With a row for each swept reading: window by window in the order of `windows`, and then sensor by sensor.
#[derive(Default)]
struct Adjoint {
    windows: Vec<usize>,
    sensors: usize,
    /// For each load: readings × times.
    responses: Vec<Dense>,
    source_field: Option<Dense>,
    initial_state: Option<Dense>,
    error: f64,
}

impl Adjoint {
    /// Some sensors' rows in the usual order, with zeros for the windows that were not swept.
    fn rows(&self, swept: &Dense, sensors: Range<usize>, windows: usize) -> Dense {
        let mut rows = Dense::zeros(sensors.len() * windows, swept.ncols());
        for j in 0..swept.ncols() {
            let column = dense::column_mut(&mut rows, j);
            for (of_window, &window) in
                dense::column(swept, j).chunks_exact(self.sensors.max(1)).zip(&self.windows)
            {
                let places = column[window..].iter_mut().step_by(windows);
                places.zip(&of_window[sensors.clone()]).for_each(|(place, &value)| *place = value);
            }
        }
        rows
    }
}

impl Found {
    pub fn parts(&self, group: Range<usize>) -> Parts {
        let readings = group.start * self.windows..group.end * self.windows;
        let nodal = |swept: &Option<Dense>| {
            swept.as_ref().map(|swept| self.adjoint.rows(swept, group.clone(), self.windows))
        };
        Parts {
            inputs: self.inputs.iter().map(|map| map.rows_range(readings.clone()).into_owned()).collect(),
            source_field: nodal(&self.adjoint.source_field),
            initial_state: nodal(&self.adjoint.initial_state),
            known: self.known[readings].to_vec(),
            error: self.error.max(self.adjoint.error),
        }
    }
}

/// One forward case.
#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Trial(usize),
    /// A load's amplitude is 1 throughout.
    Constant(usize),
    /// Or at one time.
    Impulse(usize, usize),
}

impl Transport {
    /// The rows of all candidates. An uncertain initial state's map goes through `narrow` while it still
    /// has only the rows of the readings that it reaches.
    pub fn narrowed_rows(
        &self,
        backend: &Backend,
        narrow: impl FnOnce(&Dense) -> Result<Dense>,
    ) -> Result<Rows> {
        let sensors = Vec::from_iter(0..self.probes.len());
        let stage = backend.stage("sweeps", sensors.len() * self.lags());
        let mut found = self.sweep_changing(&sensors, backend, &stage)?;
        if let Some(map) = &mut found.adjoint.initial_state {
            warn_if_unstable(map, &stage);
            if self.has(Term::InitialState) {
                *map = narrow(map)?;
            }
        }
        Ok(self.assemble_rows(found.parts(0..sensors.len())))
    }

    pub(super) fn sweep_changing(
        &self,
        sensors: &[usize],
        backend: &Backend,
        stage: &Stage<'_>,
    ) -> Result<Found> {
        let units = self.units();
        // A forward case that finds the initial state's windows is followed by their adjoint sweeps.
        let is_cheaper = 2 * units.len() < sensors.len() * self.windows().nrows();
        let found =
            if is_cheaper && !self.has(Term::SourceField) && units.len() * self.nodes() <= FORWARD_ENTRIES {
                self.by_coefficients(&units, sensors, backend)
            } else {
                self.by_readings(sensors, backend)
            };
        found.inspect(|_| stage.advance(sensors.len() * self.lags()))
    }

    /// In the order in which they start.
    fn units(&self) -> Vec<Unit> {
        let inputs = self.layout.inputs.len();
        let trials = if self.has_initial_state() { TRIAL_STATES } else { 0 };
        let (constant, varying): (Vec<usize>, Vec<usize>) =
            (0..inputs).partition(|&input| self.is_constant(input));
        let mut units: Vec<Unit> = (0..trials).map(Unit::Trial).collect();
        units.extend(
            constant.into_iter().chain(self.physics.has_known_load().then_some(inputs)).map(Unit::Constant),
        );
        for time in 1..=self.lags() {
            units.extend(varying.iter().map(|&input| Unit::Impulse(input, time)));
        }
        units
    }

    fn by_coefficients(&self, units: &[Unit], sensors: &[usize], backend: &Backend) -> Result<Found> {
        let windows = self.windows().nrows();
        let trials = units.iter().filter(|unit| matches!(unit, Unit::Trial(_))).count();
        let mut initial = Dense::zeros(units.len(), self.nodes());
        initial.rows_mut(0, trials).copy_from(&random::normal(
            &mut random::generator(0, 0),
            trials,
            self.nodes(),
        ));
        initial.rows_mut(0, trials.min(1)).fill(1.0);
        let cases = Cases {
            initial,
            amplitude: Box::new(|load, case, time| {
                f64::from([Unit::Constant(load), Unit::Impulse(load, time)].contains(&units[case]))
            }),
            source_field: None,
            starts: units
                .iter()
                .map(|unit| if let Unit::Impulse(_, time) = unit { *time } else { 0 })
                .collect(),
        };
        let no_snapshots = Dense::zeros(0, self.physics.steps + 1);
        let stage = backend.stage("forward sweeps", units.len() * self.physics.steps);
        let prediction = self.sweep_forward(&cases, sensors, &no_snapshots, backend, &stage)?;
        drop(stage);

        let by_case = prediction.readings.transpose();
        let count = by_case.nrows();
        let empty = |input: usize| {
            Dense::zeros(count, if self.is_constant(input) { 1 } else { self.physics.steps + 1 })
        };
        let mut inputs: Vec<Dense> = (0..self.layout.inputs.len()).map(empty).collect();
        let mut known = vec![0.0; count];
        let mut is_live = vec![false; windows];
        for (case, unit) in units.iter().enumerate() {
            let readings = dense::column(&by_case, case);
            match *unit {
                Unit::Trial(_) => {
                    (0..count).for_each(|i| is_live[i % windows] |= readings[i].abs() > FLUSHED_READING)
                }
                Unit::Constant(load) if load == inputs.len() => known.copy_from_slice(readings),
                Unit::Constant(input) => inputs[input].copy_from_slice(readings),
                Unit::Impulse(input, time) => {
                    dense::column_mut(&mut inputs[input], time).copy_from_slice(readings)
                }
            }
        }
        let live = (0..windows).filter(|&window| is_live[window]).collect();
        let adjoint =
            if trials > 0 { self.sweep_adjoint(sensors, live, false, backend)? } else { Adjoint::default() };
        Ok(Found { windows, inputs, known, adjoint, error: prediction.error })
    }

    fn by_readings(&self, sensors: &[usize], backend: &Backend) -> Result<Found> {
        let windows = self.windows().nrows();
        let mut adjoint = self.sweep_adjoint(sensors, (0..windows).collect(), true, backend)?;
        let responses = std::mem::take(&mut adjoint.responses);
        let mut by_time = responses.iter().map(|swept| adjoint.rows(swept, 0..sensors.len(), windows));
        let of_inputs = by_time.by_ref().take(self.layout.inputs.len());
        let inputs =
            of_inputs.enumerate().map(|(input, response)| self.by_coefficient(input, response)).collect();
        let known = by_time
            .next()
            .map_or(vec![0.0; sensors.len() * windows], |response| response.column_sum().data.into());
        Ok(Found { windows, inputs, known, adjoint, error: 0.0 })
    }

    /// From the last step back: z_j = A_j⁻ᵀ (λ_j + w_j q) and λ_(j−1) = B_jᵀ z_j, for a probe q and a
    /// window's weights w. A load's response at time j is load_j · z_j.
    fn sweep_adjoint(
        &self,
        sensors: &[usize],
        mut swept: Vec<usize>,
        observes: bool,
        backend: &Backend,
    ) -> Result<Adjoint> {
        let spans = windows::spans(self.windows());
        swept.sort_by_key(|&window| std::cmp::Reverse(spans[window].end));
        let count = swept.len() * sensors.len();
        let weight = |vector: usize, time: usize| self.windows()[(swept[vector / sensors.len()], time)];
        let probes =
            |vectors: usize| self.probe_rows(&Vec::from_iter(sensors.iter().copied().cycle().take(vectors)));
        let last = swept.first().map_or(0, |&window| spans[window].end - 1);
        let stage = backend.stage("adjoint sweeps", count * last);
        backend.count_sweeps(count);

        let loads =
            if observes { self.layout.inputs.len() + usize::from(self.physics.has_known_load()) } else { 0 };
        let mut responses = vec![Dense::zeros(count, self.physics.steps + 1); loads];
        let mut state_sum = self.has(Term::SourceField).then(|| Dense::zeros(count, self.nodes()));
        let mut carried = Dense::zeros(0, self.nodes());
        let mut error = 0.0f64;
        for steps in self.stretches(last).into_iter().rev() {
            let started = sensors.len() * swept.partition_point(|&window| spans[window].end > steps.start);
            let Stretch { steppers, loads, mut winds } = self.stretch(&steps, |forward| forward.transposed());
            winds.reverse();
            let turn = |k: usize| Turn { solve: winds[k], carry: winds[k.saturating_sub(1)] };
            let amplitudes =
                Dense::from_fn(started, steps.len(), |vector, k| weight(vector, steps.end - 1 - k));
            let sweep = Sweep {
                steppers: &Vec::from_iter(&steppers),
                schedule: &Vec::from_iter((0..steps.len()).map(turn)),
                first: &carried.resize_vertically(started, 0.0),
                loads: if observes { &loads } else { &[] },
                amplitudes: None,
                pulses: Some(Pulses { shapes: &probes(started), amplitudes: &amplitudes }),
                weights: &Dense::from_element(usize::from(state_sum.is_some()), steps.len(), 1.0),
                watched: None,
            };
            let found = backend.continue_sweep(&sweep, &stage)?;
            for (all, in_stretch) in responses.iter_mut().zip(&found.responses) {
                for (k, time) in steps.clone().rev().enumerate() {
                    add_scaled(dense::column_mut(all, time), 1.0, dense::column(in_stretch, k));
                }
            }
            if let Some(sum) = &mut state_sum {
                (0..self.nodes()).for_each(|j| {
                    add_scaled(dense::column_mut(sum, j), 1.0, dense::column(&found.sums[0], j))
                });
            }
            carried = panel::multiply(&steppers[0].carry, &found.last);
            error = error.max(found.error);
        }

        let initial_state = self.has_initial_state().then(|| {
            let mut rows = carried.resize_vertically(count, 0.0);
            for vector in 0..count {
                let probe = &self.probes[sensors[vector % sensors.len()]];
                probe.iter().for_each(|&(node, share)| rows[(vector, node)] += weight(vector, 0) * share);
            }
            rows
        });
        let source_field =
            state_sum.map(|sum| panel::multiply(&sparse::transpose(&self.physics.field_load()), &sum));
        Ok(Adjoint { windows: swept, sensors: sensors.len(), responses, source_field, initial_state, error })
    }
}
