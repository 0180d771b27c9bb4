//! An uncertain initial state's columns of C: swept when they are first needed, and then kept.

use super::errors::ErrorChannels;
use crate::backend::Backend;
use crate::base::error::{Result, ensure};
use crate::base::limits;
use crate::base::sync::locked;
use crate::linalg::Dense;
use crate::model::FieldModel;
use crate::objective::ColumnSource;
use crate::sites::Sites;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

pub(crate) struct Field {
    pub model: Arc<FieldModel>,
    pub swept: Mutex<Swept>,
}

/// A column is the same whichever others it was swept with, so results do not depend on what is here.
#[derive(Default)]
pub(crate) struct Swept {
    /// By sensor: all channels × its own.
    pub columns: BTreeMap<usize, Arc<Dense>>,
    /// The relative error of one time step, where it is more than f64 rounding.
    pub error: f64,
}

impl Field {
    pub(super) fn new(model: Arc<FieldModel>) -> Self {
        Self { model, swept: Mutex::default() }
    }

    pub fn error(&self) -> f64 {
        locked(&self.swept).error
    }

    /// Lets a backend that works in f64 sweep again what f32 gave.
    pub(super) fn forget_f32(&self) {
        let mut swept = locked(&self.swept);
        if swept.error > f64::from(f32::EPSILON) {
            *swept = Swept::default();
        }
    }
}

/// A field, with what it takes to sweep more of its columns.
pub(super) struct Sweeper<'a> {
    pub field: &'a Field,
    pub sites: &'a Sites,
    pub errors: Option<&'a ErrorChannels>,
    pub backend: &'a Backend,
}

impl Sweeper<'_> {
    fn sweep(&self, sensors: &[usize]) -> Result<Vec<(usize, Arc<Dense>)>> {
        let model = &self.field.model;
        let per_sensor = model.transport.windows().nrows();
        let vectors = sensors.len() * (1 + per_sensor);
        let backend = &self.backend.for_job(|precision| model.transport.job(vectors, precision));
        let portions = model.transport.portions(backend, sensors.len());
        let stage = backend.stage("columns on demand", sensors.len() * model.steps_a_sensor());
        let sweep_portion = |portion: &[usize]| {
            let found = backend.attempt(|| model.columns(portion, backend, &stage))?;
            let columns = self.in_channels(portion, found.columns);
            let of_sensor = |(slot, &sensor): (usize, &usize)| {
                (sensor, Arc::new(columns.columns(slot * per_sensor, per_sensor).into_owned()))
            };
            let new: Vec<_> = portion.iter().enumerate().map(of_sensor).collect();
            let mut swept = locked(&self.field.swept);
            swept.error = swept.error.max(found.error);
            swept.columns.extend(new.iter().cloned());
            Ok(new)
        };
        Ok(portions.run(sensors.chunks(portions.vectors), sweep_portion)?.concat())
    }

    /// Whitens the rows, which are all candidates' readings, and the columns, which are these sensors'.
    fn in_channels(&self, sensors: &[usize], mut columns: Dense) -> Dense {
        if self.sites.has_white_noise() && self.errors.is_none() {
            return columns;
        }
        let per_sensor = columns.ncols() / sensors.len();
        self.whiten(0..self.sites.len(), per_sensor, &mut columns);
        let mut rows = columns.transpose();
        self.whiten(sensors.iter().copied(), per_sensor, &mut rows);
        rows.transpose()
    }

    fn whiten(&self, sensors: impl Iterator<Item = usize> + Clone, per_sensor: usize, matrix: &mut Dense) {
        self.sites.whiten(sensors.clone(), per_sensor, matrix);
        if let Some(errors) = self.errors {
            errors.rotate(sensors, per_sensor, matrix);
        }
    }

    fn check_room(&self, sensors: usize) -> Result<()> {
        let per_sensor = self.field.model.transport.windows().nrows();
        let entries_a_sensor = self.sites.len() * per_sensor.pow(2);
        let most = limits::COLUMN_ENTRIES / entries_a_sensor;
        ensure!(
            sensors <= most,
            (
                "this takes the covariance of {sensors} candidates with all {}, and the limit is {most}",
                self.sites.len()
            ),
            "give fewer candidates a weight, use <method exchange>, or offer fewer places"
        );
        limits::check_memory(8 * sensors * entries_a_sensor)
    }
}

impl ColumnSource for Sweeper<'_> {
    fn columns(&self, sensors: &[usize]) -> Result<Vec<Arc<Dense>>> {
        let swept = locked(&self.field.swept);
        let mut found: BTreeMap<_, _> =
            sensors.iter().filter_map(|&j| Some((j, swept.columns.get(&j)?.clone()))).collect();
        let held = swept.columns.len();
        drop(swept);
        let missing: BTreeSet<usize> = sensors.iter().copied().filter(|j| !found.contains_key(j)).collect();
        if !missing.is_empty() {
            self.check_room(held + missing.len())?;
            found.extend(self.sweep(&Vec::from_iter(missing))?);
        }
        Ok(sensors.iter().map(|sensor| found[sensor].clone()).collect())
    }

    fn error(&self) -> f64 {
        self.field.error().max(super::truncation::rank_tolerance(0.0))
    }
}
