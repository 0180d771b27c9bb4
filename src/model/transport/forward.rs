//! Forward sweeps under any wind, a stretch of time at a time.

use super::{Term, Transport};
use crate::backend::{Backend, Stage};
use crate::base::error::Result;
use crate::linalg::{Dense, add_scaled, dense, panel};
use crate::model::Prediction;
use crate::sweep::{Pulses, Stepper, Sweep, Swept, Turn};
use rayon::prelude::*;
use std::ops::Range;

/// The matrices and factors of all winds in one stretch take at most about this much, which is also what
/// fits in a GPU buffer.
const STRETCH_BYTES: usize = 96 << 20;
const BYTES_A_NODE: usize = 800;

/// What drives each of some forward runs.
pub(super) struct Cases<'a> {
    /// cases × nodes
    pub initial: Dense,
    /// Of a load, in a case, at a time. The known load comes after the inputs'.
    pub amplitude: Box<dyn Fn(usize, usize, usize) -> f64 + 'a>,
    /// Nodal rates: cases × nodes.
    pub source_field: Option<Dense>,
    /// For each case, the first step in which it is not zero. They ascend.
    pub starts: Vec<usize>,
}

impl<'a> Cases<'a> {
    /// One for each row of the parameters' values.
    pub fn of_values(transport: &'a Transport, values: &'a [Dense], with_known: bool) -> Self {
        let count = values[0].nrows();
        let terms = || transport.layout.terms.iter().zip(values);
        let of_term = |wanted: Term| {
            terms().filter(move |(term, _)| **term == wanted).map(|(_, coefficients)| coefficients.clone())
        };
        let known = transport.layout.known_initial.as_ref().filter(|_| with_known);
        let known =
            || Dense::from_fn(count, transport.nodes(), |_, node| known.map_or(0.0, |state| state[node]));
        let inputs: Vec<&Dense> = terms()
            .filter(|(term, _)| matches!(term, Term::Amplitude { .. }))
            .map(|(_, coefficients)| coefficients)
            .collect();
        let amplitude = move |load: usize, case: usize, time: usize| match inputs.get(load) {
            Some(coefficients) => coefficients[(case, time.min(coefficients.ncols() - 1))],
            None => f64::from(with_known),
        };
        Self {
            initial: of_term(Term::InitialState).next().unwrap_or_else(known),
            amplitude: Box::new(amplitude),
            source_field: of_term(Term::SourceField).reduce(|sum, other| sum + other),
            starts: vec![0; count],
        }
    }
}

/// The steppers and loads of the winds in some steps.
pub(super) struct Stretch {
    pub steppers: Vec<Stepper>,
    pub loads: Vec<Dense>,
    /// For each step, the place of its wind among those.
    pub winds: Vec<usize>,
}

impl Transport {
    /// Steps 1 to `last` in ranges, each with as many winds as may be held at once.
    pub(super) fn stretches(&self, last: usize) -> Vec<Range<usize>> {
        let winds = (STRETCH_BYTES / (BYTES_A_NODE * self.nodes())).max(1);
        let stretch_of = |step: &usize| self.physics.wind.index_at(*step) / winds;
        let steps = Vec::from_iter(1..=last);
        steps
            .chunk_by(|a, b| stretch_of(a) == stretch_of(b))
            .map(|stretch| stretch[0]..stretch[0] + stretch.len())
            .collect()
    }

    /// `direction` turns a forward stepper into the one that is wanted.
    pub(super) fn stretch(
        &self,
        steps: &Range<usize>,
        direction: impl Fn(Stepper) -> Stepper + Sync,
    ) -> Stretch {
        let wind = &self.physics.wind;
        let first = wind.index_at(steps.start);
        let discretise = |state: usize| {
            let (stepper, loads) = self.physics.discretise(&self.layout.inputs, state);
            (direction(stepper), loads)
        };
        let (steppers, loads) =
            (first..wind.index_at(steps.end - 1) + 1).into_par_iter().map(discretise).unzip();
        Stretch { steppers, loads, winds: steps.clone().map(|step| wind.index_at(step) - first).collect() }
    }

    /// The readings of some sensors, and as snapshots the sums of states with some more weights over time.
    pub(super) fn sweep_forward(
        &self,
        cases: &Cases<'_>,
        sensors: &[usize],
        snapshots: &Dense,
        backend: &Backend,
        stage: &Stage<'_>,
    ) -> Result<Prediction> {
        let windows = if sensors.is_empty() { 0 } else { self.windows().nrows() };
        let weights = dense::stack(
            vec![self.windows().rows(0, windows).into_owned(), snapshots.clone()],
            snapshots.ncols(),
        );
        let watched = self.watched_nodes(sensors).filter(|_| snapshots.nrows() == 0);
        let initial = watched
            .as_ref()
            .map_or_else(|| cases.initial.clone(), |nodes| cases.initial.select_columns(nodes));
        let mut sums: Vec<Dense> =
            dense::column(&weights, 0).iter().map(|&weight| &initial * weight).collect();
        let mut run = Run {
            transport: self,
            cases,
            field_loads: cases
                .source_field
                .as_ref()
                .map(|rates| panel::multiply(&self.physics.field_load(), rates)),
            watched: watched.as_deref(),
            state: cases.initial.clone(),
        };
        backend.count_sweeps(cases.starts.len());
        let mut error = 0.0f64;
        for steps in self.stretches(self.physics.steps) {
            let weights = weights.columns_range(steps.clone());
            let touched: Vec<usize> =
                (0..sums.len()).filter(|&sum| weights.row(sum).iter().any(|&w| w != 0.0)).collect();
            let swept = run.advance(&steps, &weights.select_rows(&touched), backend, stage)?;
            for (&sum, part) in touched.iter().zip(&swept.sums) {
                (0..part.ncols()).for_each(|j| {
                    add_scaled(dense::column_mut(&mut sums[sum], j), 1.0, dense::column(part, j))
                });
            }
            error = error.max(swept.error);
        }

        let place =
            |node: usize| watched.as_ref().map_or(node, |nodes| nodes.partition_point(|&other| other < node));
        let mut readings = Dense::zeros(cases.starts.len(), sensors.len() * windows);
        for reading in 0..readings.ncols() {
            for &(node, weight) in &self.probes[sensors[reading / windows]] {
                let mean = dense::column(&sums[reading % windows], place(node));
                add_scaled(dense::column_mut(&mut readings, reading), weight, mean);
            }
        }
        Ok(Prediction { readings, snapshots: sums.split_off(windows), error })
    }

    /// The nodes that some sensors read, in ascending order, unless they are most of the mesh.
    pub(super) fn watched_nodes(&self, sensors: &[usize]) -> Option<Vec<usize>> {
        let mut nodes: Vec<usize> =
            sensors.iter().flat_map(|&sensor| &self.probes[sensor]).map(|&(node, _)| node).collect();
        nodes.sort_unstable();
        nodes.dedup();
        (2 * nodes.len() < self.nodes()).then_some(nodes)
    }
}

/// Some cases on their way through time.
struct Run<'a> {
    transport: &'a Transport,
    cases: &'a Cases<'a>,
    field_loads: Option<Dense>,
    watched: Option<&'a [usize]>,
    /// cases × nodes
    state: Dense,
}

impl Run<'_> {
    /// The sums that come back cover only the cases that have started.
    fn advance(
        &mut self,
        steps: &Range<usize>,
        weights: &Dense,
        backend: &Backend,
        stage: &Stage<'_>,
    ) -> Result<Swept> {
        let transport = self.transport;
        if transport.physics.wind.is_steady() {
            let steady = transport.steady();
            return self.sweep(
                steps,
                &[&steady.forward],
                std::slice::from_ref(&steady.loads),
                &[],
                weights,
                |sweep| backend.continue_sweep(sweep, stage),
            );
        }
        let Stretch { steppers, loads, winds } = transport.stretch(steps, |forward| forward);
        let schedule: Vec<Turn> = winds.iter().map(|&wind| Turn { solve: wind, carry: wind }).collect();
        self.sweep(steps, &Vec::from_iter(&steppers), &loads, &schedule, weights, |sweep| {
            backend.continue_sweep(sweep, stage)
        })
    }

    fn sweep(
        &mut self,
        steps: &Range<usize>,
        steppers: &[&Stepper],
        loads: &[Dense],
        schedule: &[Turn],
        weights: &Dense,
        run: impl FnOnce(&Sweep<'_>) -> Result<Swept>,
    ) -> Result<Swept> {
        let started = self.cases.starts.partition_point(|&start| start < steps.end).max(1);
        let started_rows = |block: &Dense| block.rows(0, started).into_owned();
        let of_load = |load: usize| {
            Dense::from_fn(started, steps.len(), |case, k| {
                (self.cases.amplitude)(load, case, steps.start + k)
            })
        };
        let amplitudes: Vec<Dense> = (0..loads[0].nrows()).map(of_load).collect();
        let shapes = self.field_loads.as_ref().map(started_rows);
        let always = Dense::from_element(started, steps.len(), 1.0);
        let swept = run(&Sweep {
            steppers,
            schedule,
            first: &panel::multiply(&steppers[0].carry, &started_rows(&self.state)),
            loads,
            amplitudes: Some(&amplitudes),
            pulses: shapes.as_ref().map(|shapes| Pulses { shapes, amplitudes: &always }),
            weights,
            watched: self.watched,
        })?;
        self.state.rows_mut(0, started).copy_from(&swept.last);
        Ok(swept)
    }
}
