//! The expected gain in information about the target, as a form whose Ψ is minus that gain.
//!
//! It is ½ log det(I + S C S) for the readings' covariance C, less the same for their covariance given the
//! target. The derivative of each term by a weight is half the variance that the sensor's channels keep.

use super::data_space::{ColumnUpdates, Columns};
use super::sensor_blocks::SensorBlocks;
use super::{Channels, Form, Updates, Weighted};
use crate::base::error::Result;
use crate::linalg::{Cholesky, Dense, add_scaled, dense};

pub(crate) struct InformationForm<'a> {
    all: Box<dyn Columns + 'a>,
    /// `None` if the target leaves nothing uncertain but the noise.
    given_target: Option<Box<dyn Columns + 'a>>,
}

impl<'a> InformationForm<'a> {
    /// The signals of the two forms play no part.
    pub fn new(all: Box<dyn Columns + 'a>, given_target: Option<Box<dyn Columns + 'a>>) -> Self {
        Self { all, given_target }
    }

    /// Each covariance, with the sign of its term in Ψ.
    pub fn terms(&self) -> impl Iterator<Item = (f64, &dyn Columns)> {
        [(-1.0, self.all.as_ref())].into_iter().chain(self.given_target.as_deref().map(|form| (1.0, form)))
    }
}

/// The most that so many of some candidates can gain, in one scenario.
pub(crate) struct Ceilings {
    /// What each would gain alone if there were nothing but the target to learn, the most first.
    alone: Vec<f64>,
    /// What each of the best combinations of all channels would gain, if that is known.
    combined: Option<Vec<f64>>,
    widest: usize,
}

impl Ceilings {
    /// By Hadamard's inequality, and because no choice of channels has larger eigenvalues than all have.
    pub fn at(&self, count: usize) -> f64 {
        let combined = self
            .combined
            .as_ref()
            .map_or(f64::INFINITY, |gains| gains.iter().take(count * self.widest).sum());
        combined.min(self.alone.iter().take(count).sum())
    }
}

impl InformationForm<'_> {
    /// Its candidates must all be known. The eigenvalues take the cube of their channels.
    pub fn ceilings(&self, sensors: &[usize], with_eigenvalues: bool) -> Result<Ceilings> {
        let of_each = SensorBlocks::clone(&self.all.sensor_blocks()).information_gains(None);
        let mut alone = Vec::from_iter(sensors.iter().map(|&sensor| of_each[sensor]));
        alone.sort_by(|a, b| b.total_cmp(a));
        let combined =
            with_eigenvalues.then(|| self.best_combinations(&self.channels().of_all(sensors))).transpose()?;
        Ok(Ceilings { alone, combined: combined.flatten(), widest: self.channels().widest() })
    }

    /// From the eigenvalues of I + C beside those of the same given the target. `None` if f64 cannot factor that.
    fn best_combinations(&self, channels: &[usize]) -> Result<Option<Vec<f64>>> {
        /// Each eigenvalue may be off by this share of the trace.
        const EIGENVALUE_ROUNDING: f64 = 8.0 * f64::EPSILON;
        let mut signal = self.all.covariance(channels, channels)?;
        let identity = Dense::identity(channels.len(), channels.len());
        let slack = EIGENVALUE_ROUNDING * (signal.trace() + identity.trace());
        if let Some(given_target) = &self.given_target {
            let rest = given_target.covariance(channels, channels)?;
            signal -= &rest;
            let Some(factor) = Cholesky::new(rest + &identity) else {
                return Ok(None);
            };
            signal = factor.forward(factor.forward(signal).transpose());
        }
        let (values, _) = dense::symmetric_eigen(&(signal + identity))?;
        Ok(Some(values.iter().rev().map(|value| (value.max(1.0) + slack).ln() / 2.0).collect()))
    }
}

impl Form for InformationForm<'_> {
    fn channels(&self) -> &Channels {
        self.all.channels()
    }

    fn covariance(&self, rows: &[usize], columns: &[usize]) -> Result<Dense> {
        self.all.covariance(rows, columns)
    }

    fn signal(&self, channels: &[usize]) -> Dense {
        self.all.signal(channels)
    }

    fn rank(&self) -> usize {
        self.all.rank()
    }

    fn psi(&self, design: &[Weighted]) -> Result<f64> {
        self.terms().map(|(sign, form)| Ok(sign * form.half_log_det(design)?)).sum()
    }

    fn psi_and_gradient(&self, design: &[Weighted]) -> Result<(f64, Vec<f64>)> {
        let mut psi = 0.0;
        let mut slopes = vec![0.0; self.channels().len()];
        for (sign, form) in self.terms() {
            let (half_log_det, variances) = form.remaining_variances(design)?;
            psi += sign * half_log_det;
            add_scaled(&mut slopes, sign / 2.0, &variances);
        }
        // No reading takes information away, though rounding may say so.
        Ok((psi, self.channels().sum_by_sensor(&slopes).iter().map(|slope| slope.min(0.0)).collect()))
    }

    fn losses(&self, sensors: &[usize]) -> Result<Vec<f64>> {
        let mut losses = vec![0.0; sensors.len()];
        for (sign, form) in self.terms() {
            add_scaled(&mut losses, -sign, &super::data_space::log_det_losses(form, sensors)?);
        }
        Ok(losses)
    }

    fn updates(&self) -> Box<dyn Updates + '_> {
        let given_target = self.given_target.as_deref().map(ColumnUpdates::new);
        Box::new(InformationUpdates { all: ColumnUpdates::new(self.all.as_ref()), given_target })
    }

    fn restricted_to(&self, sensors: &[usize]) -> Result<Box<dyn Form>> {
        let given_target = self.given_target.as_ref().map(|form| form.subset(sensors)).transpose()?;
        Ok(Box::new(InformationForm::new(self.all.subset(sensors)?, given_target)))
    }

    fn evaluation_work(&self, chosen: f64) -> f64 {
        self.terms().map(|(_, form)| form.variances_work(chosen)).sum()
    }

    fn swap_work(&self, chosen: f64) -> f64 {
        self.terms().map(|(_, form)| super::data_space::swap_work(form, chosen)).sum()
    }

    fn known(&self) -> Option<Vec<bool>> {
        self.all.known()
    }

    fn learn(&self, sensors: &[usize]) -> Result<()> {
        self.terms().try_for_each(|(_, form)| form.learn(sensors))
    }

    fn prefetch(&self, sensors: &[usize]) -> Result<()> {
        self.terms().try_for_each(|(_, form)| form.prefetch(sensors))
    }

    fn as_information(&self) -> Option<&InformationForm<'_>> {
        Some(self)
    }
}

struct InformationUpdates<'a> {
    all: ColumnUpdates<'a>,
    given_target: Option<ColumnUpdates<'a>>,
}

impl Updates for InformationUpdates<'_> {
    fn add(&mut self, sensor: usize) -> Result<()> {
        self.all.add(sensor)?;
        self.given_target.iter_mut().try_for_each(|updates| updates.add(sensor))
    }

    fn remove(&mut self, sensor: usize) -> Result<()> {
        self.all.remove(sensor)?;
        self.given_target.iter_mut().try_for_each(|updates| updates.remove(sensor))
    }

    fn explained(&self) -> f64 {
        self.all.half_log_det() - self.given_target.as_ref().map_or(0.0, ColumnUpdates::half_log_det)
    }

    fn gains(&mut self) -> Result<Vec<f64>> {
        Ok(self.all.blocks().information_gains(self.given_target.as_ref().map(ColumnUpdates::blocks)))
    }
}
