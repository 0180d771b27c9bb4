//! The form that fetches columns of C only for the candidates that matter.
//!
//! C is the sum of a part in parameter space, which carries all of H, and a field's part C_f, each of whose
//! columns takes sweeps. The columns that are *known* give a partial Cholesky factor of C_f. It
//! underestimates the variance of every other candidate, and so overestimates its gain: a known candidate
//! that leads is the true leader.

use super::data_space::{self, ColumnUpdates, Columns, Factored};
use super::sensor_blocks::SensorBlocks;
use super::{Channels, Form, ParameterForm, Updates, Weighted, densified};
use crate::base::error::Result;
use crate::base::sync::locked;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Cholesky, Dense, product};
use std::sync::{Arc, Mutex};

/// Neighbours' columns are nearly dependent, and rounding in their pivots would make the factor
/// overestimate. This share of the noise variance in each pivot keeps it an underestimate.
const PIVOT_JITTER: f64 = 1e-3;
/// The jitter is also this many times the columns' error, which adds up over a panel.
const JITTER_BY_ERROR: f64 = 100.0;

pub(crate) trait ColumnSource: Send + Sync {
    /// For each sensor, its channels' columns of C_f in the readings' own units.
    fn columns(&self, sensors: &[usize]) -> Result<Vec<Arc<Dense>>>;

    /// Of the columns so far, relative to their largest entry.
    fn error(&self) -> f64;
}

pub(crate) struct OnDemandForm<'a> {
    inputs: ParameterForm<'a>,
    field: Box<dyn ColumnSource + 'a>,
    /// Replaced whole, so that no lock is held while threads work.
    estimate: Mutex<Arc<Estimate>>,
}

#[derive(Clone)]
struct Estimate {
    is_known: Vec<bool>,
    /// The partial factor's columns.
    panels: Vec<Arc<Dense>>,
    /// The diagonal blocks of C: exact where they are known, and too small elsewhere.
    sensor_blocks: Arc<SensorBlocks>,
}

impl<'a> OnDemandForm<'a> {
    /// All sensors have the same number of channels.
    pub fn new(inputs: ParameterForm<'a>, field: Box<dyn ColumnSource + 'a>) -> Self {
        let is_known = vec![false; inputs.channels().sensors()];
        let estimate = Estimate { is_known, panels: Vec::new(), sensor_blocks: inputs.sensor_blocks() };
        Self { inputs, field, estimate: Mutex::new(Arc::new(estimate)) }
    }

    fn estimate(&self) -> Arc<Estimate> {
        locked(&self.estimate).clone()
    }

    /// One step of a blocked Cholesky factorisation of C_f plus jitter, on these channels' columns.
    fn next_panel(&self, earlier: &[Arc<Dense>], pivots: &[usize], mut columns: Dense) -> Result<Dense> {
        let jitter = PIVOT_JITTER.max(JITTER_BY_ERROR * self.field.error() * columns.amax());
        for panel in earlier {
            let rows = panel.select_rows(pivots);
            columns -= product(panel.as_ref(), rows.t());
        }
        let corner = columns.select_rows(pivots) + jitter * Dense::identity(pivots.len(), pivots.len());
        Ok(Cholesky::new(corner).ok_or_else(dense::too_little_noise)?.divide_rows(columns))
    }

    fn field_columns(&self, sensors: &[usize]) -> Result<Dense> {
        let inverse_noise = self.inputs.inverse_noise();
        let mut columns = Dense::zeros(inverse_noise.len(), 0);
        for of_sensor in self.field.columns(sensors)? {
            dense::push_columns(&mut columns, view(&of_sensor));
        }
        let factors: Vec<f64> = self.channels().of_all(sensors).iter().map(|&j| inverse_noise[j]).collect();
        Ok(dense::scale_rows(dense::scale_columns(columns, &factors), inverse_noise))
    }
}

impl Form for OnDemandForm<'_> {
    fn channels(&self) -> &Channels {
        self.inputs.channels()
    }

    fn covariance(&self, rows: &[usize], columns: &[usize]) -> Result<Dense> {
        let width = self.channels().widest();
        let inverse_noise = self.inputs.inverse_noise();
        let fetched = self.field.columns(&Vec::from_iter(columns.iter().map(|channel| channel / width)))?;
        let mut block = self.inputs.covariance(rows, columns)?;
        for (slot, (&j, of_sensor)) in columns.iter().zip(fetched).enumerate() {
            let column = dense::column(&of_sensor, j % width);
            for (entry, &i) in dense::column_mut(&mut block, slot).iter_mut().zip(rows) {
                *entry += column[i] * inverse_noise[i] * inverse_noise[j];
            }
        }
        Ok(block)
    }

    fn signal(&self, channels: &[usize]) -> Dense {
        self.inputs.signal(channels)
    }

    fn rank(&self) -> usize {
        self.inputs.rank()
    }

    fn psi(&self, design: &[Weighted]) -> Result<f64> {
        Ok(Factored::new(self, design)?.psi())
    }

    fn psi_and_gradient(&self, design: &[Weighted]) -> Result<(f64, Vec<f64>)> {
        data_space::psi_and_gradient(self, design)
    }

    fn losses(&self, sensors: &[usize]) -> Result<Vec<f64>> {
        data_space::losses(self, sensors)
    }

    fn updates(&self) -> Box<dyn Updates + '_> {
        Box::new(ColumnUpdates::new(self))
    }

    fn restricted_to(&self, sensors: &[usize]) -> Result<Box<dyn Form>> {
        Ok(self.subset(sensors)?)
    }

    fn evaluation_work(&self, chosen: f64) -> f64 {
        data_space::evaluation_work(self, chosen)
    }

    fn swap_work(&self, chosen: f64) -> f64 {
        data_space::swap_work(self, chosen)
    }

    fn known(&self) -> Option<Vec<bool>> {
        Some(self.estimate().is_known.clone())
    }

    fn prefetch(&self, sensors: &[usize]) -> Result<()> {
        self.field.columns(sensors).map(drop)
    }

    fn learn(&self, sensors: &[usize]) -> Result<()> {
        let before = self.estimate();
        let new: Vec<usize> = sensors.iter().copied().filter(|&sensor| !before.is_known[sensor]).collect();
        if new.is_empty() {
            return Ok(());
        }
        let columns = self.field_columns(&new)?;
        let panel = self.next_panel(&before.panels, &self.channels().of_all(&new), columns.clone())?;

        // Known blocks stay exact, so the panel adds nothing to them.
        let mut sensor_blocks = SensorBlocks::clone(&before.sensor_blocks);
        sensor_blocks.add_gram_where(&panel, |sensor| !before.is_known[sensor]);
        let mut after = Estimate::clone(&before);
        let width = self.channels().widest();
        for (slot, &sensor) in new.iter().enumerate() {
            let channels = self.channels().of_all(&[sensor]);
            let exact = self.inputs.covariance(&channels, &channels)?
                + columns.view((channels[0], slot * width), (width, width));
            sensor_blocks.set(sensor, &exact);
            after.is_known[sensor] = true;
        }
        after.panels.push(Arc::new(panel));
        after.sensor_blocks = Arc::new(sensor_blocks);
        *locked(&self.estimate) = Arc::new(after);
        Ok(())
    }
}

impl Columns for OnDemandForm<'_> {
    fn subset(&self, sensors: &[usize]) -> Result<Box<dyn Columns>> {
        Ok(Box::new(densified(self, sensors)?))
    }

    fn whole_signal(&self) -> &Dense {
        self.inputs.whole_signal()
    }

    fn columns(&self, sensors: &[usize]) -> Result<Dense> {
        Ok(self.field_columns(sensors)? + self.inputs.columns(sensors)?)
    }

    fn sensor_blocks(&self) -> Arc<SensorBlocks> {
        self.estimate().sensor_blocks.clone()
    }
}
