//! The diagonal blocks of C, one for each sensor, and the gains that follow from them.

use super::Channels;
use crate::linalg::dense::{self, view};
use crate::linalg::{Cholesky, Dense, add_scaled, dot};
use faer::{MatMut, MatRef};
use pulp::Arch;
use rayon::prelude::*;
use std::ops::Range;

/// A sensor's channels, and its entries.
type Block<'a> = (Range<usize>, &'a mut [f64]);

/// With more channels than this, sensors are worth sharing among threads, and factoring by blocks.
const WIDE: usize = 32;

/// A true pivot is at least the noise variance, 1.
const LEAST_PIVOT: f64 = 0.5;

/// Square blocks one after another, each column by column.
#[derive(Clone)]
pub(crate) struct SensorBlocks {
    channels: Channels,
    values: Vec<f64>,
}

impl SensorBlocks {
    pub fn zeros(channels: &Channels) -> Self {
        let entries = channels.each().map(|of_sensor| of_sensor.len().pow(2)).sum();
        Self { channels: channels.clone(), values: vec![0.0; entries] }
    }

    /// `entry` is given two channels of one sensor.
    pub fn from_fn(channels: &Channels, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut values = Vec::with_capacity(channels.len());
        for of_sensor in channels.each() {
            for j in of_sensor.clone() {
                values.extend(of_sensor.clone().map(|i| entry(i, j)));
            }
        }
        Self { channels: channels.clone(), values }
    }

    /// The blocks of Aᵀ B, where both have a column for each channel.
    pub fn of_product(channels: &Channels, a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Self {
        let mut blocks = Self::zeros(channels);
        for (of_sensor, block) in blocks.each_mut() {
            let block = MatMut::from_column_major_slice_mut(block, of_sensor.len(), of_sensor.len());
            dense::add_product(
                block,
                1.0,
                a.subcols(of_sensor.start, of_sensor.len()).transpose(),
                b.subcols(of_sensor.start, of_sensor.len()),
            );
        }
        blocks
    }

    /// Each sensor's channels and its block.
    pub fn each_mut(&mut self) -> impl Iterator<Item = (Range<usize>, &mut [f64])> {
        let mut rest = &mut self.values[..];
        self.channels.each().map(move |channels| {
            let (block, later) = std::mem::take(&mut rest).split_at_mut(channels.len().pow(2));
            rest = later;
            (channels, block)
        })
    }

    pub fn plus(&self, other: &Self) -> Self {
        let mut sum = self.clone();
        add_scaled(&mut sum.values, 1.0, &other.values);
        sum
    }

    /// Adds the blocks of factor · U Uᵀ, where U has a row for each channel.
    pub fn add_gram(&mut self, factor: f64, u: &Dense) {
        if self.channels.widest() == 1 {
            for column in u.as_slice().chunks_exact(u.nrows()) {
                self.values.iter_mut().zip(column).for_each(|(value, u)| *value += factor * u * u);
            }
            return;
        }
        for (channels, block) in self.each_mut() {
            let rows = view(u).subrows(channels.start, channels.len());
            let block = MatMut::from_column_major_slice_mut(block, channels.len(), channels.len());
            dense::add_product(block, factor, rows, rows.transpose());
        }
    }

    /// Adds the blocks of U Uᵀ for some sensors only.
    pub fn add_gram_where(&mut self, u: &Dense, applies_to: impl Fn(usize) -> bool) {
        let mut change = Self::zeros(&self.channels);
        change.add_gram(1.0, u);
        for (sensor, ((_, block), (_, change))) in self.each_mut().zip(change.each_mut()).enumerate() {
            add_scaled(block, f64::from(applies_to(sensor)), change);
        }
    }

    pub fn set(&mut self, sensor: usize, values: &Dense) {
        if let Some((_, block)) = self.each_mut().nth(sensor) {
            block.copy_from_slice(values.as_slice());
        }
    }

    /// The diagonal of C.
    pub fn diagonal(&self) -> Vec<f64> {
        let mut diagonal = Vec::with_capacity(self.channels.len());
        let mut rest = &self.values[..];
        for channels in self.channels.each() {
            let (block, later) = rest.split_at(channels.len().pow(2));
            diagonal.extend(block.iter().step_by(channels.len() + 1));
            rest = later;
        }
        diagonal
    }

    /// ½ log det(I + C_jj) of each sensor j, less the same for its block given the target.
    ///
    /// Both blocks may lack the same part, which raises the gain.
    pub fn information_gains(mut self, given_target: Option<Self>) -> Vec<f64> {
        let mut given_target = given_target.unwrap_or_else(|| Self::zeros(&self.channels));
        let gain = |((channels, all), (_, given)): (Block<'_>, Block<'_>)| {
            if let ([all], [given]) = (&*all, &*given) {
                return 0.5 * ((all - given).max(0.0) / pivot(*given)).ln_1p();
            }
            let targets_part: f64 =
                all.iter().zip(&*given).step_by(channels.len() + 1).map(|(all, given)| all - given).sum();
            // An underestimate that has lost its meaning leaves the most that so much variance can tell.
            let most =
                || 0.5 * channels.len() as f64 * (targets_part.max(0.0) / channels.len() as f64).ln_1p();
            half_log_det(all, channels.len())
                .zip(half_log_det(given, channels.len()))
                .map_or_else(most, |(all, given)| all - given)
        };
        self.each_mut().zip(given_target.each_mut()).map(gain).collect()
    }

    /// ‖(I + C_jj)^-½ H_j‖² of each sensor j, where `signal` is Hᵀ.
    pub fn gains(mut self, signal: &Dense) -> Vec<f64> {
        if self.channels.widest() > WIDE {
            let gain = |(channels, block): (Range<usize>, &mut [f64])| {
                wide_gain(block, signal.columns_range(channels).into_owned())
            };
            return Vec::from_iter(self.each_mut()).into_par_iter().map(gain).collect();
        }
        let rank = signal.nrows();
        let mut gains = Vec::with_capacity(self.channels.sensors());
        let mut rows = Vec::new();
        Arch::new().dispatch(
            #[inline(always)]
            || {
                for (channels, block) in self.each_mut() {
                    let sensor_signal = &signal.as_slice()[channels.start * rank..channels.end * rank];
                    if let [variance] = block {
                        gains.push(dot(sensor_signal, sensor_signal) / pivot(*variance));
                        continue;
                    }

                    sensor_signal.clone_into(&mut rows);
                    gains.push(gain_by_elimination(block, &mut rows, channels.len()));
                }
            },
        );
        gains
    }
}

/// A channel's variance with its noise. Less than the noise alone is rounding.
#[inline(always)]
pub(super) fn pivot(variance: f64) -> f64 {
    1.0 + variance.max(0.0)
}

/// Of I plus a block, which is used up. `None` if a pivot is below what the noise alone would give.
fn half_log_det(block: &mut [f64], size: usize) -> Option<f64> {
    let mut sum = 0.0;
    for a in 0..size {
        let (column, later) = block[a * size..].split_at_mut(size);
        if 1.0 + column[a] < LEAST_PIVOT {
            return None;
        }
        sum += column[a].ln_1p();
        for (b, other) in (a + 1..).zip(later.chunks_exact_mut(size)) {
            add_scaled(&mut other[b..], -column[b] / (1.0 + column[a]), &column[b..]);
        }
    }
    Some(sum / 2.0)
}

fn wide_gain(block: &mut [f64], mut signal: Dense) -> f64 {
    let size = signal.ncols();
    match Cholesky::new(Dense::from_column_slice(size, size, block) + Dense::identity(size, size)) {
        Some(factor) => factor.divide_rows(signal).norm_squared(),
        None => gain_by_elimination(block, signal.as_mut_slice(), size),
    }
}

/// One sensor's gain, as the sum of each channel's gain given the channels before it.
#[inline(always)]
fn gain_by_elimination(block: &mut [f64], signal: &mut [f64], size: usize) -> f64 {
    let rank = signal.len() / size;
    let with_noise_alone = dot(signal, signal);
    let mut gain = 0.0;
    for a in 0..size {
        let (column, later_columns) = block[a * size..].split_at_mut(size);
        let (row, later_rows) = signal[a * rank..].split_at_mut(rank);
        if 1.0 + column[a] < LEAST_PIVOT {
            // The block is an underestimate that has lost its meaning, and the gain must stay an
            // overestimate.
            return with_noise_alone;
        }
        let inverse = (1.0 + column[a]).recip();
        gain += dot(row, row) * inverse;
        let later = later_columns.chunks_exact_mut(size).zip(later_rows.chunks_exact_mut(rank));
        for (b, (other_column, other_row)) in (a + 1..).zip(later) {
            let multiplier = -column[b] * inverse;
            add_scaled(other_row, multiplier, row);
            add_scaled(&mut other_column[b..], multiplier, &column[b..]);
        }
    }
    gain
}
