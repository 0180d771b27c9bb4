//! What every way of holding one scenario's operators offers.
//!
//! All values are in units where each channel's noise is 1. With Z the channels' map from the whitened
//! parameters, and W the map from those to what the user wants to know, C = Z Zᵀ is the channels'
//! *covariance* and H = Z Wᵀ their *signal*.

use super::{Channels, DenseForm, InformationForm, Weighted};
use crate::base::error::Result;
use crate::linalg::Dense;

pub(crate) trait Form: Send + Sync {
    fn channels(&self) -> &Channels;

    /// Some rows and columns of C.
    fn covariance(&self, rows: &[usize], columns: &[usize]) -> Result<Dense>;

    /// Some columns of Hᵀ.
    fn signal(&self, channels: &[usize]) -> Dense;

    /// The columns of H.
    fn rank(&self) -> usize;

    fn psi(&self, design: &[Weighted]) -> Result<f64>;

    fn psi_and_gradient(&self, design: &[Weighted]) -> Result<(f64, Vec<f64>)>;

    /// By how much Φ would rise without each of these sensors.
    fn losses(&self, sensors: &[usize]) -> Result<Vec<f64>>;

    /// The state with no sensor chosen.
    fn updates(&self) -> Box<dyn Updates + '_>;

    /// The form of some sensors alone, numbered in their order.
    fn restricted_to(&self, sensors: &[usize]) -> Result<Box<dyn Form>>;

    /// Multiply-adds for Ψ and the gradient of a design with so many channels.
    fn evaluation_work(&self, chosen: f64) -> f64;

    /// Multiply-adds for replacing one sensor of a design with so many channels.
    fn swap_work(&self, chosen: f64) -> f64;

    /// For each candidate, whether its gain is exact. `None` unless looking closely at one takes sweeps.
    fn known(&self) -> Option<Vec<bool>> {
        None
    }

    /// Makes these sensors' gains exact, and those of their neighbours closer.
    fn learn(&self, _sensors: &[usize]) -> Result<()> {
        Ok(())
    }

    /// Runs the sweeps for these sensors together, which is much faster than one at a time.
    fn prefetch(&self, _sensors: &[usize]) -> Result<()> {
        Ok(())
    }

    /// Itself, if it holds all of C, which the batched evaluators then read in place.
    fn as_dense(&self) -> Option<&DenseForm<'_>> {
        None
    }

    /// Itself, if its Ψ is minus the information, which has its own shaders and bounds.
    fn as_information(&self) -> Option<&InformationForm<'_>> {
        None
    }
}

/// One scenario conditioned on a set of sensors that changes one at a time.
pub(crate) trait Updates: Send {
    /// The sensor is not yet chosen.
    fn add(&mut self, sensor: usize) -> Result<()>;

    /// The sensor is among the chosen.
    fn remove(&mut self, sensor: usize) -> Result<()>;

    /// −Ψ
    fn explained(&self) -> f64;

    /// By how much Φ would fall with each candidate added. It overestimates those not [known](Form::known).
    fn gains(&mut self) -> Result<Vec<f64>>;
}

/// C and H of some sensors alone, numbered in their order.
pub(crate) fn densified(form: &dyn Form, sensors: &[usize]) -> Result<DenseForm<'static>> {
    let indices = form.channels().of_all(sensors);
    let channels = form.channels().restricted_to(sensors);
    Ok(DenseForm::whitened(channels, form.covariance(&indices, &indices)?, form.signal(&indices)))
}
