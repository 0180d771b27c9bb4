//! Transport on a mesh: its maps from adjoint or forward sweeps, and its predictions.

mod changing;
mod forward;
mod shortcut;
mod steady;

pub(crate) use shortcut::Shortcut;

use super::{Input, Physics, Prediction, Rows};
use crate::backend::{Backend, InWork, Job, Portions, Precision, Stage};
use crate::base::error::Result;
use crate::base::sync::locked;
use crate::linalg::{Dense, dense, largest};
use crate::mesh::locate::Probe;
use forward::Cases;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use steady::Steady;

/// True transport keeps a reading within the range of the initial state. Wiggles exceed it a few times over.
const UNSTABLE_GAIN: f64 = 300.0;
/// The most that the rows of one portion of sensors take, unless it has the fewest.
const PORTION_BYTES: usize = 48 << 20;
/// Likewise for a GPU, which has only two portions in work.
const GPU_PORTION_BYTES: usize = 256 << 20;
/// The GPU sweeps four vectors as cheaply as one.
const FEWEST_SENSORS: usize = 4;
/// With this many windows, a portion's rows are handed on in groups of about the next number of readings,
/// which stay in cache through the steps that follow.
const MANY_WINDOWS: usize = 16;
const GROUP_READINGS: usize = 256;

/// How a parameter enters.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Term {
    /// The amplitude of an input: a coefficient for each time, or one for all.
    Amplitude {
        input: usize,
        is_constant: bool,
    },
    /// Nodal rates that are constant in time.
    SourceField,
    InitialState,
}

/// All that the scenarios of a problem share.
#[derive(Clone)]
pub(crate) struct Layout {
    pub inputs: Vec<Input>,
    /// One for each parameter.
    pub terms: Vec<Term>,
    /// Unless it is a parameter, or zero.
    pub known_initial: Option<Vec<f64>>,
    /// windows × (steps + 1)
    pub windows: Dense,
}

pub(crate) struct Transport {
    pub physics: Physics,
    pub layout: Arc<Layout>,
    pub probes: Arc<[Probe]>,
    /// Of what the model was built from.
    pub fingerprint: String,
    /// Made on first use, if the wind is steady.
    steady: Mutex<Option<Arc<Steady>>>,
}

impl Transport {
    pub fn new(physics: Physics, layout: Arc<Layout>, probes: Arc<[Probe]>) -> Self {
        Self { physics, layout, probes, fingerprint: String::new(), steady: Mutex::default() }
    }

    /// The model of some candidates alone, numbered in their order.
    pub fn with_sensors(&self, sensors: &[usize]) -> Self {
        let probes = sensors.iter().map(|&sensor| self.probes[sensor].clone()).collect();
        Self::new(self.physics.clone(), self.layout.clone(), probes)
    }

    /// Frees the matrices and their factors.
    pub fn release(&self) {
        *locked(&self.steady) = None;
    }

    pub fn nodes(&self) -> usize {
        self.physics.space.size()
    }

    pub fn windows(&self) -> &Dense {
        &self.layout.windows
    }

    pub fn has(&self, term: Term) -> bool {
        self.layout.terms.contains(&term)
    }

    /// Whether the readings depend on the state at time 0.
    fn has_initial_state(&self) -> bool {
        self.has(Term::InitialState) || self.layout.known_initial.is_some()
    }

    /// Steps of an adjoint sweep: up to the last that any window reads.
    pub fn lags(&self) -> usize {
        let is_read = |step: &usize| dense::column(self.windows(), *step).iter().any(|&weight| weight != 0.0);
        (1..=self.physics.steps).rfind(is_read).unwrap_or(1)
    }

    /// Of one sensor's rows.
    pub fn bytes_a_sensor(&self) -> usize {
        let fields = 1 + usize::from(self.has(Term::SourceField));
        8 * self.windows().nrows() * (fields * self.nodes() + self.layout.inputs.len() * self.physics.steps)
    }

    /// Sweeps of so many vectors.
    pub fn job(&self, vectors: usize, precision: Precision) -> Job {
        Job::sweeps(&self.steady().adjoint, vectors, self.lags(), precision)
    }

    /// About how many vectors are swept for the rows of so many sensors.
    pub fn vectors_for(&self, sensors: usize) -> usize {
        if self.physics.wind.is_steady() {
            return sensors;
        }
        // Each reading or each coefficient has one, which on average lasts half of the time.
        let coefficients =
            if self.has(Term::SourceField) { usize::MAX } else { self.layout.inputs.len() * self.lags() };
        (sensors * self.windows().nrows()).min(coefficients).div_ceil(2).max(sensors)
    }

    pub fn portions(&self, backend: &Backend, sensors: usize) -> Portions {
        let liked = backend.portions(sensors);
        let bytes = if liked.in_work == InWork::OneAThread { PORTION_BYTES } else { GPU_PORTION_BYTES };
        let affordable = (bytes / self.bytes_a_sensor()).max(FEWEST_SENSORS);
        if !self.physics.wind.is_steady() {
            // Each portion factors every wind again, and its own sweeps keep all threads busy.
            return Portions { vectors: affordable, in_work: InWork::One };
        }
        // A power of two, since a panel takes as much memory half empty as full.
        Portions { vectors: liked.vectors.min(1 << affordable.ilog2()), ..liked }
    }

    /// The rows go to `keep` in groups, each with its range among the sensors. The stage's units are
    /// sensors times lags.
    pub fn rows<T>(
        &self,
        sensors: &[usize],
        shortcut: Option<&Shortcut>,
        backend: &Backend,
        stage: &Stage<'_>,
        keep: impl Fn(Range<usize>, Rows) -> Result<T>,
    ) -> Result<Vec<T>> {
        let windows = self.windows().nrows();
        let each = if windows < MANY_WINDOWS { sensors.len() } else { GROUP_READINGS.div_ceil(windows) };
        let groups = (0..sensors.len()).step_by(each).map(|first| first..sensors.len().min(first + each));
        let finish = |group: Range<usize>, parts: Parts| {
            parts.initial_state.iter().for_each(|map| warn_if_unstable(map, stage));
            keep(group, self.assemble_rows(parts))
        };
        if self.physics.wind.is_steady() {
            let swept = match shortcut {
                Some(shortcut) => self.sweep_by_shortcut(shortcut, sensors, backend, stage)?,
                None => self.sweep_by_lags(sensors, backend, stage)?,
            };
            let by_group = groups.clone().zip(steady::by_groups(swept, &Vec::from_iter(groups)));
            by_group
                .map(|(group, swept)| finish(group.clone(), self.parts_from_lags(&sensors[group], swept)))
                .collect()
        } else {
            let found = self.sweep_changing(sensors, backend, stage)?;
            groups.map(|group| finish(group.clone(), found.parts(group))).collect()
        }
    }

    fn assemble_rows(&self, mut parts: Parts) -> Rows {
        if let (Some(map), Some(state)) = (&parts.initial_state, &self.layout.known_initial) {
            dense::add_applied(&mut parts.known, map, state);
        }
        let last_field = self.layout.terms.iter().rposition(|&term| term == Term::SourceField);
        let map = |(place, term): (usize, &Term)| match term {
            Term::Amplitude { input, .. } => std::mem::take(&mut parts.inputs[*input]),
            Term::SourceField if last_field == Some(place) => parts.source_field.take().unwrap_or_default(),
            Term::SourceField => parts.source_field.clone().unwrap_or_default(),
            Term::InitialState => parts.initial_state.take().unwrap_or_default(),
        };
        Rows {
            maps: self.layout.terms.iter().enumerate().map(map).collect(),
            known: parts.known,
            error: parts.error,
        }
    }

    fn is_constant(&self, input: usize) -> bool {
        self.has(Term::Amplitude { input, is_constant: true })
    }

    /// An input's map, from its dependence on the amplitude at each time.
    fn by_coefficient(&self, input: usize, by_time: Dense) -> Dense {
        if self.is_constant(input) {
            Dense::from_vec(by_time.nrows(), 1, by_time.column_sum().data.into())
        } else {
            by_time
        }
    }

    /// sensors × nodes
    fn probe_rows(&self, sensors: &[usize]) -> Dense {
        let mut rows = Dense::zeros(sensors.len(), self.nodes());
        for (row, &sensor) in sensors.iter().enumerate() {
            self.probes[sensor].iter().for_each(|&(node, weight)| rows[(row, node)] = weight);
        }
        rows
    }

    /// Runs the model for each row of the parameters' values. The stage's units are cases times steps.
    pub fn predict(
        &self,
        values: &[Dense],
        snapshot_steps: &[usize],
        backend: &Backend,
        stage: &Stage<'_>,
    ) -> Result<Prediction> {
        let times = self.physics.steps + 1;
        let snapshots =
            Dense::from_fn(snapshot_steps.len(), times, |k, step| f64::from(snapshot_steps[k] == step));
        let sensors = Vec::from_iter(0..self.probes.len());
        self.sweep_forward(&Cases::of_values(self, values, true), &sensors, &snapshots, backend, stage)
    }

    /// One case for each of these parameters, which are amplitudes: it is 1, and all else is 0.
    pub fn unit_responses(&self, parameters: &[usize], backend: &Backend) -> Result<Prediction> {
        let is_input_of = |load: usize, case: usize| matches!(self.layout.terms[parameters[case]], Term::Amplitude { input, .. } if input == load);
        let cases = Cases {
            initial: Dense::zeros(parameters.len(), self.nodes()),
            amplitude: Box::new(move |load, case, _| f64::from(is_input_of(load, case))),
            source_field: None,
            starts: vec![0; parameters.len()],
        };
        let sensors = Vec::from_iter(0..self.probes.len());
        self.sweep_forward(
            &cases,
            &sensors,
            &Dense::zeros(0, self.physics.steps + 1),
            backend,
            &Stage::unwatched(),
        )
    }

    /// The mean over time of the state that these values cause, without what is known. One row each.
    #[cfg(feature = "report")]
    pub fn mean_state(&self, values: &[Dense], backend: &Backend) -> Result<Dense> {
        let Physics { steps, final_time, .. } = self.physics;
        let mean = super::windows::weights(&[[0.0, final_time]], steps, final_time);
        let cases = Cases::of_values(self, values, false);
        Ok(self.sweep_forward(&cases, &[], &mean, backend, &Stage::unwatched())?.snapshots.remove(0))
    }
}

/// Some readings' dependence on each thing that can enter, with a row for each.
struct Parts {
    inputs: Vec<Dense>,
    source_field: Option<Dense>,
    initial_state: Option<Dense>,
    /// From the known load.
    known: Vec<f64>,
    error: f64,
}

fn warn_if_unstable(initial_state_map: &Dense, stage: &Stage<'_>) {
    let mut gains = vec![0.0; initial_state_map.nrows()];
    for column in initial_state_map.as_slice().chunks_exact(gains.len().max(1)) {
        gains.iter_mut().zip(column).for_each(|(gain, entry)| *gain += entry.abs());
    }
    if largest(&gains) > UNSTABLE_GAIN {
        stage.warn_once(
            "the time steps are unstable: some readings grow far beyond the initial state; hold the \
             concentration wherever wind enters, set stabilization = \"supg\", or refine the mesh",
        );
    }
}
