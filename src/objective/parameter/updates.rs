//! Adding and removing sensors in parameter space.
//!
//! With P the posterior without sensor j and L Lᵀ = I + Z_j P Z_jᵀ, choosing j takes A Aᵀ from P, where
//! A = P Z_jᵀ L⁻ᵀ, and ‖W A‖² from Φ. P is factored anew for each set of sensors, so it does not drift.

use super::ParameterForm;
use super::covariance::Covariance;
use super::tracker::Tracker;
use crate::base::error::Result;
use crate::linalg::dense;
use crate::linalg::{Algebra, Cholesky, Dense, product};
use crate::objective::data_space::ColumnUpdates;
use crate::objective::{Updates, binary};

pub(super) struct ParameterUpdates<'a> {
    form: &'a ParameterForm<'a>,
    sensors: Vec<usize>,
    /// Of `sensors`, once it has been needed.
    posterior: Option<Covariance>,
    /// From the first call for gains on, if every sensor has one channel.
    tracker: Option<Tracker>,
    /// If sensors have a few channels, and the design has no more of them than there are parameters.
    by_columns: Option<ColumnUpdates<'a>>,
    explained: f64,
}

impl<'a> ParameterUpdates<'a> {
    pub fn new(form: &'a ParameterForm<'a>) -> Self {
        let by_columns = form.updates_by_columns().then(|| ColumnUpdates::new(form));
        Self { form, by_columns, sensors: Vec::new(), posterior: None, tracker: None, explained: 0.0 }
    }

    fn take_posterior(&mut self) -> Result<Covariance> {
        self.posterior.take().map_or_else(|| self.form.posterior(&binary(&self.sensors)), Ok)
    }

    /// `without` is the posterior without the sensor. A sign of −1 chooses it, and +1 drops it.
    fn apply(&mut self, sensor: usize, without: &Covariance, sign: f64) -> Result<()> {
        let form = self.form;
        let seen = form.whitened(form.channels.of(sensor));
        let spread = without.times(seen.clone());
        let mut block = Dense::identity(seen.ncols(), seen.ncols());
        block += product(seen.t(), &spread);
        let a = Cholesky::new(block).ok_or_else(dense::too_little_noise)?.divide_rows(spread);
        let v = form.target.t().times(&a);
        let gain = v.norm_squared();
        self.explained -= sign * gain;
        if let Some(tracker) = &mut self.tracker {
            let b = without.times(form.target.times(&v)) - 0.5 * gain * &a;
            tracker.note(sign, &a, &b);
        }
        Ok(())
    }

    fn tracked_gains(&mut self) -> Result<Vec<f64>> {
        if let Some(gains) = self.tracker.as_mut().and_then(|tracker| tracker.updated_gains(self.form)) {
            return Ok(gains);
        }
        let posterior = self.take_posterior()?;
        let gains = self.tracker.insert(Tracker::new(self.form, &posterior)).gains();
        self.posterior = Some(posterior);
        Ok(gains)
    }
}

impl Updates for ParameterUpdates<'_> {
    fn add(&mut self, sensor: usize) -> Result<()> {
        let channels =
            self.form.channels.count_in(&binary(&self.sensors)) + self.form.channels.of(sensor).len();
        if let Some(updates) = self.by_columns.take_if(|_| channels > self.form.parameters()) {
            self.explained = updates.explained();
        }
        if let Some(updates) = &mut self.by_columns {
            updates.add(sensor)?;
        } else {
            let without = self.take_posterior()?;
            self.apply(sensor, &without, -1.0)?;
        }
        self.sensors.push(sensor);
        Ok(())
    }

    fn remove(&mut self, sensor: usize) -> Result<()> {
        self.sensors.retain(|&chosen| chosen != sensor);
        if let Some(updates) = &mut self.by_columns {
            return updates.remove(sensor);
        }
        let without = self.form.posterior(&binary(&self.sensors))?;
        self.apply(sensor, &without, 1.0)?;
        self.posterior = Some(without);
        Ok(())
    }

    fn explained(&self) -> f64 {
        self.by_columns.as_ref().map_or(self.explained, Updates::explained)
    }

    fn gains(&mut self) -> Result<Vec<f64>> {
        if let Some(updates) = &mut self.by_columns {
            return updates.gains();
        }
        if self.form.channels.widest() == 1 {
            return self.tracked_gains();
        }
        let posterior = self.take_posterior()?;
        Ok(self.form.gains(self.posterior.insert(posterior)))
    }
}
