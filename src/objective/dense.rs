//! The form that holds all of C and H.

use super::data_space::{self, ColumnUpdates, Columns, Factored};
use super::sensor_blocks::SensorBlocks;
use super::{Channels, Form, Updates, Weighted, densified};
use crate::base::error::Result;
use crate::linalg::{Dense, add_scaled, dense};
use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

pub(crate) struct DenseForm<'a> {
    channels: Channels,
    /// The parts of C in the readings' own units, so that they need no copy.
    primary: Cow<'a, Dense>,
    secondary: Option<&'a Dense>,
    inverse_noise: Vec<f64>,
    /// Hᵀ: rank × channels, so that a channel's entries lie together.
    signal: Dense,
    sensor_blocks: OnceLock<Arc<SensorBlocks>>,
}

impl<'a> DenseForm<'a> {
    /// The matrices are in the readings' own units, with a row for each channel.
    pub fn new(
        channels: Channels,
        primary: Cow<'a, Dense>,
        secondary: Option<&'a Dense>,
        h: &Dense,
        inverse_noise: Vec<f64>,
    ) -> Self {
        Self {
            channels,
            primary,
            secondary,
            signal: dense::scale_columns(
                dense::owned_in_parallel(dense::view(h).transpose()),
                &inverse_noise,
            ),
            inverse_noise,
            sensor_blocks: OnceLock::new(),
        }
    }

    /// From C and Hᵀ in units of the noise.
    pub(super) fn whitened(channels: Channels, covariance: Dense, signal: Dense) -> Self {
        Self {
            inverse_noise: vec![1.0; channels.len()],
            channels,
            primary: Cow::Owned(covariance),
            secondary: None,
            signal,
            sensor_blocks: OnceLock::new(),
        }
    }

    /// Without the channels whose variance is below this share of both the noise and their sensor's
    /// strongest.
    /// Also returns the variance that each sensor loses.
    pub(super) fn without_faint_channels(&self, share: f64) -> (DenseForm<'static>, Vec<f64>) {
        let mut dropped = Vec::new();
        let mut kept = Vec::new();
        let mut counts = Vec::new();
        for channels in self.channels.each() {
            let strongest = channels.clone().map(|i| self.entry(i, i)).fold(0.0, f64::max);
            let (strong, faint): (Vec<usize>, Vec<usize>) =
                channels.partition(|&i| self.entry(i, i) >= share * strongest.min(1.0));
            dropped.push(faint.iter().map(|&i| self.entry(i, i)).sum());
            counts.push(strong.len());
            kept.extend(strong);
        }
        let covariance = Dense::from_fn(kept.len(), kept.len(), |a, b| self.entry(kept[a], kept[b]));
        (DenseForm::whitened(Channels::with_counts(counts), covariance, self.signal(&kept)), dropped)
    }

    /// C_ij
    #[inline]
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        let at = i + j * self.inverse_noise.len();
        let sum = self.primary.as_slice()[at] + self.secondary.map_or(0.0, |c| c.as_slice()[at]);
        sum * (self.inverse_noise[i] * self.inverse_noise[j])
    }

    /// H_i
    #[inline]
    pub fn signal_of(&self, channel: usize) -> &[f64] {
        dense::column(&self.signal, channel)
    }
}

impl Form for DenseForm<'_> {
    fn channels(&self) -> &Channels {
        &self.channels
    }

    fn covariance(&self, rows: &[usize], columns: &[usize]) -> Result<Dense> {
        Ok(Dense::from_fn(rows.len(), columns.len(), |a, b| self.entry(rows[a], columns[b])))
    }

    fn signal(&self, channels: &[usize]) -> Dense {
        self.signal.select_columns(channels)
    }

    fn rank(&self) -> usize {
        self.signal.nrows()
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

    fn as_dense(&self) -> Option<&DenseForm<'_>> {
        Some(self)
    }
}

impl Columns for DenseForm<'_> {
    fn subset(&self, sensors: &[usize]) -> Result<Box<dyn Columns>> {
        Ok(Box::new(densified(self, sensors)?))
    }

    fn whole_signal(&self) -> &Dense {
        &self.signal
    }

    fn columns(&self, sensors: &[usize]) -> Result<Dense> {
        let wanted = self.channels.of_all(sensors);
        let mut block = Dense::zeros(self.channels.len(), wanted.len());
        for (slot, &j) in wanted.iter().enumerate() {
            let column = dense::column_mut(&mut block, slot);
            column.copy_from_slice(dense::column(&self.primary, j));
            if let Some(secondary) = self.secondary {
                add_scaled(column, 1.0, dense::column(secondary, j));
            }
            let of_column = self.inverse_noise[j];
            column.iter_mut().zip(&self.inverse_noise).for_each(|(entry, other)| *entry *= other * of_column);
        }
        Ok(block)
    }

    fn sensor_blocks(&self) -> Arc<SensorBlocks> {
        let gather = || Arc::new(SensorBlocks::from_fn(&self.channels, |i, j| self.entry(i, j)));
        self.sensor_blocks.get_or_init(gather).clone()
    }
}
