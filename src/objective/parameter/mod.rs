//! The form that holds Z and works among the parameters. Its cost is linear in the candidates.
//!
//! With P the posterior covariance of the whitened parameters, Φ = tr(W P Wᵀ) and ∂Φ/∂w_j = −‖Z_j P Wᵀ‖².

mod covariance;
mod tracker;
mod updates;

use super::data_space::{self, Columns};
use super::sensor_blocks::SensorBlocks;
use super::{Channels, Form, Updates, Weighted, binary};
use crate::base::error::Result;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Cholesky, Dense, dots, product};
use covariance::{Covariance, has_few_channels};
use faer::MatRef;
use rayon::prelude::*;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use updates::ParameterUpdates;

/// Entries of Z that one thread takes at a time: 1 MiB, which stays in its cache.
const TILE_ENTRIES: usize = 1 << 17;
/// With more vectors than this, a general matrix product is the faster.
const FEW_VECTORS: usize = 8;
/// With this many parameters for each channel of a sensor, updating all gains beats computing them anew.
const PARAMETERS_A_CHANNEL: usize = 4;

pub(crate) struct ParameterForm<'a> {
    channels: Channels,
    /// Zᵀ in the readings' own units. Rows beyond the target's are parameters that are taken as known.
    map: Cow<'a, Dense>,
    inverse_noise: Vec<f64>,
    /// Wᵀ: parameters × rank.
    target: Dense,
    /// Only for updates by columns.
    signal: OnceLock<Dense>,
    sensor_blocks: OnceLock<Arc<SensorBlocks>>,
}

impl<'a> ParameterForm<'a> {
    /// `map` has a column for each channel. Its first rows are the parameters that `target` has rows for,
    /// and its first `uncertain` rows are all that count.
    pub fn new(
        channels: Channels,
        map: Cow<'a, Dense>,
        uncertain: usize,
        target: &Dense,
        inverse_noise: Vec<f64>,
    ) -> Self {
        let target = target.clone().resize_vertically(uncertain, 0.0);
        Self::from_parts(channels, map, target, inverse_noise)
    }

    fn from_parts(channels: Channels, map: Cow<'a, Dense>, target: Dense, inverse_noise: Vec<f64>) -> Self {
        Self { channels, map, inverse_noise, target, signal: OnceLock::new(), sensor_blocks: OnceLock::new() }
    }

    fn parameters(&self) -> usize {
        self.target.nrows()
    }

    pub(super) fn inverse_noise(&self) -> &[f64] {
        &self.inverse_noise
    }

    /// Some columns of Zᵀ, still to be divided by their noise.
    fn unscaled(&self, channels: Range<usize>) -> MatRef<'_, f64> {
        view(&self.map).submatrix(0, channels.start, self.parameters(), channels.len())
    }

    /// Some columns of Zᵀ, each times a factor.
    fn gather(&self, slots: impl Iterator<Item = (usize, f64)>) -> Dense {
        let mut values = Vec::new();
        let mut count = 0;
        for (channel, factor) in slots {
            let scale = factor * self.inverse_noise[channel];
            values.extend(dense::column(&self.map, channel)[..self.parameters()].iter().map(|z| scale * z));
            count += 1;
        }
        Dense::from_vec(self.parameters(), count, values)
    }

    fn whitened(&self, channels: impl IntoIterator<Item = usize>) -> Dense {
        self.gather(channels.into_iter().map(|channel| (channel, 1.0)))
    }

    fn posterior(&self, design: &[Weighted]) -> Result<Covariance> {
        Covariance::new(self.gather(self.channels.slots(design)))
    }

    /// Xᵀ Zᵀ for a range of channels.
    fn project(&self, x: &Dense, channels: Range<usize>) -> Dense {
        let map = self.unscaled(channels.clone());
        let product = if x.ncols() <= FEW_VECTORS { dots::of_few(x, map) } else { x.t().times(map) };
        dense::scale_columns(product, &self.inverse_noise[channels])
    }

    fn sensors_a_tile(&self) -> usize {
        (TILE_ENTRIES / (self.parameters() * self.channels.widest()).max(1)).max(1)
    }

    /// Joins what `work` gives for each tile of sensors, on all threads.
    fn by_tiles<T: Clone + Send>(&self, work: impl Fn(Range<usize>) -> Vec<T> + Sync) -> Vec<T> {
        let sensors = self.channels.sensors();
        let each = self.sensors_a_tile();
        if sensors <= each {
            return work(0..sensors);
        }
        let tiles = (0..sensors).into_par_iter().step_by(each);
        tiles.map(|first| work(first..sensors.min(first + each))).collect::<Vec<_>>().concat()
    }

    /// Each candidate's gain, from C̃_jj = Z_j P Z_jᵀ and H̃_j = Z_j P Wᵀ.
    fn gains(&self, posterior: &Covariance) -> Vec<f64> {
        self.by_tiles(|sensors| {
            let seen = self.whitened(self.channels.span(&sensors));
            let spread = posterior.times(seen.clone());
            let channels = self.channels.restricted_to(&Vec::from_iter(sensors));
            let signal = self.target.t().times(&spread);
            SensorBlocks::of_product(&channels, view(&seen), view(&spread)).gains(&signal)
        })
    }
}

impl Form for ParameterForm<'_> {
    fn channels(&self) -> &Channels {
        &self.channels
    }

    fn covariance(&self, rows: &[usize], columns: &[usize]) -> Result<Dense> {
        let rows = self.whitened(rows.iter().copied());
        Ok(rows.t().times(&self.whitened(columns.iter().copied())))
    }

    fn signal(&self, channels: &[usize]) -> Dense {
        let of_tile = |tile: &[usize]| self.target.t().times(&self.whitened(tile.iter().copied()));
        let tiles = channels.par_chunks((TILE_ENTRIES / self.parameters().max(1)).max(1));
        dense::join(tiles.map(of_tile).collect(), self.rank())
    }

    fn rank(&self) -> usize {
        self.target.ncols()
    }

    fn psi(&self, design: &[Weighted]) -> Result<f64> {
        Ok(self.posterior(design)?.psi(&self.target))
    }

    fn psi_and_gradient(&self, design: &[Weighted]) -> Result<(f64, Vec<f64>)> {
        let posterior = self.posterior(design)?;
        let spread = posterior.times(self.target.clone());
        let squares = self
            .by_tiles(|sensors| dense::column_squares(&self.project(&spread, self.channels.span(&sensors))));
        Ok((posterior.psi(&self.target), data_space::gradient(&self.channels, &squares)))
    }

    /// Sensor j's loss is ‖(I − Z_j P Z_jᵀ)^-½ Z_j P Wᵀ‖².
    fn losses(&self, sensors: &[usize]) -> Result<Vec<f64>> {
        let design = binary(sensors);
        if self.channels.count_in(&design) <= self.parameters() {
            // Where one sensor alone sees a direction, that difference cancels, and data space does not.
            return data_space::losses(self, sensors);
        }
        let posterior = self.posterior(&design)?;
        let loss = |&sensor: &usize| {
            let seen = self.whitened(self.channels.of(sensor));
            let spread = posterior.times(seen.clone());
            let mut block = Dense::identity(seen.ncols(), seen.ncols());
            block -= product(seen.t(), &spread);
            let factor = Cholesky::new(block).ok_or_else(dense::too_little_noise)?;
            Ok(factor.forward(spread.t().times(&self.target)).norm_squared())
        };
        sensors.iter().map(loss).collect()
    }

    fn updates(&self) -> Box<dyn Updates + '_> {
        Box::new(ParameterUpdates::new(self))
    }

    fn restricted_to(&self, sensors: &[usize]) -> Result<Box<dyn Form>> {
        Ok(self.subset(sensors)?)
    }

    fn evaluation_work(&self, chosen: f64) -> f64 {
        let parameters = self.parameters() as f64;
        let products =
            self.rank() as f64 * parameters * (chosen.min(parameters) + self.channels.len() as f64);
        self.factoring_work(chosen) + products
    }

    fn swap_work(&self, chosen: f64) -> f64 {
        if self.updates_by_columns() && chosen <= self.parameters() as f64 {
            return self.factoring_work(chosen) + data_space::swap_work(self, chosen);
        }
        // Two changes of two vectors each, or P and W times every channel.
        let vectors = if self.channels.widest() == 1 { 4 } else { self.parameters() + self.rank() };
        self.factoring_work(chosen) + (vectors * self.parameters() * self.channels.len()) as f64
    }
}

impl ParameterForm<'_> {
    /// Sensors with one channel are tracked, and those with many are computed anew. This is for the rest.
    fn updates_by_columns(&self) -> bool {
        (2..=self.parameters() / PARAMETERS_A_CHANNEL).contains(&self.channels.widest())
    }

    /// A Gram matrix and its Cholesky factor.
    fn factoring_work(&self, chosen: f64) -> f64 {
        let parameters = self.parameters() as f64;
        let size = if has_few_channels(chosen, parameters) { chosen } else { parameters };
        size * chosen * parameters / 2.0 + size.powi(3) / 6.0
    }
}

impl Columns for ParameterForm<'_> {
    fn subset(&self, sensors: &[usize]) -> Result<Box<dyn Columns>> {
        let map = self.whitened(self.channels.of_all(sensors));
        let ones = vec![1.0; map.ncols()];
        let channels = self.channels.restricted_to(sensors);
        Ok(Box::new(ParameterForm::from_parts(channels, Cow::Owned(map), self.target.clone(), ones)))
    }

    fn half_log_det(&self, design: &[Weighted]) -> Result<f64> {
        Ok(self.posterior(design)?.half_log_det())
    }

    fn remaining_variances(&self, design: &[Weighted]) -> Result<(f64, Vec<f64>)> {
        let posterior = self.posterior(design)?;
        let variances =
            self.by_tiles(|sensors| posterior.variances(self.whitened(self.channels.span(&sensors))));
        Ok((posterior.half_log_det(), variances))
    }

    fn variances_work(&self, chosen: f64) -> f64 {
        let parameters = self.parameters() as f64;
        self.factoring_work(chosen) + parameters * chosen.min(parameters) * self.channels.len() as f64
    }

    fn whole_signal(&self) -> &Dense {
        if let Some(signal) = self.signal.get() {
            return signal;
        }
        // Not within the lock, since a thread that waits for the product may come back here.
        let signal = self.project(&self.target, 0..self.channels.len());
        self.signal.get_or_init(|| signal)
    }

    fn columns(&self, sensors: &[usize]) -> Result<Dense> {
        Ok(self.in_full(self.short_columns(sensors)?))
    }

    /// Z times these gives the columns.
    fn short_columns(&self, sensors: &[usize]) -> Result<Dense> {
        Ok(self.whitened(self.channels.of_all(sensors)))
    }

    fn rows_of(&self, short: &Dense, channels: &[usize]) -> Dense {
        self.whitened(channels.iter().copied()).t().times(short)
    }

    fn in_full(&self, short: Dense) -> Dense {
        let columns = self.unscaled(0..self.channels.len()).t().times(&short);
        dense::scale_rows(columns, &self.inverse_noise)
    }

    fn sensor_blocks(&self) -> Arc<SensorBlocks> {
        let compute = || {
            let mut blocks = SensorBlocks::zeros(&self.channels);
            for (channels, block) in blocks.each_mut() {
                let seen = self.whitened(channels);
                let block = faer::MatMut::from_column_major_slice_mut(block, seen.ncols(), seen.ncols());
                // On this thread, since one that waits for others may come back to this lock.
                faer::linalg::matmul::matmul(
                    block,
                    faer::Accum::Replace,
                    view(&seen).transpose(),
                    view(&seen),
                    1.0,
                    faer::Par::Seq,
                );
            }
            Arc::new(blocks)
        };
        self.sensor_blocks.get_or_init(compute).clone()
    }
}
